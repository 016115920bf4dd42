"""The six laser links of a static constellation, and their response to an isotropic background.

Arms are light travel times (L12, L23, L31) in seconds. Link "ij" is received at i, sent from j.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from cobaya_sgwb.base.arrays import Array

Arms: TypeAlias = tuple[float, float, float]


class Link(NamedTuple):
    receiver: int
    emitter: int

    @property
    def column(self) -> int:
        return LINKS.index(self)

    @property
    def reverse(self) -> "Link":
        return Link(self.emitter, self.receiver)

    def travel_time(self, arms: Arms) -> float:
        return arms[{(1, 2): 0, (2, 3): 1, (1, 3): 2}[min(self), max(self)]]


LINKS = (Link(1, 2), Link(2, 3), Link(3, 1), Link(1, 3), Link(3, 2), Link(2, 1))


def delays(f: Array, arms: Arms) -> dict[Link, Array]:
    """The factor by which each link's travel time multiplies a Fourier mode."""
    by_time = {time: np.exp(-2j * np.pi * f * time) for time in set(arms)}
    return {link: by_time[link.travel_time(arms)] for link in LINKS}


def sky_averaged(f: Array, arms: Arms, transfer: Array) -> Array:
    """Response matrix 𝓡 of the channels that `transfer` (f, channel, link) makes from the links.

    The links are combined before they are squared. The other order loses every digit of T,
    whose response at 0.03 mHz is 1e-20 of that of X.
    """
    response = np.empty((len(f), transfer.shape[1], transfer.shape[1]), dtype=complex)
    for start in range(0, len(f), 32):
        block = slice(start, start + 32)
        amplitudes = transfer[block] @ _plane_waves(f[block], arms)
        response[block] = amplitudes @ amplitudes.conj().swapaxes(1, 2)
    return response


def _plane_waves(f: Array, arms: Arms) -> Array:
    """Doppler shift of each link per unit strain, (f, link, direction and polarization).

    Each direction carries the square root of its share of the sky.
    """
    omega = 2 * np.pi * f[:, None]
    direction, u, v, share = _sky_grid(int(0.6 * omega.max() * max(arms)) + 7)
    position = _positions(arms)
    shifts = []
    for link in LINKS:
        time = link.travel_time(arms)
        along = (position[link.receiver] - position[link.emitter]) / time
        midpoint = (position[link.receiver] + position[link.emitter]) / 2
        half_phase = omega * time * (1 - direction @ along) / 2
        phase = np.exp(-1j * omega * (time / 2 + direction @ midpoint))
        shift = -0.5j * omega * time * np.sinc(half_phase / np.pi) * phase * np.sqrt(share)
        plus, cross = (u @ along) ** 2 - (v @ along) ** 2, 2 * (u @ along) * (v @ along)
        shifts.append(np.hstack([shift * plus, shift * cross]))
    return np.stack(shifts, axis=1)


def _positions(arms: Arms) -> dict[int, Array]:
    l12, l23, l31 = arms
    x = (l12**2 + l31**2 - l23**2) / (2 * l12)
    corners = np.array([[0, 0, 0], [l12, 0, 0], [x, np.sqrt(l31**2 - x**2), 0]])
    return dict(enumerate(corners - corners.mean(axis=0), 1))


@cache
def _sky_grid(order: int) -> tuple[Array, Array, Array, Array]:
    """Gauss-Legendre directions, their polarization axes, and their weights.

    One side of the constellation's plane is enough: the mirror image responds alike.
    """
    nodes, weights = np.polynomial.legendre.leggauss(2 * (order // 2 + 1))
    azimuths = np.linspace(0, 2 * np.pi, 2 * order, endpoint=False)
    cos, phi = (grid.ravel() for grid in np.meshgrid(nodes[nodes > 0], azimuths, indexing="ij"))
    sin = np.sqrt(1 - cos**2)
    direction = np.stack([sin * np.cos(phi), sin * np.sin(phi), cos], axis=1)
    u = np.stack([np.sin(phi), -np.cos(phi), np.zeros_like(phi)], axis=1)
    share = np.repeat(weights[nodes > 0], len(azimuths)) / len(azimuths)
    return direction, u, np.cross(direction, u), share
