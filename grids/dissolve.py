"""Dissolving a layer of polygons into one shape in a projected CRS."""

import geopandas as gpd
import shapely
from pyproj import CRS

from ..core.crs import crs_of, metres_per_unit, reproject
from ..core.log import Log
from ..core.polygons import dissolve, fit_exactly, polygon_parts, valid_polygons


def in_plane(polygons: gpd.GeoDataFrame, crs: CRS, snap_m: float, log: Log) -> shapely.Geometry:
    """All the polygons of a table, dissolved, without gaps or holes narrower than `snap_m`."""
    parts, source = polygon_parts(polygons.geometry), crs_of(polygons)
    snap = snap_m / metres_per_unit(crs)
    if not fit_exactly(parts, source, snap_m):
        return dissolve(reproject(parts, source, crs, log), snap, log)
    # Joined first, since densifying gives the two sides of a shared edge different vertices.
    joined = shapely.coverage_union_all(parts) if len(parts) > 1 else parts[0]
    whole = valid_polygons(reproject(joined, source, crs, log))[0]
    has_holes = shapely.get_num_interior_rings(polygon_parts(whole)).any()
    return dissolve(whole, snap, log) if has_holes else whole
