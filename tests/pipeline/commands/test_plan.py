import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from plotframe import InputError, estimate_totals, plan_sample
from plotframe.estimate.estimators.post_stratification import post_stratified, t_quantile
from support import cli
from support import estimators as plain


def pilot(y, area_ha=100_000.0, **columns):
    plots = pd.DataFrame({"plot_id": range(len(y)), "y": y, **columns})
    return {"weights": pd.DataFrame({"area_ha": [area_ha]}), "plots": plots, "value": "y"}


CV_50 = 100 + 50 * np.resize([-1, 1], 20) * np.sqrt(19 / 20)


def test_the_textbook_case():
    """n = (t × CV / error)², with t = 1.98 at 98 degrees of freedom."""
    found = plan_sample(**pilot(CV_50), target_error="10%").plan.iloc[-1]
    assert found.plots_needed == found.plots_to_lay_out == 99
    assert found.error_pct == approx(2.093024 * 50 / 20**0.5)
    assert found.ha_per_plot == approx(100_000 / 99)
    assert found.spacing_m**2 * 3**0.5 / 2 / 10_000 == approx(found.ha_per_plot)
    as_se = plan_sample(**pilot(CV_50), target_error="3%", standard_error=True).plan
    assert list(as_se["plots_needed"]) == [278, 278]


def test_more_plots_are_laid_out_where_the_pilot_lost_some():
    lossy = pilot(np.append(CV_50, [0] * 5), sampled=[1] * 20 + [0] * 5)
    found = plan_sample(**lossy, target_error="10%").plan.iloc[-1]
    assert (found.plots_needed, found.plots_to_lay_out) == (99, 124)


def test_the_planned_sample_reaches_its_target():
    rng = np.random.default_rng(4)

    def sample(n):
        stratum = (rng.random(n) < 0.3).astype(int)
        return stratum, rng.gamma(3, np.where(stratum, 2, 10))

    stratum, y = sample(5000)
    tables = pilot(y, stratum=stratum)
    tables["weights"] = pd.DataFrame({"stratum": [0, 1], "area_ha": [700, 300]})
    n = plan_sample(**tables, target_error="8%").plan["plots_needed"].iloc[-1]
    totals = [post_stratified([700, 300], *sample(n)).total for _ in range(1500)]
    assert t_quantile(0.95, n - 2) * np.std(totals) / 22_800 == approx(0.08, rel=0.06)


def test_the_pilots_own_error_needs_the_pilots_own_plots():
    tables = {**plain.inventory(), "value": "basal_area", "per": "trees"}
    north = estimate_totals(**tables, variance="fia").estimates.iloc[0]
    error = (north.ratio_ci_high / north.ratio - 1) * 1.0001
    plan = plan_sample(**tables, target_error=error).plan
    assert (plan["estimate"][0], plan["plots_needed"][0]) == (approx(north.ratio), 30)


def test_a_pilot_without_spread_gives_no_plan_and_says_so():
    plan = plan_sample(**pilot([0.0] * 12), target_error="5%").plan
    assert plan["plots_needed"].isna().all()
    assert plan["note"].str.startswith("no plan").all()


@pytest.mark.parametrize("target", ["5", 5, "0%", "100%", "five%"])
def test_a_target_is_a_percentage(target):
    with pytest.raises(InputError, match="--target-error"):
        plan_sample(**pilot(CV_50), target_error=target)


def test_from_a_workbook_on_the_command_line(tmp_path):
    with pd.ExcelWriter(tmp_path / "pilot.xlsx") as book:
        for name in ("weights", "plots"):
            pilot(CV_50)[name].to_excel(book, sheet_name=name.title(), index=False)
    options = ["--value", "y", "--target-error", "10%", "--unit-system", "us"]
    ran = cli("plan", tmp_path / "pilot.xlsx", *options)
    found = pd.read_csv(io.StringIO(ran.out)).iloc[-1]
    assert (found.plots_needed, found.ac_per_plot) == (99, approx(247_105.38 / 99))
    assert "needs 99 measured plots" in ran.err
