"""Smooth, unknown departures of a noise or a foreground from its formula.

The spectrum is multiplied by 1 + Σ z_k b_k(f), with standard normal z_k. The sum is a Matérn-5/2
process in ln f. It is zero at a pivot, where the spectrum's amplitude is thereby defined, and has
the standard deviation `width` far from it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.instrument.noise import ACCELERATION_PIVOT, METROLOGY_PIVOT
from cobaya_sgwb.spectra.foregrounds import PIVOT

MAX_WIDTH = 0.3
FEW_MODES = (24, 24)
"""Of the acceleration and the metrology noise: few enough for Cobaya to sample."""
ALL_MODES = (40, 96)
"""The same, down to the scale at which four years of data stop seeing the process."""


def checked_width(name: str, width: Any) -> float:
    if isinstance(width, bool) or not isinstance(width, int | float) or not 0 <= width <= MAX_WIDTH:
        raise InputError(f"{name} is {width!r}. Give a fraction from 0 to {MAX_WIDTH}: 0.1 is 10%.")
    return float(width)


@dataclass(frozen=True)
class Deviations:
    width: float
    n_modes: int
    pivot: float
    """Hz."""
    length: float = 1.0
    """Of the correlation, in e-folds."""
    domain: tuple[float, float] = (1e-5, 1.0)
    """Hz. The modes are cosines over it."""

    @classmethod
    def of_noise(cls, width: float, modes: tuple[int, int]) -> tuple[Self | None, Self | None]:
        if not width:
            return None, None
        return cls(width, modes[0], ACCELERATION_PIVOT), cls(width, modes[1], METROLOGY_PIVOT)

    @classmethod
    def of_foreground(cls, width: float) -> Self | None:
        """Sources are fewer and lumpier than the causes of noise. None is seen outside `domain`."""
        return cls(width, 32, PIVOT, length=0.5, domain=(1e-4, 0.05)) if width else None

    def parameters(self, name: str) -> list[Parameter]:
        return [
            Parameter(f"z_{name}_{k}", 0, Normal(0, 1), f"z^{name}_{{{k}}}")
            for k in range(1, self.n_modes + 1)
        ]

    def basis(self, f: Array) -> Array:
        """b_k as (mode, f)."""
        low, high = np.log(self.domain)
        wavenumbers = np.arange(1, self.n_modes + 1)[:, None] * np.pi / (high - low)
        amplitudes = (1 + (self.length * wavenumbers) ** 2 / 5) ** -1.5
        amplitudes *= self.width / np.linalg.norm(amplitudes)
        u = np.log(np.append(f, self.pivot)).clip(low, high)
        modes = amplitudes * np.cos(wavenumbers * (u - low))
        return modes[:, :-1] - modes[:, -1:]
