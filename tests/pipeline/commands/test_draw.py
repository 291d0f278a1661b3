"""`draw` gives exact counts, and every place in a stratum the same chance."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

import plotframe as pf
from plotframe.draw.patterns import LineGrid, at_random, on_grid
from plotframe.draw.strata import Stand
from support import cli

# A block with a hole, a thin arm, and an island.
ODD = shapely.union_all(
    [
        shapely.box(0, 0, 300, 200).difference(shapely.box(60, 60, 140, 140)),
        shapely.Polygon([(300, 0), (700, 150), (700, 170), (300, 30)]),
        shapely.Point(500, 350).buffer(45),
    ]
)
STANDS = gpd.GeoDataFrame(
    {"stand": ["A", "B", "C"]},
    geometry=[
        shapely.box(0, 0, 900, 1000),
        shapely.box(900, 0, 990, 1000),
        shapely.box(990, 0, 1000, 1000),
    ],
)


def draw(layer=STANDS, **options):
    return pf.draw_plots(layer, **{"field": "stand", "input_crs": "local", "seed": 1} | options)


@pytest.mark.parametrize("pattern", ["hexagon", "square", "random"])
def test_every_part_of_an_odd_stand_has_the_same_chance(pattern):
    stand, grid = Stand("odd", ODD), LineGrid.of(pattern, 1, 1, 25)
    draws = [
        at_random(stand, 7, str(seed))
        if pattern == "random"
        else on_grid(stand, 7, grid, str(seed))
        for seed in range(700)
    ]
    assert {len(xy) for xy in draws} == {7}
    rim = ODD.difference(ODD.buffer(-8))
    for part in (
        rim,
        shapely.box(300, 0, 700, 200),
        shapely.box(400, 300, 600, 400),
        shapely.box(0, 0, 60, 60),
    ):
        found = np.array([shapely.contains_xy(part, *xy.T).sum() for xy in draws])
        right = 7 * part.intersection(ODD).area / ODD.area
        assert abs(found.mean() - right) < 3.5 * found.std() / np.sqrt(len(found))
    assert shapely.contains_xy(ODD, *np.vstack(draws).T).all()


@pytest.mark.parametrize(
    ("allocate", "counts"),
    [
        ("area", [53, 5, 2]),
        ("equal", [20, 20, 20]),
        # Area times sd is 90, 45 and 15.
        (pd.DataFrame({"stratum": ["C", "b", "A"], "sd": [15, 5, 1]}), [36, 18, 6]),
        (pd.DataFrame({"stand": ["A", "B", "C"], "plots": [30, 27, 3]}), [30, 27, 3]),
    ],
)
def test_the_count_is_exact_and_shared_out_as_asked(allocate, counts):
    result = draw(plot_count=60, allocate=allocate)
    assert result.plots.groupby("stratum").size().tolist() == counts
    assert result.weights["area_ha"].tolist() == pytest.approx([90, 9, 1])
    assert result.plots["ha_per_plot"].sum() == pytest.approx(100)
    homes = STANDS.set_index("stand").geometry[result.plots["stratum"]].to_numpy()
    assert shapely.contains(homes, result.plots.geometry.to_numpy()).all()


@pytest.mark.parametrize(
    ("options", "near", "azimuth"),
    [({"spacing": "100x50m", "bearing": 30}, 50, 30), ({"spacing": "80m"}, 80, 0)],
)
def test_a_spacing_lays_one_grid_at_its_bearing(options, near, azimuth):
    plots = draw(field=None, **options).plots
    steps = np.diff(plots[["x", "y"]].to_numpy(), axis=0)
    along = steps[np.isclose(np.hypot(*steps.T), near)]
    assert len(along) > 0.8 * len(plots)
    assert np.median(np.degrees(np.arctan2(*along.T)).round(6) % 180) == pytest.approx(azimuth)
    cell_m2 = 5000 if near == 50 else 80**2 * 3**0.5 / 2
    assert len(plots) == pytest.approx(1e6 / cell_m2, rel=0.06)


def test_a_seed_keeps_its_plots_whatever_the_other_stands_are():
    table = pd.DataFrame({"stratum": ["A", "B", "C"], "plot_count": [4, 3, 2]})
    every, fewer = draw(allocate=table).plots, draw(STANDS[1:], allocate=table[1:]).plots
    assert (
        every[4:][["plot_id", "x", "y"]].to_numpy().tolist()
        == fewer[["plot_id", "x", "y"]].to_numpy().tolist()
    )
    assert every.loc[[0, 8], ["x", "y"]].round(3).to_numpy().tolist() == [
        [133.367, 495.665],
        [997.051, 643.997],
    ]  # promised for good


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plot_count": 5}, "too few for 3 strata of at least 2 plots"),
        ({"plot_count": 600, "allocate": "equal"}, r"too small for their plots.*C \(200 plots"),
        ({"spacing": "5m"}, "too small for their plots"),
        ({}, "either --plot-count"),
        ({"plot_count": 9, "spacing": "50m"}, "either --plot-count"),
        ({"spacing": "50m", "pattern": "random"}, "give --plot-count"),
        ({"spacing": "50"}, "a number and a unit"),
        (
            {"allocate": pd.DataFrame({"stratum": ["A"], "plot_count": [4]})},
            "no plot_count for B, C",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        draw(**options)


@pytest.mark.parametrize("pattern", ["random", "square"])
def test_a_rasters_classes_are_strata_with_their_ground_areas(tmp_path, pattern):
    codes = np.full((200, 100), 1, "uint8")
    codes[:100, :10], codes[150:] = 7, 0
    profile = {"width": 100, "height": 200, "count": 1, "dtype": "uint8", "nodata": 0, "crs": 4326}
    with rasterio.open(
        tmp_path / "map.tif", "w", transform=from_origin(10, 61, 0.005, 0.005), **profile
    ) as file:
        file.write(codes, 1)
    result = pf.draw_plots(
        tmp_path / "map.tif", plot_count=40, allocate="equal", pattern=pattern, seed=1
    )
    rare = gpd.GeoSeries([shapely.box(10, 60.5, 10.05, 61).segmentize(0.01)], crs=4326)
    assert result.weights["area_ha"][1] == pytest.approx(rare.to_crs(3035).area[0] / 1e4, rel=1e-3)
    with rasterio.open(tmp_path / "map.tif") as file:
        under = [str(v[0]) for v in file.sample(result.plots[["lon", "lat"]].to_numpy())]
    assert under == result.plots["stratum"].tolist() == ["1"] * 20 + ["7"] * 20


def test_drawn_plots_go_to_crews_and_to_a_stratified_estimate(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ("--field", "name", "--plot-count", 12, "--allocate", "equal", "--seed", 7)
    assert cli("draw", demo / "districts.gpkg", *flags, "-o", "d.gpkg").code == 0
    assert cli("export", "crew", "d.gpkg", "--design", "circle:500m2", "-o", "crew").code == 0
    drawn = pf.read("d.gpkg")
    stems = np.arange(12) % 5 + 1
    trees = pd.DataFrame({"plot_id": drawn.plots["plot_id"], "dbh_cm": 20, "count": stems})
    corrected = pf.correct_slopover(plots=drawn, trees=trees, design="circle:500m2")
    found = pf.estimate_totals(corrected, value="trees").estimates
    by_stand = pd.Series(20.0 * stems).groupby(drawn.plots["stratum"]).agg(["mean", "sem"])
    area = drawn.weights.set_index("stratum")["area_ha"]
    whole = found[found["unit"] == "all"].iloc[0]
    assert whole["total"] == pytest.approx((area * by_stand["mean"]).sum())
    assert whole["total_se"] == pytest.approx(np.hypot.reduce((area * by_stand["sem"]).to_numpy()))
