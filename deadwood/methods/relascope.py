"""The inclusion zone of a log under a relascope (Ståhl et al. 2002), for a log one metre long.

The zone is two discs that both pass through the log's ends. Angles are in degrees.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats

MEAN_COSINE = 2 / math.pi
"""The mean of |cos w| over the directions of a line."""


def zone_area(angle: float) -> float:
    """The zone's area (eq 1).

    >>> round(zone_area(90), 4)  # a circle on the log as its diameter
    0.7854
    """
    v = math.radians(angle)
    return (math.pi - v + math.sin(v) * math.cos(v)) / (2 * math.sin(v) ** 2)


def zone_reach(angle: float, sine: ArrayLike) -> Floats:
    """From the midpoint to the zone's edge, along a line whose angle to the log has this sine."""
    offset = np.abs(sine) / (2 * math.tan(math.radians(angle)))
    return offset + np.sqrt(0.25 + offset**2)


def zone_radius(angle: float) -> float:
    """From the midpoint to the zone's farthest point: broadside, or past 90° the log's end."""
    return max(float(zone_reach(angle, 1.0)), 0.5)


def zone_width(angle: float, cosine: ArrayLike) -> Floats:
    """The zone's width across a line whose angle to the log has this cosine (eq 2)."""
    v = math.radians(angle)
    return (1 + math.cos(v) * np.abs(cosine)) / math.sin(v)


def sloped_width(angle: float, slope: ArrayLike, log: ArrayLike, line: ArrayLike) -> Floats:
    """The width in plan when the gauge is held in the plane of the slope.

    `log` and `line` are plan angles from the contour. The discs project to ellipses, and this is
    their support function, in place of the paper's eqs 9 to 14.
    """
    v, flat = math.radians(angle), np.cos(np.radians(slope))
    alpha, lam = np.radians(log), np.radians(line)
    across, along = np.sin(lam), flat * np.cos(lam)
    up, level = np.sin(alpha), flat * np.cos(alpha)
    centres = np.abs(up * across + level * along) / np.hypot(up, level)
    return (np.hypot(across, along) + math.cos(v) * centres) / math.sin(v)
