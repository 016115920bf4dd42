"""Light travel times from the files that lisaorbits writes."""

from collections.abc import Callable
from typing import NamedTuple

import h5py
import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike, existing_file
from cobaya_sgwb.data.dataset import open_hdf5
from cobaya_sgwb.data.series import hdf5

_LINKS = ("12", "23", "31", "13", "32", "21")
"""In the order of the columns of tcb/ltt."""
_MAX_ROWS = 20_000
"""Simulators upsample orbits to several hertz. Such a file is thinned as it is read."""
_LONGEST_STEP = 1e6
"""Seconds. Up to this, a spline follows Keplerian arms to 1e-6."""
_REMEDY = "Give --orbits a file that lisaorbits wrote."


class Orbits(NamedTuple):
    name: str
    t: Array
    """Barycentric time. The spacecraft's own differs by seconds, in which no arm changes."""
    links: Array
    """(t, link), in seconds."""

    def between(self, start: float, stop: float) -> Callable[[float], Array]:
        """t -> L12, L23 and L31 in seconds, each the mean over its two directions."""
        t = self.t
        # lisaorbits' default year ends a third of a step before the challenges' year does.
        if start < t[0] - (t[1] - t[0]) / 2 or stop > t[-1] + (t[-1] - t[-2]) / 2:
            raise InputError(
                f"the orbits in {self.name} run from {t[0]:.10g} to {t[-1]:.10g} s, and do not "
                f"cover the series, from {start:.10g} to {stop:.10g} s. Give the orbits that "
                "these data were made with, on the same time axis."
            )
        first, last = np.searchsorted(t, (start, stop))
        rows = slice(max(first - 3, 0), last + 3)
        t, links = t[rows], self.links[rows]
        if not np.all(good := (links > 1) & (links < 60)):
            row, column = np.argwhere(~good)[0]
            raise InputError(
                f"the light travel time {_LINKS[column]} in {self.name} is {links[row, column]:g} "
                f"at {t[row]:.10g} s, not near 8.3 s. Write the orbits again."
            )
        if (step := np.diff(t).max()) > _LONGEST_STEP:
            raise InputError(
                f"the orbits in {self.name} have a step of {step:.3g} s, too long to follow the "
                "arms. Write them again with dt=1e5."
            )
        return CubicSpline(t, (links[:, :3] + links[:, :2:-1]) / 2)


def holds_orbits(file: h5py.File) -> bool:
    return "tcb/ltt" in file or "tcb/l_12" in file


def read_orbits(path: PathLike) -> Orbits:
    path = existing_file(path)
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an orbits file: it is not HDF5. {_REMEDY}")
    with open_hdf5(path) as file:
        if not holds_orbits(file):
            raise InputError(
                f"{path} is not an orbits file: it has neither tcb/ltt nor tcb/l_12. {_REMEDY}"
            )
        try:
            t, links = _one_table(file) if "tcb/ltt" in file else _table_for_each_link(file)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError, OSError) as error:
            raise InputError(f"the orbits in {path} are malformed ({error}). {_REMEDY}") from None
    if len(t) < 2 or not (np.isfinite(t).all() and np.all(np.diff(t) > 0)):
        raise InputError(f"the orbits in {path} lack two or more increasing times. {_REMEDY}")
    return Orbits(path.name, t, links)


def _one_table(file: h5py.File) -> tuple[Array, Array]:
    """lisaorbits 2 and 3."""
    table = file["tcb/ltt"]
    t0, dt = (hdf5.number(file.attrs.get(name)) for name in ("t0", "dt"))
    if t0 is None or dt is None:
        raise ValueError("the attributes t0 and dt do not give an even time axis")
    if table.shape[1:] != (len(_LINKS),):
        raise ValueError(f"tcb/ltt has shape {table.shape}, not six links at each time")
    parts = _thinned(len(table))
    rows = np.concatenate([np.arange(part.start, part.stop, part.step) for part in parts])
    return t0 + dt * rows, np.concatenate([table[part] for part in parts], dtype=float)


def _table_for_each_link(file: h5py.File) -> tuple[Array, Array]:
    """lisaorbits 1, which wrote Spritz's orbits. Its times may be uneven."""
    t, *tables = (file[f"tcb/{name}"] for name in ("t", *(f"l_{link}" for link in _LINKS)))
    if any(table.shape != (len(t),) for table in (t, *tables)):
        raise ValueError("tcb/t and the links differ in shape")
    times, *links = (
        np.concatenate([column[part] for part in _thinned(len(t))], dtype=float)
        for column in (t, *(table.fields("tt") for table in tables))
    )
    return times, np.transpose(links)


def _thinned(size: int) -> tuple[slice, slice]:
    """Evenly spaced rows that end on the last, and the first if they miss it."""
    step = size // _MAX_ROWS + 1
    offset = (size - 1) % step
    return slice(0, min(offset, 1), 1), slice(offset, size, step)
