"""Named arrays as the columns of a table, whether they are from a file or from Python."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables import ecsv
from cobaya_sgwb.base.tables.containers import as_array
from cobaya_sgwb.base.tables.table import Column, Table


def of_arrays(path: Path, arrays: Mapping[str, Array]) -> Table:
    """The comments are the names of the arrays that hold whole tables."""
    lengths = Counter(
        len(x) for x in map(np.squeeze, arrays.values()) if x.ndim == 1 and not x.dtype.names
    )
    columns = [c for name, x in arrays.items() for c in _columns_of(path, name, x, lengths)]
    return Table(path, columns, comments="\n".join(n for n, x in arrays.items() if x.ndim > 1))


def _columns_of(path: Path, name: str, array: Array, lengths: Counter[int]) -> Iterator[Column]:
    """`lengths` are those of the file's plain arrays, of which one may be the frequencies."""
    values = np.squeeze(array)
    if array.dtype.names:
        yield from (_column(path, field, array[field]) for field in array.dtype.names)
    elif (
        values.ndim == 2
        and (axes := [i for i in (1, 0) if values.shape[i] in lengths])
        and max(values.shape) <= max(lengths)
    ):
        rows = values if axes[0] == 1 else values.T
        yield from (_column(path, f"{name}_{i}", row) for i, row in enumerate(rows, 1))
    elif values.ndim in (2, 3) and values.size > max(lengths, default=0):
        # A table of its own, or several that are then stacked.
        if values.shape[-2] < values.shape[-1]:
            values = values.swapaxes(-1, -2)
        yield from (_column(path, "", x) for x in values.reshape(-1, values.shape[-1]).T)
    else:
        yield _column(path, name, array)


def _column(path: Path, name: str, array: Array) -> Column:
    name = "" if re.fullmatch(r"arr_\d+", name) else name
    values = np.atleast_1d(np.squeeze(array))
    if values.ndim == 1 and values.dtype.kind in "iufc":
        numbers = np.asarray(values, complex if values.dtype.kind == "c" else float)
        return Column(name, numbers, cells=values)
    if values.ndim == 1 and values.size and values.dtype.kind == "O":
        with suppress(ValueError, TypeError, OverflowError):  # numbers as text, or with None
            return Column(name, values.astype(float), cells=values)
    held = f"has shape {array.shape} and type {array.dtype}"
    if values.dtype.kind == "O" and not values.size:
        held = "holds Python objects"
    problem = f"{path}: {name or 'the array'} {held}. Store one row of numbers under each key."
    cells = values if values.ndim == 1 and values.size else None
    return Column(name, np.empty(0), problem, cells)


def of_object(table: Any) -> Table:
    """From a mapping of columns, a list of mappings, an array, a data frame or Astropy's table."""
    path = Path("the table")
    if hasattr(table, "colnames"):  # astropy's
        units = {name: str(getattr(table[name], "unit", None) or "") for name in table.colnames}
        table = {ecsv.with_unit(n, unit): _unmasked(table[n]) for n, unit in units.items()}
    elif hasattr(table, "columns"):  # pandas' or polars'
        table = {name: table[name] for name in table.columns}
    elif isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: _unmasked(table[name]) for name in table.dtype.names}
    elif isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name, np.nan) for row in table] for name in names}
    try:
        pairs = table.items() if hasattr(table, "items") else (("", c) for c in np.array(table).T)
        return Table(path, [_column(path, str(name), as_array(cells)) for name, cells in pairs])
    except (ValueError, TypeError):
        return Table(path, [])


def _unmasked(column: Any) -> Any:
    return column.astype(object).filled(np.nan) if np.ma.is_masked(column) else column


def as_cases(table: Table) -> Table:
    """With a cell in every row of every column. A lone value holds for all rows."""
    if unusable := [column for column in table.columns if column.cells is None]:
        raise InputError(unusable[0].problem)
    count = max((len(column.cells) for column in table.columns), default=0)
    if not count or any(len(column.cells) not in (1, count) for column in table.columns):
        raise InputError(
            f"{table.path} is not a set of columns of one length, with at least one row. Give one "
            "named column for each parameter."
        )
    columns = [
        replace(c, values=c.values.repeat(count), cells=c.cells.repeat(count))
        if len(c.cells) < count
        else c
        for c in table.columns
    ]
    return replace(table, columns=columns)
