"""The profile of eq. (9.4), against a least-squares fit of every parameter by SciPy."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.profile import Profile


@pytest.fixture(scope="module")
def analysis():
    bump = sgwb.spectrum("bump", log10_omega=-11.7)
    return sgwb.forecast(bump, foregrounds="galactic_2021", fmax=0.03).analysis


def test_its_maximum_is_that_of_a_search_in_all_parameters(analysis):
    points, nuisance = analysis.points.coarsened(20), analysis.assumptions.realistic.centred()
    spectrum, widths = nuisance.on(points), nuisance.precision.diagonal() ** -0.5
    errors = points.omega / np.sqrt(points.modes)

    def residuals(pulls):
        return np.append((spectrum(nuisance.mean + widths * pulls) - points.omega) / errors, pulls)

    def jacobian(pulls):
        derivatives = spectrum.with_derivatives(nuisance.mean + widths * pulls)[1]
        return np.vstack([(derivatives * widths[:, None] / errors).T, np.eye(len(pulls))])

    expected = least_squares(residuals, np.zeros(len(nuisance)), jacobian, method="lm")
    profile = Profile(points, nuisance)
    found = profile.maximum(points.omega, profile.mean, with_floor=False)
    assert 2 * expected.cost > 9
    assert -found.value == pytest.approx(expected.cost, rel=0.01)
    assert profile.is_above_floor(points.omega, found.position)
    values = profile.completed(points.omega, found.position)
    assert np.sum(residuals((values - nuisance.mean) / widths) ** 2) == pytest.approx(
        -2 * found.value, rel=0.01
    )


def test_data_without_a_background_cost_nothing(analysis):
    points, nuisance = analysis.points.coarsened(20), analysis.assumptions.realistic.centred()
    profile = Profile(points, nuisance)
    found = profile.maximum(nuisance.on(points)(nuisance.mean), profile.mean, with_floor=True)
    assert found.value == pytest.approx(0, abs=1e-6)
    np.testing.assert_array_equal(found.position, profile.mean)
