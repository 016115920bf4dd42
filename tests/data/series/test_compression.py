import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.series.recording import Stream
from cobaya_sgwb.data.series.segments import TAPERS, Segment, fourier_modes

ARMS = (2.525e9, 2.475e9, 2.5e9)
SIMULATED = {"equal_tdi1.h5": "2.5e9,2.5e9,2.5e9", "unequal_tdi2.h5": "2.525e9,2.475e9,2.5e9"}


def simulator_file(name):
    path = Path(os.environ.get("SGWB_TEST_DATA", "")) / name
    if not path.is_file():
        pytest.skip("set SGWB_TEST_DATA to the folder with the simulators' files")
    return path


@pytest.mark.parametrize(("window", "variance_factor"), [("tukey", 1.06), ("hann", 1.94)])
def test_windows_keep_the_power_and_lose_modes(window, variance_factor):
    white = np.random.default_rng(0).normal(size=(4, 100_000))
    segment = Segment(Stream(100_000, 0, 5.0, lambda *_: white), 0, 100_000)
    _, modes, independent = fourier_modes(segment, TAPERS[window])
    assert np.mean(np.abs(modes) ** 2) == pytest.approx(2 * 5.0, rel=0.015)
    assert 1 / independent == pytest.approx(variance_factor, abs=0.006)


@pytest.mark.parametrize("name", SIMULATED)
def test_the_consortiums_simulators(cli, summary_of, tmp_path, name):
    data = tmp_path / "data.h5"
    cli("compress", simulator_file(name), "-o", data, "--fmax", 0.025, "--arms", SIMULATED[name])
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


def test_undeclared_arms_are_named():
    with pytest.warns(sgwb.DoubtfulResult, match="unequal arms"):
        sgwb.compress_file(simulator_file("unequal_tdi2.h5"), fmax=0.025)


def test_seven_hour_gaps_change_little(pulls):
    with h5py.File(simulator_file("unequal_tdi2.h5")) as file:
        rows = np.array([file["obs/tdi"][name].ravel() for name in "tXYZ"])
    options = {"arms": ARMS, "tdi": 2, "units": "fractional", "fmax": 0.025}
    whole = pulls(sgwb.compress_time_series(*rows, **options))
    for day in (6.2, 17.5):
        rows[1:, (rows[0] > day * 86400) & (rows[0] < day * 86400 + 7 * 3600)] = np.nan
    gapped = sgwb.compress_time_series(*rows, **options)
    assert gapped.provenance["days"]["used"] > 22.3
    assert np.abs(pulls(gapped) - whole).max() < 1


@pytest.mark.slow
def test_pulls_with_unequal_arms_and_gaps(make_series, pulls):
    found = []
    for seed in range(100):
        rows = make_series(seed, days=23)
        for start in np.random.default_rng(seed).integers(0, rows.shape[1], 2):
            rows[1:, start : start + 1260] = np.nan
        found.append(pulls(sgwb.compress_time_series(*rows, arms=ARMS, tdi=2, units="fractional")))
    print(np.mean(found, axis=0), np.std(found, axis=0))
    assert np.abs(np.mean(found, axis=0)).max() < 0.3
    assert np.all(np.abs(np.std(found, axis=0) - 1) < 0.2)
