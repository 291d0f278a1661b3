"""Run `estimate`: turn an inventory into the table of estimates and its summary."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import choose, counted
from ..core.log import Log
from ..core.messages import message
from .estimators.post_stratified import FEW_PLOTS, FEW_PLOTS_NOTE, VARIANCES, t_quantile
from .estimators.rollup import Rollups
from .estimators.variance import Variance, VarianceFormula, allocated, by_chance
from .prepared_sample import EstimateArrays, PreparedSample, prepare_sample
from .request import ALL, EstimateRequest, Inventory
from .sample.strata import warn_if_allocated

_ROUNDING = 1e-12
"""A standard error below this share of its estimate is rounding error, and is shown as zero."""
_UNDERSTATED = 1.05
"""How many times the default standard error the one for allocated plots may be without a word."""
_RARE_PLOTS = 5
_FLAGS = (
    FEW_PLOTS_NOTE,
    message("zero_error", "zero error"),
    message("no_ratio", "no ratio: its denominator is zero"),
)
_OUR_COLUMNS = (
    *("unit", "variable", "total", "area_ha", "area_ac", "per_ha", "per_ac", "plot_count"),
    *("ratio", "note", "weight", "total_se", "ratio_se", "nonzero_plot_count"),
)


@dataclass(frozen=True)
class Estimates:
    """The step's tables, the main one first, and the settings that it chose."""

    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]


def estimate_inventory(inventory: Inventory, request: EstimateRequest, log: Log) -> Estimates:
    """Estimate each value in each unit and group, and over all units."""
    if request.variance is not None:
        choose(request.variance, VARIANCES, "--variance")
        request = replace(request, variance=request.variance.strip().lower())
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
    estimates, *by_panel = (
        _table(prepared, rollups, arrays, request.confidence)
        for rollups, arrays in zip(all_rollups, results, strict=True)
    )
    tables = {"estimates": estimates, "nonresponse": prepared.nonresponse}
    if panels is not None:
        tables |= _with_panels(estimates, by_panel[0], panels)
    _summarise(prepared, estimates, name, request, log)
    labels = [variable.label for variable in prepared.requested.values]
    settings = {"variance": name, "variables": labels, "groups": list(group_columns(prepared))}
    settings["columns_used"] = prepared.requested.columns_used(request)
    return Estimates({**tables, "merges": prepared.strata.merges}, settings)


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
    real = ours > _ROUNDING * np.abs(arrays.total[-1]).sum(axis=0)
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


def group_columns(prepared: PreparedSample, taken: tuple[str, ...] = _OUR_COLUMNS) -> pd.DataFrame:
    """Give the `--by` columns. One that has the name of an output column gains `_input`."""
    taken = (*taken, *(("panel", "year") if prepared.panels is not None else ()))
    return prepared.groups.rename(columns=lambda n: f"{n}_input" if n.casefold() in taken else n)


def row_names(prepared: PreparedSample, rollups: Rollups, groups: pd.DataFrame) -> pd.DataFrame:
    """Give `unit`, the domain and `variable`, in the order of flattened `EstimateArrays`."""
    rows = pd.concat([rollups.units.names, rollups.whole.names], ignore_index=True)
    variables = pd.DataFrame(
        {"variable": [variable.label for variable in prepared.requested.values]}
    )
    tables = (rows, groups, variables)
    picks = np.indices([len(table) for table in tables]).reshape(3, -1)
    taken = (table.iloc[at].reset_index(drop=True) for table, at in zip(tables, picks, strict=True))
    return pd.concat(taken, axis=1)


def of_rows(
    prepared: PreparedSample, rollups: Rollups, of_parts: Floats, *, weighted: bool = False
) -> Floats:
    """Sum a number over the parts of each unit, and repeat it for the unit's rows of the table."""
    rows = [rollup.total(of_parts) if weighted else rollup.add(of_parts) for rollup in rollups]
    return np.repeat(np.concatenate(rows), len(prepared.groups) * len(prepared.requested.values))


