"""The cross-correlation spectrum of LVK's search for an isotropic background."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.tables.dimensions import FREQUENCY
from cobaya_sgwb.base.tables.headers import is_axis_name
from cobaya_sgwb.base.tables.labels import Label, with_comments
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.data.bands import pygwb
from cobaya_sgwb.spectra.tabulated.quantities import ENERGY_DENSITY, has_squared_hubble

LVK_HUBBLE = 0.679
"""h, with which LVK turns strain into Ω."""
_LEAST_SCATTER, _MOST_SCATTER = 0.2, 1.5
"""The root mean square of C/σ, which is 1 for noise."""
_LEAST_TOP_HZ = 100.0
"""A spectrum with a slope of 2/3 has 99% of its weight under this."""
_REMEDY = "Give the columns f in Hz, C and σ, as in C_O1_O2_O3.dat."

# A column has the first of these roles that its name fits.
_ROLES = {
    "mask": r"mask|^(?:keep|use|good|valid)$",
    "notch": r"notch|veto|^bad$",
    "other": r"(?<![a-z])im(?:ag(?:inary)?)?(?![a-z])|weight|inv|^1/|snr|rel|frac|^[235]|9[059]",
    "variance": r"(?<![a-z])var(?:iance)?(?![a-z])|^(?:sigma|σ)\W*(?:2|sq)",
    "sigma": r"sig(?![a-z])|sigma|σ|err|uncert|^st(?:d|andard)|^sd$|^d(?:elta)?_?(?:c$|y|omega)",
    "estimate": r"^(?:re(?:al)?\W*_?)?(?:hat\W*)?(?:c|cc|y)(?![a-z])|^chat|estimat|omega|ω|cross",
}
_STATED_HUBBLE = re.compile(
    r"(?<![\w^])(?:h_?0?\s*[=:]\s*(0?\.\d+|1(?:\.0*)?)|H_?0\s*[=:]\s*(\d{2,3}(?:\.\d+)?))(?!\d)"
)
_SPOKEN_OF = re.compile(r"(?i)h\W*[2²]\W*(?:omega|Ω)|(?:omega|Ω)\w*\W*h\W*[2²]")
_IS_SET = {"true": 1.0, "yes": 1.0, "1": 1.0, "1.0": 1.0, "false": 0, "no": 0, "0": 0, "0.0": 0}


@dataclass(frozen=True, eq=False)
class CrossCorrelation:
    """The estimate C of h²Ω and its standard deviation, without the notched frequencies."""

    name: str
    f: Array
    omega: Array
    sigma: Array
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def read_cross_correlation(path: PathLike, h: float = LVK_HUBBLE) -> CrossCorrelation:
    """From a table of f, C and σ, or a file of pygwb's. Any `h` but the default is believed."""
    table = read_table(path, lambda name: is_axis_name(name) or bool(_role(Label.of(name))))
    columns = _columns(table)
    f, estimate, sigma, is_kept = _spectrum(table, columns)
    name, used = table.path.name, list(columns.values())
    notes = [f"{table.mention(column)} as {role}" for role, column in _named(columns)]
    warnings = [*table.warnings, *_doubts(name, columns, f, estimate / sigma)]
    if not is_kept.all():
        notes.append(f"{np.sum(~is_kept):,} of {len(is_kept):,} frequencies are notched or masked")
    if is_pygwb := pygwb.has_written(table):
        warnings += pygwb.disagreement(table, estimate, sigma)
        weights, note, doubts = pygwb.weights(table, f)
        estimate, sigma = estimate * weights, sigma * weights
        notes, warnings = [*notes, note], [*warnings, *doubts]
    elif unused := [c.name or table.mention(c) for c in table.without_index() if c not in used]:
        notes.append(f"not used: {', '.join(unused):.200}")
    if has_squared_hubble(columns["estimate"]) or has_squared_hubble(columns["sigma"]):
        _refuse_mixed(table, columns["estimate"], columns["sigma"])
        if h != LVK_HUBBLE:
            warnings.append(f"hubble has no effect on {name}, which holds h²Ω.")
        h, meaning = 1.0, "C and σ are h²Ω"
    else:
        h = _hubble(table, h, pygwb.HUBBLE if is_pygwb else LVK_HUBBLE, warnings)
        meaning = f"C and σ are Ω for h = {h:g}"
        if h != 1 and _SPOKEN_OF.search(table.comments):
            warnings.append(f"{name} speaks of h²Ω, but was read as Ω. If it is h²Ω, head C so.")
    sentence = table.sentence(*notes, meaning)
    return CrossCorrelation(name, f, h**2 * estimate, h**2 * sigma, tuple(warnings), (sentence,))


