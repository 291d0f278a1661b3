"""Distances are those on the ground, and azimuths are from the north that was named."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod, Proj, Transformer

import plotframe as pf
from support.cruises import segment_share, stems
from support.tracts import grid_in, random_tract

GEOD, UTM, CORNER = Geod(ellps="WGS84"), 32613, np.array([720_000, 4_900_000])


def points(xy, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


@pytest.fixture(scope="module")
def stand():
    shape = shapely.transform(random_tract(5), lambda xy: xy + CORNER)
    xy, trees = grid_in(shape, 45.0), stems(1, 4000, (-150, -150, 150, 150), (13, 70))
    return {
        "plots": points(xy, plot_id=[f"p{i}" for i in range(len(xy))]),
        "trees": points(trees[["x", "y"]].values + CORNER, **trees[["tree_id", "dbh_cm"]]),
        "tract": gpd.GeoDataFrame(geometry=[shape], crs=UTM),
    }


@pytest.mark.parametrize("method", ["area", "walkabout"])
def test_every_crs_gives_the_same_corrections(stand, method):
    first = pf.correct_slopover(**stand, design="fia", method=method)
    assert (first.trees["tally"] > 1).sum() > 20
    # Degrees, US feet, Web Mercator, an equal-area map, and a different CRS for each layer.
    for codes in ([4326] * 3, [3736] * 3, [3857] * 3, [6933] * 3, [UTM, 4326, 3857]):
        moved = {k: v.to_crs(code) for (k, v), code in zip(stand.items(), codes, strict=True)}
        again = pf.correct_slopover(**moved, design="fia", method=method)
        assert again.trees["tree_id"].equals(first.trees["tree_id"])
        assert np.allclose(again.trees["per_ha"], first.trees["per_ha"], rtol=1e-4)
        assert np.allclose(again.trees["edge_m"], first.trees["edge_m"], atol=2e-3)
        assert again.weights["area_ha"][0] == pytest.approx(first.weights["area_ha"][0], rel=1e-5)


def test_a_tract_as_wide_as_a_country_keeps_ground_metres():
    tract = gpd.GeoDataFrame(geometry=[shapely.box(-125, 30, -95, 50)], crs=4326)
    feet = np.array([[-125, 49], [-95, 31], [-125, 31]], float)
    inward = np.array([90, 270, 90])
    plots = points(np.c_[GEOD.fwd(*feet.T, inward, [8] * 3)[:2]], 4326, plot_id=list("abc"))
    trees = pd.DataFrame({"plot_id": list("abc"), "azimuth": 360 - inward, "distance_m": 5.0})
    result = pf.correct_slopover(
        plots=plots, trees=trees.assign(dbh_cm=20), tract=tract, design="circle:10m"
    )
    assert result.trees["edge_m"].tolist() == pytest.approx([3] * 3, abs=2e-4)
    assert result.trees["tally"].tolist() == pytest.approx([1 / segment_share(10, 3)] * 3, rel=2e-5)


@pytest.mark.parametrize("design", ["fia", "jalisco"])
@pytest.mark.parametrize("north", ["true", "grid", "magnetic"])
def test_a_tally_under_each_north_matches_the_coordinates(stand, design, north):
    mapped = pf.correct_slopover(**stand, design=design)
    found = mapped.trees
    centres = found[["plot_id", "subplot"]].merge(mapped.subplots, how="left")
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        found.geometry.x, found.geometry.y
    )
    azimuth, _, distance = GEOD.inv(centres["lon"], centres["lat"], lon, lat)
    convergence = Proj(UTM).get_factors(lon, lat).meridian_convergence
    azimuth = (azimuth - {"true": 0, "grid": convergence, "magnetic": 8.5}[north]) % 360
    tally = pd.DataFrame(found[["plot_id", "subplot", "dbh_cm"]]).assign(
        azimuth=azimuth, distance_m=distance
    )
    options = {"declination": 8.5} if north == "magnetic" else {}
    taped = pf.correct_slopover(**stand | {"trees": tally}, design=design, north=north, **options)
    assert np.allclose(taped.trees["per_ha"], found["per_ha"], rtol=1e-4)
    assert taped.trees.geometry.distance(found.geometry).max() < 1e-3

    # Whatever the trees' north, Jalisco's subplots stay on the grid's diagonals, and FIA's true.
    first, second = shapely.get_coordinates(taped.subplots.geometry[:2])
    on_grid = np.degrees(np.arctan2(*(second - first)))
    assert on_grid == pytest.approx(45 if design == "jalisco" else -convergence[0], abs=2e-3)


def test_a_date_gives_the_declination_and_each_plot_may_have_its_own(stand):
    tally = pd.DataFrame({"plot_id": ["p0"], "azimuth": 0, "distance_m": 9.0, "dbh_cm": 20})
    options = {"trees": tally, "design": "circle:10m", "north": "magnetic"}
    plot = stand["plots"][:1]
    dated = pf.correct_slopover(plots=plot, date="1960-06-15", **options).trees.geometry[0]
    own = pf.correct_slopover(plots=plot.assign(date="1960-06-02"), **options).trees.geometry[0]
    later = pf.correct_slopover(plots=plot, date="2020-06-15", **options).trees.geometry[0]
    assert own.distance(dated) < 1e-6
    assert dated.x - later.x > 0.5  # the needle has swung some 6° west there
    with pytest.raises(pf.InputError, match="--date"):
        pf.correct_slopover(plots=plot, **options)
    with pytest.raises(pf.InputError, match="--north magnetic"):
        pf.correct_slopover(plots=plot, declination=8, **options | {"north": None})


def test_the_chain_supplies_the_design_the_north_and_the_buffer(stand, tmp_path):
    grid = pf.make_grid(stand["tract"].buffer(400), spacing="200m", seed=1)
    psus = pf.assign_psus(grid)
    psus.write(tmp_path / "psus.gpkg")
    result = pf.correct_slopover(plots=tmp_path / "psus.gpkg", trees=stand["trees"])
    assert result.setting("correct", "design")["name"] == "jalisco"
    assert result.subplots.geometry.distance(psus.subplots.geometry).max() < 1e-3
    assert {"cells", "psus"} <= set(result.table_names)

    inputs = {"trees": stand["trees"], "tract": stand["tract"], "method": "buffer"}
    with pytest.raises(pf.InputError, match="grid --buffer 10m"):
        pf.correct_slopover(plots=grid, design="circle:10m", **inputs)
    wide = pf.make_grid(stand["tract"], spacing="30m", seed=1, buffer="15m")
    result = pf.correct_slopover(plots=wide, design="circle:10m", **inputs)
    shape = stand["tract"].geometry[0]
    assert result.trees["tally"].max() == pytest.approx(
        shape.buffer(15).area / shape.area, rel=1e-3
    )
    assert result.plots["unit"].notna().all()
