"""Boundaries as people draw them, made into valid polygons."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ....core.arrays import Bools, Geometries
from ....core.crs import crs_of, metres_per_unit, unwrapped
from ....core.errors import InputError, counted, listing
from ....core.executor import by_shapes
from ....core.ground import ground_area_ha
from ....core.log import Log, first_rows, source_of
from ....core.messages import message
from ....core.polygons import polygon_parts, valid_polygons
from .kml_folders import FOLDER

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def clean_shapes(
    layer: gpd.GeoDataFrame, snap_m: float, log: Log, *, named: bool, open_lines: bool
) -> gpd.GeoDataFrame:
    """Make each feature a valid polygon, or with `open_lines` a line, and count any that is not.

    Where features are not `named`, lines may join into rings, and a ring in a ring is a hole.
    """
    crs, source = crs_of(layer), source_of(layer)
    shapes = shapely.force_2d(np.array(layer.geometry.array, object))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{source} has coordinates that are not numbers. Export it again.")
    if crs.is_geographic:
        shapes = unwrapped(shapes)
    if source.lower().endswith((".kml", ".kmz")) and FOLDER in layer:
        log.note(
            "folders_joined",
            "{source}: took the folders {folders} together.",
            source=source,
            folders=listing(layer[FOLDER].unique()),
        )
    drawn_as_lines = shapely.get_dimensions(shapes) == 1
    if not named and drawn_as_lines.sum() > 1:
        shapes = _joined(shapes, drawn_as_lines)
    joined = drawn_as_lines & shapely.is_missing(shapes)
    snap = snap_m / metres_per_unit(crs)
    for at in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), [-1, *_POLYGONS])):
        shapes[at] = _as_area(shapes[at], snap)
    if (closed := drawn_as_lines & (shapely.get_dimensions(shapes) == 2)).any():
        log.note(
            "lines_taken_as_polygons",
            "{source}: took closed lines as polygons ({first_rows}).",
            source=source,
            first_rows=first_rows(layer, closed),
        )
    shapes = _repaired(shapes, layer, crs, log)

    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    usable = dimensions >= (1 if open_lines else 2)
    if not usable.any():
        holds = {1: "lines that do not close", 0: "points"}.get(
            dimensions.max(initial=-1), "nothing"
        )
        raise InputError(
            f"{source} must hold polygons, but holds {holds}. "
            "`plotframe tract` makes a polygon from points along its edge."
        )
    if (unusable := ~usable & ~joined).any():
        log.warn(
            "features_without_area",
            "{source}: left out {features} with no area ({first_rows}): empty, a point or an open "
            "line.",
            source=source,
            features=counted(int(unusable.sum()), "feature"),
            first_rows=first_rows(layer, unusable),
        )
    return layer.set_geometry(gpd.array.GeometryArray(shapes, crs=crs))[usable]


def _joined(shapes: Geometries, is_line: Bools) -> Geometries:
    merged = shapely.line_merge(shapely.multilinestrings(_lines_of(shapes[is_line])))
    if shapely.is_closed(shapely.get_parts(merged)).all():
        shapes[is_line] = None
        shapes[np.argmax(is_line)] = merged
    return shapes


def _lines_of(shapes: object) -> Geometries:
    parts = shapely.get_parts(shapely.get_parts(np.atleast_1d(np.asarray(shapes, object))))
    return parts[np.isin(shapely.get_type_id(parts), _LINES) & ~shapely.is_empty(parts)]


def _as_area(shape: shapely.Geometry, snap: float) -> shapely.Geometry:
    """A collection's polygons, or the area inside closed lines. Anything else stays as it is."""
    if len(polygons := polygon_parts(shape)):
        return shapely.union_all(valid_polygons(polygons))
    lines = _lines_of(shape)
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    rings = [shapely.get_coordinates(line) for line in lines]
    if not rings or any(len(xy) < 4 or np.hypot(*(xy[0] - xy[-1])) > snap for xy in rings):
        return shape
    areas = valid_polygons(np.array([shapely.Polygon(xy) for xy in rings]))
    inner = np.array([shapely.contains_properly(areas, area).sum() for area in areas])
    whole = shapely.Polygon()
    for depth in np.unique(inner):
        level = shapely.union_all(areas[inner == depth])
        whole = shapely.difference(whole, level) if depth % 2 else shapely.union(whole, level)
    return whole


def _repaired(shapes: Geometries, layer: gpd.GeoDataFrame, crs: CRS, log: Log) -> Geometries:
    broken = (shapely.get_dimensions(shapes) == 2) & ~by_shapes(shapely.is_valid, shapes)
    if not broken.any():
        return shapes
    before, after = shapes[broken], valid_polygons(shapes[broken])
    shapes[broken] = after
    if (area := shapely.area(after).sum()) > 0:
        after_ha = ground_area_ha(after, crs).sum()
        before_ha = after_ha * shapely.area(before).sum() / area
        tell = log.warn if abs(after_ha - before_ha) > 1e-4 * after_ha else log.note
        tell(
            message(
                "polygons_repaired",
                "{source}: repaired {invalid_polygons} ({first_rows}; {reason}). The area went "
                "from {before_ha:,.2f} ha to {after_ha:,.2f} ha.",
                source=source_of(layer),
                invalid_polygons=counted(len(after), "invalid polygon"),
                first_rows=first_rows(layer, broken),
                reason=shapely.is_valid_reason(before[0]),
                before_ha=before_ha,
                after_ha=after_ha,
            )
        )
    return shapes
