"""A rerun never moves a plot: it builds on the earlier output, and is checked against it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.crs import crs_of
from ...core.errors import InputError, counted, listing
from ...core.ground import distance_m
from ...core.messages import message
from ...grids import PsuSettings, table_xy, with_gaps
from ...mapping import is_infill
from ..commands.mapping.new_plots import with_infill_plots
from ..io.store.chain import Chain
from ..results import Result
from ..results.result import chain_of

PLACING = ("grid", "draw", "psu")
"""The steps that decide where plots stand."""

BEFORE_INFILL = (*PLACING, "stratify")
"""The steps that know only the plots of the design. Earlier infill plots join after them."""

_SAME_PLACE_M = 0.01
_WAY_OUT = "Undo the change, or pass --redraw if no plot has been established yet."


def reused(step: str, section: Mapping[str, Any], earlier: Result | None) -> dict[str, Any]:
    """The keywords that keep the earlier lattice, frame and infill plots, whatever has changed."""
    if earlier is None or not chain_of(earlier).has(step):
        return {}
    if step == "infill" and "file" not in section:
        return {"count": max(section["count"] - int(is_infill(_sites(earlier)).sum()), 0)}
    if step == "grid" and "like" not in section:
        return {"like": earlier}
    frames = (
        keys.get("frame", "landsat") for keys in (section, earlier.setting(step, "project") or {})
    )
    if step == "psu" and all(str(frame).lower() == "landsat" for frame in frames):
        return {"frame": earlier}
    return {}


def _sites(result: Result) -> Any:
    return result.plots.drop_duplicates("plot_id", keep="last")


def with_earlier_infill(now: Result, earlier: Result | None) -> Result:
    """The infill plots of the earlier output, which no input can give back."""
    if earlier is None or not (old := chain_of(earlier)).has("infill"):
        return now
    sites: Any = old.without("grid").without("psu").table("plots")
    sites, chain = sites.drop_duplicates("plot_id", keep="last"), chain_of(now)
    infill = _sites(earlier).loc[is_infill, "plot_id"]
    theirs = sites[sites["plot_id"].isin(infill) & ~sites["plot_id"].isin(now.plots["plot_id"])]
    if theirs.empty:
        return now
    own = [name for name in theirs if old.owner("plots", name) is None]
    chain = with_infill_plots(chain, theirs[own])
    tables = {**chain.tables, "infill": old.tables["infill"]}
    return replace(now, _chain=Chain(tables, {"infill": old.steps["infill"], **chain.steps}))


def with_users_columns(now: Result, earlier: Result | None) -> Result:
    """Columns that the user added to the earlier output's plots, which no input can give back."""
    if earlier is None or not chain_of(earlier).has("grid"):
        return now
    old, plots, chain = chain_of(earlier).without("grid").table("plots"), now.plots, chain_of(now)
    if old is None or not (own := [name for name in old if name not in plots]):
        return now
    theirs = with_gaps(old.drop_duplicates("plot_id", keep="last").set_index("plot_id")[own])
    return replace(
        now, _chain=Chain({**chain.tables, "plots": plots.join(theirs, "plot_id")}, chain.steps)
    )


def check_steps_kept(sections: Mapping[str, object], earlier: Result | None) -> None:
    """Refuse to replace an output by one that no longer holds its sampling frame."""
    for step in PLACING:
        if earlier is not None and chain_of(earlier).has(step) and step not in sections:
            raise InputError(
                f"The earlier output's plots were placed by [{step}], which the project file no "
                f"longer has. {_WAY_OUT}"
            )


def check_plots_kept(now: Result, earlier: Result | None) -> list[str]:
    """Refuse plots that have moved. Warn of plots that are gone, and of a new layout."""
    if earlier is None or not any(chain_of(earlier).has(step) for step in PLACING):
        return []
    old, new = (r.plots.drop_duplicates("plot_id").set_index("plot_id") for r in (earlier, now))
    old = old[~is_infill(old)]  # they come back later, from the earlier output itself
    both, crs = old.index.intersection(new.index), crs_of(new)
    shift = distance_m(table_xy(old.loc[both], crs), table_xy(new.loc[both], crs), crs)
    if (moved := shift > _SAME_PLACE_M).any():
        raise InputError(
            f"This change would move {counted(int(moved.sum()), 'plot')} of the earlier output, by "
            f"up to {np.max(shift):,.1f} m ({listing(both[moved], 3)}). {_WAY_OUT}"
        )
    if both.empty:
        raise InputError(f"This change would keep none of the earlier output's plots. {_WAY_OUT}")
    warnings = []
    if len(gone := old.index.difference(new.index)):
        warnings.append(
            message(
                "plots_left",
                "{plots} of the earlier output left the sample ({ids}). The boundary's old course "
                "would bring them back.",
                plots=counted(len(gone), "plot"),
                ids=listing(gone, 5),
            )
        )
    then, here = (chain_of(result).settings(PsuSettings) for result in (earlier, now))
    if then and not (here and (then.design, then.layout_north) == (here.design, here.layout_north)):
        warnings.append(
            message(
                "layout_changed",
                "The plot design or its north has changed, so subplots may stand elsewhere.",
            )
        )
    return warnings
