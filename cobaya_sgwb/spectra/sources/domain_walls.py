"""A network of domain walls that annihilates into the Standard Model's plasma."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.base.resolution import Resolution
from cobaya_sgwb.spectra.model import Value, define
from cobaya_sgwb.spectra.shapes import softplus
from cobaya_sgwb.spectra.sources.cosmology import redshifted

EFFICIENCY = 0.7  # ε̃, from simulations


@define(
    Parameter(
        "alpha",
        0.03,
        LogUniform(1e-3, 1),
        r"\alpha_*",
        "the walls' share of the energy when they annihilate",
        valid=(1e-10, 1),
    ),
    Parameter(
        "temperature",
        3e3,
        LogUniform(1e-4, 1e4),
        "T_*",
        "temperature at which they annihilate",
        "GeV",
        (1e-5, 1e16),
    ),
    Parameter("b", 1, Uniform(0.5, 1), "b", "minus the slope above the peak", valid=(0.01, 10)),
    Parameter("c", 1, Uniform(0.3, 3), "c", "width of the peak", valid=(0.01, 30)),
    source="NANOGrav, arXiv:2306.16219, model DW-SM, as in its files for PTArcade",
    resolution=lambda b, c, **_: Resolution.of_features(c.low / (3 + b.high)),
)
def domain_walls(f: Array, *, alpha: Value, temperature: Value, b: Value, c: Value) -> Array:
    """Domain walls that annihilate into the Standard Model's plasma: eq. (7.26) of the method."""
    hubble, dilution = redshifted(temperature)
    peak = 3 / (32 * np.pi) * EFFICIENCY * alpha**2 * dilution
    log_x = np.log(f) - np.log(hubble)
    bend = softplus((3 + b) / c * log_x + np.log(3 / b))
    return np.exp(np.log(peak * (1 + 3 / b) ** c) + 3 * log_x - c * bend)
