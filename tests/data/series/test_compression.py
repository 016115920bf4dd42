import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.series.recording import Stream
from cobaya_sgwb.data.series.segments import TAPERS, Segment, fourier_transform

ARMS = (2.525e9, 2.475e9, 2.5e9)
SIMULATED = {"equal_tdi1.h5": "2.5e9,2.5e9,2.5e9", "unequal_tdi2.h5": "2.525e9,2.475e9,2.5e9"}


@pytest.mark.parametrize(("window", "variance_factor"), [("tukey", 1.06), ("hann", 1.94)])
def test_windows_keep_the_power_and_lose_modes(window, variance_factor):
    white = np.random.default_rng(0).normal(size=(4, 100_000))
    segment = Segment(Stream(100_000, 0, 5.0, lambda *_: white), 0, 100_000)
    transform = fourier_transform(segment, TAPERS[window])
    modes, independent = transform.modes, transform.independent
    assert np.mean(np.abs(modes) ** 2) == pytest.approx(2 * 5.0, rel=0.015)
    assert 1 / independent == pytest.approx(variance_factor, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATED)
def test_the_consortiums_simulators(cli, outside_file, summary_of, tmp_path, name):
    data = tmp_path / "data.h5"
    cli("compress", outside_file(name), "-o", data, "--fmax", 0.025, "--arms", SIMULATED[name])
    assert (tmp_path / "data_quick_look.png").is_file()
    cli("fit", data, "--signal", "power_law", "--no-realistic", "-o", tmp_path / "fit")
    summary = summary_of(tmp_path / "fit")
    values, sigmas = np.transpose(
        [list(entry.values()) for entry in summary["parameters"].values()]
    )
    assert np.all(np.abs(values - [-10.5, 0.6667, 3, 15]) < 3 * sigmas)
    np.testing.assert_allclose(sigmas, [0.009, 0.012, 0.041, 0.030], rtol=0.25)
    assert summary["goodness_of_fit"]["p_value"] > 0.01
    assert not summary["warnings"]


def test_undeclared_arms_are_named(outside_file):
    with pytest.warns(sgwb.DoubtfulResult, match="unequal arms"):
        sgwb.compress_file(outside_file("unequal_tdi2.h5"), fmax=0.025)


def test_seven_hour_gaps_change_little(outside_file, pulls):
    with h5py.File(outside_file("unequal_tdi2.h5")) as file:
        rows = np.array([file["obs/tdi"][name].ravel() for name in "tXYZ"])
    options = {"arms": ARMS, "tdi": 2, "units": "fractional", "fmax": 0.025}
    whole = pulls(sgwb.compress_time_series(*rows, **options))
    for day in (6.2, 17.5):
        rows[1:, (rows[0] > day * 86400) & (rows[0] < day * 86400 + 7 * 3600)] = np.nan
    gapped = sgwb.compress_time_series(*rows, **options)
    assert gapped.provenance["days"]["used"] > 22.3
    assert np.abs(pulls(gapped) - whole).max() < 1


@pytest.mark.slow
def test_the_simulators_default_noise_is_no_background(cli, outside_file, summary_of, tmp_path):
    source = outside_file("keplerian_noise.h5"), "--orbits", outside_file("keplerian_orbits.h5")
    cli("run", *source, "--noise", "sangria", "--fmax", 0.025, "-o", tmp_path)
    summary = summary_of(tmp_path)
    assert not summary["detection"]["detected"]
    assert not summary["detection"]["robust_detected"]
    assert summary["goodness_of_fit"]["p_value"] > 0.01
    for parameters in (summary["parameters"], summary["smooth"]["parameters"]):
        for name, truth in {"A": 2.4, "P": 7.77, "Q": -6.98}.items():
            assert parameters[name]["value"] == pytest.approx(
                truth, abs=3 * parameters[name]["sigma"]
            )
    assert ["--realistic" in warning for warning in summary["warnings"]] == [True]


@pytest.mark.slow
def test_pulls_with_unequal_arms_and_gaps(make_series, pulls):
    found = []
    for seed in range(100):
        rows = make_series(seed, days=8, dt=60.0)
        for start in np.random.default_rng(seed).integers(0, rows.shape[1], 2):
            rows[1:, start : start + 140] = np.nan
        given = {"arms": ARMS, "tdi": 2, "units": "fractional", "segment_days": 4}
        found.append(pulls(sgwb.compress_time_series(*rows, points_per_decade=100, **given)))
    print(np.mean(found, axis=0), np.std(found, axis=0))
    assert np.abs(np.mean(found, axis=0)).max() < 0.3
    assert np.all(np.abs(np.std(found, axis=0) - 1) < 0.2)
