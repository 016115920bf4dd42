"""From a table's column to h²Ω or P_ζ, with a record of how they were taken."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN, omega_per_strain
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.signals import TableOptions
from cobaya_sgwb.base.tables.dimensions import ASD, PSD, Dimension
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import without_markup
from cobaya_sgwb.spectra.tabulated.columns import holds_curvature, holds_omega

NEAR_BAND = (F_MIN / 10, 10 * F_MAX)

SQUARED_HUBBLE = re.compile(r"h(_?0|_?[{(]0[})])?\s*(\^|\*\*)?\s*[{(]?[2²]|hsq")
_STRAINS = {
    # How a header names it; the powers of f and of the value in h_c²; and what it is.
    "asd": (r"asd|sqrt|√", 1, 2, "an amplitude spectral density, h_c/√f"),
    "psd": (r"psd|^s_?\{?[hn]\}?(\(f\))?$|spectral.density", 1, 1, "a one-sided PSD, S_h = h_c²/f"),
    "strain": (r"strain|^h_?\{?c\}?(\(f\))?$", 0, 2, "a characteristic strain h_c"),
}
_DERIVED = re.compile(r"(?:omega|ω|zeta|ζ)[^/=]*/(?!\W*d\W*l[no])|^(?:sqrt|√).*(?:omega|ω|zeta|ζ)")
_DIMENSIONS = {"asd": ASD, "psd": PSD}
ENERGY_DENSITY = Dimension("", powers=[{"h": 2}, {"h": -2}], is_small=True)
"""A pure number. A header such as "Omega [h^2]" says h²Ω."""


def has_squared_hubble(column: Column) -> bool:
    return bool(SQUARED_HUBBLE.search(without_markup(column.name).lower()))


@dataclass
class Reading:
    """Converts columns, and keeps what it decided along the way."""

    table: Table
    options: TableOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unit_option: str = "--frequency-unit"
    """How messages name the option `frequency_unit`."""

    def __post_init__(self) -> None:
        self.warnings += self.table.warnings

    def warn(self, column: Column, text: str) -> None:
        warning = f"{self.table.path.name}: {self.table.mention(column)} {text}"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def refusal(self, column: Column, text: str) -> InputError:
        return self.table.refusal(column, text)

    def unlogged(
        self, column: Column, label: Label | None = None, *, is_log: bool
    ) -> tuple[Array, str]:
        """The values times the header's factor, and a word on how they were taken.

        `is_log` says that they cannot be linear.
        """
        values, label = column.numbers().real, label or column.label
        if np.any(wrong := np.isnan(values) | np.isposinf(values)):
            row = int(np.argmax(wrong))
            raise InputError(f"{self.table.where(row)}: {values[row]} is no value. Remove the row.")
        scaled = "" if label.factor == 1 else f"multiples of {label.factor:g} of "
        if not (is_log or label.logarithm):
            return label.linear(values), scaled
        if label.logarithm in (None, "log"):
            label = replace(label, logarithm="log10")
            self.warn(
                column,
                "was taken as a log10. If it is a natural logarithm, start its name in a header "
                "with 'ln'.",
            )
        return label.linear(values), f"{label.logarithm} of {scaled}"

    def linear(self, column: Column) -> tuple[Array, str]:
        """A spectrum's values, which are logarithms if all are negative and most are under −1."""
        values = column.numbers().real
        is_log = len(values) > 0 and values.max() < 0 and np.median(values) < -1
        return self.unlogged(column, is_log=bool(is_log))

    def check_rows(self, axis: Array, column: Column) -> None:
        if len(axis) != len(column.numbers()) or np.count_nonzero(axis) < 2:
            raise InputError(
                f"{self.table.path} needs two or more rows, each with a frequency and a value."
            )

    def values(
        self,
        column: Column,
        f: Array,
        name: str,
        most: float,
        dimension: Dimension = ENERGY_DENSITY,
    ) -> tuple[Array, str]:
        """Not negative; and near the band, not over `most`."""
        size = dimension.stated_size(self.table, column) or 1
        values, how = self.linear(column)
        values = values * size
        if dimension is ENERGY_DENSITY and _DERIVED.search(column.label.symbol):
            self.warn(column, f"was taken as {name}, but its name is that of a ratio or a root.")
        self.check_rows(f, column)
        if np.any(wrong := ((values < 0) | (values > most)) & _is_near(f)):
            row = int(np.argmax(wrong))
            raise InputError(
                f"{self.table.where(row)}: {name} is {values[row]:g}, outside 0 to {most:g}. Check "
                "the column, and undo any scaling."
            )
        if np.any(values < 0):
            self.warn(column, "has negative values far from LISA's band, which were taken as 0.")
        return values.clip(0), f"{self.table.mention(column)} as {how}"

    def check_kind(self, column: Column, *, is_curvature: bool) -> None:
        """Refuse waves in place of P_ζ, and the reverse."""
        unit = column.label.unit
        is_strain = any(re.search(pattern, column.key) for pattern, *_ in _STRAINS.values())
        is_waves = holds_omega(column) or is_strain or "gw" in column.key
        if is_curvature and is_waves and not holds_curvature(column):
            raise self.refusal(
                column,
                "holds gravitational waves, not P_ζ. Give the table to --signal, or to "
                "sgwb.spectrum in Python.",
            )
        if is_curvature and unit and abs(unit.powers.get("Mpc", 0)) == 3:
            raise self.refusal(
                column, f"is in {unit.text}. Give the dimensionless P_ζ, which is k³P(k)/2π²."
            )
        if not (is_curvature or self.options.quantity) and holds_curvature(column):
            raise self.refusal(
                column,
                "holds a curvature spectrum, not h²Ω. Give the table to --curvature, or to "
                "sgwb.induced in Python. If it is h²Ω, pass --quantity h2omega.",
            )

    def omegas(self, column: Column, f: Array) -> Array:
        quantity, is_omega = self.options.quantity, holds_omega(column)
        for kind, (pattern, _, _, meaning) in _STRAINS.items():
            unit, dimension = column.label.unit, _DIMENSIONS.get(kind)
            has_its_unit = unit and dimension and dimension.size(unit.text)
            if not (quantity or is_omega) and (has_its_unit or re.search(pattern, column.key)):
                raise self.refusal(
                    column, f"is a strain, not h²Ω. If it is {meaning}, pass --quantity {kind}."
                )
        values, taken = self.values(
            column, f, "h²Ω", 1, _DIMENSIONS.get(str(quantity), ENERGY_DENSITY)
        )
        if quantity in _STRAINS:
            _, of_f, of_value, meaning = _STRAINS[quantity]
            self.notes.append(f"{taken}{meaning}, with h²Ω = 2π²f²h_c²/(3H²), H = 100 km/s/Mpc")
            return omega_per_strain(f) / (2 * f) * f**of_f * values**of_value
        self._judge_magnitude(column, f, values, is_stated=is_omega or bool(quantity))
        if quantity == "omega":
            self.notes.append(f"{taken}Ω, times h² for h = {self.options.h:g}")
            return values * self.options.h**2
        self.notes.append(f"{taken}h²Ω")
        if quantity is None and is_omega and not has_squared_hubble(column):
            self.warn(
                column,
                "was taken as h²Ω. If it is Ω, every SNR is 2.2 times too high. Pass --quantity "
                "omega or --quantity h2omega.",
            )
        return values

    def _judge_magnitude(self, column: Column, f: Array, values: Array, *, is_stated: bool) -> None:
        inside = values[(f >= F_MIN) & (f <= F_MAX) & (values > 0)]
        if not len(inside := inside if len(inside) else values[_is_near(f) & (values > 0)]):
            return
        typical, largest = np.median(inside), inside.max()
        if largest > 1e-4:
            self.warn(
                column,
                f"reaches {largest:.2g}, more than all other radiation. No background can be so "
                "loud: it is probably a response or a shape without its amplitude.",
            )
        elif not is_stated and typical < 1e-18 and largest < 1e-15:
            guess = (
                "a strain's PSD: pass --quantity psd"
                if largest < 1e-30
                else ("a strain: pass --quantity strain for h_c, or --quantity asd")
            )
            self.warn(
                column,
                f"is about {typical:.1g}, far too small for h²Ω of any background in reach. It is "
                f"probably {guess}. If it is h²Ω, pass --quantity h2omega.",
            )


def _is_near(f: Array) -> Array:
    return (f >= NEAR_BAND[0]) & (f <= NEAR_BAND[1])
