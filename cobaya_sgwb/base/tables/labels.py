"""What the name of a column says: its symbol, unit and factor, and whether it is a logarithm."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.tables.cells import LOOKALIKES
from cobaya_sgwb.base.tables.units import (
    NUMBER,
    POWER_OF_TEN,
    Unit,
    factor_of,
    parse_unit,
    without_markup,
)

Axis = Literal["frequency", "wavenumber", "angular", "ratio", "e-folds", "other", "unknown"]

_ARRAY = r"(?:[ _]?(?:s|arr(?:ay)?|vals?|values|list|grid|vec|modes?|out))?"
FREQUENCY_NAME = rf"(?:f|nu|ν|freq|frequency|frequencies){_ARRAY}"
WAVENUMBER_NAME = rf"(?:comoving.)?(?:kk?|wave.?number|wave.?vector){_ARRAY}"
_RATIO = (
    r"/|(?<![a-z])(?:over|kappa|κ|ratio|units?.of|m_?pl?(?:anck)?|planck|[kmg]?ev)(?![a-z])"
    r"|(?:^[kf]|(?<![a-z]))(?:rel(?:ative)?|norm(?:ali[sz]ed|ed)?|(?:re)?scaled|tilde|hat|bar"
    r"|dimensionless|star.units)(?![a-z])|^[kf]over|[\[(]\s*(?:[kf][_*0p]|a_?\W?h)"
)
_MENTIONS_AXIS = r"(?<![a-z])(?:k|f(?:req|over|[^a-z]|$)|(?:x|q|nu)(?![a-z])|ν|κ|wave.?n|ratio)"
_AXES: dict[Axis, str] = {
    "e-folds": r"^(?:delta.?|δ)?n(?:_?(?:e|k|exit|end|star|cross\w*))?(?![a-z])|fold",
    # CosmoLattice's bins are wavenumbers in units of the simulation's own frequency.
    "ratio": rf"^(?=.*{_MENTIONS_AXIS}).*(?:{_RATIO})|^bin(?:centralvalue|average)$",
    "wavenumber": rf"^{WAVENUMBER_NAME}(?![a-z])",
    "frequency": rf"^{FREQUENCY_NAME}(?![a-z])",
    "angular": r"^(?:omega|ω)$|angular|(?<![a-z])rad|^2\W*(?:pi|π)",
    "other": r"^(?:m|mass|lambda|λ|wavelength|phi|φ|tau|τ|eta|η|ell)(?![a-z^])|period|yr|year",
}
_LOG = r"(?<![a-z])(?:log(?!.?(?:normal|spac|grid|uniform))|lg)"
_LOG_PREFIX = re.compile(r"^(?:log|lg|ln)(?:_?(?:10|\(10\))|_e(?![a-z]))?[ _]*", re.IGNORECASE)
_GLUED = re.compile(r"k(?=h?_?(?:inv|per)?mpc)|f(?=[numk]?hz$)", re.IGNORECASE)
_STATEMENT = re.compile(
    rf"(?<![\w/])(?<!peak )(?<!pivot )(?P<name>{WAVENUMBER_NAME}|{FREQUENCY_NAME})"
    r"(?:\s+(?:is |are )?(?:given |measured )?in\s+(?P<relative>units\s+of\s+)?|\s*(?=[\[(]))"
    r"(?P<rest>[^,;\n]*)",
    re.IGNORECASE,
)
_LONGEST = 300
"""So much of a name is looked at."""
_PREFIX = r"^[#%!\s]*(?:\d+:\s*)?"
"""A comment mark, and the number that CLASS and CosmoLattice give each column."""
_FACTOR = rf"(?P<factor>{POWER_OF_TEN}|100+)"
_END = r"(?=\s*(?:$|[\[(]))"
_OUTER_FACTORS = (
    (re.compile(rf"^{_FACTOR}(?:\s*[*×]\s*|\s+x\s+|\s*(?=[^\W\d_]))(?!\w?eV|\w?Hz)"), -1),
    (re.compile(rf"(?<=[^\s*\[(])\s*\*\s*{_FACTOR}{_END}"), -1),
    (re.compile(rf"(?<=\S)\s*(?:/|\sin units of\s|\sin\s)\s*{_FACTOR}{_END}"), 1),
    (re.compile(rf"(?<=\S)\s*/\s*\({_FACTOR}\){_END}"), 1),
    (
        re.compile(
            r"(?i)(?<=[^\s\[(])(?:\s+in\s+|[ _/]+|(?<!\d)(?=%))(?P<factor>%|percent|pct|ppm)$"
        ),
        1,
    ),
)
"""Of 10^12 Ω, Ω*1e12, Ω/1e-12 and α_percent, each with its power in the quantity."""
_UNCLEAR_FACTOR = re.compile(rf"(?:[\s_]x|×|\stimes)\s*(?:{POWER_OF_TEN}|100+){_END}")
"""Both a column of 10⁶ Ω and one of Ω/10⁶ are headed "Ω × 10⁶"."""
_NO_UNIT = re.compile(
    r"(?i)[-/1]*|none|n/?a|adim\w*\.?|dimensionless|dimless|unitless|no.units?|linear|dex"
    r"|(?:log|lg|ln)_?(?:10)?"
)
_OTHER_UNIT = re.compile(
    rf"(?:{NUMBER}\s*)?(?:(?i:[kmgtp]?ev|d|days|hr?s?|hours?|min\w*|(?:milli|kilo)?sec\w*|ks"
    r"|weeks?|months?|years|yrs|m?jd|utc|samples?|db|[mμu]?jy|erg\S*|kg|msun|deg\w*|sr|kelvin"
    r"|a\.u\.|arb\W.*|arbitrary.*)|m?K|[JW])(?:[/^*]\S+)?"
)
"""Units that `parse_unit` lacks. In square brackets, any other word counts as one too."""
_REMARK = re.compile(
    r"(?i)=|omega|ω|zeta|ζ|^(?:total|sum|gws?|sw|signal|sound|turb|coll|bubble|model|bp|case|today"
    r"|obs|comoving|sky|one.sided|mean|median|min$|max|low|upper|real|imag|gps|tcb|[aetxyz]{1,2}$"
    r"|cbe|req|best|nominal|design|source|detector|emit|redshift|physical|cent|bin|tensor|scalar)"
)


@dataclass(frozen=True)
class Label:
    symbol: str
    """In lower case, without the logarithm and the unit."""
    unit: Unit | None
    logarithm: Literal["log10", "ln", "log"] | None
    """It is "log" if the name does not give the base."""
    factor: float = 1.0
    """What the values must be multiplied by, once they are no logarithms."""
    is_explicit: bool = False
    """Whether the unit stood in brackets. Otherwise it may be no unit, as in "Omega at 1 mHz"."""

    @classmethod
    def of(cls, name: str) -> Self:
        name = re.sub(_PREFIX, "", without_markup(name[:_LONGEST]))
        logarithm = _logarithm(name.lower())
        if logarithm and (name := _LOG_PREFIX.sub("", name)) and _opening(name) == 0:
            name = name[1:-1]
        name, outer = _outer_factor(name)
        symbol, factor, unit = _split(name)
        if unclear := _UNCLEAR_FACTOR.search(symbol):
            symbol, unit = symbol[: unclear.start()], _unknown(unclear[0].strip(" _"))
        if not (is_explicit := unit is not None):
            symbol, unit = _split_loosely(symbol)
        # The star of "k*Mpc" is a product, and that of "g*" is part of the symbol.
        symbol = symbol.lower().strip(" _/*" if unit and not is_explicit else " _/")
        if symbol and _opening(symbol) == 0:
            symbol = symbol[1:-1]
        if re.fullmatch(r"k(?:\s*/\s*|_over_)?h", symbol):  # as CAMB names k in h/Mpc
            symbol, unit = "k", parse_unit("h/Mpc")
        return cls(symbol, unit, logarithm, outer * factor, is_explicit)

    def linear(self, values: Array) -> Array:
        """In the label's unit: not as logarithms, and with the factor."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.logarithm:
                values = values.clip(max=300)
                values = np.exp(values) if self.logarithm == "ln" else 10**values
            return values if self.factor == 1 else self.factor * values

    def beside(self, scale: float) -> Self:
        """Without its factor, if a unit of this `scale` that the user gave only restates it."""
        is_restated = not self.unit and math.isclose(scale, self.factor)
        return replace(self, factor=1.0) if is_restated else self

    @property
    def remark(self) -> str | None:
        """A lone word in round brackets, which may be a unit that we do not know."""
        found = re.search(r"\s\(([^\s()]{2,})\)$", self.symbol)
        return found[1] if found and not self.unit and not _REMARK.search(found[1]) else None

    @property
    def axis(self) -> Axis:
        """What the column is, if it is the one that the others are functions of."""
        if self.unit and self.unit.is_rate and re.search(r"/\W*2\W*(pi|π)", self.symbol):
            return "frequency"
        for kind, pattern in _AXES.items():
            # A unit settles it, unless the name is plainly k/k* or the like.
            is_settled = self.unit and self.unit.hertz() and kind in ("e-folds", "ratio", "other")
            if re.search(r"^[kf]\s*/\W*[kf]" if is_settled else pattern, self.symbol):
                return "ratio" if is_settled else kind
        return "unknown"


