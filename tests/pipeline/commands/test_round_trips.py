"""Output that comes back as input: through other formats, other CRSs and a user's edits."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely

import plotframe as pf

# Its east edge runs through PSU centres, which are at 60 modulo 90.
BOX = gpd.GeoDataFrame(geometry=[shapely.box(500_000, 2_200_000, 510_000, 2_208_000)], crs=32613)
ZONE = gpd.GeoDataFrame(geometry=[shapely.box(503_000, 2_202_000, 507_000, 2_206_000)], crs=32613)
FIJI = gpd.GeoDataFrame(
    geometry=[shapely.box(179.95, -16.85, 180, -16.78), shapely.box(-180, -16.85, -179.95, -16.78)],
    crs=4326,
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def psus():
    grid = pf.make_grid(BOX, spacing="1km", panels=5, seed=7, intensify=ZONE, factor=3)
    return pf.assign_psus(grid)


def cover(crs=32613, west=499_005, north=2_209_005):
    """All forest. By default on Landsat's pixels."""
    profile = {"width": 400, "height": 400, "count": 1, "dtype": "uint8", "crs": crs}
    transform = rasterio.Affine(30, 0, west, 0, -30, north)
    with rasterio.open("cover.tif", "w", transform=transform, **profile) as raster:
        raster.write(np.ones((1, 400, 400), np.uint8))
    return "cover.tif"


def edited(result, change):
    result.write("edited.gpkg")
    pyogrio.write_dataframe(change(result.plots), "edited.gpkg", layer="plots")
    return "edited.gpkg"


def test_shapes_across_180_stay_small_in_degrees():
    grid = pf.make_grid(FIJI, spacing="1.5km", seed=7)
    grid.write("degrees.gpkg", to_crs=4326)
    grid.write("cells.geojson", table="cells")
    grid.write("cells.kml", table="cells")
    cells = gpd.read_file("cells.geojson")
    assert (cells.bounds["maxx"] - cells.bounds["minx"]).max() == pytest.approx(0.0141, abs=2e-4)
    direct, again = (pf.assign_psus(source).plots for source in (grid, "degrees.gpkg"))
    assert again["psu_id"].tolist() == direct["psu_id"].tolist()


@pytest.mark.parametrize("crs", [3857, 6933])
def test_a_map_that_is_cut_at_180_is_refused_there(crs):
    with pytest.raises(pf.InputError, match="crosses the edge of the map"):
        pf.make_grid(FIJI, spacing="1.5km", seed=7).write("cut.gpkg", to_crs=crs)


def test_the_stored_boundary_holds_the_psus_of_the_given_one(psus):
    stored = pf.post_stratify(cover(), plots=psus, forest=1)
    # Columns 500,010 to 509,910 and rows 2,200,020 to 2,207,940. The east edge's are out.
    assert stored.weights["psu_count"].sum() == 111 * 89
    assert psus.plots["x"].max() < 510_000
    assert stored.plots["unit"].notna().all()


def test_kept_plots_hold_the_cells_that_drew_them(psus):
    cells = psus.cells.set_index("cell_id").loc[psus.plots["cell_id"]].to_crs(32613)
    assert not psus.plots.within(cells, align=False).all()
    kept = pf.make_grid(BOX, like=psus, keep=psus)
    for name in ("plot_id", "cell_id", "tier_km"):
        assert kept.plots[name].tolist() == psus.plots[name].tolist()
    assert kept.warnings == []
    assert f"{len(psus.plots)} plots with kept 1" in pf.assign_psus(kept).notes[-1]


def test_an_intensified_grid_reaches_an_estimate_without_psus():
    grid = pf.make_grid(BOX, spacing="300m", seed=7, intensify=ZONE, factor=4)
    strata = pf.post_stratify(cover(), plots=grid, forest=1)
    plots = strata.plots.dropna(subset="unit")
    dense = plots.to_crs(32613).within(ZONE.geometry[0])
    assert plots["zone"].tolist() == np.where(dense, "x4", "x1").tolist()
    assert strata.weights["plot_count"].tolist() == [(~dense).sum(), dense.sum()]
    trees = pd.DataFrame({"plot_id": plots["plot_id"], "per_ha": np.where(dense, 10.0, 1.0)})
    total = pf.estimate_totals(strata, trees=trees, value="trees").estimates["total"].iloc[-1]
    assert total == pytest.approx(strata.weights["area_ha"] @ np.array([1, 10]))


def test_deleted_plots_are_counted_and_take_their_subplots_along(psus):
    strata = pf.post_stratify(cover(), plots=edited(psus, lambda plots: plots[10:]), forest=1)
    assert [warning[:29] for warning in strata.warnings] == ["10 rows of edited.gpkg:plots "]
    assert len(strata.subplots) == 5 * (len(psus.plots) - 10)
    assert set(strata.psus["psu_id"]) == set(strata.plots["psu_id"])


