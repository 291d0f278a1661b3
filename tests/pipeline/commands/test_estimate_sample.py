"""Which plots are in the sample, and the guards on strata, units, densities and dates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from plotframe import InputError, estimate_totals
from support import estimators as plain
from support.estimators import row


@pytest.fixture
def tables():
    return {**plain.inventory(), "conditions": None, "subplots": None}


def estimate(tables, **options):
    return estimate_totals(**{**tables, "value": "trees", **options})


def without(tables, ids):
    """The plots with these ids were not reached."""
    plots, trees = tables["plots"], tables["trees"]
    plots = plots.assign(sampled=plots["sampled"].mask(plots["plot_id"].isin(ids), 0.0))
    return {**tables, "plots": plots, "trees": trees[~trees["plot_id"].isin(ids)]}


def ids(tables, test):
    return list(tables["plots"].query(test)["plot_id"])


def same(first, second):
    pd.testing.assert_frame_equal(first.estimates, second.estimates)


def said(lines, text):
    return any(text in line for line in lines)


def simple(areas, **columns):
    """One unit, with the value `y` on its plots."""
    weights = pd.DataFrame({"unit": "u", "stratum": list(areas), "area_ha": list(areas.values())})
    plots = pd.DataFrame({"unit": "u", **columns}).rename_axis("plot_id").reset_index()
    return {"weights": weights, "plots": plots, "value": "y"}


def test_unmeasured_plots_leave_the_sample_and_are_counted_by_stratum(tables):
    lost = ["p000", "p001", "p003"]
    tables = without(tables, lost)
    tables["plots"].loc[5, "sampled"] = 0.5
    result = estimate(tables)
    same(result, estimate(tables, plots=tables["plots"][~tables["plots"]["plot_id"].isin(lost)]))
    assert result.nonresponse.iloc[:2].to_numpy().tolist() == [
        ["north", "forest", 18, 2, 1, 15.5],
        ["north", "open", 12, 1, 0, 11.0],
    ]
    assert said(result.notes, "2 of 54 in forest, 1 of 36 in open")


def test_a_plot_without_trees_is_not_empty_until_someone_says_so(tables):
    plots = tables["plots"].drop(columns="sampled")
    bare = sorted(set(plots["plot_id"]) - set(tables["trees"]["plot_id"]))
    with pytest.raises(InputError, match="never visited"):
        estimate(tables, plots=plots)
    same(estimate(tables, plots=plots, empty_plots="measured"), estimate(tables))
    same(estimate(tables, plots=plots, empty_plots="unvisited"), estimate(without(tables, bare)))
    visits = plots.loc[~plots["plot_id"].isin(bare[:2]), ["plot_id"]]
    same(estimate(tables, visits=visits), estimate(without(tables, bare[:2])))
    markers = pd.DataFrame({"plot_id": bare, "per_ha": 0.0})
    marked = {"plots": plots, "trees": pd.concat([tables["trees"], markers]), "value": None}
    same(estimate(tables, **marked), estimate(tables, value=None))
    assert row(estimate(tables, plots=plots, value="height")).plot_count == 90


def test_trees_on_an_unmeasured_plot_are_an_error(tables):
    tables["plots"].loc[0, "sampled"] = 0
    with pytest.raises(InputError, match="not visited"):
        estimate(tables)


def test_a_missed_subplot_lowers_sampled_whichever_table_says_so():
    tables = plain.inventory()
    kept = {
        name: tables[name].query("not (plot_id < 'p010' and subplot == 4)")
        for name in ("trees", "conditions", "subplots")
    }
    reached = tables["subplots"].assign(
        sampled=1.0 * tables["subplots"].index.isin(kept["subplots"].index)
    )
    base = {"weights": tables["weights"], "trees": kept["trees"]}
    unknown = tables["plots"].drop(columns="sampled")
    stated = tables["plots"].assign(sampled=np.where(tables["plots"].index < 10, 0.75, 1))
    expected = estimate(base, plots=stated, subplots=reached)
    areas, plots = plain.plot_values(
        {**base, "plots": stated}, "north", base["trees"], base["trees"]["per_ha"]
    )
    assert row(expected, "north").total == approx(plain.total(areas, plots))
    same(estimate(base, plots=unknown, conditions=kept["conditions"]), expected)
    same(estimate(base, plots=unknown, subplots=reached), expected)
    same(
        estimate(base, plots=unknown, subplots=tables["subplots"], visits=kept["subplots"]),
        expected,
    )


def test_subplots_that_contradict_their_plot_are_refused():
    tables = {**plain.inventory(), "conditions": None}
    missed = tables["subplots"].assign(sampled=np.where(np.arange(360) == 0, 0.0, 1.0))
    trees = tables["trees"].query("not (plot_id == 'p000' and subplot == 1)")
    with pytest.raises(InputError, match=r"p000.*subplots"):
        estimate(tables, subplots=missed, trees=trees)
    with pytest.raises(InputError, match="subplot that was not"):
        estimate(tables, subplots=missed, plots=tables["plots"].drop(columns="sampled"))


def test_shares_must_fit_their_plot():
    tables = plain.inventory()
    with pytest.raises(InputError, match="whole plot"):
        estimate(tables, conditions=tables["conditions"].assign(share=1.0))
    with pytest.raises(InputError, match="more than was measured"):
        estimate(tables, plots=tables["plots"].assign(sampled=0.5), subplots=None, value="area")


def test_plots_without_conditions_are_unvisited_with_a_warning():
    tables = plain.inventory()
    tables["plots"] = tables["plots"].drop(columns="sampled")
    tables["conditions"] = tables["conditions"][8:]
    result = estimate(tables, value="area")
    assert row(result).plot_count == 88
    assert said(result.warnings, "2 plots without a condition row")
    assert row(estimate(tables, value="area", empty_plots="measured")).plot_count == 90


def test_panel_limits_the_sample_and_where_the_value(tables):
    measured = without(tables, ids(tables, "panel == 3"))
    by_panel = estimate(tables, panel="1,2")
    same(by_panel, estimate(measured))
    assert by_panel.nonresponse["unmeasured_count"].sum() == 0
    by_where = estimate(tables, where="panel in (1, 2)")
    assert row(by_where).plot_count == 90
    assert row(by_where).total < 0.8 * row(by_panel).total
    assert said(by_where.warnings, "--panel")


def test_leaving_out_the_nonforest_plots_is_noticed(tables):
    nonforest = ids(tables, "stratum == 'open'")
    tables = without(tables, nonforest)
    with pytest.raises(InputError, match=r"'open' \(36 plots\). Nonforest plots"):
        estimate(tables)
    absent = estimate(tables, plots=tables["plots"].query("stratum != 'open'"))
    assert said(absent.warnings, "If nonforest plots were left out")


def test_thin_strata_are_merged_on_the_measured_plots(tables):
    tables = without(tables, ids(tables, "unit == 'south' and stratum == 'open'")[1:])
    result = estimate(tables)
    assert result.merges.to_numpy().tolist() == [["estimate", "south", "open", "forest", 1]]
    _, plots = plain.plot_values(tables, "south", tables["trees"], tables["trees"]["per_ha"])
    found = row(result, "south")
    assert (found.area_ha, found.per_ha) == approx((2000, np.mean([y for _, y, _ in plots])))


def test_thin_units_need_pooling(tables):
    west, south = ids(tables, "unit == 'west'"), ids(tables, "unit == 'south'")
    one_thin, two_thin = without(tables, west[1:]), without(tables, west[1:] + south[1:])
    with pytest.raises(InputError, match=r"west \(1\).\nPass --pool thin"):
        estimate(one_thin)
    with pytest.raises(InputError, match="Even --pool thin"):
        estimate(one_thin, pool="thin")
    same(estimate(tables, pool="thin"), estimate(tables))
    pooled = estimate(two_thin, pool="thin").estimates
    assert list(pooled["unit"]) == ["north", "south+west", "all"]
    assert list(pooled["area_ha"]) == [1000, 5000, 6000]

    found = estimate(one_thin, pool=pd.DataFrame({"unit": ["west"], "into": ["South"]}))
    weights = tables["weights"].replace({"unit": {"west": "south"}})
    weights = weights.groupby(["unit", "stratum"], as_index=False).sum()
    plots = one_thin["plots"].replace({"unit": {"west": "south"}})
    same(found, estimate(one_thin, weights=weights, plots=plots))
    with pytest.raises(InputError, match="itself goes into another"):
        estimate(tables, pool=pd.DataFrame({"unit": ["west", "south"], "into": ["south", "north"]}))


def test_labels_must_be_those_of_the_weights(tables):
    plots, weights = tables["plots"], tables["weights"]
    with pytest.raises(InputError, match=r"has no area \(row 4: north, scrub"):
        estimate(tables, plots=plots.replace({"stratum": {"open": "scrub"}}))
    with pytest.raises(InputError, match="no column `stratum`"):
        estimate(tables, plots=plots.drop(columns="stratum"))
    with pytest.raises(InputError, match="an earlier row has"):
        estimate(tables, weights=pd.concat([weights, weights[:1]]))
    with pytest.raises(InputError, match="grand totals"):
        estimate(tables, weights=weights.replace({"unit": {"west": "all"}}))
    same(estimate(tables, plots=plots.assign(unit=plots["unit"].str.upper())), estimate(tables))


def test_a_plot_in_no_unit_is_left_out_and_counted(tables):
    plots = tables["plots"]
    result = estimate(tables, plots=plots.assign(unit=plots["unit"].mask(plots.index < 2)))
    same(result, estimate(without(tables, ["p000", "p001"])))
    assert said(result.notes, "2 plots in no unit")


def test_plots_allocated_to_unequal_stands_need_the_stratified_variance():
    rng = np.random.default_rng(2)
    areas = dict(enumerate(np.geomspace(4, 120, 40)))
    cruise = simple(areas, stratum=np.repeat(range(40), 5), y=rng.gamma(9, 3, 200))
    by_chance, allocated = (estimate_totals(**cruise, variance=v) for v in (None, "stratified"))
    assert said(by_chance.warnings, "--variance stratified")
    assert row(by_chance).total_se < row(allocated).total_se
    assert allocated.warnings == []
    stratum = rng.choice(40, 400, p=np.divide(list(areas.values()), sum(areas.values())))
    assert estimate_totals(**simple(areas, stratum=stratum, y=rng.random(400))).warnings == []


def test_unequal_densities_are_refused_or_estimated_by_zone():
    zone = ["x1"] * 3 + ["x4"] * 4
    unit = simple(
        {"a": 400}, stratum="a", y=[1, 2, 3, 10, 20, 30, 40], ha_per_plot=[100] * 3 + [25] * 4
    )
    with pytest.raises(InputError, match=r"differs inside u \(25 to 100\)"):
        estimate_totals(**unit)
    unit["weights"] = pd.DataFrame(
        {"unit": "u", "zone": ["x1", "x4"], "stratum": "a", "area_ha": [300, 100]}
    )
    with pytest.raises(InputError, match="no column `zone`"):
        estimate_totals(**unit)
    unit["plots"]["zone"] = zone
    found = row(estimate_totals(**unit), "u")
    assert (found.total, found.area_ha, found.plot_count) == (300 * 2 + 100 * 25, 400, 7)
    assert found.total_se**2 == approx(300**2 / 3 + 100**2 * 500 / 3 / 4)

    unit["plots"] = unit["plots"][:4]
    with pytest.raises(InputError, match=r"u, zone x4 \(1\)"):
        estimate_totals(**unit)
    unit["weights"]["area_ha"] = [300, 10]
    sliver = estimate_totals(**unit)
    assert row(sliver).total == 310 * 2
    assert said(sliver.warnings, "leaves out 1 plot of another density")


@pytest.fixture
def twice(tables):
    """Every plot in 2010 and in 2015, when the trees have grown and the dead ones have fallen."""
    trees = tables["trees"]
    later = trees[trees["live"] == 1].assign(year=2015, dbh_cm=trees["dbh_cm"] + 3)
    plots = pd.concat(
        [tables["plots"].assign(year=year) for year in (2010, 2015)], ignore_index=True
    )
    return {**tables, "plots": plots, "trees": pd.concat([trees.assign(year=2010), later])}


def in_year(tables, year):
    return {**tables, **{n: tables[n][tables[n]["year"] == year] for n in ("plots", "trees")}}


def test_an_estimate_uses_each_plots_latest_year(twice):
    same(estimate(twice), estimate(in_year(twice, 2015)))
    undated = twice["plots"][:90].drop(columns=["year", "sampled"])
    same(
        estimate(twice, plots=undated, visits=twice["plots"][["plot_id", "year"]]), estimate(twice)
    )
    with pytest.raises(InputError, match="has no year"):
        estimate(twice, trees=twice["trees"].drop(columns="year"))


@pytest.mark.parametrize("variance", ["fia", "stratified", "jackknife", "bootstrap", "two-stage"])
def test_change_is_the_estimate_of_each_plots_difference(tables, twice, variance):
    options = {"variance": variance, "seed": 1, "replicates": 100, "by": "species"}
    options["subplots"] = plain.inventory()["subplots"]
    change = estimate(twice, since=2012, **options).estimates
    fallen = estimate(tables, where="live == 0", **options).estimates
    np.testing.assert_allclose(change["total"], -fallen["total"])
    np.testing.assert_allclose(change["total_se"], fallen["total_se"])


def test_change_uses_plots_measured_both_times_with_each_times_share(twice):
    plots, trees = twice["plots"], twice["trees"]
    plots.loc[10:20, "sampled"] = 0.5
    gone = {("p000", 2010), ("p001", 2015), ("p002", 2015)}
    for name, table in (("plots", plots), ("trees", trees)):
        twice[name] = table[~pd.MultiIndex.from_frame(table[["plot_id", "year"]]).isin(gone)]
    result = estimate(twice, since=2010, value="basal_area", per="trees")
    assert said(result.notes, "Left out 2 measured only before, and 1 measured only after")
    paired = without(twice, ["p000", "p001", "p002"])
    then, now = (
        row(estimate(in_year(paired, y), value="basal_area", per="trees")) for y in (2010, 2015)
    )
    found = row(result)
    assert found.plot_count == 87
    assert (found.total, found.ratio) == approx((now.total - then.total, now.ratio - then.ratio))
    with pytest.raises(InputError, match="The years are 2010, 2015"):
        estimate(twice, since=2015)


def test_change_in_area_from_dated_conditions():
    tables = plain.inventory()
    then = tables["conditions"].assign(year=2010)
    now = then.assign(year=2020, status=then["status"].mask(then["cover"] == "oak", 2))
    dated = {"plots": tables["plots"].drop(columns="sampled"), "conditions": pd.concat([then, now])}
    change = row(estimate(tables, **dated, value="area", where="status == 1", since=2010))
    oak = row(estimate(tables, value="area", where="status == 1 and cover == 'oak'"))
    assert (change.total, change.total_se) == approx((-oak.total, oak.total_se))


@pytest.mark.parametrize(
    ("scheme", "weights"),
    [
        (True, [1, 1, 1]),
        ("linear", [1, 2, 3]),
        ("exponential", [1, 2, 4]),
        ("exponential:0.1", [1, 10, 100]),
        ("0.2,0.3,0.5", [2, 3, 5]),
        ([0, 0.5, 0.5], [0, 1, 1]),
    ],
)
def test_moving_averages(tables, scheme, weights):
    oldest_first = ["2", "3", "1"]
    tables["plots"]["year"] = tables["plots"]["panel"].map({2: 2021, 3: 2022, 1: 2023})
    result, weights = estimate(tables, moving_average=scheme), np.divide(weights, sum(weights))
    own = pd.DataFrame([row(estimate(tables, panel=panel)) for panel in oldest_first])
    found = row(result)
    assert found.total == approx(weights @ own["total"])
    assert found.total_se**2 == approx(weights**2 @ own["total_se"] ** 2)
    assert (found.area_ha, found.plot_count) == approx((6000, 90))
    assert [found[f"total_panel_{panel}"] for panel in oldest_first] == approx(list(own["total"]))
    shown = result.panel_estimates.query("unit == 'all'")
    assert list(shown["year"]) == [2021, 2022, 2023]
    np.testing.assert_allclose(shown[["weight", "total_se"]], np.c_[weights, own["total_se"]])


def test_a_moving_average_uses_each_panels_latest_year(twice):
    for name in ("plots", "trees"):
        twice[name] = twice[name].query("not (plot_id == 'p000' and year == 2015)")
    result = estimate(twice, moving_average=True)
    same(result, estimate(in_year(twice, 2015), moving_average=True))
    assert said(result.warnings, "1 plot not measured in their panel's latest year")
    for scheme in ("0.5,0.5", "1,1,1", "cubic", "linear:2", "exponential:3"):
        with pytest.raises(InputError, match="--moving-average"):
            estimate(twice, moving_average=scheme)


def test_regression_by_unit(tables):
    result = estimate(tables, covariate="height")
    areas, plots = plain.plot_values(tables, "south", tables["trees"], tables["trees"]["per_ha"])
    x = tables["plots"].query("unit == 'south'")["height"]
    expected = plain.regression_total(areas, plots, x, 1200 * 100 + 800 * 105)
    assert row(result, "south").total == approx(expected)
    calibrated = row(estimate(tables, covariate="height", value="height"))
    assert (calibrated.per_ha, calibrated.total_se) == (approx(102), 0)
    tables["plots"].loc[4, "height"] = np.nan
    with pytest.raises(InputError, match="must cover every unit"):
        estimate(tables, covariate="height")


def test_downed_wood_has_its_own_measured_share(tables):
    plots = tables["plots"].assign(deadwood_sampled=np.resize([1.0, 0.0], 90))
    plots["volume_m3_ha"] = np.where(plots["deadwood_sampled"] > 0, 12.0, np.nan)
    found = row(estimate(tables, plots=plots, trees=None, value=None))
    assert (found.variable, found.per_ha, found.plot_count) == ("volume_m3_ha", approx(12), 45)
    with pytest.raises(InputError, match="a run of its own"):
        estimate(tables, plots=plots, value=["trees", "volume_m3_ha"])


def test_an_inventory_without_a_tree_is_zero(tables):
    found = row(estimate(tables, trees=tables["trees"][:0], per="trees"))
    assert (found.total, found.total_se, found.plot_count) == (0, 0, 90)
    assert found.note == "zero error; no ratio: its denominator is zero"
