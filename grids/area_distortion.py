"""The check that a CRS keeps areas true enough for a lattice or a pixel frame."""

import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import XY, Floats
from ..core.crs import crs_name, is_local
from ..core.errors import InputError
from ..core.ground import area_scale
from ..core.polygons import polygon_parts

MAX_SCALE_ERROR = 0.01
MAX_SHARE_OFF = 0.01
_MOST_PARTS = 500
_MOST_POINTS = 20_000


def check_area_scale(region: object, crs: CRS, what: str, way_out: str) -> None:
    """Refuse a CRS whose area scale is off by over 1% on over 1% of `region`.

    The region is polygons, or else points, in `crs`.
    """
    shapes = np.atleast_1d(np.asarray(region, object))
    if is_local(crs) or len(shapes) == 0 or _holds_all_over(shapes, crs):
        return
    xy, weight = _weighted_sample(shapes)
    error = area_scale(xy, crs) - 1
    share = weight[np.abs(error) > MAX_SCALE_ERROR].sum() / weight.sum()
    if share > MAX_SHARE_OFF:
        raise InputError(
            f"{what} {crs_name(crs)} distorts areas by up to {error[np.abs(error).argmax()]:+.1%}, "
            f"and by over {MAX_SCALE_ERROR:.0%} on {share:.0%} of the region; "
            f"{MAX_SHARE_OFF:.0%} of the region is the limit.\n{way_out}"
        )


def _holds_all_over(shapes: np.ndarray, crs: CRS) -> bool:
    """The usual case, settled from the bounding box alone."""
    try:
        scale = area_scale(_mesh(shapely.total_bounds(shapes), np.linspace(0, 1, 9)), crs)
    except InputError:  # a corner of the box is off the map
        return False
    return bool(np.abs(scale - 1).max() <= MAX_SCALE_ERROR)


def _weighted_sample(shapes: np.ndarray) -> tuple[XY, Floats]:
    """Points spread over the region, and the area that each stands for."""
    parts = polygon_parts(shapes)
    if len(parts) == 0:
        xy = shapely.get_coordinates(shapes)
        xy = xy[:: len(xy) // _MOST_POINTS + 1]
        return xy, np.ones(len(xy))
    parts = parts[np.argsort(-shapely.area(parts))[:_MOST_PARTS]]
    areas = shapely.area(parts)
    points, weights = [], []
    for part, area in zip(parts, areas, strict=True):
        side = int(np.sqrt(_MOST_POINTS * area / areas.sum())) + 1
        xy = _mesh(part.bounds, (np.arange(side) + 0.5) / side)
        xy = xy[shapely.contains_xy(part, xy)]
        xy = xy if len(xy) else shapely.get_coordinates(shapely.point_on_surface(part))
        points.append(xy)
        weights.append(np.full(len(xy), area / len(xy)))
    return np.concatenate(points), np.concatenate(weights)


def _mesh(bounds: Floats, steps: Floats) -> XY:
    west, south, east, north = bounds
    x, y = np.meshgrid(west + (east - west) * steps, south + (north - south) * steps)
    return np.column_stack([x.ravel(), y.ravel()])
