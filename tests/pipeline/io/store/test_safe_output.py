"""Odd names, files in use, other runs and full disks lose nothing."""

import os
import shutil
import sqlite3
import stat
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import plotframe as pf
from plotframe.pipeline.io.store import atomic
from plotframe.pipeline.steps.finishing import finish
from plotframe.pipeline.steps.job import Job
from support.strata import landscape, layer, psu_box, write_raster

FORMATS = ["gpkg", "xlsx", "csv", "shp", "geojson", "parquet", "fgb", "kml", "gpx"]
ODD = ["!a", "b!a", "a;1", "a#1 %41", "{a}", "[a]", " a", "a=1&'é'", "b.zip!a"]
ODD += ["a?", "zip:a", "file:a", "s3:a", "GPKG:a", 'b\\"a'] if os.name == "posix" else []

pytestmark = pytest.mark.filterwarnings("ignore:A Shapefile|GPX cannot|KML cannot")
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX limits and modes")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result(*ids, **columns):
    x = 640_000 + 1000 * np.arange(len(ids))
    points = gpd.points_from_xy(x, x + 1.5e6)
    plots = gpd.GeoDataFrame({"plot_id": ids, **columns}, geometry=points, crs=32613)
    return finish(Job("points"), "plots", {"plots": plots})


def ids_in(path):
    return Job("stratify").plots(path)["plot_id"].tolist()


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_character_of_a_path_is_plain(suffix):
    result("plain").write(f"a.{suffix}")
    before = contents()
    for odd in ODD:
        Path(odd).mkdir()
        for path in (f"{odd}.{suffix}", f"{odd}/a.{suffix}"):
            result("old").write(path)
            result("new").write(path, overwrite=True)
            assert ids_in(path) == ["new"], path
    after = contents()
    assert before.items() <= after.items()
    assert len(after) == len(before) * (1 + 2 * len(ODD))


@pytest.mark.parametrize("odd", ODD)
def test_layers_archives_and_rasters_with_odd_names(odd):
    Path(odd).mkdir()
    stem = f"{odd}/{odd}"
    result("p").write(f"{stem}.gpkg")
    assert ids_in(f"{stem}.gpkg:plots") == ["p"]
    with zipfile.ZipFile(f"{stem}.zip", "w") as archive:
        archive.write(result("z").write("z.geojson"), "in!side.geojson")
    assert ids_in(f"{stem}.zip") == ["z"]
    shutil.copy(write_raster(Path("c.tif"), landscape(30, 30)), f"{stem}.tif")
    options = {"units": layer(a=psu_box(0, 0, 10, 10)), "legend": "nlcd"}
    plain = pf.post_stratify("c.tif", **options).weights
    for cover in (f"{stem}.tif", f"{stem}.tif:1", f"{odd}/*.tif"):
        pd.testing.assert_frame_equal(pf.post_stratify(cover, **options).weights, plain)
    pf.post_stratify("c.tif", frame=f"{stem}.tif", strata_raster=f"{stem}-s.tif", **options)
    with rasterio.open(shutil.copy(f"{stem}-s.tif", "s.tif")) as strata:
        assert np.count_nonzero(strata.read()) == 100


@pytest.mark.parametrize("use", ["PRAGMA journal_mode = WAL", "BEGIN"])
def test_a_geopackage_that_is_open_elsewhere_is_not_replaced(use):
    path = result("old").write("a.gpkg")
    with closing(sqlite3.connect(path)) as held:
        held.execute(use)
        held.execute("SELECT * FROM plots").fetchall()
        with pytest.raises(pf.InputError, match="is open in another program"):
            result("new").write(path, overwrite=True)
    assert ids_in(path) == ["old"]
    assert ids_in(result("new").write(path, overwrite=True)) == ["new"]


def test_what_a_crashed_program_left_is_no_obstacle_but_an_orphaned_log_is():
    with closing(sqlite3.connect(result("old").write("a.gpkg"))) as held:
        held.execute("PRAGMA journal_mode = WAL")
        held.execute("SELECT * FROM plots").fetchall()
        for end in ("", "-wal", "-shm"):
            shutil.copy(f"a.gpkg{end}", f"b.gpkg{end}")
    assert ids_in(result("new").write("b.gpkg", overwrite=True)) == ["new"]
    Path("c.gpkg-wal").touch()
    with pytest.raises(pf.InputError, match=r"delete c\.gpkg-wal"):
        result("new").write("c.gpkg")


