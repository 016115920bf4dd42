"""From what the user typed to detectors: names of the built-in ones, and tables of noise."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from os.path import expanduser, isfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.signals import TableOptions
from cobaya_sgwb.base.tables.labels import Label, with_comments
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.instrument.detectors import (
    BUILT_IN,
    PER_DECADE,
    Detector,
    built_in,
    integrated,
    log_interpolated,
    omega_of_psd,
)
from cobaya_sgwb.spectra.tabulated.columns import choose, holds_omega
from cobaya_sgwb.spectra.tabulated.quantities import Reading, has_squared_hubble

TABLE_YEARS = 1.0

_NAMES = {name.lower(): name for name in BUILT_IN} | {
    "einsteintelescope": "ET",
    "etd": "ET",
    "cosmicexplorer": "CE",
    "bigbangobserver": "BBO",
    "squarekilometrearray": "SKA",
    "squarekilometerarray": "SKA",
}
_FEWEST_YEARS, _MOST_YEARS = 1e-3, 100
_MOST_DECADES = 10
"""The steepest power laws of a sensitivity curve overflow on a wider band."""
_SAME_NOISE = 0.05
"""Columns that differ by less are one noise in several forms, up to the value of h."""
_INTEGRATED = re.compile(
    r"(?i:(?:power.?law|peak).?(?:integrated|sensitiv)|integrated.sensitiv)"
    r"|(?i:(?:(?<![a-z])|(?<=omega))(?:pli?sc?|pli|pisc?|pi.curves?)(?![a-z]))|(?i:omega)_?PI\b"
)
_AVERAGED = re.compile(r"(?i)(?<!not )(?<!non.)\bsky.?averaged|effective.(?:strain|noise)|s_?eff")
_MODIFIED = re.compile(r"(?:\^|\*\*)\W*[2-9]|squared|^h_?c2|^f[\W_]+(?:s(?!qrt|train)|psd|asd)")
"""A power of a strain, or its product with f."""
_HEADERS = "h2Omega, Omega, h_c, PSD [1/Hz] or ASD [1/sqrt(Hz)]"


class _Strain(NamedTuple):
    pattern: str
    hertz: float
    """The power of Hz in its unit."""
    of_f: int
    of_value: int
    """The powers of f and of the value in the PSD."""


_STRAINS = {
    "a characteristic strain": _Strain(
        r"characteristic|^h_?\(?c(?:har)?(?![a-z])|(?:sqrt|√)\W*f\W*(?:s|psd)", 0, -1, 2
    ),
    "an ASD": _Strain(r"asd|amplitude.spectr|(?:sqrt|√)[\W_]*(?:s|psd)", -0.5, 0, 2),
    "a PSD": _Strain(r"psd|power.spectral|^s_?\(?(?:h|n|noise|eff)(?![a-z])", -1, 0, 1),
}


def detectors_of(given: str | Sequence[str | Path] | None) -> list[Detector]:
    """Each item is a name or a table of noise, and may end in ":YEARS"."""
    found: dict[str, Detector] = {}
    for item in _items(given):
        detector = _detector(item)
        if found.setdefault(detector.name.lower(), detector) is not detector:
            raise InputError(
                f"two detectors are called {detector.name}. Give each once, or rename the table."
            )
    return list(found.values())


def _items(given: str | Sequence[str | Path] | None) -> Iterator[str]:
    for item in given if isinstance(given, list | tuple) else [given]:
        text = "" if item is None else str(item)
        # The name of a file may hold a comma.
        is_file = isfile(text) or isfile(re.sub(":[^,:]*$", "", text))  # noqa: PTH113 (long texts)
        yield from filter(None, map(str.strip, [text] if is_file else text.split(",")))


def _detector(item: str) -> Detector:
    text, years = item, None
    if not isfile(item) and (timed := re.fullmatch(r"(.+):([^:/\\]*)", item)):  # noqa: PTH113
        text, years = timed[1].strip(), _years(item, timed[2])
    if name := _NAMES.get(re.sub(r"[\s_-]", "", text).lower()):
        return built_in(name, years)
    if isfile(text) or re.search(r"[./\\]", text):  # noqa: PTH113
        # The shell leaves a ~ after a comma. Path.expanduser would raise for an unknown user.
        return _from_table(Path(expanduser(text)), years or TABLE_YEARS)  # noqa: PTH111
    if text.lower() == "lisa":
        raise InputError("LISA is not one of the other detectors. Drop it from the list.")
    raise InputError(f"{unknown('detector', text, BUILT_IN)} Or give a file with a table of noise.")


def _years(item: str, text: str) -> float:
    try:
        years = float(re.sub(r"(?i)y(?:rs?|ears?)?$", "", text))
    except ValueError:
        years = np.nan
    if not _FEWEST_YEARS <= years <= _MOST_YEARS:
        raise InputError(
            f"{item!r:.80} has no valid observing time. After the colon, give years from "
            f"{_FEWEST_YEARS:g} to {_MOST_YEARS:g}, as in ET:4."
        )
    return years


def _from_table(path: Path, years: float) -> Detector:
    table = read_table(path)
    reading = Reading(table, TableOptions.parse({"table": str(path)}))
    column, *others = _noise_columns(table)
    f, rows = _frequencies(reading, column)
    noise = _noise(reading, column, f, rows)
    for other in others:
        again = _noise(Reading(table, reading.options), other, f, rows)
        if not np.allclose(again, noise, rtol=_SAME_NOISE, atol=0):
            raise reading.refusal(
                column, f"and {table.mention(other)} are different noises. Keep one of them."
            )
    f, noise = f[rows], noise[rows]
    if not 1e-24 < noise.min() < 1:
        reading.warn(
            column,
            f"gives a noise of h²Ω = {noise.min():.2g} at best, which is far from that of any "
            "planned detector. Check the quantity and the units in the header.",
        )
    edges = np.union1d(f, log_grid(f[0], f[-1], PER_DECADE))
    sensitivity = integrated(partial(log_interpolated, nodes=f, values=noise), edges, years)
    formula = "one channel with this noise N, SNR² = T ∫ (h²Ω/N)² df"
    source = table.sentence(*reading.notes, formula).removesuffix(".")
    return Detector(path.stem, sensitivity, years, source, tuple(reading.warnings), (path,))


def _quantity(column: Column) -> str | None:
    """What the header says that it holds. A bare "strain" may be any of three things."""
    column = replace(column, name=column.name.rpartition("in terms of")[2])
    if holds_omega(column) and column.label.axis != "frequency":
        return "h²Ω" if has_squared_hubble(column) else "Ω"
    label = _label(column)
    if _MODIFIED.search(label.symbol):
        return None
    named = [kind for kind, strain in _STRAINS.items() if re.search(strain.pattern, label.symbol)]
    powers = label.unit.powers if label.unit else None
    by_unit = [kind for kind, strain in _STRAINS.items() if powers == {"Hz": strain.hertz}]
    return next(iter(named + by_unit), None)


def _label(column: Column) -> Label:
    """Without a plain Hz outside brackets, which is what is left of a unit that was not parsed."""
    label = column.label
    is_left_over = label.unit and label.unit.is_rate and not label.is_explicit
    return replace(label, unit=None) if is_left_over else label


def _noise_columns(table: Table) -> list[Column]:
    columns = [column for column in table.columns if not _INTEGRATED.search(column.name)]
    noises = [column for column in columns if _quantity(column)]
    named = [column for column in noises if re.search("noise|sens", column.name.lower())]
    # Beside a column that is called a noise, the header may speak of the other column.
    is_beside = len(columns) < len(table.columns) and any("noise" in c.key for c in noises)
    texts = [table.path.stem, table.comments, *(column.name for column in table.columns)]
    if not is_beside and (said := _INTEGRATED.search("\n".join(texts))):
        raise InputError(
            f"{table.path} is an integrated sensitivity curve ({said[0]!r} is in its header or "
            "name), from which no SNR follows. Give a table of the detector's noise."
        )
    if not noises:
        raise InputError(
            f"{table.path} has {table.describe()}, which does not tell what its noise is. Head "
            f"the columns 'f [Hz]' and one of {_HEADERS}."
        )
    return named or noises


def _frequencies(reading: Reading, noise: Column) -> tuple[Array, Array]:
    """In Hz, and the rows to use, in ascending order."""
    table = reading.table
    try:
        _, column, *_ = choose(table, table.place(noise) + 1, None)
    except InputError:
        raise InputError(
            f"{table.path} is not one curve of noise against frequency. Keep one curve, and one "
            "column headed 'f [Hz]'."
        ) from None
    label = with_comments(column.label, table.comments)
    # For a detector that need not be near LISA's band, a capital M could be of either kind.
    is_unclear = label.unit and "MH" in label.unit.text
    is_frequency = label.axis in ("frequency", "unknown")
    if not (label.unit and label.unit.powers == {"Hz": 1} and is_frequency) or is_unclear:
        raise reading.refusal(
            column, "is not stated to be a frequency in Hz, nHz, uHz, mHz or kHz. Head it 'f [Hz]'."
        )
    values, how = reading.unlogged(column, is_log=False)
    f = values * label.unit.scale
    reading.check_rows(f, noise)
    if f.min() < 0:
        raise InputError(
            f"{table.where(int(f.argmin()))}: the frequency is {f.min():g}. Remove the row, or "
            "for logarithms head the column 'log10(f/Hz)'."
        )
    distinct, rows = np.unique(f, return_index=True)
    first = noise.numbers().real[rows[np.searchsorted(distinct, f)]]
    differs = ~np.isclose(noise.numbers().real, first, rtol=_SAME_NOISE, atol=0, equal_nan=True)
    if differs.any():
        raise InputError(
            f"{table.where(int(differs.argmax()))}: frequency {f[differs][0]:g} Hz is repeated, "
            "with another value. Keep one row."
        )
    rows = rows[distinct > 0]  # a linear grid may start at 0
    low, high = f[rows[[0, -1]]]
    if not 1e-20 < low < high / 1.001 < min(low * 10**_MOST_DECADES, 1e20):
        raise reading.refusal(
            column,
            f"runs from {low:.3g} to {high:.3g} Hz. Give the detector's band, of at most "
            f"{_MOST_DECADES} decades.",
        )
    reading.notes.append(f"{table.mention(column)} as {how}frequency, {low:.3g} to {high:.3g} Hz")
    return f, rows


def _noise(reading: Reading, column: Column, f: Array, rows: Array) -> Array:
    """As h²Ω, for each row of the table. Only `rows` need to be valid."""
    kind, unit = str(_quantity(column)), _label(column).unit
    strain = _STRAINS.get(kind)
    powers = {"Hz": strain.hertz} if strain and strain.hertz else {}
    if unit and unit.powers != powers:
        raise reading.refusal(
            column, f"is in {unit.text}, which is no unit of {kind} here. Give one of {_HEADERS}."
        )
    values, how = reading.linear(column)
    reading.check_rows(f, column)
    scaled = values * (unit.scale if unit else 1)
    with np.errstate(all="ignore"):
        if strain:
            noise = omega_of_psd(f, f**strain.of_f * scaled**strain.of_value)
        else:
            noise = scaled * (reading.options.h**2 if kind == "Ω" else 1)
    # The bounds keep the weights, which go as 1/N², finite.
    if len(wrong := rows[~((values > 0) & (noise > 1e-100) & (noise < 1e100))[rows]]):
        raise InputError(
            f"{reading.table.where(wrong[0])}: {values[wrong[0]]:g} cannot be a noise, as {kind}. "
            "Correct it or remove the row."
        )
    taken = f"{reading.table.mention(column)} as {how}{kind}"
    if kind == "Ω":
        taken += f", times h² for h = {reading.options.h:g}"
        reading.warn(
            column,
            "was taken as Ω. If it is h²Ω, its SNR is 2.2 times too high: head it h2Omega.",
        )
    elif strain:
        taken += ", sky-averaged, with N = 2π²f³S/(3H²)"
        if not _AVERAGED.search(f"{column.name}\n{reading.table.comments}"):
            reading.warn(
                column,
                "was taken as averaged over the sky. If it is for an optimal source, as design "
                "curves on the ground are, the SNR of an L-shaped detector is 5 times too high: "
                "multiply its PSD by 5. To confirm, write 'sky-averaged' in the header.",
            )
    reading.notes.append(taken)
    return noise