def without_factor(name: str) -> str:
    """Such as "Omega" for "Omega/1e-12"."""
    bare, factor = _outer_factor(without_markup(name[:_LONGEST]))
    return name if factor == 1 else bare


def plain_name(name: str) -> str:
    """In lower case, without the brackets at its end and without a factor."""
    name = without_factor(re.sub(_PREFIX, "", name[:_LONGEST].translate(LOOKALIKES)))
    return re.sub(r"(?:\s*[\[(](?:[^\[\]]*\]|[^()]*\)))+$", "", name).strip().lower()


def with_comments(label: Label, comments: str) -> Label:
    """An axis without a unit takes it from a sentence above the table, such as "k in h/Mpc"."""
    if label.unit or label.axis not in ("frequency", "wavenumber", "unknown"):
        return label
    text = without_markup(comments[-5000:])
    found = []
    if re.search(r"^\W*(?:col\w*\W*1?\W*)?k\s*/\s*k", text, re.IGNORECASE | re.MULTILINE):
        found.append(replace(label, symbol="k/k*"))
    for listed in re.findall(r"(?im)^\W*units?\s*[:=]\s*([^,;\n]+)", text):
        if unit := _leading_unit(listed):
            found.append(replace(label, unit=unit))
    for statement in _STATEMENT.finditer(text):
        named, rest = Label(statement["name"].lower(), None, None), statement["rest"]
        # With a value, it is about one scale and not about the column.
        if label.axis not in (named.axis, "unknown") or re.match(r"\S+\s*[:=]\s*\d", rest):
            continue
        if unit := _leading_unit(rest):
            found.append(replace(label, symbol=named.symbol, unit=unit))
        elif statement["relative"]:
            found.append(replace(label, symbol="k/k*"))
    meanings = {each.unit and each.unit.hertz(h=0.5) for each in found}
    return found[0] if len(meanings) == 1 else label


