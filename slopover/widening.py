"""The ground in which `buffer` draws its sample points: the tract, widened."""

import numpy as np
import shapely

from ..core.arrays import Geometries
from .layout import grouped
from .tract import Tract

_MOST_POINTS = 200_000


def widen(tracts: list[Tract], width_m: float) -> list[tuple[float, Tract | None]]:
    """For each tract, the area whose points are its own over its area.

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
    xy, distinct = np.unique(xy.round(4), axis=0, return_index=True)
    exposed = Tract(whole).edge_distance(xy, 1.0) < 1.0
    frame = shapely.envelope(shapely.GeometryCollection(list(grounds)))
    sites = shapely.multipoints(xy[exposed])
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=frame, ordered=True))
    shared = shapes.copy()
    for at, mine in grouped(owner[distinct][exposed]):
        nearest = shapely.union_all(shapely.make_valid(cells[mine]))
        shared[at] = shapely.union(shapes[at], nearest.intersection(grounds[at]).difference(whole))
    return shared
