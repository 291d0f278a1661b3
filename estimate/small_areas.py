"""`estimate --small-area`: a model gives each unit an estimate, however few its plots."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log
from ..core.messages import message
from .estimates_table import error_pct, group_columns, with_interval
from .estimators.nested_error import SmallAreaFit, nested_error
from .estimators.post_stratification import t_quantile
from .prepared_sample import PreparedSample
from .request import ALL, EstimateRequest, Level
from .sample.strata import SAME_DENSITY, covariate_columns

_LEAST_UNITS = 3
_SPARE_PLOTS = 2
"""The plots that are needed beyond one for each unit with plots and each covariate."""


def small_area_tables(
    prepared: PreparedSample, direct: pd.DataFrame, request: EstimateRequest, log: Log
) -> dict[str, pd.DataFrame]:
    """Give `estimates` and `small_area_model`. `direct` holds the design-based estimates."""
    weights, rows = prepared.checked.weights, prepared.strata.rows[0]
    plots = prepared.checked.measured.tables[Level.PLOTS].iloc[rows]
    of_strata, units = pd.factorize(weights["unit"])
    unit = of_strata[prepared.checked.weight_row[rows]]
    area_ha = np.bincount(of_strata, weights["area_ha"])
    shares = weights["area_ha"].to_numpy() / area_ha[of_strata]
    names = request.covariates
    covariates = covariate_columns(plots, names).reshape(len(names), len(plots)).T
    means = [np.bincount(of_strata, mean * shares) for mean in covariate_columns(weights, names)]
    means = np.reshape(means, (len(names), len(units))).T
    count = np.bincount(unit, minlength=len(units))
    _check_sample(plots, unit, count, covariates, names, log)

    values = [
        _plot_values(prepared, group, variable)
        for group in range(len(prepared.groups))
        for variable in range(len(prepared.requested.values))
    ]
    fits = [nested_error(y, unit, covariates, means) for y in values]
    whole = direct[direct["unit"] == ALL].reset_index(drop=True)
    labels = whole[[*group_columns(prepared), "variable"]]
    reach = t_quantile(request.confidence, len(plots) - len(names) - 1)
    table = pd.DataFrame({"unit": units}).merge(labels, how="cross")
    table = table.assign(**_model_columns(fits, values, unit, area_ha, reach))
    own = _direct_columns(table, direct, values, unit, prepared)
    whole = whole.assign(direct_per_ha=whole["per_ha"], direct_per_ha_se=whole["per_ha_se"])
    table = table.assign(**own)
    _summarise(fits, labels, table, whole, count, log)
    terms = ["unit_variance", "plot_variance", "intercept", *(f"slope {name}" for name in names)]
    model = labels.merge(pd.DataFrame({"term": terms}), how="cross", suffixes=("_input", ""))
    fitted = [[fit.unit_variance, fit.plot_variance, *fit.coefficients] for fit in fits]
    return {
        "estimates": pd.concat([table, whole[table.columns]], ignore_index=True),
        "small_area_model": model.rename(columns={"value": "value_input"}).assign(
            value=np.ravel(fitted)
        ),
    }


def _plot_values(prepared: PreparedSample, group: int, variable: int) -> Floats:
    """Each plot's value per measured hectare, or with two dates its change."""
    dates = prepared.plot_sums[variable].values(np.array([group]), prepared.strata.samples)
    latest, *earlier = (date.per_ha[0] / date.sample.measured for date in dates)
    return latest - sum(earlier)


def _check_sample(
    plots: pd.DataFrame, unit: Ints, count: Ints, x: Floats, names: tuple[str, ...], log: Log
) -> None:
    with_plots = int(np.count_nonzero(count))
    if with_plots < _LEAST_UNITS or len(plots) < with_plots + len(names) + _SPARE_PLOTS:
        raise InputError(
            f"--small-area learns how units differ, and how plots differ within them, but has "
            f"{counted(len(plots), 'plot')} in {counted(with_plots, 'unit')}. It needs "
            f"{_LEAST_UNITS} units with plots, and {len(names) + _SPARE_PLOTS} more plots than "
            "such units. Leave it out, or run stratify with more --units."
        )
    scaled = x / np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
    if np.linalg.matrix_rank(np.column_stack([np.ones(len(x)), scaled]), rtol=1e-7) <= len(names):
        raise InputError(
            f"--covariate {listing(names)}: a covariate is the same on every plot, or follows "
            "from the others. Leave it out."
        )
    if "ha_per_plot" in plots:
        densities = plots["ha_per_plot"].groupby(unit)
        if uneven := int((densities.max() > SAME_DENSITY * densities.min()).sum()):
            log.warn(
                "small_areas_uneven",
                "The model takes a unit's plots as equally likely, but `ha_per_plot` differs "
                "inside {units}. Their estimates lean to the denser plots.",
                units=counted(uneven, "unit"),
            )


