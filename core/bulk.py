"""A way to make millions of shapely geometries faster."""

import gc
from collections.abc import Generator
from contextlib import contextmanager


@contextmanager
def in_bulk() -> Generator[None]:
    """Pause Python's cycle collector, which otherwise takes most of the time of making shapes.

    Shapes hold no cycles, so it would find nothing.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
