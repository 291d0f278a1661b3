"""Ids that stand only on the first of their rows, or in merged cells."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .....core.arrays import Bools
from .....core.errors import counted
from .....core.log import Log, first_rows, source_of
from .....core.messages import message
from ..cells.ids import as_text
from .raw import KEYS, row_id

_OF_THE_PLOT = ("date", "slope", "slope_deg", "slope_pct")
_SHARED = (*KEYS, *_OF_THE_PLOT, "tree_id", "condition", "panel", "azimuth", "distance_m", "design")


class MergedCells(NamedTuple):
    """Merged cells: their column, counted from 0, and the numbers of their first and last rows."""

    column: int
    first: int
    last: int


def fill_merged(
    table: pd.DataFrame,
    merges: Sequence[tuple[str, MergedCells]],
    names: Mapping[str, str],
    log: Log,
) -> pd.DataFrame:
    """Give a merged cell's value to each of its rows.

    Amounts are not filled, since they would then count several times.
    """
    titles, id_title = list(table.columns), row_id(names)
    for title in dict.fromkeys(title for title, _ in merges):
        cells = table[title]
        is_label = title not in names and (
            (id_title is not None and titles.index(title) < titles.index(id_title))
            or not as_text(cells).str.match(r"[-+.,]?\d").any()
        )
        if not is_label and names.get(title) not in _SHARED:
            continue
        first, last = np.array(sorted(m[1:] for t, m in merges if t == title)).T
        at = np.searchsorted(first, table.index, side="right") - 1
        inside = (at >= 0) & (table.index <= last[at])
        values = cells.groupby(np.where(inside, at, -1)).transform("first")
        table = _filled(
            table,
            title,
            cells.fillna(values.where(inside)),
            message("cells_merged", "is merged"),
            log,
        )
    return table


def fill_typed_once(table: pd.DataFrame, names: Mapping[str, str], log: Log) -> pd.DataFrame:
    """Fill ids down where they are plainly typed once for each block of rows."""
    id_title = row_id(names)
    if id_title is None or names[id_title] not in KEYS:
        return table
    titles = list(table.columns)
    keys = [title for title in titles if names.get(title) in KEYS]
    own = [title for title in titles[: titles.index(id_title) + 2] if title not in names]
    if not any(table[title].hasnans for title in [*keys, *own]):
        return table
    typed = {title: table[title].notna().to_numpy() for title in titles}
    starts = {title: _changes(table[title]) for title in keys}
    once = not typed[id_title].all()

    def others_start(title: str) -> Bools:
        return np.any(
            [np.zeros(len(table), bool), *(starts[k] for k in keys if k != title)], axis=0
        )

    if once and not (
        (names[id_title] in ("plot_id", "subplot") or len(keys) > 1)
        and _is_plain(table[id_title], others_start(id_title))
        and not _hides_a_start(table, typed[id_title] | others_start(id_title), names)
    ):
        return table
    new_id = typed[id_title] if once else starts[id_title]
    fill = [id_title] if once else []
    for title in titles:
        ours, here = names.get(title), typed[title]
        if title == id_title or here.all() or not here[0]:
            continue
        if ours == "stand" and here.sum() < 2:  # `forest` or `block` may be a lone remark
            continue
        with_the_id = once and new_id.sum() > 1 and np.array_equal(here, new_id)
        beside = set(titles[titles.index(id_title) + 1 : titles.index(title)]) <= {*keys, *own}
        if ours in _OF_THE_PLOT or (title in own and titles.index(title) > titles.index(id_title)):
            plain = with_the_id and (ours is not None or _has_no_amounts(table[title]))
        elif ours == "subplot":
            plain = here[starts[id_title]].all() and _is_plain(table[title], others_start(title))
        elif title in keys or title in own:
            in_step = ours == "year" or not (here & ~new_id).any()
            if once:
                plain = in_step
            elif new_id.all():  # one row for each plot, where an empty cell may mean `none`
                plain = beside and _heads_blocks(table[title], 1 if ours else 2)
            else:
                plain = in_step and beside and _is_plain(table[title], others_start(title))
                plain &= bool(ours) or here.sum() > 1
        else:
            continue
        fill += [title] if plain else []
    for title in fill:
        table = _filled(
            table,
            title,
            table[title].ffill(),
            message("typed_once", "is typed once for several rows"),
            log,
        )
    return table


def _changes(cells: pd.Series) -> Bools:
    """The rows whose value is not the last one typed above them."""
    texts = as_text(cells)
    return (texts.notna() & (texts != texts.ffill().shift())).to_numpy()


def _is_plain(cells: pd.Series, others_start: Bools) -> bool:
    """Whether gaps are the habit: most values head some, and none is typed twice running."""
    typed, texts = cells.notna().to_numpy(), as_text(cells)
    twice = (texts == texts.shift()).to_numpy() & ~others_start
    heads = (typed[:-1] & ~typed[1:]).sum()
    return bool(typed[0] and (~typed).sum() > 1 and 2 * heads >= typed.sum() and not twice.any())


def _heads_blocks(cells: pd.Series, at_least: int) -> bool:
    """Whether each value is typed just once, and most have gaps under them."""
    values = cells.dropna()
    plain = _is_plain(cells, np.zeros(len(cells), bool))
    return plain and values.is_unique and len(values) >= at_least


def _hides_a_start(table: pd.DataFrame, named: Bools, names: Mapping[str, str]) -> bool:
    """Whether a row without an id follows a break, or numbers its trees from 1 again."""
    steps = np.diff(table.index)
    begins = steps > steps.min()
    for title in (title for title, ours in names.items() if ours == "tree_id"):
        trees = pd.to_numeric(table[title], errors="coerce").to_numpy(float)
        begins |= (trees[1:] == 1) & (trees[:-1] > 1)
    return bool((begins & ~named[1:]).any())


def _has_no_amounts(cells: pd.Series) -> bool:
    return not as_text(cells).str.fullmatch(r"[-+]?[\d.,]+").any()


def _filled(table: pd.DataFrame, title: str, cells: pd.Series, why: str, log: Log) -> pd.DataFrame:
    added = cells.notna() & table[title].isna()
    table = table.assign(**{title: cells})
    if added.any():
        log.note(
            "filled_down",
            "{source}: {header} {why}, and was filled down into {rows} ({first_rows}).",
            source=source_of(table),
            header=title,
            why=why,
            rows=counted(int(added.sum()), "row"),
            first_rows=first_rows(table, added, title),
        )
    return table
