"""An inventory made ready for one question, and its figures under any variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.executor import Executor
from ..core.log import Log
from . import figures
from .domains import assign_groups
from .figures import Batch, Figures, Report
from .labels import clean_weights, weight_rows, with_labels
from .measured import Measured, settle
from .measures import Amounts, amounts_of
from .names import Level
from .panels import in_panels
from .question import Question, known_totals, narrowed
from .records import Records
from .request import Inventory, Request
from .sample import Values
from .selection import nonresponse, select
from .strata import Strata, refuse_unequal_densities, stratify_sample
from .tallies import Sorted, Subplots, Tally
from .variance import Formula, Variance

_CHUNK_CELLS = 500_000
_RESAMPLED_CHUNKS = 16
"""Formulas are quickest on what fits the cache, but replicates are drawn anew for each chunk."""
_DRAWN_OUTSIDE = ("buffer", "mandallaz")


class Answer(NamedTuple):
    """One report's figures, each as (row, group, value), with the units' rows before the whole."""

    total: Floats
    total_variance: Floats
    ratio: Floats | None = None
    ratio_variance: Floats | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """All that an estimate needs but its variance."""

    question: Question
    strata: Strata
    groups: pd.DataFrame
    tallies: tuple[Tally, ...]
    """One for each of the question's measures."""
    per_groups: Ints
    """Each group's group in the denominator."""
    known: float | pd.Series | None
    nonresponse: pd.DataFrame
    panels: pd.DataFrame | None
    has_subplots: bool

    def answers(self, reports: Sequence[Report], variance: Variance) -> list[Answer]:
        """Work through the groups in chunks, so that memory does not grow with their number."""
        cells = self.strata.rows.size * sum(tally.slots + 1 for tally in self.tallies)
        is_formula = isinstance(variance, Formula)
        size = max(_CHUNK_CELLS * (1 if is_formula else _RESAMPLED_CHUNKS) // cells, 1)
        groups = np.split(np.arange(len(self.groups)), range(size, len(self.groups), size))
        work = partial(self._chunk, reports=reports, variance=variance)
        threaded = is_formula and len(groups) > 1
        chunks = list(Executor().map(work, groups, "Estimating") if threaded else map(work, groups))
        return [
            Answer(*(np.concatenate(field, axis=1) for field in zip(*pieces, strict=True)))
            for pieces in zip(*chunks, strict=True)
        ]

    def _chunk(
        self, groups: Ints, reports: Sequence[Report], variance: Variance
    ) -> list[list[Floats]]:
        batch, samples = Batch(), self.strata.samples
        bottoms = self.question.per and self.tallies[-1].values(self.per_groups[groups], samples)
        by_value = [
            self._figures(tally.values(groups, samples), bottoms, reports, batch)
            for tally in self.tallies[: len(self.question.values)]
        ]
        batch.run(variance)
        return [
            [field for kind in zip(*report, strict=True) for field in _arrays(kind)]
            for report in zip(*by_value, strict=True)
        ]

    def _figures(
        self,
        tops: list[Values],
        bottoms: list[Values] | None,
        reports: Sequence[Report],
        batch: Batch,
    ) -> list[tuple[Figures, ...]]:
        """For each report, a value's totals and then any ratios."""
        if bottoms is None:
            return [(total,) for total in figures.totals(tops, reports, batch)]
        ratios = [
            (figures.ratio(tops, bottoms, units, batch), figures.ratio(tops, bottoms, whole, batch))
            for units, whole in reports
        ]
        if self.known is None:
            return list(zip(figures.totals(tops, reports, batch), ratios, strict=True))
        pairs = zip(ratios, reports, strict=True)
        if isinstance(self.known, pd.Series):
            return [figures.with_unit_totals(ratio, self.known, report) for ratio, report in pairs]
        return [
            (figures.with_grand_total(tops[0], bottoms[0], r[1], self.known, report, batch), r)
            for r, report in pairs
        ]


def _arrays(by_value: Sequence[Figures]) -> tuple[Floats, Floats]:
    values = [np.hstack([figure.value for figure in pair]) for pair in by_value]
    variances = [np.hstack([figure.variance() for figure in pair]) for pair in by_value]
    return np.transpose(values), np.transpose(variances)


def prepare(inventory: Inventory, request: Request, log: Log) -> Study:
    """Check the inventory, choose the sample, and sum the values to its plots."""
    weights = clean_weights(inventory.weights, log)
    plots = with_labels(inventory.plots, inventory.weights, weights, log)
    inventory = replace(inventory, plots=plots)
    question = Question.of(inventory, request, log)
    inventory = narrowed(inventory, question)
    measured = settle(inventory, _outside(inventory, request, log), log)
    plots = measured.tables[Level.PLOTS]
    weight_row = weight_rows(plots, inventory.weights, weights)
    inside = (weight_row >= 0) & in_panels(plots, request.panels)
    selection = select(plots, measured.share, weight_row, inside, request, log)
    missed = nonresponse(selection.plots, weights, log)
    _report_unused_rows(measured, inside, log)
    strata = stratify_sample(weights, plots, measured.share, selection, request, log)
    refuse_unequal_densities(strata, plots)

    records = Records(measured, question.names, strata.rows)
    amounts = amounts_of(question.measures, records, measured.share, log)
    domains = assign_groups(question, request, records, amounts, len(strata.parts), log)
    subplots = None
    wanted = request.variance in (None, "two-stage") and strata.samples[0].psu_count is not None
    if wanted and measured.subplots is not None:
        subplots = Subplots(measured.subplots, records, strata.rows)
    tallies = _tallies(question, records, amounts, domains.of_rows, subplots)
    groups, per_groups = domains.labels, domains.per_groups
    known = question.per and known_totals(request, question.per, strata.pooled_as, log)
    has_subplots = any(tally.sorted.stage for tally in tallies)
    return Study(
        question, strata, groups, tallies, per_groups, known, missed, selection.panels, has_subplots
    )


def _tallies(
    question: Question,
    records: Records,
    amounts: list[Amounts],
    of_rows: list[Ints],
    subplots: Subplots | None,
) -> tuple[Tally, ...]:
    """Values of one table share their groups, so its rows are sorted once."""
    done: dict[int, Sorted] = {}
    for measure, (_, counts), group in zip(question.measures, amounts, of_rows, strict=True):
        if id(group) not in done:
            placed = subplots and subplots.place(measure.level, counts)
            done[id(group)] = Sorted.of(group, records.positions[measure.level], counts, placed)
    return tuple(Tally(done[id(g)], a.per_ha) for g, a in zip(of_rows, amounts, strict=True))


def _outside(inventory: Inventory, request: Request, log: Log) -> list[str]:
    """The ids of the plots that are in no unit, or in no panel that was asked for."""
    plots = inventory.plots
    ids, has_unit = plots["plot_id"], plots["unit"].notna().to_numpy()
    wanted = in_panels(plots, request.panels)
    if len(lost := ids[~has_unit].unique()):
        visited = ~has_unit & (plots["sampled"] > 0 if "sampled" in plots else False)
        if inventory.correction in _DRAWN_OUTSIDE and np.any(visited):
            raise InputError(
                f"Under {inventory.correction}, plots outside the tract count, but these have no "
                f"unit and stratum: {listing(ids[visited].unique(), most=3)}.\nRun correct after "
                "stratify, which gives them those of the nearest plot."
            )
        log.note(f"Left out {counted(len(lost), 'plot')} in no unit: {listing(lost, most=3)}.")
    if others := ids[has_unit & ~wanted].nunique():
        log.note(f"Left out {counted(others, 'plot')} of other panels.")
    codes, distinct = pd.factorize(ids)
    return list(distinct[np.bincount(codes, has_unit & wanted) == 0])


def _report_unused_rows(measured: Measured, inside: Bools, log: Log) -> None:
    plots = measured.tables[Level.PLOTS]
    sampled = plots["sampled"].to_numpy(float)
    if uninstalled := plots["plot_id"][inside & (sampled > 0) & (measured.share == 0)].nunique():
        log.note(f"Left out {counted(uninstalled, 'plot')} with no subplot centred in the tract.")
    if Level.CONDITIONS in measured.tables:
        conditions, owner = measured.tables[Level.CONDITIONS], measured.owners[Level.CONDITIONS]
        if (unused := (inside & (sampled == 0))[owner] & (conditions["share"] > 0)).any():
            log.warn(
                f"Left out {counted(unused.sum(), 'condition')} on plots that count as not "
                f"measured: {listing(conditions['plot_id'][unused].unique(), most=3)}."
            )
