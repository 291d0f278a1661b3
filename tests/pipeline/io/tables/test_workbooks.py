"""A workbook is read as it looks on the screen."""

import datetime as dt
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter

from plotframe import InputError
from plotframe.pipeline.steps.job import Column, Job

COLUMNS = [
    Column("plot_id", "id", required=True),
    *map(Column, ("dbh_cm", "count", "slope_pct")),
    Column("share", low=0, high=1),
]


def read(path):
    return Job("correct").table(str(path), "trees", COLUMNS)


def xlsx(tmp_path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def ods(tmp_path, *rows):
    """A cell is its XML, a text or a number."""

    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return value if value.startswith("<") else text + "</table:table-cell>"

    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    body = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return tmp_path / "a.ods"


def test_merged_ids_are_shared_but_merged_amounts_are_not(tmp_path):
    def merge(sheet):
        for cells in ("A2:A5", "B2:B4", "D2:D3"):
            sheet.merge_cells(cells)

    rows = [
        ["farm", "plot", "dbh_cm", "volume"],
        [7, 1, 20, 0.9],
        [None, None, 30],
        [],
        [7, 2, 12, 1],
    ]
    table = read(xlsx(tmp_path, rows, merge))
    assert table[["farm", "plot_id"]].to_numpy().tolist() == [[7, "1"], [7, "1"], [7, "2"]]
    assert table["volume"].sum() == 1.9


@pytest.mark.parametrize(("style", "slope"), [("0%", 60), ("0.0 %", 60), ('0.0"%"', 0.6)])
def test_percent_cells(tmp_path, style, slope):
    def format_cells(sheet):
        for cell in sheet[2][1:]:
            cell.number_format = style

    rows = [
        ["plot", "slope_pct", "share", "cull", "cover %"],
        [1, 0.6, 0.6, 0.6, 0.6],
        [2, 5, 1, 0, 5],
    ]
    table = read(xlsx(tmp_path, rows, format_cells))
    assert table.iloc[0, 1:].tolist() == pytest.approx([slope, 0.6, 0.6, slope])
    assert table.iloc[1, 1:].tolist() == [5, 1, 0, 5]


def test_a_formula_needs_its_stored_value(tmp_path):
    rows = [["plot", "count"], [1, "=1+2"]]
    with pytest.raises(InputError, match=r"(?s)row 2: a formula with no stored value.*save it"):
        read(xlsx(tmp_path, rows))
    for stored in (3, 0):  # 0 is what this writer stores when it is told nothing
        with xlsxwriter.Workbook(tmp_path / f"{stored}.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, rows[0])
            sheet.write(1, 0, 1)
            sheet.write_formula(1, 1, "=1+2", None, stored)
    assert read(tmp_path / "3.xlsx")["count"].tolist() == [3]
    with pytest.raises(InputError, match="no stored value"):
        read(tmp_path / "0.xlsx")


def test_a_diameter_that_became_a_date(tmp_path):
    with pytest.raises(InputError, match=r"(?s)row 3: 2026-05-12.*into a date"):
        read(xlsx(tmp_path, [["plot", "dbh_cm"], [1, 20], [1, dt.date(2026, 5, 12)]]))


@pytest.mark.parametrize("place", ["XFD1048576", "A1048576", "XFD1"])
def test_a_stray_space_far_away_changes_nothing(tmp_path, place):
    rows = [["plot", "dbh_cm", "seen"], [1, 20, dt.date(2026, 5, 12)], ["B", 30.5, "x"]]
    clean = read(xlsx(tmp_path, rows))
    assert read(xlsx(tmp_path, rows, lambda sheet: sheet.__setitem__(place, " "))).equals(clean)


def test_far_cells_keep_their_values_and_their_row_numbers(tmp_path):
    def far(sheet):
        sheet["AB1"], sheet["AB3"], sheet["XFD1048576"] = "note", "leaning", " "
        sheet["A900000"], sheet["B900000"], sheet["AB900000"] = 7, 41.5, "forked"
        sheet["C2"].number_format = "0.00"  # a cell with a style and no value

    table = read(xlsx(tmp_path, [["plot", "dbh_cm"], [1, 20], [2, 30.5]], far))
    assert table["dbh_cm"].to_dict() == {2: 20, 3: 30.5, 900_000: 41.5}
    assert table["note"].dropna().to_dict() == {3: "leaning", 900_000: "forked"}


@pytest.mark.parametrize("stray", ["D9", "ZZ500000"])
def test_cells_need_not_name_their_places(tmp_path, stray):
    def change(sheet):
        sheet["C2"].number_format, sheet[stray] = "0%", " "

    path = xlsx(tmp_path, [["plot", "dbh_cm", "slope_pct"], [1, 20, 0.35], [2, 30.5, 12]], change)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<(c|row) r="[A-C]?[1-3]"', rb"<\1", old.read(name)))
    table = read(tmp_path / "b.xlsx")
    assert table[["dbh_cm", "slope_pct"]].T.to_dict("list") == {2: [20, 35], 3: [30.5, 12]}


def test_a_very_wide_sheet_keeps_its_columns(tmp_path):
    rows = [["plot", *(f"species{n}" for n in range(150))], [1, *range(150)]]
    for path in (xlsx(tmp_path, rows), ods(tmp_path, *rows)):
        assert read(path).iloc[0, 1:].tolist() == list(range(150))


def test_opendocument_merges_percentages_and_repeats(tmp_path):
    number = 'office:value-type="float" office:value="{}"/>'
    merged = '<table:table-cell table:number-rows-spanned="2" ' + number.format(1)
    percent = '<table:table-cell office:value-type="percentage" office:value="0.6"/>'
    twice = '<table:table-cell table:number-columns-repeated="2" ' + number.format(7)
    rest = '<table:table-row table:number-rows-repeated="1048570">'
    rest += '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    head = ["plot", "dbh_cm", "count", "slope_pct"]
    rows = [merged, 20, 1, percent], ["<table:covered-table-cell/>", twice, percent]
    table = read(ods(tmp_path, head, *rows, rest, [" "]))
    assert table.to_numpy().tolist() == [["1", 20, 1, 60], ["1", 7, 7, 60]]


@pytest.mark.parametrize(
    ("rest", "shown"),
    [
        (' office:value-type="string" office:string-value=""><text:p>#DIV/0!</text:p>', "#DIV/0!"),
        (' office:value-type="float" office:value="0"><text:p>Err:502</text:p>', "Err:502"),
        (">", "a formula with no stored value"),
    ],
)
def test_opendocument_errors_are_named(tmp_path, rest, shown):
    broken = f'<table:table-cell table:formula="of:=1/0"{rest}</table:table-cell>'
    with pytest.raises(InputError, match=f"row 2: {shown}"):
        read(ods(tmp_path, ["plot", "count"], [1, broken]))
