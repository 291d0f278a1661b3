import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import plotframe as pf
from plotframe.mapping import mapped_area, windows
from support import cli
from support.fields import (
    CORNER,
    CRS,
    bands,
    ordinary_kriging,
    points,
    sampled,
    write_raster,
)

MODEL = "exp 0.2 1 600m"
ROW, COLUMN = np.indices((40, 40))


def mapped(plots=None, **options):
    plots = points() if plots is None else plots
    return pf.make_map(plots, **{"value": "height", "input_crs": CRS, **options})


def said(result):
    return " ".join([*result.notes, *result.warnings])


def test_the_raster_is_a_styled_cog_with_the_prediction_at_each_pixels_centre(tmp_path):
    mapped(variogram=MODEL, pixel="50m", raster=(path := tmp_path / "map.tif"))
    with rasterio.open(path) as file:
        assert file.descriptions == ("prediction", "standard_error")
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.res, file.bounds.left % 50, file.bounds.top % 50) == ((50, 50), 0, 0)
    centre, plots = CORNER + np.array([1025, 2975]), points()
    value, variance = ordinary_kriging(plots[["x", "y"]].values, plots["height"].values, centre, 32)
    assert sampled(path, centre[None]).ravel() == pytest.approx([value, variance**0.5])
    style = (tmp_path / "map.qml").read_text()
    assert f'classificationMax="{float(np.nanmax(bands(path)[0]))!r}"' in style


