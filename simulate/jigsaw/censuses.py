"""A stand that was mapped in several years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ...boundary import length
from ...core.arrays import Floats, Ints
from ...core.design import PlotDesign
from ...core.errors import counted
from ...core.log import Log
from ...core.messages import message
from ...core.rows import numbers
from ...slopover import METHODS
from ..cruise import Cruise, Stems
from ..site import TractLayout
from ..stem_maps import positions, tallied, tree_values

_MOVED_M = 0.05


@dataclass(frozen=True, eq=False)
class Censuses:
    """The stems of a stand in several years, one for each tree and year that can be tallied."""

    cruise: Cruise
    tree_ids: pd.Index
    years: Ints
    tree: Ints
    """Each stem's place in `tree_ids`."""
    when: Ints
    """Each stem's place in `years`."""

    @classmethod
    def of(
        cls,
        trees: gpd.GeoDataFrame,
        site: TractLayout,
        design: PlotDesign,
        names: Sequence[str],
        log: Log,
    ) -> "Censuses":
        """From a row for each tree and year. One without a row, or with a dbh of 0, is absent."""
        twice = trees.duplicated(["tree_id", "year"])
        trees = log.drop_bad_rows(
            trees,
            twice,
            message("repeated_tree", "a tree that is listed twice in a year"),
            column="tree_id",
            check="repeated_tree",
        )
        years, when = np.unique(trees["year"].to_numpy(int), return_inverse=True)
        alive = numbers(trees, "dbh_cm") > 0
        trees, when = trees[alive], when[alive]
        xy = _last_positions(positions(trees, site, log), trees["tree_id"], when, log)
        used = tallied(trees, xy, site, design, log)
        stems = Stems(xy[used], numbers(trees, "dbh_cm")[used], tree_values(trees, names, used))
        tree, tree_ids = pd.factorize(trees["tree_id"][used])
        return cls(
            Cruise(site, design, (METHODS["area"],), stems), tree_ids, years, tree, when[used]
        )

    def in_year(self, when: int) -> Cruise:
        """The stand of one year."""
        return replace(self.cruise, stems=self.cruise.stems.take(self.when == when))

    @property
    def totals(self) -> Floats:
        """The true totals, as (variable, year)."""
        values = self.cruise.stems.values.values()
        return np.array([np.bincount(self.when, each, len(self.years)) for each in values])

    def by_tree_and_year(self, of_stems: Floats) -> Floats:
        """A value of the stems as (tree, year), with 0 where the tree is absent."""
        table = np.zeros((len(self.tree_ids), len(self.years)))
        table[self.tree, self.when] = of_stems
        return table


def _last_positions(xy: Floats, ids: pd.Series, when: Ints, log: Log) -> Floats:
    """Put each tree where it was last mapped, so that its zones share one centre."""
    tree, _ = pd.factorize(ids)
    order = np.lexsort((when, tree))
    last = order[np.flatnonzero(np.diff(tree[order], append=-1))]
    if moved := len(np.unique(tree[length(xy - xy[last[tree]]) > _MOVED_M])):
        log.warn(
            "trees_moved",
            "{trees} moved between years; each stands where it was last mapped.",
            trees=counted(moved, "tree"),
        )
    return xy[last[tree]]
