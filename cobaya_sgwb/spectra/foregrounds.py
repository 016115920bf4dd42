"""Astrophysical foregrounds. Each has an amplitude, and some have a shape that can be freed."""

import math
from functools import partial

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.options.analysis import TURNOVER_WIDTH
from cobaya_sgwb.base.parameters import Normal, Parameter, Uniform
from cobaya_sgwb.base.resolution import near_a_power_law
from cobaya_sgwb.spectra import shapes
from cobaya_sgwb.spectra.model import Model, Value, define

PIVOT = 1e-3
"""Hz. Smooth deviations from a foreground's formula are zero here."""
SHAPE_WIDTH = 0.3
"""Of the priors on the Galaxy's shape. A mission twice as long moves its knee by 26%."""
# The Galaxy's knee is always in the data, and the thinning finds it there.
_define = partial(define, resolution=near_a_power_law)
# These formulas are fits to LISA's band. Extended to nanohertz, they would be far too high.
_define_near_lisa = partial(_define, valid_hz=(1e-6, 10.0))


def _amplitude(name: str, mean: float, sigma: float, label: str, meaning: str) -> Parameter:
    latex = rf"\log_{{10}} h^2\Omega_\mathrm{{{label}}}"
    return Parameter(
        f"log10_{name}",
        mean,
        Normal(mean, sigma),
        latex,
        meaning,
        valid=(-30, 0),
        is_amplitude=True,
    )


def _shift(
    name: str, label: str, meaning: str, width: float = SHAPE_WIDTH, largest: float = 4
) -> Parameter:
    """The logarithm of a factor on one of a template's constants, so 0.03 is 3% more."""
    meaning, latex = f"ln of a factor on {meaning}", rf"\Delta\ln {label}"
    prior, valid = Normal(0, width), (-largest, largest)
    return Parameter(f"{name}_shift", 0, prior, latex, meaning, valid=valid, free=False)


def _factor(shift: Value) -> Value:
    """exp(shift), rounded alike for one draw and for many.

    NumPy's `exp` and `**` are not, and the smooth fit amplifies rounding. So the amplitudes use
    `float_power` too.
    """
    if not isinstance(shift, np.ndarray):
        return math.exp(shift)
    return np.array([*map(math.exp, shift.flat)]).reshape(shift.shape)


def names_a_galaxy(name: str) -> bool:
    return name.startswith("galactic")


def is_galaxy(model: Model) -> bool:
    return names_a_galaxy(model.name)


def _knee(u: Array) -> Array:
    """ln(1 + tanh u), which stays finite far beyond the knee."""
    return np.log(2) - np.logaddexp(0, -2 * u)


_KNEE = (
    _shift("knee", r"f_\mathrm{knee}", "the frequency of the knee"),
    _shift("knee_width", r"f_\mathrm{width}", "the width of the knee"),
)


@_define_near_lisa(
    _amplitude("galactic", -7.95, 0.28, "Gal", "log10 amplitude"),
    source=shapes.PAPER,
    shape=(
        *_KNEE,
        _shift("wiggle", r"b_\mathrm{sin}", "the amplitude of the sine in the exponent"),
        _shift("wiggle_rate", r"\omega_\mathrm{sin}", "the angular rate of that sine"),
    ),
    starts=({"knee_shift": 7, "knee_width_shift": 6},),
)
def galactic(
    f: Array,
    *,
    log10_galactic: Value,
    knee_shift: Value = 0,
    knee_width_shift: Value = 0,
    wiggle_shift: Value = 0,
    wiggle_rate_shift: Value = 0,
) -> Array:
    """Unresolved Galactic binaries after four years, as in the paper: eq. (7.17) of the method.

    The sign of the sine is the paper's. Robson, Cornish and Liu's code has the other.
    """
    steepness = 1680 / _factor(knee_width_shift)
    # Far beyond the knee, a wiggle that outgrew it would bring the Galaxy back.
    height = np.minimum(221 * _factor(wiggle_shift), steepness)
    wiggle = height * f * np.sin(521 * _factor(wiggle_rate_shift) * f)
    knee = _knee(steepness * (1.13e-3 * _factor(knee_shift) - f))
    return np.float_power(10, log10_galactic) * f ** (2 / 3) * np.exp(-(f**0.138) + wiggle + knee)


@_define(
    _amplitude("extragalactic", -12.29, 0.43, "Ext", "log10 h²Ω at 1 mHz"), source=shapes.PAPER
)
def extragalactic(f: Array, *, log10_extragalactic: Value) -> Array:
    """Stellar-origin black hole and neutron star binaries, as in the paper: a slope of 2/3."""
    return shapes.power_law.formula(f, log10_omega=log10_extragalactic, tilt=2 / 3)


