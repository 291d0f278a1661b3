"""Weights and plots with whole numbers for their units and strata, as other software wants them."""

from typing import NamedTuple

import pandas as pd

from ...core.errors import InputError, counted, listing
from ...core.log import Log
from ...core.units import ACRE_HA
from ...core.visits import latest_rows
from ...stratify import StratifySettings
from ..io.store.chain import Chain


class CodedStrata(NamedTuple):
    """The weights and the plots, each with `unit_code`, `stratum_code` and `names`' columns.

    Each density zone of a unit has a unit code of its own, since its plots stand for other areas.
    """

    weights: pd.DataFrame
    plots: pd.DataFrame
    names: list[str]


def coded_strata(chain: Chain, log: Log) -> CodedStrata:
    """The stored weights, and the latest row of each plot that is in a unit."""
    weights, plots = chain.table("weights"), chain.table("plots")
    if weights is None or plots is None or not {"unit", "stratum"} <= set(plots):
        raise InputError(
            "This export needs weights, and plots that have their strata. Give it the output of "
            "`plotframe stratify` run with --plots."
        )
    if "area_ha" not in weights:
        weights["area_ha"] = weights["area_ac"] * ACRE_HA
    names = [name for name in ("unit", "zone", "stratum") if name in weights]
    weights["unit_code"] = weights.groupby(names[:-1], sort=False).ngroup() + 1
    weights["stratum_code"] = _stratum_codes(weights["stratum"], chain)
    plots = _in_units(pd.DataFrame(plots).drop(columns="geometry", errors="ignore"), log)
    plots = plots.drop(columns=["unit_code", "stratum_code"], errors="ignore")
    plots = plots.merge(weights[[*names, "unit_code", "stratum_code"]], "left", on=names)
    if len(lost := plots["plot_id"][plots["unit_code"].isna()]):
        raise InputError(
            f"The unit and stratum of {counted(len(lost), 'plot')} ({listing(lost, most=3)}) "
            "have no row in weights. Run `plotframe stratify` again."
        )
    codes = ["unit_code", "stratum_code"]
    counts = plots.groupby(codes).size().reindex(pd.MultiIndex.from_frame(weights[codes]))
    weights["plot_count"] = counts.fillna(0).astype(int).to_numpy()
    if len(empty := weights[weights["plot_count"] == 0]):
        log.warn(
            "strata_without_plots",
            "{strata} with {area_ha:,.0f} ha and no plot ({names}). Merge or pool them before "
            "estimating, or their area is lost.",
            strata=counted(len(empty), "stratum", "strata"),
            area_ha=empty["area_ha"].sum(),
            names=listing(empty["unit"] + ": " + empty["stratum"], most=3),
        )
    return CodedStrata(weights, plots, names)


def _stratum_codes(strata: pd.Series, chain: Chain) -> pd.Series:
    """The codes of `--strata-raster`, and further ones for merged strata."""
    unmerged = stored.merge_order if (stored := chain.settings(StratifySettings)) else []
    codes = {name: code for code, name in enumerate(dict.fromkeys([*unmerged, *strata]), 1)}
    return strata.map(codes)


def _in_units(plots: pd.DataFrame, log: Log) -> pd.DataFrame:
    plots = latest_rows(plots)
    if outside := int(plots["unit"].isna().sum()):
        log.warn("plots_in_no_unit", "Left out {plots} in no unit.", plots=counted(outside, "plot"))
    plots = plots[plots["unit"].notna()]
    if "sampled" in plots and (unvisited := int((plots["sampled"] == 0).sum())):
        log.warn(
            "unvisited_plots_exported",
            "The files count {plots} with sampled 0. Such plots are not empty: treat them as "
            "nonresponse.",
            plots=counted(unvisited, "plot"),
        )
    return plots
