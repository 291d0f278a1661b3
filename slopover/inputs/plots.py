"""Put the plots in the working plane, each with its design and the north of its layout."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ...boundary import SamplePoints, length, north_at_plots, sample_points
from ...core.arrays import XY, Floats, Ints
from ...core.crs import LOCAL
from ...core.design import PlotDesign, SizeClass
from ...core.errors import InputError, listing
from ...core.layout import LayoutAxes
from ...core.log import Log, source_of
from ...core.north import NORTH_WORDS
from ...core.rectangles import beyond_sides, half_sides
from ...core.rows import grouped
from ..methods.placement import Clusters
from ..methods.symmetry import farthest_m
from .request import CorrectionRequest


@dataclass(frozen=True)
class PlotsInPlane(SamplePoints):
    """The sample points, with their designs and norths. A site is the position of one plot here."""

    designs: tuple[PlotDesign, ...]
    design: Ints
    """Each site's index in `designs`."""
    layout_azimuth: Floats
    """The true azimuth that a design's azimuths are counted from."""
    tree_north: Floats
    """The true azimuth that the trees' azimuths are counted from."""
    scales: Floats
    """By (site, 2): its own width and length over its design's."""
    randomly_turned: bool = False

    @property
    def classes(self) -> list[tuple[int, SizeClass]]:
        """Every design's size classes in one list, each with its design's index."""
        return [(at, tally) for at, design in enumerate(self.designs) for tally in design.tallies]

    @property
    def shapes(self) -> list[PlotDesign]:
        """The designs that a method must fit. A plot's own sides may make a square an oblong."""
        found, stretch = list(self.designs), self.scales[:, 1] / self.scales[:, 0]
        for index, design in enumerate(self.designs):
            own = stretch[self.design == index]
            if (most := own[abs(np.log(own)).argmax()]) != 1 and (
                tally := design.tallies[0]
            ).sides_m:
                oblong = replace(tally, sides_m=(tally.sides_m[0], tally.sides_m[1] * most))
                found.append(
                    replace(
                        design, name=f"{design.name} with the plots' own sides", tallies=(oblong,)
                    )
                )
        return found

    @property
    def subplot_count(self) -> Ints:
        """The number of subplots in each site's design."""
        return np.array([len(design.subplots) for design in self.designs])[self.design]

    @property
    def farthest_m(self) -> Floats:
        """From each sample point to the centre of its farthest circle."""
        return np.array([farthest_m(d) for d in self.designs])[self.design]

    def steps(self, sites: Ints, design_xy: XY) -> XY:
        """A design's steps, (step, 2), as they lie at each site: (site, step, 2)."""
        azimuth = self.true_north[sites] + self.layout_azimuth[sites]
        return LayoutAxes.facing(azimuth, self.scale[sites]).steps(design_xy)

    def radii_m(self, tally: SizeClass, site: Ints, dbh_cm: Floats) -> Floats:
        """For trees on these sites, the radius of a circle as large as the area searched."""
        return tally.radii_m(dbh_cm) * np.sqrt(self.scales.prod(axis=1))[site]

    def reach_m(self, tally: SizeClass, site: Ints, dbh_cm: Floats) -> Floats:
        """For trees on these sites, the farthest from its centre that a tally area holds them."""
        if tally.sides_m is None:
            return self.radii_m(tally, site, dbh_cm)
        return np.hypot(*(self.scales * tally.sides_m).T)[site] / 2

    def half_sides(self, tally: SizeClass, site: Ints, slot: Ints) -> Floats:
        """A size class's rectangles in the plane, on these sites' slots."""
        assert tally.sides_m is not None
        azimuth = (self.true_north + self.layout_azimuth)[site] + tally.azimuth_on(slot)
        return half_sides((self.scales * tally.sides_m * self.scale[:, None])[site], azimuth)

    def beyond_m(
        self, tally: SizeClass, site: Ints, slot: Ints, step: XY, radius_m: Floats
    ) -> Floats:
        """How far outside its tally area each step from the centre ends. Inside it is negative."""
        if tally.sides_m is None:
            return length(step) / self.scale[site] - radius_m
        return beyond_sides(step, self.half_sides(tally, site, slot)) / self.scale[site]

    def clusters(self, sites: Ints) -> Clusters:
        """Lay out some sites that share a design, in the form that the methods take."""
        design = self.designs[self.design[sites[0]]]
        vectors = self.steps(sites, design.subplot_xy)
        return Clusters(design, self.xy[sites], vectors, self.randomly_turned)

    def slot_names(self, slots: int) -> np.ndarray:
        """By (design, slot): subplots are 1, 2, … and the reflected ones 1r, 2r, …"""
        counts = [len(design.subplots) for design in self.designs]
        return np.array(
            [[f"{at + 1}" if at < n else f"{at - n + 1}r" for at in range(slots)] for n in counts],
            object,
        )


def lay_out(request: CorrectionRequest, log: Log) -> PlotsInPlane:
    """Put the plots in a plane, and settle which way each one faces."""
    plots = request.plots
    designs, design = _designs(request)
    zeros, ids = np.zeros(len(plots)), plots["plot_id"].reset_index(drop=True)
    rotation = (
        np.nan_to_num(plots["rotation_deg"].astype(float)) if "rotation_deg" in plots else zeros
    )
    scales = np.ones((len(plots), 2)) if request.scales is None else request.scales
    if rotation.any():
        log.note(
            "layouts_turned",
            "{source}: each layout is turned clockwise by its rotation_deg.",
            source=source_of(plots),
        )
    if not isinstance(plots, gpd.GeoDataFrame) or plots.geometry.isna().any():
        if request.tract is not None or isinstance(request.trees, gpd.GeoDataFrame):
            raise InputError(
                f"{source_of(plots)}: every plot needs a position, to place it among the tract or "
                "the trees' coordinates. Give it lon and lat, or x and y."
            )
        origin = np.zeros((len(plots), 2))
        return PlotsInPlane(
            ids, None, LOCAL, origin, zeros + 1, zeros, designs, design, rotation, zeros, scales
        )

    points = sample_points(plots, log)
    layout_north, tree_north = zeros.copy(), zeros.copy()
    for index, sites in grouped(design):
        north, here = request.layout_north or designs[index].north, plots.iloc[sites]
        if designs[index].has_direction:
            layout_north[sites] = north_at_plots(
                north, request.layout_compass or request.compass, here
            )
        if "azimuth" in request.trees:
            north = request.north or north
            tree_north[sites] = north_at_plots(north, request.compass, here)
            log.note(
                "tree_north",
                "The trees' azimuths are taken from {north} north (--north).",
                north=NORTH_WORDS[north],
            )
    return PlotsInPlane(
        **vars(points),
        designs=designs,
        design=design,
        layout_azimuth=layout_north + rotation,
        tree_north=tree_north,
        scales=scales,
        randomly_turned=len(np.unique(rotation % 360)) > 1,
    )


def _designs(request: CorrectionRequest) -> tuple[tuple[PlotDesign, ...], Ints]:
    plots = request.plots
    names = plots["design"] if request.designs else pd.Series(None, plots.index, dtype="str")
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    designs = [request.designs.get(name, request.design) for name in distinct]
    if None in designs:
        lacking = plots["plot_id"][codes == designs.index(None)]
        raise InputError(
            f"{source_of(plots)}: these plots name no design: {listing(lacking)}. "
            "Fill in their `design`, or pass --design."
        )
    return tuple(design for design in designs if design is not None), codes