_AMPLITUDE_2021 = _amplitude("galactic_2021", -7.84, 0.21, "Gal", "log10 amplitude")
_YEARS = Parameter(
    "years",
    4,
    Uniform(0.25, 10),
    r"T_\mathrm{obs}",
    "observing time over which binaries are resolved",
    "years",
    valid=(0.25, 10),
    free=False,
)
_SHAPE_2021 = (
    *_KNEE,
    _shift("cutoff", r"f_\mathrm{cut}", "the frequency of the exponential cutoff"),
    _shift("exponent", r"\gamma_\mathrm{Gal}", "the exponent in that cutoff"),
)
# The ways in which the foregrounds imitate a peak, in widths of the priors. A start is used if its
# first parameter is fitted. They were chosen on random peaks, the most helpful first.
_LOUD_BINARIES = {"turnover_shift": -3.5, "log10_white_dwarfs": 4, "log10_compact_binaries": 3}
_STARTS_2021 = (
    {"knee_shift": 20, "cutoff_shift": 3, "exponent_shift": -9},  # a very late knee
    {"knee_shift": 14, "cutoff_shift": 3, "exponent_shift": -5} | _LOUD_BINARIES,
    {"knee_width_shift": 12, "exponent_shift": -7, "cutoff_shift": -1, "log10_galactic_2021": 7},
    {"cutoff_shift": -9, "exponent_shift": 6, "log10_galactic_2021": 5},  # an early, sharp cutoff
)


@_define_near_lisa(
    _AMPLITUDE_2021,
    _YEARS,
    source="Karnesis et al., arXiv:2103.14598, table II",
    shape=_SHAPE_2021,
    starts=_STARTS_2021,
)
def galactic_2021(
    f: Array,
    *,
    log10_galactic_2021: Value,
    years: Value,
    knee_shift: Value = 0,
    knee_width_shift: Value = 0,
    cutoff_shift: Value = 0,
    exponent_shift: Value = 0,
) -> Array:
    """Unresolved Galactic binaries after any observing time: eq. (7.18) of the method."""
    f1 = 10**-2.72 * years**-0.15 * _factor(cutoff_shift)
    knee, width = 10**-2.49 * years**-0.37 * _factor(knee_shift), 6.7e-4 * _factor(knee_width_shift)
    cutoff = np.exp(_knee((knee - f) / width) - (f / f1) ** (1.56 * _factor(exponent_shift))) / 2
    return np.float_power(10, log10_galactic_2021) * f ** (2 / 3) * cutoff


@_define_near_lisa(
    Parameter(
        "galactic_scale",
        1,
        Normal(1, 0.5, floor=0),
        r"s_\mathrm{Gal}",
        "factor on the amplitude of galactic_2021",
        valid=(0, 1e3),
    ),
    _YEARS,
    source="as galactic_2021",
    shape=_SHAPE_2021,
    starts=_STARTS_2021,
)
def galactic_optional(f: Array, *, galactic_scale: Value, **shape: Value) -> Array:
    """The spectrum of galactic_2021 times a factor that may be zero."""
    return galactic_scale * galactic_2021.formula(
        f, log10_galactic_2021=_AMPLITUDE_2021.default, **shape
    )


DEPTH, DEPTH_SLOPE = "galactic_depth", "galactic_depth_slope"


@_define_near_lisa(
    Parameter(
        DEPTH,
        0.45,
        Normal(0.45, 0.12, floor=0.05),
        r"d_\mathrm{Gal}",
        "amplitude of the half-yearly modulation at 1 mHz, as a fraction of the mean",
        # Beyond the prior's ends, which a sampler can pass by a rounding error.
        valid=(0.04, 2),
    ),
    Parameter(
        DEPTH_SLOPE, 0, Normal(0, 0.1), r"d'_\mathrm{Gal}", "d ln depth/d ln f", valid=(-1, 1)
    ),
    source="published models of the Galaxy have depths from 0.34 to 0.55",
)
def galactic_free(f: Array, **_: Value) -> Array:
    """A Galactic foreground of any smooth spectrum, measured by its annual modulation.

    In a mock it is injected as galactic_2021.
    """
    return galactic_2021(f)


def is_free_galaxy(model: Model) -> bool:
    return model.formula is galactic_free.formula


@_define(
    _amplitude("compact_binaries", -12.38, 0.23, "CB", "log10 h²Ω at 1 mHz"),
    source="Babak et al., arXiv:2304.06368: quartiles of 5.65e-13 and 11.5e-13 at 3 mHz",
)
def compact_binaries(f: Array, *, log10_compact_binaries: Value) -> Array:
    """Stellar-origin black hole binaries, without neutron stars: a slope of 2/3."""
    return extragalactic.formula(f, log10_extragalactic=log10_compact_binaries)


_TURNOVER = _shift("turnover", r"f_\mathrm{WD}", "the frequency of the turnover", TURNOVER_WIDTH, 9)


@_define_near_lisa(
    _amplitude("white_dwarfs", -11.104, 0.35, "WD", "log10 amplitude"),
    source="Hofman and Nelemans, arXiv:2407.10642: Ω = 1.72e-11, h = 0.6766, a range of a factor 5",
    shape=(_TURNOVER,),
    starts=(_LOUD_BINARIES,),
)
def white_dwarfs(f: Array, *, log10_white_dwarfs: Value, turnover_shift: Value = 0) -> Array:
    """Extragalactic white-dwarf binaries: eq. (7.20) of the method.

    The break and the cutoff move together, since both come from the frequencies at which the stars
    touch. The inspirals below them stay as they are, so the amplitude keeps its prior.
    """
    x, stretch = f / 7.2e-3, _factor(turnover_shift)
    inspirals = np.float_power(10, log10_white_dwarfs) * x**0.741
    return inspirals * (1 + (x / stretch) ** 4.15) ** -0.255 * np.exp(-1.54e4 * (f / stretch) ** 3)


def is_extragalactic(model: Model) -> bool:
    binaries = (extragalactic, compact_binaries, white_dwarfs)
    return any(model.formula is known.formula for known in binaries)
