import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

import plotframe as pf

WEST, NORTH, SIDE = 499_995, 4_000_005, 300
TRACT = gpd.GeoSeries([shapely.box(WEST + 400, NORTH - 8500, WEST + 8300, NORTH - 700)], crs=32613)


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    """Forest in the west with a ragged front, and an older map that is wrong here and there."""
    folder, rng = tmp_path_factory.mktemp("maps"), np.random.default_rng(1)
    now = np.arange(SIDE) + rng.normal(0, 15, (SIDE, SIDE)) < 170
    before = now ^ (rng.uniform(size=(20, 20)) < 0.1).repeat(15, 0).repeat(15, 1)
    profile = {"height": SIDE, "width": SIDE, "count": 1, "dtype": "uint8", "crs": "EPSG:32613"}
    for name, forest in (("truth", now), ("strata", before)):
        grid = Affine(30, 0, WEST, 0, -30, NORTH)
        with rasterio.open(folder / f"{name}.tif", "w", transform=grid, **profile) as image:
            image.write(np.where(forest, 1, 2).astype("uint8"), 1)
    return {"truth": folder / "truth.tif", "strata": folder / "strata.tif", "forest": "1"}


@pytest.fixture(scope="module")
def on_map(maps):
    flags = {"spacing": ["700m", "1400m"], "rule": ["majority", "count:1,4,7"], "draws": 300}
    return pf.simulate_sample(tract=TRACT, **maps, **flags, seed=1, workers=1)


def test_the_truth_is_the_forest_pixels_of_the_tracts_psus(on_map, maps):
    pixels = pf.post_stratify(
        maps["truth"], units=TRACT, forest="1", rule="count:1,2,3,4,5,6,7,8,9"
    )
    forest_ha = (pixels.weights["stratum"].astype(int) * pixels.weights["area_ha"] / 9).sum()
    assert on_map.summary["true_total"].tolist() == pytest.approx([forest_ha] * 6)


def test_a_map_is_estimated_without_bias_and_with_gains(on_map):
    summary = on_map.summary
    assert summary["rule"].tolist() == ["none", "majority", "count:1,4,7"] * 2
    assert (summary["bias_pct"].abs() < 3.5 * summary["bias_se_pct"]).all()
    assert summary["plot_count"][0] == pytest.approx(7900 * 7800 / (700**2 * 3**0.5 / 2), rel=0.02)
    assert (summary["gain_hexagons"] > 3).all()
    assert summary["gain"].tolist() == pytest.approx(
        summary["gain_hexagons"] * summary["gain_strata"]
    )
    # Without strata, the estimator's formula is that of simple random sampling.
    plain = summary[summary["rule"] == "none"]
    assert plain["estimated_se"].tolist() == pytest.approx(plain["random_se"].tolist(), rel=0.02)
    assert (plain["coverage_pct"] > 99).all()


def test_workers_change_nothing(on_map, maps):
    again = pf.simulate_sample(tract=TRACT, **maps, spacing="1400m", draws=120, seed="1", workers=3)
    earlier = on_map.draws.query("spacing_m == 1400 and draw <= 120 and rule != 'count:1,4,7'")
    assert again.draws.equals(earlier.reset_index(drop=True))


WOODLOT = shapely.Polygon([(0, 0), (260, 10), (200, 110), (250, 230), (10, 200)])
STAND = {"tract": WOODLOT, "input_crs": "local", "design": "fia"}


def test_a_draw_is_what_the_commands_themselves_give():
    result = pf.simulate_sample(**STAND, stand="clustered", spacing="40m", draws=2, seed="s")
    grid = pf.make_grid(WOODLOT, spacing="40m", seed="s-2", input_crs="local")
    trees = pf.correct_slopover(plots=grid, trees=result.stems, **STAND)
    theirs = pf.estimate_totals(trees).estimates.query("unit == 'all'")
    columns = ["plot_count", "total", "total_se"]
    ours = result.draws.query("draw == 2")
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy())


def test_corrections_side_by_side():
    flags = {"method": "none,area,buffer,mandallaz", "value": "basal_area", "spacing": "45m"}
    result = pf.simulate_sample(**STAND, stand="random", draws=150, seed=3, **flags)
    summary = result.summary.set_index("method")
    assert summary.loc["none", "bias_pct"] < -12
    assert summary.loc["none", "coverage_pct"] < 50
    corrected = summary.drop("none")
    assert (corrected["bias_pct"].abs() < 3.5 * corrected["bias_se_pct"]).all()
    assert (corrected["coverage_pct"] > 90).all()
    plain = summary.loc[["area", "buffer", "mandallaz"]]
    assert plain["estimated_se"].tolist() == pytest.approx(plain["random_se"].tolist(), rel=0.05)
    assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()][
        1
    ] == "45 m, area"


