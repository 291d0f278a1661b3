"""The components of change: worked values, SCBI's censuses, and closure on every plot."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import plotframe as pf
from plotframe import InputError
from support import real
from support.cruises import checks, correct, plots_at, rows, stems

HECTARE = pd.DataFrame({"area_ha": [1.0]})
NESTED = rows(
    "tree_id year dbh_cm per_ha",
    ("inner", 2010, 28.0, 100),
    ("inner", 2015, 31.0, 25),
    ("recruit", 2015, 11.0, 100),
    ("outer", 2015, 32.0, 25),
    ("dies", 2010, 40.0, 25),
)


def twice(trees, weights=HECTARE, since=2010, components=True, **options):
    """Estimate from two plots that are alike, so that the mean is the one plot's value."""
    both = pd.concat([trees.assign(plot_id=name) for name in "ab"], ignore_index=True)
    plots = pd.DataFrame({"plot_id": ["a", "b"]})
    options = {"value": "basal_area", "since": since, "components": components, **options}
    return pf.estimate_totals(plots=plots, trees=both, weights=weights, **options)


def parts(result, column="total", variable="basal_area"):
    whole = result.estimates.query("unit == 'all' and variable == @variable")
    return whole.groupby("component", sort=False)[column].sum().to_dict()


def test_the_worked_value_on_nested_circles(tmp_path):
    found = parts(result := twice(NESTED))
    assert list(found) == ["survivor_growth", "ingrowth", "mortality", "cut", "net"]
    worked = [1.3902 - 3.6501, 0.9503, 3.1416, 0, 4.8479 - 9.2991]
    assert list(found.values()) == approx(worked, abs=2e-4)
    assert parts(twice(NESTED, annual=True)) == approx({k: v / 5 for k, v in found.items()})
    rate = twice(NESTED, value="trees", per="trees", annual=True)
    assert parts(rate, "ratio", "trees")["mortality"] == approx(25 / 125 / 5)
    pf.write_report(result, output=tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "All units · survivor growth" in text and "matched by their tags" in text


def test_year_gives_the_stock_as_it_was():
    for year, stock in [(2010, 9.2991), (2014, 9.2991), (2015, 4.8479)]:
        result = twice(NESTED, since=None, components=False, year=year)
        assert result.estimates["total"].iloc[-1] == approx(stock, abs=1e-4)
    later = pd.concat([NESTED, rows("tree_id year dbh_cm per_ha", ("inner", 2020, 35.0, 25))])
    assert parts(twice(later, year=2015)) == parts(twice(NESTED))


def test_scbi_from_2008_to_2013():
    maps = [pd.read_csv(real(f"scbi/stems_{year}.csv")).assign(year=year) for year in (2008, 2013)]
    trees = pd.concat(maps)[["tree_id", "year", "dbh_cm"]]
    trees = trees[trees["tree_id"].isin(trees["tree_id"][trees["dbh_cm"] >= 10])]
    options = {"value": ["basal_area", "trees"], "where": "dbh_cm >= 10", "since": 2008}
    result = twice(trees.assign(per_ha=1 / 25.6), 25.6 * HECTARE, **options)
    assert list(parts(result).values()) == approx([62.7905, 6.4023, 46.2339, 0, 22.9588], abs=1e-4)
    assert list(parts(result, variable="trees").values()) == approx([-21, 371, 787, 0, 8060 - 8497])
    assert len(checks(result, "lost_tag")) == 2 * 787


def test_a_status_tells_cut_from_mortality_and_doubts_are_listed():
    trees = rows(
        "tree_id year dbh_cm status",
        *[("steady", year, 20.0, "live") for year in (2010, 2012, 2015)],
        *[(tag, 2010, 20.0, "live") for tag in ("dead", "cut", "lost", "typo")],
        ("dead", 2015, None, "dead"),
        ("cut", 2012, 21.0, "cut"),
        ("typo", 2015, 200.0, "live"),
        ("back", 2010, 20.0, "dead"),
        ("back", 2015, 21.0, "live"),
        ("missed", 2015, 60.0, "live"),
    )
    result = twice(trees.assign(per_ha=10.0 * trees["dbh_cm"].notna()), value="trees")
    assert list(parts(result, variable="trees").values()) == [0, 20, 20, 10, -10]
    listed = dict(result.checks[["check", "tree_id"]].drop_duplicates().to_numpy())
    assert listed == {
        "lost_tag": "lost",
        "back_to_life": "back",
        "impossible_growth": "typo",
        "missed_tree": "missed",
    }
    assert len(result.checks) == 8


@pytest.mark.parametrize(
    ("trees", "options", "text"),
    [
        (NESTED.replace("outer", "inner"), {}, "repeated on one plot"),
        (NESTED.drop(columns="tree_id"), {}, "no column `tree_id`"),
        (NESTED.replace("outer", None), {}, "without a tree_id"),
        (pd.concat([NESTED] * 3).assign(tree_id=range(15)), {}, "no tree_id of the first"),
        (NESTED.assign(status="A"), {}, "live, dead or cut"),
        (NESTED.replace({2010: 1, 2015: 2}), {"since": 1, "annual": True}, "numbered 1, 2"),
        (NESTED, {"value": "area"}, "follows tagged trees"),
        (NESTED, {"value": "qmd"}, "mean over trees"),
        (NESTED, {"since": None}, "--since"),
        (NESTED, {"year": 2010}, "must be after"),
        (NESTED, {"since": None, "components": False, "year": 2000}, "by then"),
    ],
)
def test_what_is_refused(trees, options, text):
    with pytest.raises(InputError, match=text):
        twice(trees, **options)


def test_each_plot_has_its_own_interval_and_the_same_ground_twice():
    plots = rows(
        "plot_id year sampled",
        *[(name, 2010, 1) for name in "abc"],
        *[("a", 2012, 1), ("b", 2020, 1), ("c", 2015, 0.5)],
    )
    trees = plots[:3].assign(tree_id="1", per_ha=20.0).drop(columns="sampled")
    options = {"value": "trees", "since": 2010, "components": True, "annual": True}
    result = pf.estimate_totals(plots=plots, trees=trees, weights=HECTARE, **options)
    assert parts(result, variable="trees")["mortality"] == approx((20 / 2 + 20 / 10) / 2)
    assert result.nonresponse["unmeasured_count"].sum() == 1


def design_file(folder, *tallies):
    (path := folder / "design.toml").write_text("".join(f"[[tally]]\n{t}\n" for t in tallies))
    return path


@pytest.mark.parametrize("units", ["metric", "us"])
def test_new_trees_inside_the_smallest_circle_of_a_prism_are_ingrowth(units, tmp_path):
    """With a factor of 4, a tree of 10 cm is in up to 2.5 m, and stands for 509.3 a hectare."""
    trees = rows(
        "tree_id year dbh_cm distance_m",
        *[("old", 2010, 30.0, 1), ("old", 2015, 30.0, 1)],
        *[("near", 2015, 12.0, 2), ("far", 2015, 20.0, 4.9)],
    )
    trees = pd.concat([trees.assign(plot_id=p, azimuth=0) for p in ("p1", "p2")], ignore_index=True)
    design = design_file(tmp_path, 'name = "trees"\nmin_dbh = "10cm"\nbaf = "4m2/ha"')
    corrected = correct(
        plots_at((100, 100), (200, 200)), trees, design=design, method="area", unit_system=units
    )
    found = parts(pf.estimate_totals(corrected, since=2010, components=True), "per_ha")
    assert (found["ingrowth"], found["net"]) == approx((4 * 1.2**2, 8))


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    small = 'name = "small"\nmin_dbh = "10cm"\nradius = "8m"'
    large = 'name = "large"\nmin_dbh = "30cm"\nradius = "16m"'
    return design_file(tmp_path_factory.mktemp("nested"), small, large)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["area", "walkthrough", "mirage"]))
