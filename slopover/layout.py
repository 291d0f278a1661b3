"""The plots as they lie in the plane: their designs, scales and norths."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ..boundary import conformal_plane, points_xy, scale_and_north
from ..core.arrays import XY, Floats, Ints
from ..core.crs import LOCAL, crs_of, transform_xy
from ..core.design import PlotDesign, SizeClass, polar_to_xy
from ..core.errors import InputError, listing
from ..core.log import Log, source_of
from ..core.north import Compass
from ..core.rows import grouped
from .placement import Clusters
from .request import CorrectionRequest
from .symmetry import farthest_m


@dataclass(frozen=True)
class PlotsInPlane:
    """Arrays with a value for each row of the plots, which is called a site here."""

    ids: pd.Series
    designs: tuple[PlotDesign, ...]
    design: Ints
    crs: CRS | None
    """The plots' own CRS. Without one they have no positions, and all stand at the origin."""
    plane: CRS
    xy: XY
    scale: Floats
    true_north: Floats
    """The plane's azimuth of true north."""
    layout_azimuth: Floats
    """The true azimuth that a design's azimuths are counted from."""
    tree_north: Floats
    """The true azimuth that the trees' azimuths are counted from."""
    randomly_turned: bool = False

    @property
    def classes(self) -> list[tuple[int, SizeClass]]:
        """Every design's size classes in one list, each with its design's index."""
        return [(at, tally) for at, design in enumerate(self.designs) for tally in design.tallies]

    @property
    def subplot_count(self) -> Ints:
        """Each site's `n`."""
        return np.array([len(design.subplots) for design in self.designs])[self.design]

    @property
    def farthest_m(self) -> Floats:
        """From each sample point to the centre of its farthest circle."""
        return np.array([farthest_m(d) for d in self.designs])[self.design]

    def steps(self, sites: Ints, design_xy: XY) -> XY:
        """A design's steps, (step, 2), as they lie at each site: (site, step, 2)."""
        turn = (self.true_north + self.layout_azimuth)[sites, None]
        right, ahead = (polar_to_xy(turn + quarter, self.scale[sites, None]) for quarter in (90, 0))
        return design_xy[:, :1] * right + design_xy[:, 1:] * ahead

    def clusters(self, sites: Ints) -> Clusters:
        """Sites of one design, for the methods."""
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
    if rotation.any():
        log.note(f"{source_of(plots)}: each layout is turned clockwise by its rotation_deg.")
    if not isinstance(plots, gpd.GeoDataFrame) or plots.geometry.isna().any():
        if request.tract is not None or isinstance(request.trees, gpd.GeoDataFrame):
            raise InputError(
                f"{source_of(plots)}: every plot needs a position, to place it among the tract or "
                "the trees' coordinates. Give it lon and lat, or x and y."
            )
        origin = np.zeros((len(plots), 2))
        return PlotsInPlane(
            ids, designs, design, None, LOCAL, origin, zeros + 1, zeros, rotation, zeros
        )

    crs, given = crs_of(plots), points_xy(plots.geometry.array)
    plane = conformal_plane(given, crs)
    xy = transform_xy(given, crs, plane, log)
    compass = replace(request.compass, grid_crs=request.compass.grid_crs or crs)
    layout_north, tree_north = zeros.copy(), zeros.copy()
    for index, sites in grouped(design):
        north, here = request.layout_north or designs[index].north, plots.iloc[sites]
        if farthest_m(designs[index]) > 0:
            setting_out = request.layout_compass or compass
            layout_north[sites] = _true_azimuth(north, setting_out, here, given[sites], crs)
        if "azimuth" in request.trees:
            north = request.north or north
            tree_north[sites] = _true_azimuth(north, compass, here, given[sites], crs)
            log.note(f"The trees' azimuths are taken from {north} north (--north).")
    scale, true_north = scale_and_north(xy, plane)
    facing, turned = layout_north + rotation, len(np.unique(rotation % 360)) > 1
    return PlotsInPlane(
        ids, designs, design, crs, plane, xy, scale, true_north, facing, tree_north, turned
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


def _true_azimuth(north: str, compass: Compass, plots: pd.DataFrame, xy: XY, crs: CRS) -> Floats:
    """Magnetic north drifts, so without a date or a declination each plot's own date is used."""
    if (
        north != "magnetic"
        or compass.date
        or compass.declination is not None
        or "date" not in plots
    ):
        return compass.offset(north, xy, crs)
    months, distinct = pd.factorize(pd.to_datetime(plots["date"]).dt.to_period("M"))
    azimuth = np.empty(len(xy))
    for month, at in grouped(months):
        date = distinct[month].start_time.date().replace(day=15) if month >= 0 else None
        azimuth[at] = replace(compass, date=date).offset(north, xy[at], crs)
    return azimuth
