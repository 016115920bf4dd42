"""Meyer's orthonormal wavelets, made from the Fourier modes of a segment.

An octave of M complex modes becomes 2M real pixels that are evenly spaced in time. Whitened
Gaussian noise gives independent standard normal pixels, so any of them can be replaced without
touching the rest.
"""

from itertools import pairwise

import numpy as np
from scipy import fft

from cobaya_sgwb.base.arrays import Array

LOWEST_MODE = 16


def octaves(top: int) -> list[tuple[int, int]]:
    """The first and the stop index of each octave, up to about the mode `top`."""
    edges = [LOWEST_MODE]
    while 3 * edges[-1] <= top:
        edges.append(2 * edges[-1])
    edges.append(edges[-1] + fft.prev_fast_len(top - edges[-1], real=True))
    return list(pairwise(edges))


def pixels_of(modes: Array, ranges: list[tuple[int, int]]) -> list[Array]:
    """The pixels (channel, time) of each octave, from complex `modes` (channel, frequency)."""
    folded = _folded(modes[:, : ranges[-1][1]].astype(np.complex64), ranges, 1)
    pixels = []
    for low, high in ranges:
        even = fft.dct(folded[:, low:high].real, 4, norm="ortho")
        odd = fft.dst(folded[:, low:high].imag, 4, norm="ortho")
        pixels.append(np.hstack([even - odd, (-even - odd)[:, ::-1]]))
    return pixels


def modes_of(pixels: dict[int, Array], ranges: list[tuple[int, int]]) -> Array:
    """The inverse of `pixels_of`. `pixels` has the octaves that are not zero, by their number."""
    folded = np.zeros((3, ranges[-1][1]), np.complex64)
    for number, values in pixels.items():
        low, high = ranges[number]
        early, late = values[:, : high - low], values[:, : high - low - 1 : -1]
        folded[:, low:high].real = fft.dct((early - late) / 2, 4, norm="ortho")
        folded[:, low:high].imag = fft.dst((early + late) / -2, 4, norm="ortho")
    return _folded(folded, ranges, -1)


def _folded(modes: Array, ranges: list[tuple[int, int]], direction: int) -> Array:
    """Rotate the modes about each edge into their mirror images, which makes the cut smooth."""
    for edge, _ in ranges:
        reach = edge // 3
        x = 0.5 - (np.arange(reach, dtype=np.float32) + 0.5) / (2 * reach)
        angle = direction * np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
        cos, sin = np.cos(angle), np.sin(angle)
        above, below = modes[:, edge : edge + reach], modes[:, edge - 1 : edge - 1 - reach : -1]
        above[:], below[:] = cos * above + sin * below.conj(), cos * below - sin * above.conj()
    return modes
