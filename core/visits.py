"""Which plots were measured. A plot that was never visited is not an empty plot."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints
from .errors import InputError, choose, counted, listing
from .ids import id_codes, id_positions, match_ids
from .languages import later
from .log import Log, source_of
from .messages import message

EmptyPlots: TypeAlias = Literal["measured", "unvisited"]
_EMPTY_SHARE = {"measured": 1.0, "unvisited": 0.0}
_SELDOM_EMPTIED = 0.2
"""Felling and fire seldom empty this share of the plots between two visits."""
_PLURALS = {
    later("tree"): later("trees"),
    later("log"): later("logs"),
    later("condition"): later("conditions"),
}


class Visits(NamedTuple):
    """Every plot with its measured share, and the trees or logs on the measured ones."""

    plots: pd.DataFrame
    """A row for each plot (and year), with `sampled`, and `visit_reason` if reasons were given."""
    subplots: pd.DataFrame | None
    """`plot_id, subplot, sampled` (and `year`), if the subplots or their visits were given."""
    rows: pd.DataFrame
    """The trees or logs, with ids spelled as the plots spell them."""
    plot_index: Ints
    """Each row's position in `plots`."""


def settle_visits(
    plots: pd.DataFrame,
    rows: pd.DataFrame,
    log: Log,
    *,
    visits: pd.DataFrame | None = None,
    empty_plots: str | None = None,
    subplots: pd.DataFrame | None = None,
    outside: pd.Series | pd.Index | Sequence[str] = (),
    every_year: pd.Series | pd.Index | Sequence[str] = (),
    noun: str = "tree",
) -> Visits:
    """Give each plot its measured share, `sampled`.

    `visits` (`plot_id`; optional `sampled, subplot, year, reason`) decides if it is given; else
    the plots' own `sampled`; else a plot is measured if it has a row, and `empty_plots` decides
    the rest. A row on an unknown or unmeasured plot or subplot is a bad row.

    If `rows` or `visits` have a `year` and the plots have none, each plot is repeated for its
    years. `subplots` (`plot_id, subplot`) lists every subplot; those marked in its optional
    column `exempt` need no visit, and do not lower `sampled`. The plots whose ids are in
    `outside` are not in the sample: they get `sampled` 0, and keep their rows. Those in
    `every_year` get each year of their panel, whether or not `visits` lists them.
    """
    empty = None if empty_plots is None else choose(empty_plots, _EMPTY_SHARE, "--empty-plots")
    at = id_positions(rows["plot_id"], listed := plots["plot_id"])
    is_exact = bool((at >= 0).all())
    rows = rows if is_exact else match_ids(rows, listed, log)
    if visits is not None:
        visits = _clean_visits(visits, plots, log)
    is_listed = "year" in plots
    undated = "year" not in (plots if visits is None else visits)
    plots = _with_years(plots, rows, visits, every_year).reset_index(drop=True)
    if not is_exact or "year" in plots or not listed.is_unique:
        rows, at = _locate(rows, plots, log)
    is_outside = plots["plot_id"].isin(pd.Index(outside)).to_numpy()

    share, layout = _stated_share(plots, visits, subplots, log)
    has_rows = np.bincount(at, minlength=len(plots)) > 0
    if undated:  # a statement without a year cannot say in which of several years it held
        share[plots["plot_id"].duplicated(keep=False).to_numpy() & ~has_rows & (share > 0)] = np.nan
    share[np.isnan(share) & has_rows] = 1.0
    share[is_outside] = 0.0
    advice = "List the plots whose state is known in --visits"
    if undated and not plots["plot_id"].is_unique:
        advice = "Plots were measured in several years, so give --visits a `year` column"
    if empty and undated and not is_listed and "year" in plots:
        _check_emptied(plots, has_rows, np.isnan(share), noun, log)
    share[np.isnan(share)] = _empty_share(plots[np.isnan(share)], empty, noun, advice, log)
    plots = _with_reasons(plots.assign(sampled=share), visits)

    unmeasured = (share[at] == 0) & ~is_outside[at]
    if layout is not None:
        owner = share[layout["_plot"].to_numpy()]
        layout["sampled"] = np.where(owner > 0, layout["sampled"].fillna(pd.Series(owner)), 0.0)
        unmeasured |= _on_unmeasured_subplot(rows, at, layout) & ~is_outside[at]
        layout = layout.drop(columns=["_plot", "exempt"])
    rows = log.drop_bad_rows(
        rows,
        unmeasured,
        message(
            "row_on_unvisited_plot",
            "a {noun} on a plot or subplot that was not visited",
            noun=message("noun", noun),
        ),
        column="plot_id",
        advice=message("list_the_visit", "List it in --visits, or set its `sampled` above 0"),
        check="row_on_unvisited_plot",
    )
    return Visits(plots, layout, rows, at[~unmeasured])


