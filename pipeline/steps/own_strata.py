"""The user's own strata, on plots that a tract has given a unit and a stratum of its own."""

import pandas as pd

from ...boundary import STRATUM
from ...core.errors import listing
from ...core.ids import loose_id
from ...core.log import Log
from ..io.tables.columns.header_recognition import Column, match_header


def _own_columns(plots: pd.DataFrame, key: str) -> list[str]:
    names = [str(name) for name in plots]
    return [n for n in names if match_header(Column(key, "id"), n.removesuffix("_input"))]


def _by_tract(plots: pd.DataFrame) -> bool:
    return "stratum" in plots and set(plots["stratum"].dropna().unique()) == {STRATUM}


def warn_of_unused_strata(given: pd.DataFrame, made: pd.DataFrame, log: Log) -> None:
    """A tract is one stratum, so strata of the user's own inside it no longer weigh."""
    if not (names := _own_columns(given, "stratum")) or not _by_tract(made) or "unit" not in made:
        return
    units = given["plot_id"].map(made.groupby("plot_id")["unit"].first())
    for name in names:
        if (given[name].groupby(units).nunique() > 1).any():
            kept = "stratum_input" if name == "stratum" else name
            log.warn(
                "own_strata_unused",
                "The plots have strata of their own ({strata}), which stay in {column}, but the "
                "tract is one stratum whose plots all weigh the same. To weigh by your strata, "
                "give estimate their areas as --weights.",
                strata=listing(given[name].dropna().unique(), 4),
                column=kept,
            )


def with_own_strata(plots: pd.DataFrame, weights: pd.DataFrame, log: Log) -> pd.DataFrame | None:
    """The plots with the user's labels in place of the tract's, if the weights are for those."""
    if not _by_tract(plots):
        return None
    labels = {}
    for key in (key for key in ("unit", "stratum") if key in weights and key in plots):
        wanted = set(map(loose_id, weights[key].dropna()))
        for name in dict.fromkeys([key, *_own_columns(plots, key)]):
            values = plots[name].convert_dtypes().astype("str")
            if not wanted.isdisjoint(map(loose_id, values.dropna().unique())):
                if name != key:
                    labels[key] = values.where(plots["unit"].notna())
                    log.note(
                        "own_strata",
                        "The weights are for the plots' own {column}, so that is their {key}.",
                        column=name,
                        key=key,
                    )
                break
    return plots.assign(**labels) if labels else None