def _table(
    prepared: PreparedSample, rollups: Rollups, arrays: EstimateArrays, confidence: float
) -> pd.DataFrame:
    sample = prepared.strata.samples[0]
    area_ha = of_rows(prepared, rollups, sample.part_area_ha, weighted=True)
    plot_count = of_rows(prepared, rollups, sample.part_plot_count).astype(int)
    distinct, of_row = np.unique(of_rows(prepared, rollups, sample.df), return_inverse=True)
    reach = t_quantile(confidence, distinct)[of_row]
    columns = _with_interval("total", arrays.total, arrays.total_variance, reach)
    columns |= {
        "area_ha": area_ha,
        "per_ha": columns["total"] / area_ha,
        "per_ha_se": columns["total_se"] / area_ha,
        "plot_count": plot_count,
    }
    flags = (plot_count < FEW_PLOTS) + 2 * (columns["total_se"] == 0)
    if arrays.ratio is not None and arrays.ratio_variance is not None:
        columns |= _with_interval("ratio", arrays.ratio, arrays.ratio_variance, reach)
        flags |= 2 * (columns["ratio_se"] == 0) + 4 * np.isnan(columns["ratio"])
    notes = ["; ".join(t for bit, t in enumerate(_FLAGS) if code >> bit & 1) for code in range(8)]
    return row_names(prepared, rollups, group_columns(prepared)).assign(
        **columns,
        note=pd.array(notes, dtype="str")[flags],
        nonzero_plot_count=arrays.nonzero_plots.ravel().astype(int),
    )


def _with_interval(name: str, value: Floats, variance: Floats, reach: Floats) -> dict[str, Floats]:
    value, error = value.ravel() + 0.0, np.sqrt(variance.ravel())
    error[error < _ROUNDING * np.abs(value)] = 0.0
    return {
        name: value,
        f"{name}_se": error,
        f"{name}_ci_low": value - reach * error,
        f"{name}_ci_high": value + reach * error,
    }


def _with_panels(
    estimates: pd.DataFrame, by_panel: pd.DataFrame, panels: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """An average lags a trend, so each panel's own total stands beside it."""
    own = {
        f"total_panel_{name}": by_panel["total"][by_panel["panel"] == name].to_numpy()
        for name in panels["panel"]
    }
    about = by_panel[["panel"]].merge(panels.astype({"year": "Int64"}), how="left")
    by_panel = pd.concat([by_panel[["unit"]], about, by_panel.iloc[:, 2:]], axis=1)
    return {"estimates": estimates.assign(**own), "panel_estimates": by_panel}


def _summarise(
    prepared: PreparedSample,
    estimates: pd.DataFrame,
    variance: str,
    request: EstimateRequest,
    log: Log,
) -> None:
    plots, units = prepared.strata.rows.shape[1], prepared.strata.parts["unit"].nunique()
    used = {
        "plots": counted(plots, "plot"),
        "units": counted(units, "unit"),
        "confidence": request.confidence * 100,
    }
    if variance == "bootstrap":
        log.note(
            "estimated_by_bootstrap",
            "Estimated from {plots} in {units}, with the bootstrap variance ({replicates:,} "
            "replicates, seed {seed}) and {confidence:g}% intervals.",
            replicates=request.replicates,
            seed=request.seed,
            **used,
        )
    else:
        log.note(
            "estimated",
            "Estimated from {plots} in {units}, with the {variance} variance and {confidence:g}% "
            "intervals.",
            variance=variance,
            **used,
        )
    if request.covariates:
        log.note(
            "regression_estimates",
            "Totals are regression estimates (GREG) on {covariates}.",
            covariates=", ".join(request.covariates),
        )
    if prepared.requested.per is not None and request.per is not None:
        per = prepared.requested.per.label
        if request.known_total is None:
            log.note("ratio_per", "`ratio` is the value per {per}.", per=per)
        else:
            log.note(
                "ratio_per_known_total",
                "`ratio` is the value per {per}, and `total` rests on its known total.",
                per=per,
            )
    found_on = estimates["nonzero_plot_count"][estimates["unit"] == ALL]
    if rare := int(found_on.between(1, min(_RARE_PLOTS - 1, plots // 2)).sum()):
        log.note(
            "rare_values",
            "Found on fewer than {least} plots: {values} of the unit {unit}. Such errors and "
            "intervals are rough; see nonzero_plot_count.",
            least=_RARE_PLOTS,
            values=counted(rare, "value"),
            unit=ALL,
        )
    if len(prepared.groups.columns) == 0:
        for row in estimates.tail(len(prepared.requested.values)).to_dict("records"):
            shown = {"variable": row["variable"], "total": _shown(row["total"], row["total_se"])}
            if request.since is None:
                log.note("overall_estimate", "All units, {variable}: {total}.", **shown)
            else:
                log.note("overall_change", "Change in {variable}: {total}.", **shown)


def _shown(total: float, error: float) -> str:
    numbers = {"total": total, "error": error, "digits": 0 if max(abs(total), error) >= 1000 else 3}
    if not total:
        return message(
            "zero_with_error", "{total:,.{digits}f} (standard error {error:,.{digits}f})", **numbers
        )
    return message(
        "total_with_error",
        "{total:,.{digits}f} (standard error {error:,.{digits}f}, {share:.1%})",
        share=abs(error / total),
        **numbers,
    )
