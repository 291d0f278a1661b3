import hashlib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal
from scipy import stats

import plotframe as pf
from plotframe.grids.lattice.hexagons import Lattice
from plotframe.grids.lattice.random_points import draw_plots
from plotframe.grids.lattice.region import Region
from support import cli, real
from support.hexagons import UTM, box, ellipsoid_ha, flat_topped, polygons

SMALL, LARGE = box(0, 0, 20, 15), box(-10, -5, 35, 30)
PERMANENT = ["cell_id", "panel", "lon", "lat"]


def grid(boundary=SMALL, **options):
    return pf.make_grid(boundary, **{"spacing": "1km", "seed": 7, **options})


def assert_stay(before, after, columns=PERMANENT):
    before, after = (result.plots.set_index("plot_id") for result in (before, after))
    assert len(before) > 0
    assert_frame_equal(after.loc[before.index, columns], before[columns], check_exact=True)


@pytest.fixture(scope="module")
def jalisco():
    return grid(real("mexico/jalisco_colima_estados_inegi.gpkg"), spacing="5km")


def test_every_cell_of_jalisco_and_colima_has_its_area_on_the_ellipsoid(jalisco):
    assert ellipsoid_ha(jalisco.cells.geometry) == pytest.approx(2165.06, rel=1e-4)
    assert jalisco.cells["point_lon"].min() < -114.7
    assert not any("sliver" in note for note in jalisco.notes)
    assert jalisco.boundary["estado"].nunique() == 2


def test_jalisco_and_colima_get_area_over_cell_area_plots_on_average(jalisco):
    region, crs = Region(jalisco.region.geometry[0]), jalisco.region.crs
    seeds = [str(seed) for seed in range(40)]
    counts = [len(draw_plots(Lattice.random(crs, 5000, s), s, region).q) for s in seeds]
    assert counts[7] == len(jalisco.plots)
    assert abs(np.mean(counts) - (78_601.3 + 5_783.4) / 21.6506) < 3 * stats.sem(counts) < 6


def test_the_plots_of_one_seed_never_change():
    options = {"spacing": "2km", "panels": 4, "tier": ["2x", "6x"], "crs": UTM, "seed": "golden"}
    plots = grid(LARGE, intensify=box(0, 0, 9, 9), factor=7, **options).plots
    plots = plots.assign(x=plots.geometry.x, y=plots.geometry.y)
    rows = plots[["plot_id", "panel", "tier_km", "x", "y"]].to_csv(
        index=False, float_format="%.3f", lineterminator="\n"
    )
    assert rows.splitlines()[1:3] == [
        "W339N1267,1,2.000,590941.439,2195768.682",
        "W338N1267,2,2.000,593109.452,2195808.917",
    ]
    assert hashlib.sha256(rows.encode()).hexdigest()[:16] == "5e176d0a75758025"


def test_the_default_plane_never_changes():
    first = grid(polygons(shapely.box(-104, 19, -103.8, 19.3), crs=4326), seed="golden").plots.iloc[
        0
    ]
    assert (first["plot_id"], round(first["lon"], 8), round(first["lat"], 8)) == (
        "E2S20",
        -103.96004099,
        19.002722,
    )


def test_plots_are_the_cells_points_that_fall_inside():
    result = grid(crs=UTM, panels=3)
    cells, plots = result.cells, result.plots
    points = gpd.GeoSeries.from_xy(cells["point_lon"], cells["point_lat"], crs=4326).to_crs(UTM)
    assert cells.contains(points).all()
    assert cells.union_all().contains(SMALL.geometry[0])
    inside = cells[points.within(SMALL.geometry[0])]
    assert (
        inside[["cell_id", "panel"]].values.tolist() == plots[["cell_id", "panel"]].values.tolist()
    )


def test_a_seed_gives_the_same_plots_with_or_without_panels_and_tiers():
    assert_stay(grid(), grid(seed="7", panels=5, tier="5km"), ["cell_id", "lon", "lat"])
    assert_stay(grid(panels=4), grid(panels=4, tier="2x,4x"))
    assert not set(grid().plots["lon"]) & set(grid(seed=8).plots["lon"])


def test_a_drawn_seed_is_shown_and_stored():
    first = grid(seed=None)
    seed = first.setting("grid", "seed")
    assert len(seed) == 32
    assert seed in first.notes[0]
    assert_stay(first, grid(seed=seed))


