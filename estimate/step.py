"""The whole step: an inventory's tables in, and the table of estimates out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import choose, counted
from ..core.log import Log
from .estimators.post_stratified import FEW_PLOTS, VARIANCES, t_quantile
from .estimators.rollup import Rollups
from .estimators.variance import Variance, VarianceFormula, allocated, by_chance
from .prepared_sample import EstimateArrays, PreparedSample, prepare_sample
from .request import ALL, EstimateRequest, Inventory
from .sample.strata import warn_if_allocated

_ROUNDING = 1e-12
"""A standard error below this share of its estimate is rounding error, and is shown as zero."""
_FLATTERING = 1.05
"""How many times the default standard error the one for allocated plots may be without a word."""
_RARE_PLOTS = 5
_FLAGS = ("fewer than ten plots", "zero error", "no ratio: its denominator is zero")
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
    study = prepare_sample(inventory, request, log)
    name, variance = _variance(study, inventory, request, log)
    parts, panels = study.strata.parts, study.panels
    reports = [Rollups.of(parts, by_panel=by) for by in (False, True)[: 1 + (panels is not None)]]
    answers = study.answers(reports, variance)
    if name in ("two-stage", "fia") and not warn_if_allocated(study.strata, log):
        on_grid = "cell_id" in inventory.plots  # so the plots fell into strata by chance
        if request.variance is None and not on_grid and isinstance(variance, VarianceFormula):
            _warn_if_flattering(study, reports[0], answers[0], variance, log)
    estimates, *by_panel = (
        _table(study, report, answer, request.confidence)
        for report, answer in zip(reports, answers, strict=True)
    )
    tables = {"estimates": estimates, "nonresponse": study.nonresponse}
    if panels is not None:
        tables |= _with_panels(estimates, by_panel[0], panels)
    _summarise(study, estimates, name, request, log)
    labels = [measure.label for measure in study.question.values]
    settings = {"variance": name, "variables": labels, "groups": list(group_columns(study))}
    settings["columns_used"] = study.question.columns_used(request)
    return Estimates({**tables, "merges": study.strata.merges}, settings)


def _variance(
    study: PreparedSample, inventory: Inventory, request: EstimateRequest, log: Log
) -> tuple[str, Variance]:
    name = request.variance or ("two-stage" if study.has_subplots else "fia")
    variance = VARIANCES[name](request.seed, request.replicates)
    if name == "two-stage" and not study.has_subplots:
        log.note(
            "The two-stage variance has no second stage here. That needs `psu_count` in the "
            "weights, a table of subplots, and each tree's or condition's `subplot`."
        )
    if inventory.correction == "mandallaz" and isinstance(variance, VarianceFormula):
        log.note("Under mandallaz each mean is a ratio to the installed subplots, with its error.")
        variance = replace(variance, residuals=True)
    return name, variance


def _warn_if_flattering(
    study: PreparedSample,
    report: Rollups,
    answer: EstimateArrays,
    variance: VarianceFormula,
    log: Log,
) -> None:
    """A few plots can be allocated far from the strata's shares, and still pass for chance."""
    sample = study.strata.samples[0]
    actual, expected = (sample.area_ha**2 * of(sample) for of in (allocated, by_chance))
    # Over several units, chance shortfalls and excesses cancel, and an allocation does not.
    is_even = len(study.strata.parts) > 1 and actual.sum() < _FLATTERING * expected.sum()
    if is_even or (actual < _FLATTERING**2 * expected).all():
        return
    (other,) = study.answers([report], replace(variance, coefficient=allocated))
    ours, theirs = (np.sqrt(found.total_variance[-1].sum(axis=0)) for found in (answer, other))
    real = ours > _ROUNDING * np.abs(answer.total[-1]).sum(axis=0)
    times = np.divide(theirs, ours, out=np.ones(len(ours)), where=real)
    if times.max() > _FLATTERING:
        log.warn(
            "The strata's plot counts are far from their shares of the area. If you chose how many "
            "plots each stratum got, pass --variance stratified: the standard error of "
            f"{study.question.values[times.argmax()].label} is then {times.max() - 1:.0%} larger."
        )


def group_columns(study: PreparedSample, taken: tuple[str, ...] = _OUR_COLUMNS) -> pd.DataFrame:
    """The groups' labels, where a name that clashes with one of ours has gained `_input`."""
    taken = (*taken, *(("panel", "year") if study.panels is not None else ()))
    return study.groups.rename(columns=lambda n: f"{n}_input" if n.casefold() in taken else n)


