import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from support.fields import CORNER, CRS, bands, ordinary_kriging, points

OPTIONS = {"value": "height", "input_crs": CRS, "variogram": "exp 0.2 1 600m", "pixel": "100m"}
BOX = gpd.GeoDataFrame(geometry=[shapely.box(*CORNER, *CORNER + 4000)], crs=CRS)


@pytest.fixture(scope="module")
def small():
    return pf.make_map(points(count=60), mask=BOX, **OPTIONS)


@pytest.fixture(scope="module")
def inventory(demo):
    return pf.make_map(demo / "out/inventory.gpkg", variogram="exp 100 200 1km", pixel="250m")


@pytest.fixture(scope="module")
def infilled(inventory):
    return pf.add_infill(inventory, count=6)


def xy_of(table):
    return shapely.get_coordinates(table.geometry.array)


def infill_ids(result):
    assert result.plots["infill"].isin([0, 1]).all()
    return result.plots["plot_id"][result.plots["infill"] == 1].tolist()


def tally_with(demo, ids):
    """The demo's trees and visits, with one big tree on each of the plots."""
    tree = {"subplot": 1, "tree_id": 1, "azimuth": 0, "distance_m": 1, "dbh_cm": 90, "volume_m3": 5}
    new = {"trees": tree, "visits": {"sampled": 1}}
    return {
        name: pd.concat([pd.read_csv(demo / f"{name}.csv"), pd.DataFrame({"plot_id": ids, **row})])
        for name, row in new.items()
    }


def test_each_plot_has_the_highest_variance_left_by_those_before_it(small):
    chosen, xy = pf.add_infill(small, count=3).infill, xy_of(small.plots)
    others = CORNER + 50 + 100 * np.random.default_rng(1).integers(0, 40, (100, 2))
    for place, error in zip(xy_of(chosen), chosen["standard_error"], strict=True):
        variances = [ordinary_kriging(xy, xy[:, 0], at, 32)[1] for at in (place, *others)]
        assert error**2 == pytest.approx(variances[0], rel=1e-4)
        assert variances[0] >= 0.999 * max(variances)
        xy = np.vstack([xy, place])


def test_infill_lowers_the_mean_variance_as_it_says_and_more_than_random_plots(small, tmp_path):
    def mean_variance(xy):
        new = pd.DataFrame({"plot_id": range(20), "x": xy[:, 0], "y": xy[:, 1], "height": 20})
        path = tmp_path / "map.tif"
        plots = pd.concat([points(count=60), new])
        pf.make_map(plots, mask=BOX, raster=path, overwrite=True, **OPTIONS)
        return np.mean(bands(path)[1] ** 2)

    result, random = pf.add_infill(small, count=20), np.random.default_rng(2)
    ours = mean_variance(xy_of(result.infill))
    assert result.setting("infill", "variance_after") == pytest.approx(ours, rel=1e-4)
    assert ours < min(mean_variance(CORNER + 4000 * random.random((20, 2))) for _ in range(5))


def test_a_second_round_keeps_the_first_and_goes_on_from_it(small, tmp_path):
    pf.add_infill(small, count=2).write(tmp_path / "first.gpkg")
    twice, once = pf.add_infill(tmp_path / "first.gpkg", count=2), pf.add_infill(small, count=4)
    assert infill_ids(twice) == twice.infill["plot_id"].tolist() == infill_ids(once)
    assert twice.infill["rank"].tolist() == [1, 2, 3, 4]


def test_the_least_distance_is_kept_and_bad_input_is_refused(small, demo):
    xy = xy_of(pf.add_infill(small, count=4, min_distance="450m").plots)
    assert np.sort(np.linalg.norm(xy[-4:, None] - xy, axis=2))[:, 1].min() >= 450
    with pytest.raises(pf.InputError, match="room for only 0 new plots"):
        pf.add_infill(small, count=1, min_distance="9km")
    with pytest.raises(pf.InputError, match="1 or more"):
        pf.add_infill(small, count=0)
    with pytest.raises(pf.InputError, match="output of `map`"):
        pf.add_infill(demo / "trees.csv", count=1)


