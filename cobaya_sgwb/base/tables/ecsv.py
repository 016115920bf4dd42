"""Astropy's ECSV: a text table under a YAML header, which gives the unit of each column."""

import re
from dataclasses import replace
from pathlib import Path

import yaml

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.table import Table

_SIGNATURE = re.compile(r'^[ \t"]*#\s*%ECSV', re.MULTILINE)
# Astropy's units are exact, so here h is an hour.
_RATES = {"1 / ms": "kHz", "1 / min": "1/(60 s)", "1 / h": "1/(3600 s)", "1 / d": "1/day"}


def units_in(path: Path, text: str) -> dict[str, str] | None:
    """By the name of the column, if the text is ECSV."""
    if not (signature := _SIGNATURE.search(text[:5000])):
        return None
    header = re.match(r"[^\n]*\n((?:[ \t,;]*(?:#[^\n]*)?\n)*+)", f"{text[signature.start() :]}\n")
    lines = header[1].split("\n") if header else []
    source = "\n".join(re.sub(r"^\s*# ?", "", x) for x in lines if re.match(r"\s*#(?!#)", x))
    try:
        # This loader makes only strings, lists and mappings, whatever tags the header has.
        columns = yaml.load(source, yaml.BaseLoader)["datatype"]
        return {column["name"].strip(): column.get("unit", "").strip() for column in columns}
    except (yaml.YAMLError, RecursionError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{path} has a damaged ECSV header, so its units are unknown. Write it again, or "
            "remove that header and put the units in the names, as in 'f [mHz]'."
        ) from None


def with_units(table: Table, units: dict[str, str]) -> Table:
    """With names such as "f [mHz]"."""
    if not {column.name for column in table.columns} <= set(units):
        line = 0 if table.lines is None else table.lines[0] - 1
        raise InputError(
            f"{table.path}, line {line}: the columns are not those of the ECSV header, which has "
            f"{', '.join(units):.200}. Give them the same names in both places."
        )
    columns = [replace(c, name=with_unit(c.name, units[c.name])) for c in table.columns]
    return replace(table, columns=columns, comments="")


def with_unit(name: str, unit: str) -> str:
    """A name with one of Astropy's units, as a header would have it."""
    if logarithmic := re.fullmatch(r"dex(?:\((.*)\))?", unit):
        return f"log10({with_unit(name, logarithmic[1] or '')})"
    return f"{name} [{_RATES.get(unit, unit)}]" if unit else name
