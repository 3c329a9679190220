"""The cores and the cluster that a user gave, for work that is no solver's run."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from solver_adapters.adapter import Control
from solver_adapters.errors import SolverMissingError
from solver_adapters.running.backends import Cluster

_MOST_IN_FLIGHT = 64  # tasks, each of which holds its data until it is done


@dataclass(frozen=True)
class Workers:
    """So many `threads` here, and the address of a Dask `scheduler` if there is one."""

    threads: int = 1
    scheduler: str | None = None

    def map[Item, Done](
        self, work: Callable[[Item], Done], items: Sequence[Item]
    ) -> Iterator[Done]:
        """Yield the results in order. The threads gain only while `work` is inside NumPy."""
        if self.threads == 1 or len(items) == 1:
            return map(work, items)
        return _in_threads(work, items, self.threads)

    def send[Item, Done](
        self, work: Callable[[Item], Done], items: Sequence[Item]
    ) -> Iterator[Done] | None:
        """Yield the results in order, from the cluster. Return None if there is none to reach.

        A solution may well outlive the cluster that solved it.
        """
        if not self.scheduler:
            return None
        try:
            return _on_cluster(Cluster(self.scheduler), work, items)
        except SolverMissingError:
            return None


ALONE = Workers()


def _in_threads[Item, Done](
    work: Callable[[Item], Done],
    items: Sequence[Item],
    threads: int,
    cancelled: threading.Event | None = None,
) -> Iterator[Done]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, items)
    finally:
        if cancelled:
            cancelled.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster[Item, Done](
    cluster: Cluster, work: Callable[[Item], Done], items: Sequence[Item]
) -> Iterator[Done]:
    control = Control()
    try:
        task = partial(cluster.call, control, work)
        yield from _in_threads(task, items, _MOST_IN_FLIGHT, control.cancelled)
    finally:
        cluster.close()
