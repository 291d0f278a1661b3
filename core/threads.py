"""How many threads the work at hand may use."""

import os
import sys
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import InputError

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """As many threads as `--workers` asked for, and otherwise one for each core, up to 16."""
    # On a shared server, a job may be allowed only some of the machine's cores.
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return _threads.get() or min(cores or 1, 16)


@contextmanager
def using_threads(workers: int | None) -> Generator[None]:
    """Hold the work inside the block to so many threads; `None` changes nothing."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers} must be 1 or more.")
    token = _threads.set(workers or thread_count())
    try:
        yield
    finally:
        _threads.reset(token)


def thread_pool(workers: int, tasks: int) -> ThreadPoolExecutor:
    """A pool in which a task that splits its own work again gets only its share of the threads."""
    share = max(workers // max(tasks, 1), 1)
    return ThreadPoolExecutor(workers, initializer=_threads.set, initargs=(share,))
