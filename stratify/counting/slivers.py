"""Where neighbouring units do not quite meet: gaps that would lose PSUs, and overlaps."""

import numpy as np
import shapely

from ...core.arrays import Floats, Geometries, Ints
from ...core.rows import spread
from ...grids import PixelFrame
from .psu_runs import PolygonEdges, PsuRuns, ceiling, labels_at, sort_order

# The overlap search scans every line and every fourth column. What slips between them is under
# four PSUs in size, which is under 0.1% of any unit but a small one.
_COLUMN_STEP = 4
_SMALL_UNIT_PSUS = 1000 * _COLUMN_STEP
_NOISE = 1e-7


def gap_runs(edges: PolygonEdges, covered: PsuRuns, frame: PixelFrame, snap_m: float) -> PsuRuns:
    """The PSUs that no polygon holds, whose centres are in a gap or hole narrower than `snap_m`.

    Each goes to the first of the two units beside it.
    """
    size_m = np.multiply(frame.pixel_size_m, frame.psu_pixels)[:, None]
    edge, line, column = _centres_near(edges, snap_m / size_m.min())
    free = labels_at(covered, line, column) < 0
    edge, line, column = edge[free], line[free], column[free]
    centre = np.array([column, line])
    towards = _to_nearest_point(
        (edges.first[:, edge] - centre) * size_m, (edges.last[:, edge] - centre) * size_m
    )
    distance = np.hypot(*towards)
    psu = np.unique((line << 32) + column, return_inverse=True)[1]
    order = np.lexsort((distance, psu))
    nearest = order[np.flatnonzero(np.diff(psu[order], prepend=-1))][psu]
    opposite = (towards * towards[:, nearest]).sum(axis=0) < -0.5 * distance * distance[nearest]
    part = edges.part[edge]
    two_sides = (part != part[nearest]) | edges.in_hole[edge]  # a notch in one polygon is real
    closed = opposite & two_sides & (distance + distance[nearest] < snap_m)
    label = np.minimum(edges.part_labels[part], edges.part_labels[part[nearest]])
    return PsuRuns(line, column, column + 1, label).where(closed)


def _centres_near(edges: PolygonEdges, reach: float) -> tuple[Ints, Ints, Ints]:
    """Each edge, line and column where a PSU centre may be within `reach` of the edge."""
    (xa, ya), (xb, yb) = edges.first, edges.last
    edge, line = spread(ceiling(np.minimum(ya, yb) - reach), ceiling(np.maximum(ya, yb) + reach))
    xa, ya, xb, yb = xa[edge], ya[edge], xb[edge], yb[edge]
    rise = np.where(yb == ya, 1e-300, yb - ya)
    a, b = (xa + ((line + s - ya) / rise).clip(0, 1) * (xb - xa) for s in (-reach, reach))
    at, column = spread(ceiling(np.minimum(a, b) - reach), ceiling(np.maximum(a, b) + reach))
    return edge[at], line[at], column


def _to_nearest_point(first: Floats, last: Floats) -> Floats:
    """From the origin to the nearest point of each segment."""
    along = last - first
    share = -(first * along).sum(axis=0) / np.maximum((along**2).sum(axis=0), 1e-300)
    return first + share.clip(0, 1) * along


def overlaps(
    shapes: Geometries, edges: PolygonEdges, spans: PsuRuns, frame: PixelFrame
) -> tuple[Ints, Ints, Floats]:
    """The earlier and later unit of each overlapping pair, and the map area that they share.

    Intersecting all detailed neighbours would cost more than the counting, so the scan lines
    first tell which pairs are worth it.
    """
    columns = edges.spans(across=True, every=_COLUMN_STEP)
    small = np.flatnonzero(shapely.area(shapes) < _SMALL_UNIT_PSUS * frame.psu_size.prod())
    unit, other = shapely.STRtree(shapes).query(shapes[small])
    pairs = np.hstack([_crossing_pairs(spans), _crossing_pairs(columns), [small[unit], other]])
    first, second = np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], axis=0), axis=1)
    meet = shapely.relate_pattern(shapes[first], shapes[second], "T********")
    first, second = first[meet], second[meet]
    area = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    real = area > _NOISE * frame.psu_size.prod() * 100
    return first[real], second[real], area[real]


def _crossing_pairs(spans: PsuRuns) -> Ints:
    """The labels of each span that starts inside an earlier one, and of that one."""
    if len(spans.line) == 0:
        return np.empty((2, 0), np.int64)
    spans = spans.where(sort_order(spans.line, spans.start))
    ends = (spans.line - spans.line[0]) * (np.ptp(spans.stop) + 1) + spans.stop
    is_farthest = ends == np.maximum.accumulate(ends)
    holder = np.maximum.accumulate(np.where(is_farthest, np.arange(len(ends)), 0))[:-1]
    inside = (spans.line[holder] == spans.line[1:]) & (
        spans.stop[holder] > spans.start[1:] + _NOISE
    )
    return np.array([spans.label[holder[inside]], spans.label[1:][inside]])
