"""Power in the data that is not Gaussian, and so is no background: eqs. (10.6) and (10.8).

Lines make a spectrum scatter too much from one frequency to the next, and bursts do the same in
time. Each gives a generous estimate of the share of the power that such sources could hold.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from cobaya_sgwb.base.arrays import Groups
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.data.cleaning.lines import COARSEST, LINE
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.instrument.link_noise import POWERS

_SIGNIFICANT = 4.5
_BAND_DECADES = (0.2, 0.6)
_MEAN_SQUARE, _SPREAD = 0.887, 1.5
"""The mean and the standard deviation of (x − median of five)², for standard normal numbers."""
_CROWDED = 0.5
_LEAKED = 0.3
"""The power beyond a line's mask, over the noise in it. It is 0.1 for an isolated line."""
_UNSEEN = 3.0
"""Only the louder parts of an inspiral's track are found."""

LINES = (
    "The spectrum scatters far more than Gaussian noise does from {} to {}, as it does under many "
    "lines or unsubtracted Galactic binaries, or if the number of segments is overstated."
)
BURSTS = "From {} to {} the series holds bursts that are too weak to gate, such as glitches."
UNSTEADY = (
    "From {} to {} there is power that moves in frequency from one segment to the next, as that of "
    "a slow inspiral or a wandering line does."
)


class NonGaussian(NamedTuple):
    low_hz: float
    high_hz: float
    share: float
    """Of the power in channels A and E there."""
    cause: str
    """`LINES`, `BURSTS` or `UNSTEADY`."""


def non_gaussian_power(data: Dataset) -> list[NonGaussian]:
    cleaning = data.provenance.get("cleaning", {})
    bursts = [
        NonGaussian(entry["low_hz"], entry["high_hz"], _burst_share(entry), BURSTS)
        for entry in cleaning.get("kurtosis", ())
        if entry["value"] > _SIGNIFICANT * entry["sigma"]
    ]
    unsteady = [
        NonGaussian(entry["low_hz"], entry["high_hz"], _UNSEEN * entry["share"], UNSTEADY)
        for entry in cleaning.get("unsteady", ())
    ]
    found = [*_scatter(data), *_crowded_lines(data), *bursts, *unsteady]
    return [one for one in found if one.low_hz < data.band[1] and one.high_hz > data.band[0]]


def _burst_share(entry: Mapping[str, float]) -> float:
    """Eq. (10.8). The weaker each burst is, the more power they need to give such a kurtosis."""
    fourth = entry["value"]
    strength = np.clip(entry["sixth"] / (10 * fourth), 1e-6, 1)
    return float(max(fourth / 3, min(fourth / (3 * strength), np.sqrt(fourth / 3))))


def _scatter(data: Dataset) -> Iterator[NonGaussian]:
    """A median of five points follows any slope or step, and all but the sharpest peaks."""
    if not (names := [name for name in data.channels if name != "TT"]):
        return
    points = Points.of(data, names)
    same = Groups(Points.of(data, names[:1]).nearest(points.f), points.modes)
    f, modes, ratio = same.mean(points.f), same.total, same.mean(points.omega / points.nominal)
    if len(f) < 30:
        return
    # The cube root of a mean power is nearly Gaussian, even for a few modes.
    local = median_filter(root := np.cbrt(ratio), 5, mode="nearest")
    modes = np.minimum(modes, median_filter(modes, 5, mode="nearest"))
    # Beside the nulls of unequal arms, unequal links make sharp peaks of their own.
    powers = np.square([data.noise.A, data.noise.P])[:, None, None]
    shares = same.mean(powers * points.links[:, POWERS] / points.nominal)
    bends = np.sum((shares - uniform_filter1d(shares, 5, mode="nearest")) ** 2, axis=(0, 1))
    modes = 1 / (1 / modes + bends)
    squares = 9 * modes * ((root - local) / np.maximum(uniform_filter1d(local, 21), local)) ** 2
    is_fine = median_filter(np.gradient(np.log(f)), 5) <= COARSEST
    f, modes, squares = f[is_fine], modes[is_fine], squares[is_fine]
    for width in _BAND_DECADES if len(f) else ():
        bands = Groups(np.floor(np.log10(f) / width))
        excess = bands.mean(squares) - _MEAN_SQUARE
        shares = excess / np.sqrt(bands.mean(modes))
        # A wide band is for a weak excess. A strong one is placed better by the narrow bands.
        sigmas = excess * np.sqrt(bands.total) / _SPREAD
        is_found = (sigmas > _SIGNIFICANT) & (bands.total >= 20)
        if width == _BAND_DECADES[0]:
            squares = np.where(is_found[bands.index], _MEAN_SQUARE, squares)
        for band in np.flatnonzero(is_found):
            inside = f[bands.index == band]
            yield NonGaussian(float(inside[0]), float(inside[-1]), float(shares[band]), LINES)