def _model_columns(
    fits: list[SmallAreaFit], values: list[Floats], unit: Ints, area_ha: Floats, reach: Floats
) -> dict[str, np.ndarray]:
    """The columns of the units' rows, which run through the groups and variables of each unit."""
    mean, mse = np.transpose([fit.mean for fit in fits]), np.transpose([fit.mse for fit in fits])
    is_cut = (mean < 0) & np.array([y.min() >= 0 for y in values])
    area = area_ha[:, None]
    totals = with_interval("total", np.where(is_cut, 0, mean) * area, mse * area**2, reach)
    of_rows = np.repeat(area_ha, len(fits))
    count = np.repeat(np.bincount(unit, minlength=len(area_ha)), len(fits))
    notes = [
        message("model_cut_at_zero", "model-based, and raised to zero"),
        message("model_without_plots", "model-based, with no plot of its own"),
    ]
    nonzero = [np.bincount(unit[y != 0], minlength=len(area_ha)) for y in values]
    return totals | {
        "area_ha": of_rows,
        "per_ha": totals["total"] / of_rows,
        "per_ha_se": totals["total_se"] / of_rows,
        "plot_count": count,
        "note": np.select([is_cut.ravel(), count == 0], notes, message("by_model", "model-based")),
        "nonzero_plot_count": np.transpose(nonzero).ravel(),
        "error_pct": error_pct(totals["total"], totals["total_ci_high"]),
    }


def _direct_columns(
    table: pd.DataFrame,
    direct: pd.DataFrame,
    values: list[Floats],
    unit: Ints,
    prepared: PreparedSample,
) -> dict[str, Floats]:
    """Each unit's design-based estimate. One that had to be pooled takes its plots' plain mean."""
    pooled_as = prepared.strata.pooled_as
    by_unit = pd.DataFrame(np.transpose(values)).groupby(unit)
    alone = pooled_as[~pooled_as.duplicated(keep=False)]
    first = pd.Index(direct["unit"][:: len(values)]).get_indexer(pd.Index(pooled_as))
    at = (first[:, None] * len(values) + np.arange(len(values))).ravel()
    is_alone = table["unit"].isin(alone.index)
    return {
        f"direct_{name}": np.where(
            is_alone,
            direct[name].to_numpy()[at],
            plain.reindex(range(len(pooled_as))).to_numpy().ravel(),
        )
        for name, plain in (("per_ha", by_unit.mean()), ("per_ha_se", by_unit.sem()))
    }


def _summarise(
    fits: list[SmallAreaFit],
    labels: pd.DataFrame,
    table: pd.DataFrame,
    whole: pd.DataFrame,
    count: Ints,
    log: Log,
) -> None:
    log.note(
        "small_areas",
        "The estimates of {units} come from a model ({none:,} with no plot, and {one:,} with "
        "one). The unit {whole} is design-based, and is not their sum.",
        units=counted(len(count), "unit"),
        none=(count == 0).sum(),
        one=(count == 1).sum(),
        whole=ALL,
    )
    names = labels.astype("str").agg(" ".join, axis=1)
    if any(flat := [fit.unit_variance == 0 < fit.plot_variance for fit in fits]):
        log.warn(
            "no_unit_variance",
            "The model found no variance between units for {values}. Those estimates ignore each "
            "unit's own plots, and their errors are probably too small.",
            values=listing(names[flat]),
        )
    added = table["total"].to_numpy().reshape(len(count), -1).sum(axis=0)
    gap = (added - whole["total"]).abs()
    reach = whole["total_ci_high"] - whole["total"] + 1e-9 * whole["total"].abs()
    if (far := gap > reach).any():
        log.warn(
            "small_areas_disagree",
            "The units' totals add up to a figure outside the design-based interval, for "
            "{values}. The model may not suit these plots.",
            values=listing(names[far]),
        )
