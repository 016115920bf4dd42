"""Units that a table states outside its header: in a comment, or in a column of their own."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cobaya_sgwb.base.tables.dimensions import is_unit
from cobaya_sgwb.base.tables.table import UNIT_COLUMN, Column, Table
from cobaya_sgwb.base.tables.units import factor_of, without_markup

_STATEMENT = re.compile(
    r"(?P<names>.+?)\s+(?:(?:is|are|given|measured)\s+)*in\s+(?P<of>units\s+of\s+)?(?P<unit>.+)"
)
_OF_A_COLUMN = re.compile(r"(?i)units?/(.+)|(.+?)[ _]units?")


def with_stated_units(table: Table, *, are_cases: bool) -> Table:
    """Each column without a unit of its own takes one that is stated for it by name.

    A column such as "unit", which is for no column in particular, becomes a comment. Only
    a table of cases, whose columns all go back to the user, keeps its columns of units.
    """
    stated, comments, kept = dict(_in_comments(table)), [table.comments], list(table.columns)
    keys = {column.key for column in table.columns}
    for column in table.columns:
        if len(column.values) or column.cells is None:
            continue
        named = _OF_A_COLUMN.fullmatch(column.name.strip()[:200])
        if named and (key := (named[1] or named[2]).lower()) in keys:
            units = _texts_in(column)
            stated[key] = units[0] if len(units) == 1 else " and ".join(units[:3])
        elif UNIT_COLUMN.fullmatch(column.key):
            comments += [f"units: {unit}" for unit in _texts_in(column)[:5]]
        else:
            continue
        if not are_cases and len(kept) > 1:
            kept.remove(column)
    columns = [
        replace(c, stated_unit=stated[c.key]) if stated.get(c.key) and _is_bare(c) else c
        for c in kept
    ]
    return replace(table, columns=columns, comments="\n".join(comments))


def _is_bare(column: Column) -> bool:
    return column.label.unit is None and column.label.factor == 1


def _texts_in(column: Column) -> list[str]:
    return sorted({str(cell).strip()[:60] for cell in column.cells} - {""})


def _in_comments(table: Table) -> Iterator[tuple[str, str]]:
    """The keys and the units of clauses such as "C and sigma are in units of 1e-6"."""
    # An option overrides a comment on an axis, so `with_comments` reads those.
    keys = {c.key for c in table.columns if c.label.axis not in ("frequency", "wavenumber")} - {""}
    for clause in re.split(r"[,;\n]|\.(?:\s|$)", table.comments[-5000:]):
        if found := _STATEMENT.fullmatch(clause.strip("#%!/ \t")[:200]):
            names, unit = set(re.split(r"\s+and\s+", found["names"].lower())), found["unit"]
            factor = found["of"] and factor_of(without_markup(unit))
            if names <= keys and (factor or is_unit(unit) or unit == "percent"):
                yield from ((name, f"{factor:e}" if factor else unit) for name in names)
