"""From a table's first axis to frequencies in Hz.

The unit is the one that the user or the header states. For P_ζ, which is tabulated against many
things, it is otherwise taken only from a range that admits one reading.
"""

import math
import re
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN, HERTZ_MPC
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.labels import Label, with_comments
from cobaya_sgwb.base.tables.table import Column
from cobaya_sgwb.base.tables.units import Unit, parse_unit
from cobaya_sgwb.spectra.tabulated.quantities import Reading

WAVENUMBER = "1/Mpc"
LOWEST_INDUCING = F_MIN / 100
"""Hz. A curvature spectrum that ends under this induces nothing in the band."""
ENHANCED = 1e-6
"""A P_ζ above this is not that of the CMB's scales. Under it, h²Ω stays below about 1e-17."""

_HERTZ, _PER_MPC = Unit("Hz", 1.0, {"Hz": 1}), Unit(WAVENUMBER, 1.0, {"Mpc": -1})
_LARGEST_LOG10 = 30
"""Inflation ends near k = 1e24/Mpc, so a larger logarithm is a natural one."""
_SMALLEST_WAVENUMBER = 1e-8
"""In 1/Mpc, far beyond the horizon."""
_ORDER_ONE = 0.1
"""A peak from here upwards is where k/k* or a frequency in mHz would have it."""


def given_unit(text: str) -> Unit:
    """The user's `frequency_unit`."""
    unit = parse_unit(text)
    if unit is None or unit.hertz() is None:
        raise InputError(
            f"unknown frequency unit {text!r:.60}. Give Hz, mHz, uHz, nHz, kHz, rad/s, 1/Mpc or "
            "h/Mpc, or a multiple of one, as in 2e12/Mpc."
        )
    return unit


def frequencies(reading: Reading, column: Column, power: Array | None = None) -> tuple[Array, bool]:
    """In Hz, and whether their unit was stated. `power` is P_ζ, if the table is of that."""
    label = column.label
    if not reading.options.frequency_unit:
        described = with_comments(label, reading.table.comments)
        is_in_hertz = described.unit and "Hz" in described.unit.powers
        label = described if power is not None or is_in_hertz else label
    stated = _stated_unit(reading, column, label)
    if not stated and power is None:
        _refuse_unless_frequency(reading, column, label)
    label = label.beside(stated.scale) if stated else label
    x, how = reading.unlogged(column, label, is_log=_is_logarithm(column, label, stated))
    if how.startswith("log10 of ") and label.logarithm != "log10" and power is not None:
        _refuse_natural_logarithm(reading, column)
    if x.min(initial=0) < 0:
        row = int(x.argmin())
        raise InputError(
            f"{reading.table.where(row)}: the frequency is {x[row]:g}. Remove the row."
        )
    unit = stated or (_HERTZ if power is None else _from_range(reading, column, label, x, power))
    factor = _hertz(reading, label, unit)
    taken = f"{reading.table.mention(column)} as {how}"
    if "Hz" in unit.powers:
        reading.notes.append(f"{taken}frequency in {unit.text}")
    else:
        symbol = {"angular": "ω", "frequency": "f"}.get(label.axis, "k")
        reading.notes.append(f"{taken}{symbol} in {unit.text}, times {factor:.5g} for Hz")
    return x * factor, stated is not None


def _hertz(reading: Reading, label: Label, unit: Unit) -> float:
    is_angular = label.axis in ("wavenumber", "angular")
    return unit.hertz(is_angular=is_angular, h=reading.options.h) or math.nan


def _stated_unit(reading: Reading, column: Column, label: Label) -> Unit | None:
    """That of the option or of the header, which must agree."""
    option, text = reading.unit_option, reading.options.frequency_unit
    given, headed = None if text is None else given_unit(text), label.unit
    if label.axis == "e-folds":
        raise reading.refusal(
            column,
            "counts e-folds, which do not fix a frequency. Give the wavenumber k = aH in 1/Mpc in "
            "its place, and call the column k.",
        )
    if label.symbol.startswith("bin") and label.axis == "ratio":
        if given is None:
            raise reading.refusal(
                column,
                "is CosmoLattice's k/ω*. Pass the frequency that k = ω* has today as the unit, as "
                f"in {option} 1mHz.",
            )
        reading.notes.append(
            "CosmoLattice gives Ω at the time of its output, so log10_scale must hold h² and the "
            "redshift"
        )
    if label.axis == "ratio":
        if given is None:
            raise reading.refusal(
                column,
                "is relative to a scale that it does not give. Pass that scale as the unit, as in "
                f"{option} 0.05/Mpc for a pivot, or {option} 2e12/Mpc for a peak.",
            )
        if given.scale == 1 and label.factor == 1:
            reading.warn(
                column,
                f"is a ratio, and its reference scale was taken as {given.text}. For another, "
                f"give its value, as in {option} 0.05/Mpc.",
            )
        return given
    if given is None:
        return _headed_unit(reading, column, label)
    if headed and headed.hertz():
        # Both f and 2πf are written in Hz and in 1/s, so there the user may say which it is.
        is_open = headed.is_rate and (
            label.axis in ("wavenumber", "angular") or "s" in headed.powers
        )
        meanings = [_hertz(reading, label, headed)]
        meanings += [headed.scale, headed.scale / (2 * np.pi)] if is_open else []
        if not np.isclose(meanings, _hertz(reading, label, given), rtol=1e-3, atol=0).any():
            raise reading.refusal(column, f"is not in {given.text}. Drop {option}.")
    if given.powers == {"s": -1} and label.axis not in ("frequency", "wavenumber", "angular"):
        raise InputError(f"{option} {given.text} may mean f or 2πf. Give Hz or rad/s.")
    return given


