"""Sum the values of trees and conditions to subplots and plots, a few domains at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ..estimators.stratified_sample import PlotValues, SecondStage, StratifiedSample, WithinPlot
from ..request import Level
from .column_values import ColumnValues, shared_codes

SUBPLOTS_IN_A_PSU = 81
"""M of Schreuder et al. (2003): the 10 m squares of a 90 m PSU."""
_FEW_NAMES = 32


class SubplotSlots(NamedTuple):
    """The subplots of each plot, and the slot of the one that each counted row is on, or -1."""

    stage: SecondStage
    slots: Ints


class Subplots:
    """The subplots of the sample's plots. A subplot keeps its slot from one date to the next."""

    def __init__(self, layout: pd.DataFrame, column_values: ColumnValues, rows: Ints) -> None:
        position = column_values.positions[Level.PLOTS][layout["owner"].to_numpy()]
        self.column_values, self.layout = column_values, layout[position >= 0]
        self.position = position[position >= 0]
        names, labels = pd.factorize(self.layout["subplot"], use_na_sentinel=False)
        plot = self.position % rows.shape[1]
        keys, key = np.unique(plot * len(labels) + names, return_inverse=True)
        plots = keys // max(len(labels), 1)
        self.slot = (np.arange(len(keys)) - np.searchsorted(plots, plots))[key]
        self.shares = np.zeros((self.slot.max(initial=0) + 1, rows.size))
        self.shares[self.slot, self.position] = self.layout["share"]
        self._slots: dict[Level, Ints] = {}

    def slots_of(self, level: Level, counts: Bools) -> SubplotSlots | None:
        """Find the subplot of each row that counts, or give `None` if the table does not say."""
        table = self.column_values.tables[level]
        if level == Level.PLOTS or "subplot" not in table or len(self.shares) < 2:
            return None
        if level not in self._slots:
            self._slots[level] = self._find(level)
        slots = self._slots[level][counts]
        if level == Level.CONDITIONS:
            return SubplotSlots(SecondStage(self.shares, SUBPLOTS_IN_A_PSU), slots)
        if "quadrat" not in table or not counts.any() or table["quadrat"][counts].isna().any():
            return SubplotSlots(SecondStage(self.shares), slots)
        quadrat, names = pd.factorize(table["quadrat"])
        slots = np.where(slots < 0, -1, slots * len(names) + quadrat[counts])
        return SubplotSlots(SecondStage(np.repeat(self.shares, len(names), axis=0)), slots)

    def _find(self, level: Level) -> Ints:
        table = self.column_values.tables[level]
        ours, theirs, size = shared_codes(self.layout["subplot"], table["subplot"])
        known, asked = (
            self.position * size + ours,
            self.column_values.positions[level] * size + theirs,
        )
        if size <= _FEW_NAMES:  # a direct table is quicker than hashing; -1 finds its empty end
            slots = np.full((self.shares.shape[1] + 1) * size, -1, np.int32)
            slots[known] = self.slot
            return slots[asked]
        keys, first = np.unique(known, return_index=True)
        return np.append(self.slot[first], -1)[pd.Index(keys).get_indexer(pd.Index(asked))]


@dataclass(frozen=True, eq=False)
class RowsByDomain:
    """The rows of one table that count, sorted by group, with the plot and subplot of each."""

    rows: Ints
    bounds: Ints
    """Where each group starts and ends."""
    cell: Ints
    """Each row's place in a flattened (slot, position)."""
    stage: SecondStage | None
    unplaced: Ints
    """The positions of plots with a row on no known subplot."""

    @staticmethod
    def of(
        group: Ints, position: Ints, counts: Bools, on_subplots: SubplotSlots | None
    ) -> "RowsByDomain":
        """`group` has a value for each row that counts, and `position` for every row."""
        cell, unplaced = position[counts], np.zeros(0, int)
        if on_subplots is not None:
            unplaced = np.unique(cell[on_subplots.slots < 0])
            cell += np.maximum(on_subplots.slots, 0) * on_subplots.stage.shares.shape[1]
        sizes, rows = np.bincount(group), np.flatnonzero(counts)
        if len(sizes) > 1:
            small = group.astype(np.min_scalar_type(len(sizes)))  # which NumPy sorts by radix
            order = np.argsort(small, kind="stable")
            cell, rows = cell[order], order if len(rows) == len(counts) else rows[order]
        return RowsByDomain(
            rows, np.append(0, np.cumsum(sizes)), cell, on_subplots and on_subplots.stage, unplaced
        )


@dataclass(frozen=True, eq=False)
class PlotSums:
    """Sums one variable to the plots, for whichever domains are asked for."""

    sorted: RowsByDomain
    per_ha: Floats

    @property
    def slots(self) -> int:
        """The numbers that one group takes for each plot."""
        return len(self.sorted.stage.shares) if self.sorted.stage else 1

    def values(self, groups: Ints, samples: tuple[StratifiedSample, ...]) -> list[PlotValues]:
        """The plots' values in the given groups, at each date."""
        wanted, columns = np.unique(groups, return_inverse=True)
        plots, stage = len(samples[0].measured), self.sorted.stage
        found = [self._sums(group, self.slots * plots * len(samples)) for group in wanted]
        cells = (np.stack(found) if len(found) > 1 else found[0]).reshape(
            len(found), self.slots, -1
        )
        sums = cells.sum(axis=1)
        within = stage and stage.within(cells)
        if within:
            within.known[self.sorted.unplaced] = False
        by_date = []
        for date, sample in enumerate(samples):
            at = slice(date * plots, (date + 1) * plots)
            part = within and WithinPlot(within.deviations[..., at], within.known[at])
            values = PlotValues(sample, sums[:, at], part)
            by_date.append(values if np.array_equal(wanted, groups) else values.take(columns))
        return by_date

    def part_totals(self, groups: int, sample: StratifiedSample) -> Floats:
        """The totals alone at one date, as (group, part), without an array of every plot."""
        plot, parts = self.sorted.cell % len(sample.measured), len(sample.stratum_count)
        sizes = np.diff(self.sorted.bounds)
        cell = (
            np.repeat(np.arange(len(sizes)) * parts, sizes) + sample.spread(np.arange(parts))[plot]
        )
        amounts = self.per_ha[self.sorted.rows] * sample.expansion[plot]
        return np.bincount(cell, amounts, groups * parts).reshape(groups, parts)

    def _sums(self, group: int, size: int) -> Floats:
        bounds = self.sorted.bounds
        at = slice(*bounds[np.minimum([group, group + 1], len(bounds) - 1)])
        sums = np.bincount(self.sorted.cell[at], self.per_ha[self.sorted.rows[at]], size)
        return sums.astype(float, copy=False)  # an empty group gives integers
