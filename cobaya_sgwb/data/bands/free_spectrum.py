"""The free spectrum of a pulsar timing array, whatever it was read from.

It is the posterior density of log10 ρ in each frequency bin, where ρ is the root-mean-square
timing residual in seconds (Lamb, Taylor and van Haasteren, arXiv:2303.15442).
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HUBBLE_100

EMPTY_CELL = -36.0
"""The ln density of a cell that no sample reached, as ceffyl has it."""


def rho_squared_per_omega(f: Array) -> Array:
    """Eq. (11.1), with the time span T = 1/f₁."""
    return HUBBLE_100**2 * f[0] / (8 * np.pi**4 * f**5)


@dataclass(frozen=True, eq=False)
class FreeSpectrum:
    name: str
    f: Array
    grid: Array
    """log10(ρ/s), in even steps."""
    log_density: Array
    """(f, grid)."""
    truncation: float | None
    """The lowest log10 ρ at which the densities hold, if they end inside the grid."""
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def rho_squared_per_omega(self) -> Array:
        return rho_squared_per_omega(self.f)
