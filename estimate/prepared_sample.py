"""An inventory made ready for one question, and its figures under any variance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.executor import Executor
from ..core.log import Log
from .estimators import rollup
from .estimators.rollup import Rollups, UnitsAndWhole, VarianceBatch
from .estimators.stratified_sample import PlotValues
from .estimators.variance import Variance, VarianceFormula
from .measured_plots import check_inventory
from .request import EstimateRequest, Inventory
from .sample.strata import SampleStrata, refuse_unequal_densities, stratify_sample
from .sample.visits import nonresponse, select
from .variables.column_values import ColumnValues
from .variables.columns import Level
from .variables.domains import assign_domains
from .variables.known_totals import known_totals
from .variables.plot_sums import PlotSums, RowsByDomain, Subplots
from .variables.requested import RequestedVariables
from .variables.row_values import RowValues, row_values

_CHUNK_CELLS = 500_000
_RESAMPLED_CHUNKS = 16
"""Formulas are quickest on what fits the cache, but replicates are drawn anew for each chunk."""


class EstimateArrays(NamedTuple):
    """One report's figures, each as (row, group, value), with the units' rows before the whole."""

    nonzero_plots: Floats
    total: Floats
    total_variance: Floats
    ratio: Floats | None = None
    ratio_variance: Floats | None = None


@dataclass(frozen=True, eq=False)
class PreparedSample:
    """All that an estimate needs but its variance."""

    question: RequestedVariables
    strata: SampleStrata
    groups: pd.DataFrame
    tallies: tuple[PlotSums, ...]
    """One for each of the question's measures."""
    per_groups: Ints
    """Each group's group in the denominator."""
    known: float | pd.Series | None
    nonresponse: pd.DataFrame
    panels: pd.DataFrame | None
    has_subplots: bool

    def answers(self, reports: Sequence[Rollups], variance: Variance) -> list[EstimateArrays]:
        """Work through the groups in chunks, so that memory does not grow with their number."""
        cells = self.strata.rows.size * sum(tally.slots + 1 for tally in self.tallies)
        is_formula = isinstance(variance, VarianceFormula)
        size = max(_CHUNK_CELLS * (1 if is_formula else _RESAMPLED_CHUNKS) // cells, 1)
        groups = np.split(np.arange(len(self.groups)), range(size, len(self.groups), size))
        work = partial(self._chunk, reports=reports, variance=variance)
        threaded = is_formula and len(groups) > 1
        chunks = list(Executor().map(work, groups, "Estimating") if threaded else map(work, groups))
        return [
            EstimateArrays(*(np.concatenate(field, axis=1) for field in zip(*pieces, strict=True)))
            for pieces in zip(*chunks, strict=True)
        ]

    def _chunk(
        self, groups: Ints, reports: Sequence[Rollups], variance: Variance
    ) -> list[list[Floats]]:
        batch, samples = VarianceBatch(), self.strata.samples
        bottoms = self.question.per and self.tallies[-1].values(self.per_groups[groups], samples)
        by_value, nonzero = [], []
        for tally in self.tallies[: len(self.question.values)]:
            tops = tally.values(groups, samples)
            by_value.append(self._figures(tops, bottoms, reports, batch))
            holds = np.any([top.per_ha != 0 for top in tops], axis=0)
            nonzero.append(samples[0].by_part(samples[0].by_stratum(holds * 1.0)))
        batch.run(variance)
        return [
            [
                np.transpose([np.hstack([rows.add(n) for rows in report]) for n in nonzero]),
                *(field for kind in zip(*kinds, strict=True) for field in _arrays(kind)),
            ]
            for report, kinds in zip(reports, zip(*by_value, strict=True), strict=True)
        ]

    def _figures(
        self,
        tops: list[PlotValues],
        bottoms: list[PlotValues] | None,
        reports: Sequence[Rollups],
        batch: VarianceBatch,
    ) -> list[tuple[UnitsAndWhole, ...]]:
        """For each report, a value's totals and then any ratios."""
        if bottoms is None:
            return [(total,) for total in rollup.totals(tops, reports, batch)]
        ratios = [
            (rollup.ratio(tops, bottoms, units, batch), rollup.ratio(tops, bottoms, whole, batch))
            for units, whole in reports
        ]
        if self.known is None:
            return list(zip(rollup.totals(tops, reports, batch), ratios, strict=True))
        pairs = zip(ratios, reports, strict=True)
        if isinstance(self.known, pd.Series):
            return [rollup.with_unit_totals(ratio, self.known, report) for ratio, report in pairs]
        return [
            (rollup.with_grand_total(tops[0], bottoms[0], r[1], self.known, report, batch), r)
            for r, report in pairs
        ]


def _arrays(by_value: Sequence[UnitsAndWhole]) -> tuple[Floats, Floats]:
    values = [np.hstack([figure.value for figure in pair]) for pair in by_value]
    variances = [np.hstack([figure.variance() for figure in pair]) for pair in by_value]
    return np.transpose(values), np.transpose(variances)


def prepare_sample(inventory: Inventory, request: EstimateRequest, log: Log) -> PreparedSample:
    """Check the inventory, choose the sample, and sum the values to its plots."""
    weights, question, measured, weight_row, inside = check_inventory(inventory, request, log)
    plots = measured.tables[Level.PLOTS]
    selection = select(plots, measured.share, weight_row, inside, request, log)
    missed = nonresponse(selection.plots, weights, log)
    strata = stratify_sample(weights, plots, measured.share, selection, request, log)
    refuse_unequal_densities(strata, plots)

    records = ColumnValues(measured, question.names, strata.rows)
    amounts = row_values(question.values, question.per, records, measured.share, log)
    domains = assign_domains(question, request, records, amounts, len(strata.parts), log)
    subplots = None
    wanted = request.variance in (None, "two-stage") and strata.samples[0].psu_count is not None
    if wanted and measured.subplots is not None:
        subplots = Subplots(measured.subplots, records, strata.rows)
    tallies = _tallies(question, records, amounts, domains.of_rows, subplots)
    groups, per_groups = domains.labels, domains.per_groups
    known = question.per and known_totals(request, question.per, strata.pooled_as, log)
    has_subplots = any(tally.sorted.stage for tally in tallies)
    return PreparedSample(
        question, strata, groups, tallies, per_groups, known, missed, selection.panels, has_subplots
    )


def _tallies(
    question: RequestedVariables,
    records: ColumnValues,
    amounts: list[RowValues],
    of_rows: list[Ints],
    subplots: Subplots | None,
) -> tuple[PlotSums, ...]:
    """Values of one table share their groups, so its rows are sorted once."""
    done: dict[int, RowsByDomain] = {}
    for measure, (_, counts), group in zip(question.measures, amounts, of_rows, strict=True):
        if id(group) not in done:
            placed = subplots and subplots.place(measure.level, counts)
            done[id(group)] = RowsByDomain.of(
                group, records.positions[measure.level], counts, placed
            )
    return tuple(PlotSums(done[id(g)], a.per_ha) for g, a in zip(of_rows, amounts, strict=True))