def test_degrees_follow_a_plot_that_was_moved(psus):
    def move(plots):
        return plots.set_geometry(plots.geometry.mask(plots.index == 3, plots.translate(200, 0)))

    strata = pf.post_stratify(cover(), plots=edited(psus, move), forest=1)
    assert f"1 plot ({psus.plots['plot_id'][3]}) was edited" in strata.warnings[0]
    assert strata.plots["lon"].to_numpy() == pytest.approx(strata.plots.to_crs(4326).geometry.x)
    assert strata.plots["lon"][3] - psus.plots["lon"][3] == pytest.approx(0.00191, abs=1e-5)


def test_degrees_of_another_datum_go_out_as_wgs_84():
    plots = pd.DataFrame({"plot_id": ["a"], "lon": [-104.95], "lat": [19.93]})
    result = pf.post_stratify(cover(), plots=plots, units=BOX, forest=1, input_crs=4267)
    result.write("plots.csv", table="plots")
    true = gpd.GeoSeries.from_xy([-104.95], [19.93], crs=4267).to_crs(4326)[0]
    row = pd.read_csv("plots.csv").iloc[0]
    assert abs(true.y - 19.93) > 1e-4
    assert [row.lon, row.lat, row.lat_input] == pytest.approx([true.x, true.y, 19.93], abs=1e-9)


def test_a_deleted_column_that_the_grid_needs_is_named(psus):
    with pytest.raises(pf.InputError, match="lost their column tier_km"):
        pf.assign_psus(edited(psus, lambda plots: plots.drop(columns="tier_km")))


def test_a_shapefile_brings_its_densities_back(psus):
    with pytest.warns(UserWarning, match="ha_per_plo"):
        psus.write("plots.shp")
    strata = pf.post_stratify(cover(), plots="plots.shp", units=BOX, forest=1)
    assert strata.plots["ha_per_plot"].to_numpy() == pytest.approx(psus.plots["ha_per_plot"])
    assert "ha_per_plot differs between plots" in strata.warnings[0]


@pytest.mark.parametrize(("west", "warned"), [(499_005, False), (499_020, True)])
def test_a_plain_table_shows_that_its_frame_was_another(psus, west, warned):
    psus.write("plots.csv")
    strata = pf.post_stratify(cover(west=west), plots="plots.csv", units=BOX, forest=1)
    assert any("from another frame" in warning for warning in strata.warnings) == warned


def test_input_crs_serves_a_frame_without_one():
    plots = pd.DataFrame({"plot_id": ["a"], "x": [100.0], "y": [200.0]})
    moved = pf.assign_psus(plots, frame=cover(None, 0, 12_000), input_crs="local").plots
    assert moved[["x", "y"]].to_numpy().tolist() == [[135, 225]]


def test_a_wrong_utm_zone_is_named_once():
    plots = pd.DataFrame({"plot_id": ["a"], "x": [505_000], "y": [2_204_000]})
    with pytest.raises(pf.InputError, match="not zone 14N") as error:
        pf.assign_psus(plots, boundary=BOX, input_crs=32614)
    assert str(error.value).count("They would if the plots") == 1


def test_a_missing_file_is_called_missing():
    with pytest.raises(pf.InputError, match="no such file"):
        pf.export_files("fiesta", "absent.gpkg", output="fiesta")


ODD = {
    "tags": ([["oak", "pino"]], '["oak", "pino"]'),
    "more": ([{"año": 1}], '{"año": 1}'),
    "band": (pd.cut([5], [0, 10]), "(0, 10]"),
    "took": (pd.to_timedelta([1], "h"), "0 days 01:00:00"),
    "season": (pd.period_range("2020", periods=1, freq="Y"), "2020"),
    "big": (np.uint64([2**63]), "9223372036854775808"),
    "tree": (gpd.GeoSeries([shapely.Point(1, 2)]), "POINT (1 2)"),
    "half": (np.float16([1.5]), 1.5),
}


@pytest.mark.parametrize("suffix", [".gpkg", ".xlsx", ".parquet", ".shp", ".fgb"])
def test_columns_of_any_type_travel_along(suffix):
    plots = gpd.GeoDataFrame({"plot_id": ["a"]}, geometry=BOX.centroid)
    plots = plots.assign(**{name: given for name, (given, _) in ODD.items()})
    path = pf.assign_psus(plots).write("plots" + suffix)
    read = {
        ".gpkg": lambda path: gpd.read_file(path, layer="plots"),
        ".xlsx": lambda path: pd.read_excel(path, engine="calamine", dtype=object),
        ".parquet": pd.read_parquet,
    }.get(suffix, gpd.read_file)
    assert read(path).iloc[0][list(ODD)].tolist() == [text for _, text in ODD.values()]


def test_geojson_properties_may_be_lists(tmp_path):
    layer = json.loads(BOX.to_json(to_wgs84=True))
    layer["features"][0]["properties"] = {"owners": ["Ana", "Luis"], "source": {"year": 2020}}
    (tmp_path / "box.geojson").write_text(json.dumps(layer), "utf-8")
    pf.make_grid("box.geojson", spacing="5km", seed=7).write("grid.gpkg")
    assert pf.read("grid.gpkg").boundary["owners"].tolist() == ['["Ana", "Luis"]']


def test_no_plots_make_an_empty_gpx():
    path = pf.make_grid(BOX, spacing="100km", seed=1).write("none.gpx")
    assert len(gpd.read_file(path, layer="waypoints")) == 0
