"""Run `estimate`: turn an inventory into the table of estimates and its summary."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, choose
from ..core.log import Log
from ..core.messages import message
from .estimates_table import ROUNDING, estimates_table, group_columns, per_hectare_only, with_panels
from .estimators.post_stratification import VARIANCES
from .estimators.rollup import Rollups
from .estimators.variance_formulas import Variance, VarianceFormula, allocated, by_chance
from .model_error import EquationErrors, model_variances, with_model_error
from .prepared_sample import EstimateArrays, PreparedSample, prepare_sample
from .request import EstimateRequest, Inventory, Level
from .sample.infill import INFILL
from .sample.strata import warn_if_allocated
from .sample.tree_status import tree_status
from .small_areas import small_area_tables
from .stand_table import stand_table
from .summary import state_totals, summarise

_UNDERSTATED = 1.05
"""How many times the default standard error the one for allocated plots may be without a word."""


@dataclass(frozen=True)
class Estimates:
    """The step's tables, the main one first, and the settings that it chose."""

    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]


def estimate_inventory(
    inventory: Inventory, request: EstimateRequest, log: Log, errors: EquationErrors | None = None
) -> Estimates:
    """Estimate each value in each unit and group, and over all units.

    With the equations' `errors`, the standard errors and intervals include them.
    """
    if request.variance is not None:
        choose(request.variance, VARIANCES, "--variance")
        request = replace(request, variance=request.variance.strip().lower())
    elif inventory.is_allocated:
        request = replace(request, variance="stratified")
    if not inventory.has_areas and (request.known_total is not None or request.pool is not None):
        raise InputError(
            "--known-total and --pool need the stands' areas. Pass those as --weights."
        )
    prepared = prepare_sample(inventory, request, log)
    name, variance = _variance(prepared, inventory, request, log)
    parts, panels = prepared.strata.parts, prepared.panels
    all_rollups = [
        Rollups.of(parts, by_panel=by) for by in (False, True)[: 1 + (panels is not None)]
    ]
    results = prepared.estimate(all_rollups, variance)
    if name in ("two-stage", "fia") and not warn_if_allocated(prepared.strata, log):
        on_grid = "cell_id" in inventory.plots  # so the plots fell into strata by chance
        if request.variance is None and not on_grid and isinstance(variance, VarianceFormula):
            _warn_if_errors_too_small(prepared, all_rollups[0], results[0], variance, log)
    if prepared.vbar_errors:
        results[0] = _with_vbar_error(prepared, results[0], log)
    sampling, model = results[0].total_variance, np.zeros(0)
    if errors is not None:
        model, of_ratio = model_variances(
            errors, inventory, request, prepared, all_rollups[0], results[0]
        )
        results[0] = results[0].widened(model, of_ratio)
    estimates, *by_panel = (
        estimates_table(prepared, rollups, arrays, request)
        for rollups, arrays in zip(all_rollups, results, strict=True)
    )
    if errors is not None:
        estimates = with_model_error(estimates, sampling, model, errors, prepared, log)
    tables = {"estimates": estimates, "nonresponse": prepared.nonresponse}
    if panels is not None:
        tables |= with_panels(estimates, by_panel[0], panels)
    if request.small_area:
        tables |= small_area_tables(prepared, estimates, request, log)
    elif request.since is None and request.known_total is None:
        wide = stand_table(prepared, all_rollups[0], results[0], request.us_units, log)
        tables |= {} if wide is None else {"stand_table": wide}
    summarise(prepared, tables["estimates"], name, request, log)
    if inventory.has_areas:
        state_totals(prepared, estimates, request, log)
    else:
        tables |= {n: per_hectare_only(table) for n, table in tables.items() if n != "nonresponse"}
        log.note(
            "no_areas",
            "No areas were given, so the results are means per {area} for each stand. Totals are "
            "empty, and no mean is taken over stands, which would weigh them falsely. For those, "
            "pass a table of stand and area as --weights.",
            area=message("acre", "acre") if request.us_units else message("hectare", "hectare"),
        )
    labels = [variable.label for variable in prepared.requested.values]
    settings = {"variance": name, "variables": labels, "groups": list(group_columns(prepared))}
    settings["columns_used"] = _columns_used(prepared, request)
    settings |= {"has_areas": inventory.has_areas, "count_trees": bool(prepared.vbar_errors)}
    return Estimates({**tables, "merges": prepared.strata.merges}, settings)


