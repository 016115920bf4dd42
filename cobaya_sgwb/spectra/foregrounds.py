"""Astrophysical foregrounds. Each has a known shape, and one amplitude with a Gaussian prior."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter, Uniform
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


@define(
    _amplitude("galactic_2021", -7.84, 0.21, "Gal", "log10 amplitude"),
    Parameter(
        "years",
        4,
        Uniform(0.25, 10),
        "T",
        "time over which binaries are resolved",
        "years",
        (0.25, 10),
        False,
    ),
    source="Karnesis et al. 2021, as coded in GWB_templates",
)
def galactic_2021(f: Array, *, log10_galactic_2021: float, years: float) -> Array:
    """Unresolved Galactic binaries: the current fit, for any length of mission."""
    f1, knee = 10**-2.72 * years**-0.15, 10**-2.49 * years**-0.37
    cutoff = np.exp(-((f / f1) ** 1.56)) * (1 + np.tanh((knee - f) / 6.7e-4)) / 2
    return 10**log10_galactic_2021 * f ** (2 / 3) * cutoff


@define(
    _amplitude("compact_binaries", -12.38, 0.17, "CB", "log10 h²Ω at 1 mHz"),
    source="shape as in GWB_templates; the amplitude is not traced to a paper",
)
def compact_binaries(f: Array, *, log10_compact_binaries: float) -> Array:
    """Stellar-origin black hole and neutron star binaries: the current estimate."""
    return extragalactic.formula(f, log10_extragalactic=log10_compact_binaries)


@define(
    _amplitude("white_dwarfs", -11.055, 0.17, "WD", "log10 amplitude"),
    source="the fit in White_Dwarf_AGWB, whose own amplitude is 11% lower",
)
def white_dwarfs(f: Array, *, log10_white_dwarfs: float) -> Array:
    """Extragalactic white-dwarf binaries."""
    y = f / 7.2e-3
    return 10**log10_white_dwarfs * y**0.741 * (1 + y**4.15) ** -0.255 * np.exp(-1.54e4 * f**3)
