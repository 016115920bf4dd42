"""Cut a stream into segments that avoid its gaps, and take their spectra."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from cobaya_sgwb.base.arrays import Array, runs
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.series.recording import Stream
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

TAPERS = {"tukey": 0.1, "hann": 1.0}
"""The part of a segment that each window tapers."""
LOWEST_HARMONIC = 25
"""Below so many cycles a segment, leakage biases T by over 1%."""

LONGEST_FILL = 3600.0
"""In seconds. A longer gap ends a segment."""

_MOST_FILLED_SAMPLES = 1000
_CLOSE_GAPS = 1000.0  # s
_FILL_VALUE = 1e30
_CHUNK = 1 << 19


class Segment(NamedTuple):
    stream: Stream
    start: int
    stop: int

    @property
    def duration(self) -> float:
        return (self.stop - self.start) * self.stream.dt

    @property
    def begin(self) -> float:
        return self.stream.t0 + self.start * self.stream.dt

    @property
    def middle(self) -> float:
        return self.stream.t0 + (self.start + self.stop) / 2 * self.stream.dt


def is_missing(xyz: Array) -> Array:
    """A gap is NaN or a huge fill value in any channel, or exact zeros in all three."""
    is_number = (xyz > -_FILL_VALUE) & (xyz < _FILL_VALUE)
    return np.asarray(~(is_number.all(axis=0) & xyz.any(axis=0)))


def unbroken_stretches(stream: Stream, progress: Callable[[int], object]) -> list[Segment]:
    """Read the stream once, to find its gaps."""
    changes: list[int] = []
    was_good, alive, present = False, np.zeros(3, dtype=bool), np.zeros(3, dtype=bool)
    for start in range(0, stream.size, _CHUNK):
        rows = stream.read(start, min(start + _CHUNK, stream.size))
        _check_times(stream, rows[0], start)
        finite, nonzero = np.isfinite(rows[1:]), rows[1:] != 0
        alive |= np.any(finite & nonzero, axis=1)
        present |= finite.any(axis=1)
        good = ~is_missing(rows[1:])
        changes += (start + np.flatnonzero(np.diff(good, prepend=was_good))).tolist()
        was_good = bool(good[-1])
        progress(len(good))
    if present.any() and not alive.all():
        name = "XYZ"[int(np.argmin(alive))]
        raise InputError(f"the channel {name} is all zero or missing. X, Y and Z are all needed.")
    if was_good:
        changes.append(stream.size)
    return [Segment(stream, *ends) for ends in zip(changes[::2], changes[1::2], strict=True)]


def bridged(stretches: Sequence[Segment]) -> list[Segment]:
    """Join the stretches on either side of each gap that is short enough to fill."""
    joined: list[Segment] = []
    for stretch in stretches:
        longest = min(LONGEST_FILL / stretch.stream.dt, _MOST_FILLED_SAMPLES)
        last = joined[-1] if joined else None
        if last and last.stream is stretch.stream and stretch.start - last.stop <= longest:
            joined[-1] = last._replace(stop=stretch.stop)
        else:
            joined.append(stretch)
    return joined


def _check_times(stream: Stream, t: Array, start: int) -> None:
    expected = stream.t0 + stream.dt * np.arange(start, start + len(t))
    if not np.all(even := np.abs(t - expected) < 0.01 * stream.dt):
        row = int(np.argmin(even))
        raise InputError(
            f"the time stamps are uneven: sample {start + row} is at {t[row]:.10g} s, not at "
            f"{expected[row]:.10g} s. Resample to one step, and fill gaps with NaN."
        )


def split(stretch: Segment, longest: float) -> Iterator[Segment]:
    """Equal segments, of at most about `longest` seconds, that use nearly all of the stretch."""
    count = max(1, int(np.ceil(stretch.duration / longest - 0.05)))
    size = fft.prev_fast_len((stretch.stop - stretch.start) // count)
    for start, stop in pairwise(stretch.start + size * np.arange(count + 1)):
        yield Segment(stretch.stream, int(start), int(stop))


def tukey(size: int, taper: float) -> Array:
    from_the_end = 0.5 - np.abs((np.arange(size) + 0.5) / size - 0.5)
    return np.sin(np.pi / 2 * np.minimum(2 * from_the_end / taper, 1)) ** 2


def _trends(size: int, dt: float, poles: Sequence[complex]) -> Array:
    """Offset, drift, and each pole's ringing from both ends, with room for the pole to be off."""
    t = dt * np.arange(size)
    rows = [np.ones(size), np.linspace(-1, 1, size)]
    for pole in poles:
        for wave in (np.exp(pole * t), pole * t * np.exp(pole * t)):
            rows += [wave.real, wave.imag, wave.real[::-1], wave.imag[::-1]]
    return np.array(rows)


