"""Find spectra in a file: averaged ones, whole or phase by phase, or complex Fourier amplitudes.

The squared modulus of an amplitude is a PSD.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import h5py
import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.tables.dimensions import ASD, FREQUENCY, PSD, PURE, Dimension
from cobaya_sgwb.base.tables.labels import with_comments
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.data.conventions import channels_by_their_power
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.phases import count_between
from cobaya_sgwb.data.psd import XYZ, compress
from cobaya_sgwb.instrument.unequal_arms import AET

FREQUENCY_UNITS = {"Hz": 1.0, "mHz": 1e-3, "uHz": 1e-6, "nHz": 1e-9, "kHz": 1e3}
BAHAMAS = "chunk_1/data"
_YEARS = Dimension("yr", {"yr": 1.0, "year": 1.0, "years": 1.0})
_UNNAMED = {1: "X", 2: "AE", 3: "XYZ"}
"""The amplitudes in a table without a header, as GLASS writes one, two or three channels."""


def compress_table(
    table: Table, n_segments: float | None, *, frequency_unit: str | None = None, **options: Any
) -> Dataset:
    """`compress` for a table with the columns f, AA, EE, TT, the XYZ spectra, or amplitudes."""
    f = table.frequency_column()
    psds = {name: c for name in (*AET, *XYZ) if (c := table.find(*_aliases(name))) is not None}
    spectra, notes = {name: PSD.read(table, column) for name, column in psds.items()}, list[str]()
    if not table.has_header:
        f = table.columns[0]
    if not spectra and (found := amplitudes_in(table)):
        spectra, notes, n_segments = spectra_of(found[0]), found[1], n_segments or 1
    elif f and not table.has_header and len(table.columns) in (3, 4):
        spectra, notes = _unnamed(_in_hertz(table, f, frequency_unit), table)
    if f is None or not spectra:
        raise InputError(
            f"{table.path} has {table.describe()}. Name the columns f, AA, EE and TT, "
            "or f, XX, YY, ZZ, XY, XZ and YZ. A table of h²Ω goes to --signal, or under signal:."
        )
    hertz, phase = _in_hertz(table, f, frequency_unit), table.find("phase")
    segments: Any = n_segments
    firsts: Any = 0
    if phase is not None and len(np.unique(hertz)) < len(hertz):
        fractions = _YEARS.read(table, phase).real
        rows = _by_phase(table, fractions, hertz)
        spectra = {name: values[rows] for name, values in spectra.items()}
        hertz, firsts = hertz[rows[0]], rows[:, 0]
        options["phases"] = fractions[firsts]
    if n_segments is None:
        stored = table.find("n_segments")
        if stored is None:
            raise InputError(
                f"{table.path} does not say how many segments were averaged, and the errors "
                "depend on it. Pass --segments N."
            )
        values = PURE.read(table, stored).real
        segments = values[firsts if len(values) > 1 else 0].tolist()
    data = compress(hertz, spectra, segments, where=table.where, source=table.path.name, **options)
    return replace(data, provenance={**data.provenance, "columns": notes}) if notes else data


def _in_hertz(table: Table, column: Column, unit: str | None) -> Array:
    """The values are in `unit`, or else in that of the header, or else in Hz."""
    if unit is not None and unit not in FREQUENCY_UNITS:
        raise unknown("frequency unit", unit, FREQUENCY_UNITS)
    label = with_comments(column.label, "" if unit else table.comments)
    stated = FREQUENCY.stated_size(table, column) or (label.unit and label.unit.hertz())
    size = FREQUENCY_UNITS[unit] if unit else stated or 1.0
    if stated and not math.isclose(stated, size):
        raise InputError(f"the column {column.name!r} is not in {unit}. Drop --frequency-unit.")
    return size * label.beside(size).linear(column.numbers().real)


def _unnamed(f: Array, table: Table) -> tuple[dict[str, Array], list[str]]:
    power = np.array([column.numbers().real for column in table.columns[1:]])
    start = "The columns have no names. They were taken as f, "
    if len(power) == 2:
        return dict(zip(AET, power, strict=False)), [f"{start}AA and EE."]
    seen = channels_by_their_power(f, power)
    if seen == "XYZ":
        note = (
            f"{start}XX, YY and ZZ, and not as AA, EE and TT: the three are equal at low "
            "frequencies. Without their cross-spectra, only XX can be used."
        )
        return {"XX": power[0]}, [note]
    check = ": the last is quiet at low frequencies" if seen else ", which the data do not confirm"
    return dict(zip(AET, power, strict=True)), [f"{start}AA, EE and TT{check}."]


def _by_phase(table: Table, phase: Array, f: Array) -> Array:
    """The rows of a table of stacked phases, as (phase, frequency)."""
    if not np.all(sound := np.isfinite(phase)):
        row = int(np.argmin(sound))
        raise InputError(f"{table.where(row)}: the phase is {phase[row]}. Correct it.")
    centres, sizes = np.unique(phase, return_counts=True)
    count_between(centres)
    if np.ptp(sizes) == 0:
        rows = np.lexsort([f, phase]).reshape(len(centres), -1)
        if np.allclose(f[rows], f[rows[0]], rtol=1e-6, atol=0):
            return rows
    raise InputError(f"{table.path}: the phases have different frequencies. Give all the same.")


def _aliases(name: str) -> list[str]:
    endings = {name.lower(), name[0].lower() if name[0] == name[1] else name.lower()}
    return [name.lower(), *(prefix + ending for prefix in ("s_", "psd_") for ending in endings)]


def spectra_of(amplitudes: Mapping[str, Array]) -> dict[str, Array]:
    """Auto-spectra, and for X, Y and Z cross-spectra too. Any first axis is averaged over."""
    pairs = combinations_with_replacement(amplitudes, 2)
    return {
        a + b: np.atleast_2d(amplitudes[a] * amplitudes[b].conj()).mean(axis=0)
        for a, b in pairs
        if a == b or a + b in ("XY", "XZ", "YZ")
    }


def amplitudes_in(table: Table) -> tuple[dict[str, Array], list[str]] | None:
    """Each channel's amplitudes and a note on them, or None if the table holds none."""
    if table.has_header:
        found = {name: _named(table, name.lower()) for name in "XYZAET"}
        named = {name: values for name, values in found.items() if values is not None}
        return (named, []) if named else None
    f, *columns = (column.numbers() for column in table.columns)
    if any(np.iscomplexobj(values) and values.imag.any() for values in columns):
        rows, form = columns, "complex amplitudes"
    elif len(columns) % 2 == 0 and _all_scatter_about_zero(columns) and f.real.max() <= 10:
        rows = [re + 1j * im for re, im in zip(columns[::2], columns[1::2], strict=True)]
        form = "real and imaginary parts"
    else:
        return None
    if len(rows) not in _UNNAMED:
        return None
    names = _UNNAMED[len(rows)]
    if len(rows) == 3:
        power = np.abs([*rows, sum(rows) / np.sqrt(3)]) ** 2
        names = channels_by_their_power(f.real, power[:3], power[3]) or names
    note = (
        f"The columns have no names. They were taken as f, and the {form} of "
        f"{', '.join(names)}, whose squared modulus is the PSD."
    )
    return dict(zip(names, rows, strict=True)), [note]


