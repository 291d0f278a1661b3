"""`map` against R's gstat on the Meuse data, and against every stem of a real forest."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio

import plotframe as pf
from plotframe.mapping import empirical_variogram, fit_variogram
from support import real
from support.fields import sampled, write_raster


@pytest.fixture(scope="module")
def answers():
    return json.loads(real("meuse/answers.json").read_text())


def meuse(trend, **options):
    covariate = {"sqrt_dist": real("meuse/sqrt_dist.tif")} if trend else None
    points = real("meuse/points.csv")
    return pf.make_map(points, value="log_zinc", input_crs=28992, covariate=covariate, **options)


@pytest.mark.parametrize(("name", "best"), [("log_zinc", "sph"), ("residuals_on_sqrt_dist", "exp")])
def test_bins_and_the_better_fit_are_gstats(answers, name, best):
    result, theirs = meuse(name != "log_zinc"), answers["variogram"][name]
    assert result.variogram["pairs"].tolist() == theirs["bins"]["pairs"]
    assert result.variogram["distance_m"].tolist() == pytest.approx(theirs["bins"]["distance"])
    assert result.variogram["gamma"].tolist() == pytest.approx(theirs["bins"]["gamma"])
    fit = theirs[f"fit_{best}"]
    assert result.setting("map", "variogram")["model"] == best
    wanted = [fit["nugget"], fit["partial_sill"], fit["range"]]
    assert result.model["value"][:3].tolist() == pytest.approx(wanted, rel=1e-3)


def test_the_worse_fit_is_gstats_too(answers):
    points, theirs = pd.read_csv(real("meuse/points.csv")), answers["variogram"]["log_zinc"]
    bins = empirical_variogram(points[["x", "y"]].to_numpy(float), points["log_zinc"].to_numpy())
    fit, wanted = fit_variogram(bins, ("exp",)), theirs["fit_exp"]
    assert (fit.nugget, fit.sill, fit.range_m) == pytest.approx(
        (wanted["nugget"], wanted["partial_sill"], wanted["range"]), rel=1e-3
    )


@pytest.mark.parametrize("name", ["ok_global", "ok_n32", "uk_global", "trend_n32"])
def test_predictions_variances_and_validation_are_gstats(answers, name, tmp_path):
    theirs = answers["kriging"][name]
    with rasterio.open(real("meuse/sqrt_dist.tif")) as file:
        mask = write_raster(tmp_path / "m.tif", file.read_masks(1), 40, file.bounds[:2], file.crs)
    result = meuse(
        "sqrt_dist" in theirs["formula"],
        variogram="sph {nugget} {partial_sill} {range}m".format(**theirs["variogram"]),
        neighbours=theirs["neighbours"],
        pixel="40m",
        mask=mask,
        raster=tmp_path / "map.tif",
    )
    grid, left_out = (pd.read_csv(real(f"meuse/gstat_{kind}.csv")) for kind in ("grid", "loo"))
    value, error = sampled(tmp_path / "map.tif", grid[["x", "y"]].to_numpy())
    assert value == pytest.approx(grid[f"{name}_pred"], abs=1e-4)
    assert result.plots["predicted"].to_numpy() == pytest.approx(left_out[f"{name}_pred"], abs=1e-4)
    scores, excess = result.validation.set_index("scheme"), error**2 - grid[f"{name}_var"]
    assert scores["baseline_rmse"].iloc[0] == pytest.approx(answers["baseline_loo_rmse"])
    if name == "trend_n32":  # gstat takes the trend as known, and we add its variance
        assert result.model["value"][3:].tolist() == pytest.approx(theirs["beta"], abs=1e-4)
        assert excess.min() > -1e-6 and excess.mean() < 0.002
        return
    assert excess.abs().max() < 1e-4
    for ours, key in (("leave_one_out", "leave_one_out"), ("blocks", "blocks_1km")):
        for score in ("rmse", "bias", "r2", "coverage_95") * (key in theirs):
            assert scores.loc[ours, score] == pytest.approx(theirs[key][score], abs=1e-4)


def test_a_sample_of_scbi_maps_the_basal_area_of_all_its_stems(tmp_path):
    stems = pd.read_csv(real("scbi/stems_2018.csv"))
    area_m2 = np.pi * (stems["dbh_cm"] / 200) ** 2
    edges = np.arange(0, 401, 20), np.arange(0, 641, 20)
    truth = np.histogram2d(stems["x"], stems["y"], edges, weights=area_m2)[0].ravel() / 0.04
    xy = np.indices((20, 32)).reshape(2, -1).T * 20.0 + 10
    chosen = np.random.default_rng(1).permutation(640) < 200
    plots = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "ba": truth})[chosen]
    result = pf.make_map(
        plots, value="ba", input_crs="local", pixel="20m", raster=tmp_path / "map.tif"
    )
    value, error = sampled(tmp_path / "map.tif", xy)
    assert result.map_totals["area_ha"].item() == pytest.approx(25.6)
    sampling_error = 25.6 * truth.std() / np.sqrt(200)
    assert result.map_totals["map_total"].item() == pytest.approx(
        area_m2.sum(), abs=2 * sampling_error
    )
    missed = (value - truth)[~chosen]
    assert 0.92 <= np.mean(np.abs(missed) <= 1.96 * error[~chosen]) <= 0.98
    assert result.validation["rmse"][0] == pytest.approx(np.sqrt(np.mean(missed**2)), rel=0.15)
