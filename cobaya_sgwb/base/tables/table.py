"""What the reader gives for any file: columns with their names, numbers and text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.tables.cells import (
    DecimalMark,
    decimal_marks,
    has_unclear_comma,
    is_missing,
    may_be_thousands,
    plain_numbers,
    to_number,
)
from cobaya_sgwb.base.tables.labels import FREQUENCY_NAME, WAVENUMBER_NAME, Label, plain_name

UNIT_COLUMN = re.compile(r"(?:(?:time|energy|temperature|frequency)[ _])?units?")
_PLAIN_FREQUENCY = re.compile(r"(f|freqs?|frequency|frequencies|nu)([ _/]*(in )?[nµμumk]?hz)?")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """As in the header; empty where the file has none."""
    values: Array
    """As they were written, with NaN for a cell that is no number. A column of text has none."""
    problem: str | None = None
    """Why the column is not all numbers. It is an error only if the column is used."""
    cells: Any = None
    """What the table held, as text or objects, unless `values` say all."""
    decimal_mark: DecimalMark = "?"
    stated_unit: str = ""
    """One that the table gives for it outside the header."""

    @cached_property
    def label(self) -> Label:
        """The symbol, the unit and the factor that the name states."""
        return Label.of(f"{self.name} [{self.stated_unit}]" if self.stated_unit else self.name)

    @cached_property
    def key(self) -> str:
        """The name in lower case, without a unit in brackets or a factor."""
        return plain_name(self.name)

    def numbers(self, *, blanks_as_nan: bool = False) -> Array:
        """As they were written. A `Dimension` converts them."""
        if self.problem and not (blanks_as_nan and self._lacks_only_blanks()):
            raise InputError(self.problem)
        return self.values

    def _lacks_only_blanks(self) -> bool:
        lacking = {self.cells[row].strip().lower() for row in np.flatnonzero(np.isnan(self.values))}
        return len(self.values) > 0 and lacking <= {"", "nan"}


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    """Or what messages call a table that has no file."""
    columns: list[Column]
    lines: Array | None = None
    """The line of each row in a text file."""
    comments: str = ""
    """All that stands above the rows."""
    broken: Mapping[int, str] = field(default_factory=dict)
    """Why a row's cells cannot be trusted, by its index. Only a table of cases has such rows."""
    notes: Sequence[str] = ()
    """Clauses on what was skipped, which whoever reports on the table passes on."""
    warnings: Sequence[str] = ()

    @property
    def has_header(self) -> bool:
        lists = [c for c in self.columns if len(c.values if c.cells is None else c.cells) != 1]
        return any(column.name for column in lists or self.columns)

    def find(self, *keys: str) -> Column | None:
        """The column called any of `keys`, in lower case and without a unit."""
        return self.only(column for column in self.columns if column.key in keys)

    def only(self, columns: Iterable[Column]) -> Column | None:
        """The one of several columns that would all give the same quantity."""
        if len(found := list(columns)) > 1:
            names = " and ".join(repr(column.name) for column in found[:4])
            raise InputError(f"{self.path} has the columns {names}. Keep one of them.")
        return found[0] if found else None

    def frequency_column(self) -> Column | None:
        return self.only(c for c in self.columns if _PLAIN_FREQUENCY.fullmatch(c.key))

    def axis_column(self) -> Column | None:
        """The column of frequencies, or else of wavenumbers, if a name tells it."""
        if found := self.frequency_column() or self.find("k", "wavenumber"):
            return found
        for pattern in (FREQUENCY_NAME, WAVENUMBER_NAME, r"[kf]\s*(?:/|_?over).*|kappa"):
            for column in self.columns:
                if len(column.values) > 1 and re.fullmatch(pattern, column.label.symbol):
                    return column
        return None

    def named(self, wanted: str | int, among: list[Column]) -> Column:
        """By its name, with or without the unit and in any case, or by its number from 1."""
        by_name = {c.label.symbol: c for c in reversed(among)}
        by_name |= {str(self.place(c) + 1): c for c in among} | {c.name: c for c in among}
        by_name = {name.lower(): column for name, column in by_name.items()} | by_name
        if not (found := by_name.get(str(wanted)) or by_name.get(str(wanted).lower())):
            raise unknown("column", wanted, filter(None, by_name))
        return found

    def place(self, column: Column) -> int:
        return self.columns.index(column)

    def mention(self, column: Column) -> str:
        return f"column {column.name!r:.100}" if column.name else f"column {self.place(column) + 1}"

    def refusal(self, column: Column, text: str) -> InputError:
        return InputError(f"{self.path}: {self.mention(column)} {text}")

    def without_index(self) -> list[Column]:
        """The columns, but for a first one that numbers the rows."""
        first = self.columns[0] if len(self.columns) > 2 else None
        if first and (first.key in ("", "index") or "unnamed" in first.key):
            is_count = len(first.values) and np.all(np.abs(np.diff(first.values)) == 1)
            if self.has_header or (is_count and first.values.real.min() in (0, 1)):
                return self.columns[1:]
        return list(self.columns)

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"{self.path}, row {row + 1}"
        return f"{self.path}, line {self.lines[row]}"

    def describe(self) -> str:
        if self.has_header:
            names = (column.name[:50] or "(unnamed)" for column in self.columns[:12])
            return "the columns " + ", ".join(names)
        return f"{len(self.columns)} columns and no header"

    def sentence(self, *clauses: str) -> str:
        """For a report: how the table was read, and what was skipped."""
        return f"{self.path.name}: {'; '.join([*clauses, *self.notes])}."

    def transposed(self) -> Self:
        """With the cells of the first column as the names, and the old names as a column."""
        first, *others = self.columns
        units = next((c for c in others if UNIT_COLUMN.fullmatch(c.key)), None)
        rest = [c for c in others if c is not units and not re.match("err|uncert", c.key)] or others
        rows = [row for row in range(len(first.cells)) if row not in self.broken]
        names = [str(first.cells[row]).strip() for row in rows]
        for place, row in enumerate(rows):
            if units and not is_missing(unit := str(units.cells[row]).strip()):
                names[place] += f" [{unit}]"
        cells = [[str(column.cells[row]) for column in rest] for row in rows]
        if any(column.name for column in rest):
            names, cells = [first.name or "point", *names], [[c.name for c in rest], *cells]
        notes = [
            *self.notes,
            "its rows were taken as the parameters, and its columns as the points",
        ]
        if self.broken:
            notes.append(
                f"skipped {len(self.broken)} of those rows, with too many or too few cells"
            )
        table = replace(self, lines=None, comments="", broken={}, notes=notes)
        return table.with_cells(names, cells, " ")

    def with_cells(self, names: Sequence[str], cells: Sequence[Sequence[str]], sep: str) -> Self:
        """With columns from text, which had the separator `sep`."""
        plain = [plain_numbers(column) for column in cells]
        has_commas = any(
            "," in cell
            for column, x in zip(cells, plain, strict=True)
            if x is None
            for cell in column
        )
        marks = [decimal_marks(column, sep) if has_commas else set() for column in cells]
        in_file = set[DecimalMark]().union(*marks)
        columns = []
        for name, column, values, own in zip(names, cells, plain, marks, strict=True):
            mark = next(iter(found)) if len(found := own or in_file) == 1 else "?"
            if values is None or mark == ",":
                columns.append(self._of_text(name, column, mark))
            else:
                columns.append(Column(name, values, None, column, mark))
        table = replace(self, columns=columns)
        return table._with_doubt_of_points() if sep == ";" and "," not in in_file else table

    def _with_doubt_of_points(self) -> Self:
        """Where semicolons separate the cells, a point often groups thousands."""
        numeric = [c for c in self.columns if len(c.values)]
        doubtful = [c for c in numeric if may_be_thousands(c.cells)]
        if any("." in "".join(c.cells) for c in numeric if c not in doubtful):
            doubtful = [c for c in doubtful if not all("." in cell for cell in c.cells)]
        warnings = [
            f"{self.path.name}: the points in {self.mention(column)} were taken as decimal marks. "
            "If they group thousands, remove them."
            for column in doubtful
        ]
        return replace(self, warnings=[*self.warnings, *warnings])

    def _of_text(self, name: str, cells: Sequence[str], mark: DecimalMark) -> Column:
        numbers = [to_number(cell, mark) for cell in cells]
        wrong = [row for row, number in enumerate(numbers) if number is None]
        if not wrong:
            return Column(name, np.array(numbers), None, cells, mark)
        cell = cells[wrong[0]].strip()
        problem = f"{cell!r:.60} is not a number. Correct it or remove the row."
        if has_unclear_comma(cell, mark):
            problem = (
                f"the comma in {cell!r} may be a decimal mark, or may group thousands. Write the "
                "numbers without commas."
            )
        texts = sum(not is_missing(cells[row]) and to_number(cells[row]) is None for row in wrong)
        values = np.array(numbers if 0 < len(cells) - len(wrong) >= texts else [], dtype=float)
        return Column(name, values, f"{self.where(wrong[0])}: {problem}", cells, mark)
