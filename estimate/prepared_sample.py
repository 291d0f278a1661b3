"""Sort the measured plots into strata, sum their values, and run the estimators on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.executor import Executor
from ..core.log import Log
from .estimators import rollup
from .estimators.post_stratification import LEAST_PLOTS
from .estimators.rollup import Rollups, UnitsAndWhole, VarianceBatch
from .estimators.stratified_sample import PlotValues
from .estimators.variance_formulas import Variance, VarianceFormula
from .measured_plots import CheckedInventory, check_inventory
from .request import EstimateRequest, Inventory, Level
from .sample.infill import without_infill
from .sample.nonresponse import nonresponse
from .sample.strata import SampleStrata, check_densities, stratify_sample
from .sample.visits import SelectedVisits, select
from .variables.column_values import ColumnValues
from .variables.components import component_sums
from .variables.count_trees import VbarError, by_vbar, count_tree_rows
from .variables.domains import assign_domains
from .variables.known_totals import known_totals
from .variables.plot_sums import PlotSums, RowsByDomain, Subplots
from .variables.requested import RequestedVariables
from .variables.row_values import RowValues, row_values

_CHUNK_CELLS = 500_000
_RESAMPLED_CHUNKS = 16
"""Formulas are quickest on what fits the cache, but replicates are drawn anew for each chunk."""


class EstimateArrays(NamedTuple):
    """Estimates and their variances, each as (row, domain, variable).

    The rows are the units, and then the whole.
    """

    nonzero_plots: Floats
    total: Floats
    total_variance: Floats
    ratio: Floats | None = None
    ratio_variance: Floats | None = None

    def widened(self, of_total: Floats, of_ratio: Floats | None = None) -> "EstimateArrays":
        """Add an independent variance. A ratio takes its total's relative one, unless given."""
        widened = self._replace(total_variance=self.total_variance + of_total)
        if self.ratio is None or self.ratio_variance is None:
            return widened
        if of_ratio is None:
            of_ratio = of_total * (self.ratio / np.where(self.total == 0, np.inf, self.total)) ** 2
        return widened._replace(ratio_variance=self.ratio_variance + of_ratio)