def _named(columns: dict[str, Column]) -> Iterator[tuple[str, Column]]:
    words = {"f": "f", "estimate": "C", "sigma": "σ", "mask": "the frequencies to keep"}
    for role, column in columns.items():
        is_squared = _role(column.label) == "variance"
        yield "σ²" if is_squared else words.get(role, "the notches"), column


def _role(label: Label) -> str | None:
    return next((role for role, words in _ROLES.items() if re.search(words, label.symbol)), None)


def _columns(table: Table) -> dict[str, Column]:
    """Those of f, the estimate and σ, and of any mask or notches."""
    if pygwb.has_written(table):
        return pygwb.columns(table)
    f = table.frequency_column() or table.only(
        c for c in table.columns if c.label.axis == "frequency" and not _role(c.label)
    )
    size = len(f.values) if f else max((len(c.values) for c in table.columns), default=0)
    columns = [c for c in table.without_index() if c.problem or len(c.values) == size]

    def named(role: str) -> list[Column]:
        return [c for c in columns if c is not f and _role(c.label) == role]

    estimates = named("estimate")
    plainest = [c for c in estimates if re.fullmatch("c|y|point.?estimate", c.label.symbol)]
    found = {
        "f": f,
        "estimate": table.only(plainest or estimates),
        "sigma": table.only(named("sigma") or named("variance")),
    }
    # Columns whose names say nothing are in the order of LVK's own file.
    rest = [c for c in columns if c is not f and len(c.values) and not _role(c.label)]
    if (lacking := [role for role, c in found.items() if c is None]) and len(lacking) != len(rest):
        raise InputError(f"{table.path} has {table.describe()}. {_REMEDY}")
    found |= dict(zip(lacking, rest, strict=False))
    found |= {role: table.only(named(role)) for role in ("mask", "notch")}
    return {role: column for role, column in found.items() if column}


def _spectrum(table: Table, columns: dict[str, Column]) -> tuple[Array, Array, Array, Array]:
    """f, C and σ of the rows that count, and which rows those are."""
    unit = with_comments(columns["f"].label, table.comments).unit
    f = FREQUENCY.read(table, columns["f"], (unit and FREQUENCY.size(unit.text)) or 1.0).real
    estimate, sigma = (ENERGY_DENSITY.read(table, columns[r]).real for r in ("estimate", "sigma"))
    flags = {role: _flags(table, columns[role]) for role in ("mask", "notch") if role in columns}
    if len({len(x) for x in (f, estimate, sigma, *flags.values())}) > 1:
        raise InputError(f"{table.path} has arrays of different lengths. {_REMEDY}")
    if _role(columns["sigma"].label) == "variance":
        sigma = np.sign(sigma) * np.sqrt(np.abs(sigma))
    is_masked = np.zeros(len(f), bool) | ~flags.get("mask", np.True_) | flags.get("notch", False)
    is_masked |= np.isnan(estimate) & np.isnan(sigma)
    is_kept = (sigma != np.inf) & ~is_masked
    is_sound = (f >= 1) & (f <= 1e4) & (sigma > 0) & (np.isfinite(estimate) | ~is_kept)
    if not np.all(is_sound | is_masked):
        row = int(np.argmin(is_sound | is_masked))
        raise InputError(
            f"{table.where(row)}: f = {f[row]:g}, C = {estimate[row]:g} and σ = {sigma[row]:g} "
            f"are not of a ground-based detector. {_REMEDY}"
        )
    if len(wrong := np.flatnonzero(np.diff(f) <= 0)):
        raise InputError(
            f"{table.where(wrong[0] + 1)}: the frequencies do not ascend. Give each once, in order."
        )
    if not is_kept.any():
        raise InputError(f"{table.path} has σ = inf, or a mask, in every row. Download it again.")
    if columns.get("mask") and not pygwb.has_written(table) and flags["mask"].mean() < 0.5:
        raise table.refusal(
            columns["mask"],
            "is false in most rows, so it may mark those to drop and not, as in pygwb, those to "
            "keep. If so, head it 'notch'. Otherwise remove the masked rows.",
        )
    return f[is_kept], estimate[is_kept], sigma[is_kept], is_kept


