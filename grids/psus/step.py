"""The whole `psu` step: plots move to the centres of the PSUs that hold them."""

from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.arrays import XY, Bools, Ints
from ...core.crs import WGS84, crs_of, is_local, metres_per_unit
from ...core.errors import InputError, counted
from ...core.log import Log
from ...core.messages import message
from ...core.polygons import DEFAULT_SNAP_M
from ..dissolve import in_plane
from ..lattice.grid import Grid
from ..lattice.region import Region
from ..lattice.zones import Zone, factors_at
from ..point_tables import point_table, position_columns, stacked, table_xy
from .pixel_frame import PixelFrame

# A centre exactly on an edge counts for one side only, the one that stratum weights count it for.
_NUDGE = np.array([9e-7, 5.562e-7])
# The frame's metres and the lattice's differ a little.
_REACH_SLACK = 1.25


class PlotsOnPsus(NamedTuple):
    """The plots on their PSUs, and the drawn points of those that left the sample."""

    plots: gpd.GeoDataFrame
    dropped: gpd.GeoDataFrame


@dataclass(frozen=True)
class PsuPopulation:
    """The PSUs that can hold a plot. Its shapes are in the frame's CRS."""

    region: Region | None
    zones: tuple[Zone, ...] = ()

    def admits(self, centres: XY, numbers: Ints | int = 1) -> Bools:
        """Whether each cell's point of a given number is a plot in the PSU with this centre."""
        dense_enough = numbers <= self.factors(centres)
        return dense_enough & (self.region is None or self.region.holds(centres + _NUDGE))

    def factors(self, centres: XY) -> Ints:
        """The density of plots in each PSU, as a multiple of the base grid's."""
        return factors_at(self.zones, centres + _NUDGE)


def snap(xy: XY, frame: PixelFrame) -> XY:
    """The centre of the PSU that holds each point."""
    return frame.psu_centre(frame.psu_index(xy))


def place_plots(
    plots: gpd.GeoDataFrame,
    frame: PixelFrame,
    log: Log,
    *,
    grid: Grid | None = None,
    boundary: gpd.GeoDataFrame | None = None,
    snap_m: float = DEFAULT_SNAP_M,
) -> PlotsOnPsus:
    """Put plots, which stand at their drawn points, on PSUs. `boundary` replaces the grid's."""
    _require_grid_columns(plots, grid)
    population = _population(frame, grid, boundary, snap_m, log)
    points, is_given = _candidates(plots, frame, grid, log)
    drawn = table_xy(points, frame.crs)
    frame.check_area_scale(population.region.shape if population.region else points.geometry)
    index = frame.psu_index(drawn)
    centres = frame.psu_centre(index)
    fixed = _are_fixed(points)
    admitted = population.admits(centres, _numbers(points, grid))
    stays = admitted | (fixed & is_given)
    _report_edge(points["plot_id"], is_given, admitted, stays, log)
    xy = np.where(fixed[:, None], drawn, centres)
    table = _moved(points[stays], drawn[stays], xy[stays], index[stays], frame)
    if grid is not None:
        table = _at_centres(table, centres[stays], population, grid)
    _report(table, frame, log)
    if unmoved := int((fixed & stays).sum()):
        log.note(
            "kept_plots_not_moved",
            "{plots} with kept 1 got a PSU, but did not move.",
            plots=counted(unmoved, "plot"),
        )
    if not stays.any():
        raise InputError(
            "No plot lies in a PSU whose centre is inside the boundary. Check the boundary; a "
            f"tract that is small beside a PSU ({frame.psu_area_ha:g} ha) needs no PSUs."
        )
    lost = is_given & ~stays
    dropped = points[lost].reset_index(drop=True)
    if grid is not None:
        dropped = dropped.assign(**position_columns(drawn[lost], frame.crs))
    return PlotsOnPsus(table, dropped)


