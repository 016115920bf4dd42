"""Replace the gated pixels of one segment with a draw of the noise, given the rest."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.data.cleaning.transients import Octave
from cobaya_sgwb.data.cleaning.wavelets import modes_of, pixels_of

_TOLERANCE, _MAX_ITERATIONS = 0.3, 60


def replace_gated(
    whitened: Array,
    octaves: list[Octave],
    ranges: list[tuple[int, int]],
    notches: Array,
    rng: np.random.Generator,
) -> Array:
    """What to add to the first modes, in units of the amplitude spectrum without its peaks.

    `notches` is that spectrum over the one with peaks, by which the modes were `whitened`. A notch
    makes a transient ring beyond its gate, so with peaks the change solves eq. (10.1).
    """
    gated = {number: octave for number, octave in enumerate(octaves) if octave.gated.any()}
    # The highest octaves hold most of the modes, and are seldom gated.
    ranges = ranges[: max(gated) + 2]
    whitened, notches = (x[:, : ranges[-1][1]] for x in (whitened, notches))
    ends = np.cumsum([3 * octave.gated.sum() for octave in gated.values()])

    def from_gates(values: Array) -> Array:
        pixels = {number: np.zeros_like(octave.pixels) for number, octave in gated.items()}
        for number, part in zip(gated, np.split(values, ends[:-1]), strict=True):
            pixels[number][:, octaves[number].gated] = part.reshape(3, -1)
        return modes_of(pixels, ranges)

    def in_gates(pixels: list[Array]) -> Array:
        return np.concatenate([pixels[i][:, octave.gated].ravel() for i, octave in gated.items()])

    def notched(modes: Array) -> Array:
        return in_gates(pixels_of(notches * modes, ranges)).astype(float)

    draw = np.concatenate([octave.noise(rng).ravel() for octave in gated.values()])
    change = draw - in_gates([octave.pixels for octave in octaves])
    if any(octave.has_peak for octave in gated.values()):
        shape = (len(draw), len(draw))
        normal = LinearOperator(shape, lambda x: notched(notches * from_gates(x)), dtype=float)
        added = from_gates(change)
        ringing = notched(from_gates(draw) - whitened - notches * added)
        if np.linalg.norm(ringing) < _TOLERANCE:
            return added
        change += cg(normal, ringing, rtol=1e-6, atol=_TOLERANCE, maxiter=_MAX_ITERATIONS)[0]
    return from_gates(change)
