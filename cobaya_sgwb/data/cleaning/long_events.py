"""Find transients that last for a segment or more, such as an inspiral: eq. (10.5).

The search within a segment takes those for its noise. Here each segment is compared with the
others, in cells of a sixth of an octave.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import fdtrc

from cobaya_sgwb.base.arrays import Array, runs
from cobaya_sgwb.base.constants import DAY

_CELLS_PER_OCTAVE = 6
_LEVEL = 1e-7
_QUICKEST_E_FOLD = 30 * DAY
"""The Galaxy's power never changes faster."""
_TOLERATED_JUMP = 1.5
_PEAK, _FAINT_PEAK = (1.2, _LEVEL), (1.02, 1e-4)
"""The tolerated factor and the p-value. The Galaxy's modulation can make faint peaks."""
_FEWEST_SEGMENTS, _FEWEST_PEAKS = 5, 2
_TRAIL_SIGMAS, _TRAIL_DRIFT = 3.0, 0.05
_TRAIL_MARGIN = 2  # cells
_CONCENTRATED = 4.0


class LongEventSearch:
    """The power over the nominal noise as (group, segment, cell), for A and E and for T."""

    def __init__(
        self, times: Array, band: tuple[float, float], per_octave: int = _CELLS_PER_OCTAVE
    ) -> None:
        self._times, self._lowest, self._per_octave = times, band[0], per_octave
        shape = (2, len(times), int(self.cell_of(np.array(band[1]))) + 1)
        self._modes, self._power = np.zeros(shape), np.zeros(shape)

    def cell_of(self, f: Array) -> Array:
        return (self._per_octave * np.log2(f / self._lowest)).astype(int)

    def add(self, segment: int, f: Array, ratios: Array, modes: Array) -> None:
        cells, size = self.cell_of(f), self._modes.shape[2]
        for group, ratio, count in zip((0, 0, 1), ratios, modes, strict=True):
            self._modes[group, segment] += np.bincount(cells, count, size)
            self._power[group, segment] += np.bincount(cells, count * ratio, size)

    def energies(self, loud_hz: Mapping[int, float]) -> Array:
        """The SNR² of what was found in each (segment, cell), and 0 elsewhere.

        `loud_hz` has the lowest frequency of each segment's loud transient, if it has one.
        """
        total = np.zeros(self._modes.shape[1:])
        for modes, power in zip(self._modes, self._power, strict=True):
            ratio = _mean(power, modes)
            excess = np.maximum(self._jumps(ratio, modes), _peaks(ratio, modes, *_PEAK))
            total += 2 * modes * excess
        for segment in reversed(range(len(total))):
            tops = [int(self.cell_of(np.array(loud_hz[segment])))] if segment in loud_hz else []
            for found in total[segment : segment + 2]:
                tops += runs(found > 0)[0].tolist()
            for top in tops:
                self._add_trail(total, segment, top)
        return total

    def _add_trail(self, found: Array, segment: int, top: int) -> None:
        """Follow an event down from the cell `top`. An inspiral is there, too weak to stand out."""
        modes, power = self._modes[0] * (found == 0), self._power[0] * (found == 0)
        others = [
            i for i in range(segment - 2, segment + 3) if 0 <= i < len(found) and i != segment
        ]
        known = modes[others].sum(axis=0)
        own = modes[segment] * (power[others].sum(axis=0) > 0)
        usual = power[others].sum(axis=0) / known.clip(1e-9)
        excess = np.where(own > 0, power[segment] / usual.clip(1e-300) - own, 0)
        # The sums over every range of up to two octaves that ends near `top`.
        stops = top + np.arange(-_TRAIL_MARGIN, self._per_octave + 1)[:, None]
        starts = stops - np.arange(1, 2 * self._per_octave + 1)
        starts, stops = (x.ravel().clip(0, len(own)) for x in np.broadcast_arrays(starts, stops))
        sums = np.cumsum(np.pad([excess, own, known], [(0, 0), (1, 0)]), axis=1)
        more, count, compared = (sums[:, stops] - sums[:, starts]).clip(1e-9)
        sigmas = np.log1p(more / count) / np.sqrt(1 / count + 1 / compared + _TRAIL_DRIFT**2)
        if sigmas[best := np.argmax(sigmas)] > _TRAIL_SIGMAS:
            cells = slice(max(starts[best] - _TRAIL_MARGIN, 0), stops[best] + _TRAIL_MARGIN)
            found[segment, cells] += (2 * excess[cells]).clip(1e-9)

    def _jumps(self, ratio: Array, modes: Array) -> Array:
        """The excess where a cell is far louder than before and after. A step or a drift is not."""
        segments, sides = np.arange(len(ratio)), []
        for direction in (-1, 1):
            chance, quietest = np.full((2, *ratio.shape), np.nan)
            for distance in (1, 2):
                others = segments + direction * distance
                own = segments[(others >= 0) & (others < len(ratio))]
                other = others[own]
                apart = np.minimum(np.abs(self._times[own] - self._times[other]), 3e8)
                allowed = np.maximum(_TOLERATED_JUMP, np.exp(apart / _QUICKEST_E_FOLD))[:, None]
                louder = ratio[own] / ratio[other]
                found = fdtrc(2 * modes[own].clip(1), 2 * modes[other].clip(1), louder / allowed)
                chance[own] = np.fmin(chance[own], found)
                quietest[own] = np.fmax(quietest[own], louder)
            sides.append((chance, quietest))
        chances, factors = np.swapaxes(sides, 0, 1)
        return np.where(np.fmax(*chances) < _LEVEL, np.fmin(*factors) - 1, 0)

    def unsteady(self) -> Iterator[dict[str, float]]:
        """The share of each octave's power in A and E that is in peaks too faint to leave out."""
        modes = self._modes[0]
        peaks = _peaks(_mean(self._power[0], modes), modes, *_FAINT_PEAK)
        if np.count_nonzero(peaks) < _FEWEST_PEAKS + 3 * _FAINT_PEAK[1] * peaks.size:
            return
        for start in range(0, peaks.shape[1], self._per_octave):
            cells = np.s_[:, start : start + self._per_octave]
            if peaks[cells].any():
                yield from self._shares(start, peaks[cells], modes[cells])

    def _shares(self, start: int, peaks: Array, modes: Array) -> Iterator[dict[str, float]]:
        """The share in the octave from the cell `start`, and in any few cells that hold it all."""
        low, share = self._edge(start), float(np.average(peaks, weights=modes))
        yield {"low_hz": low, "high_hz": 2 * low, "share": share}
        in_cells = _mean(np.sum(peaks * modes, axis=0), modes.sum(axis=0))
        most = float(np.nanmax(in_cells))
        if np.count_nonzero(peaks) > _FEWEST_PEAKS and most > _CONCENTRATED * share:
            first, last = start + np.flatnonzero(in_cells > most / 10)[[0, -1]]
            yield {"low_hz": self._edge(first - 1), "high_hz": self._edge(last + 2), "share": most}

    def _edge(self, cell: int) -> float:
        return float(self._lowest * 2 ** (cell / self._per_octave))

    def events(self, energies: Array) -> Iterator[tuple[int, float, float, float]]:
        """The segment, the lowest and highest frequency, and the SNR² of each event."""
        for segment in np.flatnonzero(energies.any(axis=1)):
            for start, stop in runs(energies[segment] > 0).T:
                energy = float(energies[segment, start:stop].sum())
                yield int(segment), self._edge(start), self._edge(stop), energy


def _mean(power: Array, modes: Array) -> Array:
    return np.where(modes > 0, power, np.nan) / np.where(modes > 0, modes, 1)


def _peaks(ratio: Array, modes: Array, tolerated: float, level: float) -> Array:
    """The excess where a cell is louder than at other times, by more than its neighbours are."""
    is_known = np.isfinite(ratio)
    is_known &= is_known.sum(axis=0) >= _FEWEST_SEGMENTS
    change, cells = np.ones(ratio.shape), is_known.any(axis=0)
    usual = np.nanmedian(ratio[:, cells], axis=0)
    change[:, cells] = ratio[:, cells] / usual
    change[~is_known] = 1
    drift = median_filter(change, (1, 7), mode="nearest") - 1
    # A sharp peak of a background is steady, and dilutes the drift of everything else.
    drift[:, cells] *= np.minimum(median_filter(usual, 7, mode="nearest") / usual, 1)
    peak = change / (1 + drift)
    # The two medians are together as noisy as a mean of about two cells.
    chance = fdtrc(2 * modes.clip(1), 4 * modes.clip(1), peak / tolerated)
    return np.where(is_known & (chance < level), peak - 1, 0)
