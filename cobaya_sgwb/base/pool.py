"""Sharing work among MPI ranks or local processes."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from cobaya_sgwb.base.errors import InputError

T = TypeVar("T")


class RankFailed(RuntimeError):
    """Another rank has raised an error."""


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


class Pool:
    """Applies `function` to tasks, on the MPI ranks of `comm` or else on local processes.

    There are `workers` of those, by default one a core, and they start when first needed. Unlike in
    the standard library's pools, one that dies costs only its own task, whose result is then a
    `WorkerDied`. Leaving the context, as Ctrl-C does, kills them at once.

    Unlike in mpi4py's executors, the root works too. An error on any rank is raised there, and as
    `RankFailed` on the others. So no rank is left waiting, and the job ends without MPI's abort,
    which can discard the error's message before the launcher has printed it.
    """

    def __init__(
        self, function: Callable[[Any], Any], workers: int | None = None, comm: Any = None
    ) -> None:
        self.function, self._comm = function, comm
        self.size = comm.size if comm else usable_cores() if workers is None else workers
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, int] = {}
        self._have_all_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()

    def results(self, tasks: Sequence[Any], per_rank: int = 1) -> Iterator[tuple[Any, Any]]:
        """Each task with its result, as it finishes.

        Every rank calls it with the same tasks. They share their results after `per_rank` each.
        """
        return ((tasks[index], result) for index, result in self._numbered(tasks, per_rank))

    def lead(self, work: Callable[[], T]) -> T | None:
        """The root alone does `work`, and gets its result. The others join its calls of `map`."""
        if not self._comm:
            return work()
        if self._comm.rank:
            while isinstance(tasks := self._comm.bcast(None), list):
                list(self._numbered(tasks, len(tasks)))
            if tasks:
                raise tasks
            return None
        last: RankFailed | None = RankFailed("Another process has failed. See its error.")
        try:
            result, last = work(), None
            return result
        finally:
            if not self._have_all_failed:
                self._comm.bcast(last)

    def map(self, tasks: Iterable[Any]) -> list[Any]:
        """The results in the order of the tasks. Under MPI, it is for the work of `lead`."""
        listed = list(tasks)
        if self._comm:
            self._comm.bcast(listed)
        found = dict(self._numbered(listed, len(listed)))
        for result in found.values():
            if isinstance(result, WorkerDied):
                raise InputError(f"a worker failed twice: {result}. Try fewer workers.")
        return [found[index] for index in range(len(listed))]

    def _numbered(self, tasks: Sequence[Any], per_rank: int) -> Iterator[tuple[int, Any]]:
        if self._comm:
            return self._on_ranks(tasks, max(per_rank, 1) * self.size)
        count = min(self.size, len(tasks))
        if count < (1 if CAN_FORK else 2) or multiprocessing.current_process().daemon:
            return enumerate(map(self.function, tasks))
        return self._on_processes(tasks)

    def _on_ranks(self, tasks: Sequence[Any], per_round: int) -> Iterator[tuple[int, Any]]:
        rank, indices = self._comm.rank, range(len(tasks))
        for start in indices[::per_round]:
            own = indices[start + rank : start + per_round : self.size]
            try:
                share = [(index, self.function(tasks[index])) for index in own]
            except Exception as error:
                # The error itself stays here, since it may not survive pickling.
                cause = traceback.format_exception_only(error)[-1].strip()
                self._comm.allgather(RankFailed(f"Process {rank} has failed with {cause}"))
                self._have_all_failed = True
                raise
            shares = self._comm.allgather(share)
            if failures := [one for one in shares if isinstance(one, RankFailed)]:
                self._have_all_failed = True
                raise failures[0]
            yield from chain.from_iterable(shares)

    def _on_processes(self, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        waiting, has_failed, busy = deque(range(len(tasks))), set(), self._busy
        while waiting or busy:
            while waiting and len(busy) < self.size:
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


def one_thread() -> Any:
    """A context for fits. Their matrices are small, and threads make them several times slower."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Looking for them takes milliseconds, and there are new ones only after an import."""
    return ThreadpoolController()
