"""Frequencies that measured spectra cannot be trusted at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT

NULL_MARGIN = 5e-4  # Hz


class Mask(NamedTuple):
    low: float
    high: float
    reason: str


def null_masks(lengths: ArrayLike, tdi: float, fmax: float) -> list[Mask]:
    """Around the zeros of the TDI transfer function, for arms of any of these lengths in metres.

    The true power there is nil, so a measured spectrum holds only what leaked in.
    """
    shortest, longest = float(np.min(lengths)), float(np.max(lengths))
    spacing = SPEED_OF_LIGHT / (4 if tdi == 2 else 2)
    orders = range(1, int((fmax + NULL_MARGIN) * longest / spacing) + 1)
    return [
        Mask(n * spacing / longest - NULL_MARGIN, n * spacing / shortest + NULL_MARGIN, "TDI null")
        for n in orders
    ]


def user_masks(ranges: Sequence[Sequence[float]]) -> list[Mask]:
    for pair in ranges:
        if np.shape(pair) != (2,) or not 0 <= pair[0] < pair[1]:
            raise InputError(f"the mask {pair!r} is not a range. Give low and high, in Hz.")
        if pair[0] >= 1:
            raise InputError(f"the mask {pair!r} is above LISA's band. Give it in Hz, not mHz.")
    return [Mask(float(low), float(high), "requested") for low, high in ranges]


def unmasked(f: Array, band: tuple[float, float], masks: Sequence[Mask]) -> Array:
    """Which of the ascending frequencies `f` are in the band and under no mask."""
    keep = (f >= band[0]) & (f <= band[1])
    for mask in masks:
        keep[np.searchsorted(f, mask.low) : np.searchsorted(f, mask.high, side="right")] = False
    return keep


def usable(f: Array, band: tuple[float, float], masks: Sequence[Mask]) -> Array:
    """`unmasked`, or an error if that leaves almost nothing."""
    keep = unmasked(f, band, masks)
    if keep.sum() < 10:
        raise InputError(
            f"only {keep.sum()} of the frequencies, which run from {f[0]:g} to {f[-1]:g} Hz, are "
            f"unmasked and in the band {band[0]:g} to {band[1]:g} Hz. Check their unit, "
            "--fmin and --fmax."
        )
    return keep
