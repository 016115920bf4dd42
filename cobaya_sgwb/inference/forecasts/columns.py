"""Which column of a user's table gives which parameter of a model, and in what unit."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.base.tables.reader import to_number
from cobaya_sgwb.base.tables.records import Records
from cobaya_sgwb.base.tables.units import parse_unit, without_markup
from cobaya_sgwb.base.terminal import in_ascii
from cobaya_sgwb.spectra.catalogue import without_value
from cobaya_sgwb.spectra.model import Model, overall_scale

_PERCOLATION, _NUCLEATION = "p(erc(olation)?)?", "n(uc(l(eation)?)?)?"
_WHEN = f"(t?(star|{_PERCOLATION}|{_NUCLEATION}))?"
# As `Heading.key` has them, the most fitting first. BSMPT numbers its transitions, and has a mixing
# angle called alpha. The critical temperature is never that of the transition.
_SPELLINGS = {
    "alpha": (
        r"alphapt\d*",
        "alpha(t?star)?|strength",
        f"alphat?{_PERCOLATION}",
        f"alphat?{_NUCLEATION}",
    ),
    "beta_over_h": (
        r"beta(star)?(over|per|by|o)?h(star)?\d*|betatilde|tildebeta",
        f"beta{_WHEN}(over|per|by|o)?h{_PERCOLATION}",
        f"beta{_WHEN}(over|per|by|o)?h{_WHEN}",
        "beta",
    ),
    "temperature": (
        r"temp(erature)?|tstar\d*",
        rf"t{_PERCOLATION}\d*|tref",
        rf"t{_NUCLEATION}\d*",
        r"treh(eat(ing)?)?\d*",
        "t",
    ),
    "wall_velocity": (r"wall(velocity|speed)|(v|xi)w(all)?\d*", "vb(ubble)?"),
    "g_star": ("gstar", "geff|(rel|n)?dof"),
    "epsilon": (r"eps(ilon)?turb\d*", "eps(ilon)?"),
    "tilt": ("tilt", "nt|spectralindex|slope"),
    "width": ("width", "delta|sigma"),
}
_TOO_VAGUE = ("beta", "t", "delta", "sigma", "eps")
"""These stand for a parameter of ours, but a user's parameter so named may be anything."""
_SPELLED = str.maketrans(
    {letter: in_ascii(letter) for letter in "αβξεμσδω"}
    | dict.fromkeys("*∗⋆", "star")
    | {"/": "over"}
)
_GEV = {"ev": 1e-9, "kev": 1e-6, "mev": 1e-3, "gev": 1.0, "tev": 1e3, "pev": 1e6}
_HEADING = re.compile(
    r"(?P<log>(?:log_?(?:10|\(10\))?|lg|ln)[ _]*)?(?P<symbol>.*?)"
    r"(?:\s*\[(?P<bracket>[^\]]*)\]|\s*(?:[ _/(]|\sin\s)(?P<suffix>[kmgtp]?ev|[numk]?hz)\)?)?\)?",
    re.IGNORECASE | re.DOTALL,
)
_MAPPED = re.compile(r"(?P<column>.+?)\s*\*\s*(?P<factor>[\d.]+(?:[eE][-+]?\d+)?)")
_CELL = re.compile(r"(?P<number>.*?)\s*(?P<unit>[kMGTP]?eV|[numk]?Hz)?")


@dataclass(frozen=True)
class Heading:
    key: str
    """The symbol in lower-case letters and digits, such as "betaoverh" for β/H."""
    logarithm: Literal["log10", "ln", "log"] | None
    unit: str

    @classmethod
    def of(cls, name: str) -> Self:
        parts = _HEADING.fullmatch(without_markup(name.replace("$", "")))
        assert parts
        key = re.sub(r"[\W_]", "", parts["symbol"].lower().translate(_SPELLED))
        log = re.sub(r"[\W_]", "", parts["log"] or "").lower()
        kinds: dict[str, Any] = {"log10": "log10", "lg": "log10", "ln": "ln", "log": "log"}
        return cls(
            re.sub("ast(?=over|$)", "star", key),
            kinds.get(log),
            parts["bracket"] or parts["suffix"] or "",
        )


