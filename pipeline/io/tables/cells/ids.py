"""Ids and names, which stay text whatever a spreadsheet has made of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from .....core.arrays import Ints
from .....core.errors import InputError
from .....core.log import first_rows, source_of
from ...store.portable import any_text


def parse_ids(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of ids, trimmed and without a spreadsheet's `.0`. Rounded ones are an error."""
    texts = as_text(table[name])
    # Every mark that could need mending but the point sorts before the hyphen.
    plain = all(
        part.min(initial=127) >= ord("-") and ord(".") not in part for part in _bytes(texts)
    )
    if plain and not (texts == "").any():
        return texts
    distinct = pd.Series(texts.unique()).dropna()
    ids = one_spelling(distinct).str.strip()
    if (rounded := ids.str.fullmatch(r"\d(?:[.,]\d+)?[eE]\+\d+")).any():
        rows = texts.isin(distinct[rounded])
        raise InputError(
            f"{source_of(table)}: a spreadsheet has rounded the ids in {name} "
            f"({first_rows(table, rows, name)}), and their last digits are lost. "
            "Export them again from their source, with the column formatted as text."
        )
    if ids.str.fullmatch(r"\d+(?:[.,]0+)?").all():
        ids = ids.str.replace(r"[.,]0+$", "", regex=True)
    ids = ids.mask(ids == "")
    return texts if ids.equals(distinct) else texts.map(ids.set_axis(distinct)).astype("str")


def as_text(values: pd.Series) -> pd.Series:
    """Cells as text, with a spreadsheet's `12.0` as `12`."""
    if isinstance(values.dtype, pd.StringDtype):
        return values.astype("str")
    if types.is_integer_dtype(values):
        return values.astype("str").where(values.notna())
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and mappings, as in GeoJSON
        return values.map(_cell_text, na_action="ignore").astype("str")
    texts = pd.array([*(_cell_text(value) for value in distinct), None], dtype="str")
    return pd.Series(texts.take(codes), values.index)


def one_spelling(texts: pd.Series) -> pd.Series:
    """Make texts that look the same be the same: accents, odd spaces and invisible marks."""
    if all(part.min(initial=0) >= 0 for part in _bytes(texts)):
        return texts
    distinct = pd.Series(texts.unique()).dropna()
    plain = distinct.str.normalize("NFC").str.replace("[\u200b\ufeff\xad]", "", regex=True)
    plain = plain.str.replace("[\xa0\u202f]", " ", regex=True)
    return texts if plain.equals(distinct) else texts.map(plain.set_axis(distinct)).astype("str")


def has_any(texts: pd.Series, marks: str) -> bool:
    """Test quickly whether any cell may hold one of these ASCII characters. False is certain."""
    return any(ord(mark) in part for part in _bytes(texts) for mark in marks)


def has_letters(texts: pd.Series) -> bool:
    """Test quickly whether any cell may hold a letter. False is certain."""
    return any(part.view(np.uint8).max(initial=0) >= ord("A") for part in _bytes(texts))


def _bytes(texts: pd.Series) -> list[Ints]:
    """The letters of all cells as signed bytes, in which what is not ASCII is negative."""
    cells = pa.array(texts)
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    return [np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in chunks]


def _cell_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        # Beyond 15 digits a float has lost some, which the exponent then shows.
        return f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e15 else f"{value:.15G}"
    return any_text(value)
