"""From the cells of a CSV file or a workbook's sheet to a table of nothing but data."""

from collections.abc import Sequence

import pandas as pd

from .....core.errors import InputError
from .....core.log import Log
from ..cells.units import lift_units
from ..columns.spellings import means
from .footers import without_footer, without_idle_formulas
from .headings import join_headings
from .raw import KnownHeaders
from .side_tables import without_side_tables
from .sum_rows import without_summaries
from .typed_once import MergedCells, fill_merged, fill_typed_once


def tidy_sheet(
    top: Sequence[Sequence[str]],
    body: pd.DataFrame,
    name: str,
    headers: KnownHeaders,
    log: Log,
    *,
    delimiter: str | None = None,
    merges: Sequence[MergedCells] = (),
) -> pd.DataFrame:
    """Name the columns, set aside what is not data, and fill in what was typed only once.

    `top` holds the rows down to the header, and `body` those under it, indexed by their numbers
    in the file. Empty cells must be missing values already.
    """
    body = body.set_axis(range(body.shape[1]), axis=1)
    titles, body = join_headings(top, body, headers)
    used = [i for i, title in enumerate(titles) if title or body[i].notna().any()]
    if not used:
        raise InputError(f"{name} is empty.")
    labels = {i: titles[i] or f"column_{i + 1}" for i in used}
    used = without_side_tables(body, {i: labels[i] for i in used}, name, headers, log)
    table = _data_rows(body[used].set_axis([labels[i] for i in used], axis=1))
    if table.columns.has_duplicates or table.empty:
        return table
    table.attrs = {"source": name}
    names = _our_names(list(table.columns), headers)
    table = without_idle_formulas(table, names)
    merged = [(labels[m.column], m) for m in merges if m.column in used]
    table = fill_merged(table, merged, names, log)
    table = without_footer(table, names, log)
    table = without_summaries(table, names, delimiter, log)
    table = fill_typed_once(table, names, log)
    return lift_units(table, headers, log)


def _our_names(titles: list[str], headers: KnownHeaders) -> dict[str, str]:
    """Beside a `Placette`, a `Parcelle` is a stand, although alone it would be the plot."""
    names = {title: ours for title in titles if (ours := headers.name(title))}
    plots = [title for title, ours in names.items() if ours == "plot_id"]
    stands = [t for t in titles if means(t, "stand") and (t not in names or t in plots)]
    return names | {title: "stand" for title in stands if plots != [title]}


def _data_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out empty rows, and the header where it is repeated."""
    first = table.iloc[:, 0]
    keep = table.notna().any(axis=1) if first.hasnans else first.notna()
    if table.shape[1] > 1 and (again := first == table.columns[0]).any():
        keep &= ~(again & table.iloc[:, 1].isin([table.columns[1]]))
    return table if keep.all() else table[keep]
