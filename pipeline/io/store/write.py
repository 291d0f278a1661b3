"""The one writer of tables, in every format."""

import sqlite3
import warnings
from collections.abc import Generator, Iterable, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from ....core.errors import InputError
from ....core.log import Log
from ..paths import PathLike, file_name, suffix_of
from ..plain_names import written_as
from .atomic import atomic_path, check_output, write_failure
from .geopackage import write_geopackage
from .portable import portable
from .spreadsheets import MarkedSheet, write_workbook
from .unchanged import StoredTable
from .vector_formats import ONE_TABLE

ALL_TABLES = (".gpkg", ".xlsx")
_HARMLESS = (
    "'crs' was not provided|Value '.*' of field .* truncated|Field .* created as String"
    "|Longitude .* has been modified to fit"
)


def check_table_output(target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike]) -> Path:
    """Refuse, before the work starts, a path that `write_tables` would refuse."""
    if suffix_of(target) not in (*ALL_TABLES, *ONE_TABLE):
        raise InputError(
            f"{file_name(target)} has no extension that plotframe writes. "
            f"Use one of {', '.join([*ALL_TABLES, *ONE_TABLE])}."
        )
    return check_output(target, overwrite=overwrite, inputs=inputs)


def write_tables(target: PathLike, tables: Mapping[str, pd.DataFrame], **options: Any) -> Path:
    """Write the tables at once. The options are those of `staged_tables`."""
    with staged_tables(target, tables, **options) as path:
        return path


@contextmanager
def staged_tables(
    target: PathLike,
    tables: Mapping[str, pd.DataFrame],
    *,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
    log: Log | None = None,
    marked: Mapping[str, MarkedSheet] | None = None,
    unchanged: Mapping[str, StoredTable] | None = None,
) -> Generator[Path]:
    """Write all the tables to a GeoPackage or a workbook, or the first to any other format.

    The file appears only if the block ends well.
    """
    path = check_table_output(target, overwrite=overwrite, inputs=inputs)
    tables = {name: portable(table) for name, table in tables.items()}
    with atomic_path(path, overwrite=overwrite) as new:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", _HARMLESS)
                if (suffix := suffix_of(path)) == ".gpkg":
                    with written_as(new) as plain:
                        write_geopackage(plain, tables, path, unchanged or {})
                elif suffix == ".xlsx":
                    write_workbook(new, tables, marked or {})
                else:
                    ONE_TABLE[suffix](new, *next(iter(tables.items())), log or Log())
        except (DataSourceError, DataLayerError, sqlite3.Error) as error:
            raise write_failure(path.name, error) from None
        yield path
