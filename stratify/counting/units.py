"""Estimation units and density zones, as PSUs of the frame."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...core.arrays import Floats, Geometries, Ints
from ...core.crs import crs_name, crs_of, metres_per_unit
from ...core.errors import InputError, counted, listing
from ...core.ground import ground_area_ha
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...core.units import HECTARE_M2
from ...grids import PixelFrame
from .psu_runs import PolygonEdges, PsuRuns, lowest_label, whole_psus
from .slivers import gap_runs, overlaps

WHOLE = "whole"
BASE_ZONE = "x1"
MOST_OVERLAP = 0.001


@dataclass(frozen=True, eq=False)
class Units:
    """Units in the order of their first rows. `row_unit` is the unit of each row that was given."""

    names: tuple[str, ...]
    shapes: Geometries
    polygon_ha: Floats
    runs: PsuRuns
    row_unit: Ints


@dataclass(frozen=True, eq=False)
class Zones:
    """Density zones. PSUs outside the runs are in the first, which is the base grid."""

    names: tuple[str, ...]
    runs: PsuRuns


def frame_units(
    table: gpd.GeoDataFrame, frame: PixelFrame, snap_m: float, max_pixels: float, log: Log
) -> Units:
    """Give each PSU to at most one unit. Rows that share a `unit` name are one unit."""
    row_unit, names = _unit_names(table)
    rows = _in_frame(table, frame, log)
    _check_size(rows, frame, max_pixels)
    frame.check_area_scale(rows)
    shapes = _joined(rows, row_unit)
    edges = PolygonEdges.of(rows, row_unit, frame)
    spans = edges.spans()
    lost_ha = _overlap_ha(overlaps(shapes, edges, spans, frame), names, shapes, frame, log)
    runs = lowest_label(whole_psus(spans))
    gaps = lowest_label(gap_runs(edges, runs, frame, snap_m))
    if len(gaps.line):
        runs = lowest_label(PsuRuns(*map(np.concatenate, zip(runs, gaps, strict=True))))
        log.note(
            "gaps_closed",
            "{psus} in gaps narrower than {snap_m:g} m (--snap) went to the first unit beside the "
            "gap.",
            psus=counted(len(gaps.line), "PSU"),
            snap_m=snap_m,
        )
    polygon_ha = ground_area_ha(shapes, frame.crs) - lost_ha
    if len(runs.line) == 0:
        raise InputError(
            f"No unit holds the centre of a PSU of {frame.psu_area_ha:g} ha: together they cover "
            f"{polygon_ha.sum():.3g} ha. Check the units' CRS, or lower --psu-pixels."
        )
    return Units(names, shapes, polygon_ha, runs, row_unit)


def frame_zones(table: gpd.GeoDataFrame, frame: PixelFrame, log: Log) -> Zones:
    """The PSUs of each `zone`. Where zones overlap, the first has the PSU."""
    labels, names = pd.factorize(table["zone"])
    edges = PolygonEdges.of(_in_frame(table, frame, log), labels + 1, frame)
    return Zones((BASE_ZONE, *names), lowest_label(whole_psus(edges.spans())))


def _unit_names(table: gpd.GeoDataFrame) -> tuple[Ints, tuple[str, ...]]:
    given = table["unit"].astype("str").str.strip().fillna("")
    if (blank := given == "").any():
        raise InputError(
            f"{source_of(table)}: {counted(int(blank.sum()), 'polygon')} without a unit name "
            f"({first_rows(table, blank)}). Name them, or remove them from the layer."
        )
    if (reserved := given.str.casefold() == "all").any():
        raise InputError(
            f"{source_of(table)}: a unit is named 'all' ({first_rows(table, reserved)}), which "
            "is reserved for grand totals. Rename it."
        )
    labels, names = pd.factorize(given)
    return labels.astype(np.int64), tuple(names)


def _in_frame(table: gpd.GeoDataFrame, frame: PixelFrame, log: Log) -> Geometries:
    return frame.outlines(table.geometry.to_numpy(), crs_of(table), log)


def _check_size(rows: Geometries, frame: PixelFrame, max_pixels: float) -> None:
    pixels = shapely.area(rows).sum() / np.prod(frame.pixel_size)
    if pixels > max_pixels:
        raise InputError(
            f"The units cover {pixels:.3g} pixels of {frame.pixel_size_m[0]:g} m in "
            f"{crs_name(frame.crs)}, and the limit is {max_pixels:.3g}. The usual cause is a "
            "wrong CRS on the units or the raster. If the size is right, raise --max-pixels."
        )


def _joined(rows: Geometries, row_unit: Ints) -> Geometries:
    groups = np.split(
        rows[np.argsort(row_unit, kind="stable")], np.bincount(row_unit).cumsum()[:-1]
    )
    joined = (group[0] if len(group) == 1 else shapely.union_all(group) for group in groups)
    return np.fromiter(joined, object)


def _overlap_ha(
    found: tuple[Ints, Ints, Floats],
    names: tuple[str, ...],
    shapes: Geometries,
    frame: PixelFrame,
    log: Log,
) -> Floats:
    """The area that each unit loses to earlier ones. More than a sliver is an error."""
    first, second, area = found
    share = area / np.minimum(shapely.area(shapes[first]), shapely.area(shapes[second]))
    area_ha = area * metres_per_unit(frame.crs) ** 2 / HECTARE_M2
    order = np.argsort(-share)
    pairs = [
        message(
            "overlap",
            "{first!r} and {second!r} ({area_ha:,.4g} ha, {share:.2%})",
            first=names[first[i]],
            second=names[second[i]],
            area_ha=area_ha[i],
            share=share[i],
        )
        for i in order
    ]
    if too_much := int((share > MOST_OVERLAP).sum()):
        raise InputError(
            f"Units overlap by more than {MOST_OVERLAP:.1%} of the smaller one: "
            f"{listing(pairs[:too_much], most=4)}. A PSU can be in one unit only. Mend the "
            "polygons, or give both the same name."
        )
    if pairs:
        log.note(
            "units_overlap",
            "Units overlap in {slivers}, and each went to the first of its pair: {pairs}.",
            slivers=counted(len(pairs), "sliver"),
            pairs=listing(pairs, most=3),
        )
    return np.bincount(second, area_ha, len(names))
