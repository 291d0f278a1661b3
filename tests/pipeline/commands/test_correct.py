"""The four forms of trees, and the designs that tally them."""

import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from support import cli
from support.cruises import (
    FIA_M,
    SQUARE,
    checks,
    correct,
    plots_at,
    rows,
    segment_share,
    stands,
    stems,
)

PLAIN = 10_000 / (np.pi * 100)
ACRE_HA = 0.40468564224
TALLY = "plot_id tree_id azimuth distance_m dbh_cm"


def test_a_tree_on_paper():
    trees = rows(
        TALLY, ("p1", "edge", 180, 5, 20), ("p1", "in", 0, 6, 40), ("p1", "on", 180, 8, 20)
    )
    result = correct(plots_at(200, 8), trees)
    tallies = [1 / segment_share(10, 3), 1, 2]
    assert list(result.trees.columns[:8]) == [
        *("plot_id", "tree_id", "subplot", "tally"),
        *("per_ha", "per_ha_uncorrected", "edge_m", "reason"),
    ]
    assert result.trees["tally"].tolist() == pytest.approx(tallies)
    assert result.trees["per_ha"].tolist() == pytest.approx(np.multiply(tallies, PLAIN))
    assert result.trees["edge_m"].tolist() == pytest.approx([3, 14, 0])
    assert result.trees["reason"][:2].tolist() == [
        "area: 68.8% of its inclusion zone is in the tract",
        "",
    ]
    plot = result.plots.iloc[0]
    assert plot["trees_per_ha_uncorrected"] == pytest.approx(3 * PLAIN)
    basal_m2 = np.pi * np.dot(tallies, [0.01, 0.04, 0.01])
    assert plot["basal_area_m2_ha"] == pytest.approx(PLAIN * basal_m2)
    assert result.weights[["unit", "area_ha", "plot_count"]].values.tolist() == [["whole", 16, 1]]
    assert result.setting("correct", "tract_ha") == 16
    walked = correct(plots_at(200, 8), trees, method="walkthrough")
    assert walked.trees["tally"].tolist() == [2, 1, 2]


def test_without_a_tract_nothing_is_corrected_and_plots_need_no_position():
    trees = rows("plot_id subplot dbh_cm", ("a", 2, 30), ("a", 1, 5))
    result = correct(pd.DataFrame({"plot_id": ["a"]}), trees, None, "fia")
    per_acre = result.trees["per_ha"] * ACRE_HA
    assert per_acre.tolist() == pytest.approx([6.018046, 74.965282], rel=1e-6)  # FIA's TPA_UNADJ
    assert result.setting("correct", "method") == "none"
    assert "weights" not in result.table_names
    with pytest.raises(pf.InputError, match="--tract"):
        correct(plots_at(1, 1), trees, None, method="area")


@pytest.mark.parametrize(
    "method",
    ["area", "walkabout", "vectorwalk", "vectorwalk-stop", "reflection", "mirage", "mandallaz"],
)
def test_a_stem_map_a_mapped_tally_and_a_tally_agree(method):
    plots = plots_at((200, 5), (14, 20), (380, 392), (200, 200), rotation_deg=[0, 20, 200, 0])
    mapped = correct(plots, stems(1, 30_000), design="fia", method=method)
    found = mapped.trees.drop_duplicates(["plot_id", "tree_id", "subplot"])
    assert (found["tally"] > 1).any()

    by_xy = found[["plot_id", "tree_id", "x", "y", "dbh_cm"]].drop_duplicates()
    circles = mapped.subplots.merge(found[["plot_id", "subplot"]], how="right").geometry
    turn = np.radians(90 + found["plot_id"].map(plots.set_index("plot_id")["rotation_deg"]))
    offset = 12 * 0.3048 * (found["dbh_cm"] < 12.7)
    east = found["x"] - circles.x - offset * np.sin(turn)
    north = found["y"] - circles.y - offset * np.cos(turn)
    taped = found[["plot_id", "subplot", "tree_id", "dbh_cm"]].assign(
        azimuth=np.degrees(np.arctan2(east, north)) % 360, distance_m=np.hypot(east, north)
    )
    for trees in (by_xy, taped):
        again = correct(plots, pd.DataFrame(trees), design="fia", method=method)
        both = found.merge(again.trees, on=["plot_id", "tree_id", "subplot"], how="outer")
        assert both["per_ha_y"].tolist() == pytest.approx(both["per_ha_x"].tolist())


