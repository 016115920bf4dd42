"""The one reader of tables: text as people and spreadsheets save it, and named arrays.

It finds the layout, and converts nothing. Each user of a table reads its columns through a
`Dimension`, and passes on the table's `notes` and `warnings`.
"""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike, existing_file, read_text
from cobaya_sgwb.base.tables import containers, ecsv, named
from cobaya_sgwb.base.tables.assignments import is_assignment, of_assignments
from cobaya_sgwb.base.tables.cells import lines_of
from cobaya_sgwb.base.tables.elsewhere import with_stated_units
from cobaya_sgwb.base.tables.headers import Knows, is_axis_name
from cobaya_sgwb.base.tables.layout import find_layout
from cobaya_sgwb.base.tables.table import Table
from cobaya_sgwb.base.tables.text import TextTable


def read_table(path: PathLike, knows: Knows = is_axis_name, *, are_cases: bool = False) -> Table:
    """`knows` tells the names of the columns that the caller expects, and so the header.

    With `are_cases`, each row stands alone, as in a scan of a model. One number is then enough for
    a row, and a bad row does not stop the others.
    """
    path = existing_file(path)
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        table = named.of_arrays(path, containers.read_numpy(path))
    elif magic.startswith(b"\x89HDF"):
        table = named.of_arrays(path, containers.read_hdf5(path))
    elif found := containers.read_lists(path, text := read_text(path), are_cases=are_cases):
        table = replace(named.of_arrays(path, found[0]), notes=found[1])
    else:
        table = _of_text(path, text, knows, are_cases=are_cases)
    if are_cases and table.lines is None:
        table = named.as_cases(table)
    return with_stated_units(table, are_cases=are_cases)


def read_cases(source: Any, knows: Knows) -> Table:
    """From a path, or from columns in memory."""
    if isinstance(source, str | os.PathLike):
        return read_table(source, knows, are_cases=True)
    return with_stated_units(named.as_cases(named.of_object(source)), are_cases=True)


def _of_text(path: Path, text: str, knows: Knows, *, are_cases: bool) -> Table:
    lines, fewest = list(lines_of(text)), 1 if are_cases else 2
    if units := ecsv.units_in(path, text):
        knows = units.__contains__
    layout = find_layout(lines, knows, fewest)
    is_plain = not are_cases or (layout and layout.is_known and layout.separator != " ")
    if not is_plain and (assigned := {line.number for line in lines if is_assignment(line)}):
        rest = [line for line in lines if line.number not in assigned]
        other = find_layout(rest, knows, fewest)
        rows = sum(other.is_sound(line.text) for line in rest) if other else 0
        if not (other and other.is_known) and len(assigned) >= rows:
            return of_assignments(path, lines)
        layout = other
    if layout is None:
        last = f" Its last line is {lines[-1].text!r:.80}." if lines else ""
        raise InputError(
            f"{path} holds no rows of {'' if are_cases else 'two or more '}numbers.{last} Write "
            "them as in -1.5e-3, and separate them by commas, semicolons, tabs or spaces."
        )
    is_cut_off = not re.search(r"\n\s*\Z", text[-100:])
    table = TextTable(path, lines, layout, knows, are_cases=are_cases).table(is_cut_off=is_cut_off)
    return ecsv.with_units(table, units) if units else table
