"""Each year's totals from the panel that was measured in it (Roesch 2008).

A plot's value per hectare times the area is u = Σ y A / V, where V is a tree's inclusion zone in
the tract. The paper's z is u / φ on a point whose panel was measured that year, and else 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats


class YearSums(NamedTuple):
    """One year's sample in each part that is estimated alone. Parts run along the last axis."""

    points: Floats
    """m: the points of all panels."""
    due: Floats
    """The points of that year's panels."""
    phi: float
    measured: Floats
    """How many of those were measured."""
    mean: Floats
    """The mean of u over them."""
    squares: Floats
    """The sum of squares about it, over the square of the summed measured shares."""
    nonzero: Floats
    """The measured points on which the value is not zero."""


class YearTotal(NamedTuple):
    total: Floats
    variance: Floats
    df: Floats


def random_panels(sums: YearSums) -> YearTotal:
    """Eqs 5 and 7: each point drew its panel at random. Missed points take their panel's mean."""
    m, due = sums.points, sums.due
    mean, squares = (np.where(due > 0, part, 0) for part in (sums.mean, sums.squares))
    total = due * mean / sums.phi / m
    spread = (due**2 * squares + due * (1 - due / m) * mean**2) / sums.phi**2
    return YearTotal(total, spread / (m * (m - 1)), m - 1)


def fixed_panels(sums: YearSums) -> YearTotal:
    """Each panel's number of points was set, so only that year's points vary."""
    n = sums.measured
    return YearTotal(sums.mean, np.where(n > 1, sums.squares * n / (n - 1), np.nan), n - 1)


ESTIMATORS: dict[str, Callable[[YearSums], YearTotal]] = {
    "random": random_panels,
    "fixed": fixed_panels,
}
