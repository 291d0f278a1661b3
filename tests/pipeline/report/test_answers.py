"""The report opens with the main estimates and their maps."""

import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from plotframe.pipeline.figures.maps import units_map
from plotframe.pipeline.report.answers import by_unit, headlines
from plotframe.pipeline.report.page import render
from plotframe.pipeline.results.result import chain_of


def test_the_map_shows_each_units_mean(demo):
    result = pf.read(demo / "out/inventory.gpkg")
    trees = result.estimates.query("variable == 'trees' and unit != 'all'").set_index("unit")
    assert by_unit(chain_of(result))[0].to_dict() == pytest.approx(
        (trees["total"] / trees["area_ha"]).to_dict()
    )


def test_estimates_by_group_open_with_the_largest_group(demo):
    result = pf.estimate_totals(demo / "out/inventory.gpkg", value="basal_area", by="species")
    overall = result.estimates.query("unit == 'all'")
    largest = overall.loc[overall["total"].idxmax()]
    title, value, _ = headlines(chain_of(result))[0]
    assert title.endswith(f": {largest['species']}")
    assert float(value) == pytest.approx(largest["per_ha"], abs=0.005)


def test_each_unit_gets_its_own_shade_and_one_without_a_value_gets_none():
    units = np.array([shapely.box(x, 0, x + 100, 100) for x in (0, 100, 200)])
    figure = units_map(units, pd.Series([5.0, np.nan, -2.0], ["a", "$b$", "c"], name="Change"))
    shades = figure.axes[0].collections[0]
    assert shades.get_array().tolist() == [5.0, None, -2.0]
    assert [path.vertices[:, 0].min() for path in shades.get_paths()] == [0, 100, 200]
    assert shades.norm(0) == 0.5


def test_the_answers_come_first_and_a_long_table_folds(demo):
    result = pf.estimate_totals(demo / "out/inventory.gpkg", value="trees", by="dbh_cm:5")
    page = render(chain_of(result), public=True, title="Trees")
    assert page.index("Trees per ha") < page.index(", by unit.") < page.index("<h2>Estimates")
    assert f"<summary>All {len(result.estimates)} rows" in page
