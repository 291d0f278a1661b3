"""Dissolving a layer of polygons into one shape in a projected CRS."""

import math

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import Geometries
from ..core.crs import crs_of, metres_per_unit, reproject
from ..core.log import Log
from ..core.polygons import dissolve, polygon_parts, valid_polygons


def in_plane(polygons: gpd.GeoDataFrame, crs: CRS, snap_m: float, log: Log) -> shapely.Geometry:
    """All the polygons of a table, dissolved, without gaps or holes narrower than `snap_m`."""
    parts, source = polygon_parts(polygons.geometry), crs_of(polygons)
    snap = snap_m / metres_per_unit(crs)
    if not _fit_exactly(parts, source, snap_m):
        return dissolve(reproject(parts, source, crs, log), snap, log)
    # Joined first, since densifying gives the two sides of a shared edge different vertices.
    joined = shapely.coverage_union_all(parts) if len(parts) > 1 else parts[0]
    whole = valid_polygons(reproject(joined, source, crs, log))[0]
    has_holes = shapely.get_num_interior_rings(polygon_parts(whole)).any()
    return dissolve(whole, snap, log) if has_holes else whole


def _fit_exactly(parts: Geometries, crs: CRS, snap_m: float) -> bool:
    """Whether the parts share their vertices where they meet, and leave no narrow gap."""
    gap_width = snap_m / metres_per_unit(crs)
    if crs.is_geographic:
        west, south, east, north = shapely.total_bounds(parts)
        if east - west > 180:  # parts on both sides of 180° meet only in the plane
            return False
        farthest = np.abs([south, north]).max() * crs.axis_info[0].unit_conversion_factor
        gap_width /= math.cos(min(farthest, math.radians(89)))
    return len(parts) == 1 or bool(shapely.coverage_is_valid(parts, gap_width=gap_width))
