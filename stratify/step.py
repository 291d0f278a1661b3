"""Run `stratify`: turn rasters, units and plots into weights, areas and labelled plots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import listing
from ..core.executor import Executor
from ..core.log import Log
from ..core.messages import message
from ..core.polygons import DEFAULT_SNAP_M
from ..grids import PixelFrame
from .classes.groups import Classes
from .classes.legends import LEGENDS
from .classes.rules import merge_order, parse_rule
from .counting import psu_maps
from .counting.all_windows import count_windows, mosaic_on_frame, plan_windows
from .counting.one_window import WindowCounter
from .counting.plots import PlotPsus, labelled, own_zones, plot_counts
from .counting.raster_checks import CodeCounts, check_shifts, preview
from .counting.units import Units, frame_units, frame_zones
from .rasters.pixels import Pixels
from .weights import tables
from .weights.merging import merges_table

MAX_PIXELS = 1e12
_CODE_SAMPLE_PSUS = 250_000
_ODD_AREA = 0.02


@dataclass(frozen=True, eq=False)
class StratifyRequest:
    """How pixels become strata, and how those are weighted.

    `unit_area` is `frame`, `polygon`, or `given` for the units' column `area_ha`.
    """

    classes: Classes
    rule: str = "majority"
    min_plots: int = 2
    merge_order: Sequence[str] = ()
    unit_area: str = "frame"
    snap_m: float = DEFAULT_SNAP_M
    max_pixels: float = MAX_PIXELS
    max_classes: int | None = None


@dataclass(frozen=True, eq=False)
class Stratification:
    """The step's tables, its settings to store, and the whole PSU map if it was asked for."""

    weights: pd.DataFrame
    units: gpd.GeoDataFrame
    merges: pd.DataFrame
    plots: gpd.GeoDataFrame | None
    plot_columns: list[str]
    settings: dict[str, Any] = field(repr=False)
    psu_map: psu_maps.PsuMap | None