class Transform(NamedTuple):
    """The Fourier transform of a segment, after its trends are removed and its ends are tapered."""

    f: Array
    modes: Array
    """The modes of A, E and T, scaled so that |mode|² is a one-sided PSD."""
    taper: float
    window: Array
    trends: Array
    """The trends that were removed, under the window."""
    is_gap: Array
    """Those samples count as zero."""

    @property
    def independent(self) -> float:
        """The number of independent modes at each frequency, ⟨w²⟩²/⟨w⁴⟩ for the window w.

        It is under 1 because the window correlates neighbouring frequencies.
        """
        return float(np.mean(self.window**2) ** 2 / np.mean(self.window**4))


def fourier_transform(segment: Segment, taper: float) -> Transform:
    xyz = segment.stream.read(segment.start, segment.stop)[1:]
    size, dt = xyz.shape[1], segment.stream.dt
    is_gap = is_missing(xyz)
    _join_close_gaps(is_gap, dt)
    xyz[:, is_gap] = 0
    aet, window = AET_FROM_XYZ @ xyz, tukey(size, taper)
    # Trends are fitted under the window. A plain mean would carry the leakage of the sharp ends,
    # and put it back into T at the lowest frequencies.
    trends = _trends(size, dt, segment.stream.ringing)
    weighted = trends * window
    seen = weighted * ~is_gap if is_gap.any() else weighted
    aet -= np.linalg.lstsq(seen @ trends.T, seen @ aet.T, rcond=1e-14)[0].T @ trends
    aet[:, is_gap] = 0
    modes = fft.rfft(aet * (window * np.sqrt(2 * dt / (size * np.mean(window**2)))))
    return Transform(fft.rfftfreq(size, dt), modes, taper, window, weighted, is_gap)


def _join_close_gaps(is_gap: Array, dt: float) -> None:
    """A few samples between two gaps tell little, and make the fill very slow to converge."""
    first = last = 0
    for start, stop in runs(is_gap).T:
        is_close = start - last < min(4 * max(last - first, stop - start), _CLOSE_GAPS / dt)
        if last and is_close and stop - first <= _MOST_FILLED_SAMPLES:
            is_gap[last:start] = True
        else:
            first = start
        last = stop


def block_means(
    f: Array, modes: Array, keep: Array, factor: Array | None = None
) -> tuple[Array, Array, Array]:
    """Frequencies, mean cross-spectra (f, 3, 3) and counts (3, f) in blocks of kept neighbours.

    Blocks are so narrow that nothing changes across one. They save most of the later work. Each
    mode counts as `factor`, or as 1.
    """
    rows = np.flatnonzero(keep)
    labels = np.floor(np.cumsum(f[1] / np.clip(4e-4 * f[rows], f[1], max(8e-6, f[1]))) + 1e-6)
    starts = np.flatnonzero((np.diff(labels, prepend=-1) > 0) | (np.diff(rows, prepend=-2) > 1))
    counts, kept = np.diff(starts, append=len(rows)), modes[:, rows]
    matrix = np.empty((len(starts), 3, 3), dtype=complex)
    for i, j in zip(*np.triu_indices(3), strict=True):
        matrix[:, i, j] = np.add.reduceat(kept[i] * kept[j].conj(), starts) / counts
        matrix[:, j, i] = matrix[:, i, j].conj()
    counted = [counts] * 3 if factor is None else np.add.reduceat(factor[:, rows], starts, axis=1)
    return np.add.reduceat(f[rows], starts) / counts, matrix, np.asarray(counted)
