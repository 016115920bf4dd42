"""Oscillations that multiply any envelope, as in "power_law*log_oscillation"."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.spectra.model import define
from cobaya_sgwb.spectra.shapes import INFLATION, PIVOT

_DEPTH = Parameter("depth", 0.3, Uniform(0, 1), "a", "relative amplitude", valid=(0, 1))
# Wider than one turn, so that no peak of a posterior is cut in two.
_PHASE = Parameter("phase", 0, Uniform(-4, 4), r"\theta", "phase at 1 mHz", "rad", (-100, 100))


@define(
    _DEPTH,
    Parameter("rate", 8, LogUniform(1, 40), r"\omega", "radians an e-fold", valid=(0, 1000)),
    _PHASE,
    source=INFLATION,
)
def log_oscillation(f: Array, *, depth: float, rate: float, phase: float) -> Array:
    """The factor 1 + a cos(ω ln(f/mHz) + θ)."""
    return 1 + depth * np.cos(rate * np.log(f / PIVOT) + phase)


@define(
    _DEPTH,
    Parameter("rate", 2000, LogUniform(100, 1e4), r"\omega", "radians a hertz", "1/Hz", (0, 1e6)),
    Parameter("phase", 0, _PHASE.prior, r"\theta", "phase at f = 0", "rad", _PHASE.valid),
    source=INFLATION,
)
def linear_oscillation(f: Array, *, depth: float, rate: float, phase: float) -> Array:
    """The factor 1 + a cos(ωf + θ)."""
    return 1 + depth * np.cos(rate * f + phase)
