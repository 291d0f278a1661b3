"""Columns of any type, as types that every format can hold."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
from pandas.api import types

_PLAIN = "string empty boolean integer floating decimal date datetime datetime64 time bytes"


def portable(table: pd.DataFrame) -> pd.DataFrame:
    """Convert columns that some formats cannot hold, such as lists and durations, to text."""
    active = table.active_geometry_name if isinstance(table, gpd.GeoDataFrame) else None
    columns = {name: _portable(table[name]) for name in table.columns if name != active}
    changed = {name: values for name, values in columns.items() if values is not None}
    return table.assign(**changed) if changed else table


def any_text(value: object) -> str:
    """One cell as text. Lists and mappings are JSON."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=_json_part)
    return value.hex() if isinstance(value, bytes) else str(value)


def _json_part(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _portable(values: pd.Series) -> pd.Series | None:
    if values.dtype == np.float16:
        return values.astype(np.float32)
    kinds = values.dtype.categories if isinstance(values.dtype, pd.CategoricalDtype) else values
    is_huge = values.dtype.kind == "u" and (values >= 2**63).any()
    if not is_huge and (values.dtype.kind in "biufM" or types.infer_dtype(kinds) in _PLAIN.split()):
        return None
    return pd.Series(values, dtype=object).map(any_text, na_action="ignore").astype("str")
