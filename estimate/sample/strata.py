"""Sort the measured plots into strata, merge the thin ones, and check the result."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...stratify import merge_thin, merges_table
from ..estimators.post_stratification import LEAST_PLOTS, merged_sample
from ..estimators.stratified_sample import StratifiedSample
from ..request import EstimateRequest
from .thin_units import pooled
from .visits import SelectedVisits
from .weights import STRATUM_KEYS

SAME_DENSITY = 1.01
_IMPLAUSIBLE = 1e-3
_SHOULD_HAVE_PLOTS = 7
"""A stratum that expects this many plots gets none about once in a thousand samples."""


@dataclass(frozen=True, eq=False)
class SampleStrata:
    """The sample, at one date or at two, and the parts that are estimated alone."""

    samples: tuple[StratifiedSample, ...]
    """The latest measurement, then for a change the earlier one."""
    rows: Ints
    """(date, plot): each plot's row in the plots' table."""
    parts: pd.DataFrame
    """`unit, zone, panel`, and the panel's `weight`."""
    merges: pd.DataFrame
    pooled_as: pd.Series
    """The name under which each unit of the weights is reported."""


def stratify_sample(
    weights: pd.DataFrame,
    plots: pd.DataFrame,
    share: Floats,
    selection: SelectedVisits,
    request: EstimateRequest,
    least: int,
    log: Log,
) -> SampleStrata:
    """Pool units with under `least` plots, merge thin strata, and sort the plots by stratum."""
    panels = selection.panels
    panels = pd.DataFrame({"panel": [""], "weight": 1.0}) if panels is None else panels
    used, units = selection.plots[selection.plots["used"]], weights["unit"]
    weights, used = pooled(weights, used, list(panels["panel"]), request, least, log)
    strata, stratum = _strata(weights, used, panels, request)
    order = np.argsort(stratum, kind="stable")
    rows = used[["row"] if request.since is None else ["row", "earlier"]].to_numpy()[order].T
    strata["plot_count"] = np.bincount(stratum, minlength=len(strata))
    index, stratum_count, merges = _merged(strata, log)
    parts = strata.drop_duplicates("part")[["unit", "zone", "panel", "weight"]]
    means = [strata[f"total {name}"] / strata["area_ha"] for name in request.covariates]
    sample = merged_sample(
        index,
        stratum_count,
        area_ha=strata["area_ha"].to_numpy(),
        plot_count=strata["plot_count"].to_numpy(),
        measured=share[rows[0]],
        psu_count=strata["psu_count"].to_numpy(float) if "psu_count" in strata else None,
        covariates=covariate_columns(plots.iloc[rows[0]], request.covariates) if means else None,
        covariate_means=np.array(means) if means else None,
        names=tuple(parts["unit"] + "\0" + parts["zone"] + "\0" + parts["panel"]),
    )
    _check_regression(sample, parts, request, log)
    samples = (sample, *(replace(sample, measured=share[earlier]) for earlier in rows[1:]))
    pooled_as = pd.Series(weights["unit"].array, units.array)[~units.duplicated().to_numpy()]
    return SampleStrata(samples, rows, parts.reset_index(drop=True), merges, pooled_as)


