"""The quick ways to write a file give what the plain ways give."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pytest
import rasterio
import shapely
from geopandas.testing import assert_geodataframe_equal
from rasterio.transform import Affine

import plotframe as pf
from plotframe.core.crs import parse_crs
from plotframe.core.points import lazy_points, unmade_xy
from plotframe.pipeline.io.store import geopackage, parquet, unchanged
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
    plain, copied = result.write(folder / "plain.gpkg", **options), []

    def noting(tables, target):
        copied.extend(unchanged.copy_unchanged(tables, target))
        return copied

    monkeypatch.setattr(geopackage, "copy_unchanged", noting)
    monkeypatch.setattr(unchanged, "_WORTH_COPYING", 100)
    monkeypatch.setattr(unchanged, "_BYTES_A_CELL", 10**6)
    quick = result.write(folder / "quick.gpkg", **options)
    assert contents(quick) == contents(plain)
    assert pyogrio.list_layers(quick).tolist() == pyogrio.list_layers(plain).tolist()
    return set(copied)


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(statement)


def test_unchanged_tables_are_copied_whole(stored, tmp_path, monkeypatch):
    result = pf.assign_psus(stored)
    assert copied_tables(result, tmp_path, monkeypatch) == {"cells", "boundary", "region"}
    window = tuple(result.cells.geometry[5].centroid.buffer(1).bounds)
    assert len(pyogrio.read_dataframe(tmp_path / "quick.gpkg", "cells", bbox=window)) == 1


def test_a_file_that_changed_after_it_was_read_is_not_copied(stored, tmp_path, monkeypatch):
    result = pf.read(stored)
    edit(stored, "UPDATE schedule SET year = 1999")
    assert copied_tables(result, tmp_path, monkeypatch) == set()


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM cells WHERE fid = 3",
        "DELETE FROM cells WHERE fid > 20",
        "UPDATE gpkg_contents SET identifier = 'checks2' WHERE table_name = 'cells'",
        "DROP TABLE rtree_cells_geom; DELETE FROM gpkg_extensions WHERE table_name = 'cells'",
    ],
)
def test_a_table_that_a_gis_reshaped_is_written_afresh(stored, tmp_path, monkeypatch, statement):
    edit(stored, statement)
    copied = copied_tables(pf.read(stored), tmp_path, monkeypatch)
    assert copied == {"plots", "schedule", "boundary", "region"}


def test_what_the_user_kept_or_deleted_in_the_input_is_not_in_the_copy(
    stored, tmp_path, monkeypatch
):
    owners = gpd.GeoDataFrame({"name": ["private owner"]}, geometry=SQUARE.to_crs(4326).geometry)
    owners.to_file(stored, layer="owners", layer_metadata={"note": "private note"})
    profile = {"width": 9, "height": 9, "count": 1, "dtype": "uint8", "crs": 4326}
    place = {"transform": Affine(0.1, 0, -105, 0, -0.1, 20), "raster_table": "private_photo"}
    with rasterio.open(stored, "w", "GPKG", append_subdataset="YES", **profile, **place) as photo:
        photo.write(np.ones((1, 9, 9), "uint8"))
    edit(
        stored,
        """PRAGMA secure_delete = OFF;
        CREATE TABLE qgis_projects AS SELECT 'private project' AS content;
        CREATE VIEW own_view AS SELECT 'private view';
        CREATE INDEX private_index ON schedule (year);
        CREATE TABLE gone AS SELECT replace(hex(zeroblob(9000)), '0', 'private') AS cell;
        DROP TABLE gone""",
    )
    assert stored.read_bytes().count(b"private") > 1000
    copied = copied_tables(pf.read(stored), tmp_path, monkeypatch)
    assert copied == {"plots", "cells", "boundary", "region"}
    assert b"private" not in (tmp_path / "quick.gpkg").read_bytes()


def test_edits_that_a_gis_still_holds_in_a_side_file_are_not_lost(stored, tmp_path, monkeypatch):
    with closing(sqlite3.connect(stored)) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; UPDATE schedule SET year = 1999")
        assert copied_tables(pf.read(stored), tmp_path, monkeypatch) == set()
    assert set(pf.read(tmp_path / "quick.gpkg").schedule["year"]) == {1999}


def test_tables_in_another_crs_are_not_copied(stored, tmp_path, monkeypatch):
    assert copied_tables(pf.read(stored), tmp_path, monkeypatch, to_crs=4326) == set()
