"""Each GeoPackage holds the chain so far, and a repeated step replaces only what rests on it."""

import dataclasses
import hashlib

import pandas as pd
import pytest
import shapely

import plotframe as pf
from support import cli


@pytest.fixture(scope="module")
def whole(demo):
    return pf.read(demo / "out/inventory.gpkg")


@pytest.fixture(autouse=True)
def here(demo, monkeypatch):
    monkeypatch.chdir(demo)


def steps(result):
    return list(result.provenance["step"].unique())


def corrected(plots, **options):
    return pf.correct_slopover(plots=plots, trees="trees.csv", visits="visits.csv", **options)


def test_commands_one_by_one_give_what_the_project_gives(whole, tmp_path):
    lines = [
        f"grid districts.gpkg --spacing 1km --panels 5 --seed {whole.setting('grid', 'seed')}",
        "psu {}",
        "stratify cover.tif --plots {} --legend nlcd --unit-field name",
        "correct --plots {} --trees trees.csv --visits visits.csv --tract districts.gpkg",
        "estimate {} --value trees basal_area volume_m3",
        "map {} --category cover=cover.tif",
    ]
    for number, line in enumerate(lines):
        words = [tmp_path / f"{number - 1}.gpkg" if word == "{}" else word for word in line.split()]
        assert cli(*words, "-o", tmp_path / f"{number}.gpkg").code == 0
    last = pf.read(tmp_path / "5.gpkg")
    assert last.table_names == whole.table_names
    for name in set(whole.table_names) - {"provenance"}:
        pd.testing.assert_frame_equal(last.table(name), whole.table(name), check_dtype=False)


def test_provenance_has_the_version_seed_operations_and_checksums(whole, demo):
    assert whole.setting("grid", "version") == pf.__version__
    assert whole.setting("grid", "seed").startswith("demo-only")
    assert "UTM zone 13N" in whole.setting("grid", "crs_operations")[0]
    inputs = {
        entry["file"]: entry for step in steps(whole) for entry in whole.setting(step, "inputs")
    }
    assert (
        inputs["trees.csv"]["sha256"]
        == hashlib.sha256((demo / "trees.csv").read_bytes()).hexdigest()
    )
    assert inputs["cover.tif"]["bytes"] == (demo / "cover.tif").stat().st_size
    assert str(demo) not in "".join(whole.provenance["value"])


def test_a_new_map_keeps_the_trees_and_drops_the_estimates(whole):
    again = pf.post_stratify("cover.tif", plots=whole, forest="42")
    assert steps(again) == ["grid", "psu", "correct", "stratify"]
    assert "estimates" not in again.table_names
    pd.testing.assert_frame_equal(again.trees, whole.trees)
    assert again.plots["stratum_previous"].tolist() == whole.plots["stratum"].tolist()
    assert set(again.weights["unit"]) == set(again.plots["unit"]) == {"whole"}
    third = pf.post_stratify("cover.tif", plots=again, forest="42")
    assert list(third.plots.columns) == list(again.plots.columns)


def test_repeating_psu_drops_all_that_rests_on_the_plots_places(whole):
    again = pf.assign_psus(whole, design="fia")
    assert steps(again) == ["grid", "psu"]
    assert not {"trees", "weights", "estimates", "tract"} & set(again.table_names)
    assert not {"stratum", "sampled", "trees_per_ha"} & set(again.plots.columns)
    assert set(again.checks["step"]) <= {"grid", "psu"}
    assert len(again.subplots) == 4 * len(whole.plots)


def test_repeating_correct_replaces_its_columns_in_either_unit_system(whole):
    us = corrected(whole, unit_system="us")
    assert "tract" not in us.table_names
    assert "correct" not in set(us.checks["step"])
    assert "trees_per_ha" not in us.plots
    per_ac = whole.plots["trees_per_ha_uncorrected"] * 0.40468564224
    pd.testing.assert_series_equal(us.plots["trees_per_ac"], per_ac, check_names=False)
    assert us.trees["volume_m3"].equals(whole.trees["volume_m3"])  # the user's own column
    metric = corrected(us, tract="districts.gpkg")
    unmapped = whole.plots.drop(columns=["observed", "predicted"])
    pd.testing.assert_frame_equal(metric.plots, unmapped, check_like=True, check_dtype=False)


def test_the_users_column_travels_along_and_gives_way_to_ours(whole):
    mine = whole.plots[["plot_id", "geometry"]].assign(crew="=A", shift_m="mine")
    placed = pf.assign_psus(mine, seed=1)
    again = pf.assign_psus(placed, design="fia")
    for plots in (placed.plots, again.plots):
        assert set(plots["crew"]) == {"=A"}
        assert set(plots["shift_m_input"]) == {"mine"}
        assert plots["shift_m"].max() < 1e-6


def test_to_crs_moves_every_layer_and_no_number(whole):
    moved = corrected(whole, tract="districts.gpkg", to_crs="EPSG:4326")
    assert {moved.table(name).crs.to_epsg() for name in ("plots", "cells", "trees")} == {4326}
    back = corrected(moved, tract="districts.gpkg")
    pd.testing.assert_series_equal(back.trees["per_ha"], whole.trees["per_ha"], rtol=1e-6)


def test_a_result_is_frozen(whole):
    plots = whole.plots
    plots["panel"] = 0
    assert whole.plots["panel"].min() == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        whole.plots = plots
    with pytest.raises(AttributeError, match="Did you mean 'weights'"):
        _ = whole.weight
    with pytest.raises(TypeError, match="'spaceing'"):
        pf.make_grid("districts.gpkg", spaceing="1km")


def test_inputs_beside_plots_in_local_metres_are_local_too():
    tract = shapely.box(0, 0, 100, 100)
    grid = pf.make_grid(tract, spacing="30m", seed=1, input_crs="local")
    stems = pd.DataFrame({"x": [50], "y": [1], "dbh_cm": [30]})
    cruise = pf.correct_slopover(plots=grid, trees=stems, tract=tract, design="circle:40m")
    assert cruise.weights["area_ha"].tolist() == [1]
