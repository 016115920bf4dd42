"""Compress spectra that the user has already averaged over segments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown, warn_all
from cobaya_sgwb.base.tables import Table, frequency_column
from cobaya_sgwb.data.checks import check_units, scatter_warnings
from cobaya_sgwb.data.compression import (
    POINTS_PER_DECADE,
    Weights,
    channel_from,
    group_edges,
    instrument_record,
)
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.masks import null_masks, usable, user_masks
from cobaya_sgwb.instrument.constants import F_MAX, F_MIN
from cobaya_sgwb.instrument.lisa import LISA, omega_per_strain
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

_AET = ("AA", "EE", "TT")
_XYZ = tuple(first + second for first in "XYZ" for second in "XYZ")


def compress(
    f: ArrayLike,
    psds: Mapping[str, ArrayLike],
    n_segments: float,
    *,
    lisa: LISA | None = None,
    fmin: float = F_MIN,
    fmax: float = F_MAX,
    points_per_decade: float = POINTS_PER_DECADE,
    masks: Sequence[Sequence[float]] = (),
    where: Callable[[int], str] = "index {}".format,
    source: str = "arrays",
) -> Dataset:
    """Make a Dataset from mean one-sided PSDs of fractional frequency [1/Hz] at `f` [Hz].

    `psds` holds AA, EE and TT; or XX, YY, ZZ, XY, XZ and YZ, which are rotated to AET; or XX
    alone. Each value is taken as the mean of `n_segments` independent modes. `masks` are
    (low, high) ranges to leave out. `where` names a row, and `source` the input, in messages.
    """
    lisa = lisa or LISA()
    if not (isinstance(n_segments, int | float | np.number) and 0 < n_segments < np.inf):
        raise InputError(f"the number of segments is {n_segments!r}. Give a positive number.")
    frequencies = _column("f", f, None).real
    spectra = _diagonal({n: _column(n, psd, len(frequencies)) for n, psd in psds.items()})
    rows = _ascending(frequencies, where)
    group_edges((fmin, fmax), points_per_decade)
    all_masks = user_masks(masks) + null_masks(
        lisa.arm_length, lisa.arm_length, lisa.tdi, min(fmax, frequencies.max())
    )
    rows = rows[usable(frequencies[rows], (fmin, fmax), all_masks)]
    used = frequencies[rows]
    band = (max(fmin, _outer_edge(used[0], used[1])), min(fmax, _outer_edge(used[-1], used[-2])))
    edges = group_edges(band, points_per_decade)
    channels = {}
    for name, psd in spectra.items():
        _check_power(name, psd[rows], lambda i: where(rows[i]), rotated=name not in psds)
        omega = psd[rows] * omega_per_strain(used) / lisa.response(used, name)
        weights = Weights(used, edges, lisa.noise_templates(used, name), n_segments, lisa.noise)
        channels[name] = channel_from(weights.sums(omega), lisa.noise)
    check_units(
        channels,
        lisa.noise,
        "Check the units: f in Hz, and one-sided PSDs of fractional frequency in 1/Hz "
        "(not amplitudes, strain, h²Ω or Hz²/Hz).",
    )
    provenance: dict[str, Any] = {
        "origin": "spectra",
        "source": source,
        "instrument": instrument_record(lisa),
        "n_segments": float(n_segments),
        "points_per_decade": float(points_per_decade),
        "masks": [list(mask) for mask in all_masks],
        "frequencies": {"given": len(frequencies), "used": len(used)},
    }
    warnings = scatter_warnings(channels, lisa.noise)
    warn_all(warnings)
    return Dataset(channels, band, lisa.noise, provenance, warnings=tuple(warnings))


def compress_table(
    table: Table, n_segments: float | None, *, frequency_unit: str | None = None, **options: Any
) -> Dataset:
    """`compress` for a table with the columns f, AA, EE, TT, or the XYZ spectra."""
    f = frequency_column(table)
    psds = {name: c for name in (*_AET, *_XYZ) if (c := table.find(name.lower())) is not None}
    if not table.has_header and len(table.columns) == 4:
        f, psds = table.columns[0], dict(zip(_AET, table.columns[1:], strict=True))
    if f is None or not psds:
        raise InputError(
            f"{table.path} has {table.describe()}. Name the columns f, AA, EE and TT, "
            "or f, XX, YY, ZZ, XY, XZ and YZ."
        )
    if n_segments is None:
        stored = table.find("n_segments")
        if stored is None:
            raise InputError(
                f"{table.path} does not say how many segments were averaged, and the errors "
                "depend on it. Pass --segments N."
            )
        n_segments = float(stored.numbers()[0].real)
    return compress(
        f.in_hertz(frequency_unit),
        {name: column.numbers() for name, column in psds.items()},
        n_segments,
        where=table.where,
        source=table.path.name,
        **options,
    )


def _outer_edge(last: float, neighbour: float) -> float:
    return float(last * np.sqrt(last / neighbour))


def _column(name: str, values: ArrayLike, length: int | None) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or array.ndim != 1 or len(array) != (length or len(array)):
        raise InputError(
            f"{name} has shape {array.shape} and type {array.dtype}. "
            "Give one number for each frequency, already averaged over segments."
        )
    if not len(array):
        raise InputError(f"{name} is empty. Give one number for each frequency.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _ascending(f: Array, where: Callable[[int], str]) -> Array:
    """The order that sorts the frequencies, once they are known to be sound."""
    if not np.all(sound := np.isfinite(f) & (f >= 0)):
        row = int(np.argmin(sound))
        raise InputError(f"{where(row)}: the frequency is {f[row]:g}. Correct or remove the row.")
    if f.max() > 10:
        raise InputError(
            f"{where(int(f.argmax()))}: frequency {f.max():g} is above 10 Hz. "
            "If the column is in mHz, pass --frequency-unit mHz."
        )
    order = np.argsort(f, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(f[order]) == 0)):
        row = order[repeats[0] + 1]
        raise InputError(
            f"{where(row)}: frequency {f[row]:g} Hz is repeated. "
            "Remove the duplicate, or save the frequencies with more digits."
        )
    return order


def _check_power(name: str, psd: Array, where: Callable[[int], str], *, rotated: bool) -> None:
    if not np.all(sound := np.isfinite(psd) & (psd > 0)):
        row = int(np.argmin(sound))
        value = "NaN" if np.isnan(psd[row]) else f"{psd[row]:g}"
        remedy = (
            "T is a small difference of the XYZ spectra: check them, and keep all their digits."
            if rotated
            else "Remove the row, or leave its frequency out with --mask."
        )
        raise InputError(
            f"{where(row)}: {name} is {value}, but power cannot be NaN, zero or negative. {remedy}"
        )


def _diagonal(psds: Mapping[str, Array]) -> dict[str, Array]:
    """The spectra of independent channels."""
    for name in psds:
        if name not in _AET + _XYZ:
            raise unknown("spectrum", name, _AET + _XYZ)
    if any(name in psds for name in _AET):
        return {name: psds[name].real for name in _AET if name in psds}
    if set(psds) == {"XX"}:
        return {"XX": psds["XX"].real}
    if missing := [name for name in _XYZ if name not in psds and name[::-1] not in psds]:
        raise InputError(
            f"the spectrum {missing[0]} is missing. Give AA, EE and TT; or XX, YY, ZZ, XY, XZ and "
            "YZ; or XX alone."
        )
    matrix = np.array([psds[name if name in psds else name[::-1]].real for name in _XYZ])
    rotated = np.einsum("ai,aj,ijf->af", AET_FROM_XYZ, AET_FROM_XYZ, matrix.reshape(3, 3, -1))
    return dict(zip(_AET, rotated, strict=True))
