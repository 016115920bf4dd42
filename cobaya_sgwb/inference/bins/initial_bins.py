"""Step 2 of the bins: the initial edges, with equal widths in ln f or with equal shares of SNR²."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.inference.bins.bin_fit import MIN_FREQUENCIES, Binner

MAX_INITIAL_BINS = 1000


def initial_edges(binner: Binner, counts: Sequence[int], spacing: str) -> dict[int, Array]:
    if not (0 < len(counts) <= 50 and min(counts) >= 1 and max(counts) <= MAX_INITIAL_BINS):
        raise InputError(
            f"initial_bins is {list(counts)!r:.60}. Give up to 50 whole numbers from 1 to "
            f"{MAX_INITIAL_BINS}."
        )
    if spacing == "log":
        return {n: without_empty_bins(binner, np.geomspace(*binner.band, n + 1)) for n in counts}
    return {n: _equal_snr_edges(binner, n) for n in counts}


def _equal_snr_edges(binner: Binner, n_bins: int) -> Array:
    """Equal shares of the SNR² of the power above the noise, or of a flat spectrum if none."""
    coarse = binner.points.coarsened(30)
    noise = binner.nuisance.on(coarse)(binner.nuisance.mean)
    excess = np.maximum(coarse.omega / noise - 1, 0) ** 2 * coarse.modes
    if excess.max() < 25:
        density = binner.points.modes / binner.nuisance.on(binner.points)(binner.nuisance.mean) ** 2
    else:
        per_mode = np.where(excess > 4, excess, 0) / coarse.modes
        density = binner.points.modes * np.interp(binner.points.f, coarse.f, per_mode)
    share = np.cumsum(density) / density.sum()
    inner = np.interp(np.arange(1, n_bins) / n_bins, share, binner.points.f)
    return without_empty_bins(binner, np.unique([binner.band[0], *inner, binner.band[1]]))


def check_edges(binner: Binner, edges: Array) -> None:
    for low, high in pairwise(edges):
        if (count := binner.count(low, high)) < MIN_FREQUENCIES:
            raise InputError(
                f"the bin from {low:g} to {high:g} Hz has too few points: {count}, where a fit "
                f"needs {MIN_FREQUENCIES}. Widen it, or remove one of its edges."
            )


def without_empty_bins(binner: Binner, edges: Array) -> Array:
    """Drop the edges that would leave a bin with too few frequencies for a power law."""
    kept = [edges[0]]
    for edge in edges[1:-1]:
        if min(binner.count(kept[-1], edge), binner.count(edge, edges[-1])) >= MIN_FREQUENCIES:
            kept.append(edge)
    return np.array([*kept, edges[-1]])
