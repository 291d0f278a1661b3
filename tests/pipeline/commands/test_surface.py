import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import plotframe as pf
from support import cli, real

BOX = shapely.box(0, 0, 130, 110)
RAGGED = shapely.Polygon([(0, 0), (150, 9), (95, 60), (140, 130), (8, 118)]) - shapely.box(
    30, 30, 36, 80
)
COLUMNS = {"trees": "trees_per_ha", "basal_area": "basal_area_m2_ha"}


def stems(count=700):
    rng = np.random.default_rng(2)
    x, y = rng.uniform(-5, 150, (2, count)).round(1)
    return pd.DataFrame({"x": x, "y": y, "dbh_cm": rng.gamma(2, 9, count).round(1) + 0.5})


def surface(tract=RAGGED, **flags):
    return pf.simulate_surface(tract=tract, **{"input_crs": "local"} | flags)


def some_cells(result, method, count=400):
    cells = result.dataset.sel(correction=method).to_dataframe().dropna().reset_index()
    cells = cells.sample(count, random_state=1).drop(columns=["correction", "spatial_ref"])
    return cells.assign(plot_id=[f"p{n}" for n in range(count)]).reset_index(drop=True)


def assert_as_correct_gives(result, method, tolerance=1e-9, **flags):
    cells = some_cells(result, method)
    plots = gpd.GeoDataFrame(cells[["plot_id"]], geometry=shapely.points(cells[["x", "y"]]))
    plots = plots.set_crs(result.dataset.rio.crs.to_wkt())
    found = pf.correct_slopover(plots=plots, method=method, **flags).plots
    for variable, column in COLUMNS.items():
        ours, theirs = cells[variable].to_numpy(), found[column].fillna(0).to_numpy()
        assert ours == pytest.approx(theirs, rel=tolerance, abs=1e-9), (method, variable)


@pytest.mark.parametrize(
    ("design", "tract", "methods"),
    [
        ("fia", RAGGED, "all"),
        ("jalisco", RAGGED, "walkthrough,reflection"),
        ("baf:4m2/ha", RAGGED, "all"),
        ("fia", BOX, "mirage"),
    ],
    ids=["fia", "jalisco", "baf", "mirage"],
)
def test_a_cell_holds_what_correct_gives_for_a_plot_there(design, tract, methods):
    flags = {"trees": stems(), "tract": tract, "design": design, "input_crs": "local"}
    result = surface(**flags, method=methods, step="3m")
    for method in result.dataset["correction"].values.tolist():
        wide = {}
        if method == "buffer":
            wide = {"buffer": f"{result.setting('surface', 'buffer_m')!r}m"}
        assert_as_correct_gives(result, method, **flags, **wide)


@pytest.mark.parametrize(("crs", "design"), [(32613, "fia"), (4326, "jalisco"), (2232, "infys")])
def test_and_on_a_map_far_from_its_meridian(crs, design):
    corner = np.array([250_000, 4_300_000])
    tract = gpd.GeoSeries([shapely.transform(RAGGED, lambda xy: xy + corner)], crs=32613).to_crs(
        crs
    )
    points = shapely.points(stems()[["x", "y"]] + corner)
    trees = gpd.GeoDataFrame(stems()[["dbh_cm"]], geometry=points, crs=32613)
    flags = {"trees": trees, "tract": tract, "design": design, "layout_north": "true"}
    result = pf.simulate_surface(**flags, method=["walkabout", "area"], step="3m")
    for method in ("walkabout", "area"):
        assert_as_correct_gives(result, method, 1e-5, **flags)


def test_one_tree_on_paper():
    tree = pd.DataFrame({"x": [0.0], "y": [50.0], "dbh_cm": [20], "volume": [3]})
    flags = {"design": "circle:10m", "step": "0.1m", "value": "volume"}
    summary = surface(shapely.box(0, 0, 50, 100), trees=tree, **flags).summary
    seen = np.pi * 50 / 5000
    assert summary["true_per_ha"].tolist() == [6, 6]
    assert summary["bias_pct"].tolist() == pytest.approx([-50, 0], abs=0.05)
    assert summary["variance"][1] == pytest.approx(36 * (1 - seen) / seen, rel=1e-3)


def test_scbi_in_the_deer_fence():
    files = {
        "tract": real("scbi/deer_exclosure_plotcoords.wkt"),
        "trees": real("scbi/stems_2018.csv"),
    }
    summary = surface(**files, design="fia", method="none,walkabout,area", step="1m").summary
    assert summary["bias_pct"][:2].max() < -15
    assert summary["bias_pct"][2:].abs().max() < 0.5


