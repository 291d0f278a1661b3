"""The pieces into which circles cut a tract. A piece is all the ground inside the same circles.

Areas are exact: circles and tract edges are cut where they cross, and each arc adds its term of
Green's theorem to the pieces on its two sides.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from ...boundary import Tract, cross, dot, length
from ...core.arrays import XY, Floats, Geometries, Ints
from ...core.seeds import Stream

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TURN = 2 * np.pi
# Where along an arc its neighbours are looked up: not the middle, where symmetric circles touch.
_PROBE = 0.3819660112501051
# Three circles through one point leave a piece of no more than rounding.
_SMALLEST_M2 = 1e-9
_DRAWN_POINTS = 360


class Pieces(NamedTuple):
    """Each piece's area, from the largest, and a matrix with a 1 for each circle that holds it."""

    area_m2: Floats
    within: "csr_array"


class _Arcs(NamedTuple):
    """Stretches of boundary with the ground that they bound on their left."""

    start: XY
    end: XY
    bulge_m2: Floats
    probe: XY
    circle: Ints


def crossings_expected(tract: Tract, radius_m: Floats) -> float:
    """About how many points the circles cross in, if their centres were spread at random."""
    return min(4 * np.pi * radius_m.sum() ** 2 / tract.area_m2, float(len(radius_m)) ** 2)


def cut_pieces(tract: Tract, centre: XY, radius_m: Floats) -> Pieces:
    """Cut the tract by circles, which may repeat."""
    distinct, twin = np.unique(np.column_stack([centre, radius_m]), axis=0, return_inverse=True)
    centre, radius_m = distinct[:, :2], distinct[:, 2]
    circle, segment, share = _edge_crossings(tract, centre, radius_m)
    starts, ends = tract.edge.starts[segment], tract.edge.ends[segment]
    to_edge = starts + share[:, None] * (ends - starts) - centre[circle]
    arcs = _circle_arcs(tract, centre, radius_m, circle, np.arctan2(to_edge[:, 1], to_edge[:, 0]))
    sides = _edge_sides(tract, segment, share)

    # A circle's arc bounds one piece inside the circle and, run backwards, one outside it.
    outer = _within(arcs.probe, centre, radius_m, arcs.circle)
    own = _matrix(np.arange(len(arcs.circle)), arcs.circle, outer.shape)
    within = _stack([outer + own, outer, _within(sides.probe, centre, radius_m, sides.circle)])
    start = np.concatenate([arcs.start, arcs.end, sides.start])
    end = np.concatenate([arcs.end, arcs.start, sides.end])
    bulge_m2 = np.concatenate([arcs.bulge_m2, -arcs.bulge_m2, sides.bulge_m2])

    _, first, piece = np.unique(_signatures(within), return_index=True, return_inverse=True)
    origin = start[first][piece]
    area_m2 = np.bincount(piece, cross(start - origin, end - origin) / 2 + bulge_m2)
    real = np.argsort(-area_m2, kind="stable")[: (area_m2 > _SMALLEST_M2).sum()]
    return Pieces(area_m2[real], within[first[real]][:, twin.ravel()].sorted_indices())


def _circle_arcs(tract: Tract, centre: XY, radius_m: Floats, cut: Ints, at: Floats) -> _Arcs:
    """The arcs between crossings that lie in the tract. `cut` and `at` are those with its edge."""
    boxes = _boxes(centre, radius_m)
    one, other = shapely.STRtree(boxes).query(boxes)
    step, r, s = centre[other] - centre[one], radius_m[one], radius_m[other]
    apart = length(step)
    meet = (apart < r + s) & (apart > np.abs(r - s))
    one, step, r, s, apart = one[meet], step[meet], r[meet], s[meet], apart[meet]
    towards = np.arctan2(step[:, 1], step[:, 0])
    half = np.arccos(np.clip((apart**2 + (r - s) * (r + s)) / (2 * apart * r), -1, 1))
    angles = np.concatenate([at, towards - half, towards + half]) % _TURN
    circle, first, last = _stretches(len(centre), np.concatenate([cut, one, one]), angles, _TURN)

    def point(angle: Floats) -> XY:
        return centre[circle] + radius_m[circle, None] * np.column_stack(
            [np.cos(angle), np.sin(angle)]
        )

    sweep = last - first
    bulge_m2 = radius_m[circle] ** 2 * (sweep - np.sin(sweep)) / 2
    arcs = _Arcs(point(first), point(last), bulge_m2, point(first + _PROBE * sweep), circle)
    inside = tract.reaches(arcs.probe, 0.0)
    return _Arcs(*(column[inside] for column in arcs))


