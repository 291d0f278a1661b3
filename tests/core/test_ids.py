import pandas as pd
import pytest

from plotframe import InputError
from plotframe.core.ids import match_ids
from plotframe.core.log import Log


def matched(given, known, log=None):
    table = pd.DataFrame({"plot_id": given}, index=range(2, len(given) + 2), dtype="str")
    return match_ids(table, known, log or Log())["plot_id"].tolist()


def test_case_spaces_and_zeros_are_matched_with_a_note():
    log = Log()
    assert matched(["7", "p 3", "12.0", "P-03"], ["007", "P3", "12", "P-3"], log) == [
        "007",
        "P3",
        "12",
        "P-3",
    ]
    assert "'7' as '007'" in log.notes[0]


@pytest.mark.parametrize(
    ("given", "known"), [("7", ["07", "007"]), ("1.5", ["1.05"]), ("1 12", ["11 2"]), ("10", ["1"])]
)
def test_an_id_that_could_be_another_plot_is_not_matched(given, known):
    with pytest.raises(InputError, match=f"unknown plot_id \\(row 2: {given}\\)"):
        matched([given], known)


def test_skipped_rows_are_listed():
    log = Log(skip_bad_rows=True)
    assert matched(["a", "z"], ["a"], log) == ["a"]
    assert log.checks[["plot_id", "check"]].to_numpy().tolist() == [["z", "skipped_row"]]
