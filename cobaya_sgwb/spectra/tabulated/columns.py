"""Which columns of a table, and which of its rows, hold the spectrum."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.table import Column, Table

_NOT_THE_SIGNAL = re.compile(
    r"sens|noise|err|sigma|uncert|multiplicity|^bin[a-z]|^values(?:sample|m)"
)
"""The last three are CosmoLattice's."""
_OMEGA = re.compile(r"omega|ω|(?<![a-gi-z])om(g|gw)?(?![a-gi-z])|^o_?\{?gw")
_POWER = r"(?:p|ps|power|(?:delta|δ)[\W_]*(?:2|sq)?)[\W_]*"
_CURVATURE = re.compile(
    rf"zeta|ζ|curvature|^\W*{_POWER}(?:r|z|k|scalar)(?![a-z])|^\W*p[\W_]+s(?![a-z])"
)
_ANY_POWER = re.compile(rf"\W*{_POWER}(?:spectrum)?")
_NOT_CURVATURE = re.compile(rf"tensor|strain|gw|iso|^\W*{_POWER}[th](?![a-z])")
_AXES = ("frequency", "wavenumber", "e-folds")
_MIN_BLOCK = 4
"""Rows. Shorter runs of rising frequency are a table out of order, not stacked spectra."""


def holds_omega(column: Column) -> bool:
    return bool(_OMEGA.search(column.name.lower()))


def holds_curvature(column: Column) -> bool:
    symbol = column.label.symbol
    is_other = holds_omega(column) or _NOT_CURVATURE.search(symbol)
    return bool(_CURVATURE.search(symbol)) and not is_other


def choose(
    table: Table, wanted: str | int | None, pick: int | None, *, is_curvature: bool = False
) -> tuple[Table, Column, Column, str]:
    """The picked part of the table, its frequency and its spectrum, and a word on the choice."""
    f, others = _split(table, wanted, is_curvature=is_curvature)
    note = ""
    if len(blocks := blocks_of(f, others)) > 1:
        # What is constant in each block names it, and is not the spectrum.
        tags = [
            c for c in others if _is_whole(c, f) and all(np.ptp(c.values[b]) == 0 for b in blocks)
        ]
        names = [_block_name(table, tags, rows) for rows in blocks]
        index = _picked(table, names, pick, "spectra, one below the other", "--pick N")
        places = [
            table.place(c) for c in (f, *(c for c in others if all(c is not t for t in tags)))
        ]
        table, note, pick = (
            _rows_of(table, blocks[index]),
            f"spectrum {index + 1} ({names[index]})",
            None,
        )
        f, *others = (table.columns[i] for i in places)
    if wanted is not None:
        return table, f, table.named(wanted, others), note
    # PTPlot puts the detector's sensitivity before the spectra.
    fitting = [c for c in others if _is_whole(c, f)] or others
    spectra = [c for c in fitting if not _NOT_THE_SIGNAL.search(c.key)]
    if pick is None:  # which counts all columns, whatever their names
        spectra = _by_name(spectra, is_curvature=is_curvature)
    if not spectra:
        names = [table.mention(column) for column in others[:6]]
        kind = "the curvature spectrum P_ζ" if is_curvature else "h²Ω of a signal"
        raise InputError(
            f"{table.path}: {', '.join(names)} does not look like {kind}. Choose with --column."
        )
    names = [table.mention(column) for column in spectra]
    return (
        table,
        f,
        spectra[_picked(table, names, pick, "possible spectra", "--column, or --pick N")],
        note,
    )


def _by_name(columns: list[Column], *, is_curvature: bool) -> list[Column]:
    """Without those whose names say that they are something else, if that leaves any."""
    columns = [c for c in columns if c.label.axis not in _AXES] or columns
    if not is_curvature:
        named = [c for c in columns if holds_omega(c)]
        is_clear = named and not any(_could_be_waves(c) for c in columns if c not in named)
        return named if is_clear else [c for c in columns if not holds_curvature(c)] or columns
    named = [c for c in columns if holds_curvature(c) or _ANY_POWER.fullmatch(c.label.symbol)]
    rest = [c for c in columns if not (holds_omega(c) or _NOT_CURVATURE.search(c.label.symbol))]
    return named or rest or columns[:1]


def _could_be_waves(column: Column) -> bool:
    """Whether a column that is not named as Ω could be the total, or another of its parts."""
    with np.errstate(all="ignore"):
        top = np.nanmax(column.label.linear(column.values.real), initial=-np.inf)
    return bool(0 < top < 1e-3 or top < -3 or re.search("tot|sum", column.key))


