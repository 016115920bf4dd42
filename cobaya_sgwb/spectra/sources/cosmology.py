"""The expansion history of flat ΛCDM, with the Standard Model's degrees of freedom."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HUBBLE_100

# Densities today, times h².
RADIATION, MATTER, VACUUM = 4.18e-5, 0.143, 0.311
_TEMPERATURE_TODAY = 2.349e-13  # GeV

# T [GeV], g for energy, g for entropy: Saikawa and Shirai (arXiv:2005.03544), as PTArcade has them.
_DEGREES_OF_FREEDOM = np.array(
    [
        (1e-5, 3.383, 3.931),
        (5e-5, 3.406, 3.952),
        (1e-4, 4.319, 4.799),
        (2e-4, 7.315, 7.553),
        (5e-4, 9.997, 10.023),
        (1e-3, 10.545, 10.547),
        (0.01, 10.745, 10.743),
        (0.03, 12.570, 12.354),
        (0.1, 17.746, 17.333),
        (0.15, 27.170, 25.449),
        (0.2, 41.087, 38.102),
        (0.3, 52.409, 49.943),
        (1, 69.763, 68.739),
        (3, 78.753, 78.215),
        (10, 80.999, 80.879),
        (30, 85.283, 84.699),
        (100, 101.145, 100.315),
        (1000, 103.846, 103.835),
    ]
)
_ENERGY_DEGREES = PchipInterpolator(np.log(_DEGREES_OF_FREEDOM[:, 0]), _DEGREES_OF_FREEDOM[:, 1])


class History(NamedTuple):
    log_a: Array
    hubble: Array
    """1/s."""
    time: Array
    """s."""


def expansion_history(*, constant_degrees_of_freedom: bool = False) -> History:
    log_a = np.linspace(np.log(1e-26), 0, 1500)
    a = np.exp(log_a)
    radiation = RADIATION * (1 if constant_degrees_of_freedom else _radiation_factor(log_a))
    hubble = HUBBLE_100 * np.sqrt(radiation / a**4 + MATTER / a**3 + VACUUM)
    return History(
        log_a, hubble, 0.5 / hubble[0] + cumulative_trapezoid(1 / hubble, log_a, initial=0)
    )


def degrees_of_freedom(temperature: float) -> float:
    """g* of the Standard Model at `temperature` [GeV]."""
    ends = _DEGREES_OF_FREEDOM[[0, -1], 0]
    return float(_ENERGY_DEGREES(np.log(min(max(temperature, ends[0]), ends[1]))))


def _radiation_factor(log_a: Array) -> Array:
    """ρa⁴ over its value today. Entropy is conserved as species annihilate, but energy is not."""
    temperature, energy, entropy = _DEGREES_OF_FREEDOM[::-1].T
    nodes = np.log(_TEMPERATURE_TODAY / temperature * (entropy[-1] / entropy) ** (1 / 3))
    factor = energy / energy[-1] * (entropy[-1] / entropy) ** (4 / 3)
    return PchipInterpolator(nodes, factor)(np.clip(log_a, nodes[0], nodes[-1]))
