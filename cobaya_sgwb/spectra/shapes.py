"""Spectral shapes. To add one, write its formula under `@define`: nothing else needs to change."""

from functools import partial

import numpy as np
from scipy.special import erfc

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.base.resolution import Resolution, Span, near_a_power_law
from cobaya_sgwb.spectra.binned import LN10
from cobaya_sgwb.spectra.model import Value, amplitude, define

PAPER = "Flauger et al., arXiv:2009.11845"
TRANSITIONS = "Caprini et al., arXiv:2403.03723, as coded in GWB_templates and PTPlot"
INFLATION = "Braglia et al., arXiv:2407.04356, as coded in GWB_templates"
PIVOT = 1e-3  # Hz


def frequency(name: str, default: float, latex: str, meaning: str) -> Parameter:
    return Parameter(name, default, LogUniform(F_MIN, F_MAX), latex, meaning, "Hz", (1e-12, 1e4))


def slope(name: str, default: float, latex: str, meaning: str) -> Parameter:
    return Parameter(name, default, Uniform(-10, 10), latex, meaning, valid=(-30, 30))


@define(
    amplitude(-11.352, "at 1 mHz"),
    slope("tilt", 2 / 3, "n_t", "slope"),
    source=PAPER,
    resolution=near_a_power_law,
)
def power_law(f: Array, *, log10_omega: Value, tilt: Value) -> Array:
    """A power law: Ω (f/1 mHz)^n_t."""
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
    source=f"{PAPER}; smoothness from {TRANSITIONS}",
    resolution=lambda smoothness, n1, n2, **_: Resolution.of_features(
        smoothness.low, slopes=[n1, n2]
    ),
)
def broken_power_law(
    f: Array, *, log10_omega: Value, f_break: Value, n1: Value, n2: Value, smoothness: Value
) -> Array:
    """Two power laws, smoothly joined: Ω x^n1 [(1 + x^(1/δ))/2]^((n2−n1)δ), x = f/f_break.

    The paper's printed formula is a trough; this one, at δ = 1, gives the SNR that it quotes.
    """
    log_x = np.log(f / f_break)
    # Batches take the quicker function. A mock keeps its last digits, which a smooth fit amplifies.
    rise = softplus if np.ndim(scaled := log_x / smoothness) > 1 else partial(np.logaddexp, 0)
    bend = rise(scaled) - np.log(2)
    return 10**log10_omega * np.exp(n1 * log_x + (n2 - n1) * smoothness * bend)


@define(
    amplitude(-11, "at the peak"),
    frequency("f_peak", 3e-3, r"f_*", "frequency of the peak"),
    Parameter("width", 0.2, LogUniform(0.02, 2), r"\Delta", "width Δ", "decades", (1e-4, 100)),
    source=PAPER,
    resolution=lambda width, **_: Resolution.of_features(width.low * LN10 / np.sqrt(2)),
)
def bump(f: Array, *, log10_omega: Value, f_peak: Value, width: Value) -> Array:
    """A log-normal peak: Ω exp(−log10²(f/f_peak)/Δ²)."""
    return 10**log10_omega * np.exp(-((np.log10(f / f_peak) / width) ** 2))


@define(
    amplitude(-11, "at the peak"),
    frequency("f_peak", 3e-3, r"f_*", "frequency of the peak"),
    Parameter(
        "rho", 0.2, LogUniform(0.015, 1.5), r"\rho", "standard deviation", "decades", (1e-4, 70)
    ),
    source=INFLATION,
    resolution=lambda rho, **_: Resolution.of_features(rho.low * LN10),
)
def log_normal(f: Array, *, log10_omega: Value, f_peak: Value, rho: Value) -> Array:
    """The same peak as bump, written as Ω exp(−log10²(f/f_peak)/2ρ²)."""
    return bump.formula(f, log10_omega=log10_omega, f_peak=f_peak, width=np.sqrt(2) * rho)


