"""The plane that corrections work in.

It is conformal, so a circle on the ground is a circle there and a right angle is a right angle,
however large the tract. Only the scale and the direction of north change from plot to plot.
"""

import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import XY, Floats, Geometries
from ..core.bulk import in_bulk
from ..core.crs import LOCAL, WGS84, is_local, metres_per_unit, reproject, transform_xy
from ..core.ground import ground_axes
from ..core.log import Log

# An edge of this length bows by less than the tract's tolerance when its CRS changes.
_DENSIFY_M = 50.0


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


def points_xy(points: object) -> XY:
    """The coordinates of an array of points, with NaN where one is missing."""
    points = np.asarray(points, object)
    found, at = shapely.get_coordinates(points, return_index=True)
    xy = np.full((len(points), 2), np.nan)
    xy[at] = found
    return xy
