"""The paper's rules for one tree, on arrays. Each takes trees that stand in the tract."""

import numpy as np
from numpy.typing import ArrayLike

from ...boundary import Tract
from ...core.arrays import XY, Floats

_DISCS_AT_ONCE = 2_000_000


def walkthrough(tract: Tract, from_xy: XY, tree_xy: XY) -> Floats:
    """Count a tree twice where walking as far again past it ends outside the tract."""
    return 2.0 - tract.contains(2 * tree_xy - from_xy)


def walkabout(tract: Tract, sample_xy: XY, tree_xy: XY, turns: int) -> Floats:
    """Turn the sample point about the tree by a `turns`-th of a circle until it lands inside.

    The tree counts once, and once more for each landing outside.
    """
    tally = np.ones(len(tree_xy))
    walking = np.arange(len(tree_xy))
    for step in range(1, turns):
        outside = ~tract.contains(turned(sample_xy, tree_xy, 360 * step / turns))
        walking, sample_xy, tree_xy = walking[outside], sample_xy[outside], tree_xy[outside]
        tally[walking] += 1
    return tally


def turned(xy: XY, about_xy: XY, degrees: float) -> XY:
    """Points turned anticlockwise about other points.

    >>> turned(np.array([3.0, 1.0]), np.array([1.0, 1.0]), 90).round(9).tolist()
    [1.0, 3.0]
    """
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y = xy[..., 0] - about_xy[..., 0], xy[..., 1] - about_xy[..., 1]
    return about_xy + np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def area_tally(
    tract: Tract, tree_xy: XY, radius_m: ArrayLike, vectors: XY, halves: Floats | None = None
) -> Floats:
    """The whole of each tree's inclusion zone over the part of it that lies in the tract.

    `vectors` lead from a sample point to the circles that tally the tree: (circle, 2) for all
    trees alike, or (tree, circle, 2). The zone is that pattern turned by 180° about the tree. The
    tally does not depend on the sample point, and is 0 if no sample point could find the tree.
    With `halves`, which has half sides where `vectors` has a vector, the circles are rectangles.
    """
    radius = np.broadcast_to(radius_m, len(tree_xy))
    vectors = np.broadcast_to(vectors, (len(tree_xy), *np.shape(vectors)[-2:]))
    share = np.empty(len(tree_xy))
    size = _DISCS_AT_ONCE // vectors.shape[1]
    for start in range(0, len(share), size):
        part = slice(start, start + size)
        discs = tree_xy[part, None] - vectors[part]
        if halves is None:
            share[part] = tract.disc_share(discs, radius[part, None]).mean(axis=1)
        else:
            own = halves if halves.ndim == 3 else halves[part]
            share[part] = tract.rectangle_share(discs, own).mean(axis=1)
    return np.divide(1, share, out=np.zeros(len(share)), where=share > 0)
