"""Inverse-variance compression in frequency: eq. (1.10) of the method, after the paper's 3.1."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.dataset import Channel
from cobaya_sgwb.instrument.link_noise import TEMPLATES_SHAPE, share_nodes
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import NoiseModel

MAX_POINTS_PER_DECADE = 20_000
MAX_FREQUENCIES = 10_000_000


def group_edges(band: tuple[float, float], points_per_decade: float) -> Array:
    """Frequencies between two neighbouring edges become one point."""
    if not 0 < band[0] < band[1]:
        raise InputError(f"the band {band[0]:g} to {band[1]:g} Hz is empty. Set 0 < fmin < fmax.")
    if not 10 <= points_per_decade <= MAX_POINTS_PER_DECADE:
        raise InputError(
            f"{points_per_decade:g} points a decade is out of range. "
            f"Use 10 to {MAX_POINTS_PER_DECADE}."
        )
    return log_grid(*band, points_per_decade)


class Weights:
    """Sums over groups of ascending frequencies, weighted by 1/variance at the nominal noise.

    Sums from different stretches of data can be added before `channel_from` divides them out.
    """

    def __init__(
        self,
        f: Array,
        edges: Array,
        templates: tuple[Array, Array],
        modes: float | Array,
        noise: NoiseModel,
    ) -> None:
        starts = np.concatenate([[0], np.searchsorted(f, edges[1:-1]), [len(f)]])
        self._filled = np.diff(starts) > 0
        self._starts = starts[:-1][self._filled]
        self._f, self._templates = f, templates
        self._weight = modes / noise.total(f, *templates) ** 2
        self._fixed_sums = [self._sum(values) for values in (1.0, f, *templates)]

    def sums(self, omega: Array) -> Array:
        return np.array([*self._fixed_sums, self._sum(omega)])

    def link_sums(self, shares_at: Callable[[Array], Array]) -> Array:
        """The sums of the links' templates, from their `link_shares` at any frequencies."""
        # The shares vary slowly, so they are needed only once in each narrow block.
        f, sums = self._f, np.zeros((*TEMPLATES_SHAPE, len(self._filled)))
        if len(f):
            blocks = np.union1d(self._starts, np.searchsorted(f, share_nodes(f[0], f[-1])[:-1]))
            centres = np.add.reduceat(f, blocks) / np.diff(blocks, append=len(f))
            noises = np.add.reduceat(self._weight * np.array(self._templates), blocks, axis=-1)
            each = shares_at(centres) * noises[:, None]
            sums[..., self._filled] = np.add.reduceat(each, blocks.searchsorted(self._starts), -1)
        return sums

    def _sum(self, values: float | Array) -> Array:
        sums = np.zeros(len(self._filled))
        sums[self._filled] = np.add.reduceat(self._weight * values, self._starts)
        return sums


def channel_from(sums: Array, link_sums: Array, noise: NoiseModel) -> Channel:
    """The compressed spectrum of eq. (1.10), from the sums of `Weights`."""
    weight = sums[0, sums[0] > 0]
    f, acceleration, metrology, omega = sums[1:, sums[0] > 0] / weight
    # The weighted mean has variance 1/weight, and a mean of n modes has variance mean²/n.
    modes = weight * noise.total(f, acceleration, metrology) ** 2
    links = link_sums[..., sums[0] > 0] / np.maximum(sums[2:4, None, sums[0] > 0], 1e-300)
    return Channel(f, omega, modes, acceleration, metrology, links.astype(np.float32))


def instrument_record(lisa: LISA) -> dict[str, Any]:
    """The instrument, for a data set's provenance. The noise is stored on its own."""
    return {name: value for name, value in asdict(lisa).items() if name != "noise"}
