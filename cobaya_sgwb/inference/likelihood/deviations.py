"""A Gaussian-process prior on the errors in the spectral shape of a noise or a foreground.

The spectrum is multiplied by 1 + Σ z_k [ψ_k(f) − ψ_k(pivot)], with standard normal z_k, which is
eq. (4.1). The sum is a Matérn process in ln f. It is zero at the pivot, where the spectrum's
amplitude is thereby defined, and has the standard deviation `width` far from it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.analysis import MAX_WIDTH
from cobaya_sgwb.instrument.noise import ACCELERATION_PIVOT, METROLOGY_PIVOT, NoiseModel
from cobaya_sgwb.spectra.foregrounds import PIVOT

_STANDARD = NoiseModel()


def checked_width(name: str, width: Any) -> float:
    if isinstance(width, bool) or not isinstance(width, int | float) or not 0 <= width <= MAX_WIDTH:
        raise InputError(f"{name} is {width!r}. Give a fraction from 0 to {MAX_WIDTH}: 0.1 is 10%.")
    return float(width)


@dataclass(frozen=True)
class Deviations:
    width: float
    n_waves: int
    """The number of cosines, which is k_max in eq. (4.2)."""
    pivot: float
    """Hz."""
    length: float = 1.0
    """The correlation length, in e-folds."""
    smoothness: float = 2.5
    """Matérn's ν."""
    domain: tuple[float, float] = (1e-5, 1.0)
    """The range of frequencies in Hz over which the cosines are defined."""
    knees: tuple[tuple[float, int], ...] = ()
    """(knee [Hz], n) of each factor 1 + (f/knee)**n whose knee is uncertain by `width` too."""
    n_skipped: int = 0
    """How many of the longest cosines are left out."""
    is_sampled: bool = False
    """Whether Cobaya samples z. Otherwise it integrates z out, as a sum on a fixed spectrum."""

    @classmethod
    def flexible_noise(cls, width: float) -> "NoiseDeviations":
        """The deviations of both noises for `flexible_noise`: few enough for Cobaya to sample."""
        return (
            cls(width, 24, ACCELERATION_PIVOT, is_sampled=True),
            cls(width, 24, METROLOGY_PIVOT, is_sampled=True),
        )

    @classmethod
    def realistic_noise(cls, width: float) -> "NoiseDeviations":
        """The deviations of both noises for `realistic`, down to the finest scale that is seen.

        A knee that is 20% off doubles the noise beyond it, so each has a mode of its own. The
        metrology noise may be rough. It is measured to 0.1% above 0.1 Hz, where any kink would
        show, and channel T keeps that freedom from costing sensitivity.
        """
        knees = (_STANDARD.acceleration_low_knee, -2), (_STANDARD.acceleration_high_knee, 4)
        return (
            cls(width, 40, ACCELERATION_PIVOT, length=1.2, knees=knees),
            cls(
                width, 128, METROLOGY_PIVOT, smoothness=1.5, knees=((_STANDARD.metrology_knee, -4),)
            ),
        )

    @classmethod
    def of_foreground(cls, width: float) -> Self:
        """A foreground's deviations, shorter than the noise's since its sources are discrete."""
        return cls(width, 40, PIVOT, length=0.35, domain=(1e-4, 0.05))

    @classmethod
    def fine_structure(cls, width: float) -> Self:
        """The Galaxy's lumps, and the dips where resolved binaries were subtracted.

        Longer waves are left to its smooth deviations, or are measured by its modulation.
        """
        return cls(width, 96, PIVOT, length=0.1, smoothness=1.5, domain=(3e-4, 1e-2), n_skipped=9)

    @property
    def n_modes(self) -> int:
        return self.n_waves - self.n_skipped + len(self.knees)

    def basis(self, f: Array) -> Array:
        """ψ_k(f) − ψ_k(pivot) of eq. (4.1), as (mode, f)."""
        modes = self.waves(np.append(f, self.pivot))
        return modes[:, :-1] - modes[:, -1:]

    def free_basis(self, f: Array) -> Array:
        """A constant and the ψ_k(f), for a process that is not tied to zero at a pivot."""
        return np.vstack([np.full(len(f), self.width), self.waves(f)])

    def waves(self, f: Array) -> Array:
        """The cosines of eq. (4.2), followed by the knees' modes of eq. (4.3)."""
        (low, high), nu = np.log(self.domain), self.smoothness
        wavenumbers = np.arange(1, self.n_waves + 1)[:, None] * np.pi / (high - low)
        amplitudes = (1 + (self.length * wavenumbers) ** 2 / (2 * nu)) ** -(nu / 2 + 0.25)
        amplitudes *= self.width / np.linalg.norm(amplitudes)
        u = np.log(f).clip(low, high)
        shifts = [self.width * n * expit(n * (u - np.log(knee))) for knee, n in self.knees]
        cosines = _harmonics(wavenumbers[0] * (u - low), self.n_waves)
        return np.vstack([amplitudes * cosines, *shifts])[self.n_skipped :]


def _harmonics(angle: Array, count: int) -> Array:
    """cos(k angle) for k = 1 to `count`, by cos(a + b) = 2 cos a cos b − cos(a − b), for speed."""
    rows, known = np.empty((count + 1, len(angle))), 1
    rows[0], rows[1] = 1, np.cos(angle)
    while known < count:
        step = min(known, count - known)
        earlier = rows[known - step : known][::-1]
        rows[known + 1 : known + step + 1] = 2 * rows[known] * rows[1 : step + 1] - earlier
        known += step
    return rows[1:]


NoiseDeviations = tuple[Deviations, Deviations]
"""Of the acceleration and of the metrology noise."""
