import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.numerics import hamiltonian

F = np.geomspace(1e-4, 0.1, 121)
POWER_LAW = sgwb.spectrum("power_law")
SHAPES = [
    POWER_LAW,
    sgwb.spectrum("broken_power_law"),
    sgwb.spectrum("bump"),
    sgwb.spectrum("broken_power_law", smoothness=0.001, f_break=4e-3),
    lambda f: POWER_LAW(f) * (1 + 0.3 * np.cos(8 * np.log(f))),
]


def smooth(signal, seed, **options):
    return sgwb.reconstruct(sgwb.simulate(signal, seed), method="smooth", **options)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_bands_hold_the_truth_as_often_as_they_claim():
    """Pooled over the shapes. benchmarks/campaigns tests each of them alone."""
    inner, outer, limits = [], [], []
    masks = [[sgwb.snr(one, "AE", band=(f / 1.2, 1.2 * f)) > 5 for f in F] for one in SHAPES]
    for seed, (signal, measured) in enumerate(zip(4 * SHAPES, np.array(4 * masks), strict=True)):
        result, truth = smooth(signal, seed, draws=1000), signal(F)
        for held, level in ((inner, 0.68), (outer, 0.95)):
            lower, upper = result.band(F, level)
            held.extend(((lower <= truth) & (truth <= upper))[measured])
        limits.extend((upper > truth)[~measured])
    assert 0.6 <= np.mean(inner) <= 0.85
    assert 0.9 <= np.mean(outer) <= 0.99
    assert np.mean(limits) >= 0.9


@pytest.mark.slow
def test_slope_and_draws():
    signal = sgwb.spectrum("broken_power_law")
    result, f = smooth(signal, 1), np.geomspace(1e-3, 2e-2, 30)
    slope = 3 - 6 * f / (f + 0.01)
    lower, upper = result.slope_band(f)
    assert np.mean((lower < slope) & (slope < upper)) > 0.85
    assert np.abs(result.slope(f) - slope).max() < 0.3
    assert np.isnan(result.slope(4e-5))
    draws = result.draws(f, 1000)
    assert draws.shape == (1000, 30)
    lower, upper = result.band(f, 0.68)
    assert np.mean((lower < draws) & (draws < upper)) == pytest.approx(0.68, abs=0.02)
    assert not result.warnings


def test_noise_alone_gives_limits_near_the_sensitivity():
    result = smooth(None, 1)
    lower, upper = result.band(F)
    assert np.all(lower == 0)
    ratio = upper / result.data.sensitivity().power_law_curve(F, snr=1)
    assert 0.3 < ratio.min() < ratio.max() < 30
    assert np.all(upper < 0.1 * sgwb.LISA().noise_omega(F, "AA"))


def test_the_sampler_follows_a_skewed_target():
    def log_of_gamma_2(x):
        return np.sum(2 * x - np.exp(x), axis=1), 2 - np.exp(x)

    draws, convergence = hamiltonian.sample(
        log_of_gamma_2, np.full(5, np.log(2)), 2 * np.eye(5), 10_000, np.random.default_rng(0)
    )
    quantiles = np.quantile(np.exp(draws), [0.025, 0.5, 0.975])
    np.testing.assert_allclose(quantiles, [0.2422, 1.6783, 5.5716], rtol=0.05)
    assert convergence.is_reached


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_the_batched_target_is_the_posterior():
    data = sgwb.simulate("bump", 1, foregrounds="galactic", fmax=0.05)
    result = sgwb.reconstruct(data, method="smooth", prior_Q=(0, 10), draws=500)
    fit, target = result.fit, result.target
    direction = np.random.default_rng(0).normal(size=len(target.peak))
    direction /= np.sqrt(target.fisher.diagonal())
    positions = target.peak + np.outer([0.999, 1, 1.001], direction)
    values, gradients = target(positions)
    assert values[1] == pytest.approx(fit.posterior(target.positions(positions, None)[1])[0])
    assert gradients[1] @ direction == pytest.approx((values[2] - values[0]) / 0.002, rel=1e-4)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
@pytest.mark.parametrize("freed", [{"flexible_noise": 0.05}, {"realistic": True}])
def test_the_marginal_target_has_the_gradient_of_its_value(freed):
    data = sgwb.simulate("bump", 1, foregrounds="galactic", fmax=0.05)
    target = sgwb.reconstruct(data, method="smooth", draws=500, **freed).target
    direction = np.random.default_rng(0).normal(size=len(target.peak))
    direction /= np.sqrt(target.fisher.diagonal())
    values, gradients = target(target.peak + np.outer([0.98, 1, 1.02], direction))
    # Its products are in single precision.
    assert gradients[1] @ direction == pytest.approx((values[2] - values[0]) / 0.04, rel=1e-2)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_a_band_that_has_taken_over_the_noise_is_flagged():
    # It does so in about half of such mocks, this one among them.
    data = sgwb.simulate("bump", 1, fmin=1e-4, fmax=0.03)
    with pytest.warns(sgwb.DoubtfulResult, match="cannot be told from the acceleration noise"):
        assert sgwb.reconstruct(data, method="smooth").band(2e-4)[0] > 0
