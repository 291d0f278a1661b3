"""Project files, and the promise that a rerun moves no plot."""

import shutil
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import plotframe as pf
from plotframe.data.make_example import make_example
from plotframe.pipeline.project.file import read_project
from support import ROOT, cli, real
from support.strata import STRATA, Oracle, counts_of, strata_by_rule

PROJECT = """boundary = "área.gpkg"
seed = "5f0c9e7a41d2b8e3"

[grid]
spacing = "2km"
panels = 5

[psu]
design = "fia"
"""
# Just west of 102°, where UTM zone 13 ends.
WEST_OF_THE_ZONE_EDGE = shapely.box(-102.2, 20, -101.9, 20.1)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr("plotframe.pipeline.project.run.report_html", lambda *_, **__: OUR_PAGE)
    draw(tmp_path, WEST_OF_THE_ZONE_EDGE)
    (path := tmp_path / "inventory.toml").write_text(PROJECT, "utf-8")
    return path


OUR_PAGE = '<meta name="generator" content="plotframe">'


def draw(folder, shape):
    gpd.GeoDataFrame(geometry=[shape], crs=4326).to_file(folder / "área.gpkg")


def edit(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def places(result):
    return pd.DataFrame(result.plots).set_index("plot_id")[["x", "y", "lon", "lat", "panel"]]


def test_the_demo_goes_through_every_step(demo):
    saved = pf.read(demo / "out/inventory.gpkg")
    assert list(saved.provenance["step"].unique()) == [
        "grid",
        "psu",
        "stratify",
        "correct",
        "estimate",
        "map",
    ]
    assert len(saved.trees) == len(pd.read_csv(demo / "trees.csv"))
    assert (saved.trees["tally"] > 1).any()
    assert not any(saved.setting(step, "warnings") for step in saved.provenance["step"])
    assert "SYNTHETIC" in (demo / "README.txt").read_text("utf-8")


def test_the_script_makes_an_example_that_runs(project, tmp_path):
    make_example(tmp_path)
    shutil.copy(ROOT / "data/example/inventory.toml", project)
    assert pf.run_project(project).estimates["total"].min() > 0


@pytest.mark.parametrize("size", ['spacing = "2km"', "plot_count = 80"])
def test_a_rerun_with_an_edited_boundary_moves_no_plot(project, size):
    edit(project, 'spacing = "2km"', size)
    first = places(pf.run_project(project))
    # The centroid moves into zone 14, and the west end is cut off.
    draw(project.parent, shapely.box(-102.15, 20, -101.5, 20.2))
    again = pf.run_project(project)
    kept = first[first["lon"] > -102.15]
    pd.testing.assert_frame_equal(places(again).loc[kept.index], kept, check_exact=True)
    assert len(again.plots) > 3 * len(first)
    assert f"{len(first) - len(kept)} plots of the earlier output left" in again.warnings[0]
    draw(project.parent, WEST_OF_THE_ZONE_EDGE)
    pd.testing.assert_frame_equal(places(pf.run_project(project)), first, check_exact=True)


def test_a_rerun_with_tiers_and_zones_is_the_same_again(project):
    first = places(pf.run_project(project))
    edit(project, "panels = 5", 'panels = 5\ntier = ["2x"]\nintensify = "área.gpkg"\nfactor = 3')
    denser = places(pf.run_project(project))
    pd.testing.assert_frame_equal(denser.loc[first.index], first)
    pd.testing.assert_frame_equal(places(pf.run_project(project)), denser)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("5f0c", "0000"),
        ('"2km"', '"3km"'),
        ("panels = 5", 'panels = 5\ncrs = "EPSG:6372"'),
        ("panels = 5", "panels = 7"),
        ('design = "fia"', 'frame = "landsat:32614"'),
        ('[psu]\ndesign = "fia"', ""),
    ],
)
def test_a_change_that_would_move_plots_needs_redraw(project, old, new):
    first, package = pf.run_project(project), project.parent / "out/inventory.gpkg"
    before = package.read_bytes()
    edit(project, old, new)
    with pytest.raises(pf.InputError, match="--redraw"):
        pf.run_project(project)
    assert package.read_bytes() == before
    assert not pf.run_project(project, redraw=True).plots.equals(first.plots)


SAVED = {
    "BOM and CRLF": PROJECT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": PROJECT.encode("utf-16"),
    "Windows-1252": PROJECT.encode("cp1252"),
    "number as text": PROJECT.replace("= 5", '= "5"').encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_notepad_saves_it(project, content):
    clean = read_project(project)
    project.write_bytes(content)
    assert read_project(project) == clean


def test_a_windows_path_is_not_read_as_escapes(project):
    (project.parent / "new").mkdir()
    (project.parent / "área.gpkg").rename(project.parent / "new" / "tract.gpkg")
    for path in (r'"new\tract.gpkg"', r'"new\\tract.gpkg"', r"'new\tract.gpkg'"):
        project.write_text(PROJECT.replace('"área.gpkg"', path))
        assert len(pf.run_project(project).plots) > 50


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('seed = "5f0c9e7a41d2b8e3"', "", "has no seed"),
        ("spacing", "spaceing", r"\[grid\]: unknown key 'spaceing'. Did you mean 'spacing'"),
        ("boundary", "boundry", "Did you mean 'boundary'"),
        ('boundary = "área.gpkg"', "", "'boundary' is missing"),
        ("[psu]", "[psus]", "Did you mean 'psu'"),
        ("panels = 5", "panels = 5\nseed = 3", "belongs above the first section"),
        ("panels = 5", 'panels = "five"', "panels = 'five' is wrong"),
        ('"2km"', "2km", "go in quotes"),
        ('"2km"', "2000", "such as 5km"),
        ('"2km"', "“2km”", "curled the quotes"),
        ("[psu]", '[psu]\nplots = "a.csv"', "leave out plots"),
        ("[psu]", '[stratify]\nlegend = "nlcd"\n[psu]', "'rasters' is missing"),
    ],
)
def test_a_fault_is_named_and_leaves_no_output(project, old, new, message):
    edit(project, old, new)
    with pytest.raises(pf.InputError, match=message):
        pf.run_project(project)
    assert not (project.parent / "out").exists()


