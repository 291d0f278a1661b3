"""Worked values of the published equations, and what must never become a zero."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf

TREE = pd.DataFrame({"species": ["a"], "dbh_cm": [30], "height_m": [25], "wood_density": [0.6]})
JENKINS_KG = {
    "Aspen/alder/cottonwood/willow": 368.06,
    "Soft maple, birch": 460.30,
    "mixed hardwood": 390.28,
    "Hard maple/oak/hickory/beech": 526.63,
    "cl": 284.40,
    "Douglas-fir": 437.22,
    "3": 365.52,
    "Pine": 312.93,
    "spruce": 349.08,
    "Woodland": 160.24,
}


def equations(*rows, columns="species value equation"):
    return pd.DataFrame(rows, columns=columns.split())


def apply(trees=TREE, equation="chave2014", **options):
    return pf.apply_allometry(trees=trees, equation=equation, **options)


def test_chave_with_roots_and_carbon():
    tree = apply().trees.iloc[0]
    assert tree["agb_t"] == pytest.approx(0.72314, abs=5e-6)
    assert tree["bgb_t"] == pytest.approx(0.24 * tree["agb_t"])
    assert tree["co2e_t"] == pytest.approx(1.5453, abs=5e-5)
    assert tree["agb_t_equation"] == "chave2014"
    other = apply(TREE.assign(r=0.5), root_shoot="r", carbon_fraction=0.5).trees
    assert other["carbon_t"][0] == pytest.approx(0.75 * tree["agb_t"])


def test_chave_without_heights_takes_the_stress_index():
    trees = pd.DataFrame({"dbh_cm": 30, "Wood density (kg/m3)": 600, "stress_index": [0, 0.5]})
    assert apply(trees).trees["agb_t"].tolist() == pytest.approx([0.62888, 0.38604], abs=5e-6)
    index = equations(("*", "E", "(0.178 * 1500 - 0.938 * -600 - 6.61 * 90) / 1000"))
    assert apply(equation=index).trees["E"][0] == pytest.approx(0.2349)


def test_jenkins_by_the_groups_of_a_species_table():
    trees = pd.DataFrame({"Especie": [f"S{n}" for n in range(10)], "dbh_cm": 30})
    species = pd.DataFrame({"species": [f"s{n}" for n in range(10)], "group": list(JENKINS_KG)})
    found = apply(trees, "jenkins2003", species=species).trees
    assert (1000 * found["agb_t"]).round(2).tolist() == list(JENKINS_KG.values())


def test_a_table_with_coefficients_a_default_and_us_units():
    table = equations(
        (
            "Euc",
            "volume_m3",
            "exp(b0 + b1 * log(dbh_cm) + b2 * log(height_m))",
            -9.595863,
            1.889372,
            0.9071631,
        ),
        ("*", "volume_m3", "0.5 * 3.14159265359 * dbh_cm**2 / 40000 * height_m", None, None, None),
        ("*", "twice", "2 * volume_m3 + 0 * dbh_in * height_ft", None, None, None),
        columns="species value equation b0 b1 b2",
    )
    trees = pd.DataFrame({"species": ["euc", "oak"], "DAP": [15, 30], "Altura": [22, 25]})
    result = apply(trees, table)
    assert result.trees["volume_m3"].tolist() == pytest.approx([0.18726, 0.88357], abs=5e-6)
    assert result.trees["twice"].tolist() == (2 * result.trees["volume_m3"]).tolist()
    assert result.equations["tree_count"].tolist() == [1, 1, 2]
    assert "carbon_t" not in result.trees


def test_the_first_source_with_an_equation_wins_and_ranges_choose():
    table = equations(
        ("a", "agb_t", "1", 0, 20),
        ("a", "agb_t", "3", 20, 40),
        columns="species value equation min_dbh_cm max_dbh_cm",
    )
    trees = pd.concat([TREE] * 4).assign(
        species=list("aaab"), dbh_cm=[10, 20, 50, 30], per_ha=[4, 1, 1, 0]
    )
    result = apply(trees, [table, "chave2014"])
    assert result.trees["agb_t"].tolist() == pytest.approx([1, 3, 3, 0.72314], abs=5e-6)
    assert result.equations["outside_pct"].tolist() == pytest.approx([0, 30, 0])
    assert "1 tree, with 30.0%" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equation": equations(("a", "v", "dbh_cm"))}, r"1 tree with no equation for v.*b \(1\)"),
        (
            {"species": pd.DataFrame({"species": ["a"], "wood_density": [0.5]})},
            r"no wood_density.*b \(1\)",
        ),
        ({}, "needs wood_density"),
        ({"equation": "jenkins2003"}, "no equation for agb_t"),
        ({"equation": "chave"}, "Did you mean 'chave2014'"),
        ({"equation": equations(("*", "v", "dbh_cm - 40"))}, "negative"),
        ({"equation": equations(("*", "v", "1"), ("*", "v", "2"))}, "Two equations give v"),
        ({"equation": equations(("*", "dbh_cm", "1"))}, "cannot give dbh_cm"),
        (
            {"species": pd.DataFrame({"species": ["a", "b"], "wood_density": [500, 600]})},
            "above 1.5",
        ),
        ({"species": pd.DataFrame({"species": ["a", "A"], "wood_density": [0.5, 0.6]})}, "twice"),
    ],
)
@pytest.mark.parametrize("skip", [False, True])
def test_a_tree_without_a_value_stops_the_run(options, message, skip):
    trees = pd.DataFrame({"species": ["a", "b"], "dbh_cm": 30, "height_m": 25})
    with pytest.raises(pf.InputError, match=None if skip else message):
        apply(trees, skip_bad_rows=skip, **options)


def stand():
    dbh = np.tile(np.linspace(10, 60, 20), 3)
    a = np.repeat([1.5, 2.5, 2.0], 20)
    height = 1.3 + (dbh / (a + 0.17 * dbh)) ** 2
    trees = pd.DataFrame({"species": np.repeat(["pine", "oak", "fir"], 20), "dbh_cm": dbh})
    measured = np.where(trees["species"] == "fir", trees.index % 4 == 0, trees.index % 5 > 0)
    return trees.assign(Height=np.where(measured, height, np.nan), wood_density=0.5), height


def test_heights_are_filled_by_group_and_measured_ones_are_kept():
    trees, true = stand()
    trees.loc[1, "Height"], trees["broken_top"] = 3.0, trees.index == 1
    result = apply(trees, height_by="species")
    found = result.trees
    assert found["height_source"].eq("model").tolist() == trees["Height"].isna().tolist()
    assert found["height_m"][2:40].tolist() == pytest.approx(true[2:40])
    assert found["height_m"][1] == 3
    assert found["height_m"][40:].tolist() == pytest.approx(true[40:], rel=0.1)
    assert result.height_curves["group"].tolist() == ["oak", "pine", "all"]


@pytest.mark.parametrize("change", [lambda t: t[:12], lambda t: t.assign(Height=60 - t["Height"])])
def test_too_few_heights_or_a_falling_curve_are_refused(change):
    with pytest.raises(pf.InputError, match="no curve can be fitted"):
        apply(change(stand()[0]))


@pytest.mark.parametrize("units", ["metric", "us"])
def test_a_chain_keeps_its_trees_and_a_repeated_run_replaces_its_own_columns(tmp_path, units):
    trees = stand()[0].rename(columns={"Height": "Height (m)"}).assign(plot_id=np.arange(60) % 4)
    plots = pd.DataFrame({"plot_id": range(4), "stratum": "a"})
    corrected = pf.correct_slopover(
        plots=plots, trees=trees, design="circle:500m2", unit_system=units
    )
    first = pf.apply_allometry(corrected, equation="chave2014", heights="log")
    again = pf.apply_allometry(
        first.write(tmp_path / "a.gpkg"), equation=equations(("*", "v", "height_m"))
    )
    direct = apply(trees, equations(("*", "v", "height_m")))
    assert again.trees["v"].tolist() == pytest.approx(direct.trees["v"].tolist())
    assert list(again.trees)[: corrected.trees.shape[1]] == list(corrected.trees)
    assert "agb_t" not in again.trees
    weights = pd.DataFrame({"stratum": ["a"], "area_ha": [10]})
    total = pf.estimate_totals(first, weights=weights, value="co2e_t")
    assert total.estimates["total"].iloc[-1] == pytest.approx(
        first.trees["co2e_t"].sum() * 20 / 4 * 10
    )
    page = pf.write_report(total, output=tmp_path / "r.html").read_text("utf-8")
    assert "The height curves" in page
    assert "Chave, J." in page
