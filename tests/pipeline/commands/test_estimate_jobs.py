"""Whole jobs: the outputs of the other commands go into `estimate` as they are."""

import io
import json
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from pytest import approx

import plotframe as pf
from support import cli, real
from support.estimators import row

ACRE_M2, UTM = 4046.8564224, "EPSG:32613"


def same(first, second):
    pd.testing.assert_frame_equal(first.estimates, second.estimates)


@pytest.fixture(scope="module")
def bighorn():
    return pf.post_stratify(
        real("bighorn/WYbighorn_forest_nonforest_250m.tif"),
        units=real("bighorn/WYbighorn_adminbnd.shp"),
        forest=1,
        frame="native",
        psu_pixels=1,
        covariate={"elevation": real("bighorn/WYbighorn_dem_250m.img")},
        plots=real("wyoming/WYplt.csv"),
        col=["plot_id=CN", "lon=LON_PUBLIC", "lat=LAT_PUBLIC"],
        input_crs="EPSG:4269",
    )


def test_bighorns_forest_share_from_the_raster_onward(bighorn):
    published = json.loads(real("wyoming/published_answers.json").read_text("utf-8"))["bighorn"]
    options = {"conditions": real("wyoming/WYcond.csv"), "value": "area", "unit_system": "us"}
    forest = row(pf.estimate_totals(bighorn, where="COND_STATUS_CD == 1", **options))
    assert forest.plot_count == 56
    assert forest.total / forest.area_ac == approx(0.598653, abs=5e-7)
    assert forest.total == approx(665_871.6, abs=0.05)

    by = ["FORTYPCD", "STDSZCD"]
    classes = pf.estimate_totals(bighorn, where="COND_STATUS_CD == 1", by=by, **options)
    found, known = row(classes, FORTYPCD=265, STDSZCD=1), published["area_FORTYPCD265_STDSZCD1"]
    assert 100 * found.total_se / found.total == approx(known["pse"], abs=5e-6)


def test_a_raster_covariate_is_reproduced_exactly_by_its_own_regression(bighorn):
    known = np.average(bighorn.weights["elevation"], weights=bighorn.weights["area_ha"])
    plain, fitted = (
        row(pf.estimate_totals(bighorn, value="elevation", covariate=name))
        for name in (None, "elevation")
    )
    assert plain.per_ha != approx(known, abs=1)
    assert (fitted.per_ha, fitted.total_se) == (approx(known), 0)


STEMS = {"forest": 9.0, "nonforest": 0.5, "unclassified": 6.0}
"""The mean count of trees on a plot of 400 m², by the state of its PSU in 2020."""


