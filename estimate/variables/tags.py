"""Match the trees of two visits by their tags."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, counted
from ...core.ids import loose_id
from ...core.log import first_rows, source_of
from ...core.us_units import us_twin
from ..request import Level
from ..sample.measured_shares import MeasuredTables
from ..sample.tree_status import LIVE, tree_status

_WITHIN_A_TAG = ("subplot", "quadrat", "stem")
"""These join the tag where it repeats on a plot."""


@dataclass(frozen=True, eq=False)
class MatchedTrees:
    """The rows of the trees, of all years, and what became of each. Each array has one per row."""

    table: pd.DataFrame
    plot: Ints
    """Its plot's position in the sample, or -1 if it is of neither of the two visits."""
    is_first: Bools
    is_second: Bools
    partner: Ints
    """The same tree's row at the other visit, or -1."""
    fate: Ints
    """For a row of the first visit: `LIVE`, `DEAD` or `CUT` by the second, or -1 if it is lost."""
    was_gone: Bools
    """For a row of the second visit: whether it was dead, cut or lost before."""
    years: Floats
    """The interval between its plot's two visits."""
    has_status: bool

    def numbers(self, column: str) -> Floats:
        """A column of the trees, or its US twin made metric. It is NaN if they have neither."""
        for name, factor in filter(None, [(column, 1.0), us_twin(column)]):
            if name in self.table:
                cells = pd.to_numeric(self.table[name], errors="coerce")
                return cells.to_numpy(float, na_value=np.nan) * factor
        return np.full(len(self.table), np.nan)

    def of_partner(self, values: np.ndarray, absent: float | bool) -> np.ndarray:
        """Each row's value at the other visit."""
        return np.append(values, absent)[self.partner]


def match_trees(measured: MeasuredTables, rows: Ints, counts: Bools) -> MatchedTrees:
    """`rows` holds each plot's second and first visit, and `counts` marks trees that need a tag."""
    trees, owner = measured.tables[Level.TREES], measured.owners[Level.TREES]
    plots = measured.tables[Level.PLOTS]
    plot_ids = pd.Index(plots["plot_id"])
    plot = plot_ids[rows[0]].get_indexer(plot_ids)[owner]
    visit_year = plots["year"].to_numpy(float, na_value=np.nan)
    year, (end, start) = visit_year[owner], visit_year[rows][:, plot]
    is_second, is_first = ((plot >= 0) & (year == when) for when in (end, start))
    tree = _identities(trees, plot, owner, is_first | is_second, counts)

    def of_tree(marked: Bools, values: np.ndarray, absent: int) -> Ints:
        """Give all of a tree's rows the highest of the values in its marked rows."""
        found = np.full(tree.max(initial=0) + 1, absent)
        np.maximum.at(found, tree[marked], values[marked])
        return found[tree]

    row, status = np.arange(len(trees)), tree_status(trees, strict=True)
    state = status.state if status else np.full(len(trees), LIVE)
    first, second = of_tree(is_first, row, -1), of_tree(is_second, row, -1)
    died_between = of_tree((year > start) & (year < end) & (state != LIVE), state, -1)
    was_tallied = of_tree(year < start, (trees["per_ha"].to_numpy() > 0) * 1, 0) > 0
    return MatchedTrees(
        table=trees,
        plot=np.where(is_first | is_second, plot, -1),
        is_first=is_first,
        is_second=is_second,
        partner=np.select([is_first, is_second], [second, first], -1),
        fate=np.where(second >= 0, state[second], died_between),
        was_gone=(of_tree(year < end, state, LIVE) != LIVE) | (was_tallied & (first < 0)),
        years=end - start,
        has_status=status is not None,
    )


def _identities(trees: pd.DataFrame, plot: Ints, owner: Ints, used: Bools, counts: Bools) -> Ints:
    """Number the trees, so that the rows of one tree share a number. Untagged rows share none."""
    if "tree_id" not in trees:
        raise InputError(
            f"--components matches trees by their tags, but {source_of(trees)} has no column "
            "`tree_id`. Name it with --col tree_id=NAME."
        )
    keys = pd.DataFrame({"plot": plot, "tag": _codes(trees["tree_id"])})
    untagged = (keys["tag"] < 0).to_numpy()
    if (lacking := untagged & counts).any():
        raise InputError(
            f"{source_of(trees)}: {counted(lacking.sum(), 'tree')} without a tree_id "
            f"({first_rows(trees, lacking, 'plot_id')}), which --components needs.\n"
            "Fill them in, or rule them out with --where, as in dbh_cm > 0 for seedlings."
        )
    keys["tag"] = np.where(untagged, -1 - np.arange(len(trees)), keys["tag"])
    further = [name for name in _WITHIN_A_TAG if name in trees]
    while (twice := keys.assign(visit=owner).duplicated(keep=False).to_numpy() & used).any():
        if not further:
            raise InputError(
                f"{source_of(trees)}: {counted(twice.sum(), 'row')} with a tree_id that is "
                f"repeated on one plot in one year ({first_rows(trees, twice, 'tree_id')}), so "
                "--components cannot match them.\nGive each stem its own tag, or number the stems "
                "of a fork in a column `stem`."
            )
        name = further.pop(0)
        keys[name] = _codes(trees[name])
    return keys.groupby(list(keys), sort=False).ngroup().to_numpy()


def _codes(column: pd.Series) -> Ints:
    """Number the labels, whatever their case, spaces or leading zeros. A missing one gets -1."""
    codes, labels = pd.factorize(column)
    loose = pd.factorize(pd.Index([loose_id(str(label)) for label in labels]))[0]
    return np.append(loose, -1)[codes]
