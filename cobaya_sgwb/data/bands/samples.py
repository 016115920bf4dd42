"""A pulsar timing array's free spectrum from posterior samples, with a column for each bin."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import YEAR
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.signals import TableOptions
from cobaya_sgwb.base.tables.dimensions import FREQUENCY, TIME
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import without_markup
from cobaya_sgwb.data.bands.densities import density_on
from cobaya_sgwb.data.bands.free_spectrum import EMPTY_CELL, FreeSpectrum, rho_squared_per_omega
from cobaya_sgwb.spectra.sources.binaries import supermassive_binaries
from cobaya_sgwb.spectra.tabulated.quantities import ENERGY_DENSITY, SQUARED_HUBBLE

QUANTITIES = {"rho": "log10(ρ/s)", "h2omega": "log10 h²Ω", "omega": "log10 Ω"}

_HUBBLE = TableOptions.model_fields["h"].default
_FEWEST, _ENOUGH = 100, 1000
_STEP = 0.002
"""Of the grid of log10 ρ."""
_MEASURED_AMPLITUDE = (-15.7, -13.3)
"""log10 A of binaries, with a wide margin around every array's measurement and upper limit."""
_OF_A_PULSAR = re.compile(r"[jb]\d{4}[-+]\d{2}")
_OF_THE_SAMPLER = re.compile(r"like|post|prior|prob|chi2|accept|^(?:ln|log)_?[lp]$")
_WEIGHT = re.compile(r"(?:(?:ln|log|sample)[ _]?)?(?:weights?|wts?)")
_NUMBERED = re.compile(r"(.*?)(\d{1,4})\D*")


def read_samples(path: Path, span: float | None, quantity: str | None) -> FreeSpectrum:
    """`span` is the array's time span in years, and `quantity` one of `QUANTITIES`."""
    table = read_table(path, lambda name: bool(_quantity_in(name)))
    columns = _bins(table)
    f, rows = _frequencies(table, columns, span)
    stated = _quantity_in(columns[0].name) or _quantity_in(table.comments[-5000:])
    if quantity and stated and (quantity == "rho") != (stated == "rho"):
        raise InputError(f"{path} says that it holds {QUANTITIES[stated]}. Drop --pta-quantity.")
    samples = _logarithms(table, columns, rows, quantity or stated)
    warnings, likely = list(table.warnings), _plausible(samples[0], f)
    taken = quantity or stated or _the_only(path, likely, samples[0])
    reason = "" if quantity else " (by its header)" if stated else " (by the size of the values)"
    if not quantity and stated == "omega":
        taken = "h2omega"
        warnings.append(
            f"{path.name} was taken to hold h²Ω. If it is Ω, that is 2.2 times too high. Pass "
            "--pta-quantity omega or --pta-quantity h2omega."
        )
    if taken.removeprefix("h2") not in [each.removeprefix("h2") for each in likely]:
        warnings.append(
            f"As {QUANTITIES[taken]}, the first bin of {path.name} is far from what the arrays "
            "measure. Check --span and --pta-quantity."
        )
    weights = _weights(table, rows, samples.shape[1])
    if (count := weights.sum() ** 2 / np.sum(weights**2)) < _FEWEST:
        raise InputError(f"{path} has only {count:.0f} samples. Give at least {_FEWEST}.")
    if count < _ENOUGH:
        warnings.append(f"{path.name} has only {count:.0f} samples, so its densities are rough.")
    rho, is_kept = _as_rho(samples, f, taken), weights > 0
    grid = np.arange(rho.min() - 0.5, rho.max() + 1, _STEP)
    density = np.array([density_on(grid, x[is_kept], weights[is_kept]) for x in rho])
    log_density = np.log(density.clip(np.exp(EMPTY_CELL)))
    note = table.sentence(
        f"{samples.shape[1]:,} samples of {QUANTITIES[taken]}{reason}"
        + (f", for h = {_HUBBLE:g}" if taken == "omega" else ""),
        f"{len(f)} bins from {1e9 * f[0]:.4g} nHz, for a span of {1 / f[0] / YEAR:.4g} years",
        *(["with their weights"] if _weight(table) else []),
        *([f"{n} other columns not used"] if (n := _count_unused(table, columns)) else []),
    )
    files = (path.resolve(),)
    return FreeSpectrum(path.name, f, grid, log_density, None, tuple(warnings), files, (note,))


