"""Properties of the one fit without a background, on Asimov data."""

import numpy as np
import pytest
from scipy.optimize import minimize

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_sgwb.DoubtfulResult")

FOREGROUNDS = ["galactic_2021", "compact_binaries", "white_dwarfs"]
TRANSITION = sgwb.spectrum("sound_waves", alpha=0.8, beta_over_h=150, temperature=400)


def random_signal(seed, loudest=-10.3):
    rng = np.random.default_rng([seed, 5])
    height = rng.uniform(-12.3, loudest)
    if seed % 2:
        return sgwb.spectrum("power_law", log10_omega=height - 0.7, tilt=rng.uniform(-2, 2))
    peak, width = 10 ** rng.uniform(-3, -2), rng.uniform(0.1, 0.5)
    return sgwb.spectrum("bump", log10_omega=height, f_peak=peak, width=width)


def sigmas(signal, **settings):
    found = sgwb.forecast(signal, **{"foregrounds": FOREGROUNDS} | settings).detection
    return np.array([found.exact_sigma, found.robust_sigma])


def point(signal):
    table = {name: [value] for name, value in signal.values.items()}
    found = sgwb.forecast_points(signal.name, table, workers=1)
    return np.array([found.exact_sigma[0], found.robust_sigma[0]])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_realistic_shapes_never_give_more_than_exact_ones(seed):
    signal = random_signal(seed, loudest=-3)
    for exact, robust in (sigmas(signal), point(signal)):
        assert 0 < robust < exact


@pytest.mark.slow
def test_nor_for_a_background_far_above_the_noise():
    exact, robust = sigmas(lambda f: 3e-4 * (f / 1e-3) ** 0.5)
    assert 100 < robust < exact


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_more_data_never_give_less(seed):
    signal = random_signal(seed)
    everything = sigmas(signal, years=4)
    for less in ({"years": 1}, {"years": 3}, {"channels": "AE"}, {"fmin": 5e-4, "fmax": 0.02}):
        # The searches end within half a percent of their maxima.
        assert np.all(sigmas(signal, **{"years": 4} | less) < 1.005 * everything)


@pytest.mark.parametrize(
    ("settings", "unused", "warning"),
    [
        ({"years": 1 / 12, "duty_cycle": 1}, {"phases": 12}, "phases are not used"),
        ({"channels": "A", "years": 1.3}, {"phases": 12}, "phases are not used"),
        ({"years": 2}, {"n_segments": 20}, "n_segments"),
        ({"foregrounds": []}, {"realistic_galaxy": 0.3}, "realistic_galaxy"),
    ],
)
def test_an_option_that_is_reported_as_unused_changes_nothing(settings, unused, warning):
    values = {"alpha": 0.51, "beta_over_h": 38.7, "temperature": 266, "wall_velocity": 0.955}
    signal = sgwb.spectrum("sound_waves", **values)
    plain, other = (sgwb.forecast(signal, **settings, **more) for more in ({}, unused))
    assert any(warning in text for text in other.warnings)
    assert other.detection == plain.detection
    assert other.parameters == plain.parameters


@pytest.mark.slow
@pytest.mark.parametrize("signal", [TRANSITION, *map(random_signal, range(4))])
def test_a_fit_a_forecast_and_a_point_agree(signal):
    expected = sgwb.forecast(signal).detection
    assert expected.model_sigma == expected.robust_sigma < 30
    assert point(signal)[1] == pytest.approx(expected.robust_sigma, rel=0.05)
    found = sgwb.fit(sgwb.simulate(signal, asimov=True, foregrounds=FOREGROUNDS), signal).detection
    assert found.model_sigma == pytest.approx(expected.robust_sigma, rel=0.05)
    # No filter can find more than the true spectrum does.
    assert found.robust_sigma < found.model_sigma


@pytest.mark.slow
@pytest.mark.parametrize("signal", [TRANSITION, sgwb.spectrum("bump")])
def test_the_search_finds_a_peak_that_a_far_galaxy_imitates(signal):
    found = sgwb.fit(sgwb.simulate(signal, asimov=True, foregrounds=FOREGROUNDS), None).detection
    # The bank has a template much like each, and trying them all costs about 0.5σ.
    assert 0.9 < found.robust_sigma / sigmas(signal)[1] < 1


@pytest.mark.slow
def test_a_realistic_fit_gains_what_the_forecast_expects():
    data = sgwb.simulate(TRANSITION, asimov=True, foregrounds=FOREGROUNDS)
    result, expected = sgwb.fit(data, "sound_waves", realistic=True), sigmas(TRANSITION)[1]
    assert result.delta_chi2**0.5 == pytest.approx(expected, rel=0.02)
    assert result.detection.model_sigma == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_model_sigma_is_not_misled_by_the_shapes_of_the_fit():
    bump = sgwb.spectrum("bump", log10_omega=-10.3, f_peak=0.012, width=0.15)
    data = sgwb.simulate(
        bump, asimov=True, foregrounds={"model": "galactic_2021", "knee_shift": 0.3}
    )
    exact, realistic = (
        sgwb.fit(data, "bump", foregrounds="galactic_2021", realistic=is_so)
        for is_so in (False, True)
    )
    assert exact.parameters["f_peak"].value < 0.005
    assert exact.detection.model_sigma == pytest.approx(realistic.delta_chi2**0.5, rel=0.05)


def test_noise_alone_has_no_model_sigma():
    result = sgwb.fit(sgwb.simulate("bump", 1), None)
    assert (result.detection.model_sigma, result.delta_chi2) == (None, 0)


@pytest.mark.slow
def test_scipy_cannot_improve_a_fit_that_rests_on_the_floor_of_the_deviations():
    values = {"alpha": 0.3, "beta_over_h": 56, "temperature": 1960, "wall_velocity": 0.8}
    analysis = sgwb.forecast(sgwb.spectrum("sound_waves", **values)).analysis
    nuisance = analysis.assumptions.realistic.centred()
    fit = NullFit(coarse(analysis.points), nuisance)
    best, modes = fit.maximum, nuisance.slices[0][1]
    basis = nuisance.terms[0].deviations.on(fit.posterior.points)
    assert np.min(1 + best.position[modes] @ basis) < 0.02
    root = np.linalg.inv(np.linalg.cholesky(best.fisher))

    def cost(step):
        value, gradient, _ = fit.posterior(best.position + step @ root)
        return -value, -root @ gradient

    found = minimize(
        cost, np.zeros(len(root)), jac=True, method="L-BFGS-B", options={"maxfun": 150}
    )
    assert np.sqrt(2 * found.fun) == pytest.approx(fit.expected_sigma(), rel=0.01)


def test_a_galaxy_with_a_far_knee_is_averaged_as_its_data_would_be():
    analysis = sgwb.forecast(None, foregrounds="galactic_2021", fmax=0.02).analysis
    term, points = analysis.assumptions.realistic.terms[-1], coarse(analysis.points, 20)
    moved = {"knee_shift": 1.2, "cutoff_shift": 1.2}
    values = np.array([moved.get(p.name, p.default) for p in term.parameters])
    expected = points.template(lambda f: term.foreground(f, **moved))
    seen = expected > 1e-3 * expected.max()
    np.testing.assert_allclose(term.on(points)(values)[0][seen], expected[seen], rtol=0.02)