def test_each_panels_and_tiers_mean_count_is_its_share():
    options = {"panels": 5, "tier": "5x", "crs": UTM}
    counts = np.zeros((60, 2, 5))
    for seed, table in enumerate(counts):
        plots = grid(seed=seed, **options).plots
        np.add.at(table, ((plots["tier_km"] == 5).astype(int), plots["panel"] - 1), 1)
    expected = 300 / (np.sqrt(3) / 2) / 5 * np.array([[24 / 25], [1 / 25]])
    assert (np.abs(counts.mean(axis=0) - expected) < 3.5 * stats.sem(counts)).all()


def test_a_larger_boundary_in_the_same_crs_moves_no_plot():
    options = {"crs": UTM, "panels": 6, "tier": "3x"}
    assert_stay(grid(**options), grid(LARGE, **options), [*PERMANENT, "tier_km"])


@pytest.mark.parametrize("to_crs", [None, 4326])
def test_a_frame_grows_through_its_files_without_moving_a_plot(tmp_path, to_crs):
    steps = [grid(panels=4, tier="6x", spacing=None, plot_count=300, to_crs=to_crs)]
    changes = [
        {"plot_count": 300, "seed": 7, "panels": 4, "tier": "6x"},
        {"intensify": box(2, 2, 12, 9), "factor": 3},
        {"tier": ["3x", "12x"]},
        {"intensify": box(8, 5, 18, 12), "factor": 4},
        {"buffer": "700m"},
        {"intensify": box(2, 2, 6, 6), "factor": 9},
    ]
    for number, change in enumerate(changes):
        earlier = steps[-1].write(tmp_path / f"{number}.gpkg")
        steps.append(pf.make_grid(LARGE, like=earlier, to_crs=to_crs, **change))
        assert_stay(steps[-2], steps[-1])
        assert (len(steps[-1].plots) > len(steps[-2].plots)) == (list(change) != ["tier"])
    first, last = steps[0].plots, steps[-1].plots.set_index("plot_id")
    coarse_km = first["tier_km"].max()
    in_tier = last.loc[first["plot_id"], "tier_km"] >= coarse_km
    assert in_tier.tolist() == (first["tier_km"] == coarse_km).tolist()
    assert steps[-1].zones["zone"].tolist() == ["x3", "x4", "x9"]


def test_a_smaller_boundary_lists_the_plots_that_it_leaves_out():
    large = grid(LARGE)
    small = pf.make_grid(SMALL, like=large)
    assert_stay(small, large)
    assert {*small.plots["plot_id"], *small.checks["plot_id"]} == set(large.plots["plot_id"])
    assert "leaves out" in small.warnings[0]


@pytest.mark.parametrize(
    "change",
    [
        {"spacing": "1001m"},
        {"seed": 8},
        {"panels": 4},
        {"crs": UTM},
        {"plot_count": 9},
        {"cell_area": "9ha"},
    ],
)
def test_like_refuses_a_setting_that_would_move_plots(change):
    with pytest.raises(pf.InputError, match="contradicts the earlier grid's"):
        pf.make_grid(SMALL, like=grid(panels=5), **change)


def test_panels_can_be_added_unless_a_tier_would_change():
    earlier = grid(tier="6x")
    assert_stay(earlier, pf.make_grid(SMALL, like=earlier, panels=5), ["lon", "tier_km"])
    with pytest.raises(pf.InputError, match="shares no factor with 6"):
        pf.make_grid(SMALL, like=earlier, panels=4)


def test_plots_of_a_zone_stand_for_less_ground_and_fill_all_panels():
    zone = box(3, 3, 17, 12)
    plots = grid(intensify=zone, factor=4, panels=5, crs=UTM).plots
    inside = plots.within(zone.geometry[0])
    assert plots["ha_per_plot"].to_numpy() == pytest.approx(
        np.where(inside, 21.6506, 86.6025), 1e-5
    )
    assert plots["ha_per_plot"].sum() == pytest.approx(30_000, rel=0.03)
    assert plots[inside].groupby("panel").size().to_numpy() == pytest.approx(inside.sum() / 5, 0.06)
    assert plots["plot_id"].is_unique


def test_a_lower_factor_takes_no_plot_away():
    dense = grid(intensify=box(3, 3, 9, 9), factor=4)
    again = pf.make_grid(SMALL, like=dense, intensify=box(4, 4, 8, 8), factor=2)
    assert_frame_equal(again.plots, dense.plots)
    assert "changes nothing" in again.warnings[0]


