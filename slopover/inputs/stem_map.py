"""Finding each plot's trees in a map of all stems."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import XY, Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, source_of
from ...core.rows import grouped, numbers
from .circle_search import ROUNDING_M, kd_tree, trees_in_circles
from .installed_plots import InstalledPlots
from .tally_sheet import size_classes
from .tree_subplots import TreeSubplots, coordinates

_TRIAL_TREES = 1000


class _Search:
    """The trees of one size class, and the circles that may hold them."""

    def __init__(
        self, installed: InstalledPlots, index: int, sites: Bools, xy: XY, dbh_cm: Floats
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
        self.layout, self.index, self.xy, self.dbh_cm = layout, index, xy, dbh_cm
        self.radius_m = tally.reach_m(dbh_cm)
        # Each site is searched as far as its own size needs.
        self.scale = (layout.scale * layout.scales.max(axis=1))[self.site]

    def expected(self) -> float:
        """About how many pairs there are, from an even sample of the trees by size."""
        some = np.argsort(self.radius_m)[:: len(self.xy) // _TRIAL_TREES + 1]
        found = self.centres.query_ball_point(
            self.xy[some], self.radius_m[some], return_length=True
        )
        return float(found.mean()) * len(self.xy)

    def rows(self, trees: Ints) -> Iterator[TreeSubplots]:
        """Blocks of the pairs. `trees` has the position of each of the class's trees in all."""
        layout, tally = self.layout, self.layout.classes[self.index][1]
        for tree, circle, apart in trees_in_circles(
            self.xy, self.radius_m, self.centres, self.scale
        ):
            site, slot, dbh_cm = self.site[circle], self.slot[circle], self.dbh_cm[tree]
            radius_m, xy = layout.radii_m(tally, site, dbh_cm), self.xy[tree]
            rows = TreeSubplots(
                tree=trees[tree],
                site=site,
                slot=slot,
                circle=self.circle[circle],
                size_class=np.full(len(tree), self.index),
                thin=np.zeros(len(tree), bool),
                xy=xy,
                distance_m=apart * layout.scales.max(axis=1)[site],
                radius_m=radius_m,
                reach_m=layout.reach_m(tally, site, dbh_cm),
                beyond_m=layout.beyond_m(
                    tally, site, slot, xy - self.centres.data[circle], radius_m
                ),
            )
            yield rows[rows.beyond_m <= ROUNDING_M] if tally.sides_m else rows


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
                search = _Search(installed, index, sites, xy[real[at]], dbh_cm[real[at]])
                searches.append((real[at], search))
    refuse_too_many(sum(search.expected() for _, search in searches), max_pairs, trees)
    found = TreeSubplots.joined([block for at, search in searches for block in search.rows(at)])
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
