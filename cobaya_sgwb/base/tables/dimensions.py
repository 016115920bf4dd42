"""The units in which a user of a table takes a quantity. Any other is refused by its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.cells import to_number
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import FRACTIONAL, NUMBER, factor_of, parse_unit

_WITH_FACTOR = re.compile(rf"(?:[×x]\s*)?(?P<factor>{NUMBER})?[\s*×]*(?P<name>.*)", re.DOTALL)
_WITH_UNIT = re.compile(r"(?P<number>.{0,60}?[\d.])\s*(?P<unit>%|[^\W\d_]{1,12})")


@dataclass(frozen=True, eq=False)
class Dimension:
    unit: str
    """The one that `read` converts to. It is empty for a pure number."""
    sizes: Mapping[str, float] = field(default_factory=dict)
    """The units that have a name of their own. It may be in any case, unless that changes it."""
    powers: Sequence[Mapping[str, float]] = ()
    """Those of the other units that it takes, as `parse_unit` gives them."""

    is_small: bool = False
    """Whether the quantity is so small that nobody gives it in units of 1000."""

    def size(self, text: str) -> float | None:
        """Of the unit `text`, such as "10^3 s", if it is one of this dimension."""
        parts = _WITH_FACTOR.fullmatch(text.strip())
        assert parts
        if size := self.sizes.get(parts["name"]) or self.sizes.get(parts["name"].lower()):
            return size * (factor_of(parts["factor"] or "1") or np.nan)
        unit = parse_unit(text)
        return unit.scale if unit and unit.powers in self.powers else None

    def split(self, label: Label) -> tuple[str, str | None]:
        """The symbol and the unit, which may be a suffix as in "start_days" or "T/GeV"."""
        if label.unit and (label.is_explicit or self.size(label.unit.text)):
            return label.symbol, label.unit.text
        found = re.fullmatch(r"(.+?)(?:[ _]in[ _]|[ _/(]+)([^\W\d_]+)\)?", label.symbol)
        return (found[1], found[2]) if found and found[2] in self.sizes else (label.symbol, None)

    def stated_size(self, table: Table, column: Column) -> float | None:
        """The size of the unit that the header states, if it states one."""
        if self.is_small and (factor := column.label.factor) > 1:
            raise table.refusal(
                column,
                f"would be in units of {factor:g}. If it was multiplied by that, give its unit as "
                f"[{1 / factor:.0e}].",
            )
        text = self.split(column.label)[1] or (self.sizes and self.unit and column.label.remark)
        if not text or (not self.unit and _is_remark(text, column.name)):
            return None
        return self.known_size(text, table, column)

    def known_size(self, text: str, table: Table, column: Column) -> float:
        """The size of the unit `text`, which is refused if it is of another dimension."""
        if (size := self.size(text)) and np.isfinite(size):
            return size
        if re.match(r"[x×]\s*\d", text):
            raise table.refusal(
                column,
                f"has the factor {text}, which is written both for a product and for a unit. Give "
                "the unit in square brackets, as in [1e-6].",
            )
        raise table.refusal(
            column,
            f"is in {text:.60}, which is no unit that we take for it. Convert it to "
            f"{self.unit or 'a pure number'}, or if that is only a remark, remove it.",
        )

    def read(
        self, table: Table, column: Column, default: float = 1.0, *, blanks_as_nan: bool = False
    ) -> Array:
        """The column in `unit`. `default` is the size of its unit if it states none."""
        size = self.stated_size(table, column) or default
        if column.problem and column.cells is not None and self.sizes and not blanks_as_nan:
            numbers, sizes = self.of_cells(column, size)
            if not np.isnan(numbers).any():
                return column.label.linear(numbers) * sizes
        values = column.label.linear(column.numbers(blanks_as_nan=blanks_as_nan))
        return values if size == 1 else size * values

    def of_cells(self, column: Column, size: float) -> tuple[Array, Array]:
        """Each cell's number or NaN, and the size of its own unit, as in "112 GeV", or `size`.

        The label's factor is still to be applied, and is undone for a cell with its own unit.
        """
        if column.problem is None:
            return column.values.real, np.full(len(column.values), size)
        numbers, sizes = np.full((2, len(column.cells)), [[np.nan], [size]])
        for row, cell in enumerate(map(str, column.cells)):
            number = to_number(cell, column.decimal_mark)
            parts = None if number is not None else _WITH_UNIT.fullmatch(cell.strip())
            if parts and (own := self.size(parts["unit"])):
                number = to_number(parts["number"], column.decimal_mark)
                sizes[row] = own / column.label.factor
            numbers[row] = np.nan if number is None else number
        return numbers, sizes

    def size_in_comments(self, table: Table, subject: str) -> float:
        """The size of the unit that `in_comments` finds, or else 1."""
        text = self.in_comments(table, subject)
        return (self.size(text) if text else None) or 1.0

    def in_comments(self, table: Table, subject: str) -> str | None:
        """The unit of a sentence above the table, such as "times are in days"."""
        about = rf"(?:(?:the )?(?:{subject}|all|values|everything)\b[\w ]{{0,30}}?)?"
        pattern = (
            rf"(?i)(?:^|[,;:.] ){about}\s*"
            r"(?:\bin\s+(?:units of\s+)?|units?\s*[:=]\s*|[\[(]|^(?=\w{3}))"
            r"([^\W\d_]+)(?=$|[\]),;.]|\s+(?:since|from|after|\())"
        )
        headed = [c.name for c in table.columns if self.split(c.label)[1]]
        lines = (line.strip("#%!/ \t,;") for line in table.comments[-5000:].split("\n"))
        found = {
            text
            for line in lines
            if not any(name in line for name in headed)
            for text in re.findall(pattern, line[:300])
            if self.size(text)
        }
        if len({self.size(text) for text in found}) > 1:
            raise InputError(
                f"{table.path} speaks of {' and '.join(sorted(found))} above its rows. Put each "
                f"column's unit after its name, as in [{min(found)}]."
            )
        return min(found, default=None)


def _is_remark(text: str, name: str) -> bool:
    """Beside a pure number, as in "Omega (100 GeV)", "Omega (min)" or "Omega (d)"."""
    is_value = re.match(r"[\d.]+\s*[^\WEe\d]", text) and is_unit(text)
    return bool(is_value or (re.fullmatch("[a-z]|min", text) and f"({text})" in name))


def _named(*units: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in units for name in names.split()}


PURE = Dimension("", {"%": 0.01})
TIME = Dimension(
    "s",
    _named(
        ("ns", 1e-9),
        ("us μs µs", 1e-6),
        ("ms msec milliseconds", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("ks ksec", 1e3),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", DAY),
        ("Ms", 1e6),
        ("wk week weeks", 7 * DAY),
        ("y yr yrs year years", YEAR),
    ),
)
ENERGY = Dimension(
    "GeV",
    {"meV": 1e-12, "ev": 1e-9, "kev": 1e-6, "mev": 1e-3, "gev": 1.0, "tev": 1e3, "pev": 1e6},
)
INVERSE_ENERGY = Dimension(
    "1/GeV",
    {
        form.format(name): 1 / size
        for name, size in ENERGY.sizes.items()
        for form in ("/{}", "{}^-1", "{}^(-1)", "{}-1")
    },
)
FREQUENCY = Dimension("Hz", powers=[{"Hz": 1}, {"s": -1}])
PSD = Dimension("1/Hz", powers=[{"Hz": -1}, {"s": 1}, *({FRACTIONAL: n, "Hz": -1} for n in (1, 2))])
ASD = Dimension("1/√Hz", powers=[{"Hz": -0.5}, {"s": 0.5}, {FRACTIONAL: 1, "Hz": -0.5}])


def looks_numeric(cell: str) -> bool:
    """Whether it is a number, with or without a unit."""
    if to_number(cell) is not None:
        return True
    parts = _WITH_UNIT.fullmatch(cell.strip())
    return bool(parts and is_unit(parts["unit"]) and to_number(parts["number"]) is not None)


def is_unit(text: str) -> bool:
    """Whether any table could have a column in it."""
    unit = parse_unit(text[:100])
    named = (PURE, TIME, ENERGY, INVERSE_ENERGY)
    return bool(unit and unit.powers) or any(each.size(text[:100]) for each in named)
