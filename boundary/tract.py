"""The tract: a polygon in a plane of metres, and the questions that corrections ask of it."""

from functools import cached_property, partial

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..core.arrays import XY, Bools, Floats
from ..core.executor import in_parts
from ..core.polygons import polygon_parts
from .edge import Edge, cross, dot, length
from .rectangle_cuts import rectangle_cuts

ON_EDGE_M = 1e-4
"""A point this near the edge is on it, and so inside, whatever a projection did to its digits."""

_POINTS_A_CELL = 48
_FEW_POINTS = 4000
_THREAD_ZONES = 16_384


class Tract:
    """A valid polygon, with any holes and parts. Its edge counts as inside.

    Points are arrays of any shape that ends in 2.

    >>> tract = Tract(shapely.box(0, 0, 100, 100))
    >>> tract.contains(np.array([[50, 100], [50, 101]])).tolist()
    [True, False]
    >>> tract.disc_share(np.array([[0, 0], [50, 0]]), 10).round(6).tolist()
    [0.25, 0.5]
    >>> tract.first_exit(np.array([[50, 90]]), np.array([[50, 130]])).tolist()
    [0.25]
    """

    def __init__(self, shape: shapely.Geometry) -> None:
        self._given = shape

    @cached_property
    def shape(self) -> shapely.Geometry:
        """The polygon, with its inside to the left of every ring."""
        return shapely.orient_polygons(shapely.MultiPolygon(list(polygon_parts(self._given))))

    @cached_property
    def edge(self) -> Edge:
        """The segments of all rings."""
        return Edge(shapely.get_rings(shapely.get_parts(self.shape)))

    @property
    def area_m2(self) -> float:
        """The polygon's area in its plane."""
        return float(shapely.area(self.shape))

    def moved(self, outward_m: float) -> "Tract":
        """The tract as it would be if its edge lay farther out, or with a minus, farther in."""
        return _Moved(self, outward_m)

    def contains(self, xy: XY) -> Bools:
        """Whether each point is in the tract or on its edge."""
        return self.reaches(xy, ON_EDGE_M)

    def reaches(self, xy: XY, margin_m: float) -> Bools:
        """Whether each point is at most `margin_m` outside; with a minus, at least that far in."""
        flat = _flat(xy)
        depth = self.sure_depth(flat)
        found = depth > 0
        unsure = np.flatnonzero(np.abs(depth) <= abs(margin_m))
        found[unsure] = inside = self._covers(flat[unsure])
        unsure = unsure[inside == (margin_m < 0)]
        found[unsure] ^= self.edge.distance(flat[unsure], abs(margin_m)) < abs(margin_m)
        return found.reshape(np.shape(xy)[:-1])

    def edge_distance(self, xy: XY, limit_m: float = np.inf) -> Floats:
        """From each point, inside or out, to the edge. A `limit_m` caps it, and saves time."""
        flat = _flat(xy)
        near = np.abs(self.sure_depth(flat)) < limit_m if limit_m < np.inf else slice(None)
        distance = np.full(len(flat), float(limit_m))
        distance[near] = self.edge.distance(flat[near], limit_m)
        return distance.reshape(np.shape(xy)[:-1])

    def sure_depth(self, xy: XY) -> Floats:
        """A quick lower bound on the distance to the edge: negative outside, and 0 if unsure.

        Points, one a row, are gathered into cells, and only the cells' centres are measured.
        """
        if len(xy) < _FEW_POINTS:
            return np.zeros(len(xy))
        x, y = xy[:, 0] - xy[:, 0].min(), xy[:, 1] - xy[:, 1].min()
        side = int(np.sqrt(len(xy) / _POINTS_A_CELL))
        size = max(x.max(), y.max(), 1.0) / (side - 0.5)
        cell = (x / size).astype(np.intp) * side + (y / size).astype(np.intp)
        used = np.flatnonzero(np.bincount(cell))
        corner = xy[0] - (x[0], y[0])
        centres = corner + (np.column_stack(np.divmod(used, side)) + 0.5) * size
        clear = np.maximum(self.edge.distance(centres) - size * 0.7072, 0)
        depth = np.zeros(side * side)
        depth[used] = np.where(self._covers(centres), clear, -clear)
        return depth[cell]

    def disc_share(self, xy: XY, radius_m: ArrayLike) -> Floats:
        """The share of each true circle that lies in the tract: exactly 1 or 0 if it is uncut."""
        flat, radius = _flat(xy), np.broadcast_to(radius_m, np.shape(xy)[:-1]).ravel()
        depth = self.sure_depth(flat)
        share = (depth > 0).astype(float)
        near = np.flatnonzero(np.abs(depth) <= radius)
        cut = in_parts(partial(_disc_cuts, self.edge), flat[near], radius[near], size=_THREAD_ZONES)
        share[near] = self._share_of_cuts(flat[near], cut)
        return share.reshape(np.shape(xy)[:-1])

    def rectangle_share(self, xy: XY, halves: Floats) -> Floats:
        """As `disc_share`, for rectangles with these half sides (see `core/rectangles.py`).

        >>> halves = np.array([[5.0, 0.0], [0.0, 20.0]])
        >>> Tract(shapely.box(0, 0, 99, 99)).rectangle_share(np.array([[50, 10]]), halves).tolist()
        [0.75]
        """
        flat, shape = _flat(xy), np.shape(xy)[:-1]
        squared = dot(halves, halves)
        reach = np.broadcast_to(np.sqrt(squared.sum(axis=-1)), shape).ravel()
        depth = self.sure_depth(flat)
        share = (depth > 0).astype(float)
        near = np.flatnonzero(np.abs(depth) <= reach)
        # These rows turn a step from the centre into one on the square from -1 to 1.
        to_square = np.broadcast_to(halves / squared[..., None], (*shape, 2, 2))
        to_square = to_square[np.unravel_index(near, shape)].reshape(-1, 4)
        cuts = partial(rectangle_cuts, self.edge)
        cut = in_parts(cuts, flat[near], reach[near], to_square, size=_THREAD_ZONES)
        share[near] = self._share_of_cuts(flat[near], cut)
        return share.reshape(shape)

    def _share_of_cuts(self, centres: XY, cut: Floats) -> Floats:
        # The cuts sum to the share, less 1 if the centre is inside. So the sum modulo 1 needs no
        # decision on a centre that is on the edge, unless the area is all in or all out.
        cut = cut % 1
        whole = np.abs(cut - 0.5) > 0.5 - 1e-11
        cut[whole] = self._covers(centres[whole])
        return cut

    def disc_area(self, xy: XY, radius_m: ArrayLike) -> Floats:
        """The area of each true circle that lies in the tract."""
        return self.disc_share(xy, radius_m) * np.pi * np.square(radius_m)

    def first_exit(self, start: XY, end: XY) -> Floats:
        """The share of each straight path at which it first leaves the tract, or infinity.

        Paths start inside. One that only touches the edge, or runs along it, does not leave.
        """
        start, end = np.broadcast_arrays(start, end)
        origin, step = _flat(start), _flat(end) - _flat(start)
        middle, reach = origin + step / 2, length(step) / 2 + ON_EDGE_M
        near = np.flatnonzero(self.sure_depth(middle) <= reach)
        share = np.full(len(origin), np.inf)
        for found, segment in self.edge.within(middle[near], reach[near]):
            path = near[found]
            a, b = self.edge.starts[segment] - origin[path], self.edge.ends[segment] - origin[path]
            crossing, at = _outward_crossings(a, b, step[path])
            path = path[crossing]
            beyond = origin[path] + step[path] * (at + 5 * ON_EDGE_M / reach[path])[:, None]
            leaves = ~self._covers(beyond)
            np.minimum.at(share, path[leaves], at[leaves])
        return share.reshape(start.shape[:-1])

    def _covers(self, xy: XY) -> Bools:
        shapely.prepare(self.shape)
        return shapely.intersects_xy(self.shape, xy[:, 0], xy[:, 1])


