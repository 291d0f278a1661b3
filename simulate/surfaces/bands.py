"""Computing one band of rows of a sampling surface, from stems, an even stand or logs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...boundary import Tract
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.seeds import Stream
from ...deadwood import LOG_VALUES, MappedLogs, Protocol, values_at
from ...slopover import (
    CorrectionMethod,
    InstalledSubplots,
    RuleBasis,
    TreePairs,
    halves_at,
    subplot_factors,
    turned,
    turns_by_subplot,
)
from ..cruise import RIM_SHIFT_M, Cohort, Cruise, Discs, Plots, add_to
from ..site import TractLayout
from .point_grid import PointGrid, RowSpans

_CLEAR_M = 0.01
_EVEN_TREES = 16
_GOLDEN = (5**0.5 - 1) / 2


class Band(NamedTuple):
    """Some rows of a sampling surface.

    `per_ha` has the axes (method, variable, cell), and is NaN outside the sample. `share` has the
    axes (method, cell).
    """

    per_ha: Floats
    share: Floats

    @classmethod
    def blank(cls, methods: int, variables: int, cells: int) -> "Band":
        return cls(np.full((methods, variables, cells), np.nan), np.zeros((methods, cells)))


def _uncut(tract: Tract, xy: XY, radius_m: Floats) -> Bools:
    reach = radius_m + _CLEAR_M
    return tract.edge_distance(xy, reach.max(initial=0)) >= reach


def _always(_cruise: Cruise, _tract: Tract, _tree_xy: XY, discs: Discs) -> Bools:
    return np.ones(len(discs.xy), bool)


def _from_sample_point(_cruise: Cruise, tract: Tract, tree_xy: XY, discs: Discs) -> Bools:
    return _uncut(tract, 2 * tree_xy - discs.xy, discs.radius_m)


def _from_subplot_centre(_cruise: Cruise, tract: Tract, tree_xy: XY, discs: Discs) -> Bools:
    return _uncut(tract, tree_xy, discs.radius_m)


def _mirrored(_cruise: Cruise, tract: Tract, tree_xy: XY, discs: Discs) -> Bools:
    # The mirrors are found with the largest radius on the subplot.
    return _uncut(tract, tree_xy, discs.radius_m + discs.radius_m.max(initial=0))


def _walked_about(cruise: Cruise, tract: Tract, tree_xy: XY, discs: Discs) -> Bools:
    steady, turns = np.ones(len(tree_xy), bool), turns_by_subplot(cruise.design)[discs.slot]
    walking = np.arange(len(tree_xy))
    for step in range(1, turns.max(initial=0)):
        walking = walking[turns[walking] > step]
        degrees: Any = 360 * step / turns[walking]
        landing = turned(discs.xy[walking], tree_xy[walking], degrees)
        steady[walking] = _uncut(tract, landing, discs.radius_m[walking])
        walking = walking[steady[walking] & ~tract.contains(landing)]
    return steady


# For each kind of rule, the discs on which a tree's tally is the same from every sample point:
# those where the ground that its rule looks at is wholly in the tract, or wholly out of it.
_STEADY: dict[RuleBasis, Callable[[Cruise, Tract, XY, Discs], Bools]] = {
    RuleBasis.NOTHING: _always,
    RuleBasis.ZONE_AREA: _always,
    RuleBasis.WALK_FROM_SAMPLE_POINT: _from_sample_point,
    RuleBasis.TURNS_ABOUT_TREE: _walked_about,
    RuleBasis.WALK_FROM_SUBPLOT: _from_subplot_centre,
    RuleBasis.MIRROR_IMAGES: _mirrored,
}


class _Zones(NamedTuple):
    """A cohort's discs under one method. `tally` is NaN where it varies over the disc."""

    cohort: Cohort
    discs: Discs
    tally: Floats


