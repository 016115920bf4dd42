"""Astropy's ECSV: a text table under a YAML header, which gives the unit of each column."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

import yaml

from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.headers import split, trimmed
from cobaya_sgwb.base.tables.units import parse_unit

_SIGNATURE = re.compile(r'^[ \t"]*#\s*%ECSV', re.MULTILINE)
# Astropy's units are exact, so here h is an hour, and M is mega.
_SECONDS = {"ms": 1e-3, "min": 60.0, "h": 3600.0, "d": DAY, "yr": YEAR}
_CONVERTED = {
    **{name: ("s", size) for name, size in _SECONDS.items()},
    **{f"1 / {name}": ("Hz", 1 / size) for name, size in _SECONDS.items()},
    **{f"{prefix}Hz": ("Hz", size) for prefix, size in (("p", 1e-12), ("M", 1e6), ("G", 1e9))},
    "%": ("", 0.01),
}


def as_plain_table(path: Path, text: str) -> str:
    """An ECSV file as CSV, line for line, with names such as "f [mHz]". Other text is unchanged."""
    if not (signature := _SIGNATURE.search(text[:5000])):
        return text
    lines = text.split("\n")
    first = text.count("\n", 0, signature.start()) + 1
    rows = [i for i in range(first, len(lines)) if re.match(r'[\s",;]*[^\s",;#]', lines[i])]
    if not rows:
        raise InputError(f"{path} has an ECSV header, but no rows. Write it again.")
    units = _units(path, lines[first : rows[0]])
    for separator in (",", "\t", ";", "|", " "):
        if set(names := trimmed(split(lines[rows[0]], separator))) <= set(units):
            break
    else:
        raise InputError(
            f"{path}, line {rows[0] + 1}: the columns are not those of the ECSV header, which has "
            f"{', '.join(units):.200}. Give them the same names in both places."
        )
    conversions = [_conversion(units[name]) for name in names]
    headed = (
        f"{n} [{unit}]" if unit else n for n, (unit, _) in zip(names, conversions, strict=True)
    )
    lines[rows[0]] = _joined(list(headed))
    for row in rows[1:]:
        cells = _cells(lines[row], separator)
        for place, (cell, (_, convert)) in enumerate(zip(cells, conversions, strict=False)):
            cells[place] = _converted(cell, convert) if convert else cell
        lines[row] = _joined(cells)
    return "\n".join(lines)


def _units(path: Path, header: list[str]) -> dict[str, str]:
    """By the name of the column."""
    source = "\n".join(
        re.sub(r"^\s*# ?", "", line) for line in header if re.match(r"\s*#(?!#)", line)
    )
    try:
        # This loader makes only strings, lists and mappings, whatever tags the header has.
        columns = yaml.load(source, yaml.BaseLoader)["datatype"]
        return {column["name"].strip(): column.get("unit", "").strip() for column in columns}
    except (yaml.YAMLError, RecursionError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{path} has a damaged ECSV header, so its units are unknown. Write it again, or "
            "remove that header and put the units in the names, as in 'f [mHz]'."
        ) from None


def _conversion(unit: str) -> tuple[str, Callable[[float], float] | None]:
    """A unit that every reader of tables knows, and how to get there, if it is another."""
    logarithmic = re.fullmatch(r"dex(?:\((.*)\))?", unit)
    unit, factor = (logarithmic[1] or "" if logarithmic else unit), 1.0
    parsed = parse_unit(unit)
    if unit in _CONVERTED:
        unit, factor = _CONVERTED[unit]
    elif parsed and parsed.powers in ({}, {"Hz": 1}) and unit[0].isdigit():
        unit, factor = "Hz" if parsed.powers else "", parsed.scale
    if logarithmic:
        return unit, lambda value: factor * 10 ** min(value, 300)
    return unit, None if factor == 1 else lambda value: factor * value


def _converted(cell: str, convert: Callable[[float], float]) -> str:
    try:
        return repr(convert(float(cell.replace(",", "."))))
    except ValueError:
        return cell  # the reader names its line, if the column is used


def _cells(line: str, separator: str) -> list[str]:
    """Unlike `split`, this keeps the empty quotes that stand for a masked value."""
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _joined(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
