"""Clean one segment. Its spectrum, fills and gates depend on each other, so they iterate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.data.cleaning import wavelets
from cobaya_sgwb.data.cleaning.gaps import GapFiller
from cobaya_sgwb.data.cleaning.gating import replace_gated
from cobaya_sgwb.data.cleaning.spectrum import smoother
from cobaya_sgwb.data.cleaning.transients import Octave, widen_gates
from cobaya_sgwb.data.series.segments import Transform
from cobaya_sgwb.instrument.unequal_arms import Constellation

_MAX_PASSES = 8
_SETTLED = 0.3
"""The largest change in ln spectrum from one pass to the next."""
_DECORRELATION_STEP = 1e-4  # Hz


@dataclass(frozen=True)
class Cleaned:
    modes: Array
    """The modes of A, E and T. They are unchanged if nothing was filled or gated."""
    kept: Array | None
    """The share (channel, f) of each mode that is still data, or None if that is all of it."""
    gated: Array | None
    """The share of each frequency that gates took."""
    spectra: Array
    """The expected |mode|² of the independent channels."""
    edges_hz: Array
    octaves: list[Octave]
    has_converged: bool


def clean_segment(
    transform: Transform,
    highest_hz: float,
    guess: Callable[[Array], Array],
    constellation: Constellation | None,
    rng: np.random.Generator,
) -> Cleaned:
    """`guess` gives spectra for a first fill. `constellation` is None for equal arms."""
    f, smooth = transform.f, smoother(len(transform.f), transform.f[1])
    mixing = _Mixing(f, constellation)
    modes, lost, filler = mixing.apply(transform.modes), None, None
    ranges = wavelets.octaves(min(len(f), max(int(1.5 * highest_hz / f[1]), 64)))
    top, arms_drift = ranges[-1][1], bool(constellation and len(constellation.arms) > 1)
    is_used = (smooth.starts >= wavelets.LOWEST_MODE) & (f[smooth.starts] < highest_hz)
    if transform.is_gap.any():
        filler = GapFiller(transform.is_gap, transform.window, transform.trends)
        white = rng.standard_normal((3, 2 * len(f))).view(complex) / np.sqrt(2)
        modes, lost, spectra = modes.copy(), np.zeros(modes.shape), guess(f)
    else:
        spectra, floors = smooth.spectra(modes)
    for attempt in range(_MAX_PASSES):
        if filler and lost is not None:
            for i in range(3):
                change, lost[i] = filler.fill(modes[i], spectra[i], white[i])
                mixing.add(modes, i, change)
            if not attempt:
                spectra, floors = smooth.spectra(modes)
        whitened, is_peak = modes[:, :top] / np.sqrt(spectra[:, :top]), spectra > floors
        pixels = wavelets.pixels_of(whitened, ranges)
        octaves = []
        for values, (low, high) in zip(pixels, ranges, strict=True):
            has_peak = bool(is_peak[:, 2 * low // 3 : 4 * high // 3].any())
            octaves.append(Octave(values, transform.taper, arms_drift, has_peak))
        widen_gates(octaves)
        cleaned, has_gates = modes, any(octave.gated.any() for octave in octaves)
        if has_gates:
            cleaned, notches = modes.copy(), np.sqrt(floors[:, :top] / spectra[:, :top])
            change = replace_gated(whitened, octaves, ranges, notches, rng)
            cleaned[:, : change.shape[1]] += np.sqrt(floors[:, : change.shape[1]]) * change
        elif not filler:
            break
        before, (spectra, floors) = spectra, smooth.spectra(cleaned)
        moved = np.abs(np.log(smooth.means(spectra) / smooth.means(before)))[:, is_used]
        is_settled = moved < _SETTLED + 2 / np.sqrt(smooth.counts[is_used])
        if is_settled.all() and (attempt or not filler):
            break
    edges = np.array([*(low for low, _ in ranges), top])
    gated = kept = None
    if has_gates or filler:
        shares = [0, *(octave.lost for octave in octaves), 0]
        gated = np.repeat(shares, np.diff([0, *edges, len(f)]))
        kept = (1 - gated) * (np.ones((3, 1)) if lost is None else 1 - lost)
    final = transform.modes if kept is None else mixing.undo(cleaned)
    has_converged = not filler or filler.has_converged
    return Cleaned(final, kept, gated, spectra, edges * f[1], octaves, has_converged)


class _Mixing:
    """From A, E and T to channels that are independent under the nominal noise."""

    def __init__(self, f: Array, constellation: Constellation | None) -> None:
        self._terms: dict[tuple[int, int], Array] = {}
        if constellation:
            knee = min(20 * _DECORRELATION_STEP, f[-1] / 2)
            nodes = np.concatenate(
                [np.geomspace(f[1], knee, 100)[:-1], np.arange(knee, f[-1], _DECORRELATION_STEP)]
            )
            rows = constellation.decorrelation(nodes)[0]
            self._terms = {
                (i, j): np.interp(f, nodes, rows[:, i, j]) for i, j in ((1, 0), (2, 0), (2, 1))
            }

    def apply(self, modes: Array) -> Array:
        mixed = modes.copy() if self._terms else modes
        for (i, j), factor in self._terms.items():
            mixed[i] += factor * modes[j]
        return mixed

    def add(self, mixed: Array, channel: int, change: Array) -> None:
        """Change one of A, E and T, in place."""
        mixed[channel] += change
        for (i, j), factor in self._terms.items():
            if j == channel:
                mixed[i] += factor * change

    def undo(self, mixed: Array) -> Array:
        for (i, j), factor in self._terms.items():
            mixed[i] -= factor * mixed[j]
        return mixed
