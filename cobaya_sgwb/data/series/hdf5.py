"""Small helpers for the readers of HDF5 layouts."""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.series.recording import Reader, Stream, stream_of

_UNITS = dict.fromkeys(("dimensionless", "fractional", "fractional frequency", "1"), "fractional")
_UNITS |= {"hz": "hertz", "hertz": "hertz"}


def scalar(value: Any) -> Any:
    """An attribute or a one-element dataset as a Python value."""
    if value is None:
        return None
    items = np.ravel(value[()] if isinstance(value, h5py.Dataset) else value).tolist()
    return items[0].decode() if isinstance(items[0], bytes) else items[0]


def number(value: Any) -> float | None:
    """None where the value is absent, or is a word such as "None"."""
    try:
        result = float(scalar(value))
    except (TypeError, ValueError, IndexError):
        return None
    return result if np.isfinite(result) else None


def word(value: Any) -> str:
    """In lower case. Empty where the value is absent, or is "None"."""
    text = str(scalar(value)).strip().lower()
    return "" if text == "none" else text


def units_of(attrs: Any) -> str | None:
    return _UNITS.get(word(attrs.get("units")).replace("_", " "))


def members(group: h5py.Group, names: Sequence[str]) -> list[h5py.Dataset]:
    """Datasets of one length."""
    if missing := [name for name in names if name not in group]:
        raise InputError(
            f"the channel {missing[0]} is missing from {group.name}, which holds "
            f"{', '.join(group)}. All of {', '.join(names)} are needed."
        )
    if len({len(group[name]) for name in names}) > 1:
        raise InputError(f"{', '.join(names)} in {group.name} differ in length. Cut them to one.")
    return [group[name] for name in names]


def channels_among(names: Sequence[str]) -> str:
    """AET if the names have A or E and none of X, Y and Z, and otherwise XYZ."""
    upper = {name.upper() for name in names}
    return "AET" if upper & {"A", "E"} and not upper & {"X", "Y", "Z"} else "XYZ"


def column_reader(columns: Sequence[Any]) -> Reader:
    return lambda start, stop: np.array([np.ravel(c[start:stop]) for c in columns], dtype=float)


def column_stream(columns: Sequence[Any]) -> Stream:
    """The stream of four arrays or datasets: t, X, Y and Z."""
    return stream_of(len(columns[0]), column_reader(columns))


def table_stream(table: h5py.Dataset, dt: float | None = None) -> Stream:
    """The stream of one dataset of t, X, Y and Z: compound, (N, 4) or (4, N)."""
    if table.dtype.names:
        fields = {name.lower(): name for name in table.dtype.names}
        fields |= {name: name for name in table.dtype.names}  # which tells t from T
        wanted = "t" + channels_among(table.dtype.names)
        fields |= {name: fields[name.lower()] for name in "XYZAE" if name.lower() in fields}
        if missing := [name for name in wanted if name not in fields]:
            raise InputError(
                f"the channel {missing[0]} is missing from {table.name}, which holds "
                f"{', '.join(table.dtype.names)}. All of t, X, Y and Z are needed."
            )

        def read(start: int, stop: int) -> Array:
            rows = table[start:stop]
            return np.array([rows[fields[name]].ravel() for name in wanted], dtype=float)

        return stream_of(len(table), read, dt)
    if table.ndim != 2 or 4 not in table.shape:
        raise InputError(
            f"{table.name} has shape {table.shape}, so a channel is missing or extra. "
            "It needs the four columns t, X, Y and Z."
        )
    if table.shape[1] == 4:
        return stream_of(len(table), lambda i, j: np.array(table[i:j].T, float, order="C"), dt)
    return stream_of(table.shape[1], lambda i, j: np.array(table[:, i:j], dtype=float), dt)