def amapa_fieldwork(plots, rng):
    """Panels 1 and 2, less a tenth that could not be reached, all of it in forest."""
    due = plots[(plots["panel"] <= 2) & plots["unit"].notna()]
    wild = np.flatnonzero(due["stratum"] != "nonforest")
    reached = due.drop(due.index[rng.choice(wild, len(due) // 10, replace=False)])
    counts = rng.poisson(reached["stratum"].map(STEMS))
    trees = pd.DataFrame({"plot_id": reached["plot_id"].repeat(counts), "dbh_cm": 30.0})
    return pd.DataFrame(reached[["plot_id"]]), trees


@pytest.fixture(scope="module")
def amapa():
    grid = pf.make_grid(real("amapa/geojs-16-mun.json"), spacing="5km", panels=5, seed=7)
    psus = pf.assign_psus(grid, frame="landsat", design="circle:400m2")
    maps = (real(f"amapa/utm_cover_AP_rio_{year}.tif") for year in (1985, 2020))
    options = {"plots": psus, "legend": "mapbiomas", "unit_field": "name", "min_plots": 0}
    return [pf.post_stratify(cover, **options) for cover in maps]


def test_amapa_with_two_panels_lost_plots_and_a_newer_map(amapa):
    old, new = amapa
    truth = 25 * (new.weights["area_ha"] * new.weights["stratum"].map(STEMS)).sum()
    rng = np.random.default_rng(1)
    visits, trees = amapa_fieldwork(new.plots, rng)
    corrected = pf.correct_slopover(plots=old, trees=trees, visits=visits)
    result = pf.estimate_totals(corrected, weights=new, panel="1,2", value="trees")
    found = row(result)
    assert found.total_ci_low < truth < found.total_ci_high
    assert found.plot_count == len(visits)
    assert result.nonresponse["unmeasured_count"].sum() == approx(len(visits) / 9, abs=1)
    changed = (old.plots["stratum"].fillna("") != new.plots["stratum"].fillna("")).sum()
    assert changed > 10
    assert any(f"labels on {changed} plots" in note for note in result.notes)

    # Without --panel the other panels are unmeasured, and the output holds the weights it used.
    same(pf.estimate_totals(corrected, weights=new, value="trees"), result)
    same(pf.estimate_totals(result, value="trees"), result)
    same(pf.estimate_totals(new, trees=corrected, value="trees"), result)
    pd.testing.assert_frame_equal(result.weights, new.weights)
    with pytest.raises(pf.InputError, match="Old labels must not meet new weights"):
        pf.estimate_totals(corrected, weights=new.weights)

    totals = []
    for _ in range(16):
        visits, trees = amapa_fieldwork(new.plots, rng)
        tables = {"trees": trees.assign(per_ha=25.0), "visits": visits, "weights": new}
        totals.append(row(pf.estimate_totals(old, **tables, panel=[1, 2], value="trees")).total)
    assert np.mean(totals) == approx(truth, abs=3 * np.std(totals) / 4)


def test_amapa_without_its_nonforest_plots_is_refused(amapa):
    _, new = amapa
    visits, trees = amapa_fieldwork(new.plots, np.random.default_rng(1))
    wooded = new.plots.loc[new.plots["stratum"] != "nonforest", ["plot_id"]]
    tables = {"trees": trees.merge(wooded).assign(per_ha=25.0), "plots": visits.merge(wooded)}
    with pytest.raises(pf.InputError, match="Nonforest plots were probably left out"):
        pf.estimate_totals(new, **tables, empty_plots="measured")


def test_a_cruise_of_forty_stands_in_acres_needs_no_raster(tmp_path):
    rng = np.random.default_rng(40)
    widths = rng.uniform(200, 900, 40)
    west = 500_000 + np.cumsum(widths) - widths
    names = [f"{i:03}" for i in range(1, 41)]
    shapes = shapely.box(west, 4_400_000, west + widths, 4_400_400)
    stands = gpd.GeoDataFrame({"stand": names}, geometry=shapes, crs=UTM)
    stands.to_file(tmp_path / "stands.gpkg")
    x = np.repeat(west + widths / 2, 5) + rng.uniform(-40, 40, 200)
    plots = pd.DataFrame({"plot": range(200), "x": x, "y": 4_400_200 + rng.uniform(-99, 99, 200)})
    plots.to_csv(tmp_path / "plots.csv", index=False)
    counts = rng.poisson(np.repeat(rng.uniform(1, 9, 40), 5))
    sheet = {"plot": np.repeat(range(200), counts), "DBH (in)": rng.uniform(6, 24, counts.sum())}
    pd.DataFrame(sheet).to_csv(tmp_path / "sheet.csv", index=False)

    corrected = cli(
        *("correct", "--plots", tmp_path / "plots.csv", "--trees", tmp_path / "sheet.csv"),
        *("--tract", tmp_path / "stands.gpkg", "--tract-field", "stand", "--input-crs", UTM),
        *("--design", "baf:20ft2/ac", "--empty-plots", "measured", "--unit-system", "us"),
        *("-o", tmp_path / "cruise.gpkg"),
    )
    assert corrected.code == 0, corrected.err
    ran = cli(
        *("estimate", tmp_path / "cruise.gpkg", "--unit-system", "us"),
        *("--value", "basal_area", "basal_area_ft2_ac"),
    )
    table = pd.read_csv(io.StringIO(ran.out), dtype={"unit": str})

    by_plot = 20.0 * counts.reshape(40, 5)
    means, errors = by_plot.mean(axis=1), by_plot.std(axis=1, ddof=1) / math.sqrt(5)
    acres = widths * 400 / 0.9996**2 / ACRE_M2
    overall = acres @ means / acres.sum(), np.linalg.norm(acres * errors) / acres.sum()
    assert (counts == 0).any()
    for _, rows in table.groupby("variable"):
        assert list(rows["unit"]) == [*names, "all"]
        np.testing.assert_allclose(rows["area_ac"], [*acres, acres.sum()], rtol=2e-5)
        np.testing.assert_allclose(rows["per_ac"], [*means, overall[0]], rtol=2e-6)
        np.testing.assert_allclose(rows["per_ac_se"], [*errors, overall[1]], rtol=2e-6)


@pytest.fixture(scope="module")
def woodlot():
    """A stem map on 4 ha, and sample points that reach 50 m beyond it."""
    rng = np.random.default_rng(6)
    x, y = rng.uniform(0, 200, (2, 1200))
    trees = pd.DataFrame({"x": x, "y": y, "dbh_cm": 30.0})
    x, y = rng.uniform(-50, 250, (2, 4000))
    tract = shapely.box(0, 0, 200, 200)
    near = shapely.dwithin(tract, shapely.points(x, y), 50)
    plots = pd.DataFrame({"plot_id": range(4000), "x": x, "y": y})[near]
    return {"plots": plots, "trees": trees, "tract": tract, "design": "fia", "input_crs": "local"}


def test_mandallaz_is_a_ratio_over_clusters(woodlot, tmp_path):
    corrected = pf.correct_slopover(**woodlot, method="mandallaz", buffer="50m")
    x = corrected.subplots.groupby("plot_id")["installed"].mean()
    y = corrected.trees.groupby("plot_id")["per_ha"].sum().reindex(x.index, fill_value=0)
    x, y = x[x > 0], y[x > 0]
    ratio, m = y.sum() / x.sum(), len(x)
    error = math.sqrt(((y - ratio * x) ** 2).sum() / (m * (m - 1))) / x.mean()
    found = row(pf.estimate_totals(corrected, value="trees"))
    assert (found.per_ha, found.per_ha_se, found.plot_count) == approx((ratio, error, m))
    assert found.total_ci_low < 1200 < found.total_ci_high
    resampled = row(pf.estimate_totals(corrected, value="trees", variance="jackknife"))
    assert resampled.per_ha_se == approx(error, rel=0.01)


def test_a_workbook_remembers_how_its_trees_were_corrected(woodlot, tmp_path):
    few = {**woodlot, "plots": woodlot["plots"][:40]}
    corrected = pf.correct_slopover(**few, method="mandallaz", buffer="50m")
    same(pf.estimate_totals(corrected.write(tmp_path / "a.xlsx")), pf.estimate_totals(corrected))


def test_plots_outside_the_tract_count_only_under_buffer(woodlot):
    inside = woodlot["plots"].eval("0 <= x <= 200 and 0 <= y <= 200").sum()
    for options, count in [
        ({}, inside),
        ({"method": "buffer", "buffer": "50m"}, len(woodlot["plots"])),
    ]:
        corrected = pf.correct_slopover(**woodlot, **options)
        found = row(pf.estimate_totals(corrected, value="trees"))
        assert found.plot_count == count
        assert found.total == approx(1200, abs=3 * found.total_se)


def test_units_must_be_the_tract_that_was_corrected_for(woodlot):
    corrected = pf.correct_slopover(**{**woodlot, "plots": woodlot["plots"][:40]})
    found = pf.estimate_totals(
        corrected, weights=pd.DataFrame({"unit": ["whole"], "area_ha": 4.07})
    )
    assert row(found, variable="trees").area_ha == 4.07
    with pytest.raises(pf.InputError, match="tract as --units"):
        pf.estimate_totals(corrected, weights=pd.DataFrame({"unit": ["whole"], "area_ha": 4.09}))


@pytest.mark.parametrize("units", ["metric", "us"])
def test_downed_wood_goes_in_as_it_is(units):
    plots = pd.DataFrame({"plot_id": list("abcd")})
    logs = pd.DataFrame({"plot_id": list("aab"), "diameter_cm": 20.0})
    options = {"method": "lis", "line_length": "50m", "visits": plots[:3], "unit_system": units}
    wood = pf.tally_deadwood(plots=plots, logs=logs, **options)
    found = row(pf.estimate_totals(wood, weights=pd.DataFrame({"area_ha": [10]})))
    assert (found.variable, found.plot_count) == ("volume_m3_ha", 3)
    assert found.per_ha == approx(math.pi**2 * 20**2 / (8 * 50))


@pytest.fixture(scope="module")
def intensified():
    """Two units, forest in the west, and three times the density of plots in the north."""
    x, y = 500_015 + 30 * np.arange(300), 4_405_985 - 30 * np.arange(200)
    cover = xr.DataArray(np.tile(np.where(x < 504_000, 1, 2), (200, 1)), {"y": y, "x": x})
    cover = cover.astype("uint8").rio.write_crs(UTM)
    halves = shapely.box([500_300, 505_000], 4_400_300, [505_000, 508_700], 4_405_700)
    units = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=UTM)
    north = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 4_404_000, 51e4, 441e4)], crs=UTM)
    grid = pf.make_grid(units, spacing="500m", seed=3, intensify=north, factor=3)
    psus = pf.assign_psus(grid, frame=f"landsat:{UTM[5:]}")
    return [pf.post_stratify(cover, plots=psus, unit_field="name", forest=code) for code in (1, 2)]


