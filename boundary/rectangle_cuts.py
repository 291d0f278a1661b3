"""What a boundary's segments cut off rectangles, worked out on the square from -1 to 1."""

import numpy as np

from ..core.arrays import XY, Bools, Floats
from .edge import Edge


def rectangle_cuts(edge: Edge, xy: XY, reach_m: Floats, to_square: Floats) -> Floats:
    """Sum each rectangle's cuts by the edge. `to_square` maps it to the square from -1 to 1."""
    cut, frames = np.zeros(len(xy)), np.ascontiguousarray(np.column_stack([xy, to_square]).T)
    for at, segment in edge.within(xy, reach_m):
        x, y, ux, uy, vx, vy = frames.take(at, axis=1)
        (ax, ay), (bx, by) = edge.starts.take(segment, axis=0).T, edge.ends.take(segment, axis=0).T
        ax, ay, bx, by = ax - x, ay - y, bx - x, by - y
        meets, cuts = _square_cuts(
            ax * ux + ay * uy, ax * vx + ay * vy, bx * ux + by * uy, bx * vx + by * vy
        )
        cut[at[0] : at[-1] + 1] += np.bincount(at[meets] - at[0], cuts, at[-1] - at[0] + 1)
    return cut


def _square_cuts(ax: Floats, ay: Floats, bx: Floats, by: Floats) -> tuple[Bools, Floats]:
    """Which segments meet the square; and for each part within it, its triangle less its sector.

    The triangle and the sector have their tip at the centre, and the sector reaches to the square's
    rim. They are in whole squares, and a sector may be off by a whole number of those.
    """
    meets = (np.maximum(ax, bx) > -1) & (np.minimum(ax, bx) < 1)
    meets &= (np.maximum(ay, by) > -1) & (np.minimum(ay, by) < 1)
    ax, ay, bx, by = ax[meets], ay[meets], bx[meets], by[meets]
    out = np.flatnonzero(np.maximum(np.maximum(abs(ax), abs(ay)), np.maximum(abs(bx), abs(by))) > 1)
    x, y, dx, dy = ax[out], ay[out], bx[out] - ax[out], by[out] - ay[out]
    enter, leave = np.zeros(len(out)), np.ones(len(out))
    for start, step in ((x, dx), (y, dy)):
        with np.errstate(divide="ignore"):
            low, high = (-1 - start) / step, (1 - start) / step
        enter = np.maximum(enter, np.minimum(low, high))
        leave = np.minimum(leave, np.maximum(low, high))
    enter = np.minimum(enter, 1)
    leave = np.maximum(leave, enter) - 1  # a segment that passes a corner by shrinks to a point
    ax[out], ay[out] = x + enter * dx, y + enter * dy
    bx[out], by[out] = bx[out] + leave * dx, by[out] + leave * dy
    return meets, (ax * by - ay * bx - _along_rim(bx, by) + _along_rim(ax, ay)) / 8


def _along_rim(x: Floats, y: Floats) -> Floats:
    """How far round the rim, which is 8 long, the ray through each point meets it."""
    size = np.maximum(np.maximum(abs(x), abs(y)), 1e-300)
    from_corner = 2 + (y - x) / size  # 0 at the lower right corner, and 4 at the upper left
    return np.where(x + y >= 0, from_corner, -from_corner)
