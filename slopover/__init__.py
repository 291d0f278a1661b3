"""Boundary slopover: what a plot misses where a tree's inclusion zone leaves the tract.

After Valentine, Ducey, Gove, Lanz and Affleck 2006, *Corrections for cluster-plot slop*, Forest
Science 52(1):55-66. Each method gives a tree a tally `t` on each subplot that holds it, and

    per_ha = t × count × 10000 / (n a)

where `a` is the area that a subplot searches for the tree, and `n` is the number of subplots in
the design, however many were installed.

`step.py` leads the data through `inputs/`, the rules in `methods/`, `tallies.py` (which gives `t`),
`expansion_factors.py` (which gives `per_ha`) and `outputs/`.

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

from .expansion_factors import per_hectare
from .inputs.circle_search import ROUNDING_M, kd_tree, trees_in_circles
from .inputs.count_trees import COUNT_TREE_M2
from .inputs.request import MAX_PAIRS, CorrectionRequest
from .methods.edge_corrections import (
    DEFAULT_METHOD,
    METHODS,
    NO_CORRECTION,
    CorrectionMethod,
    CorrectionName,
    RuleBasis,
    choose_method,
    fitting_methods,
    stored_method,
    subplot_factors,
    tally_pairs,
    turns_by_subplot,
)
from .methods.inclusion_probability import Rotation, observation_sets, parse_shares, zone_shares
from .methods.placement import Clusters, InstalledSubplots, TreePairs, halves_at
from .methods.symmetry import class_farthest_m
from .methods.tally_rules import turned
from .outputs.diagram_geometry import CorrectedPlot, CorrectedPlots, TallyGeometry
from .outputs.tables import INSTALLED_SHARE, SCALES, TREE_COLUMNS
from .settings import CorrectionSettings
from .step import correct

__all__ = [
    "COUNT_TREE_M2",
    "DEFAULT_METHOD",
    "INSTALLED_SHARE",
    "MAX_PAIRS",
    "METHODS",
    "NO_CORRECTION",
    "ROUNDING_M",
    "SCALES",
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
    "RuleBasis",
    "TallyGeometry",
    "TreePairs",
    "choose_method",
    "class_farthest_m",
    "correct",
    "fitting_methods",
    "halves_at",
    "kd_tree",
    "observation_sets",
    "parse_shares",
    "per_hectare",
    "stored_method",
    "subplot_factors",
    "tally_pairs",
    "trees_in_circles",
    "turned",
    "turns_by_subplot",
    "zone_shares",
]
