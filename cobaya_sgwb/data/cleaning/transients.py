"""Find transients in the wavelet pixels of one segment, and choose the pixels to gate.

A stretch of pixels is a hit if its energy exceeds the threshold of eq. (10.2).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import chdtri

from cobaya_sgwb.base.arrays import Array, runs
from cobaya_sgwb.data.series.segments import tukey

_FALSE_ALARMS = 2e-4
"""In one octave of one segment."""
_TOLERATED_EXCESS = 0.5
"""The variance may be so much above the segment's mean, as the Galaxy and the noise drift."""
_LONGEST_SHARE = 1 / 8
_PADDING = 2  # pixels
_NEIGHBOURS = 2  # octaves
_LEAST_VARIANCE = 0.01
"""Under the window's ends, what the whitening spreads from elsewhere matters."""
_MEDIAN_OF_SQUARE = 0.4549
_RINGING = 0.2


class Transient(NamedTuple):
    """Times are fractions of the segment, and octaves are given by their numbers."""

    time: float
    start: float
    stop: float
    low: int
    high: int
    energy: float
    """Above that of the noise. It estimates SNR²."""


@lru_cache(maxsize=32)
def window_variance(size: int, taper: float) -> tuple[Array, Array]:
    """The variance of each pixel under the window, with a mean of 1; and an upper bound on it."""
    variance = tukey(size, taper) ** 2
    variance = (variance / variance.mean()).astype(np.float32)
    return variance, maximum_filter1d(variance, 5).clip(_LEAST_VARIANCE)


@dataclass
class Octave:
    """The pixels of one octave, with what was found in them."""

    pixels: Array
    taper: float
    arms_drift: bool
    has_peak: bool
    """Whitening a line or a sharp peak spreads its power into the window's ends."""
    energy: Array = field(init=False)
    """The sum over the channels of pixel²/variance."""
    hits: Array = field(init=False)
    gated: Array = field(init=False)

    def __post_init__(self) -> None:
        self.size = self.pixels.shape[1]
        self.variance, self._bound = window_variance(self.size, self.taper)
        if self.has_peak:
            self._bound = self._bound.clip(1)
        squares = self.pixels**2
        self.levels = self._levels(squares)
        if self.arms_drift:
            # What T keeps of A and E grows in proportion to the time from the segment's middle.
            squares[2] /= np.maximum(3 * np.linspace(-1, 1, self.size, dtype=np.float32) ** 2, 1)
        self.energy = (1 / self.levels) @ squares / self._bound
        self.hits = _hits(self.energy)
        self.gated = self.hits

    def _levels(self, squares: Array) -> Array:
        """The noise's variance. It is under 1 if a transient has raised the whitening spectrum."""
        rows = slice(self.size // 10, -self.size // 10, self.size // 1000 + 1)
        sample = squares[:, rows] / self.variance[rows]
        # Three standard errors above the median, so that its scatter causes no false alarms.
        high = np.median(sample, axis=1) / _MEDIAN_OF_SQUARE * (1 + 7 / np.sqrt(sample.shape[1]))
        return high.clip(1e-12, 1).astype(np.float32)

    @property
    def lost(self) -> float:
        return float(self.variance[self.gated].sum() / self.size)

    def noise(self, rng: np.random.Generator) -> Array:
        """A draw for the gated pixels, as loud as the others."""
        kept, levels = ~self.gated, self.levels
        if (weight := self.variance[kept].sum()) > 4:
            levels = np.sum(self.pixels[:, kept] ** 2, axis=1) / weight
        scale = np.sqrt(levels[:, None] * self.variance[self.gated])
        return scale * rng.standard_normal(scale.shape)


def _hits(energy: Array) -> Array:
    """Try stretches of 1, 2, 4, … pixels. What one length finds does not count at the next."""
    size, hits = len(energy), np.zeros(len(energy), bool)
    chance = _FALSE_ALARMS / (3 * size)
    total = np.concatenate([[0], np.cumsum(energy, dtype=float)])
    for length in 1 << np.arange(int(np.log2(_LONGEST_SHARE * size)) + 1):
        step, degrees = max(length // 2, 1), 3 * length
        threshold = chdtri(degrees, chance) + _TOLERATED_EXCESS * degrees
        starts = step * np.flatnonzero(total[length::step] - total[:-length:step] > threshold)
        if len(starts):
            hits |= _covering(size, starts, starts + length)
            total[1:] = np.cumsum(np.where(hits, 3, energy), dtype=float)
    return hits


def _covering(size: int, starts: Array, stops: Array) -> Array:
    opened, closed = (np.bincount(x.clip(0, size), minlength=size + 1) for x in (starts, stops))
    return np.cumsum(opened - closed)[:size] > 0


def widen_gates(octaves: list[Octave]) -> None:
    """A transient has wings below the threshold, both in time and in the neighbouring octaves."""
    found = [runs(octave.hits) / octave.size for octave in octaves]
    for number, octave in enumerate(octaves):
        near = found[max(number - _NEIGHBOURS, 0) : number + _NEIGHBOURS + 1]
        ends = np.hstack(near) * octave.size
        if ends.size:
            starts, stops = np.rint(ends + np.array([[-_PADDING], [_PADDING]])).astype(int)
            octave.gated = _covering(octave.size, starts, stops)


def transients(octaves: list[Octave]) -> list[Transient]:
    """Join the pieces of all gates into events, each about its loudest piece."""
    pieces = [piece for number, octave in enumerate(octaves) for piece in _pieces(number, octave)]
    events: list[Transient] = []
    for core, piece in sorted(pieces, key=lambda p: (bool(p[0]), p[1].energy), reverse=True):
        same = [i for i, event in enumerate(events) if core and core[0] < event.time < core[1]]
        # What is much weaker than an event in the same gate is its ringing.
        same += [
            i
            for i, event in enumerate(events)
            if (piece.start < event.time < piece.stop or event.start < piece.time < event.stop)
            and not (core and piece.energy > _RINGING * event.energy)
        ]
        if same:
            event = events[same[0]]
            if core:
                low, high = min(event.low, piece.low), max(event.high, piece.high)
                event = event._replace(low=low, high=high)
            events[same[0]] = event._replace(energy=event.energy + piece.energy)
        elif core:
            events.append(piece)
    return sorted(events)


def _pieces(number: int, octave: Octave) -> Iterator[tuple[tuple[float, ...], Transient]]:
    """Each gate, cut half way between its runs of hits, with the ends of each piece's run."""
    for start, stop in runs(octave.gated).T:
        hits = start + runs(octave.hits[start:stop])
        cuts = [start, *(hits[1, :-1] + hits[0, 1:]) // 2, stop]
        for i, (first, last) in enumerate(pairwise(cuts)):
            energy = octave.energy[first:last].astype(float)
            time = np.average(np.arange(first, last) + 0.5, weights=energy**2 + 1e-300)
            times = time / octave.size, start / octave.size, stop / octave.size
            core = tuple((hits[:, i] + np.array([-1, 1])) / octave.size) if hits.size else ()
            yield core, Transient(*times, number, number, float(np.sum(energy - 3)))
