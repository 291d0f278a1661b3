"""Runs one function over many windows or chunks, with the results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from .errors import InputError
from .progress import track

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """How many workers to use by default."""
    return min(os.cpu_count() or 1, 16)


@dataclass(frozen=True)
class Executor:
    """A thread pool of `workers` threads; by default one for each core, up to 16.

    With a `scheduler`, the work goes to that Dask cluster, or to `workers` processes on this
    machine if it is `local`.
    """

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers {self.workers} must be 1 or more.")

    def map(self, function: Callable[[T], R], items: Sequence[T], label: str) -> Generator[R]:
        """Yield `function(item)` for each item, in order. Both must be picklable.

        Closing the generator cancels the work that is left.
        """
        workers = self.workers or cores()
        if self.scheduler is None:
            results = _on_threads(function, items, workers)
        else:
            from .dask_workers import on_cluster

            results = on_cluster(function, items, self.scheduler, workers)
        with closing(results):
            yield from track(results, len(items), label)


def _on_threads(function: Callable[[T], R], items: Sequence[T], workers: int) -> Generator[R]:
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(workers)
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
