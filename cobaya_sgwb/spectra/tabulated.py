"""A spectrum from the user's table. It says how it read the file, and never extrapolates."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError, unknown, warn_all
from cobaya_sgwb.base.settings import Positive, Section
from cobaya_sgwb.base.tables import Column, Table, frequency_column, read_table
from cobaya_sgwb.spectra.model import Model, overall_scale

_SQUARED_HUBBLE = re.compile(r"h(_?0|_?\{0\})?\s*(\^|\*\*)?\s*\{?[2²]|hsq")
_NOT_THE_SIGNAL = re.compile(r"sens|noise|err|sigma|uncert")
_STRAIN = re.compile(r"strain|^h_?c(\(f\))?$|^s_?[hn]$|psd|asd")
_NOT_HERTZ = re.compile(r"^(omega|ω|k)$|rad|mpc|yr|year|period")


class TableOptions(Section):
    table: str
    column: str | int | None = None
    """The spectrum's name in the header, or its number counting from 1."""
    frequency_unit: str | None = None
    quantity: Literal["h2omega", "omega"] | None = None
    h: Positive = 0.674


@dataclass
class _Reading:
    """What was decided along the way."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def from_arrays(f: ArrayLike, omega: ArrayLike) -> Model:
    """Frequencies in Hz and h²Ω, read as a table would be."""
    columns = [
        Column("f [Hz]", np.ravel(f).astype(float)),
        Column("h2Omega", np.ravel(omega).astype(float)),
    ]
    return replace(
        tabulated(TableOptions(table="arrays"), Table(Path("arrays"), columns)), definition=None
    )


def tabulated(options: TableOptions, table: Table | None = None) -> Model:
    table, reading = table or read_table(options.table), _Reading()
    f_column, omega_column = _choose_columns(table, options.column)
    f = _frequencies(table, f_column, options.frequency_unit, reading)
    omega = _omegas(table, omega_column, options, reading)
    if len(f) != len(omega) or np.sum(f > 0) < 2:
        raise InputError(f"{table.path} needs two or more rows, each with a frequency and a value.")
    order = np.argsort(f)[int(np.sum(f == 0) == 1) :]  # a linear grid may start at zero
    if len(repeats := np.flatnonzero(np.diff(f[order]) == 0)):
        row = max(order[repeats[0]], order[repeats[0] + 1])
        raise InputError(f"{table.where(row)}: frequency {f[row]:g} Hz is repeated. Keep one row.")
    f, omega = f[order], omega[order]
    stated = options.frequency_unit or f_column.stated_frequency_unit
    _check_coverage(table.path, f, omega, reading, unit_is_stated=bool(stated))
    warn_all(reading.warnings)
    log_f, log_omega = np.log(f), np.log(np.maximum(omega, 1e-300))

    def formula(f: Array, *, log10_scale: float) -> Array:
        u = np.log(f)
        # Next to a zero, a power law has nothing to join.
        alive = np.interp(u, log_f, omega > 0, left=0, right=0) == 1
        return 10**log10_scale * np.exp(np.interp(u, log_f, log_omega)) * alive

    definition: dict[str, Any] = options.model_dump(exclude_defaults=True)
    return Model(
        table.path.name.partition(".")[0] or "table",
        formula,
        (overall_scale(),),
        definition=definition | {"table": str(table.path.resolve())},
        notes=(f"{table.path.name}: {'; '.join(reading.notes)}.",),
        warnings=tuple(reading.warnings),
    )


def _label(table: Table, column: Column) -> str:
    number = next(i for i, other in enumerate(table.columns, 1) if other is column)
    return f"column {column.name!r}" if column.name else f"column {number}"


def _choose_columns(table: Table, wanted: str | int | None) -> tuple[Column, Column]:
    columns = list(table.columns)
    first = columns[0] if columns else None
    if first and len(columns) > 2 and (first.key in ("", "index") or "unnamed" in first.key):
        is_count = len(first.values) and np.all(np.abs(np.diff(first.values)) == 1)
        if table.has_header or (is_count and first.values.real.min() in (0, 1)):
            del columns[0]
    if len(columns) < 2:
        raise InputError(f"{table.path} has {table.describe()}. It needs frequency and h²Ω.")
    f = frequency_column(table) or columns[0]
    others = [column for column in columns if column is not f]
    if wanted is not None:
        by_name = {str(i): c for i, c in enumerate(table.columns, 1)} | {c.name: c for c in others}
        if by_name.get(str(wanted), f) is f:
            raise unknown("column", wanted, [n for n, c in by_name.items() if n and c is not f])
        return f, by_name[str(wanted)]
    # PTPlot puts the detector's sensitivity before the spectra.
    spectra = [
        c
        for c in others
        if not _NOT_THE_SIGNAL.search(c.key) and (len(others) == 1 or len(c.values))
    ]
    if len(spectra) != 1:
        names = ", ".join(_label(table, column) for column in (spectra or others)[:6])
        problem = "could each be the spectrum" if spectra else "does not look like h²Ω of a signal"
        raise InputError(f"{table.path}: {names} {problem}. Choose with --column.")
    return f, spectra[0]


def _unlogged(
    table: Table, column: Column, *, is_log: bool, reading: _Reading
) -> tuple[Array, str]:
    """The values, and a word on how they were taken. `is_log` says that they cannot be linear."""
    values, name = column.numbers().real, column.name.lower()
    if np.isnan(values).any() or np.isposinf(values).any():
        row = int(np.argmax(np.isnan(values) | np.isposinf(values)))
        raise InputError(f"{table.where(row)}: {values[row]} is no value. Remove the row.")
    if re.match(r"ln\b|ln[_a-z(]", name):
        return np.exp(values.clip(max=300)), "ln of "
    if not ("log" in name or name.startswith("lg")) and not is_log:
        return values, ""
    if not re.search(r"log_?\{?10|lg", name):
        reading.warnings.append(
            f"{table.path.name}: {_label(table, column)} was taken as a log10. "
            "If it is a natural logarithm, start its name in a header with 'ln'."
        )
    return 10 ** values.clip(max=300), "log10 of "


def _frequencies(table: Table, column: Column, unit: str | None, reading: _Reading) -> Array:
    if _NOT_HERTZ.search(column.key) or _NOT_HERTZ.search(column.name.lower().partition("[")[2]):
        raise InputError(
            f"{table.path}: {_label(table, column)} is not a frequency in Hz. "
            "Convert it, and call it f."
        )
    negative = np.sum(column.numbers().real < 0)
    is_log = negative > 1 or (negative == 1 and len(column.values) < 5)
    f, how = _unlogged(table, column, is_log=bool(is_log), reading=reading)
    if f.min() < 0:
        row = int(f.argmin())
        raise InputError(f"{table.where(row)}: the frequency is {f[row]:g}. Remove the row.")
    factor = column.hertz_per_unit(unit)
    taken = unit or column.stated_frequency_unit or "Hz"
    reading.notes.append(f"{_label(table, column)} as {how}frequency in {taken}")
    return f * factor


def _omegas(table: Table, column: Column, options: TableOptions, reading: _Reading) -> Array:
    if _STRAIN.search(column.key):
        raise InputError(
            f"{table.path}: {_label(table, column)} is a strain. Convert it to "
            "h²Ω = 2π²f²h_c²/(3H²), with H = 3.24e-18/s."
        )
    is_log = bool(np.all(column.numbers().real < -1))
    omega, how = _unlogged(table, column, is_log=is_log, reading=reading)
    if np.any(wrong := (omega < 0) | (omega > 1)):
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.where(row)}: h²Ω is {omega[row]:g}, outside 0 to 1. Check the column, and "
            "undo any scaling."
        )
    if options.quantity == "omega":
        reading.notes.append(f"{_label(table, column)} as {how}Ω, times h² for h = {options.h:g}")
        return omega * options.h**2
    reading.notes.append(f"{_label(table, column)} as {how}h²Ω")
    name = column.name.lower()
    if options.quantity is None and re.search("omega|ω", name) and not _SQUARED_HUBBLE.search(name):
        reading.warnings.append(
            f"{table.path.name}: {_label(table, column)} was taken as h²Ω. If it is Ω, every SNR "
            "is 2.2 times too high. Pass --quantity omega or --quantity h2omega."
        )
    return omega


def _share_of_band(low: float, high: float) -> float:
    return max(0.0, float(np.log(min(high, F_MAX) / max(low, F_MIN)) / np.log(F_MAX / F_MIN)))


def _check_coverage(
    path: Path, f: Array, omega: Array, reading: _Reading, *, unit_is_stated: bool
) -> None:
    share, span = _share_of_band(f[0], f[-1]), f"{f[0]:.3g} to {f[-1]:.3g} Hz"
    in_millihertz = _share_of_band(f[0] / 1e3, f[-1] / 1e3)
    if not unit_is_stated and in_millihertz > share + 0.05 and (f[-1] > 5 or f[0] > 0.05):
        raise InputError(
            f"{path} runs from {span}, and would cover more of LISA's band in mHz. "
            "Pass --frequency-unit mHz or --frequency-unit Hz."
        )
    if share == 0:
        raise InputError(
            f"{path} runs from {span} and misses LISA's band, {F_MIN:g} to {F_MAX:g} Hz. "
            "Check the order of the columns and --frequency-unit, or extend the table."
        )
    if not omega.any():
        raise InputError(f"{path}: the spectrum is zero everywhere. Check --column and its digits.")
    reading.notes.append(f"{len(f)} rows from {span} cover {share:.0%} of LISA's band")
    if share < 0.995:
        reading.warnings.append(
            f"{path.name} covers {share:.0%} of LISA's band ({span}). Outside, h²Ω is taken as 0."
        )
