"""Learn from the data how smooth the spectrum is at each frequency, and where knots are needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.likelihood.thinning import thinned
from cobaya_sgwb.inference.numerics.optimize import Maximum, invert
from cobaya_sgwb.spectra.spline import Spline, SplinePrior

# ln roughness is an Ornstein-Uhlenbeck process in ln f. Where the data say nothing it returns to
# a value that lets the slope change by a few in one e-fold.
TYPICAL_ROUGHNESS = 10.0
LOG_ROUGHNESS_SIGMA = 5.0
LOG_ROUGHNESS_LENGTH = 4.0
MIN_ROUGHNESS = 0.001
ANCHOR_DEPTH = 3.5
"""E-folds from the sensitivity down to the anchor."""

MAX_KNOTS = 200
_FINEST, _COARSEST = 0.015, 0.5  # knot spacings in ln f
_GRID_STEP = 0.05
_INSISTENCE = 10.0
"""The factor on the prior precision of a foreground that may be absent, during the search."""

_FIRST_ROUGHNESS = 300.0
"""Lets the slope change by 4 within one step of the grid: the first fit follows the data."""
_FIRST_LOG_EXCESS = 3.0
"""ln(roughness/typical) from which the evidence is first climbed."""
_SEARCH_ROUNDS = 3
_PROBE_WIDTH = 0.4
"""In ln f, of the bump whose error is the sensitivity: about an e-fold at half height."""
_INFORMATION_WIDTH = 0.08  # in ln f
_WELL_MEASURED = 100.0
"""Information in one e-fold, which is an error of 10%."""
_QUIET = 0.01
"""A signal under this share of T's noise needs no points of its own there."""
_WIDEST_AVERAGE = 0.1  # in ln f

# Near the sensitivity the roughness is multiplied, and under it a floor is added. The numbers were
# set on the shapes of docs/validation.md, so that valleys and tails are covered.
_NEAR_FACTOR, _NEAR_HEIGHT = 20.0, 2.0  # the height is in e-folds above the sensitivity
_UNDER_ROUGHNESS = 50.0
_UNSEEN_HEIGHTS = (-3.0, 1.2)
"""From about the anchor to three times the sensitivity."""


class _Knots(NamedTuple):
    per_bandwidth: float
    detected_spacing: float
    """The widest, in ln f, where the signal is well measured."""


_FIRST_KNOTS = _Knots(0.5, 0.1)
_SPARE_KNOTS = _Knots(1.3, 0.08)
"""While searching, these let the evidence see structure that is finer than the fit."""
_FINAL_KNOTS = _Knots(0.8, _COARSEST)


@dataclass(frozen=True, eq=False)
class SplineFit:
    """A spline's posterior on fewer points, and its maximum."""

    prior: SplinePrior
    posterior: Posterior
    maximum: Maximum
    roughness_cost: float = 0.0
    """−ln prior of the roughness, relative to the typical one."""

    @property
    def nuisance_values(self) -> Array:
        return self.maximum.position[self.prior.spline.size :]

    def log_omega(self, f: Array) -> Array:
        spline = self.prior.spline
        return spline.basis(f) @ self.maximum.position[: spline.size]


def learn_smoothness(
    points: Points, nuisance: Nuisance, noise: Array, band: tuple[float, float]
) -> SplineFit:
    """Alternate between fitting the spline and maximizing the evidence for its roughness.

    `noise` is a first guess of the nuisance parameters. The search starts rough, and from above
    the data, so that it has to smooth features away rather than discover them.
    """
    grid = _Grid(points, nuisance, band)
    log_omega = grid.first_guess(noise)
    white = np.linalg.solve(grid.colouring, np.full(len(grid.u), _FIRST_LOG_EXCESS))
    roughness = np.full(len(grid.u), _FIRST_ROUGHNESS)
    knots = grid.knots(roughness, grid.information(log_omega, noise), *_FIRST_KNOTS)
    fit = grid.fit(knots, roughness, lambda f: np.interp(np.log(f), grid.u, log_omega), noise)
    if nuisance.is_loose:
        # Free shapes cost sensitivity in proportion to their terms, of which one may be absent.
        grid.measure_sensitivity(fit.nuisance_values)
    for last in [False] * _SEARCH_ROUNDS + [True]:
        white = _best_white(fit, grid, white)
        log_omega, noise = fit.log_omega(grid.f), fit.nuisance_values
        roughness = grid.roughness(white)
        if last:
            roughness = grid.loosened(roughness, log_omega)
        spacing = _FINAL_KNOTS if last else _SPARE_KNOTS
        knots = grid.knots(roughness, grid.information(log_omega, noise), *spacing)
        fit = grid.fit(knots, roughness, fit.log_omega, noise, exact=last)
    return replace(fit, roughness_cost=float(white @ white / 2))


def nearer_the_bulk(log_omega: Array, log_sensitivity: Array) -> Array:
    """A maximum, lowered towards the anchor where it is within a few times the sensitivity.

    With free shapes, an undetected spline peaks there, in a narrow corner of its posterior.
    """
    height = log_omega - log_sensitivity
    low, high = _UNSEEN_HEIGHTS
    return log_omega - ANCHOR_DEPTH * expit(3 * (high - height)) * expit(2 * (height - low))


