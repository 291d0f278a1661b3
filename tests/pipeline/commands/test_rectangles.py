"""Rectangular plots, from the design to the crew's sheet. Shapely is the oracle."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import affinity

import plotframe as pf
from plotframe.boundary import Tract
from plotframe.core.design_specs import design_from_spec, named_spec
from plotframe.core.rectangles import half_sides
from plotframe.pipeline.report.methods import design_in_words
from support import real
from support.cruises import SQUARE, checks, correct, plots_at, rows, stems

SELVA = [(0, 0, 90), (0, 45.14, 0), (120, 45.14, 120), (240, 45.14, 240)]


def rectangle(x, y, width, length, azimuth):
    upright = shapely.box(-width / 2, -length / 2, width / 2, length / 2)
    return affinity.translate(affinity.rotate(upright, -azimuth, (0, 0)), x, y)


def holed(rng):
    angle = np.sort(rng.uniform(0, 2 * np.pi, 40))
    ring = rng.uniform(40, 100, (40, 1)) * np.c_[np.cos(angle), np.sin(angle)]
    holes = shapely.buffer(
        shapely.points(rng.uniform(-60, 60, (8, 2))), rng.uniform(1, 9, 8), quad_segs=2
    )
    return shapely.difference(shapely.make_valid(shapely.Polygon(ring)), shapely.union_all(holes))


@pytest.mark.parametrize("seed", range(5))
def test_shares_match_shapely_at_any_rotation(seed):
    rng = np.random.default_rng(seed)
    shape, sides, azimuth = holed(rng), rng.uniform(1, 80, (300, 2)), rng.uniform(0, 360, 300)
    xy = rng.uniform(-110, 110, (300, 2))
    xy[:30] = shapely.get_coordinates(shape)[:30]
    boxes = np.array([rectangle(*row) for row in np.c_[xy, sides, azimuth]])
    expected = shapely.area(shapely.intersection(boxes, shape)) / sides.prod(axis=1)
    found = Tract(shape).rectangle_share(xy, half_sides(sides, azimuth))
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("azimuth", [0, 90, 45])
def test_sides_and_centres_that_lie_on_the_edge(azimuth):
    shape = shapely.box(0, 0, 20, 20).difference(shapely.box(8, 8, 12, 12))
    xy = np.mgrid[-6:28:2, -6:28:2].reshape(2, -1).T.astype(float)
    for sides in ((4, 4), (4, 12)):
        boxes = np.array([rectangle(x, y, *sides, azimuth) for x, y in xy])
        expected = shapely.area(shapely.intersection(boxes, shape)) / np.prod(sides)
        found = Tract(shape).rectangle_share(xy, half_sides(sides, azimuth))
        np.testing.assert_allclose(found, expected, atol=1e-9)


def selva(x, y, turn, sign=1):
    steps = [(np.radians(a + turn), sign * d, own + turn) for a, d, own in SELVA]
    return [rectangle(x + d * np.sin(a), y + d * np.cos(a), 10, 40, own) for a, d, own in steps]


def test_a_turned_cluster_finds_and_weighs_its_trees_as_shapely_does():
    rng = np.random.default_rng(1)
    shape, trees = holed(rng), stems(1, 500, (-90, -90, 90, 90), (10, 60))
    trees = trees[shapely.contains_xy(shape, trees["x"], trees["y"])]
    plots = plots_at(trees[["x", "y"]][:6].to_numpy(), rotation_deg=rng.uniform(0, 360, 6))
    expected = []
    for plot in plots.itertuples():
        held = sum(
            shapely.contains_xy(box, trees["x"], trees["y"]).astype(int)
            for box in selva(plot.x, plot.y, plot.rotation_deg)
        )
        zones = [selva(t.x, t.y, plot.rotation_deg, -1) for t in trees[held > 0].itertuples()]
        zone_m2 = shapely.area(shapely.intersection(np.array(zones), shape)).sum(axis=1)
        expected.append((1e4 * held[held > 0] / zone_m2).sum())
    found = correct(plots, trees, shape, "infys-selva").plots["trees_per_ha"]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_one_tree_in_each_form_of_position():
    plots, design = plots_at((100, 4), rotation_deg=90), "rectangle:10x40m"
    forms = [  # 18 m east and 2 m south of the centre; 7 m of its zone's 10 m width are inside
        {"x": 118, "y": 2},
        {"azimuth": np.degrees(np.arctan2(18, -2)), "distance_m": np.hypot(18, 2)},
        {"local_x_m": 2, "local_y_m": 18},
        {"local_x_m": 7, "local_y_m": 38},
    ]
    for form in forms:
        tree = correct(
            plots, pd.DataFrame([{"plot_id": "p1", "dbh_cm": 20, **form}]), design=design
        )
        assert tree.trees["per_ha"].tolist() == pytest.approx([25 / 0.7])
        assert shapely.get_coordinates(tree.trees.geometry)[0] == pytest.approx([118, 2])
    named = {"col": ["local_x_m=X", "local_y_m=Y"], "design": design}
    tree = correct(plots, rows("plot_id dbh_cm X Y", ("p1", 20, 7, 38)), **named)
    assert tree.trees["per_ha"].tolist() == pytest.approx([25 / 0.7])


def test_small_x_and_y_beside_a_map_are_within_the_plot():
    plots, tract = plots_at((500_100, 2_000_004)), shapely.box(5e5, 2e6, 500_400, 2_000_400)
    options = {"design": "rectangle:10x40m", "input_crs": "EPSG:32613"}
    for x, y in ((7, 26), (500_102, 2_000_010)):
        found = correct(plots, rows("Plot dbh_cm X Y", ("p1", 20, x, y)), tract, **options).trees
        assert found["per_ha"].tolist() == pytest.approx([25 / 0.75], rel=1e-3)


def test_a_tree_beside_the_rectangle_does_not_count():
    inside = [("p1", 20 + n, 0, 19) for n in range(12)]
    trees = rows("plot_id dbh_cm azimuth distance_m", *inside, ("p1", 20, 90, 6))
    result = correct(plots_at((200, 200)), trees, design="rectangle:10x40m")
    assert result.trees["tally"].tolist() == [1] * 12 + [0]
    assert checks(result, "beyond_radius")["detail"].tolist() == ["1.00 m outside its rectangle"]
    with pytest.raises(pf.InputError, match="12 of 13 trees lie outside their rectangle"):
        correct(plots_at((200, 200)), trees, design="rectangle:40x10m")


def test_a_square_quadrat_is_corrected_as_a_square():
    tally = {"name": "seedling", "area": "4m2", "shape": "square"}
    trees = rows("plot_id size_class x y", ("p1", "seedling", 0.5, 0.5))
    result = correct(plots_at((1.4, 1.4)), trees, design={"tally": [tally]})
    assert result.trees["tally"].tolist() == pytest.approx([4 / 1.5**2])


PAIR = {
    "subplots": [[0, "0m"], [60, "30m"]],
    "tally": [
        {"min_dbh": "20cm", "width": "8m", "length": "24m", "azimuth": 25},
        {"min_dbh": "5cm", "width": "6m", "length": "10m", "offsets": [[90, "4m"], [0, "5m"]]},
    ],
}


@pytest.mark.parametrize(
    ("design", "methods"),
    [
        ("rectangle:10x40m", ["area", "walkthrough", "buffer", "mandallaz"]),
        ("square:20m", ["walkabout"]),
        ("infys-selva", ["area", "walkabout"]),
        (PAIR, ["area", "vectorwalk", "reflection"]),
    ],
)
def test_methods_that_fit_are_unbiased_by_an_edge_and_agree_with_correct(design, methods):
    tract, trees = shapely.box(0, 0, 220, 130), stems(3, 60, (80, 0, 140, 25), (10, 40))
    options = {"tract": tract, "trees": trees, "design": design, "input_crs": "local"}
    result = pf.simulate_surface(**options, method=[*methods, "none"], value="trees", step="1m")
    bias = result.summary.set_index("method")["bias_pct"]
    assert bias["none"] < -8
    assert bias[methods].abs().max() < 1.2
    xy = np.array([(90.5, 3.5), (110.5, 20.5), (130.5, 40.5)])
    for method in set(methods) - {"buffer", "mandallaz"}:
        found = correct(plots_at(xy), trees, tract, design, method=method).plots["trees_per_ha"]
        surface = result.dataset["trees"].sel(correction=method)
        painted = [float(surface.sel(x=x, y=y)) for x, y in xy]
        assert painted == pytest.approx(found.tolist(), rel=1e-5)


def test_an_even_stand_loses_what_the_sides_overhang():
    options = {"design": "rectangle:10x40m", "input_crs": "local", "value": "trees", "step": "2m"}
    result = pf.simulate_surface(tract=shapely.box(0, 0, 300, 100), method="none", **options)
    kept = (1 - 10 / 4 / 300) * (1 - 40 / 4 / 100)
    assert result.summary["bias_pct"].iloc[0] == pytest.approx(100 * (kept - 1), abs=0.15)


@pytest.mark.parametrize("design", ["rectangle:10x40m", "infys-selva"])
def test_area_is_unbiased_on_scbi(design):
    files = {
        "tract": real("scbi/deer_exclosure_plotcoords.wkt"),
        "trees": real("scbi/stems_2018.csv"),
    }
    result = pf.simulate_surface(
        **files, design=design, method=["area", "none"], input_crs="local", step="1m"
    )
    bias = result.summary.groupby("method")["bias_pct"]
    assert bias.max()["none"] < -4
    assert max(bias.max()["area"], -bias.min()["area"]) < 0.2


@pytest.mark.parametrize(
    ("design", "method"),
    [
        ("rectangle:10x40m", "walkabout"),
        ("square:20m", "mirage"),
        ("infys-selva", "vectorwalk"),
        ("infys-selva", "reflection"),
        (
            {
                "subplots": [[90, "30m"], [270, "30m"]],
                "tally": [{"width": "5m", "length": "20m", "azimuth": [0, 90]}],
            },
            "walkthrough",
        ),
    ],
)
def test_a_method_that_does_not_fit_is_refused(design, method):
    with pytest.raises(pf.InputError, match=r"would be biased.*These fit: area"):
        correct(plots_at((9, 9)), stems(0, 9), SQUARE, design, method=method)


@pytest.mark.parametrize(
    ("name", "area_m2", "us"),
    [
        ("rectangle:10x40m", 400, False),
        ("Rectangle: 33 ft × 2 ch", 404.685642, True),
        ("square:20m", 400, False),
        ("square:0.25ha", 2500, False),
        ("circle:1/10ac", 404.685642, True),
    ],
)
def test_designs_by_name(name, area_m2, us):
    design = design_from_spec(named_spec(name))
    assert np.pi * design.tallies[0].radius_m ** 2 == pytest.approx(area_m2)
    assert design.us_units == us


@pytest.mark.parametrize(
    "design",
    [
        "rectangle:10x40",
        "rectangle:400m2",
        "square:20",
        "circle:1/0ac",
        {"tally": [{"width": "5m"}]},
        {"tally": [{"radius": "5m", "azimuth": 3}]},
        {"tally": [{"width": "5m", "length": "9m", "azimuth": [3, 4]}]},
    ],
)
def test_a_bad_design_is_an_input_error(design):
    with pytest.raises(pf.InputError):
        correct(plots_at((9, 9)), stems(0, 9), SQUARE, design)


def test_psu_the_sheets_and_the_report_show_the_rectangles(tmp_path):
    plots = pd.DataFrame({"plot_id": ["a"], "lon": [-87.0], "lat": [19.5]})
    result = pf.assign_psus(plots, design="infys-selva", layout=True)
    centre = result.plots.geometry.iloc[0]
    for found, expected in zip(
        result.tally_areas.geometry, selva(*centre.coords[0], 0), strict=True
    ):
        assert shapely.hausdorff_distance(found, expected) < 0.05
    pf.export_files("crew", result, output=tmp_path / "crew", north="true")
    page = (tmp_path / "crew" / "sheets.html").read_text(encoding="utf-8")
    assert "10.00 m × 40.00 m, length at 90.0°, 0.0°, 120.0°, 240.0° true" in page
    assert "1 rectangle of 10 × 40 m" in design_in_words(named_spec("infys-selva"))


def test_own_sides_that_make_a_square_oblong_bar_walkabout():
    trees, options = stems(0, 9), {"design": "square:20m", "method": "walkabout"}
    assert len(correct(plots_at((9, 9), width_m=15, length_m=15), trees, **options).plots) == 1
    with pytest.raises(pf.InputError, match="own sides"):
        correct(plots_at((9, 9), width_m=10, length_m=40), trees, **options)
