import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from plotframe import InputError
from plotframe.core.crs import LOCAL, WGS84
from plotframe.grids.lattice.hexagons import Lattice
from plotframe.grids.lattice.random_points import draw_near
from plotframe.grids.lattice.region import Region
from plotframe.grids.psus.pixel_frame import (
    PixelFrame,
    landsat_frame,
    landsat_frame_of,
    raster_frame,
)
from plotframe.grids.psus.step import PsuPopulation, snap

UTM = CRS.from_epsg(32613)


@given(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7))
def test_landsat_psus_have_edges_at_15_and_centres_at_60(x, y):
    frame, xy = landsat_frame(UTM), np.array([[x, y]])
    assert (snap(xy, frame) % 90 == 60).all()
    assert np.abs(snap(xy, frame) - xy).max() <= 45 + 1e-6
    assert (shapely.bounds(frame.psu_squares(frame.psu_index(xy))) % 90 == 15).all()


def test_both_hemispheres_zones_give_the_same_psus_on_the_ground():
    lon, lat = np.random.default_rng(1).uniform((-52, -20), (-50, -1), (99, 2)).T
    centres = []
    for code in (32622, 32722):
        xy = np.column_stack(Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat))
        centres.append(snap(xy, landsat_frame(CRS.from_epsg(code))))
    assert np.array_equal(centres[0] + (0, 1e7), centres[1])
    assert (centres[1] % 90 == (60, 70)).all()


def test_a_region_takes_the_zone_of_its_area_centroid_in_its_northern_form():
    region = shapely.union(shapely.box(-53, -9, -50, -8), shapely.box(-70, -9, -69.99, -8.99))
    assert landsat_frame_of(region, WGS84).crs.to_epsg() == 32622


def test_scenes_with_other_corners_give_one_frame():
    first = raster_frame(UTM, (30, 0, 483285, 0, -30, 5628525), "a")
    south_up = raster_frame(UTM, (30.000000000004, 0, 483315.0000001, 0, 30, -410205), "b")
    assert first == south_up == landsat_frame(UTM)
    assert raster_frame(UTM, (30, 0, 599999.99999999, 0, -30, 0), "HLS").edge_offset == (0, 0)


def test_native_pixels_need_be_neither_square_nor_metres_and_survive_storing():
    frame = replace(raster_frame(CRS.from_epsg(2263), (100, 0, 7, 0, -50, 9), "a"), psu_pixels=1)
    assert frame.psu_area_ha == pytest.approx(5000 * (1200 / 3937) ** 2 / 1e4)
    assert snap(np.array([[0.0, 0.0]]), frame).tolist() == [[-43, -16]]
    assert PixelFrame.from_json(json.loads(json.dumps(frame.to_json()))) == frame


def test_the_area_scale_rule_looks_at_the_share_of_the_region():
    frame, near = landsat_frame(UTM), shapely.box(4e5, 2e6, 6e5, 2.2e6)
    frame.check_area_scale(shapely.union(near, shapely.box(-5e5, 2e6, -4.9e5, 2.03e6)))
    with pytest.raises(InputError, match=r"(?s)up to \+2.4%.* on 2% of the region.*equal-area"):
        frame.check_area_scale(shapely.union(near, shapely.box(-5e5, 2e6, -4.9e5, 2.08e6)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: landsat_frame(WGS84), "in degrees"),
        (lambda: landsat_frame(CRS.from_epsg(2263)), "in metres"),
        (lambda: raster_frame(UTM, (30, 1, 0, 1, -30, 0), "a.tif"), "rotated"),
        (lambda: raster_frame(None, (30, 0, 0, 0, -30, 0), "a.tif"), "no CRS"),
        (lambda: replace(landsat_frame(UTM), psu_pixels=0), "--psu-pixels 0"),
    ],
)
def test_bad_frames(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_snapping_before_dropping_gives_each_psu_of_a_thin_region_its_due():
    """The strip is 20 m wide, but its 10 PSUs are 90 m wide. Its edge runs through centres."""
    frame, region = landsat_frame(LOCAL), Region(shapely.box(60, 50, 960, 70))
    counts = []
    for seed in map(str, range(600)):
        drawn = draw_near(Lattice.random(LOCAL, 100.0, seed), seed, region, margin=frame.reach_m)
        counts.append(PsuPopulation(region).admits(snap(drawn.xy, frame)).sum())
    assert np.mean(counts) == pytest.approx(10 * 8100 / 8660.25, abs=0.2)
