import numpy as np
import pytest
import shapely
from pyproj import CRS

from plotframe import InputError
from plotframe.core.log import Log
from plotframe.grids.lattice.fit_to_hexagons import fit_lattice
from support.hexagons import flat_topped

ALBERS = CRS.from_epsg(5070)
ORIGIN, SPACING = (-1_234_567.89, 987_654.32), 5264.3


def worst_miss(lattice, shapes):
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    return shapely.hausdorff_distance(lattice.hexagons(*lattice.cell_of(centres)), shapes).max()


def clipped(shapes):
    middle = shapely.GeometryCollection(list(shapes)).centroid
    cut = shapely.intersection(shapes, middle.buffer(8.3 * SPACING, quad_segs=3))
    return cut[~shapely.is_empty(cut)]


@pytest.mark.parametrize("degrees", [0, 7.3, 15, 30, 44.99, -101.5])
def test_a_turned_and_clipped_layer_is_recovered_to_a_centimetre_far_beyond_its_border(degrees):
    shapes = flat_topped(ORIGIN, SPACING, 30, 26, degrees)
    given = shapely.set_precision(shapely.segmentize(clipped(shapes), 900), 0.001)
    lattice, misfit_m = fit_lattice(given, ALBERS, Log())
    assert worst_miss(lattice, shapes) < 0.01
    assert misfit_m < 0.001


@pytest.mark.parametrize("noise_m", [0, 0.002])
def test_every_whole_cell_is_found_however_its_edges_are_divided(noise_m):
    shapes, log = shapely.segmentize(flat_topped(ORIGIN, SPACING, 5, 4, 11.5), 250), Log()
    shapes = shapely.transform(shapes, lambda xy: xy + noise_m * np.sin(xy[:, ::-1]))
    fit_lattice(shapes, ALBERS, log)
    assert "from 20 whole hexagons" in log.notes[0]


def test_any_part_of_a_layer_gives_the_same_cell_numbers():
    shapes = flat_topped(ORIGIN, SPACING, 9, 9, 0)
    first, last = (fit_lattice(part, ALBERS, Log())[0] for part in (shapes[:1], shapes[-30:]))
    assert first.origin == pytest.approx(last.origin, abs=0.001)


def test_cells_that_a_border_just_shaves_do_not_bend_the_fit():
    shapes = flat_topped((0, 0), SPACING, 4, 3, 0)
    given = shapely.intersection(shapes, shapely.box(-1e5, -SPACING / 2 + 40, 1e5, 1e5))
    assert worst_miss(fit_lattice(given, ALBERS, Log())[0], shapes) < 0.01


def test_a_slightly_stretched_layer_warns_with_the_misfit():
    log = Log()
    shapes = shapely.transform(flat_topped(ORIGIN, SPACING, 9, 9, 0), lambda xy: xy * (1.002, 1))
    _, misfit_m = fit_lattice(shapes, ALBERS, log)
    assert 10 < misfit_m < 30
    assert f"{misfit_m:.3f} m" in log.warnings[0]


def test_layers_that_are_no_lattice_are_refused():
    with pytest.raises(InputError, match="no whole regular hexagon"):
        fit_lattice(np.array([shapely.box(0, 0, 9, 9)]), ALBERS, Log())
    stretched = shapely.transform(
        flat_topped(ORIGIN, SPACING, 20, 20, 0), lambda xy: xy * (1.03, 1)
    )
    with pytest.raises(InputError, match=r"not one regular lattice.*--crs"):
        fit_lattice(stretched, ALBERS, Log())