def _with_vbar_error(prepared: PreparedSample, arrays: EstimateArrays, log: Log) -> EstimateArrays:
    if any(error.is_shared for error in prepared.vbar_errors.values()):
        log.note(
            "vbar_shared",
            "Count trees take the mean VBAR of the measured trees of all units, since some unit "
            "has under two. The errors include that of the VBAR.",
        )
    else:
        log.note(
            "vbar",
            "Count trees take the mean VBAR of their unit's measured trees. The errors include "
            "that of the VBAR.",
        )
    return arrays.widened(prepared.vbar_variance(arrays.total))


def _columns_used(prepared: PreparedSample, request: EstimateRequest) -> list[str]:
    """List the columns that the options name, and those that are read unasked."""
    plots, trees = map(prepared.checked.measured.tables.get, (Level.PLOTS, Level.TREES))
    status = None if trees is None else tree_status(trees, strict=request.components)
    used = prepared.requested.columns_used(request) + ([status.column] if status else [])
    return [*dict.fromkeys(used), *([INFILL] if plots is not None and INFILL in plots else [])]


def _variance(
    prepared: PreparedSample, inventory: Inventory, request: EstimateRequest, log: Log
) -> tuple[str, Variance]:
    name = request.variance or ("two-stage" if prepared.has_subplots else "fia")
    variance = VARIANCES[name](request.seed, request.replicates)
    if name == "two-stage" and not prepared.has_subplots:
        log.note(
            "no_second_stage",
            "The two-stage variance has no second stage here. That needs `psu_count` in the "
            "weights, a table of subplots, and each tree's or condition's `subplot`.",
        )
    if inventory.is_ratio_to_installed and isinstance(variance, VarianceFormula):
        log.note(
            "ratio_to_installed",
            "Under {correction} each mean is a ratio to the installed subplots, with its error.",
            correction=inventory.correction,
        )
        variance = replace(variance, residuals=True)
    return name, variance


def _warn_if_errors_too_small(
    prepared: PreparedSample,
    rollups: Rollups,
    arrays: EstimateArrays,
    variance: VarianceFormula,
    log: Log,
) -> None:
    """Warn if the errors would be clearly larger had the plots been allocated to strata.

    With few plots, an allocation far from the strata's shares can still pass the test for chance.
    """
    sample = prepared.strata.samples[0]
    actual, expected = (sample.area_ha**2 * of(sample) for of in (allocated, by_chance))
    # Over several units, chance shortfalls and excesses cancel, and an allocation does not.
    is_even = len(prepared.strata.parts) > 1 and actual.sum() < _UNDERSTATED * expected.sum()
    if is_even or (actual < _UNDERSTATED**2 * expected).all():
        return
    (other,) = prepared.estimate([rollups], replace(variance, coefficient=allocated))
    ours, theirs = (np.sqrt(found.total_variance[-1].sum(axis=0)) for found in (arrays, other))
    real = ours > ROUNDING * np.abs(arrays.total[-1]).sum(axis=0)
    times = np.divide(theirs, ours, out=np.ones(len(ours)), where=real)
    if times.max() > _UNDERSTATED:
        log.warn(
            "plots_may_be_allocated",
            "The strata's plot counts are far from their shares of the area. If you chose how "
            "many plots each stratum got, pass --variance stratified: the standard error of "
            "{variable} is then {excess:.0%} larger.",
            variable=prepared.requested.values[times.argmax()].label,
            excess=times.max() - 1,
        )