def test_a_stem_map_gives_the_trees_that_a_plain_search_finds():
    trees, plots = stems(2, 3000, dbh=(5, 150)), plots_at((100, 100), (300, 250))
    found = correct(plots, trees, None, "baf:2m2/ha")
    apart = np.hypot(*(trees[["x", "y"]].values[:, None] - plots[["x", "y"]].values).T)
    counts = (apart <= trees["dbh_cm"].values / (2 * np.sqrt(2))).sum(axis=1)
    assert found.plots["basal_area_m2_ha"].tolist() == pytest.approx(2 * counts)


def test_a_tree_on_two_subplots_counts_on_each(tmp_path):
    design = tmp_path / "pair.toml"
    design.write_text('subplots = [[0, "0m"], [90, "20m"]]\n[[tally]]\nbaf = "4m2/ha"\n')
    trees = rows("plot_id x y dbh_cm", ("p1", 110, 100, 80), ("p1", 95, 100, 40))
    result = correct(plots_at(100, 100), trees, design=design)
    assert result.trees["subplot"].tolist() == ["1", "2", "1"]
    assert result.plots["basal_area_m2_ha"][0] == pytest.approx(3 * 4 / 2)


@pytest.mark.parametrize(("column", "slope"), [("slope_pct", 75), ("slope_deg", -36.8698976)])
def test_slope_distances_are_levelled(column, slope):
    trees = rows(f"{TALLY} {column}", ("p1", "a", 180, 12, 20, slope))
    assert correct(plots_at(200, 12), trees).trees["edge_m"][0] == pytest.approx(12 - 9.6)
    bare = trees.rename(columns={column: "Slope"})
    with pytest.raises(pf.InputError, match="slope has no unit"):
        correct(plots_at(200, 12), bare)
    assert correct(plots_at(200, 12), bare, col=f"{column}=Slope").trees["tally"][0] > 1


def test_seedlings_are_known_by_their_class_and_placed_by_their_quadrat():
    header = "plot_id subplot dbh_cm size_class count quadrat azimuth distance_m"
    trees = rows(
        header, ("p1", 1, None, "Seedling", 3, 2, 0, 0), ("p2", 4, None, "seedling", 6, *[None] * 3)
    )
    plots = plots_at((200, 10), (200, 200))
    result = correct(plots, trees, design="jalisco")
    # Of 15 quadrats' worth of zone, the 6 that come from the two northern subplots are outside.
    assert result.trees["per_ha"].tolist() == pytest.approx([3e4 / 9, 6e4 / 15])
    assert result.trees["edge_m"][0] == pytest.approx(10 + 6 / np.sqrt(2))
    assert result.trees["quadrat"][0] == 2
    assert result.plots["basal_area_m2_ha"].tolist() == [0, 0]
    with pytest.raises(pf.InputError, match="and their quadrat"):
        correct(plots, trees.drop(columns="quadrat"), design="jalisco")
    with pytest.raises(pf.InputError, match="the size_class seedling"):
        correct(plots, trees.assign(size_class="shrub"), design="jalisco")


def test_a_cruise_sheet_needs_positions_only_near_the_edge():
    sheet = rows("plot_id dbh_cm count", ("p1", 30, 4), ("p2", None, 0), ("p3", 30, 1))
    result = correct(plots_at((200, 200), (5, 5), (200, 20.1)), sheet)
    assert result.plots["trees_per_ha"].tolist() == pytest.approx([4 * PLAIN, 0, PLAIN])
    near = plots_at((200, 200), (5, 5), (200, 19.9))
    with pytest.raises(pf.InputError, match=r"1 plot near enough.*: p3 \(19.9 m\)"):
        correct(near, sheet)
    with pytest.raises(pf.InputError, match="p3"):  # the plots' coordinates are not the trees'
        correct(near, sheet.merge(near))
    sheet = rows("plot_id dbh_cm", ("p1", 30))
    assert correct(plots_at(200, 88), sheet, design="fia").trees["tally"][0] == 1


