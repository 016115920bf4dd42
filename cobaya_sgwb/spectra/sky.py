"""The Galaxy on the sky, and its power in A + E as LISA goes round the Sun.

Below 4 mHz, a source at the cosine μ to the constellation's normal gives (5/16)(1 + 6μ² + μ⁴) of
what it would if it were spread over the sky. The normal is 60° from the ecliptic's pole.
"""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.options.declaring import Options
from cobaya_sgwb.base.settings import Number

HARMONICS = np.arange(1, 5)
"""μ⁴ has none higher."""
_CENTRE, _POLE = (266.840, -5.536), (180.023, 29.811)  # ecliptic longitude and latitude, degrees
_FURTHEST = 30.0  # kpc

Scale = Annotated[Number, Field(ge=0.1, le=10)]


class Sky(Options):
    """The Galactic binaries of a mock: a disc and a bulge, with the scales of the code GLASS."""

    prefix = "data.sky."

    bulge_fraction: Annotated[Number, Field(ge=0, le=1)] = 0.25
    """The fraction of the mass that is in the bulge."""
    bulge_radius: Scale = 0.8
    """The radius R of the Gaussian bulge, exp(−r²/R²), in kpc."""
    disc_radius: Scale = 2.5
    """The scale length of the exponential disc, in kpc."""
    disc_height: Scale = 0.4
    """The scale height of the disc's sech² profile, in kpc."""
    sun_distance: Annotated[Number, Field(ge=5, le=12)] = 8.2
    """The distance from the Sun to the Galactic centre, in kpc."""
    nearest: Annotated[Number, Field(ge=0, le=10)] = 2.0
    """The distance in kpc within which binaries count as resolved and removed."""
    start: Number = 0.0
    """LISA's ecliptic longitude at t = 0, in degrees."""

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> Self:
        """Wider than the range of published models."""
        return cls(
            bulge_fraction=rng.uniform(0, 0.4),
            bulge_radius=rng.uniform(0.4, 1.2),
            disc_radius=rng.uniform(2, 4),
            disc_height=rng.uniform(0.2, 0.6),
            sun_distance=rng.uniform(7.2, 8.5),
            nearest=rng.uniform(0, 3),
            start=rng.uniform(0, 360),
        )

    def response(self, year_fraction: Array) -> Array:
        """(AA + EE)/2, over that of an isotropic background of the same total power."""
        return _coefficients(self)[0].real * self.modulation(waves_at(year_fraction))

    def modulation(self, waves: Array) -> Array:
        """The power over its yearly mean, for rows of `waves_at`."""
        coefficients = _coefficients(self)
        return 1 + (waves @ coefficients[1:] / coefficients[0]).real

    @property
    def depth(self) -> float:
        """The amplitude of the second harmonic, over the yearly mean."""
        return float(abs(_coefficients(self)[2] / _coefficients(self)[0]))


def waves_at(year_fraction: Array | float, width: Array | float = 0.0) -> Array:
    """exp(2πikt) for each harmonic k, in a last axis, averaged over `width` years about t."""
    turns = np.multiply.outer(year_fraction, HARMONICS)
    return np.exp(2j * np.pi * turns) * np.sinc(np.multiply.outer(width, HARMONICS))


def _direction(longitude: Array | float, latitude: Array | float) -> Array:
    cosine = np.cos(latitude)
    parts = cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _crowded_at_zero(end: float, count: int) -> tuple[Array, Array]:
    """Nodes from −`end` to `end`, and their weights up to a factor."""
    x = 4 * (2 * np.arange(count) + 1 - count) / count
    return end * np.sinh(x) / np.sinh(4), np.cosh(x)


@lru_cache(maxsize=8)
def _coefficients(sky: Sky) -> Array:
    """c such that the response is Re Σ c_k exp(2πikt), from k = 0."""
    (longitude, across), (latitude, up) = (
        _crowded_at_zero(np.pi, 81),
        _crowded_at_zero(np.pi / 2, 41),
    )
    directions = _direction(longitude[:, None], latitude).reshape(-1, 3)
    # The flux falls as fast as the volume grows, so the power is the density along the line.
    distances = sky.nearest + (_FURTHEST - sky.nearest) * ((np.arange(200) + 0.5) / 200) ** 1.5
    x, y, z = directions.T[..., None] * distances
    radius = np.hypot(x - sky.sun_distance, y)
    bulge = (
        np.exp(-(radius**2 + z**2) / sky.bulge_radius**2) / (np.sqrt(np.pi) * sky.bulge_radius) ** 3
    )
    disc = np.exp(-radius / sky.disc_radius) / np.cosh(z / sky.disc_height) ** 2
    disc /= 4 * np.pi * sky.disc_radius**2 * sky.disc_height
    density = sky.bulge_fraction * bulge + (1 - sky.bulge_fraction) * disc
    power = density @ np.gradient(distances) * np.outer(across, up * np.cos(latitude)).ravel()

    centre, pole = (_direction(*np.radians(angles)) for angles in (_CENTRE, _POLE))
    in_ecliptic = directions @ np.array([centre, np.cross(pole, centre), pole])
    orbit = np.radians(sky.start) + 2 * np.pi * np.arange(12) / 12
    mu_squared = (_direction(orbit + np.pi, np.pi / 6) @ in_ecliptic.T) ** 2
    response = 5 / 16 * (1 + 6 * mu_squared + mu_squared**2) @ power / power.sum()
    return np.fft.rfft(response)[:5] * [1, 2, 2, 2, 2] / len(orbit)
