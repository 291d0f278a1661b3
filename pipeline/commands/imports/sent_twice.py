"""Plots that came back more than once."""

import pandas as pd

from ....core.errors import InputError, counted, listing
from ....core.ids import loose_id
from ....core.log import Log
from ....core.messages import message

WHERE = "_where"
"""The column that names each submission's file and row."""
_SAME_VISIT_DAYS = 90
"""Two submissions so close together are one visit, although a new year lies between them."""


def each_plot_once(visits: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Stop at a plot that was measured twice. A failed attempt gives way to another visit."""
    if "year" in visits and (undated := visits["year"].isna()).any():
        if not undated.all():
            raise InputError(
                f"Some submissions have no date: {listing(visits[WHERE][undated], 5)}. "
                "Give each its date, from which its year is taken."
            )
        visits = visits.drop(columns="year")
    ids = visits["plot_id"].map(loose_id)
    order = pd.DataFrame(
        {
            "id": ids,
            "year": visits.get("year", 0),
            "day": pd.to_datetime(visits["date"]) if "date" in visits else pd.NaT,
            "measured": visits["sampled"] > 0,
        }
    ).sort_values(["id", "year", "day"])
    before = order.groupby("id").shift()
    soon = order["day"] - before["day"] < pd.Timedelta(days=_SAME_VISIT_DAYS)
    order["visit"] = (~((order["year"] == before["year"]).fillna(False) | soon)).cumsum()
    measured = order[order["measured"]]
    is_twice = measured["visit"].duplicated(keep=False)
    if len(twice := visits.loc[measured.index[is_twice]].sort_index()):
        places = twice[WHERE].groupby(ids).agg(" and ".join)
        names = twice["plot_id"].groupby(ids).first()
        found = listing(map("{} ({})".format, names, places), 10)
        raise InputError(
            f"{counted(len(places), 'plot')} came more than once: "
            f"{found}. The trees would count twice, and the "
            "later copy can be the wrong one.\nReject or delete the wrong copy and export again, "
            "and name each export only once."
        )
    kept = order.sort_values("measured", kind="stable").drop_duplicates("visit", keep="last").index
    if len(failed := visits["plot_id"].drop(kept)):
        detail = message("failed_attempt", "A failed attempt gave way to another visit.")
        log.check("failed_attempt", detail, plot_id=failed)
        log.note(
            "failed_attempts",
            "Left out {attempts} to reach a plot that has another submission: {ids}.",
            attempts=counted(len(failed), "failed attempt"),
            ids=listing(failed),
        )
    return visits.loc[order.index[order.index.isin(kept)]]
