import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from plotframe.boundary.tract import Tract
from support.tracts import disc_share, random_tract

SEEDS = st.integers(0, 10**6)
SQUARE = Tract(shapely.box(0, 0, 100, 100))


def scatter(seed, count):
    return np.random.default_rng(seed).uniform(-120, 160, (count, 2))


@given(SEEDS)
@settings(max_examples=20)
def test_disc_areas_match_buffers(seed):
    shape, xy = random_tract(seed), scatter(seed, 40)
    xy = np.vstack([xy, shapely.get_coordinates(shape)[:8]])
    radius = np.random.default_rng(seed).uniform(0.5, 60, len(xy))
    assert Tract(shape).disc_share(xy, radius) == pytest.approx(
        disc_share(shape, xy, radius), abs=1e-5
    )


@given(SEEDS)
@settings(max_examples=6)
def test_many_points_get_the_distances_and_sides_that_shapely_gives(seed):
    shape, xy = shapely.segmentize(random_tract(seed), 3), scatter(seed, 5000)
    tract, points = Tract(shape), shapely.points(xy)
    distance, inside = shapely.distance(shape.boundary, points), shapely.intersects(shape, points)
    depth = np.where(inside, distance, -distance)
    assert np.allclose(tract.edge_distance(xy), distance, rtol=0, atol=1e-9)
    assert np.allclose(tract.edge_distance(xy, 9), np.minimum(distance, 9), rtol=0, atol=1e-9)
    assert (tract.contains(xy) == (depth > -1e-4)).all()
    assert (tract.moved(2).contains(xy) == (depth > -2.0001)).all()
    assert (tract.moved(-2).contains(xy) == (depth > 1.9999)).all()
    assert tract.disc_share(xy, 7)[:300] == pytest.approx(tract.disc_share(xy[:300], 7))


@given(SEEDS, st.sampled_from([0, 2, 15, 300]), st.sampled_from([1, 40]), st.booleans())
@settings(max_examples=25)
def test_trees_on_plots_get_the_distances_that_shapely_gives(seed, radius_m, farther, shuffled):
    random, shape = np.random.default_rng(seed), shapely.segmentize(random_tract(seed), 0.7)
    plot = np.arange(80).repeat(random.integers(0, 30, 80))
    plot = random.permutation(plot) if shuffled else plot
    xy = farther * scatter(seed, 80)[plot] + random.uniform(-radius_m, radius_m, (len(plot), 2))
    distance = shapely.distance(shape.boundary, shapely.points(xy))
    assert np.allclose(Tract(shape).edge.distance_by_plot(xy, plot), distance, rtol=0, atol=1e-9)


@given(SEEDS)
@settings(max_examples=15)
def test_a_path_leaves_where_its_first_outside_piece_starts(seed):
    shape, start = random_tract(seed), scatter(seed, 150)
    start = start[shapely.contains_xy(shape, *start.T)]
    end = start + np.random.default_rng(seed).uniform(-50, 50, start.shape)
    paths = shapely.linestrings(np.stack([start, end], axis=1))
    gone = shapely.distance(shapely.points(start), shapely.difference(paths, shape))
    expected = np.nan_to_num(gone / shapely.length(paths), nan=np.inf)
    assert Tract(shape).first_exit(start, end) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("centre", "radius", "share"),
    [
        ((10, 50), 10, 1),  # tangent from inside
        ((-10, 50), 10, 0),  # tangent from outside
        ((50, 50), 50, 1),  # tangent to all four sides
        ((-3, -4), 5, 0),  # a vertex on the circle, outside
        ((3, 4), 5, (24 + 12.5 * np.pi) / (25 * np.pi)),  # a vertex on the circle, inside
        ((50, 0), 10, 0.5),
        ((100, 100), 10, 0.25),
        ((1e-13, -1e-13), 10, 0.25),
        ((50, 50), 100, 1 / np.pi),
        ((0, 0), 200, 1 / (4 * np.pi)),
    ],
)
def test_awkward_circles(centre, radius, share):
    assert SQUARE.disc_share(np.array([centre]), radius) == pytest.approx([share], abs=1e-10)


def test_a_circle_that_just_fills_a_hole_or_holds_it():
    tract = Tract(shapely.box(0, 0, 100, 100).difference(shapely.box(40, 40, 60, 60)))
    areas = tract.disc_area(np.full((3, 2), 50), np.array([10, 200**0.5, 30]))
    assert areas == pytest.approx([0, 200 * np.pi - 400, 900 * np.pi - 400], abs=1e-9)


def test_touching_the_edge_is_not_leaving():
    ell = Tract(shapely.box(0, 0, 100, 100).difference(shapely.box(50, 50, 100, 100)))
    start = np.array([[0, 10], [0, 10], [0, 10], [40, 60], [40, 40], [10, 10], [0, 90]])
    end = np.array([[0, 40], [30, 10], [-5, 10], [60, 40], [60, 60], [0, 10], [0, 110]])
    assert ell.first_exit(start, end).tolist() == [np.inf, np.inf, 0, np.inf, 0.5, np.inf, 0.5]
