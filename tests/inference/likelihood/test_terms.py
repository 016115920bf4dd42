import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.marginal import MarginalLikelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.instrument.noise import PRESETS


@pytest.mark.parametrize("is_scaled", [False, True])
def test_every_derivative(is_scaled):
    lisa = sgwb.LISA(noise=PRESETS["spritz"].noise)
    data = sgwb.simulate(None, 1, lisa=lisa, foregrounds="galactic,white_dwarfs", fmax=0.05)
    analysis = Analysis(data, AnalysisSettings(realistic=True, flexible_foregrounds=0.1))
    nuisance, rng = analysis.nuisance, np.random.default_rng(0)
    values, step = 0.3 * nuisance.box[2] * rng.normal(size=(2, len(nuisance))) * [[1], [1e-4]]
    values += nuisance.mean
    nuisance = nuisance.scaled_at(nuisance.mean) if is_scaled else nuisance
    spectrum = nuisance.on(analysis.points.coarsened(20))
    omega, jacobian = spectrum.with_derivatives(values)
    change = (spectrum(values + step) - spectrum(values - step)) / 2
    np.testing.assert_allclose(step @ jacobian / omega, change / omega, atol=1e-11)


def test_a_negative_third_term_is_recovered():
    data = sgwb.simulate("power_law", asimov=True, Q=-20)
    fitted = sgwb.fit(data, prior_Q=(0, 100)).parameters
    assert [e.value for e in fitted.values()][2:] == pytest.approx([3, 15, -20], rel=1e-4)


def test_the_galaxys_shape_is_measured():
    shifts = {"knee_shift": 0.08, "cutoff_shift": -0.1, "exponent_shift": np.log(1.7 / 1.56)}
    true = {"model": "galactic_2021", **shifts}
    f = np.geomspace(1e-4, 4e-3, 9)
    knee, cutoff = np.exp([0.08, -0.1]) * [10**-2.49 * 4**-0.37, 10**-2.72 * 4**-0.15]
    by_hand = f ** (2 / 3) * np.exp(-((f / cutoff) ** 1.7)) * (1 + np.tanh((knee - f) / 6.7e-4)) / 2
    np.testing.assert_allclose(sgwb.spectrum(true)(f), 10**-7.84 * by_hand, rtol=1e-9)
    data = sgwb.simulate(None, asimov=True, foregrounds=[true])
    result = sgwb.fit(data, None, foregrounds=[{"model": "galactic_2021", "free": list(shifts)}])
    assert {name: result.parameters[name].value for name in shifts} == pytest.approx(
        shifts, abs=2e-3
    )
    assert not result.detection.detected
    assert result.detection.exact_sigma > 10


def test_any_foreground_takes_deviations():
    dwarfs = sgwb.spectrum("white_dwarfs")
    data = sgwb.simulate(lambda f: dwarfs(f) * (1 + 0.15 * np.sin(4 * np.log(f))), 1)
    assert sgwb.fit(data, None, foregrounds="white_dwarfs").detection.sigma > 10
    loose = sgwb.fit(data, None, foregrounds=dwarfs, flexible_foregrounds={"white_dwarfs": 0.2})
    assert not loose.warnings
    assert not loose.detection.detected


@pytest.mark.parametrize("may_be_absent", [False, True])
def test_the_marginal_likelihood_is_the_integral(power_law_data, may_be_absent):
    points = Points.of(power_law_data).coarsened(10)
    likelihood, mode = Likelihood(points), sgwb.spectrum("bump")(points.f) / 30
    model = points.nominal + sgwb.spectrum("power_law")(points.f) + 2 * mode
    marginal = MarginalLikelihood(likelihood, mode[None], points.smoothed)
    z = np.linspace(-2 if may_be_absent else -4, 0, 20_001)
    log_l = likelihood(model + z[:, None] * mode)
    weights = np.exp(log_l - log_l.max() - z**2 / 2) / np.sqrt(2 * np.pi)
    at_zero = np.exp(log_l[0] - log_l.max()) * may_be_absent
    if may_be_absent:
        marginal.may_be_absent(2, np.ones(1))
    total = np.trapezoid(weights, z) + at_zero
    assert marginal(model) == pytest.approx(log_l.max() + np.log(total), abs=0.02)
    draws = marginal.draw(np.tile(model, (20_000, 1)), np.random.default_rng(0))
    mean = (np.trapezoid(weights * z, z) - 2 * at_zero) / total
    assert draws.mean() == pytest.approx(mean, abs=3e-3)
    step = 1e-4 * mode
    slope = (marginal(model + step) - marginal(model - step)) / 2
    assert marginal.with_score(model)[1] @ step == pytest.approx(slope, rel=1e-3)
