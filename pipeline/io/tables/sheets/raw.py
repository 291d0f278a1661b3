"""A table as its file holds it, before its columns are matched or its cells are parsed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd

Recogniser: TypeAlias = Callable[[str], bool]
"""Whether a cell's text is a header that we know."""

HEADER_WITHIN_ROWS = 60

KEYS = ("unit", "stand", "stratum", "plot_id", "year", "subplot")
"""The columns that say where and when a row was measured, from the widest to the narrowest."""
POSITIONS = ("x", "y", "lon", "lat")


class KnownHeaders(NamedTuple):
    """Tests of whether a command knows a header, and whether its column must hold numbers."""

    known: Recogniser
    numeric: Recogniser
    name: Callable[[str], str | None] = lambda _: None
    """Our name for the column that a header holds, if the command reads it."""


@dataclass(frozen=True)
class RawTable:
    """A table as its file holds it. `frame` is indexed by the row numbers that the user sees."""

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


def row_id(names: Mapping[str, str]) -> str | None:
    """Find the header of the id column that says which plot or tree a row belongs to."""
    titles = {ours: title for title, ours in reversed(list(names.items()))}
    order = ("plot_id", "subplot", "stratum", "unit", "code", "tree_id")
    return next((titles[ours] for ours in order if ours in titles), None)
