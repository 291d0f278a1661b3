"""Choose the visit to each plot that an estimate uses, and count the nonresponse."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.ids import natural_key
from ...core.log import Log, source_of
from ...core.messages import message
from ..request import EstimateRequest
from .panels import panel_names, panel_weights

_MANY_PLOTS = 10
_MUCH_NONRESPONSE = 0.2


class SelectedVisits(NamedTuple):
    """A row for each plot of the sample, sorted by id, and the panels of a moving average."""

    plots: pd.DataFrame
    """`row` and `earlier` in the plots' table, `weight_row`, `panel`, `sampled` and `used`."""
    panels: pd.DataFrame | None
    """`panel, year, weight`, from the oldest."""


def select(
    plots: pd.DataFrame,
    share: Floats,
    weight_row: Ints,
    inside: Bools,
    request: EstimateRequest,
    log: Log,
) -> SelectedVisits:
    """Take each plot's latest measurement, or its panel's, and with `--since` an earlier one."""
    rows = pd.DataFrame(
        {
            "plot_id": plots["plot_id"].array,
            "year": plots["year"].to_numpy(float, na_value=np.nan) if "year" in plots else np.nan,
            "row": np.arange(len(plots)),
            "weight_row": weight_row,
            "sampled": plots["sampled"].to_numpy(float),
            "used": share > 0,
            "panel": _panels(plots, log).array if request.moving_average else "",
        }
    )[inside]
    if rows.empty or not rows["used"].any():
        raise InputError(
            f"{source_of(plots)}: no plot of the sample was measured. See `sampled`, --visits "
            "and --panel."
        )
    rows = rows.assign(seen=rows["sampled"] > 0)
    ordered = rows.sort_values(["seen", "year"], na_position="first")
    ordered = ordered.sort_values("plot_id", kind="stable")
    latest = ordered.drop_duplicates("plot_id", keep="last").reset_index(drop=True)
    _report_years(rows, latest, request, log)
    panels = None
    if request.moving_average:
        latest, panels = _by_panel(latest, request.moving_average, log)
    if request.since is not None:
        latest = _with_earlier(latest, ordered, request.since, log)
    return SelectedVisits(latest, panels)


def _report_years(
    rows: pd.DataFrame, latest: pd.DataFrame, request: EstimateRequest, log: Log
) -> None:
    if len(rows) == len(latest):
        return
    seen = rows[rows["seen"]]
    if (undated := seen["year"].isna() & seen["plot_id"].duplicated(keep=False)).any():
        raise InputError(
            f"Plots that were measured twice need a year each time: "
            f"{listing(seen['plot_id'][undated], most=3)}. Fill in `year`."
        )
    if not request.moving_average:
        years = latest["year"][latest["used"]]
        first, last = years.min(), years.max()
        if first < last:
            log.note(
                "latest_of_years",
                "Used each plot's latest measurement, from {first:g} to {last:g}.",
                first=first,
                last=last,
            )
        else:
            log.note(
                "latest_of_year", "Used each plot's latest measurement, from {year:g}.", year=last
            )
    last_try = rows.groupby("plot_id")["year"].max().to_numpy()
    if stale := int((latest["used"] & (latest["year"] < last_try)).sum()):
        log.warn(
            "last_visit_measured_nothing",
            "The last visit to {plots} measured nothing, so their latest measurement is an older "
            "one.",
            plots=counted(stale, "plot"),
        )


def _panels(plots: pd.DataFrame, log: Log) -> pd.Series:
    if "panel" not in plots and "year" not in plots:
        raise InputError("--moving-average needs a column `panel` or `year` in the plots.")
    if "panel" not in plots:
        log.note(
            "years_as_panels",
            "The plots have no `panel`, so each year of latest measurement is one.",
        )
    return panel_names(plots["panel" if "panel" in plots else "year"])


def _by_panel(latest: pd.DataFrame, scheme: str, log: Log) -> tuple[pd.DataFrame, pd.DataFrame]:
    if (lost := latest["used"] & latest["panel"].isna()).any():
        names = listing(latest["plot_id"][lost], most=3)
        raise InputError(f"--moving-average needs each plot's panel, and these have none: {names}.")
    years = latest[latest["used"]].groupby("panel")["year"].max()
    years = years[sorted(years.index, key=natural_key)].sort_values(kind="stable")
    if waiting := sorted(set(latest["panel"].dropna()) - set(years.index), key=natural_key):
        log.note(
            "panels_not_measured",
            "Panels with no measured plot are not in the average: {panels}.",
            panels=listing(waiting),
        )
    latest = latest[latest["panel"].isin(years.index)]
    old = latest["used"] & (latest["year"] < latest["panel"].map(years))
    if old.any():
        log.warn(
            "plots_behind_panel",
            "Left out {plots} not measured in their panel's latest year: {plot_ids}. If a panel "
            "took two years, give its plots one `year`.",
            plots=counted(old.sum(), "plot"),
            plot_ids=listing(latest["plot_id"][old], most=3),
        )
    undated = years.isna().any()
    age = np.arange(len(years))[::-1] if undated else years.max() - years.to_numpy()
    if undated and scheme != "equal":
        log.note(
            "panels_in_order",
            "Without years, the panels are taken to have been measured in their order.",
        )
    panels = years.reset_index().assign(weight=panel_weights(scheme, age))
    shown = (f"{row.panel}: {row.weight:.3g}" for row in panels.itertuples())  # pyright: ignore
    log.note(
        "panel_weights",
        "Panel weights are {weights}. A moving average lags a trend.",
        weights=listing(shown, most=20),
    )
    return latest.assign(used=latest["used"] & ~old, sampled=latest["sampled"].mask(old, 0)), panels