def test_a_buffer_holds_exactly_the_points_within_its_distance():
    wide, plots = grid(LARGE, crs=UTM).plots, grid(crs=UTM, buffer="1.5km").plots
    distance = wide.distance(SMALL.geometry[0])
    assert plots["plot_id"].tolist() == wide["plot_id"][distance <= 1500].tolist()
    assert plots["in_buffer"].tolist() == (distance[distance <= 1500] > 0).tolist()


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=13 +datum=WGS84 +units=us-ft"])
def test_the_boundarys_own_crs_changes_no_plot(crs):
    other = SMALL.assign(geometry=SMALL.segmentize(100)).to_crs(crs)
    assert_stay(grid(), grid(other))


def test_a_plane_in_feet_and_a_boundary_across_180_degrees_have_ground_sizes():
    feet = grid(crs="+proj=laea +lat_0=20 +lon_0=-104 +units=ft", buffer="500m")
    halves = polygons(
        shapely.box(179.9, -17, 180, -16.9), shapely.box(-180, -17, -179.9, -16.9), crs=4326
    )
    for result, area_ha in [(feet, 33_580), (grid(halves), ellipsoid_ha(halves.geometry).sum())]:
        assert ellipsoid_ha(result.cells.geometry) == pytest.approx(86.6025, rel=1e-4)
        assert len(result.plots) == pytest.approx(area_ha / 86.6025, abs=12)


def test_local_metres_give_x_and_y():
    result = grid(polygons(shapely.box(0, 0, 400, 640), crs=None), spacing="50m", input_crs="local")
    assert np.array_equal(result.plots[["x", "y"]], result.plots.get_coordinates())
    assert len(pf.assign_psus(pf.assign_psus(result)).plots) == len(pf.assign_psus(result).plots)


def test_a_boundary_that_catches_no_point_gives_empty_tables_and_a_warning(tmp_path):
    result = grid(box(0, 0, 0.01, 0.01), panels=3, tier="2x", start_year=2030)
    assert pf.read(result.write(tmp_path / "a.gpkg")).plots.empty
    assert "No point fell" in result.warnings[0]


@pytest.fixture(scope="module")
def foreign():
    """Hexagons that are turned and cut at a border, and plots in the western ones."""
    whole = flat_topped((590_000, 2_185_000), 2000, 26, 22, 11.5)
    west = box(-1, 0, 9, 15).geometry[0]
    cut = shapely.intersection(whole, west)
    points = shapely.centroid(whole)[shapely.within(shapely.centroid(whole), west)]
    columns = {"plot_id": [f"{i:03d}" for i in range(len(points))], "owner": "state", "kept": "yes"}
    plots = gpd.GeoDataFrame(columns, geometry=points, crs=UTM)
    return polygons(*cut[~shapely.is_empty(cut)]), plots, whole


def test_a_foreign_layer_is_extended_and_its_plots_hold_their_cells(foreign, tmp_path):
    hexagons, plots, whole = foreign
    result = pf.make_grid(SMALL, like=hexagons.to_crs(4326), crs=UTM, keep=plots, seed=7)
    cells = result.cells
    _, twin = shapely.STRtree(whole).query(cells.centroid, "within")
    assert shapely.hausdorff_distance(cells.geometry.array, whole[twin]).max() < 0.01
    assert "Misfit: 0.000 m" in result.notes[0]

    kept, inside = result.plots.query("kept == 1"), plots[plots.within(SMALL.geometry[0])]
    assert kept["plot_id"].tolist() == inside["plot_id"].tolist()
    assert np.array_equal(kept.get_coordinates(), inside.get_coordinates())
    assert set(zip(kept["owner"], kept["kept_input"], strict=True)) == {("state", "yes")}
    assert set(result.checks["plot_id"]) == set(plots["plot_id"]) - set(inside["plot_id"]) != set()
    free = pf.make_grid(SMALL, like=hexagons, seed=7).plots
    empty = free[
        ~free.within(shapely.union_all(whole[shapely.intersects(whole, plots.union_all())]))
    ]
    assert result.plots.query("kept == 0")["plot_id"].tolist() == empty["plot_id"].tolist()

    wider = pf.make_grid(LARGE, like=result.write(tmp_path / "a.gpkg"), keep=plots)
    assert_stay(result, wider)
    assert wider.plots["kept"].sum() == len(plots)


