"""Each tree's tally under a correction method: how many times it counts on its subplot."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.rows import grouped
from .inputs.installed_plots import InstalledPlots, PlotGroup
from .inputs.tree_subplots import TreeSubplots
from .methods.edge_corrections import subplot_factors, tally_pairs
from .methods.placement import TreePairs

RADIUS_SLACK_M = 0.05


class Fault(IntEnum):
    """Why a tree does not count under any method. A later one outranks an earlier one."""

    NONE = 0
    OUTSIDE_TRACT = 1
    BEYOND_RADIUS = 2
    UNDER_MIN_DBH = 3
    PLOT_OUTSIDE = 4


@dataclass(frozen=True)
class Tallies:
    """The tallies, and what lay behind them. Each array has a value for each tree and subplot."""

    fault: Ints
    edge_m: Floats
    factor: Floats
    """The subplot's part of the tally."""
    tally: Floats
    plain: Bools
    """Whether a crew that ignored the edge would count it."""


def beyond_radius(tree_rows: TreeSubplots) -> Bools:
    """Trees that stand outside their circle or rectangle, by more than a tape can be off."""
    return (tree_rows.beyond_m > RADIUS_SLACK_M + 1e-9) & ~tree_rows.thin


def tally_trees(tree_rows: TreeSubplots, installed: InstalledPlots, beyond: Bools) -> Tallies:
    """Give each tree its tally by the plots' method, or 0 if it has a fault."""
    layout = installed.layout
    edge_m, outside = _positions(tree_rows, installed)
    fault = np.select(
        [~installed.in_sample[tree_rows.site], tree_rows.thin, beyond, outside],
        [Fault.PLOT_OUTSIDE, Fault.UNDER_MIN_DBH, Fault.BEYOND_RADIUS, Fault.OUTSIDE_TRACT],
        Fault.NONE,
    )
    sound, slot = fault == Fault.NONE, np.maximum(tree_rows.slot, 0)
    factor = np.where(sound, installed.factor[tree_rows.site, slot], 0.0)
    tally = factor.copy()
    for group, at, pairs in as_pairs(tree_rows, installed, sound & ~np.isnan(tree_rows.xy[:, 0])):
        edge = edge_m[at] * layout.scale[tree_rows.site[at]]
        factor[at] = subplot_factors(installed.method, pairs)
        tally[at] = tally_pairs(installed.method, group.stand.tract, pairs, edge)
    plain = sound & installed.designed[tree_rows.site, slot]
    return Tallies(fault, edge_m, factor, tally, plain)


def as_pairs(
    tree_rows: TreeSubplots, installed: InstalledPlots, wanted: Bools
) -> Iterator[tuple[PlotGroup, Ints, TreePairs]]:
    """Yield the wanted rows in the form that the methods take, with their indices."""
    layout, chosen = installed.layout, np.flatnonzero(wanted)
    classes = layout.classes
    kinds = np.array([at if t.is_offset or t.sides_m else -1 for at, (_, t) in enumerate(classes)])
    for group, items, plot in installed.by_group(tree_rows.site[chosen]):
        for kind, some in grouped(kinds[tree_rows.size_class[chosen[items]]]):
            at, tally, offsets, halves = chosen[items[some]], classes[kind][1], None, None
            if kind >= 0 and tally.is_offset:
                offsets = layout.steps(group.sites, tally.offset_xy)
            if kind >= 0 and tally.sides_m:
                subplots = np.arange(len(group.clusters.design.subplots))
                halves = layout.half_sides(tally, group.sites[:, None], subplots)
            reach = tree_rows.reach_m[at] * layout.scale[tree_rows.site[at]]
            where = (plot[some], tree_rows.slot[at], tree_rows.xy.take(at, axis=0), reach)
            yield group, at, TreePairs(group.clusters, group.placed, *where, offsets, halves)


def _positions(tree_rows: TreeSubplots, installed: InstalledPlots) -> tuple[Floats, Bools]:
    """Each tree's distance to its tract's edge, and whether it is known to be outside."""
    stands, placed = installed.stands, np.flatnonzero(~np.isnan(tree_rows.xy[:, 0]))
    edge, outside = np.full(len(tree_rows), np.nan), np.zeros(len(tree_rows), bool)
    for index, at in grouped(stands.index[tree_rows.site[placed]]):
        if index >= 0:
            stand, at = stands.stands[index], placed[at]
            xy, site = tree_rows.xy.take(at, axis=0), tree_rows.site[at]
            edge[at] = stand.edge.distance_by_plot(xy, site) / installed.layout.scale[site]
            outside[at] = ~stand.tract.contains(xy)
    return edge, outside
