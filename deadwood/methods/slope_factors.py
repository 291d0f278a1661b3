"""Slope factors for relascope sampling (Ståhl et al. 2002): corrected = uncorrected / factor."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError
from .relascope import MEAN_COSINE, sloped_width, zone_width

# The midpoint rule on this many directions of log and of line is good to 1e-5.
_DIRECTIONS = 360
_KINK_POINTS = 7201
_SPLINE_KNOTS = 48


class Factor(NamedTuple):
    """The mean of uncorrected over true value, and its range over the directions of a log."""

    mean: float
    low: float
    high: float

    @property
    def minimax(self) -> float:
        """The divisor whose worst error is least."""
        return (self.low + self.high) / 2

    @property
    def worst_error_pct(self) -> float:
        """The worst error that is left after dividing by `minimax`."""
        return 100 * (self.high - self.low) / (self.high + self.low)


def _point_level(slope: float, _angle: float) -> Factor:
    flat = math.cos(math.radians(slope))
    return Factor(flat, flat**2, 1.0)


def _transect_level(slope: float, _angle: float) -> Factor:
    from scipy.special import ellipk

    flat = math.cos(math.radians(slope))
    return Factor(float(2 / math.pi * flat * ellipk(1 - flat**2)), flat, 1.0)


def _point_sloped(slope: float, _angle: float) -> Factor:
    flat = math.cos(math.radians(slope))
    return Factor(flat, flat, flat)


def _transect_sloped(slope: float, angle: float) -> Factor:
    def ratio(log: Floats, line: Floats) -> Floats:
        level = zone_width(angle, np.cos(np.radians(log - line)))
        return sloped_width(angle, slope, log, line) / level

    everywhere = ratio(*_directions())
    # The extremes lie on the creases where either width is least, which a grid would miss.
    log = np.linspace(0, 180, _KINK_POINTS)
    alpha, flat = np.radians(log), math.cos(math.radians(slope))
    narrowest = np.degrees(np.arctan2(-(flat**2) * np.cos(alpha), np.sin(alpha)))
    found = np.concatenate([everywhere.ravel(), ratio(log, log + 90), ratio(log, narrowest)])
    return Factor(float(everywhere.mean()), float(found.min()), float(found.max()))


def _directions() -> tuple[Floats, Floats]:
    """Directions of log and line, in unequal steps so that the grid does not follow a crease."""
    log, line = ((np.arange(n) + 0.5) * 180 / n for n in (_DIRECTIONS, _DIRECTIONS + 1))
    return log[:, None], line


FACTORS: dict[tuple[str, str], Callable[[float, float], Factor]] = {
    ("prs", "level"): _point_level,
    ("trs", "level"): _transect_level,
    ("prs", "sloped"): _point_sloped,
    ("trs", "sloped"): _transect_sloped,
}


def mean_width_factor(slope: float, angle: float) -> float:
    """The factor for a sloped gauge on a transect where no log's direction was recorded.

    That estimator divides by the mean level width, so its bias is the ratio of the mean widths,
    not the mean ratio of the paper's Table 3.
    """
    return float(sloped_width(angle, slope, *_directions()).mean() / zone_width(angle, MEAN_COSINE))


def at_slopes(factor: Callable[[float], float], slopes: Floats) -> Floats:
    """A factor at each slope. It is smooth, so many different slopes share one spline."""
    codes, distinct = pd.factorize(slopes)
    if len(distinct) <= _SPLINE_KNOTS:
        return np.array([factor(slope) for slope in distinct])[codes]
    from scipy.interpolate import CubicSpline

    knots = np.linspace(distinct.min(), distinct.max(), _SPLINE_KNOTS)
    return CubicSpline(knots, [factor(slope) for slope in knots])(distinct)[codes]


def check_slope(slope: float) -> None:
    """Refuse a slope that no ground has."""
    if not 0 <= slope < 90:
        raise InputError(
            f"--slope {slope:g} must be in degrees, from 0 to under 90. A slope of 100% is 45."
        )


def factor_table(slopes: Sequence[float], angles: Sequence[float]) -> pd.DataFrame:
    """The factors of both methods and both gauges, for each slope and relascope angle."""
    for slope in slopes:
        check_slope(slope)
    for angle in angles:
        if not 0 < angle <= 90:
            raise InputError(f"--angle {angle:g} must be above 0 and at most 90 degrees.")
    rows = [
        (*kind, float(slope), float(angle), *factor, factor.minimax, factor.worst_error_pct)
        for slope in slopes
        for angle in angles
        for kind, compute in FACTORS.items()
        for factor in [compute(slope, angle)]
    ]
    columns = ["method", "gauge", "slope_deg", "angle_deg", *Factor._fields]
    return pd.DataFrame(rows, columns=[*columns, "minimax", "worst_error_pct"])