def softplus(x: Array) -> Array:
    """ln(1 + eˣ), in a third of the time of np.logaddexp."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _sharpness(name: str, default: float, latex: str, meaning: str) -> Parameter:
    return Parameter(name, default, LogUniform(0.3, 20), latex, meaning, "", (0.01, 1000), False)


@define(
    amplitude(-10, "at the second break"),
    frequency("f1", 1e-3, "f_1", "first break"),
    frequency("f2", 6e-3, "f_2", "second break"),
    slope("n1", 3, "n_1", "slope below f1"),
    slope("n2", 1, "n_2", "slope between the breaks"),
    slope("n3", -3, "n_3", "slope above f2"),
    _sharpness("a1", 2, "a_1", "sharpness of the first break"),
    _sharpness("a2", 4, "a_2", "sharpness of the second break"),
    source=TRANSITIONS,
    resolution=lambda a1, a2, n1, n2, n3, **_: Resolution.of_features(
        1 / a1.high, 1 / a2.high, slopes=[n1, n2, n3]
    ),
)
def double_broken_power_law(
    f: Array,
    *,
    log10_omega: Value,
    f1: Value,
    f2: Value,
    n1: Value,
    n2: Value,
    n3: Value,
    a1: Value,
    a2: Value,
) -> Array:
    """Three power laws, smoothly joined: eq. (7.3) of the method."""

    def log_shape(log_f: Array) -> Array:
        first = (n2 - n1) / a1 * softplus(a1 * (log_f - np.log(f1)))
        return n1 * log_f + first + (n3 - n2) / a2 * softplus(a2 * (log_f - np.log(f2)))

    return 10**log10_omega * np.exp(log_shape(np.log(f)) - log_shape(np.log(f2)))


_FIRST_PEAKS_END = np.sqrt(2 / 3)


def _of_two_peaks(*, kappa1: Span, rho: Span, gamma: Span, **_: Span) -> Resolution:
    # The first peak ends in a kink, which moves with f_peak and so cannot be a break.
    fall = np.log(_FIRST_PEAKS_END / kappa1.high) / 10
    return Resolution.of_features(fall, rho.low * LN10 / 2, 1 / max(gamma.largest, 1))


@define(
    amplitude(-9.5, "that scales both peaks"),
    frequency("f_peak", 5e-3, r"f_*", "reference frequency"),
    Parameter(
        "beta",
        0.242,
        LogUniform(0.01, 1),
        r"\beta_1",
        "height of the first peak",
        "",
        (0, 100),
        False,
    ),
    Parameter(
        "kappa1",
        0.456,
        Uniform(0.1, 0.8),
        r"\kappa_1",
        "frequency of the first peak, in units of f_peak",
        "",
        (0.01, 0.81),
        False,
    ),
    Parameter(
        "kappa2",
        1.234,
        Uniform(0.8, 3),
        r"\kappa_2",
        "frequency of the second peak, in units of f_peak",
        "",
        (0.1, 100),
        False,
    ),
    Parameter(
        "rho",
        0.08,
        LogUniform(0.01, 1),
        r"\rho",
        "second peak's width",
        "decades",
        (1e-3, 10),
        False,
    ),
    Parameter(
        "gamma", 6.91, Uniform(0, 20), r"\gamma", "second peak's skew", "", (-100, 100), False
    ),
    source=INFLATION,
    resolution=_of_two_peaks,
)
def double_peak(
    f: Array,
    *,
    log10_omega: Value,
    f_peak: Value,
    beta: Value,
    kappa1: Value,
    kappa2: Value,
    rho: Value,
    gamma: Value,
) -> Array:
    """The two peaks that a narrow curvature spectrum induces: eq. (7.5) of the method."""
    x, end, power = f / f_peak, _FIRST_PEAKS_END, 2.5
    falling = (np.maximum(end - x, 0) / (end - kappa1)) ** (power * (end / kappa1 - 1))
    first = beta * (x / kappa1) ** power * falling
    u = np.log10(x / kappa2)
    return 10**log10_omega * (first + np.exp(-(u**2) / (2 * rho**2)) * erfc(gamma * u))
