import datetime as dt

import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

from plotframe import InputError
from plotframe.core.crs import LOCAL, WGS84, reproject, transform_xy
from plotframe.core.ground import (
    area_centroid,
    area_scale,
    azimuthal_plane,
    ground_area_ha,
    utm_zone,
)
from plotframe.core.log import Log
from plotframe.core.north import Compass
from plotframe.core.polygons import dissolve

GEOD = Geod(ellps="WGS84")


def test_area_is_the_ellipsoids_whatever_the_crs():
    box = shapely.box(-104, 19, -103, 20)
    truth = GEOD.geometry_area_perimeter(shapely.segmentize(box, 0.001))[0] / 1e4
    for code in (4326, 3857, 32613, 2227):
        crs = CRS.from_epsg(code)
        assert ground_area_ha(reproject(box, WGS84, crs), crs)[0] == pytest.approx(truth, rel=1e-7)


def test_centroid_across_the_date_line():
    lon, lat = area_centroid(
        [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)], WGS84
    )
    assert (abs(lon), lat) == pytest.approx((180, -16.5), abs=0.002)


def test_area_scale_of_utm_on_its_meridian():
    assert area_scale(np.array([[500e3, 2e6]]), CRS(32613))[0] == pytest.approx(0.9996**2, rel=1e-7)
    assert utm_zone(-103.3, 20.7).to_epsg() == 32613
    assert utm_zone(-51, -3).to_epsg() == 32722


@pytest.mark.parametrize(
    ("code", "lon", "lat"), [(32613, -102.1, 22), (5070, -123, 47), (32722, -53, -20)]
)
def test_grid_north_is_where_the_y_axis_points(code, lon, lat):
    crs = CRS(code)
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    ahead = Transformer.from_crs(code, 4326, always_xy=True).transform(x, y + 10)
    offset = Compass(crs).offset("grid", np.array([[x, y]]), crs)[0]
    # Albers is not conformal, so its y axis and its convergence differ slightly.
    assert offset == pytest.approx(GEOD.inv(lon, lat, *ahead)[0], abs=0.5 if code == 5070 else 1e-3)


def test_magnetic_north_is_east_in_seattle_and_west_in_maine():
    places = np.array([[-122.3, 47.6], [-68.8, 44.8]])
    seattle, maine = Compass(date=dt.date(2020, 1, 1)).offset("magnetic", places, WGS84)
    assert 15 < seattle < 16.5
    assert -16.5 < maine < -15
    with pytest.raises(InputError, match="--declination"):
        Compass().offset("magnetic", places, WGS84)


def test_local_metres_have_no_place_on_earth():
    with pytest.raises(InputError, match="no place on Earth"):
        transform_xy(np.zeros((1, 2)), LOCAL, WGS84)


@pytest.mark.parametrize(
    ("second", "parts", "area", "closed"),
    [
        (shapely.box(100.05, 0, 200, 100), 1, 20_000, True),
        (
            shapely.Polygon([(100, 0), (200, 0), (200, 100), (100, 100), (100.08, 50)]),
            1,
            20_000,
            True,
        ),
        (shapely.Polygon([(100, 0), (200, 0), (200, 100), (100.08, 100)]), 1, 20_000, True),
        (shapely.box(100.5, 0, 200, 100), 2, 19_950, False),
        (shapely.box(100, 0, 200, 100), 1, 20_000, False),
        (shapely.box(50, 0, 200, 100), 1, 20_000, False),
        (shapely.box(10, 10, 20, 20), 1, 10_000, False),
    ],
    ids=["strip", "lens", "wedge", "road", "shared edge", "overlap", "inside"],
)
def test_slivers_close_and_roads_do_not(second, parts, area, closed):
    log = Log()
    whole = dissolve([shapely.box(0, 0, 100, 100), second], 0.1, log)
    assert shapely.get_num_geometries(whole) == parts
    assert whole.area == pytest.approx(area, abs=0.01)
    assert whole.length == pytest.approx({20_000: 600, 19_950: 799, 10_000: 400}[area], abs=0.01)
    assert log.notes == ["Closed 1 sliver narrower than 0.1 m (--snap)."] * closed


def test_a_pond_stays_and_a_hairline_hole_goes():
    holes = [shapely.box(10, 10, 20, 20).exterior, shapely.box(50, 10, 50.05, 90).exterior]
    whole = dissolve([shapely.Polygon(shapely.box(0, 0, 100, 100).exterior, holes)], 0.1, Log())
    assert whole.area == pytest.approx(9900)


@pytest.mark.parametrize("plane", [azimuthal_plane(-103.5, 20), CRS(6933)])
def test_an_equal_area_plane_is_left_exactly_under_any_proj(plane):
    """The forward projection is a closed formula, so it is the oracle for the inverse."""
    lonlat = np.column_stack([np.linspace(-120, -90, 61), np.linspace(-10, 50, 61)])
    xy = np.column_stack(Transformer.from_crs(WGS84, plane, always_xy=True).transform(*lonlat.T))
    np.testing.assert_allclose(transform_xy(xy, plane, WGS84), lonlat, rtol=0, atol=1e-11)
    utm = CRS(32613)
    np.testing.assert_allclose(
        transform_xy(xy, plane, utm), transform_xy(lonlat, WGS84, utm), rtol=0, atol=1e-6
    )
