"""From the lines of a text table to its columns, with an account of every line that is left out."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.cells import (
    Line,
    is_marked,
    is_missing,
    padded,
    stripped,
    to_number,
    trimmed,
)
from cobaya_sgwb.base.tables.dimensions import looks_numeric
from cobaya_sgwb.base.tables.headers import Knows, find_header
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.layout import Layout, is_comment
from cobaya_sgwb.base.tables.table import Table

_RULE = re.compile(r"[\s|+=*_~:,;&\"-]*+|\s*(?:\\(?:[a-z]*(?:line|rule)|end\{\w+\})\s*)+")
_TOTAL = re.compile(r"(?i)\s*(?:(?:grand )?totals?|sum):?\s*")
_QUOTED_COMMENT = re.compile(r'\s*"(?:[#%!]|//)+ (?:[^"\n]|"")*+"[\s,;]*')
"""A comment as a spreadsheet saves it: in quotes, and alone in its row."""


class Skipped:
    """The lines of a file that are no rows, by the reason."""

    def __init__(self) -> None:
        self._lines: defaultdict[str, list[int]] = defaultdict(list)

    def add(self, line: Line, reason: str) -> None:
        self._lines[reason].append(line.number)

    def notes(self) -> list[str]:
        total = sum(map(len, self._lines.values()))
        reasons = (f"{reason} ({listed(lines)})" for reason, lines in self._lines.items())
        return [f"skipped {_counted(total, 'line')}: {', '.join(reasons)}"] if total else []


def listed(numbers: Sequence[int]) -> str:
    """The numbers of some lines, in words."""
    more = f" and {len(numbers) - 3:,} more" if len(numbers) > 3 else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, sorted(numbers)[:3]))}{more}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def is_rule(text: str) -> bool:
    """Whether a line holds nothing but separators, dashes or LaTeX's rules."""
    return bool(_RULE.fullmatch(text))


def _symbols(names: Sequence[str]) -> set[str]:
    return {Label.of(name).symbol for name in names} - {""}