def test_kept_plots_keep_their_panels_and_ids(foreign):
    stolen = grid(crs=UTM).plots["plot_id"].iloc[-1]
    plots = foreign[1].iloc[[8, 8]].assign(plot_id=[stolen, "b"], panel=[3, None])
    with pytest.raises(pf.InputError, match="Pass --panels 3"):
        grid(crs=UTM, keep=plots)
    result = grid(crs=UTM, keep=plots, panels=3)
    assert result.plots["plot_id"].iloc[[0, 1, -1]].tolist() == [stolen, "b", stolen + "n"]
    assert result.plots["panel"][0] == 3
    assert result.checks["check"].tolist() == ["shared_cell"] * 2


def test_keeping_our_own_plots_adds_none_and_keeping_others_cannot_displace_them(foreign):
    earlier = grid(intensify=box(3, 3, 9, 9), factor=3, panels=5)
    again = pf.make_grid(SMALL, like=earlier, keep=earlier)
    assert_stay(again, earlier, [*PERMANENT, "tier_km"])
    assert not any("other than" in note for note in again.notes)
    assert again.checks.empty
    with pytest.raises(pf.InputError, match="in the place of"):
        pf.make_grid(SMALL, like=earlier, keep=foreign[1])
    with pytest.raises(pf.InputError, match="moves"):
        pf.make_grid(SMALL, like=again, keep=pf.assign_psus(earlier))


def test_a_schedule_is_stored_and_can_be_lengthened():
    first = grid(panels=5, schedule="random", start_year=2027, visit_share="30%")
    longer = pf.make_grid(SMALL, like=first, years=20).schedule
    assert longer["year"].max() == 2046
    assert_frame_equal(longer[longer["year"] < 2040], first.schedule)


def test_a_schedule_named_in_capitals_keeps_its_share():
    first = grid(panels=5, schedule="random", start_year=2027, visit_share="30%")
    assert_frame_equal(pf.make_grid(SMALL, like=first, schedule="Random").schedule, first.schedule)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": "5"}, "a number and a unit"),
        ({"spacing": None}, "Say how dense"),
        ({"plot_count": 9}, "only one of"),
        ({"spacing": None, "plot_count": 0}, "--plot-count 0"),
        ({"spacing": "1m"}, r"5m for 5km.*--max-cells"),
        ({"spacing": "5000km"}, "5000km for 5000m"),
        ({"buffer": "9000km"}, "--max-cells"),
        ({"intensify": SMALL, "factor": 9000, "spacing": "100m"}, "--max-cells"),
        ({"panels": 0}, "--panels 0"),
        ({"panels": 2.5}, "whole number"),
        ({"crs": 3857}, r"distorts areas by up to \+1\d\.\d%"),
        ({"crs": 4326}, "--to-crs"),
        ({"factor": 3}, "go together"),
        ({"intensify": SMALL, "factor": 1}, "--factor 1"),
        ({"intensify": box(90, 90, 99, 99), "factor": 2}, "do not overlap"),
        ({"like": SMALL}, "no whole regular hexagon"),
        (
            {"keep": pd.DataFrame({"plot_id": ["a", "a"], "lon": [-104, -104.1], "lat": 20})},
            "repeated",
        ),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pf.InputError, match=message):
        grid(**options)


def test_the_command(tmp_path):
    SMALL.to_file(tmp_path / "a.gpkg")
    done = cli(
        "grid", tmp_path / "a.gpkg", "--cell-area", "100ha", "--tier", "2x", "4x", "--seed", 7
    )
    assert done.out.splitlines()[0] == "plot_id,cell_id,panel,tier_km,ha_per_plot,lon,lat"
    assert f"{len(done.out.splitlines()) - 1} plots" in done.err


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_narrow_gaps_and_holes_close_and_wide_holes_stay(crs):
    def shape(*corners):
        return box(*corners).geometry[0]

    holed = shape(0, 0, 2, 2) - shape(0.5, 0.5, 1.5, 1) - shape(0.5, 1.5, 1.5, 1.50005)
    for parts, holes in [([holed], 1), ([shape(0, 0, 1, 2), shape(1.00005, 0, 2, 2)], 0)]:
        result = grid(polygons(*parts).to_crs(crs))
        assert len(result.region.geometry[0].interiors) == holes
        assert "Closed 1 sliver" in result.notes[0]
