"""Credible bands, upper limits and slopes of a spectrum, from draws of its posterior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced, matrix_root, weighted_quantiles
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior, band_ends
from cobaya_sgwb.spectra.model import Model

DETECTION_THRESHOLD = 16.0
"""Δχ² over noise alone from which a bin or a model gets a band rather than a limit (about 4σ)."""
WEAK_SIGNAL = 50.0
"""Δχ² over noise alone below which a posterior is too far from Gaussian for Fisher errors."""

# A curve counts as measured where the 95% band's lower end is above a part of the median, and
# the median is above so many times the sensitivity. Under that, a band would be extrapolation.
MEASURED_RATIO = 0.25
MEASURED_SNR = 3.0

_DECIDING_DRAWS, _BAND_DRAWS = 200, 2000
_TINY = 1e-300
_SLOPE_STEP = 1e-5  # in ln f


def band_or_limits(
    log_draws: Array, weights: Array | None, is_measured: ArrayLike, quantiles: Array
) -> Array:
    """Quantiles as (quantile, f), from `log_draws` as (f, draw); or the limits of eq. (3.12).

    A limit has its median and its lower ends at zero. Under a prior that is broad in the logarithm,
    it would mostly tell how deep the prior goes. So each draw is weighted by its value, which makes
    a log-flat prior flat.
    """
    seen = np.broadcast_to(is_measured, len(log_draws))
    values, faint = np.empty((len(quantiles), len(seen))), log_draws[~seen]
    values[:, seen] = np.exp(weighted_quantiles(log_draws[seen], weights, quantiles))
    flat = np.exp(faint - faint.max(axis=1, keepdims=True)) * (1 if weights is None else weights)
    values[:, ~seen] = (
        np.exp(weighted_quantiles(faint, flat, quantiles)) * (quantiles > 0.5)[:, None]
    )
    return values


def _are_measured(log_draws: Array, sensitivity: Array | float) -> Array:
    lower, median = np.exp(np.quantile(log_draws, [0.025, 0.5], axis=1))
    return (lower > MEASURED_RATIO * median) & (median >= MEASURED_SNR * sensitivity)


@dataclass(eq=False, kw_only=True, repr=False)
class ModelCurve(SpectrumPosterior):
    """A model's spectrum, from draws of its parameters. It is a band or a limit throughout."""

    model: Model
    signal_draws: Array
    """(draw, free parameter)."""
    f: Array
    """Where it is tabulated. It can be evaluated wherever the model holds."""
    weights: Array | None = None
    is_detected: bool | None = None
    """By default, whether it is measured at any frequency."""

    def __post_init__(self) -> None:
        self.frequency_range = float(self.f[0]), float(self.f[-1])
        if self.is_detected is None:
            some = self.model.at(self.f)(evenly_spaced(self.signal_draws, _DECIDING_DRAWS))
            self.is_detected = bool(_are_measured(np.log(some.T + _TINY), _TINY).any())
            # A limit rests on the few highest draws, so it needs them all.
            self.signal_draws = evenly_spaced(
                self.signal_draws, _BAND_DRAWS if self.is_detected else None
            )

    def table_frequencies(self) -> Array:
        return self.f

    _searched_frequencies = table_frequencies

    def log_draws(self, f: Array) -> Array:
        """ln h²Ω as (f, draw)."""
        return np.log(self.model.at(f)(self.signal_draws).T + _TINY)

    @cached_property
    def _tabulated(self) -> Array:
        return self.log_draws(self.f)

    def _on_range(self, f: ArrayLike, n_rows: int, evaluate: Callable[[Array], Array]) -> Array:
        f = np.asarray(f, dtype=float)
        return evaluate(f.ravel()).reshape(n_rows, *f.shape)

    def _log_scatter(self, f: Array) -> Array:
        return matrix_root(np.atleast_2d(np.cov(self._tabulated, bias=True)))

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        log_draws = self._tabulated if np.array_equal(f, self.f) else self.log_draws(f)
        return band_or_limits(log_draws, self.weights, bool(self.is_detected), quantiles)


@dataclass(eq=False, kw_only=True, repr=False)
class DrawnCurve(SpectrumPosterior):
    """A posterior of equally weighted draws, from which all that it reports is read."""

    coefficients: Array
    """The parameters of each draw, as (draw, parameter)."""
    log_curves: Callable[[Array, Array], Array]
    """Rows of coefficients, and f -> the logarithm of each one's curve, as (f, row)."""
    sensitivity: Callable[[Array], Array] = np.zeros_like
    frequency_range: tuple[float, float]

    def log_draws(self, f: Array, size: int | None = None) -> Array:
        """ln h²Ω as (f, draw), for all draws or for `size` of them."""
        return self.log_curves(evenly_spaced(self.coefficients, size), f)

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        """Draw whole curves from the posterior.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        size : int
            The number of curves.

        Returns
        -------
        ndarray
            h²Ω, with one row for each curve. The same call always gives the same curves.
        """
        return self._on_range(f, size, lambda f: np.exp(self.log_draws(f, size).T))

    def is_measured(self, f: Array, log_draws: Array | None = None) -> Array:
        """Whether the curve has a two-sided band at each frequency, by eq. (3.11)."""
        log_draws = self.log_draws(f) if log_draws is None else log_draws
        return _are_measured(log_draws, self.sensitivity(f))

    @cached_property
    def measured_on_grid(self) -> tuple[Array, Array]:
        grid = np.geomspace(*self.frequency_range, 100)
        return grid, self.is_measured(grid)

    @cached_property
    def measured_ranges(self) -> Array:
        """The ranges with a two-sided band, as rows of their lowest and highest frequency in Hz."""
        grid, seen = self.measured_on_grid
        starts, stops = np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2).T
        inside, outside = grid[np.r_[starts, stops - 1]], grid[np.r_[starts - 1, stops].clip(0, 99)]
        for _ in range(4 if len(starts) else 0):
            middle = np.sqrt(inside * outside)
            inside, outside = np.where(
                self.is_measured(middle), [middle, outside], [inside, middle]
            )
        return inside.clip(*self.frequency_range).reshape(2, -1).T

    def slope(self, f: ArrayLike) -> Array:
        """The median of the slope d ln h²Ω/d ln f.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.

        Returns
        -------
        ndarray
            The slope at each frequency, or NaN where there is only an upper limit.
        """
        return self.slope_quantiles(f, [0.5])[0]

    def slope_band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The pointwise credible band of the slope d ln h²Ω/d ln f.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        level : float
            The probability that the band contains.

        Returns
        -------
        lower, upper : ndarray
            The ends of the band, or NaN where there is only an upper limit.
        """
        lower, upper = self.slope_quantiles(f, band_ends(level))
        return lower, upper

    def slope_quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        def where_measured(f: Array) -> Array:
            slopes = np.quantile(self.slope_draws(f), quantiles, axis=1)
            return np.where(self.is_measured(f), slopes, np.nan)

        return self._on_range(f, len(quantiles), where_measured)

    def slope_draws(self, f: Array) -> Array:
        low, high = np.outer(np.exp([-_SLOPE_STEP, _SLOPE_STEP]), f).clip(*self.frequency_range)
        return (self.log_draws(high) - self.log_draws(low)) / np.log(high / low)[:, None]

    def _log_scatter(self, f: Array) -> Array:
        return matrix_root(np.atleast_2d(np.cov(self.log_draws(f, 3000))))

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        log_draws = self.log_draws(f)
        return band_or_limits(log_draws, None, self.is_measured(f, log_draws), quantiles)