def _quantity_in(text: str) -> str | None:
    """The one that a name or a comment speaks of."""
    has_rho, has_omega = (re.search(words, text.lower()) for words in ("rho|ρ", "omega|ω"))
    if bool(has_rho) == bool(has_omega):
        return None
    return "rho" if has_rho else "h2omega" if SQUARED_HUBBLE.search(text.lower()) else "omega"


def _count_unused(table: Table, columns: list[Column]) -> int:
    used = {*columns, _weight(table), table.frequency_column()}
    return sum(column not in used for column in table.columns) if columns[0] in table.columns else 0


def _bins(table: Table) -> list[Column]:
    """The columns of the bins, from the lowest up. A chain has those of the pulsars' noise too."""
    named = [c for c in table.columns if _quantity_in(c.name) and not _OF_A_PULSAR.search(c.key)]
    longest = max((len(column.values) for column in table.columns), default=0)
    others = (c for c in table.columns if len(c.values) == longest)
    others = (c for c in others if not (_OF_THE_SAMPLER.search(c.key) or _WEIGHT.fullmatch(c.key)))
    # An index counts the samples. Without a header it has no name to tell it by.
    columns = named or [c for c in others if np.any(np.diff(c.values[1:]) != 1)]
    if not columns:
        raise InputError(f"{table.path} has {table.describe()}. Give one for each frequency bin.")
    if len(columns) >= _FEWEST > len(columns[0].values) and not any(c.problem for c in columns):
        stem = re.sub(r"_\d+$", "", columns[0].name)  # a row for each bin
        rows = np.transpose([c.values for c in columns if len(c.values) == len(columns[0].values)])
        return [Column(stem or f"bin_{i}", row) for i, row in enumerate(rows, 1)]
    numbered = {c: (m[1], int(m[2])) for c in columns if (m := _NUMBERED.fullmatch(_stem(c)))}
    if len(numbered) < len(columns) or (not named and len({s for s, _ in numbered.values()}) > 1):
        return columns
    if len(stems := sorted({stem for stem, _ in numbered.values()})) > 1:
        raise InputError(
            f"{table.path} has several free spectra ({', '.join(stems):.200}). Keep one of them."
        )
    numbers = sorted(number for _, number in numbered.values())
    if numbers[0] > 1 or np.any(np.diff(numbers) != 1):
        raise InputError(
            f"{table.path} has the bins {', '.join(map(str, numbers)):.100}. Give every bin from "
            "the lowest up, numbered from 0 or 1."
        )
    return sorted(columns, key=numbered.__getitem__)


def _stem(column: Column) -> str:
    """The name without the digits of "log10" and "h2", which number no bin."""
    name = without_markup(column.name[:200]).lower()
    return SQUARED_HUBBLE.sub("hh", re.sub(r"(?:log|lg)\W?_?\(?10", "log", name))


def _weight(table: Table) -> Column | None:
    return table.only(column for column in table.columns if _WEIGHT.fullmatch(column.key))


def _frequencies(table: Table, columns: list[Column], span: float | None) -> tuple[Array, slice]:
    """Those of the file, or else n/span; and the rows that are samples."""
    f, rows = None, slice(None)
    first, second = np.transpose([np.resize(column.numbers().real, 2) for column in columns])
    if (column := table.frequency_column()) and column not in columns:
        f = FREQUENCY.read(table, column).real
    elif np.all(second < 0) and np.all(first >= 0) and np.all(np.diff(first) > 0):
        # A header of numbers: the frequencies, or the numbers of the bins.
        rows = slice(1, None)
        if np.any(first != np.arange(len(first)) + (first[0] == 1)):
            f = first if first[-1] < 1e-5 else 1e-9 * first  # in Hz or in nHz
    if f is None and span is None:
        raise InputError(
            f"{table.path} holds samples, whose frequencies are n/T. Give the array's time span T "
            "in years with --span. For densities, give the folder that holds density.npy."
        )
    if f is None:
        return np.arange(1, len(columns) + 1) / (YEAR * (span or 0)), rows
    if not (len(f) == len(columns) and f[0] > 1e-11 and f[-1] < 1e-5 and np.all(np.diff(f) > 0)):
        raise InputError(
            f"{table.path} needs one frequency in Hz for each of its {len(columns)} columns of "
            "samples, in ascending order. Correct them, or remove them and pass --span."
        )
    if span and abs(span * YEAR * f[0] - 1) > 0.01:
        raise InputError(
            f"the frequencies in {table.path} are for {1 / f[0] / YEAR:.4g} years. Drop --span."
        )
    return f, rows


