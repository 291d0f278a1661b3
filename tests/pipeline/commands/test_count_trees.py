"""Prism cruises in which only some trees are measured."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf


def cruise(stand="A", vbars=(9, 10, 11, 10), counts=(5, 7, 6, 8, 4)):
    """A point's first tree is measured, for as long as there are VBARs."""
    rows = []
    for point, count in enumerate(counts):
        plot, dbh_cm = f"{stand}{point}", 25.0 + 7 * point
        if point < len(vbars):
            rows.append((stand, plot, 1, dbh_cm, vbars[point] * np.pi * (dbh_cm / 200) ** 2))
        rows.append((stand, plot, count - (point < len(vbars)), None, None))
    return pd.DataFrame(rows, columns=["stand", "plot_id", "count", "dbh_cm", "volume_m3"])


def estimated(sheet, design="baf:4m2/ha", unit_system="metric", **options):
    areas = pd.DataFrame({"stand": sheet["stand"].unique(), "area_ha": 10.0})
    trees = pf.correct_slopover(trees=sheet, design=design, unit_system=unit_system)
    options = {"value": ["volume_m3", "basal_area", "trees"], "weights": areas} | options
    return pf.estimate_totals(trees, **options).estimates.set_index(["unit", "variable"])


@pytest.mark.parametrize("unit_system", ["metric", "us"])
def test_bruces_formula(unit_system):
    found = estimated(cruise(), unit_system=unit_system).loc["all"]
    assert found.loc["volume_m3", "per_ha"] == pytest.approx(240)
    assert found.loc["volume_m3", "per_ha_se"] / 240 == pytest.approx(0.12472, abs=5e-6)
    assert found.loc["basal_area", "per_ha"] == pytest.approx(24)
    assert found.loc["basal_area", "per_ha_se"] / 24 == pytest.approx(0.11785, abs=5e-6)
    basal_m2 = np.pi * (np.array([25, 32, 39, 46]) / 200) ** 2
    assert found.loc["trees", "per_ha"] == pytest.approx(24 * np.mean(1 / basal_m2))


def test_each_stand_has_its_own_vbar_and_an_independent_error():
    found = estimated(pd.concat([cruise(), cruise("B", (18, 20, 22, 20))], ignore_index=True))
    volume = found.xs("volume_m3", level="variable")
    assert volume["total"].to_dict() == pytest.approx({"A": 2400, "B": 4800, "all": 7200})
    assert volume.loc["all", "total_se"] == pytest.approx(0.12472 * np.hypot(2400, 4800), 1e-4)


def test_a_shared_vbars_error_does_not_average_out():
    found = estimated(pd.concat([cruise(), cruise("B", ())], ignore_index=True))
    whole = found.loc["all", "volume_m3"]
    assert whole["total"] == pytest.approx(4800)
    assert whole["total_se"] / 4800 == pytest.approx(np.hypot(0.11785 / 2**0.5, 0.04082), 1e-4)


def test_species_have_their_own_vbar():
    sheet = pd.concat([cruise().assign(sp="oak"), cruise(vbars=(5, 5)).assign(sp="fir")])
    found = estimated(sheet.reset_index(drop=True), by="sp", value="volume_m3").loc["all"]
    assert found.set_index("sp")["per_ha"].to_dict() == pytest.approx({"fir": 120, "oak": 240})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "dbh_cm:10"}, "at least 2 measured"),
        ({"where": "dbh_cm > 30", "skip_bad_rows": True}, "count trees lack"),
        ({"value": "qmd"}, "qmd cannot"),
        ({"per": "trees"}, "per trees cannot"),
        ({"design": "circle:400m2"}, "no dbh_cm"),
    ],
)
def test_what_count_trees_cannot_give_is_refused(options, words):
    with pytest.raises(pf.InputError, match=words):
        estimated(cruise(), **options)


def test_one_forgotten_dbh_is_no_count_tree():
    sheet = pd.DataFrame({"plot_id": ["1", "2"] * 5, "dbh_cm": [*range(20, 29), None]})
    with pytest.raises(pf.InputError, match="no dbh_cm"):
        pf.correct_slopover(trees=sheet, design="baf:4m2/ha")


