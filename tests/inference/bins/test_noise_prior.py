import numpy as np
import pytest
from mocks import SHORT_SEGMENTS

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.settings import read_settings
from cobaya_sgwb.inference.bins.noise_prior import noise_prior
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance

LOUD_IN_T = {
    "degenerate": read_settings("degenerate").injection(),
    "bump": sgwb.spectrum("bump", log10_omega=-7, f_peak=0.04),
}


def pulls(estimates, A=3, P=15):
    return [(estimates[n].value - truth) / estimates[n].sigma for n, truth in (("A", A), ("P", P))]


@pytest.mark.slow
def test_pulls_without_a_signal():
    nuisance = Nuisance.of(sgwb.NoiseModel())
    mocks = (sgwb.simulate(None, seed, **SHORT_SEGMENTS) for seed in range(200))
    priors = [noise_prior(data, nuisance, "whittle", None) for data in mocks]
    found = [pulls(prior.estimates) for prior in priors]
    print(np.mean(found, axis=0), np.std(found, axis=0))
    assert np.abs(np.mean(found, axis=0)).max() < 0.25
    assert np.all(np.abs(np.std(found, axis=0) - 1) < 0.2)
    assert np.mean([prior.method == "t_power_law" for prior in priors]) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("case", LOUD_IN_T)
def test_a_signal_that_is_loud_in_t_does_not_bias_the_noise(case):
    mocks = (sgwb.simulate(LOUD_IN_T[case], seed, **SHORT_SEGMENTS) for seed in range(20))
    results = [sgwb.reconstruct(data, 20) for data in mocks]
    assert all(result.noise_prior.method == "t_minus_ae" for result in results)
    assert all("loud in T" in result.warnings[0] for result in results)
    within = np.mean([np.abs(pulls(result.parameters)).max() < 3 for result in results])
    print(within)
    assert within >= 0.9


@pytest.mark.slow
def test_aet_detects_the_degenerate_signal_and_x_takes_it_for_noise():
    signal, f = LOUD_IN_T["degenerate"], np.geomspace(5e-3, 0.05, 20)
    three = sgwb.reconstruct(sgwb.simulate(signal, 1), 60)
    assert np.all(three.band(f)[0] > 0)
    np.testing.assert_allclose(three.median(f), signal(f), rtol=0.1)
    one = sgwb.reconstruct(sgwb.simulate(signal, 1, channels="X"), 60)
    assert np.all(one.band(f)[0] == 0)
    assert np.abs(pulls(one.parameters, A=3.6, P=18)).max() < 3


def test_aet_gains_root_two_over_x():
    band = {"edges": [2e-4, 0.1]}
    mocks = (sgwb.simulate("power_law", asimov=True, channels=c) for c in ("AET", "X"))
    three, one = (sgwb.reconstruct(data, **band).parameters["log10_omega_1"] for data in mocks)
    print(three.sigma / one.sigma)
    assert three.sigma / one.sigma == pytest.approx(2**-0.5, rel=0.06)


def test_bins_that_disagree_on_the_noise_are_reported():
    other_shape = sgwb.LISA(noise=sgwb.NoiseModel(acceleration_low_knee=5e-4, A=2.7))
    error = lambda f: np.where(f < 3e-4, other_shape.noise_omega(f, "AA"), 0)  # noqa: E731
    with pytest.warns(sgwb.DoubtfulResult, match="bins disagree on the noise amplitude A_acc"):
        sgwb.reconstruct(sgwb.simulate(error, 1), edges=[3e-5, 1e-3, 0.5], merge=False)


def test_a_signal_in_the_outer_bins_is_reported():
    with pytest.warns(sgwb.DoubtfulResult, match="outer_edges"):
        sgwb.reconstruct(
            sgwb.simulate("broken_power_law", 1, channels="X"), outer_edges=[1e-3, 0.02]
        )
