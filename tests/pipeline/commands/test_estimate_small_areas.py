"""Small areas: JoSAE's answers for Norway, and every municipio of Jalisco."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from pytest import approx

import plotframe as pf
from plotframe import InputError
from support import real


def areas(plots, weights, **options):
    options = {"value": "biomass_mg_ha", "small_area": True, **options}
    return pf.estimate_totals(plots=plots, weights=weights, **options)


def test_norway_gives_josaes_answers(tmp_path):
    answers = json.loads(real("small_areas/answers.json").read_text(encoding="utf-8"))
    weights = pd.read_csv(real("small_areas/norway_units.csv"))
    weights["area_ha"] = weights.pop("pixel_count") * 0.0256
    result = areas(real("small_areas/norway_plots.csv"), weights, covariate="canopy_height")
    found, theirs = result.estimates[:-1], pd.DataFrame(answers["units"])
    names = {"per_ha": "eblup", "per_ha_se": "prasad_rao_se", "plot_count": "plot_count"}
    for ours, name in (
        names | {"direct_per_ha": "direct", "direct_per_ha_se": "direct_se"}
    ).items():
        assert list(found[ours]) == approx(list(theirs[name]), rel=1e-4, nan_ok=True), ours
    model = [answers["unit_variance"], answers["plot_variance"], *answers["beta"]]
    assert list(result.small_area_model["value"]) == approx(model, rel=1e-4)
    pf.write_report(result, output=tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "From its own plots" in text and "Prasad, N. G. N." in text and "153.8" in text


def balanced(spread=10.0):
    rng = np.random.default_rng(3)
    y = 50 + rng.normal(0, 5, (6, 4))
    y += np.linspace(-spread, spread, 6)[:, None] - y.mean(axis=1, keepdims=True) + 50
    plots = pd.DataFrame({"plot_id": range(24), "unit": np.repeat(range(6), 4)})
    weights = pd.DataFrame({"unit": range(7), "area_ha": 100.0})
    return plots.assign(biomass_mg_ha=y.ravel()), weights, y


def test_without_a_covariate_a_balanced_sample_gives_the_analysis_of_variance():
    plots, weights, y = balanced()
    within, between = y.var(axis=1, ddof=1).mean(), 4 * y.mean(axis=1).var(ddof=1)
    found = areas(plots, weights).estimates.set_index("unit")
    shrunk = y.mean() + (1 - within / between) * (y.mean(axis=1) - y.mean())
    assert list(found["per_ha"][:7]) == approx([*shrunk, y.mean()])
    assert found.loc["6", "per_ha_se"] ** 2 == approx((between - within) / 4 + between / 24)
    assert found.loc["6", "plot_count"] == 0 and np.isnan(found.loc["6", "direct_per_ha"])


def test_the_whole_stays_design_based_and_no_variance_between_units_is_named():
    plots, weights, _ = balanced(spread=0.0)
    result, plain = areas(plots, weights[:6]), areas(plots, weights[:6], small_area=False)
    whole = [r.estimates.iloc[-1][plain.estimates.columns].to_dict() for r in (result, plain)]
    assert whole[0] == whole[1]
    assert len(result.warnings) == 1 and "no variance between units" in result.warnings[0]


def test_what_is_refused():
    plots, weights, _ = balanced()
    with pytest.raises(InputError, match="same on every plot"):
        areas(plots.assign(h=3.0), weights.assign(h=2.0), covariate="h")
    with pytest.raises(InputError, match="8 plots in 2 units"):
        areas(plots[:8], weights)
    with pytest.raises(InputError, match="takes no --per"):
        areas(plots, weights, per="area")


def test_every_municipio_of_jalisco_gets_an_estimate(tmp_path):
    units = gpd.read_file(real("mexico/jalisco_municipios_inegi.gpkg")).to_crs(32613)
    units = units[["geometry"]].assign(name=[f"m{at}" for at in range(len(units))])
    west, south, east, north = units.total_bounds + 5000 * np.array([-1, -1, 1, 1])
    row, column = np.indices((int((north - south) // 1000), int((east - west) // 1000)))
    height = 20 + 10 * np.sin(row / 30) + 5 * np.cos(column / 20)
    profile = {"width": row.shape[1], "height": len(row), "count": 1, "dtype": "float32"}
    profile |= {"crs": 32613, "transform": rasterio.Affine(1000, 0, west, 0, -1000, north)}
    for name, values in {"cover": 1.0 + (height > 20), "height": height}.items():
        with rasterio.open(tmp_path / f"{name}.tif", "w", **profile) as raster:
            raster.write(values.astype("float32"), 1)
    grid = pf.make_grid(units, spacing="17km", seed=1)
    strata = pf.post_stratify(
        tmp_path / "cover.tif",
        units=units,
        unit_field="name",
        plots=grid,
        psu_pixels=1,
        frame="native",
        forest="2",
        covariate=f"height={tmp_path / 'height.tif'}",
    )
    plots = pd.DataFrame(strata.plots[["plot_id", "unit", "stratum", "height"]])
    noise = np.random.default_rng(1).normal(0, 8, len(plots))
    plots["biomass_mg_ha"] = 5 * plots["height"] + noise
    weights = strata.weights
    found = areas(plots, weights, covariate="height").estimates.set_index("unit").drop("all")
    assert len(found) == 125 and (found["per_ha_se"] > 0).all()
    assert {0, 1} <= set(found["plot_count"])
    true = (5 * weights["height"] * weights["area_ha"]).groupby(weights["unit"]).sum()
    assert (found["total"] - true).div(found["area_ha"]).abs().max() < 5
