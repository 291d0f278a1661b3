"""Stands, open lines, buffers, and real boundaries."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from support import real
from support.cruises import SQUARE, correct, plots_at, rows, segment_share, stands, stems
from support.tracts import grid_in

WEST, EAST = shapely.box(0, 0, 200, 400), shapely.box(200, 0, 400, 400)
TREE = rows("plot_id x y dbh_cm", ("p1", 197, 100, 20))


def test_neighbours_are_one_tract_unless_a_field_tells_them_apart():
    layer = stands(west=shapely.box(0, 0, 199.96, 400), east=EAST)
    assert correct(plots_at(195, 100), TREE, layer).trees["tally"][0] == 1
    result = correct(plots_at(195, 100), TREE, layer, tract_field="stand")
    assert result.trees["tally"][0] == pytest.approx(1 / segment_share(10, 2.96))
    assert result.plots["unit"][0] == "west"
    assert result.weights["plot_count"].tolist() == [0, 1]
    assert "1 stand without a plot: east" in result.warnings[0]


def test_a_plot_must_lie_in_the_stand_that_it_names():
    layer, options = stands(west=WEST, east=EAST), {"tract_field": "stand"}
    with pytest.raises(pf.InputError, match=r"p1 \(says east, is 5.0 m in west\)"):
        correct(plots_at(195, 100, stand="east"), TREE, layer, **options)
    on_the_line = correct(plots_at(200, 100, stand="West"), TREE, layer, **options)
    assert on_the_line.plots["unit"][0] == "west"
    with pytest.raises(pf.InputError, match="stands overlap"):
        correct(plots_at(195, 100), TREE, stands(a=WEST, b=SQUARE), **options)


def test_a_hundred_stands_give_what_each_gives_alone():
    boxes = {
        f"s{x}-{y}": shapely.box(x, y, x + 40, y + 40)
        for x, y in np.ndindex(400, 400)
        if x % 40 == y % 40 == 0
    }
    plots, trees = plots_at(*grid_in(SQUARE, 23.3)), stems(1, 5000)
    result = correct(plots, trees, stands(**boxes), tract_field="stand")
    assert result.weights["area_ha"].sum() == pytest.approx(16)
    for name in ("s0-0", "s200-120"):
        mine = result.plots["unit"] == name
        alone = correct(plots[mine], trees, boxes[name]).plots["trees_per_ha"]
        assert result.plots["trees_per_ha"][mine].tolist() == pytest.approx(alone.tolist())


@pytest.mark.parametrize("method", ["area", "walkabout", "vectorwalk-stop", "reflection"])
def test_open_lines_give_what_the_polygon_gives(method):
    edge = [(0, 150), (0, 0), (130, 20), (200, -10), (400, 0)]
    polygon = shapely.Polygon([*edge, (400, 400), (0, 400)])
    pieces = [edge[:2], [(0.03, 0), *edge[2:]]]  # the corner does not quite meet
    lines = gpd.GeoSeries([shapely.LineString(piece) for piece in pieces])
    plots, trees = plots_at((20, 25), (190, 12), (250, 250)), stems(1, 9000, (-50, -50, 400, 400))
    closed, opened = (correct(plots, trees, t, "fia", method=method) for t in (polygon, lines))
    assert opened.trees["tally"].tolist() == pytest.approx(closed.trees["tally"].tolist(), rel=2e-3)
    assert (closed.trees["tally"] > 1).any()
    assert "weights" not in opened.table_names


def test_an_open_line_must_pass_zones_that_no_subplot_touches():
    # The line is 30 m south of the tree; no subplot comes within 4 m of it.
    plot, tree = plots_at(0, 30), rows("plot_id x y dbh_cm", ("p1", 0, 30, 20))
    with pytest.raises(
        pf.InputError, match=r"p1 \(\d+ m more, at the end that heads 90°\)"
    ) as error:
        correct(plot, tree, shapely.LineString([(-60, 0), (1, 0)]), "fia")
    more = float(str(error.value).split("p1 (")[1].split()[0])
    enough = correct(plot, tree, shapely.LineString([(-60, 0), (1 + more, 0)]), "fia")
    share = (4 - segment_share(24 * 0.3048, 120 * 0.3048 - 30)) / 4
    assert enough.trees["tally"][0] == pytest.approx(1 / share)


def test_a_plot_uses_its_own_stretch_of_edge():
    lines = gpd.GeoDataFrame(
        {"plot_id": ["p1", "p2"]},
        geometry=[shapely.LineString([(-40, y), (40, y)]) for y in (0, 1)],
    )
    trees = rows("plot_id x y dbh_cm", ("p1", 0, 3, 20), ("p2", 5, 3, 20))
    assert correct(plots_at((0, 5), (5, 5)), trees, lines).trees["edge_m"].tolist() == [3, 2]


@pytest.mark.parametrize("gap", [0, 6, 60])
def test_buffer_recovers_each_stand_however_near_its_neighbour(gap):
    shapes = {"a": shapely.box(0, 0, 40, 40), "b": shapely.box(40 + gap, 10, 70 + gap, 60)}
    plots = plots_at(*grid_in(shapely.box(-12, -12, 142, 72), 1.0))
    trees = stems(1, 400, (0, 0, 130, 60))
    options = {"tract_field": "stand", "method": "buffer", "buffer": "10m"}
    means = (
        correct(plots, trees, stands(**shapes), **options)
        .plots.groupby("unit")["trees_per_ha"]
        .mean()
    )
    for name, shape in shapes.items():
        truth = shapely.contains_xy(shape, trees["x"], trees["y"]).sum() / shape.area * 1e4
        assert means[name] == pytest.approx(truth, rel=0.01)


def test_buffer_needs_points_that_were_drawn_in_a_wide_enough_one():
    plots, trees = plots_at(*grid_in(SQUARE, 50.0)), stems(1, 500)
    with pytest.raises(pf.InputError, match=r"up to 43\.89 m beyond"):
        correct(plots, trees, design="fia", method="buffer", buffer="24ft")
    with pytest.raises(pf.InputError, match="none of the 64 lies there"):
        correct(plots, trees, design="fia", method="buffer")


def test_plots_in_the_buffer_that_cannot_reach_the_tract_count_as_empty():
    plots, tree = plots_at((5, 100), (-11, 200), (-5, 200), (-13, 200)), TREE.assign(x=4)
    result = correct(plots, tree, method="buffer", buffer="12m", visits=plots[["plot_id"]][:1])
    assert result.plots["sampled"].tolist() == [1, 1, 0, 0]
    assert result.plots["unit"].isna().tolist() == [False, False, False, True]


def test_mandallaz_is_the_ratio_of_subplot_values_to_subplots_inside():
    tract, trees = shapely.box(0, 0, 120, 120), stems(1, 300, (0, 0, 120, 120), (13, 50))
    plots = plots_at(*grid_in(tract.buffer(37), 3.0, (-39, -39, 159, 159)))
    result = correct(plots, trees, tract, "fia", method="mandallaz")
    ratio = result.trees["per_ha"].sum() / (result.subplots["installed"].sum() / 4)
    assert ratio == pytest.approx(300 / 1.44, rel=0.01)
    assert (result.plots["sampled"] == 1).all()
    assert f"{ratio:.1f} trees/ha" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("design", "smallest", "short"), [("fia", 2.54, 0.15), ("circle:11.28m", 0, 0.04)]
)
def test_area_recovers_the_stand_inside_the_scbi_deer_fence(design, smallest, short):
    fence = shapely.from_wkt(real("scbi/deer_exclosure_plotcoords.wkt").read_text())
    trees = pd.read_csv(real("scbi/stems_2018.csv"))
    inside = trees[
        shapely.intersects_xy(fence, trees["x"], trees["y"]) & (trees["dbh_cm"] >= smallest)
    ]
    basal_m2 = np.pi * (inside["dbh_cm"] / 200) ** 2
    plots = correct(plots_at(*grid_in(fence, 2.0)), trees, fence, design, accuracy="0m").plots
    for name, total in (("trees_per_ha", len(inside)), ("basal_area_m2_ha", basal_m2.sum())):
        truth = total / (fence.area / 1e4)
        assert plots[name].mean() == pytest.approx(truth, rel=0.01)
        assert plots[f"{name}_uncorrected"].mean() < (1 - short) * truth


def test_open_lines_beside_polygons_are_left_out_with_a_warning():
    layer = gpd.GeoSeries([SQUARE, shapely.LineString([(196, -9), (196, 409)])])
    result = correct(plots_at(195, 100), TREE, layer)
    assert result.trees["tally"][0] == 1
    assert "open lines beside them are left out (row 2)" in result.warnings[0]


def test_plots_in_the_buffer_borrow_a_stratum_only_while_they_count(demo):
    districts = demo / "districts.gpkg"
    grid = pf.make_grid(districts, spacing="1km", seed=1, buffer="200m")
    strata = pf.post_stratify(demo / "cover.tif", plots=grid, legend="nlcd")
    inside = strata.plots.dropna(subset="unit")["plot_id"]
    sheet = pd.DataFrame({"plot_id": inside[:1], "azimuth": 0, "distance_m": 1, "dbh_cm": 20})
    inputs = {"trees": sheet, "tract": districts, "design": "circle:5m", "empty_plots": "measured"}
    widened = pf.correct_slopover(plots=strata, method="buffer", **inputs)
    assert len(inside) < len(widened.plots) == widened.plots["stratum"].notna().sum()
    assert widened.weights.equals(strata.weights)
    assert pf.correct_slopover(plots=widened, **inputs).plots["unit"].notna().sum() == len(inside)
