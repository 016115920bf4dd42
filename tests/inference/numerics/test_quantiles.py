import numpy as np
import pytest
from scipy import stats

from cobaya_sgwb.inference.numerics.quantiles import resampled, weighted_quantiles

LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def test_a_shuffled_grid_that_is_weighted_by_a_density_has_its_quantiles():
    grid = np.random.default_rng(0).permutation(np.linspace(0, 30, 3001))
    shapes = np.array([[2], [5]])
    found = weighted_quantiles(np.array([grid, grid]), 7 * stats.gamma.pdf(grid, shapes), LEVELS)
    np.testing.assert_allclose(found.T, stats.gamma.ppf(LEVELS, shapes), atol=1e-3)


def test_equal_weights_give_the_quantiles_of_hazen():
    draws = np.random.default_rng(0).normal(size=(3, 50))
    expected = np.quantile(draws, LEVELS, axis=1, method="hazen")
    np.testing.assert_allclose(weighted_quantiles(draws, np.full(50, 0.3), LEVELS), expected)


@pytest.mark.parametrize("seed", range(5))
def test_resampling_repeats_each_draw_as_often_as_its_weight_says(seed):
    weights = np.random.default_rng(seed).exponential(size=40) * (np.arange(40) % 7 > 0)
    counts = np.bincount(resampled(weights, 1000), minlength=40)
    assert np.abs(counts - 1000 * weights / weights.sum()).max() < 1
    assert not counts[weights == 0].any()
