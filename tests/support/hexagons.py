"""Plain hexagons and geodesy, which share no code with the package."""

import math

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Geod

GEOD = Geod(ellps="WGS84")
UTM = "EPSG:32613"


def polygons(*shapes, crs=UTM):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=crs)


def box(west_km, south_km, east_km, north_km):
    """A rectangle in UTM 13N, in kilometres from a point in Jalisco."""
    corners = np.array([west_km, south_km, east_km, north_km]) * 1000.0
    return polygons(shapely.box(*(corners + np.array([600_000, 2_200_000] * 2))))


def flat_topped(origin, spacing, columns, rows, degrees):
    """Hexagons in staggered columns, as GIS programs make them, turned about `origin`."""
    radius = spacing / math.sqrt(3)
    shapes = []
    for column in range(columns):
        for row in range(rows):
            x, y = 1.5 * radius * column, spacing * (row + column % 2 / 2)
            angles = np.radians(range(0, 360, 60))
            ring = np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])
            turned = shapely.affinity.rotate(shapely.Polygon(ring), degrees, origin=(0, 0))
            shapes.append(shapely.affinity.translate(turned, *origin))
    return np.array(shapes)


def ellipsoid_ha(shapes):
    """The area of each polygon of a GeoSeries, from geodesics."""
    return np.array([abs(GEOD.geometry_area_perimeter(s)[0]) for s in shapes.to_crs(4326)]) / 1e4


def walk(start, end):
    """True azimuths and ground distances between the `lon, lat` of two tables' rows."""
    ends = [table[name].to_numpy() for table in (start, end) for name in ("lon", "lat")]
    azimuth, _, distance = GEOD.inv(*ends)
    return azimuth % 360, distance


def turn(first, second):
    """The angle between azimuths."""
    return np.abs((np.asarray(first) - second + 180) % 360 - 180)
