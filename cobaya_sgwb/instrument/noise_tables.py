"""A single-link noise from the user's table: its column, its units, and whether it is credible."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy.interpolate import PchipInterpolator

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.base.tables.labels import with_comments
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import FRACTIONAL, Unit, parse_unit
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT

Kind = Literal["acceleration", "metrology"]

FREQUENCY_FLAG = "--noise-frequency-unit"
LOWEST_END_IN_MILLIHERTZ = 10.0
"""A table in mHz must reach the pivot of the metrology noise, and few in Hz go on so far."""

_PLAUSIBLE = 100.0
"""No mission's noise is further than this factor from LISA's, but any other unit is."""
_USUAL_LEVEL, _USUAL_SHAPE = 5.0, 3.0
"""Factors in the ASD. Requirements and best estimates differ from each other by less."""
_NAMES: dict[Kind, str] = {
    "acceleration": r"acc|test.?mass|proof.?mass|(?<![a-z])(?:s?tm|s?pm|grs|s?a)(?![a-z])",
    "metrology": r"metro|optic|read.?out|interfer|(?<![a-z])[sp]?(?:oms|ims|ifo|op|p|x)(?![a-z])",
}
_UNITS: dict[Kind, str] = {"acceleration": "m/s²/√Hz", "metrology": "m/√Hz"}
_DERIVATIVES: dict[Kind, int] = {"acceleration": 2, "metrology": 0}
# Spelled so that a shell needs no quotes.
_OTHER_UNITS = (
    *("m/s2/rtHz", "m/rtHz", "fm/s2/rtHz", "pm/rtHz", "fractional/rtHz"),
    *("m2/s4/Hz", "m2/Hz", "fractional/Hz"),
)


@dataclass(frozen=True)
class Curve:
    """A single-link noise that is given by its values at some frequencies."""

    f: tuple[float, ...]
    """Hz, ascending."""
    asd: tuple[float, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    """How its table was read. A data set stores these and the warnings with its own."""
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, f: Array, asd: Array) -> Self:
        return cls(tuple(f.tolist()), tuple(asd.tolist()))

    def psd(self, f: Array) -> Array:
        """Smooth in log-log, and constant beyond the ends, where no data are allowed."""
        u = np.log(self.f)
        return np.exp(2 * PchipInterpolator(u, np.log(self.asd))(np.log(f).clip(u[0], u[-1])))

    def amplitude(self, unit_psd: Callable[[Array], Array], pivot: float) -> float:
        """The factor on the root of `unit_psd` that matches this curve at `pivot`."""
        f = np.array(pivot)
        return float(f"{np.sqrt(self.psd(f) / unit_psd(f)):.6g}")

    def over(self, amplitude: float) -> Self:
        return replace(self, asd=tuple(value / amplitude for value in self.asd))


class Density(NamedTuple):
    """The unit of a spectral density of the displacement, or of one of its time derivatives."""

    scale: float
    power: float
    """1 for an amplitude spectral density, and 2 for a PSD."""
    derivative: int

    @classmethod
    def of(cls, unit: Unit | None) -> "Density | None":
        powers = dict(unit.powers) if unit else {}
        hertz, seconds = powers.pop("Hz", 0), powers.pop("s", 0)
        if unit and unit.text.isidentifier():  # names such as m_s2_rtHz leave out the slashes
            hertz, seconds = -abs(hertz), -abs(seconds)
        rate = hertz - seconds
        if unit and set(powers) == {FRACTIONAL} and rate in (0, -0.5, -1):
            power = 2 if rate == -1 else powers[FRACTIONAL]
            return cls(unit.scale * SPEED_OF_LIGHT**power, power, 1)  # Δν/ν is a velocity over c
        if unit and set(powers) == {"m"} and (power := powers["m"]) in (1, 2):
            # Rounding down lets "pm" stand for pm/√Hz.
            derivative = math.floor(rate / power + 0.5)
            return cls(unit.scale, power, derivative) if 0 <= derivative <= 2 else None
        return None

    def asd(self, f: Array, values: Array, kind: Kind) -> Array:
        """The ASD, in the unit that the noise model has for this kind."""
        missing = _DERIVATIVES[kind] - self.derivative
        return (self.scale * values) ** (1 / self.power) * (2 * np.pi * f) ** missing


@dataclass(frozen=True)
class Nominal:
    """What a table replaces."""

    kind: Kind
    unit_psd: Callable[[Array], Array]
    """The standard shape, for an amplitude of 1."""
    pivot: float
    standard: float
    """LISA's amplitude."""
    amplitude: float
    """The amplitude of the model that takes the table."""

    def level(self, curve: Curve) -> float:
        """The curve's amplitude at the pivot, relative to LISA's."""
        return curve.amplitude(self.unit_psd, self.pivot) / self.standard

    def compared(self, curve: Curve) -> tuple[Array, Array, Array]:
        """Frequencies across the band, the ratio of the ASDs, and the factor that is amiss.

        Designs differ in their knees, so no shape between the standard and a flat one is amiss.
        """
        low, high = np.clip([F_MIN, F_MAX], curve.f[0], curve.f[-1])
        f = np.append(np.geomspace(low, high, 200), self.pivot)
        ours, standard = np.sqrt(curve.psd(f)), np.sqrt(self.unit_psd(f))
        shape, with_knees = ours / ours[-1], standard / standard[-1]
        amiss = shape / shape.clip(np.minimum(with_knees, 1), np.maximum(with_knees, 1))
        return f, ours / (self.amplitude * standard), np.maximum(amiss, 1 / amiss)

    def fits(self, curve: Curve) -> bool:
        if not curve.f[0] <= self.pivot <= curve.f[-1]:
            return False
        is_usual = 1 / _USUAL_LEVEL < self.level(curve) < _USUAL_LEVEL
        return bool(is_usual and self.compared(curve)[2].max() < _USUAL_SHAPE)


