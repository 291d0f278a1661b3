"""GeoPackages: reading the chain that one holds, and writing ours beside the user's own layers."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from ....core.crs import parse_crs
from ....core.errors import InputError
from ....core.points import points_to_wkb, unmade_xy
from ....core.version import FORMAT_VERSION, VERSION
from ..paths import file_name, is_virtual, suffix_of
from ..vectors.layers import gdal_option, opened_with_gdal, read_with_arrow
from .chain import LENGTHENED, Chain, steps_from
from .geopackage_sql import drop_layer, list_in_order, quoted
from .spreadsheets import distinct_names
from .styles import STYLE_NAME, store_styles
from .unchanged import StoredTable, copy_unchanged, file_state


def stored_steps(path: str) -> dict[str, dict[str, object]]:
    """The settings in a file, which are empty unless plotframe wrote it."""
    if suffix_of(path) != ".gpkg" or not (is_virtual(path) or Path(path).is_file()):
        return {}
    with opened_with_gdal(path) as plain:
        if "provenance" not in _layers(plain):
            return {}
        provenance = read_with_arrow(plain, "provenance")
    has_columns = {"step", "key", "value"} <= set(provenance)
    if not has_columns or "format_version" not in set(provenance["key"]):
        return {}
    try:
        steps = steps_from(provenance)
        newest = max(steps.values(), key=lambda settings: settings["format_version"])
        is_newer = newest["format_version"] > FORMAT_VERSION
        if not is_newer and not all("made" in settings for settings in steps.values()):
            raise KeyError
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{file_name(path)}: its provenance table has been edited or damaged. Use a backup."
        ) from None
    if is_newer:
        raise InputError(
            f"{file_name(path)} has format version {newest['format_version']}, from plotframe "
            f"{newest.get('version')}. This is plotframe {VERSION}, which reads versions up to "
            f"{FORMAT_VERSION}. Upgrade plotframe."
        )
    return steps


def read_chain(path: str) -> Chain | None:
    """All that plotframe stored in a file, or `None` if it is somebody else's."""
    file = Path(path).absolute()
    state = file_state(file) if suffix_of(path) == ".gpkg" else ()
    if not (steps := stored_steps(path)):
        return None
    with opened_with_gdal(path) as plain:
        present = _layers(plain)
        names = [name for name in _our_layers(steps) if name in present and name != "provenance"]
        tables = {name: read_with_arrow(plain, name) for name in names}
    for name, table in tables.items():
        if isinstance(table, gpd.GeoDataFrame) and table.crs is not None:
            tables[name] = table.set_crs(parse_crs(table.crs, name), allow_override=True)
    return Chain({n: StoredTable(table, file, n, state) for n, table in tables.items()}, steps)


def write_geopackage(
    path: Path,
    tables: Mapping[str, pd.DataFrame],
    old: Path | None,
    unchanged: Mapping[str, StoredTable] | None = None,
) -> None:
    """Write the tables to a new file, which starts with the user's layers from the `old` one.

    Without such layers it may start with the `unchanged` tables, as their own file holds them.
    """
    if old is not None and old.is_file() and old.stat().st_size:
        _copy_users_layers(old, path, tables)
    copied = [] if path.exists() else copy_unchanged(unchanged or {}, path)
    # The file is flushed once, before it takes its place.
    with gdal_option("OGR_SQLITE_SYNCHRONOUS", "OFF"):
        for name, table in tables.items():
            if name not in copied:
                _write_layer(path, name, table)
    if copied:
        list_in_order(path, tables)
    _check_whole(path, {name: table for name, table in tables.items() if name not in copied})
    store_styles(path, tables)


def _write_layer(path: Path, name: str, table: pd.DataFrame) -> None:
    table = table.rename(columns=distinct_names(table, reserved=("fid", "geom")))
    # 1.3 opens without a warning in the QGIS releases that many offices still run.
    version = {} if path.exists() else {"VERSION": "1.3"}
    options: dict[str, Any] = {"layer": name, "driver": "GPKG", "dataset_options": version}
    if (points := _points_in_arrow(table)) is None:
        pyogrio.write_dataframe(table, path, use_arrow=True, **options)
        return
    code = table.crs.to_epsg()
    options |= {"crs": f"EPSG:{code}" if code else table.crs.to_wkt("WKT1_GDAL")}
    pyogrio.write_arrow(points, path, geometry_name="geom", geometry_type="Point", **options)


def _points_in_arrow(table: pd.DataFrame) -> pa.Table | None:
    """Points with only numbers and text need none of pyogrio's conversions, and so no shapely."""
    if not isinstance(table, gpd.GeoDataFrame) or table.crs is None:
        return None
    xy, plain = unmade_xy(table.geometry), pd.DataFrame(table).drop(columns=table.geometry.name)
    is_plain = all(kind.kind in "biuf" or isinstance(kind, pd.StringDtype) for kind in plain.dtypes)
    if xy is None or np.isnan(xy).all() or plain.empty or not is_plain:
        return None
    columns = pa.Table.from_pandas(plain, preserve_index=False)
    return columns.append_column("geom", points_to_wkb(xy))


def _check_whole(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """GDAL leaves some of its work until it closes the file, and then reports no failure."""
    with closing(sqlite3.connect(path)) as database:
        for name, table in tables.items():
            if database.execute(f"SELECT count(*) FROM {quoted(name)}").fetchone()[0] < len(table):
                raise OSError(f"its table {name} is incomplete")


def _layers(path: str) -> list[str]:
    return [str(name) for name, _ in pyogrio.list_layers(path)]


def _our_layers(steps: Mapping[str, Mapping[str, object]]) -> list[str]:
    made = map(Chain(steps=steps).made, steps)
    names = [name for step in made for name in (*step.tables, *step.columns)]
    return list(dict.fromkeys([*names, *LENGTHENED, "provenance"])) if steps else []


def _copy_users_layers(old: Path, new: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    with old.open("rb") as stream:
        if stream.read(15) != b"SQLite format 3":
            return
    # A file with no provenance is ours only in a bare hand-off, where `tables` has none either.
    ours = _our_layers(stored_steps(str(old))) if "provenance" in tables else list(tables)
    with closing(sqlite3.connect(old)) as source:
        present = [row[0] for row in source.execute("SELECT table_name FROM gpkg_contents")]
        theirs = [name for name in present if name not in ours]
        if clash := [name for name in theirs if name.casefold() in tables]:
            raise InputError(
                f"{old.name} has a layer {clash[0]!r} that plotframe did not write, and would be "
                "lost. Rename that layer, or choose another file."
            )
        if theirs == ["layer_styles"] and not _has_users_styles(source):
            theirs = []
        if not theirs and not _has_unlisted_tables(source):
            return
        with closing(sqlite3.connect(new, isolation_level=None)) as copy:
            source.backup(copy)
            for name in set(present) - set(theirs):
                drop_layer(copy, name)
            copy.execute("PRAGMA journal_mode = DELETE")
            copy.execute("VACUUM")


def _has_unlisted_tables(database: sqlite3.Connection) -> bool:
    """QGIS stores projects in a table that is no layer, and a user's SQL may make others."""
    query = """SELECT name FROM sqlite_master WHERE type IN ('table', 'view')
        AND name NOT IN (SELECT table_name FROM gpkg_contents)"""
    standard = ("gpkg_", "rtree_", "sqlite_")
    return any(not name.startswith(standard) for (name,) in database.execute(query).fetchall())


def _has_users_styles(database: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM layer_styles WHERE styleName IS NOT ?"
    return database.execute(query, [STYLE_NAME]).fetchone() is not None
