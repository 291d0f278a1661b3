"""What `correct` knows of the boundary must reach `estimate`, by any road."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from support.cruises import correct, plots_at, rows, stems

CIRCLE_PER_HA = 100 / np.pi
WIDENING = (400**2 + 4 * 400 * 50 + np.pi * 50**2) / 400**2
# The last two are in the buffer, and too far out to hold a tree of the tract.
BUFFERED = plots_at((100, 100), (200, 200), (-40, 100), (-40, 200))


def per_ha(*file, **options):
    return pf.estimate_totals(*file, value="trees", **options).estimates["per_ha"].iloc[-1]


def buffered(plots, trees, **options):
    return correct(plots, trees.assign(dbh_cm=30), method="buffer", buffer="50m", **options)


def test_plots_out_of_reach_are_zeros_in_every_year():
    trees = rows(
        "plot_id year count", ("p1", 2015, 1), ("p2", 2015, 1), ("p1", 2020, 2), ("p2", 2020, 4)
    )
    result = buffered(BUFFERED, trees, visits=trees[["plot_id", "year"]])
    assert per_ha(result, since=2015) == pytest.approx(CIRCLE_PER_HA * WIDENING, rel=1e-3)
    with pytest.raises(pf.InputError, match="Pass --visits to correct"):
        per_ha(result, visits=trees[["plot_id", "year"]])


def test_plots_out_of_reach_wait_for_their_panel():
    plots, trees = BUFFERED.assign(panel=[1, 2, 1, 2]), rows("plot_id count", ("p1", 2))
    result = buffered(plots, trees, empty_plots="unvisited")
    assert result.plots["sampled"].tolist() == [1, 0, 1, 0]
    assert per_ha(result) == pytest.approx(CIRCLE_PER_HA * WIDENING, rel=1e-3)
    assert not result.warnings
    assert "comes out low" in buffered(BUFFERED, trees, empty_plots="unvisited").warnings[0]


@pytest.mark.parametrize("continuous", [False, True])
def test_plots_in_the_buffer_need_a_unit(continuous):
    trees = rows("plot_id year count", ("p1", 2020, 2), ("p2", 2020, 4))
    result = buffered(BUFFERED, trees)
    found = per_ha(result, continuous=continuous)
    assert found == pytest.approx(1.5 * CIRCLE_PER_HA * WIDENING, rel=1e-3)
    unplaced = result.plots.assign(unit=["whole", "whole", None, None])
    with pytest.raises(pf.InputError, match="no unit and stratum: p3"):
        per_ha(trees=result, plots=unplaced, weights=result.weights, continuous=continuous)


def test_visits_do_not_make_a_zero_of_a_plot_outside_the_tract():
    plots = plots_at((100, 100), (200, 200), (-5, 100))
    result = correct(plots, rows("plot_id dbh_cm", ("p1", 30), ("p2", 30)))
    found = per_ha(
        plots=result.plots.assign(unit="whole", stratum="tract"),
        **{name: getattr(result, name) for name in ("trees", "subplots", "weights")},
        visits=plots[["plot_id"]],
    )
    assert found == pytest.approx(CIRCLE_PER_HA)


def test_mandallaz_is_known_in_plain_tables():
    plots = plots_at((100, 100), (200, 10), (-20, 200), (-43, 300))
    result = correct(plots, stems(1, 4000), design="fia", method="mandallaz", buffer="44m")
    assert result.plots["installed_share"].tolist() == [1, 0.5, 0.25, 0]
    tables = {name: pd.DataFrame(getattr(result, name)) for name in ("plots", "trees", "weights")}
    tables = {name: t.drop(columns="geometry", errors="ignore") for name, t in tables.items()}
    with pytest.raises(pf.InputError, match="need the `subplots`"):
        per_ha(**tables)
    expected = result.trees["per_ha"].sum() / 1.75
    assert per_ha(**tables, subplots=result.subplots) == pytest.approx(expected)


def test_a_plot_that_skipped_rows_leave_empty_is_named():
    trees = rows("plot_id dbh_cm", ("p1", 30), ("p1", None), ("p2", None))
    result = correct(BUFFERED[:2], trees, skip_bad_rows=True)
    assert "left 1 plot with no tree, taken as measured and empty: p2." in result.warnings[-1]


def test_a_prism_cruise_as_a_crew_heads_it():
    trees = pd.DataFrame({"Point": ["p1", "p2"], "DBH (in)": 12, "# trees": [3, 5], "BAF": 10})
    result = correct(BUFFERED[:2], trees, design="baf:10ft2/ac", unit_system="us")
    assert result.plots["basal_area_ft2_ac"].tolist() == pytest.approx([30, 50])
    assert not result.warnings
    with pytest.raises(pf.InputError, match="gives p2 another size"):
        correct(BUFFERED[:2], trees.assign(BAF=[10, 20]), design="baf:10ft2/ac")


def test_weights_without_a_unit_name_their_columns():
    plots, weights = (
        rows("plot_id y_ha", (1, 2), (2, 3)),
        rows("Stand area_ha", ("A", 1), ("B", 2)),
    )
    with pytest.raises(pf.InputError, match=r"Stand.*--col unit=NAME"):
        pf.estimate_totals(plots=plots, weights=weights, value="y_ha")


def test_a_tract_in_us_units_is_summarised_in_them():
    legs = pd.DataFrame({"azimuth": [0, 90, 180, 270], "distance_ft": 660})
    assert "10.000 ac, with 2,640.0 ft" in pf.make_tract(legs, unit_system="us").notes[-1]


def test_a_stem_map_cannot_serve_a_plot_that_was_measured_in_part():
    with pytest.raises(pf.InputError, match=r"measured in part.*p2"):
        correct(BUFFERED[:2].assign(sampled=[1, 0.5]), stems(1, 4000))


def test_late_visits_by_subplot_warn_of_subplots_outside_the_tract():
    plots, trees = plots_at((100, 100), (200, 10)), stems(1, 4000)
    visits = rows("plot_id subplot", ("p1", None), ("p2", 1), ("p2", 2))
    early = correct(plots, trees, design="fia", visits=visits)
    assert early.plots["sampled"].tolist() == [1, 1]
    late = pf.estimate_totals(correct(plots, trees, design="fia"), visits=visits)
    assert "Pass --visits to correct" in late.warnings[0]


def test_visits_without_years_are_asked_for_them():
    trees = rows("plot_id year dbh_cm", ("p1", 2015, 30), ("p1", 2020, 30))
    with pytest.raises(pf.InputError, match=r"(?s)p2 in 2015.*give --visits a `year` column"):
        correct(BUFFERED[:2], trees, visits=BUFFERED[["plot_id"]][:2])
