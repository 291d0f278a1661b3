import numpy as np
import pytest

from plotframe import InputError
from plotframe.deadwood.methods.relascope import sloped_width, zone_area, zone_width
from plotframe.deadwood.methods.slope_factors import FACTORS, at_slopes, factor_table
from support import expected

SLOPES, ANGLES = [10, 20, 30, 45], [30, 45, 60, 90]


@pytest.fixture(scope="module")
def factors():
    table = factor_table(SLOPES, ANGLES)
    return table.set_index(["method", "gauge", "slope_deg", "angle_deg"])


def assert_cell(row, cell):
    for ours, theirs in (("mean", "mean"), ("low", "min"), ("high", "max")):
        assert row[ours] == pytest.approx(cell["computed"][theirs], abs=1e-4)
        assert round(row[ours], 2) == cell["published"][theirs]
    assert row["minimax"] == pytest.approx(cell["minimax"], abs=1e-4)
    worst = cell["minimax_worst_relative_error"]
    assert row["worst_error_pct"] / 100 == pytest.approx(worst, abs=1e-4)


def test_stahl_table_1(factors):
    cells = expected()["stahl2002"]["table1"]
    assert len(cells) == 8
    for cell in cells:
        assert_cell(factors.loc[cell["method"].lower(), "level", cell["slope_deg"], 45], cell)


def test_stahl_table_2(factors):
    for cell in expected()["stahl2002"]["table2"]:
        row = factors.loc["prs", "sloped", cell["slope_deg"], 60]
        assert list(row[["mean", "low", "high"]]) == pytest.approx([cell["computed"]] * 3, abs=1e-4)
        assert round(row["mean"], 2) == cell["published"]


def test_stahl_table_3(factors):
    cells = expected()["stahl2002"]["table3"]
    assert len(cells) == 16
    for cell in cells:
        assert_cell(factors.loc["trs", "sloped", cell["slope_deg"], cell["relascope_deg"]], cell)


def test_zones_and_widths():
    paper = expected()["stahl2002"]
    for angle, zone in paper["zone_by_relascope_deg"].items():
        assert zone_area(float(angle)) == pytest.approx(zone["area_coefficient"])
        if widths := zone.get("trs_width_per_unit_length_at_w_0_30_60_90"):
            cosines = np.cos(np.radians([0, 30, 60, 90]))
            assert zone_width(float(angle), cosines) == pytest.approx(widths)
    for point in paper["width_points"]:
        angles = (point[f"{name}_deg"] for name in ("relascope", "slope", "alpha", "lambda"))
        assert sloped_width(*angles) == pytest.approx(point["s_over_l"])


@pytest.mark.parametrize("slope", [0, 7.5, 37, 60, 80])
def test_a_right_angle_gauge_has_a_closed_form_at_any_slope(slope):
    from scipy.special import ellipe

    beta = np.radians(slope)
    exact = 2 / np.pi * ellipe(np.sin(beta) ** 2), np.cos(beta), 1
    assert FACTORS["trs", "sloped"](slope, 90) == pytest.approx(exact, abs=1e-5)


def test_many_slopes_share_a_spline():
    slopes = np.random.default_rng(1).uniform(0, 60, 500)
    found = at_slopes(lambda slope: FACTORS["prs", "level"](slope, 45).mean, slopes)
    assert found == pytest.approx(np.cos(np.radians(slopes)), abs=1e-7)


@pytest.mark.parametrize(
    ("slope", "angle"), [(90, 45), (-1, 45), (np.nan, 45), (20, 0), (20, 120), (20, np.nan)]
)
def test_impossible_angles_are_refused(slope, angle):
    with pytest.raises(InputError, match="must be"):
        factor_table([slope], [angle])
