"""What every estimator starts from: checked weights, the question, and the plots that count."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log
from .request import EstimateRequest, Inventory
from .sample.measured_shares import MeasuredTables, settle_measured_shares
from .sample.panels import in_panels
from .sample.weights import clean_weights, weight_rows, with_labels
from .variables.columns import Level
from .variables.requested import RequestedVariables, narrowed

_DRAWN_OUTSIDE = ("buffer", "mandallaz")


class CheckedInventory(NamedTuple):
    """The arrays have a value for each row of the measured plots."""

    weights: pd.DataFrame
    question: RequestedVariables
    measured: MeasuredTables
    weight_row: Ints
    inside: Bools
    """Whether it is in a unit, and in a panel that was asked for."""


def check_inventory(
    inventory: Inventory, request: EstimateRequest, log: Log, *, ratios: bool = True
) -> CheckedInventory:
    """Tie the plots to the weights, and settle which of them were measured."""
    weights = clean_weights(inventory.weights, log)
    plots = with_labels(inventory.plots, inventory.weights, weights, log)
    inventory = replace(inventory, plots=plots)
    question = RequestedVariables.of(inventory, request, log, ratios=ratios)
    inventory = narrowed(inventory, question)
    measured = settle_measured_shares(inventory, _outside(inventory, request, log), log)
    plots = measured.tables[Level.PLOTS]
    weight_row = weight_rows(plots, inventory.weights, weights)
    inside = (weight_row >= 0) & in_panels(plots, request.panels)
    _report_unused_rows(measured, inside, log)
    return CheckedInventory(weights, question, measured, weight_row, inside)


def _outside(inventory: Inventory, request: EstimateRequest, log: Log) -> list[str]:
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


def _report_unused_rows(measured: MeasuredTables, inside: Bools, log: Log) -> None:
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
