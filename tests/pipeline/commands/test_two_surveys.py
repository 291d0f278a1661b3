"""Trees and downed wood on the same plots, each with its own visits and years."""

import pandas as pd
import pytest

import plotframe as pf
from plotframe.slopover.outputs.diagram_geometry import CorrectedPlots
from support.cruises import SQUARE, correct, plots_at, rows

PLOTS = plots_at((100, 100), (200, 200), (300, 300), (100, 300))
TREES = pd.DataFrame({"plot_id": ["p1", "p2", "p3"] * 2, "year": [2015] * 3 + [2020] * 3})
TREES = TREES.assign(dbh_cm=30, count=[1, 2, 3, 2, 4, 6])
LOGS = rows("plot_id diameter_cm", ("p1", 20), ("p2", 20), ("p2", 20))
TWICE = pd.concat([LOGS[:1].assign(year=2012), LOGS.assign(year=2018)], ignore_index=True)
AREA_HA = 16


def trees(plots, table=TREES):
    visits = table.drop(columns=["dbh_cm", "count"])
    return correct(plots, table, design="baf:4m2/ha", visits=visits)


def wood(plots, logs, **options):
    options = {"tract": SQUARE, "input_crs": "local", "empty_plots": "measured", **options}
    return pf.tally_deadwood(plots=plots, logs=logs, method="pds", factor="14m3/ha", **options)


def per_ha(result, value, **options):
    return pf.estimate_totals(result, value=value, **options).estimates["total"].iloc[-1] / AREA_HA


@pytest.mark.parametrize("logs", [LOGS, LOGS.assign(year=2020), TWICE], ids=["none", "one", "two"])
@pytest.mark.parametrize("order", ["twt", "wtw"])
def test_either_survey_can_come_first_and_be_repeated(logs, order):
    result = PLOTS
    for step in order:
        result = trees(result) if step == "t" else wood(result, logs)
    assert per_ha(result, "basal_area") == pytest.approx(4 * 4)
    assert per_ha(result, "basal_area", since=2015) == pytest.approx(4 * 2)
    assert per_ha(result, "volume_m3_ha") == pytest.approx(14 * 3 / 4)
    if logs is TWICE:
        assert per_ha(result, "volume_m3_ha", since=2012) == pytest.approx(14 * 2 / 4)
    else:
        with pytest.raises(pf.InputError, match="no plot was measured both"):
            per_ha(result, "volume_m3_ha", since=2015)
    tables = {name: getattr(result, name) for name in ("plots", "subplots", "trees", "tract")}
    assert len(CorrectedPlots(tables, {"method": "area"}).corrected()) == 0


def test_trees_without_years_stand_beside_wood_of_two():
    result = wood(trees(PLOTS, TREES[:3].drop(columns="year")), TWICE)
    assert per_ha(result, "basal_area") == pytest.approx(4 * 2)
    assert per_ha(result, "volume_m3_ha", since=2012) == pytest.approx(14 * 2 / 4)


@pytest.mark.parametrize("order", ["twtw", "wtwt"])
def test_the_users_own_shares_serve_both_surveys(order):
    result = plots_at((100, 100), (200, 200), (300, 300), (100, -50), sampled=[1, 0.5, 1, 1])
    for step in order:
        result = correct(result, TREES, design="baf:4m2/ha") if step == "t" else wood(result, TWICE)
    assert per_ha(result, "basal_area") == pytest.approx(4 * 12 / 2.5)
    assert per_ha(result, "volume_m3_ha") == pytest.approx(14 * 3 / 2.5)
