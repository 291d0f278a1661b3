"""Which circles hold which trees, where each tree has a radius of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import XY, Floats, Ints
from ...core.rows import grouped

ROUNDING_M = 1e-9
"""A tree on a circle's very rim is in."""
_RADIUS_BAND = 1.25  # trees are searched together if their radii are within this ratio


def kd_tree(xy: XY) -> Any:
    """An index of points that is quick to build."""
    from scipy.spatial import KDTree

    return KDTree(xy, balanced_tree=False)


def trees_in_circles(
    xy: XY, radius_m: Floats, centres: Any, scale: Floats
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Blocks of (tree, circle, distance), no farther apart than the tree's radius.

    `centres` is a `kd_tree`, and `scale` is the plane's length of a metre at each of its points.
    """
    for _, trees in grouped(np.floor(np.log(radius_m) / np.log(_RADIUS_BAND)).astype(int)):
        limit_m = radius_m[trees] + ROUNDING_M
        reach = limit_m.max() * scale.max(initial=1)
        near = kd_tree(xy[trees]).sparse_distance_matrix(centres, reach, output_type="ndarray")
        distance_m = near["v"] / scale[near["j"]]
        held = distance_m <= limit_m[near["i"]]
        yield trees[near["i"][held]], near["j"][held], distance_m[held]
