import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.bins.bin_fit import BinFit
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "initial", "least", "most"),
    [("power_law", 10, 1, 1), ("broken_power_law", 20, 7, 10), ("bump", 60, 6, 10)],
)
def test_bin_counts_are_the_papers(signal, initial, least, most):
    mocks = (sgwb.simulate(signal, seed) for seed in range(5))
    counts = [len(sgwb.reconstruct(data, initial, likelihood="mix").bins) for data in mocks]
    assert least <= np.median(counts) <= most


def test_one_bin_has_the_errors_of_the_power_law_fit():
    data = sgwb.simulate("power_law", asimov=True)
    bins, fit = sgwb.reconstruct(data, initial_bins=10), sgwb.fit(data)
    assert bins.edges.tolist() == [3e-5, 0.5]
    f = np.geomspace(3e-5, 0.5, 9)
    for level in (0.68, 0.95):
        ours, fisher = np.log(bins.band(f, level)), np.log(fit.band(f, level))
        assert np.all(np.abs(ours - fisher) < 0.03 * (fisher[1] - fisher[0]))
    assert np.isnan(bins.band(0.6)).all()


def test_t_alone_has_the_reference_errors():
    prior = sgwb.reconstruct(sgwb.simulate(None, asimov=True), 1).noise_prior.estimates
    np.testing.assert_allclose([prior["A"].sigma, prior["P"].sigma], [0.0250, 0.00187], rtol=0.05)


@pytest.mark.slow
def test_the_best_initial_count_wins():
    data = sgwb.simulate("bump", seed=2)
    singly = [sgwb.reconstruct(data, count).aic for count in (5, 20, 40)]
    assert sgwb.reconstruct(data, [5, 20, 40]).aic == pytest.approx(min(singly))


def test_equal_snr_bins_share_the_snr():
    signal = sgwb.spectrum("bump")
    result = sgwb.reconstruct(sgwb.simulate(signal, 1), 5, spacing="equal_snr", merge=False)
    shares = [sgwb.snr(signal, band=result.edges[i : i + 2]) ** 2 / 515.7**2 for i in range(5)]
    np.testing.assert_allclose(shares, 0.2, atol=0.03)


@pytest.mark.slow
def test_undetected_bins_give_limits_that_hold():
    signal, f = sgwb.spectrum("power_law", log10_omega=-14), np.geomspace(1e-4, 0.1, 12)
    held = []
    for seed in range(10):
        result = sgwb.reconstruct(sgwb.simulate(signal, seed), edges=[3e-5, 1e-3, 1e-2, 0.5])
        lower, upper = result.band(f)
        assert np.all(lower == 0)
        assert np.all(upper < sgwb.LISA().noise_omega(f, "AA"))
        held.append(upper > signal(f))
    assert np.mean(held) > 0.9


def test_a_weak_bins_posterior_matches_brute_force():
    data = sgwb.simulate(sgwb.spectrum("power_law", log10_omega=-13.7, tilt=0), asimov=True)
    points = Points.of(data.select("AE", 2e-3, 4e-3))
    known = Nuisance.of(sgwb.NoiseModel(prior_width=1e-6))
    fit = BinFit(points, known, 2e-3, 4e-3, "whittle")
    noise, x = known.on(points)(known.mean), points.f / fit.pivot
    amplitudes, tilts = np.linspace(-25, -12, 1301), np.linspace(-15, 15, 61)
    log_l = [fit.posterior.likelihood(noise + 10 ** amplitudes[:, None] * x**n) for n in tilts]
    marginal = np.exp(log_l - np.max(log_l)).sum(axis=0)
    flat = np.cumsum(marginal * 10**amplitudes)
    assert not fit.detected
    assert fit.marginal[0][0] == pytest.approx(np.average(amplitudes, weights=marginal), abs=0.1)
    limit = fit.draws.quantiles(np.zeros(1), np.array([0.975]))[0, 0]
    assert limit == pytest.approx(10 ** np.interp(0.975, flat / flat[-1], amplitudes), rel=0.04)


def test_own_noise_errors_are_wider_near_the_noise():
    data = sgwb.simulate("bump", asimov=True)
    own, shared = (sgwb.reconstruct(data, 20, shared_noise=flag) for flag in (False, True))
    assert np.array_equal(own.edges, shared.edges)
    assert np.diff(own.band(2e-3)) > 1.3 * np.diff(shared.band(2e-3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges": [3e-5, 3.1e-5, 0.5]}, "too few points"),
        ({"edges": [1e-2, 1e-3]}, "increasing"),
        ({"initial_bins": 0}, "whole numbers"),
        ({"likelihood": "whitle"}, "Did you mean 'whittle'"),
        ({"method": "bin"}, "Did you mean 'bins'"),
    ],
)
def test_bad_options(power_law_data, options, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.reconstruct(power_law_data, **options)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_narrow_band_does_not_pin_the_noise_on_the_signals_shape(seed):
    signal = sgwb.spectrum("bump")
    with pytest.warns(sgwb.DoubtfulResult, match="noise is poorly known"):
        result = sgwb.reconstruct(sgwb.simulate(signal, seed), fmin=2e-3, fmax=4e-3)
    assert result.parameters["A"].value == pytest.approx(3, abs=3 * result.parameters["A"].sigma)
