"""A posterior of h²Ω(f), or of P_ζ, as a table, which needs neither the data nor the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.posteriors.spectrum import (
    TABLE_COLUMNS,
    TABLE_QUANTILES,
    SpectrumPosterior,
    band_ends,
)

WAVENUMBER_COLUMN = "k_per_mpc"
_FURTHER_SIGMAS = np.array([0.5, 1.5, 2.3, 2.6, 3, 3.5, 4.5])
_QUANTILES = (*TABLE_QUANTILES, *ndtr(_FURTHER_SIGMAS), *ndtr(-_FURTHER_SIGMAS))
_KEPT_DRAWS = 200
_LEVELS = (0.01, 0.1, 0.3, 0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)


@dataclass(eq=False, repr=False)
class TabulatedPosterior(SpectrumPosterior):
    f: Array
    probabilities: Array
    """Those of `TABLE_QUANTILES` first."""
    values: Array
    """(quantile, f)."""
    reaches: Array | None = None
    """Rows of levels, and of their `simultaneous_sigmas`. A table of bands alone has none."""
    slopes: Array | None = None
    """The same quantiles of the slope, if the posterior was one of drawn curves."""
    log_draws: Array | None = None
    """Some of those curves, as (f, draw)."""

    def __post_init__(self) -> None:
        # The text of a table has eight digits.
        self.frequency_range = float(self.f[0]) * (1 - 1e-7), float(self.f[-1]) * (1 + 1e-7)

    @classmethod
    def of(cls, result: SpectrumPosterior) -> Self:
        f = result.table_frequencies()
        reaches = np.array([_LEVELS, [result.simultaneous_sigmas(level) for level in _LEVELS]])
        table = cls(f, np.array(_QUANTILES), result.quantiles(f, _QUANTILES), reaches)
        if isinstance(result, DrawnCurve):
            table.slopes = result.slope_quantiles(f, _QUANTILES)
            table.log_draws = result.log_draws(f, _KEPT_DRAWS).astype(np.float32)
        return table

    @classmethod
    def from_csv(cls, path: Path) -> Self:
        table = read_table(path)
        columns = [column for column in table.columns if column.name != WAVENUMBER_COLUMN]
        if tuple(column.name for column in columns) != TABLE_COLUMNS:
            raise InputError(f"{path} has {table.describe()}. Make the results again.")
        f, *values = (column.numbers() for column in columns)
        return cls(f, np.array(TABLE_QUANTILES), np.array(values))

    def table_frequencies(self) -> Array:
        return self.f

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        kept = self._of_curves(self.log_draws)
        if size > kept.shape[1]:
            raise InputError(f"this folder holds {kept.shape[1]} curves. Ask for no more.")
        omega = np.exp(evenly_spaced(kept.T, size).T, dtype=float)
        return self._on_range(f, size, lambda f: interpolated(self.f, omega, f).T)

    def slope(self, f: ArrayLike) -> Array:
        return self.slope_quantiles(f, [0.5])[0]

    def slope_band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        lower, upper = self.slope_quantiles(f, band_ends(level))
        return lower, upper

    def slope_quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        rows = self._at_quantiles(np.exp(self._of_curves(self.slopes)), np.array(quantiles))
        return np.log(self._on_range(f, len(rows), lambda f: interpolated(self.f, rows.T, f).T))

    def _of_curves(self, stored: Array | None) -> Array:
        if stored is None:
            raise InputError(
                "this folder holds no draws or slopes of the spectrum. For those, reconstruct its "
                "data again: sgwb.reconstruct(results.data, method='smooth')."
            )
        return stored

    def simultaneous_sigmas(self, level: float) -> float:
        if self.reaches is None:
            raise InputError(
                "this folder holds pointwise bands only. For a simultaneous one, reconstruct its "
                "data again: sgwb.reconstruct(results.data, method='smooth')."
            )
        return float(np.interp(ndtri(level), ndtri(self.reaches[0]), self.reaches[1]))

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        return interpolated(self.f, self._at_quantiles(self.values, quantiles).T, f).T

    def _at_quantiles(self, values: Array, quantiles: Array) -> Array:
        order = np.argsort(self.probabilities)
        known, wanted = ndtri(self.probabilities[order]), ndtri(quantiles)
        if np.abs(wanted).max() > known[-1] + 1e-6:
            raise InputError(
                f"this folder holds bands up to a level of {2 * ndtr(known[-1]) - 1:.6g}. "
                "For a wider one, reconstruct its data again."
            )
        return _between(known, values[order], wanted, linear_at_zero=True)


def interpolated(known: Array, values: Array, f: ArrayLike) -> Array:
    """From `values` at the frequencies `known`, which are its first axis, to those at `f`."""
    rows = np.reshape(values, (len(known), -1))
    found = _between(np.log(known), rows, np.log(np.ravel(f)), linear_at_zero=False)
    return found.reshape(*np.shape(f), *values.shape[1:])


def _between(x: Array, rows: Array, wanted: Array, *, linear_at_zero: bool) -> Array:
    """Interpolate in the logarithm. Next to a zero, which marks a limit, linearly or not at all."""
    i = np.clip(np.searchsorted(x, wanted) - 1, 0, len(x) - 2)
    share = ((wanted - x[i]) / (x[i + 1] - x[i])).clip(0, 1)[:, None]
    first, second = rows[i], rows[i + 1]
    plain = share if linear_at_zero else share.round()
    return np.where(
        (first > 0) & (second > 0),
        first ** (1 - share) * second**share,
        first + plain * (second - first),
    )
