"""Output is whole or absent, and comes back as it went out."""

import csv
import errno
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

import plotframe as pf
from plotframe.pipeline.io.store import atomic
from plotframe.pipeline.steps.finishing import finish
from plotframe.pipeline.steps.job import Job

FORMATS = ["gpkg", "xlsx", "csv", "shp", "geojson", "parquet", "fgb", "kml", "gpx"]
IDS = ["=1+1", "<b>&", "007", "404047280106901", "'=x", "-3_4", 'Año "1"; DROP', "@a,b", "NA"]

pytestmark = pytest.mark.filterwarnings("ignore:A Shapefile")


def result(ids=IDS, **columns):
    x = 640_000.123 + 1000 * np.arange(len(ids))
    plots = gpd.GeoDataFrame(
        {"plot_id": ids, **columns}, geometry=gpd.points_from_xy(x, x + 1.5e6), crs=32613
    )
    job = Job("psu")
    tables = {
        "plots": job.plots(plots),
        "weights": pd.DataFrame({"unit": ["=A1"], "area_ha": [2.5]}),
    }
    return finish(job, "plots", tables)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_comes_back_with_its_ids_and_positions(tmp_path, suffix):
    made = result(note=IDS[::-1], panel=range(len(IDS)))
    back = Job("stratify").plots(made.write(tmp_path / f"plots.{suffix}"))
    assert back["plot_id"].tolist() == IDS
    assert back["note"].tolist() == IDS[::-1]
    assert back["panel"].tolist() == list(range(len(IDS)))
    assert back.to_crs(32613).distance(made.plots.geometry, align=False).max() < 0.001


@pytest.mark.parametrize("suffix", [suffix for suffix in FORMATS if suffix != "xlsx"])
def test_each_format_brings_back_a_polygon(tmp_path, suffix):
    tract = result(["a"]).plots.buffer(100).to_frame("geometry")
    path = finish(Job("tract"), "tract", {"tract": tract}).write(tmp_path / f"tract.{suffix}")
    back = Job("correct").polygons(path, "tract").to_crs(32613)
    assert back.geometry.iloc[0].hausdorff_distance(tract.geometry[0]) < 0.001


def test_text_is_no_formula_in_a_spreadsheet(tmp_path):
    made = result(**{"=cmd": 1})
    sheet = openpyxl.load_workbook(made.write(tmp_path / "a.xlsx"))["plots"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(i, "s") for i in IDS]
    assert (sheet["B1"].value, sheet["B1"].data_type) == ("=cmd", "s")
    with made.write(tmp_path / "a.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.reader(stream))
    assert not [cell for row in rows for cell in row[:2] if cell[0] in "=+-@"]
    assert rows[1][0] == "'=1+1"


@pytest.mark.parametrize("suffix", ["kml", "gpx", "geojson"])
def test_formats_in_degrees_are_in_degrees(tmp_path, suffix):
    layer = pyogrio.read_dataframe(result().write(tmp_path / f"a.{suffix}"), layer=0)
    assert layer.geometry.x.between(-104, -103).all()
    assert "<b>" not in (tmp_path / f"a.{suffix}").read_text("utf-8") or suffix == "geojson"


def test_to_crs_shows_in_geometry_and_in_a_flat_files_columns(tmp_path):
    made = result()
    assert gpd.read_file(made.write(tmp_path / "a.gpkg", to_crs=6372), layer="plots").crs == 6372
    flat = pd.read_csv(made.write(tmp_path / "a.csv", to_crs="EPSG:6372"))
    np.testing.assert_allclose(flat["x"], made.plots.to_crs(6372).geometry.x, atol=1e-3, rtol=0)


def test_a_table_is_chosen_by_name(tmp_path):
    made = result()
    assert made.write(tmp_path / "a.csv", table="weights").read_text() == "unit,area_ha\n'=A1,2.5\n"
    with pytest.raises(pf.InputError, match="Did you mean 'weights'"):
        made.write(tmp_path / "b.csv", table="weight")
    with pytest.raises(pf.InputError, match="no geometry"):
        made.write(tmp_path / "b.shp", table="weights")


def test_names_that_a_format_cannot_hold(tmp_path):
    made = result(fid="x", Panel=1, panel=2, elevation_min=3, elevation_max=4)
    back = pf.read(made.write(tmp_path / "a.gpkg")).plots
    assert back[["fid_input", "Panel_input", "panel"]].iloc[0].tolist() == ["x", 1, 2]
    with pytest.warns(UserWarning, match="elevation_max to elevatio_2"):
        back = gpd.read_file(made.write(tmp_path / "a.shp"))
    assert back[["elevation_", "elevatio_2"]].iloc[0].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.gpk", "no extension that"), ("none/a.csv", "does not exist"), ("old.csv", "--overwrite")],
)
def test_a_bad_target_is_refused(tmp_path, name, message):
    (tmp_path / "old.csv").write_text("mine")
    with pytest.raises(pf.InputError, match=message):
        result().write(tmp_path / name)
    assert contents(tmp_path) == {"old.csv": b"mine"}