@dataclass(frozen=True)
class Match:
    parameter: Parameter
    column: str
    heading: Heading
    factor: float = 1.0

    def values(self, cells: np.ndarray) -> Array:
        """In the parameter's unit, with NaN for what is no number."""
        numbers, units = _numbers(cells)
        sizes = {unit: self._size_of(unit or self.heading.unit) for unit in set(units)}
        factors = self.factor * np.array([sizes[unit] for unit in units])
        wants_log, given = Heading.of(self.parameter.name).logarithm, self.heading.logarithm
        if {wants_log, given} in ({wants_log}, {"log", "log10"}):
            return numbers + np.log10(factors) if given else numbers * factors
        with np.errstate(all="ignore"):
            plain = factors * (
                np.exp(numbers) if given == "ln" else 10**numbers if given else numbers
            )
            return np.log(plain) if wants_log == "ln" else np.log10(plain) if wants_log else plain

    def _size_of(self, unit: str) -> float:
        """Of `unit`, in that of the parameter."""
        own, is_wavenumber = self.parameter.unit, self.heading.key.startswith("k")
        if own == "Hz" and (size := (parsed := parse_unit(unit)) and parsed.hertz()):
            return size
        if own == "GeV" and unit.lower() in _GEV:
            return _GEV[unit.lower()]
        if unit.strip() in ("", "-", "1", own) or own not in ("Hz", "GeV"):
            return HERTZ_MPC if own == "Hz" and is_wavenumber else 1.0
        raise InputError(
            f"the column {self.column!r} is in {unit}, which is no unit of {self.parameter.name} "
            f"that we know. Convert it to {own}."
        )

    def __str__(self) -> str:
        steps = [] if self.factor == 1 else [f"times {self.factor:g}"]
        if bool(self.heading.logarithm) != bool(Heading.of(self.parameter.name).logarithm):
            base = "ln" if self.heading.logarithm == "ln" else "log10"
            steps.append(f"read as its {base}" if self.heading.logarithm else "as a logarithm")
        if own := self.parameter.unit.replace("c", "", self.parameter.unit == "c"):
            given = self.heading.unit or ("1/Mpc" if self._size_of("") != 1 else own)
            steps.append(f"in {given}")
        how = f" ({', '.join(steps)})" if steps else ""
        return f"{self.parameter.name} from the column {self.column}{how}"


def _numbers(cells: np.ndarray) -> tuple[Array, list[str]]:
    """And the unit that each cell may have, as in "112 GeV"."""
    try:
        return cells.astype(float), [""] * len(cells)
    except (ValueError, TypeError):
        parts = [_CELL.fullmatch(" ".join(str(cell).split())) for cell in cells]
    # A comma that is left could be of either kind.
    numbers = [to_number(p["number"]) if p and "," not in p[0] else None for p in parts]
    return np.array(numbers, dtype=float), [(p and p["unit"]) or "" for p in parts]


def match_columns(
    model: Model, records: Records, given: Mapping[str, Any]
) -> tuple[list[Match], list[str]]:
    """The matches, and warnings. `given` are the user's own, in which None stands for no column."""
    chosen = {name: _mapped(model.parameter(name), records, text) for name, text in given.items()}
    headings = {name: Heading.of(name) for name in records.columns}
    options = {p.name: _candidates(p, headings) for p in model.parameters if p.name not in chosen}
    warnings = []
    for name, columns in options.items():
        used = {match.column for match in chosen.values() if match}
        # A column that bears another parameter's name is that one's.
        columns = [c for c in columns if c not in used and (c == name or c not in options)]
        if columns:
            chosen[name] = Match(model.parameter(name), columns[0], headings[columns[0]])
        if columns[1:] and columns[0] != name:
            warnings.append(
                f"{name} is taken from the column {columns[0]}, but {' or '.join(columns[1:4])} "
                f"could also give it. To choose, pass --map {name}=COLUMN."
            )
    matches = [match for p in model.parameters if (match := chosen.get(p.name))]
    matched = [match.parameter.name for match in matches]
    if lacking := [n for n in without_value(model) if n not in matched] or (
        not matches and [*options]
    ):
        raise InputError(
            f"{records.source} has no column for {', '.join(lacking)}. It has "
            f"{', '.join(records.columns):.300}. Say which holds each, by its name or number, as "
            f"in --map {lacking[0]}=1 (columns={{'{lacking[0]}': 1}} in Python)."
        )
    if not matches:
        raise InputError(f"no column gives a parameter of {model.name}. Choose another model.")
    return matches, [*warnings, *_doubts(model, records, matches, given)]


