"""How dense a grid must be for a target error, with an inventory as the pilot.

With `g` hectares to a plot, a part has `n = A / g` plots, and the variance of the post-stratified
total becomes `g Σ A_h s²_h + g² Σ (1 - W_h) s²_h`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.log import Log
from ..core.messages import message
from ..core.units import FOOT_M, HECTARE_M2
from ..grids import cell_area_m2
from .estimates_table import group_columns, of_rows, of_units_with, row_names
from .estimators.post_stratification import FEW_PLOTS, LEAST_PLOTS, t_quantile
from .estimators.rollup import Rollups
from .estimators.stratified_sample import StratifiedSample
from .estimators.variance_formulas import VarianceFormula, by_chance
from .prepared_sample import EstimateArrays, PreparedSample, prepare_sample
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
    is_ratio = prepared.is_ratio(request)
    pilot, *terms = (
        prepared.estimate([rollups], VarianceFormula(coefficient))[0]
        for coefficient in (by_chance, _linear_in_g, _square_in_g)
    )
    estimate, variance = _asked_for(pilot, is_ratio)
    linear, square = (_asked_for(term, is_ratio)[1] for term in terms)
    area_ha = of_rows(prepared, rollups, sample.part_area_ha)
    plots = of_rows(prepared, rollups, sample.part_plot_count)
    if prepared.vbar_errors:  # more points bring more measured trees, in the pilot's proportion
        squares = np.where(pilot.total == 0, np.inf, pilot.total**2)
        of_vbar = (prepared.vbar_variance(pilot.total) / squares).ravel() * estimate**2
        variance, linear = variance + of_vbar, linear + of_vbar * plots / area_ha
    # Only the plots of units that hold a value give it degrees of freedom.
    of_total, of_ratio = prepared.has_spread(pilot)
    df, their_plots, their_ha = (
        of_units_with(np.where(is_ratio, of_ratio, of_total), rollups, of_parts)
        for of_parts in (sample.df, sample.part_plot_count, sample.part_area_ha)
    )
    share, lost_df = their_ha / area_ha, their_plots - df
    least = np.maximum(
        LEAST_PLOTS * of_rows(prepared, rollups, sample.stratum_count),
        np.ceil((lost_df + 1) / share - 1e-9),
    )

    def reach(df: Floats) -> Floats:
        return np.ones(len(df)) if standard_error else t_quantile(request.confidence, df)

    def error(count: Floats) -> Floats:
        g = area_ha / count
        return reach(count * share - lost_df) * np.sqrt(linear * g + square * g**2)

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


def _linear_in_g(sample: StratifiedSample) -> Floats:
    return 1 / sample.area_ha


def _square_in_g(sample: StratifiedSample) -> Floats:
    return (1 - sample.weight) / sample.area_ha**2


def _asked_for(arrays: EstimateArrays, is_ratio: Bools) -> tuple[Floats, Floats]:
    """Give each row's total or else its ratio, and the variance of that."""
    estimate, variance = arrays.total, arrays.total_variance
    if arrays.ratio is not None and arrays.ratio_variance is not None:
        estimate = np.where(is_ratio, arrays.ratio, estimate)
        variance = np.where(is_ratio, arrays.ratio_variance, variance)
    return estimate.ravel(), variance.ravel()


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