def test_windows_workers_row_order_and_a_cluster_change_no_pixel(tmp_path, monkeypatch):
    slope = write_raster(tmp_path / "slope.tif", np.sin(ROW / 5) + COLUMN / 9 + 3)
    cover = write_raster(tmp_path / "cover.tif", (ROW // 3 + COLUMN // 4) % 3)
    options = {"covariate": {"slope": slope}, "category": {"cover": cover}, "pixel": "30m"}

    def made(name, plots=None, **more):
        mapped(plots, raster=tmp_path / f"{name}.tif", **options, **more)
        return bands(tmp_path / f"{name}.tif").tobytes()

    first = made("one", workers=1)
    assert made("cluster", scheduler="local", workers=1) == first
    monkeypatch.setattr(mapped_area, "_WINDOW_PIXELS", 96)
    assert made("small", points().iloc[::-1], workers=3) == first


def test_a_covariate_in_degrees_and_a_category_give_back_their_effects(tmp_path):
    plots = points(count=300)
    lon = gpd.GeoSeries.from_xy(plots["x"], plots["y"], crs=CRS).to_crs(4326).x
    waves = np.tile(10 + np.sin(np.arange(900) / 8), (900, 1))
    write_raster(tmp_path / "waves.tif", waves, 1e-4, (-105.02, 19.87), "EPSG:4326")
    write_raster(tmp_path / "cover.tif", 1 + (COLUMN % 8 < 3))
    plots["height"] += 4 * waves[0, ((lon + 105.02) / 1e-4).astype(int)]
    plots["height"] += 6 * ((plots["x"] - CORNER[0]) // 100 % 8 < 3)
    rasters = {"covariate": f"w={tmp_path}/waves.tif", "category": f"cover={tmp_path}/cover.tif"}
    model = mapped(plots, pixel="20m", **rasters).model.set_index("term")["value"]
    assert model[["w", "cover=2"]].tolist() == pytest.approx([4, 6], abs=0.3)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=13 +units=us-ft"])
def test_distances_are_metres_on_the_ground_in_any_crs(crs):
    plots = points()
    layer = gpd.GeoDataFrame(
        plots[["plot_id", "height"]], geometry=shapely.points(plots[["x", "y"]])
    )
    found = pf.make_map(layer.set_crs(CRS).to_crs(crs), value="height", variogram=MODEL)
    wanted = mapped(variogram=MODEL)
    assert found.plots["predicted"].to_numpy() == pytest.approx(wanted.plots["predicted"])
    assert found.map_totals["area_ha"][0] == pytest.approx(wanted.map_totals["area_ha"][0])


def test_noise_is_no_better_than_the_mean_and_a_field_is():
    noise = points().assign(height=np.random.default_rng(3).normal(size=120))
    assert "no better than the mean" in said(mapped(noise))
    assert mapped().warnings == []


@pytest.mark.parametrize("neighbours", [8, "all"])
def test_two_plots_in_one_place_are_averaged_and_counted_even_without_a_nugget(
    neighbours, tmp_path
):
    plots, place = points(), CORNER + 1025
    plots.loc[:1, ["x", "y", "height"]] = [[*place, 18], [*place, 22]]
    options = {"variogram": "exp 0 1 600m", "neighbours": neighbours, "pixel": "50m"}
    result = mapped(plots, raster=tmp_path / "map.tif", **options)
    assert sampled(tmp_path / "map.tif", place[None])[0] == pytest.approx(20, abs=1e-3)
    assert result.checks["plot_id"].tolist() == ["p0", "p1"]


def test_plots_and_pixels_on_nodata_and_classes_without_plots_are_counted(tmp_path):
    plots = points()
    plots = plots[plots["x"] < CORNER[0] + 3900]
    cover = np.select([COLUMN < 4, COLUMN == 39], [-1, 9], ROW % 2)
    box = gpd.GeoDataFrame(geometry=[shapely.box(*CORNER, *CORNER + 4000)], crs=CRS)
    category = {"cover": write_raster(tmp_path / "cover.tif", cover)}
    result = mapped(plots, category=category, mask=box, raster=tmp_path / "map.tif")
    lost = plots["plot_id"][plots["x"] < CORNER[0] + 400]
    assert sorted(result.checks["plot_id"]) == sorted(lost)
    assert result.validation["plot_count"][0] == len(plots) - len(lost)
    assert "no data on 160 pixels" in said(result) and "cover: 9. Their 40 pixels" in said(result)
    assert (np.isnan(bands(tmp_path / "map.tif")) == np.isin(cover, [-1, 9])).all()
    assert result.map_totals["area_ha"].item() == pytest.approx(1400)


def test_extrapolation_is_counted_and_a_value_that_is_never_negative_is_cut(tmp_path):
    plots = points()
    plots = plots[plots["x"] > CORNER[0] + 2000].assign(height=lambda p: p["height"] - 15)
    plots["height"] += (plots["x"] - CORNER[0] - 2000) / 50
    east = write_raster(tmp_path / "east.tif", COLUMN + 1)
    result = mapped(plots, covariate={"east": east}, mask=east, raster=tmp_path / "map.tif")
    value = bands(tmp_path / "map.tif")[0]
    assert value.min() == 0 and f"{(value == 0).sum()} predictions" in said(result)
    assert "On 800 pixels (50.0%), east is outside" in " ".join(result.warnings)


def test_a_tables_rows_are_chosen_by_year_and_test_and_missing_values_are_counted():
    first = points().assign(year=2010, kind=["oak", "pine"] * 60)
    first.loc[0, "height"] = np.nan
    both = pd.concat([first, first.assign(year=2020, height=first["height"] + 5)])
    options = {"value": "double", "derive": "double=2*height", "where": "kind == 'oak'"}
    result = mapped(both, year=2015, **options)
    used = result.plots.dropna(subset="observed")
    assert (len(used), set(used["year"]), set(used["kind"])) == (59, {2010}, {"oak"})
    assert used["observed"].tolist() == (2 * used["height"]).tolist()
    assert result.checks["plot_id"].tolist() == ["p0"]
    assert set(mapped(both).plots.dropna(subset="observed")["year"]) == {2020}


BAD = {
    "at least 10 measured plots": {"plots": points(count=9)},
    "is 3 on every plot": {"plots": points().assign(height=3)},
    "stand in one place": {"plots": points().assign(x=5e5, y=22e5)},
    "no column 'hieght'": {"value": "hieght"},
    "one value": {"value": None},
    "collinear.*a, --covariate b": {"covariate": {"a": COLUMN + ROW, "b": 2 * (COLUMN + ROW) + 1}},
    "is 5 at every plot": {"covariate": {"a": 0 * ROW + 5}},
    "has no data at 120 of 120": {"covariate": {"a": 0 * ROW - 1}},
    "Pass a continuous raster": {"category": {"a": ROW / 7}},
    "NAME=RASTER": {"covariate": "slope.tif"},
    "raise --max-pixels": {"pixel": "5cm"},
    "smaller than one pixel": {"pixel": "50km", "mask": ROW},
    "No pixel could be mapped": {"mask": 0 * ROW},
    "unit": {"variogram": "sph 1 2 900"},
    "not both 0": {"variogram": "sph 0 0 900m"},
    "must be auto": {"variogram": "gaussian"},
    "from 2, or all": {"neighbours": 0},
    "needs a column `year`": {"year": 2020},
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_refused_and_leaves_no_raster(words, tmp_path):
    def as_files(given, name):
        if isinstance(given, dict):
            return {key: as_files(value, key) for key, value in given.items()}
        is_array = isinstance(given, np.ndarray)
        return write_raster(tmp_path / f"{name}.tif", given) if is_array else given

    (out := tmp_path / "out").mkdir()
    with pytest.raises(pf.InputError, match=words):
        mapped(raster=out / "map.tif", **as_files(BAD[words], ""))
    assert list(out.iterdir()) == []


def test_a_covariate_elsewhere_is_refused_and_a_failure_keeps_the_old_raster(tmp_path, monkeypatch):
    far = write_raster(tmp_path / "far.tif", ROW, corner=CORNER + 1e5)
    with pytest.raises(pf.InputError, match="overlap"):
        mapped(covariate={"far": far})
    mapped(raster=tmp_path / "map.tif")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(pf.InputError, match="exists"):
        mapped(raster=tmp_path / "map.tif")

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(windows.Predictor, "_window", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mapped(raster=tmp_path / "map.tif", overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_demos_map_is_on_its_psus_with_estimates_values_and_totals(demo):
    result = pf.read(demo / "out/inventory.gpkg")
    plots = result.plots[result.plots["sampled"] > 0]
    wanted = plots["basal_area_m2_ha"] / plots["sampled"]
    assert plots["observed"].to_numpy() == pytest.approx(wanted)
    assert result.plots["predicted"].count() == len(plots)
    with rasterio.open(demo / "out/basal_area.tif") as file:
        assert file.xy(*file.index(*plots[["x", "y"]].iloc[0])) == tuple(plots[["x", "y"]].iloc[0])
    totals = result.map_totals.set_index("unit")
    design = result.estimates.query("variable == 'basal_area'").set_index("unit")
    assert totals["total"].to_dict() == pytest.approx(design["total"].to_dict())
    assert ((totals["map_total"] - totals["total"]).abs() < 2 * totals["total_se"]).all()
    summed = 0.81 * np.nansum(bands(demo / "out/basal_area.tif")[0], dtype=float)
    assert totals["map_total"]["all"] == pytest.approx(summed)


def test_an_inventory_without_weights_is_mapped_and_where_leaves_zeros(demo):
    plots = pf.read(demo / "out/inventory.gpkg").plots[["plot_id", "geometry"]]
    corrected = pf.correct_slopover(
        plots=plots, trees=demo / "trees.csv", visits=demo / "visits.csv", design="jalisco"
    )
    result = pf.make_map(corrected, value="trees", where="species == 'pine'", pixel="1km")
    pines = corrected.trees.query("species == 'pine'").groupby("plot_id")["per_ha"].sum()
    found = result.plots.set_index("plot_id")["observed"].dropna()
    assert found.to_numpy() == pytest.approx(pines.reindex(found.index, fill_value=0))


def test_the_report_shows_the_map_and_a_public_one_nothing_of_it(demo, tmp_path):
    page = (demo / "out/report.html").read_text(encoding="utf-8")
    captions = ["The prediction.", "The standard error, for", "The variogram.", "against observed"]
    assert all(caption in page for caption in [*captions, "Totals from the map"])
    public = tmp_path / "public.html"
    assert cli("report", demo / "out/inventory.gpkg", "--public", "-o", public).code == 0
    page = public.read_text(encoding="utf-8")
    assert not any(words in page for words in [*captions, "Totals from the map", "kriged"])


def test_an_inventory_is_mapped_as_of_a_year():
    plots = points(count=30)
    trees = plots[["plot_id"]].assign(dbh_cm=plots["height"], year=2010)
    trees = pd.concat([trees, trees.assign(dbh_cm=2 * trees["dbh_cm"], year=2020)])
    corrected = pf.correct_slopover(plots=plots, trees=trees, design="circle:10m", input_crs=CRS)
    for year, growth in ((2015, 1), (None, 2)):
        found = pf.make_map(corrected, year=year, variogram=MODEL, pixel="1km").plots
        assert found["observed"].dropna().tolist() == pytest.approx(
            ((growth * plots["height"] / 200) ** 2 * 100).tolist()
        )


def test_predicted_reaches_no_public_copy(demo, tmp_path):
    from plotframe.pipeline.report.disclosure import Disclosure
    from plotframe.pipeline.results.result import chain_of

    package = demo / "out/inventory.gpkg"
    with pytest.raises(pf.InputError, match="give plots away"):
        pf.export_files("public", package, output=tmp_path / "public", columns="predicted")
    estimates = pf.estimate_totals(package, value="area", by="predicted:10")
    assert Disclosure(chain_of(estimates)).in_estimates() == ["predicted"]