def test_with_only_a_boundary():
    side, radius = 100, 10
    summary = surface(shapely.box(0, 0, side, side), design="circle:10m", step="2m").summary
    bias = summary[summary["variable"] == "trees"].set_index("method")["bias_pct"]
    lost = 8 * radius / (3 * np.pi * side) - radius**2 / (2 * np.pi * side**2)
    assert bias["none"] == pytest.approx(-100 * lost, abs=0.1)
    assert bias[["area", "buffer"]].abs().max() < 0.15
    assert bias["none"] < bias["walkthrough"] < bias["walkabout"] + 0.05 < 0.15


def test_made_up_stands():
    def made(stand, seed=4):
        flags = {"design": "circle:8m", "method": "none", "step": "2m", "value": "trees"}
        return surface(BOX, stand=stand, density="2000/ha", seed=seed, **flags)

    random, clustered, edge = (made(stand) for stand in ("random", "clustered", "edge"))
    assert len(random.stems) == len(clustered.stems) == len(edge.stems) == 2860
    assert clustered.summary["cv_pct"][0] > 2 * random.summary["cv_pct"][0]
    assert edge.summary["bias_pct"][0] < 1.3 * random.summary["bias_pct"][0] < 0
    assert random.stems.equals(made("random", "4").stems)
    assert not random.stems.equals(made("random", 5).stems)


def logs(count=60):
    rng = np.random.default_rng(8)
    butt, turn = rng.uniform(0, 130, (count, 2)), rng.uniform(0, 7, count)
    tip = butt + rng.uniform(3, 12, (count, 1)) * np.column_stack([np.cos(turn), np.sin(turn)])
    table = pd.DataFrame(np.hstack([butt, tip]), columns=["butt_x", "butt_y", "tip_x", "tip_y"])
    return table.assign(
        butt_diameter_cm=rng.uniform(20, 50, count), tip_diameter_cm=12, tilt_deg=15
    )


@pytest.mark.parametrize(
    ("method", "flags"),
    [("dlpds", {"factor": "14m3/ha", "max_distance": "20m"}), ("prs", {"angle": 60})],
)
def test_logs(method, flags):
    result = surface(logs=logs(), log_method=method, **flags, method="all", step="1m")
    bias = result.summary[result.summary["variable"] == "volume_m3"].set_index("method")["bias_pct"]
    assert bias["none"] < -2
    assert bias.drop(["none", "walkthrough"]).abs().max() < 0.5
    for edge in bias.index:
        cells, given = some_cells(result, edge, 150), {"logs": logs(), "input_crs": "local"}
        plots = cells[["plot_id", "x", "y"]]
        found = pf.tally_deadwood(
            plots=plots, **given, method=method, **flags, tract=RAGGED, edge=edge
        )
        assert cells["volume_m3"].tolist() == pytest.approx(found.plots["volume_m3_ha"].tolist())


def test_workers_change_nothing():
    for flags in (
        {"trees": stems(), "design": "fia", "method": "walkabout", "step": "0.5m"},
        {"logs": logs(), "log_method": "lis", "line_length": "20m", "seed": 1, "step": "1m"},
    ):
        one, three = (surface(**flags, workers=workers).dataset for workers in (1, 3))
        assert one.identical(three)


def test_the_geotiff_and_the_picture(tmp_path):
    gpd.GeoSeries([BOX], crs=32613).translate(500_000, 4e6).to_file(tmp_path / "tract.gpkg")
    flags = {"design": "circle:10m", "stand": "random", "seed": "1", "step": "2m"}
    files = {"tract": "tract.gpkg", "raster": "out.tif", "picture": "out.png"}
    given = flags | {key: tmp_path / name for key, name in files.items()}
    done = cli("simulate", "surface", *(f"--{key}={value}" for key, value in given.items()))
    assert done.code == 0, done.err
    dataset = pf.simulate_surface(tract=given["tract"], **flags).dataset
    with rasterio.open(given["raster"]) as image:
        assert (image.crs.to_epsg(), image.descriptions[3]) == (32613, "area basal_area")
        found = next(image.sample([(500_003, 4_000_051)]))[3]
    at = {"correction": "area", "x": 500_003, "y": 4_000_051}
    assert 0 < found == pytest.approx(float(dataset["basal_area"].sel(at)))
    assert given["picture"].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"method": "walkthrough"}, "These fit"),
        ({"method": "mirage", "trees": stems(), "step": "4m"}, "straight edges"),
        ({"method": "field"}, "no crew"),
        ({"step": "1mm"}, "--max-cells"),
        ({"step": "900m", "method": "none"}, "No point"),
        ({"trees": stems(), "stand": "edge"}, "--stand has no use"),
        ({"trees": stems().assign(year=range(700))}, "several years"),
        ({"trees": stems(), "value": "tres"}, "Did you mean 'trees'"),
        ({"dbh": "1cm"}, "tallies no tree"),
        ({"raster": "out.png"}, "GeoTIFF"),
        ({"logs": logs()}, "--design has no use"),
    ],
)
def test_refusals(flags, words):
    with pytest.raises(pf.InputError, match=words):
        surface(design="fia", **flags)
