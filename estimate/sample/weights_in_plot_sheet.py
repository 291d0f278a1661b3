"""Weights from a sheet that has a row for each plot, with its stratum's area repeated."""

import pandas as pd

from ...core.errors import InputError, counted
from ...core.log import Log, source_of
from ...core.messages import message
from .weights import STRATUM_KEYS

_LARGEST_PLOT_HA = 1.0
_APART = "give --weights a table of its own, with a row for each stratum"


def each_area_once(sheet: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A row for each unit and stratum. The plots' own columns are no part of the weights."""
    keys, source = [key for key in STRATUM_KEYS if key in sheet], source_of(sheet)
    if _groups(sheet, keys) == len(sheet):
        return sheet
    what = " and ".join(keys) or message("forest", "forest")
    if not _settles_area(sheet, keys):
        others = [str(n) for n in sheet if n not in (*keys, "area_ha", "geometry")]
        stands = [
            name
            for name in others
            if _groups(sheet, [*keys, name]) < len(sheet) and _settles_area(sheet, [*keys, name])
        ]
        flag = "unit" if "unit" not in keys else "zone" if "stratum" in keys else "stratum"
        hints = [f"If it is the area of each {name}, pass --col {flag}={name}" for name in stands]
        raise InputError(
            f"{source} has a row for each plot, but area_ha differs between the plots of one "
            f"{what}.\n{[*hints, 'Mend it'][0]}; or {_APART}."
        )
    weights = sheet[[name for name in (*keys, "area_ha", "psu_count") if name in sheet]]
    weights = pd.DataFrame(weights).drop_duplicates([*keys, "area_ha"])
    weights.attrs, areas = sheet.attrs, weights["area_ha"].unique()
    if len(areas) == 1 and areas[0] <= _LARGEST_PLOT_HA:
        raise InputError(
            f"{source}: area_ha is {areas[0]:g} on every row, which looks like the size of a plot. "
            f"The weights need the area that the plots stand for: {_APART}."
        )
    for key in keys if len(areas) > 1 else ():
        if _groups(weights, [key]) < len(weights) and _settles_area(weights, [key]):
            raise InputError(
                f"{source}: area_ha is the same throughout each {key}, so it looks like the area "
                f"of the whole {key}, and each {what} needs its own. To set them, {_APART}."
            )
    if len(areas) == 1 < len(weights):
        log.warn(
            "one_area_on_every_row",
            "{source}: area_ha is {area_ha:,g} on every row, and is taken as the area of each "
            "{keys}. If it is that of the whole forest, give --weights a table of its own, with a "
            "row for each stratum.",
            source=source,
            area_ha=areas[0],
            keys=what,
        )
    log.note(
        "areas_taken_once",
        "{source} repeats an area on each plot's row. Took {areas}, one for each {keys}, of "
        "{area_ha:,.6g} ha in all.",
        source=source,
        areas=counted(len(weights), "area"),
        keys=what,
        area_ha=weights["area_ha"].sum(),
    )
    return weights


def _groups(table: pd.DataFrame, keys: list[str]) -> int:
    return len(table[keys].drop_duplicates()) if keys else 1


def _settles_area(table: pd.DataFrame, keys: list[str]) -> bool:
    return _groups(table, [*keys, "area_ha"]) == _groups(table, keys)