def test_a_deadwood_section_reaches_the_estimates(project):
    ids = pf.run_project(project).plots["plot_id"]
    pd.DataFrame({"plot_id": ids, "diameter_cm": 30}).to_csv(
        project.parent / "logs.csv", index=False
    )
    gpd.GeoSeries([shapely.box(-103, 19, -101, 21)], crs=4326).to_file(project.parent / "all.gpkg")
    wood = 'logs = "logs.csv"\nmethod = "pds"\nfactor = "14m3/ha"\ntract = "all.gpkg"'
    edit(project, "[psu]", f"[estimate]\n[deadwood]\n{wood}\n[psu]")
    assert pf.run_project(project).estimates["per_ha"].tolist() == pytest.approx([14, 14])


def test_a_report_that_is_not_ours_is_not_replaced(project):
    (project.parent / "out").mkdir()
    (project.parent / "out/report.html").write_text("mine")
    with pytest.raises(pf.InputError, match="not plotframe's"):
        pf.run_project(project)


def test_init_writes_a_fresh_seed_and_only_valid_keys(project, tmp_path):
    assert cli("init", tmp_path / "a.toml").code == 0
    first, second = tmp_path / "a.toml", pf.init_project(tmp_path / "b.toml")
    seeds = {tomllib.loads(path.read_text("utf-8"))["seed"] for path in (first, second)}
    assert [len(seed) for seed in seeds] == [32, 32]
    lines = first.read_text("utf-8").splitlines()
    bare = [
        line[2:] if line.startswith("# [") or (" = " in line[:20] and line[0] == "#") else line
        for line in lines
    ]
    first.write_text("\n".join(bare), "utf-8")
    assert len(read_project(first).sections) == 9


def test_amapa_from_one_project_file_agrees_with_the_oracle(tmp_path):
    boundary, raster = real("amapa/geojs-16-mun.json"), real("amapa/utm_cover_AP_rio_2020.tif")
    (tmp_path / "inventory.toml").write_text(
        f"boundary = '{boundary}'\nseed = 2020\n[grid]\nspacing = '5km'\n[psu]\nframe = 'landsat'\n"
        f"[stratify]\nrasters = ['{raster}']\nlegend = 'mapbiomas'\nunit_field = 'name'\n"
        "min_plots = 0\n",
        "utf-8",
    )
    assert cli("run", tmp_path / "inventory.toml").code == 0
    result = pf.read(tmp_path / "out/inventory.gpkg")
    oracle = Oracle(gpd.read_file(boundary), "name", "EPSG:32622")
    with rasterio.open(raster) as opened:
        mapped = oracle.within(np.add(opened.bounds, [-90, -90, 90, 90]))
    strata = np.zeros(oracle.unit.shape, np.int8)
    codes = oracle.read(raster, (0, 27), same_plane=True, part=mapped)
    strata[mapped] = strata_by_rule(codes, (1, 2, 3, 4, 5, 6, 49))["majority"]
    assert counts_of(result) == oracle.counts(strata)
    assert result.weights.groupby("unit")["weight"].sum().tolist() == pytest.approx([1] * 16)
    units = [oracle.unit_names[i] for i in oracle.at(oracle.unit, result.plots)]
    assert len(units) > 6000
    assert result.plots["unit"].tolist() == units
    assert result.plots["stratum"].tolist() == [STRATA[i] for i in oracle.at(strata, result.plots)]


def test_a_rerun_keeps_the_columns_that_the_user_added(project):
    plots = pf.run_project(project).plots
    package = project.parent / "out/inventory.gpkg"
    plots.assign(parcel=2**53 + 1 + plots.index).to_file(package, layer="plots")
    draw(project.parent, WEST_OF_THE_ZONE_EDGE.buffer(0.02))
    pf.run_project(project)
    parcels = pf.read(package).plots.set_index("plot_id")["parcel"]
    assert parcels[plots["plot_id"]].tolist() == (2**53 + 1 + plots.index).tolist()
    assert parcels.isna().sum() == len(parcels) - len(plots) > 0


def test_a_rerun_moves_no_plot_of_a_drawn_sample(tmp_path):
    stand = gpd.GeoDataFrame(geometry=[shapely.box(-102.1, 20, -102.09, 20.01)], crs=4326)
    stand.to_file(tmp_path / "stand.gpkg")
    text = 'boundary = "stand.gpkg"\nseed = "7"\n[draw]\nplot_count = {}\n'
    (project := tmp_path / "inventory.toml").write_text(text.format(8))
    first = pf.run_project(project).plots
    assert pf.run_project(project).plots["lon"].tolist() == first["lon"].tolist()
    project.write_text(text.format(12))
    with pytest.raises(pf.InputError, match="would move"):
        pf.run_project(project)
