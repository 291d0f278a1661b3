"""The share of a tree that each method recovers, summed over a grid of sample points."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from plotframe import InputError
from plotframe.boundary.tract import Tract
from plotframe.core.design_specs import design_from_spec, named_spec
from plotframe.slopover.methods.edge_corrections import METHODS, choose_method, tally_pairs
from plotframe.slopover.methods.placement import Clusters, TreePairs
from plotframe.slopover.methods.tally_rules import area_tally
from support.tracts import disc_share, grid_in, random_tract

FIA, JALISCO, CIRCLE = (design_from_spec(named_spec(n)) for n in ("fia", "jalisco", "circle:10m"))
SQUARE = shapely.box(0, 0, 400, 400)
ROUND = shapely.Point(0, 0).buffer(80, quad_segs=128)
ROAD = SQUARE.difference(shapely.box(-1, 200, 401, 205))


def layout(*subplots):
    steps = [[azimuth, f"{distance}m"] for azimuth, distance in subplots]
    return design_from_spec({"subplots": steps, "tally": [{"radius": "7m"}]})


def recovered(shape, tree, method, design=FIA, size_class=0, step=0.25):
    method = METHODS[method] if isinstance(method, str) else method
    tree, tally = np.array(tree, float), design.tallies[size_class]
    reach = np.hypot(*design.subplot_xy.T).max() + 10.5
    ground = shapely.Point(tree).buffer(reach)
    around = tuple(np.round(np.array(ground.bounds) / step) * step)  # cells end at the axes
    points = grid_in(ground if method.points_outside else shape, step, around)
    tract, clusters = Tract(shape), Clusters(design, points, design.subplot_xy)
    placed = method.place(tract, clusters)
    distance = np.linalg.norm(placed.xy + tally.offset_xy[0] - tree, axis=-1)
    plot, slot = np.nonzero(distance <= tally.radius_m)
    trees, radii = np.tile(tree, (len(plot), 1)), np.full(len(plot), tally.radius_m)
    offsets = tally.offset_xy if tally.is_offset else None
    tallies = tally_pairs(
        method, tract, TreePairs(clusters, placed, plot, slot, trees, radii, offsets)
    )
    return tallies.sum() * step**2 / (len(design.subplots) * np.pi * tally.radius_m**2)


@pytest.mark.parametrize(
    ("shape", "tree", "shares"),
    [
        (SQUARE, (200, 397), [0.44, 0.75, 1.00, 1.00, 1.00]),
        (SQUARE, (200, 20), [0.75, 0.93, 1.00, 1.00, 1.00]),
        (SQUARE, (15, 15), [0.50, 0.75, 1.00, 1.00, 1.00]),
        (SQUARE, (3, 3), [0.39, 0.73, 0.98, 0.90, 0.67]),
        (ROUND, (0, -66), [0.75, 1.25, 1.00, 1.00, 1.00]),
        (shapely.box(0, 0, 400, 30), (200, 12), [0.49, 0.71, 0.86, 1.00, 0.98]),
    ],
)
def test_shares_recovered_on_the_fia_design(shape, tree, shares):
    methods = ["none", "walkthrough", "walkabout", "vectorwalk", "reflection", "area"]
    assert [recovered(shape, tree, m) for m in methods] == pytest.approx([*shares, 1], abs=0.02)


def test_stopping_only_the_inverse_walks_overcounts_beside_a_road():
    def as_printed(tract, clusters):
        placed = METHODS["vectorwalk-stop"].place(tract, clusters)
        placed.factor[:, 1:] = tract.contains(placed.xy[:, 1:])
        return placed

    printed = replace(METHODS["vectorwalk-stop"], place=as_printed)
    assert recovered(ROAD, (200, 215), printed) == pytest.approx(1.25, abs=0.02)
    assert recovered(ROAD, (200, 215), "vectorwalk-stop") == pytest.approx(1, abs=0.01)
    assert recovered(ROAD, (200, 215), "vectorwalk") == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("design", [CIRCLE, JALISCO, FIA, layout((0, 0), (10, 9), (100, 25))])
def test_every_fitting_method_is_unbiased_at_a_slanted_straight_edge(design):
    slanted = shapely.Polygon([(-300, -130), (300, 130), (300, 500), (-300, 500)])
    for method in METHODS.values():
        if method.corrects and method.fits(design):
            share = recovered(slanted, (0, 3.3), method, design, step=0.19)
            assert share == pytest.approx(1, abs=0.012), method.name


@pytest.mark.parametrize("method", [m for m in METHODS.values() if m.corrects and m.fits(FIA)])
def test_a_sapling_by_a_west_edge_is_recovered_on_its_offset_microplot(method):
    assert recovered(SQUARE, (2.6, 200), method, size_class=1, step=0.23) == pytest.approx(
        1, abs=0.03
    )


def test_mirage_is_exact_in_a_square_corner_and_walkthrough_is_not():
    assert recovered(SQUARE, (2, 3), "mirage", CIRCLE, step=0.1) == pytest.approx(1, abs=0.005)
    assert recovered(SQUARE.segmentize(1), (3, 3), "mirage") == pytest.approx(1, abs=0.01)
    walked = [recovered(SQUARE, (2, 3), m, CIRCLE) for m in ("walkthrough", "walkabout")]
    assert walked[0] < 0.85 < 0.95 < walked[1] < 1.01


@pytest.mark.parametrize(
    ("shape", "tree"),
    [
        (ROUND, (0, -77)),
        (ROAD, (200, 207)),
        (shapely.Polygon([(0, 0), (99, 0), (99, 150)]), (5, 3)),
        (SQUARE.difference(shapely.box(0, 0, 200, 200)), (202, 202)),
    ],
)
def test_mirage_gives_no_tally_at_curves_roads_and_other_corners(shape, tree):
    assert np.isnan(recovered(shape, tree, "mirage", CIRCLE, step=1))


def test_a_symmetric_vector_folds_again_in_a_narrow_strip():
    design, strip = layout((0, 0), (0, 50), (180, 50)), shapely.box(0, 0, 400, 20)
    clusters = Clusters(design, np.array([[200.0, 5]]), design.subplot_xy)
    placed = METHODS["reflection"].place(Tract(strip), clusters)
    assert placed.factor.tolist() == [[1, 0, 0, 0, 1, 1]]
    assert placed.xy[0, 4:, 1] == pytest.approx([15, 5])  # 15 + 20 + 15, and 5 + 20 + 20 + 5
    assert recovered(strip, (200, 9), "reflection", design) == pytest.approx(1, abs=0.01)


def test_randomly_turned_clusters_fold_their_own_vectors_and_are_unbiased_on_average():
    shares = []
    for turn in range(5, 120, 10):
        design = layout((0, 0), *((turn + 120 * k, 30) for k in range(3)))
        place = METHODS["reflection"].place
        folding = replace(
            METHODS["reflection"],
            place=lambda t, c, p=place: p(t, replace(c, randomly_turned=True)),
        )
        shares.append(recovered(SQUARE, (200, 9), folding, design, step=0.7))
    assert np.ptp(shares) > 0.1
    assert np.mean(shares) == pytest.approx(1, abs=0.01)


@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_area_is_unbiased_on_random_tracts_with_holes(seed):
    shape = random_tract(seed)
    inside = grid_in(shape, 3.0)
    tree = inside[np.random.default_rng(seed).integers(len(inside))]
    assert recovered(shape, tree, "area", step=0.25) == pytest.approx(1, abs=0.01)


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_area_matches_buffers_however_the_polygon_is_written(seed):
    shape, rng = random_tract(seed), np.random.default_rng(seed)
    trees = rng.permutation(grid_in(shape, 4.0))[:12]
    radius = rng.uniform(2, 30, len(trees))  # large enough for the discs to overlap
    tally = area_tally(Tract(shape), trees, radius, FIA.subplot_xy)
    shares = [disc_share(shape, trees - vector, radius) for vector in FIA.subplot_xy]
    assert tally == pytest.approx(1 / np.mean(shares, axis=0), rel=1e-4)

    far = np.array([612_345.678, 4_321_987.654])
    rings = [[np.repeat(r.coords, 2, axis=0) for r in shapely.get_rings(p)] for p in shape.geoms]
    repeated = shapely.MultiPolygon([(part[0], part[1:]) for part in rings])
    for twin, shift in [
        (shapely.transform(shape, lambda xy: xy + far), far),
        (shape.reverse(), 0),
        (repeated, 0),
        (shape.segmentize(1.0), 0),
    ]:
        again = area_tally(Tract(twin), trees + shift, radius, FIA.subplot_xy)
        assert again == pytest.approx(tally, rel=1e-7)


def test_a_method_that_does_not_fit_is_refused_with_those_that_do():
    with pytest.raises(InputError, match=r"half turn.*These fit: area, walkabout, vectorwalk"):
        choose_method("walkthrough", CIRCLE, FIA)
    with pytest.raises(InputError, match=r"equal angles.*These fit: area, vectorwalk"):
        choose_method("walkabout", layout((0, 0), (0, 20), (90, 20)))
    with pytest.raises(InputError, match=r"on the sample point.*fit: area, walkthrough, walkabout"):
        choose_method("vectorwalk", layout((0, 20), (180, 20)))
    assert choose_method("Walkthrough", JALISCO).name == "walkthrough"