def warn_of_emptied_plots(plots: pd.DataFrame, at: Ints, log: Log, noun: str = "tree") -> None:
    """Name the measured plots that skipped rows have left empty. `at` places the other rows."""
    if not log.skip_bad_rows:
        return
    checks, ids = log.checks, plots["plot_id"]
    skipped = ids.isin(checks["plot_id"][checks["check"] == "skipped_row"])
    emptied = skipped & (plots["sampled"] > 0) & (np.bincount(at, minlength=len(plots)) == 0)
    if len(names := ids[emptied].unique()):
        log.warn(
            "plots_emptied_by_skipping",
            "--skip-bad-rows left {plots} with no {noun}, taken as measured and empty: {ids}. If "
            "they are not empty, leave them out of --visits.",
            plots=counted(len(names), "plot"),
            noun=message("noun", noun),
            ids=listing(names),
        )


def latest_rows(plots: pd.DataFrame, share: str = "sampled") -> pd.DataFrame:
    """Each plot once: its latest row, passing over years in which `share` was not recorded."""
    if "year" not in plots:
        return plots
    order = pd.DataFrame(
        {"known": plots[share].notna() if share in plots else True, "year": plots["year"]}
    )
    latest = plots.loc[order.sort_values(["known", "year"], na_position="first").index]
    return latest.drop_duplicates("plot_id", keep="last").sort_index()


def _clean_visits(visits: pd.DataFrame, plots: pd.DataFrame, log: Log) -> pd.DataFrame:
    visits = match_ids(visits, plots["plot_id"], log)
    if "year" in visits:
        visits = log.drop_bad_rows(
            visits,
            visits["year"].isna(),
            message("no_year", "no year"),
            column="plot_id",
            check="no_year",
        )
    keys = [name for name in ("plot_id", "year", "subplot") if name in visits]
    visits = log.drop_bad_rows(
        visits,
        visits.duplicated(keys),
        message("repeated_visit", "a visit that is listed twice"),
        column="plot_id",
        check="repeated_visit",
    )
    return visits.assign(sampled=visits["sampled"].fillna(1.0) if "sampled" in visits else 1.0)


def _with_years(
    plots: pd.DataFrame,
    rows: pd.DataFrame,
    visits: pd.DataFrame | None,
    every_year: pd.Series | pd.Index | Sequence[str],
) -> pd.DataFrame:
    """Repeat each plot for the years in which it was, or may have been, measured."""
    dated = [table for table in (visits, rows) if table is not None and "year" in table]
    if "year" in plots or not dated:
        return plots
    seen = pd.concat([table[["plot_id", "year"]] for table in dated]).dropna().drop_duplicates()
    if visits is None or "year" not in visits:
        seen = _possible_years(plots, seen)
    elif len(unlisted := pd.Index(every_year)):
        possible = _possible_years(plots, seen)
        seen = pd.concat([seen, possible[possible["plot_id"].isin(unlisted)]]).drop_duplicates()
    dated_plots = plots.merge(seen.sort_values("year"), on="plot_id", how="left")
    is_whole = (dated_plots["year"].dropna() % 1 == 0).all()
    return dated_plots.astype({"year": "Int64"}) if is_whole else dated_plots


def _possible_years(plots: pd.DataFrame, seen: pd.DataFrame) -> pd.DataFrame:
    """A plot may have been measured in any year in which its panel was."""
    panels = pd.DataFrame({"plot_id": plots["plot_id"], "panel": plots.get("panel", 0)})
    years = seen.merge(panels, on="plot_id")[["panel", "year"]].drop_duplicates()
    if seen["plot_id"].is_unique:  # one campaign, however many years it took
        panels = panels[~panels["plot_id"].isin(seen["plot_id"])]
        years = years.sort_values("year").drop_duplicates("panel", keep="last")
    possible = panels.merge(years, on="panel", how="left")[["plot_id", "year"]]
    possible["year"] = possible["year"].fillna(seen["year"].max())
    return pd.concat([seen, possible]).drop_duplicates()


