"""A table with one case a row, such as a scan of a model. A bad row must not stop the others.

Unlike `read_table`, this keeps every cell as it was written, including labels.
"""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import existing_file, read_text
from cobaya_sgwb.base.tables import containers, ecsv
from cobaya_sgwb.base.tables.headers import padded, readings, split, trimmed
from cobaya_sgwb.base.tables.reader import (
    CELL_ERRORS,
    COMMENT_MARKS,
    LOOKALIKES,
    read_table,
    to_number,
)

_SEPARATORS = ("\t", ";", "|", "&", ",", " ")
"""A space comes last, since a label may hold one."""
_UNIT = re.compile(r"[\[(].*[\])]|[kMGT]?eV|[numk]?Hz|1/Mpc|[-–]")
_PAIR = re.compile(r"([^\s=;,]+)\s*=\s*([^;,=]*?)(?=\s*(?:[;,]|$|[^\s=;,]+\s*=))")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d+)?"
_BY_COMMAS, _BY_POINTS, _BY_SPACES = (
    re.compile(_GROUPED.format(*marks)) for marks in (",.", ".,", (" ", ".,"))
)
_QUOTED = re.compile(r'(?<![^,;\t\n])"[^"]{0,500}"(?![^,;\t\n])')


@dataclass(frozen=True)
class Records:
    source: str
    """What messages call the table."""
    columns: dict[str, np.ndarray]
    """A file's cells are text. A column without a name is called column_N."""
    broken: dict[int, str] = field(default_factory=dict)
    """Why a row's cells cannot be trusted, by its index."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def as_records(table: Any) -> Records:
    """From a path, a mapping of columns, a list of mappings, an array, or a data frame."""
    if isinstance(table, str | os.PathLike):
        return _from_file(existing_file(table))
    return _from_object("the table", table)


def _from_object(source: str, table: Any) -> Records:
    if hasattr(table, "colnames"):  # astropy's
        units = {name: getattr(table[name], "unit", None) for name in table.colnames}
        table = {f"{n} [{u}]" if u else n: _unmasked(table[n]) for n, u in units.items()}
    elif hasattr(table, "columns"):  # pandas' or polars'
        table = {name: table[name] for name in table.columns}
    elif isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: _unmasked(table[name]) for name in table.dtype.names}
    elif isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name, np.nan) for row in table] for name in names}
    try:
        pairs = table.items() if hasattr(table, "items") else (("", c) for c in np.array(table).T)
        keys, values = zip(*pairs, strict=True)
        arrays = [np.atleast_1d(np.asarray(each)) for each in values]
        count = max(map(len, arrays))
        columns = [np.broadcast_to(a, count).copy() for a in arrays]
    except (ValueError, TypeError):
        count = 0
    if not count:
        raise InputError(
            f"{source} is not a set of columns of one length, with at least one row. Give one "
            "named column for each parameter."
        )
    return Records(source, dict(zip(_distinct(keys), columns, strict=True)))


def _unmasked(column: Any) -> Any:
    return column.astype(object).filled(np.nan) if np.ma.is_masked(column) else column


def _from_file(path: Path) -> Records:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith((b"\x93NUMPY", b"PK", b"\x89HDF")):
        read = containers.read_hdf5 if magic.startswith(b"\x89HDF") else containers.read_numpy
        arrays = read(path)
        if len(arrays) == 1 and (only := next(iter(arrays.values()))).dtype.names:
            return _from_object(str(path), only)
        if all(array.ndim <= 1 for array in arrays.values()):
            return _from_object(str(path), arrays)
        return _from_numbers(path)
    text = ecsv.as_plain_table(path, read_text(path).translate(LOOKALIKES))
    if containers.read_lists(path, text) is None:
        return _from_text(path, text)
    with suppress(ValueError, RecursionError):  # the plain forms of JSON can keep their labels
        loaded = json.loads(text)
        if isinstance(loaded, list) or all(np.ndim(x) == 1 for x in loaded.values()):
            return _from_object(str(path), loaded)
    return _from_numbers(path)


def _from_numbers(path: Path) -> Records:
    columns = [column for column in read_table(path).columns if len(column.values)]
    names = _distinct([column.name for column in columns])
    return _from_object(str(path), dict(zip(names, (c.values for c in columns), strict=True)))


def _from_text(path: Path, text: str) -> Records:
    comments, lines = list[str](), list[tuple[int, str]]()
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub(r"\s*\\\\\s*(\\hline)?$|^\s*\\[a-z]*(line|rule)", "", line).strip(" ")
        if line.lstrip('\t"').startswith(COMMENT_MARKS) and not line.startswith(CELL_ERRORS):
            if not (lines and _has_number(lines[-1][1].split())):
                comments.append(line)
        elif re.search(r"\w", line):  # not blank, and no rule
            lines.append((number, line.partition(" #")[0]))
    assigned = [dict(found) for _, line in lines if len(found := _PAIR.findall(line)) > 1]
    layout = _layout(comments, [line for _, line in lines])
    if assigned and (layout is None or 2 * len(assigned) > layout[3]):
        keys = dict.fromkeys(name for row in assigned for name in row)
        return Records(str(path), {n: np.array([r.get(n, "") for r in assigned]) for n in keys})
    if layout is None:
        raise InputError(
            f"{path} holds no rows of numbers. Give a header that names the parameters, and then "
            "one row for each point."
        )
    separator, names, start, _ = layout
    rows, broken = list[list[str]](), {}
    for number, line in lines[start:]:
        if any(line == above for _, above in lines[:start]):
            continue  # files that were joined repeat their header
        cells = split(line, separator)
        if len(trimmed(cells)) > len(names) or len(cells) < len(trimmed(names)):
            broken[len(rows)] = f"Line {number} has {len(cells)} cells for {len(names)} columns."
        rows.append(padded(cells, len(names)))
    kept = [(n, c) for n, c in zip(names, zip(*rows, strict=True), strict=True) if n or any(c)]
    columns = _with_decimal_points([cells for _, cells in kept])
    return Records(
        str(path), dict(zip(_distinct([n for n, _ in kept]), columns, strict=True)), broken
    )


def _has_number(cells: Sequence[str]) -> bool:
    return any(to_number(cell) is not None for cell in cells)


def _layout(comments: list[str], lines: list[str]) -> tuple[str, list[str], int, int] | None:
    """The separator, the names, the index of the first row, and the number of whole rows."""
    found = []
    for separator in _SEPARATORS:
        rows = [split(line, separator) for line in lines[:300]]
        widths = Counter(len(cells) for cells in rows if _has_number(cells))
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        first = next(
            i for i, cells in enumerate(rows) if len(cells) == width and _has_number(cells)
        )
        cells = [c for c in rows[first] if separator == "," or not _BY_SPACES.fullmatch(c)]
        if separator != " " and (width == 1 or any(map(_is_several_numbers, cells))):
            continue
        names, start = _header(lines[:first], separator, rows[first])
        if not any(names):
            names = _header([c.lstrip("#%!/ \t") for c in comments], separator, rows[first])[0]
            start = next(i for i, cells in enumerate(rows) if _has_number(cells))
        found.append((separator, names, start, count * len(lines) // len(rows)))
    return next((each for each in found if any(each[1])), found[0] if found else None)


def _is_several_numbers(cell: str) -> bool:
    return len(words := cell.split()) > 1 and None not in map(to_number, words)


def _are_units(names: list[str]) -> bool:
    is_unit = [bool(_UNIT.fullmatch(name)) for name in names if name not in ("", "c")]
    return 2 * sum(is_unit) > len(is_unit)


def _header(above: list[str], separator: str, row: list[str]) -> tuple[list[str], int]:
    """The nearest line that has a name for each cell of `row`, and the index of what follows."""
    width, units, end = len(row), [""] * len(row), 0
    for place in reversed(range(len(above))):
        for names in readings(above[place], separator, width):
            # R leaves out the name of its first column, which numbers the rows.
            is_numbered = len(names) == width - 1 and row[0] == "1"
            names = ["", *names] if is_numbered else names
            fits = len(trimmed(names)) <= width and len(names) >= len(trimmed(row))
            if not (fits and any(names)) or _has_number(names):
                continue
            end, names = end or place + 1, padded(names, width)
            if _are_units(names):
                units = [f" [{n.strip('[]()')}]" if re.search("[A-Z]", n) else "" for n in names]
                break
            if len(names) == 1 or sum(map(bool, names)) > 1 or is_numbered or not names[0]:
                return [name + unit for name, unit in zip(names, units, strict=True)], end
    return [""] * width, 0


def _with_decimal_points(columns: Sequence[Sequence[str]]) -> list[np.ndarray]:
    """The whole file tells whether 1,500 is a number near 1 or near 1000. If not, it stays."""
    columns = [[c.replace(" ", "") if _BY_SPACES.fullmatch(c) else c for c in x] for x in columns]
    cells = [cell for column in columns for cell in column]
    if not any("," in cell for cell in cells):
        return [np.array(column) for column in columns]
    has_commas = any(_DECIMAL_COMMA.fullmatch(c) and not _BY_COMMAS.fullmatch(c) for c in cells)
    has_points = any(re.fullmatch(r"[-+]?0?\.\d+(?:[eE][-+]?\d+)?", cell) for cell in cells)

    def plain(cell: str) -> str:
        if has_commas and not has_points and _BY_POINTS.fullmatch(cell):
            return cell.replace(".", "").replace(",", ".")
        if _BY_COMMAS.fullmatch(cell) and has_commas == has_points:
            return cell
        if _BY_COMMAS.fullmatch(cell) and has_points:
            return cell.replace(",", "")
        return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell

    return [np.array([*map(plain, column)]) for column in columns]


def _distinct(names: Sequence[Any]) -> list[str]:
    found: list[str] = []
    for place, name in enumerate(map(str, names), 1):
        name = name.strip() or f"column_{place}"
        found.append(f"{name}_column_{place}" if name in found else name)
    return found
