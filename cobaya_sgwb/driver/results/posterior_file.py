"""posterior.npz: what `load_results` and `to_getdist` need beyond the tables. Plain arrays only."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import write_arrays
from cobaya_sgwb.base.tables.containers import DAMAGED_ARCHIVE
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws

FORMAT_VERSION = 1
_TABLE_FIELDS = ("f", "probabilities", "values", "reaches")


def write(path: Path, posteriors: Mapping[str, TabulatedPosterior], draws: ParameterDraws) -> None:
    arrays: dict[str, Any] = {f"draws/{name}": values for name, values in draws._asdict().items()}
    for table, posterior in posteriors.items():
        arrays |= {f"{table}/{name}": getattr(posterior, name) for name in _TABLE_FIELDS}
    write_arrays(path, {"format_version": FORMAT_VERSION, **arrays})


def read(path: Path) -> tuple[dict[str, TabulatedPosterior], ParameterDraws]:
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        version = int(arrays["format_version"])
        if version <= FORMAT_VERSION:
            tables = [key.removesuffix("/f") for key in arrays if key.endswith("/f")]
            names, labels, values = (arrays[f"draws/{name}"] for name in ParameterDraws._fields)
            return (
                {
                    t: TabulatedPosterior(*(arrays[f"{t}/{n}"] for n in _TABLE_FIELDS))
                    for t in tables
                },
                ParameterDraws(names.tolist(), labels.tolist(), values),
            )
    except (*DAMAGED_ARCHIVE, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error!r:.100}). Copy it again, or remove it."
        ) from None
    raise InputError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
        "Upgrade cobaya_sgwb."
    )
