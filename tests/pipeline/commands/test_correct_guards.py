"""The ways to a quietly wrong number."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from support.cruises import checks, correct, plots_at, rows, stems

PLOTS = plots_at((200, 8), (100, 100), (300, 300))
TREES = rows(
    "plot_id tree_id azimuth distance_m dbh_cm", ("p1", "1", 180, 5, 20), ("p2", "1", 0, 9, 30)
)


def test_a_plot_without_trees_is_not_taken_to_be_empty():
    with pytest.raises(pf.InputError, match="without a tree row: p3"):
        correct(PLOTS, TREES)
    assert correct(PLOTS, TREES, empty_plots="measured").plots["trees_per_ha"][2] == 0
    for result in (
        correct(PLOTS, TREES, empty_plots="unvisited"),
        correct(PLOTS, TREES, visits=PLOTS[["plot_id"]][:2]),
        correct(PLOTS.assign(sampled=["yes", "yes", "no"]), TREES),
    ):
        assert result.plots["sampled"].tolist() == [1, 1, 0]
        assert np.isnan(result.plots["trees_per_ha"][2])
    with pytest.raises(pf.InputError, match="not visited"):
        correct(PLOTS, TREES, visits=PLOTS[["plot_id"]][:1])


def test_a_missed_subplot_lowers_sampled_and_holds_no_trees():
    visits = rows("plot_id subplot sampled", ("p1", None, 1), ("p1", 2, 0))
    plot, trees = plots_at(200, 200), stems(1, 9000)
    result = correct(plot, trees, design="fia", visits=visits)
    assert result.plots["sampled"][0] == 0.75
    assert result.subplots["sampled"].tolist() == [1, 0, 1, 1]
    assert set(result.trees["subplot"]) == {"1", "3", "4"}
    mapped = rows("plot_id x y dbh_cm", ("p1", 200, 236, 20))
    with pytest.raises(pf.InputError, match="subplot that was not visited"):
        correct(plot, mapped, design="fia", visits=visits)


def test_a_plot_outside_the_tract_keeps_its_row_and_its_trees():
    plots = plots_at((200, -0.5), (100, 100), (-30, 5))
    result = correct(plots, TREES.assign(azimuth=0))
    assert result.plots["sampled"].tolist() == [0, 1, 0]
    assert result.plots["unit"].isna().tolist() == [True, False, True]
    assert result.trees["tally"].tolist() == [0, 1]
    assert checks(result, "plot_outside_tract")["plot_id"].tolist() == ["p1", "p3"]
    assert checks(result, "plot_near_edge")["plot_id"].tolist() == ["p1"]


def test_feet_read_as_metres_are_stopped():
    in_feet = TREES.assign(distance_m=TREES["distance_m"] / 0.3048).rename(
        columns={"distance_m": "Dist"}
    )
    with pytest.raises(pf.InputError, match=r"(?s)2 of 2 trees lie beyond.*distance_m=NAME:ft"):
        correct(PLOTS[:2], in_feet)
    mended = correct(PLOTS[:2], in_feet, col="distance_m=Dist:ft")
    assert mended.trees["edge_m"][0] == pytest.approx(3)
    with pytest.raises(pf.InputError, match="needs a stated unit"):
        correct(PLOTS[:2], in_feet, design="circle:0.1ac")


def test_metres_read_as_feet_and_inches_read_as_centimetres_are_flagged():
    rng = np.random.default_rng(0)
    trees = pd.DataFrame({"plot_id": "p1", "subplot": 1, "distance_m": rng.uniform(0, 3.4, 60)})
    result = correct(PLOTS[:1], trees.assign(dbh_cm=rng.uniform(4, 20, 60)), None, "infys")
    assert "metres were not read as feet" in result.warnings[0]
    assert "dbh_cm=NAME:in" in result.warnings[1]


def test_a_tally_that_the_crew_doubled_is_not_corrected_again():
    doubled = TREES.assign(tally=[2, 1])
    for method in (None, "walkthrough", "none"):
        with pytest.raises(pf.InputError, match=r"(?s)twice.*--method field"):
            correct(PLOTS[:2], doubled, method=method)
    result = correct(PLOTS[:2], doubled, method="field", compare=True)
    assert (result.trees["per_ha"] / result.trees["per_ha_uncorrected"]).tolist() == [2, 1]
    assert result.trees["reason"].tolist() == ["the crew's own tally", ""]
    assert result.plots["trees_per_ha_walkthrough"].equals(result.plots["trees_per_ha"])
    with pytest.raises(pf.InputError, match="no `tally` column"):
        correct(PLOTS[:2], TREES, method="field")

    with pytest.raises(pf.InputError, match="listed twice"):
        correct(PLOTS[:2], TREES.iloc[[0, 0, 1]])
    assert "twice" in correct(PLOTS[:2], TREES.iloc[[0, 0, 1]].drop(columns="tree_id")).warnings[0]
    assert "tally=count" in correct(PLOTS[:2], TREES.assign(count=[2, 1])).warnings[0]


def test_walkthrough_on_the_fia_design_is_refused():
    with pytest.raises(pf.InputError, match="These fit: area, walkabout, vectorwalk"):
        correct(PLOTS, TREES, design="fia", method="walkthrough")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subplot": [1, 5]}, "a subplot that its plot does not have"),
        ({}, "but no subplot"),
        ({"subplot": 1, "dbh_cm": [20, None]}, "no dbh_cm"),
        ({"subplot": 1, "plot_id": ["p1", "p9"]}, "unknown plot_id"),
    ],
)
def test_bad_rows_stop_the_run_or_are_listed(change, message):
    trees, options = TREES.assign(**change), {"design": "infys", "empty_plots": "measured"}
    with pytest.raises(pf.InputError, match=message):
        correct(PLOTS, trees, **options)
    result = correct(PLOTS, trees, skip_bad_rows=True, **options)
    assert len(result.trees) + len(checks(result, "skipped_row")) == 2


def test_satellites_that_crews_skipped_are_noticed():
    plots = plots_at(*[(x, 17) for x in range(60, 360, 20)])
    found = correct(plots, stems(1, 9000, dbh=(13, 50)), design="fia").trees
    tally = pd.DataFrame(found[["plot_id", "subplot", "tree_id", "x", "y", "dbh_cm"]])
    assert correct(plots, tally, design="fia").warnings == []
    skipped = tally[tally["subplot"].isin(["1", "2"])]
    assert "--method vectorwalk" in correct(plots, skipped, design="fia").warnings[0]
    visits = skipped[["plot_id", "subplot"]].drop_duplicates()
    result = correct(plots, skipped, design="fia", visits=visits)
    assert "were not visited" in result.warnings[0]
    assert result.plots["sampled"].max() == 1


def test_decisions_within_the_accuracy_are_listed():
    south = [
        ("p1", name, 180, d, 20) for name, d in zip("abcde", [3, 3.7, 4.3, 5, 7.6], strict=True)
    ]
    trees = rows("plot_id tree_id azimuth distance_m dbh_cm", *south)
    result = correct(PLOTS[:1], trees, method="walkthrough")
    assert dict(checks(result, "tally_could_flip")[["tree_id", "detail"]].values) == {
        "b": "the tally would be 2, not 1, if the edge lay 1 m inward",
        "c": "the tally would be 1, not 2, if the edge lay 1 m outward",
    }
    assert checks(result, "tree_near_edge")["tree_id"].tolist() == ["e"]
    assert correct(PLOTS[:1], trees, method="walkthrough", accuracy="0.3m").checks.empty


@pytest.mark.parametrize("method", ["vectorwalk", "vectorwalk-stop", "reflection"])
def test_a_subplot_that_could_go_either_way_is_listed(method):
    result = correct(plots_at(200, 18.8), stems(1, 50), design="fia", method=method)
    assert checks(result, "subplot_could_flip")["detail"].tolist() == [
        f"subplot {number} would not be installed if the edge lay 1 m inward" for number in (3, 4)
    ]
