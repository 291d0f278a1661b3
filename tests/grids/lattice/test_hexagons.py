import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from plotframe.core.crs import LOCAL
from plotframe.grids.ids import id_counters
from plotframe.grids.lattice.hexagons import Lattice, cell_ids
from plotframe.grids.lattice.region import Region, cells_meeting, cells_near

Q, R = (axis.ravel() for axis in np.mgrid[-6:7, -6:7])
lattices = st.builds(
    Lattice,
    st.just(LOCAL),
    st.floats(50, 300),
    st.tuples(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3)),
    st.floats(-15, 45),
)


@pytest.mark.parametrize(("spacing_m", "area_ha"), [(5000, 2165.06), (30000, 77942.29)])
def test_cell_areas_are_the_papers(spacing_m, area_ha):
    lattice = Lattice(LOCAL, spacing_m, (3.0, 4.0), 17.0)
    assert lattice.cell_area_ha == pytest.approx(area_ha, abs=0.005)
    assert shapely.area(lattice.hexagons(Q, R)) / 1e4 == pytest.approx(area_ha, abs=0.005)


def test_a_plane_in_feet_has_cells_of_ground_size():
    hexagon = Lattice(CRS.from_epsg(2263), 1000.0).hexagons(Q[:1], R[:1])[0]
    assert hexagon.area * (1200 / 3937) ** 2 == pytest.approx(1e6 * np.sqrt(3) / 2)


@given(lattices)
def test_neighbours_share_their_corners_bit_for_bit(lattice):
    corners = shapely.get_coordinates(lattice.hexagons(Q, R))
    assert len(np.unique(corners, axis=0)) == 2 * 13 * 13 + 4 * 13


@given(lattices)
def test_a_point_lies_in_the_hexagon_of_its_cell(lattice):
    xy = np.random.default_rng(0).uniform(-3000, 3000, (200, 2))
    assert shapely.intersects_xy(lattice.hexagons(*lattice.cell_of(xy)), *xy.T).all()


def test_ids_differ_between_cells():
    q, r = (axis.ravel() for axis in np.mgrid[-120:121, -120:121])
    assert len(set(cell_ids(q, r))) == len(q)


def test_an_ids_counter_is_fnv_and_depends_on_no_other_id():
    assert id_counters(["a", "foobar"]).view(np.uint64).tolist() == [
        0xAF63DC4C8601EC8C,
        0x85944171F73967E8,
    ]


@pytest.mark.parametrize("buffer", [0.0, 130.0])
@pytest.mark.parametrize("rotation", [0.0, 31.0])
@pytest.mark.parametrize("size", [600, 4000])
def test_the_search_finds_the_cells_that_testing_every_hexagon_finds(size, rotation, buffer):
    ring = shapely.Point(0, 0).buffer(size).exterior.buffer(3)
    shape = shapely.union_all([ring, shapely.Point(100, 50).buffer(size / 2)])
    lattice = Lattice(LOCAL, 100.0, (12.0, 34.0), rotation)
    q, r = (axis.ravel() for axis in np.mgrid[-55:56, -55:56])
    meets = shapely.STRtree(lattice.hexagons(q, r)).query(shape, "dwithin", buffer)
    found = cells_meeting(lattice, Region(shape, buffer))
    assert sorted(zip(*found, strict=True)) == sorted(zip(q[meets], r[meets], strict=True))


def test_the_sea_between_islands_is_not_visited():
    islands = shapely.multipolygons(
        [shapely.box(0, 0, 500, 500), shapely.box(1e6, 1e6, 1e6 + 9, 1e6 + 9)]
    )
    assert sum(len(q) for q, _ in cells_near(Lattice(LOCAL, 100.0), Region(islands))) < 250