def plot_positions(table: pd.DataFrame, plots: pd.DataFrame) -> Ints:
    """Each row's position in `plots`, by id and, where both have one, by year; else -1."""
    ids = pd.Index(plots["plot_id"].unique())
    theirs = id_positions(table["plot_id"], ids)
    if "year" in table and "year" in plots:
        ours = [ids.get_indexer(pd.Index(plots["plot_id"])), _years(plots)]
        wanted = pd.MultiIndex.from_arrays([theirs, _years(table)])
        return pd.MultiIndex.from_arrays(ours).get_indexer(wanted)
    if len(ids) < len(plots) and len(table):
        twice = plots.loc[plots["plot_id"].duplicated(), "plot_id"].unique()
        raise InputError(
            f"{source_of(table)} has no year, but plots were measured in several years "
            f"({listing(twice, most=3)}). Add a `year` column, or name it with --col year=NAME."
        )
    return theirs


def visit_numbers(rows: pd.DataFrame) -> pd.Series:
    """Number the rows' visits from 0, by their `plot_id` and `year` as far as they have them."""
    codes = id_codes(rows["plot_id"]) + 1 if "plot_id" in rows else np.zeros(len(rows), int)
    years, distinct = pd.factorize(rows["year"]) if "year" in rows else (0, [])
    return pd.Series(pd.factorize(codes * (len(distinct) + 1) + years)[0], rows.index)


def _years(table: pd.DataFrame) -> Floats:
    return table["year"].to_numpy(float, na_value=-1.0)


def _locate(table: pd.DataFrame, plots: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, Ints]:
    at = plot_positions(table, plots)
    what = message("no_plot_id", "no plot_id")
    if "year" in table:
        what = message("unknown_visit", "a plot and year that the plots do not have")
    return log.drop_bad_rows(table, at < 0, what, column="plot_id", check=what.code), at[at >= 0]


def _stated_share(
    plots: pd.DataFrame, visits: pd.DataFrame | None, subplots: pd.DataFrame | None, log: Log
) -> tuple[Floats, pd.DataFrame | None]:
    """What the user says of each plot and subplot, with NaN where nothing is said."""
    share = np.full(len(plots), np.nan)
    by_subplot = visits is not None and "subplot" in visits and visits["subplot"].notna().any()
    if subplots is None and visits is not None and by_subplot:
        names = visits[["subplot"]].dropna().drop_duplicates()
        subplots = plots[["plot_id"]].drop_duplicates().merge(names, how="cross")
    layout = None if subplots is None else _layout(plots, subplots)
    if visits is None:
        if "sampled" in plots:
            share[:] = plots["sampled"].to_numpy(float, na_value=np.nan)
        return share, layout
    listed = _locate(visits, plots, log)[0] if "year" in visits else visits
    whole = listed[listed["subplot"].isna()] if by_subplot else listed
    share[:] = _look_up(whole, plots, "sampled").fillna(0.0)
    if layout is not None and by_subplot:
        share = _share_of_subplots(share, listed[listed["subplot"].notna()], layout, log)
    return share, layout


def _layout(plots: pd.DataFrame, subplots: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in ("plot_id", "year") if name in plots]
    shared = [name for name in keys if name in subplots]
    listed = subplots[[*shared, "subplot"]].assign(exempt=subplots.get("exempt", False))
    layout = pd.DataFrame(plots[keys]).assign(_plot=np.arange(len(plots)))
    return layout.merge(listed, on=shared).assign(sampled=np.nan)


def _look_up(visits: pd.DataFrame, table: pd.DataFrame, column: str) -> pd.Series:
    keys = [name for name in ("plot_id", "year", "subplot") if name in visits and name in table]
    left, right = pd.DataFrame(table[keys]), visits[[*keys, column]]
    if "year" in keys:
        left, right = left.assign(year=_years(left)), right.assign(year=_years(right))
    if "subplot" in keys:
        left, right = left.astype({"subplot": "str"}), right.astype({"subplot": "str"})
    return left.merge(right.drop_duplicates(keys), on=keys, how="left")[column]


