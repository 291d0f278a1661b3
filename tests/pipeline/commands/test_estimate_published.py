"""FIESTA's published estimates for Wyoming, to their printed digits or one part in 10⁸."""

import json

import pandas as pd
import pytest
from pytest import approx

from plotframe import estimate_totals
from support import real
from support.estimators import row

FOREST, LIVE = "status == 1", "live == 1 and status == 1"


def printed(number, decimals):
    return approx(number, rel=1e-8, abs=0.5 * 10**-decimals)


def wyoming(**options):
    names = ("weights", "plots", "conditions", "trees")
    tables = {name: real(f"wyoming/tidy/{name}.csv") for name in names}
    return estimate_totals(**tables, **{"variance": "fia", "unit_system": "us", **options})


@pytest.fixture(scope="module")
def published():
    return json.loads(real("wyoming/published_answers.json").read_text("utf-8"))["wyoming"]


def test_forest_area_and_volume_of_the_state_and_six_counties(published):
    area, volume = wyoming(value="area", where=FOREST), wyoming(value="volume_ft3", where=LIVE)
    assert area.warnings == volume.warnings == []
    assert row(area).plot_count == published["n_plots"]
    assert row(area).area_ac == printed(published["area_used_acres"], 0)
    assert row(area).total == printed(published["forest_area_acres"]["est"], 1)
    assert row(area).total_se == printed(published["forest_area_acres"]["se"], 1)
    assert row(area).total_se ** 2 == printed(published["forest_area_acres"]["var"], 0)
    assert row(volume).total == printed(published["live_volcfnet_cuft"]["est"], 1)
    assert row(volume).total_se == printed(published["live_volcfnet_cuft"]["se"], 0)
    assert len(published["by_unit"]) == 6
    for unit, county in published["by_unit"].items():
        assert row(area, unit).plot_count == county["n"]
        assert row(area, unit).total == printed(county["area_est"], 2)
        assert row(area, unit).total_se == printed(county["area_se"], 2)
        assert row(volume, unit).total == printed(county["vol_est"], 0)
        assert row(volume, unit).total_se == printed(county["vol_se"], 0)


def test_area_and_volume_of_each_forest_type():
    types = pd.read_csv(real("wyoming/published_by_forest_type.csv")).dropna(subset="code")
    area = wyoming(value="area", where=FOREST, by="forest_type")
    volume = wyoming(value="volume_ft3", where=LIVE, by="forest_type")
    assert len(types) == 18 == area.estimates["forest_type"].nunique()
    for known in types.fillna(0).itertuples():
        acres, feet = (row(result, forest_type=known.code) for result in (area, volume))
        assert acres.total == printed(known.area_acres, 1)
        assert 100 * acres.total_se / acres.total == printed(known.area_pse, 2)
        if known.code == 706:
            # One plot, of 210.3136044 ft³ an acre. The published total has it to five decimals.
            assert feet.total * 210.31360 / 210.313604413 == printed(known.volcfnet_cuft, 1)
        else:
            assert feet.total == printed(known.volcfnet_cuft, 1)
        assert 100 * feet.total_se / (feet.total or 1) == printed(known.volcfnet_pse, 2)
        assert feet.ratio == approx(feet.total / acres.total)


def test_resampling_agrees_with_the_formula(published):
    for variance in ("bootstrap", "jackknife"):
        found = row(wyoming(value="volume_ft3", where=LIVE, variance=variance, seed=1))
        assert found.total_se == approx(published["live_volcfnet_cuft"]["se"], rel=0.05)
