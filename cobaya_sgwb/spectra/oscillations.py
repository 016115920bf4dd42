"""Oscillations that multiply any envelope, as in "power_law*log_oscillation"."""

from dataclasses import replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.base.resolution import Resolution
from cobaya_sgwb.spectra.model import Value, define
from cobaya_sgwb.spectra.shapes import INFLATION, PIVOT

_RADIANS = 0.7
"""The width of a trough, which is sharper in ln h²Ω than a cosine's."""
_DEPTH = Parameter("depth", 0.3, Uniform(0, 1), "a", "relative amplitude", valid=(0, 1))
# Wider than one turn, so that no peak of a posterior is cut in two.
_PHASE = Parameter(
    "phase", 0, Uniform(-4, 4), r"\theta", "phase at 1 mHz", "rad", (-100, 100), period=2 * np.pi
)


@define(
    _DEPTH,
    Parameter(
        "rate", 8, LogUniform(1, 40), r"\omega", "radians per e-fold of frequency", valid=(0, 1000)
    ),
    _PHASE,
    source=INFLATION,
    resolution=lambda rate, **_: Resolution(_RADIANS / max(rate.high, 1)),
)
def log_oscillation(f: Array, *, depth: Value, rate: Value, phase: Value) -> Array:
    """The factor 1 + a cos(ω ln(f/mHz) + θ)."""
    return 1 + depth * np.cos(rate * np.log(f / PIVOT) + phase)


@define(
    _DEPTH,
    Parameter("rate", 2000, LogUniform(100, 1e4), r"\omega", "radians per hertz", "1/Hz", (0, 1e6)),
    replace(_PHASE, meaning="phase at f = 0"),
    source=INFLATION,
    resolution=lambda rate, **_: Resolution(hertz=_RADIANS / max(rate.high, 1)),
)
def linear_oscillation(f: Array, *, depth: Value, rate: Value, phase: Value) -> Array:
    """The factor 1 + a cos(ωf + θ)."""
    return 1 + depth * np.cos(rate * f + phase)