def _crowded_lines(data: Dataset) -> Iterator[NonGaussian]:
    """Many lines leak past their masks, and where they are crowded, more of them lie between."""
    masks = [mask[:2] for mask in data.provenance.get("masks", ()) if mask[2] == LINE]
    if len(data.provenance.get("cleaning", {}).get("lines", ())) < 30:
        return
    low, high = np.transpose(masks)
    width = _BAND_DECADES[0]
    for number in np.unique(np.floor(np.log10(high) / width)):
        start, stop = 10 ** (width * np.array([number, number + 1]))
        masked = np.sum(high.clip(start, stop) - low.clip(start, stop)) / (stop - start)
        share = 1.0 if masked > _CROWDED else _LEAKED * masked / (1 - masked)
        yield NonGaussian(float(start), float(stop), float(share), LINES)


def unequal_channels(data: Dataset) -> Iterator[NonGaussian]:
    """The share of the power that only one of A and E has, which no isotropic background can be."""
    if not {"AA", "EE"} <= set(data.channels):
        return
    points = [Points.of(data, [name]) for name in ("AA", "EE")]
    bands = Groups(np.floor(np.log10(points[0].f) / _BAND_DECADES[0]), points[0].modes)
    a, e = (bands.mean(np.interp(points[0].f, p.f, p.omega / p.nominal)) for p in points)
    shares = np.abs(a - e) / (a + e)
    for band in np.flatnonzero(shares * np.sqrt(2 * bands.total) > _SIGNIFICANT):
        inside = points[0].f[bands.index == band]
        yield NonGaussian(float(inside[0]), float(inside[-1]), float(shares[band]), "")


def allowing_for(found: Sequence[NonGaussian], points: Points) -> Points:
    """`points` with that power as a further error on the mean of each band, in A and E: eq. (5.15).

    Where it could be half of the power, all channels are left out.
    """
    share = np.zeros(len(points))
    # Bursts are broad in frequency, and go unnoticed in the octaves beside those where they show.
    wings = [
        NonGaussian(one.low_hz / 2, 2 * one.high_hz, min(one.share, 1) / 4, BURSTS)
        for one in found
        if one.cause == BURSTS
    ]
    for one in [*found, *wings]:
        is_near = (points.f > one.low_hz / 1.01) & (points.f < 1.01 * one.high_hz)
        is_near &= ~points.is_t | (one.share >= _CROWDED)
        share[is_near] = np.maximum(share[is_near], one.share)
    bands = Groups(2 * np.floor(np.log10(points.f) / _BAND_DECADES[0]) + points.is_t, points.modes)
    modes = points.modes / (1 + bands.total[bands.index] * share**2)
    return replace(points, modes=modes)[share < _CROWDED]


def described(found: Sequence[NonGaussian]) -> str:
    """The cause that could hold the most power, with its frequencies."""
    worst = max(found, key=lambda one: one.share)
    alike = [one for one in found if one.cause == worst.cause and one.share > worst.share / 10]
    ends = min(one.low_hz for one in alike), max(one.high_hz for one in alike)
    return worst.cause.format(*map(format_hz, ends))
