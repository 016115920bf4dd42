"""The cross-correlation spectrum of LVK's search for an isotropic background."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.tables.reader import read_table

LVK_HUBBLE = 0.679
"""h, with which LVK turns strain into Ω."""
_MOST_SCATTER = 1.5
"""The root mean square of C/σ, which is 1 for noise."""
_LEAST_TOP_HZ = 100.0
"""A spectrum with a slope of 2/3 has 99% of its weight under this."""


@dataclass(frozen=True, eq=False)
class CrossCorrelation:
    """The estimate C of h²Ω and its standard deviation, without the notched frequencies."""

    name: str
    f: Array
    omega: Array
    sigma: Array
    warnings: tuple[str, ...] = ()


def read_cross_correlation(path: PathLike, h: float = LVK_HUBBLE) -> CrossCorrelation:
    """From the columns f [Hz], C and σ, of which the last two are Ω for this `h`."""
    table = read_table(path)
    remedy = "Give the columns f in Hz, C and σ, as in C_O1_O2_O3.dat."
    if len(columns := table.without_index()) != 3:
        raise InputError(f"{path} has {table.describe()}. {remedy}")
    f, estimate, sigma = (column.numbers().real for column in columns)
    is_kept = sigma != np.inf
    is_sound = (f >= 1) & (f <= 1e4) & (sigma > 0) & (np.isfinite(estimate) | ~is_kept)
    if not is_sound.all():
        row = int(np.argmin(is_sound))
        raise InputError(
            f"{table.where(row)}: f = {f[row]:g}, C = {estimate[row]:g} and σ = {sigma[row]:g} "
            f"are not of a ground-based detector. {remedy}"
        )
    if len(wrong := np.flatnonzero(np.diff(f) <= 0)):
        raise InputError(
            f"{table.where(wrong[0] + 1)}: the frequencies do not ascend. Give each once, in order."
        )
    if not is_kept.any():
        raise InputError(f"{path} has σ = inf in every row. Download it again.")
    f, estimate, sigma = f[is_kept], estimate[is_kept], sigma[is_kept]
    warnings, name = [], Path(path).name
    if (scatter := np.sqrt(np.mean((estimate / sigma) ** 2))) > _MOST_SCATTER + 3 / len(f) ** 0.5:
        warnings.append(
            f"In {name}, C scatters by {scatter:.2g} times σ, where noise gives 1. Check that the "
            "third column is a standard deviation."
        )
    if f[-1] < _LEAST_TOP_HZ:
        warnings.append(f"{name} ends at {f[-1]:g} Hz. If it was cut off, download it again.")
    return CrossCorrelation(name, f, h**2 * estimate, h**2 * sigma, tuple(warnings))


def combined(spectra: Sequence[CrossCorrelation]) -> CrossCorrelation:
    """Independent baselines or runs as one spectrum, by inverse-variance weights at each f."""
    if len(spectra) == 1:
        return spectra[0]
    f, omega, sigma = np.hstack([[one.f, one.omega, one.sigma] for one in spectra])
    frequencies, index = np.unique(f, return_inverse=True)
    weight = np.bincount(index, sigma**-2)
    mean = np.bincount(index, omega / sigma**2) / weight
    return CrossCorrelation(", ".join(one.name for one in spectra), frequencies, mean, weight**-0.5)
