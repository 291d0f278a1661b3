"""Check an inventory against a request, and give each measured plot's values per hectare.

Every estimator starts with `check_inventory`. One that needs the plots' own values passes the
result to `values_per_hectare`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log
from .request import EstimateRequest, Inventory, Level
from .sample.measured_shares import MeasuredTables, settle_measured_shares, with_untallied_trees
from .sample.panels import in_panels
from .sample.tree_status import live_only
from .sample.weights import clean_weights, weight_rows, with_labels
from .variables.column_values import ColumnValues
from .variables.count_trees import count_tree_rows
from .variables.domains import assign_domains
from .variables.requested import RequestedVariables, narrowed
from .variables.row_values import row_values


class CheckedInventory(NamedTuple):
    """The checked weights, the variables that were asked for, and the measured tables.

    `weight_row` and `inside` have a value for each row of the table of plots. `weight_row` is the
    position of the plot's stratum in `weights`, or -1.
    """

    weights: pd.DataFrame
    requested: RequestedVariables
    measured: MeasuredTables
    weight_row: Ints
    inside: Bools
    """Whether it is in a unit, and in a panel that was asked for."""


def check_inventory(
    inventory: Inventory, request: EstimateRequest, log: Log, *, ratios: bool = True
) -> CheckedInventory:
    """Tie the plots to the weights, and work out how much of each was measured.

    Dead and cut trees get a `per_ha` of zero. If `ratios` is false, no denominator is looked for.
    """
    weights = clean_weights(inventory.weights, log)
    plots = with_labels(inventory.plots, inventory.weights, weights, log)
    inventory = replace(inventory, plots=plots)
    requested = RequestedVariables.of(inventory, request, log, ratios=ratios)
    inventory = narrowed(inventory, requested)
    measured = settle_measured_shares(inventory, _outside(inventory, request, log), log)
    if request.components and inventory.trees is not None:
        measured = with_untallied_trees(measured, inventory.trees)
    measured = live_only(measured, requested.columns_named, log, strict=request.components)
    plots = measured.tables[Level.PLOTS]
    weight_row = weight_rows(plots, inventory.weights, weights)
    inside = (weight_row >= 0) & in_panels(plots, request.panels)
    _report_unused_rows(measured, inside, log)
    return CheckedInventory(weights, requested, measured, weight_row, inside)


class MeasuredPlotValues(NamedTuple):
    """The values of every measured visit to a plot, in each domain."""

    rows: Ints
    """Each visit's position in the table of plots of the `CheckedInventory`."""
    per_ha: Floats
    """(domain, variable, visit), as if unmeasured ground were empty.

    Divide by `measured.share[rows]` for the value per hectare of the ground that was measured.
    """
    domains: pd.DataFrame
    """The `--by` columns of each domain."""


def values_per_hectare(
    checked: CheckedInventory, request: EstimateRequest, log: Log
) -> MeasuredPlotValues:
    """Sum each variable over the trees or conditions of each measured plot. `--per` is not used."""
    requested, measured = replace(checked.requested, per=None), checked.measured
    rows = np.flatnonzero(checked.inside & (measured.share > 0))
    column_values = ColumnValues(measured, requested.finder, rows[None])
    of_trees = any(variable.level == Level.TREES for variable in requested.values)
    if of_trees and count_tree_rows(column_values, requested, request) is not None:
        raise InputError(
            "Count trees give totals and means per area, but a map and --continuous need each "
            "plot's own value. Give those trees their diameters, or use a column of the plots, "
            "such as basal_area_m2_ha."
        )
    amounts = row_values(requested.values, None, column_values, measured.share, log)
    domains = assign_domains(requested, request, column_values, amounts, len(checked.weights), log)
    per_ha = np.zeros((len(domains.labels), len(amounts), len(rows)))
    for index, (variable, amount) in enumerate(zip(requested.values, amounts, strict=True)):
        at = domains.of_rows[index], column_values.positions[variable.level][amount.counts]
        np.add.at(per_ha[:, index], at, amount.per_ha[amount.counts])
    return MeasuredPlotValues(rows, per_ha, domains.labels)


def _outside(inventory: Inventory, request: EstimateRequest, log: Log) -> list[str]:
    """The ids of the plots that are in no unit, or in no panel that was asked for."""
    plots = inventory.plots
    ids, has_unit = plots["plot_id"], plots["unit"].notna().to_numpy()
    wanted = in_panels(plots, request.panels)
    if len(lost := ids[~has_unit].unique()):
        visited = ~has_unit & (plots["sampled"] > 0 if "sampled" in plots else False)
        if inventory.has_plots_outside and np.any(visited):
            raise InputError(
                f"Under {inventory.correction}, plots outside the tract count, but these have no "
                f"unit and stratum: {listing(ids[visited].unique(), most=3)}.\nRun correct after "
                "stratify, which gives them those of the nearest plot."
            )
        log.note(
            "plots_without_unit",
            "Left out {plots} in no unit: {plot_ids}.",
            plots=counted(len(lost), "plot"),
            plot_ids=listing(lost, most=3),
        )
    if others := ids[has_unit & ~wanted].nunique():
        log.note(
            "plots_of_other_panels",
            "Left out {plots} of other panels.",
            plots=counted(others, "plot"),
        )
    codes, distinct = pd.factorize(ids)
    return list(distinct[np.bincount(codes, has_unit & wanted) == 0])


def _report_unused_rows(measured: MeasuredTables, inside: Bools, log: Log) -> None:
    plots = measured.tables[Level.PLOTS]
    sampled = plots["sampled"].to_numpy(float)
    if uninstalled := plots["plot_id"][inside & (sampled > 0) & (measured.share == 0)].nunique():
        log.note(
            "plots_not_installed",
            "Left out {plots} with no subplot centred in the tract.",
            plots=counted(uninstalled, "plot"),
        )
    if Level.CONDITIONS in measured.tables:
        conditions, owner = measured.tables[Level.CONDITIONS], measured.owners[Level.CONDITIONS]
        if (unused := (inside & (sampled == 0))[owner] & (conditions["share"] > 0)).any():
            log.warn(
                "conditions_not_measured",
                "Left out {conditions} on plots that count as not measured: {plot_ids}.",
                conditions=counted(unused.sum(), "condition"),
                plot_ids=listing(conditions["plot_id"][unused].unique(), most=3),
            )
