"""A posterior of h²Ω(f), with its quantiles, and its pointwise and simultaneous bands."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.inference.numerics.quantiles import largest_excursions

TABLE_QUANTILES = (0.5, 0.16, 0.84, 0.025, 0.975)
TABLE_COLUMNS = ("f_hz", "median", "lower_68", "upper_68", "lower_95", "upper_95")
_MAX_EMPIRICAL_SIGMAS = 3.0
"""The furthest quantile that is read from the draws. Of 3000 draws, four lie beyond it."""


def band_ends(level: float) -> tuple[float, float]:
    """The two quantiles of a central credible interval with the probability `level`."""
    if not 0 < level < 1:
        raise InputError(f"the level is {level}. Give a probability, as in 0.95.")
    return (1 - level) / 2, (1 + level) / 2


class SpectrumPosterior(ABC):
    frequency_range: tuple[float, float]
    """Hz. Outside it the bands are NaN."""

    def band(
        self, f: ArrayLike, level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Array, Array]:
        """The credible band of the background's spectrum.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        level : float
            The probability that the band contains the truth.
        simultaneous : bool
            Whether that probability is for the whole curve, over all of `frequency_range`. By
            default it is for each frequency separately.

        Returns
        -------
        lower, upper : ndarray
            The ends of the band, in h²Ω. Where there is only an upper limit, the lower end is 0.
        """
        ends = band_ends(level)
        if not simultaneous:
            lower, upper = self.quantiles(f, ends)
            return lower, upper
        reach = max(self.simultaneous_sigmas(level), ndtri(ends[1]))
        drawn = min(reach, _MAX_EMPIRICAL_SIGMAS)
        quantiles = [ndtr(-drawn), ndtr(drawn), 0.5, *band_ends(0.95)]
        lower, upper, median, lower_95, upper_95 = self.quantiles(f, quantiles)
        if (stretch := reach / ndtri(0.975)) <= 1:
            return lower, upper
        # So far out there are few draws, so the ends are at least those of a log-normal.
        centre = np.where(median > 0, median, np.inf)
        stretched = [median * (end / centre) ** stretch for end in (lower_95, upper_95)]
        highest = np.where(median > 0, stretched[1], stretch * upper_95)
        return np.minimum(lower, stretched[0]), np.maximum(upper, highest)

    def median(self, f: ArrayLike) -> Array:
        """The posterior median of the background's spectrum.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.

        Returns
        -------
        ndarray
            h²Ω at each frequency, or 0 where there is only an upper limit.
        """
        return self.quantiles(f, [0.5])[0]

    def quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        """Posterior quantiles of the background's spectrum.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        quantiles : list of float
            Probabilities between 0 and 1.

        Returns
        -------
        ndarray
            h²Ω, with one row for each quantile. Where there is only an upper limit, those up to the
            median are 0.
        """
        return self._on_range(f, len(quantiles), lambda f: self._quantiles(f, np.array(quantiles)))

    def rows_at(self, frequencies: Iterable[float]) -> list[list[float]]:
        """f, the median and the 95% band, at those of `frequencies` that are in range."""
        low, high = self.frequency_range
        f = np.array([f for f in frequencies if low <= f <= high] or [np.sqrt(low * high)])
        return np.vstack([f, self.quantiles(f, [0.5, *band_ends(0.95)])]).T.tolist()

    def table_frequencies(self) -> Array:
        return log_grid(*self.frequency_range, per_decade=100)

    def band_table(self, *, simultaneous: bool = False) -> Array:
        """The rows of `TABLE_COLUMNS`."""
        f = self.table_frequencies()
        if not simultaneous:
            return np.vstack([f, self.quantiles(f, TABLE_QUANTILES)])
        ends = [self.band(f, level, simultaneous=True) for level in (0.68, 0.95)]
        return np.vstack([f, self.median(f), *ends])

    def _on_range(self, f: ArrayLike, n_rows: int, evaluate: Callable[[Array], Array]) -> Array:
        """`evaluate` (row, f) within the frequency range, and NaN outside."""
        f = np.asarray(f, dtype=float)
        low, high = self.frequency_range
        inside = np.flatnonzero((f >= low * (1 - 1e-9)) & (f <= high * (1 + 1e-9)))
        if f.size and not len(inside):
            warn_all([f"No frequency is between {low:g} and {high:g} Hz. Are they in Hz?"])
        values = np.full((n_rows, f.size), np.nan)
        # In blocks, because each frequency takes thousands of draws.
        for start in range(0, len(inside), 256):
            columns = inside[start : start + 256]
            values[:, columns] = evaluate(np.clip(f.ravel()[columns], low, high))
        return values.reshape(n_rows, *f.shape)

    def simultaneous_sigmas(self, level: float) -> float:
        """The half-width in σ that holds the whole curve with probability `level`: eq. (3.10)."""
        return float(np.quantile(self._excursions, level))

    @cached_property
    def _excursions(self) -> Array:
        return largest_excursions(self._log_scatter(self._searched_frequencies()))

    def _searched_frequencies(self) -> Array:
        return log_grid(*self.frequency_range, per_decade=60)

    def _log_scatter(self, f: Array) -> Array:
        """S as (f, any), such that S Sᵀ is the covariance of the curve's logarithm."""
        raise NotImplementedError

    @abstractmethod
    def _quantiles(self, f: Array, quantiles: Array) -> Array: ...
