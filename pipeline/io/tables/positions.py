"""Where a table's rows are: its geometry, else `lon, lat`, else `x, y`."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ....core.crs import LOCAL, WGS84, crs_name, is_local, metres_per_unit, parse_crs
from ....core.errors import InputError
from ....core.log import Log, first_rows, source_of
from ....core.messages import message
from ....core.points import lazy_points, unmade_xy
from ....core.units import LENGTH
from ..vectors.layers import parse_wkt
from .cells.numbers import each_plain_number
from .columns.header_recognition import Column, match_header

PAIRS = (
    (Column("lon", "lon"), Column("lat", "lat")),
    (Column("x", dimension=LENGTH), Column("y", dimension=LENGTH)),
)
WKT_IN_WGS84 = "wkt_wgs84"
_WKT_HEADERS = (WKT_IN_WGS84, "wkt", "geometry", "geom", "the_geom", "wkt_geom")
_LOCAL_AXES = {"local_x_m": "x", "local_y_m": "y"}
_LONGEST_PLOT_M = 1000


def are_within_plots(
    table: pd.DataFrame, pair: Sequence[Column], columns: Sequence[Column], crs: CRS | None
) -> bool:
    """Whether a tally's `x, y` are too small for any map, where trees may have such positions."""
    wanted = {column.name: column for column in columns}
    if tuple(pair) != PAIRS[1] or "local_x_m" not in wanted or (crs and not crs.is_projected):
        return False
    headers = [str(header) for header in table.columns]
    axes = [h for h in headers for axis in pair if match_header(axis, h)]
    if (crs and is_local(crs)) or not any(match_header(wanted["plot_id"], h) for h in headers):
        return False
    return len(axes) == 2 and all(_largest(table[axis]) <= _LONGEST_PLOT_M for axis in axes)


def _largest(cells: pd.Series) -> float:
    if cells.dtype != float:
        cells = each_plain_number(cells.astype("str").str.strip().str.replace(",", "."))
    return cells.abs().max()


def with_bare_axes(columns: Sequence[Column]) -> list[Column]:
    """Let plain `x` and `y` stand for the positions within a plot."""
    return [
        replace(c, aliases=(_LOCAL_AXES[c.name],)) if c.name in _LOCAL_AXES else c for c in columns
    ]


