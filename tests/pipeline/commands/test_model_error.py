"""The equations' error in an estimate."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf


def with_values(trees, equation, **options):
    corrected = pf.correct_slopover(trees=trees, design="circle:1000m2")
    return pf.apply_allometry(corrected, equation=equation, **options)


def estimated(result, **options):
    areas = pd.DataFrame({"stand": ["A", "B"], "area_ha": 50.0})
    options = {"model_error": True} | options
    found = pf.estimate_totals(result, weights=areas, **options).estimates
    return found.set_index(["unit", "variable"])


def forest(count=400):
    plots = count // 50
    plot = np.arange(count) % plots
    return pd.DataFrame(
        {
            "stand": np.where(plot < plots / 2, "A", "B"),
            "plot_id": plot.astype(str),
            "species": np.where(np.arange(count) % 5, "pine", "oak"),
            "dbh_cm": np.random.default_rng(1).uniform(10, 60, count),
        }
    )


def table(pine=0.1, oak=0.1):
    columns = {"species": ["pine", "oak"], "value": "agb_t", "model_cv": [pine, oak]}
    return pd.DataFrame(columns | {"equation": "0.0001 * dbh_cm**2.4"})


def test_chaves_error_for_ten_thousand_equal_trees():
    trees = forest(10_000).assign(dbh_cm=30.0, height_m=25.0, wood_density=0.6)
    whole = estimated(with_values(trees, "chave2014"), value=["agb_t", "co2e_t"]).loc["all"]
    shares = (whole["model_se"] / whole["total"]).tolist()
    assert shares == pytest.approx([np.hypot(0.00738, 0.00369)] * 2, abs=1e-5)


def test_a_relative_error_adds_up_over_units_and_widens_the_interval():
    result = with_values(forest(), table())
    found = estimated(result, value=["carbon_t", "trees"])
    plain = estimated(result, value=["carbon_t", "trees"], model_error=False)
    expected = plain["total"] * np.tile([0.1, 0], 3)
    assert found["model_se"].tolist() == pytest.approx(expected.tolist())
    assert found["sampling_se"].tolist() == pytest.approx(plain["total_se"].tolist())
    assert found["total_se"].tolist() == pytest.approx(np.hypot(plain["total_se"], expected))
    wider = (found["error_pct"] / plain["error_pct"]).xs("carbon_t", level="variable")
    widths = (found["total_se"] / plain["total_se"]).xs("carbon_t", level="variable")
    assert wider.tolist() == pytest.approx(widths.tolist())


def test_it_follows_a_derived_value_and_cancels_in_a_ratio():
    result = with_values(forest(), table())
    kg = estimated(result, value="kg", derive="kg = 1000 * agb_t").loc["all", "kg"]
    assert kg["model_se"] == pytest.approx(0.1 * kg["total"])
    ratio = estimated(result, value="bgb_t", per="agb_t").loc["all", "bgb_t"]
    assert ratio["ratio_se"] == pytest.approx(0, abs=1e-9)


def test_a_change_has_the_error_of_the_change_and_not_of_the_stock():
    first = forest().assign(year=2010, tree_id=np.arange(400).astype(str), status="live")
    second = first.assign(year=2015, dbh_cm=first["dbh_cm"] + 1)
    second.loc[0, ["status", "dbh_cm"]] = "dead", None
    result = with_values(pd.concat([first, second], ignore_index=True), table())
    found = estimated(result, value="agb_t", since=2010, components=True).loc["all"]
    assert found["model_se"].tolist() == pytest.approx((0.1 * found["total"].abs()).tolist())
    mortality = found.set_index("component").loc["mortality", "total"]
    assert mortality == pytest.approx(1e-4 * first["dbh_cm"][0] ** 2.4 * 10 * 50 / 4)


def test_an_unknown_error_is_never_zero():
    result = with_values(forest().assign(group="pine"), "jenkins2003")
    found = estimated(result, value="co2e_t")
    assert found["model_se"].isna().all()
    assert found["note"].str.endswith("model error not included").all()
    stated = estimated(result, value="co2e_t", model_error="20%")
    assert stated["model_se"].tolist() == pytest.approx((0.2 * stated["total"]).tolist())
    partly = estimated(with_values(forest(), table(oak=None)), value="agb_t")
    assert partly["note"].str.endswith("for some trees").all()
