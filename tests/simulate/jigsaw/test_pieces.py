import numpy as np
import pytest
import shapely

from plotframe.boundary.tract import Tract
from plotframe.simulate.jigsaw.pieces import cut_pieces, piece_shapes

SQUARE = Tract(shapely.box(0, 0, 20, 20))
RAGGED = Tract(
    shapely.MultiPolygon(
        [
            shapely.Polygon([(0, 0), (20, 1), (12, 9), (19, 20), (1, 17)])
            - shapely.box(5, 5, 8, 9),
            shapely.box(22, 3, 24, 12),
        ]
    )
)


def by_set(pieces):
    rows = pieces.within.toarray()
    return {
        tuple(np.flatnonzero(row)): area for row, area in zip(rows, pieces.area_m2, strict=True)
    }


def test_two_circles_and_their_lens():
    areas = by_set(cut_pieces(SQUARE, np.array([[9.0, 10], [10, 10]]), np.ones(2)))
    lens = 2 * np.pi / 3 - 3**0.5 / 2
    rest = {(0,): np.pi - lens, (1,): np.pi - lens, (): 400 - 2 * np.pi + lens}
    assert areas == pytest.approx({(0, 1): lens, **rest}, abs=1e-12)


def test_no_circle_and_one_that_covers_all():
    assert by_set(cut_pieces(SQUARE, np.zeros((0, 2)), np.zeros(0))) == {(): 400}
    assert by_set(cut_pieces(SQUARE, np.zeros((1, 2)), np.array([99.0]))) == {(0,): 400}


@pytest.mark.parametrize("seed", range(3))
def test_random_circles_against_overlaid_polygons(seed):
    rng = np.random.default_rng(seed)
    centre, radius = rng.uniform(-1, 24, (9, 2)), rng.uniform(1, 7, 9)
    centre[1], centre[2], radius[2] = centre[0], centre[3], radius[3]
    pieces = cut_pieces(RAGGED, centre, radius)
    oracle = {(): RAGGED.shape}
    for i, disc in enumerate(shapely.buffer(shapely.points(centre), radius, quad_segs=512)):
        cuts = [(((*key, i), part & disc), (key, part - disc)) for key, part in oracle.items()]
        oracle = {key: part for pair in cuts for key, part in pair if part.area > 1e-7}
    assert by_set(pieces) == pytest.approx({k: v.area for k, v in oracle.items()}, abs=3e-4)
    drawn = piece_shapes(RAGGED, centre, radius, pieces)
    assert shapely.area(drawn) == pytest.approx(pieces.area_m2, abs=0.02)


@pytest.mark.parametrize("radius_m", [2.5, 5.0, 50**0.5 / 2, 50**0.5])
@pytest.mark.parametrize("origin", [(0, 0), (612_345.678, 4_812_345.678)])
def test_a_plantation_whose_circles_touch_and_meet_in_fours(radius_m, origin):
    tract = Tract(shapely.box(*origin, *np.add(origin, 20)))
    centre = np.mgrid[0:21:5, 0:21:5].reshape(2, -1).T + np.array(origin, float)
    pieces = cut_pieces(tract, centre, np.full(25, radius_m))
    assert pieces.area_m2.sum() == pytest.approx(400, abs=1e-6)
    assert pieces.area_m2 @ pieces.within == pytest.approx(tract.disc_area(centre, radius_m))
    assert pieces.area_m2.min() > 0.01
