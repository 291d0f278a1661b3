"""Lay the arrays of estimates out as a table, with intervals and notes."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.messages import message
from .estimators.post_stratification import FEW_PLOTS, FEW_PLOTS_NOTE, t_quantile
from .estimators.rollup import Rollups
from .prepared_sample import EstimateArrays, PreparedSample
from .request import ALL, EstimateRequest

ROUNDING = 1e-12
"""A standard error below this share of its estimate is rounding error, and is shown as zero."""
_FLAGS = (
    FEW_PLOTS_NOTE,
    message("zero_error", "zero error"),
    message("no_ratio", "no ratio: its denominator is zero"),
    message("one_plot", "one plot gives no error"),
)
_OUR_COLUMNS = (
    *("unit", "variable", "total", "area_ha", "area_ac", "per_ha", "per_ac", "plot_count"),
    *("ratio", "note", "weight", "total_se", "ratio_se", "nonzero_plot_count", "error_pct"),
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


def of_units_with(found: Bools, rollups: Rollups, of_parts: Floats) -> Floats:
    """Do as `of_rows`, but sum each row of the whole over the units that are marked in `found`."""
    units = len(rollups.units.names)
    return rollups.add_where_found(of_parts, found[:units].reshape(units, -1).T).T.ravel()


def _reach(confidence: float, df: Floats) -> Floats:
    """Student's t for each row, of which few differ in their degrees of freedom."""
    distinct, of_row = np.unique(df, return_inverse=True)
    return t_quantile(confidence, distinct)[of_row]


def estimates_table(
    prepared: PreparedSample, rollups: Rollups, arrays: EstimateArrays, request: EstimateRequest
) -> pd.DataFrame:
    """Give a row to each unit, group and variable."""
    sample, values = prepared.strata.samples[0], prepared.requested.values
    area_ha = of_rows(prepared, rollups, sample.part_area_ha, weighted=True)
    plot_count = of_rows(prepared, rollups, sample.part_plot_count).astype(int)
    df, ratio_df = (of_units_with(rows, rollups, sample.df) for rows in prepared.has_spread(arrays))
    variance = np.where(df > 0, arrays.total_variance.ravel(), np.nan)
    columns = with_interval("total", arrays.total, variance, _reach(request.confidence, df))
    columns |= {
        "area_ha": area_ha,
        "per_ha": columns["total"] / area_ha,
        "per_ha_se": columns["total_se"] / area_ha,
        "plot_count": plot_count,
    }
    flags = np.where(df > 0, plot_count < FEW_PLOTS, 8) + 2 * (columns["total_se"] == 0)
    error = error_pct(columns["total"], columns["total_ci_high"])
    if arrays.ratio is not None and arrays.ratio_variance is not None:
        variance = np.where(ratio_df > 0, arrays.ratio_variance.ravel(), np.nan)
        reach = _reach(request.confidence, ratio_df)
        columns |= with_interval("ratio", arrays.ratio, variance, reach)
        has_ratio = [prepared.requested.per is not None or value.is_qmd for value in values]
        no_ratio = np.resize(has_ratio, len(df)) & np.isnan(columns["ratio"])
        flags |= 2 * (columns["ratio_se"] == 0) + 4 * no_ratio
        of_ratio = error_pct(columns["ratio"], columns["ratio_ci_high"])
        error = np.where(np.resize(prepared.is_ratio(request), len(df)), of_ratio, error)
    notes = ["; ".join(t for bit, t in enumerate(_FLAGS) if code >> bit & 1) for code in range(16)]
    return row_names(prepared, rollups, group_columns(prepared)).assign(
        **columns,
        note=pd.array(notes, dtype="str")[flags],
        nonzero_plot_count=arrays.nonzero_plots.ravel().astype(int),
        error_pct=error,
    )


def error_pct(estimate: Floats, high: Floats) -> Floats:
    """The half-width of an interval, as a percentage of its estimate. A zero has none."""
    return 100 * (high - estimate) / np.where(estimate == 0, np.nan, np.abs(estimate))


def with_interval(name: str, value: Floats, variance: Floats, reach: Floats) -> dict[str, Floats]:
    """Give an estimate's four columns. The interval reaches so many standard errors each way."""
    value, error = value.ravel() + 0.0, np.sqrt(variance.ravel())
    error[error < ROUNDING * np.abs(value)] = 0.0
    return {
        name: value,
        f"{name}_se": error,
        f"{name}_ci_low": value - reach * error,
        f"{name}_ci_high": value + reach * error,
    }


def with_panels(
    estimates: pd.DataFrame, by_panel: pd.DataFrame, panels: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """An average lags a trend, so each panel's own total stands beside it."""
    own = {
        f"total_panel_{name}": by_panel["total"][by_panel["panel"] == name].to_numpy()
        for name in panels["panel"]
    }
    about = by_panel[["panel"]].merge(panels.astype({"year": "Int64"}), how="left")
    by_panel = pd.concat([by_panel[["unit"]], about, by_panel.iloc[:, 2:]], axis=1)
    estimates = estimates.drop(columns="error_pct").assign(**own, error_pct=estimates["error_pct"])
    return {"estimates": estimates, "panel_estimates": by_panel}


def per_hectare_only(table: pd.DataFrame) -> pd.DataFrame:
    """Empty what rests on areas, where each stand was given one hectare for want of its own.

    A mean over the stands would weigh them alike, so those rows go.
    """
    if "unit" in table:
        table = table[table["unit"] != ALL].reset_index(drop=True)
    if "total" not in table:
        return table
    interval = {f"per_ha_ci_{end}": table[f"total_ci_{end}"] for end in ("low", "high")}
    totals = list(table.loc[:, "total":].filter(regex="^total").columns)
    totals += [name for name in ("sampling_se", "model_se") if name in table]
    return table.assign(**dict.fromkeys([*totals, "area_ha"], np.nan), **interval)
