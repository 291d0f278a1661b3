"""The quick ways to write a file give what the plain ways give."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import plotframe as pf
from plotframe.core.crs import parse_crs
from plotframe.core.points import lazy_points, unmade_xy
from plotframe.pipeline.io.store import geopackage, parquet
from plotframe.pipeline.io.store.vector_formats import in_crs
from plotframe.pipeline.io.store.write import write_tables

SQUARE = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 22e5, 5.1e5, 22.1e5)], crs=32613)


def grid():
    return pf.make_grid(SQUARE, spacing="1km", seed=1, panels=2, schedule="panels", start_year=2020)


def test_points_written_from_coordinates_are_those_that_geopandas_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 50)
    result = grid()
    ours, theirs = result.write(tmp_path / "ours.parquet"), tmp_path / "theirs.parquet"
    assert type(result.plots.geometry.array) is gpd.array.GeometryArray
    result.plots.to_parquet(theirs, index=False)
    assert pq.read_metadata(ours).num_row_groups == 3
    assert pq.read_table(ours).equals(pq.read_table(theirs))
    assert pq.read_schema(ours).metadata[b"geo"] == pq.read_schema(theirs).metadata[b"geo"]
    assert_geodataframe_equal(gpd.read_parquet(ours), gpd.read_parquet(theirs))
    pd.testing.assert_frame_equal(pd.read_parquet(ours), pd.read_parquet(theirs))


def contents(path):
    """Every definition and row, but for dates and the layout of the spatial indexes' nodes."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        schema = set(database.execute("SELECT type, name, sql FROM sqlite_master"))
        tables = [name for kind, name, _ in schema if kind == "table"]
        rows = {
            name: pd.read_sql(f'SELECT * FROM "{name}"', database)
            .drop(columns="last_change", errors="ignore")
            .to_csv(index=False)
            for name in tables
            if not name.endswith(("_node", "_parent", "_rowid"))
        }
    return schema, {name: sorted(text.splitlines()) for name, text in rows.items()}


@pytest.mark.parametrize("crs", [None, 4326])
def test_a_geopackage_of_coordinates_is_that_of_shapely_points(tmp_path, crs):
    xy = np.array([[5e5, 22e5], [5e5 if crs else np.nan, 23e5], [6e5, 21e5]])
    columns = {"geom": ["a", None, "é"], "n": pd.array([1, None, 3]), "x": [0.5, np.nan, 2]}
    table = gpd.GeoDataFrame(columns, geometry=lazy_points(xy, "+proj=laea +lon_0=-104"))
    table = table if crs is None else in_crs(table, parse_crs(crs, "crs"))
    quick = write_tables(tmp_path / "quick.gpkg", {"trees": table})
    assert unmade_xy(table.geometry) is not None
    table["geometry"] = gpd.array.from_shapely(list(table.geometry), table.crs)
    assert contents(quick) == contents(write_tables(tmp_path / "plain.gpkg", {"trees": table}))


@pytest.fixture
def stored(tmp_path):
    return grid().write(tmp_path / "grid #1.gpkg")


def copied_tables(result, folder, monkeypatch, **options):
    """The tables that are copied, once it is shown that copying changes nothing."""
    plain, copied, copy = result.write(folder / "plain.gpkg", **options), [], geopackage.StoredTable
    real = copy.copy_into

    def noting(table, target):
        return real(table, target) and not copied.append(table.name)

    monkeypatch.setattr(copy, "copy_into", noting)
    monkeypatch.setattr(geopackage, "_WORTH_COPYING", 100)
    assert contents(result.write(folder / "quick.gpkg", **options)) == contents(plain)
    return set(copied)


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_unchanged_tables_are_copied_whole(stored, tmp_path, monkeypatch):
    result = pf.assign_psus(stored)
    assert copied_tables(result, tmp_path, monkeypatch) == {"cells"}
    window = tuple(result.cells.geometry[5].centroid.buffer(1).bounds)
    assert len(pyogrio.read_dataframe(tmp_path / "quick.gpkg", "cells", bbox=window)) == 1


def test_a_file_that_changed_after_it_was_read_is_not_copied(stored, tmp_path, monkeypatch):
    result = pf.read(stored)
    edit(stored, "UPDATE schedule SET year = 1999")
    assert copied_tables(result, tmp_path, monkeypatch) == set()


def test_a_table_that_lost_a_row_in_a_gis_is_written_afresh(stored, tmp_path, monkeypatch):
    edit(stored, "DELETE FROM cells WHERE fid = 3")
    assert copied_tables(pf.read(stored), tmp_path, monkeypatch) == {"plots", "schedule"}


def test_tables_in_another_crs_are_not_copied(stored, tmp_path, monkeypatch):
    assert copied_tables(pf.read(stored), tmp_path, monkeypatch, to_crs=4326) == set()