@dataclass(frozen=True, eq=False)
class StemSurface:
    """Adds each stem's value to the points in its inclusion zone.

    A zone is filled row by row. Its points are tallied one by one only where the edge can change
    the tally.
    """

    cruise: Cruise
    zones: Sequence[Sequence[_Zones]]

    @classmethod
    def of(cls, cruise: Cruise) -> "StemSurface":
        tract, discs = cruise.site.tract(), [cruise.discs(cohort) for cohort in cruise.cohorts]
        both = list(zip(cruise.cohorts, discs, strict=True))
        zones = [
            [_zones(cruise, method, tract, *pair) for pair in both] for method in cruise.methods
        ]
        return cls(cruise, zones)

    def __call__(self, raster: PointGrid) -> Band:
        cruise, tract, xy = self.cruise, self.cruise.site.tract(), raster.xy
        band = Band.blank(len(cruise.methods), len(cruise.stems.values), raster.size)
        for index, (method, zones) in enumerate(zip(cruise.methods, self.zones, strict=True)):
            cells = np.flatnonzero(cruise.in_sample(method, tract, xy))
            if len(cells) == 0:
                continue
            plots = cruise.install(method, tract, xy[cells])
            total = np.zeros((len(cruise.stems.values), len(cells)))
            for zone in zones:
                total += self._steady(raster, cells, plots, zone)
                self._add_varying(total, raster, cells, plots, zone)
            if plots.placed.factor.shape[1] > len(cruise.design.subplots):
                total += cruise.searched(plots, first_slot=len(cruise.design.subplots))
            band.per_ha[index][:, cells], band.share[index, cells] = total, plots.share
        return band

    def _runs(self, raster: PointGrid, zones: _Zones, at: Ints) -> RowSpans:
        xy, radius_m = zones.discs.xy[at], zones.discs.radius_m[at]
        if (halves := self.cruise.halves(zones.cohort.size_class, xy)) is None:
            return raster.runs(xy, radius_m)
        halves = halves_at(halves, np.arange(len(at)), zones.discs.slot[at])
        return raster.runs(xy + RIM_SHIFT_M, radius_m, halves)

    def _steady(self, raster: PointGrid, cells: Ints, plots: Plots, zones: _Zones) -> Floats:
        cohort, discs, tally = zones
        offsets = cohort.size_class.offset_xy if cohort.size_class.is_offset else None
        wanted, total = _in_band(raster, discs) & ~np.isnan(tally), np.zeros((1, len(cells)))
        # Where a method installs every subplot alike, they can all be painted at once.
        apart = plots.method.skips_subplots
        for slot in range(len(self.cruise.design.subplots) if apart else 1):
            at = np.flatnonzero(wanted & (discs.slot == slot) if apart else wanted)
            amounts = cohort.per_ha[:, discs.tree[at]] * tally[at]
            painted = raster.paint(self._runs(raster, zones, at), amounts)
            each = np.arange(len(cells)), np.full(len(cells), slot), np.empty(0), np.empty(0)
            pairs = TreePairs(plots.clusters, plots.placed, *each, offsets)
            total = total + painted[:, cells] * subplot_factors(plots.method, pairs)
        return total

    def _add_varying(
        self, total: Floats, raster: PointGrid, cells: Ints, plots: Plots, zones: _Zones
    ) -> None:
        cohort, discs, tally = zones
        if len(at := np.flatnonzero(_in_band(raster, discs) & np.isnan(tally))) == 0:
            return
        plot_at = np.full(raster.size, -1)
        plot_at[cells] = np.arange(len(cells))
        for disc, cell in self._runs(raster, zones, at).cells():
            plot = plot_at[cell]
            plot, disc = plot[plot >= 0], at[disc[plot >= 0]]
            tree = discs.tree[disc]
            where = discs.slot[disc], cohort.xy.take(tree, axis=0), cohort.radius_m[tree]
            pairs = TreePairs(plots.clusters, plots.placed, plot, *where)
            tallies = self.cruise.tallies(plots, pairs, np.zeros(len(plot)))
            add_to(total, plot, cohort.per_ha[:, tree] * tallies)


def _in_band(raster: PointGrid, discs: Discs) -> Bools:
    middle, half = (raster.top - raster.height / 2) * raster.step, raster.height * raster.step / 2
    return np.abs(discs.xy[:, 1] - middle) <= half + discs.radius_m


def _zones(
    cruise: Cruise, method: CorrectionMethod, tract: Tract, cohort: Cohort, discs: Discs
) -> _Zones:
    """The tally of a steady disc is that from its centre, with its subplot installed once."""
    tally = np.ones(len(discs.xy))
    if method.corrects:
        reach_m = 3 * cruise.reach_m
        edge_m = tract.edge_distance(cohort.xy, reach_m)[discs.tree]
        near = np.flatnonzero(edge_m < cruise.reach_m + 2 * cohort.radius_m.max())
        some = discs.take(near)
        # An offset class is corrected by area under every method.
        find = _always if cohort.size_class.is_offset else _STEADY[method.basis]
        steady = find(cruise, tract, cohort.xy[some.tree], some)
        tally[near[~steady]] = np.nan
        at = near[steady]
        clusters = cruise.clusters(method, discs.xy[at])
        placed = InstalledSubplots(
            clusters.centre_xy, np.ones((len(at), len(cruise.design.subplots)))
        )
        where = discs.slot[at], cohort.xy[discs.tree[at]], discs.radius_m[at]
        offsets = cruise.offsets(cohort.size_class, discs.xy[at])
        halves = cruise.halves(cohort.size_class, discs.xy[at])
        pairs = TreePairs(clusters, placed, np.arange(len(at)), *where, offsets, halves)
        tally[at] = cruise.tallies(Plots(method, tract, clusters, placed), pairs, edge_m[at])
    return _Zones(cohort, discs, tally)


