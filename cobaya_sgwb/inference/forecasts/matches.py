"""One column of a user's table as one parameter of a model, in that parameter's unit."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.base.tables.dimensions import ENERGY, INVERSE_ENERGY, PURE, TIME, Dimension
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import Unit, parse_unit
from cobaya_sgwb.base.terminal import in_ascii

_SPELLED = str.maketrans(
    {letter: in_ascii(letter) for letter in "αβξεμσδω"}
    | dict.fromkeys("*∗⋆", "star")
    | {"/": "over"}
)
_IN_HUBBLE_UNITS = re.compile(r"(?i)(?:1/)?h[_*()np\s]*(?:star\)?)?(?:\^\(?-1\)?)?")
"""As in "beta [H]" or "R [1/H*]", which are pure numbers."""


class _Hertz(Dimension):
    """A wavenumber or an angular frequency gives a frequency too."""

    def size(self, text: str) -> float | None:
        return unit.hertz() if (unit := parse_unit(text)) else None


_HERTZ = _Hertz("Hz")


def key_of(label: Label) -> str:
    """The symbol in lower-case letters and digits, such as "betaoverh" for β/H."""
    symbol = re.sub(r"(?:\^|\*\*)\(?(?=[-\d])", "pow", ENERGY.split(label)[0])
    key = re.sub(r"[\W_]", "", symbol.translate(_SPELLED))
    return re.sub("ast(?=over|$)", "star", key)


@dataclass(frozen=True, eq=False)
class Match:
    table: Table
    column: Column
    parameter: Parameter
    held: Parameter
    """What the column holds: the parameter, or another quantity from which that follows."""
    label: Label
    """The column's, with what the user has said of it."""
    given_factor: float = 1.0

    @cached_property
    def _own(self) -> Label:
        return Label.of(self.held.name)

    @cached_property
    def _unit(self) -> str | None:
        if stated := ENERGY.split(self.label)[1] or _text(self.label.unit):
            return stated
        subject = rf"{re.escape(self.column.name)}|T|temperatures?|energies"
        return ENERGY.in_comments(self.table, subject) if self.held.unit == "GeV" else None

    @cached_property
    def _own_unit(self) -> str:
        """A user's parameter may have it in its name, as m_GeV does."""
        return self.held.unit or ENERGY.split(self._own)[1] or _text(self._own.unit)

    @cached_property
    def _dimension(self) -> Dimension:
        own = self._own_unit
        known = (each for each in (ENERGY, INVERSE_ENERGY, _HERTZ, TIME) if each.size(own))
        return next(known, Dimension(own, {**PURE.sizes, own: 1.0} if own else PURE.sizes))

    @property
    def is_unit_unchecked(self) -> bool:
        """Whether the column has a unit, and a user's function does not say what it expects."""
        return bool(self._unit and not (self._own_unit or self.held.meaning))

    @cached_property
    def _size(self) -> float:
        """Of the column's unit, which by default is the parameter's."""
        if not self._unit:
            is_wavenumber = self.held.unit == "Hz" and key_of(self.label).startswith("k")
            return HERTZ_MPC if is_wavenumber else self._dimension.size(self._own_unit) or 1.0
        is_pure = not self._own_unit and _IN_HUBBLE_UNITS.fullmatch(self._unit)
        if is_pure or self.is_unit_unchecked:
            return 1.0
        return self._dimension.known_size(self._unit, self.table, self.column)

    @property
    def _factor(self) -> float:
        return self.given_factor * self.label.factor / self._own.factor

    def values(self) -> Array:
        """Of `held`, with NaN for what is no number."""
        numbers, sizes = self._dimension.of_cells(self.column, self._size)
        factors = self._factor * sizes / (self._dimension.size(self._own_unit) or 1.0)
        wanted, given = self._own.logarithm, self.label.logarithm
        if {wanted, given} in ({wanted}, {"log", "log10"}):
            shift = np.log(factors) if given == "ln" else np.log10(factors)
            return numbers + shift if given else numbers * factors
        with np.errstate(all="ignore"):
            plain = factors * replace(self.label, factor=1).linear(numbers)
            return np.log(plain) if wanted == "ln" else np.log10(plain) if wanted else plain

    def __str__(self) -> str:
        steps = [] if self._factor == 1 else [f"times {self._factor:g}"]
        if bool(self.label.logarithm) != bool(self._own.logarithm):
            base = "ln" if self.label.logarithm == "ln" else "log10"
            steps.append(f"read as its {base}" if self.label.logarithm else "as a logarithm")
        if self.held.unit not in ("", "c"):
            implied = "1/Mpc" if self._size == HERTZ_MPC else self.held.unit
            steps.append(f"in {self._unit_as_written or implied}")
        if self.held is not self.parameter:
            steps.append(f"as the {self.held.meaning}")
        how = f" ({', '.join(steps)})" if steps else ""
        return f"{self.parameter.name} from the column {self.column.name}{how}"

    @property
    def _unit_as_written(self) -> str | None:
        found = self._unit and re.findall(re.escape(self._unit), self.column.name, re.IGNORECASE)
        return found[-1] if found else self._unit


def _text(unit: Unit | None) -> str:
    return unit.text if unit else ""
