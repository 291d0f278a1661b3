"""Parquet and GeoParquet. Points go out from their coordinates, a group of rows at a time."""

import io
from pathlib import Path
from typing import BinaryIO

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from ....core.arrays import XY
from ....core.points import points_to_wkb, unmade_xy

_GROUP_ROWS = 2**20


def write_parquet(path: Path, table: pd.DataFrame) -> None:
    """Write a table as geopandas or pandas would."""
    xy = unmade_xy(table.geometry) if isinstance(table, gpd.GeoDataFrame) else None
    with path.open("wb") as stream:
        if xy is None or np.isnan(xy).all():
            table.to_parquet(stream, index=False)
        else:
            _write_points(stream, table, xy)


def _write_points(stream: BinaryIO, table: pd.DataFrame, xy: XY) -> None:
    import pyarrow.parquet as pq

    # The outermost points have the bounds of all, so geopandas can describe the file from them.
    outermost = [pick(axis) for axis in xy.T for pick in (np.nanargmin, np.nanargmax)]
    table.take(outermost).to_parquet(sample := io.BytesIO(), index=False)
    described, name = pq.read_schema(sample), table.geometry.name
    plain = pa.Table.from_pandas(pd.DataFrame(table).drop(columns=name), preserve_index=False)
    at, field = table.columns.get_loc(name), described.field(name)
    metadata = {**described.metadata, b"pandas": plain.schema.metadata[b"pandas"]}
    schema = plain.schema.insert(at, field).with_metadata(metadata)
    repetitive = [field.name for field in plain.schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(stream, schema, use_dictionary=repetitive) as writer:
        for start in range(0, len(xy), _GROUP_ROWS):
            columns = plain.slice(start, _GROUP_ROWS).columns
            columns.insert(at, points_to_wkb(xy[start : start + _GROUP_ROWS]))
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
