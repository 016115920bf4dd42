"""Empirical Bayes for the spline's roughness: maximize its Laplace evidence, eq. (3.7)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.linear import LinearGaussian
from cobaya_sgwb.inference.smooth.grid import COARSEST_KNOTS, MIN_ROUGHNESS, Grid, SplineFit

_FIRST_ROUGHNESS = 300.0
"""Lets the slope change by 4 within one step of the grid: the first fit follows the data."""
_FIRST_LOG_EXCESS = 3.0
"""ln(roughness/typical) from which the evidence is first climbed."""
_SEARCH_ROUNDS = 3


class _Knots(NamedTuple):
    per_bandwidth: float
    detected_spacing: float
    """The widest, in ln f, where the signal is well measured."""


_FIRST_KNOTS = _Knots(0.5, 0.1)
_SPARE_KNOTS = _Knots(1.3, 0.08)
"""While searching, these let the evidence see structure that is finer than the fit."""
_FINAL_KNOTS = _Knots(0.8, COARSEST_KNOTS)


def learn_smoothness(grid: Grid, noise: Array, log_curve: Array) -> SplineFit:
    """Alternate between fitting the spline and maximizing the evidence for its roughness.

    `noise` and `log_curve` are first guesses. The search starts rough, and from above the data,
    so that it has to smooth features away rather than discover them.
    """
    white = np.linalg.solve(grid.colouring, np.full(len(grid.u), _FIRST_LOG_EXCESS))
    roughness = np.full(len(grid.u), _FIRST_ROUGHNESS)
    knots = grid.knots(roughness, grid.information(log_curve, noise), *_FIRST_KNOTS)
    fit = grid.fit(knots, roughness, lambda f: np.interp(np.log(f), grid.u, log_curve), noise)
    if grid.nuisance.has_free_shapes:
        # Free shapes cost sensitivity in proportion to their terms, of which one may be absent.
        grid.measure_sensitivity(fit.nuisance_values)
    for done in range(_SEARCH_ROUNDS + 1):
        last = done == _SEARCH_ROUNDS
        white = _maximize_evidence(fit, grid, white)
        log_curve, noise = fit.log_curve(grid.f), fit.nuisance_values
        roughness = grid.roughness(white)
        if last:
            roughness = grid.relaxed_near_sensitivity(roughness, log_curve)
        spacing = _FINAL_KNOTS if last else _SPARE_KNOTS
        knots = grid.knots(roughness, grid.information(log_curve, noise), *spacing)
        fit = grid.fit(knots, roughness, fit.log_curve, noise, exact=last)
    return replace(fit, roughness_cost=float(white @ white / 2))


def _maximize_evidence(fit: SplineFit, grid: Grid, start: Array) -> Array:
    """Solve eq. (3.7) about the present fit, in the whitened coordinates of the hyperprior."""
    spline, posterior, position = fit.prior.spline, fit.posterior, fit.maximum.position
    size, averaging = spline.size, grid.averaging(fit.prior.spline.u)
    # The likelihood as a Gaussian in the coefficients' shifts from the present fit.
    model, jacobian = posterior.model(position)
    fisher = (jacobian * posterior.likelihood.information(model)) @ jacobian.T
    gradient = jacobian @ posterior.likelihood.with_score(model)[1]
    fisher[size:, size:] += posterior.nuisance.precision
    gradient[size:] -= posterior.nuisance.precision @ (position[size:] - posterior.nuisance.mean)
    data, centre = LinearGaussian(fisher, gradient).marginal(size), position[:size]

    def bending(shift: LinearGaussian) -> Array:
        """The mean of ∫ g''² in each interval."""
        squares = (spline.bends @ (centre + shift.mean)) ** 2 + shift.variance_of(spline.bends.T)
        return squares[::2] + squares[1::2]

    def cost(white: Array) -> tuple[float, Array]:
        on_grid = grid.roughness(white)
        roughness = averaging @ on_grid
        precision = spline.precision(roughness)
        before = LinearGaussian(precision, spline.anchor_information - precision @ centre)
        after = LinearGaussian(
            precision + data.precision, before.information_vector + data.information_vector
        )
        log_evidence = after.log_integral - before.log_integral
        slope = (bending(after) - bending(before)) / (2 * roughness**2) @ averaging
        slope *= on_grid - MIN_ROUGHNESS
        return white @ white / 2 - log_evidence, white - slope @ grid.colouring

    options = {"maxiter": 30, "gtol": 0.03, "ftol": 1e-6}
    return minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