def _headed_unit(reading: Reading, column: Column, label: Label) -> Unit | None:
    unit, option = label.unit, reading.unit_option
    if unit is None and not label.remark:
        return None
    if unit is None or unit.hertz() is None:
        raise reading.refusal(
            column,
            f"is in {unit.text if unit else label.remark}, which is no unit of a frequency or a "
            f"wavenumber. Convert it, or pass {option}.",
        )
    if "Hz" in unit.powers and label.axis == "angular":
        raise reading.refusal(
            column, f"may be f or 2πf. Pass {option} {unit.text} for f, or {option} rad/s for 2πf."
        )
    if "Hz" in unit.powers and label.axis == "wavenumber":
        reading.warn(
            column,
            f"was taken as the frequency f. If it is k = 2πf, pass {option} rad/s. To confirm f, "
            f"pass {option} {unit.text}.",
        )
    return unit


def _refuse_unless_frequency(reading: Reading, column: Column, label: Label) -> None:
    option = reading.unit_option
    if label.axis == "wavenumber":
        raise reading.refusal(
            column, f"is a wavenumber, not a frequency in Hz. Pass {option} 1/Mpc or h/Mpc."
        )
    if label.axis in ("angular", "other"):
        raise reading.refusal(
            column,
            "is not a frequency in Hz. Convert it and call it f, or for an angular frequency pass "
            f"{option} rad/s.",
        )


def _is_logarithm(column: Column, label: Label, stated: Unit | None) -> bool:
    """Whether the values cannot be linear, although the name does not say so."""
    values = column.numbers().real
    negative = np.sum(values < 0)
    if negative > 1 or (negative == 1 and len(values) < 5):
        return True
    # No wavenumber under 30/Mpc is near the band. But the CMB's are tabulated too, in equal ratios.
    if stated and stated.powers.get("Mpc") and stated.scale == 1:
        return _may_be_exponents(values) and 8 < values.max() < _LARGEST_LOG10
    is_bare_k = stated is None and label.axis == "wavenumber"
    # A bare k/k* may have such a range too, but hardly starts so far above 1.
    return is_bare_k and _may_be_exponents(values) and 3 < values.min() < values.max() < 25


def _may_be_exponents(values: Array) -> bool:
    """Whether they reach above 5 in roughly even steps."""
    if not len(values) or not 5 < values.max() < np.inf:
        return False
    return bool(np.median(values) - values.min() > 0.25 * np.ptp(values))


def _refuse_natural_logarithm(reading: Reading, column: Column) -> None:
    values = column.numbers().real
    if np.abs(values).max() > _LARGEST_LOG10:
        raise reading.refusal(
            column,
            f"runs from {values.min():.3g} to {values.max():.3g}, too far for a log10. If it is a "
            "natural logarithm, head it 'ln(k)'. If it counts e-folds, give k in 1/Mpc instead.",
        )


def _is_stored(path: Path) -> bool:
    """Whether it is the copy in a folder of results, for which earlier releases assumed Hz."""
    return bool(re.match(r"table_\d+\.", path.name)) and path.with_name("summary.json").is_file()


def _from_range(reading: Reading, column: Column, label: Label, x: Array, power: Array) -> Unit:
    """The one unit in which this can be a curvature spectrum for LISA."""
    option, rows = reading.unit_option, x > 0
    reading.check_rows(x, column)
    x, power = x[rows], power[rows]
    top = x[power >= power.max() - 0.1 * abs(power.max())]
    peak, is_enhanced = np.sqrt(top.min()) * np.sqrt(top.max()), power.max() > ENHANCED
    # A plateau may start in the band and go on far above it. Without the name f, such a range
    # could as well be k = 2πf in 1/s.
    is_in_hertz = peak < _ORDER_ONE or top.min() < 5e-3
    is_in_mpc = x.max() * HERTZ_MPC >= LOWEST_INDUCING and not (is_enhanced and peak < 1e3)
    if label.axis == "frequency" and (is_in_hertz or peak > 1e3 * F_MAX):
        return _HERTZ
    if label.axis == "wavenumber" and is_in_mpc:
        return _PER_MPC
    if label.axis == "unknown" and is_in_mpc and x.min() > _SMALLEST_WAVENUMBER:
        return _PER_MPC
    if label.axis != "wavenumber" and _is_stored(reading.table.path):
        reading.warn(column, "has no unit, and was taken as f in Hz, as when its folder was made.")
        return _HERTZ
    remedy = (
        f"Pass {option} with 1/Mpc, Hz, mHz or rad/s (for k = 2πf in 1/s), or for k/k* with the "
        f"value of k*, as in {option} 2e12/Mpc."
    )
    if label.axis == "frequency":
        remedy = f"Pass {option} mHz or {option} Hz."
    elif not label.logarithm and _may_be_exponents(x) and x.max() < 100:
        remedy += " Head a logarithm 'log10(k)' or 'ln(k)', and convert e-folds to k."
    elif power.max() < ENHANCED:
        remedy += " If the table holds h²Ω and not P_ζ, give it to --signal."
    raise reading.refusal(
        column, f"runs from {x.min():.3g} to {x.max():.3g}, which does not tell its unit. {remedy}"
    )
