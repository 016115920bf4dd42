"""What the cleaning of a series found, as it goes into the data set. Its size is nearly fixed."""

from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.data.cleaning.segment import Cleaned
from cobaya_sgwb.data.cleaning.transients import Octave, transients
from cobaya_sgwb.data.series.segments import Segment

_COLUMNS = 1500
_LOUD = 30.0  # SNR
_BLOCKS = 8
_FEWEST_PIXELS = 2000
"""With fewer, the estimate of a kurtosis is far from Gaussian."""


class Findings:
    """Segments differ in length and so in their octaves. Each goes to the nearest fixed octave."""

    def __init__(self, segments: list[Segment], band: tuple[float, float]) -> None:
        self._band = band
        self.events: list[dict[str, float]] = []
        count = int(np.ceil(np.log2(band[1] / band[0]))) or 1
        self._edges = band[0] * 2.0 ** np.arange(count + 1)
        start, stop = min(s.begin for s in segments), max(s.begin + s.duration for s in segments)
        self._times = np.linspace(start, stop, _COLUMNS + 1)
        self._picture = np.zeros((2, count, _COLUMNS))
        self._cumulants = np.zeros((3, count))
        self.loud_hz: dict[int, float] = {}
        """For each segment with loud transients, the lowest frequency of the longest one."""

    def add(self, index: int, segment: Segment, cleaned: Cleaned) -> None:
        edges, events = cleaned.edges_hz, transients(cleaned.octaves)
        if loud := [found for found in events if found.energy > _LOUD**2]:
            self.loud_hz[index] = edges[max(loud, key=lambda e: e.stop - e.start).low]
        for found in events:
            time, start, stop = segment.begin + segment.duration * np.array(found[:3])
            self.add_event(time, start, stop, edges[found.low], edges[found.high + 1], found.energy)
        centres = np.sqrt(self._edges[1:] * self._edges[:-1]).clip(max=self._band[1])
        for row, number in enumerate(np.searchsorted(edges, centres) - 1):
            if 0 <= number < len(cleaned.octaves):
                self._draw(row, segment, cleaned.octaves[number])
                self._cumulants[:, row] += _cumulants(cleaned.octaves[number])

    def add_event(
        self, time: float, start: float, stop: float, low: float, high: float, energy: float
    ) -> None:
        times = {"time_s": time, "start_s": start, "stop_s": stop}
        others = {"low_hz": low, "high_hz": high, "snr": np.sqrt(max(energy, 0))}
        event = {name: round(float(value), 1) for name, value in times.items()}
        self.events.append(event | {name: float(f"{x:.3g}") for name, x in others.items()})

    def _draw(self, row: int, segment: Segment, octave: Octave) -> None:
        """Add the energy before gating, and its expectation, to each column of the picture."""
        ends = ((self._times - segment.begin) / segment.duration).clip(0, 1) * octave.size
        whole = np.minimum(ends.astype(int), octave.size - 1)
        energy = octave.energy
        total = np.cumsum(energy, dtype=float)[whole] - (whole + 1 - ends) * energy[whole]
        self._picture[:, row] += np.diff([total, 3 * ends])

    def spectrogram(self) -> dict[str, Array]:
        """The whitened power (octave, time). It is 1 for noise, and NaN without data."""
        energy, expected = self._picture
        power = np.where(expected > 0, energy, np.nan) / np.where(expected > 0, expected, 1)
        edges = self._edges.clip(max=self._band[1])
        return {"time_edges_s": self._times, "f_edges_hz": edges, "power": power.astype(np.float32)}

    def kurtosis(self) -> list[dict[str, Any]]:
        """For each octave, the cumulants that are left in A and E: the fourth, and the sixth."""
        edges = self._edges.clip(max=self._band[1]).tolist()
        fourth, sixth, count = self._cumulants.tolist()
        return [
            {
                "low_hz": edges[i],
                "high_hz": edges[i + 1],
                "value": fourth[i] / n,
                "sigma": (24 / n) ** 0.5,
                "sixth": sixth[i] / n,
            }
            for i, n in enumerate(count)
            if n >= _FEWEST_PIXELS
        ]


def _cumulants(octave: Octave) -> Array:
    """Eq. (10.7) times the number of pixels, and that number. A slow drift cancels in blocks."""
    is_kept = (octave.variance > 0.5) & ~octave.gated
    if (n := int(is_kept.sum()) // _BLOCKS) < 8:
        return np.zeros(3)
    squares = (octave.pixels[:2, is_kept] ** 2 / octave.variance[is_kept])[:, : _BLOCKS * n]
    squares = squares.reshape(-1, n)
    squares /= squares.mean(axis=1, keepdims=True).clip(1e-30)
    fourths = squares**2
    fourth = fourths.mean(dtype=float) * (n + 2) / n - 3
    sixth = (fourths * squares).mean(dtype=float) * (n + 2) * (n + 4) / n**2 - 15 * (1 + fourth)
    return squares.size * np.array([fourth, sixth, 1])
