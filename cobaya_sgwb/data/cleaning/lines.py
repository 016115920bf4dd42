"""Find spectral lines in the mean spectrum of all the data: eq. (10.4).

A line is a significant peak that is only a few frequencies wide. A wider peak, a step or a slope
may belong to a background, and is left alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtri, fdtrc, gammaincinv

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.data.masks import Mask, unmasked

LINE = "spectral line"
"""The code of a line's mask. Data sets store it, so it must not change."""
COARSEST = 0.01
"""A line cannot be told from a peak if the frequencies are further apart than this in ln f."""
_CELL = 4e-4  # in ln f, or one Fourier frequency if that is more
_MERGED_CELLS = (1, 1, 3)
"""The first width is tried twice, since masking loud lines lowers the baseline."""
_BASELINE_CELLS = 21
_FALSE_ALARMS = 1e-3
_OVER_FLANKS = 4.0


class Line(NamedTuple):
    f_hz: float
    snr: float
    low_hz: float
    high_hz: float


class LineSearch:
    """Sums of the power over the nominal noise in narrow cells, for T and for the rest."""

    def __init__(self, resolution: float, highest: float) -> None:
        self._resolution = resolution
        self._sums = np.zeros((2, 3, int(self._cell_of(np.array(highest))) + 1))

    def _cell_of(self, f: Array) -> Array:
        steps = f / self._resolution
        beyond = np.log(np.maximum(_CELL * steps, 1)) / _CELL
        return np.rint(np.minimum(steps, 1 / _CELL) + beyond).astype(int)

    def add(self, name: str, f: Array, ratio: Array, modes: Array | float) -> None:
        cells, sums = self._cell_of(f), self._sums[int(name == "TT")]
        for row, values in zip(sums, (np.ones(len(f)), f, ratio), strict=True):
            row += np.bincount(cells, modes * values, len(row))

    def lines(self) -> list[Line]:
        found: list[Line] = []
        for merged in _MERGED_CELLS:
            for sums in self._sums:
                cells = np.flatnonzero(sums[0])
                centres = sums[1, cells] / sums[0, cells]
                cells = cells[unmasked(centres, (0, np.inf), masks_of(found))]
                if len(cells) > 3 * merged * _BASELINE_CELLS:
                    modes, f, power = Groups(cells // merged).sum(sums[:, cells])
                    found += self._lines_in(f / modes, power / modes, modes, merged)
        return sorted(_without_sidelobes(found))

    def _lines_in(self, f: Array, ratio: Array, modes: Array, merged: int) -> list[Line]:
        cell = merged * np.maximum(self._resolution, _CELL * f)
        is_fine = np.maximum(cell, median_filter(np.gradient(f), 5)) <= COARSEST * f
        over_median = ratio / median_filter(ratio, _BASELINE_CELLS, mode="nearest")
        # The number of segments may have been overstated, and then noise would look like lines.
        scatter = np.median(np.log(over_median) ** 2 * modes) / chdtri(1, 0.5)
        counted = modes / max(scatter, 1)
        typical = median_filter(counted, _BASELINE_CELLS, mode="nearest").clip(0.5)
        excess = over_median * gammaincinv(typical, 0.5) / typical - 1
        rows = np.flatnonzero(is_fine & (excess * np.sqrt(counted) > 4))
        # A median of 21 cells is as noisy as a mean of about 10.
        chance = fdtrc(2 * counted[rows], 20 * typical[rows], 1 + excess[rows])
        rows = rows[chance < _FALSE_ALARMS / (2 * len(_MERGED_CELLS) * len(f))]
        near = excess[(rows[:, None] + np.arange(-4, 5)).clip(0, len(f) - 1)]
        # The median of each flank overlooks another line in it.
        flank = np.maximum(np.median(near[:, :3], axis=1), np.median(near[:, 6:], axis=1))
        is_line = (near[:, 4] >= near[:, 3:6].max(axis=1)) & (near[:, 4] > _OVER_FLANKS * flank)
        is_line &= near[:, 4] > 2 * np.minimum(near[:, 3], near[:, 5])  # it fills two cells at most
        lines = []
        for row, around in zip(rows[is_line], near[is_line], strict=True):
            # The leakage of a loud line raises the nearby baseline, so look further for its height.
            far = np.median(ratio[max(row - 5 * _BASELINE_CELLS, 0) : row + 5 * _BASELINE_CELLS])
            raised = max(ratio[row] / over_median[row] / far, 1)
            height = max(around[3:6].sum(), around[4]) * raised
            reach = max(1.6 * cell[row], self._leakage(height * cell[row] / self._resolution))
            snr = np.sqrt(2 * height * modes[row])
            lines.append(Line(*map(float, (f[row], snr, f[row] - reach, f[row] + reach))))
        return lines

    def _leakage(self, height: float) -> float:
        """How far [Hz] the Tukey window spreads a line, until it is a tenth of the noise."""
        return self._resolution * min(np.sqrt(height / 2), (5e3 * height) ** (1 / 6))


def _without_sidelobes(lines: list[Line]) -> list[Line]:
    """A far weaker peak in a line's mask is that line's leakage."""
    f, snr, low, high = np.reshape(lines, (-1, 4)).T
    is_sidelobe = np.zeros(len(lines), bool)
    for loud in np.flatnonzero(snr > 100):
        is_sidelobe |= (f > low[loud]) & (f < high[loud]) & (snr < snr[loud] / 10)
    return [line for line, is_part in zip(lines, is_sidelobe, strict=True) if not is_part]


def masks_of(lines: list[Line]) -> list[Mask]:
    """One mask for each run of lines that overlap."""
    masks: list[Mask] = []
    for line in sorted(lines, key=lambda line: line.low_hz):
        if masks and line.low_hz <= masks[-1].high:
            masks[-1] = masks[-1]._replace(high=max(masks[-1].high, line.high_hz))
        else:
            masks.append(Mask(line.low_hz, line.high_hz, LINE))
    return masks