class TextTable:
    """Sorts the lines of a file into the header, the rows and the rest."""

    def __init__(
        self, path: Path, lines: Sequence[Line], layout: Layout, knows: Knows, *, are_cases: bool
    ) -> None:
        self._path, self._layout, self._are_cases = path, layout, are_cases
        self._skipped = Skipped()
        self._doubtful, self._marked = list[int](), list[int]()
        first = layout.first_row(lines, knows)
        self._header = find_header(
            [line for line in lines[:first] if not is_rule(line.text)], layout, knows
        )
        start = self._start(lines, first)
        self._above, self._body = lines[:start], lines[start:]
        self._first_number = lines[min(first, len(lines) - 1)].number
        self._repeated = {line.text.strip() for line in self._above if not is_rule(line.text)}

    def _start(self, lines: Sequence[Line], first: int) -> int:
        """Rows that are not sound may come before the first that is."""
        if self._header.lines:
            return lines.index(self._header.lines[-1]) + 1
        while first and self._could_be_row(lines[first - 1].text):
            first -= 1
        return first

    def _could_be_row(self, text: str) -> bool:
        if is_comment(text) or is_rule(text) or not (cells := self._layout.row(text)):
            return False
        if is_marked(text):
            return self._layout.is_sound(text)
        texts = [cells[i] for i in self._layout.numeric if not looks_numeric(cells[i])]
        has_typos = all(re.match(r"\s*[-+.]*\d", c) or is_missing(c) for c in texts)
        return has_typos and any(cells[place].strip() for place in self._layout.numeric[1:] or [0])

    def table(self, *, is_cut_off: bool) -> Table:
        """`is_cut_off` says that the file ends without a line break."""
        layout, numbers, rows, broken = self._layout, list[int](), list[list[str]](), {}
        for line in self._above:
            if not (line in self._header.lines or is_marked(line.text) or is_rule(line.text)):
                self._skip(line, "text above the table", is_doubtful=not self._header.lines)
        for line, cells in self._rows():
            is_cut = is_cut_off and line is self._body[-1]
            if cells is None or (is_cut and len(layout.split(line.text)) < layout.width):
                broken[len(rows)] = self._fault(line)
                cells = padded(layout.split(line.text), layout.width)
            numbers.append(line.number)
            rows.append(cells)
        if self._is_total(rows):
            self._skipped.add(Line(numbers.pop(), ""), "the totals")
            del rows[-1]
            broken.pop(len(rows), None)
        if not rows:
            raise InputError(f"{self._path} has a header, but no rows below it. Add them.")
        below = takewhile(lambda line: line.number < numbers[0], self._body)
        comments = "\n".join(line.text for line in [*self._above, *below])
        names, columns = self._columns(rows)
        notes, warnings = self._skipped.notes(), [*self._warnings()]
        if empty := [name for name in self._header.names if name and name not in names]:
            notes.append(f"nothing is under {', '.join(empty):.200}")
        table = Table(self._path, [], np.array(numbers), comments, broken, notes, warnings)
        return table.with_cells(names, columns, layout.separator)

    def _is_total(self, rows: list[list[str]]) -> bool:
        """Whether the last row is called the total, and holds the sum of a column."""
        if len(rows) < 3 or not any(map(_TOTAL.fullmatch, rows[-1])):
            return False
        columns = ([to_number(row[i]) or 0 for row in rows] for i in self._layout.numeric)
        return any(x[-1] and math.isclose(x[-1], sum(x[:-1]), rel_tol=1e-3) for x in columns)

    def _rows(self) -> Iterator[tuple[Line, list[str] | None]]:
        layout = self._layout
        for line in self._body:
            text = line.text
            cells = layout.row(text)
            if cells and text[0].isdigit() and line.number >= self._first_number:
                yield line, cells
            elif is_rule(text):
                if re.search("[,;]", text):
                    self._skipped.add(line, "empty")
            elif text.strip() in self._repeated and not layout.is_sound(text):
                self._skipped.add(line, "the header again")
            elif is_marked(text) or _QUOTED_COMMENT.fullmatch(text):
                if self._is_labelled_row(text, cells):
                    self._marked.append(line.number)
                    yield line, cells
                else:
                    self._refuse_another_header(line)
                    self._skip(line, "commented out", is_doubtful=True)
            elif line.number < self._first_number and self._is_prose(text, cells):
                self._skipped.add(line, "text below the header")
                if cells:
                    self._doubtful.append(line.number)
            else:
                if not (cells and looks_numeric(cells[layout.numeric[-1]])):
                    self._refuse_another_header(line)
                yield line, cells

    def _is_labelled_row(self, text: str, cells: list[str] | None) -> bool:
        """Whether the comment mark is only the start of a label, as in "#1" or "%5 off"."""
        layout = self._layout
        if not cells or is_comment(text) or layout.numeric[0] == 0:
            return False
        is_bare_mark = layout.separator in "\t " and not cells[0].strip("#%!/")
        is_whole = len(layout.split(text)) == layout.width
        return layout.is_sound(text) and (is_whole or not is_bare_mark)

    def _is_prose(self, text: str, cells: list[str] | None) -> bool:
        if cells is None:
            return not any(map(looks_numeric, self._layout.split(text)))
        over = [cells[place] for place in self._layout.numeric]
        is_words = len(set(over)) > 1 and not any(is_missing(c) or c[0].isdigit() for c in over)
        return is_words and not (self._are_cases or self._layout.count_numbers(cells))

    def _skip(self, line: Line, reason: str, *, is_doubtful: bool) -> None:
        """With `is_doubtful`, it gets a warning if it could be a row."""
        self._skipped.add(line, reason)
        cells = self._layout.row(re.sub(r"^\s*[#%!/]+ *", "", line.text)) if is_doubtful else None
        # A comment must have all the numbers of a row, and other text half of them.
        needed = len(self._layout.numeric) / (1 if is_marked(line.text) else 2)
        if cells and self._layout.count_numbers(cells) >= needed:
            self._doubtful.append(line.number)

    def _refuse_another_header(self, line: Line) -> None:
        """Joined files may have their columns in other orders, or in other units."""
        if not self._header.lines or line.number < self._first_number:
            return
        # A scan may have thousands of failed rows, so the cheap tests come first.
        names = self._names_in(line)
        if len(names) < 2 or self._layout.count_numbers(names):
            return
        header = self._header.lines[0]
        first = self._names_in(header)
        if names != first and 2 * len(_symbols(first) & _symbols(names)) > len(names):
            raise InputError(
                f"{self._path}, line {line.number}: this header differs from that in line "
                f"{header.number}. Give each table a file of its own."
            )

    def _names_in(self, line: Line) -> list[str]:
        found = self._layout.names_in(line)
        return found[0] if found else []

    def _fault(self, line: Line) -> str:
        count, width = len(trimmed(self._layout.split(line.text))), self._layout.width
        if self._are_cases:
            return f"Line {line.number} has {count} cells for {width} columns."
        raise InputError(
            f"{self._path}, line {line.number}: {count} values, but the table has {width} columns. "
            "Correct it or remove the row."
        )

    def _columns(self, rows: list[list[str]]) -> tuple[list[str], list[Sequence[str]]]:
        """Without the empty ones, unless they have a name and the rows are cases."""
        # Spaces around the numbers are layout, and then so are those around text.
        numbers = [row[i] for row in rows[:100] for i in self._layout.numeric if row[i].strip()]
        is_padded = 3 * sum(cell != cell.strip() for cell in numbers) > len(numbers)
        names, columns = list[str](), list[Sequence[str]]()
        for name, cells in zip(self._header.names, zip(*rows, strict=True), strict=True):
            if (name and self._are_cases) or any(map(str.strip, cells)):
                names.append(str(name))
                columns.append(tuple(map(stripped, cells)) if is_padded else cells)
        return names, columns

    def _warnings(self) -> Iterator[str]:
        name, header = self._path.name, self._header
        if lines := self._doubtful:
            yield (
                f"{name}: {_counted(len(lines), 'line')} that could be a row of the table "
                f"{'was' if len(lines) == 1 else 'were'} skipped, as a comment or a title "
                f"({listed(lines)}). A label that starts with '# ' needs quotes."
            )
        if lines := self._marked:
            yield (
                f"{name}: the comment mark that starts {listed(lines)} was taken as part of a "
                "label. To leave a row out, put a space after its mark."
            )
        if header.is_partial:
            yield (
                f"{name}: the header in line {header.lines[0].number} does not have one name for "
                "each column. Its names were given to the columns from the left."
            )
