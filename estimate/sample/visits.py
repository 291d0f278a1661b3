"""Choose the visit to each plot that an estimate uses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.ids import natural_key
from ...core.log import Log, source_of
from ...core.messages import message
from ..request import EstimateRequest, Level
from .measured_shares import MeasuredTables
from .panels import panel_names, panel_weights


class SelectedVisits(NamedTuple):
    """A row for each plot of the sample, sorted by id, and the panels of a moving average."""

    plots: pd.DataFrame
    """`row` and `earlier` in the plots' table, `weight_row`, `panel`, `sampled` and `used`."""
    panels: pd.DataFrame | None
    """`panel, year, weight`, from the oldest."""


def select(
    measured: MeasuredTables,
    weight_row: Ints,
    inside: Bools,
    request: EstimateRequest,
    log: Log,
) -> SelectedVisits:
    """Take each plot's latest measurement, or its panel's, and with `--since` an earlier one."""
    plots, share = measured.tables[Level.PLOTS], measured.share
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
    if request.year is not None:
        rows = _as_of(rows, request.year, log)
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
    if request.components:
        latest = _on_same_ground(latest, measured.ground(), log)
    return SelectedVisits(latest, panels)


def _as_of(rows: pd.DataFrame, year: float, log: Log) -> pd.DataFrame:
    """Forget the visits after a year. A plot that had none by then counts as not measured."""
    if (undated := rows["used"] & rows["year"].isna()).any():
        raise InputError(
            "--year needs a `year` for each measured plot, in the plots, the trees or the visits. "
            f"These have none: {listing(rows['plot_id'][undated], most=3)}."
        )
    later = rows["year"] > year
    if not (rows["used"] & ~later).any():
        first = rows["year"][rows["used"]].min()
        raise InputError(f"--year {year:g}: no plot was measured by then. The first is {first:g}.")
    log.note(
        "as_of_year",
        "The estimate is as of {year:g}, and leaves out {visits}.",
        year=year,
        visits=counted((later & rows["used"]).sum(), "later visit"),
    )
    waiting = rows[~rows["plot_id"].isin(rows["plot_id"][~later])].drop_duplicates("plot_id")
    return pd.concat([rows[~later], waiting.assign(used=False, sampled=0.0)])


def _on_same_ground(latest: pd.DataFrame, ground: Floats, log: Log) -> pd.DataFrame:
    """Leave out plots of which another part was measured each time: trees would seem to vanish."""
    differs = latest["used"] & ~np.isclose(ground[latest["row"]], ground[latest["earlier"]])
    if differs.any():
        log.warn(
            "other_ground_measured",
            "Left out {plots} whose two visits did not measure the same ground: {plot_ids}.",
            plots=counted(differs.sum(), "plot"),
            plot_ids=listing(latest["plot_id"][differs], most=3),
        )
    return latest.assign(used=latest["used"] & ~differs, sampled=latest["sampled"].mask(differs, 0))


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
    shown = (
        message("panel_weight", "{panel}: {weight:.3g}", panel=panel, weight=weight)
        for panel, weight in zip(panels["panel"], panels["weight"], strict=True)
    )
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
