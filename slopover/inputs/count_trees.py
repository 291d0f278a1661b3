"""Count trees: those that a prism chose, and that the crew counted without measuring them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.errors import InputError, counted
from ...core.log import Log, first_rows, source_of
from ...core.rows import numbers
from ...core.stems import basal_area_m2
from ..methods.edge_corrections import CorrectionMethod
from .plots import PlotsInPlane

COUNT_TREE_M2 = "count_tree_m2"
"""On a count tree's row, the basal area of the mean measured tree, on which its `per_ha` rests."""

_LEAST_SHARE = 0.2
"""On a sheet without counts, a smaller share of empty diameters is taken for oversights."""


class CountTrees(NamedTuple):
    """The rows that are count trees, and the dbh that stands in for theirs."""

    rows: Bools
    dbh_cm: float

    def sized(self, trees: pd.DataFrame) -> pd.DataFrame:
        """The trees with the stand-in dbh. It gives each count tree its BAF of basal area."""
        return trees.assign(dbh_cm=trees["dbh_cm"].mask(self.rows, self.dbh_cm))

    def marked(self, trees: pd.DataFrame) -> pd.DataFrame:
        """The trees as they were written, with the column that marks the count trees."""
        basal_m2 = np.where(self.rows, basal_area_m2(self.dbh_cm), np.nan)
        return trees.assign(**{COUNT_TREE_M2: basal_m2})


def find_count_trees(
    trees: pd.DataFrame, layout: PlotsInPlane, method: CorrectionMethod, log: Log
) -> CountTrees | None:
    """The rows without a dbh, where every tree was chosen by a prism."""
    if any(tally.baf_m2_ha is None for _, tally in layout.classes):
        return None
    if any(len(design.tallies) > 1 for design in layout.designs):
        return None
    dbh_cm, count = numbers(trees, "dbh_cm"), numbers(trees, "count", 1)
    coded = trees.index.isin(trees.attrs.get("typed", {}).get("dbh_cm", {}).keys())
    rows, measured = np.isnan(dbh_cm) & (count > 0) & ~coded, (dbh_cm > 0) & (count > 0)
    zeros = (dbh_cm == 0) & (count > 0)
    if zeros.sum() >= max(_LEAST_SHARE * len(trees), 2) and not log.skip_bad_rows:
        raise InputError(
            f"{source_of(trees)}: {counted(int(zeros.sum()), 'row')} with a dbh_cm of 0 "
            f"({first_rows(trees, zeros)}).\nIf they are count trees, leave their dbh empty. An "
            "empty plot takes a row with count 0."
        )
    is_meant = "count" in trees or rows.sum() >= _LEAST_SHARE * len(trees)
    if not rows.any() or measured.sum() < 2 or not is_meant:
        return None
    if method.corrects:
        raise InputError(
            f"{source_of(trees)}: {counted(int(rows.sum()), 'row')} with no dbh_cm "
            f"({first_rows(trees, rows)}). --method {method.name} needs each tree's inclusion "
            "zone.\nMend them. If they are count trees, pass --method none, or --method field "
            "with the crew's own tallies."
        )
    log.warn(
        "count_trees",
        "{source}: {rows} without a dbh, taken as count trees ({first}). They add their basal "
        "area, and take all other values from the measured trees.",
        source=source_of(trees),
        rows=counted(int(rows.sum()), "row"),
        first=first_rows(trees, rows),
    )
    # A prism chooses trees in proportion to basal area, so the mean tree's is a harmonic mean.
    return CountTrees(rows, np.average(dbh_cm[measured] ** -2, weights=count[measured]) ** -0.5)
