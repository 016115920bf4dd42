"""`load_results`: a folder of results, read back as a Record."""

from functools import partial
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError, Notice
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.data.dataset import load
from cobaya_sgwb.driver.results import archive, folder
from cobaya_sgwb.driver.results.upgrade import upgrade, upgraded
from cobaya_sgwb.inference.records.record import Lazy, Record


def load_results(path: PathLike) -> Any:
    """Open a folder of results from this release or from an earlier one.

    Parameters
    ----------
    path : str or path
        A folder that `save` or any command has written.

    Returns
    -------
    Record
        It has the attributes of the result that was saved, and prints the same. The functions
        `plot` and `to_getdist` take it too.

    Examples
    --------
    >>> lower, upper = sgwb.load_results("out").band([1e-3, 3e-3])
    """
    path = Path(path)
    summary = upgraded(folder.read_json(path / folder.SUMMARY))
    if summary["record"] not in Record.kinds():
        raise InputError(f"{path} holds a kind of result that we do not know. Upgrade cobaya_sgwb.")
    codes = summary.get("warning_codes", ())
    if len(codes) == len(summary["warnings"]):
        summary["warnings"] = list(map(Notice, summary["warnings"], codes))
    has_curves = (path / folder.FIGURE_DATA).is_file()
    curves = folder.read_json(path / folder.FIGURE_DATA) if has_curves else {}
    arrays = archive.read_arrays(path / folder.POSTERIOR)
    shared = {
        "path": path,
        "tables": Lazy(**{one.stem: partial(folder.read_csv, one) for one in path.glob("*.csv")}),
        "get_data": partial(load, path / folder.DATA) if (path / folder.DATA).is_file() else None,
    }

    def record_from(summary: dict[str, Any], curves: dict[str, Any], prefix: str) -> Record:
        bands, has_draws = archive.bands_in(arrays, prefix), f"{prefix}draws/values" in arrays
        get_samples = partial(archive.samples_in, arrays, prefix) if has_draws else None
        return Record.of(summary, curves=curves, bands=bands, get_samples=get_samples, **shared)

    record = record_from(summary, curves, "")
    record.parts = {
        part["name"]: record_from(part["summary"], part["curves"], f"part_{i}/")
        for i, part in enumerate(curves.pop("parts", ()))
    }
    chains = path / folder.CHAINS
    record.chain_names = [n for n in record.input_names if (chains / f"{n}.1.txt").is_file()]
    upgrade(record)
    return record