def _mapped(parameter: Parameter, records: Records, text: Any) -> Match | None:
    names, factor = list(records.columns), 1.0
    if str(text) not in names and str(text).lower() == "none":
        return None
    if str(text) not in names and (parts := _MAPPED.fullmatch(str(text))):
        text, factor = parts["column"], to_number(parts["factor"]) or 0.0
    known = {str(i): name for i, name in enumerate(names, 1)} | {n.lower(): n for n in names}
    if not (column := str(text) if str(text) in names else known.get(str(text).lower())):
        raise unknown("column", text, names)
    if not factor:
        raise InputError(f"the factor on the column {column} is not a positive number. Give one.")
    heading = Heading.of(column)
    # Unless the column says otherwise, it holds what the user says that it does.
    if not heading.logarithm and heading.key != Heading.of(parameter.name).key:
        heading = replace(heading, logarithm=Heading.of(parameter.name).logarithm)
    return Match(parameter, column, heading, factor)


def _candidates(parameter: Parameter, headings: Mapping[str, Heading]) -> list[str]:
    """The columns that could give it, the most fitting first."""
    name, own = parameter.name, Heading.of(parameter.name).key
    if name == overall_scale().name:  # a column called scale is more often an energy
        return [name] if name in headings else []
    patterns = [re.escape(own), re.escape(Heading.of(parameter.latex).key)]
    if parameter.unit == "Hz" and own == "fpeak":
        patterns.append("kpeak")
    for ours, spellings in _SPELLINGS.items():
        if name == ours or (own not in _TOO_VAGUE and re.fullmatch("|".join(spellings), own)):
            patterns = [*spellings] if name == ours else [*patterns, *spellings]
    found = [c for pattern in patterns for c, h in headings.items() if re.fullmatch(pattern, h.key)]
    is_exact = name in headings and not any(re.match("alphapt", headings[c].key) for c in found)
    return list(dict.fromkeys([name, *found] if is_exact else found))


def _doubts(
    model: Model, records: Records, matches: list[Match], given: Mapping[str, Any]
) -> Iterator[str]:
    by_name = {match.parameter.name: match for match in matches}
    set_by_user = model.definition if isinstance(model.definition, dict) else {}
    for p in model.parameters:
        matters = (p.free and p.name != overall_scale().name) or p.name == "temperature"
        if matters and p.name not in {*by_name, *given, *set_by_user}:
            yield (
                f"No column gives {p.name}, so every row has the default of {p.default:g}"
                f"{f' {p.unit}'.rstrip()}. Pass --map {p.name}=COLUMN, or -p {p.name}=VALUE."
            )
    for name, match in by_name.items():
        column, heading, is_guessed = match.column, match.heading, name not in given
        if name in set_by_user and is_guessed:
            yield (
                f"The column {column} replaces the value that you gave for {name}. To keep that "
                f"value, pass --map {name}=none."
            )
        if is_guessed and name == "beta_over_h" and heading.key == "beta":
            yield f"The column {column} is taken as β/H. If it is not, pass --map {name}=COLUMN."
        if heading.logarithm == "log" and Heading.of(name).logarithm != "log":
            yield f"The column {column} is read as a log10. If it is an ln, call it so."
        if is_guessed and name == "temperature" and (vev := _unit_vev(records)):
            yield (
                f"The column {vev} is 1 in every row, so {column} may be in units of that vacuum "
                f"expectation value, and not in GeV. For a value of 200 GeV, pass --map "
                f"'temperature={column}*200'."
            )


def _unit_vev(records: Records) -> str | None:
    vevs = (n for n in records.columns if re.fullmatch("v(ev|s|phi|0)?", Heading.of(n).key))
    return next((n for n in vevs if np.all(_numbers(records.columns[n])[0] == 1)), None)


def conventions(model: Model, matches: list[Match]) -> Iterator[str]:
    """How the codes that write such tables differ from our phase transitions."""
    keys = {match.parameter.name: match.heading.key for match in matches}
    if not (
        {"alpha", "beta_over_h"} <= set(keys) and "temperature" in model.values and model.source
    ):
        return
    if re.fullmatch(rf"t{_NUCLEATION}\d*", keys.get("temperature", "")):
        yield "The nucleation temperature stands for T*, which holds unless supercooling is strong."
    if keys["alpha"].startswith("alphapt"):
        yield (
            "BSMPT redshifts from the reheating temperature, and has its own efficiency and bubble "
            "spacing. Ours follow from α, β/H and ξw in the bag model, so the SNRs differ."
        )
    else:
        yield (
            "The spectra are those of Caprini et al. (2024), with K = 0.6 κα/(1 + α). PTPlot and "
            "PhaseTracer use a single broken power law without the 0.6, so their SNRs differ."
        )
