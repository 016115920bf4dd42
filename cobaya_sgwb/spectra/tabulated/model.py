"""A spectrum from the user's table. It says how it read the file, and never extrapolates."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN, HERTZ_MPC
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.options.signals import TableOptions
from cobaya_sgwb.base.resolution import Resolution, Span
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.spectra.model import Model, Value, overall_scale
from cobaya_sgwb.spectra.tabulated.axis import ENHANCED, LOWEST_INDUCING, frequencies
from cobaya_sgwb.spectra.tabulated.columns import choose
from cobaya_sgwb.spectra.tabulated.quantities import NEAR_BAND, Reading

_SAME_VALUE = 0.02
"""Two rows of one frequency that differ by less are a join of two pieces."""
_HIGHEST_IN_MILLIHERTZ = 3e4
"""A table that goes on beyond 30 Hz was not made for LISA, and so not in mHz."""
_OF_PULSARS = 1e-8
"""Hz. Every array measures there."""
_FAINTEST_OMEGA = 1e-17
"""Four decades under LISA's power-law sensitivity."""
_MILLIHERTZ_IN_PROSE = re.compile(r"(\bin\s+|[\[(/]\s*)mhz\b", re.IGNORECASE)


def from_arrays(x: ArrayLike, y: ArrayLike, *, is_curvature: bool = False, **options: Any) -> Model:
    """Frequencies in Hz and h²Ω, or wavenumbers and P_ζ, read as a table would be."""
    names = ("x", "P") if is_curvature else ("f [Hz]", "h2Omega")
    columns = [Column(n, np.ravel(v).astype(float)) for n, v in zip(names, (x, y), strict=True)]
    settings = TableOptions.parse({"table": "arrays", **options})
    table = Table(Path("arrays"), columns)
    model = tabulated(settings, table, is_curvature=is_curvature, option="frequency_unit")
    return replace(model, definition=None)


def tabulated(
    options: TableOptions,
    read: Table | None = None,
    *,
    is_curvature: bool = False,
    option: str = "--frequency-unit",
) -> Model:
    """`read` is the table, if it is at hand. `option` is what messages call `frequency_unit`."""
    table, f_column, column, picked = choose(
        read or read_table(options.table), options.column, options.pick, is_curvature=is_curvature
    )
    reading = Reading(table, options, [picked] if picked else [], unit_option=option)
    reading.check_kind(column, is_curvature=is_curvature)
    reading.check_rows(f_column.numbers(), column)
    if is_curvature:
        f, _ = frequencies(reading, f_column, reading.linear(column)[0])
        values, taken = reading.values(column, f, "P_ζ", 10)
        reading.notes.append(f"{taken}P_ζ")
        f, values = _in_order(reading, f, values)
        _check_ends(reading, f, values)
    else:
        f, unit_is_stated = frequencies(reading, f_column)
        f, values = _in_order(reading, f, reading.omegas(column, f))
        check_coverage(reading, f, unit_is_stated)
    if not values.any():
        raise InputError(
            f"{table.path}: the spectrum is zero everywhere. Check --column and its digits."
        )
    log_f, log_values = np.log(f), np.log(np.maximum(values, 1e-300))
    # P_ζ counts as zero beyond its table, and the waves reach further.
    valid_hz = Model.valid_hz if is_curvature else (float(f[0]), float(f[-1]))

    def formula(f: Array, *, log10_scale: Value) -> Array:
        check_band(table.path, valid_hz, f)
        u = np.log(f)
        # Next to a zero, a power law has nothing to join.
        alive = np.interp(u, log_f, values > 0, left=0, right=0) == 1
        return 10**log10_scale * np.exp(np.interp(u, log_f, log_values)) * alive

    if is_curvature or _share_of_band(*valid_hz):
        ends = formula(np.array([F_MIN, F_MAX]), log10_scale=0)
        if not is_curvature and ends.max() > 1:
            raise reading.refusal(
                column, f"gives h²Ω = {ends.max():.2g} at an end of LISA's band. Undo any scaling."
            )
        _check_power(reading, f, values, is_curvature=is_curvature)
    warn_all(reading.warnings)
    definition: dict[str, Any] = options.model_dump(exclude_defaults=True)
    return Model(
        table.path.name.partition(".")[0] or "table",
        formula,
        (overall_scale(),),
        definition=definition | {"table": str(table.path.resolve())},
        notes=(table.sentence(*reading.notes),),
        warnings=tuple(reading.warnings),
        resolution=partial(_resolution, f, values),
        valid_hz=valid_hz,
    )


def check_band(path: Path, valid_hz: tuple[float, float], f: Array) -> None:
    """A table that lies wholly under LISA's band cannot be taken as 0 in it."""
    low, high = valid_hz
    if high <= F_MIN and np.any((f >= F_MIN) & (f <= F_MAX)):
        raise _missing_the_band(path, low, high, "It can only be fitted to pulsar timing.")


def _missing_the_band(path: Path, low: float, high: float, remedy: str) -> InputError:
    return InputError(
        f"{path} runs from {low:.3g} to {high:.3g} Hz and misses LISA's band, {F_MIN:g} to "
        f"{F_MAX:g} Hz. {remedy}"
    )


def _resolution(f: Array, values: Array, **_: Span) -> Resolution:
    first, last = np.searchsorted(f, [F_MIN, F_MAX])
    rows = slice(max(first - 1, 0), last + 1)
    return Resolution.of_curve(f[rows], values[rows])


