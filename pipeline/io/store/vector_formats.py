"""Formats that hold one layer: Shapefile, GeoJSON, FlatGeobuf, GeoParquet, KML and GPX."""

import io
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from ....core.crs import WGS84, is_local, reproject, transform_xy
from ....core.errors import InputError, listing
from ....core.log import Log
from ....core.points import lazy_points, unmade_xy
from ..plain_names import written_as
from .parquet import write_parquet
from .spreadsheets import distinct_names, write_csv
from .xml_text import fit_for_gpx, fit_for_kml

Writer: TypeAlias = Callable[[Path, str, pd.DataFrame, Log], None]

_LABELS = ("tree_id", "plot_id", "cell_id", "psu_id", "unit")
# GDAL takes fields of these names for the formats' own elements.
_GPX_FIELDS = "name ele time magvar geoidheight cmt desc src sym type fix sat hdop vdop pdop number"
_KML_FIELDS = (
    "name description id timestamp begin end altitudemode tessellate extrude visibility icon"
)


def in_crs(table: pd.DataFrame, crs: CRS) -> pd.DataFrame:
    """A table with its geometry, if it has any, in another CRS."""
    if not isinstance(table, gpd.GeoDataFrame) or table.crs is None or table.crs == crs:
        return table
    if (xy := unmade_xy(table.geometry)) is not None and not np.isnan(xy).any():
        return table.set_geometry(lazy_points(transform_xy(xy, table.crs, crs), crs), crs=crs)
    shapes = reproject(table.geometry.array, table.crs, crs)
    return table.set_geometry(gpd.array.GeometryArray(shapes, crs=crs), crs=crs)


def _spatial(path: Path, name: str, table: pd.DataFrame) -> gpd.GeoDataFrame:
    if not isinstance(table, gpd.GeoDataFrame):
        raise InputError(
            f"The table {name} has no geometry, so it cannot go in a {path.suffix} file. Write "
            ".csv, .xlsx, .parquet or .gpkg, or choose another table with --table."
        )
    return table


def _in_degrees(path: Path, name: str, table: pd.DataFrame) -> gpd.GeoDataFrame:
    if (crs := _spatial(path, name, table).crs) is None or is_local(crs):
        raise InputError(
            f"A {path.suffix} file holds longitude and latitude, and {name} is in local metres. "
            "Write .gpkg or .csv instead."
        )
    return gpd.GeoDataFrame(in_crs(table, WGS84))


def _write_whole(table: gpd.GeoDataFrame, path: Path, layer: str, **options: Any) -> None:
    """Build the file in memory, since several of GDAL's drivers ignore a full disk."""
    pyogrio.write_dataframe(table, content := io.BytesIO(), layer, **options)
    path.write_bytes(content.getbuffer())


def _labelled(table: gpd.GeoDataFrame, reserved: str) -> gpd.GeoDataFrame:
    """Add the `name` that a GPS or Google Earth shows."""
    table = table.rename(columns=distinct_names(table, reserved.split()))
    label = next((column for column in _LABELS if column in table), None)
    return table.assign(name=table[label].astype("str")) if label else table


def _shapefile(path: Path, name: str, table: pd.DataFrame, log: Log) -> None:
    table = _spatial(path, name, table)
    short = short_names([column for column in table.columns if column != table.geometry.name])
    if changed := [f"{old} to {new}" for old, new in short.items() if old != new]:
        log.note(
            "shapefile_names_shortened",
            "A Shapefile's names have ten characters, so shortened {changes}.",
            changes=listing(changed, 99),
        )
    for column in table.select_dtypes("str").columns:
        if (table[column].dropna().map(lambda text: len(text.encode())) > 254).any():
            log.warn(
                "shapefile_text_cut",
                "A Shapefile's text has 254 bytes, so {column} was cut. A .gpkg holds it all.",
                column=column,
            )
    with written_as(path) as plain:
        pyogrio.write_dataframe(table.rename(columns=short), plain, driver="ESRI Shapefile")
        if not _is_whole(plain.with_suffix(".shp"), table):
            raise OSError("it came back incomplete")


