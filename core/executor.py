"""Runs one function over many windows or chunks, with the results in order."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray

from .arrays import Geometries
from .progress import track
from .threads import thread_count, thread_pool

_THREAD_VERTICES = 40_000

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Executor:
    """A thread pool of `workers` threads; by default one for each core, up to 16.

    With a `scheduler`, the work goes to that Dask cluster, or to `workers` processes on this
    machine if it is `local`.
    """

    workers: int | None = None
    scheduler: str | None = None

    def map(self, function: Callable[[T], R], items: Sequence[T], label: str) -> Generator[R]:
        """Yield `function(item)` for each item, in order. Both must be picklable.

        Closing the generator cancels the work that is left.
        """
        workers = self.workers or thread_count()
        if self.scheduler is None:
            results = _on_threads(function, items, workers)
        else:
            from .dask_workers import on_cluster

            results = on_cluster(function, items, self.scheduler, workers)
        with closing(results):
            yield from track(results, len(items), label)


def in_parts(
    function: Callable[..., NDArray], *columns: NDArray, size: int, label: str | None = None
) -> NDArray:
    """Give `function` so many rows of the columns at a time, on every core, and join its results.

    With a `label`, work of several parts shows its progress.

    >>> in_parts(np.add, np.arange(5), np.arange(5), size=2).tolist()
    [0, 2, 4, 6, 8]
    """
    if len(columns[0]) <= size:
        return function(*columns)
    parts = [[own[at : at + size] for own in columns] for at in range(0, len(columns[0]), size)]
    with closing(_on_threads(lambda part: function(*part), parts, thread_count())) as results:
        return np.concatenate(list(track(results, len(parts), label) if label else results))


def by_shapes(function: Callable[[Geometries], NDArray], shapes: Geometries) -> NDArray:
    """Apply a function of shapely's to an array of shapes, on every core if they are intricate."""
    parts = 1 + int(shapely.get_num_coordinates(shapes).sum()) // _THREAD_VERTICES
    return in_parts(function, shapes, size=-(-len(shapes) // parts))


def _on_threads(function: Callable[[T], R], items: Sequence[T], workers: int) -> Generator[R]:
    pending: deque[Future[R]] = deque()
    pool = thread_pool(workers, len(items))
    try:
        # Only a few items are in flight, so memory stays flat and Ctrl-C stops at once.
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