def _flags(table: Table, column: Column) -> Array:
    values = column.values
    if column.problem and column.cells is not None:
        values = np.array([_IS_SET.get(str(cell).strip().lower(), np.nan) for cell in column.cells])
    if not (len(values) and np.isin(values, (0, 1)).all()):
        raise table.refusal(column, "is not all true and false, or 1 and 0. Correct it.")
    return values == 1


def _refuse_mixed(table: Table, *columns: Column) -> None:
    """A bare "C" or "sigma" goes with the other column, but "Omega" does not go with h²Ω."""
    for column in columns:
        if re.search("omega|ω", column.name.lower()) and not has_squared_hubble(column):
            raise table.refusal(column, "is Ω, but the other column is h²Ω. Give both as one.")


def _hubble(table: Table, given: float, default: float, warnings: list[str]) -> float:
    """The user's value, or else the file's, or else the `default` of its kind of file."""
    stated = pygwb.constant(table, "h0", "h", "hubble")
    if stated is None and (found := _STATED_HUBBLE.search(table.comments)):
        stated = float(found[1] or found[2])
    if stated is not None and not 0.4 <= (stated := stated / (100 if stated > 10 else 1)) <= 1:
        raise InputError(f"{table.path} states h = {stated:g}. Correct it to a value near 0.68.")
    if given == LVK_HUBBLE:
        return stated or default
    if stated and stated != given:
        warnings.append(f"{table.path.name} states h = {stated:g}, but hubble is {given:g}.")
    return given


def _doubts(name: str, columns: dict[str, Column], f: Array, pulls: Array) -> Iterator[str]:
    if (scatter := np.sqrt(np.mean(pulls**2))) > _MOST_SCATTER + 3 / len(f) ** 0.5:
        yield (
            f"In {name}, C scatters by {scatter:.2g} times σ, where noise gives 1. Check that "
            f"{columns['sigma'].name or 'the third column'} is a standard deviation, in C's unit."
        )
    elif 0 < scatter < _LEAST_SCATTER and len(f) > 5:
        yield (
            f"In {name}, C scatters by only {scatter:.2g} times σ, where noise gives 1. Unless it "
            "is a mock without noise, check the columns and their units."
        )
    if f[-1] < _LEAST_TOP_HZ:
        yield f"{name} ends at {f[-1]:g} Hz. If it was cut off, download it again."


def combined(spectra: Sequence[CrossCorrelation]) -> CrossCorrelation:
    """Independent baselines or runs as one spectrum, by inverse-variance weights at each f."""
    if len(spectra) == 1:
        return spectra[0]
    f, omega, sigma = np.hstack([[one.f, one.omega, one.sigma] for one in spectra])
    frequencies, index = np.unique(f, return_inverse=True)
    weight = np.bincount(index, sigma**-2)
    mean = np.bincount(index, omega / sigma**2) / weight
    return CrossCorrelation(", ".join(one.name for one in spectra), frequencies, mean, weight**-0.5)
