"""A table as its file holds it, before its columns are matched or its cells are parsed."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd

from ...core.errors import InputError
from ...core.units import is_unit, unit_symbol
from .spellings import header_key

Recogniser: TypeAlias = Callable[[str], bool]
"""Whether a cell's text is a header that we know."""

HEADER_WITHIN_ROWS = 60


class Headers(NamedTuple):
    """What a command knows of headers: any that it knows, and those that must hold numbers."""

    known: Recogniser
    numeric: Recogniser
    name: Callable[[str], str | None] = lambda _: None
    """Our name for the column that a header holds, if the command reads it."""


@dataclass(frozen=True)
class RawTable:
    """`frame` is indexed by the numbers that the user sees for its rows."""

    frame: pd.DataFrame
    name: str
    row_word: str = "row"
    untyped: bool = False
    """Numbers may be stored as text, so they must be told from names."""
    delimiter: str | None = None
    ours: bool = False
    """plotframe wrote it, so a column with another spelling is the user's own."""


def header_rank(cells: Sequence[str], recognise: Recogniser) -> tuple[int, int]:
    """How much a row looks like the header: its known names, then its filled cells."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return sum(recognise(cell) for cell in set(filled)), len(filled)


def find_header(rows: Sequence[Sequence[str]], recognise: Recogniser) -> int:
    """The index of the header among the first rows. Those above it are titles."""
    ranks = [header_rank(row, recognise) for row in rows]
    if (known := max(ranks)[0]) > 0:
        # A title such as "Plot, 12" is narrower than the header; a data row is never above it.
        first = next(i for i, rank in enumerate(ranks) if rank[0] == known)
        best = ranks.index(max(ranks))
        return first if ranks[first][1] * 2 > ranks[best][1] else best
    usual = Counter(filled for _, filled in ranks if filled).most_common(1)
    return next((i for i, (_, filled) in enumerate(ranks) if usual and filled >= usual[0][0]), 0)


def name_columns(body: pd.DataFrame, header: Sequence[str], name: str) -> pd.DataFrame:
    """Give the cells under a header their names, without empty rows, columns or repeated headers.

    Empty cells must be missing values already.
    """
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in header]
    names += [""] * (body.shape[1] - len(names))
    if _has_units_row(body):
        units = body.iloc[0].astype("str").fillna("")
        names, body = list(map(_with_unit, names, units)), body.iloc[1:]
    used = [i for i, title in enumerate(names) if title or body.iloc[:, i].notna().any()]
    if not used:
        raise InputError(f"{name} is empty.")
    first = body.iloc[:, used[0]]
    keep = body.notna().any(axis=1) if first.hasnans else first.notna()
    if len(used) > 1:
        again = first == names[used[0]]
        if again.any():
            keep &= ~(again & body.iloc[:, used[1]].isin([names[used[1]]]))
    body = body.iloc[:, used].set_axis([names[i] or f"column_{i + 1}" for i in used], axis=1)
    return body if keep.all() else body[keep]


def _has_units_row(body: pd.DataFrame) -> bool:
    """Whether the first row holds units. Skipped as a bad row, it would lose `in` and `ft`.

    They must stand over numbers, since `MI` and `IN` are also the names of states.
    """
    if min(body.shape) < 2:
        return False
    cells, below = body.head(2).astype("str").fillna("").to_numpy()
    filled = [
        (cell.strip("()[] "), under) for cell, under in zip(cells, below, strict=True) if cell
    ]
    units = sum(
        is_unit(cell) and re.match(r"[-+.,]?\d", under) is not None for cell, under in filled
    )
    has_numbers = any(re.search(r"(?<![a-zA-Z^])\d", cell) for cell, _ in filled)
    return not has_numbers and 2 * units > len(filled)


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    stated = header_key(name).endswith("_" + header_key(unit_symbol(unit)))
    return f"{name} ({unit})" if is_unit(unit) and not stated else name
