"""Scalar-induced waves as signals.

A curvature spectrum is a Model too, of P_ζ at the frequency f = ck/2π of each mode.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cobaya_sgwb.base.arrays import Array, OmegaFunction, log_grid
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.parameters import LogUniform, Parameter, Uniform
from cobaya_sgwb.base.resolution import Resolution, Span
from cobaya_sgwb.spectra.model import Model, Value, define, looped
from cobaya_sgwb.spectra.sources.convolution import finest_feature, induced_omega

_SOURCE = "the kernel of Kohri and Terada, arXiv:1804.08577; checked against SIGWAY"
_LOWEST_OBSERVED = 1e-9  # Hz, by pulsar timing
_PEAK = Parameter(
    "f_peak",
    3e-3,
    LogUniform(F_MIN, F_MAX),
    "f_*",
    "frequency of the peak of P_ζ, or give k_peak in 1/Mpc",
    "Hz",
    (1e-12, 1e9),
)


def _amplitude(meaning: str) -> Parameter:
    latex = r"\log_{10} A_\zeta"
    return Parameter(
        "log10_A", -2.5, Uniform(-6, 0), latex, meaning, valid=(-30, 1), is_amplitude=True
    )


@define(
    _amplitude("log10 of the area under P_ζ in ln k"),
    _PEAK,
    Parameter(
        "width", 0.5, LogUniform(0.1, 3), r"\Delta_\zeta", "width Δ_ζ", "e-folds", (0.01, 10)
    ),
    source=_SOURCE,
    resolution=lambda width, **_: Resolution.of_features(width.low),
)
def log_normal(f: Array, *, log10_A: Value, f_peak: Value, width: Value) -> Array:
    """Waves induced by P_ζ = A_ζ/(√(2π) Δ_ζ) exp(−ln²(k/k*)/2Δ_ζ²)."""
    exponent = np.minimum((np.log(f / f_peak) / width) ** 2 / 2, 200)
    return 10**log10_A / (np.sqrt(2 * np.pi) * width) * np.exp(-exponent)


@define(
    _amplitude("log10 P_ζ at the peak"),
    _PEAK,
    Parameter("n1", 4, Uniform(0.5, 8), "n_1", "slope below the peak", valid=(0.01, 30)),
    Parameter("n2", -1, Uniform(-8, -0.1), "n_2", "slope above the peak", valid=(-30, -0.01)),
    source=_SOURCE,
    resolution=lambda n1, n2, **_: Resolution.of_features(2 / (n1.high - n2.low)),
)
def broken_power_law(f: Array, *, log10_A: Value, f_peak: Value, n1: Value, n2: Value) -> Array:
    """Waves induced by P_ζ = A_ζ (n1 − n2)/(n1 x^−n2 − n2 x^−n1), x = k/k*."""
    log_x = np.log(f / f_peak)
    log_sum = np.logaddexp(np.log(n1) - n2 * log_x, np.log(-n2) - n1 * log_x)
    return 10**log10_A * (n1 - n2) * np.exp(-np.minimum(log_sum, 200))


CURVATURES = {"log_normal": log_normal, "broken_power_law": broken_power_law}


def _doubts(power: OmegaFunction, lowest: float) -> list[str]:
    """About the waves from `lowest` [Hz] to the top of LISA's band."""
    doubts = []
    if width := finest_feature(power, (lowest, F_MAX)):
        doubts.append(
            f"P_ζ has an edge or a spike, which is smoothed over {width:.2g} in ln k. The "
            "waves near it may be off by a few percent."
        )
    if (height := power(log_grid(lowest / 10, 100 * F_MAX, per_decade=400)).max()) > 1:
        doubts.append(f"P_ζ reaches {height:.2g}, where perturbation theory fails. Lower it.")
    return doubts


def waves_of(curvature: Model) -> Model:
    """The signal that `curvature` induces, with the same parameters."""
    amplitudes = [p.name for p in curvature.parameters if p.is_amplitude]

    def single(f: Array, **values: float) -> Array:
        return induced_omega(partial(curvature.formula, **values), f)

    def formula(f: Array, **values: Value) -> Array:
        if len(amplitudes) != 1:  # a sum
            return looped(single, f, values)
        # The waves go as P², so draws that differ only in their amplitude share one integral. It
        # is taken at a high amplitude, since the faintest waves count as zero.
        own = values[amplitudes[0]]
        highest = float(np.max(own, initial=0))
        return 100 ** (own - highest) * looped(single, f, values | {amplitudes[0]: highest})

    def checks(**values: float) -> list[str]:
        power = partial(curvature.formula, **values)
        try:
            return _doubts(power, _LOWEST_OBSERVED)
        except (ValueError, ArithmeticError):  # a user's function need not reach so far
            return _doubts(power, F_MIN)

    def resolution(**spans: Span) -> Resolution | None:
        own = curvature.resolution(**spans) if curvature.resolution else None
        if own is None or not own.breaks:
            return own and Resolution(own.e_folds / 2)  # the waves go as P²
        # The kinks of a table are smoothed, and moved.
        if len(spans) > 1:  # a sum, whose shape is not fixed
            return None
        f = log_grid(F_MIN, F_MAX, per_decade=1000)
        return Resolution.of_curve(f, formula(f, **curvature.values))

    return replace(
        curvature,
        name=f"induced_{curvature.name}",
        formula=formula,
        parameters=tuple(
            replace(p, power=2) if p.is_amplitude else p for p in curvature.parameters
        ),
        definition=curvature.definition and {"curvature": curvature.definition},
        checks=checks,
        resolution=resolution,
        curvature=curvature.formula,
    )


INDUCED = {
    f"induced_{name}": replace(waves_of(model), definition={"model": f"induced_{name}"})
    for name, model in CURVATURES.items()
}