class _Grid:
    """Even steps in ln f, on which roughness, anchor and knot density are tabulated."""

    def __init__(self, points: Points, nuisance: Nuisance, band: tuple[float, float]) -> None:
        self.points, self.nuisance, self.band = points, nuisance, band
        low, high = np.log(band)
        self.u = np.linspace(low, high, max(5, round((high - low) / _GRID_STEP) + 1))
        self.f, self.step = np.exp(self.u), self.u[1] - self.u[0]
        self.coarse = points.coarsened(self.f)
        self._null = Posterior(self.coarse, nuisance)
        # A maximum pays nothing for the spline's freedom, so it would hand the spline all of a
        # foreground that may be absent. The search insists on it; the posterior does not.
        precision = nuisance.precision.copy()
        precision[nuisance.optional] *= _INSISTENCE
        self._insistent = replace(nuisance, precision=precision)
        self.measure_sensitivity(nuisance.mean)
        correlation = np.exp(-np.abs(self.u - self.u[:, None]) / LOG_ROUGHNESS_LENGTH)
        self.colouring = LOG_ROUGHNESS_SIGMA * np.linalg.cholesky(correlation)

    def measure_sensitivity(self, noise: Array) -> None:
        """As the error of a Gaussian bump in ln f at each grid point."""
        bumps = np.exp(-(((np.log(self.coarse.f) - self.u[:, None]) / _PROBE_WIDTH) ** 2) / 2)
        sigma = fit_amplitudes(self._null, bumps, noise).sigma
        if self.nuisance.is_loose:
            sigma = np.maximum(sigma, self._confusion(noise))
        self.log_sensitivity = np.log(sigma)

    def _confusion(self, noise: Array) -> Array:
        """The error of noise and foregrounds that is left if the signal can have any shape.

        With free shapes it is far above the error of a bump, whose flanks give it away.
        """
        model, jacobian = self._null.background.with_derivatives(noise)
        weight = self.coarse.modes / np.maximum(model, self.coarse.smoothed) ** 2
        _, starts, cell = np.unique(
            np.searchsorted(self.f, self.coarse.f), return_index=True, return_inverse=True
        )
        shared = np.add.reduceat(jacobian * weight, starts, axis=1) / np.add.reduceat(
            weight, starts
        )
        differences = jacobian - shared[:, cell]
        covariance = invert(self.nuisance.precision + (differences * weight) @ differences.T)
        variance = np.sum(shared * (covariance @ shared), axis=0)
        return np.interp(self.f, self.coarse.f[starts], np.sqrt(variance))

    def roughness(self, white: Array) -> Array:
        return MIN_ROUGHNESS + TYPICAL_ROUGHNESS * np.exp((self.colouring @ white).clip(-30, 14))

    def first_guess(self, noise: Array) -> Array:
        """The power above the noise, or the sensitivity where there is none."""
        coarse = self.coarse
        weight = coarse.modes / coarse.smoothed**2
        near = np.exp(-(((np.log(coarse.f) - self.u[:, None]) / _GRID_STEP) ** 2)) + 1e-300
        excess = coarse.omega - self._null.background(noise)
        local = near @ (weight * excess) / (near @ weight)
        return np.log(np.maximum(local, np.exp(self.log_sensitivity)))

    def information(self, log_omega: Array, noise: Array) -> Array:
        """The Fisher information on ln h²Ω in one e-fold."""
        u = np.log(self.coarse.f)
        if self.nuisance.is_loose:
            log_omega = nearer_the_bulk(log_omega, self.log_sensitivity)
        signal = np.exp(np.interp(u, self.u, log_omega))
        each = self.coarse.modes * (signal / (signal + self._null.background(noise))) ** 2
        near = np.exp(-(((u - self.u[:, None]) / _INFORMATION_WIDTH) ** 2) / 2)
        return near / (_INFORMATION_WIDTH * np.sqrt(2 * np.pi)) @ each

    def loosened(self, roughness: Array, log_omega: Array) -> Array:
        """More roughness where the signal nears the sensitivity, or is under it.

        However smooth it is where it is seen, the data do not say that it goes on so. A stiff
        curve would fill the valleys and tails, and take that power from the noise.
        """
        height = log_omega - self.log_sensitivity
        is_near, is_under = expit(2 * (_NEAR_HEIGHT - height)), expit(-5 * height)  # soft steps
        return roughness * (1 + _NEAR_FACTOR * is_near) + _UNDER_ROUGHNESS * is_under

    def knots(
        self, roughness: Array, information: Array, per_bandwidth: float, detected_spacing: float
    ) -> Array:
        """A penalized spline is a kernel smoother of bandwidth (roughness × information)^(−1/4)."""
        density = per_bandwidth * (roughness * information) ** 0.25
        density = np.maximum(
            density, np.where(information > _WELL_MEASURED, 1 / detected_spacing, 0)
        )
        density = density.clip(1 / _COARSEST, 1 / _FINEST)
        count = np.concatenate([[0], np.cumsum(density[1:] + density[:-1]) * self.step / 2])
        n_intervals = min(int(np.ceil(count[-1])), MAX_KNOTS)
        inner = np.exp(np.interp(np.linspace(0, count[-1], n_intervals + 1)[1:-1], count, self.u))
        return np.array([self.band[0], *_rounded(inner, 5), self.band[1]])

    def fit(
        self,
        knots: Array,
        roughness: Array,
        guess: Callable[[Array], Array],
        noise: Array,
        *,
        exact: bool = False,
    ) -> SplineFit:
        u = np.log(knots)
        anchor = np.exp(np.interp(u, self.u, self.log_sensitivity) - ANCHOR_DEPTH)
        spline = Spline(knots, _rounded(anchor, 3))
        prior = SplinePrior(spline, _rounded(self.averaging(u) @ roughness, 3))
        points = self.points
        shape = np.exp(guess(points.f).clip(-200))
        if exact:
            quiet = not np.any((shape > _QUIET * points.nominal) & (points.is_t))
            coarse = thinned(points, knots, t_is_quiet=quiet, noise_is_loose=self.nuisance.is_loose)
        else:
            # Plain averages are quicker to make, and good enough to learn the roughness from.
            pieces = np.maximum(np.ceil(np.diff(u) / _WIDEST_AVERAGE), 2).astype(int)
            edges = np.interp(np.arange(pieces.sum() + 1), [0, *np.cumsum(pieces)], u)
            coarse = points.coarsened(np.exp(edges), shape)
        signal = Signal.spline(coarse, prior)
        posterior = Posterior(coarse, self.nuisance, signal)
        dense = np.exp(np.linspace(u[:-1], u[1:], 4).ravel())
        start = np.linalg.lstsq(spline.basis(dense), guess(dense))[0]
        search = Posterior(coarse, self._insistent, signal) if self.nuisance.optional else posterior
        maximum = search.maximum(
            np.concatenate([start, noise]), tolerance=1e-4 if exact else 1e-2, max_steps=60
        )
        return SplineFit(prior, posterior, maximum)

    def averaging(self, u: Array) -> Array:
        """(interval, grid point): takes values on the grid to their means between knots `u`."""
        fractions = (np.arange(8) + 0.5) / 8
        samples = u[:-1, None] + np.diff(u)[:, None] * fractions
        return np.maximum(1 - np.abs(samples[..., None] - self.u) / self.step, 0).mean(axis=1)


