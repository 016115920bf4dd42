"""The sensitivity, roughness and knots of the spline's prior, and maximum-posterior fits under it.

They are tabulated on a grid in ln f. See eqs. (3.4) to (3.9).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from cobaya_sgwb.base.arrays import Array, log_grid, rounded
from cobaya_sgwb.inference.likelihood.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.likelihood.thinning import thinned
from cobaya_sgwb.inference.numerics.optimize import Maximum
from cobaya_sgwb.inference.posteriors.bands import MEASURED_SNR
from cobaya_sgwb.spectra.smooth import BroadTerm, SmoothModel
from cobaya_sgwb.spectra.spline import Spline, SplinePrior

# Eq. (3.6): ln roughness is an Ornstein-Uhlenbeck process in ln f. Without data it returns to
# a value that lets the slope change by a few in one e-fold.
TYPICAL_ROUGHNESS = 10.0
LOG_ROUGHNESS_SIGMA = 5.0
LOG_ROUGHNESS_LENGTH = 4.0
MIN_ROUGHNESS = 0.001
ANCHOR_DEPTH = 3.5
"""E-folds from the sensitivity down to the anchor."""

MAX_KNOTS = 200
COARSEST_KNOTS = 0.5  # in ln f
_GRID_STEP = 0.05
_OPTIONAL_PRECISION_FACTOR = 10.0
"""The factor on the prior precision of a foreground that may be absent, during the search."""
PROBE_WIDTH = 0.4
"""The standard deviation in ln f of the bump in eq. (3.5): about an e-fold at half height."""
_INFORMATION_WIDTH = 0.08  # in ln f
_WELL_MEASURED = 100.0
"""Information in one e-fold, which is an error of 10%."""
_NEGLIGIBLE_IN_T = 0.01
"""A signal under this share of T's noise needs no points of its own there."""
_WIDEST_AVERAGE = 0.1  # in ln f
_TEMPLATE_NODES = 15  # a decade
_SMOOTHED_STEPS = 21  # one e-fold
_FREE_SHAPE_SENSITIVITY_FACTOR = 5 / 6
"""It turns the 3 of eq. (3.11) into 2.5. Eq. (4.5) counts negative backgrounds, which cannot be."""

# The constants of eq. (3.8), tuned on the spectra of docs/validation.md to cover valleys and tails.
_NEAR_FACTOR, _NEAR_HEIGHT = 20.0, 2.0  # the height is in e-folds above the sensitivity
_UNDER_ROUGHNESS = 50.0
_SHRINKAGE_RANGE = (-3.0, 1.2)
"""In e-folds over the sensitivity: from about the anchor to three times the sensitivity."""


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

    @property
    def covariance(self) -> Array:
        """The covariance of the coefficients, by the Laplace approximation."""
        size = self.prior.spline.size
        return self.posterior.covariance(self.maximum.fisher)[:size, :size]

    @property
    def effective_parameters(self) -> float:
        """The effective degrees of freedom: the size less tr(covariance × prior precision)."""
        return float(self.prior.spline.size - np.sum(self.covariance * self.prior.precision))

    def log_curve(self, f: Array) -> Array:
        spline = self.prior.spline
        return spline.basis(f) @ self.maximum.position[: spline.size]


def sensitivity_of(model: SmoothModel, f: Array) -> Array:
    """The sensitivity in eq. (3.11), recovered from the model's anchor."""
    share = _FREE_SHAPE_SENSITIVITY_FACTOR if model.broad.size else 1
    return share * model.spline.anchor_at(f) * np.exp(ANCHOR_DEPTH)


def shrunk_towards_anchor(log_curve: Array, log_sensitivity: Array) -> Array:
    """A best-fit curve, lowered towards the anchor where it is near the sensitivity.

    With free shapes, the maximum of an undetected spline lies there, in a narrow corner of its
    posterior. The lowered curve is closer to the posterior's bulk.
    """
    height = log_curve - log_sensitivity
    low, high = _SHRINKAGE_RANGE
    return log_curve - ANCHOR_DEPTH * expit(3 * (high - height)) * expit(2 * (height - low))