class _Moved(Tract):
    """Most questions need only distances, so the buffered polygon is built when it is asked for."""

    def __init__(self, tract: Tract, outward_m: float) -> None:
        self._tract, self._outward_m = tract, outward_m

    @cached_property
    def shape(self) -> shapely.Geometry:
        return Tract(shapely.buffer(self._tract.shape, self._outward_m, join_style="mitre")).shape

    def reaches(self, xy: XY, margin_m: float) -> Bools:
        return self._tract.reaches(xy, margin_m + self._outward_m)


def _flat(xy: XY) -> XY:
    return np.asarray(xy, float).reshape(-1, 2)


def _disc_cuts(edge: Edge, centres: XY, radius: Floats) -> Floats:
    """For each disc, the sum of the cuts of the segments that meet it."""
    cut = np.zeros(len(centres))
    for disc, segment in edge.within(centres, radius):
        centre = centres.take(disc, axis=0)
        a, b = ((end.take(segment, axis=0) - centre).T for end in (edge.starts, edge.ends))
        cut[disc[0] : disc[-1] + 1] += np.bincount(disc - disc[0], _cut(a, b, radius[disc]))
    return cut


def _cut(a: Floats, b: Floats, radius: Floats) -> Floats:
    """For the part of each segment within its circle: its triangle less its sector, in discs.

    `a` and `b` are rows of x and y from the circle's centre.
    """
    (ax, ay), (bx, by) = a / radius, b / radius
    for x, y in ((ax, ay), (bx, by)):  # a vertex on the very centre would have no direction
        x[(x == 0) & (y == 0)] = 1e-12
    out = np.flatnonzero((ax * ax + ay * ay > 1) | (bx * bx + by * by > 1))
    x, y, dx, dy = ax[out], ay[out], bx[out] - ax[out], by[out] - ay[out]
    squared = dx * dx + dy * dy
    foot = -(x * dx + y * dy) / squared
    half = np.sqrt(np.maximum(squared - (x * dy - y * dx) ** 2, 0)) / squared
    enter, leave = np.clip(foot - half, 0, 1), np.clip(foot + half, 0, 1) - 1
    ax[out], ay[out] = x + enter * dx, y + enter * dy
    bx[out], by[out] = bx[out] + leave * dx, by[out] + leave * dy
    twice_triangle = ax * by - ay * bx
    return (twice_triangle - np.arctan2(twice_triangle, ax * bx + ay * by)) / (2 * np.pi)


def _outward_crossings(a: XY, b: XY, step: XY) -> tuple[Bools, Floats]:
    """Which segments a path from the origin crosses from left to right, and at what share of it."""
    side = b - a
    span = length(side)
    before, after = cross(side, -a) / span, cross(side, step - a) / span
    crossing = (before >= -ON_EDGE_M) & (after < -ON_EDGE_M)
    at = np.maximum(before, 0) / np.where(crossing, np.maximum(before, 0) - after, 1)
    along = dot(step * at[:, None] - a, side) / span
    crossing &= (along >= -ON_EDGE_M) & (along <= span + ON_EDGE_M)
    return crossing, at[crossing]
