"""The rules of `--rule`, which give a PSU its stratum from the groups of its pixels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise, product

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.errors import InputError, choose, listing, suggestion
from .groups import FOREST, NONFOREST, UNCLASSIFIED, UNKNOWN, Classes


def psu_sums(values: Ints, side: int, dtype: np.dtype | type) -> Ints:
    """The sum over each block of `side` × `side` pixels."""
    # Adding strided views is several times faster than reshaping and summing.
    lines = values[::side].astype(dtype)
    for i in range(1, side):
        lines += values[i::side]
    sums = lines[:, ::side].copy()
    for i in range(1, side):
        sums += lines[:, i::side]
    return sums


class PixelCounts:
    """Counts each PSU's pixels in a group, when a rule first asks for that group."""

    def __init__(self, groups: Ints, side: int) -> None:
        self.groups, self.side = groups, side
        self.highest = int(groups.max())
        self._counts: dict[int, Ints] = {}

    def _sum(self, marked: Bools) -> Ints:
        return psu_sums(marked.view(np.uint8), self.side, np.min_scalar_type(self.side**2))

    def count(self, group: int) -> Ints:
        """Each PSU's pixels in one group."""
        if group not in self._counts:
            self._counts[group] = self._sum(self.groups == group)
        return self._counts[group]

    @cached_property
    def valid(self) -> Ints:
        """Each PSU's pixels in any group."""
        if self.highest < UNKNOWN:
            return np.full(self.centre.shape, self.side**2, np.min_scalar_type(self.side**2))
        return self._sum(self.groups < UNKNOWN)

    @property
    def centre(self) -> Ints:
        return self.groups[self.side // 2 :: self.side, self.side // 2 :: self.side]


@dataclass(frozen=True)
class Rule:
    """The strata in their default merge order, and the function that gives each PSU's index.

    `unclassified` is the last name. The rule needs `halo` PSUs around those that it judges.
    """

    names: tuple[str, ...]
    assign: Callable[[PixelCounts], Ints]
    halo: int = 0

    def strata(self, counts: PixelCounts) -> Ints:
        """The stratum of each PSU inside the halo."""
        strata = self.assign(counts).astype(np.uint16)
        if counts.highest >= UNKNOWN:
            strata[counts.valid == 0] = len(self.names) - 1
        return inside(strata, self.halo)


def inside(values: Ints, halo: int) -> Ints:
    """An array without its halo."""
    return values[halo:-halo, halo:-halo] if halo else values


def _more_than_half(counts: PixelCounts) -> Ints:
    return (counts.count(0) <= counts.valid >> 1).view(np.uint8)


def _commonest(group_count: int, counts: PixelCounts) -> Ints:
    most = counts.count(0)
    winner = np.zeros(most.shape, np.uint8)
    for group in range(1, group_count):
        count = counts.count(group)
        winner = np.maximum(winner, (count > most) * np.uint8(group))
        most = np.maximum(most, count)
    return winner


def _centre_group(group_count: int, counts: PixelCounts) -> Ints:
    return np.minimum(counts.centre, group_count)


def _under(forest: int, least: int, counts: PixelCounts) -> Ints:
    return counts.count(forest) < least


def _band(forest: int, starts: tuple[int, ...], counts: PixelCounts) -> Ints:
    return np.searchsorted(starts, np.arange(counts.side**2 + 1), side="right")[
        counts.count(forest)
    ]


def _with_edges(
    majority: Callable[[PixelCounts], Ints], order: tuple[int, ...], counts: PixelCounts
) -> Ints:
    """Mark PSUs beside another class as edge. A neighbour without data makes no edge."""
    own, has_class = majority(counts), counts.valid > 0
    highest = _around(np.maximum, own * has_class)
    lowest = _around(np.minimum, np.where(has_class, own, np.uint8(UNKNOWN)))
    return np.array(order, np.uint16)[own.astype(np.uint16) * 2 + (highest > lowest)]


def _around(extreme: np.ufunc, values: Ints) -> Ints:
    padded = np.pad(values, 1, mode="edge")
    lines = extreme(extreme(padded[:-2], padded[1:-1]), padded[2:])
    return extreme(extreme(lines[:, :-2], lines[:, 1:-1]), lines[:, 2:])


def _majority(classes: Classes, side: int, numbers: list[int]) -> Rule:
    assign = partial(_commonest, len(classes.groups)) if classes.table else _more_than_half
    return Rule((*classes.groups, UNCLASSIFIED), assign)


def _centre(classes: Classes, side: int, numbers: list[int]) -> Rule:
    if side % 2 == 0:
        raise InputError(
            f"--rule centre needs a centre pixel, and a PSU of {side} × {side} has none. "
            "Give an odd --psu-pixels."
        )
    return Rule((*classes.groups, UNCLASSIFIED), partial(_centre_group, len(classes.groups)))


def _threshold(classes: Classes, side: int, numbers: list[int]) -> Rule:
    assign = partial(_under, _forest_group(classes), numbers[0])
    return Rule((FOREST, NONFOREST, UNCLASSIFIED), assign)


def _count(classes: Classes, side: int, numbers: list[int]) -> Rule:
    bands = pairwise([0, *numbers, side**2 + 1])
    names = [str(low) if stop == low + 1 else f"{low}-{stop - 1}" for low, stop in bands]
    return Rule((*names, UNCLASSIFIED), partial(_band, _forest_group(classes), tuple(numbers)))


def _edge(classes: Classes, side: int, numbers: list[int]) -> Rule:
    names = [name for group in classes.groups for name in (group, f"{group} edge")]
    order = list(range(len(names)))
    if len(names) > 2:  # the last group's edge lies between it and the others
        names[-2:], order[-2:] = names[:-3:-1], order[:-3:-1]
    assign = partial(_with_edges, _majority(classes, side, numbers).assign, tuple(order))
    return Rule((*names, UNCLASSIFIED), assign, halo=1)


def _forest_group(classes: Classes) -> int:
    if classes.forest is None:
        raise InputError(
            f"This --rule counts forest pixels, and {classes.table} has no group named forest "
            f"(it has {listing(classes.groups)}). Rename one, or use majority, centre or edge."
        )
    return classes.forest


# Each rule's maker, the pattern of what follows its name, and an example.
_RULES = {
    "majority": (_majority, "", "majority"),
    "centre": (_centre, "", "centre"),
    "threshold": (_threshold, r":\d{1,9}", "threshold:5"),
    "count": (_count, r":\d{1,9}(,\d{1,9})*", "count:1,4,7"),
    "edge": (_edge, "", "edge"),
}


def parse_rule(text: str, classes: Classes, side: int) -> Rule:
    """The rule that a user named, for PSUs of `side` × `side` pixels."""
    name, colon, rest = re.sub(r"\s", "", text.lower()).partition(":")
    make, pattern, example = choose(name.replace("center", "centre"), _RULES, "--rule")
    if not re.fullmatch(pattern, colon + rest, re.ASCII):
        raise InputError(f"--rule {text} is not complete or has too much. Write it as {example}.")
    numbers = [int(number) for number in rest.split(",") if number]
    if any(low >= high for low, high in pairwise([0, *numbers, side**2 + 1])):
        raise InputError(
            f"--rule {text}: counts of forest pixels must rise, and lie from 1 to {side**2}, "
            f"the pixels in a PSU. Write it as {example}."
        )
    return make(classes, side, numbers)


def merge_order(rule: Rule, dates: int, first: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """All strata in merge order, and the index that the dates' strata combine to in each.

    Strata that the user's list `first` leaves out follow it, in the default order.

    >>> merge_order(Rule(("f", "n", "unclassified"), _more_than_half), 2, ["n>n"])[0][:5]
    ('n>n', 'f>f', 'f>n', 'n>f', 'f>unclassified')
    """
    combined = list(product(rule.names, repeat=dates))
    names = [">".join(parts) for parts in combined]
    index = {_loose(name): i for i, name in enumerate(names)}
    if twice := [name for i, name in enumerate(names) if index[_loose(name)] != i]:
        raise InputError(f"Two strata would both be named {twice[0]!r}. Rename that group.")
    if strangers := [name for name in first if _loose(name) not in index]:
        raise InputError(
            f"--merge-order: {strangers[0]!r} is not a stratum of this rule. "
            f"{suggestion(strangers[0], names)}"
        )
    wanted = [index[_loose(name)] for name in first]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"--merge-order {listing(first)} repeats a stratum. List each once.")
    default = sorted(range(len(names)), key=lambda i: combined[i].count(UNCLASSIFIED))
    order = list(dict.fromkeys(wanted + default))
    return tuple(names[i] for i in order), np.array(order)


def _loose(name: str) -> str:
    return re.sub(r"\s*>\s*", ">", name.strip().casefold())
