"""The plots under one method: which are in the sample, and where their subplots stand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...boundary import Stand, Stands, widen
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.design import SizeClass
from ...core.errors import InputError, counted, listing
from ...core.log import Log
from ...core.rows import grouped
from ..methods.edge_corrections import CorrectionMethod
from ..methods.placement import Clusters, InstalledSubplots
from ..methods.symmetry import class_farthest_m
from .plots import PlotsInPlane
from .request import CorrectionRequest

# With this many points expected in the buffer, finding none there is a 1 in 1,000 chance.
_SURELY_SOME = 7.0


class PlotGroup(NamedTuple):
    """The sites of one design in one stand."""

    stand: Stand
    sites: Ints
    clusters: Clusters
    placed: InstalledSubplots


@dataclass(frozen=True)
class InstalledPlots:
    """The plots as a method installs them, in arrays by site or by (site, slot).

    A slot is the index of a subplot: the design's come first, and then any reflected ones. The
    position of a slot that a site does not have is NaN.
    """

    layout: PlotsInPlane
    stands: Stands
    method: CorrectionMethod
    in_sample: Bools
    groups: list[PlotGroup]
    xy: XY
    factor: Floats
    buffer_m: float | None = None

    @cached_property
    def names(self) -> np.ndarray:
        """By (design, slot), the subplots' names."""
        return self.layout.slot_names(self.factor.shape[1])

    @cached_property
    def designed(self) -> Bools:
        """The slots that are the design's own subplots."""
        return np.arange(self.factor.shape[1]) < self.layout.subplot_count[:, None]

    @cached_property
    def listed(self) -> Bools:
        """The slots that are subplots: the design's, and those that reflection added."""
        return self.designed | (self.factor > 0)

    @cached_property
    def centred_outside(self) -> Bools:
        """The design's subplots whose centres are not in their plot's tract."""
        outside = np.zeros(self.factor.shape, bool)
        for stand, sites, clusters, _ in self.groups:
            centres = clusters.centre_xy
            outside[sites, : centres.shape[1]] = ~stand.tract.contains(centres)
        return outside

    def by_group(self, site: Ints) -> Iterator[tuple[PlotGroup, Ints, Ints]]:
        """Split items by their sites: each group, its items, and their plots within the group."""
        number, within = np.full((2, len(self.in_sample)), -1)
        for at, group in enumerate(self.groups):
            number[group.sites], within[group.sites] = at, np.arange(len(group.sites))
        for at, items in grouped(number[site]):
            if at >= 0:
                yield self.groups[at], items, within[site[items]]

    def out_of_reach(self, radius_m: float) -> Bools:
        """Plots in the sample that can hold no tree of the tract, and so need no visit."""
        clear = ~self.stands.inside & self.in_sample
        if self.method.skips_subplots:
            return clear & ~self.factor.any(axis=1)
        for (stand, _, clusters, _), at, plot in self.by_group(sites := np.flatnonzero(clear)):
            design, site = clusters.design, sites[at]
            for tally in design.tallies:
                offsets = self.layout.steps(site, tally.offset_xy)
                centres = clusters.centre_xy[plot, :, None] + offsets[:, None]
                margin = (
                    _reach_m(self.layout, tally, site, radius_m) * self.layout.scale[site].max()
                )
                clear[site] &= ~stand.tract.reaches(centres, margin).any(axis=(1, 2))
        return clear