def with_wkt_geometry(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a column of well-known text, if there is one, into the table's geometry."""
    for name in [] if isinstance(table, gpd.GeoDataFrame) else table.columns:
        if name.lower() in _WKT_HEADERS and pd.api.types.is_string_dtype(table[name]):
            texts = table[name].astype(object).where(table[name].notna(), None).tolist()
            crs = WGS84 if name.lower() == WKT_IN_WGS84 else None
            return _located(table.drop(columns=name), parse_wkt(texts, source_of(table)), crs)
    return table


def with_crs(table: gpd.GeoDataFrame, input_crs: CRS | None) -> gpd.GeoDataFrame:
    """Settle a layer's CRS: its own, else `--input-crs`."""
    own = table.crs
    if own is not None and own.name.lower().startswith("undefined"):  # a GeoPackage's "no CRS"
        own = None
    west, south, east, north = _bounds(table)
    is_degrees = not (max(-south, north) > 90 or max(-west, east) > 360)
    if own is not None and own.is_geographic and not is_degrees and input_crs is not None:
        own = None  # GeoJSON claims WGS 84 whatever it holds
    if own is None and input_crs is None:
        example = "EPSG:4326 if they are degrees" if is_degrees else "EPSG:32613"
        raise InputError(
            f"{source_of(table)} does not say which CRS its coordinates are in. Pass --input-crs, "
            f"such as {example}, or --input-crs local for plain metres."
        )
    crs = input_crs if own is None else parse_crs(own, source_of(table))
    assert crs is not None
    if crs.is_geographic and not is_degrees:
        swapped = max(-south, north) <= 180 and max(-west, east) <= 90
        raise InputError(
            f"{source_of(table)} is in {crs_name(crs)}, but its coordinates are not degrees "
            f"(x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}). "
            + (
                "Latitude and longitude look swapped."
                if swapped
                else "Give its CRS with --input-crs."
            )
        )
    return table.set_crs(crs, allow_override=True) if crs is not table.crs else table


def _bounds(table: gpd.GeoDataFrame) -> list[float]:
    if table.crs is not None and table.crs.is_projected:
        return [0.0] * 4
    if (xy := unmade_xy(table.geometry)) is not None and len(xy):
        ends = [end.reduce(axis) for end in (np.fmin, np.fmax) for axis in xy.T]
        return np.nan_to_num(ends).tolist()
    return (
        np.nan_to_num(shapely.total_bounds(np.asarray(table.geometry))).tolist()
        if len(table)
        else [0.0] * 4
    )


def points_from_geometry(
    table: gpd.GeoDataFrame, input_crs: CRS | None, log: Log, *, required: bool
) -> pd.DataFrame:
    """Check that each row's geometry is one point, or none."""
    if unmade_xy(table.geometry) is None:
        table = _as_plain_points(table)
    bad, problem = (
        table.geometry.isna().to_numpy() & required,
        message("no_position", "no position"),
    )
    return log.drop_bad_rows(with_crs(table, input_crs), bad, problem, check="no_position")


def _as_plain_points(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    shapes = np.array(table.geometry.array, object)
    counts = shapely.get_num_coordinates(shapes)
    if (wrong := counts > 1).any():
        raise InputError(
            f"{source_of(table)} must hold points, but has a {shapes[wrong][0].geom_type} "
            f"({first_rows(table, wrong)}). Give a layer with one point for each row."
        )
    plain = (shapely.get_type_id(shapes) == 0) & ~shapely.has_z(shapes) & ~shapely.has_m(shapes)
    if not (plain & (counts == 1)).all():
        shapes[counts == 1] = shapely.points(shapely.get_coordinates(shapes))
        shapes[counts == 0] = None
        table = _located(table.drop(columns="geometry"), shapes, table.crs)
    return table


def points_from_columns(
    table: pd.DataFrame,
    pair: tuple[str, str],
    input_crs: CRS | None,
    log: Log,
    *,
    required: bool,
    in_metres: bool,
) -> pd.DataFrame:
    """Make points of two parsed columns. `in_metres` says that their headers gave a unit."""
    x, y = table[pair[0]], table[pair[1]]
    bad = x.isna() | y.isna() if required else x.isna() != y.isna()
    crs = input_crs
    if pair[0] == "lon":
        crs = input_crs if input_crs is not None and input_crs.is_geographic else WGS84
        bad |= (x == 0) & (y == 0)  # what a GPS without a fix writes
    table = log.drop_bad_rows(
        table,
        bad,
        message("no_position_in_columns", "no position in {x}, {y}", x=pair[0], y=pair[1]),
        column=pair[0],
        check="no_position",
    )
    xy = np.column_stack([table[name].to_numpy(float) for name in pair])
    if in_metres and crs is not None and not crs.is_geographic:
        crs = LOCAL if is_local(crs) else crs
        xy = xy / metres_per_unit(crs)
    located = _located(table, lazy_points(xy, crs), crs)
    return located if crs is not None and not crs.is_geographic else with_crs(located, input_crs)


def _located(table: pd.DataFrame, shapes: object, crs: CRS | None) -> gpd.GeoDataFrame:
    if unmade_xy(geometry := shapes) is None:
        geometry = gpd.array.GeometryArray(np.asarray(shapes, object), crs=crs)
    plain = pd.DataFrame(table).rename(columns={"geometry": "geometry_input"})
    located = gpd.GeoDataFrame(plain, geometry=geometry, copy=False)
    located.attrs = table.attrs
    return located