def _cell_numbers(seed: str, name: str, raster: PointGrid, cells: Ints) -> Floats:
    """A uniform number for each cell, which depends only on the seed and on where the cell is."""
    row, column = np.divmod(cells, raster.width)
    return Stream(seed, name).uniform(raster.top - row, raster.left + column)


@dataclass(frozen=True, eq=False)
class EvenSurface:
    """Computes what a plot would find on average if stems of one size stood everywhere.

    That stem's values are those of a hectare. Each subplot is integrated on a spiral of points.
    """

    cruise: Cruise

    def __call__(self, raster: PointGrid) -> Band:
        cruise, tract, xy = self.cruise, self.cruise.site.tract(), raster.xy
        per_ha = np.array([*cruise.stems.values.values()])
        band = Band.blank(len(cruise.methods), len(per_ha), raster.size)
        reach_m = 2 * cruise.reach_m + 1
        is_near = tract.edge_distance(xy, reach_m) < reach_m
        for index, method in enumerate(cruise.methods):
            cells = np.flatnonzero(cruise.in_sample(method, tract, xy))
            band.per_ha[index][:, cells] = per_ha * (cruise.widening if method.widens_tract else 1)
            band.share[index, cells] = 1
            near = cells[is_near[cells]]
            for some in np.array_split(near, len(near) // 2000 + 1) if len(near) else []:
                plots = cruise.install(method, tract, xy[some])
                found = self._recovered(plots, _cell_numbers("", "spiral", raster, some))
                band.per_ha[index][:, some], band.share[index, some] = per_ha * found, plots.share
        return band

    def _recovered(self, plots: Plots, turn: Floats) -> Floats:
        cruise, (cohort,) = self.cruise, self.cruise.cohorts
        xy, slots = plots.clusters.sample_xy, plots.placed.factor.shape[1]
        offsets, circles = cruise.offsets(cohort.size_class, xy), len(cohort.size_class.offsets)
        plot, slot, circle, k = np.indices((len(xy), slots, circles, _EVEN_TREES)).reshape(4, -1)
        outward, around = (k + (turn[plot] * 4096) % 1) / _EVEN_TREES, k * _GOLDEN + turn[plot]
        if (halves := cruise.halves(cohort.size_class, xy)) is None:
            out, angle = cohort.radius_m[0] * np.sqrt(outward), 2 * np.pi * around
            steps = out[:, None] * np.c_[np.cos(angle), np.sin(angle)]
        else:
            within = 2 * np.c_[around % 1, outward] - 1
            steps = (within[..., None] * halves_at(halves, plot, slot)).sum(axis=1)
        trees = plots.placed.xy[plot, slot] + steps
        if offsets is not None:
            trees += offsets[circle] if offsets.ndim == 2 else offsets[plot, circle]
        at = np.flatnonzero(plots.tract.contains(trees))
        where = plot[at], slot[at], trees[at], np.full(len(at), cohort.radius_m[0]), offsets, halves
        tally = cruise.tallies(plots, TreePairs(plots.clusters, plots.placed, *where))
        searched = len(cruise.design.subplots) * circles * _EVEN_TREES
        return np.bincount(plot[at], tally, len(xy)) / searched


@dataclass(frozen=True, eq=False)
class LogSurface:
    """Tallies mapped logs at each cell. The logs are in ground metres, as `tract` is."""

    site: TractLayout
    protocol: Protocol
    edges: tuple[str, ...]
    logs: MappedLogs
    seed: str

    def tract(self) -> Tract:
        return Tract(shapely.transform(self.site.shape, lambda xy: xy / self.site.mean_scale))

    def __call__(self, raster: PointGrid) -> Band:
        tract, xy = self.tract(), raster.xy / self.site.mean_scale
        band = Band.blank(len(self.edges), len(LOG_VALUES), raster.size)
        cells = np.flatnonzero(tract.contains(xy))
        azimuth = 360 * _cell_numbers(self.seed, "lines", raster, cells)
        found = values_at(self.protocol, self.logs, tract, self.edges, xy[cells], azimuth)
        band.per_ha[..., cells], band.share[:, cells] = found, 1
        return band
