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
    order = np.argsort(keys, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []:
        yield int(keys[at[0]]), at
