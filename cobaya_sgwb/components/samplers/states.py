"""A sampler's state as plain arrays, so that resuming unpickles nothing."""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import write_arrays

T = TypeVar("T")


def save_state(path: Path, version: int, arrays: Mapping[str, Any]) -> None:
    write_arrays(path, {"format_version": version, **arrays})


def load_state(path: Path, version: int, build: Callable[[Mapping[str, Any]], T]) -> T:
    """`version` is the latest that `build` can read."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            if stored["format_version"] <= version:
                return build(stored)
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        NotImplementedError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path} cannot be read ({error}). Start again with --force.") from None
    raise InputError(f"{path} is from a later release. Upgrade cobaya_sgwb.")
