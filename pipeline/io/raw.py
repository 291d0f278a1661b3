"""A table as its file holds it, before its columns are matched or its cells are parsed."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from ...core.errors import InputError

Recogniser: TypeAlias = Callable[[str], bool]
"""Whether a cell's text is a header that we know."""

HEADER_WITHIN_ROWS = 60


@dataclass(frozen=True)
class RawTable:
    """`frame` is indexed by the numbers that the user sees for its rows."""

    frame: pd.DataFrame
    name: str
    row_word: str = "row"
    untyped: bool = False
    """Every cell is text, so numbers must be told from names."""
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
