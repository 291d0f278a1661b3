"""Waypoint names that fit the ten characters of a handheld GPS."""

import base64
import hashlib

import pandas as pd

NAME_LENGTH = 10


def gps_names(plot_ids: pd.Series, length: int = NAME_LENGTH) -> pd.Series:
    """Each plot's id if it is short and plain, else a code that is the same on every export.

    Names differ by more than their case and hold no dot, so they can name files and take a
    subplot's number.

    >>> gps_names(pd.Series(["E12N34", "Cañada 7"])).tolist()
    ['E12N34', 'D46PBNAM']
    """
    is_plain = plot_ids.str.fullmatch(rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{length - 1}}}")
    names, recode, attempt = plot_ids.copy(), ~is_plain.astype(bool), 0
    while (recode := recode | names.str.upper().duplicated(keep=False)).any():
        names[recode] = [_code(f"{attempt}:{text}")[: min(length, 8)] for text in plot_ids[recode]]
        recode[:], attempt = False, attempt + 1
    return names


def _code(text: str) -> str:
    return base64.b32encode(hashlib.sha256(text.encode()).digest()).decode()
