"""A `map` over all MPI ranks. Unlike in mpi4py's executors, the root works too."""

from collections.abc import Callable, Iterable
from typing import Any


class RankPool:
    """The root calls `map` and then `close`; every other rank calls `serve`."""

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
