import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from cobaya_sgwb.inference.numerics import weights
from cobaya_sgwb.inference.numerics.importance.proposals import fit_blocks
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture, precision_root


def test_a_kernel_is_students_distribution():
    centre, scale = np.array([1.0, -2.0]), np.array([[2.0, 0.7], [0.7, 0.5]])
    mixture = Mixture.evenly([Kernel(centre, precision_root(scale))], dof=6)
    x = mixture.draw(20_000, np.random.default_rng(0))
    np.testing.assert_allclose(
        mixture.log_density(x), stats.multivariate_t(centre, scale, 6).logpdf(x)
    )
    np.testing.assert_allclose(np.cov(x.T), 1.5 * scale, rtol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_bananas_get_a_block_each_and_the_density_is_that_of_the_draws(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((5000, 12))
    x[:, [1, 3]] = 0.1 * x[:, [1, 3]] + x[:, [0, 2]] ** 2
    proposal = fit_blocks(x, np.full(5000, 1 / 5000), rng)
    assert sorted(len(columns) for columns, _ in proposal.blocks) == [2, 2, 8]

    white = (draws := proposal.draw(20_000, rng)).copy()
    white[:, [1, 3]] = (draws[:, [1, 3]] - draws[:, [0, 2]] ** 2) / 0.1
    log_weights = (
        stats.norm.logpdf(white).sum(axis=1) + 2 * np.log(10) - proposal.log_density(draws)
    )
    integral = weights.log_integral(log_weights)
    assert integral.value == pytest.approx(0, abs=4 * integral.sigma)
    assert weights.effective_size(log_weights) > 10_000


@pytest.mark.parametrize("index", [0.3, 0.9])
def test_the_tail_index_of_pareto_weights(index):
    log_weights = index * np.random.default_rng(0).exponential(size=250_000)
    assert weights.tail_index(log_weights) == pytest.approx(index, rel=0.15)


def test_levelling_cuts_only_the_heaviest_weights():
    log_weights = np.sort(5 * np.random.default_rng(0).standard_normal(5000))
    capped = weights.truncated_weights(log_weights, 300)
    assert 1 / np.sum(capped**2) == pytest.approx(300, rel=0.01)
    assert np.ptp(np.log(capped[:4000]) - log_weights[:4000]) < 1e-9
    np.testing.assert_allclose(
        np.log(weights.truncated_weights(log_weights, 1)), log_weights - logsumexp(log_weights)
    )
