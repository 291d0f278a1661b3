"""Columns that were not read although their cells suggest that they change the answer.

No list of headers is complete, so these tests look at the cells. Each stops the run, and names the
column and the flags that settle it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .....core.errors import counted, listing
from .....core.ids import loose_id
from .....core.log import Log, first_rows, source_of
from .....core.visits import visit_numbers
from ..cells.ids import as_text
from . import implied
from .spellings import header_words, means, phrase, phrases, tells, words

_MOST_VISITS = 12
_MOST_STATES = 8


@dataclass(frozen=True)
class Sheet:
    """A table as it was read, the user's columns that were not, and the header of its plots."""

    table: pd.DataFrame
    unread: Sequence[str]
    plot_header: str
    log: Log

    def refuse(self, check: str, header: str, finding: str, way_out: str) -> None:
        """Stop, with the flag that reads the column and the one that passes it over."""
        self.log.refuse(
            check,
            f"{source_of(self.table)}: the column {header} is not read, but {finding}.\n{way_out} "
            f"If it changes nothing, pass --ignore-col {quoted(header)}.",
            source_of(self.table),
            header,
        )


def quoted(text: str) -> str:
    """Put quotes around a text if a command line needs them."""
    return text if text.replace("_", "").replace("=", "").isalnum() else f'"{text}"'


