"""Cruises by stand: their rows, their stand tables, and what is left out of them."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from scipy import stats

import plotframe as pf
from plotframe import InputError
from support.cruises import correct, plots_at, rows, stands

PLOTS = rows(
    "plot_id stratum",
    *[(name, "A") for name in "123"],
    *[(name, "B") for name in "45"],
)
TREES = rows(
    "plot_id species dbh_cm per_ha",
    ("1", "oak", 12.0, 50),
    ("1", "pine", 24.0, 50),
    ("2", "oak", 22.0, 50),
    ("3", "oak", 14.0, 50),
    ("3", "oak", 8.0, 200),
    ("4", "pine", 30.0, 50),
    ("5", "pine", 34.0, 50),
    ("5", "pine", 21.0, 50),
)
AREAS = rows("Stand area_ha", ("A", 30), ("B", 10))
OF_A, OF_B = np.array([100, 50, 250]), np.array([50, 100])


def cruise(plots=PLOTS, trees=TREES, weights=AREAS, value="trees", **options):
    return pf.estimate_totals(plots=plots, trees=trees, weights=weights, value=value, **options)


def by_unit(result):
    return result.estimates.set_index("unit")


def page(result, tmp_path):
    pf.write_report(result, output=tmp_path / "report.html", overwrite=True)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "header", ["Stand,Area (ha)", "Rodal,Superficie", "Talhão,Área (ha)", "Peuplement,Surface"]
)
def test_each_stand_has_a_row_and_the_whole_is_stratified(header, tmp_path):
    (tmp_path / "areas.csv").write_text(f"{header}\nA,30\nb,10\n", encoding="utf-8")
    found = by_unit(result := cruise(weights=tmp_path / "areas.csv"))
    assert list(found.index) == ["A", "b", "all"]
    assert list(found["total"]) == approx([4000, 750, 4750])
    error = np.hypot(30 * stats.sem(OF_A), 10 * stats.sem(OF_B))
    assert found.loc["all", "total_se"] == approx(error)
    assert found.loc["all", "error_pct"] == approx(100 * stats.t.ppf(0.975, 3) * error / 4750)
    assert result.setting("estimate", "variance") == "stratified" and not result.warnings


def test_without_areas_there_are_only_means_for_each_stand(tmp_path):
    plots = pd.concat([PLOTS, rows("plot_id stratum", ("6", "C"))], ignore_index=True)
    plots = plots.rename(columns={"stratum": "Rodal"})
    found = by_unit(result := cruise(plots, weights=None, empty_plots="unvisited"))
    assert found["per_ha"].to_dict() == approx({"A": OF_A.mean(), "B": 75})
    assert found.loc["B", "per_ha_ci_high"] == approx(75 + 25 * stats.t.ppf(0.975, 1))
    assert found.filter(regex="^total|area").isna().all(axis=None)
    text = page(result, tmp_path)
    assert "No areas were given" in text and "133.3" in text and "All units" not in text
    us = by_unit(cruise(weights=None, unit_system="us"))
    assert us.loc["B", "per_ac"] == approx(75 * 0.40468564)


def test_a_stand_with_one_plot_keeps_its_own_mean():
    found = by_unit(result := cruise(PLOTS[:4], TREES[:6]))
    assert list(found["total"]) == approx([4000, 500, 4500])
    assert np.isnan(found.loc["B", "total_se"]) and "one plot" in found.loc["B", "note"]
    assert found.loc["all", "total_se"] == approx(np.sqrt(OF_A.var(ddof=1) * (900 / 3 + 100)))
    assert len(result.warnings) == 1
    with pytest.raises(InputError, match="No plot was measured in B"):
        cruise(PLOTS[:3], TREES[:5])
    for short in (AREAS.replace("B", "C"), AREAS[:1]):
        with pytest.raises(InputError, match="no area"):
            cruise(weights=short)


def test_a_group_in_one_stand_has_that_stands_interval_over_all_stands():
    found = cruise(by="stratum").estimates.set_index(["unit", "stratum"])
    for stand, area_ha, own in [("A", 30, OF_A), ("B", 10, OF_B)]:
        high = own.mean() + stats.sem(own) * stats.t.ppf(0.975, len(own) - 1)
        assert found.loc[("all", stand), "total_ci_high"] == approx(area_ha * high)
        assert found.loc[("all", stand), "ratio_ci_high"] == approx(high)
    lone = cruise(PLOTS[:4], TREES[:6], by="stratum").estimates.iloc[-1]
    assert lone["total"] == 500 and np.isnan(lone["total_se"]) and "one plot" in lone["note"]


def test_a_ratio_takes_degrees_of_freedom_from_stands_with_only_its_denominator():
    oak = by_unit(cruise(where="species == 'oak'", per="trees")).loc["all"]
    for name, df in [("total", 2), ("ratio", 3)]:
        reach = (oak[f"{name}_ci_high"] - oak[name]) / oak[f"{name}_se"]
        assert reach == approx(stats.t.ppf(0.975, df))


def test_a_plan_counts_only_the_degrees_of_freedom_of_a_groups_stands():
    options = {"plots": PLOTS, "trees": TREES, "weights": AREAS, "value": "trees", "by": "stratum"}
    plan = pf.plan_sample(target_error="60%", **options).plan.set_index(["unit", "stratum"])
    own, whole = plan.loc["B", "B"], plan.loc["all", "B"]
    assert whole["error_pct"] == approx(100 * 25 / 75 * stats.t.ppf(0.975, 1))
    assert np.ceil(whole["plots_needed"] / 4) == own["plots_needed"]


def test_a_years_group_in_one_stand_has_that_stands_interval():
    result = cruise(PLOTS.assign(year=2020), by="stratum", continuous="fixed")
    found = result.estimates.set_index(["unit", "stratum"])
    assert found.loc[("all", "B"), "total_ci_high"] == approx(750 + 250 * stats.t.ppf(0.975, 1))


def test_allocated_strata_may_differ_in_density():
    plots, weights = PLOTS.assign(ha_per_plot=[10] * 3 + [5] * 2), AREAS.rename(columns=str.lower)
    weights = weights.rename(columns={"stand": "stratum"})
    assert by_unit(cruise(plots, weights=weights, variance="stratified"))["total"]["all"] == 4750
    for refused, variance in [(plots, None), (PLOTS.assign(ha_per_plot=range(5)), "stratified")]:
        with pytest.raises(InputError, match="ha_per_plot"):
            cruise(refused, weights=weights, variance=variance)


@pytest.mark.parametrize("areas", ["in the sheet", "in a table", "replaced", "absent"])
def test_a_cruise_from_one_sheet(areas):
    sheet = TREES[TREES["per_ha"] == 50].merge(PLOTS).rename(columns={"stratum": "Stand"})
    sheet = sheet.drop(columns="per_ha")
    if areas in ("in the sheet", "replaced"):
        sheet["Stand area (ha)"] = sheet["Stand"].map({"A": 30 if "sheet" in areas else 5, "B": 10})
    corrected = pf.correct_slopover(trees=sheet, design="rectangle:10x20m")
    weights = AREAS if areas in ("in a table", "replaced") else None
    found = by_unit(result := pf.estimate_totals(corrected, weights=weights, value="trees"))
    overall = {} if areas == "absent" else {"all": (2000 + 750) / 40}
    assert found["per_ha"].to_dict() == approx({"A": 200 / 3, "B": 75} | overall)
    assert not result.warnings


def test_the_plots_of_draw_are_estimated_by_stand():
    shapes = stands(A=shapely.box(0, 0, 600, 500), B=shapely.box(600, 0, 700, 500))
    options = {"field": "stand", "plot_count": 8, "allocate": "equal", "input_crs": "local"}
    drawn = pf.draw_plots(shapes, seed=1, **options)
    trees = pd.DataFrame({"plot_id": drawn.plots["plot_id"], "per_ha": np.arange(1.0, 9) ** 2})
    found = by_unit(result := pf.estimate_totals(drawn, trees=trees, value="trees"))
    by_stand = trees["per_ha"].groupby(drawn.plots["stratum"])
    assert list(found["total"][["A", "B"]]) == approx(list(by_stand.mean() * [30, 5]))
    assert found.loc["all", "total_se"] == approx(np.hypot(*by_stand.sem() * [30, 5]))
    assert not result.warnings


def test_qmd_is_the_root_of_a_mean_square():
    found = cruise(value=["trees", "qmd"]).estimates.set_index(["unit", "variable"])
    squares = by_unit(cruise(derive="d2=dbh_cm**2", value="d2", per="trees")).loc["all"]
    assert found.loc[("B", "qmd"), "ratio"] == approx(np.sqrt((30**2 + 34**2 + 21**2) / 3))
    qmd = found.loc["all", "qmd"]
    assert qmd["ratio_se"] == approx(squares["ratio_se"] / (2 * np.sqrt(squares["ratio"])))
    assert qmd["error_pct"] == approx(squares["error_pct"] / 2) and np.isnan(qmd["total"])
    assert "ratio" not in found.loc[("all", "trees"), "note"]
    seedling = rows("plot_id per_ha size_class", ("4", 9000, "seedling"))
    trees = pd.concat([TREES, seedling], ignore_index=True)
    inches = by_unit(cruise(trees=trees, value="qmd", unit_system="us"))
    assert inches.loc["all", "ratio"] == approx(qmd["ratio"] / 2.54)


@pytest.mark.parametrize("by", [["species", "dbh_cm:10"], ["dbh_cm:10", "species"]])
def test_the_stand_table(by, tmp_path):
    result = cruise(value=["trees", "basal_area"], by=by)
    table = result.stand_table.set_index(["unit", "variable", "species"]).sort_index()
    assert list(table) == ["[0, 10)", "[10, 20)", "[20, 30)", "[30, 40)", "all", "qmd"]
    oak_qmd = np.sqrt((12**2 + 22**2 + 14**2 + 4 * 8**2) / 7)
    assert list(table.loc["A", "trees", "oak"]) == approx(
        [200 / 3, 100 / 3, 50 / 3, 0, 350 / 3, oak_qmd]
    )
    trees, basal = (table.loc["all", name, "all"] for name in ("trees", "basal_area"))
    assert trees["all"] == approx(4750 / 40)
    assert trees["qmd"] == approx(np.sqrt(basal["all"] / trees["all"] * 40_000 / np.pi))
    text = page(result, tmp_path)
    assert "by diameter class" in text and "found on 1 plot" in text and f"{oak_qmd:.1f}" in text
    result.write(tmp_path / "book.xlsx")
    assert len(pd.read_excel(tmp_path / "book.xlsx", "stand_table", engine="calamine")) == 18


def test_the_stand_table_in_us_units():
    metric = cruise(by=["species", "dbh_cm:10"]).stand_table.iloc[-1]
    us = cruise(by=["species", "dbh_in:4"], unit_system="us").stand_table.iloc[-1]
    assert (us["all"], us["qmd"]) == approx((metric["all"] * 0.40468564, metric["qmd"] / 2.54))


def test_infill_plots_change_nothing():
    added = rows("plot_id stratum infill", ("6", "A", 1), ("7", None, 1))
    plots = pd.concat([PLOTS.assign(infill=0), added], ignore_index=True)
    trees = pd.concat([TREES, TREES[:1].assign(plot_id="06")], ignore_index=True)
    result, plain = cruise(plots, trees), cruise()
    pd.testing.assert_frame_equal(result.estimates, plain.estimates)
    pd.testing.assert_frame_equal(result.nonresponse, plain.nonresponse)
    assert any("2 infill plots" in note for note in result.notes)
    plans = [
        pf.plan_sample(plots=p, trees=t, weights=AREAS, target_error="10%").plan
        for p, t in [(plots, trees), (PLOTS, TREES)]
    ]
    pd.testing.assert_frame_equal(*plans)


def test_infill_plots_need_not_be_in_the_file_of_the_weights():
    tally = rows("plot_id dbh_cm distance_m azimuth", ("p1", 20, 1, 0), ("p2", 30, 1, 0))
    earlier = correct(plots_at((100, 100), (200, 200)), tally, method="area")
    plots = rows("plot_id v_ha infill", ("p1", 10, 0), ("p2", 20, 0), ("new", 900, 1))
    result = pf.estimate_totals(plots=plots, weights=earlier, value="v_ha")
    assert by_unit(result)["per_ha"]["all"] == approx(15)


def test_dead_and_cut_trees_are_no_stock_unless_asked_for():
    trees = TREES.assign(status=["live", None, "Dead", "live", "cut", "live", "live", "muerto"])
    assert list(by_unit(cruise(trees=trees))["per_ha"][:2]) == approx([50, 50])
    snags = by_unit(cruise(trees=trees.fillna("live"), where="status == 'Dead'"))
    assert snags.loc["A", "per_ha"] == approx(50 / 3)