def _leading_unit(text: str) -> Unit | None:
    """The unit of a frequency or a wavenumber with which `text` starts."""
    units = (parse_unit(" ".join(text.split()[:count]).rstrip(".:")) for count in (3, 2, 1))
    return next((unit for unit in units if unit and unit.hertz()), None)


def _logarithm(name: str) -> Literal["log10", "ln", "log"] | None:
    if re.match(r"ln\b|ln[_a-z(]|log_e(?![a-z])|.*[\[(]ln[\])]", name):
        return "ln"
    if re.search(r"log_?\(?10|(?<![a-z])lg|[\[(]dex[\])]", name):
        return "log10"
    return "log" if re.search(_LOG, name) else None


def _opening(text: str) -> int | None:
    """Where the bracket opens that ends `text`."""
    depth = 0
    for place in reversed(range(len(text))):
        depth += (text[place] in ")]") - (text[place] in "([")
        if depth <= 0:
            return place if text[place] in "([" and depth == 0 else None
    return None


def _outer_factor(name: str) -> tuple[str, float]:
    """The name without its factor, and what the values must then be multiplied by."""
    for pattern, power in _OUTER_FACTORS:
        if (found := pattern.search(name)) and (factor := factor_of(found["factor"])):
            return (name[: found.start()] + name[found.end() :]).strip(), factor**power
    return name, 1.0


