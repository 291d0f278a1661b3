"""Polygons as an inventory needs them: valid, dissolved and free of digitizing slivers."""

import math

import numpy as np
import shapely
from pyproj import CRS

from .arrays import Geometries
from .crs import metres_per_unit
from .errors import counted
from .executor import by_shapes
from .log import Log

DEFAULT_SNAP_M = 0.1
_TOUCH_M = 1e-6


def polygon_parts(shapes: object) -> Geometries:
    """The single polygons in any shapes, however deeply they are collected."""
    parts = np.atleast_1d(np.asarray(shapes, object))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return parts[is_polygon & ~shapely.is_empty(parts)]


def valid_polygons(shapes: Geometries) -> Geometries:
    """Repair invalid polygons. Both halves of a bow-tie are kept, and so is a doubled area."""
    shapes = np.array(shapes, object)
    broken = ~by_shapes(shapely.is_valid, shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def fit_exactly(parts: Geometries, crs: CRS, snap_m: float) -> bool:
    """Whether the parts share their vertices where they meet, and leave no narrow gap."""
    gap_width = snap_m / metres_per_unit(crs)
    if crs.is_geographic:
        west, south, east, north = shapely.total_bounds(parts)
        if east - west > 180:  # parts on both sides of 180° meet only in the plane
            return False
        farthest = np.abs([south, north]).max() * crs.axis_info[0].unit_conversion_factor
        gap_width /= math.cos(min(farthest, math.radians(89)))
    return len(parts) == 1 or bool(shapely.coverage_is_valid(parts, gap_width=gap_width))


def dissolve(shapes: object, snap_m: float, log: Log) -> shapely.Geometry:
    """Join polygons in a plane of metres, closing gaps and holes narrower than `snap_m`."""
    parts = polygon_parts(valid_polygons(polygon_parts(shapes)))
    neighbours = _with_neighbours(parts, snap_m)
    if len(neighbours) == 0 or shapely.coverage_is_valid(neighbours, gap_width=snap_m):
        whole = shapely.coverage_union_all(parts) if len(parts) != 1 else parts[0]
        whole, gaps = valid_polygons(np.array([whole]))[0], []
    else:
        whole = shapely.union_all(parts)
        gaps = _gaps_between(neighbours, whole, snap_m)
        if len(gaps):
            whole = shapely.union_all([whole, *shapely.buffer(gaps, _TOUCH_M, join_style="mitre")])
    whole, holes = _without_narrow_holes(whole, snap_m)
    if closed := len(gaps) + holes:
        log.note(
            "slivers_closed",
            "Closed {slivers} narrower than {snap_m:g} m (--snap).",
            slivers=counted(closed, "sliver"),
            snap_m=snap_m,
        )
    return whole


def _with_neighbours(parts: Geometries, within_m: float) -> Geometries:
    """The parts that are near another. Comparing boxes first spares measuring one to itself."""
    boxes = shapely.box(*(shapely.bounds(parts) + within_m * np.array([-1, -1, 1, 1])).T)
    first, second = shapely.STRtree(parts).query(boxes)
    first, second = first[first < second], second[first < second]
    # GEOS is quickest with the larger part first, which it indexes once.
    size = shapely.get_num_coordinates(parts)
    first, second = np.where(size[first] >= size[second], [first, second], [second, first])
    shapely.prepare(parts[first])
    near = shapely.dwithin(parts[first], parts[second], within_m)
    shapely.destroy_prepared(parts[first])
    return parts[np.union1d(first[near], second[near])]


def _gaps_between(parts: Geometries, whole: shapely.Geometry, snap_m: float) -> Geometries:
    """Narrow strips with a different part on each side. A notch in one part is real."""
    if snap_m == 0:
        return parts[:0]
    widened = shapely.buffer(whole, snap_m / 2, join_style="mitre")
    closed = shapely.buffer(widened, -snap_m / 2, join_style="mitre")
    gaps = polygon_parts(shapely.difference(closed, whole))
    gaps = gaps[shapely.area(gaps) > 0.1 * _TOUCH_M * shapely.length(gaps)]
    gap, _ = shapely.STRtree(gaps).query(parts, "dwithin", _TOUCH_M)[::-1]
    return gaps[np.bincount(gap, minlength=len(gaps)) > 1]


def _without_narrow_holes(whole: shapely.Geometry, snap_m: float) -> tuple[shapely.Geometry, int]:
    parts = polygon_parts(whole)
    rings, owner = shapely.get_rings(parts, return_index=True)
    holes = np.flatnonzero(np.diff(owner, prepend=-1) == 0)
    narrow = holes[shapely.is_empty(shapely.buffer(shapely.polygons(rings[holes]), -snap_m / 2))]
    if len(narrow) == 0:
        return whole, 0
    parts = shapely.polygons(np.delete(rings, narrow), indices=np.delete(owner, narrow))
    # Reprojecting leaves hairlines between neighbours, which are not the file's own slivers.
    real = shapely.area(shapely.polygons(rings[narrow])) > _TOUCH_M * shapely.length(rings[narrow])
    return shapely.union_all(parts), int(real.sum())
