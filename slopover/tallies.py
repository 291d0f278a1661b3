"""Each sighting's tally under a method, with what lay behind it."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.rows import grouped
from .inputs.installed_plots import InstalledPlots, PlotGroup
from .inputs.tree_subplots import TreeSubplots
from .methods.table import TreePairs, subplot_factors, tally_pairs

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
    """Arrays with a value for each sighting."""

    fault: Ints
    edge_m: Floats
    factor: Floats
    """The subplot's part of the tally."""
    tally: Floats
    plain: Bools
    """Whether a crew that ignored the edge would count it."""


def beyond_radius(seen: TreeSubplots, survey: InstalledPlots) -> Bools:
    """Trees too far from their circle's centre. A square quadrat reaches to its corners."""
    reach = np.array([t.corner_ratio for _, t in survey.layout.classes])
    limit_m = seen.radius_m * reach[seen.size_class] + RADIUS_SLACK_M + 1e-9
    return (seen.distance_m > limit_m) & ~seen.thin


def tally_trees(seen: TreeSubplots, survey: InstalledPlots, beyond: Bools) -> Tallies:
    """Apply the survey's method."""
    layout = survey.layout
    edge_m, outside = _positions(seen, survey)
    fault = np.select(
        [~survey.in_sample[seen.site], seen.thin, beyond, outside],
        [Fault.PLOT_OUTSIDE, Fault.UNDER_MIN_DBH, Fault.BEYOND_RADIUS, Fault.OUTSIDE_TRACT],
        Fault.NONE,
    )
    sound, slot = fault == Fault.NONE, np.maximum(seen.slot, 0)
    factor = np.where(sound, survey.factor[seen.site, slot], 0.0)
    tally = factor.copy()
    for group, at, pairs in as_pairs(seen, survey, sound & ~np.isnan(seen.xy[:, 0])):
        edge = edge_m[at] * layout.scale[seen.site[at]]
        factor[at] = subplot_factors(survey.method, pairs)
        tally[at] = tally_pairs(survey.method, group.stand.tract, pairs, edge)
    plain = sound & survey.designed[seen.site, slot]
    return Tallies(fault, edge_m, factor, tally, plain)


def as_pairs(
    seen: TreeSubplots, survey: InstalledPlots, wanted: Bools
) -> Iterator[tuple[PlotGroup, Ints, TreePairs]]:
    """The wanted sightings as the methods take them, with their positions in `seen`."""
    layout, chosen = survey.layout, np.flatnonzero(wanted)
    classes = layout.classes
    kinds = np.array([at if tally.is_offset else -1 for at, (_, tally) in enumerate(classes)])
    for group, items, plot in survey.by_group(seen.site[chosen]):
        for kind, some in grouped(kinds[seen.size_class[chosen[items]]]):
            at = chosen[items[some]]
            offsets = None if kind < 0 else layout.steps(group.sites, classes[kind][1].offset_xy)
            radius = seen.radius_m[at] * layout.scale[seen.site[at]]
            where = (plot[some], seen.slot[at], seen.xy.take(at, axis=0))
            yield group, at, TreePairs(group.clusters, group.placed, *where, radius, offsets)


def _positions(seen: TreeSubplots, survey: InstalledPlots) -> tuple[Floats, Bools]:
    """Each tree's distance to its tract's edge, and whether it is known to be outside."""
    stands, placed = survey.stands, np.flatnonzero(~np.isnan(seen.xy[:, 0]))
    edge, outside = np.full(len(seen), np.nan), np.zeros(len(seen), bool)
    for index, at in grouped(stands.index[seen.site[placed]]):
        if index >= 0:
            stand, at = stands.stands[index], placed[at]
            xy, site = seen.xy.take(at, axis=0), seen.site[at]
            edge[at] = stand.edge_distance(xy) / survey.layout.scale[site]
            outside[at] = ~stand.tract.contains(xy)
    return edge, outside
