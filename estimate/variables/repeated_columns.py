"""Detect a column of the trees that only repeats a column of their plots or conditions."""

import numpy as np
import pandas as pd

from ...core.ids import loose_id

LINKS = ("plot_id", "year", "condition", "subplot")
"""The columns that tie a tree to its plot and its condition."""


def agreement(trees: pd.DataFrame, column: str, wider: pd.DataFrame, theirs: str) -> float:
    """The share of the trees' plots (or conditions) on which both tables say the same.

    It is 0 if the column differs between the trees of one of them, as a tree's own column does.
    """
    keys = [key for key in LINKS if key in trees and key in wider and wider[key].notna().all()]
    if "share" not in wider:
        keys = [key for key in keys if key in LINKS[:2]]
    ours = _distinct(trees, keys, column)
    stated = _distinct(wider, keys, theirs)
    ours = ours.merge(_distinct(wider, keys, keys[0])[keys].drop_duplicates())
    if ours.empty:
        return 0.0
    share = len(ours.merge(stated)) / len(ours)
    return 0.0 if share < 1 and ours.duplicated(keys).any() else share


def _distinct(table: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """The distinct keys and values, as text that is alike however each table spells it."""
    rows = pd.DataFrame({**{key: table[key] for key in keys}, "value": table[column]})
    rows = rows.dropna(subset="value").drop_duplicates()
    return pd.DataFrame({name: _loose(rows[name]) for name in rows}).drop_duplicates()


def _loose(column: pd.Series) -> np.ndarray:
    codes, labels = pd.factorize(column)
    texts = (f"{label:.15g}" if isinstance(label, float) else str(label) for label in labels)
    return np.array([*map(loose_id, texts), ""], object)[codes]
