"""Calibration with realistic shapes and with a free P_ζ, where one fit can take minutes."""

import runpy
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES

WRONG = {"foregrounds": "galactic_2021", "shape_errors": 0.1}
BAND = np.geomspace(3e-4, 0.03, 40)


@pytest.fixture(scope="module")
def benchmark():
    return runpy.run_path(str(Path(__file__).parents[1] / "free_shapes.py"))


def test_bands_cover_as_they_claim_when_all_is_drawn_from_the_priors(benchmark):
    bands, truths = [], []
    for seed in range(45):
        data, truth = benchmark["drawn_from_the_priors"](benchmark["LOUD"][seed % 3], seed)
        bands.append(benchmark["smooth"](data).quantiles(benchmark["F"], TABLE_QUANTILES))
        truths.append(truth)
    bands = np.array(bands)
    found = benchmark["coverage"](bands, np.array(truths), bands[:, 0] > 0, bands[:, 0] == 0)
    # A mock holds about three independent values, so these shares scatter by 4% and 2%.
    assert 0.56 < found["coverage_68"] < 0.85
    assert 0.89 < found["coverage_95"] < 0.995


@pytest.mark.parametrize(
    "name", ["0.4 of the acceleration noise, under 5 mHz", "1e-11 (f/2 mHz)^−1.5"]
)
def test_limits_hold_backgrounds_like_the_noise_and_are_of_use(benchmark, name):
    background, f = benchmark["BACKGROUNDS"][name], benchmark["F"]
    # The median scatters by 0.5 between sets of three mocks, and by half as much between these.
    results = [benchmark["smooth"](sgwb.simulate(background, seed, **WRONG)) for seed in range(12)]
    room = np.array([result.band(f)[1] / background(f) for result in results])
    print(f"The limits are {np.median(room):.2f} times the background")
    assert np.mean(room > 1) > 0.9
    assert np.median(room) < 6


def test_false_alarms_with_wrong_shapes():
    found = [sgwb.fit(sgwb.simulate(None, seed, **WRONG), None).detection for seed in range(100)]
    assert np.mean([detection.detected for detection in found]) > 0.9
    assert np.mean([detection.robust_detected for detection in found]) <= 0.03


def test_bands_hold_the_truth_with_wrong_shapes():
    inner = []
    for name, is_named in product(["power_law", "broken_power_law", "bump"], [True, False]):
        truth, held, sigmas = sgwb.spectrum(name)(BAND), [], []
        for seed in range(3):
            data = sgwb.simulate(name, seed, **WRONG)
            data = data if is_named else replace(data, provenance={})
            result = sgwb.reconstruct(data, method="smooth", realistic=True, draws=1000)
            lower, upper = result.band(BAND)
            held.append((lower <= truth) & (truth <= upper))
            lower, upper = result.band(BAND, 0.68)
            inner.extend(((lower <= truth) & (truth <= upper))[lower > 0])
            sigmas.append(result.detection.robust_sigma)
            assert result.band(3.5e-3)[0] > 0
            assert result.goodness_of_fit.p_value > 1e-3
        assert np.mean(held) >= 0.9, (name, is_named)
        # No search can beat the true spectrum, which for the bump gives only 11σ.
        expected = sgwb.forecast(name, foregrounds="galactic_2021").detection.robust_sigma
        assert np.median(sigmas) > min(10, 0.8 * expected), (name, is_named)
    # The errors of shape are half as large as their priors, so about 85% is right for this band.
    # A band twice as wide would hold the truth in 99%.
    assert 0.65 < np.mean(inner) < 0.95


def test_rival_curvature_spectra_are_all_within_the_bands():
    """Of a peak at 0.3 Hz LISA sees little but the tail."""
    model = sgwb.induced("log_normal", log10_A=-1, f_peak=0.3, width=0.3)
    found = sgwb.reconstruct(sgwb.simulate(model, 1), method="curvature", draws=1000)
    assert "chains disagree" in " ".join(found.warnings)
    f = np.geomspace(1e-3, 0.5, 80)
    (lower, upper), truth = found.curvature.band(f), model.curvature(f, **model.values)
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.95


def test_wrong_shapes_do_no_harm_to_a_realistic_curvature_spectrum():
    model, f = sgwb.induced("log_normal"), np.geomspace(1e-4, 0.1, 80)
    data = sgwb.simulate(model, 1, foregrounds=["galactic"], shape_errors=0.1)
    found = sgwb.reconstruct(data, method="curvature", realistic=True, draws=1000)
    (lower, upper), truth = found.curvature.band(f), model.curvature(f, **model.values)
    inside = (lower <= truth) & (truth <= upper)
    assert np.sum(lower > 0) > 8
    assert inside[lower > 0].mean() > 0.8
    assert inside[lower == 0].all()