def test_equations_serve_count_trees_through_the_measured_ones():
    trees = pf.correct_slopover(trees=cruise().drop(columns="volume_m3"), design="baf:4m2/ha")
    equation = pd.DataFrame({"value": ["stem_m3"], "equation": ["dbh_cm**2 / 1000"]})
    found = pf.estimate_totals(pf.apply_allometry(trees, equation=equation), value="stem_m3")
    assert found.estimates["per_ha"].tolist() == pytest.approx([24 * 40 / np.pi])
    assert not found.warnings


@pytest.mark.parametrize("other_vbars", [(9, 9, 9, 9), ()], ids=["own", "shared"])
def test_count_trees_carry_the_scatter_of_the_measured_ones(other_vbars):
    """With all trees alike, the error of single trees falls with the root of those measured."""

    def model_cv(sheet):
        sheet = sheet.assign(dbh_cm=sheet["dbh_cm"] * 0 + 30, height_m=20.0, wood_density=0.5)
        trees = pf.correct_slopover(trees=sheet.assign(area_ha=10.0), design="baf:4m2/ha", **ours)
        trees = pf.apply_allometry(trees, equation="chave2014")
        found = pf.estimate_totals(trees, value="agb_t", model_error=True).estimates
        return (found["model_se"] / found["total"]).set_axis(found["unit"])

    ours = {"col": {"area_ha": "area_ha:ha"}}
    sheet = pd.concat([cruise(), cruise("B", other_vbars)], ignore_index=True)
    found = model_cv(sheet)
    # One measured tree to a row gives the coefficients' part, beside that of five single trees.
    shared = model_cv(sheet.drop_duplicates("plot_id").assign(count=1, dbh_cm=30.0))["A"] ** 2
    single = np.expm1(0.357**2)
    shared -= single / 5
    measured = {"A": 4, "B": 4, "all": 4 + len(other_vbars)}
    wanted = {unit: np.sqrt(shared + single / n) for unit, n in measured.items()}
    assert found.to_dict() == pytest.approx(wanted, 1e-4)


def placed(count):
    plots = pd.DataFrame({"plot_id": [f"A{n}" for n in range(count)], "y": 4.5e6})
    return {"plots": plots.assign(x=5e5 + 100.0 * plots.index), "input_crs": "EPSG:32618"}


def test_a_blank_row_is_an_empty_point_beside_a_table_of_plots():
    sheet = pd.DataFrame({"plot_id": ["A0", "A0", "A1", "A1", "A2"]})
    sheet = sheet.assign(dbh_cm=[30, None, 40, None, None], species=[*["oak"] * 4, None])
    found = pf.correct_slopover(trees=sheet, design="baf:4m2/ha", **placed(3))
    assert found.plots["basal_area_m2_ha"].tolist() == pytest.approx([8, 8, 0])


def test_a_dbh_of_zero_is_not_met_with_advice_to_skip_the_count_trees():
    with pytest.raises(pf.InputError, match="leave their dbh empty"):
        pf.correct_slopover(trees=cruise().fillna({"dbh_cm": 0}), design="baf:4m2/ha")


def test_a_map_never_leaves_the_count_trees_out():
    sheet = cruise(counts=[5, 7, 6] * 4).drop(columns="stand")
    trees = pf.correct_slopover(trees=sheet, design="baf:4m2/ha", **placed(12))
    with pytest.raises(pf.InputError, match="Count trees give totals"):
        pf.make_map(trees, value="volume_m3", skip_bad_rows=True)


def test_a_plan_starts_from_the_error_that_includes_the_vbar():
    trees = pf.correct_slopover(trees=cruise().drop(columns="stand"), design="baf:4m2/ha")
    area = pd.DataFrame({"unit": ["all land"], "area_ha": [10.0]})
    options = {"value": "volume_m3", "target_error": "5%", "standard_error": True}
    plan = pf.plan_sample(trees, weights=area, **options).plan.iloc[-1]
    assert plan["error_pct"] == pytest.approx(12.472, abs=5e-4)
    assert plan["plots_needed"] == np.ceil(5 * (12.472 / 5) ** 2)


def test_species_may_be_asked_for_whatever_the_sheet_calls_it():
    found = estimated(cruise().assign(Spp="oak"), by="species", value="volume_m3").loc["all"]
    assert found.set_index("species")["per_ha"].to_dict() == pytest.approx({"oak": 240})
