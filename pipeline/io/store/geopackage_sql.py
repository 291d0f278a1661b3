"""The edits that are made to a GeoPackage with SQLite itself, and not through GDAL."""

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

# The tables of the GeoPackage standard, and of GDAL, that have a row for each layer.
REGISTERS = (
    "gpkg_geometry_columns",
    "gpkg_tile_matrix",
    "gpkg_tile_matrix_set",
    "gpkg_extensions",
    "gpkg_ogr_contents",
    "gpkg_contents",
)
_OPTIONAL_REGISTERS = ("gpkg_data_columns", "gpkg_metadata_reference")


def scratch_database(path: Path) -> sqlite3.Connection:
    """Open a file that is not in place yet, and so needs no guard against a crash."""
    database = sqlite3.connect(path, isolation_level=None)
    database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
    return database


def drop_layer(database: sqlite3.Connection, name: str) -> None:
    """Remove a layer, its spatial index and its rows in the registers."""
    kinds = dict(database.execute("SELECT name, type FROM sqlite_master").fetchall())
    for table in filter(kinds.get, (name, f"rtree_{name}_geom")):
        database.execute(f"DROP {kinds[table]} {quoted(table)}")
    for register in filter(kinds.get, _OPTIONAL_REGISTERS + REGISTERS):
        database.execute(f"DELETE FROM {register} WHERE table_name = ?", [name])


def list_in_order(path: Path, names: Collection[str]) -> None:
    """Register the layers in this order, since a program that is told of none opens the first."""
    with closing(scratch_database(path)) as database:
        for register in ("gpkg_contents", "gpkg_geometry_columns"):
            last = f"(SELECT max(rowid) + 1 FROM {register})"
            move = f"UPDATE {register} SET rowid = {last} WHERE table_name = ?"
            database.executemany(move, [[name] for name in names])


def quoted(name: str) -> str:
    """A name as SQL takes it."""
    return '"{}"'.format(name.replace('"', '""'))
