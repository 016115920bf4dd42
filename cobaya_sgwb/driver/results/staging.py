"""Moving a complete set of new files into a folder, in steps that survive an interruption.

The files wait in a hidden folder, with a plan of what they displace. One rename, to `READY`, marks
them complete. If the process dies before it, the earlier results are untouched. If it dies after
it, the next command finishes the job.
"""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from cobaya_sgwb.base.files import checksum, write_text

SUMMARY = "summary.json"
CHAINS = "chains"
READY = ".ready"
NEW = "new"
_MOVING, _PLAN = "moving", "plan.json"


def write_plan(scratch: Path, removed: Mapping[str, str], retired: Iterable[str]) -> None:
    """Files that still have these checksums will be `removed`, and the `retired` set aside."""
    write_text(scratch / _PLAN, json.dumps({"removed": removed, "retired": sorted(retired)}))


def finish_interrupted(folder: Path) -> None:
    """Move a complete set of staged files into place, the summary last."""
    ready = folder / READY
    if (ready / NEW).is_dir():
        if (ready / _PLAN).is_file():  # earlier releases made no plan
            _clear(folder, **json.loads((ready / _PLAN).read_text("utf-8")))
        (ready / NEW).rename(ready / _MOVING)
    if (ready / _MOVING).is_dir():
        for path in sorted((ready / _MOVING).iterdir(), key=lambda path: path.name == SUMMARY):
            set_aside(folder / path.name)
            path.replace(folder / path.name)
    shutil.rmtree(ready, ignore_errors=True)


def _clear(folder: Path, removed: Mapping[str, str], retired: list[str]) -> None:
    # The names are looked up in the folder's listing, so that none can lead out of it.
    for path in sorted(folder.iterdir(), key=lambda path: path.name != SUMMARY):
        if path.name in removed and path.is_file() and checksum(path) == removed[path.name]:
            path.unlink()
        elif path.name in retired:
            set_aside(path)
    chains = [path for path in (folder / CHAINS).glob("*") if f"{CHAINS}/{path.name}" in retired]
    if chains:
        (spare := spare_name(folder / CHAINS)).mkdir()
        for path in chains:
            shutil.move(path, spare)  # on a cluster, chains/ may be a link to another disk
        with suppress(OSError):  # it also holds the user's own chains
            (folder / CHAINS).rmdir()


def set_aside(path: Path) -> None:
    """Make way for a new file of this name, without losing the one that is there."""
    if os.path.lexists(path):
        path.rename(spare_name(path))


def spare_name(path: Path, mark: str = "old") -> Path:
    names = (path.with_name(f"{path.name}.{mark}{n}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
