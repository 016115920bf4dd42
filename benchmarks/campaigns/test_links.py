"""Calibration with unequal and correlated links and a lumpy Galaxy, from the separate model."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import cobaya_sgwb as sgwb

BENCHMARK = runpy.run_path(str(Path(__file__).parents[1] / "links.py"))


@pytest.mark.parametrize("name", BENCHMARK["FAULTS"])
def test_no_fault_alone_is_a_background(name):
    found = [BENCHMARK["detection_of"](name, seed) for seed in range(1000, 1004)]
    assert max(one.robust_sigma for one in found) < 3.5
    assert not any(one.vetoes for one in found)


def test_false_alarms_with_all_faults_at_once():
    found = [BENCHMARK["false_alarm"](seed) for seed in range(1000, 1200)]
    assert np.mean([one.robust_p_value < 0.01 for one in found]) <= 0.02


def test_the_power_law_is_found_and_its_band_holds():
    signal = sgwb.spectrum("power_law")
    found = [BENCHMARK["band_of"](signal, 1.0, seed) for seed in range(1000, 1010)]
    assert all(detection.robust_detected for detection, *_ in found)
    assert np.mean([held for *_, held in found]) >= 0.9
