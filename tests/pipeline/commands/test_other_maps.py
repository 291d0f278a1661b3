"""Other prime meridians, old datums, kept plots, and the codes of well-known maps."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS, Geod, Transformer
from pytest import approx

import plotframe as pf
from plotframe.core.crs import WGS84, transform_xy
from plotframe.core.log import Log
from plotframe.core.north import Compass
from plotframe.stratify.classes.groups import NODATA, legend_classes
from support import real


@pytest.mark.parametrize(
    ("code", "lon", "lat"),
    [(20790, -7, 41), (31281, 11, 47), (27572, 6, 48), (21780, 9, 46.5), (2062, -1, 41)],
)
def test_grid_north_is_the_maps_y_axis_from_any_prime_meridian(code, lon, lat):
    crs = CRS(code)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    ahead = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y + 100)
    azimuth = Geod(ellps="WGS84").inv(lon, lat, *ahead)[0]
    assert Compass(crs).offset("grid", np.array([[x, y]]), crs) == approx([azimuth], abs=0.01)


def test_a_boundary_in_grads_from_paris():
    square = gpd.GeoDataFrame(geometry=[shapely.box(7e5, 66e5, 7.1e5, 66.1e5)], crs=2154)
    plots = pf.make_grid(square.to_crs(4807), spacing="1km", seed=1)
    assert plots.region["area_ha"].sum() == approx(10_000, rel=2e-3)
    assert plots.plots["lon"].between(2.99, 3.14).all()
    assert plots.plots["lat"].between(46.49, 46.6).all()


@pytest.mark.parametrize(
    ("crs", "lonlat", "words"),
    [
        (4248, (-70, -10), "stated accuracy of 16 m"),
        ("+proj=longlat +ellps=clrk66", (-104, 20), "applied none"),
        (4269, (-105, 42), None),
        (4269, (-104, 20), None),
        (4674, (-52, 1), None),
        ("+proj=longlat +R=6371007", (-104, 20), None),
    ],
)
def test_a_rough_datum_shift_is_warned_of(crs, lonlat, words):
    transform_xy(np.array([lonlat], float), CRS(crs), WGS84, log := Log())
    assert [words in warning for warning in log.warnings] == [True] * bool(words)


def test_a_rough_shift_matters_between_plots_and_their_tract():
    tract = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 22e5, 500_500, 2_200_500)], crs=26713)
    plots = gpd.GeoDataFrame({"plot_id": [1]}, geometry=tract.centroid)
    options = {"trees": pd.DataFrame({"plot_id": [1], "dbh_cm": 20}), "design": "circle:500m2"}
    assert not pf.correct_slopover(plots=plots, tract=tract, **options).warnings
    mixed = pf.correct_slopover(plots=plots.to_crs(32613), tract=tract, **options)
    assert "datum shift" in mixed.warnings[0]


def test_kept_plots_with_gaps_may_be_forest_only():
    land = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 22e5, 51e4, 221e4)], crs=32613)
    old = pf.make_grid(land, spacing="500m", seed=1)
    plots = old.plots[["plot_id", "lon", "lat"]]

    def warnings(kept):
        return " ".join(pf.make_grid(land, like=old.cells, seed=2, keep=kept).warnings)

    assert "nonforest" in warnings(plots.sample(frac=0.5, random_state=1))
    assert "nonforest" not in warnings(plots[plots["lat"] > plots["lat"].median()])


def test_legends_follow_their_makers():
    def groups(legend, *codes):
        return legend_classes(legend).classify(np.array(codes, np.int16), None).tolist()

    assert groups("mapbiomas", 3, 4, 49, 9, 12, 27) == [0, 0, 0, 1, 1, NODATA]
    assert groups("corine", 23, 29, 50, 48, 999) == [0, 1, 1, NODATA, NODATA]


def test_bighorns_elevations_are_no_class_map_and_its_datum_is_no_alarm():
    units = real("bighorn/WYbighorn_adminbnd.shp")
    with pytest.raises(pf.InputError, match="looks continuous"):
        pf.post_stratify(real("bighorn/WYbighorn_dem_250m.img"), units=units, forest=1)
    cover = real("bighorn/WYbighorn_forest_nonforest_250m.tif")
    result = pf.post_stratify(cover, units=units, forest=1, frame="native", psu_pixels=1)
    assert not any("datum" in warning for warning in result.warnings)


@pytest.mark.parametrize(("header", "day"), [("date", "15 mayo 2020"), ("Fecha", "15/05/2020")])
def test_deadwood_reads_the_plots_dates_for_magnetic_north(header, day):
    tract = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 50e5, 500_100, 5_000_100)], crs=32610)
    plots = pd.DataFrame({"plot_id": [1], "x": 500_009, "y": 5_000_050})
    logs = pd.DataFrame({"plot_id": 1, "azimuth": np.arange(0, 360, 10), "distance_m": 5})
    options = {"logs": logs.assign(diameter_cm=40), "tract": tract, "input_crs": 32610}
    options |= {"method": "pds", "factor": "50m3/ha", "edge": "walkthrough"}

    def tallies(plots, **north):
        return pf.tally_deadwood(plots=plots, **options, **north).logs["tally"].tolist()

    dated = tallies(plots.assign(**{header: day}), north="magnetic")
    assert dated == tallies(plots, north="magnetic", date="2020-05-15") != tallies(plots)
