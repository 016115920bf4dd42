"""A posterior of h²Ω(f), or of P_ζ, as a table, which needs neither the data nor the model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.posteriors.bands import TABLE_COLUMNS, TABLE_QUANTILES
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior

WAVENUMBER_COLUMN = "k_per_mpc"
_FURTHER_SIGMAS = np.array([0.5, 1.5, 2.3, 2.6, 3, 3.5, 4.5])
_QUANTILES = (*TABLE_QUANTILES, *ndtr(_FURTHER_SIGMAS), *ndtr(-_FURTHER_SIGMAS))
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

    def __post_init__(self) -> None:
        # The text of a table has eight digits.
        self.frequency_range = float(self.f[0]) * (1 - 1e-7), float(self.f[-1]) * (1 + 1e-7)

    @classmethod
    def of(cls, result: SpectrumPosterior) -> Self:
        f = table_frequencies(result)
        reaches = np.array([_LEVELS, [result.simultaneous_sigmas(level) for level in _LEVELS]])
        return cls(f, np.array(_QUANTILES), result.quantiles(f, _QUANTILES), reaches)

    @classmethod
    def from_csv(cls, path: Path) -> Self:
        table = read_table(path)
        columns = [column for column in table.columns if column.name != WAVENUMBER_COLUMN]
        if tuple(column.name for column in columns) != TABLE_COLUMNS:
            raise InputError(f"{path} has {table.describe()}. Make the results again.")
        f, *values = (column.numbers() for column in columns)
        return cls(f, np.array(TABLE_QUANTILES), np.array(values))

    @property
    def table(self) -> Array:
        """The rows of `TABLE_COLUMNS`."""
        return np.vstack([self.f, self.values[: len(TABLE_QUANTILES)]])

    def simultaneous_sigmas(self, level: float) -> float:
        if self.reaches is None:
            raise InputError(
                "this folder holds pointwise bands only. For a simultaneous one, reconstruct its "
                "data again: sgwb.reconstruct(results.data, method='smooth')."
            )
        return float(np.interp(ndtri(level), ndtri(self.reaches[0]), self.reaches[1]))

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        order = np.argsort(self.probabilities)
        known, wanted = ndtri(self.probabilities[order]), ndtri(quantiles)
        if np.abs(wanted).max() > known[-1] + 1e-6:
            raise InputError(
                f"this folder holds bands up to a level of {2 * ndtr(known[-1]) - 1:.6g}. "
                "For a wider one, reconstruct its data again."
            )
        rows = _between(known, self.values[order], wanted, linear_at_zero=True)
        return _between(np.log(self.f), rows.T, np.log(f), linear_at_zero=False).T


def table_frequencies(result: SpectrumPosterior) -> Array:
    f = log_grid(*result.frequency_range, per_decade=100)
    if not isinstance(result, BinnedResult):
        return f
    # A row on either side of each edge, where the band jumps.
    inner = result.edges[1:-1, None]
    f = f[np.all(np.abs(f / inner - 1) > 1e-5, axis=0)]
    return np.union1d(f, inner * [1 - 1e-6, 1 + 1e-6])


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
