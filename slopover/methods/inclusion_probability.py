"""Inclusion probabilities by tree and year, for permanent points in panels (Roesch 2008).

A point is uniform in the tract, and is in panel p with probability φ_p. It observes a tree in a
year if its panel is measured then, and it lies in the tree's inclusion zone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...boundary import Tract
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.errors import InputError


def parse_shares(given: str | Sequence[str | float] | None, panels: int) -> Floats:
    """Each panel's probability φ: equal, unless they are given.

    >>> parse_shares(None, 2).tolist(), parse_shares("0.75,0.25", 2).tolist()
    ([0.5, 0.5], [0.75, 0.25])
    """
    if not 1 <= panels <= 1000:
        raise InputError(f"--panels {panels} must be a whole number from 1 to 1,000.")
    if given is None:
        return np.full(panels, 1 / panels)
    text = given if isinstance(given, str) else ",".join(map(str, given))
    shares = pd.to_numeric(np.array(text.split(","), object), errors="coerce").astype(float)
    if len(shares) != panels or not (shares > 0).all() or not abs(shares.sum() - 1) <= 0.0101:
        raise InputError(
            f"--panel-shares {text} must give each of the "
            f"{panels} panels a share above 0, and sum to 1."
        )
    return shares / shares.sum()


@dataclass(frozen=True, eq=False)
class Rotation:
    """Panel 1 is measured in `first_year`, and the others follow it a year apart, over again."""

    shares: Floats
    first_year: int

    def panel_of(self, year: ArrayLike) -> Ints:
        """The panel, from 1, that is measured in each year."""
        return (np.asarray(year) - self.first_year) % len(self.shares) + 1

    def share_of(self, year: ArrayLike) -> Floats:
        """The probability that a point is measured in each year."""
        return self.shares[self.panel_of(year) - 1]


def zone_shares(tract: Tract, tree: Ints, xy: XY, radius_m: Floats, count: int) -> Floats:
    """V / A: the share of the tract from which each tree is tallied, summed over its discs.

    Times φ this is the inclusion probability. The paper divides by the years as well, which makes
    every estimate that many times too large: φ is already the panel's share of the time.
    """
    return np.bincount(tree, tract.disc_area(xy, radius_m), count) / tract.area_m2


class YearSets(NamedTuple):
    """Sets of one panel's years, each with the chance that its points see a tree in just those."""

    tree: Ints
    years: Bools
    share: Floats


def observation_sets(shares: Floats) -> YearSets:
    """From each tree's zone shares in a panel's years, (tree, year), if its zones are concentric.

    A point sees the tree in every year whose circle reaches it. So the only sets are those of the
    k widest circles, and each has the ring between the k-th and the next.

    >>> found = observation_sets(np.array([[0.05, 0.08]]))
    >>> found.years.tolist(), found.share.round(2).tolist()
    ([[False, True], [True, True]], [0.03, 0.05])
    """
    widest_first = -np.sort(-shares, axis=1)
    ring = -np.diff(widest_first, axis=1, append=0)
    tree, rank = np.nonzero(ring > 0)
    return YearSets(tree, shares[tree] >= widest_first[tree, rank, None], ring[tree, rank])