def _logarithms(table: Table, columns: list[Column], rows: slice, quantity: str | None) -> Array:
    """The log10 of the samples, as (bin, sample). Negative values are logarithms already."""
    samples = []
    for column in columns:
        values, label = column.numbers().real[rows], _without_number(column).label
        size = (TIME if quantity == "rho" else ENERGY_DENSITY).stated_size(table, column) or 1
        is_log = label.logarithm or (len(values) and np.median(values) < 0)
        linear = replace(label, logarithm=label.logarithm or ("log10" if is_log else None)).linear
        with np.errstate(all="ignore"):
            samples.append(logs := np.log10(size * linear(values)))
        if not np.all(is_sound := (logs > -30) & (logs < 0)):
            row = int(np.argmin(is_sound))
            raise InputError(
                f"{table.where(row + (rows.start or 0))}: {values[row]:g} in "
                f"{table.mention(column)} is no sample of log10 ρ or log10 h²Ω. Name the bins' "
                "columns as in log10_rho_0, or remove the others."
            )
        if len(values) < _FEWEST or not np.ptp(values) or len(values) != len(samples[0]):
            raise table.refusal(
                column,
                f"has {len(np.unique(values))} different values. Give a column for each bin, and a "
                f"row for each of at least {_FEWEST} samples.",
            )
    return np.array(samples)


def _without_number(column: Column) -> Column:
    """In "gw_log10_rho_10" or "ln_rho[10]", the last number is no factor."""
    return replace(column, name=re.sub(r"\[\d+\]$", "", column.name))


def _weights(table: Table, rows: slice, size: int) -> Array:
    if (column := _weight(table)) is None:
        return np.ones(size)
    weights = column.numbers().real[rows]
    if column.key.startswith(("ln", "log")):  # a sampler's logarithm is the natural one
        weights = np.exp(weights - weights.max())
    if len(weights) != size or not (np.all((weights >= 0) & (weights < np.inf)) and weights.any()):
        raise table.refusal(column, "needs a weight of 0 or more for each sample. Correct it.")
    return weights / weights.max()


def _as_rho(samples: Array, f: Array, quantity: str) -> Array:
    if quantity == "rho":
        return samples
    per_value = rho_squared_per_omega(f) * (_HUBBLE**2 if quantity == "omega" else 1)
    return (samples + np.log10(per_value)[:, None]) / 2


def _plausible(first_bin: Array, f: Array) -> list[str]:
    """The quantities as which the first bin is about as loud as real arrays find it."""
    omegas = [supermassive_binaries(f[:1], log10_A_smbhb=x) for x in _MEASURED_AMPLITUDE]
    ends, top = np.log10(omegas).T, np.quantile(first_bin, 0.9)
    ranges = {"rho": _as_rho(ends, f[:1], "h2omega")[0], "h2omega": ends[0]}
    return [quantity for quantity, (low, high) in ranges.items() if low < top < high]


def _the_only(path: Path, likely: list[str], first_bin: Array) -> str:
    if len(likely) != 1:
        raise InputError(
            f"{path} does not say whether it holds log10 ρ or log10 h²Ω, and its first bin, near "
            f"{np.median(first_bin):.1f}, does not tell. Pass --pta-quantity rho, h2omega or omega."
        )
    return likely[0]