def read_curve(
    source: Any,
    nominal: Nominal,
    column: str | int | None = None,
    unit: str | None = None,
    frequency_unit: str | None = None,
) -> Curve:
    """Read a path or a pair of arrays, as an ASD in m/s²/√Hz or m/√Hz against Hz."""
    kind, warnings = nominal.kind, []
    if is_file := isinstance(source, str | os.PathLike):
        table = read_table(source)
        axis, chosen = _columns(table, kind, column)
    elif column is None:
        table = _from_arrays(source, kind)
        axis, chosen = table.columns
    else:
        raise InputError(f"the {kind} curve is a pair of arrays. Drop {kind}_column.")
    name, taken = table.path.name, table.mention(chosen)
    if column is None and (named := _kinds_named(chosen)) == set(_NAMES) - {kind}:
        warnings.append(
            f"{name}: {taken} was taken as the {kind} noise, but is named as the other one. Give "
            f"it to --{named.pop()}-table, or confirm it with --{kind}-column."
        )
    density, unit = _density(name, chosen, kind, unit)
    stated = _frequency_unit(name, axis, table.comments, frequency_unit)
    hertz, frequency_unit = stated or (1.0, "Hz")
    x, values = _in_order(table, {axis: hertz, chosen: density.scale})

    def in_units(hertz: float, density: Density = density) -> Curve:
        return Curve.of(hertz * x, density.asd(hertz * x, values, kind))

    # In Hz, the table would start above most of the band, or have its knees in the wrong place.
    if is_file and not stated and x[-1] >= LOWEST_END_IN_MILLIHERTZ:
        is_better = nominal.fits(in_units(1e-3)) and not nominal.fits(in_units(1))
        if is_better or x[0] > 5e-3:
            hertz, frequency_unit = 1e-3, "mHz"
            warnings.append(
                f"{name} has no unit of frequency, and was read in mHz, since it runs from "
                f"{x[0]:g} to {x[-1]:g}. To confirm that, pass {FREQUENCY_FLAG} mHz."
            )
    curve = in_units(hertz)
    if not curve.f[0] <= nominal.pivot <= curve.f[-1]:
        raise InputError(
            f"{name} runs from {curve.f[0]:g} to {curve.f[-1]:g} Hz, and must include "
            f"{format_hz(nominal.pivot)}. Extend it, or if f is in mHz, pass {FREQUENCY_FLAG} mHz."
        )
    if not 1 / _PLAUSIBLE < nominal.level(curve) < _PLAUSIBLE:
        densities = {text: Density.of(parse_unit(text)) for text in _OTHER_UNITS}
        fitting = [t for t, d in densities.items() if d and nominal.fits(in_units(hertz, d))]
        raise _implausible(f"{name}: {taken}", curve, nominal, fitting)
    f, ratio, amiss = nominal.compared(curve)
    note = table.sentence(
        f"{taken} as the {kind} noise in {unit}, against frequency in {frequency_unit}",
        f"across the band it is {ratio.min():.3g} to {ratio.max():.3g} times the nominal amplitude "
        "spectral density",
    )
    warnings += [*table.warnings, *_shape_warnings(name, nominal, f, ratio, amiss)]
    return replace(curve, notes=(note,), warnings=tuple(warnings))


