"""Spectral shapes. To add one, write its formula under `@define`: nothing else needs to change."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.spectra.model import amplitude, define

PAPER = "Flauger et al., arXiv:2009.11845"
PIVOT = 1e-3  # Hz


def frequency(name: str, default: float, latex: str, meaning: str) -> Parameter:
    return Parameter(name, default, LogUniform(3e-5, 0.5), latex, meaning, "Hz", (1e-12, 1e4))


def slope(name: str, default: float, latex: str, meaning: str) -> Parameter:
    return Parameter(name, default, Uniform(-10, 10), latex, meaning, valid=(-30, 30))


@define(amplitude(-11.352, "at 1 mHz"), slope("tilt", 2 / 3, "n_t", "slope"), source=PAPER)
def power_law(f: Array, *, log10_omega: float, tilt: float) -> Array:
    """A power law."""
    return 10**log10_omega * (f / PIVOT) ** tilt


@define(
    amplitude(-9, "at the break"),
    frequency("f_break", 1e-2, r"f_*", "frequency of the break"),
    slope("n1", 3, "n_1", "slope below the break"),
    slope("n2", -3, "n_2", "slope above the break"),
    Parameter(
        "smoothness",
        1,
        LogUniform(0.05, 5),
        r"\delta",
        "width of the break",
        "",
        (1e-3, 100),
        False,
    ),
    source=f"{PAPER}; smoothness as in Caprini et al., arXiv:2403.03723",
)
def broken_power_law(
    f: Array, *, log10_omega: float, f_break: float, n1: float, n2: float, smoothness: float
) -> Array:
    """Two power laws, smoothly joined: Ω x^n1 [(1 + x^(1/δ))/2]^((n2−n1)δ), x = f/f_break.

    The paper's printed formula is a trough; this one, at δ = 1, gives the SNR that it quotes.
    """
    log_x = np.log(f / f_break)
    bend = np.logaddexp(0, log_x / smoothness) - np.log(2)
    return 10**log10_omega * np.exp(n1 * log_x + (n2 - n1) * smoothness * bend)


@define(
    amplitude(-11, "at the peak"),
    frequency("f_peak", 3e-3, r"f_*", "frequency of the peak"),
    Parameter("width", 0.2, LogUniform(0.02, 2), r"\Delta", "width Δ", "decades", (1e-4, 100)),
    source=PAPER,
)
def bump(f: Array, *, log10_omega: float, f_peak: float, width: float) -> Array:
    """A log-normal peak: Ω exp(−log10²(f/f_peak)/Δ²)."""
    return 10**log10_omega * np.exp(-((np.log10(f / f_peak) / width) ** 2))
