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
