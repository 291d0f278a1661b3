"""Ids as text, built and hashed for whole arrays at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints

_TEXT = pa.large_string()
_FNV_START = np.uint64(0xCBF29CE484222325)
_FNV_PRIME = np.uint64(0x100000001B3)


def concatenate_ids(*parts: object) -> Any:
    """A pandas text array, from fixed texts and arrays of whole numbers or texts.

    >>> list(concatenate_ids("c", np.array([1, -2]), "r", np.array([30, 40])))
    ['c1r30', 'c-2r40']
    """
    columns = [
        pa.scalar(part, _TEXT) if isinstance(part, str) else pa.array(part).cast(_TEXT)
        for part in parts
    ]
    ids = pc.call_function("binary_join_element_wise", [*columns, pa.scalar("", _TEXT)])
    return pd.array(ids, dtype=pd.StringDtype("pyarrow", na_value=np.nan))


def texts_by_index(texts: Sequence[str], index: Ints) -> Any:
    """One of a few texts for each row, for `concatenate_ids`."""
    return pa.array(texts, _TEXT).take(index.astype(np.int64))


def id_counters(ids: object) -> Ints:
    """A counter for `Stream` from each id: 64-bit FNV-1a over its code points. Never change it."""
    text = np.asarray(ids, object).astype(str)
    state = np.full(len(text), _FNV_START)
    for code in text.view(np.uint32).reshape(len(text), text.itemsize // 4).T:
        state = np.where(code == 0, state, (state ^ code) * _FNV_PRIME)  # 0 pads the shorter ids
    return state.view(np.int64)
