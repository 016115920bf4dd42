"""The two noises that TDI leaves in a single link, as fractional frequency PSDs [1/Hz]."""

from dataclasses import dataclass

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT


@dataclass(frozen=True)
class NoiseModel:
    """Nominal amplitudes, the widths of their priors, and the spectral shapes.

    The defaults are those of Flauger et al. (arXiv:2009.11845), section 2.2.
    """

    A: float = 3.0
    """Test-mass acceleration noise, fm/s²/√Hz."""
    P: float = 15.0
    """Interferometric metrology (IMS) noise, pm/√Hz."""
    prior_width: float = 0.2
    """Standard deviation of the Gaussian priors on A and P, as a fraction of each."""
    acceleration_low_knee: float = 0.4e-3
    acceleration_high_knee: float = 8e-3
    metrology_knee: float = 2e-3

    def acceleration(self, f: Array) -> Array:
        """P_acc for A = 1."""
        low, high = self.acceleration_low_knee, self.acceleration_high_knee
        shape = (1 + (low / f) ** 2) * (1 + ((f / high) ** 2) ** 2)
        return 1e-30 * shape / (2 * np.pi * f * SPEED_OF_LIGHT) ** 2

    def metrology(self, f: Array) -> Array:
        """P_IMS for P = 1."""
        shape = 1 + ((self.metrology_knee / f) ** 2) ** 2
        return 1e-24 * shape * (2 * np.pi * f / SPEED_OF_LIGHT) ** 2


PRESETS = {
    "paper": NoiseModel(),
    "sangria": NoiseModel(A=2.4, P=7.9),
    "spritz": NoiseModel(A=2.4, P=7.9, metrology_knee=0.0),
}


def total_noise(acceleration: Array, metrology: Array, A: float | Array, P: float | Array) -> Array:
    """Noise from its two templates, which are for A = 1 and P = 1."""
    return A**2 * acceleration + P**2 * metrology