def test_a_crews_geopackage_that_is_open_stops_the_whole_export():
    pf.export_files("crew", result("old"), output="crew")
    with closing(sqlite3.connect("crew/crew.gpkg")) as held:
        held.execute("PRAGMA journal_mode = WAL")
        held.execute("SELECT * FROM plots").fetchall()
        with pytest.raises(pf.InputError, match="is open"):
            pf.export_files("crew", result("new"), output="crew", overwrite=True)
    assert ids_in("crew/plots.gpx") == ["old"]


@pytest.mark.parametrize("overwrite", [False, True])
def test_of_two_runs_to_one_file_the_later_stops(overwrite):
    slow = atomic.atomic_path("a.csv", overwrite=overwrite)
    with pytest.raises(pf.InputError, match="Another run"), slow as new:
        result("quick").write("a.csv")
        new.write_text("slow")
    assert ids_in("a.csv") == ["quick"]
    assert os.listdir() == ["a.csv"]


def test_of_two_runs_to_one_new_folder_the_later_stops():
    slow = atomic.atomic_folder("out", overwrite=False)
    with pytest.raises(pf.InputError, match="Another run"), slow as new:
        with atomic.atomic_folder("out", overwrite=False) as other:
            (other / "a").write_text("quick")
        (new / "a").write_text("slow")
    assert contents() == {Path("out/a"): b"quick"}


STALLED = """
import sys
from plotframe.pipeline.io.store.atomic import atomic_folder
with atomic_folder(sys.argv[1], overwrite=True) as new:
    (new / "plots.gpx").write_text("true locations")
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("target", ["site", "site/crew"])
def test_a_public_folder_never_keeps_what_a_killed_export_left(target):
    Path("site").mkdir()
    command, pipe = [sys.executable, "-c", STALLED, target], subprocess.PIPE
    options = {"output": "site", "seed": "s" * 20}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as run:
        run.stdout.readline()
        with pytest.raises(pf.InputError, match=r"other files, such as \..*partial"):
            pf.export_files("public", result("a"), overwrite=True, **options)
        run.kill()
    pf.export_files("public", result("a"), **options)
    assert sorted(os.listdir("site")) == ["README.txt", "plots.csv", "plots.geojson"]


@posix_only
def test_files_are_staged_with_ordinary_permissions():
    Path("usual").mkdir()
    with atomic.atomic_path("a.txt", overwrite=False) as new:
        new.touch()
        modes = {stat.S_IMODE(path.stat().st_mode) for path in (Path("usual"), *new.parents[:2])}
    assert len(modes) == 1


@posix_only
@pytest.mark.parametrize("suffix", FORMATS)
def test_wherever_the_disk_fills_the_output_is_whole_or_the_old_one(suffix):
    import resource

    ids = [f"p{number}" for number in range(300)]
    made = result(*ids, note="n" * 200)
    made.write(f"a.{suffix}")
    size = max(map(len, contents().values()))
    result("old").write(f"a.{suffix}", overwrite=True)
    before, usual = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in [*range(0, size - 5000, size // 6), size - 5000, size - 300, size - 30]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            with pytest.raises(pf.InputError, match="could not be written"):
                made.write(f"a.{suffix}", overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert contents() == before


@posix_only
@pytest.mark.parametrize("shell", ["ulimit -f 1; PYTHONUNBUFFERED=1 {} > out.csv", "{} >&-"])
def test_a_table_cut_short_on_standard_output_is_an_error(shell):
    result(*map(str, range(100))).write("a.csv")
    command = shell.format(f"'{sys.executable}' -m plotframe psu a.csv")
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: The table could not be written whole")
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("suffix", ["gpx", "kml"])
def test_any_header_and_any_cell_make_well_formed_xml(suffix):
    headers = ["Height (m)", "Height [m]", 'a & "b" <c>', "2020", "Nº", "m²/ha", "a:b", "%", "树高"]
    cells = ["<b>x & y</i>", "&lt;b&gt;", "bell\x07", "]]>", "\uffff", "a", "b", "c", "d"]
    path = result("p", **dict(zip(headers, cells, strict=True))).write(f"a.{suffix}")
    texts = [(element.text or "").strip() for element in ElementTree.parse(path).iter()]
    assert {"<b>x & y</i>", "&lt;b&gt;", "bell\ufffd", "]]>", *"abcd"} <= set(texts)
    assert ("Height_m" if suffix == "gpx" else "Height (m)") in Job("psu").plots(path)
