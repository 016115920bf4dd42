"""Calibration with exact shapes, over hundreds of mocks."""

import numpy as np
import pytest
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.checks.detection import Search
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse
from cobaya_sgwb.inference.likelihood.points import Points

AT_SNR_100 = {
    "power_law": {"log10_omega": -12.2},
    "bump": {"log10_omega": -11.7},
    "sound_waves": {"alpha": 0.186},
}
F = np.geomspace(1e-4, 0.1, 121)
POWER_LAW = sgwb.spectrum("power_law")
SHAPES = {
    "power law": (POWER_LAW, 0.012),
    "broken power law": (sgwb.spectrum("broken_power_law"), 0.006),
    "bump": (sgwb.spectrum("bump"), 0.025),
    "sharp break": (sgwb.spectrum("broken_power_law", smoothness=0.001, f_break=4e-3), None),
    "oscillation": (lambda f: POWER_LAW(f) * (1 + 0.3 * np.cos(8 * np.log(f))), None),
}


def smooth(signal, seed, **options):
    return sgwb.reconstruct(sgwb.simulate(signal, seed, **options), method="smooth")


def holds(result, truth, level):
    lower, upper = result.band(F, level)
    return (lower <= truth) & (truth <= upper)


@pytest.mark.parametrize("shape", SHAPES)
def test_bands_hold_the_truth_as_often_as_they_claim(shape):
    signal, widest = SHAPES[shape]
    measured = np.array([sgwb.snr(signal, "AE", band=(f / 1.2, 1.2 * f)) > 5 for f in F])
    results = [smooth(signal, seed) for seed in range(40)]
    inner, outer = (np.array([holds(r, signal(F), p) for r in results]) for p in (0.68, 0.95))
    assert 0.6 <= inner[:, measured].mean() <= 0.85
    assert 0.9 <= outer[:, measured].mean() <= 0.99
    assert np.mean([r.band(F)[1] > signal(F) for r in results], axis=0)[~measured].mean() >= 0.9
    if widest:
        widths = [np.diff(r.band(F, 0.68), axis=0)[0] / (2 * signal(F)) for r in results]
        assert np.median(np.array(widths)[:, measured]) <= widest


def test_limits_hold_at_every_frequency_for_a_signal_just_under_detection():
    signal = sgwb.spectrum("bump", log10_omega=-13.25)
    assert 2.5 < sgwb.snr(signal) < 3.5
    held = np.mean([smooth(signal, seed).band(F)[1] > signal(F) for seed in range(50)], axis=0)
    assert held.min() >= 0.9


def bin_counts(signal, initial, seeds):
    results = (
        sgwb.reconstruct(sgwb.simulate(signal, seed), initial, likelihood="mix")
        for seed in range(seeds)
    )
    return np.array([len(result.edges) - 1 for result in results])


def test_bin_counts_are_the_papers():
    assert np.mean(bin_counts("power_law", 10, 100) == 1) >= 0.75
    assert 7 <= np.median(bin_counts("broken_power_law", 20, 30)) <= 10
    assert 6 <= np.median(bin_counts("bump", 60, 30)) <= 10


def test_false_alarms_and_goodness_on_noise_alone():
    false_alarm, goodness = [], []
    for seed in range(500):
        data = sgwb.simulate(None, seed)
        null = Search(NullFit(coarse(Points.of(data)), Nuisance.of(data.noise)))
        false_alarm.append(np.exp(null.log_p))
        if seed < 150:
            goodness.append(
                sgwb.reconstruct(data, method="smooth", draws=500).goodness_of_fit.p_value
            )
    assert np.mean(np.array(false_alarm) < 0.01) <= 0.02
    assert stats.kstest(false_alarm, "uniform").pvalue > 0.01
    assert stats.kstest(goodness, "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", [*AT_SNR_100, None])
def test_the_injected_model_is_preferred(name):
    signal = sgwb.spectrum(name, **AT_SNR_100.get(name, {}))
    assert name is None or 80 < sgwb.snr(signal) < 120
    preferred = [
        sgwb.compare(sgwb.simulate(signal, seed), list(AT_SNR_100), draws=1000).preferred
        for seed in range(20)
    ]
    print(name, preferred.count(name or "noise only"))
    assert preferred.count(name or "noise only") >= 18


def test_pulls_over_200_seeds():
    truth = {"log10_omega": -11.352, "tilt": 2 / 3, "A": 3, "P": 15}
    fits = [sgwb.fit(sgwb.simulate("power_law", seed)).parameters for seed in range(200)]
    pulls = [[(fit[name].value - x) / fit[name].sigma for name, x in truth.items()] for fit in fits]
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.2
    assert np.all(np.abs(np.std(pulls, axis=0) - 1) < 0.15)
