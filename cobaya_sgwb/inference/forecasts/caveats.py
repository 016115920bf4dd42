"""What a user must see before trusting the forecasts for a table: defaults, guesses and flags."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Parameter
from cobaya_sgwb.base.tables.cells import has_unclear_comma
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.table import Column
from cobaya_sgwb.inference.forecasts import transitions
from cobaya_sgwb.inference.forecasts.columns import Matching
from cobaya_sgwb.inference.forecasts.matches import key_of
from cobaya_sgwb.spectra.model import overall_scale

_MOST_NAMED = 6
_STARTS = {
    "beta_over_h": "beta|inv|rate|dur|r.*h|h.*r",
    "spacing": "beta|r.*h|h.*r|.*(?:sep|length|radius)",
    "temperature": "t(?!ilt|ag|ype)|.*temp",
    "wall_velocity": "v(?:w|j|cj|lte)|xiw|.*(?:wall|veloc)",
    "g_star": "g(?:eff|star|rho)|.*dof",
}
"""How the key of a column may begin that holds one of these, under a name that we do not know."""


class Default(NamedTuple):
    """A parameter that neither the table nor the user gave."""

    warning: str
    row_note: str


def defaults(matching: Matching) -> Iterator[Default]:
    """Of the free parameters and the temperature, and of others that a column seems to hold."""
    settled = {*matching.matches, *matching.given, *matching.set_by_user, overall_scale().name}
    used = {match.column for match in matching.matches.values()}
    unused = [c for c in matching.table.columns if c not in used and np.isfinite(c.values).any()]
    for p in (p for p in matching.model.parameters if p.name not in settled):
        alike = [column for column in unused if _resembles(matching.keys[column], p)]
        if not (p.free or p.name == "temperature" or alike):
            continue
        inside = [column for column in unused if _is_inside(column, p)]
        names = [column.name[:60] for column in (alike or inside or unused)[:_MOST_NAMED]]
        value = f"{p.default:g} {p.unit.replace('c', '', p.unit == 'c')}".rstrip()
        where = f" It might be in {' or '.join(names)}." if names else ""
        yield Default(
            f"No column gives {p.name}, so every row has the default of {value}.{where} Pass "
            f"--map {p.name}=COLUMN, or -p {p.name}=VALUE.",
            f"{p.name} is the default of {value} and not from the table.{where}",
        )


def _resembles(key: str, parameter: Parameter) -> bool:
    if parameter.name in _STARTS:
        return bool(re.match(_STARTS[parameter.name], key))
    own = key_of(Label.of(parameter.name))
    return len(own) > 2 and (own in key or difflib.SequenceMatcher(None, own, key).ratio() > 0.7)


def _is_inside(column: Column, parameter: Parameter) -> bool:
    low, high = parameter.valid
    return bool(low <= np.median(column.values.real[np.isfinite(column.values)]) <= high)


def doubts(matching: Matching) -> Iterator[str]:
    """Of values in comments, and of the columns that were matched."""
    pairs = re.findall(r"([^\s,;#=]{1,40}) ?= ?([-+.\d][\w.+-]*)", matching.table.comments[-5000:])
    for name in sorted(set(matching.model.values) - {*matching.matches, *matching.set_by_user}):
        for written, value in (pair for pair in pairs if matching.is_name_of(name, pair[0])):
            yield (
                f"The comment {written} = {value} above the table is not used. For that value, "
                f"pass -p {name}={value}."
            )
    for name, match in matching.matches.items():
        column, is_guessed = match.column.name, name not in matching.given
        if name in matching.set_by_user and is_guessed:
            yield (
                f"The column {column} replaces the value that you gave for {name}. To keep that "
                f"value, pass --map {name}=none."
            )
        if is_guessed and name in transitions.SUBSTITUTES and matching.keys[match.column] == "beta":
            yield f"The column {column} is taken as β/H. If it is not, pass --map {name}=COLUMN."
        if is_guessed and matching.keys[match.column] in ("dof", "ndof") and _has_chi2(matching):
            yield f"The column {column} is taken as g*. If it is a fit's, pass --map {name}=none."
        if match.label.logarithm == "log" and Label.of(name).logarithm != "log":
            yield f"The column {column} is read as a log10. If it is an ln, call it so."
        if match.is_unit_unchecked:
            yield (
                f"The column {column} has a unit, but the parameter {name} states none, so the "
                f"values are not converted. If it needs another, pass --map '{name}={column}*1000'."
            )
        if is_guessed and name == "temperature" and (vev := _unit_vev(matching)):
            yield (
                f"The column {vev} is 1 in every row, so {column} may be in units of that vacuum "
                f"expectation value, and not in GeV. For a value of 200 GeV, pass --map "
                f"'temperature={column}*200'."
            )


def _has_chi2(matching: Matching) -> bool:
    return any(key.startswith(("chi", "χ")) for key in matching.keys.values())


def _unit_vev(matching: Matching) -> str | None:
    vevs = (c for c, key in matching.keys.items() if re.fullmatch("v(ev|s|phi|0)?", key))
    return next((c.name for c in vevs if len(c.values) and np.all(c.values == 1)), None)


def conventions(matching: Matching) -> list[str]:
    if not transitions.is_transition(matching.model):
        return []
    return list(transitions.conventions(_matched_keys(matching), set(matching.keys.values())))


def _matched_keys(matching: Matching) -> dict[str, str]:
    return {name: matching.keys[match.column] for name, match in matching.matches.items()}


def of_rows(matching: Matching) -> Iterator[tuple[str, Array]]:
    """Each note, with which rows it is for."""
    if not transitions.is_transition(matching.model):
        return
    values = {**matching.model.values, **matching.values}
    if np.any(is_cold := transitions.too_cold(_matched_keys(matching), values)):
        note = (
            f"This transition is strong and {matching.matches['temperature'].column.name} is not "
            "named as the reheating temperature. The spectrum needs that one: it is about "
            "(1 + α)^(1/4) times the percolation temperature. Give it as T_reh."
        )
        yield note, np.asarray(is_cold)
    keys = set(matching.keys.values())
    for column, key in matching.keys.items():
        if transitions.may_flag(key, keys):
            flags = np.array([transitions.is_failure(key, str(cell)) for cell in column.cells])
            yield f"The column {column.name} marks this point as failed.", flags


def fault(column: Column, row: int) -> str:
    """Why a cell gives no value."""
    if has_unclear_comma(str(column.cells[row]), column.decimal_mark):
        return f"The comma in {column.name} may be a decimal mark or may group thousands."
    return f"{column.name} is not a finite number."


def plain(note: str) -> str:
    """As points.csv has it: without commas or comment marks, so that NumPy can read the file."""
    return note.replace(",", "").replace("#", "").replace('"', "'")


def in_notes(
    matching: Matching, unseen: Sequence[Default], snr: Array, notes: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The rows' own `notes` with the caveats added, and warnings that sum them up."""
    of_some = [(note, rows & ~np.isnan(snr)) for note, rows in of_rows(matching)]
    added = [*of_some, *((default.row_note, np.ones(len(snr), bool)) for default in unseen)]
    for note, _ in added:  # rows that were read back to be resumed have them already
        notes = np.array([own.replace(plain(note), "").strip() for own in notes], dtype=object)
    warnings = list(_about_rows(snr, notes))
    for note, rows in added:
        notes[rows] = [f"{own} {note}".strip() for own in notes[rows]]
    for note, rows in of_some:
        if count := int(rows.sum()):
            first = rows.argmax() + 1
            warnings.append(f"In {count:,} of {len(snr):,} rows, such as row {first}: {note}")
    return notes, warnings


def _about_rows(snr: Array, notes: np.ndarray) -> Iterator[str]:
    kinds = {"no result": np.isnan(snr), "a doubtful result": ~np.isnan(snr) & (notes != "")}
    for kind, is_one in kinds.items():
        if count := int(is_one.sum()):
            row = int(is_one.argmax())
            yield (
                f"{count:,} of {len(snr):,} rows {'has' if count == 1 else 'have'} {kind}, as the "
                f"column note says. For example, row {row + 1}: {notes[row]}"
            )
