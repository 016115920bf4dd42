"""Running under mpiexec: one rank writes, and an error on any rank ends the job."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.errors import InputError

T = TypeVar("T")


@cache
def world() -> Any:
    """The MPI communicator, or None for a single process."""
    if launcher.rank_and_size()[1] == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"{launcher.mismatch(1)} ({error!s:.200})") from None
    if problem := launcher.mismatch(MPI.COMM_WORLD.size):
        raise InputError(problem)
    return MPI.COMM_WORLD


def is_root() -> bool:
    return launcher.rank_and_size()[0] == 0


def on_root(work: Callable[[], T]) -> T:
    """Do `work` on the root alone. Every rank gets its result, or its error."""
    comm = world()
    if comm is None:
        return work()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = work()
        except (InputError, OSError) as error:
            outcome = error
    outcome = comm.bcast(outcome)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


@contextmanager
def entered_on_root(context: AbstractContextManager[T]) -> Iterator[T | None]:
    """Enter `context` on the root alone. The others get None, or the error of entering it."""
    with ExitStack() as stack:
        entered: list[T] = []
        on_root(lambda: entered.append(stack.enter_context(context)))
        yield entered[0] if entered else None


def abort_the_others() -> None:
    """After an error that the other ranks cannot know of, and would wait on for ever."""
    if world.cache_info().currsize and world() is not None:
        time.sleep(1)  # an abort discards whatever output the launcher has not yet passed on
        world().Abort(1)
