import numpy as np
import pytest
import shapely
from scipy import stats

from plotframe.core.crs import LOCAL
from plotframe.grids.lattice.hexagons import Lattice
from plotframe.grids.lattice.random_points import cell_points, draw_plots, first_points
from plotframe.grids.lattice.region import Region
from plotframe.grids.lattice.zones import Zone, factors_at, with_zone

CELL_M2 = 100**2 * np.sqrt(3) / 2
LATTICE = Lattice(LOCAL, 100.0, (7.0, 9.0))
Q, R = (axis.ravel() for axis in np.mgrid[-100:100, -100:100])


def draw(seed, region, zones=()):
    return draw_plots(Lattice.random(LOCAL, 100.0, str(seed)), str(seed), region, zones)


def assert_mean(counts, expected):
    assert abs(np.mean(counts) - expected) < 3.5 * stats.sem(counts) < 0.1 * expected


def equal_parts(offsets):
    """Which of 48 equal parts of a hexagon of spacing 100 holds each offset."""
    normals = np.radians([0, 60, 120])
    reach = np.abs(offsets @ [np.cos(normals), np.sin(normals)]).max(axis=1) / 50
    assert reach.max() <= 1 + 1e-9
    wedge = np.degrees(np.arctan2(*offsets.T)) % 360 // 30
    return (wedge * 4 + np.floor(4 * reach**2)).astype(int)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5, 9, 17])
def test_each_point_of_a_cell_is_uniform_over_the_whole_hexagon(number):
    offsets = cell_points(LATTICE, "a", Q, R, number)[-1] - LATTICE.xy(Q, R)
    assert stats.chisquare(np.bincount(equal_parts(offsets), minlength=48)).pvalue > 0.001


@pytest.mark.parametrize(
    ("dq", "dr", "seed"), [(1, 0, "a"), (0, 1, "a"), (1, -1, "a"), (0, 0, "b")]
)
def test_offsets_are_independent_between_cells_and_seeds(dq, dr, seed):
    here = equal_parts(first_points(LATTICE, "a", Q, R) - LATTICE.xy(Q, R))
    there = equal_parts(first_points(LATTICE, seed, Q + dq, R + dr) - LATTICE.xy(Q + dq, R + dr))
    assert stats.chisquare(np.bincount(here * 48 + there, minlength=48**2)).pvalue > 0.001


def test_the_start_is_uniform_over_a_cell():
    offsets = []
    for seed in range(2000):
        lattice = Lattice.random(LOCAL, 100.0, str(seed))
        offsets.append(lattice.xy(*lattice.cell_of(np.array([[1234.0, -567.0]])))[0] - (1234, -567))
    assert stats.chisquare(np.bincount(equal_parts(np.array(offsets)))).pvalue > 0.001


@pytest.mark.parametrize(
    "shape",
    [
        shapely.LineString([(0, 0), (1500, 900), (1500, 2000)]).buffer(4),
        shapely.box(0, 0, 70, 70),
        shapely.Point(0, 0).buffer(500).difference(shapely.Point(0, 0).buffer(300)),
    ],
    ids=["strip", "under one cell", "ring"],
)
def test_the_mean_count_is_area_over_cell_area(shape):
    region = Region(shape)
    assert_mean([len(draw(seed, region).q) for seed in range(1600)], shape.area / CELL_M2)


def test_a_buffer_has_the_same_density():
    region = Region(shapely.box(0, 0, 300, 200), 60.0)
    area = 300 * 200 + 1000 * 60 + np.pi * 60**2
    assert_mean([len(draw(seed, region).q) for seed in range(500)], area / CELL_M2)


@pytest.mark.parametrize("factor", [2, 3, 7])
def test_a_narrow_zone_has_its_factor_times_the_density_and_the_rest_no_more(factor):
    region, zone = Region(shapely.box(0, 0, 600, 300)), Zone(factor, shapely.box(0, 100, 600, 130))
    y = [draw(seed, region, [zone]).xy[:, 1] for seed in range(400)]
    inside = np.array([((each > 100) & (each < 130)).sum() for each in y])
    assert_mean(inside, factor * 600 * 30 / CELL_M2)
    assert_mean(np.array([len(each) for each in y]) - inside, 600 * 270 / CELL_M2)


def test_further_points_move_no_earlier_one_and_fill_the_cell_evenly():
    many = cell_points(LATTICE, "a", Q[:50], R[:50], 16)
    assert np.array_equal(many[0], first_points(LATTICE, "a", Q[:50], R[:50]))
    assert np.array_equal(many[:7], cell_points(LATTICE, "a", Q[:50], R[:50], 7))
    u, v = np.floor(np.array(LATTICE.axial(many)) % 1 * 4)
    assert (np.sort(4 * u + v, axis=0) == np.arange(16)[:, None]).all()


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_where_zones_overlap_the_highest_factor_wins(order):
    given = [Zone(f, shapely.box(x, 0, x + 2, 1)) for f, x in [(3, 0), (7, 1), (3, 2)]]
    zones = ()
    for index in order:
        zones = with_zone(zones, given[index])
    xy = np.column_stack([np.arange(5) + 0.5, np.full(5, 0.5)])
    assert factors_at(zones, xy).tolist() == [3, 7, 7, 3, 1]
    assert [(zone.name, zone.shape.area) for zone in zones] == [("x3", 2), ("x7", 2)]
