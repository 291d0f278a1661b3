"""The working plane, in which trees, logs and simulated plots are measured against the tract.

It is conformal, so a circle on the ground is a circle there and a right angle is a right angle,
however large the tract. Only the scale and the direction of north change from plot to plot.
"""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ..core.arrays import XY, Floats, Geometries
from ..core.bulk import in_bulk
from ..core.crs import LOCAL, WGS84, crs_of, is_local, metres_per_unit, reproject, transform_xy
from ..core.ground import ground_axes
from ..core.log import Log
from ..core.north import Compass
from ..core.points import points_xy
from ..core.rows import grouped

# An edge of this length bows by less than the tract's tolerance when its CRS changes.
_DENSIFY_M = 50.0


@dataclass(frozen=True)
class SamplePoints:
    """The plots' sample points in the working plane. Each array has a value for each plot."""

    ids: pd.Series
    crs: CRS | None
    """The plots' own CRS. Without one they have no positions, and all stand at the origin."""
    plane: CRS
    xy: XY
    scale: Floats
    """The plane's length of one metre on the ground."""
    true_north: Floats
    """The plane's azimuth of true north."""


def sample_points(plots: gpd.GeoDataFrame, log: Log) -> SamplePoints:
    """Choose the working plane for a table of plots, and put their points in it."""
    crs, given = crs_of(plots), points_xy(plots.geometry.array)
    plane = conformal_plane(given, crs)
    xy, ids = transform_xy(given, crs, plane, log), plots["plot_id"].reset_index(drop=True)
    return SamplePoints(ids, crs, plane, xy, *scale_and_north(xy, plane))


def north_at_plots(north: str, compass: Compass, plots: gpd.GeoDataFrame) -> Floats:
    """The true azimuth of true, grid or magnetic north at each plot.

    Magnetic north drifts, so without a date or a declination each plot's own date is used.
    """
    crs, xy = crs_of(plots), points_xy(plots.geometry.array)
    compass = replace(compass, grid_crs=compass.grid_crs or crs)
    is_fixed = north != "magnetic" or compass.date or compass.declination is not None
    if is_fixed or "date" not in plots:
        return compass.offset(north, xy, crs)
    months, distinct = pd.factorize(pd.to_datetime(plots["date"]).dt.to_period("M"))
    azimuth = np.empty(len(xy))
    for month, at in grouped(months):
        date = distinct[month].start_time.date().replace(day=15) if month >= 0 else None
        azimuth[at] = replace(compass, date=date).offset(north, xy[at], crs)
    return azimuth


def conformal_plane(xy: XY, crs: CRS) -> CRS:
    """The points' own CRS if it is conformal and in metres; else a stereographic one."""
    if is_local(crs):
        return LOCAL
    some = xy[:: len(xy) // 50 + 1]
    if crs.is_projected and metres_per_unit(crs) == 1:
        (a, b), (c, d) = ground_axes(some, crs).transpose(1, 2, 0)
        if np.hypot(a - d, b + c).max() < 1e-6 and np.abs(np.hypot(a, b) - 1).max() < 0.02:
            return crs
    lon, lat = np.radians(transform_xy(some, crs, WGS84)).T
    x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return CRS(f"+proj=stere +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84 +units=m")


def scale_and_north(xy: XY, plane: CRS) -> tuple[Floats, Floats]:
    """At each point: the plane's length of a ground metre, and its azimuth of true north."""
    east, north = ground_axes(xy, plane)[:, :, 1].T
    return np.hypot(east, north), np.degrees(np.arctan2(east, north))


def scale_and_azimuth(xy: XY, plane: CRS, north: str, compass: Compass) -> tuple[Floats, Floats]:
    """As `scale_and_north`, but with the plane's azimuth of true, grid or magnetic north."""
    scale, true_north = scale_and_north(xy, plane)
    return scale, true_north + compass.offset(north, xy, plane)


def shapes_in_plane(shapes: object, crs: CRS, plane: CRS, log: Log | None = None) -> Geometries:
    """Move a tract's polygons or lines, so that a tree on an edge stays on it."""
    shapes = np.atleast_1d(np.asarray(shapes, object))
    if crs != plane and not is_local(crs):
        shapes = shapely.segmentize(shapes, _DENSIFY_M / metres_per_unit(crs))
    return reproject(shapes, crs, plane, log)


def as_points(xy: XY) -> Geometries:
    """An array of points, with `None` where the coordinates are NaN."""
    with in_bulk():
        points = np.asarray(shapely.points(xy))
    points[np.isnan(xy[:, 0])] = None
    return points
