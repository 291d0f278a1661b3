"""Starting a GeoPackage as a copy of another, so that the layers which stay need no writing.

Copying a file is many times faster than GDAL is at writing rows and their spatial index.
"""

import shutil
import sqlite3
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .geopackage_sql import REGISTERS, drop_layer, quoted, scratch_database

_INDEX_PARTS = ("", "_node", "_parent", "_rowid")
_WORTH_COPYING = 50_000  # cells
_BYTES_A_CELL = 50  # writing one cell takes as long as copying and erasing this much


def file_state(path: Path) -> tuple[object, ...]:
    """What changes whenever a GeoPackage does. It is empty while a side file holds edits."""
    sides = (Path(f"{path}-{side}") for side in ("wal", "journal"))
    try:
        with path.open("rb") as stream:
            head, stat = stream.read(100), path.stat()  # SQLite counts its changes in the head
        is_whole = not any(side.exists() and side.stat().st_size for side in sides)
    except OSError:
        return ()
    return (head, stat.st_ino, stat.st_size, stat.st_mtime_ns) if is_whole else ()


@dataclass(frozen=True, eq=False)
class StoredTable:
    """A chain's table as it was read, and its file's `state` then. Calling it gives the table."""

    table: pd.DataFrame
    path: Path
    name: str
    state: tuple[object, ...]

    def __call__(self) -> pd.DataFrame:
        return self.table


def copy_unchanged(unchanged: Mapping[str, StoredTable], new: Path) -> list[str]:
    """Make `new` from these tables' file, with none of its other content, and name those it holds.

    No file is made unless that saves time, and the old one is still as it was read.
    """
    if (first := next(iter(unchanged.values()), None)) is None:
        return []
    path, state = first.path, first.state
    tables = {n: t.table for n, t in unchanged.items() if (t.path, t.state) == (path, state)}
    cells = sum(table.size for table in tables.values())
    if cells < _WORTH_COPYING or not state or file_state(path) != state:
        return []
    with suppress(OSError, sqlite3.Error):  # writing afresh gets round it, or else reports it
        if cells * _BYTES_A_CELL > path.stat().st_size:
            shutil.copyfile(path, new)
            if file_state(path) == state:
                with closing(scratch_database(new)) as database:
                    kept = [name for name in tables if _is_as_written(database, name)]
                    _keep_only(database, kept)
                return kept
    new.unlink(missing_ok=True)
    return []


def _is_as_written(database: sqlite3.Connection, name: str) -> bool:
    """Whether a layer has our keys, title and indexes, none of the user's, and has lost no row."""
    signs_of_edits = (
        "pragma_table_info(:name) WHERE pk AND name != 'fid'",
        "gpkg_geometry_columns WHERE table_name = :name AND (column_name != 'geom' "
        "OR 'rtree_' || :name || '_geom' NOT IN (SELECT name FROM sqlite_master))",
        "gpkg_contents WHERE table_name = :name AND (identifier != :name OR description != '')",
        "sqlite_master WHERE tbl_name = :name AND type != 'table' "
        "AND name NOT GLOB 'rtree_*' AND name NOT GLOB 'trigger_*_feature_count_*'",
    )
    query = " UNION ".join(f"SELECT 1 FROM {rows}" for rows in signs_of_edits)
    if database.execute(query, {"name": name}).fetchone():
        return False
    first, rows = (
        database.execute(f"SELECT {what} FROM {quoted(name)}").fetchone()[0]
        for what in ("min(fid)", "count(*)")
    )
    # SQLite remembers the highest number that it ever gave to a row.
    highest = database.execute("SELECT seq FROM sqlite_sequence WHERE name = ?", [name]).fetchone()
    return first == 1 and highest == (rows,)


def _keep_only(database: sqlite3.Connection, kept: Collection[str]) -> None:
    """Erase all else, such as the user's own layers and projects, which stay in their file."""
    had_gaps = _share_free(database) > 0
    database.execute("PRAGMA secure_delete = ON")
    for (name,) in database.execute("SELECT table_name FROM gpkg_contents").fetchall():
        if name not in kept:
            drop_layer(database, name)
    ours = {*kept, *REGISTERS, "gpkg_spatial_ref_sys"}
    ours |= {f"rtree_{name}_geom{part}" for name in kept for part in _INDEX_PARTS}
    listed = "SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY rowid"
    for kind, name in database.execute(listed).fetchall():
        if name not in ours and not name.startswith("sqlite_"):
            database.execute(f"DROP {kind} IF EXISTS {quoted(name)}")
    present = "SELECT name FROM sqlite_master"
    database.execute(f"DELETE FROM gpkg_extensions WHERE table_name NOT IN ({present})")
    if had_gaps or _share_free(database) > 0.1:  # gaps may still hold what was deleted in a GIS
        database.execute("VACUUM")


def _share_free(database: sqlite3.Connection) -> float:
    query = "SELECT 1.0 * freelist_count / page_count FROM pragma_freelist_count, pragma_page_count"
    return database.execute(query).fetchone()[0]
