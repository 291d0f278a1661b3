"""From counts of PSUs to the tables of weights, units, plots and merges."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import counted, listing
from ...core.log import Log
from ...grids import PixelFrame
from ..counting.all_windows import SUMS
from ..counting.plots import KEYS
from ..counting.units import Units
from ..counting.windows import members_by_key
from .merging import Merged, merge_thin, merges_table

_MUCH_UNCLASSIFIED = 0.05


@dataclass(frozen=True)
class IndexNames:
    """What the integers in the counts stand for. `zones` is empty on an even grid."""

    units: Sequence[str]
    zones: Sequence[str]
    strata: Sequence[str]
    covariates: Sequence[str]

    def place(self, unit: Ints, zone: Ints) -> dict[str, pd.api.extensions.ExtensionArray]:
        """The columns `unit` and, where there are zones, `zone`. A -1 is left empty."""
        columns = {"unit": named(self.units, unit)}
        return columns | ({"zone": named(self.zones, zone)} if self.zones else {})


def named(names: Iterable[str], index: Ints) -> pd.api.extensions.ExtensionArray:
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
    for rows in members_by_key((unit << 32) + zone).values():
        name = names.units[int(unit[rows[0]])]
        merged = merge_thin(labels[rows].tolist(), plots[rows], minimum)
        labels[rows] = np.array(merged.names, object)[list(merged.index)]
        done.append((name, merged))
        zones += [zone[rows[0]]] * len(merged.merges)
        if (total := plots[rows].sum()) < minimum:
            where = f", zone {names.zones[zone[rows[0]]]}" if names.zones else ""
            thin.append(f"{name}{where} ({total})")
    merges = merges_table(done)
    if names.zones:
        merges.insert(1, "zone", named(names.zones, np.array(zones, int)))
    if len(merges):
        pairs = merges["unit"] + ": " + merges["stratum"] + " into " + merges["into"]
        log.note(
            f"Merged {counted(len(merges), 'stratum', 'strata')} with under {minimum} plots "
            f"({listing(pairs, most=3)}); see merges."
        )
    if thin:
        log.warn(
            f"Under {minimum} plots in all, even with all strata merged: {listing(thin)}. "
            "`estimate --pool` joins such units to others."
        )
    return pd.Series(labels, counts.index, dtype="str"), merges


def weights_table(
    counts: pd.DataFrame, labels: pd.Series, names: IndexNames, area_ha: Floats, log: Log
) -> pd.DataFrame:
    """Weights sum to 1 in each unit and zone, and `area_ha` shares each unit's area out."""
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
                f"The covariate {name} has no value in {counted(missing, 'PSU')} "
                f"({missing / psus.sum():.1%}). Its stratum means leave them out."
            )
    return table


def units_table(
    counts: pd.DataFrame, units: Units, frame: PixelFrame, log: Log
) -> gpd.GeoDataFrame:
    """Each unit's accounts, with its polygon."""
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
        f"{counted(len(table), 'unit')}: the PSUs cover {frame_ha:,.1f} ha and the polygons "
        f"{polygon_ha:,.1f} ha, a difference of {frame_ha / polygon_ha - 1:+.3%}."
    )
    if len(tiny := table["unit"][table["frame_ha"] == 0]):
        log.warn(
            f"Too small to hold a PSU centre, so listed in units with no area and no weights: "
            f"{listing(tiny)}."
        )
    nodata_ha, off_ha = table["nodata_ha"].sum(), table["off_raster_ha"].sum()
    if nodata_ha or off_ha:
        log.note(f"Unclassified: {nodata_ha:,.1f} ha of nodata, {off_ha:,.1f} ha off the raster.")
    share = (table["nodata_ha"] + table["off_raster_ha"]) / table["frame_ha"]
    if len(worst := share[share > _MUCH_UNCLASSIFIED].sort_values(ascending=False)):
        units = listing(f"{table['unit'][i]} ({part:.0%})" for i, part in worst.items())
        ways = ["Add the missing tiles."] * bool(off_ha)
        ways += ["If nodata stands for a class, give --nodata-means or --nodata."] * bool(nodata_ha)
        log.warn(
            f"Much of {counted(len(worst), 'unit')} is unclassified: {units}. That area keeps "
            f"its weight and its plots, but gains nothing from the map. {' '.join(ways)}"
        )
