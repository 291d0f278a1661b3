"""Arrow's quick reading of a CSV file gives just what Python's `csv` gives."""

import random

import pytest

from plotframe import InputError
from plotframe.pipeline.io.tables.sheets import delimited
from plotframe.pipeline.steps.job import Column, Job

COLUMNS = [Column("plot_id", "id"), Column("dbh_cm", low=0), Column("azimuth", "azimuth")]
USUAL = ["1", "20", "12.5", "007", "0", ""]
ODD = [
    *("0x1A", "inf", "-Infinity", "nan", "NaN", "nan(1)", "1e400", "1e2", "1E+2", "1d2", "1_0"),
    *("+5", ".5", "5.", "-0", " 7", "7 ", "\t7", "1.234", "12345678901234567", "-9999", "NA"),
    *('"12"5', '"12"', '"12" ', ' "12"', '12"', '""', '"a""b"', '"1,5"', '"', "'=1", "é", "true"),
]


def outcome(path):
    try:
        table = Job("correct").table(str(path), "trees", COLUMNS)
    except InputError as error:
        return str(error)
    return table.dtypes.to_dict(), table.to_csv()


@pytest.mark.parametrize("seed", range(3))
def test_both_routes_agree(tmp_path, monkeypatch, seed):
    draw, path = random.Random(seed), tmp_path / "a.csv"
    for odd in ODD:
        rows = [draw.choices(USUAL, k=5) for _ in range(3)]
        draw.choice(rows)[draw.choice([1, 1, 2, 0, 3, 4])] = odd
        lines = [["plot_id", "dbh_cm", "azimuth", "x", "own"], *rows]
        delimiter, end = draw.choice(",,,;"), draw.choice(["\n", "\r\n"])
        path.write_bytes("".join(delimiter.join(line) + end for line in lines).encode())
        quick = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "_regular", lambda *_: None)
            assert quick == outcome(path), path.read_text()


def test_an_unused_column_keeps_its_zeros_and_a_stray_quote_is_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("plot_id,dbh_cm,x\n1,20,007\n")
    assert Job("correct").table(str(path), "trees", COLUMNS)["x"].tolist() == ["007"]
    path.write_text('plot_id,dbh_cm\n1,"12"5\n')
    assert "row 2: a cell opens with a quote" in outcome(path)


def test_a_regular_file_with_quotes_takes_the_quick_route(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_bytes(b'"plot_id","own"\r\n"1","a ""b"", c"\r\n"2",""')
    monkeypatch.delattr(delimited, "_irregular")
    assert Job("correct").table(str(path), "trees", COLUMNS)["own"].iloc[0] == 'a "b", c'
