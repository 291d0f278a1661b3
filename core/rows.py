"""A table's rows as arrays: a column's numbers, and the rows that share a key."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .arrays import Floats, Ints


def numbers(table: pd.DataFrame, name: str, default: float | Floats = np.nan) -> Floats:
    """A column as floats, with `default` where it is empty or absent."""
    if name not in table:
        return np.broadcast_to(np.asarray(default, float), len(table))
    given = table[name].to_numpy(float, na_value=np.nan)
    return given if default is np.nan else np.where(np.isnan(given), default, given)


def grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key, with the positions that hold it."""
    if not len(keys):
        return
    if (least := int(keys.min())) == (most := int(keys.max())):
        yield least, np.arange(len(keys))
        return
    # NumPy sorts numbers of two bytes several times faster than longer ones.
    short = (keys - least).astype(np.uint16) if most - least < 2**16 else keys
    order = np.argsort(short, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(short[order])) + 1):
        yield int(keys[at[0]]), at


def spread(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every whole number of some ranges, after the index of its range.

    >>> [part.tolist() for part in spread(np.array([5, 0, 2]), np.array([7, 0, 3]))]
    [[0, 0, 2], [5, 6, 2]]
    """
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]
