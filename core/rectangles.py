"""Rectangular tally areas, on arrays.

A rectangle is given by its half sides, (…, 2, 2): the vectors from its centre to the middle of its
right side, and to the middle of its far end.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import XY, Floats

_CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])


def half_sides(sides_m: ArrayLike, azimuth: ArrayLike) -> Floats:
    """The rectangles of these (width, length), whose lengths point to `azimuth`.

    >>> half_sides((10, 40), 90).round(9).tolist()
    [[0.0, -5.0], [20.0, 0.0]]
    """
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    axes = np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)
    return axes * np.asarray(sides_m)[..., None] / 2


def corners(halves: Floats) -> XY:
    """From each centre to its four corners, anticlockwise: (…, 4, 2)."""
    return _CORNERS @ halves


def beyond_sides(step: XY, halves: Floats) -> Floats:
    """How far a step from the centre passes the side that it passes most. Inside it is negative.

    >>> beyond_sides(np.array([[7.0, 0.0], [0.0, 19.0]]), half_sides((10, 40), 0)).tolist()
    [2.0, -1.0]
    """
    half = np.hypot(halves[..., 0], halves[..., 1])
    along = halves[..., 0] * step[..., None, 0] + halves[..., 1] * step[..., None, 1]
    beyond = np.abs(along) / half - half
    return np.maximum(beyond[..., 0], beyond[..., 1])
