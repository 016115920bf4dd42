"""Array types, grids, and sums over groups of points."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
OmegaFunction: TypeAlias = Callable[[Array], Array]
"""Frequencies [Hz] -> h²Ω."""


def log_grid(low: float, high: float, per_decade: float) -> Array:
    """Log-spaced values from `low` to `high`, both included."""
    return np.geomspace(low, high, max(2, int(np.ceil(per_decade * np.log10(high / low))) + 1))


class Groups:
    """Weighted sums and means over the points that share a label, in ascending order of the labels.

    Points lie along the last axis, in any order. `weight` broadcasts against the values.
    """

    def __init__(self, labels: Array, weight: Array | float = 1.0) -> None:
        _, self.first, self.index = np.unique(labels, return_index=True, return_inverse=True)
        """The first point of each group, and the group of each point."""
        self.weight = weight
        self.total = self.sum(np.ones(len(labels)))
        """The weight of each group."""

    def __len__(self) -> int:
        return len(self.first)

    def sum(self, values: Array) -> Array:
        """Σ weight × values."""
        weighted = self.weight * values
        if weighted.ndim == 1:
            return np.bincount(self.index, weighted)
        order = np.argsort(self.index, kind="stable")
        starts = np.searchsorted(self.index[order], np.arange(len(self)))
        return np.add.reduceat(weighted.take(order, axis=-1), starts, axis=-1)

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.total


def interpolated_rows(x: Array, own_x: Array, values: Array) -> Array:
    """`np.interp` along the last axis of `values`."""
    position = np.interp(x, own_x, np.arange(len(own_x)))
    below = position.astype(int)
    above, part = np.minimum(below + 1, len(own_x) - 1), position - below
    return values[..., below] * (1 - part) + values[..., above] * part


def runs(mask: Array) -> Array:
    """The rows of starts and of stops of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T


def rounded(values: Array, digits: int) -> Array:
    """The values to so many significant digits."""
    return np.reshape([float(f"{value:.{digits}g}") for value in values.flat], values.shape)
