"""Nested coarser tiers, each of which shows the panels in the same even pattern as the base grid.

A step of ratio k groups cells into blocks of k × k and picks one cell in each. Blocks are the
cells of the next step. Where k and the number of panels share no factor, every block picks its
corner. Otherwise the corners would miss some panels, so the pick depends on the block's own coset
of the panel sublattice, such that blocks of different cosets pick cells of different panels.

Every stored inventory depends on the picks. They must never change.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ...core.arrays import Ints
from ...core.errors import InputError
from ...core.seeds import Stream
from ...core.units import LENGTH
from .panels import Sublattice, panel_sublattice

MAX_MULTIPLE = 1000
# A spacing that came from an area, such as 5,264.30 m, cannot be typed exactly.
TYPING_SLACK = 1e-3
_SEARCH_RATIO = 36
_SEARCH_PANELS = 24
_SEARCH_TRIES = 2000

Pick: TypeAlias = tuple[int, int]
Options: TypeAlias = list[tuple[Pick, frozenset[tuple[int, int]]]]
"""A block's possible picks, each with the (divisor, coset) pairs that it would use up."""


@dataclass(frozen=True)
class Tiers:
    """`multiples` are the tiers' spacings, in base spacings, finest first.

    `anchors` are those that were coarser than all others when they were added. They alone fix the
    picks, so a tier that is later put below or between them changes none of theirs.
    """

    multiples: tuple[int, ...] = ()
    anchors: tuple[int, ...] = ()

    def adding(self, multiples: Sequence[int], spacing_m: float, panels: int) -> "Tiers":
        """These tiers and some more."""
        every = sorted({*self.multiples, *multiples} - {1})
        for fine, coarse in pairwise(every):
            if coarse % fine:
                raise InputError(
                    f"The tiers of {fine * spacing_m / 1000:g} km ({fine}x) and "
                    f"{coarse * spacing_m / 1000:g} km ({coarse}x) cannot nest: each spacing must "
                    "divide the next. Choose tiers such as 2x and 6x, or 3x and 6x."
                )
        top = max(self.anchors, default=1)
        tiers = Tiers(tuple(every), (*self.anchors, *(m for m in every if m > top)))
        for multiple in every:
            if not tiers._is_even(multiple, panels):
                raise InputError(
                    f"--tier {multiple}x cannot both hold the plots of the earlier grid's coarser "
                    f"tier and spread {panels} panels evenly. Choose another multiple."
                )
        return tiers

    def depend_on(self, panels: int) -> bool:
        """Whether the tiers hold other plots with this many panels than with none."""
        return math.gcd(max(self.multiples, default=1), panels) > 1

    def cell_multiples(self, seed: str, panels: int, q: Ints, r: Ints) -> Ints:
        """For each cell, the multiple of the coarsest tier that holds it; 1 for the base grid."""
        found = np.ones(len(q), np.int64)
        if not self.multiples:
            return found
        # One huge shift is uniform modulo the period of any tier, present or future.
        shift_q, shift_r = Stream(seed, "tiers").below(2**52, [0, 1])
        q, r, rows = q + shift_q, r + shift_r, np.arange(len(q))
        for fine, coarse in pairwise((1, *self.multiples)):
            ratio, picks = coarse // fine, self._picks(fine, coarse, panels)
            (block_q, in_q), (block_r, in_r) = np.divmod(q, ratio), np.divmod(r, ratio)
            pick_q, pick_r = picks[panel_sublattice(panels).coset(block_q, block_r)].T
            held = (in_q == pick_q) & (in_r == pick_r)
            q, r, rows = block_q[held], block_r[held], rows[held]
            found[rows] = coarse
        return found

    def _chosen(self, multiple: int, panels: int) -> tuple[Ints, int]:
        """Cells of the anchor below `multiple` that the anchor at or above it picks, one for each
        coset, and the multiple of that lower anchor."""
        low, high = next(pair for pair in pairwise((1, *self.anchors)) if multiple <= pair[1])
        blocks = np.array(panel_sublattice(panels).representatives)
        return blocks * (high // low) + step_picks(high // low, panels), low

    def _is_even(self, multiple: int, panels: int) -> bool:
        cells, low = self._chosen(multiple, panels)
        return len(set(panel_sublattice(panels).coset(*(cells // (multiple // low)).T))) == panels

    def _picks(self, fine: int, coarse: int, panels: int) -> Ints:
        """By coset, the cell of tier `fine` that a block of tier `coarse` picks."""
        cells, low = self._chosen(coarse, panels)
        blocks, within = np.divmod(cells // (fine // low), coarse // fine)
        return within[np.argsort(panel_sublattice(panels).coset(*blocks.T))]


def tier_spacing_m(text: object, spacing_m: float | None) -> float:
    """A tier's spacing in metres, from a length (`30km`) or a multiple of the base (`6x`)."""
    word = str(text).strip().lower().replace("×", "x")
    if not (word.endswith("x") and word[:-1].strip().isdecimal()):
        return LENGTH.parse(text, "--tier")
    if spacing_m is None:
        raise InputError(f"--tier {text}: these plots have no stored grid. Give a spacing: 30km.")
    return int(word[:-1]) * spacing_m


def tier_multiple(text: object, spacing_m: float) -> int:
    """A tier's spacing in base spacings.

    >>> tier_multiple("30km", 5000), tier_multiple("6x", 5000)
    (6, 6)
    """
    ratio = tier_spacing_m(text, spacing_m) / spacing_m
    multiple = round(ratio)
    if not 1 <= multiple <= MAX_MULTIPLE or abs(ratio / multiple - 1) > TYPING_SLACK:
        near = min(max(multiple, 2), MAX_MULTIPLE)
        raise InputError(
            f"--tier {text} must be a whole multiple of the spacing, {spacing_m / 1000:g} km, up "
            f"to {MAX_MULTIPLE}x: such as {near}x ({near * spacing_m / 1000:g} km)."
            + (" For a denser grid, use --intensify." if ratio < 1 else "")
        )
    return multiple


@cache
def step_picks(ratio: int, panels: int) -> tuple[Pick, ...]:
    """The cell that a block of cells gives to the coarser tier, for each coset of blocks.

    Where it can, the pick leaves room for a tier to be added in between.
    """
    sublattice = panel_sublattice(panels)
    if math.gcd(ratio, panels) == 1:
        return ((0, 0),) * panels
    divisors = [n for n in range(2, ratio + 1) if ratio % n == 0]
    if len(divisors) > 1 and ratio <= _SEARCH_RATIO and panels <= _SEARCH_PANELS:
        blocks = enumerate(sublattice.representatives)
        options = {i: _options(block, divisors, sublattice) for i, block in blocks}
        if found := _search(options, iter(range(_SEARCH_TRIES))):
            return tuple(found[coset] for coset in range(panels))
    return _plain_picks(ratio, sublattice)


def _nearest_first(side: int) -> list[Pick]:
    cells = [(q, r) for r in range(side) for q in range(side)]
    return sorted(cells, key=lambda cell: cell[0] ** 2 + cell[0] * cell[1] + cell[1] ** 2)


def _plain_picks(ratio: int, sublattice: Sublattice) -> tuple[Pick, ...]:
    """Blocks whose corners share a panel each step into another class of the panels missed."""
    corners = [(ratio * q, ratio * r) for q, r in sublattice.representatives]
    steps: dict[int, Pick] = {}
    for q, r in _nearest_first(math.gcd(ratio, sublattice.index)):
        steps.setdefault(min(sublattice.coset(q + x, r + y) for x, y in corners), (q, r))
    cosets = [sublattice.coset(*corner) for corner in corners]
    return tuple(list(steps.values())[cosets[:i].count(c)] for i, c in enumerate(cosets))


def _options(block: Pick, divisors: Sequence[int], sublattice: Sublattice) -> Options:
    ratio = divisors[-1]
    first: dict[frozenset[tuple[int, int]], Pick] = {}
    for pick in _nearest_first(ratio):
        q, r = ratio * block[0] + pick[0], ratio * block[1] + pick[1]
        used = frozenset((n, sublattice.coset(q * n // ratio, r * n // ratio)) for n in divisors)
        first.setdefault(used, pick)
    return [(pick, used) for used, pick in first.items()]


def _search(options: dict[int, Options], tries: Iterator[int]) -> dict[int, Pick] | None:
    """Backtrack for picks that use up nothing twice, the block with the fewest options first."""
    if not options:
        return {}
    coset = min(options, key=lambda key: len(options[key]))
    for (pick, used), _ in zip(options[coset], tries, strict=False):
        rest = {
            other: [option for option in theirs if used.isdisjoint(option[1])]
            for other, theirs in options.items()
            if other != coset
        }
        if (found := _search(rest, tries)) is not None:
            return {coset: pick, **found}
    return None
