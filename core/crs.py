"""Coordinate systems: naming them, and moving points and shapes between them."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from .arrays import XY, Geometries
from .authalic import exact_latitude, latitude_errors
from .bulk import in_bulk
from .datum import PLOT_RADIUS_M, report_shift
from .errors import InputError
from .executor import by_shapes, in_parts
from .log import Log

WGS84 = CRS.from_epsg(4326)
LOCAL = CRS.from_wkt(
    'LOCAL_CS["Local metres",LOCAL_DATUM["Local",32767],UNIT["metre",1],'
    'AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
)
"""Plain metres with y to the north, tied to no place on Earth."""

EARTH_RADIUS_M = 6_371_008.8

# A 250 m edge that is straight in degrees bows by about 1 mm in a projection.
DENSIFY_M = 250.0
# No map stretches such an edge this far, unless it cuts the edge in two.
_LEAP_M = 5e6
_THREAD_POINTS = 50_000


def parse_crs(value: object, what: str) -> CRS:
    """The horizontal CRS that a user named: an EPSG code, WKT, a PROJ string or `local`."""
    text = value.strip() if isinstance(value, str) else value
    if isinstance(text, str) and text.lower() == "local":
        return LOCAL
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        raise InputError(
            f"{what} {value!r} is not a known CRS. Give a code such as EPSG:32613, or 'local'."
        ) from None
    if is_local(crs):
        return LOCAL if metres_per_unit(crs) == 1 else crs
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{what} {crs.name!r} is not a map's CRS. Give one such as EPSG:32613.")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def crs_of(layer: Any) -> CRS:
    """The CRS of a GeoDataFrame that the reader or a step made. Those always have one."""
    return layer.crs


def is_local(crs: CRS) -> bool:
    """Whether coordinates are tied to no place on Earth."""
    return bool(crs.is_engineering)


def crs_name(crs: CRS) -> str:
    """A short name for messages."""
    return _code(crs) or crs.name


def crs_text(crs: CRS) -> str:
    """Text that `parse_crs` turns back into the same CRS, for settings."""
    if crs == LOCAL:
        return "local"
    return _code(crs) or crs.to_wkt()


@lru_cache(maxsize=128)
def _code(crs: CRS) -> str | None:
    """The CRS's code. PROJ can search its database for half a second where there is none."""
    claimed = crs.to_json_dict().get("id")
    return ":".join(code) if claimed and (code := crs.to_authority(min_confidence=100)) else None


def metres_per_unit(crs: CRS) -> float:
    """The length of one unit of the axes; for degrees, along the equator."""
    factor = crs.axis_info[0].unit_conversion_factor
    return factor * EARTH_RADIUS_M if crs.is_geographic else factor


@lru_cache(maxsize=128)
def transformer(source: CRS, target: CRS) -> Transformer:
    """The operation between two CRSs, with x or longitude first."""
    if is_local(source) or is_local(target):
        raise InputError(
            f"Coordinates in {crs_name(source)} cannot be turned into {crs_name(target)}: local "
            "metres have no place on Earth. Give every input its real CRS, or all of them none."
        )
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"PROJ knows no way from {crs_name(source)} to {crs_name(target)}: {error}"
        ) from None


def transform_xy(xy: XY, source: CRS, target: CRS, log: Log | None = None) -> XY:
    """Move points, of any shape that ends in 2. NaN stays NaN; an impossible point is an error."""
    xy = np.asarray(xy, float)
    if xy.size == 0 or source == target:
        return xy
    if is_local(source) and is_local(target):
        return xy * (metres_per_unit(source) / metres_per_unit(target))
    flat = xy.reshape(-1, 2)
    moved = in_parts(lambda part: _exactly(part, source, target), flat, size=_THREAD_POINTS)
    if not np.isfinite(moved).all():
        absent = np.isnan(flat).any(axis=1)
        if (lost := ~np.isfinite(moved).all(axis=1) & ~absent).any():
            x, y = flat[lost][0]
            raise InputError(
                f"The point ({x:.8g}, {y:.8g}) of {crs_name(source)} has no place in "
                f"{crs_name(target)}. Check the input's CRS, and that x and y are not swapped."
            )
        moved[absent] = math.nan
    if log is not None:
        used = _used_at(flat[np.isfinite(flat[:, 0])][-1:], source, target)
        log.operation(f"{crs_name(source)} to {crs_name(target)}: {used.description}")
        report_shift(used, source, target, log)
    return moved.reshape(xy.shape)


