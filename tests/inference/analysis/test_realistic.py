from dataclasses import replace

import numpy as np
import pytest
from mocks import SHORT_SEGMENTS

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import omega_per_strain

LISA, GALAXY = sgwb.LISA(), sgwb.spectrum("galactic_2021")
WRONG = {"foregrounds": "galactic_2021", "shape_errors": 0.1}
BAND = np.geomspace(3e-4, 0.03, 40)


def other_noise(**changes):
    return sgwb.LISA(noise=sgwb.NoiseModel(**changes)).noise_psd


def with_sky(omega):
    return lambda f, c: LISA.noise_psd(f, c) + LISA.response(f, c) * omega(f) / omega_per_strain(f)


def robson(f):
    wiggle = f**0.138 + 221 * f * np.sin(521 * f)
    return 10**-7.95 * f ** (2 / 3) * np.exp(-wiggle) * (1 + np.tanh(1680 * (1.13e-3 - f)))


ERRORS = {
    "knee": (with_sky(lambda f: GALAXY(f, knee_shift=0.03)), "galactic_2021", "of the Galaxy"),
    "robson": (with_sky(robson), "galactic_2021", "of the Galaxy"),
    "unnamed": (with_sky(GALAXY), None, "be the Galaxy"),
    "acceleration": (other_noise(acceleration_low_knee=4.2e-4), None, "acceleration noise"),
    "metrology": (other_noise(metrology_knee=1.5e-3), None, "metrology noise"),
    "third": (other_noise(Q=-25), None, "Q = -2"),
}


@pytest.mark.parametrize("error", ERRORS)
def test_a_wrong_shape_is_named_and_not_robustly_detected(measure, error):
    psd, foregrounds, cause = ERRORS[error]
    with pytest.warns(sgwb.DoubtfulResult, match=f"does not survive.*{cause}"):
        detection = sgwb.fit(measure(psd), foregrounds=foregrounds).detection
    assert detection.sigma == detection.exact_sigma > 5
    assert not detection.robust_detected


def test_the_size_of_the_error_is_about_right(measure):
    def psd(f, channel):
        acceleration = LISA.noise_psd(f, channel, P=0)
        return LISA.noise_psd(f, channel) + 0.08 * acceleration * np.exp(
            -(np.log(f / 2e-3) ** 2) * 6
        )

    explanation = sgwb.fit(measure(psd), foregrounds="none").detection.explanation
    assert "acceleration noise near 2 mHz" in explanation
    assert 4 <= float(explanation.partition("about ")[2].partition("%")[0]) <= 10


def test_measured_data_warn_until_the_user_chooses(measure):
    data = measure(LISA.noise_psd)
    assert ["--no-realistic" in text for text in sgwb.fit(data, None).warnings] == [True]
    exact, realistic = (sgwb.fit(data, None, realistic=choice) for choice in (False, True))
    assert exact.warnings == realistic.warnings == []
    assert list(exact.parameters) == ["A", "P"]
    assert realistic.parameters["galactic_scale"].value < 0.02
    assert exact.detection.robust_p_value == realistic.detection.p_value
    assert (
        "galactic_scale" not in sgwb.fit(data, None, realistic=True, foregrounds="none").parameters
    )


def test_widths_can_be_set():
    sigmas = [
        sgwb.forecast("power_law", foregrounds="none", **widths).detection.robust_sigma
        for widths in ({}, {"realistic_noise": 0.1}, {"realistic": True, "flexible_noise": 0.1})
    ]
    assert sigmas[1] == pytest.approx(sigmas[2])
    # It would go as 1/width, if the priors on A, P and Q narrowed too.
    assert 1.3 < sigmas[1] / sigmas[0] < 2


def test_a_forecast_gives_both_significances():
    # A separate calculation in linear theory, with another kernel, gave 39 and 1.7.
    with pytest.warns(sgwb.DoubtfulResult, match="does not survive"):
        flat = sgwb.forecast(
            {"model": "power_law", "log10_omega": -12, "tilt": 0}, foregrounds="galactic_2021"
        )
    assert flat.detection.sigma == pytest.approx(39, rel=0.1)
    assert flat.detection.robust_sigma == pytest.approx(1.7, rel=0.3)