def install(
    request: CorrectionRequest,
    layout: PlotsInPlane,
    stands: Stands,
    method: CorrectionMethod,
    radius_m: float,
    log: Log,
) -> InstalledPlots:
    """Place every plot's subplots. `radius_m` is the largest that any tree has."""
    in_sample, buffer_m = stands.inside | method.points_outside, None
    widening = [(1.0, None)] * len(stands.stands)
    if method.widens_tract:
        buffer_m = _buffer_width(request, layout, radius_m, log)
        in_sample = stands.inside | (stands.edge_m <= buffer_m + 0.001)
        tracts = [stand.tract for stand in stands.stands]
        widening = widen(tracts, buffer_m * float(layout.scale.mean()))
        _require_points_outside(stands, in_sample, np.array([ratio for ratio, _ in widening]))
    _report_outside(layout, stands, in_sample, log)

    slots = layout.subplot_count.max() * (2 if method.adds_subplots else 1)
    xy, factor = np.full((len(in_sample), slots, 2), np.nan), np.zeros((len(in_sample), slots))
    for _, sites in grouped(layout.design):
        centres = layout.clusters(sites).centre_xy
        xy[sites, : centres.shape[1]], factor[sites, : centres.shape[1]] = centres, 1
    groups = []
    for key, sites in grouped(stands.index * len(layout.designs) + layout.design):
        if (at := key // len(layout.designs)) >= 0:
            stand, (ratio, drawn_in) = stands.stands[at], widening[at]
            clusters = replace(layout.clusters(sites), widening=ratio, drawn_in=drawn_in)
            placed = method.place(stand.tract, clusters)
            xy[sites, : placed.xy.shape[1]], factor[sites, : placed.xy.shape[1]] = placed
            groups.append(PlotGroup(stand, sites, clusters, placed))
    factor[~in_sample] = 0
    return InstalledPlots(layout, stands, method, in_sample, groups, xy, factor, buffer_m)


def _reach_m(layout: PlotsInPlane, tally: SizeClass, sites: Ints, by_gauge_m: float) -> float:
    """How far a size class reaches from its centre, on the largest of these sites."""
    return float(layout.reach_m(tally, sites, np.zeros(1)).max()) if tally.radius_m else by_gauge_m


def _buffer_width(
    request: CorrectionRequest, layout: PlotsInPlane, radius_m: float, log: Log
) -> float:
    needed = max(
        class_farthest_m(design, tally)
        + _reach_m(layout, tally, np.flatnonzero(layout.design == at), radius_m)
        for at, design in enumerate(layout.designs)
        for tally in design.tallies
    )
    if request.buffer_m is None:
        log.warn(
            "buffer_width_assumed",
            "Took the sample points to be drawn in the tract widened by {width_m:.2f} m, the "
            "plots' reach. Every value depends on that width; if it was another, pass --buffer.",
            width_m=needed,
        )
        return needed
    if request.buffer_m < needed - 0.01:
        raise InputError(
            f"--method buffer needs sample points drawn up to {needed:.2f} m beyond the tract "
            f"(the farthest subplot's distance plus its radius), and these were drawn up to "
            f"{request.buffer_m:g} m. Use --method area, or draw the plots with grid --buffer "
            f"{np.ceil(needed):g}m. If they do cover that ground, say so with --buffer."
        )
    return request.buffer_m


def _require_points_outside(stands: Stands, in_sample: Bools, ratios: Floats) -> None:
    expected = np.log(ratios[stands.index[stands.inside]]).sum()
    if expected > _SURELY_SOME and not (in_sample & ~stands.inside).any():
        raise InputError(
            f"--method buffer multiplies every tree by up to {ratios.max():.3f}, for sample points "
            f"drawn beyond the tract, but none of the {stands.inside.sum():,} lies there. List "
            "those plots too, even the empty ones, or use --method area."
        )


def _report_outside(layout: PlotsInPlane, stands: Stands, in_sample: Bools, log: Log) -> None:
    if in_sample.all():
        return
    ids, away = layout.ids[~in_sample], stands.edge_m[~in_sample]
    if not in_sample.any():
        raise InputError(
            f"No plot's sample point is in the tract; the nearest is {away.min():,.1f} m outside. "
            "Check that they are the right files, and the CRS of each."
        )
    log.warn(
        "plots_outside_tract",
        "{plots} outside the tract, kept with sampled 0: {ids}.",
        plots=counted(len(ids), "plot"),
        ids=listing(ids),
    )
    stands.list_outside(layout.ids, ~in_sample, log)
