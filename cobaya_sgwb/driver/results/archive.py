"""figure_data.json and posterior.npz: all of a Record beyond its summary and its tables.

They hold plain values only. The entries of part i of a record start with "part_i/" in
posterior.npz, and those in figure_data.json are under "parts".
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.base.files import check_version, write_arrays
from cobaya_sgwb.base.tables.containers import DAMAGED_ARCHIVE
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.inference.posteriors.samples import Samples
from cobaya_sgwb.inference.posteriors.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.records.record import Record

FORMAT_VERSION = 2


def write(output: Path, record: Record, failures: list[str]) -> Record:
    """It returns the record with its bands as tables. Curves that fail cost only a warning."""
    tabulated = cache(TabulatedPosterior.of)  # one posterior can go by two names
    arrays, curves, parts = _arrays_of(record, tabulated), {}, []
    with failure_as_warning("The figures", failures):
        curves = dict(record.curves)
    for i, (name, part) in enumerate(record.parts.items()):
        arrays |= {f"part_{i}/{key}": x for key, x in _arrays_of(part, tabulated).items()}
        parts.append({"name": name, "summary": part.summary, "curves": {}})
        with failure_as_warning("The figures", failures):
            parts[-1]["curves"] = dict(part.curves)
    if arrays:
        write_arrays(output / folder.POSTERIOR, {"format_version": FORMAT_VERSION, **arrays})
    if folder.FIGURE_DATA in record.own_files["kind"]:
        stored = curves | ({"parts": parts} if parts else {})
        folder.write_json(output / folder.FIGURE_DATA, stored, indent=None)
    return replace(record, bands={name: tabulated(one) for name, one in record.bands.items()})


def _arrays_of(record: Record, tabulated: Callable[[Any], TabulatedPosterior]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name, posterior in record.bands.items():
        table = {
            field.name: getattr(tabulated(posterior), field.name)
            for field in fields(TabulatedPosterior)
        }
        arrays |= {f"{name}/{key}": x for key, x in table.items() if x is not None}
    if record.get_samples:
        samples = record.get_samples()
        ranges = [samples.ranges.get(name, (-np.inf, np.inf)) for name in samples.names]
        arrays |= {"draws/names": samples.names, "draws/labels": samples.labels}
        arrays |= {"draws/values": samples.values, "draws/ranges": ranges}
    return arrays


def read_arrays(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        version = int(arrays["format_version"])
    except (*DAMAGED_ARCHIVE, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error!r:.100}). Copy it again, or remove it."
        ) from None
    check_version(path, version, FORMAT_VERSION)
    return arrays


def bands_in(arrays: Mapping[str, Any], prefix: str = "") -> dict[str, TabulatedPosterior]:
    own = _under(arrays, prefix)
    names = [key.removesuffix("/f") for key in own if key.endswith("/f") and key.count("/") == 1]
    return {name: TabulatedPosterior(**_under(own, f"{name}/")) for name in names}


def samples_in(arrays: Mapping[str, Any], prefix: str = "") -> Samples:
    own = _under(arrays, f"{prefix}draws/")
    names = own["names"].tolist()
    ranges = dict(zip(names, map(tuple, own.get("ranges", ())), strict=False))
    return Samples(names, own["labels"].tolist(), own["values"], ranges)


def _under(arrays: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}
