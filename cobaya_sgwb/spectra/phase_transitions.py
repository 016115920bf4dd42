"""First-order phase transitions, from their thermodynamic parameters.

Each spectrum has only two measurable features, a height and a position. So two parameters are
free by default, and the others are held.
"""

from dataclasses import replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.spectra import shapes
from cobaya_sgwb.spectra.model import define

SOUND_SPEED = 3**-0.5

_ALPHA = Parameter("alpha", 0.5, LogUniform(0.01, 10), r"\alpha", "strength", "", (1e-4, 1e6))
_BETA = Parameter(
    "beta_over_h", 100, LogUniform(3, 1e4), r"\beta/H_*", "inverse duration", "", (1, 1e7)
)
_TEMPERATURE = Parameter(
    "temperature", 200, LogUniform(1, 1e6), "T_*", "temperature", "GeV", (1e-3, 1e16), False
)
_G_STAR = Parameter(
    "g_star", 100, Uniform(10, 1000), "g_*", "relativistic degrees of freedom", "", (3, 1e4), False
)
_WALL = Parameter(
    "wall_velocity", 0.95, Uniform(0.1, 1), r"\xi_w", "bubble wall velocity", "c", (0.01, 1), False
)
_EPSILON = Parameter(
    "epsilon", 0.1, LogUniform(0.01, 1), r"\epsilon", "turbulent share of K", "", (1e-6, 1), False
)
_FLUID = (_ALPHA, _BETA, _TEMPERATURE, _WALL, _G_STAR)
_FLUID_SOURCE = f"{shapes.TRANSITIONS}; efficiency from Espinosa et al., as in PTPlot"


def _redshifted(temperature: float, g_star: float) -> tuple[float, float]:
    """Today's value of the Hubble rate then [Hz], and of the energy density then, as h²Ω."""
    hubble = 1.65e-5 * (g_star / 100) ** (1 / 6) * temperature / 100
    return hubble, 1.64e-5 * (100 / g_star) ** (1 / 3)


def efficiency(alpha: float, wall: float) -> float:
    """κ: the share of the released energy that becomes motion of the fluid."""
    root, cs = np.sqrt(alpha), SOUND_SPEED
    jouguet = (np.sqrt(2 * alpha / 3 + alpha**2) + cs) / (1 + alpha)
    at_cs = alpha**0.4 / (0.017 + (0.997 + alpha) ** 0.4)
    at_jouguet = root / (0.135 + np.sqrt(0.98 + alpha))
    if wall <= cs:
        slow = wall**1.2 * 6.9 * alpha / (1.36 - 0.037 * root + alpha)
        return cs**2.2 * slow * at_cs / ((cs**2.2 - wall**2.2) * at_cs + wall * cs**1.2 * slow)
    if wall < jouguet:
        rise, reach = -0.9 * np.log(root / (1 + root)), jouguet - cs
        bend = ((wall - cs) / reach) ** 3 * (at_jouguet - at_cs - reach * rise)
        return at_cs + (wall - cs) * rise + bend
    at_c = alpha / (0.73 + 0.083 * root + alpha)
    share = ((1 - wall) / (1 - jouguet)) ** 3
    scaled = jouguet**2.5 * at_jouguet
    return scaled * at_c / (wall**2.5 * ((1 - share) * scaled + share * at_c))


def _fluid(alpha: float, beta_over_h: float, wall: float) -> tuple[float, float]:
    """K, the kinetic energy fraction, and H*R*, the bubble spacing in Hubble lengths."""
    kinetic = 0.6 * efficiency(alpha, wall) * alpha / (1 + alpha)
    return kinetic, (8 * np.pi) ** (1 / 3) * max(wall, SOUND_SPEED) / beta_over_h


@define(
    replace(_ALPHA, default=10, prior=LogUniform(1, 1e3), free=False),
    _BETA,
    replace(_TEMPERATURE, default=1000, free=True),
    _G_STAR,
    source=shapes.TRANSITIONS,
)
def bubble_collisions(
    f: Array, *, alpha: float, beta_over_h: float, temperature: float, g_star: float
) -> Array:
    """Colliding bubble walls, in a strongly supercooled transition."""
    hubble, dilution = _redshifted(temperature, g_star)
    peak = 0.05 * dilution * (alpha / (1 + alpha) / beta_over_h) ** 2
    return peak * shapes.broken_power_law.formula(
        f, log10_omega=0, f_break=0.11 * hubble * beta_over_h, n1=2.4, n2=-2.4, smoothness=1 / 1.2
    )


@define(*_FLUID, source=_FLUID_SOURCE)
def sound_waves(
    f: Array,
    *,
    alpha: float,
    beta_over_h: float,
    temperature: float,
    wall_velocity: float,
    g_star: float,
) -> Array:
    """Sound waves in the plasma."""
    hubble, dilution = _redshifted(temperature, g_star)
    kinetic, spacing = _fluid(alpha, beta_over_h, wall_velocity)
    # The shell has no thickness for a wall at the speed of sound, where f2 would be infinite.
    shell = max(abs(wall_velocity - SOUND_SPEED) / max(wall_velocity, SOUND_SPEED), 1e-3)
    f1, f2 = 0.2 * hubble / spacing, 0.5 * hubble / (shell * spacing)
    lifetime = min(1, spacing / np.sqrt(0.75 * kinetic))
    integral = 0.11 * dilution * kinetic**2 * lifetime * spacing
    at_f2 = integral * (np.sqrt(2) + 2 * f1 * f2 / (f1**2 + f2**2)) / np.pi
    return at_f2 * shapes.double_broken_power_law.formula(
        f, log10_omega=0, f1=f1, f2=f2, n1=3, n2=1, n3=-3, a1=2, a2=4
    )


@define(*_FLUID, _EPSILON, source=_FLUID_SOURCE)
def turbulence(
    f: Array,
    *,
    alpha: float,
    beta_over_h: float,
    temperature: float,
    wall_velocity: float,
    g_star: float,
    epsilon: float,
) -> Array:
    """Magnetohydrodynamic turbulence."""
    hubble, dilution = _redshifted(temperature, g_star)
    kinetic, spacing = _fluid(alpha, beta_over_h, wall_velocity)
    energy = epsilon * kinetic
    f1, f2 = np.sqrt(3 * energy) * hubble / (4 * spacing), 2.2 * hubble / spacing
    at_f2 = 4.37e-3 * dilution * (energy * spacing) ** 2
    return at_f2 * shapes.double_broken_power_law.formula(
        f, log10_omega=0, f1=f1, f2=f2, n1=3, n2=1, n3=-8 / 3, a1=4, a2=2.15
    )


@define(*_FLUID, _EPSILON, source=_FLUID_SOURCE)
def phase_transition(f: Array, *, epsilon: float, **fluid: float) -> Array:
    """Sound waves and turbulence from one transition."""
    return sound_waves.formula(f, **fluid) + turbulence.formula(f, epsilon=epsilon, **fluid)
