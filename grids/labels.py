"""Ids as text, built for whole arrays at once."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def joined(*parts: object) -> Any:
    """A pandas text array, from fixed texts and arrays of whole numbers or texts.

    >>> list(joined("c", np.array([1, -2]), "r", np.array([30, 40])))
    ['c1r30', 'c-2r40']
    """
    text = pa.large_string()
    columns = [
        pa.scalar(part, text) if isinstance(part, str) else pa.array(part).cast(text)
        for part in parts
    ]
    ids = pc.call_function("binary_join_element_wise", [*columns, pa.scalar("", text)])
    return pd.array(ids, dtype=pd.StringDtype("pyarrow", na_value=np.nan))
