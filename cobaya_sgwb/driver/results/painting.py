"""Draw a new folder's figures, in processes that have loaded matplotlib during the fit if possible.

Loading it and drawing take a third of a run, and a second core is usually idle.
"""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.files import atomic
from cobaya_sgwb.base.pool import follow_the_parent, usable_cores

_painters: ContextVar[ProcessPoolExecutor | None] = ContextVar("painters", default=None)


@contextmanager
def head_start() -> Iterator[None]:
    # Forking is safe only on Linux, with no other thread and no MPI.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if not can_fork or usable_cores() < 2 or launcher.rank_and_size()[1] > 1:
        yield
        return
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"), _get_ready)
    token = _painters.set(pool)
    try:
        with suppress(OSError):  # no more processes are allowed, so this one will draw
            pool.submit(int)
        yield
    finally:
        _painters.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def writing(output: Path, subjects: Mapping[str, Any]) -> Iterator[None]:
    """Draw during the block, and write after it.

    `subjects` maps a figure's name to the `Contents` or the Dataset that it shows.
    """
    pending = images = None
    if pool := _painters.get():
        with suppress(BrokenExecutor, OSError):
            pending = pool.map(_render, subjects, subjects.values())
    yield
    with suppress(BrokenExecutor):
        images = list(pending or ())
    drawn = images or map(_render, subjects, subjects.values())
    for name, image in zip(subjects, drawn, strict=True):
        with atomic(output / f"{name}.png") as scratch:
            scratch.write_bytes(image)


def _render(name: str, subject: Any) -> bytes:
    from cobaya_sgwb.driver.results import figures
    from cobaya_sgwb.plots import style

    return style.image(figures.named(name, subject), "png")


def _get_ready() -> None:
    follow_the_parent()
    os.nice(5)  # the fit comes first
    import_module("cobaya_sgwb.driver.results.figures").style.load_fonts()
