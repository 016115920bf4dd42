"""Clean a whole series: each segment on its own, and then what only all of them show."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.data.cleaning.findings import Findings
from cobaya_sgwb.data.cleaning.lines import Line, LineSearch, masks_of
from cobaya_sgwb.data.cleaning.long_events import LongEventSearch
from cobaya_sgwb.data.cleaning.segment import clean_segment
from cobaya_sgwb.data.masks import unmasked
from cobaya_sgwb.data.series.segments import Segment, Transform
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.unequal_arms import AET, Constellation

_LEAST_KEPT = 0.5
"""Frequencies at which a segment keeps less of its data than this are left out of it."""
_MOST_FILLED = 0.3
_SPOOLED_BYTES = 5_000_000
_UNSTEADY_CELLS = (6, 36)
"""In an octave, for a quick inspiral and for a slow one."""


class SegmentSpectra(NamedTuple):
    """The spectra of the independent channels in one segment."""

    segment: int
    f: Array
    ratios: Array
    """The power over the nominal noise, as (channel, f)."""
    modes: Array


class SeriesCleaner:
    def __init__(
        self,
        segments: list[Segment],
        lisa: LISA,
        band: tuple[float, float],
        power_factor: Callable[[Array], Array],
    ) -> None:
        """`power_factor` turns the series' PSD into that of fractional frequency."""
        self._segments, self._band, self._power_factor = segments, band, power_factor
        self._lisa = replace(lisa, arms=None, arm_length=float(np.mean(lisa.lengths)))
        self.findings = Findings(segments, band)
        self._last_spectra: tuple[Array, Array] | None = None
        self._unconverged = 0
        self.lines: list[Line] = []
        self.seconds = {"filled": 0.0, "gated": 0.0, "lines": 0.0}
        self._times = np.array([segment.middle for segment in segments])
        self._what_is_left = [LongEventSearch(self._times, band, n) for n in _UNSTEADY_CELLS]
        grid = log_grid(*band, per_decade=50)
        self._weights = grid, self._lisa.noise_omega(grid, "AA") ** -2

    def clean(
        self, number: int, transform: Transform, keep: Array, constellation: Constellation | None
    ) -> tuple[Array, Array | None]:
        """The cleaned modes, and the factor on their number. It narrows `keep`, in place."""
        segment, filled = self._segments[number], float(transform.is_gap.mean())
        self.seconds["filled"] += filled * segment.duration
        if filled > _MOST_FILLED:
            self.seconds["gated"] += (1 - filled) * segment.duration
            keep[:] = False
            return transform.modes, None
        rng = np.random.default_rng(number)
        cleaned = clean_segment(transform, self._band[1], self._guess, constellation, rng)
        self.findings.add(number, segment, cleaned)
        self._last_spectra = transform.f, cleaned.spectra
        self._unconverged += not cleaned.has_converged
        if cleaned.kept is None or cleaned.gated is None:
            return cleaned.modes, None
        is_left_out = cleaned.kept.min(axis=0) < _LEAST_KEPT
        # Below an octave that is full of transients, they merge into what looks like noise.
        is_left_out[: np.flatnonzero(1 - cleaned.gated < _LEAST_KEPT).max(initial=0)] = True
        share = self._share(transform.f[keep], np.where(is_left_out, 1, cleaned.gated)[keep])
        self.seconds["gated"] += share * (1 - filled) * segment.duration
        keep &= ~is_left_out
        # Once for the data that are lost, and once for the noise of the draws: eq. (10.3).
        return cleaned.modes, cleaned.kept**2

    def _guess(self, f: Array) -> Array:
        """The spectra with which to fill a segment's gaps at first."""
        if self._last_spectra:
            return np.array([np.interp(f, self._last_spectra[0], s) for s in self._last_spectra[1]])
        f = f.clip(max(2e-5, 24 * f[1]), 2.0)
        # Two nearby frequencies, so that no null is deeper than the data's.
        psds = [self._lisa.noise_psd(f, c) + self._lisa.noise_psd(1.02 * f, c) for c in AET]
        return np.array(psds) / 2 / self._power_factor(f.clip(*self._band))

    def _share(self, f: Array, lost: Array, modes: Array | float = 1.0) -> float:
        """The share of the SNR² of a flat background in channel A that is `lost`."""
        return float(np.average(lost, weights=modes * np.interp(f, *self._weights)))

    def without_lines_and_long_events(
        self, spectra: Iterable[SegmentSpectra]
    ) -> Iterator[SegmentSpectra]:
        """Both searches need all segments, so the spectra wait in a temporary file."""
        longest = max(segment.duration for segment in self._segments)
        line_search = LineSearch(1 / longest, self._band[1])
        long_search = LongEventSearch(self._times, self._band)
        with tempfile.SpooledTemporaryFile(_SPOOLED_BYTES) as file:
            sizes = {}
            for one in spectra:
                file.write(np.vstack([one.f, one.ratios, one.modes]).tobytes())
                sizes[one.segment] = len(one.f)
                for name, ratio, modes in zip(AET, one.ratios, one.modes, strict=True):
                    line_search.add(name, one.f, ratio, modes)
            self.lines = line_search.lines()
            for one, is_clear in self._reread(file, sizes):
                long_search.add(one.segment, *(values[..., is_clear] for values in one[1:]))
            energies = long_search.energies(self.findings.loud_hz)
            for number, low, high, energy in long_search.events(energies):
                segment = self._segments[number]
                times = segment.middle, segment.begin, segment.begin + segment.duration
                self.findings.add_event(*times, low, min(high, self._band[1]), energy)
            for one, is_clear in self._reread(file, sizes):
                is_loud = energies[one.segment, long_search.cell_of(one.f)] > 0
                seconds = self._segments[one.segment].duration
                self.seconds["gated"] += seconds * self._share(one.f, is_loud, one.modes[0])
                self.seconds["lines"] += seconds * self._share(one.f, ~is_clear, one.modes[0])
                if (keep := is_clear & ~is_loud).any():
                    left = one.f[keep], one.ratios[:, keep], one.modes[:, keep]
                    for search in self._what_is_left:
                        search.add(one.segment, *left)
                    yield SegmentSpectra(one.segment, *left)

    def _reread(
        self, file: IO[bytes], sizes: dict[int, int]
    ) -> Iterator[tuple[SegmentSpectra, Array]]:
        """Each segment's spectra, and which frequencies are clear of lines."""
        file.seek(0)
        masks = masks_of(self.lines)
        for number, size in sizes.items():
            rows = np.frombuffer(file.read(7 * 8 * size)).reshape(7, size)
            spectra = SegmentSpectra(number, rows[0], rows[1:4], rows[4:])
            yield spectra, unmasked(spectra.f, self._band, masks)

    def summary(self) -> dict[str, Any]:
        """For the data set's provenance."""
        return {
            "events": sorted(self.findings.events, key=lambda event: event["time_s"]),
            "lines": [line._asdict() for line in self.lines],
            "filled_days": self.seconds["filled"] / DAY,
            "share_in_lines": self.seconds["lines"] / sum(s.duration for s in self._segments),
            "kurtosis": self.findings.kurtosis(),
            "unsteady": [found for search in self._what_is_left for found in search.unsteady()],
        }

    @property
    def warnings(self) -> list[str]:
        if not self._unconverged:
            return []
        return [
            f"In {self._unconverged} of the segments the gaps are so close that filling them did "
            "not converge, which can add power at low frequencies. Join such gaps with --gate."
        ]
