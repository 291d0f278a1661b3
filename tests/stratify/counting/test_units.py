import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from plotframe import InputError
from plotframe.core.log import Log
from plotframe.core.rows import spread
from plotframe.grids.psus.pixel_frame import landsat_frame
from plotframe.stratify.counting.units import frame_units
from support.strata import NORTH, UTM, WEST, psu_box

FRAME = landsat_frame(CRS(UTM))
METRE = 1 / 90


def framed(*shapes, names="abcdefghijklmnop", snap_m=0.1, log=None):
    table = gpd.GeoDataFrame({"unit": list(names)[: len(shapes)]}, geometry=list(shapes), crs=UTM)
    return frame_units(table, FRAME, snap_m, 1e12, log or Log())


def counts(units):
    runs = units.runs
    return np.bincount(runs.label, runs.stop - runs.start, len(units.names)).tolist()


def psus(units):
    run, column = spread(units.runs.start, units.runs.stop)
    return sorted(zip(column.tolist(), (-1 - units.runs.line[run]).tolist(), strict=True))


def polygon(*corners):
    return shapely.Polygon(np.array(corners) * [90, -90] + [WEST, NORTH])


@given(st.integers(0, 10**6))
def test_the_runs_hold_the_psus_whose_centres_are_inside(seed):
    corners = np.random.default_rng(seed).uniform(0, 25, (12, 2))
    shape = shapely.make_valid(polygon(*corners), method="structure")
    origin = FRAME.psu_index(np.array([[WEST, NORTH - 25 * 90]]))
    index = np.indices((25, 25)).reshape(2, -1).T + origin
    inside = index[shapely.contains_xy(shape, FRAME.psu_centre(index))]
    assert psus(framed(shape, snap_m=0)) == sorted(map(tuple, inside.tolist()))


def test_a_centre_on_a_shared_edge_or_corner_is_in_exactly_one_unit():
    quarters = [psu_box(x, y, x + 4, y + 4) for x in (0.5, 4.5) for y in (0.5, 4.5)]
    units = framed(*quarters)
    assert counts(units) == [16, 16, 16, 16]
    assert psus(units) == psus(framed(psu_box(0.5, 0.5, 8.5, 8.5)))


def test_a_slanting_edge_through_centres_may_have_other_vertices_on_each_side():
    upper = polygon((0, 0), (9, 0), (9, 9))
    lower = polygon((0, 0), (1 / 3, 1 / 3), (6.7, 6.7), (9, 9), (0, 9))
    assert counts(framed(upper, lower, snap_m=0)) == [45, 36]


@pytest.mark.parametrize("turn", [lambda a, b, c, d: (a, b, c, d), lambda a, b, c, d: (b, a, d, c)])
def test_a_gap_narrower_than_snap_loses_no_psu(turn):
    near, far = 4.5 - 0.03 * METRE, 4.5 + 0.02 * METRE
    pair = psu_box(*turn(0, 0, near, 10)), psu_box(*turn(far, 0, 9, 10))
    log = Log()
    assert counts(framed(*pair, log=log)) == [50, 40]
    assert "10 PSUs in gaps" in log.notes[0]
    assert counts(framed(*pair, names="aa")) == [90]
    assert counts(framed(*pair, snap_m=0.04)) == [40, 40]


def test_a_narrow_hole_closes_but_a_notch_and_the_outer_edge_stay():
    whole = psu_box(0, 0, 9, 9)
    slit = 4.5 - 0.02 * METRE, 4.5 + 0.02 * METRE
    assert counts(framed(whole - psu_box(slit[0], 1, slit[1], 8))) == [81]
    assert counts(framed(whole - psu_box(slit[0], -1, slit[1], 8))) == [73]
    short = 8.5 - 0.01 * METRE
    assert counts(framed(psu_box(0, 0, 4.5, short), psu_box(4.5, 0, 9, short))) == [32, 40]


def test_an_overlapping_sliver_goes_to_the_first_unit_and_is_reported():
    log = Log()
    east, west = psu_box(40.5 - METRE, 0, 80, 10), psu_box(0, 0, 40.5 + METRE, 10)
    units = framed(east, west, log=log)
    assert counts(units) == [400, 400]
    assert "1 sliver" in log.notes[0]
    assert "'a' and 'b'" in log.notes[0]
    assert units.polygon_ha.sum() == pytest.approx(framed(psu_box(0, 0, 80, 10)).polygon_ha[0])


@pytest.mark.parametrize(
    "other",
    [
        psu_box(95, 0, 200, 100),
        psu_box(99.6, 0, 200, 100),
        psu_box(0, 99.6, 100, 200),
        psu_box(10.6, 10.6, 10.9, 10.9),
        psu_box(0, 0, 100, 100),
    ],
    ids=["wide", "between columns", "between lines", "tiny and inside", "twice"],
)
def test_more_than_a_sliver_of_overlap_is_an_error_that_names_the_pair(other):
    with pytest.raises(InputError, match="'b' and 'c'"):
        framed(psu_box(-300, 0, -200, 100), psu_box(0, 0, 100, 100), other)


def test_rows_of_one_name_are_one_unit_even_where_they_overlap():
    units = framed(psu_box(0, 0, 6, 4), psu_box(20, 0, 22, 4), psu_box(3, 0, 9, 4), names="aba")
    assert (units.names, counts(units)) == (("a", "b"), [36, 8])
    assert units.polygon_ha * 0.9996**2 == pytest.approx([36 * 0.81, 8 * 0.81], rel=1e-6)


@pytest.mark.parametrize(("name", "cause"), [("All", "reserved"), (" ", "without a unit name")])
def test_a_unit_needs_a_name_of_its_own(name, cause):
    with pytest.raises(InputError, match=cause):
        framed(psu_box(0, 0, 2, 2), names=[name])