def at_drawn_points(plots: gpd.GeoDataFrame, earlier: pd.DataFrame, log: Log) -> gpd.GeoDataFrame:
    """Plots back where they were drawn. `earlier` has their rows of an earlier run, in order."""
    crs = crs_of(plots)
    names = ["drawn_x", "drawn_y"] if is_local(crs) else ["drawn_lon", "drawn_lat"]
    if not set(names) <= set(earlier.columns):
        return plots
    log.note("restarted_from_drawn_points", "Started again from the drawn points.")
    crs = crs if is_local(crs) else WGS84
    drawn = earlier[names].to_numpy(float, na_value=np.nan)
    xy = np.where(np.isnan(drawn), table_xy(plots, crs), drawn)  # a row that was added since
    return point_table(pd.DataFrame(plots.drop(columns=plots.geometry.name)), xy, crs)


def psu_table(plots: gpd.GeoDataFrame, frame: PixelFrame) -> gpd.GeoDataFrame:
    """The square of each PSU that holds a plot."""
    first = plots.drop_duplicates("psu_id")
    squares = frame.psu_squares(frame.psu_index(first[["x", "y"]].to_numpy()))
    return gpd.GeoDataFrame({"psu_id": first["psu_id"].array}, geometry=squares, crs=frame.crs)


def _require_grid_columns(plots: pd.DataFrame, grid: Grid | None) -> None:
    needed = {} if grid is None else {"tier_km": grid.zones, "panel": grid.schedule}
    if lacking := [name for name, need in needed.items() if need and name not in plots]:
        raise InputError(
            f"The plots have lost their column {lacking[0]}, which this grid needs. Get it back "
            "with `plotframe grid BOUNDARY --like` this file."
        )


def _population(
    frame: PixelFrame, grid: Grid | None, boundary: gpd.GeoDataFrame | None, snap_m: float, log: Log
) -> PsuPopulation:
    shape = None if boundary is None else in_plane(boundary, frame.crs, snap_m, log)
    if grid is None:
        return PsuPopulation(shape and Region(shape))
    covered = _in_frame(grid.boundary, grid.crs, frame, log)
    if shape is not None and (bare := _share_outside(shape, covered)) > 0.001:
        log.warn(
            "boundary_beyond_grid",
            "{share:.1%} of --boundary lies outside the grid's boundary, and has no plots. Extend "
            "the grid first, with grid --like.",
            share=bare,
        )
    zones = tuple(Zone(z.factor, _in_frame(z.shape, grid.crs, frame, log)) for z in grid.zones)
    return PsuPopulation(
        Region(shape or covered, grid.buffer_m / metres_per_unit(frame.crs)), zones
    )


def _share_outside(shape: shapely.Geometry, other: shapely.Geometry) -> float:
    return float(shapely.area(shapely.difference(shape, other)) / shapely.area(shape))


def _in_frame(shape: shapely.Geometry, crs: CRS, frame: PixelFrame, log: Log) -> shapely.Geometry:
    return frame.outlines(shape, crs, log)[0]


def _candidates(
    plots: gpd.GeoDataFrame, frame: PixelFrame, grid: Grid | None, log: Log
) -> tuple[gpd.GeoDataFrame, Bools]:
    """The plots and the grid's near misses, in the frame; and which of them were plots before."""
    plots = _to_frame(plots, frame, log)
    if grid is None:
        log.warn(
            "plots_without_grid",
            "These plots come without their grid's cells, so points just outside the boundary "
            "cannot yield plots, and the edge is undersampled. Give the GeoPackage of `grid`.",
        )
        return plots, np.ones(len(plots), bool)
    misses = _to_frame(grid.near_misses(frame.reach_m * _REACH_SLACK), frame, log)
    unseen = misses[~misses["plot_id"].isin(plots["plot_id"])]
    points = stacked(plots, unseen.drop(columns=unseen.columns.difference(plots.columns)))
    return points, ~points["plot_id"].isin(misses["plot_id"]).to_numpy()


def _to_frame(points: gpd.GeoDataFrame, frame: PixelFrame, log: Log) -> gpd.GeoDataFrame:
    points = points.reset_index(drop=True)
    if points.crs == frame.crs:
        return points
    columns = pd.DataFrame(points.drop(columns=points.geometry.name))
    return point_table(columns, table_xy(points, frame.crs, log), frame.crs)


