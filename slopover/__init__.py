"""Boundary slopover: what a plot misses where a tree's inclusion zone leaves the tract.

After Valentine, Ducey, Gove, Lanz and Affleck 2006, *Corrections for cluster-plot slop*, Forest
Science 52(1):55-66. Each method gives a tree a tally `t` on each subplot that holds it, and

    per_ha = t × count × 10000 / (n a)

where `a` is the area that a subplot searches for the tree, and `n` is the number of subplots in
the design, however many were installed.

**Under `mandallaz`** `per_ha` keeps that divisor, so a plot's sum is not yet an estimate. With
`y_i` the sum of value × `per_ha` over plot i's trees, and `x_i` the sum of `subplots.installed`
(1 where the subplot is centred in the tract, else 0) over the number of the plot's rows in
`subplots`, which is `n`:

    per hectare = R = Σ y_i / Σ x_i
    variance    = Σ (y_i - R x_i)² / (m (m - 1) x̄²)

over the `m` plots with `sampled` above 0, wherever their sample points lie, and the total is R
times the tract's area. A plot with no installed subplot has y = x = 0. A subplot that is centred
in the tract but was not visited keeps `installed` 1 and has `sampled` 0, so where some were
missed, `x_i` is the sum of `installed × sampled` over `n`. One subplot's own value is `n` times
the sum over its trees.
"""

from .inclusion import Rotation, observation_sets, parse_shares, zone_shares
from .layout import lay_out
from .methods import (
    METHODS,
    CorrectionMethod,
    CorrectionName,
    TreePairs,
    choose_method,
    fitting_methods,
    subplot_factors,
    tally_pairs,
    turns_by_subplot,
)
from .placement import Clusters, InstalledSubplots
from .request import MAX_PAIRS, CorrectionRequest
from .rules import turned
from .scenes import CorrectedPlot, CorrectedPlots, TallyGeometry
from .search import ROUNDING_M, kd_tree, trees_in_circles
from .settings import CorrectionSettings
from .stands import STRATUM, Stands, polygon_stands
from .step import correct
from .symmetry import class_farthest_m
from .tables import INSTALLED_SHARE, TREE_COLUMNS

__all__ = [
    "INSTALLED_SHARE",
    "MAX_PAIRS",
    "METHODS",
    "ROUNDING_M",
    "STRATUM",
    "TREE_COLUMNS",
    "Clusters",
    "CorrectedPlot",
    "CorrectedPlots",
    "CorrectionMethod",
    "CorrectionName",
    "CorrectionRequest",
    "CorrectionSettings",
    "InstalledSubplots",
    "Rotation",
    "Stands",
    "TallyGeometry",
    "TreePairs",
    "choose_method",
    "class_farthest_m",
    "correct",
    "fitting_methods",
    "kd_tree",
    "lay_out",
    "observation_sets",
    "parse_shares",
    "polygon_stands",
    "subplot_factors",
    "tally_pairs",
    "trees_in_circles",
    "turned",
    "turns_by_subplot",
    "zone_shares",
]
