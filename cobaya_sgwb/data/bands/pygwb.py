"""The conventions of the files that pygwb_pipe and pygwb_combine write, as of pygwb 1.5."""

import re
from collections.abc import Iterator

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.table import Column, Table

HUBBLE = 0.6766
"""h of Planck 2018, which pygwb takes from Astropy."""

# The names in its npz and JSON files, and in its HDF5 files.
_NAMES = {
    "f": ("frequencies", "freqs"),
    "estimate": ("point_estimate_spectrum", "point_estimate_spectrum_real"),
    "sigma": ("sigma_spectrum",),
    "mask": ("frequency_mask", "freqs_mask"),
}
_IN_FILE_NAME = re.compile(r"alpha_(-?\d+\.\d)_fref_(\d+(?:\.\d+)?)")


def has_written(table: Table) -> bool:
    return all(table.find(*_NAMES[role]) for role in ("f", "estimate", "sigma"))


def columns(table: Table) -> dict[str, Column]:
    return {role: column for role, names in _NAMES.items() if (column := table.find(*names))}


def constant(table: Table, *names: str) -> float | None:
    """A lone number beside the arrays."""
    found = (c for c in table.columns if c.key in names and len(c.values) == 1)
    return float(column.values[0].real) if (column := table.only(found)) else None


def disagreement(table: Table, estimate: Array, sigma: Array) -> Iterator[str]:
    """The file's own totals are the inverse-variance mean of the rows that count, and its error."""
    mean, error = constant(table, "point_estimate"), constant(table, "sigma")
    if mean is None or error is None:
        return
    our_error = np.sum(sigma**-2) ** -0.5
    our_mean = np.sum(estimate / sigma**2) * our_error**2
    if not max(abs(our_mean - mean), abs(our_error - error)) < 0.01 * our_error:
        yield (
            f"The spectra in {table.path.name} give {our_mean:.3g} ± {our_error:.3g}, but its own "
            f"point_estimate and sigma say {mean:.3g} ± {error:.3g}. Check its frequency_mask."
        )


def weights(table: Table, f: Array) -> tuple[Array, str, list[str]]:
    """The (f/f_ref)^α by which pygwb has divided its spectra, with a note and any warning.

    The file does not hold α and f_ref, but pygwb_combine puts them into its name.
    """
    alpha, reference, warnings = constant(table, "alpha"), constant(table, "fref"), []
    if alpha is None and (named := _IN_FILE_NAME.search(table.path.name)):
        alpha, reference = float(named[1]), float(named[2])
        if alpha == 0.7:
            alpha = 2 / 3
            warnings.append(
                f"The name of {table.path.name} rounds α to 0.7, which was taken as 2/3. If it is "
                "not, add the key alpha to the file, with fref."
            )
    if not alpha:
        is_stated = "" if alpha is not None else ", its default, which the file does not confirm"
        return np.ones_like(f), f"pygwb's weights are for α = 0{is_stated}", warnings
    if not (reference and reference > 0 and abs(alpha) < 20):
        raise InputError(f"{table.path} has alpha = {alpha:g}. Check it, and add the key fref.")
    note = f"pygwb's weights for α = {alpha:.3g} at {reference:g} Hz are undone"
    return (f / reference) ** alpha, note, warnings