def _edge_crossings(tract: Tract, centre: XY, radius_m: Floats) -> tuple[Ints, Ints, Floats]:
    """Each crossing's circle and segment of the edge, and its share of the way along that."""
    none = np.zeros(0, int)
    circle, segment = np.concatenate([(none, none), *tract.edge.within(centre, radius_m)], axis=1)
    start = tract.edge.starts[segment] - centre[circle]
    step = tract.edge.ends[segment] - tract.edge.starts[segment]
    squared = dot(step, step)
    half = np.sqrt(np.maximum(radius_m[circle] ** 2 * squared - cross(start, step) ** 2, 0))
    share = ((-dot(start, step) + np.array([[-1], [1]]) * half) / squared).ravel()
    on = (share >= -1e-9) & (share <= 1 + 1e-9)
    return np.tile(circle, 2)[on], np.tile(segment, 2)[on], np.clip(share[on], 0, 1)


def _edge_sides(tract: Tract, cut: Ints, share: Floats) -> _Arcs:
    segment, first, last = _stretches(len(tract.edge.starts), cut, share, 1.0)
    start = tract.edge.starts[segment]
    step = tract.edge.ends[segment] - start
    a, b, probe = (
        start + t[:, None] * step for t in (first, last, first + _PROBE * (last - first))
    )
    return _Arcs(a, b, np.zeros(len(a)), probe, np.full(len(a), -1))


def _stretches(count: int, owner: Ints, at: Floats, full: float) -> tuple[Ints, Floats, Floats]:
    """Cut each of `count` ranges from 0 to `full` at its own places."""
    owner = np.concatenate([owner, np.arange(count), np.arange(count)])
    at = np.concatenate([at, np.zeros(count), np.full(count, full)])
    order = np.lexsort((at, owner))
    owner, at = owner[order], at[order]
    real = np.flatnonzero(at[1:] > at[:-1])
    return owner[real], at[real], at[real + 1]


def _boxes(centre: XY, radius_m: Floats) -> Geometries:
    return shapely.box(*(centre.T - radius_m), *(centre.T + radius_m))


def _within(xy: XY, centre: XY, radius_m: Floats, but: Ints) -> "csr_array":
    """Which circles hold each point, leaving out the one that it lies on."""
    index, rows = shapely.STRtree(_boxes(centre, radius_m)), []
    for part in np.array_split(np.arange(len(xy)), len(xy) // 20_000 + 1):
        point, circle = index.query(shapely.points(xy[part]))
        holds = length(xy[part][point] - centre[circle]) < radius_m[circle]
        holds &= circle != but[part][point]
        rows.append(_matrix(point[holds], circle[holds], (len(part), len(centre))))
    return _stack(rows)


def _matrix(row: Ints, column: Ints, shape: tuple[int, ...]) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(row), np.int8), (row, column)), shape=shape)


def _stack(matrices: "list[csr_array]") -> "csr_array":
    from scipy.sparse import vstack

    return vstack(matrices, format="csr")


def _signatures(within: "csr_array") -> Ints:
    """A number for each row that two rows share only if they are equal (but for a 2⁻⁶⁴ chance)."""
    keys = Stream("", "pieces").bits(np.arange(within.shape[1]))
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[within.indices])])
    return np.diff(running[within.indptr])


def piece_shapes(tract: Tract, centre: XY, radius_m: Floats, pieces: Pieces) -> Geometries:
    """Draw each piece. One that is thinner than the drawing's error, r / 25,000, may be empty."""
    distinct, twin = np.unique(np.column_stack([centre, radius_m]), axis=0, return_inverse=True)
    discs = shapely.buffer(
        shapely.points(distinct[:, :2]), distinct[:, 2], quad_segs=_DRAWN_POINTS // 4
    )
    lines = shapely.union_all([shapely.boundary(tract.shape), *shapely.boundary(discs)])
    faces = shapely.get_parts(shapely.polygonize([lines]))
    probes = shapely.point_on_surface(faces)
    inside = tract.reaches(shapely.get_coordinates(probes), 0.0)
    disc, face = shapely.STRtree(probes[inside]).query(discs, "contains")
    within = _matrix(face, disc, (int(inside.sum()), len(discs)))[:, twin.ravel()]
    known, drawn = _signatures(pieces.within), _signatures(within)
    order = np.argsort(known)
    piece = order[np.minimum(np.searchsorted(known[order], drawn), len(known) - 1)]
    found = np.flatnonzero(known[piece] == drawn)
    found = found[np.argsort(piece[found], kind="stable")]
    shapes = np.full(len(known), shapely.MultiPolygon(), object)
    shapely.multipolygons(faces[inside][found], indices=piece[found], out=shapes)
    return shapes
