"""Progress of long loops. Steps report it, and whoever runs them decides how to show it."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Listener: TypeAlias = Callable[[str, int, int], None]
"""Called with a loop's label, the items done and their total."""

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Generator[None]:
    """Send all progress inside the block to `listener`; `None` silences it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield the items, and report each as done when the next is asked for."""
    listener = _listener.get() or (lambda *_: None)
    listener(label, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        listener(label, done, total)
