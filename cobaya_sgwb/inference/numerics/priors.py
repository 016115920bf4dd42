"""Cobaya's priors, of any SciPy family, mapped to ones that are standard normal or flat.

The fits' `Coordinates` keep each parameter's own units, and know only the priors of a Model.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.importance.peaks import FLAT_EDGE

_LOGARITHMIC = ("loguniform", "reciprocal")


class PriorCoordinates:
    """Flat coordinates have unit variance too. Methods take one position, or a stack of them.

    The common priors map linearly, or in the logarithm, which keeps degeneracies straight.
    """

    def __init__(self, prior: Any) -> None:
        self._pdfs = prior.pdf
        names = [pdf.dist.name for pdf in self._pdfs]
        self._is_log = np.isin(names, _LOGARITHMIC) & [_is_unshifted(pdf) for pdf in self._pdfs]
        self.is_flat = self._is_log | np.isin(names, "uniform")
        self._others = np.flatnonzero(~self.is_flat & ~np.isin(names, "norm"))
        self._bounds = np.transpose(prior.bounds())
        ends = np.array([pdf.ppf(ndtr([-1, 1])) for pdf in self._pdfs])
        ends[self.is_flat] = prior.bounds()[self.is_flat]
        ends[self._is_log] = np.log(ends[self._is_log])
        self._centre = ends.mean(axis=1)
        self._width = np.ptp(ends, axis=1) / np.where(self.is_flat, 2 * FLAT_EDGE, 2)

    def parameters(self, x: Array) -> Array:
        values = self._centre + self._width * x
        np.exp(values, out=values, where=self._is_log)
        for i in self._others:
            tail, pdf = ndtr(-np.abs(x[..., i])), self._pdfs[i]
            values[..., i] = np.where(x[..., i] < 0, pdf.ppf(tail), pdf.isf(tail))
        return np.minimum(np.maximum(values, self._bounds[0]), self._bounds[1])

    def positions(self, values: Array) -> Array:
        values = np.minimum(np.maximum(values, self._bounds[0]), self._bounds[1])
        x = (np.log(values, out=values.copy(), where=self._is_log) - self._centre) / self._width
        for i in self._others:
            x[..., i] = ndtri(self._pdfs[i].cdf(values[..., i])).clip(-7, 7)
        return x

    def periods(self, of_parameters: Mapping[int, float]) -> dict[int, float]:
        """From the periods of some parameters to those of their coordinates, where these repeat."""
        is_linear = self.is_flat & ~self._is_log
        return {i: period / self._width[i] for i, period in of_parameters.items() if is_linear[i]}

    def from_unit_cube(self, cube: Array) -> Array:
        return np.where(self.is_flat, FLAT_EDGE * (2 * cube - 1), ndtri(cube))


def _is_unshifted(pdf: Any) -> bool:
    low, high = pdf.support()
    return bool(0 < low < high < np.inf and np.isclose(pdf.median() / np.sqrt(low * high), 1))
