"""`maximize`, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from cobaya_sgwb.inference.numerics.optimize import invert, maximize


def least_squares(residuals_and_jacobian):
    def objective(x):
        residuals, jacobian = residuals_and_jacobian(x)
        return -residuals @ residuals / 2, -residuals @ jacobian, jacobian.T @ jacobian

    return objective


@pytest.mark.parametrize("seed", range(10))
def test_a_quadratic_within_bounds_and_of_mixed_scales(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-8, 8, 5)
    design, data = 10 * rng.normal(size=(12, 5)), 30 * rng.normal(size=12)
    objective = least_squares(lambda x: (design @ (x / scale) - data, design / scale))
    found = maximize(objective, 9 * scale, -0.7 * scale, 0.7 * scale, scale, tolerance=1e-9)
    expected = lsq_linear(design, data, (-0.7, 0.7), "bvls")
    assert found.converged
    assert found.position / scale == pytest.approx(expected.x, abs=1e-4)
    assert found.value == pytest.approx(-expected.cost, abs=1e-6)


def valley(x):
    """Rosenbrock's, with its bottom at (1, 1)."""
    return np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([[-200 * x[0], 100], [-1, 0]])


def test_a_curved_valley_and_a_search_that_is_cut_short():
    box = np.full(2, -np.inf), np.full(2, np.inf), np.ones(2)
    found = maximize(least_squares(valley), np.array([-1.2, 1]), *box, tolerance=1e-10)
    assert found.converged and found.position == pytest.approx([1, 1], abs=1e-4)
    assert not maximize(least_squares(valley), np.array([-1.2, 1]), *box, max_steps=3).converged


def test_a_step_to_where_the_objective_is_undefined_is_refused():
    def gamma(x):
        return 50 * np.log(x[0]) - 5000 * x[0], 50 / x - 5000, np.diag(50 / x**2)

    box = np.array([[-10.0], [10.0], [1.0]])
    assert maximize(gamma, np.array([5.0]), *box).position == pytest.approx([0.01], rel=5e-3)


def test_the_inverse_of_a_matrix_of_mixed_scales():
    scale, matrix = np.array([1e-20, 1, 1e15]), 0.5 + 0.5 * np.eye(3)
    found = invert(matrix * np.outer(scale, scale)) * np.outer(scale, scale)
    np.testing.assert_allclose(found, 2 * np.eye(3) - 0.5, atol=1e-10)