def _share_of_subplots(
    whole: Floats, visits: pd.DataFrame, layout: pd.DataFrame, log: Log
) -> Floats:
    """Fill in the subplots' `sampled`. One that is not listed takes its plot's row, else 0."""
    names = layout["subplot"].astype("str").unique()
    visits = match_ids(visits.astype({"subplot": "str"}), names, log, column="subplot")
    owner, exempt = layout["_plot"].to_numpy(), layout["exempt"].to_numpy(bool)
    stated = _look_up(visits, layout, "sampled").to_numpy(float)
    layout["sampled"] = stated = np.where(np.isnan(stated), whole[owner], stated)
    count = np.bincount(owner, minlength=len(whole))
    known = np.bincount(owner, np.where(exempt, 1.0, stated), len(whole)) / np.maximum(count, 1)
    visited = np.bincount(owner, stated, len(whole)) > 0
    return np.where(count == 0, whole, np.where(visited, known, 0.0))


def _check_emptied(
    plots: pd.DataFrame, has_rows: Bools, unknown: Bools, noun: str, log: Log
) -> None:
    """A plot that had rows, and has none in a later year, may only be waiting for its turn."""
    years = pd.Series(_years(plots))
    had_rows = years > years.where(has_rows).groupby(plots["plot_id"]).transform("min")
    if not (emptied := had_rows & unknown).any():
        return
    names = plots["plot_id"][emptied] + " in " + plots["year"][emptied].astype("str")
    found = message(
        "plots_later_without_rows",
        "{plots} had {nouns} and later have no row ({ids}). A plot that is not yet remeasured is "
        "not an empty plot.",
        plots=counted(plots["plot_id"][emptied].nunique(), "plot"),
        nouns=message("noun", _PLURALS[noun]),
        ids=listing(names, most=3),
    )
    advice = message("list_the_visits", "List each plot and `year` that was measured in --visits")
    if emptied[had_rows].groupby(years).mean().max() >= _SELDOM_EMPTIED:
        raise InputError(
            f"{found}\n{advice}; or, if no measured plot was empty, pass --empty-plots unvisited."
        )
    log.warn(
        "plots_taken_as_emptied",
        "{found} They are taken as emptied. {advice}.",
        found=found,
        advice=advice,
    )


def _empty_share(
    unknown: pd.DataFrame, share: float | None, noun: str, advice: str, log: Log
) -> float:
    if unknown.empty:
        return 0.0
    names, what = unknown["plot_id"], counted(len(unknown), "plot")
    if "year" in unknown:
        names = names + " in " + unknown["year"].astype("str").fillna("no year")
    if share is None:
        log.refuse(
            "plot_without_rows",
            f"{what} without a {noun} row: {listing(names)}. A plot that was never visited is not "
            f"an empty plot.\n{advice}, or pass "
            f"--empty-plots measured (visited, with no {noun}s) or --empty-plots unvisited.",
        )
        return 0.0
    say = log.warn if share and "year" in unknown and unknown["year"].nunique() > 1 else log.note
    if share:
        say(
            message(
                "plots_taken_as_empty",
                "Took {plots} without a {noun} row as measured and empty: {ids}.",
                plots=what,
                noun=message("noun", noun),
                ids=listing(names, most=3),
            )
        )
    else:
        say(
            message(
                "plots_taken_as_unvisited",
                "Took {plots} without a {noun} row as unvisited: {ids}.",
                plots=what,
                noun=message("noun", noun),
                ids=listing(names, most=3),
            )
        )
    return share


def _with_reasons(plots: pd.DataFrame, visits: pd.DataFrame | None) -> pd.DataFrame:
    if visits is None or "reason" not in visits:
        return plots
    stated = visits.dropna(subset="reason").drop(columns="subplot", errors="ignore")
    return plots.assign(visit_reason=_look_up(stated, plots, "reason").array)


def _on_unmeasured_subplot(rows: pd.DataFrame, at: Ints, layout: pd.DataFrame) -> Bools:
    missed = layout[layout["sampled"] == 0]
    found = np.isin(at, missed["_plot"]) & ("subplot" in rows)
    if found.any():
        keys = pd.MultiIndex.from_arrays([at[found], rows["subplot"][found].astype("str")])
        wanted = pd.MultiIndex.from_arrays([missed["_plot"], missed["subplot"].astype("str")])
        found[found] = keys.isin(wanted)
    return found