def _from_arrays(pair: Any, kind: Kind) -> Table:
    try:
        f, asd = (Column("", np.asarray(values, dtype=float).ravel()) for values in pair)
    except (TypeError, ValueError):
        raise InputError(f"{pair!r:.60} is not a noise curve. Give a path, or (f, ASD).") from None
    return Table(Path(f"the {kind} curve"), [f, asd])


def _kinds_named(column: Column) -> set[Kind]:
    symbol = column.label.symbol
    return {kind for kind, pattern in _NAMES.items() if re.search(pattern, symbol)}


def _columns(table: Table, kind: Kind, wanted: str | int | None) -> tuple[Column, Column]:
    """The frequency and the noise."""
    columns = table.without_index()
    if len(columns) > 2:  # a column of remarks does no harm, and nor does a lone number
        longest = max(len(column.values) for column in columns)
        whole = [c for c in columns if len(c.values) == longest or (_kinds_named(c) and c.problem)]
        columns = whole if len(whole) > 1 else columns
    if len(columns) < 2:
        raise InputError(f"{table.path} has {table.describe()}. It needs frequency and noise.")
    axis = table.axis_column() or next((c for c in columns if len(c.values)), columns[0])
    others = [column for column in columns if column is not axis]
    if wanted is not None:
        return axis, table.named(wanted, [c for c in table.columns if c is not axis])
    others = [c for c in others if (c.name or not table.has_header) and c.values.any()] or others
    others = [c for c in others if not re.search(r"(?<![a-z])err|sigma|uncert", c.key)] or others
    named = [column for column in others if _kinds_named(column) == {kind}]
    in_its_unit = [
        column
        for column in others
        if (density := Density.of(column.label.unit))
        if density.derivative == _DERIVATIVES[kind] and not _kinds_named(column)
    ]
    if len(found := named or in_its_unit or others) != 1:
        raise InputError(
            f"{table.path} has {table.describe()}. Which is the {kind} noise? Give its name or "
            f"its number to --{kind}-column."
        )
    return axis, found[0]


def _in_order(table: Table, scales: dict[Column, float]) -> tuple[Array, Array]:
    """The frequency and the noise, in their units, which have these `scales`."""
    x, values = (c.label.beside(scale).linear(c.numbers().real) for c, scale in scales.items())
    rows = np.argsort(x)[int(np.sum(x == 0) == 1) :]  # a linear grid may start at 0
    if len(x) != len(values) or len(rows) < 2:
        raise InputError(f"{table.path} needs two or more rows, each with f and an ASD.")
    pairs = np.array([x, values])[:, rows]
    if len(wrong := rows[~np.all(np.isfinite(pairs) & (pairs > 0), axis=0)]):
        raise InputError(
            f"{table.where(wrong.min())}: f and the noise must be numbers above zero. Remove the "
            "row, or for logarithms start their names in a header with 'log10'."
        )
    if len(wrong := rows[1:][np.diff(np.log(x[rows])) <= 0]):
        raise InputError(f"{table.where(wrong[0])}: this frequency occurs twice. Keep one row.")
    return x[rows], values[rows]


