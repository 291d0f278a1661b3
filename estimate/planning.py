"""How dense a grid must be for a target error, with an inventory as the pilot.

With `g` hectares to a plot, a part has `n = A / g` plots, and the variance of the post-stratified
total becomes `g Σ A_h s²_h + g² Σ (1 - W_h) s²_h`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.log import Log
from ..core.messages import message
from ..core.units import FOOT_M, HECTARE_M2
from ..grids import cell_area_m2
from .estimates_table import group_columns, of_rows, row_names
from .estimators.one_unit import FEW_PLOTS, LEAST_PLOTS, t_quantile
from .estimators.rollup import Rollups
from .estimators.variance_formulas import VarianceFormula, by_chance
from .prepared_sample import PreparedSample, prepare_sample
from .request import ALL, EstimateRequest, Inventory
from .step import Estimates

_MOST_PLOTS = 2.0**40
_OUR_COLUMNS = ("unit", "variable", "estimate", "area_ha", "area_ac", "plot_count", "note")


def plan_inventory(
    inventory: Inventory,
    request: EstimateRequest,
    target: float,
    log: Log,
    *,
    standard_error: bool = False,
) -> Estimates:
    """The measured plots that bring each estimate's interval to ± `target` of the estimate."""
    prepared = prepare_sample(inventory, replace(request, variance="fia"), log)
    sample, rollups = prepared.strata.samples[0], Rollups.of(prepared.strata.parts, by_panel=False)
    estimate, variance = _estimates(prepared, rollups, request, by_chance)
    _, linear = _estimates(prepared, rollups, request, lambda s: 1 / s.area_ha)
    _, square = _estimates(prepared, rollups, request, lambda s: (1 - s.weight) / s.area_ha**2)
    area_ha = of_rows(prepared, rollups, sample.part_area_ha)
    plots, df = (
        of_rows(prepared, rollups, sample.part_plot_count),
        of_rows(prepared, rollups, sample.df),
    )
    if prepared.vbar_errors:  # more points bring more measured trees, in the pilot's proportion
        (arrays,) = prepared.estimate([rollups], VarianceFormula(by_chance))
        squares = np.where(arrays.total == 0, np.inf, arrays.total**2)
        of_vbar = (prepared.vbar_variance(arrays.total) / squares).ravel() * estimate**2
        variance, linear = variance + of_vbar, linear + of_vbar * plots / area_ha
    least = np.maximum(
        LEAST_PLOTS * of_rows(prepared, rollups, sample.stratum_count), plots - df + 1
    )

    def reach(df: Floats) -> Floats:
        return np.ones(len(df)) if standard_error else t_quantile(request.confidence, df)

    def error(count: Floats) -> Floats:
        g = area_ha / count
        return reach(count - (plots - df)) * np.sqrt(linear * g + square * g**2)

    usable = (df > 0) & (np.abs(estimate) > 0) & (np.sqrt(variance) > 1e-12 * np.abs(estimate))
    size = np.where(usable, np.abs(estimate), np.nan)
    needed = np.where(usable, _fewest(lambda count: error(count) <= target * size, least), np.nan)
    to_lay_out = np.ceil(needed / _response(prepared, rollups) - 1e-9)
    table = row_names(prepared, rollups, group_columns(prepared, _OUR_COLUMNS)).assign(
        estimate=estimate,
        area_ha=area_ha,
        plot_count=plots.astype(int),
        error_pct=100 * reach(df) * np.sqrt(variance) / size,
        target_error_pct=100 * target,
        plots_needed=pd.array(needed, dtype="Int64"),
        plots_to_lay_out=pd.array(to_lay_out, dtype="Int64"),
        ha_per_plot=area_ha / to_lay_out,
        spacing_m=np.sqrt(area_ha / to_lay_out * HECTARE_M2 / cell_area_m2(1.0)),
        note=np.select(
            [~usable, plots < FEW_PLOTS, needed == least],
            [
                message("no_plan", "no plan: the pilot shows no amount or no spread"),
                message("few_pilot_plots", "fewer than ten plots in the pilot"),
                message("fewest_plots", "the fewest plots that give each stratum two"),
            ],
            "",
        ),
    )
    _summarise(table, prepared, request, target, standard_error, log)
    return Estimates({"plan": table}, {"columns_used": prepared.requested.columns_used(request)})


def _estimates(
    prepared: PreparedSample, rollups: Rollups, request: EstimateRequest, of: Callable
) -> tuple[Floats, Floats]:
    (arrays,) = prepared.estimate([rollups], VarianceFormula(of))
    if arrays.ratio is None or arrays.ratio_variance is None:
        return arrays.total.ravel(), arrays.total_variance.ravel()
    is_ratio = prepared.is_ratio(request)
    estimate = np.where(is_ratio, arrays.ratio, arrays.total)
    return estimate.ravel(), np.where(
        is_ratio, arrays.ratio_variance, arrays.total_variance
    ).ravel()


def _fewest(is_enough: Callable[[Floats], Floats], least: Floats) -> Floats:
    """Bisect on whole numbers. The error falls with every plot, through both n and t."""
    low, high = least - 1, np.full(len(least), _MOST_PLOTS)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _response(prepared: PreparedSample, rollups: Rollups) -> Floats:
    """The share of the pilot's plots that were measured, for each row of the plan."""
    counts = prepared.nonresponse
    laid_out = counts["plot_count"].groupby(counts["unit"].map(prepared.strata.pooled_as)).sum()
    laid_out = np.append(laid_out[rollups.units.names["unit"]], laid_out.sum())
    measured = of_rows(prepared, rollups, prepared.strata.samples[0].part_plot_count)
    return measured / np.repeat(laid_out, len(measured) // len(laid_out))


def _summarise(
    table: pd.DataFrame,
    prepared: PreparedSample,
    request: EstimateRequest,
    target: float,
    is_se: bool,
    log: Log,
) -> None:
    if is_se:
        log.note(
            "target_standard_error",
            "The target is a standard error of {percent:g}% of the estimate.",
            percent=target * 100,
        )
    else:
        log.note(
            "target_half_width",
            "The target is a half-width of the {confidence:g}% interval of {percent:g}% of the "
            "estimate.",
            confidence=request.confidence * 100,
            percent=target * 100,
        )
    whole = table[(table["unit"] == ALL) & table["plots_needed"].notna()]
    if len(whole):
        row = whole.iloc[int(whole["plots_needed"].argmax())]
        unit, size = ("ft", FOOT_M) if request.us_units else ("m", 1.0)
        spacing = f"{math.floor(row['spacing_m'] / size)}{unit}"
        log.note(
            "plots_needed",
            "Over all units, {variable} needs {needed:,} measured plots: lay out {to_lay_out:,}, "
            "with grid --spacing {spacing}.",
            variable=row["variable"],
            needed=row["plots_needed"],
            to_lay_out=row["plots_to_lay_out"],
            spacing=spacing,
        )
    if (missed := prepared.nonresponse["unmeasured_count"].sum()) > 0:
        log.note(
            "spacing_allows_nonresponse",
            "The spacing allows for losing plots at the pilot's rate ({missed:,} of {plots:,}). "
            "If whole panels are still to be measured, name the measured ones with --panel.",
            missed=missed,
            plots=prepared.nonresponse["plot_count"].sum(),
        )