def _with_earlier(latest: pd.DataFrame, rows: pd.DataFrame, since: float, log: Log) -> pd.DataFrame:
    if rows["year"].isna().all():
        raise InputError("--since needs a column `year` in the plots, the trees or the visits.")
    before = rows[rows["used"] & (rows["year"] <= since)].drop_duplicates("plot_id", keep="last")
    before = before.set_index("plot_id").reindex(latest["plot_id"]).set_axis(latest.index)
    then, now = before["row"].notna(), latest["used"] & (latest["year"] > since)
    if not (paired := then & now).any():
        years = listing((f"{y:g}" for y in np.unique(rows["year"][rows["used"]].dropna())), 20)
        raise InputError(
            f"--since {since:g}: no plot was measured both up to that year and after it. "
            f"The years are {years}."
        )
    interval = (latest["year"] - before["year"])[paired].mean()
    log.note(
        "change_plots",
        "The change is on {plots} measured both up to {since:g} and after it, {years:.3g} years "
        "apart on average. Left out {only_before:,} measured only before, and {only_after:,} "
        "measured only after.",
        plots=counted(paired.sum(), "plot"),
        since=since,
        years=interval,
        only_before=(then & ~now).sum(),
        only_after=(now & ~then).sum(),
    )
    sampled = latest["sampled"].clip(upper=before["sampled"])
    # A measured plot may have no installed subplot, which is not nonresponse.
    sampled = sampled.where(paired, latest["sampled"].mask(latest["used"], 0.0))
    return latest.assign(used=paired, sampled=sampled, earlier=before["row"].fillna(-1).astype(int))


def nonresponse(selected: pd.DataFrame, weights: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Count the plots that were and were not measured, in each stratum of each unit."""

    def count(values: object) -> Floats:
        return np.bincount(selected["weight_row"], np.asarray(values, float), len(weights))

    sampled = selected["sampled"]
    keys = ["unit", "zone", "stratum"] if (weights["zone"] != "").any() else ["unit", "stratum"]
    table = (
        weights[keys]
        .reset_index(drop=True)
        .assign(
            plot_count=count(sampled >= 0).astype(int),
            unmeasured_count=count(sampled == 0).astype(int),
            partly_measured_count=count((sampled > 0) & (sampled < 1 - 1e-6)).astype(int),
            measured_plots=count(sampled),
        )
    )
    _report_nonresponse(table.groupby("stratum", sort=False).sum(numeric_only=True), log)
    return table


def _report_nonresponse(strata: pd.DataFrame, log: Log) -> None:
    plots, missed = strata["plot_count"], strata["unmeasured_count"]
    if (unseen := (plots >= _MANY_PLOTS) & (missed == plots)).any():
        found = listing(f"{name!r} ({count:,} plots)" for name, count in plots[unseen].items())
        raise InputError(
            f"No plot was measured in the stratum {found}. Nonforest plots were probably left "
            "out, and that area would be given the other strata's values.\nA plot that is known "
            "to have no trees is a measured zero: list it in --visits, or set its `sampled` to 1."
        )
    if missed.any():
        counts = (
            message(
                "missed_in_stratum",
                "{missed:,} of {plots:,} in {stratum}",
                missed=missed[name],
                plots=plots[name],
                stratum=name,
            )
            for name in missed.index
        )
        say = log.warn if missed.sum() > _MUCH_NONRESPONSE * plots.sum() else log.note
        say(
            message(
                "nonresponse",
                "Not measured: {plots} ({strata}). The measured plots of each stratum stand for "
                "them; see the table `nonresponse`.",
                plots=counted(int(missed.sum()), "plot"),
                strata=listing(counts),
            )
        )
    if partly := strata["partly_measured_count"].sum():
        log.note(
            "partly_measured",
            "Partly measured: {plots}, each counted by its measured share.",
            plots=counted(int(partly), "plot"),
        )
