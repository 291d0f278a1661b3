import hashlib
import re
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from scipy import stats

import plotframe as pf
from support import cli
from support.hexagons import GEOD, UTM, box, turn, walk

SEED = "5f0c9e7a41d2b8e36c1a90f47be2d385"
POINTS = pd.DataFrame({"plot_id": ["a", "b"], "lon": [-104.0, -104.1], "lat": [20.0, 20.1]})


@pytest.fixture(scope="module")
def grid():
    options = {"panels": 5, "tier": ["3x", "6x"], "start_year": 2027}
    return pf.make_grid(box(0, 0, 30, 25), spacing="1km", seed=SEED, **options)


@pytest.fixture(scope="module")
def psus(grid):
    return pf.assign_psus(grid)


@pytest.fixture(scope="module")
def crew(psus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("crew")
    pf.export_files("crew", psus, output=folder, panel="1,2", tier="3km", declination=6)
    return folder


def contents(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def sheet_rows(path):
    rows = re.findall(r"<tr>(.*?)</tr>", path.read_text(encoding="utf-8"))
    cells = [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in rows]
    return {row[0]: row[1:] for row in cells}


def test_every_crew_file_holds_the_chosen_plots_in_their_places(psus, crew):
    chosen = psus.plots.query("panel <= 2 and tier_km >= 3")
    assert set(chosen["tier_km"]) == {3, 6}
    subplots = psus.subplots[psus.subplots["plot_id"].isin(chosen["plot_id"])]
    layers = [
        (chosen, gpd.read_file(crew / "plots.gpx", layer="waypoints")),
        (chosen, gpd.read_file(crew / "plots.kml", layer="plots")),
        (chosen, gpd.read_file(crew / "crew.gpkg", layer="plots")),
        (subplots, gpd.read_file(crew / "subplots.gpx", layer="waypoints")[: len(subplots)]),
        (subplots, gpd.read_file(crew / "crew.gpkg", layer="subplots")),
    ]
    for expected, layer in layers:
        found = layer.to_crs(4326).get_coordinates().to_numpy()
        assert found == pytest.approx(expected[["lon", "lat"]].to_numpy(), abs=1e-8, rel=0)
    assert layers[0][1]["name"].tolist() == chosen["plot_id"].tolist()
    assert {path.stem[5:] for path in (crew / "sheets").iterdir()} == set(chosen["plot_id"])
    assert (crew / "sheets.html").read_text(encoding="utf-8").count("<section>") == len(chosen)
    names = set(pyogrio.list_layers(crew / "crew.gpkg")[:, 0])
    assert names >= {"plots", "subplots", "tally_areas", "transects", "stations", "psus"}
    assert not any(SEED.encode() in data for data in contents(crew).values())


def test_a_sheets_figures_lead_to_the_subplots_and_along_the_transects(psus, crew, grid):
    path = min((crew / "sheets").iterdir())
    rows, plot_id = sheet_rows(path), path.stem[5:]
    subplots = psus.subplots.query("plot_id == @plot_id")
    azimuths, _ = walk(subplots.iloc[[0] * 4], subplots[1:])
    assert rows["Subplot"][1:3] == ["Azimuth,<br>magnetic north", "Azimuth,<br>true north"]
    for azimuth, (_, subplot) in zip(azimuths, subplots[1:].iterrows(), strict=True):
        place = [subplot["lat"], subplot["lon"]], [subplot.geometry.x, subplot.geometry.y]
        assert rows[str(subplot["subplot"])] == [
            f"{plot_id}.{subplot['subplot']}",
            *(f"{azimuth - 6:.1f}°", f"{azimuth:.1f}°", "42.43 m"),
            *(f"{degrees:.6f}" for degrees in place[0]),
            *(f"{metres:.1f}" for metres in place[1]),
        ]
    centre = subplots.geometry.iloc[0]
    assert rows["UTM zone 13 north"] == [f"E {centre.x:.1f} m, N {centre.y:.1f} m"]
    lines = pf.assign_psus(grid, layout=True).transects.query("plot_id == @plot_id").to_crs(4326)
    along = GEOD.inv(*lines.get_coordinates().to_numpy().reshape(-1, 4).T)[0]
    assert turn([float(a[:-1]) for a in rows["Azimuth, magnetic north"]], along - 6).max() < 0.051


def test_a_later_date_changes_the_compass_readings_and_moves_no_subplot(tmp_path):
    south = POINTS[:1].assign(lon=-51.0, lat=-4.0)
    laid = pf.assign_psus(south, design="fia", layout_north="magnetic", declination=-15)
    pf.export_files("crew", laid, output=tmp_path, declination=-20, to_crs=31982)
    found = gpd.read_file(tmp_path / "crew.gpkg", layer="subplots")
    assert found.crs == "EPSG:31982"
    assert found["lon"].tolist() == laid.subplots["lon"].tolist()
    rows = sheet_rows(tmp_path / "sheets" / "plot-a.html")
    assert rows["2"][1:4] == ["5.0°", "345.0°", "120.0 ft (36.58 m)"]
    assert rows["sapling"][2] == "12.0 ft (3.66 m) at 95.0° magnetic"
    assert f"N {laid.plots['y'][0] + 1e7:.1f} m" in rows["UTM zone 22 south"][0]


def test_any_id_gets_a_short_distinct_name_and_stays_text(tmp_path):
    ids = [
        "<b>A&B</b>",
        "../up",
        "404047123010497",
        "404047123010498",
        "ab",
        "AB",
        "Ñ\x07",
        "123456789",
    ]
    plots = pd.DataFrame({"plot_id": ids, "lon": -104.0, "lat": 20.0, "panel": [1, 2] * 4})
    pf.export_files("crew", plots, output=tmp_path / "all", design="baf:4m2/ha")
    pf.export_files("crew", plots, output=tmp_path / "one", design="baf:4m2/ha", panel=1)

    def names(path):
        return [name.text for name in ElementTree.parse(tmp_path / path).findall(".//{*}name")]

    every = names("all/plots.gpx") + names("all/subplots.gpx")
    assert len({name.upper() for name in every}) == 16
    assert all(re.fullmatch(r"[A-Z0-9.]{1,10}", name) for name in every)
    assert names("one/plots.gpx") == names("all/plots.gpx")[::2]
    assert ids[0] in names("all/plots.kml")
    assert "Plot &lt;b&gt;A&amp;B" in (tmp_path / "all/sheets.html").read_text(encoding="utf-8")
    assert len(list((tmp_path / "all/sheets").iterdir())) == 8


def test_a_second_export_leaves_no_sheet_of_the_first(grid, tmp_path):
    pf.export_files("crew", grid, output=tmp_path, tier="6x", design="fia")
    with pytest.raises(pf.InputError, match="--overwrite"):
        pf.export_files("crew", grid, output=tmp_path)
    result = pf.export_files("crew", grid, output=tmp_path, tier="6x", year=2031, overwrite=True)
    assert "only plot centres" in result.warnings[0]
    assert sorted(contents(tmp_path)) == result.files["file"].tolist()
    due = grid.plots.query("panel == 2 and tier_km == 6")["plot_id"]
    assert {path.stem[5:] for path in (tmp_path / "sheets").iterdir()} == set(due)


def published(source, folder, **options):
    """The public plots, with the true ids of the secret key."""
    key = folder.with_suffix(".csv")
    pf.export_files("public", source, output=folder, key=key, **options)
    return pd.read_csv(folder / "plots.csv").merge(pd.read_csv(key, dtype=str))


def test_no_public_file_holds_a_secret(psus, tmp_path):
    pf.export_files("public", psus, output=tmp_path, columns=["panel", "tier_km"])
    files = contents(tmp_path)
    assert list(files) == ["README.txt", "plots.csv", "plots.geojson"]
    assert files["plots.csv"].startswith(b"public_id,lon,lat,panel,tier_km\n")
    text, true = b" ".join(files.values()).decode(), psus.plots
    assert not {SEED, *true["cell_id"], *true["psu_id"]} & set(re.findall(r"[\w-]+", text))
    numbers = np.array(re.findall(r"-?\d+\.\d+", text), float)
    assert np.abs(numbers).max() < 180
    shown = numbers[np.flatnonzero(numbers < -100)[:, None] + (0, 1)]
    for names in (["lon", "lat"], ["drawn_lon", "drawn_lat"]):
        assert np.abs(shown[:, None] - true[names].to_numpy()).max(axis=2).min() > 1e-5


def test_offsets_are_uniform_over_the_disc_and_the_order_tells_nothing(psus, tmp_path):
    public = published(psus, tmp_path / "a")
    true = psus.plots.reset_index().set_index("plot_id").loc[public["plot_id"]]
    assert len(public) == len(psus.plots)
    azimuth, distance = walk(true, public)
    assert 790 < distance.max() <= 800
    for values in (azimuth / 360, (distance / 800) ** 2):
        assert stats.kstest(values, "uniform").pvalue > 0.001
    for values in (true["index"], true["lon"], true["lat"], azimuth, distance):
        assert stats.spearmanr(public.index, values).pvalue > 0.001


def test_two_exports_agree_whatever_the_rows_and_their_order(psus, tmp_path):
    whole = published(psus, tmp_path / "a")
    published(psus.write(tmp_path / "psus.gpkg"), tmp_path / "b")
    published(psus.plots[::-1], tmp_path / "c", seed=SEED)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") == contents(tmp_path / "c")
    part = published(psus, tmp_path / "d", panel=3)
    assert len(part.merge(whole)) == len(part) == (psus.plots["panel"] == 3).sum()


def test_public_points_never_change(tmp_path):
    published(POINTS, tmp_path / "a", seed=SEED)
    assert (
        hashlib.sha256((tmp_path / "a/plots.csv").read_bytes()).hexdigest()[:16]
        == "e47b485828293b36"
    )


def test_another_radius_does_not_point_at_the_plot(psus, tmp_path):
    true = psus.plots.set_index("plot_id")
    copies = [published(psus, tmp_path / r, offset=r).set_index("plot_id") for r in ("800m", "1km")]
    first, second = (walk(true, copy.loc[true.index])[0] for copy in copies)
    assert stats.kstest(turn(first, second) / 180, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    "copy",
    [
        lambda plots: plots["lat"].round(4),
        lambda plots: -plots["drawn_lon"],
        lambda plots: plots["y"].astype(int),
        lambda plots: plots.geometry.to_wkt(),
        lambda plots: "photo_" + plots["plot_id"].str.lower() + ".jpg",
        lambda plots: plots["psu_id"],
        lambda plots: SEED,
        lambda plots: ["gate at " + f"{plots['lat'][0]:.5f}".replace(".", ","), *[None] * 39],
        lambda plots: [f"{int(v)}°{int(v * 60 % 60)}'{v * 3600 % 60:.1f}\"N" for v in plots["lat"]],
    ],
)
def test_a_secret_under_another_name_is_refused(psus, tmp_path, copy):
    plots = psus.plots[:40].assign(notes=copy)
    with pytest.raises(pf.InputError, match="--columns notes holds"):
        pf.export_files("public", plots, output=tmp_path / "a", columns="notes", seed=SEED)
    assert not list(tmp_path.iterdir())


def test_harmless_columns_pass_and_a_short_seed_warns(tmp_path):
    plots = pd.DataFrame({"plot_id": list("1234"), "lon": -104.0, "lat": 20.0})
    plots = plots.assign(
        basal=[20.0, 31.5, 8, 0], panel=[1, 2, 1, 2], notes="=burnt 2019, 12 stems"
    )
    result = pf.export_files("public", plots, output=tmp_path, columns="basal,panel,notes", seed=7)
    assert "can be guessed" in result.warnings[0]
    assert set(pd.read_csv(tmp_path / "plots.csv")["notes"]) == {"'=burnt 2019, 12 stems"}


def test_public_trees_have_no_position_and_no_tally_order(tmp_path):
    trees = {"plot_id": list("aab"), "subplot": 1, "azimuth": [10, 20, 30], "distance_m": 2.0}
    trees = pd.DataFrame(trees).assign(dbh_cm=[40.0, 20.0, 30.0])
    tallied = pf.correct_slopover(plots=POINTS, trees=trees, design="circle:5m")
    public = published(tallied, tmp_path / "a", columns="trees.dbh_cm", seed=SEED)
    shown = pd.read_csv(tmp_path / "a/trees.csv")
    assert list(shown) == ["public_id", "dbh_cm"]
    assert shown.merge(public).groupby("plot_id")["dbh_cm"].agg(list).tolist() == [[20, 40], [30]]
    with pytest.raises(pf.InputError, match="holds a position"):
        published(tallied, tmp_path / "b", columns="trees.azimuth", seed=SEED)


def test_a_public_folder_holds_nothing_else(psus, crew, tmp_path):
    with pytest.raises(pf.InputError, match="a folder of its own"):
        pf.export_files("public", psus, output=crew, overwrite=True)
    with pytest.raises(pf.InputError, match="outside the public folder"):
        pf.export_files("public", psus, output=tmp_path, key=tmp_path / "key.csv")


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("crew", {"panel": 6}, "The panels are 1, 2, 3, 4, 5"),
        ("crew", {"tier": "2km"}, "The tiers are 6km, 3km, 1km"),
        ("crew", {"year": 2028}, "no visits"),
        ("crew", {"tier": "6x", "north": "magnetic"}, "needs --date"),
        ("crew", {"offset": "1km"}, "does not apply"),
        ("public", {"columns": "psu_id"}, "secret id"),
        ("public", {"columns": "drawn_lon"}, "a position"),
        ("public", {"columns": "panl"}, "Did you mean 'panel'"),
        ("public", {"columns": "trees.dbh_cm"}, "no table of trees"),
        ("public", {"offset": "1m"}, "hides nothing"),
        ("public", {"seed": 8}, "--seed differs"),
        ("crews", {}, "Did you mean 'crew'"),
    ],
)
def test_bad_options_leave_no_folder(psus, tmp_path, kind, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.export_files(kind, psus, output=tmp_path / "a", **options)
    assert not list(tmp_path.iterdir())


def test_plots_in_no_unit_are_left_out_and_counted(psus, tmp_path):
    shape = {"width": 40, "height": 40, "count": 1, "dtype": "uint8", "crs": UTM}
    corner = rasterio.Affine(1000, 0, 595_000, 0, -1000, 2_230_000)
    with rasterio.open(tmp_path / "cover.tif", "w", transform=corner, **shape) as raster:
        raster.write(np.ones((1, 40, 40), "uint8"))
    strata = pf.post_stratify(tmp_path / "cover.tif", plots=psus, units=box(0, 0, 6, 6), forest="1")
    inside = psus.plots.within(box(0, 0, 6, 6).geometry[0])
    result = pf.export_files("public", strata, output=tmp_path / "a", columns="stratum")
    assert len(pd.read_csv(tmp_path / "a/plots.csv")) == inside.sum()
    assert f"Left out {(~inside).sum()} plots in no unit." in result.warnings


def test_the_command(tmp_path):
    POINTS.to_csv(tmp_path / "a.csv", index=False)
    command = ["export", "public", tmp_path / "a.csv", "-o", tmp_path / "out"]
    refused = cli(*command)
    assert (refused.code, "no stored seed" in refused.err) == (2, True)
    assert "Offset 2 plots" in cli(*command, "--seed", SEED).err


def test_an_export_never_replaces_its_own_input(tmp_path):
    POINTS.to_csv(source := tmp_path / "plots.csv", index=False)
    before = contents(tmp_path)
    with pytest.raises(pf.InputError, match="inputs are never replaced"):
        pf.export_files("public", source, output=tmp_path, seed=SEED, overwrite=True)
    assert contents(tmp_path) == before
