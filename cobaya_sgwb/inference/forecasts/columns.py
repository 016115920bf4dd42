"""Which column of a user's table gives which parameter of a model."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.tables.cells import is_missing, to_number
from cobaya_sgwb.base.tables.dimensions import INVERSE_ENERGY, PURE
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.reader import read_cases
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.inference.forecasts import transitions
from cobaya_sgwb.inference.forecasts.matches import Match, key_of
from cobaya_sgwb.spectra.catalogue import without_value
from cobaya_sgwb.spectra.model import Model, overall_scale

_SPELLINGS = transitions.SPELLINGS | {
    "tilt": ("tilt", "nt|spectralindex|slope"),
    "width": ("width", "delta|sigma"),
}
_TOO_VAGUE = ("beta", "t", "delta", "sigma", "eps", "rh", "hr", "spacing")
"""These stand for a parameter of ours, but a user's parameter so named may be anything."""
_MAPPED = re.compile(r"(?P<column>.+?)\s*\*\s*(?P<factor>[\d.]+(?:[eE][-+]?\d+)?)")
_LENGTH = Parameter("length", np.nan, Uniform(0, 0), "R_*", "bubble spacing over 1/H", "1/GeV")


class Matching:
    """A table whose columns are matched to a model's parameters."""

    def __init__(self, model: Model, source: Any, given: Mapping[str, Any]) -> None:
        """`given` are the user's own matches, in which None stands for no column."""
        self.model, self._is_transition = model, transitions.is_transition(model)
        self._patterns = {p.name: _patterns(p) for p in model.parameters}
        self._substitutes = {
            name: other
            for name, other in transitions.SUBSTITUTES.items()
            if self._is_transition and name in self._patterns
        }
        self._typed = {str(text).partition("*")[0].strip().lower() for text in given.values()}
        self.table = self._upright(read_cases(source, self._knows))
        self.keys = {column: key_of(column.label) for column in self.table.columns}
        self.warnings = list(self.table.warnings)
        mapped = dict(self._mapped(name, text) for name, text in given.items())
        self.given = set(mapped)
        chosen = mapped | dict(self._guessed(mapped))
        self.matches = {p.name: m for p in model.parameters if (m := chosen.get(p.name))}
        self._check_enough()
        self.values = self._values()

    def is_name_of(self, parameter: str, name: str) -> bool:
        key = key_of(Label.of(name))
        return any(re.fullmatch(pattern, key) for pattern in self._patterns[parameter])

    def _knows(self, name: str) -> bool:
        key = key_of(Label.of(name))
        patterns = [pattern for own in self._patterns.values() for pattern in own]
        patterns += [transitions.SPELLINGS[p.name][0] for p in self._substitutes.values()]
        is_typed = name.lower() in self._typed and not name.isdigit()
        return is_typed or (bool(key) and any(re.fullmatch(pattern, key) for pattern in patterns))

    def _upright(self, table: Table) -> Table:
        """With a distinct name for each column. A table of benchmarks may have them as columns."""
        first = table.columns[0]
        is_known = any(self._knows(column.name) for column in table.columns)
        may_lie = not (is_known or len(first.values)) and len(table.columns) > 1
        if may_lie and any(self._knows(str(cell)) for cell in first.cells[:500]):
            table = table.transposed()
        names = dict[str, None]()
        for place, column in enumerate(table.columns, 1):
            name = column.name if column.name.strip() else f"column_{place}"
            names[f"{name}_column_{place}" if name in names else name] = None
        if len(names) < len(table.columns):
            raise InputError(f"{table.path} has several columns of one name. Rename them.")
        pairs = zip(table.columns, names, strict=True)
        return replace(table, columns=[replace(column, name=name) for column, name in pairs])

    def _match(self, name: str, column: Column, held: Parameter | None = None) -> Match:
        """`held` is what the column holds, if the user has said. Otherwise its name tells."""
        parameter, key = self.model.parameter(name), self.keys[column]
        if name in self._substitutes:
            other = self._substitutes[name]
            unit = column.label.unit
            if re.fullmatch(transitions.LENGTH, key) or (unit and INVERSE_ENERGY.size(unit.text)):
                held = _LENGTH
            elif re.fullmatch("|".join(transitions.SPELLINGS[other.name]), key):
                held = other
        return Match(self.table, column, parameter, held or parameter, column.label)

    def _mapped(self, name: str, text: Any) -> tuple[str, Match | None]:
        held = next((p for p in self._substitutes.values() if p.name == name), None)
        name = next(iter(self._substitutes)) if held else self.model.parameter(name).name
        by_name, factor = {column.name: column for column in self.table.columns}, 1.0
        if str(text) not in by_name and str(text).lower() == "none":
            return name, None
        if str(text) not in by_name and (parts := _MAPPED.fullmatch(str(text))):
            text, factor = parts["column"], to_number(parts["factor"]) or 0.0
        known = {str(i): column for i, column in enumerate(self.table.columns, 1)}
        known |= {written.lower(): column for written, column in by_name.items()} | by_name
        if not (column := known.get(str(text)) or known.get(str(text).lower())):
            raise unknown("column", text, by_name)
        if not factor:
            raise InputError(f"the factor on the column {text} is not a positive number. Give one.")
        match = self._match(name, column, held)
        label, own = match.label, Label.of(match.held.name)
        # Unless the column says otherwise, it holds what the user says that it does.
        if not label.logarithm and self.keys[column] != key_of(own):
            label = replace(label, logarithm=own.logarithm)
        return name, replace(match, label=label.beside(factor), given_factor=factor)

    def _guessed(self, mapped: Mapping[str, Match | None]) -> Iterator[tuple[str, Match]]:
        free = [name for name in self._patterns if name not in mapped]
        used = {match.column for match in mapped.values() if match}
        for name in free:
            # A column that bears another parameter's name is that one's.
            columns = [c for c in self._candidates(name) if c.name == name or c.name not in free]
            if columns := [column for column in columns if column not in used]:
                used.add(columns[0])
                yield name, self._match(name, columns[0])
                if rivals := self._rivals(name, columns):
                    self.warnings.append(
                        f"{name} is taken from the column {columns[0].name}, but "
                        f"{' or '.join(rivals[:3])} could also give it. To choose, pass --map "
                        f"{name}=COLUMN."
                    )

    def _like(self, *patterns: str) -> list[Column]:
        return [c for each in patterns for c, key in self.keys.items() if re.fullmatch(each, key)]

    def _candidates(self, name: str) -> list[Column]:
        """The columns that could give a parameter, the most fitting first."""
        exact = [column for column in self.keys if column.name == name]
        if name == overall_scale().name:  # a column called scale is more often an energy
            return exact
        found = self._like(*self._patterns[name])
        if any(self.keys[column].startswith("alphapt") for column in found):
            exact = []
        if other := self._substitutes.get(name):
            stand_ins = self._like(*transitions.SPELLINGS[other.name])
            # These two are rates at one moment, and a spacing sums up the whole transition.
            last = self._like("betah(s3|gamma)|beta")
            if self._prefers_spacing(name, stand_ins):
                last += self._like(transitions.LISTENERS_BETA)
            found = [*(c for c in found if c not in last), *stand_ins, *found]
        # A column that a failed run has left empty is the last resort.
        return sorted(dict.fromkeys([*exact, *found]), key=_is_empty)

    def _prefers_spacing(self, name: str, spacings: list[Column]) -> bool:
        """TransitionListener takes its sound waves from RH, and its collisions from betaH_RH."""
        betas = self._like(transitions.LISTENERS_BETA)
        if not (name == "beta_over_h" and betas and spacings):
            return False
        walls = self._like(*transitions.SPELLINGS["wall_velocity"])
        values = [PURE.of_cells(c, 1)[0] for c in (betas[0], spacings[0], *walls[:1])]
        return "wall_velocity" in self._patterns and transitions.is_listeners_beta(*values)

    def _rivals(self, name: str, columns: list[Column]) -> list[str]:
        """The other columns that the user may have meant."""
        first, *rest = columns
        twins = [c for c in self.keys if c.name.startswith(f"{first.name}_column_")]
        reheating = self._like(transitions.REHEATING) if self._is_transition else []
        if first in reheating or first.name == name:
            rest = [column for column in rest if column in reheating]
        understood = self._like(transitions.SECONDARY)
        return [column.name for column in [*twins, *rest] if column not in understood]

    def _check_enough(self) -> None:
        table, model = self.table, self.model
        for name in self._substitutes:
            is_open = name not in {*self.matches, *self.given, *self.set_by_user}
            if is_open and (lengths := self._like(transitions.LENGTH)):
                raise InputError(
                    f"{table.path} has no H*R*, the bubble spacing in Hubble lengths: its column "
                    f"{lengths[0].name!r} is in 1/GeV, and lacks the Hubble rate. Add a column RH. "
                    f"Or to take that rate from the temperature and g_star, pass --map "
                    f"'spacing={lengths[0].name}'."
                )
        lacking = [name for name in without_value(model) if name not in self.matches]
        if not (lacking or self.matches):
            lacking = [name for name in self._patterns if name not in self.given]
        if lacking:
            raise InputError(
                f"{table.path} has no column for {', '.join(lacking)}. It has "
                f"{', '.join(c.name for c in table.columns):.300}. Say which holds each, by its "
                f"name or number, as in --map {lacking[0]}=1 (columns={{'{lacking[0]}': 1}} in "
                "Python)."
            )
        if not self.matches:
            raise InputError(f"no column gives a parameter of {model.name}. Choose another model.")

    @property
    def set_by_user(self) -> set[str]:
        return set(_keys_in(self.model.definition))

    def _values(self) -> dict[str, Array]:
        """In the model's units, with NaN for what is no number."""
        values = {name: match.values() for name, match in self.matches.items()}
        others: dict[str, Any] = {**self.model.values, **values}
        for name, match in self.matches.items():
            if match.held is _LENGTH:
                values[name] = values[name] * transitions.hubble_rate(others)
            if match.held is not match.parameter and (name, match.held) != ("spacing", _LENGTH):
                values[name] = transitions.substituted(values[name], others)
        return values


def _keys_in(definition: Any) -> Iterator[str]:
    """Those of a model's block, and of the blocks of its parts."""
    if isinstance(definition, dict):
        yield from definition
        definition = [part for key, part in definition.items() if key != "priors"]
    for part in definition if isinstance(definition, list) else ():
        yield from _keys_in(part)


def _is_empty(column: Column) -> bool:
    return all(map(is_missing, map(str, column.cells)))


def _patterns(parameter: Parameter) -> list[str]:
    """For the keys of the columns that could give it, the most fitting first."""
    name, own = parameter.name, key_of(Label.of(parameter.name))
    patterns = [re.escape(own), re.escape(key_of(Label.of(parameter.latex)))]
    if parameter.unit == "Hz" and own == "fpeak":
        patterns.append("kpeak")
    if name in _SPELLINGS and name not in ("spacing", "kinetic_fraction"):
        return [*_SPELLINGS[name]]
    for ours, spellings in _SPELLINGS.items():
        alike = [each for each in spellings if re.fullmatch(each, own)]
        if name == ours or (alike and own not in _TOO_VAGUE):
            patterns += [*alike, *spellings]
    return [pattern for pattern in patterns if pattern]
