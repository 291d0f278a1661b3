"""Copying the tables that a step left unchanged from one GeoPackage to the next.

SQLite copies rows and their spatial index many times faster than GDAL writes them.
"""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

_SCHEMA = "SELECT type, name, sql FROM {}.sqlite_master WHERE tbl_name IN (?, ?) ORDER BY name"
_GEOMETRY = """SELECT column_name, geometry_type_name, z, m, srs_id, definition
    FROM {0}.gpkg_geometry_columns JOIN {0}.gpkg_spatial_ref_sys USING (srs_id)
    WHERE table_name = ?"""
_EXTENT = "min_x, min_y, max_x, max_y"


def file_state(path: Path) -> tuple[object, ...]:
    """What changes whenever a GeoPackage does, also while a GIS holds its edits in a side file."""
    try:
        with path.open("rb") as stream:
            head = stream.read(100)  # SQLite counts its changes here
        stats = [file.stat() for file in (path, Path(f"{path}-wal")) if file.exists()]
    except OSError:
        return ()
    return head, *((stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in stats if stat.st_size)


@dataclass(frozen=True, eq=False)
class StoredTable:
    """A chain's table as it was read, and its file's `state` then. Calling it gives the table."""

    table: pd.DataFrame
    path: Path
    name: str
    state: tuple[object, ...]

    def __call__(self) -> pd.DataFrame:
        return self.table

    def copy_into(self, target: Path) -> bool:
        """Put the stored rows in place of those of the target's layer of the same name.

        That is done only if the file is as it was read, and its layer is laid out just as the
        target's is. Otherwise the target stays as it was, and the answer is false.
        """
        if not self._is_current():
            return False
        address = target.absolute().as_uri()
        with closing(sqlite3.connect(address, isolation_level=None, uri=True)) as database:
            try:
                database.execute("ATTACH ? AS old", [f"{self.path.as_uri()}?mode=ro"])
                database.execute("PRAGMA main.synchronous = OFF")  # the file is not in place yet
                database.execute("BEGIN")
                if not (self._copy(database) and self._is_current()):
                    return False
                database.execute("COMMIT")
            except sqlite3.Error:  # writing the rows afresh gets round it, or else reports it
                return False
        return True

    def _is_current(self) -> bool:
        return bool(self.state) and file_state(self.path) == self.state

    def _copy(self, database: sqlite3.Connection) -> bool:
        name, index, rows = self.name, f"rtree_{self.name}_geom", len(self.table)
        old, (schema, geometry) = (
            (
                database.execute(_SCHEMA.format(file), [name, index]).fetchall(),
                database.execute(_GEOMETRY.format(file), [name]).fetchall(),
            )
            for file in ("old", "main")
        )
        # Written afresh, the rows would be numbered from 1. Gaps show that a GIS has edited them.
        ends = (f"(SELECT {end}(fid) FROM old.{quoted(name)})" for end in ("min", "max"))
        numbers = f"SELECT {', '.join(ends)}"
        if old != (schema, geometry) or database.execute(numbers).fetchone() != (1, rows):
            return False
        # The triggers call functions that only GDAL has, to keep up an index that is copied whole.
        triggers = {trigger: sql for kind, trigger, sql in schema if kind == "trigger"}
        for trigger in triggers:
            database.execute(f"DROP TRIGGER main.{quoted(trigger)}")
        parts = [f"{index}_{part}" for part in ("node", "parent", "rowid")] if geometry else []
        for table in map(quoted, [name, *parts]):
            database.execute(f"DELETE FROM main.{table}")
            database.execute(f"INSERT INTO main.{table} SELECT * FROM old.{table}")
        for sql in triggers.values():
            database.execute(sql)
        database.execute(
            f"UPDATE main.gpkg_contents SET ({_EXTENT}) = (SELECT {_EXTENT} FROM old.gpkg_contents "
            "WHERE table_name = :name) WHERE table_name = :name",
            {"name": name},
        )
        database.execute(
            "UPDATE main.gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", [rows, name]
        )
        return True


def quoted(name: str) -> str:
    """A name as SQL takes it."""
    return '"{}"'.format(name.replace('"', '""'))
