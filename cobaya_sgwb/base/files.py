"""Reading and writing files without losing anything."""

import codecs
import gzip
import hashlib
import io
import os
import re
import signal
import tempfile
import threading
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cobaya_sgwb.base.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 500_000_000


def existing_file(path: PathLike) -> Path:
    path = Path(path)
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    return path


def files_named_in(values: Any) -> Iterator[Path]:
    """The files that nested settings name, whether alone, in a sum or as "file.py:function"."""
    if isinstance(values, Mapping | list | tuple):
        for value in values.values() if isinstance(values, Mapping) else values:
            yield from files_named_in(value)
    elif isinstance(values, str | os.PathLike):
        text = os.fspath(values)
        for name in dict.fromkeys([text, *map(str.strip, re.split("[+*,:]", text))]):
            # A plain word, such as "log", is a choice. Path.is_file would raise for a long text.
            if not name.isidentifier() and os.path.isfile(name):  # noqa: PTH113
                yield Path(name)


def is_among(path: Path, files: Iterable[Path]) -> bool:
    """Whether `path` is one of `files`, under whatever name or link."""
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_version(path: PathLike, version: int, newest: int) -> None:
    """Refuse a stored file whose format is later than the `newest` that this release reads."""
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade cobaya_sgwb."
        )


def check_writable(folder: Path) -> None:
    """Refuse a folder that can be neither written nor made. It leaves nothing behind."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and not a folder. Choose another output.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}). Choose another output."
        ) from None


def refuse_to_replace(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Check that the file `path` may be written. Even `force` replaces none of the `inputs`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if is_among(path, inputs):
        raise InputError(f"{path} is an input. Give the output another name.")
    if path.exists() and not force:
        raise InputError(
            f"{path} exists. Choose another name, or pass --force (force=True) to replace it."
        )
    check_writable(path.parent)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block finishes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """An .npz file. Built in memory, since NumPy 2.0 prints a traceback if a write fails."""
    buffer = io.BytesIO()
    # An interrupt inside zipfile would turn into a ValueError, with a traceback.
    with _deferred(signal.SIGINT), _deferred(signal.SIGTERM):
        np.savez(buffer, **arrays)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


@contextmanager
def _deferred(number: signal.Signals) -> Iterator[None]:
    """Python's handler of this signal runs only after the block."""
    handler, received = signal.getsignal(number), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, lambda *_: received.append(number))
    try:
        yield
    finally:
        signal.signal(number, handler)
        if received:
            signal.raise_signal(number)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_text(path: PathLike) -> str:
    """The text of a file, gzipped or not, in any encoding that an editor or spreadsheet saves."""
    path = existing_file(path)
    with path.open("rb") as file:
        zipped, raw = file.read(2) == b"\x1f\x8b", bytearray()
    try:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            # In pieces, since one read would ask for the whole limit's worth of memory.
            while len(raw) <= MAX_TEXT_BYTES and (piece := stream.read(1 << 20)):
                raw += piece
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path} is a truncated or damaged gzip file ({error}). Copy it again."
        ) from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(f"{path} holds over 500 MB of text. Save it as .npz or HDF5 instead.")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Code pages differ only in letters, which can appear in comments and titles alone.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(raw: bytearray) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = raw[:200]
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 3:
        return "utf-16-be"
    return "utf-8"
