"""From counts of PSUs to the tables of weights, units, plots and merges."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.errors import counted, listing
from ...core.log import Log
from ...core.messages import message
from ...core.rows import grouped
from ...grids import PixelFrame
from ..counting.all_windows import SUMS
from ..counting.plots import KEYS
from ..counting.units import Units
from .merging import Merged, merge_thin, merges_table

_MUCH_UNCLASSIFIED = 0.05


@dataclass(frozen=True)
class IndexNames:
    """What the integers in the counts stand for. `zones` is empty on an even grid."""

    units: Sequence[str]
    zones: Sequence[str]
    strata: Sequence[str]
    covariates: Sequence[str]

    def place(
        self, unit: ArrayLike, zone: ArrayLike
    ) -> dict[str, pd.api.extensions.ExtensionArray]:
        """The columns `unit` and, where there are zones, `zone`. A -1 is left empty."""
        columns = {"unit": named(self.units, unit)}
        return columns | ({"zone": named(self.zones, zone)} if self.zones else {})


def named(names: Iterable[str], index: ArrayLike) -> pd.api.extensions.ExtensionArray:
    """The name of each index, and an empty one for -1."""
    return pd.array(list(names), dtype="str").take(np.asarray(index), allow_fill=True)


def merge_strata(
    counts: pd.DataFrame, names: IndexNames, minimum: int, log: Log
) -> tuple[pd.Series, pd.DataFrame]:
    """The name of each row's stratum after merging, and the `merges` table."""
    labels = np.array(names.strata, object)[counts["stratum"]]
    unit, zone, plots = (counts[name].to_numpy() for name in ("unit", "zone", "plot_count"))
    done: list[tuple[str, Merged]] = []
    zones: list[int] = []
    thin: list[str] = []
    for _, rows in grouped((unit << 32) + zone):
        name = names.units[int(unit[rows[0]])]
        merged = merge_thin(labels[rows].tolist(), plots[rows], minimum)
        labels[rows] = np.array(merged.names, object)[list(merged.index)]
        done.append((name, merged))
        zones += [zone[rows[0]]] * len(merged.merges)
        if (total := plots[rows].sum()) < minimum:
            if names.zones:
                name = message(
                    "unit_zone", "{unit}, zone {zone}", unit=name, zone=names.zones[zone[rows[0]]]
                )
            thin.append(f"{name} ({total})")
    merges = merges_table(done)
    if names.zones:
        merges.insert(1, "zone", pd.Series(named(names.zones, np.array(zones, int))))
    if len(merges):
        pairs = (
            message("merge", "{unit}: {stratum} into {into}", unit=unit, stratum=stratum, into=into)
            for unit, stratum, into in merges[["unit", "stratum", "into"]].to_numpy()
        )
        log.note(
            "strata_merged",
            "Merged {strata} with under {minimum} plots ({merges}); see merges.",
            strata=counted(len(merges), "stratum", "strata"),
            minimum=minimum,
            merges=listing(pairs, most=3),
        )
    if thin:
        log.warn(
            "units_with_few_plots",
            "Under {minimum} plots in all, even with all strata merged: {units}. `estimate "
            "--pool` joins such units to others.",
            minimum=minimum,
            units=listing(thin),
        )
    return pd.Series(labels, counts.index, dtype="str"), merges


def weights_table(
    counts: pd.DataFrame, labels: pd.Series, names: IndexNames, area_ha: Floats, log: Log
) -> pd.DataFrame:
    """Build the weights, which sum to 1 in each unit and zone, with each stratum's area."""
    rows = counts.assign(stratum=labels).groupby(KEYS, sort=False, as_index=False).sum()
    psus = rows["psu_count"]
    unit_psus = psus.groupby(rows["unit"]).transform("sum")
    table = pd.DataFrame(
        {
            **names.place(rows["unit"], rows["zone"]),
            "stratum": rows["stratum"],
            "psu_count": psus.astype("int64"),
            "weight": psus / psus.groupby([rows["unit"], rows["zone"]]).transform("sum"),
            "area_ha": psus * (area_ha[rows["unit"]] / unit_psus),
        }
    )
    if "plot_count" in rows:
        table["plot_count"] = rows["plot_count"]
    for i, name in enumerate(names.covariates):
        table[name] = rows[f"sum_{i}"] / rows[f"known_{i}"]
        if missing := int(psus.sum() - rows[f"known_{i}"].sum()):
            log.warn(
                "covariate_gaps",
                "The covariate {name} has no value in {psus} ({share:.1%}). Its stratum means "
                "leave them out.",
                name=name,
                psus=counted(missing, "PSU"),
                share=missing / psus.sum(),
            )
    return table


def units_table(
    counts: pd.DataFrame, units: Units, frame: PixelFrame, log: Log
) -> gpd.GeoDataFrame:
    """Give each unit's polygon, its area, and how much of that is unclassified."""
    area, nodata, off_raster = (
        np.bincount(counts["unit"], counts[column], len(units.names)) * frame.psu_area_ha
        for column in SUMS
    )
    table = gpd.GeoDataFrame(
        {
            "unit": pd.array(units.names, dtype="str"),
            "polygon_ha": units.polygon_ha,
            "frame_ha": area,
            "nodata_ha": nodata,
            "off_raster_ha": off_raster,
        },
        geometry=units.shapes,
        crs=frame.crs,
    )
    _report_areas(table, log)
    return table


def _report_areas(table: pd.DataFrame, log: Log) -> None:
    frame_ha, polygon_ha = table["frame_ha"].sum(), table["polygon_ha"].sum()
    log.note(
        "unit_areas",
        "{units}: the PSUs cover {frame_ha:,.1f} ha and the polygons {polygon_ha:,.1f} ha, a "
        "difference of {difference:+.3%}.",
        units=counted(len(table), "unit"),
        frame_ha=frame_ha,
        polygon_ha=polygon_ha,
        difference=frame_ha / polygon_ha - 1,
    )
    if len(tiny := table["unit"][table["frame_ha"] == 0]):
        log.warn(
            "units_too_small",
            "Too small to hold a PSU centre, so listed in units with no area and no weights: "
            "{units}.",
            units=listing(tiny),
        )
    nodata_ha, off_ha = table["nodata_ha"].sum(), table["off_raster_ha"].sum()
    if nodata_ha or off_ha:
        log.note(
            "unclassified_area",
            "Unclassified: {nodata_ha:,.1f} ha of nodata, {off_raster_ha:,.1f} ha off the raster.",
            nodata_ha=nodata_ha,
            off_raster_ha=off_ha,
        )
    share = (table["nodata_ha"] + table["off_raster_ha"]) / table["frame_ha"]
    if len(worst := share[share > _MUCH_UNCLASSIFIED].sort_values(ascending=False)):
        shares = zip(table["unit"].loc[worst.index], worst, strict=True)
        units = listing(f"{unit} ({part:.0%})" for unit, part in shares)
        tiles = message("add_tiles", "Add the missing tiles.")
        nodata = message(
            "name_nodata", "If nodata stands for a class, give --nodata-means or --nodata."
        )
        advice = tiles if off_ha else nodata
        if off_ha and nodata_ha:
            advice = message("two_sentences", "{first} {second}", first=tiles, second=nodata)
        log.warn(
            "much_unclassified",
            "Much of {units} is unclassified: {names}. That area keeps its weight and its plots, "
            "but gains nothing from the map. {advice}",
            units=counted(len(worst), "unit"),
            names=units,
            advice=advice,
        )
