"""Sharing work among MPI ranks or local processes."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from multiprocessing.connection import wait
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from cobaya_sgwb.base.errors import InputError


class RankFailed(RuntimeError):
    """Another rank has raised an error."""


class RankPool:
    """A `map` over all ranks. Unlike in mpi4py's executors, the root works too.

    The root calls `map` and then `close`; every other rank calls `serve`. An error on any rank is
    raised there, and as `RankFailed` on the others. So no rank is left waiting, and the job ends
    without MPI's abort, which can discard the error's message before the launcher has printed it.
    """

    def __init__(self, comm: Any) -> None:
        self._comm, self.size = comm, comm.size
        self._error: Exception | None = None

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        tasks = list(items)
        shares = [(function, tasks[rank :: self.size]) for rank in range(self.size)]
        results: list[Any] = [None] * len(tasks)
        for rank, part in enumerate(self._work(self._comm.scatter(shares))):
            if isinstance(part, RankFailed):
                raise self._error or part
            results[rank :: self.size] = part
        return results

    def serve(self) -> None:
        while isinstance(share := self._comm.scatter(None), tuple):
            self._work(share)
        if error := self._error or share:
            raise error

    def close(self, *, failed: bool = False) -> None:
        """Release the other ranks. If the root has `failed`, their `serve` raises an error."""
        last = RankFailed("Another process has failed. See its error.") if failed else None
        self._comm.scatter([last] * self.size)

    def _work(self, share: tuple[Callable[[Any], Any], list[Any]]) -> Any:
        function, tasks = share
        outcome: list[Any] | RankFailed
        try:
            outcome = [function(task) for task in tasks]
        except Exception as error:
            # The error itself stays here, since it may not survive pickling.
            self._error, cause = error, traceback.format_exception_only(error)[-1].strip()
            outcome = RankFailed(f"Process {self._comm.rank} has failed with {cause}")
        return self._comm.gather(outcome)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


CAN_FORK = sys.platform == "linux"
"""Only a forked process inherits a user's lambda, and needs no guard on a script's main code."""
IN_THIS_PROCESS = 0
"""A number of workers."""


@dataclass(frozen=True)
class WorkerDied:
    """The outcome of a task that ended its process, and then a second one."""

    exit_code: int

    def __str__(self) -> str:
        if self.exit_code >= 0:
            return f"its process exited with the status {self.exit_code}"
        cause = ", perhaps for want of memory" if self.exit_code == -signal.SIGKILL else ""
        return f"its process died of the signal {-self.exit_code}{cause}"


class Workers:
    """Local processes that apply `function`, by default one a core. They start when first needed.

    Unlike in the standard library's pools, a worker that dies costs only its own task, whose result
    is then a `WorkerDied`. Leaving the context, as Ctrl-C does, kills the workers at once.
    """

    def __init__(self, function: Callable[[Any], Any], count: int | None) -> None:
        self.function, self.size = function, usable_cores() if count is None else count
        self.is_optional = count is None
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()

    def results(self, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The index of each task with its result, as it finishes."""
        count, busy = min(self.size, len(tasks)), self._busy
        if count < (1 if CAN_FORK else 2) or multiprocessing.current_process().daemon:
            yield from enumerate(map(self.function, tasks))
            return
        waiting, has_failed = deque(range(len(tasks))), set()
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = self._idle.pop() if self._idle else _Worker(self.function)
                busy[worker] = waiting.popleft()
                worker.start_on(tasks[busy[worker]])
            ready = wait([end for worker in busy for end in worker.ends])
            for worker in [worker for worker in busy if any(end in ready for end in worker.ends)]:
                result = worker.result()
                index = busy.pop(worker)
                if not isinstance(result, WorkerDied):
                    self._idle.append(worker)
                elif index not in has_failed:  # the cause may have had nothing to do with the task
                    has_failed.add(index)
                    waiting.appendleft(index)
                    continue
                yield index, result


def over_processes(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int | None
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its result as it finishes."""
    with Workers(function, workers) as pool:
        yield from ((tasks[index], result) for index, result in pool.results(tasks))


def in_batches(pool: Workers, rows: Any) -> Any:
    """The pool's function of an array, in batches that do not depend on the number of workers."""
    import numpy as np

    first, *others = np.array_split(rows, max(1, -(-len(rows) // 500)))
    start = time.perf_counter()
    found = {-1: pool.function(first)}
    is_dear = time.perf_counter() - start > 0.01
    if CAN_FORK and pool.size > 1 and (is_dear or not pool.is_optional):
        found.update(pool.results(others))
    else:
        found.update(enumerate(map(pool.function, others)))
    for result in found.values():
        if isinstance(result, WorkerDied):
            raise InputError(f"a worker failed: {result}. Try again with fewer workers.")
    return np.concatenate([found[index] for index in sorted(found)])


class _Worker:
    """A process that applies `function` to one task at a time."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        context: Any = multiprocessing.get_context("fork" if CAN_FORK else None)
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, theirs))
        self._process.start()
        theirs.close()
        self.ends = self._pipe, self._process.sentinel
        """One of them is ready once there is a `result`."""

    def start_on(self, task: Any) -> None:
        with suppress(OSError):  # if it has died, `result` says so
            self._pipe.send(task)

    def result(self) -> Any:
        try:
            outcome = self._pipe.recv() if self._pipe.poll() else None
        except (EOFError, OSError):
            outcome = None
        if outcome is None:
            self._process.join(1)  # for its own exit code
            self.stop()
            return WorkerDied(self._process.exitcode)
        result, error = outcome
        if error:
            raise error
        return result

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    # Ctrl-C is left to the parent, and the worker ends with it if that is killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    one_thread()
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            task = pipe.recv()
            try:
                outcome: tuple[Any, Any] = function(task), None
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                outcome = None, error
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()  # what a user's function printed, since a worker ends by a kill
            pipe.send(outcome)


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def over_ranks(
    function: Callable[[Any], Any], tasks: Sequence[Any], comm: Any, per_rank: int
) -> Generator[tuple[Any, Any], None, None]:
    """The same over MPI ranks, which share their results after every `per_rank` tasks.

    Every rank calls it with the same tasks, and gets every result.
    """
    for start in range(0, len(tasks), per_rank * comm.size):
        own = tasks[start : start + per_rank * comm.size][comm.rank :: comm.size]
        for share in comm.allgather([(task, function(task)) for task in own]):
            yield from share


def one_thread() -> Any:
    """A context for fits. Their matrices are small, and threads make them several times slower."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Looking for them takes milliseconds, and there are new ones only after an import."""
    return ThreadpoolController()
