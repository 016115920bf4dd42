"""The names of the files in a folder of results, and how the plain ones are written and read."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb import __version__
from cobaya_sgwb.base.errors import InputError, code_of
from cobaya_sgwb.base.files import check_version, write_text
from cobaya_sgwb.base.settings import parse_yaml
from cobaya_sgwb.base.tables.cells import csv_rows, csv_text
from cobaya_sgwb.driver.results.staging import CHAINS, SUMMARY, finish_interrupted
from cobaya_sgwb.inference.records.record import Record

FORMAT_VERSION = 1
TABLE = "table.tex"
FIGURE_DATA = "figure_data.json"
DATA = "data.h5"
POSTERIOR = "posterior.npz"
POINTS = "points.csv"
UNFINISHED_POINTS = "points_unfinished.csv"
REALIZATIONS = "realizations"
REALIZATIONS_STAMP = "settings.json"


def chain_bands(folder: Path, sampler: str) -> Path:
    """The table of a chain's bands. The fast fit's may have the plain name."""
    names = {"smooth": "smooth_mcmc", "today": "today_chain", "with_lisa": "with_lisa_chain"}
    return folder / f"{names.get(sampler, sampler)}_bands.csv"


def chain_record(folder: Path, sampler: str, ending: str) -> dict[str, Any]:
    """One of the YAML files beside a chain, or nothing."""
    path = folder / CHAINS / f"{sampler}.{ending}"
    return (parse_yaml(path.read_text("utf-8"), path) if path.is_file() else None) or {}


def refusal_of(folder: Path, sampler: str) -> str | None:
    """Why the sampler gave no chain, if it declined to."""
    return chain_record(folder, sampler, "logZ").get("refusal")


def write_json(path: Path, content: Mapping[str, Any], *, indent: int | None = 2) -> None:
    stamped = {"format_version": FORMAT_VERSION, "package_version": __version__, **content}
    write_text(path, json.dumps(plain(stamped), indent=indent, ensure_ascii=False) + "\n")


def write_summary(folder: Path, record: Record) -> None:
    """The summary of a result, and its tables in LaTeX, which must never be older."""
    if TABLE in record.own_files["kind"]:
        write_text(folder / TABLE, record.to_latex())
    codes = [code_of(text) for text in record.summary["warnings"]]
    write_json(folder / SUMMARY, record.summary | {"warning_codes": codes})


def read_json(path: Path) -> dict[str, Any]:
    finish_interrupted(path.parent)
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Give a folder that a command, or sgwb.save, has written."
        )
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(content["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or not ours ({error!r:.100}). Make the results again."
        ) from None
    check_version(path, version, FORMAT_VERSION)
    return content


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """Arrays have eight digits, and the cells of a list stay as they are."""
    cells = (
        [f"{x:.8g}" for x in column.tolist()] if isinstance(column, np.ndarray) else column
        for column in columns.values()
    )
    write_text(path, csv_text([list(columns), *zip(*cells, strict=True)]))


def read_csv(path: Path) -> dict[str, Sequence[str]]:
    try:
        rows = csv_rows(path.read_text("utf-8-sig"))
        return {name: cells for name, *cells in zip(*rows, strict=True)}
    except ValueError:
        raise InputError(f"{path} is truncated or damaged. Make the results again.") from None


def plain(value: Any) -> Any:
    """`value` in built-in types that JSON and YAML write faithfully. NaN becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        is_finite = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if is_finite else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
