"""Astrophysical foregrounds. Each has a known shape, and one amplitude with a Gaussian prior."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.spectra import shapes
from cobaya_sgwb.spectra.model import define


def _amplitude(name: str, mean: float, sigma: float, label: str, meaning: str) -> Parameter:
    latex = rf"\alpha_\mathrm{{{label}}}"
    return Parameter(
        f"log10_{name}",
        mean,
        Normal(mean, sigma),
        latex,
        meaning,
        valid=(-30, 0),
        is_amplitude=True,
    )


@define(_amplitude("galactic", -7.95, 0.28, "Gal", "log10 amplitude"), source=shapes.PAPER)
def galactic(f: Array, *, log10_galactic: float) -> Array:
    """Unresolved Galactic binaries after four years, as in the paper.

    The sign of the sine is the paper's. Robson, Cornish and Liu's code has the other.
    """
    wiggle = 221 * f * np.sin(521 * f)
    # ln(1 + tanh u), which stays finite where the wiggle's exponential would overflow.
    knee = np.log(2) - np.logaddexp(0, 2 * 1680 * (f - 1.13e-3))
    return 10**log10_galactic * f ** (2 / 3) * np.exp(-(f**0.138) + wiggle + knee)


@define(_amplitude("extragalactic", -12.29, 0.43, "Ext", "log10 h²Ω at 1 mHz"), source=shapes.PAPER)
def extragalactic(f: Array, *, log10_extragalactic: float) -> Array:
    """Stellar-origin black hole and neutron star binaries, as in the paper."""
    return shapes.power_law.formula(f, log10_omega=log10_extragalactic, tilt=2 / 3)
