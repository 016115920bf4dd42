"""The report shows neither a negative zero nor NaN."""

import math
import re

import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.checks.goodness import ChannelFit, Goodness

UGLY = re.compile(r"-0\.0+(?!\d)|\bnan\b|nanσ")


def test_no_background_has_a_significance_of_plain_zero():
    forecast = sgwb.forecast("bump", foregrounds="none", fmin=0.1)
    assert math.copysign(1, forecast.detection.exact_sigma) == 1
    fit = sgwb.fit(sgwb.simulate(None, asimov=True, fmax=0.02, points_per_decade=30), None)
    assert not UGLY.search(f"{forecast}{fit}")


@pytest.mark.parametrize("kind", ["realistic", "comparison"])
def test_what_could_not_be_computed_is_said_in_words(fixtures, kind):
    stored = sgwb.load_results(fixtures / f"{kind}_v1")
    stored.summary["detection"] |= {"robust_sigma": -0.0, "exact_sigma": None}
    stored.summary["detection"] |= {"robust_detected": False}
    for fit in stored.summary.get("models", [stored.summary]):
        fit["goodness_of_fit"]["p_value"] = None
        fit["goodness_of_fit"]["channels"]["TT"]["p_value"] = None
    assert not UGLY.search(f"{stored}{stored.to_latex()}")


def test_so_is_a_fit_that_has_no_p_value():
    (warning,) = Goodness(math.nan, {"TT": ChannelFit(math.nan, "line", 1e-3, 1e-3)}).warnings
    assert "not positive" in warning and not UGLY.search(warning)


@pytest.mark.parametrize(
    ("sigma", "words"),
    [
        (2.2, "not detected (2.2σ)"),
        (2.4, "evidence at 2.4σ"),
        (4.97, "evidence at 4.9σ"),
        (5, "detected at 5.0σ"),
    ],
)
def test_evidence_starts_at_one_percent_and_a_detection_at_five_sigma(fixtures, sigma, words):
    stored = sgwb.load_results(fixtures / "realistic_v1")
    stored.summary["detection"]["robust_sigma"] = sigma
    assert repr(stored).startswith(f"Background: {words}")