def test_an_input_is_never_replaced(tmp_path, monkeypatch):
    path = result().write(tmp_path / "a.gpkg")
    monkeypatch.chdir(tmp_path)
    job = Job("stratify")
    made = finish(job, "plots", {"plots": job.plots("a.gpkg:plots")})
    with pytest.raises(pf.InputError, match="inputs are never replaced"):
        made.write(path, overwrite=True)


def test_the_users_layers_stay_and_our_old_ones_go(tmp_path):
    path = result().write(tmp_path / "a.gpkg")
    roads = result(["road"]).plots
    roads.to_file(path, layer='roads "2020"')
    job = Job("grid")
    finish(job, "plots", {"plots": job.plots(result(["new"]).plots)}).write(path, overwrite=True)
    layers = set(pyogrio.list_layers(path)[:, 0]) - {"layer_styles"}
    assert layers == {'roads "2020"', "plots", "checks", "provenance"}
    assert gpd.read_file(path, layer='roads "2020"')["plot_id"].tolist() == ["road"]
    assert pf.read(path).plots["plot_id"].tolist() == ["new"]
    assert b"404047280106901" not in path.read_bytes()


def test_a_stored_qgis_project_stays_even_without_a_layer_of_the_users(tmp_path):
    path = result().write(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE qgis_projects AS SELECT 'my map' AS name")
    result(["new"]).write(path, overwrite=True)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT * FROM qgis_projects").fetchall() == [("my map",)]
    assert gpd.read_file(path, layer="plots")["plot_id"].tolist() == ["new"]


def test_a_users_layer_with_one_of_our_names_is_not_lost(tmp_path):
    result(["mine"]).plots.to_file(path := tmp_path / "a.gpkg", layer="Plots")
    before = contents(tmp_path)
    with pytest.raises(pf.InputError, match="'Plots' that plotframe did not write"):
        result().write(path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused_by_name(tmp_path):
    path = result().write(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE provenance SET value = '99' WHERE key = 'format_version'")
    for use in (pf.read, Job("psu").plots, lambda path: result().write(path, overwrite=True)):
        with pytest.raises(pf.InputError, match=r"a\.gpkg has format version 99"):
            use(path)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_output_whole(tmp_path, monkeypatch, suffix, fault):
    path = result(["old"]).write(tmp_path / f"a.{suffix}")
    before, replace, moves = contents(tmp_path), os.replace, []

    def failing(source, target):
        moves.append(source)
        if len(moves) == (8 if suffix == "shp" else 1):  # a Shapefile's files move one by one
            raise fault
        replace(source, target)

    monkeypatch.setattr(atomic.os, "replace", failing)
    with pytest.raises(pf.InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        result().write(path, overwrite=True)
    assert contents(tmp_path) == before


WRITER = """
import sys, numpy as np, geopandas as gpd, plotframe as pf, pyogrio
from plotframe.pipeline.steps.job import Job
x = np.arange(20_000.0)
plots = gpd.GeoDataFrame({"plot_id": x.astype(str)}, geometry=gpd.points_from_xy(x, x), crs=32613)
from plotframe.pipeline.steps.finishing import finish
made = finish(Job("psu"), "plots", {"plots": plots})
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
for path in sys.argv[1:]:
    try:
        made.write(path, overwrite=True)
    except pf.InputError as error:
        print(error)
"""
STALLED = """
write = pyogrio.write_dataframe
def stall(*arguments, **options):
    write(*arguments, **options)
    print("writing", flush=True)
    sys.stdin.read()
pyogrio.write_dataframe = stall
made.write(sys.argv[1], overwrite=True)
"""


def test_a_full_disk_leaves_the_old_output_whole(tmp_path):
    pytest.importorskip("resource", reason="only POSIX can limit a file's size")
    paths = [result(["old"]).write(tmp_path / f"a.{suffix}") for suffix in FORMATS]
    before = contents(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", WRITER + FULL_DISK, *paths], capture_output=True, text=True
    )
    assert done.stdout.count("could not be written") == len(FORMATS), done.stdout + done.stderr
    assert contents(tmp_path) == before


def test_a_run_killed_while_it_writes_leaves_the_old_output_whole(tmp_path):
    path = result(["old"]).write(tmp_path / "a.gpkg")
    before, command = path.read_bytes(), [sys.executable, "-c", WRITER + STALLED, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout.readline() == "writing\n"
        run.kill()
    assert path.read_bytes() == before
    (leftover,) = tmp_path.glob(".*.partial")
    os.utime(leftover, (0, 0))
    result().write(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_gains_its_files_together_and_keeps_the_users(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "old.png").write_text("old")
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError), atomic.atomic_folder(tmp_path, overwrite=True) as new:
        (new / "new.png").write_text(str(1 / 0))
    assert contents(tmp_path) == before
    with atomic.atomic_folder(tmp_path, overwrite=True, replaces=["*.png"]) as new:
        (new / "new.png").write_text("new")
    assert contents(tmp_path) == {"mine.txt": b"mine", "new.png": b"new"}
