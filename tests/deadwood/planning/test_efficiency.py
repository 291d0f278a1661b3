from collections import Counter

import numpy as np
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.core.log import Log
from plotframe.deadwood.planning.efficiency import compare_methods, summarise_points
from support import expected


def test_ducey_table_2():
    stands = expected()["ducey2013"]["table2"]["stands"]
    paper = pd.DataFrame(
        {"stand": stand, "method": method, **row}
        for stand, rows in stands.items()
        for method, row in rows["methods"].items()
    )
    pilot = paper[["stand", "method", "estimate", "se", "cv_pct", "time_s"]]
    ours = compare_methods(pilot, Log(), travel_s=300)
    rival = paper["method"] != "LIS"
    assert (ours["efficiency"][~rival] == 1).all()
    ours, paper = ours[rival], paper[rival]
    for name, key in (
        ("efficiency", "E_computed"),
        ("efficiency_with_travel", "E_travel_300s"),
        ("break_even_s", "break_even_s"),
    ):
        assert list(ours[name]) == pytest.approx(list(paper[key]), rel=1e-6, nan_ok=True)
    printed = paper["E_published"].notna()
    gaps = (ours["efficiency"].round(2) - paper["E_published"]).abs()[printed]
    assert Counter(paper["status"][gaps.index[gaps < 1e-9]]) == {"two_decimals": 20}
    swapped = paper["status"] == "mismatch"
    assert list(ours["efficiency"][swapped].round(2)) == list(paper["E_published"][swapped])[::-1]


def pilot(**columns):
    return pd.DataFrame({"method": ["lis", "pds"], "time_s": [300.0, 50.0], **columns})


def test_at_the_break_even_travel_time_the_methods_tie():
    table = compare_methods(pilot(sd=[10.0, 20.0]), Log())
    assert table["efficiency"][1] == pytest.approx(4 * 50 / 300)
    assert table["break_even_s"][1] == pytest.approx(100 / 3)
    assert table["note"][1] == "better than lis when travel is under 33 s a point"
    tied = compare_methods(pilot(sd=[10.0, 20.0]), Log(), travel_s=100 / 3)
    assert tied["efficiency_with_travel"][1] == pytest.approx(1)
    reverse = compare_methods(pilot(sd=[10.0, 20.0]), Log(), reference="PDS")
    assert reverse["note"][0] == "better than pds when travel is over 33 s a point"


@pytest.mark.parametrize("sd", [10.0, 8.0])
def test_no_break_even_for_a_method_that_is_quicker_and_no_worse(sd):
    table = compare_methods(pilot(sd=[10.0, sd]), Log())
    assert np.isnan(table["break_even_s"][1])
    assert table["note"][1] == "better than lis at any travel time"


def test_errors_and_counts_give_the_variance_between_points():
    table = compare_methods(pilot(se=[2.0, 2.0], plot_count=[25, 100]), Log())
    assert list(table["sd"]) == [10, 20]


def test_points_are_summarised():
    points = pd.DataFrame({"method": [*"aaabb"], "v": [0, 3, 6, 0, 2], "time_s": [1, 2, 3, 4, 6]})
    summary = summarise_points(points, "v")
    assert summary.iloc[0].tolist() == ["a", 3, 3, 3, 2]
    with pytest.raises(InputError, match="b has one point"):
        summarise_points(points[:4], "v")


def test_faults():
    with pytest.raises(InputError, match="no variation"):
        compare_methods(pilot(se=[2.0, 2.0]), Log())
    with pytest.raises(InputError, match="Did you mean 'pds'"):
        compare_methods(pilot(sd=[1.0, 2.0]), Log(), reference="pdss")
    with pytest.raises(InputError, match="south has no row for the reference"):
        compare_methods(pilot(sd=[1.0, 2.0], stand=["north", "south"]), Log())