@dataclass(frozen=True, eq=False)
class PreparedSample:
    """The stratified sample with its plots' values, which can be estimated under any variance."""

    checked: CheckedInventory
    strata: SampleStrata
    groups: pd.DataFrame
    plot_sums: tuple[PlotSums, ...]
    """One for each variable, and then one for any denominator."""
    per_groups: Ints
    """Each group's group in the denominator."""
    known: float | pd.Series | None
    nonresponse: pd.DataFrame
    panels: pd.DataFrame | None
    has_subplots: bool
    vbar_errors: Mapping[int, VbarError]
    """Where there are count trees, the error of each variable's VBAR, by its position."""

    @property
    def requested(self) -> RequestedVariables:
        """The variables, the denominator and the groups."""
        return self.checked.requested

    def is_ratio(self, request: EstimateRequest) -> Bools:
        """For each variable, whether the estimate that was asked for is its ratio."""
        has_per = request.per is not None and request.known_total is None
        return np.array([has_per or variable.is_qmd for variable in self.requested.values])

    def has_spread(self, arrays: EstimateArrays) -> tuple[Bools, Bools]:
        """Mark the rows whose plots can add to the error of the whole's total, and of its ratio.

        A unit where the value is zero on every plot can do so only through a denominator.
        """
        has_value = arrays.nonzero_plots > 0
        if arrays.ratio is None or isinstance(self.known, pd.Series):
            return has_value, has_value
        has_either = has_value | ~np.isnan(arrays.ratio)
        return has_value if self.known is None else has_either, has_either

    def vbar_variance(self, total: Floats) -> Floats:
        """What the count trees' VBAR adds to each total's variance."""
        added = np.zeros_like(total)
        for at, error in self.vbar_errors.items():
            added[..., at] = error.variance(total[..., at])
        return added

    def estimate(self, all_rollups: Sequence[Rollups], variance: Variance) -> list[EstimateArrays]:
        """Estimate every variable in every domain, once for each of `all_rollups`.

        The domains are taken in chunks, so that memory does not grow with their number.
        """
        cells = self.strata.rows.size * sum(sums.slots + 1 for sums in self.plot_sums)
        is_formula = isinstance(variance, VarianceFormula)
        size = max(_CHUNK_CELLS * (1 if is_formula else _RESAMPLED_CHUNKS) // cells, 1)
        groups = np.split(np.arange(len(self.groups)), range(size, len(self.groups), size))
        work = partial(self._chunk, all_rollups=all_rollups, variance=variance)
        threaded = is_formula and len(groups) > 1
        chunks = list(Executor().map(work, groups, "Estimating") if threaded else map(work, groups))
        return [
            EstimateArrays(*(np.concatenate(field, axis=1) for field in zip(*pieces, strict=True)))
            for pieces in zip(*chunks, strict=True)
        ]

    def _chunk(
        self, groups: Ints, all_rollups: Sequence[Rollups], variance: Variance
    ) -> list[list[Floats]]:
        batch, samples = VarianceBatch(), self.strata.samples
        denominators = self.requested.per and self.plot_sums[-1].values(
            self.per_groups[groups], samples
        )
        by_value, nonzero = [], []
        for variable, sums in zip(self.requested.values, self.plot_sums, strict=False):
            numerators = sums.values(groups, samples)
            if variable.is_qmd:
                by_value.append(self._qmd(numerators, sums, groups, all_rollups, batch))
            else:
                by_value.append(self._estimates(numerators, denominators, all_rollups, batch))
            holds = np.any([numerator.per_ha != 0 for numerator in numerators], axis=0)
            nonzero.append(samples[0].by_part(samples[0].by_stratum(holds * 1.0)))
        batch.run(variance)
        return [
            [
                np.transpose([np.hstack([rows.add(n) for rows in rollups]) for n in nonzero]),
                *(field for kind in zip(*kinds, strict=True) for field in _arrays(kind)),
            ]
            for rollups, kinds in zip(all_rollups, zip(*by_value, strict=True), strict=True)
        ]

    def _qmd(
        self,
        squares: list[PlotValues],
        sums: PlotSums,
        groups: Ints,
        all_rollups: Sequence[Rollups],
        batch: VarianceBatch,
    ) -> list[tuple[UnitsAndWhole, ...]]:
        """Give no total, and the root of the squared diameters' ratio to the trees with a dbh."""
        per_ha = self.checked.measured.tables[Level.TREES]["per_ha"].to_numpy(float)
        trees = PlotSums(sums.sorted, per_ha * (sums.per_ha > 0)).values(
            groups, self.strata.samples
        )
        root = partial(rollup.ratio, squares, trees, batch=batch, root=True)
        return [
            (rollup.absent(len(groups), r), (root(r.units), root(r.whole))) for r in all_rollups
        ]

    def _estimates(
        self,
        numerators: list[PlotValues],
        denominators: list[PlotValues] | None,
        all_rollups: Sequence[Rollups],
        batch: VarianceBatch,
    ) -> list[tuple[UnitsAndWhole, ...]]:
        """Give one variable's totals, and then any ratios, for each of `all_rollups`."""
        if denominators is None:
            totals = rollup.totals(numerators, all_rollups, batch)
            if not any(variable.is_qmd for variable in self.requested.values):
                return [(total,) for total in totals]
            no_ratios = [rollup.absent(len(numerators[0].per_ha), r) for r in all_rollups]
            return list(zip(totals, no_ratios, strict=True))
        ratios = [
            (
                rollup.ratio(numerators, denominators, units, batch),
                rollup.ratio(numerators, denominators, whole, batch),
            )
            for units, whole in all_rollups
        ]
        if self.known is None:
            return list(zip(rollup.totals(numerators, all_rollups, batch), ratios, strict=True))
        pairs = zip(ratios, all_rollups, strict=True)
        if isinstance(self.known, pd.Series):
            return [rollup.with_unit_totals(ratio, self.known, rollups) for ratio, rollups in pairs]
        return [
            (
                rollup.with_grand_total(
                    numerators[0], denominators[0], r[1], self.known, rollups, batch
                ),
                r,
            )
            for r, rollups in pairs
        ]


def _arrays(by_value: Sequence[UnitsAndWhole]) -> tuple[Floats, Floats]:
    values = [np.hstack([estimate.value for estimate in pair]) for pair in by_value]
    variances = [np.hstack([estimate.variance() for estimate in pair]) for pair in by_value]
    return np.transpose(values), np.transpose(variances)


def prepare_sample(inventory: Inventory, request: EstimateRequest, log: Log) -> PreparedSample:
    """Check the inventory, choose the sample, and sum the values to its plots."""
    inventory = without_infill(inventory, log)
    weights, requested, measured, weight_row, inside = checked = check_inventory(
        inventory, request, log
    )
    plots = measured.tables[Level.PLOTS]
    selection = select(measured, weight_row, inside, request, log)
    missed = nonresponse(selection.plots, weights, log)
    if not inventory.has_areas and not request.small_area:
        weights, selection = _measured_stands(weights, selection)
    is_resampled = request.variance in ("bootstrap", "jackknife")
    least = 1 if inventory.is_allocated and not is_resampled else LEAST_PLOTS
    design = replace(request, covariates=()) if request.small_area else request
    strata = stratify_sample(weights, plots, measured.share, selection, design, least, log)
    allocated = inventory.is_allocated or request.variance == "stratified"
    check_densities(strata, plots, weight_row, log, allocated=allocated)

    column_values = ColumnValues(measured, requested.finder, strata.rows)
    counted, vbar_errors = count_tree_rows(column_values, requested, request), {}
    amounts = row_values(
        requested.values, requested.per, column_values, measured.share, log, counted
    )
    domains = assign_domains(requested, request, column_values, amounts, len(strata.parts), log)
    if counted is not None:
        amounts, vbar_errors = by_vbar(counted, requested, column_values, strata, amounts, domains)
    if request.components:
        groups, per_groups, plot_sums = component_sums(
            inventory, checked, request, column_values, strata.rows, amounts, domains, log
        )
        strata = replace(strata, samples=strata.samples[:1], rows=strata.rows[:1])
    else:
        subplots = None
        wanted = request.variance in (None, "two-stage") and strata.samples[0].psu_count is not None
        if wanted and measured.subplots is not None:
            subplots = Subplots(measured.subplots, column_values, strata.rows)
        plot_sums = _plot_sums(requested, column_values, amounts, domains.of_rows, subplots)
        groups, per_groups = domains.labels, domains.per_groups
    known = requested.per and known_totals(request, requested.per, strata.pooled_as, log)
    has_subplots = any(sums.sorted.stage for sums in plot_sums)
    return PreparedSample(
        checked,
        strata,
        groups,
        plot_sums,
        per_groups,
        known,
        missed,
        selection.panels,
        has_subplots,
        vbar_errors,
    )


def _measured_stands(
    weights: pd.DataFrame, selection: SelectedVisits
) -> tuple[pd.DataFrame, SelectedVisits]:
    """Drop the stands in which nothing was measured. Without areas, no total misses them."""
    plots = selection.plots
    kept = np.bincount(plots["weight_row"], plots["used"], len(weights)) > 0
    plots = plots.assign(weight_row=(np.cumsum(kept) - 1)[plots["weight_row"]])
    return weights[kept], selection._replace(plots=plots[plots["used"]])


def _plot_sums(
    requested: RequestedVariables,
    column_values: ColumnValues,
    amounts: list[RowValues],
    of_rows: list[Ints],
    subplots: Subplots | None,
) -> tuple[PlotSums, ...]:
    """Values of one table share their groups, so its rows are sorted once."""
    done: dict[int, RowsByDomain] = {}
    for variable, (_, counts), group in zip(requested.variables, amounts, of_rows, strict=True):
        if id(group) not in done:
            on_subplots = subplots and subplots.slots_of(variable.level, counts)
            done[id(group)] = RowsByDomain.of(
                group, column_values.positions[variable.level], counts, on_subplots
            )
    return tuple(PlotSums(done[id(g)], a.per_ha) for g, a in zip(of_rows, amounts, strict=True))