def _are_fixed(points: gpd.GeoDataFrame) -> Bools:
    if "kept" not in points:
        return np.zeros(len(points), bool)
    return (points["kept"] == 1).to_numpy(bool, na_value=False)


def _numbers(points: gpd.GeoDataFrame, grid: Grid | None) -> Ints | int:
    """Each point's number in its cell, worked out from its `tier_km`."""
    if grid is None or not grid.zones:
        return 1
    spacings = points["tier_km"].to_numpy(float) * 1000 / grid.lattice.spacing_m
    return np.rint(np.nan_to_num(spacings**-2, nan=1))


def _moved(
    points: gpd.GeoDataFrame, drawn: XY, xy: XY, index: Ints, frame: PixelFrame
) -> gpd.GeoDataFrame:
    ids = frame.psu_id(index)
    columns = pd.DataFrame(points.drop(columns=points.geometry.name)).reset_index(drop=True)
    columns = columns.assign(
        **{"psu_id": ids, "x": xy[:, 0], "y": xy[:, 1], **position_columns(xy, frame.crs)},
        **position_columns(drawn, frame.crs, "drawn_"),
        shift_m=np.hypot(*(xy - drawn).T) * metres_per_unit(frame.crs),
        shared_psu=pd.Index(ids).duplicated(keep=False).astype(np.int64),
    )
    return point_table(columns, xy, frame.crs)


def _at_centres(
    plots: gpd.GeoDataFrame, centres: XY, population: PsuPopulation, grid: Grid
) -> gpd.GeoDataFrame:
    """A PSU is wholly in one zone, and wholly in the buffer or out of it."""
    plots = plots.assign(ha_per_plot=grid.lattice.cell_area_ha / population.factors(centres))
    if grid.buffer_m > 0 and population.region is not None:
        plots["in_buffer"] = (~population.region.in_polygons(centres + _NUDGE)).astype(np.int64)
    return plots


def _report_edge(ids: pd.Series, is_given: Bools, admitted: Bools, stays: Bools, log: Log) -> None:
    gained, lost = stays & ~is_given, is_given & ~stays
    log.check(
        "gained_at_edge",
        message(
            "gained_at_edge",
            "its point is outside the boundary, or the zone that it was added for, its PSU inside",
        ),
        plot_id=ids[gained],
    )
    log.check(
        "lost_at_edge",
        message(
            "lost_at_edge",
            "the centre of its PSU is outside the boundary, or the zone that it was added for",
        ),
        plot_id=ids[lost],
    )
    detail = message(
        "kept_psu_outside", "a kept plot whose PSU has its centre outside the boundary"
    )
    log.check("kept_outside", detail, plot_id=ids[stays & ~admitted])
    if gained.any() or lost.any():
        log.note(
            "plots_changed_at_edge",
            "A PSU is in or out by its centre: gained {gained} and lost {lost:,}. They are listed "
            "in checks.",
            gained=counted(int(gained.sum()), "plot"),
            lost=int(lost.sum()),
        )


def _report(plots: gpd.GeoDataFrame, frame: PixelFrame, log: Log) -> None:
    log.note(
        "plots_on_psus",
        "{plots} on PSUs of {frame}.",
        plots=counted(len(plots), "plot"),
        frame=frame.describe(),
    )
    if len(plots):
        log.note(
            "plots_moved",
            "Plots moved {mean_m:.1f} m, at most {most_m:.1f} m.",
            mean_m=plots["shift_m"].mean(),
            most_m=plots["shift_m"].max(),
        )
    if len(shared := plots[plots["shared_psu"] == 1]):
        details = [
            message("shares_psu", "shares the PSU {psu}", psu=psu) for psu in shared["psu_id"]
        ]
        log.check("shared_psu", details, plot_id=shared["plot_id"])
        log.warn(
            "plots_share_psus",
            "{plots} share a PSU. All stay, with shared_psu 1.",
            plots=counted(len(shared), "plot"),
        )
