"""Named arrays from the files that are not rows of text: NumPy, HDF5, JSON and Mathematica."""

import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import MAX_TEXT_BYTES
from cobaya_sgwb.base.tables.cells import LOOKALIKES

# zipfile raises RuntimeError for a header that names an unknown method, or encryption.
DAMAGED_ARCHIVE = (
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    TokenError,
)
_MATHEMATICA = re.compile(r"\s*(?:\w+\s*=\s*)?(\{\s*\{[^\"]*\}\s*\})[\s;]*")
_PREAMBLE = re.compile(r"\A(?:\s*(?:#|//|```).*\n)*")
"""Comments, or the fence of a block of code."""
_FRACTION = re.compile(r"(?<!\d)(\d+)\s*/\s*(\d+)")
_SLASH = "\0"
"""Stands for the slash in a key such as "beta/H", which is no path."""


def read_numpy(path: Path) -> dict[str, Array]:
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            arrays = {"": loaded} if isinstance(loaded, np.ndarray) else _members(loaded)
    except DAMAGED_ARCHIVE as error:
        raise InputError(
            f"{path} is truncated, or holds Python objects ({error!s:.80}). Save plain arrays with "
            "numpy.savez."
        ) from None
    if not arrays or not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"{path} is an archive or a workbook, not a table. Export it as CSV.")
    return arrays


def _members(archive: Mapping[str, Array]) -> dict[str, Array]:
    """Python objects are never loaded. Beside plain arrays, each leaves an empty array."""
    arrays, refusals = {}, []
    for name in archive:
        try:
            arrays[name] = archive[name]
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            arrays[name] = np.empty(0, dtype=object)
            refusals.append(error)
    if refusals and len(refusals) == len(arrays):
        raise refusals[0]
    return arrays


def read_hdf5(path: Path) -> dict[str, Array]:
    """A `unit` or `units` attribute joins the name, as in a header."""
    import h5py

    arrays = {}

    def keep(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.size and item.nbytes <= MAX_TEXT_BYTES:
            unit = item.attrs.get("unit", item.attrs.get("units", ""))
            unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
            is_text = h5py.check_string_dtype(item.dtype)
            values = item.asstr("utf-8", "replace")[()] if is_text else item[()]
            arrays[name, f" [{unit}]" if unit else ""] = as_array(values)

    try:
        with h5py.File(path, "r", locking=False) as file:
            file.visititems(keep)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as HDF5 ({error}). Copy it again.") from None
    pairs = sorted(arrays.items(), key=lambda pair: pair[1].ndim == 0)
    names = _shortened([name for (name, _), _ in pairs])
    return {n + unit: x for n, ((_, unit), x) in zip(names, pairs, strict=True)}


def as_array(values: Any) -> Array:
    """Text is kept as objects, since NumPy's own strings all take the room of the longest."""
    has_text = isinstance(values, list | tuple) and any(isinstance(x, str) for x in values)
    return np.asarray(values, dtype=object if has_text or isinstance(values, str) else None)


def read_lists(
    path: Path, text: str, *, are_cases: bool = False
) -> tuple[dict[str, Array], list[str]] | None:
    """From JSON, or a list of lists as Mathematica writes it, with notes. None for other text.

    With `are_cases`, the entries of a mapping may be the rows.
    """
    text = text[len(_PREAMBLE.findall(text[:5000])[0]) :].rstrip("` \n")
    bare = re.sub(r"\(\*.*?\*\)|\\\n", "", text, flags=re.DOTALL) if "{" in text[:5000] else ""
    if found := _MATHEMATICA.fullmatch(bare):
        numbers = re.sub(r"`[\d.]*", "", found[1].translate(LOOKALIKES)).replace("*^", "e")
        numbers = re.sub(r"\s*\*\s*10\^\(?([-+]?\d+)\)?", r"e\1", numbers)
        numbers = _FRACTION.sub(lambda m: repr(float(m[1]) / (float(m[2]) or np.nan)), numbers)
        text = re.sub(r"\.(?!\d)", ".0", numbers).translate(str.maketrans("{}", "[]"))
    elif not re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return None
    try:
        loaded, notes = _loaded(text), list[str]()
        if are_cases and isinstance(loaded, dict):
            loaded, notes = _entries_as_rows(loaded)
        pairs = list(_flattened("", loaded))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        kind = "a Mathematica list of numbers" if found else "valid JSON"
        raise InputError(f"{path} is not {kind} ({error}). Export it again, or as CSV.") from None
    pairs.sort(key=lambda pair: pair[1].ndim == 0)
    names = _shortened([name for name, _ in pairs])
    return dict(zip(names, (x for _, x in pairs), strict=True)), notes


def _loaded(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.split("\n") if line.strip()]  # JSON Lines


def _entries_as_rows(entries: dict[str, Any]) -> tuple[Any, list[str]]:
    """From {"0": {"alpha": 0.1, …}, "1": …}. An entry without values of its own is no row."""
    if not all(isinstance(entry, dict) for entry in entries.values()):
        return entries, []
    rows = {
        key: entry
        for key, entry in entries.items()
        if any(isinstance(x, int | float) and not name.isdigit() for name, x in entry.items())
    }
    if not rows:
        return entries, []
    skipped = [f"{key!r:.40}" for key in entries if key not in rows]
    note = f"skipped {len(skipped)} of its entries, with no values ({', '.join(skipped[:3])})"
    return [{"entry": key} | row for key, row in rows.items()], [note] if skipped else []


def _flattened(name: str, item: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(item, dict):
        if set(item) == {"schema", "data"}:  # pandas, "table"
            item = {"": item["data"]}
        elif {"columns", "data"} <= set(item):  # pandas, "split"
            item = dict(
                zip(item["columns"], map(list, zip(*item["data"], strict=True)), strict=True)
            )
        elif item and all(key.isdigit() and _is_single(item[key]) for key in item):
            yield from _flattened(name, list(item.values()))  # one of pandas' columns
            return
        for key, inner in item.items():
            yield from _flattened(f"{name}/{str(key).replace('/', _SLASH)}", inner)
    elif isinstance(item, list) and item and all(isinstance(row, dict) for row in item):
        keys = dict.fromkeys(key for row in item for key in row)
        yield from _flattened(name, {key: [row.get(key) for row in item] for key in keys})
    elif isinstance(item, list) and item:
        yield from _of_list(name, item)
    elif item is not None and _is_single(item):
        yield name, as_array(item)


def _is_single(item: Any) -> bool:
    return not isinstance(item, list | dict)


def _of_list(name: str, item: list[Any]) -> Iterator[tuple[str, Array]]:
    if all(map(_is_single, item)):
        yield name, as_array(item)
        return
    try:
        yield name, np.array(item, dtype=float)
    except (TypeError, ValueError):
        if all(isinstance(part, list) and part and isinstance(part[0], list) for part in item):
            yield from _flattened(name, [row for part in item for row in part])
        elif isinstance(item[0], list) and name.count("/") < 2:
            raise ValueError("its rows differ in length, or hold text") from None


def _shortened(paths: list[str]) -> list[str]:
    """The last part of each, where that tells it apart."""
    last = [path.rpartition("/")[2] for path in paths]
    counts = Counter(last)
    return [
        (name if counts[name] == 1 else path.strip("/")).replace(_SLASH, "/")
        for name, path in zip(last, paths, strict=True)
    ]
