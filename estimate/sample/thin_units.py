"""Pool the units and zones that have too few plots for an estimate of their own."""

import numpy as np
import pandas as pd

from ...core.errors import InputError, counted, listing
from ...core.ids import match_ids
from ...core.log import Log, source_of
from ...core.messages import message
from ..estimators.post_stratification import LEAST_PLOTS
from ..request import ALL, EstimateRequest

_THIN = "(thin units)"
_SLIVER = 0.05
"""The share of a unit up to which a zone without plots of its own takes another zone's means."""


def _plot_counts(weights: pd.DataFrame, plots: pd.DataFrame, panels: list[str]) -> pd.Series:
    """The fewest plots that any panel has in each unit and zone."""
    counts = np.zeros((len(weights), len(panels)), int)
    np.add.at(
        counts, (plots["weight_row"], pd.Index(panels).get_indexer(pd.Index(plots["panel"]))), 1
    )
    keys = [weights[key].to_numpy() for key in ("unit", "zone")]
    return pd.DataFrame(counts).groupby(keys, sort=False).sum().min(axis=1)


def pooled(
    weights: pd.DataFrame,
    plots: pd.DataFrame,
    panels: list[str],
    request: EstimateRequest,
    least: int,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weights under their pooled names, row for row, and the plots that stay in use.

    A unit with fewer than `least` plots is refused. For small areas it is pooled unasked.
    """
    pool = request.pool
    if isinstance(pool, pd.DataFrame):
        weights = _renamed(weights, _pool_table(pool, weights, log), log)
    elif request.small_area:
        weights = _renamed(weights, _pool_for_whole(weights, plots, panels), log)
    elif pool is not None:
        thin = _thin(*_without_slivers(weights, plots, panels, Log()), panels)
        units = list(thin.index.get_level_values(0).unique())
        weights = _renamed(weights, dict.fromkeys(units, "+".join(units)), log)
    weights, plots = _without_slivers(weights, plots, panels, log)
    thin = _thin(weights, plots, panels)
    if least < LEAST_PLOTS and len(empty := thin[thin < least]):
        raise InputError(
            f"No plot was measured in {listing(empty.index.get_level_values(0))}, so that area "
            "has no estimate.\nLeave it out of the areas, or join it to a like stand with --pool "
            "TABLE (`unit, into`), or pass --small-area."
        )
    if least == LEAST_PLOTS and len(thin):
        _refuse(thin, len(panels) > 1, isinstance(pool, str))
    return weights, plots


def _pool_for_whole(
    weights: pd.DataFrame, plots: pd.DataFrame, panels: list[str]
) -> dict[str, str]:
    """Pool the thin units, with as many of the next thinnest as it takes to have two plots."""
    counts = _plot_counts(weights, plots, panels).groupby(level=0, sort=False).sum()
    thin = _thin(*_without_slivers(weights, plots, panels, Log()), panels)
    units = list(thin.index.get_level_values(0).unique())
    for unit in counts.drop(units).sort_values(kind="stable").index:
        joined = weights.assign(unit=weights["unit"].mask(weights["unit"].isin(units), _THIN))
        if _thin(*_without_slivers(joined, plots, panels, Log()), panels).empty:
            break
        units.append(unit)
    return dict.fromkeys(units, _THIN)


def _thin(weights: pd.DataFrame, plots: pd.DataFrame, panels: list[str]) -> pd.Series:
    counts = _plot_counts(weights, plots, panels)
    return counts[counts < LEAST_PLOTS]


def _refuse(thin: pd.Series, by_panel: bool, tried_thin: bool) -> None:
    found = listing(
        f"{unit}{f', zone {zone}' if zone else ''} ({count})"
        for (unit, zone), count in thin.items()  # pyright: ignore
    )
    way_out = (
        "Even --pool thin leaves too few. Pass --pool TABLE (`unit, into`) to join a larger unit."
        if tried_thin
        else "Pass --pool thin to estimate all such units as one, or --pool TABLE (`unit, into`)."
    )
    where = " in some panel" if by_panel else ""
    raise InputError(
        f"A variance needs two measured plots, and {counted(len(thin), 'unit')} "
        f"{'has' if len(thin) == 1 else 'have'} fewer{where}: {found}.\n{way_out}"
    )


def _pool_table(table: pd.DataFrame, weights: pd.DataFrame, log: Log) -> dict[str, str]:
    table = match_ids(table, weights["unit"], log, column="unit")
    table = match_ids(table, weights["unit"], log, column="into", keep_unknown=True)
    table = table.drop_duplicates(["unit", "into"])
    into = dict(zip(table["unit"], table["into"], strict=True))
    faults = {
        "is listed twice": table["unit"][table["unit"].duplicated()],
        f"goes into {ALL!r}, which is kept for grand totals": table["unit"][table["into"] == ALL],
        "goes into a unit that itself goes into another": [
            unit for unit, target in into.items() if into.get(target, target) != target
        ],
    }
    for fault, units in faults.items():
        if len(units):
            raise InputError(f"{source_of(table)}: {listing(units)} {fault}. Mend the table.")
    return into


def _renamed(weights: pd.DataFrame, into: dict[str, str], log: Log) -> pd.DataFrame:
    units = weights["unit"].map(lambda unit: into.get(str(unit), unit)).astype("str")
    for name, members in weights["unit"].groupby(units, sort=False).unique().items():
        if len(members) > 1:
            log.note(
                "units_pooled",
                "Pooled {units} as {name}.",
                units=listing(members, most=20),
                name=name,
            )
    return weights.assign(unit=units)


def _without_slivers(
    weights: pd.DataFrame, plots: pd.DataFrame, panels: list[str], log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A zone's edge may clip a corner off a unit. That corner joins the unit's largest zone."""
    if (weights["zone"] == "").all():
        return weights, plots
    area_ha = weights.groupby(["unit", "zone"], sort=False)["area_ha"].sum()
    share = area_ha / area_ha.groupby("unit").transform("sum")
    slivers = _thin(weights, plots, panels).index.intersection(share.index[share <= _SLIVER])
    if slivers.empty:
        return weights, plots
    rows = pd.MultiIndex.from_frame(weights[["unit", "zone"]]).isin(slivers)
    largest = weights["unit"].map(area_ha.groupby("unit").idxmax().str[1])
    lost = rows[plots["weight_row"]]
    found = listing(
        message(
            "zone_area",
            "{unit}, zone {zone} ({area_ha:,.0f} ha)",
            unit=unit,
            zone=zone,
            area_ha=area_ha[unit, zone],
        )
        for unit, zone in slivers
    )
    log.warn(
        "zones_too_small",
        "Zones too small for two plots take the means of their unit's largest zone: {zones}. That "
        "leaves out {plots} of another density.",
        zones=found,
        plots=counted(lost.sum(), "plot"),
    )
    return weights.assign(zone=weights["zone"].mask(rows, largest)), plots[~lost]
