"""Panels: the cosets of the sublattice whose cells lie farthest apart."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...core.arrays import Ints
from ...core.errors import InputError
from ...core.seeds import Stream

MAX_PANELS = 100


@dataclass(frozen=True)
class Sublattice:
    """The cells spanned by (width, 0) and (shear, height): a Hermite normal form."""

    width: int
    shear: int
    height: int

    @property
    def index(self) -> int:
        """The number of cosets."""
        return self.width * self.height

    @property
    def representatives(self) -> list[tuple[int, int]]:
        """One cell of each coset, in the cosets' order."""
        return [(q, r) for r in range(self.height) for q in range(self.width)]

    def coset(self, q: Any, r: Any) -> Any:
        """The coset of each cell, from 0. It takes whole numbers or arrays of them."""
        return r % self.height * self.width + (q - self.shear * (r // self.height)) % self.width

    def distances(self) -> list[int]:
        """The squared distances, in spacings, from one cell to the twelve nearest of its coset."""
        reach = range(-2 * math.isqrt(self.index) - 3, 2 * math.isqrt(self.index) + 4)
        near = [q * q + q * r + r * r for q in reach for r in reach if self.coset(q, r) == 0]
        return sorted(near)[1:13]


@cache
def panel_sublattice(panels: int) -> Sublattice:
    """The sublattice whose shortest vector is longest. The next shortest ones break a tie.

    >>> panel_sublattice(7).distances()[0]
    7
    """
    if not 1 <= panels <= MAX_PANELS:
        raise InputError(f"--panels {panels} must be a whole number from 1 to {MAX_PANELS}.")
    forms = [
        Sublattice(width, shear, panels // width)
        for width in range(panels, 0, -1)
        if panels % width == 0
        for shear in range(width)
    ]
    return max(forms, key=Sublattice.distances)


def cell_panels(seed: str, panels: int, q: Ints, r: Ints) -> Ints:
    """Each cell's panel, from 1. The random phase gives every cell every panel equally often."""
    sublattice = panel_sublattice(panels)
    shift_q, shift_r = Stream(seed, "panels").below(panels, [0, 1])
    return sublattice.coset(q + shift_q, r + shift_r) + 1
