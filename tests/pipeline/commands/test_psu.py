import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pandas.testing import assert_frame_equal

import plotframe as pf
from support import cli, real
from support.hexagons import GEOD, UTM, box, ellipsoid_ha, polygons, turn, walk

TRACT = polygons(shapely.Point(602_000, 2_202_000).buffer(1500))
POINTS = pd.DataFrame({"plot_id": ["a", "b"], "lon": [-104.0, -104.1], "lat": [20.0, 20.1]})


@pytest.fixture(scope="module")
def grid():
    return pf.make_grid(TRACT, spacing="150m", seed=7, panels=3, crs=UTM, start_year=2027)


def centres(plots):
    return shapely.points((plots.get_coordinates().to_numpy() - 15) // 90 * 90 + 60)


def from_centre(result, table):
    return walk(result.plots.set_index("plot_id").loc[table["plot_id"]], table)


def test_the_worked_example():
    points = pd.DataFrame({"plot_id": ["007"], "x": [500000], "y": [2200000], "crew": ["A"]})
    result = pf.assign_psus(points, input_crs=UTM)
    plot = result.plots.iloc[0]
    assert plot[["plot_id", "psu_id", "crew"]].tolist() == ["007", "c5555r24444", "A"]
    assert plot[["x", "y", "x_input"]].tolist() == [500010, 2200020, 500000]
    assert plot["shift_m"] == pytest.approx(np.hypot(10, 20))
    assert result.psus.total_bounds.tolist() == [499965, 2199975, 500055, 2200065]
    corners = result.subplots.get_coordinates().to_numpy() - (500010, 2200020)
    assert corners == pytest.approx(
        np.array([(0, 0), (30, 30), (30, -30), (-30, -30), (-30, 30)]), abs=0.02
    )
    assert "edge is undersampled" in result.warnings[0]


@pytest.mark.parametrize(
    "band", ["LC08_L1TP_195025_20130707_20170503_01_T1_B4.TIF", "LT52240631988227CUB02_B3.TIF"]
)
def test_psu_edges_lie_on_the_pixel_edges_of_real_bands(band):
    with rasterio.open(real(f"landsat/{band}")) as raster:
        scene, to_pixels = polygons(shapely.box(*raster.bounds), crs=raster.crs), ~raster.transform
    plots = pf.make_grid(scene, plot_count=40, seed=1)
    psus = pf.assign_psus(plots).psus
    assert psus.crs == scene.crs
    pixels = np.array(to_pixels).reshape(3, 3) @ psus.get_coordinates().assign(z=1).to_numpy().T
    assert pixels == pytest.approx(pixels.round(), abs=1e-6)
    assert (psus.area == 8100).all()
    assert_frame_equal(pf.assign_psus(plots, frame=real(f"landsat/{band}")).psus, psus)


def test_a_psu_is_in_or_out_by_its_centre(grid):
    everywhere = pf.make_grid(box(0, 0, 4, 4), like=grid).plots
    expected = everywhere[shapely.within(centres(everywhere), TRACT.geometry[0])]
    result = pf.assign_psus(grid)
    plots = result.plots.set_index("plot_id").loc[expected["plot_id"]]
    assert len(result.plots) == len(expected)
    assert shapely.equals(plots.geometry.array, centres(expected)).all()
    assert plots["panel"].tolist() == expected["panel"].tolist()
    assert plots["drawn_lon"].tolist() == expected["lon"].tolist()
    assert plots["shift_m"].max() <= 63.64

    listed = result.checks.groupby("check")["plot_id"].agg(set)
    before, after = set(grid.plots["plot_id"]), set(plots.index)
    assert listed["gained_at_edge"] == after - before
    assert listed["lost_at_edge"] == before - after == set(result.dropped_plots["plot_id"])
    shared = plots.index[plots.groupby("psu_id")["x"].transform("size") > 1]
    assert listed["shared_psu"] == set(shared) == set(plots.index[plots["shared_psu"] == 1])
    assert set(result.schedule["plot_id"]) == after


def test_zones_and_buffers_also_go_by_the_psus_centre(grid):
    zone = box(1.5, 1.5, 2.5, 2.1)
    everywhere = pf.make_grid(box(0, 0, 4, 4), like=grid, intensify=box(0, 0, 4, 4), factor=3).plots
    at = centres(everywhere)
    in_zone, distance = (
        shapely.within(at, zone.geometry[0]),
        shapely.distance(at, TRACT.geometry[0]),
    )
    wanted = (distance <= 100) & (in_zone | (everywhere["plot_id"] == everywhere["cell_id"]))
    dense = pf.make_grid(TRACT, like=grid, intensify=zone, factor=3, buffer="100m")
    plots = pf.assign_psus(dense).plots.set_index("plot_id")
    assert set(plots.index) == set(everywhere["plot_id"][wanted])
    plots = plots.loc[everywhere["plot_id"][wanted]]
    assert (plots["ha_per_plot"] < 1).tolist() == in_zone[wanted].tolist()
    assert plots["in_buffer"].tolist() == (distance[wanted] > 0).tolist()


def test_a_rerun_starts_from_the_drawn_points(grid, tmp_path):
    other = pf.assign_psus(grid, frame="landsat:6372", boundary=box(1, 1, 2, 2), to_crs=4326)
    again = pf.assign_psus(other.write(tmp_path / "a.gpkg"), frame="landsat:32613", boundary=TRACT)
    fresh = pf.assign_psus(grid)
    for name in ("plots", "subplots"):
        first, second = (
            pd.DataFrame(r.table(name))
            .drop(columns="geometry")
            .sort_values(["plot_id", "lon"], ignore_index=True)
            for r in (again, fresh)
        )
        assert_frame_equal(first, second, rtol=0, atol=1e-7)


def test_a_rerun_keeps_the_stored_settings_and_so_does_a_frame_from_a_result(grid, tmp_path):
    options = {"design": "fia", "layout_north": "magnetic", "date": "2020-06-01"}
    first = pf.assign_psus(grid, frame="landsat:6372", boundary=box(1, 1, 2, 2), **options)
    again = pf.assign_psus(first.write(tmp_path / "a.gpkg"))
    assert_frame_equal(again.subplots, first.subplots)
    assert pf.assign_psus(grid, frame=tmp_path / "a.gpkg").plots.crs == "EPSG:6372"


def test_its_own_csv_starts_from_the_drawn_points_too(tmp_path):
    first = pf.assign_psus(POINTS, frame="landsat:6372", design="fia")
    again = pf.assign_psus(first.write(tmp_path / "a.csv"), design="fia")
    assert again.plots["psu_id"].tolist() == pf.assign_psus(POINTS).plots["psu_id"].tolist()


def test_kept_plots_get_a_psu_and_do_not_move(grid):
    points = shapely.points([(602_001, 2_202_002), (603_495, 2_202_000)])
    old = gpd.GeoDataFrame({"plot_id": ["a", "edge"], "key": 2**60 + 1}, geometry=points, crs=UTM)
    result = pf.assign_psus(pf.make_grid(TRACT, spacing="300m", seed=1, crs=UTM, keep=old))
    kept = result.plots.query("kept == 1")
    assert kept.geometry.tolist() == points.tolist()
    assert kept["key"].tolist() == [2**60 + 1] * 2
    assert kept["psu_id"].tolist() == ["c6688r24466", "c6705r24466"]
    assert result.checks.query("check == 'kept_outside'")["plot_id"].tolist() == ["edge"]


def test_a_boundary_beyond_the_grid_warns(grid):
    assert "has no plots" in pf.assign_psus(grid, boundary=box(0, 0, 4, 4)).warnings[0]


@pytest.mark.parametrize(
    ("lon", "lat", "frame"),
    [
        (-124.1, 47.9, "landsat:5070"),
        (-67.5, 45, "landsat:5070"),
        (-102.01, 60, "landsat"),
        (147, -42, "landsat:32755"),
    ],
)
@pytest.mark.parametrize(("design", "distance_m"), [("fia", 36.576), ("infys", 45.14)])
def test_satellites_stand_at_true_azimuths_and_ground_distances(
    lon, lat, frame, design, distance_m
):
    result = pf.assign_psus(POINTS[:1].assign(lon=lon, lat=lat), frame=frame, design=design)
    azimuth, distance = from_centre(result, result.subplots)
    assert distance == pytest.approx([0, *[distance_m] * 3], abs=0.001)
    assert turn(azimuth[1:], [0, 120, 240]).max() < 0.001


def test_grid_and_magnetic_north_turn_the_whole_layout():
    west = POINTS[:1].assign(lon=-124.1, lat=47.9)
    options = {"frame": "landsat:5070", "design": "fia", "layout": True}
    result = pf.assign_psus(west, layout_north="grid", **options)
    # In an Albers cone, meridians turn by the cone constant times the longitude.
    convergence = 0.6029035 * (result.plots["lon"][0] + 96)
    assert turn(from_centre(result, result.subplots)[0][1], convergence) < 0.001
    result = pf.assign_psus(west, layout_north="magnetic", declination=15.5, **options)
    assert turn(from_centre(result, result.subplots)[0][1:], [15.5, 135.5, 255.5]).max() < 0.001
    azimuth, distance = walk(result.subplots, result.tally_areas.query("name == 'sapling'"))
    assert turn(azimuth, 105.5).max() < 0.001
    assert distance == pytest.approx(3.6576, abs=0.001)
    areas = ellipsoid_ha(result.tally_areas.geometry) * 1e4
    assert areas == pytest.approx(np.pi * np.repeat([7.3152, 2.07264, 2.07264], 4) ** 2, rel=0.002)


def test_jaliscos_quadrats_transects_and_soil_point(grid):
    result = pf.assign_psus(grid, layout=True)
    subplots = result.subplots.get_coordinates().to_numpy()
    quadrats = result.tally_areas.query("name == 'seedling'")
    assert quadrats.area.to_numpy() == pytest.approx(1, rel=0.001)
    steps = quadrats.centroid.get_coordinates().to_numpy().reshape(-1, 3, 2) - subplots[:, None]
    assert np.abs(steps - np.array([[0], [1], [-1]]) * 6 / np.sqrt(2)).max() < 0.005
    soil = result.stations.get_coordinates().to_numpy() - result.plots[["x", "y"]].to_numpy()
    assert np.abs(soil - (-50, 0)).max() < 0.02

    lines = result.transects
    assert np.abs(lines.centroid.get_coordinates().to_numpy() - subplots).max() < 1e-6
    azimuth, _, length = GEOD.inv(*lines.to_crs(4326).get_coordinates().to_numpy().reshape(-1, 4).T)
    assert length == pytest.approx(10, abs=0.001)
    assert turn(azimuth, lines["true_azimuth"]).max() < 0.001
    steps = np.diff(lines.get_coordinates().to_numpy().reshape(-1, 2, 2), axis=1)[:, 0]
    assert turn(np.degrees(np.arctan2(*steps.T)), lines["azimuth"]).max() < 0.001
    assert np.bincount((lines["azimuth"] // 90).astype(int)) == pytest.approx(len(lines) / 4, 0.15)


def test_a_transects_angle_depends_on_the_seed_and_the_plots_id_alone():
    def angles(points, seed):
        return pf.assign_psus(points, seed=seed, layout=True).transects["azimuth"].tolist()

    assert angles(POINTS, "golden")[5:] == angles(POINTS[1:], "golden") == [291, 190, 236, 47, 121]
    assert angles(POINTS, "golden") != angles(POINTS, "other")
    drawn = pf.assign_psus(POINTS, layout=True)
    assert_frame_equal(pf.assign_psus(drawn, layout=True).transects, drawn.transects)


def test_a_design_file(tmp_path):
    (tmp_path / "pair.toml").write_text(
        'subplots = [[0, "0m"], [30, "1ch"], [210, "70m"]]\n[[tally]]\nmin_dbh = "5cm"\n'
        'baf = "4m2/ha"\n[[transect]]\nlength = "20m"\nazimuth = 75\n',
        encoding="utf-8",
    )
    result = pf.assign_psus(POINTS[:1], design=tmp_path / "pair.toml", layout=True)
    azimuth, distance = from_centre(result, result.subplots)
    assert [*azimuth[1:], *distance] == pytest.approx([30, 210, 0, 20.1168, 70], abs=0.001)
    assert result.transects["true_azimuth"].tolist() == [75] * 3
    assert "outside a PSU of 90 m" in result.warnings[1]


def test_all_of_mexico_is_too_wide_for_one_utm_zone():
    plots = pf.make_grid(real("mexico/mexico_outline_mxmaps.gpkg"), spacing="200km", seed=1)
    with pytest.raises(pf.InputError, match="equal-area frame"):
        pf.assign_psus(plots)
    assert pf.assign_psus(plots, frame="landsat:6933").plots["shift_m"].max() < 63.64


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout_north": "magnetic"}, "needs --date"),
        ({"declination": 5}, "--layout-north magnetic"),
        ({"layout_north": "magnetik"}, "Did you mean"),
        ({"seed": 8}, "--seed differs"),
        ({"boundary": box(2, 2, 2.001, 2.001)}, "No plot lies|do not overlap"),
        ({"frame": "sentinel"}, "not landsat"),
    ],
)
def test_bad_options(grid, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.assign_psus(grid, **options)


def test_the_command(grid, tmp_path):
    done = cli("psu", grid.write(tmp_path / "a.gpkg"), "--design", "fia", "--table", "subplots")
    assert done.out.splitlines()[0] == "plot_id,subplot,lon,lat"
    assert len(done.out.splitlines()) - 1 == 4 * len(pf.assign_psus(grid).plots)
