"""Tell ingrowth from ongrowth, among the trees that are new at the second visit.

A new tree inside the smallest plot was under the minimum dbh before: it is ingrowth, at that
plot's weight. One outside it has only grown onto a larger plot: it is ongrowth.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.design import PlotDesign
from ...core.errors import counted
from ...core.log import Log
from .tags import MatchedTrees

_SAME_PLOT_SIZE = 1.25
"""Expansion factors within this ratio are taken to be those of one size of plot."""


def ingrowth_share(
    trees: MatchedTrees,
    is_new: Bools,
    designs: Mapping[str, PlotDesign],
    design_names: pd.Series | None,
    log: Log,
) -> Floats:
    """Give each row's weight as ingrowth, over its weight at the second visit.

    `design_names` holds each row's design, if the plots name theirs.
    """
    if not designs or "size_class" not in trees.table:
        return _by_expansion_factors(trees, is_new, log)
    share = _by_design(trees, designs[""])
    if design_names is not None:
        for name, design in designs.items():
            share = np.where(design_names.isin([name]), _by_design(trees, design), share)
    if unplaced := int((is_new & np.isnan(share)).sum()):
        has_gauge = any(t.baf_m2_ha for design in designs.values() for t in design.tallies[:1])
        (log.warn if has_gauge else log.note)(
            "new_trees_unplaced",
            "No distance tells whether {trees} stand inside the smallest plot. They count as "
            "ongrowth, within survivor growth, so ingrowth may be too low.",
            trees=counted(unplaced, "new tree"),
        )
    return np.nan_to_num(share)


def _by_design(trees: MatchedTrees, design: PlotDesign) -> Floats:
    """Give the shares under one design, with NaN where a tree's place is needed and not known."""
    dbh_cm, radius_m = trees.numbers("dbh_cm"), trees.numbers("radius_m")
    sized = [tally for tally in design.tallies if tally.min_dbh_cm is not None]
    if not sized:
        return np.ones(len(dbh_cm))
    smallest = min(sized, key=lambda tally: tally.min_dbh_cm or 0)
    on_smallest = trees.table["size_class"].isin([smallest.name]).to_numpy()
    least_cm = smallest.min_dbh_cm or 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        least_m = smallest.radii_m(np.full(len(dbh_cm), least_cm))
        if smallest.baf_m2_ha is not None:  # a plot may have a factor of its own
            least_m = np.where(on_smallest, radius_m * least_cm / dbh_cm, least_m)
        distance_m = trees.numbers("distance_m")
        share = np.where(distance_m < least_m * (1 + 1e-9), (radius_m / least_m) ** 2, 0.0)
    is_centred_circle = not smallest.is_offset and smallest.sides_m is None
    share[np.isnan(distance_m) | (not is_centred_circle)] = np.nan
    return np.where(np.isnan(dbh_cm) | (on_smallest & (smallest.baf_m2_ha is None)), 1.0, share)


def _by_expansion_factors(trees: MatchedTrees, is_new: Bools, log: Log) -> Floats:
    """Without a design, the smallest plot is known by the `per_ha` of the thinnest trees."""
    dbh_cm, per_ha = trees.numbers("dbh_cm"), trees.numbers("per_ha")
    tallied = (trees.plot >= 0) & (per_ha > 0) & (dbh_cm > 0)
    if not tallied.any():
        return np.ones(len(per_ha))
    thinnest = tallied & (dbh_cm <= np.quantile(dbh_cm[tallied], 0.1, method="lower"))
    relative = per_ha / np.quantile(per_ha[thinnest], 0.5, method="lower")
    is_lighter = relative < 1 / _SAME_PLOT_SIZE
    limit_cm = dbh_cm[tallied & ~is_lighter & (relative < _SAME_PLOT_SIZE)].max()
    on_larger = is_lighter & (dbh_cm > limit_cm)
    if ongrowth := int((on_larger & is_new).sum()):
        log.note(
            "ongrowth_by_factors",
            "Trees over {limit_cm:.4g} cm have a lower per_ha, as on a larger plot. So {trees} of "
            "that size count as ongrowth, within survivor growth.",
            limit_cm=limit_cm,
            trees=counted(ongrowth, "new tree"),
        )
    return 1.0 * ~on_larger
