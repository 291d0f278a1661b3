"""The ground in which `buffer` draws its sample points: the tract, widened."""

import numpy as np
import shapely

from ..core.arrays import XY, Geometries
from ..core.errors import InputError
from ..core.polygons import valid_polygons
from ..core.rows import grouped
from .tract import Tract

_MOST_POINTS = 200_000


def widen(tracts: list[Tract], width_m: float) -> list[tuple[float, Tract | None]]:
    """For each tract, the area of the ground in which its points are drawn, over its own area.

    A point belongs to the nearest tract, so a neighbour may cut that ground short. It is then
    given too, since trees whose inclusion zones leave it need the `area` correction against it.
    """
    shapes = np.array([tract.shape for tract in tracts])
    grounds = shapely.buffer(shapes, width_m, quad_segs=64)
    first, second = shapely.STRtree(grounds).query(grounds, "intersects")
    crowded = np.unique(first[first != second])
    if len(crowded):
        grounds[crowded] = _shared_out(shapes[crowded], grounds[crowded])
    ratios = shapely.area(grounds) / shapely.area(shapes)
    return [
        (float(ratio), Tract(ground) if at in crowded else None)
        for at, (ratio, ground) in enumerate(zip(ratios, grounds, strict=True))
    ]


def _shared_out(shapes: Geometries, grounds: Geometries) -> Geometries:
    """Each shape with the free ground nearest to it, from Voronoi cells of points on the edges."""
    whole = shapely.union_all(shapes)
    spacing_m = max(0.5, shapely.length(shapes).sum() / _MOST_POINTS)
    # Drawn in a little, so that no two stands share a point.
    rims = shapely.segmentize(shapely.buffer(shapes, -0.01, join_style="mitre"), spacing_m)
    xy, owner = shapely.get_coordinates(rims, return_index=True)
    exposed = Tract(whole).edge_distance(xy, 1.0) < 1.0
    xy, distinct = np.unique(xy[exposed], axis=0, return_index=True)
    cells, shared = _voronoi_cells(xy, grounds), shapes.copy()
    for at, mine in grouped(owner[exposed][distinct]):
        nearest = shapely.intersection(shapely.union_all(cells[mine]), grounds[at])
        shared[at] = shapely.union(shapes[at], shapely.difference(nearest, whole))
    if abs(shapely.area(shared).sum() / shapely.area(shapely.union_all(grounds)) - 1) > 1e-3:
        raise InputError(
            "--method buffer could not share out the ground between these stands. Use --method "
            "area, or leave out --tract-field."
        )
    return shared


def _voronoi_cells(xy: XY, around: Geometries) -> Geometries:
    """GEOS misplaces cells where many points share a line or a circle, so they are shaken."""
    shaken = xy + np.random.default_rng(0).uniform(-0.003, 0.003, xy.shape)
    low, high = shapely.total_bounds(around).reshape(2, 2)
    far = (low + high) / 2 + 3 * (high - low).max() * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    diagram = shapely.voronoi_polygons(shapely.multipoints(np.vstack([shaken, far])), ordered=True)
    return valid_polygons(shapely.get_parts(diagram)[: len(xy)])