def stratify(
    dates: Sequence[Sequence[Pixels]],
    units: gpd.GeoDataFrame,
    frame: PixelFrame,
    method: StratifyRequest,
    log: Log,
    *,
    plots: gpd.GeoDataFrame | None = None,
    zones: gpd.GeoDataFrame | None = None,
    covariates: Mapping[str, Sequence[Pixels]] | None = None,
    executor: Executor | None = None,
    canvas: psu_maps.Canvas | None = None,
    keep_map: bool = False,
    window_psus: int | None = None,
) -> Stratification:
    """Count each unit's PSUs by stratum, and give each plot the unit and stratum of its PSU.

    Each of the one or two `dates` is a mosaic. `units` has valid polygons and a column `unit`,
    `zones` a column `zone`, and `plots` points and a column `plot_id`.
    """
    covariates = covariates or {}
    rule = parse_rule(method.rule, method.classes, frame.psu_pixels)
    strata, order = merge_order(rule, len(dates), method.merge_order)
    for rasters in dates:
        preview(rasters, method.classes, method.max_classes)
    framed = frame_units(units, frame, method.snap_m, method.max_pixels, log)
    for rasters in (*dates, *covariates.values()):
        check_shifts([pixels.layout for pixels in rasters], units, log)
    zoned = None if zones is None else frame_zones(zones, frame, log)
    names = tables.IndexNames(framed.names, zoned.names if zoned else (), strata, list(covariates))
    places = PlotPsus.of(plots, frame, framed, zoned, log)
    map_writer = psu_maps.MapWriter.begin(frame, framed.runs.bounds, strata, keep_map, canvas)
    counter = WindowCounter(
        tuple(mosaic_on_frame(rasters, frame, framed.runs, log) for rasters in dates),
        tuple(mosaic_on_frame(rasters, frame, framed.runs, log) for rasters in covariates.values()),
        method.classes,
        rule,
        frame.psu_pixels,
        zone_count=len(names.zones) or 1,
        code_sample_step=math.isqrt(framed.runs.psu_count // _CODE_SAMPLE_PSUS) + 1,
        map_steps=tuple(map_writer.steps),
    )
    windows = plan_windows(counter, frame, framed.runs, zoned and zoned.runs, places, window_psus)
    codes_by_date = [
        CodeCounts(date.layouts, method.classes, method.max_classes) for date in counter.dates
    ]
    counts, plot_values = count_windows(
        counter, windows, len(places.unit), executor or Executor(), codes_by_date, map_writer, order
    )
    _note_classes(method, log)
    for code_counts in codes_by_date:
        code_counts.check(log)

    unit_areas = tables.units_table(counts, framed, frame, log)
    labels = pd.Series(tables.named(strata, counts["stratum"]))
    merges, columns = merges_table([]), {}
    settings = {"merge_order": list(strata), "overview": psu_maps.overview(map_writer.maps[0])}
    if plots is not None:
        if zones is not None:
            own = own_zones(plots, zones, names.zones)
            places = places.in_own_zones(own, counts, plot_values[0])
        rows = places.rows_in(counts, plot_values[0])
        counts["plot_count"] = plot_counts(plots, rows, len(counts))
        labels, merges = tables.merge_strata(counts, names, method.min_plots, log)
        columns = {
            **names.place(places.unit, places.zone),
            "stratum": tables.named(labels, rows),
            **dict(zip(covariates, plot_values[2:], strict=True)),
        }
        plots = labelled(plots, columns, names.covariates, log)
        settings |= _closeup(plots, places, plot_values[1], counter, frame)
    area_ha = _unit_area(method.unit_area, units, framed, unit_areas, log)
    weights = tables.weights_table(counts, labels, names, area_ha, log)
    psu_map = map_writer.maps[1] if keep_map else None
    return Stratification(weights, unit_areas, merges, plots, list(columns), settings, psu_map)


def _note_classes(method: StratifyRequest, log: Log) -> None:
    classes = method.classes
    if classes.table:
        groups = message(
            "table_groups",
            "Groups of {table}: {groups}",
            table=classes.table,
            groups=listing(classes.groups),
        )
    elif classes.legend:
        groups = message(
            "legend_forest_codes",
            "Forest codes ({legend}): {codes}",
            legend=classes.legend,
            codes=str(classes.codes[0]),
        )
    else:
        groups = message("forest_codes", "Forest codes: {codes}", codes=str(classes.codes[0]))
    if classes.nodata_given:
        nodata = str(classes.nodata) if classes.nodata.ranges else message("no_codes", "none")
    elif classes.nodata.ranges:
        nodata = message(
            "file_nodata_and", "the file's own, and {codes}", codes=str(classes.nodata)
        )
    else:
        nodata = message("file_nodata", "the file's own")
    if classes.nodata_group is not None:
        group = classes.groups[classes.nodata_group]
        nodata = message("nodata_as", "{nodata}, counted as {group}", nodata=nodata, group=group)
    log.note(
        "classes_used",
        "{groups}. Nodata: {nodata}. Rule: {rule}.",
        groups=groups,
        nodata=nodata,
        rule=method.rule,
    )
    if classes.legend and (remark := LEGENDS[classes.legend].remark):
        log.note(remark)


def _closeup(
    plots: gpd.GeoDataFrame,
    places: PlotPsus,
    forest: Floats,
    counter: WindowCounter,
    frame: PixelFrame,
) -> dict[str, Any]:
    """Store the pixels around the plot nearest to half forest, which shows the rule best."""
    if np.isnan(forest).all():
        return {}
    at = int(np.nanargmin(np.abs(forest - frame.psu_pixels**2 / 2)))
    line, column = places.psus[:, at].tolist()
    plot_id = str(plots["plot_id"].iloc[at])
    return {
        "closeup": psu_maps.closeup(plot_id, line, column, counter.dates[0], counter.classes, frame)
    }


def _unit_area(
    kind: str, rows: pd.DataFrame, units: Units, unit_areas: pd.DataFrame, log: Log
) -> Floats:
    """The hectares that each unit's weights share out."""
    if kind != "given":
        return unit_areas[f"{kind}_ha"].to_numpy()
    area_ha = np.bincount(units.row_unit, rows["area_ha"])
    if len(odd := np.flatnonzero(np.abs(area_ha / units.polygon_ha - 1) > _ODD_AREA)):
        found = listing(
            (
                message(
                    "area_given",
                    "{unit} ({given_ha:,.1f} ha, not {polygon_ha:,.1f})",
                    unit=units.names[i],
                    given_ha=area_ha[i],
                    polygon_ha=units.polygon_ha[i],
                )
                for i in odd
            ),
            most=3,
        )
        log.warn(
            "unit_area_differs",
            "--unit-area is over {share:.0%} from the polygon's area for {units}. Check the "
            "field's unit, and that rows of one name each hold their own area: they are added.",
            share=_ODD_AREA,
            units=found,
        )
    return area_ha