def row_names(study: PreparedSample, report: Rollups, groups: pd.DataFrame) -> pd.DataFrame:
    """`unit`, the groups and `variable`, in the order of an `EstimateArrays`'s flattened arrays."""
    rows = pd.concat([report.units.names, report.whole.names], ignore_index=True)
    variables = pd.DataFrame({"variable": [measure.label for measure in study.question.values]})
    tables = (rows, groups, variables)
    picks = np.indices([len(table) for table in tables]).reshape(3, -1)
    taken = (table.iloc[at].reset_index(drop=True) for table, at in zip(tables, picks, strict=True))
    return pd.concat(taken, axis=1)


def of_rows(
    study: PreparedSample, report: Rollups, of_parts: Floats, *, weighted: bool = False
) -> Floats:
    """Sum something of the parts for each row of the table."""
    rows = [rollup.total(of_parts) if weighted else rollup.add(of_parts) for rollup in report]
    return np.repeat(np.concatenate(rows), len(study.groups) * len(study.question.values))


def _table(
    study: PreparedSample, report: Rollups, answer: EstimateArrays, confidence: float
) -> pd.DataFrame:
    sample = study.strata.samples[0]
    area_ha = of_rows(study, report, sample.part_area_ha, weighted=True)
    plot_count = of_rows(study, report, sample.part_plot_count).astype(int)
    distinct, of_row = np.unique(of_rows(study, report, sample.df), return_inverse=True)
    reach = t_quantile(confidence, distinct)[of_row]
    columns = _with_interval("total", answer.total, answer.total_variance, reach)
    columns |= {
        "area_ha": area_ha,
        "per_ha": columns["total"] / area_ha,
        "per_ha_se": columns["total_se"] / area_ha,
        "plot_count": plot_count,
    }
    flags = (plot_count < FEW_PLOTS) + 2 * (columns["total_se"] == 0)
    if answer.ratio is not None and answer.ratio_variance is not None:
        columns |= _with_interval("ratio", answer.ratio, answer.ratio_variance, reach)
        flags |= 2 * (columns["ratio_se"] == 0) + 4 * np.isnan(columns["ratio"])
    notes = ["; ".join(t for bit, t in enumerate(_FLAGS) if code >> bit & 1) for code in range(8)]
    return row_names(study, report, group_columns(study)).assign(
        **columns,
        note=pd.array(notes, dtype="str")[flags],
        nonzero_plot_count=answer.nonzero_plots.ravel().astype(int),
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
    study: PreparedSample,
    estimates: pd.DataFrame,
    variance: str,
    request: EstimateRequest,
    log: Log,
) -> None:
    plots, units = study.strata.rows.shape[1], study.strata.parts["unit"].nunique()
    drawn = f" ({request.replicates:,} replicates, seed {request.seed})" * (variance == "bootstrap")
    log.note(
        f"Estimated from {counted(plots, 'plot')} in {counted(units, 'unit')}, with the "
        f"{variance} variance{drawn} and {request.confidence * 100:g}% intervals."
    )
    if request.covariates:
        log.note(f"Totals are regression estimates (GREG) on {', '.join(request.covariates)}.")
    if study.question.per is not None and request.per is not None:
        known = ", and `total` rests on its known total" * (request.known_total is not None)
        log.note(f"`ratio` is the value per {study.question.per.label}{known}.")
    found_on = estimates["nonzero_plot_count"][estimates["unit"] == ALL]
    if rare := int(found_on.between(1, min(_RARE_PLOTS - 1, plots // 2)).sum()):
        log.note(
            f"Found on fewer than {_RARE_PLOTS} plots: {counted(rare, 'value')} of the unit {ALL}. "
            "Such errors and intervals are rough; see nonzero_plot_count."
        )
    if len(study.groups.columns) == 0:
        what = "Change in " if request.since is not None else "All units, "
        for row in estimates.tail(len(study.question.values)).to_dict("records"):
            log.note(f"{what}{row['variable']}: {_shown(row['total'], row['total_se'])}.")


def _shown(total: float, error: float) -> str:
    digits = 0 if max(abs(total), error) >= 1000 else 3
    percent = f", {abs(error / total):.1%}" if total else ""
    return f"{total:,.{digits}f} (standard error {error:,.{digits}f}{percent})"
