"""Merging the strata of one unit until each has enough plots for a variance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd


class Merge(NamedTuple):
    """A thin stratum, the neighbour that took it, and the plots that the thin one had."""

    stratum: str
    into: str
    plot_count: int


@dataclass(frozen=True)
class Merged:
    """The strata that are left, in order. `index[i]` is where the i-th given stratum went."""

    names: tuple[str, ...]
    index: tuple[int, ...]
    merges: tuple[Merge, ...]


def merge_thin(names: Sequence[str], plot_counts: Iterable[int], minimum: int) -> Merged:
    """Merge the thinnest stratum into its thinner neighbour, until each has `minimum` plots.

    `names` are in merge order, and ties go to the earlier one. A unit with too few plots
    altogether ends as one stratum that is still thin.

    >>> merged = merge_thin(["dense", "open", "bare"], [9, 1, 4], minimum=2)
    >>> merged.names, merged.index
    (('dense', 'open+bare'), (0, 1, 1))
    >>> merged.merges
    (Merge(stratum='open', into='bare', plot_count=1),)
    """
    left, counts = list(names), [int(count) for count in plot_counts]
    sizes = [1] * len(left)
    merges: list[Merge] = []
    while len(left) > 1 and min(counts) < minimum:
        thin = counts.index(min(counts))
        neighbours = [i for i in (thin - 1, thin + 1) if 0 <= i < len(left)]
        into = min(neighbours, key=counts.__getitem__)
        merges.append(Merge(left[thin], left[into], counts[thin]))
        pair = slice(min(thin, into), max(thin, into) + 1)
        left[pair] = [_unused("+".join(left[pair]), left)]
        counts[pair] = [sum(counts[pair])]
        sizes[pair] = [sum(sizes[pair])]
    index = tuple(i for i, size in enumerate(sizes) for _ in range(size))
    return Merged(tuple(left), index, tuple(merges))


def _unused(name: str, taken: Sequence[str]) -> str:
    """A user's own stratum may already be called `a+b`."""
    return _unused(f"({name})", taken) if name in taken else name


def merges_table(by_unit: Iterable[tuple[str, Merged]]) -> pd.DataFrame:
    """The `merges` table: `unit, stratum, into, plot_count`, in the order of merging."""
    rows = [(unit, *merge) for unit, merged in by_unit for merge in merged.merges]
    types = {"unit": "str", "stratum": "str", "into": "str", "plot_count": "int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