def _in_order(reading: Reading, f: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(f, kind="stable")[int(np.sum(f == 0) == 1) :]  # a linear grid may start at 0
    first, second = values[order[:-1]], values[order[1:]]
    is_repeat = np.diff(f[order]) == 0
    differs = np.abs(first - second) > _SAME_VALUE * np.maximum(first, second)
    # Far from the band, such as a step at the end of a table, it cannot matter which is kept.
    matters = (f[order[1:]] <= NEAR_BAND[1]) & (f[order[1:]] >= NEAR_BAND[0])
    if len(wrong := np.flatnonzero(is_repeat & ((differs & matters) | (f[order[1:]] == 0)))):
        row = order[wrong[0] + 1]
        raise InputError(
            f"{reading.table.where(row)}: frequency {f[row]:g} Hz is repeated, with another value. "
            "Keep one row."
        )
    if is_repeat.any():
        reading.notes.append(f"the first row of each of {is_repeat.sum()} repeated frequencies")
    order = order[np.append(True, ~is_repeat)]
    return f[order], values[order]


def _share_of_band(low: float, high: float) -> float:
    return max(0.0, float(np.log(min(high, F_MAX) / max(low, F_MIN)) / np.log(F_MAX / F_MIN)))


def check_coverage(reading: Reading, f: Array, unit_is_stated: bool) -> None:
    path = reading.table.path
    share, span = _share_of_band(f[0], f[-1]), f"{f[0]:.3g} to {f[-1]:.3g} Hz"
    is_better_in_millihertz = _share_of_band(f[0] / 1e3, f[-1] / 1e3) > share + 0.05
    may_be_millihertz = (
        is_better_in_millihertz and (f[-1] > 5 or f[0] > 0.05) and not unit_is_stated
    )
    remedy = "Pass --frequency-unit mHz or --frequency-unit Hz."
    if may_be_millihertz and f[-1] <= _HIGHEST_IN_MILLIHERTZ:
        raise InputError(
            f"{path} runs from {span}, and would cover more of LISA's band in mHz. {remedy}"
        )
    if not unit_is_stated and _MILLIHERTZ_IN_PROSE.search(reading.table.comments):
        reading.warnings.append(f"{path.name} speaks of mHz, but was read in Hz. {remedy}")
    is_for_pulsars = share == 0 and f[0] < _OF_PULSARS < f[-1]
    # Without a header, such frequencies are as likely to be a wrong column or unit.
    if is_for_pulsars and (unit_is_stated or reading.table.has_header):
        reading.notes.append(f"{len(f)} frequencies from {span}, for pulsar timing")
        return
    if share == 0:
        remedy = "Check the order of the columns and --frequency-unit, or extend the table."
        if is_for_pulsars:
            remedy += " If it is for pulsar timing, pass --frequency-unit Hz."
        if _share_of_band(HERTZ_MPC * f[0], HERTZ_MPC * f[-1]) > 0:
            remedy = "If these are wavenumbers k, pass --frequency-unit 1/Mpc."
        raise _missing_the_band(path, f[0], f[-1], remedy)
    reading.notes.append(f"{len(f)} rows from {span} cover {share:.0%} of LISA's band")
    if share < 0.995:
        reading.warnings.append(
            f"{path.name} covers {share:.0%} of LISA's band ({span}). Outside, h²Ω is taken as 0."
        )


def _check_ends(reading: Reading, f: Array, values: Array) -> None:
    """P_ζ counts from well beyond the band, so a table must go on until it has fallen."""
    path, span = reading.table.path, f"{f[0]:.3g} to {f[-1]:.3g} Hz"
    if f[-1] < LOWEST_INDUCING or f[0] > 1e4 * F_MAX:
        raise InputError(
            f"{path} runs from {span}, too far from LISA's band to induce waves there. Check the "
            f"columns and {reading.unit_option}, or extend the table."
        )
    reading.notes.append(f"{len(f)} rows from {span}")
    for end, is_near in ((0, f[0] > NEAR_BAND[0]), (-1, f[-1] < NEAR_BAND[1])):
        if is_near and values[end] > 0.01 * values.max():
            reading.warnings.append(
                f"{path.name} ends at {f[end]:.3g} Hz, where P_ζ is still {values[end]:.2g}. "
                "Beyond, it is taken as 0, which lowers the waves near and under that frequency."
            )


def _check_power(reading: Reading, f: Array, values: Array, *, is_curvature: bool) -> None:
    """A spectrum that is all elsewhere is more often a wrong unit than a wish to see SNR = 0."""
    # A mode induces waves up to twice its frequency.
    first, last = np.searchsorted(f, [F_MIN / 3, F_MAX])
    largest = values[max(first - 1, 0) : last + 1].max()
    name, floor = ("P_ζ", ENHANCED) if is_curvature else ("h²Ω", _FAINTEST_OMEGA)
    if largest < floor:
        other = " If it holds h²Ω and not P_ζ, give it to --signal." if is_curvature else ""
        reading.warnings.append(
            f"{reading.table.path.name} has no power near LISA's band, where {name} is at most "
            f"{largest:.2g}. Its largest value is {values.max():.2g}, at {f[values.argmax()]:.3g} "
            f"Hz. Check the columns and {reading.unit_option}."
            + (other if values.max() < ENHANCED else "")
        )