def _exactly(xy: XY, source: CRS, target: CRS) -> XY:
    if (errors := latitude_errors(source)) is None or is_local(target):
        return _through(transformer(source, target), xy)
    degrees = _degrees_of(source)
    lonlat = _through(transformer(source, degrees), xy)
    lonlat[:, 1] = exact_latitude(lonlat[:, 1], errors)
    return lonlat if degrees == target else _through(transformer(degrees, target), lonlat)


@lru_cache(maxsize=128)
def _degrees_of(crs: CRS) -> CRS:
    return crs.geodetic_crs or WGS84


def _through(operation: Transformer, xy: XY) -> XY:
    x, y = xy[0].tolist() if len(xy) == 1 else (xy[:, 0], xy[:, 1])
    return np.column_stack(operation.transform(x, y))


def _used_at(xy: XY, source: CRS, target: CRS) -> Transformer:
    """The operation that PROJ picks for a point. It names only the one that it used last."""
    operation = transformer(source, target)
    _through(operation, xy)
    try:
        return operation.get_last_used_operation()
    except ProjError:
        return operation


def check_datums(
    xy: XY, source: CRS, target: CRS, log: Log, harmful_m: float = PLOT_RADIUS_M
) -> None:
    """Where two layers are laid on each other at `xy`, say if the shift between them is rough."""
    if source != target and not (is_local(source) or is_local(target)):
        report_shift(_used_at(xy[-1:], source, target), source, target, log, harmful_m)


def reproject(shapes: object, source: CRS, target: CRS, log: Log | None = None) -> Geometries:
    """Move an array of shapes, densified first so that long edges keep their course."""
    moved = np.atleast_1d(np.asarray(shapes, object))
    if source == target:
        return moved
    if has_edges := (shapely.get_dimensions(moved) > 0).any():
        longest = DENSIFY_M / metres_per_unit(source)
        moved = by_shapes(lambda part: shapely.segmentize(part, longest), moved)
    with in_bulk():
        moved = shapely.transform(moved, lambda xy: transform_xy(xy, source, target, log))
    if has_edges and target.is_geographic:
        return unwrapped(moved)
    if has_edges and len(_leaping(moved, _LEAP_M / metres_per_unit(target))):
        raise InputError(
            f"A shape crosses the edge of the map in {crs_name(target)}, as at 180°, and would be "
            "stretched round the world. Choose a CRS made for that place, such as its UTM zone."
        )
    return moved


def unwrapped(shapes: Geometries) -> Geometries:
    """Shapes in degrees. An edge from 179° to -179° runs on to 181°, and not round the world."""
    shapes = np.array(shapes, object)
    crossing = _leaping(shapes, 180, 360)
    shapes[crossing] = shapely.transform(
        shapes[crossing], lambda xy: xy + (xy[:, :1] < 0) * [360, 0]
    )
    return shapes


def _leaping(shapes: Geometries, least: float, most: float = math.inf) -> list[int]:
    """The shapes that have an edge whose length in x is between these."""

    def leaps(shape: shapely.Geometry) -> bool:
        parts = shapely.get_parts(shapely.get_parts(shape))
        lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
        steps = (np.abs(np.diff(shapely.get_coordinates(line)[:, 0])) for line in lines)
        return any(((step > least) & (step < most)).any() for step in steps)

    west, _, east, _ = shapely.bounds(shapes).T
    return [at for at in np.flatnonzero(east - west > least).tolist() if leaps(shapes[at])]