def refuse_merged_plots(sheet: Sheet) -> None:
    """Stop where rows of different visits, or of different stands' plots, would be added up."""
    table = sheet.table
    candidates = [header for header in sheet.unread if _could_part_plots(table, header)]
    if not candidates or table.empty:
        return
    plots = visit_numbers(table)
    for header in candidates:
        codes = pd.Series(_codes(table[header]), table.index)
        kinds = codes.max() + 1
        pairs = pd.unique((plots.to_numpy() * kinds + codes.to_numpy())[codes.to_numpy() >= 0])
        values = pd.Series(np.bincount(pairs // kinds, minlength=int(plots.max()) + 1))
        if (values > 1).any() and (finding := _merging(sheet, header, plots, codes, values)):
            split = table["plot_id"][plots.isin(values.index[values > 1])].unique()
            sheet.refuse(
                "merged_plots",
                header,
                f"it parts the rows of {counted(len(split), 'plot')} ({listing(split, 3)}), and "
                f"{finding}. Those rows would be added up as one plot",
                f"If it tells visits apart, pass --col {quoted(f'year={header}')}. If plot numbers "
                f"start again within it, pass --col "
                f"{quoted(f'plot_id={header}+{sheet.plot_header}')}.",
            )
            return


def _could_part_plots(table: pd.DataFrame, header: str) -> bool:
    if any(means(header, kind) for kind in ("stand", "visit_year", "visit_number", "visit_date")):
        return True
    within_plots = (*phrases("further", "subplot"), *phrases("further", "stem"))
    if phrase(header_words(header)) in within_plots or tells(header, "descriptive"):
        return False
    head = table[header].head(2000)
    is_measurement = head.dtype.kind == "f" and bool((head % 1 > 0).any())
    return not is_measurement and head.notna().mean() > 0.9


def _codes(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(as_text(cells))
    if len(distinct) > 10_000:
        return codes
    return np.append(pd.factorize(distinct.map(loose_id))[0], -1)[codes]


def _merging(
    sheet: Sheet, header: str, plots: pd.Series, codes: pd.Series, values: pd.Series
) -> str | None:
    """What shows that a column parts plots or visits, and does not just describe trees."""
    table, is_common = sheet.table, (values > 1).mean() >= 0.5
    if values.max() <= _MOST_VISITS and _ids_repeat(table, plots, codes):
        return "the trees' ids repeat from one of its values to the next"
    if means(header, "visit_date"):
        far = implied.months_apart(table, header, plots)
        return "its dates are months apart" if far else None
    if _numbers_restart(plots, codes) and (is_common or means(header, "stand")):
        return "the plots' numbers start again where it changes"
    if means(header, "visit_year") or means(header, "visit_number"):
        return "its name is that of a visit"
    if means(header, "stand") and is_common:
        return "its name is that of a stand"
    years = pd.to_numeric(table[header].head(2000), errors="coerce").dropna()
    is_year = len(years) > 0 and years.between(1950, 2100).all()
    if is_year and is_common and codes.max() < _MOST_VISITS and len(table) >= 2 * codes.nunique():
        return "its values look like years"
    return None


def _ids_repeat(table: pd.DataFrame, plots: pd.Series, codes: pd.Series) -> bool:
    """Whether most trees of some plots are listed again, once for each value of the column.

    The stems of a fork share an id too, but most trees have one stem.
    """
    ids = next((name for name in ("tree_id", "log_id") if name in table), None)
    if ids is None:
        return False
    own = [ids, *(name for name in ("stem", "subplot", "size_class", "quadrat") if name in table)]
    rows = pd.DataFrame(table[own]).assign(_plot=plots)[table[ids].notna()]
    again = rows.duplicated(keep=False)
    repeats = again.groupby(rows["_plot"])
    suspect = (repeats.transform("mean") > 0.6) & (repeats.transform("sum") >= 4)
    if not suspect.any() and again.mean() > 0.6:
        suspect = again
    rows = rows.assign(_code=codes)[suspect & again]
    if rows.empty or rows["_code"].nunique() > max(len(rows) / 2, 2):
        return False
    return bool(rows.duplicated(keep=False).mean() < 0.2)


def _numbers_restart(plots: pd.Series, codes: pd.Series) -> bool:
    """Whether the table is a few long blocks, one for each value, that use the same plot ids."""
    blocks = int((np.diff(codes) != 0).sum()) + 1
    return blocks == codes.nunique() and len(codes) >= 2 * blocks and plots.nunique() > 1


def refuse_unread_counts(sheet: Sheet) -> None:
    """Stop where a row may stand for several trees, and would count as one."""
    table = sheet.table
    for header in sheet.unread:
        is_bare = set(header_words(header)) <= set(words("filler", "numbering")[:6])
        if tells(header, "descriptive") or not (is_bare or tells(header, "count")):
            continue
        counts = pd.to_numeric(table[header], errors="coerce")
        if not (counts > 1).any() or not implied.holds_counts(table, header, table.get("plot_id")):
            continue
        if is_bare and (counts.dropna().is_unique or "tree_id" not in table) and len(table) > 5:
            repeats = table.assign(_count=counts).duplicated([*table.filter(["plot_id"]), "_count"])
            if repeats.mean() < 0.1:  # the trees' own numbers
                continue
        if "tree_id" in table:
            keys = list(table.filter(["plot_id", "year", "subplot", "tree_id"]))
            rows = table.groupby(keys, dropna=False)["tree_id"].transform("size")
            if (counts.isna() | (counts <= rows)).all():  # each stem has its row already
                continue
        sheet.refuse(
            "unread_count",
            header,
            f"it looks like a number of trees ({first_rows(table, counts > 1, header)}). Each row "
            "would count as one",
            f"To count them, pass --col {quoted(f'count={header}')}.",
        )


def refuse_counts_beside_factors(sheet: Sheet, header: str) -> None:
    """Stop where `per_ha` is the same for rows that stand for different numbers of trees."""
    table = sheet.table
    counts = pd.to_numeric(table[header], errors="coerce").fillna(1)[table["per_ha"] > 0]
    per_ha = table["per_ha"][counts.index]
    if splits_any(per_ha, counts) and not splits_any(per_ha.div(counts).round(6), counts):
        sheet.refuse(
            "unread_count",
            header,
            "rows with different numbers of trees in it have the same per_ha",
            "per_ha must be all that a row stands for, so multiply it by that column.",
        )


def splits_any(keys: pd.Series, cells: pd.Series) -> bool:
    """Whether any rows with one key differ in a column."""
    return bool(implied.splits(keys, cells).any())


def refuse_mixed_datums(sheet: Sheet) -> None:
    """Stop where the rows' positions are on different datums, and would be read on one."""
    for header in (header for header in sheet.unread if means(header, "datum")):
        keys = implied.cell_keys(sheet.table[header]).astype("str").str.replace("_", "")
        if keys.nunique() > 1:
            sheet.refuse(
                "mixed_datums",
                header,
                f"it names several datums ({listing(sheet.table[header].dropna().unique(), 4)})",
                "Convert the positions to one of them.",
            )


def refuse_false_zeros(sheet: Sheet, treeless: pd.Series, *, strict: bool) -> None:
    """Stop where plots would count as measured and empty, although a column says otherwise.

    `treeless` marks those plots' rows. If `strict`, a state that we do not know is suspect too
    when no plot with trees has it.
    """
    table = sheet.table
    for header in sheet.unread if treeless.any() else ():
        cells = table[header]
        doubtful = treeless & (implied.visit_states(header, cells) == 0)
        if strict and not doubtful.any() and _could_be_state(header, cells[~treeless], cells):
            doubtful = treeless & cells.notna() & ~cells.isin(cells[~treeless])
            doubtful &= implied.visit_states(header, cells).isna()
        if doubtful.any():
            sheet.refuse(
                "unread_visit_state",
                header,
                f"it may say that {counted(int(doubtful.sum()), 'plot')} without trees went "
                f"unmeasured ({first_rows(table, doubtful, header)}). A plot that was not measured "
                "is not an empty plot",
                "Add a column `sampled`, with 1 where a plot was measured and 0 where it was not.",
            )


def _could_be_state(header: str, with_trees: pd.Series, cells: pd.Series) -> bool:
    """A state is the same on all plots with trees, or nearly; a date or a crew's name is not."""
    if means(header, "status"):
        return cells.nunique() <= _MOST_STATES
    known = (means(header, kind) for kind in ("stand", "visit_date", "visit_year", "visit_number"))
    if any(known) or tells(header, "descriptive") or tells(header, "count"):
        return False
    return len(with_trees) > 1 and with_trees.nunique() == 1 and cells.nunique() <= _MOST_STATES