def _strata(
    weights: pd.DataFrame, plots: pd.DataFrame, panels: pd.DataFrame, request: EstimateRequest
) -> tuple[pd.DataFrame, Ints]:
    """A row for each stratum of each part, in merge order, and each plot's row."""
    sums = {"area_ha": weights["area_ha"]}
    if "psu_count" in weights and (weights["psu_count"] > 0).all():
        sums["psu_count"] = weights["psu_count"]
    for name, mean in zip(
        request.covariates, covariate_columns(weights, request.covariates), strict=True
    ):
        sums[f"total {name}"] = mean * weights["area_ha"]
    grouped = pd.DataFrame(sums).groupby([weights[key] for key in STRATUM_KEYS], sort=False)
    strata = grouped.sum().reset_index()
    strata = strata.merge(panels[["panel", "weight"]], how="cross")
    place = [pd.factorize(strata[key])[0] for key in ("unit", "zone", "panel")]
    strata["part"] = np.unique(np.stack(place), axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(strata["part"].to_numpy(), kind="stable")
    panel = pd.Index(panels["panel"]).get_indexer(pd.Index(plots["panel"]))
    crossed = grouped.ngroup().to_numpy()[plots["weight_row"]] * len(panels) + panel
    return strata.iloc[order].reset_index(drop=True), np.argsort(order)[crossed]


def _merged(strata: pd.DataFrame, log: Log) -> tuple[Ints, Ints, pd.DataFrame]:
    names, counts = strata["stratum"].to_numpy(), strata["plot_count"].to_numpy()
    starts = np.flatnonzero(np.diff(strata["part"], prepend=-1))
    parts = zip(np.split(names, starts[1:]), np.split(counts, starts[1:]), strict=True)
    merged = [merge_thin(list(names), counts, LEAST_PLOTS) for names, counts in parts]
    sizes = np.array([len(part.names) for part in merged])
    firsts = np.cumsum(sizes) - sizes
    index = np.concatenate([np.add(m.index, at) for m, at in zip(merged, firsts, strict=True)])
    merges = merges_table(zip(strata["unit"].to_numpy()[starts], merged, strict=True))
    if len(merges):
        log.note(
            "strata_merged_for_variance",
            "Merged {strata} with under two measured plots, in {units}; see the table `merges`.",
            strata=counted(len(merges), "stratum", "strata"),
            units=counted(merges["unit"].nunique(), "unit"),
        )
        _warn_of_absent_strata(strata, log)
    return index, sizes, merges


def _warn_of_absent_strata(strata: pd.DataFrame, log: Log) -> None:
    totals = strata.groupby("part")[["area_ha", "plot_count"]].transform("sum")
    expected = totals["plot_count"] * strata["area_ha"] / totals["area_ha"]
    overall = strata.assign(expected=expected).groupby("stratum")[["plot_count", "expected"]].sum()
    absent = overall[(overall["plot_count"] == 0) & (overall["expected"] >= _SHOULD_HAVE_PLOTS)]
    if len(absent):
        found = listing(
            message("plots_expected", "{stratum!r} ({count:.0f} expected)", stratum=name, count=n)
            for name, n in absent["expected"].items()
        )
        log.warn(
            "stratum_without_plots",
            "No measured plot lies in the stratum {strata}, so its area takes another stratum's "
            "values. If nonforest plots were left out, the totals are too high: add them as "
            "zeros.",
            strata=found,
        )


def covariate_columns(table: pd.DataFrame, names: tuple[str, ...]) -> Floats:
    """Read the covariates of the plots or of the weights, as (covariate, row)."""
    columns = []
    for name in names:
        if name not in table:
            raise InputError(
                f"--covariate {name}: {source_of(table)} has no such column. The plots need its "
                f"value and the weights its mean; stratify --covariate {name}=RASTER adds both."
            )
        column = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
        if (missing := ~np.isfinite(column)).any():
            raise InputError(
                f"{source_of(table)}: the covariate {name} is not a number in "
                f"{counted(missing.sum(), 'row')} ({first_rows(table, missing, name)}). "
                "A covariate must cover every unit: fill the raster's gaps, or leave it out."
            )
        columns.append(column)
    return np.array(columns)


def _check_regression(
    sample: StratifiedSample, parts: pd.DataFrame, request: EstimateRequest, log: Log
) -> None:
    if sample.regression is None:
        return
    if (short := sample.df < 1).any():
        raise InputError(
            f"Too few plots are left for a variance once the covariates are fitted, in "
            f"{listing(parts['unit'][short].unique())}. Use fewer covariates, or --pool TABLE."
        )
    if (flat := sample.regression.rank < len(request.covariates)).any():
        log.note(
            "covariate_adds_nothing",
            "A covariate adds nothing to the strata and the other covariates, in {units}.",
            units=listing(parts["unit"][flat].unique()),
        )
    if (wild := sample.by_part(sample.by_stratum(1.0 * (sample.expansion < 0))) > 0).any():
        log.warn(
            "regression_extrapolates",
            "The regression reaches beyond its plots in {units}: some plots weigh less than "
            "nothing, so a total may be negative.",
            units=listing(parts["unit"][wild].unique()),
        )


def check_densities(
    strata: SampleStrata, plots: pd.DataFrame, weight_row: Ints, log: Log, *, allocated: bool
) -> None:
    """Refuse plots that are averaged but stand for different areas, since their mean is biased.

    Strata that were `allocated` their plots may each have a density of their own.
    """
    if "ha_per_plot" not in plots:
        return
    sample, rows = strata.samples[0], strata.rows[0]
    ha_per_plot = pd.Series(plots["ha_per_plot"].to_numpy(float, na_value=np.nan)[rows])
    units = pd.Series(sample.spread(strata.parts["unit"].to_numpy()))

    def unequal(groups: np.ndarray) -> str:
        ranges = ha_per_plot.groupby(groups).agg(["min", "max"])
        ranges.index = pd.Index(units.groupby(groups).first())
        ranges = ranges[ranges["max"] > ranges["min"] * SAME_DENSITY]
        shown = (f"{unit} ({low:,.6g} to {high:,.6g})" for unit, low, high in ranges.itertuples())
        return listing(shown, most=3) if len(ranges) else ""

    part = sample.spread(np.arange(len(strata.parts)))
    if found := unequal(weight_row[rows] if allocated else part):
        raise InputError(
            f"`ha_per_plot` differs inside {found}, so a plain mean would lean to the denser "
            "plots.\nRun stratify on the output of grid --intensify, or give the weights and the "
            "plots a column `zone` with one density in each."
        )
    if allocated and (found := unequal(sample.to_plots(np.arange(len(sample.plot_count))))):
        log.warn(
            "merged_strata_differ_in_density",
            "Strata with different `ha_per_plot` were merged for want of plots, in {units}. Their "
            "mean leans to the denser plots.",
            units=found,
        )


def warn_if_allocated(strata: SampleStrata, log: Log) -> bool:
    """Warn, and return true, if the strata's plot counts are too far from their weights.

    This is a G-test, in each part and in all together.
    """
    from scipy.special import chdtrc

    sample = strata.samples[0]
    expected = sample.to_strata(sample.part_plot_count) * sample.weight
    g = np.maximum(2 * sample.by_part(sample.plot_count * np.log(sample.plot_count / expected)), 0)
    df = sample.stratum_count - 1
    if not df.any():
        return False
    chance = chdtrc(np.maximum(df, 1), g)
    odd = chance < _IMPLAUSIBLE / np.count_nonzero(df)
    if odd.any() or chdtrc(df.sum(), g.sum()) < _IMPLAUSIBLE:
        units = strata.parts["unit"][odd if odd.any() else chance <= max(0.05, chance.min())]
        log.warn(
            "plots_seem_allocated",
            "The strata's plot counts are too far from their areas to be chance, in {units}, so "
            "these errors may be too small. If plots were allocated to strata, or many were "
            "missed in one, pass --variance stratified.",
            units=listing(units.unique()),
        )
        return True
    return False