def test_the_variance_may_be_named_in_capitals():
    flags = {"stand": "random", "method": "mandallaz", "spacing": "45m", "draws": 3, "seed": 3}
    flags |= STAND
    plain, capitals = (pf.simulate_sample(**flags, variance=name).draws for name in ("fia", "FIA"))
    assert capitals["total_se"].tolist() == plain["total_se"].tolist()


def test_a_stand_with_strata(maps):
    lot = gpd.GeoSeries(
        [shapely.box(WEST + 4000, NORTH - 3000, WEST + 6200, NORTH - 2300)], crs=32613
    )
    rng = np.random.default_rng(0)
    x, y = rng.uniform(4000, 5100, 30_000) + WEST, NORTH - rng.uniform(2300, 3000, 30_000)
    trees = gpd.GeoDataFrame(
        {"dbh_cm": np.full(30_000, 20)}, geometry=shapely.points(x, y), crs=32613
    )
    flags = {"design": "circle:10m", "spacing": "150m", "value": "trees", "draws": 100, "seed": 1}
    summary = pf.simulate_sample(
        tract=lot, trees=trees, strata=maps["truth"], forest="1", **flags
    ).summary
    assert (summary["bias_pct"].abs() < 3.5 * summary["bias_se_pct"]).all()
    assert summary["estimated_se"][1] < 0.7 * summary["estimated_se"][0]


def test_a_stand_is_weighed_by_every_psu_that_it_touches(tmp_path):
    """PSUs are 900 m wide. The lot's eastern fifth is in a bare one, 350 m from its centre."""
    profile = {"height": 30, "width": 30, "count": 1, "dtype": "uint8", "crs": "EPSG:32613"}
    grid = Affine(300, 0, 499_500, 0, -300, 4_005_000)
    with rasterio.open(tmp_path / "coarse.tif", "w", transform=grid, **profile) as image:
        image.write(np.tile(np.where(np.arange(30) < 15, 1, 2), (30, 1)).astype("uint8"), 1)
    lot = gpd.GeoSeries([shapely.box(503_600, 4_000_700, 504_100, 4_001_200)], crs=32613)
    x, y = np.mgrid[503_602.5:504_000:5, 4_000_702.5:4_001_200:5].reshape(2, -1)
    trees = gpd.GeoDataFrame({"dbh_cm": x * 0 + 20}, geometry=shapely.points(x, y), crs=32613)
    flags = {"design": "circle:10m", "spacing": "70m", "value": "trees", "draws": 30, "seed": 1}
    summary = pf.simulate_sample(
        tract=lot, trees=trees, strata=tmp_path / "coarse.tif", forest="1", frame="native", **flags
    ).summary
    assert summary["mean_total"][1] == pytest.approx(8000, rel=0.015)
    assert summary["estimated_se"][1] < 0.6 * summary["estimated_se"][0]


def test_draws_without_an_estimate_are_counted():
    result = pf.simulate_sample(**STAND, stand="random", spacing="150m", draws=40, seed=1)
    failed = (result.draws["plot_count"] < 2).sum() // 2
    assert 0 < failed == 40 - result.summary["draws"][0]
    assert f"{failed} draws had fewer than two plots" in result.warnings[0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({}, "Name one truth"),
        ({"stand": "random", "spacing": "1km"}, "a variance needs two"),
        ({"stand": "random", "spacing": "1cm"}, "too many"),
        ({"stand": "random", "draws": 1}, "2 or more"),
        ({"stand": "random", "rule": "edge"}, "--rule has no use"),
        ({"stand": "random", "strata": "cover.tif", "forest": "1"}, "no place on a map"),
    ],
)
def test_refusals(flags, words):
    with pytest.raises(pf.InputError, match=words):
        pf.simulate_sample(**STAND | {"spacing": "50m"} | flags)


def test_land_beyond_the_true_map_is_reported_once_against_the_population(maps):
    wider = gpd.GeoSeries([shapely.box(WEST, NORTH - 8500, WEST + 14_000, NORTH - 700)], crs=32613)
    found = pf.simulate_sample(tract=wider, spacing="1km", draws=2, seed="1", **maps)
    assert sum("The true map has no data on" in warning for warning in found.warnings) == 1
    assert not any("unclassified" in warning for warning in found.warnings)
