"""Physical units as people, LaTeX and astropy spell them: m/√Hz, Mpc^{-1}, fm / (Hz(1/2) s2)."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from cobaya_sgwb.base.constants import DAY, HERTZ_MPC, YEAR

FRACTIONAL = "Δν/ν"
"""The dimension of a fractional frequency, which a table's user writes as "fractional"."""

POWER_OF_TEN = (
    r"(?:(?:\d+\.?\d*\s*[×x*]\s*)?10\s*(?:\^|\*\*)\s*(?:\(\s*[-+]?\d+\s*\)|[-+]?\d+)"
    r"|\d+\.?\d*[eE][-+]?\d+)"
)
NUMBER = rf"(?:{POWER_OF_TEN}|\d*\.?\d+)"

_FRACTIONS = {"%": 0.01, "percent": 0.01, "per cent": 0.01, "pct": 0.01, "‰": 1e-3, "ppm": 1e-6}
_FRACTIONS |= {"ppb": 1e-9}
_METRES_PER_MPC = 3.0857e22
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1, "k": 1e3}
_SPELLED_PREFIXES = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "": 1, "kilo": 1e3, "mega": 1e6}
# In lower case, since a header may be all in capitals. Only "MHz" so spelled is a megahertz.
_SYMBOLS: dict[str, tuple[str, float]] = {
    **{f"{prefix}m": ("m", size) for prefix, size in (_PREFIXES | {"c": 1e-2}).items()},
    **{f"{prefix}hz": ("Hz", size) for prefix, size in (_PREFIXES | {"g": 1e9}).items()},
    **{f"{prefix}pc": ("Mpc", size) for prefix, size in (("", 1e-6), ("k", 1e-3), ("g", 1e3))},
    **dict.fromkeys(("s", "sec", "second"), ("s", 1.0)),
    **dict.fromkeys(("yr", "year"), ("s", YEAR)),
    "day": ("s", DAY),
    **dict.fromkeys(("h", "littleh"), ("h", 1.0)),
    "mpc": ("Mpc", 1.0),
    **{f"{name}hertz": ("Hz", size) for name, size in _SPELLED_PREFIXES.items()},
    "cycles": ("", 1.0),
    "rad": ("rad", 1.0),
    "fractional": (FRACTIONAL, 1.0),
    "strain": ("", 1.0),
}
_POWER = r"[-+]?(?:[13]/2|\d*\.\d+|\d+)"
_TOKEN = re.compile(
    rf"(?P<power>(?:\^|\*\*)\s*(?:\(\s*{_POWER}\s*\)|{_POWER})"
    rf"|(?<=[a-z])(?:\(-?[13]/2\)|{_POWER}))"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
    r"|(?P<root>sqrt|root|rt|√)|(?P<over>/|per|inv)|(?P<open>\()|(?P<close>\))"
    rf"|(?P<symbol>{'|'.join(sorted(_SYMBOLS, key=len, reverse=True))})"
    r"|(?P<gap>[\s*._·×x])|(?P<other>.)",
    re.DOTALL,
)
_LATEX = re.compile(r"\\(?:math(?:rm|cal|it)|text(?:rm)?|rm|cal|left|right)(?![a-z])|[$\\]")

Factors = list[tuple[str, float]]
"""Symbols and numbers, each with its power."""


@dataclass(frozen=True)
class Unit:
    text: str
    """As it was written."""
    scale: float
    powers: dict[str, float]
    """Of m, s, Hz, Mpc, rad, h and FRACTIONAL. Hz is kept apart from 1/s, which may be angular.
    Any other unit is a dimension of its own."""

    @property
    def is_rate(self) -> bool:
        """Whether it could be the unit of f and also that of 2πf."""
        return self.powers in ({"s": -1}, {"Hz": 1})

    def hertz(self, *, is_angular: bool = False, h: float = 1.0) -> float | None:
        """The frequency that one such unit stands for, or None if it is no unit of f, ω or k.

        `is_angular` says whether 1/s is meant as rad/s. `h` is the reduced Hubble constant.
        """
        powers = dict(self.powers)
        if self.is_rate:
            return self.scale / (2 * math.pi if is_angular and "s" in powers else 1)
        if powers == {"rad": 1, "s": -1}:
            return self.scale / (2 * math.pi)
        if powers == {"m": -1}:
            return self.scale * _METRES_PER_MPC * HERTZ_MPC
        factor = h if abs(powers.pop("h", 0)) == 1 else 1
        # Names such as k_Mpc and k*Mpc leave out the exponent.
        if powers == {"Mpc": -1} or (powers == {"Mpc": 1} and self.scale == 1):
            return self.scale * factor * HERTZ_MPC
        return None


def without_markup(text: str) -> str:
    """With superscripts as digits, no LaTeX commands, and round brackets for braces."""
    text = re.sub(r"(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", re.sub(r"\\[,;! ]|~", " ", text))
    text = unicodedata.normalize("NFKC", re.sub(r"\\(?:times|cdot)", "×", text))
    return _LATEX.sub("", text).translate(str.maketrans("\u2212\u2013⁄⸍{}", "--//()")).strip()


def factor_of(text: str) -> float | None:
    """The number that the text, without markup, wholly is: 1e-6, 10^(3), ×10^3, % or ppm."""
    text = re.sub(r"^[×x*]\s*", "", text.strip().lower())
    if not re.fullmatch(NUMBER, text):
        return _FRACTIONS.get(text)
    return unit.scale if (unit := parse_unit(text)) else None


def parse_unit(text: str) -> Unit | None:
    """None if `text` is not wholly a unit."""
    spelled = re.sub(r"\bMHz", "(1e6 hz)", without_markup(text))
    spelled = spelled.lower().translate(str.maketrans("[]", "()"))
    spelled = re.sub(r"fractional[ _]freq\w*|[δd](?:ν/ν|nu/nu|f/f)", "fractional", spelled)
    spelled = re.sub(r"^([numμ]) hz$", r"\1hz", spelled)  # and not a metre times a hertz
    tokens = ((str(m.lastgroup), m[0]) for m in _TOKEN.finditer(f"{spelled})"))
    scale, powers = 1.0, dict[str, float]()
    try:
        factors = _product(tokens)
        for name, power in factors:
            dimension, size = _SYMBOLS.get(name) or ("", float(name))
            scale *= size**power
            powers[dimension] = powers.get(dimension, 0) + power
    except (ValueError, ArithmeticError, RecursionError):
        return None
    if not factors or next(tokens, None) or not 0 < scale < math.inf:
        return None
    return Unit(
        text.strip(), scale, {name: power for name, power in powers.items() if name and power}
    )


def _product(tokens: Iterator[tuple[str, str]]) -> Factors:
    """Up to the closing bracket. A slash or a root applies to the next factor alone."""
    groups, pending = list[Factors](), 1.0
    for kind, text in tokens:
        if kind in ("over", "root"):
            pending *= -1 if kind == "over" else 0.5
        elif kind in ("symbol", "number", "open"):
            inner = _product(tokens) if kind == "open" else [(text, 1.0)]
            groups.append(_raised(inner, pending))
            pending = 1.0
        elif kind == "power" and groups:
            groups[-1] = _raised(groups[-1], float(Fraction(text.strip("^*() "))))
        elif kind == "close" and pending == 1:
            return [factor for group in groups for factor in group]
        elif kind != "gap":
            break
    raise ValueError("not a unit")


def _raised(factors: Factors, exponent: float) -> Factors:
    return [(name, power * exponent) for name, power in factors]
