import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from plotframe.core.points import lazy_points, points_to_wkb, points_xy, unmade_xy, xy_from_wkb

XY = np.array([[1.5, 2], [np.nan, np.nan], [-3, 4e6], [5, 6]])
POINTS = [shapely.Point(1.5, 2), None, shapely.Point(-3, 4e6), shapely.Point(5, 6)]


def frame(geometry):
    return gpd.GeoDataFrame({"n": [3, 1, 2, 0]}, geometry=geometry, crs=32613)


SELECTIONS = [
    lambda t: t.copy(),
    lambda t: t[t["n"] > 0].reset_index(drop=True),
    lambda t: t.sort_values("n"),
    lambda t: t.take([-1, 0]),
    lambda t: t[~t.geometry.isna()].rename(columns={"n": "m"}),
    lambda t: t.set_crs(32614, allow_override=True),
]
OTHERS = [
    lambda t: t.reindex([2, 9]),
    lambda t: t.iloc[::-1],
    lambda t: pd.concat([t, t]),
    lambda t: t.to_crs(4326),
    lambda t: pickle.loads(pickle.dumps(t)),
]


@pytest.mark.parametrize("change", SELECTIONS + OTHERS)
def test_lazy_points_behave_as_shapely_points_do(change):
    changed = change(frame(lazy_points(XY, 32613)))
    assert change in OTHERS or unmade_xy(changed.geometry) is not None
    assert_geodataframe_equal(changed, change(frame(POINTS)))


def test_a_moved_point_is_seen_in_its_own_table_alone():
    table = frame(lazy_points(XY, 32613))
    deep, shallow = table.copy(), table.copy(deep=False)
    table.loc[0, "geometry"] = shapely.Point(9, 9)
    assert points_xy(table.geometry)[0].tolist() == [9, 9]
    for other in (deep, shallow):
        np.testing.assert_array_equal(points_xy(other.geometry), XY)


def test_well_known_binary_is_that_of_shapely():
    theirs = shapely.to_wkb(POINTS, byte_order=1).tolist()
    assert points_to_wkb(XY).to_pylist() == theirs
    np.testing.assert_array_equal(xy_from_wkb(pa.chunked_array([theirs[:1], theirs[1:]])), XY)
    np.testing.assert_array_equal(xy_from_wkb(pa.chunked_array([theirs]).slice(2)), XY[2:])


@pytest.mark.parametrize(
    ("text", "order"),
    [("POINT Z (1 2 3)", 1), ("POINT EMPTY", 1), ("POINT (1 2)", 0), ("LINESTRING (0 0, 1 1)", 1)],
)
def test_anything_but_plain_points_is_left_to_shapely(text, order):
    cells = [POINTS[0].wkb, shapely.to_wkb(shapely.from_wkt(text), byte_order=order)]
    assert xy_from_wkb(pa.chunked_array([cells])) is None
