"""The ground behind a map: true areas, true distances, and planes that keep them."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Geod
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from .arrays import XY, Floats, Geometries
from .crs import LOCAL, WGS84, is_local, metres_per_unit, reproject, transform_xy
from .units import HECTARE_M2

GEOD = Geod(ellps="WGS84")


def azimuthal_plane(lon: float, lat: float) -> CRS:
    """Lambert azimuthal equal-area on WGS 84, centred on a point."""
    conversion = LambertAzimuthalEqualAreaConversion(lat, lon)
    return ProjectedCRS(conversion, f"Equal-area plane at {lat:g}, {lon:g}", geodetic_crs=WGS84)


def area_centroid(shapes: object, crs: CRS) -> tuple[float, float]:
    """Longitude and latitude of the centroid of polygons (else of lines or points), across 180°.

    It is rounded to 0.0001°, so that the last bits of arithmetic cannot move a plane.
    """
    parts = _parts(shapes)
    centre = _rough_centroid(parts, crs)
    if shapely.area(parts).any():
        plane = azimuthal_plane(*np.round(centre, 2).tolist())
        flat = shapely.GeometryCollection(list(reproject(parts, crs, plane)))
        centre = transform_xy(shapely.get_coordinates(flat.centroid), plane, WGS84)[0]
    return round(float(centre[0]), 4), round(float(centre[1]), 4)


def _parts(shapes: object) -> Geometries:
    parts = shapely.get_parts(np.atleast_1d(np.asarray(shapes, object)))
    return parts[~shapely.is_empty(parts)]


def _rough_centroid(parts: Geometries, crs: CRS) -> Floats:
    """The mean of the parts' centroids in their own CRS, which is a guess on a large region."""
    area = shapely.area(parts)
    centres = transform_xy(shapely.get_coordinates(shapely.centroid(parts)), crs, WGS84)
    lon, lat = np.radians(centres).T
    weight = area * (np.cos(lat) if crs.is_geographic else 1) if area.any() else np.ones_like(lat)
    x, y, z = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)] @ weight
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def equal_area_plane(shapes: object, crs: CRS) -> CRS:
    """An equal-area plane in metres, centred on the shapes. Local metres are their own."""
    return LOCAL if is_local(crs) else azimuthal_plane(*area_centroid(shapes, crs))


def utm_zone(lon: float, lat: float) -> CRS:
    """The WGS 84 UTM zone of a point: EPSG 326xx in the north, and 327xx in the south."""
    return CRS.from_epsg((32600 if lat >= 0 else 32700) + int((lon + 180) % 360 // 6) + 1)


def ground_area_ha(shapes: object, crs: CRS) -> Floats:
    """Each polygon's area on the ellipsoid."""
    plane = LOCAL
    if not is_local(crs):  # the plane keeps areas wherever its centre is, so a rough one will do
        plane = azimuthal_plane(*_rough_centroid(_parts(shapes), crs).round(2).tolist())
    return shapely.area(reproject(shapes, crs, plane)) / HECTARE_M2


def travel(lonlat: XY, true_azimuth: ArrayLike, distance_m: ArrayLike) -> XY:
    """The points reached by walking along the ellipsoid. The arguments broadcast."""
    given = np.broadcast_arrays(lonlat[..., 0], lonlat[..., 1], true_azimuth, distance_m)
    flat = [np.array(part, float).ravel() for part in given]
    lon, lat, azimuth, distance = (part.item() if part.size == 1 else part for part in flat)
    lon, lat, _ = GEOD.fwd(lon, lat, azimuth, distance)
    return np.column_stack([lon, lat]).reshape(*given[0].shape, 2)


def distance_m(first: XY, second: XY, crs: CRS) -> Floats:
    """The ground distance between each pair of points."""
    if is_local(crs):
        return np.hypot(*(first - second).T) * metres_per_unit(crs)
    (lon, lat), (to_lon, to_lat) = (
        transform_xy(xy, crs, WGS84).T.tolist() for xy in (first, second)
    )
    return np.asarray(GEOD.inv(lon, lat, to_lon, to_lat)[2])


def ground_axes(xy: XY, crs: CRS) -> Floats:
    """At each point, the 2 × 2 matrix from ground metres (east, true north) to map units."""
    if is_local(crs):
        return np.tile(np.eye(2) / metres_per_unit(crs), (len(xy), 1, 1))
    step_m = 20.0
    around = travel(transform_xy(xy, crs, WGS84)[:, None], [90, 0, 270, 180], step_m)
    mapped = transform_xy(around, WGS84, crs)
    across = mapped[:, :2] - mapped[:, 2:]
    if crs.is_geographic:
        across = (across + 180) % 360 - 180
    return across.swapaxes(1, 2) / (2 * step_m)


def area_scale(xy: XY, crs: CRS) -> Floats:
    """A projected map's area over the ground's, at each point."""
    return np.abs(np.linalg.det(ground_axes(xy, crs))) * metres_per_unit(crs) ** 2
