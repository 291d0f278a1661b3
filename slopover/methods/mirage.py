"""The mirage method (Schmid-Haas 1969), which needs straight edges and square corners."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ...boundary import Edge, Tract, cross, dot, length
from ...core.arrays import XY, Bools, Floats, Ints

STRAIGHT_M = 0.05
"""An edge is straight if it strays no farther from a straight line."""
_SQUARE = np.sin(np.radians(1.0))


class Mirrors(NamedTuple):
    """The images of subplots' centres, in up to four edges and the four corners between them."""

    images: XY
    """(subplot, 8, 2), with NaN where there is none."""
    crooked: Bools
    """Where the boundary within the radius is not straight or square."""


def find_mirrors(tract: Tract, centre_xy: XY, radius_m: Floats) -> Mirrors:
    """Mirror each centre in the edges that its circle reaches."""
    edge = _straightened(tract)
    blocks = [(np.zeros(0, int), np.zeros(0, int)), *edge.within(centre_xy, radius_m)]
    subplot, segment = map(np.concatenate, zip(*blocks, strict=True))
    start, side = edge.starts[segment] - centre_xy[subplot], _directions(edge)[segment]
    depth = cross(start, side)

    # Each edge faces one of four ways, counted from the first edge that the subplot meets.
    first = side[np.searchsorted(subplot, subplot)]
    cos, sin = dot(first, side), cross(first, side)
    way = np.rint(np.arctan2(sin, cos) / (np.pi / 2)).astype(int) % 4
    steps = np.full((len(centre_xy), 4, 2), np.nan)
    steps[subplot, way] = 2 * depth[:, None] * np.column_stack([side[:, 1], -side[:, 0]])

    oblique = np.minimum(np.abs(cos), np.abs(sin)) > _SQUARE
    stepped = np.abs(length(steps[subplot, way]) / 2 - np.abs(depth)) > 2 * STRAIGHT_M
    corner_is_near = length(start) < radius_m[subplot]
    bad = oblique | stepped | (depth < -STRAIGHT_M) | (corner_is_near & _is_reflex(edge)[segment])
    steps = np.concatenate([steps, steps + np.roll(steps, 1, axis=1)], axis=1)
    return Mirrors(centre_xy[:, None] + steps, np.bincount(subplot[bad], minlength=len(steps)) > 0)


def mirage(mirrors: Mirrors, subplot: Ints, tree_xy: XY, radius_m: Floats) -> Floats:
    """1, and 1 more for each image that tallies the tree; NaN where the boundary is crooked."""
    tally = np.where(mirrors.crooked[subplot], np.nan, 1.0)
    for images in mirrors.images.swapaxes(0, 1):
        if not np.isnan(images).all():
            tally += length(images[subplot] - tree_xy) <= radius_m
    return tally


@lru_cache(maxsize=4)
def _straightened(tract: Tract) -> Edge:
    return Tract(shapely.simplify(tract.shape, STRAIGHT_M)).edge


def _directions(edge: Edge) -> XY:
    step = edge.ends - edge.starts
    return step / length(step)[:, None]


def _is_reflex(edge: Edge) -> Bools:
    """Whether each segment starts at a corner that points into the tract."""
    before = np.arange(len(edge.line)) - 1
    opens_ring = np.diff(edge.line, prepend=-1) != 0
    before[opens_ring] = np.flatnonzero(np.roll(opens_ring, -1))
    side = _directions(edge)
    return cross(side[before], side) < -_SQUARE