def _rounded(values: Array, digits: int) -> Array:
    """Short numbers, so that the YAML for Cobaya holds exactly this model."""
    return np.array([float(f"{value:.{digits}g}") for value in values])


def _best_white(fit: SplineFit, grid: _Grid, start: Array) -> Array:
    """Maximize the Laplace evidence times the prior of the roughness, in whitened coordinates."""
    spline, posterior, position = fit.prior.spline, fit.posterior, fit.maximum.position
    size, averaging = spline.size, grid.averaging(fit.prior.spline.u)
    # The likelihood as a Gaussian in the coefficients, about the present fit.
    model, jacobian = posterior.model(position)
    fisher = (jacobian * posterior.likelihood.information(model)) @ jacobian.T
    gradient = jacobian @ posterior.likelihood.with_score(model)[1]
    fisher[size:, size:] += posterior.nuisance.precision
    gradient[size:] -= posterior.nuisance.precision @ (position[size:] - posterior.nuisance.mean)
    coupling = np.linalg.solve(fisher[size:, size:], fisher[size:, :size]).T
    gradient = gradient[:size] - coupling @ gradient[size:]
    fisher = fisher[:size, :size] - coupling @ fisher[size:, :size]
    centre = position[:size]

    def gaussian(precision: Array, pull: Array) -> tuple[float, Array]:
        """ln ∫ exp(pull·x − x·precision·x/2) dx, and the mean of ∫ g''² in each interval."""
        root = cho_factor(precision, lower=True, check_finite=False)
        shift = cho_solve(root, pull, check_finite=False)
        spread = solve_triangular(root[0], spline.bends.T, lower=True, check_finite=False)
        bends = (spline.bends @ (centre + shift)) ** 2 + np.sum(spread**2, axis=0)
        return pull @ shift / 2 - np.log(root[0].diagonal()).sum(), bends[::2] + bends[1::2]

    def cost(white: Array) -> tuple[float, Array]:
        on_grid = grid.roughness(white)
        roughness = averaging @ on_grid
        precision = spline.precision(roughness)
        pull = spline.anchor_pull - precision @ centre
        before, after = gaussian(precision, pull), gaussian(precision + fisher, pull + gradient)
        slope = (after[1] - before[1]) / (2 * roughness**2) @ averaging * (on_grid - MIN_ROUGHNESS)
        return white @ white / 2 - (after[0] - before[0]), white - slope @ grid.colouring

    options = {"maxiter": 30, "gtol": 0.03, "ftol": 1e-6}
    return minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
