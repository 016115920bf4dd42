"""Recognize how a file holds its time series."""

from collections.abc import Sequence
from dataclasses import replace

import h5py
import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.dimensions import FREQUENCY, TIME, Dimension
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.base.tables.units import FRACTIONAL
from cobaya_sgwb.data.series import hdf5, ldc, mojito
from cobaya_sgwb.data.series.orbits import holds_orbits
from cobaya_sgwb.data.series.recording import Recording
from cobaya_sgwb.instrument.noise import PRESETS

_SERIES = {"hertz": FREQUENCY, "fractional": Dimension("", powers=[{FRACTIONAL: 1}])}


def recognize(file: h5py.File, dataset: str | None = None) -> Recording:
    """`dataset` picks one series in a file that holds several."""
    if dataset is not None:
        if dataset not in file:
            raise InputError(f"there is no {dataset!r}. The file holds {_contents(file)}.")
        item = file[dataset]
        if item.name == f"/{ldc.RADLER}":
            return ldc.read_radler(file)
        is_ldc = (ldc.SANGRIA in file or "obs/config" in file) and isinstance(item, h5py.Dataset)
        return ldc.read_sangria(file, dataset) if is_ldc else _plain(item)
    if isinstance(file.get(ldc.SANGRIA), h5py.Dataset):
        return ldc.read_sangria(file)
    if ldc.RADLER in file:
        return ldc.read_radler(file)
    if "tdis/sampling" in file:
        return mojito.read_l1(file)
    if isinstance(file.get("processed"), h5py.Group):
        return mojito.read_processed(file)
    if "time" in file and "XYZ/X2" in file:
        return _taiji(file)
    if "t" in file and any(name in file for name in "XYZAE"):
        return _plain(file)
    if holds_orbits(file):
        raise InputError("it holds orbits, not data. Give the time series, and this as --orbits.")
    tables = [item for item in _datasets(file) if _looks_like_a_series(item)]
    if len(tables) == 1:
        return _plain(tables[0])
    raise InputError(
        f"the layout is unknown. The file holds {_contents(file)}. Known layouts are LDC, Mojito, "
        "Taiji, and datasets t, X, Y and Z; choose a group or table of those with --dataset."
    )


def from_arrays(columns: Sequence[ArrayLike], channels: str | None = "XYZ") -> Recording:
    """From t and the three `channels`."""
    arrays = [np.asarray(column) for column in columns]
    if any(a.dtype.kind not in "iuf" or a.ndim != 1 or a.shape != arrays[0].shape for a in arrays):
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"t, X, Y and Z have shapes {shapes}. Give real numbers, of one length.")
    return Recording("plain", [hdf5.column_stream(arrays)], channels=channels)


def time_column(table: Table) -> Column | None:
    """Channel T has the same name but for its case. The time is the one that falls least often."""
    called_t = [column for column in table.columns if column.key == "t"]
    rising = min(called_t, key=lambda c: np.sum(np.diff(c.values.real[:1000]) <= 0), default=None)
    suffixed = (c for c in table.columns if TIME.split(c.label)[0] in ("t", "time"))
    with_unit = (c for c in suffixed if c.key not in ("t", "time"))
    return table.find("time") or table.only(with_unit) or rising


def from_table(table: Table) -> Recording:
    if not table.has_header and len(table.columns) == 4:
        return from_arrays([column.numbers() for column in table.columns], None)
    time = time_column(table)
    others = replace(table, columns=[column for column in table.columns if column is not time])
    names = hdf5.channels_among(
        [column.key[:1] for column in others.columns if len(column.key) < 3]
    )
    found = [time, *(others.find(c, f"{c}1", f"{c}2") for c in names.lower())]
    if missing := [name for name, column in zip(f"t{names}", found, strict=True) if not column]:
        raise InputError(
            f"the channel {missing[0]} is missing: there are {table.describe()}. "
            "All of t, X, Y and Z are needed, or of t, A, E and T."
        )
    time, *series = (column for column in found if column)
    t = TIME.read(table, time, TIME.size_in_comments(table, "t|times?"), blanks_as_nan=True)
    units = _units_of(series)
    values = [_SERIES[units or "fractional"].read(table, c, blanks_as_nan=True) for c in series]
    return replace(from_arrays([t, *values], names), units=units)


def _units_of(series: Sequence[Column]) -> str | None:
    """Those that a header states. The other channels must then have the same."""
    for unit in filter(None, (column.label.unit for column in series)):
        return "hertz" if FREQUENCY.size(unit.text) else "fractional"
    return None


def _taiji(file: h5py.File) -> Recording:
    """The Taiji Data Challenge, as its tutorials read it."""
    stream = hdf5.column_stream(hdf5.members(file, ("time", "XYZ/X2", "XYZ/Y2", "XYZ/Z2")))
    return Recording(
        "Taiji Data Challenge", [stream], tdi=2, arm_length=PRESETS["taiji"].arm_length
    )


def _plain(item: h5py.Group | h5py.Dataset) -> Recording:
    if isinstance(item, h5py.Dataset):
        stream = hdf5.table_stream(item)
        channels = hdf5.channels_among(item.dtype.names) if item.dtype.names else None
    else:
        channels = hdf5.channels_among(list(item))
        stream = hdf5.column_stream(hdf5.members(item, ("t", *channels)))
    tdi, units = hdf5.number(item.attrs.get("tdi")), hdf5.units_of(item.attrs)
    return Recording("plain", [stream], tdi, units, channels=channels)


def _looks_like_a_series(item: h5py.Dataset) -> bool:
    if item.dtype.names:
        return "t" in item.dtype.names
    return item.ndim == 2 and min(item.shape) == 4 and max(item.shape) >= 1000


def _datasets(file: h5py.File) -> list[h5py.Dataset]:
    items: list[h5py.Dataset] = []
    file.visititems(lambda _, item: items.append(item) if isinstance(item, h5py.Dataset) else None)
    return items


def _contents(file: h5py.File) -> str:
    items = sorted(_datasets(file), key=lambda item: -(item.size or 0))
    listed = ", ".join(f"{item.name.lstrip('/')} {item.shape}" for item in items[:8])
    return (listed or "no datasets") + (f" and {len(items) - 8} more" if len(items) > 8 else "")
