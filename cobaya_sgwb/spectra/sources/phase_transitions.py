"""First-order phase transitions, from their thermodynamic parameters.

Each spectrum has only two measurable features, a height and a position. So two parameters are
free by default, and the others are held.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MIN
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.base.resolution import smooth
from cobaya_sgwb.spectra import shapes
from cobaya_sgwb.spectra.model import Model, Value, define
from cobaya_sgwb.spectra.sources import fluid
from cobaya_sgwb.spectra.sources.cosmology import causal_tail_factor, degrees_of_freedom

STANDARD_MODEL = "standard_model"
"""In place of a number for g_star."""
_ONE_G_ABOVE = 10.0
"""GeV. Above it g_s is within 1% of g, and the templates take the two as equal."""

_ALPHA = Parameter(
    "alpha", 0.5, LogUniform(0.01, 10), r"\alpha", "strength of the transition", "", (1e-8, 1e6)
)
BETA = Parameter(
    "beta_over_h",
    100,
    LogUniform(3, 1e4),
    r"\beta/H_*",
    "inverse duration, in units of the Hubble rate",
    "",
    (1, 1e7),
)
_TEMPERATURE = Parameter(
    "temperature",
    200,
    LogUniform(1, 1e6),
    "T_*",
    "temperature of the transition",
    "GeV",
    (1e-3, 1e16),
    False,
)
_G_STAR = Parameter(
    "g_star",
    100,
    Uniform(10, 1000),
    "g_*",
    f"relativistic degrees of freedom, or {STANDARD_MODEL}",
    "",
    (3, 1e4),
    False,
)
_WALL = Parameter(
    "wall_velocity", 0.95, Uniform(0.1, 1), r"\xi_w", "bubble wall velocity", "c", (0.01, 1), False
)
_EPSILON = Parameter(
    "epsilon",
    0.1,
    LogUniform(0.01, 1),
    r"\epsilon",
    "fraction of the kinetic energy that is turbulent",
    "",
    (1e-6, 1),
    False,
)
_FLUID = (_ALPHA, BETA, _TEMPERATURE, _WALL, _G_STAR)
_FLUID_SOURCE = f"{shapes.TRANSITIONS}; efficiency from Espinosa et al., as in PTPlot"


def _redshifted(temperature: Value, g_star: Value) -> tuple[Value, Value]:
    """The Hubble rate [Hz] and the energy density (as h²Ω) at the transition, redshifted to today.

    This is eq. (7.7) of the method.
    """
    hubble = 1.65e-5 * (g_star / 100) ** (1 / 6) * temperature / 100
    return hubble, 1.64e-5 * (100 / g_star) ** (1 / 3)


def _kinetic_fraction(alpha: Value, wall: Value) -> Value:
    """K of eq. (7.9)."""
    return 0.6 * fluid.efficiency(alpha, wall) * alpha / (1 + alpha)


def bubble_spacing(beta_over_h: Value, wall: Value) -> Value:
    """H*R* of eq. (7.9). The same formula takes that back to β/H."""
    return (8 * np.pi) ** (1 / 3) * np.maximum(wall, fluid.SOUND_SPEED) / beta_over_h


def _check_g_star(*, temperature: float, g_star: float, **_: float) -> list[str]:
    standard = degrees_of_freedom(temperature)[0]
    if g_star != _G_STAR.default or standard > 0.7 * g_star:
        return []
    return [
        f"g_star is {g_star:g}, but the Standard Model has {standard:.3g} at {temperature:.3g} "
        f"GeV. That would make h²Ω {(g_star / standard) ** (1 / 3):.2f} times as high. Set "
        f"g_star={STANDARD_MODEL}, or your own number."
    ]


def _check_collisions(*, alpha: float, **rest: float) -> list[str]:
    weak = (
        f"bubble_collisions holds for strong supercooling, α ≫ 1, and α is {alpha:.2g}. In such a "
        "transition the energy goes into the plasma: use sound_waves or phase_transition."
    )
    return ([weak] if alpha < 1 else []) + _check_g_star(**rest)


def _has_flow(*, alpha: Value, wall_velocity: Value, **_: Value) -> Value:
    return fluid.has_solution(alpha, wall_velocity)


def _lacks_flow(*, alpha: float, wall_velocity: float, **_: float) -> str:
    return (
        f"No fluid solution exists in the bag model for α = {alpha:.3g} at a wall velocity of "
        f"{wall_velocity:.3g}, so this spectrum has no meaning. Keep α under "
        f"{fluid.strongest(wall_velocity):.3g}, or make the wall faster."
    )


_define_fluid = partial(
    define,
    source=_FLUID_SOURCE,
    checks=_check_g_star,
    exists=_has_flow,
    obstacle=_lacks_flow,
    resolution=smooth,
)


@define(
    replace(_ALPHA, default=10, prior=LogUniform(1, 1e3), free=False),
    BETA,
    replace(_TEMPERATURE, default=1000, free=True),
    _G_STAR,
    source=shapes.TRANSITIONS,
    checks=_check_collisions,
    resolution=smooth,
)
def bubble_collisions(
    f: Array, *, alpha: Value, beta_over_h: Value, temperature: Value, g_star: Value
) -> Array:
    """Colliding bubble walls in a strongly supercooled transition: eq. (7.8) of the method."""
    hubble, dilution = _redshifted(temperature, g_star)
    peak = 0.05 * dilution * (alpha / (1 + alpha) / beta_over_h) ** 2
    shape = shapes.broken_power_law.formula(
        f, log10_omega=0, f_break=0.11 * hubble * beta_over_h, n1=2.4, n2=-2.4, smoothness=1 / 1.2
    )
    # Causality steepens the slope to 3 beyond the horizon. LISA's band keeps the published one.
    steepening = np.minimum(f / np.minimum(hubble / (2 * np.pi), F_MIN), 1) ** 0.6
    return peak * shape * steepening * causal_tail_factor(f, hubble)


def _transition(
    *, alpha: Value, beta_over_h: Value, temperature: Value, wall_velocity: Value, g_star: Value
) -> tuple[Value, Value, Value, Value]:
    """The two results of `_redshifted`, K, and H*R*, the bubble spacing in Hubble lengths."""
    kinetic = _kinetic_fraction(alpha, wall_velocity)
    return *_redshifted(temperature, g_star), kinetic, bubble_spacing(beta_over_h, wall_velocity)


@_define_fluid(*_FLUID)
def sound_waves(f: Array, **values: Value) -> Array:
    """Sound waves in the plasma after a phase transition: eq. (7.10) of the method."""
    hubble, dilution, kinetic, spacing = _transition(**values)
    shell = fluid.shell_thickness(values["alpha"], values["wall_velocity"])
    f1, f2 = 0.2 * hubble / spacing, 0.5 * hubble / (shell * spacing)
    lifetime = np.minimum(1, spacing / np.sqrt(0.75 * kinetic))
    integral = 0.11 * dilution * kinetic**2 * lifetime * spacing
    at_f2 = integral * (np.sqrt(2) + 2 * f1 * f2 / (f1**2 + f2**2)) / np.pi
    shape = shapes.double_broken_power_law.formula(
        f, log10_omega=0, f1=f1, f2=f2, n1=3, n2=1, n3=-3, a1=2, a2=4
    )
    return at_f2 * causal_tail_factor(f, hubble) * shape


@_define_fluid(*_FLUID, _EPSILON)
def turbulence(f: Array, *, epsilon: Value, **rest: Value) -> Array:
    """Magnetohydrodynamic turbulence after a phase transition: eq. (7.12) of the method."""
    hubble, dilution, kinetic, spacing = _transition(**rest)
    energy = epsilon * kinetic
    f1, f2 = np.sqrt(3 * energy) * hubble / (4 * spacing), 2.2 * hubble / spacing
    at_f2 = 4.37e-3 * dilution * (energy * spacing) ** 2
    shape = shapes.double_broken_power_law.formula(
        f, log10_omega=0, f1=f1, f2=f2, n1=3, n2=1, n3=-8 / 3, a1=4, a2=2.15
    )
    return at_f2 * causal_tail_factor(f, hubble) * shape


@_define_fluid(*_FLUID, _EPSILON)
def phase_transition(f: Array, *, epsilon: Value, **rest: Value) -> Array:
    """Sound waves and turbulence from one transition."""
    return sound_waves.formula(f, **rest) + turbulence.formula(f, epsilon=epsilon, **rest)


def _strength(kinetic: Value, wall: Value) -> Value:
    """The α that gives this K, or the end of its range."""

    def excess(log_alpha: Value) -> Value:
        return np.log(_kinetic_fraction(np.exp(log_alpha), wall) / kinetic)

    # The fit of κ for slow walls breaks down at an α of thousands.
    low, high = np.log([1e-7, 1e3])
    if np.ndim(at_high := excess(high)) == 0:
        return float(np.exp(high if at_high < 0 else brentq(excess, low, high, xtol=1e-14)))
    # Brent's method takes one root at a time, and false position (Illinois) all at once.
    at_low, at_high = excess(low), np.maximum(at_high, 0)
    while np.any(is_open := np.abs(at_high) > 1e-14):
        new = high - at_high * (high - low) / np.where(is_open, at_high - at_low, np.inf)
        at_new = np.where(new != high, excess(new), 0)
        has_crossed = at_new * at_high < 0
        low, at_low = np.where(has_crossed, high, low), np.where(has_crossed, at_high, at_low / 2)
        high, at_high = new, at_new
    return np.exp(high)


def _recast(
    model: Model, convert: Callable[..., dict[str, float]], parameters: tuple[Parameter, ...]
) -> Model:
    """`model` with other `parameters`, which `convert` takes to its own."""

    def converted(function: Any) -> Any:
        return function and (lambda *f, **values: function(*f, **convert(**values)))

    functions = {
        n: converted(getattr(model, n)) for n in ("formula", "checks", "exists", "obstacle")
    }
    return replace(model, parameters=parameters, **functions)


_KINETIC = Parameter(
    "kinetic_fraction",
    0.1,
    LogUniform(1e-4, 0.5),
    "K",
    "kinetic energy fraction K",
    "",
    (1e-6, 0.58),
)
SPACING = Parameter(
    "spacing",
    0.03,
    LogUniform(1e-4, 1),
    "H_* R_*",
    "mean bubble spacing, in Hubble lengths",
    "",
    (1e-7, 3),
)


def _in_terms_of_the_flow(model: Model) -> Model:
    def convert(*, kinetic_fraction: Value, spacing: Value, **rest: Value) -> dict[str, Value]:
        wall = rest["wall_velocity"]
        alpha, beta_over_h = _strength(kinetic_fraction, wall), bubble_spacing(spacing, wall)
        return rest | {"alpha": alpha, "beta_over_h": beta_over_h}

    name, summary = f"{model.name}_kr", f"As {model.name}, in terms of K and H*R*."
    recast = _recast(model, convert, (_KINETIC, SPACING, *model.parameters[2:]))
    return replace(recast, name=name, summary=summary, definition={"model": name})


sound_waves_kr = _in_terms_of_the_flow(sound_waves)
phase_transition_kr = _in_terms_of_the_flow(phase_transition)


def with_standard_model(model: Model) -> Model:
    """With the Standard Model's degrees of freedom at the temperature."""
    one_g = np.divide(*degrees_of_freedom(_ONE_G_ABOVE)[::-1])

    def convert(*, temperature: Value, **values: Value) -> dict[str, Value]:
        g, g_s = degrees_of_freedom(np.minimum(temperature, _ONE_G_ABOVE))
        ratio = g_s / g / one_g
        # With these in place of T and g, eq. (7.7) becomes eq. (7.22), which has g_s too.
        return values | {
            "temperature": temperature / ratio,
            "g_star": degrees_of_freedom(temperature)[0] * ratio**4,
        }

    model.parameter("temperature")
    kept = tuple(p for p in model.parameters if p is not model.parameter("g_star"))
    return _recast(model, convert, kept)