def _split(
    table: Table, wanted: str | int | None, *, is_curvature: bool
) -> tuple[Column, list[Column]]:
    columns = table.without_index()
    if len(columns) < 2:
        raise InputError(f"{table.path} has {table.describe()}. It needs frequency and h²Ω.")
    f = _wavenumbers(table) if is_curvature and table.lines is None else None
    # Labels are no axis, and nor is the column that the user chose as the spectrum.
    possible = [c for c in columns if len(c.values) and str(table.place(c) + 1) != str(wanted)]
    possible = [c for c in possible if not holds_omega(c) or c.label.axis == "angular"]
    f = f or table.axis_column() or table.find("x") or _first_varying(table, possible or columns)
    return f, [column for column in columns if column is not f]


def _wavenumbers(table: Table) -> Column | None:
    """Named arrays may hold P_ζ against k, and beside it the waves on a grid in f of their own."""
    if not any(map(holds_omega, table.columns)):
        return None
    others = [c for c in table.columns if c.label.axis != "frequency"]
    return replace(table, columns=others).axis_column()


def _first_varying(table: Table, columns: list[Column]) -> Column:
    if table.lines is None and table.has_header:
        # Named arrays have no order that the user chose. Frequencies are in order, if any array is.
        longest = max(len(column.values) for column in columns)
        columns = [column for column in columns if len(column.values) == longest]
        columns = [column for column in columns if not holds_curvature(column)] or columns
        return next((c for c in columns if np.all(np.diff(c.values.real) > 0)), columns[0])
    return columns[int(len(table.without_index()) > 2 and _is_tag(*columns[:2]))]


def _is_tag(first: Column, second: Column | None = None) -> bool:
    """Whether a first column of a few values tells stacked spectra apart, and is not their axis."""
    rows, distinct = len(first.values), len(np.unique(first.values))
    if second is None or not 0 < _MIN_BLOCK * distinct <= rows:
        return False
    counts = np.unique(second.values, return_counts=True)[1]
    # Either each spectrum has its rows together, or all have the same frequencies.
    is_in_runs = np.count_nonzero(np.diff(first.values)) < rows / _MIN_BLOCK
    return bool(distinct < len(counts) and (is_in_runs or counts.min() > 1))


def _is_whole(column: Column, f: Column) -> bool:
    return len(column.values) == len(f.values)


def blocks_of(f: Column, others: list[Column]) -> list[Array]:
    """The rows of each spectrum, if there are several on overlapping frequencies."""
    values = f.values.real
    if len(values) < 2 * _MIN_BLOCK or np.isnan(values).any():
        return []
    steps = np.sign(np.diff(values))
    restarts = 1 + np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))
    candidates = [[np.arange(*ends) for ends in pairwise([0, *restarts, len(values)])]]
    if len(np.unique(values)) <= len(values) / 2:  # sorted by frequency, with a column of tags
        for tags in (c.values.real for c in others if _is_whole(c, f)):
            if len(distinct := np.unique(tags)) <= len(values) / _MIN_BLOCK:
                candidates.append([np.flatnonzero(tags == tag) for tag in distinct])
    for blocks in candidates:
        if len(blocks) > 1 and min(map(len, blocks)) >= _MIN_BLOCK:
            first, second = np.sort(values[blocks[0]]), values[blocks[1]]
            if np.mean((second >= first[0]) & (second <= first[-1])) > 0.3:
                return blocks
    return []


def _block_name(table: Table, tags: list[Column], rows: Array) -> str:
    values = [f"{c.name or table.mention(c)} = {c.values[rows[0]].real:g}" for c in tags[:3]]
    return ", ".join(values) or "from " + table.where(rows[0]).rpartition(", ")[2]


def _picked(table: Table, names: list[str], pick: int | None, what: str, flag: str) -> int:
    if (pick or 1) <= len(names) and (pick or len(names) == 1):
        return (pick or 1) - 1
    listed = "; ".join(f"{i}: {name}" for i, name in enumerate(names[:6], 1))
    more = "; …" if len(names) > 6 else ""
    raise InputError(
        f"{table.path} holds {len(names)} {what} ({listed}{more}). Choose with {flag}."
    )


def _rows_of(table: Table, rows: Array) -> Table:
    size = max(len(column.values) for column in table.columns)
    columns = [
        replace(c, values=c.values[rows], cells=None) if len(c.values) == size else c
        for c in table.columns
    ]
    return replace(table, columns=columns, lines=None if table.lines is None else table.lines[rows])
