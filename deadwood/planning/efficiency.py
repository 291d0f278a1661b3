"""Methods compared by the time that they need for one standard error (Ducey et al. 2013)."""

import numpy as np
import pandas as pd

from ...core.errors import InputError, listing, suggestion
from ...core.log import Log, source_of
from ...core.messages import message

_KEYS = ["stand", "method"]


def summarise_points(points: pd.DataFrame, value: str) -> pd.DataFrame:
    """From a row for each point and method, to a row for each method."""
    groups = points.groupby([key for key in _KEYS if key in points], sort=False, dropna=False)
    summary = groups.agg(
        plot_count=(value, "size"),
        estimate=(value, "mean"),
        sd=(value, "std"),
        time_s=("time_s", "mean"),
    ).reset_index()
    if (lone := summary["plot_count"] < 2).any():
        raise InputError(
            f"{source_of(points)}: {listing(summary.loc[lone, 'method'])} has one point, and a "
            "variance needs two. Give a row for each point, empty ones included."
        )
    summary.attrs["source"] = source_of(points)
    return summary


def compare_methods(
    pilot: pd.DataFrame, log: Log, *, reference: str | None = None, travel_s: float = 0.0
) -> pd.DataFrame:
    """Each method's cost for a given precision, as a multiple of the reference method's."""
    pilot = pilot.assign(sd=_deviation(pilot))
    keys = [key for key in _KEYS if key in pilot]
    for check, bad, problem in (
        (
            "no_variation",
            ~(pilot["sd"] > 0),
            message(
                "no_variation",
                "no variation (it needs sd; estimate and cv_pct; or se and plot_count)",
            ),
        ),
        ("no_time", ~(pilot["time_s"] > 0), message("no_time", "no time")),
        (
            "method_listed_twice",
            pilot.duplicated(keys),
            message("method_listed_twice", "a method that is listed twice"),
        ),
    ):
        pilot = log.drop_bad_rows(pilot, bad[pilot.index], problem, column="method", check=check)
    base = _reference_rows(pilot, reference, log)
    ratio = (pilot["sd"] / base["sd"]) ** 2
    time_s, base_s = pilot["time_s"], base["time_s"]
    break_even = (base_s - ratio * time_s) / (ratio - 1)
    break_even = break_even.where(np.isfinite(break_even) & (break_even >= 0))
    table = pilot[[*keys, *pilot.columns.intersection(["plot_count", "estimate"]), "sd", "time_s"]]
    table = table.assign(
        variance_ratio=ratio,
        efficiency=ratio * time_s / base_s,
        efficiency_with_travel=ratio * (time_s + travel_s) / (base_s + travel_s),
        break_even_s=break_even,
    )
    return table.assign(note=_verdicts(table, base["method"])).reset_index(drop=True)


def _deviation(pilot: pd.DataFrame) -> pd.Series:
    """The standard deviation between points, from whichever columns each row has."""
    given = pilot.reindex(columns=["sd", "estimate", "cv_pct", "se", "plot_count"]).astype(float)
    from_cv = given["estimate"] * given["cv_pct"] / 100
    return given["sd"].fillna(from_cv).fillna(given["se"] * np.sqrt(given["plot_count"]))


def _reference_rows(pilot: pd.DataFrame, reference: str | None, log: Log) -> pd.DataFrame:
    """Beside each row, the reference method's row of the same stand."""
    if pilot.empty:
        raise InputError(f"{source_of(pilot)} has no method to compare.")
    names = pilot["method"].str.casefold()
    wanted = reference or ("lis" if (names == "lis").any() else pilot["method"].iloc[0])
    stands = pilot["stand"].fillna("") if "stand" in pilot else pd.Series("", pilot.index)
    is_base = names == wanted.casefold()
    if not is_base.any():
        raise InputError(
            f"--reference {wanted!r} is not in the pilot. {suggestion(wanted, pilot['method'])}"
        )
    if len(lacking := stands[~stands.isin(stands[is_base])].unique()):
        raise InputError(
            f"{source_of(pilot)}: {listing(lacking)} has no row for the reference method "
            f"{wanted!r}. Add one, or name another --reference."
        )
    base = pilot[is_base].groupby(stands[is_base]).first()
    log.note(
        "efficiency_reference",
        "Efficiency is relative to {method}; lower is better.",
        method=base["method"].iloc[0],
    )
    return base.loc[pd.Index(stands)].set_index(pilot.index)


def _verdicts(table: pd.DataFrame, reference: pd.Series) -> list[str]:
    def verdict(method: str, base: str, efficiency: float, ratio: float, even_s: float) -> str:
        if method == base:
            return message("reference", "the reference")
        if not np.isnan(even_s):
            under = message(
                "better_under",
                "better than {base} when travel is under {s:,.0f} s a point",
                base=base,
                s=even_s,
            )
            over = message(
                "better_over",
                "better than {base} when travel is over {s:,.0f} s a point",
                base=base,
                s=even_s,
            )
            return under if ratio > 1 else over
        if efficiency < 1:
            return message("always_better", "better than {base} at any travel time", base=base)
        if efficiency > 1:
            return message("always_worse", "worse than {base} at any travel time", base=base)
        return message("always_equal", "equal to {base} at any travel time", base=base)

    columns = (table[name] for name in ("efficiency", "variance_ratio", "break_even_s"))
    return [verdict(*row) for row in zip(table["method"], reference, *columns, strict=True)]