def _is_whole(path: Path, table: gpd.GeoDataFrame) -> bool:
    """GDAL does not report a failure to write the last of its buffers."""
    for part in path.parent.iterdir():
        with part.open("rb") as stream:
            head = stream.read(28).ljust(28, b"\0")
        needed = 1
        if part.suffix == ".dbf":
            rows, header_bytes, row_bytes = struct.unpack_from("<IHH", head, 4)
            needed = header_bytes + rows * row_bytes + 1 if rows == len(table) else np.inf
        elif part.suffix in (".shp", ".shx"):
            needed = max(100, 2 * struct.unpack_from(">I", head, 24)[0])
        if part.stat().st_size < needed:
            return False
    back = pyogrio.read_dataframe(path)
    has_crs = back.crs is not None or not path.with_suffix(".prj").exists()
    has_cells = len(back) == len(table) and len(back.columns) >= len(table.columns)
    return has_crs and has_cells and _placed(back) == _placed(table)


def _placed(table: gpd.GeoDataFrame) -> int:
    return int(np.count_nonzero(shapely.get_num_coordinates(np.asarray(table.geometry))))


def short_names(names: list[str]) -> dict[str, str]:
    """Distinct names of at most ten bytes. Names that fit keep theirs.

    >>> short_names(["trees_per_ha", "trees_per_ha_uncorrected", "panel"])
    {'panel': 'panel', 'trees_per_ha': 'trees_per_', 'trees_per_ha_uncorrected': 'trees_pe_2'}
    """
    short: dict[str, str] = {}
    for name in sorted(names, key=lambda name: (len(name.encode()) > 10, name != name.lower())):
        tails = ("" if number == 1 else f"_{number}" for number in range(1, len(names) + 2))
        cuts = (name.encode()[: 10 - len(tail)].decode(errors="ignore") + tail for tail in tails)
        taken = {new.casefold() for new in short.values()}
        short[name] = next(cut for cut in cuts if cut.casefold() not in taken)
    return short


def _geojson(path: Path, name: str, table: pd.DataFrame, _: Log) -> None:
    table = _in_degrees(path, name, table)
    _write_whole(table, path, name, driver="GeoJSON", COORDINATE_PRECISION=10)


def _flatgeobuf(path: Path, name: str, table: pd.DataFrame, _: Log) -> None:
    # The index would reorder the rows, and cannot hold one without a position.
    table = _spatial(path, name, table)
    _write_whole(table, path, name, driver="FlatGeobuf", SPATIAL_INDEX="NO")


def _parquet(path: Path, _name: str, table: pd.DataFrame, _: Log) -> None:
    write_parquet(path, table)


def _kml(path: Path, name: str, table: pd.DataFrame, log: Log) -> None:
    table = _labelled(fit_for_kml(_in_degrees(path, name, table), log), _KML_FIELDS)
    _write_whole(table, path, name, driver="KML", dataset_options={"NameField": "name"})


def _gpx(path: Path, name: str, table: pd.DataFrame, log: Log) -> None:
    table = _labelled(fit_for_gpx(_in_degrees(path, name, table), log), _GPX_FIELDS)
    if (unplaced := table.geometry.isna()).any():
        raise InputError(
            f"GPX cannot hold rows without a position, and {name} has {unplaced.sum():,}. "
            "Write .gpkg or .csv instead."
        )
    shapes = np.asarray(table.geometry.array)
    layer = "tracks" if (shapely.get_dimensions(shapes) > 0).any() else "waypoints"
    if layer == "tracks":
        lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        table = table.set_geometry(gpd.array.GeometryArray(lines, crs=WGS84))
    many = layer == "tracks"
    kind = {"geometry_type": "MultiLineString" if many else "Point", "promote_to_multi": many}
    _write_whole(table, path, layer, driver="GPX", GPX_USE_EXTENSIONS="YES", **kind)


ONE_TABLE: dict[str, Writer] = {
    ".csv": lambda path, name, table, _: write_csv(path, name, table),
    ".shp": _shapefile,
    ".geojson": _geojson,
    ".json": _geojson,
    ".parquet": _parquet,
    ".geoparquet": _parquet,
    ".fgb": _flatgeobuf,
    ".kml": _kml,
    ".gpx": _gpx,
}