def _density(name: str, column: Column, kind: Kind, given: str | None) -> tuple[Density, str]:
    """The unit of the option, of the header, or else of the noise model; and how it is written."""
    unit = column.label.unit
    headed = Density.of(unit)
    if given is None and unit and headed:
        return headed, unit.text
    if given is None and unit and column.label.is_explicit:
        raise InputError(
            f"{name}: column {column.name!r} is in {unit.text}, which is no unit of one link's "
            f"noise. Convert it to {_UNITS[kind]}, or state its unit with --{kind}-unit."
        )
    if not (density := Density.of(parse_unit(given or _UNITS[kind]))):
        raise InputError(
            f"unknown unit {given!r:.60} for the {kind} noise. Give one such as "
            f"{', '.join(_OTHER_UNITS)}."
        )
    if headed and not np.allclose(headed, density, atol=0):
        raise InputError(f"{name}: column {column.name!r} is not in {given}. Drop --{kind}-unit.")
    return density, given or _UNITS[kind]


def _frequency_unit(
    name: str, axis: Column, comments: str, given: str | None
) -> tuple[float, str] | None:
    """The unit's size in Hz and its name, if the option or the header states it."""
    label = axis.label if given else with_comments(axis.label, comments)
    unit = parse_unit(given) if given else label.unit
    if not given and not (unit or label.remark) and label.axis not in ("angular", "ratio"):
        return None
    is_angular = label.axis == "angular"
    if not unit or "Mpc" in unit.powers or not (hertz := unit.hertz(is_angular=is_angular)):
        cause = f"unknown unit {given!r:.60}" if given else f"{axis.name!r} is not a frequency"
        raise InputError(f"{name}: {cause}. Pass {FREQUENCY_FLAG} with Hz, mHz, uHz or rad/s.")
    headed = label.unit and label.unit.hertz(is_angular=is_angular)
    if headed and not math.isclose(headed, hertz):
        raise InputError(f"{name}: column {axis.name!r} is not in {given}. Drop {FREQUENCY_FLAG}.")
    return hertz, unit.text


def _implausible(name: str, curve: Curve, nominal: Nominal, fitting: list[str]) -> InputError:
    kind, found = nominal.kind, float(curve.psd(np.array(nominal.pivot))) ** 0.5
    typical = nominal.standard * float(nominal.unit_psd(np.array(nominal.pivot))) ** 0.5
    example = f" It would fit with --{kind}-unit {' or '.join(fitting)}." if fitting else ""
    return InputError(
        f"{name} is {found:.2g} {_UNITS[kind]} at {format_hz(nominal.pivot)}, where LISA has about "
        f"{typical:.2g}. Give one link's {kind} noise in that unit, not a PSD or a TDI channel, or "
        f"state its unit with --{kind}-unit.{example}"
    )


def _shape_warnings(name: str, nominal: Nominal, f: Array, ratio: Array, amiss: Array) -> list[str]:
    kind = nominal.kind
    at_pivot = f"{ratio[-1]:.3g} times the nominal {kind} noise at {format_hz(nominal.pivot)}"
    if amiss[worst := amiss.argmax()] > _USUAL_SHAPE:
        cause = (
            f"does not have the shape of the {kind} noise: it is {at_pivot}, but "
            f"{ratio[worst]:.3g} times at {format_hz(f[worst])}"
        )
    elif not 1 / _USUAL_LEVEL < ratio[-1] < _USUAL_LEVEL:
        cause = f"is {at_pivot}"
    else:
        return []
    return [
        f"{name} {cause}. Check that it holds that noise alone, for one link, and check "
        f"--{kind}-unit and {FREQUENCY_FLAG}."
    ]