def test_start_plus_components_is_end_on_every_plot_and_in_every_class(nested, seed, method):
    rng = np.random.default_rng(seed)
    first = stems(seed, 8000, dbh=(5, 45)).assign(year=2010, status="live")
    fates = rng.choice(["live", "dead", "cut", "lost"], len(first), p=[0.7, 0.1, 0.1, 0.1])
    grown = first["dbh_cm"] + rng.uniform(-1, 6, len(first))
    second = first.assign(year=2015, dbh_cm=grown, status=fates).query("status != 'lost'")
    plots = plots_at(*np.column_stack([np.linspace(3, 397, 8), rng.uniform(1, 18, 8)]))
    trees = pd.concat([first, second], ignore_index=True)
    tallied = (corrected := correct(plots, trees, design=nested, method=method)).trees
    assert (tallied["per_ha"] != tallied["per_ha_uncorrected"]).any()

    result = pf.estimate_totals(
        corrected, value="basal_area", since=2010, components=True, by=["plot_id", "dbh_cm:15"]
    )
    found = result.estimates.query("unit == 'all'").assign(sum=lambda t: 8 * t["per_ha"])
    found = found.pivot(index=["plot_id", "dbh_cm"], columns="component", values="sum")
    live = tallied[(tallied["status"] == "live") & (tallied["per_ha"] > 0)]
    low = (live["dbh_cm"] // 15 * 15).astype(int)
    keys = [live["plot_id"], low.map(lambda cm: f"[{cm}, {cm + 15})"), live["year"]]
    stock = (live["per_ha"] * np.pi * (live["dbh_cm"] / 200) ** 2).groupby(keys).sum()
    stock = stock.unstack(fill_value=0).reindex(found.index)
    change = found["survivor_growth"] + found["ingrowth"] - found["mortality"] - found["cut"]
    assert list(stock[2010] + change) == approx(list(stock[2015]), abs=1e-9)
    assert list(found["net"]) == approx(list(change), abs=1e-9)

    start = live[live["year"] == 2010]
    felled = start[start["tree_id"].isin(first["tree_id"][fates == "cut"])]
    assert found["cut"].sum() == approx(felled["per_ha"] @ (np.pi * (felled["dbh_cm"] / 200) ** 2))
    young = live[live["tree_id"].isin(first["tree_id"][first["dbh_cm"] < 10])]
    assert found["ingrowth"].sum() == approx(
        young["per_ha"] @ (np.pi * (young["dbh_cm"] / 200) ** 2)
    )
