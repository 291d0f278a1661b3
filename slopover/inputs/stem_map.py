"""Finding each plot's trees in a map of all stems."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import XY, Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, source_of
from ...core.rows import grouped, numbers
from .circle_search import kd_tree, trees_in_circles
from .installed_plots import InstalledPlots
from .tally_sheet import size_classes
from .tree_subplots import TreeSubplots, coordinates

_TRIAL_TREES = 1000


class _Search:
    """The trees of one size class, and the circles that may hold them."""

    def __init__(
        self, installed: InstalledPlots, index: int, sites: Bools, xy: XY, radius_m: Floats
    ) -> None:
        layout = installed.layout
        design, tally = layout.classes[index]
        slots = installed.designed if tally.is_offset else installed.listed
        site, slot = np.nonzero(slots & (sites & (layout.design == design))[:, None])
        centres = installed.xy[site, slot, None] + layout.steps(site, tally.offset_xy)
        count = len(tally.offsets)
        self.site, self.slot = site.repeat(count), slot.repeat(count)
        self.circle = np.tile(np.arange(count), len(site))
        self.centres = kd_tree(centres.reshape(-1, 2))
        self.scale, self.xy, self.radius_m = layout.scale[self.site], xy, radius_m

    def expected(self) -> float:
        """About how many pairs there are, from an even sample of the trees by size."""
        some = np.argsort(self.radius_m)[:: len(self.xy) // _TRIAL_TREES + 1]
        found = self.centres.query_ball_point(
            self.xy[some], self.radius_m[some], return_length=True
        )
        return float(found.mean()) * len(self.xy)

    def pairs(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Blocks of (tree, circle, distance)."""
        return trees_in_circles(self.xy, self.radius_m, self.centres, self.scale)


def find_stems(
    trees: pd.DataFrame, sites: Bools, installed: InstalledPlots, max_pairs: int, log: Log
) -> TreeSubplots:
    """Every stem on every circle of the marked sites, in the order of the plots."""
    layout = installed.layout
    xy, dbh_cm = coordinates(trees, layout, log), numbers(trees, "dbh_cm")
    real = np.flatnonzero(numbers(trees, "count", 1) > 0)
    _warn_of_unmapped_plots(xy, sites, installed, trees, log)
    searches = []
    for design in range(len(layout.designs)):
        told = log if design == 0 else Log(skip_bad_rows=True)  # bad rows are told of once
        classes, thin, good = size_classes(
            trees.iloc[real], np.full(len(real), design), layout, told
        )
        for index, at in grouped(np.where(good & ~thin, classes, -1)):
            if index >= 0:
                radius_m = layout.classes[index][1].radii_m(dbh_cm[real[at]])
                search = _Search(installed, index, sites, xy[real[at]], radius_m)
                searches.append((index, real[at], search))
    refuse_too_many(sum(search.expected() for *_, search in searches), max_pairs, trees)
    found = TreeSubplots.joined(
        [
            TreeSubplots(
                tree=rows[tree],
                site=search.site[circle],
                slot=search.slot[circle],
                circle=search.circle[circle],
                size_class=np.full(len(tree), index),
                thin=np.zeros(len(tree), bool),
                xy=search.xy[tree],
                distance_m=distance_m,
                radius_m=search.radius_m[tree],
            )
            for index, rows, search in searches
            for tree, circle, distance_m in search.pairs()
        ]
    )
    return found[np.lexsort((found.tree, found.slot, found.site))]


def _warn_of_unmapped_plots(
    xy: XY, sites: Bools, installed: InstalledPlots, trees: pd.DataFrame, log: Log
) -> None:
    if len(xy) < 2:
        return
    low, high = xy.min(axis=0), xy.max(axis=0)
    margin = 2 * (high - low).max() / np.sqrt(len(xy))  # twice the stems' spacing
    off_map = ((installed.layout.xy < low - margin) | (installed.layout.xy > high + margin)).any(
        axis=1
    )
    if (off_map := off_map & sites & installed.stands.inside).any():
        log.warn(
            "plots_beyond_stem_map",
            "{plots} beyond the last stems of {source}, taken as measured: {ids}. If the map "
            "does not cover them, leave them out of --visits.",
            plots=counted(int(off_map.sum()), "plot"),
            source=source_of(trees),
            ids=listing(installed.layout.ids[off_map]),
        )


def refuse_too_many(pairs: float, max_pairs: int, trees: pd.DataFrame) -> None:
    """Stop before work that would fill the memory."""
    if pairs > max_pairs:
        thickest = np.fmax.reduce(numbers(trees, "dbh_cm"), initial=0.0)
        raise InputError(
            f"{source_of(trees)} would give about {pairs:,.0f} pairs of a tree and a subplot, and "
            f"the limit is {max_pairs:,}. The thickest tree is {thickest:,.0f} cm; if dbh is in "
            "millimetres, pass --col dbh_cm=NAME:mm. --max-pairs raises the limit."
        )