class Grid:
    """Even steps in ln f, on which roughness, anchor and knot density are tabulated.

    The curve is h²Ω itself. A subclass may make it something that h²Ω follows from.
    """

    finest_knots = 0.015  # in ln f

    def __init__(self, points: Points, nuisance: Nuisance, band: tuple[float, float]) -> None:
        self.points, self.nuisance, self.band = points, nuisance, band
        low, high = np.log(band)
        self.u = np.linspace(low, high, max(5, round((high - low) / _GRID_STEP) + 1))
        self.f, self.step = np.exp(self.u), self.u[1] - self.u[0]
        self.coarse = points.coarsened(self.f)
        self._null = Posterior(self.coarse, nuisance)
        # A maximum pays nothing for the spline's freedom, so it would hand the spline all of a
        # foreground that may be absent. So the search alone has a tighter prior on it.
        precision = nuisance.precision.copy()
        precision[nuisance.optional] *= _OPTIONAL_PRECISION_FACTOR
        self._with_tight_prior = replace(nuisance, precision=precision)
        self.measure_sensitivity(nuisance.mean)
        correlation = np.exp(-np.abs(self.u - self.u[:, None]) / LOG_ROUGHNESS_LENGTH)
        self.colouring = LOG_ROUGHNESS_SIGMA * np.linalg.cholesky(correlation)

    def measure_sensitivity(self, noise: Array) -> None:
        """Set the sensitivity to the larger of eqs. (3.5) and (4.5), for these nuisance values."""
        sigma = np.maximum(self._probe_errors(noise), self._degeneracy_error(noise))
        self.log_sensitivity = np.log(sigma)

    def _probe_errors(self, noise: Array) -> Array:
        return fit_amplitudes(self._null, self.probes, self._weights_at(noise)).sigma

    def _weights_at(self, noise: Array) -> Array | None:
        """The nuisance values that set the variances, or None to take those from the data.

        A free Galaxy can go far below zero to make room for the spline, and its model is then no
        guide.
        """
        return None if self.nuisance.has_unknown_shape else noise

    @cached_property
    def probes(self) -> Array:
        """(grid point, coarse point): h²Ω of a bump of unit height in the curve."""
        return self.bumps(np.log(self.coarse.f), PROBE_WIDTH)

    def bumps(self, u: Array, width: float) -> Array:
        return np.exp(-(((u - self.u[:, None]) / width) ** 2) / 2)

    def _degeneracy_error(self, noise: Array) -> Array:
        """Eq. (4.5). With free shapes it is far above the error of a narrow bump."""
        return self.nuisance.degeneracy_error(self.coarse, noise, self.f)

    def broad_term(self, noise: Array) -> BroadTerm:
        """The templates of eq. (4.6), at a fit's nuisance values `noise`."""
        if not (terms := self.nuisance.degenerate_terms):
            return BroadTerm()
        rows, f = ~self.coarse.is_t, rounded(log_grid(*self.band, _TEMPLATE_NODES), 3)
        nominal, fitted = (self._null.background.by_term(v)[0] for v in (self.nuisance.mean, noise))
        spectra = [self.nuisance.terms[i].broad_template(nominal[i], fitted[i]) for i in terms]
        # No background has the ripples of the response.
        padded = np.pad(self.log_sensitivity, _SMOOTHED_STEPS // 2, "reflect", reflect_type="odd")
        smoothed = sliding_window_view(padded, _SMOOTHED_STEPS).mean(axis=1)
        u, sensitivity = np.log(self.coarse.f[rows]), np.exp(np.interp(np.log(f), self.u, smoothed))
        at_f = np.exp([np.interp(np.log(f), u, np.log(one[rows].clip(1e-40))) for one in spectra])
        # What is far above the sensitivity cannot hide: it would be measured.
        curves = self._as_curves(at_f).clip(1e-3 * sensitivity, MEASURED_SNR * sensitivity)
        if any(self.nuisance.terms[i].deviations for i in terms):
            # Deviations can also hide a background of another shape, up to about the sensitivity.
            curves = np.vstack([curves, sensitivity])
        return BroadTerm(f, rounded(curves, 3))

    def _as_curves(self, omega: Array) -> Array:
        """The curves that give these rows of h²Ω."""
        return omega

    def roughness(self, white: Array) -> Array:
        """q₀ of eq. (3.6), from coordinates that are standard normal under the hyperprior."""
        return MIN_ROUGHNESS + TYPICAL_ROUGHNESS * np.exp((self.colouring @ white).clip(-30, 14))

    def first_guess(self, noise: Array) -> Array:
        """The power above the noise, or the sensitivity where there is none."""
        coarse = self.coarse
        weight = coarse.modes / coarse.smoothed**2
        near = np.exp(-(((np.log(coarse.f) - self.u[:, None]) / _GRID_STEP) ** 2)) + 1e-300
        excess = coarse.omega - self._null.background(noise)
        local = near @ (weight * excess) / (near @ weight)
        return np.log(np.maximum(local, np.exp(self.log_sensitivity)))

    def information(self, log_curve: Array, noise: Array) -> Array:
        """The Fisher information on ln h²Ω per e-fold, which is I in eq. (3.9)."""
        u = np.log(self.coarse.f)
        if self.nuisance.has_free_shapes:
            log_curve = shrunk_towards_anchor(log_curve, self.log_sensitivity)
        signal = np.exp(np.interp(u, self.u, log_curve))
        each = self.coarse.modes * (signal / (signal + self._null.background(noise))) ** 2
        return self._near(each)

    def _near(self, each: Array) -> Array:
        """Smooth an amount at each coarse point into a density per e-fold."""
        u = np.log(self.coarse.f)
        near = np.exp(-(((u - self.u[:, None]) / _INFORMATION_WIDTH) ** 2) / 2)
        return near / (_INFORMATION_WIDTH * np.sqrt(2 * np.pi)) @ each

    def relaxed_near_sensitivity(self, roughness: Array, log_curve: Array) -> Array:
        """Eq. (3.8): more roughness where the signal nears the sensitivity, or is under it.

        However smooth it is where it is seen, the data do not say that it stays so. A stiff curve
        would fill the valleys and tails, and take that power from the noise.
        """
        height = log_curve - self.log_sensitivity
        is_near, is_under = expit(2 * (_NEAR_HEIGHT - height)), expit(-5 * height)  # soft steps
        return roughness * (1 + _NEAR_FACTOR * is_near) + _UNDER_ROUGHNESS * is_under

    def knots(
        self, roughness: Array, information: Array, per_bandwidth: float, detected_spacing: float
    ) -> Array:
        """The knots of eq. (3.9), in Hz.

        A penalized spline is a kernel smoother of bandwidth (roughness × information)^(−1/4).
        """
        density = per_bandwidth * (roughness * information) ** 0.25
        least = np.where(information > _WELL_MEASURED, 1 / detected_spacing, 0)
        density = np.maximum(density, least).clip(1 / COARSEST_KNOTS, 1 / self.finest_knots)
        count = np.concatenate([[0], np.cumsum(density[1:] + density[:-1]) * self.step / 2])
        n_intervals = min(int(np.ceil(count[-1])), MAX_KNOTS)
        inner = np.exp(np.interp(np.linspace(0, count[-1], n_intervals + 1)[1:-1], count, self.u))
        return np.array([self.band[0], *rounded(inner, 5), self.band[1]])

    def fit(
        self,
        knots: Array,
        roughness: Array,
        guess: Callable[[Array], Array],
        noise: Array,
        *,
        exact: bool = False,
    ) -> SplineFit:
        """Maximize eq. (3.2) at this roughness, from the ln h²Ω of `guess` and from `noise`.

        Unless `exact`, the data are averaged coarsely, which is enough to learn the roughness.
        """
        u = np.log(knots)
        anchor = np.exp(np.interp(u, self.u, self.log_sensitivity) - ANCHOR_DEPTH)
        # Short numbers, so that the YAML for Cobaya holds exactly this model.
        spline = Spline(knots, rounded(anchor, 3))
        prior = SplinePrior(spline, rounded(self.averaging(u) @ roughness, 3))
        coarse, signal = self.points_and_signal(prior, guess, exact=exact)
        posterior = Posterior(coarse, self.nuisance, signal)
        start = spline.nearest_to(guess)
        search = posterior
        if self.nuisance.optional:
            search = Posterior(coarse, self._with_tight_prior, signal)
        maximum = search.maximum(
            np.concatenate([start, noise]), tolerance=1e-4 if exact else 1e-2, max_steps=60
        )
        return SplineFit(prior, posterior, maximum)

    def points_and_signal(
        self, prior: SplinePrior, guess: Callable[[Array], Array], *, exact: bool
    ) -> tuple[Points, Signal]:
        points, knots, u = self.points, prior.spline.knots, prior.spline.u
        shape = np.exp(guess(points.f).clip(-200))
        if exact:
            quiet = not np.any((shape > _NEGLIGIBLE_IN_T * points.nominal) & (points.is_t))
            coarse = thinned(
                points, knots, t_is_quiet=quiet, has_free_shapes=self.nuisance.has_free_shapes
            )
        else:
            # Plain averages are quicker to make, and good enough to learn the roughness from.
            pieces = np.maximum(np.ceil(np.diff(u) / _WIDEST_AVERAGE), 2).astype(int)
            edges = np.interp(np.arange(pieces.sum() + 1), [0, *np.cumsum(pieces)], u)
            coarse = points.coarsened(np.exp(edges), shape)
        return coarse, Signal.spline(coarse, prior)

    def averaging(self, u: Array) -> Array:
        """(interval, grid point): takes values on the grid to their means between knots `u`."""
        fractions = (np.arange(8) + 0.5) / 8
        samples = u[:-1, None] + np.diff(u)[:, None] * fractions
        return np.maximum(1 - np.abs(samples[..., None] - self.u) / self.step, 0).mean(axis=1)