def test_an_intensified_grid_is_estimated_zone_by_zone(intensified):
    strata, _ = intensified
    plots = pd.DataFrame(
        {"plot_id": strata.plots["plot_id"], "y": 1.0 * (strata.plots["zone"] == "x3")}
    )
    found = row(pf.estimate_totals(strata, plots=plots, value="y"))
    assert found.per_ha == approx(1700 / 5400, abs=0.01)
    assert plots["y"].mean() > 0.5


@pytest.mark.parametrize("suffix", ["gpkg", "xlsx"])
def test_labels_come_from_the_file_of_the_weights(intensified, tmp_path, suffix):
    first, swapped = intensified
    plots = pd.DataFrame(first.plots[["plot_id", "unit", "zone", "stratum"]])
    plots["y"] = plots["stratum"].map({"forest": 10.0, "nonforest": 0.0})
    path = swapped.write(tmp_path / f"new.{suffix}")
    result = pf.estimate_totals(plots=plots, weights=f"{path}:weights", value="y")
    expected = 10 * first.weights.query("stratum == 'forest'")["area_ha"].sum()
    assert row(result).total == approx(expected)
    assert any(f"labels on {len(plots)} plots" in note for note in result.notes)
    with pytest.raises(pf.InputError, match="Old labels"):
        pf.estimate_totals(path, weights=first.weights, value="area")


def test_a_repeated_estimate_replaces_its_own_tables(intensified, tmp_path):
    first = pf.estimate_totals(intensified[0], value="area", where="stratum == 'forest'")
    again = pf.estimate_totals(first.write(tmp_path / "first.gpkg"), value="area")
    assert row(again).per_ha == approx(1)
    assert sorted(again.table_names) == sorted(first.table_names)
    assert again.setting("estimate", "where") is None