def _brackets(name: str) -> Iterator[tuple[int, int]]:
    """The starts and the ends of the outermost ones, but for subscripts and parts of a unit."""
    end = len(name)
    while (end := max(name.rfind(")", 0, end), name.rfind("]", 0, end)) + 1) and (
        start := _opening(name[:end])
    ) is not None:
        # The bracket of m/sqrt(Hz) is only a part of a unit.
        if name[start] == "[" or not re.search(r"(?i)(?:rt|root|√|[/^_]|\*\*|hz)$", name[:start]):
            yield start, end
        end = start


def _in_bracket(bracket: str, *, is_glued: bool) -> tuple[float, Unit | None] | None:
    """The factor and the unit that a bracket states, or None if it holds a remark."""
    text = re.sub(r"(?i)^(?:in\s+)?(?:units\s+of\s+)?", "", bracket[1:-1].strip())
    is_square = bracket[0] == "["
    if _NO_UNIT.fullmatch(text):
        return 1.0, None
    if re.fullmatch(r"\d+", text) and (is_glued or not is_square or int(text) < 10):
        return None  # it numbers the columns
    if re.fullmatch(r"[x×*]\s*\d+", text):
        return 1.0, _unknown(text.replace("*", "x"))  # which is as often a product as a unit
    if not is_square and re.fullmatch("M?S?SM", text):
        return None  # the Standard Model is no second times a metre
    if factor := factor_of(text):
        return (factor, None) if is_square or not re.fullmatch(r"[\d.]+", text) else None
    first, _, rest = text.partition(",")
    if unit := parse_unit(re.sub(r"^[x×]\s*(?=\d)", "", text)) or (rest and parse_unit(first)):
        return (1.0, unit) if unit.powers else (unit.scale, None)
    is_remark = _REMARK.search(text) or not text
    if _OTHER_UNIT.fullmatch(text) or (is_square and not is_remark):
        return 1.0, _unknown(text)
    return None


def _unknown(text: str) -> Unit:
    """A unit of its own dimension, which every user of a table will refuse by this name."""
    return Unit(text, 1.0, {text: 1})


def _split(name: str) -> tuple[str, float, Unit | None]:
    """The symbol, and the factor and the unit in brackets, as in "k [1/Mpc]" or "C (1e-6)"."""
    factor, unit = 1.0, None
    for start, end in list(_brackets(name)):
        is_glued = start > 0 and not name[start - 1].isspace()
        if is_glued and name[start + 1 : end - 1].lower() in ("f", "k", "t"):
            continue  # the argument of a function
        is_inside = name[start] == "(" and is_glued and name[end:].strip()
        if not is_inside and (stated := _in_bracket(name[start:end], is_glued=is_glued)):
            if (
                unit
                and stated[1]
                and (unit.scale, unit.powers) != (stated[1].scale, stated[1].powers)
            ):
                unit = _unknown(f"both {stated[1].text} and {unit.text}")
            factor, unit = factor * stated[0], unit or stated[1]
            name = name[:start].rstrip() + name[end:]
    return name, factor, unit


def _split_loosely(name: str) -> tuple[str, Unit | None]:
    """The symbol and the unit of "k/Mpc^-1", "f in mHz" or "asd_pm_rtHz"."""
    glued = _GLUED.match(name)
    places = [1] if glued else [0, *(gap.end() for gap in re.finditer(r"[_/* ]", name))]
    for place in places:
        if name[place:].startswith("/ "):
            continue  # "f / Hz" is in Hz, and not in 1/Hz
        unit, symbol = parse_unit(name[place:]), re.sub(r"[ _]in[ _]$", "", name[:place])
        if unit is None or (symbol.endswith("_") and re.match(r"(?!1[/_])\d", unit.text)):
            continue  # as in f_0_Hz, where the digit is a subscript
        # Without brackets, a letter or two are more often a subscript, as in S_pm or k_s.
        is_clear = {"Hz", "Mpc", "rad"} & set(unit.powers) or unit.powers.get("s", 0) < 0
        if is_clear and not unit.text.lower().startswith("strain"):
            return symbol, unit
    hertz = re.search(r"(?i)(?<![a-z])[nμumkg]?hz", name)
    return name, parse_unit(hertz[0]) if hertz else None