def test_a_consultants_cruise_in_us_units(tmp_path):
    layer = stands(north=shapely.box(0, 200, 400, 400), south=shapely.box(0, 0, 400, 200))
    layer.set_crs(32617).translate(5e5, 4e6).to_frame("geometry").assign(
        Stand=layer["stand"]
    ).to_file(tmp_path / "stands.gpkg")
    designs = ["baf:20ft2/ac", "baf:20ft2/ac", "circle:0.1ac", "circle:0.1ac"]
    plots = plots_at((100, 300), (300, 300), (100, 100), (300, 100), design=designs)
    plots.assign(x=plots["x"] + 5e5, y=plots["y"] + 4e6).to_csv(tmp_path / "plots.csv", index=False)
    (tmp_path / "sheet.csv").write_text(
        "Plot,DBH (in),Count\np1,12,5\np1,20,1\np2,,0\np3,10,7\np4,10,3\n"
    )
    code, _, err = cli(
        *("correct", "--plots", tmp_path / "plots.csv", "--trees", tmp_path / "sheet.csv"),
        *("--tract", tmp_path / "stands.gpkg", "--tract-field", "stand"),
        *("--input-crs", "EPSG:32617", "--unit-system", "us", "-o", tmp_path / "out.gpkg"),
    )
    assert code == 0, err
    result = pf.read(tmp_path / "out.gpkg")
    ten_inch_ft2 = np.pi * (5 / 12) ** 2
    expected = [120, 0, 70 * ten_inch_ft2, 30 * ten_inch_ft2]
    assert result.plots["basal_area_ft2_ac"].tolist() == pytest.approx(expected)
    assert result.trees["per_ac"][2:].tolist() == pytest.approx([70, 30])
    assert result.trees["dbh_in"].tolist() == pytest.approx([12, 20, 10, 10])
    assert result.weights["area_ac"].tolist() == pytest.approx([8 / 0.9996**2 / ACRE_HA] * 2)
    totals = pf.estimate_totals(result, value="trees").estimates.set_index("unit")
    assert totals.loc["south", "total"] == pytest.approx(50 * result.weights["area_ac"][1])


def test_a_design_column_names_files_only_through_the_flag(tmp_path):
    design = tmp_path / "nested.toml"
    design.write_text('[[tally]]\nmin_dbh = "10cm"\narea = "500m2"\n')
    plots = plots_at((100, 100), (200, 200), design=["nested.toml", None])
    sheet = rows("plot_id dbh_cm", ("p1", 30), ("p2", 30))
    result = correct(plots, sheet, design=["circle:400m2", design])
    assert result.trees["per_ha"].tolist() == pytest.approx([20, 25])
    with pytest.raises(pf.InputError, match="a file that you pass with --design"):
        correct(plots, sheet)


def test_trees_that_do_not_count_keep_their_rows():
    good = [("p1", f"g{i}", 1, i, 3, 20) for i in range(18)]
    odd = [("p1", "out", 1, 180, 6, 20), ("p1", "thin", 1, 0, 1, 7), ("p1", "far", 1, 0, 11.34, 20)]
    trees = rows("plot_id tree_id subplot azimuth distance_m dbh_cm", *good, *odd)
    trees.loc[0, "distance_m"] = 11.33  # within 5 cm of the 11.284 m radius
    result = correct(plots_at(200, 5), trees, design="infys")
    assert (result.trees["tally"] > 0).tolist() == [True] * 18 + [False] * 3
    assert result.trees["per_ha_uncorrected"][18:].sum() == 0
    assert dict(result.checks[["tree_id", "check"]].values) == {
        "out": "outside_tract",
        "thin": "under_min_dbh",
        "far": "beyond_radius",
    }
    trusted = correct(plots_at(200, 5), trees, design="infys", trust_tally=True)
    assert trusted.trees["tally"][20] > 1
    assert "crew's word" in checks(trusted, "beyond_radius")["detail"].item()


