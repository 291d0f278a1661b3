"""`stratify` on real maps, against published counts and a plain oracle."""

import json

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import Affine
from rasterio.windows import Window

import plotframe as pf
from plotframe.stratify.counting import windows
from support import real
from support.strata import RULES, Oracle, counts_of, strata_by_rule, write_raster

ACRE_HA = 0.40468564224
NLCD_FOREST, MAPBIOMAS_FOREST = (41, 42, 43), (3, 4, 5, 6, 49)
SITES = {
    "dukes": ("dukes/nlcd_dukes.tif", "dukes/dukes_county.gpkg", None),
    "zion": ("zion/nlcd2011.tif", "zion/zion.gpkg", "EPSG:32612"),
}


@pytest.fixture(scope="module", params=SITES)
def site(request):
    raster, units, crs = SITES[request.param]
    raster, units = real(raster), real(units)
    with rasterio.open(raster) as opened:
        oracle = Oracle(gpd.read_file(units), None, crs or opened.crs)
    return raster, units, oracle, strata_by_rule(oracle.read(raster, (0, 250)), NLCD_FOREST)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_agrees_with_the_oracle(site, rule):
    raster, units, oracle, strata = site
    result = pf.post_stratify(raster, units=units, legend="nlcd", rule=rule)
    assert counts_of(result) == oracle.counts(strata[rule])


@pytest.mark.parametrize(("workers", "window"), [(1, 1536), (5, 201)])
def test_tiles_windows_and_workers_change_nothing(site, workers, window, tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "_SIDE_PIXELS", window)
    raster, units, oracle, strata = site
    with rasterio.open(raster) as whole:
        for i, (top, left) in enumerate(np.mgrid[:1400:401, :1400:467].reshape(2, -1).T):
            window = Window(left, top, 467, 401).crop(whole.height, whole.width)
            if window.width and window.height:
                place = whole.transform @ Affine.translation(left, top)
                write_raster(tmp_path / f"{i}.tif", whole.read(1, window=window), place, whole.crs)
    options = {"legend": "nlcd", "rule": "edge", "nodata": 255, "workers": workers}
    result = pf.post_stratify(tmp_path / "*.tif", units=units, **options)
    assert counts_of(result) == oracle.counts(strata["edge"])


def test_a_covariate_in_degrees_is_averaged_over_each_stratum():
    raster, dem, units = real("zion/nlcd2011.tif"), real("zion/srtm.tif"), real("zion/zion.gpkg")
    oracle = Oracle(gpd.read_file(units), None, "EPSG:32612")
    strata = strata_by_rule(oracle.read(raster), NLCD_FOREST)["majority"]
    height = np.mean(oracle.read(dem), axis=0)
    result = pf.post_stratify(raster, units=units, legend="nlcd", covariate=f"height={dem}")
    expected = [height[(oracle.unit == 0) & (strata == i)].mean() for i in (1, 2)]
    assert result.weights["height"].tolist() == pytest.approx(expected, rel=1e-12)


def test_an_elevation_model_is_refused_as_the_class_map():
    with pytest.raises(pf.InputError, match=r"srtm\.tif looks continuous"):
        pf.post_stratify(real("zion/srtm.tif"), units=real("zion/zion.gpkg"), legend="nlcd")


def test_dukes_county_holds_the_known_number_of_pixels():
    raster, units = real("dukes/nlcd_dukes.tif"), real("dukes/dukes_county.gpkg")
    result = pf.post_stratify(raster, units=units, legend="nlcd", psu_pixels=1)
    assert result.weights["psu_count"].sum() == pytest.approx(491_275, abs=5)
    assert not result.warnings


def bighorn(units, **options):
    return pf.post_stratify(
        real("bighorn/WYbighorn_forest_nonforest_250m.tif"),
        units=real(f"bighorn/{units}.shp"),
        forest=1,
        frame="native",
        psu_pixels=1,
        plots=real("wyoming/WYplt.csv"),
        col=["plot_id=CN", "lon=LON_PUBLIC", "lat=LAT_PUBLIC"],
        input_crs="EPSG:4269",
        **options,
    )


def published(name):
    return json.loads(real("wyoming/published_answers.json").read_text(encoding="utf-8"))[name]


