import pandas as pd
import pytest

from plotframe import InputError
from plotframe.core.log import Log
from plotframe.core.visits import settle_visits

PLOTS = pd.DataFrame({"plot_id": ["a", "b", "c"]})
TREES = pd.DataFrame({"plot_id": ["a", "a", "b"], "subplot": ["1", "2", "1"]})
LAYOUT = PLOTS.merge(pd.DataFrame({"subplot": list("1234")}), how="cross")


def states(plots=PLOTS, rows=TREES, **options):
    found = settle_visits(plots, rows, Log(), **options).plots
    keys = (
        zip(found["plot_id"], found["year"], strict=True) if "year" in found else found["plot_id"]
    )
    return dict(zip(keys, found["sampled"], strict=True))


def test_a_plot_without_rows_is_an_error_until_it_is_settled():
    with pytest.raises(InputError, match=r"(?s)1 plot without a log row: c\..*--empty-plots"):
        states(noun="log")
    assert states(empty_plots="measured") == {"a": 1, "b": 1, "c": 1}
    assert states(empty_plots="unvisited") == {"a": 1, "b": 1, "c": 0}
    assert states(PLOTS.assign(sampled=[1, 0.5, 0])) == {"a": 1, "b": 0.5, "c": 0}
    assert states(outside=["b", "c"]) == {"a": 1, "b": 0, "c": 0}


def test_plots_that_visits_do_not_list_are_unvisited_and_hold_no_trees():
    visits = pd.DataFrame({"plot_id": ["A", "b"], "reason": [None, "late"]})
    assert states(visits=visits) == {"a": 1, "b": 1, "c": 0}
    assert settle_visits(PLOTS, TREES, Log(), visits=visits).plots["visit_reason"][1] == "late"
    with pytest.raises(InputError, match=r"not visited \(row 2: b\)"):
        states(visits=visits[:1])
    kept = settle_visits(PLOTS, TREES, Log(skip_bad_rows=True), visits=visits[:1])
    assert len(kept.rows) == 2
    assert kept.plot_index.tolist() == [0, 0]


def test_subplots_share_out_a_plot_and_exempt_ones_do_not_lower_it():
    visits = pd.DataFrame(
        {"plot_id": list("aabb"), "subplot": [None, "4", "1", "2"], "sampled": [1, 0, 1, 1]}
    )
    assert states(visits=visits, subplots=LAYOUT) == {"a": 0.75, "b": 0.5, "c": 0}
    exempt = LAYOUT.assign(exempt=LAYOUT["subplot"] == "4")
    assert states(visits=visits, subplots=exempt) == {"a": 1, "b": 0.75, "c": 0}
    found = settle_visits(PLOTS, TREES, Log(), visits=visits, subplots=LAYOUT).subplots
    assert found["sampled"].tolist() == [1, 1, 1, 0, 1, 1, 0, 0, 0, 0, 0, 0]
    with pytest.raises(InputError, match="not visited"):
        states(rows=TREES.assign(subplot="4"), visits=visits, subplots=LAYOUT)


def test_each_year_is_settled_by_itself():
    trees = pd.DataFrame({"plot_id": list("aabcc"), "year": [2010, 2015, 2010, 2010, 2015]})
    for options in ({}, {"visits": PLOTS}, {"plots": PLOTS.assign(sampled=1)}):
        with pytest.raises(InputError, match="b in 2015"):
            states(rows=trees, **options)
    assert states(rows=trees, empty_plots="unvisited")["b", 2015] == 0
    visits = pd.concat([trees, pd.DataFrame({"plot_id": ["b"], "year": [2016]})])
    assert states(rows=trees, visits=visits)["b", 2016] == 1
    with pytest.raises(InputError, match="has no year"):
        states(visits=visits)


def test_panels_and_long_campaigns_invent_no_empty_measurements():
    campaign = pd.DataFrame({"plot_id": ["a", "b"], "year": [2010, 2011]})
    assert states(rows=campaign, empty_plots="measured") == {
        ("a", 2010): 1,
        ("b", 2011): 1,
        ("c", 2011): 1,
    }
    trees = pd.DataFrame({"plot_id": list("aab"), "year": [2010, 2012, 2011]})
    found = states(PLOTS.assign(panel=[1, 2, 2]), trees, empty_plots="measured")
    assert set(found) == {("a", 2010), ("a", 2012), ("b", 2011), ("c", 2011)}