def test_the_plots_get_whole_psus_subplots_and_crew_sheets(infilled, tmp_path):
    ids = infill_ids(infilled)
    new = infilled.plots[infilled.plots["infill"] == 1]
    squares = infilled.psus.set_index("psu_id").geometry[new["psu_id"]]
    assert squares.within(infilled.boundary.to_crs(squares.crs).union_all()).all()
    assert xy_of(squares.centroid) == pytest.approx(xy_of(new), abs=1e-6)
    assert infilled.subplots["plot_id"].value_counts()[ids].tolist() == [5] * 6
    pf.export_files("crew", infilled, output=tmp_path / "crew")
    sheets = "".join(p.read_text(encoding="utf-8") for p in (tmp_path / "crew").rglob("*.html"))
    assert all(name in sheets for name in ids)


def test_a_repeated_psu_keeps_the_plots_their_mark_and_their_subplots(infilled, tmp_path):
    again = pf.assign_psus(infilled.write(tmp_path / "infill.gpkg"))
    ids = infill_ids(infilled)
    assert infill_ids(again) == ids == again.infill["plot_id"].tolist()
    assert again.plots["ha_per_plot"].isna().equals(again.plots["infill"] == 1)
    old, new = (xy_of(r.subplots[r.subplots["plot_id"].isin(ids)]) for r in (infilled, again))
    assert new == pytest.approx(old, abs=1e-6)


def test_measured_plots_improve_the_map_and_change_no_estimate(inventory, infilled, demo):
    ids, tract = infill_ids(infilled), demo / "districts.gpkg"
    corrected = pf.correct_slopover(plots=infilled, tract=tract, **tally_with(demo, ids))
    assert infill_ids(corrected) == ids
    for result in (infilled, corrected):
        pd.testing.assert_frame_equal(
            *(pf.estimate_totals(r).estimates for r in (inventory, result))
        )
    remapped = pf.make_map(corrected, variogram="exp 100 200 1km", pixel="250m")
    assert remapped.validation["plot_count"][0] == inventory.validation["plot_count"][0] + 6
    assert remapped.map_totals["total"].tolist() == inventory.map_totals["total"].tolist()
    now = pf.add_infill(remapped, count=1).setting("infill", "variance_before")
    assert now == pytest.approx(infilled.setting("infill", "variance_after"), rel=1e-3)
    assert now < 0.999 * infilled.setting("infill", "variance_before")


def test_a_projects_rerun_keeps_its_infill_plots_and_takes_their_trees(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    project = folder / "inventory.toml"
    text = project.read_text(encoding="utf-8").replace("[map]", '[map]\npixel = "500m"')
    project.write_text(text + "\n[infill]\ncount = 3\n", encoding="utf-8")
    first = pf.run_project(project)
    ids = infill_ids(first)
    for name, table in tally_with(demo, ids[:2]).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    assert pf.check_inputs(project).setting("check", "errors") == 0
    second = pf.run_project(project)
    assert infill_ids(second) == ids == second.infill["plot_id"].tolist()
    assert second.plots.set_index("plot_id")["observed"][ids].notna().tolist() == [
        True,
        True,
        False,
    ]
    assert "infill_input" not in second.plots
    pd.testing.assert_frame_equal(first.estimates, second.estimates)
    pd.testing.assert_frame_equal(first.weights, second.weights)


def test_infill_plots_change_no_other_plots_visits(demo):
    options = {"spacing": "3km", "seed": 1, "start_year": 2020, "schedule": "random"}
    plots = pf.assign_psus(pf.make_grid(demo / "districts.gpkg", **options))
    made = pf.make_map(plots, value="shift_m", variogram="exp 1 1 2km", pixel="1km")
    again = pf.assign_psus(pf.add_infill(made, count=3))
    assert again.schedule.to_dict("list") == plots.schedule.to_dict("list")


def test_a_repeated_stratify_counts_no_infill_plot(inventory, infilled, demo):
    again = pf.post_stratify(demo / "cover.tif", plots=infilled, legend="nlcd", unit_field="name")
    pd.testing.assert_frame_equal(again.weights, inventory.weights)
