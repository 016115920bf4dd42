"""Sharing work among MPI ranks or local processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable
from typing import Any

from threadpoolctl import threadpool_limits


class RankPool:
    """A `map` over all ranks. Unlike in mpi4py's executors, the root works too.

    The root calls `map` and then `close`; every other rank calls `serve`.
    """

    def __init__(self, comm: Any) -> None:
        self._comm, self.size = comm, comm.size

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        tasks = list(items)
        shares = [(function, tasks[rank :: self.size]) for rank in range(self.size)]
        results: list[Any] = [None] * len(tasks)
        for rank, part in enumerate(self._work(self._comm.scatter(shares))):
            results[rank :: self.size] = part
        return results

    def serve(self) -> None:
        while (share := self._comm.scatter(None)) is not None:
            self._work(share)

    def close(self) -> None:
        self._comm.scatter([None] * self.size)

    def _work(self, share: tuple[Callable[[Any], Any], list[Any]]) -> Any:
        function, tasks = share
        return self._comm.gather([function(task) for task in tasks])


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def follow_the_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def one_thread() -> Any:
    """A context for fits. Their matrices are small, and threads make them several times slower."""
    return threadpool_limits(1)
