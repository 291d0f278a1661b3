import numpy as np
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.grids.lattice.schedule import plan_schedule

PLOTS = pd.DataFrame({"plot_id": [f"p{i}" for i in range(5000)], "panel": np.arange(5000) % 5 + 1})


def test_all_plots_then_two_years_of_reporting_then_a_panel_a_year():
    table = plan_schedule("panels", 2027, 10, None, None, 5).table("a", PLOTS)
    assert table.groupby("year")["panel"].agg(set).to_dict() == {
        2027: {1, 2, 3, 4, 5},
        2030: {1},
        2031: {2},
        2032: {3},
        2033: {4},
        2034: {5},
        2035: {1},
        2036: {2},
    }
    assert len(table) == 5000 + 7 * 1000


@pytest.mark.parametrize(("share", "expected"), [(None, 1000), ("35%", 1750), ("100%", 5000)])
def test_a_random_share_each_year_reaches_every_plot_in_each_cycle(share, expected):
    table = (
        plan_schedule("random", 2027, None, None, share, 5).table("a", PLOTS).query("year > 2027")
    )
    assert table.groupby("year").size().tolist() == [expected] * 10
    assert table.groupby((table["year"] - 2030) // 5)["plot_id"].nunique().tolist() == [5000, 5000]
    assert not table.duplicated(["plot_id", "year"]).any()


def test_more_years_and_another_row_order_change_no_visit():
    few = plan_schedule("random", 2027, 9, 4, "40%", 1).table("a", PLOTS[::-1])
    more = plan_schedule("random", 2027, 30, 4, "40%", 1).table("a", PLOTS)
    assert set(few.itertuples(index=False)) == set(
        more.query("year < 2036").itertuples(index=False)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("random", 2027, None, 5, "10%"), "from 20% to 100%"),
        (("random", 2027, None, 5, "0.3"), "per cent sign"),
        (("random", 2027, None, 0, None), "--cycle 0"),
        (("panels", 2027, None, None, "30%"), "belong to --schedule random"),
        (("panels", None, None, None, None), "--start-year"),
        (("panels", 27, None, None, None), "must be a year"),
        (("panel", 2027, None, None, None), "Did you mean 'panels'"),
    ],
)
def test_bad_schedules(options, message):
    with pytest.raises(InputError, match=message):
        plan_schedule(*options, 5)
