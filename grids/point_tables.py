"""Tables of points: making them from coordinates, stacking them, and reading them back."""

from collections.abc import Container, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ..core.arrays import XY, Ints
from ..core.crs import WGS84, crs_of, is_local, transform_xy
from ..core.log import Log
from ..core.points import lazy_points, points_xy


def point_table(columns: Any, xy: XY, crs: CRS) -> gpd.GeoDataFrame:
    """A GeoDataFrame with these columns and a point at each row of `xy`."""
    return gpd.GeoDataFrame(columns, geometry=lazy_points(xy, crs), copy=False)


def stacked(first: gpd.GeoDataFrame, second: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Append the second table to the first. Integer columns that only one has stay integers."""
    alone = first.columns.symmetric_difference(second.columns)
    return pd.concat([with_gaps(table, alone) for table in (first, second)], ignore_index=True)


def with_gaps(table: Any, names: Container[str] | None = None) -> Any:
    """Convert integer and boolean columns, or the named ones, to types that allow empty cells."""
    gapped = {"i": "Int64", "u": "UInt64", "b": "boolean"}
    kinds = {n: t.kind for n, t in table.dtypes.items() if names is None or n in names}
    return table.astype({name: gapped[kind] for name, kind in kinds.items() if kind in gapped})


def table_xy(table: gpd.GeoDataFrame, crs: CRS, log: Log | None = None) -> XY:
    """The points of a table, in `crs`."""
    return transform_xy(points_xy(table.geometry), crs_of(table), crs, log)


def position_columns(xy: XY, crs: CRS, prefix: str = "") -> Mapping[str, Any]:
    """`lon` and `lat` in WGS 84; or `x` and `y` in local metres, which have no place on Earth."""
    if is_local(crs):
        return {f"{prefix}x": xy[:, 0], f"{prefix}y": xy[:, 1]}
    lon, lat = transform_xy(xy, crs, WGS84).T
    return {f"{prefix}lon": lon, f"{prefix}lat": lat}


def utm_positions(lonlat: XY, homes: XY | None = None) -> tuple[Ints, XY]:
    """EPSG codes of UTM zones, and coordinates in them, as a GPS shows them.

    With `homes`, all points of a row of `lonlat` take the zone of that row's home.
    """
    lon, lat = (lonlat if homes is None else homes).T
    codes = (np.where(lat >= 0, 32601, 32701) + (lon + 180) % 360 // 6).astype(np.int64)
    xy = np.empty_like(lonlat)
    for code in np.unique(codes).tolist():
        xy[codes == code] = transform_xy(lonlat[codes == code], WGS84, CRS.from_epsg(code))
    return codes, xy