def _all_scatter_about_zero(columns: Sequence[Array]) -> bool:
    return bool(columns) and all(np.mean(values.real < 0) > 0.1 for values in columns)


def _named(table: Table, name: str) -> Array | None:
    if (column := table.find(name)) and np.iscomplexobj(column.values):
        return ASD.read(table, column)
    real, imaginary = (
        table.find(*(key for w in words for key in (f"{w}_{name}", f"{name}_{w}", f"{w} {name}")))
        for words in (("re", "real"), ("im", "imag"))
    )
    return ASD.read(table, real) + 1j * ASD.read(table, imaginary) if real and imaginary else None


def read_bahamas(file: h5py.File) -> tuple[Array, dict[str, Array], int]:
    """The frequencies, spectra and number of chunks in a file of the code bahamas."""
    chunks = [group for name, group in file.items() if name.startswith("chunk_")]
    f, shape = chunks[0]["freq"][()], chunks[0]["data"].shape
    if chunks[0]["data"].dtype.kind != "c":
        raise InputError(
            "it holds the spectra that bahamas has averaged. Give its file of complex amplitudes."
        )
    if len(shape) != 2 or shape[0] > 3 or shape[1] != len(f):
        raise InputError(f"its data have the shape {shape}. Give A, E and T at each frequency.")
    if any(c["data"].shape != shape or not np.allclose(c["freq"][()], f, atol=0) for c in chunks):
        raise InputError("its chunks differ in their frequencies. Give chunks of equal length.")
    data = np.array([chunk["data"][()] for chunk in chunks]).swapaxes(0, 1)
    return f, spectra_of(dict(zip("AET", data, strict=False))), len(chunks)