def test_shape_errors_are_drawn_from_the_seed_and_leave_its_scatter():
    plain, wrong, again, other = (
        sgwb.simulate(None, seed, shape_errors=size, asimov=asimov)
        for seed, size, asimov in ((1, 0, False), (1, 0.1, False), (1, 0.1, True), (2, 0.1, True))
    )
    a, nominal = wrong.channels["AA"], plain.channels["AA"].nominal(plain.noise)
    mean = again.channels["AA"].omega
    np.testing.assert_allclose(a.omega / mean, plain.channels["AA"].omega / nominal, atol=1e-4)
    assert 0.03 < np.std(mean / other.channels["AA"].omega) < 0.5
    assert wrong.noise == plain.noise
    factors = [
        np.interp(a.f, wrong.injected["f"], wrong.injected[f"{name}_factor"])
        for name in ("acceleration", "metrology")
    ]
    stated = a.nominal(wrong.noise, Q=wrong.provenance["injected_values"]["Q"])
    stated += 9 * a.acceleration * (factors[0] - 1) + 225 * a.metrology * (factors[1] - 1)
    np.testing.assert_allclose(mean, stated, rtol=1e-4)


@pytest.mark.slow
def test_limits_hold_a_background_that_is_like_the_noise():
    flat = sgwb.spectrum("power_law", log10_omega=-11.4, tilt=0)
    data = sgwb.simulate(flat, asimov=True)
    result = sgwb.reconstruct(data, method="smooth", realistic=True, draws=500)
    assert np.all(result.band(BAND)[1] > flat(BAND))
    assert result.parameters["A"].value == pytest.approx(3, abs=2 * result.parameters["A"].sigma)
    assert result.band(3e-3)[1] < LISA.noise_omega(3e-3, "AA")


@pytest.mark.slow
def test_false_alarms_with_wrong_shapes():
    found = [
        sgwb.fit(sgwb.simulate(None, seed, **WRONG, **SHORT_SEGMENTS), None).detection
        for seed in range(15)
    ]
    assert np.mean([detection.detected for detection in found]) > 0.9
    assert not any(detection.robust_detected for detection in found)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_bands_hold_the_truth_with_wrong_shapes():
    held, pulls = [], []
    for seed, name in enumerate(["power_law", "broken_power_law", "bump"]):
        # As in measured data, nothing says which foregrounds there are.
        data = replace(sgwb.simulate(name, seed, **WRONG), provenance={})
        result = sgwb.reconstruct(data, method="smooth", realistic=True, draws=1000)
        (lower, upper), truth = result.band(BAND), sgwb.spectrum(name)(BAND)
        held.append((lower <= truth) & (truth <= upper))
        lower, upper = result.band(BAND, 0.68)
        pulls.extend(((lower + upper - 2 * truth) / (upper - lower))[lower > 0])
        assert result.detection.robust_detected
        assert result.band(3.5e-3)[0] > 0
        assert result.goodness_of_fit.p_value > 1e-3
    assert np.mean(held) >= 0.9
    # The errors of shape are half as large as their priors, so about 85% is right for this band.
    assert 0.5 < np.mean(np.abs(pulls) < 1) < 0.98
    assert np.sqrt(np.mean(np.square(pulls))) > 0.35


@pytest.mark.slow
def test_noise_alone_is_preferred_where_the_galaxy_may_be_absent(measure):
    comparison = sgwb.compare(measure(other_noise(Q=-25)), ["power_law"], realistic=True)
    assert comparison.preferred == "noise only"


@pytest.mark.slow
def test_a_wrong_arm_length_is_suspected(measure):
    def found(fmax):
        data = measure(sgwb.LISA(arm_length=2.475e9).noise_psd, fmax=fmax)
        return sgwb.fit(data, None, realistic=True).detection

    # Short of the first null, a correlation of the readouts absorbs it.
    assert found(0.03).robust_sigma < 3.5
    assert "nulls" in " ".join(found(0.1).vetoes)


@pytest.mark.slow
def test_evidence_at_high_frequencies_alone_names_the_arms(measure):
    lisa, bump = sgwb.LISA(), sgwb.spectrum("bump", log10_omega=-9.5, f_peak=0.025, width=0.05)
    data = measure(
        lambda f, c: lisa.noise_psd(f, c) * (1 + bump(f) / lisa.noise_omega(f, c)), fmax=0.04
    )
    with pytest.warns(sgwb.DoubtfulResult, match="in the arm length"):
        assert sgwb.fit(data, None, realistic=True).detection.robust_detected
    loud = measure(with_sky(sgwb.spectrum("bump")), fmax=0.03)
    assert not sgwb.fit(loud, "bump", realistic=True).warnings
