"""Summing trees, conditions and plot values to plots and subplots, a few groups at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from .measures import Amounts, Measure
from .names import Level
from .records import Records, shared_codes
from .sample import Sample, Values, Within

SUBPLOTS_IN_A_PSU = 81
"""M of Schreuder et al. (2003): the 10 m squares of a 90 m PSU."""


class SecondStage(NamedTuple):
    """The subplots of each plot, and the one that each row of a measure stands on."""

    shares: Floats
    """(slot, position): the measured share of the subplot in each slot of each plot."""
    slots: Ints
    """Each counted row's slot, or -1."""
    population: float


class Subplots:
    """The subplots of the sample's plots. A subplot keeps its slot from one date to the next."""

    def __init__(self, layout: pd.DataFrame, records: Records, rows: Ints) -> None:
        position = records.positions[Level.PLOTS][layout["owner"].to_numpy()]
        self.records, self.layout = records, layout[position >= 0]
        self.position = position[position >= 0]
        names, labels = pd.factorize(self.layout["subplot"], use_na_sentinel=False)
        plot = self.position % rows.shape[1]
        keys, key = np.unique(plot * len(labels) + names, return_inverse=True)
        plots = keys // max(len(labels), 1)
        self.slot = (np.arange(len(keys)) - np.searchsorted(plots, plots))[key]
        self.shares = np.zeros((self.slot.max(initial=0) + 1, rows.size))
        self.shares[self.slot, self.position] = self.layout["share"]
        self._slots: dict[Level, Ints] = {}

    def stage(self, measure: Measure, counts: Bools) -> SecondStage | None:
        """A measure's second stage, if its rows say which subplot they are on."""
        table = self.records.tables[measure.level]
        if measure.level == Level.PLOTS or "subplot" not in table or len(self.shares) < 2:
            return None
        if measure.level not in self._slots:
            self._slots[measure.level] = self._find(measure.level)
        slots = self._slots[measure.level][counts]
        if measure.level == Level.CONDITIONS:
            return SecondStage(self.shares, slots, SUBPLOTS_IN_A_PSU)
        if "quadrat" not in table or not counts.any() or table["quadrat"][counts].isna().any():
            return SecondStage(self.shares, slots, np.inf)
        quadrat, names = pd.factorize(table["quadrat"])
        slots = np.where(slots < 0, -1, slots * len(names) + quadrat[counts])
        return SecondStage(np.repeat(self.shares, len(names), axis=0), slots, np.inf)

    def _find(self, level: Level) -> Ints:
        table = self.records.tables[level]
        ours, theirs, size = shared_codes(self.layout["subplot"], table["subplot"])
        keys, first = np.unique(self.position * size + ours, return_index=True)
        at = pd.Index(keys).get_indexer(self.records.positions[level] * size + theirs)
        return np.append(self.slot[first], -1)[at]


@dataclass(frozen=True, eq=False)
class Tally:
    """The rows that count towards one measure, sorted by group."""

    group: Ints
    position: Ints
    per_ha: Floats
    stage: SecondStage | None

    @staticmethod
    def of(group: Ints, position: Ints, amounts: Amounts, stage: SecondStage | None) -> "Tally":
        """`group` has a value for each counted row, and `position` for every row."""
        small = group.astype(np.min_scalar_type(group.max(initial=0)))  # which sorts by radix
        order = np.argsort(small, kind="stable")
        rows = np.flatnonzero(amounts.counts)[order]
        stage = stage and stage._replace(slots=stage.slots[order])
        return Tally(group[order], position[rows], amounts.per_ha[rows], stage)

    @property
    def depth(self) -> int:
        """The numbers that one group takes for each plot."""
        return 1 + (len(self.stage.shares) if self.stage else 0)

    def values(self, groups: Ints, samples: tuple[Sample, ...]) -> list[Values]:
        """The plots' values in the given groups, at each date."""
        wanted, columns = np.unique(groups, return_inverse=True)
        starts, ends = (np.searchsorted(self.group, wanted, side) for side in ("left", "right"))
        rows = np.concatenate([np.arange(*span) for span in zip(starts, ends, strict=True)])
        column = np.repeat(np.arange(len(wanted)), ends - starts)
        position, per_ha = self.position[rows], self.per_ha[rows]
        plots, size = len(samples[0].measured), len(samples[0].measured) * len(samples)
        sums = _sums(column * size + position, per_ha, (len(wanted), size))
        within = self._within(rows, column, len(wanted), size)
        found = []
        for date, sample in enumerate(samples):
            at = slice(date * plots, (date + 1) * plots)
            part = within and Within(within.deviations[..., at], within.known[at])
            values = Values(sample, sums[:, at], part)
            found.append(values if np.array_equal(wanted, groups) else values.take(columns))
        return found

    def _within(self, rows: Ints, column: Ints, columns: int, size: int) -> Within | None:
        if self.stage is None:
            return None
        shares, slots, population = self.stage
        cell = (column * len(shares) + np.maximum(slots[rows], 0)) * size + self.position[rows]
        sums = _sums(cell, self.per_ha[rows], (columns, len(shares), size))
        within = Within.of(sums, shares, population)
        within.known[self.position[slots < 0]] = False
        return within


def _sums(cell: Ints, amount: Floats, shape: tuple[int, ...]) -> Floats:
    return np.bincount(cell, amount, int(np.prod(shape))).astype(float, copy=False).reshape(shape)
