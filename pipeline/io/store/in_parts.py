"""A new GeoPackage whose layers come in parts, so that none need be in memory whole."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ..plain_names import read_as
from .atomic import write_failure
from .write import write_tables


def write_in_parts(path: Path, layers: Mapping[str, Iterator[pd.DataFrame]]) -> None:
    """Write each layer's first part, and append the others, which have only our own columns.

    The path must be in a staged folder, since the file is not whole until the end.
    """
    write_tables(path, {name: next(parts) for name, parts in layers.items()})
    try:
        for name, parts in layers.items():
            for part in parts:
                wanted = _rows(path, name) + len(part)
                with read_as(path) as plain:
                    pyogrio.write_dataframe(part, plain, layer=name, append=True, use_arrow=True)
                if _rows(path, name) != wanted:  # GDAL reports no failure as it closes a file
                    raise OSError(f"its table {name} is incomplete")
    except (DataSourceError, DataLayerError, sqlite3.Error, OSError) as error:
        raise write_failure(path.name, error) from None


def _rows(path: Path, name: str) -> int:
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0]