def test_vectorwalk_skips_a_satellite_without_lowering_sampled():
    trees = rows(
        "plot_id subplot azimuth distance_m dbh_cm",
        *[("p1", 1, 180, 3, 20), ("p1", 2, 180, 7, 20), ("p1", 2, 180, 2, 5)],
    )
    plot = plots_at(200, 400 - FIA_M[1, 1] + 1)
    result = correct(plot, trees, design="fia", method="vectorwalk")
    assert result.subplots["installed"].tolist() == [1, 0, 1, 1]
    assert result.plots["sampled"][0] == 1
    assert result.trees["tally"].tolist() == pytest.approx(
        [1, 0, 1 / ((1 + segment_share(2.07264, 1)) / 4)]
    )
    assert len(checks(result, "subplot_not_installed")) == 1


def test_reflection_lays_out_subplots_and_refuses_a_plain_tally():
    plot = plots_at(200, 10)
    layout = correct(plot, None, design="fia", method="reflection").table().set_index("subplot")
    assert layout["installed"].to_dict() == {"1": 1, "2": 1, "3": 0, "4": 0, "2r": 1}
    assert layout.geometry["2r"].y == pytest.approx(FIA_M[1, 1] - 10)
    trees = rows("plot_id subplot azimuth distance_m dbh_cm", ("p1", "1", 0, 3, 20))
    with pytest.raises(pf.InputError, match=r"(?s)never visits.*these fit: area"):
        correct(plot, trees, design="fia", method="reflection")
    visits = rows("plot_id subplot", ("p1", None), ("p1", "2r"))
    assert len(correct(plot, trees, design="fia", method="reflection", visits=visits).trees) == 1


def test_mirage_is_refused_at_a_curved_edge():
    pond = SQUARE.difference(shapely.Point(200, 200).buffer(50))
    with pytest.raises(pf.InputError, match=r"1 plot: p2\. These fit: area, walkthrough"):
        correct(plots_at((5, 5), (200, 255)), stems(3, 20_000), pond, method="mirage")


def test_compare_puts_each_fitting_method_side_by_side():
    plots, trees = plots_at((200, 5), (14, 20), (200, 200)), stems(1, 9000)
    result = correct(plots, trees, design="fia", compare=True)
    table = result.comparison.set_index("method")
    assert set(table.index) == {
        *("area", "walkabout", "vectorwalk", "vectorwalk-stop", "reflection", "mirage", "none")
    }
    alone = correct(plots, trees, design="fia", method="vectorwalk-stop").plots
    assert result.plots["trees_per_ha_vectorwalk_stop"].equals(alone["trees_per_ha"])
    assert table.loc["vectorwalk-stop", "trees_per_ha"] == pytest.approx(
        alone["trees_per_ha"].mean()
    )
    assert table.loc["area", "change_pct"] > 10
    assert any("Not compared: --method walkthrough" in note for note in result.notes)


def test_each_year_of_a_stem_map_is_a_visit_and_a_rerun_starts_afresh():
    first = stems(4, 2000).assign(year=2010)
    trees = pd.concat([first, first[::2].assign(year=2020)])
    plots = plots_at((100, 100), (200, 3), note=["a", "b"])
    result = correct(plots, trees, design="circle:20m")
    assert result.plots["year"].tolist() == [2010, 2020, 2010, 2020]
    alone = correct(result, first[::2].drop(columns="year"), design=None)
    assert alone.plots["note"].tolist() == ["a", "b"]
    assert alone.plots["trees_per_ha"].tolist() == result.plots["trees_per_ha"][1::2].tolist()


def test_the_limit_on_pairs_comes_before_the_work():
    in_mm = stems(5, 20_000, dbh=(100, 900))
    plots = plots_at(*np.random.default_rng(0).uniform(0, 400, (9000, 2)))
    with pytest.raises(pf.InputError, match=r"100,000,000.*dbh_cm=NAME:mm.*--max-pairs"):
        correct(plots, in_mm, None, "baf:1m2/ha")
    with pytest.raises(pf.InputError, match="the limit is 10"):
        correct(plots[:1], in_mm, None, max_pairs=10)
