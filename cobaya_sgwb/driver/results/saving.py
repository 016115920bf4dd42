"""`save`: from a result to a folder. The commands write theirs in the same way.

`figures` is imported where it is used, so that a command shows its tables before matplotlib loads.
"""

import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import InputError, failure_as_warning, warn_all
from cobaya_sgwb.base.files import PathLike, files_named_in
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.driver.results import archive, folder, ownership
from cobaya_sgwb.driver.results.claims import Claim, claimed
from cobaya_sgwb.driver.results.cobaya_input import write_inputs
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_COLUMNS
from cobaya_sgwb.inference.posteriors.tabulated import WAVENUMBER_COLUMN
from cobaya_sgwb.inference.records.record import CURVATURE_BANDS, Record, record_of
from cobaya_sgwb.spectra.catalogue import with_paths


def save(result: Any, path: PathLike, *, force: bool = False) -> Path:
    """Write a result to a folder like that of the command line.

    The folder holds summary.json, table.tex, bands and figures. It also holds inputs for Cobaya,
    unless the model is a Python object or the result is a reconstruction of P_ζ.

    Parameters
    ----------
    result : object
        A reconstruction, a fit, a forecast of any kind, a comparison or a Dataset.
    path : str or path
        The folder. A Dataset is written to a single file instead if this ends in .h5.
    force : bool
        Whether to replace earlier results. Your own files in the folder are never replaced.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Examples
    --------
    >>> sgwb.save(result, "out")
    >>> sgwb.load_results("out").band(3e-3)
    """
    output = Path(path)
    if isinstance(result, Dataset) and output.suffix in (".h5", ".hdf5"):
        result.save(output, force=force)
        return output
    record = record_of(result)
    if record.path:
        raise InputError(
            f"these results are saved in {record.path}. Copy that folder, and run "
            "'cobaya-sgwb relocate' on the copy."
        )
    summary = record.summary
    named = [summary.get("settings"), summary.get("signal")]
    inputs = [*files_named_in(named), *map(Path, (record.provenance or {}).get("inputs", ()))]
    names, data_file = ownership.files_for(summary), _data_file_of(record, output)
    with claimed(output, names, force=force, inputs=inputs, data_file=data_file) as claim:
        warn_all(write(claim, record))
    return output


def _data_file_of(record: Record, output: Path) -> Path | None:
    """The folder's data.h5, if it holds the very data of `record`. They often came from there."""
    with suppress(InputError):
        if load(output / folder.DATA).equals(record.data):
            return output / folder.DATA
    return None


def write(claim: Claim, record: Record) -> list[str]:
    """It returns the warnings of any figures that failed, which the summary gains too."""
    summary, failures = record.summary, list[str]()
    with claim.staged() as scratch:
        if record.get_data and not claim.keeps_data:
            record.data.save(scratch / folder.DATA)
        if "signal" in summary:
            summary["signal"] = with_paths(summary["signal"], partial(_keep_copy, claim, scratch))
        try:
            if inputs := record.get_inputs():
                write_inputs(scratch, claim.path.resolve(), record, inputs)
        except InputError as error:
            summary["no_inputs"] = str(error)
        record = archive.write(scratch, record, failures)
        for name, posterior in record.bands.items():
            write_bands(scratch / f"{name}.csv", posterior.band_table())
        for name, columns in record.tables.items():
            folder.write_csv(scratch / f"{name}.csv", columns)
        if not failures:
            with failure_as_warning("The figures", failures):  # even loading matplotlib can fail
                from cobaya_sgwb.driver.results import figures

                failures += figures.write(record, lambda name: scratch / f"{name}.png")
        summary["warnings"] += failures
        folder.write_summary(scratch, record)
    return failures


def write_bands(path: Path, table: Array) -> None:
    columns = dict(zip(TABLE_COLUMNS, table, strict=True))
    if path.stem == CURVATURE_BANDS:
        columns = {WAVENUMBER_COLUMN: table[0] / HERTZ_MPC} | columns
    folder.write_csv(path, columns)


def _keep_copy(claim: Claim, scratch: Path, path: Path) -> Path:
    """Copy a table into the folder, so that the folder can be moved. Python files stay put."""
    if path.suffix == ".py":
        return path
    copy = Path(claim.spare_table_name(scratch, "".join(path.suffixes) or ".txt"))
    shutil.copyfile(path, scratch / copy)
    return copy
