"""A pulsar timing array's free spectrum, from a folder in ceffyl's format or from samples."""

import math
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.tables.containers import read_numpy
from cobaya_sgwb.data.bands.free_spectrum import FreeSpectrum
from cobaya_sgwb.data.bands.published import ARRAYS, CEFFYL_FILES, NANOGRAV_CORRECTION
from cobaya_sgwb.data.bands.samples import read_samples

_EMPTY = -30.0
"""A lower ln density is the rounding error of a cell that no sample reached."""
_EDGE_WIDTH = 0.5
"""In log10 ρ. The kernel of the density estimate rounds off a truncation over this much."""


def read_free_spectrum(
    path: PathLike, bins: Any = None, span: float | None = None, quantity: str | None = None
) -> FreeSpectrum:
    """The first `bins` frequencies. By default a published set has its customary number.

    A file holds samples, whose `quantity` and `span` in years may need to be given.
    """
    if (path := Path(path)).is_file() and path.name not in CEFFYL_FILES:
        data, customary = read_samples(path, span, quantity), None
    else:
        data, customary = _of_densities(_folder_of_densities(path))
        if span or quantity:
            flag = "--span" if span else "--pta-quantity"
            raise InputError(f"{flag} is for a file of samples, and {path} has densities. Drop it.")
    count, warnings = len(data.f), list(data.warnings)
    if bins is None:
        bins = min(customary or count, count)
        if not customary:
            warnings.append(
                f"All {bins} frequency bins of {data.name} are used. The arrays leave out their "
                "higher bins, where unmodelled noise flattens the spectrum. Choose with `bins`."
            )
    if isinstance(bins, bool) or not isinstance(bins, Integral) or not 1 <= int(bins) <= count:
        raise InputError(
            f"bins is {bins!r:.60}, and {path} has {count} frequencies. Give a whole number "
            f"from 1 to {count}."
        )
    kept = slice(int(bins))
    return replace(data, f=data.f[kept], log_density=data.log_density[kept], warnings=(*warnings,))


def _of_densities(folder: Path) -> tuple[FreeSpectrum, int | None]:
    """With the customary number of bins, if it has the frequencies of a published set."""
    f, grid, density = (_numbers(folder / name) for name in CEFFYL_FILES)
    remedy = "Take all three files from one analysis."
    if density.ndim == 3 and len(density) > 1:
        raise InputError(
            f"{folder} has densities for {len(density)} pulsars. Give the free spectrum of the "
            "whole array."
        )
    if (
        f.ndim != 1
        or grid.ndim != 1
        or density.shape[-2:] != (f.size, grid.size)
        or density.ndim > 3
    ):
        raise InputError(
            f"{folder}: density.npy has the shape {density.shape}, but there are {f.size} "
            f"frequencies and {grid.size} values of log10 ρ. {remedy}"
        )
    if not (f.size and f[0] > 1e-11 and f[-1] < 1e-5 and np.all(np.diff(f) > 0)):
        raise InputError(f"{folder}: freqs.npy must ascend, and be in Hz, near 1e-8. Correct it.")
    steps = np.diff(grid)
    if not (len(steps) and steps[0] > 0 > grid[0] and np.allclose(steps, steps[0], rtol=1e-2)):
        raise InputError(
            f"{folder}: log10rhogrid.npy must hold log10(ρ/s), ascending in even steps. {remedy}"
        )
    density = density.reshape(f.size, grid.size)
    with np.errstate(over="ignore"):
        areas = np.exp(density).sum(axis=1) * steps[0]
    if not np.all(is_normalized := np.abs(areas - 1) < 0.5):
        row = np.argmin(is_normalized)
        raise InputError(
            f"{folder}: the density of bin {row + 1} integrates to {areas[row]:.3g}, not to 1. "
            f"density.npy must hold natural logarithms. {remedy}"
        )
    alike = [a for a in ARRAYS.values() if math.isclose(a.lowest_hz, f[0], rel_tol=1e-6)]
    ends = grid[[0, -1]]
    known = next((a for a in alike if not a.grid or np.allclose(a.grid, ends, atol=0.01)), None)
    warnings = [known.warning] if known and known.warning else []
    if alike and not known:
        warnings.append(
            f"{folder.resolve().name} has the frequencies of NANOGrav's 15-year data, but not the "
            f"grid of a release that we know. Check that it is up to date. {NANOGRAV_CORRECTION}"
        )
    name = known.label if known else folder.resolve().name
    files = tuple(folder.resolve() / name for name in CEFFYL_FILES)
    data = FreeSpectrum(name, f, grid, density, _truncation(grid, density), tuple(warnings), files)
    return data, alike[0].bins if alike else None


def _folder_of_densities(path: Path) -> Path:
    """`path`, or the one folder within it that an archive was unpacked to."""
    if not path.is_dir():
        problem = "is a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the unpacked folder that holds density.npy.")
    is_direct = (path / "density.npy").exists()
    inner = [] if is_direct else [found.parent for found in path.glob("*/density.npy")]
    if len(inner) > 1:
        listed = ", ".join(repr(one.name) for one in sorted(inner)[:12])
        raise InputError(f"{path} holds several analyses: {listed}. Give the folder of one.")
    folder = inner[0] if inner else path
    if missing := [name for name in CEFFYL_FILES if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} has no {', '.join(missing)}. Give the whole folder of one array's free "
            "spectrum, in ceffyl's format."
        )
    return folder


def _numbers(path: Path) -> Array:
    try:
        array = read_numpy(path).get("")
    except InputError:
        array = None
    if array is None or array.dtype.kind not in "fiu":
        raise InputError(f"{path} is damaged, or does not hold plain numbers. Download it again.")
    if not np.all(array < np.inf):
        raise InputError(
            f"{path} holds NaN or infinity. Download it again, or give an empty cell the value -36."
        )
    return array.astype(float)


def _truncation(grid: Array, log_density: Array) -> float | None:
    """Where the array's own prior ended inside the grid, many bins have a plateau above a cliff."""
    first = int(np.argmax(log_density.max(axis=0) > _EMPTY))
    floor = round(float(grid[first]) + _EDGE_WIDTH, 1)
    above = log_density[:, np.searchsorted(grid[:-1], floor + np.array([0, 0.2, 0.4]))]
    plateaus = np.sum(above.min(axis=1) > np.maximum(above.max(axis=1) - 1, -2))
    return floor if first > 0 and plateaus >= max(2, len(log_density) / 4) else None