def test_bighorn_gives_the_published_pixels_and_plots():
    result, answers = bighorn("WYbighorn_adminbnd", unit_area="polygon"), published("bighorn")
    weights = result.weights
    assert weights["psu_count"].tolist() == list(answers["pixels"].values()) == [52_289, 19_731]
    assert weights["plot_count"].tolist() == list(answers["plots"].values()) == [41, 15]
    assert weights["weight"].tolist() == pytest.approx(list(answers["weights"].values()), abs=5e-8)
    # The published acres are map areas in NAD27, where these are on WGS 84's ellipsoid.
    assert weights["area_ha"].sum() / ACRE_HA == pytest.approx(answers["acres"], rel=5e-5)
    assert len(result.plots) == 3047
    assert any("NAD27" in line for line in result.setting("stratify", "crs_operations"))


def test_bighorns_districts_give_the_published_counts_and_lose_no_stratum():
    result = bighorn("WYbighorn_districtbnd", unit_field="DISTRICTNA")
    answers = published("bighorn_districts")
    answers["Powder River Ranger District"]["pixels"]["2"] = 6398
    answers["Powder River Ranger District"]["plots"]["2"] = 6
    assert len(result.weights) == 6
    for unit, rows in result.weights.groupby("unit"):
        assert rows["psu_count"].tolist() == list(answers[unit]["pixels"].values())
        assert rows["plot_count"].tolist() == list(answers[unit]["plots"].values())
    assert result.merges.empty
    merged = bighorn("WYbighorn_districtbnd", unit_field="DISTRICTNA", min_plots=3)
    assert merged.merges.to_numpy().tolist() == [
        ["stratify", "Tongue Ranger District", "nonforest", "forest", 2]
    ]
    assert counts_of(merged)["Tongue Ranger District", "forest+nonforest"] == 22_588 + 4182


def test_amapas_municipios_add_up_to_the_state():
    boundary, raster = real("amapa/geojs-16-mun.json"), real("amapa/utm_cover_AP_rio_2020.tif")
    psus = pf.assign_psus(pf.make_grid(boundary, spacing="5km", seed=7), frame="landsat")
    result = pf.post_stratify(
        raster, plots=psus, unit_field="name", legend="mapbiomas", min_plots=0
    )
    state = pf.post_stratify(raster, plots=psus, legend="mapbiomas", min_plots=0).weights
    by_stratum = result.weights.groupby("stratum")["psu_count"].sum()
    assert dict(zip(state["stratum"], state["psu_count"], strict=True)) == by_stratum.to_dict()


@pytest.fixture(scope="module")
def amapa():
    """Three municipios, which the maps of both years cover in part."""
    rasters = [real(f"amapa/utm_cover_AP_rio_{year}.tif") for year in (1985, 2020)]
    units = gpd.read_file(real("amapa/geojs-16-mun.json"))
    units = units[units["name"].isin(["Porto Grande", "Ferreira Gomes", "Santana"])]
    oracle = Oracle(units, "name", "EPSG:32622")
    codes = (oracle.read(raster, (0, 27), same_plane=True) for raster in rasters)
    return rasters, units, oracle, [strata_by_rule(date, MAPBIOMAS_FOREST) for date in codes]


@pytest.mark.parametrize("rule", RULES)
def test_amapa_from_1985_to_2020_agrees_with_the_oracle(amapa, rule):
    (first, second), units, oracle, dates = amapa
    options = {"units": units, "unit_field": "name", "legend": "mapbiomas", "rule": rule}
    result = pf.post_stratify(first, then=second, **options)
    assert counts_of(result) == oracle.counts(*(date[rule] for date in dates))


@pytest.mark.parametrize(("frame", "crs"), [(None, 32622), ("landsat:32722", 32722)])
def test_a_southern_scene_with_negative_northings_is_on_the_frame(frame, crs):
    band = real("landsat/LT52240631988227CUB02_B3.TIF")
    unit = gpd.GeoDataFrame(geometry=[shapely.box(620_000, -419_000, 627_500, -411_000)], crs=32622)
    result = pf.post_stratify(band, units=unit.to_crs(32722), forest="11-16", frame=frame)
    oracle = Oracle(unit, None, crs, (15, 15 if crs == 32622 else 25))
    strata = strata_by_rule(oracle.read(band), range(11, 17))["majority"]
    assert counts_of(result) == oracle.counts(strata)
    assert len(result.weights) == 2
    assert not any("Not on the frame" in note for note in result.notes)
