"""From a path or a frame in memory to a raw table, whatever the format."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import shapely

from ....core.crs import parse_crs
from ....core.errors import InputError
from ....core.languages import later
from ....core.log import Log
from ..paths import existing, file_name, suffix_of
from ..text import read_text
from ..vectors.layers import Wanted, parse_wkt, read_layer
from .sheets.delimited import read_delimited
from .sheets.raw import KnownHeaders, RawTable
from .sheets.workbook import read_workbook

_DELIMITED = (".csv", ".tsv", ".txt", ".tab", ".dat", ".psv", "")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
# Names of ours that a Shapefile cuts, and that a later step relies on.
_CUT_SHORT = {"ha_per_plo": "ha_per_plot"}
_WKT_START = (
    r"(?:SRID=(\d+);)?\s*(?=(?:MULTI|CURVE|GEOMETRY|COMPOUND|CIRCULAR|POLYGON|LINESTRING|POINT))"
)


def read_raw(
    path: str,
    layer: str | None,
    usual: Sequence[str],
    wanted: Wanted,
    headers: KnownHeaders,
    max_unpacked_gb: float,
    log: Log,
) -> RawTable:
    """Read a located file. `usual` are the names of the layer or sheet that is looked for."""
    suffix = suffix_of(existing(path))
    if suffix in _WORKBOOKS:
        return read_workbook(path, layer, usual, headers, max_unpacked_gb, log)
    if suffix in (".parquet", ".geoparquet", ".pq"):
        return from_memory(_read_parquet(path), file_name(path))
    if suffix == ".wkt" or (suffix == ".txt" and _starts_as_wkt(path)):
        return _read_wkt(path)
    if suffix in _DELIMITED and not os.path.isdir(path):
        return read_delimited(path, headers, log)
    raw = read_layer(path, layer, usual, wanted, max_unpacked_gb)
    whole = {cut: name for cut, name in _CUT_SHORT.items() if name not in raw.frame}
    return replace(raw, frame=raw.frame.rename(columns=whole))


def from_memory(data: Any, name: str, *, ours: bool = False) -> RawTable:
    """Wrap a frame, a GeoSeries or a shapely shape. The caller's object is never changed."""
    if isinstance(data, shapely.Geometry):
        data = gpd.GeoSeries([data])
    if isinstance(data, gpd.GeoSeries):
        data = gpd.GeoDataFrame(geometry=data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{name} must be a path, a DataFrame, a GeoDataFrame or an earlier result, "
            f"not {type(data).__name__}."
        )
    named = [level for level in data.index.names if level is not None and level not in data]
    frame = (data.reset_index(named) if named else data).rename(columns=str)
    if isinstance(frame, gpd.GeoDataFrame):
        if frame.active_geometry_name not in frame:
            frame = pd.DataFrame(frame)
        elif frame.active_geometry_name != "geometry":
            frame = frame.rename(columns={"geometry": "geometry_input"}).rename_geometry("geometry")
    return RawTable(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), name, ours=ours)


def _read_parquet(path: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        has_shapes = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
        return gpd.read_parquet(path) if has_shapes else pd.read_parquet(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file_name(path)} cannot be read as Parquet: {error}") from None


def _starts_as_wkt(path: str) -> bool:
    with open(path, "rb") as stream:
        head = stream.read(80).decode("latin-1").lstrip("ï»¿ \r\n")
    return bool(re.match(_WKT_START + r"[A-Z ]+\(", head, re.IGNORECASE))


def _read_wkt(path: str) -> RawTable:
    """One shape after another, each on as many lines as it likes, with an optional `SRID=…;`."""
    text, name = read_text(path).upper(), file_name(path)
    codes = set(re.findall(r"SRID=(\d+);", text))
    if len(codes) > 1:
        raise InputError(f"{name} mixes the SRIDs {', '.join(sorted(codes))}. Use one.")
    shapes = re.split(r"(?<=\))\s*\n\s*(?=[A-Z])", re.sub(r"SRID=\d+;", "", text).strip())
    crs = parse_crs(f"EPSG:{codes.pop()}", f"{name}: SRID") if codes else None
    frame = gpd.GeoDataFrame(
        geometry=parse_wkt([" ".join(s.split()) for s in shapes], name), crs=crs
    )
    return RawTable(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), name, later("shape"))
