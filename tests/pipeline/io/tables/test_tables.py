"""A table as people save it gives the clean result, or a message that names the cause."""

import datetime as dt
import unicodedata
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.core.units import DENSITY, DIAMETER, LENGTH
from plotframe.pipeline.steps.designs import read_design
from plotframe.pipeline.steps.finishing import finish
from plotframe.pipeline.steps.job import Column, Job

TALLY = [
    Column("plot_id", "id", required=True),
    Column("dbh_cm", required=True, dimension=DIAMETER, low=0),
    Column("azimuth", "azimuth", complete=True),
    Column("distance_m", dimension=LENGTH, low=0, complete=True),
    Column("per_ha", dimension=DENSITY),
    Column("date", "date"),
]
CLEAN = "plot_id,dbh_cm,azimuth,distance_m,species\n007,12.5,45,3.25,Piñón\nB2,30,0,4,NA\n"
SPANISH = CLEAN.replace(",", ";").replace(".", ",")
VALUES = {
    "plot_id": ["007", "B2"],
    "dbh_cm": [12.5, 30],
    "azimuth": [45, 0],
    "distance_m": [3.25, 4],
    "species": ["Piñón", "NA"],
}
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, name="trees.csv", columns=TALLY, position="none", **options):
        path = tmp_path / name.split(":")[0]
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read.job = Job("correct", options)
        return read.job.table(str(tmp_path / name), "trees", columns, position)

    return read


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": SPANISH,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SPANISH.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"').replace("3.25", '"3,25"'),
    "mixed decimal marks": SPANISH.replace("3,25", "3.25"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "Windows-1252": SPANISH.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "sep=": "sep=;\n" + SPANISH,
    "titles": "Inventario, 2026\nPlot,12\n\n" + CLEAN,
    "padded titles": "Inventario;;;;\n;;;;\n" + SPANISH,
    "empty rows": CLEAN.replace("\nB2", "\n\n,,,,\n  \nB2") + ",,,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing delimiter on rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , ").replace("007", "\xa0007"),
    "all quoted, with spaces": "\n".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()
    ),
    "header repeated": CLEAN.replace("\nB2", f"\n{HEADER}\nB2"),
    "upper case": HEADER.upper().replace("SPECIES", "species") + "\n" + BODY,
    "English": "Plot,DBH,az,Distance,species\n" + BODY,
    "Spanish": "Parcela,DAP (cm),Azimut (°),Distancia en m,species\n" + BODY,
    "Portuguese": "parcela,DAP_cm,azimute,Distância [m],species\n" + BODY,
    "other units": "plot,dbh_mm,azimuth (gon),Dist (cm),species\n"
    "007,125,50,325,Piñón\nB2,300,0,400,NA",
    "accents as macOS stores them": unicodedata.normalize("NFD", CLEAN),
    "invisible marks": CLEAN.replace("B2", "B2\u200b").replace("Piñ", "\ufeffPiñ"),
    "a row of units": "plot,dbh,azimuth,distance_m,species\n,mm,°,(m),\n"
    + BODY.replace("12.5", "125").replace("30", "300"),
    "bearings, and 360": CLEAN.replace(",45,", ",N45E,").replace(",0,", ",360,"),
    "degrees and minutes": CLEAN.replace(",45,", ",45°00',"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_clean_table(read, content):
    assert read(content).to_dict("list") == VALUES


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbooks_parquet_and_layers_give_the_clean_table(read, tmp_path):
    rows = [
        [],
        [None, "Brigada 3"],
        [None, *VALUES],
        *([None, *r] for r in zip(*VALUES.values(), strict=True)),
    ]
    workbook(tmp_path / "a.xlsx", Notas=[["sin datos"]], Campo=rows)
    pd.DataFrame(VALUES).to_parquet(tmp_path / "a.parquet")
    gpd.GeoDataFrame(VALUES, geometry=[None, None], crs=4326).to_file(tmp_path / "a.gpkg")
    for name in ("a.xlsx", "a.xlsx:campo", "a.parquet", "a.gpkg"):
        assert read(None, name).to_dict("list") == VALUES
    assert read(None, "a.xlsx").index.tolist() == [4, 5]


def test_several_fitting_sheets_are_listed(read, tmp_path):
    rows = [["plot", "dbh"], [1, 20]]
    workbook(tmp_path / "a.xlsx", Norte=rows, Sur=rows)
    with pytest.raises(InputError, match=r"Norte, Sur.*a\.xlsx:Norte"):
        read(None, "a.xlsx")


def test_a_sheets_numbers_ids_and_dates(read, tmp_path):
    rows = [["plot", "dbh", "fecha"], [12.0, 1.234, dt.date(2026, 5, 3)], ["A", "12,5", None]]
    workbook(tmp_path / "a.xlsx", S=[*rows, [404047280106901, 3, "25/05/2026"]])
    table = read(None, "a.xlsx")
    assert table["plot_id"].tolist() == ["12", "A", "404047280106901"]
    assert table["dbh_cm"].tolist() == [1.234, 12.5, 3]
    assert table["date"].dropna().dt.day.tolist() == [3, 25]
    workbook(tmp_path / "a.xlsx", S=[*rows, [4.04047280106901e17, 3, None]])
    with pytest.raises(InputError, match="rounded the ids"):
        read(None, "a.xlsx")


def test_the_summary_says_what_was_matched_and_assumed(read):
    read("Plot,dbh,distance\n1,20,3\n")
    notes = " ".join(read.job.log.notes)
    assert "Plot as plot_id" in notes
    assert "dbh has no unit; taken as cm" in notes
    assert "distance has no unit; taken as m" in notes


@pytest.mark.parametrize(
    ("header", "col"),
    [
        ("plot,dbh_in,Dist (ft),TPA", []),
        ("plot,DBH (inches),distance_feet,per_ac", []),
        ("PLT_CN,DIA,DIST,TPA_UNADJ", ["dbh_cm=DIA:in", "trees.distance_m=dist:ft"]),
        (
            "CN,a_in,b,c",
            {"plot_id": "CN", "dbh_cm": "a_in", "distance_m": "b:ft", "per_ha": "c:/ac"},
        ),
    ],
)
def test_us_units_are_converted(read, header, col):
    table = read(f"{header}\n1,10,10,10\n", col=col)
    values = table[["dbh_cm", "distance_m", "per_ha"]].iloc[0].tolist()
    assert values == pytest.approx([25.4, 3.048, 24.710538])


@pytest.mark.parametrize(
    "header", ["plot,dbh,dist_ft", "plot,dbh,Height (ft)", "plot,DIA,x", "plot,dbh_cm,DIST"]
)
def test_a_bare_header_beside_us_units_needs_its_unit(read, header):
    with pytest.raises(InputError, match=r"needs a stated unit.*--col \w+=\w+:(in|ft)"):
        read(f"{header}\n1,10,10\n")


def test_us_units_that_show_later_also_count(read):
    read("plot,dbh\n1,10\n")
    with pytest.raises(InputError, match="dbh needs a stated unit"):
        finish(read.job, "trees", {}, unit_system="us")
    read("plot,dbh\n1,10\n")
    read_design(read.job, "circle:0.1ac")
    with pytest.raises(InputError, match="dbh needs a stated unit"):
        finish(read.job, "trees", {})


def test_two_candidates_are_an_error_until_one_is_chosen(read):
    with pytest.raises(InputError, match="'dbh', 'DAP' could each be dbh_cm"):
        read("plot,dbh,DAP\n1,10,20\n")
    table = read("plot,dbh,DAP\n1,10,20\n", col="dbh_cm=DAP")
    assert table.to_dict("list") == {"plot_id": ["1"], "dbh_input": [10], "dbh_cm": [20]}


def test_a_col_that_matches_nothing_is_an_error(read):
    read(CLEAN, col="dbh_cm=DAPP:in")
    with pytest.raises(InputError, match="--col dbh_cm=DAPP:in: no input"):
        finish(read.job, "trees", {})


def test_ids_and_codes_stay_text(read):
    table = read(
        "plot,dbh,cvegeo,cn,n\n404047280106901,1,06001,404047280106901234,3\nNA,2,14001,1,4"
    )
    assert table["plot_id"].tolist() == ["404047280106901", "NA"]
    assert table["cvegeo"].tolist() == ["06001", "14001"]
    assert table["cn"].tolist() == ["404047280106901234", "1"]
    assert table["n"].tolist() == [3, 4]
    assert read("plot,dbh\n12.0,1\n13.0,1")["plot_id"].tolist() == ["12", "13"]
    assert read("plot,dbh\n1.0,1\n1.10,1")["plot_id"].tolist() == ["1.0", "1.10"]


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234,5", "2.000"], ";", [1234.5, 2000]),
        (['"1,234.5"', '"2,000"'], ",", [1234.5, 2000]),
        (["1,234", "2,000"], ";", [1.234, 2]),
        (["1.234", "2.000"], ",", [1.234, 2]),
        (["1 234,5", "1\xa0000"], ";", [1234.5, 1000]),
        (["1,5E+2", "+3"], ";", [150, 3]),
        (["1.234.567", "1.234"], "\t", [1234567, 1234]),
    ],
)
def test_thousands_and_decimals(read, cells, delimiter, values):
    text = f"plot{delimiter}dist\n" + "".join(f"A{delimiter}{cell}\n" for cell in cells)
    assert read(text, columns=[TALLY[0], TALLY[3]])["distance_m"].tolist() == values


REFUSED = {
    "empty dbh": (CLEAN.replace("12.5", ""), r"no dbh_cm \(row 2: empty\)"),
    "-9999": (CLEAN.replace("30", "-9999"), r"no dbh_cm \(row 3: -9999\)"),
    "negative": ("Title\n\n" + CLEAN.replace("3.25", "-3"), r"distance_m below 0 \(row 4: -3\)"),
    "azimuth 400": (CLEAN.replace(",45,", ",400,"), r"azimuth above 360 \(row 2: 400\)"),
    "a word": (CLEAN.replace("30", "muerto"), r"not a number \(row 3: muerto\)"),
    "infinity": (CLEAN.replace("30", "inf"), r"not a number \(row 3: inf\)"),
    "no id": (CLEAN.replace("B2", ""), r"no plot_id \(row 3"),
    "rounded id": (CLEAN.replace("B2", "4.04047E+13"), r"rounded the ids.*row 3"),
    "unquoted decimal comma": (CLEAN.replace("12.5", "12,5"), "row 2 has 6 cells"),
    "open quote": (CLEAN.replace("Piñón", '"Piñón'), "row 2: a cell opens with a quote"),
    "ditto marks": (CLEAN.replace("Piñón", '"').replace("NA", '"'), "row 2: a cell opens"),
    "thousand or decimal": ('plot,dbh\nA,"1,234"\n', "decimals or thousands"),
    "point among commas": ("plot;dbh;dist\nA;12,5;3.250\n", "decimals or thousands"),
    "no column": (CLEAN.replace("dbh_cm", "grosor"), "no column dbh_cm.*--col dbh_cm=NAME"),
    "no header": (BODY, "no column plot_id"),
    "twice": (CLEAN.replace("species", "dbh_cm"), "more than one column named dbh_cm"),
    "day or month": ("plot,dbh,date\n1,2,01/02/2024\n", "day or the month first"),
    "empty": ("\n", "is empty"),
    "binary": (b"PK\x03\x04\x00abcdefgh\x00ijklmnop", "not a text file"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_table_is_refused_by_name_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=message) as error:
        read(content)
    assert "trees.csv" in str(error.value)


def test_skipped_rows_go_to_checks(read):
    table = read(CLEAN + "C,999,0,1,x\nD,5,400,-1,x\n", skip_bad_rows=True, missing="999")
    assert table["plot_id"].tolist() == ["007", "B2"]
    checks = finish(read.job, "trees", {"trees": table}).checks
    assert sorted(checks["plot_id"]) == ["C", "D"]
    assert set(checks["step"]) == {"correct"}


def test_a_missing_code_in_the_users_own_column_is_not_a_value(read):
    table = read("plot,dbh,volume\n1,20,0.5\n1,20,-9999\n1,20,NA\n")
    np.testing.assert_array_equal(table["volume"], [0.5, np.nan, np.nan])
    assert "1 value of volume taken as missing" in " ".join(read.job.log.notes)


def test_the_column_settles_day_and_month(read):
    for second, month in (("25/02/2024", 2), ("02/25/2024", 1)):
        table = read(f"plot,dbh,date\n1,2,01/02/2024\n1,2,{second}\n1,2,2024-03-04\n")
        assert table["date"].dt.month.tolist() == [month, 2, 3]


def test_dates_with_month_names_or_as_a_spreadsheets_days(read):
    table = read(
        "plot;dbh;date\n1;2;13 May 2026\n1;2;13 de mayo de 2026\n1;2;May 13, 2026\n1;2;46155"
    )
    assert set(table["date"].dt.date) == {dt.date(2026, 5, 13)}


def test_a_sheets_numbers_that_are_stored_as_text(read, tmp_path):
    workbook(
        tmp_path / "a.xlsx", S=[["plot", "dbh", "volume", "cve"], [1, "2,5", "0,125", "06001"]]
    )
    assert read(None, "a.xlsx").iloc[0].tolist() == ["1", 2.5, 0.125, "06001"]


def test_a_name_with_accents_is_found_however_they_are_stored(read):
    read(CLEAN, "árboles.csv")
    assert len(read(None, unicodedata.normalize("NFD", "árboles.csv"))) == 2


def test_ids_that_spell_units_are_not_a_row_of_units(read):
    assert len(read("plot,into\nMI,IN\nOH,IN\n", columns=TALLY[:1])) == 2
    assert len(read("plot\nM\n12\n", columns=TALLY[:1])) == 2


def test_a_dotted_code_in_the_users_own_column_stays_text(read):
    table = read("plot;dbh;parcel;value\n1;2,5;1.101.205;1.101.205,5\n")
    assert table[["parcel", "value"]].iloc[0].tolist() == ["1.101.205", 1101205.5]


def test_a_plot_is_listed_once_a_year(tmp_path):
    plots = pd.DataFrame({"plot": [1, 1, 2], "year": [2020, 2025, 2020]})
    assert len(Job("correct").plots(plots, position="none")) == 3
    with pytest.raises(InputError, match=r"repeated plot_id in one year \(row 1: 1, row 3: 1\)"):
        Job("correct").plots(plots.assign(plot=1), position="none")


def test_positions_come_from_degrees_before_metres(read):
    text = "plot;dbh;Latitud;Longitud;x;y\n1;2;19°14'32\"N;103°43'30\"O;5;5\n"
    point = read(text, position="required", input_crs="EPSG:32613").geometry.iloc[0]
    assert (point.x, point.y) == pytest.approx((-103.725, 19 + 14 / 60 + 32 / 3600))
    table = read("plot,dbh,easting,northing\n1,2,5,6\n", position="required", input_crs=32613)
    assert (table.crs.to_epsg(), table.geometry.iloc[0].y) == (32613, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n-103,19", "--input-crs"),
        ("lon,lat\n19.2,-103.7", "look swapped"),
        ("lon,lat\n0,0", "no position"),
        ("lon,lat\n-103,", "no position"),
        ("lon,lat\n640000,2100000", "projected coordinates go in x and y"),
        ("a,b\n1,2", "has no positions"),
    ],
)
def test_doubtful_positions_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, columns=[], position="required")


def test_public_coordinates_get_a_warning(read):
    read("LON_PUBLIC,LAT_PUBLIC\n-105,42\n", columns=[], position="required")
    assert "offset" in read.job.log.warnings[0]


@pytest.mark.parametrize("name", ["a.zip", "a.kmz", "a.xlsx"])
def test_an_archive_over_the_limit_is_refused_before_it_is_unpacked(read, tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("doc.kml", "x")
        archive.filelist[0].file_size = 5 * 10**9  # what the directory at its end will claim
    with pytest.raises(InputError, match=r"5 GB, over the limit of 4 GB.*--max-unpacked-gb"):
        read(None, name)


def test_a_missing_file_names_its_neighbour(read):
    read(CLEAN)
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'trees\.csv'"):
        read(None, "tree.csv")


def test_the_callers_frame_is_not_changed():
    frame = pd.DataFrame({"Plot": [1], "dbh_in": [10.0]})
    Job("correct").table(frame, "trees", TALLY)
    assert frame.to_dict("list") == {"Plot": [1], "dbh_in": [10.0]}
    assert frame.attrs == {}


@pytest.fixture(params=["as it is", "with a quote", "with a short row"])
def read_each_way(request, read):
    """A last row decides which of the three routes reads a CSV, and must change no other row."""
    last = {"as it is": "", "with a quote": '"z",,\n', "with a short row": "z\n"}[request.param]

    def read_each_way(content, *columns, **options):
        table = read(content + last, columns=[TALLY[0], *columns], **options)
        return table[table["plot_id"] != "z"]

    return read_each_way


@pytest.mark.parametrize("row", ['1,  "oak",3', ' "1",oak,3'])
def test_quotes_after_any_spaces_are_taken_off(read_each_way, row):
    table = read_each_way(f"plot_id,species,height\n{row}\n")
    assert table.to_numpy().tolist() == [["1", "oak", 3]]


def test_a_dotted_code_does_not_turn_decimals_into_thousands(read_each_way):
    content = "plot_id,parcel,volume_m3\n1,1.101.205,1.234\n2,1.101.206,2.345\n"
    assert read_each_way(content, Column("volume_m3"))["volume_m3"].tolist() == [1.234, 2.345]


def test_an_angle_is_read_alike_whatever_else_its_column_holds(read):
    columns, content = [Column("azimuth", "azimuth")], "plot_id,azimuth\n1,.5\n2,45.\n3,1e-05\n"
    for last in ("4,90\n", "4,E\n"):
        assert read(content + last, columns=columns)["azimuth"].tolist() == [0.5, 45, 1e-5, 90]


@pytest.mark.parametrize(
    ("kind", "code", "cell", "value"),
    [
        ("date", "1900-01-01", "2020-01-25", pd.Timestamp(2020, 1, 25)),
        ("date", "99/99/9999", "25/01/2020", pd.Timestamp(2020, 1, 25)),
        ("flag", "N", "yes", True),
    ],
)
def test_a_missing_code_is_never_read_as_a_value(read_each_way, kind, code, cell, value):
    content = f"plot_id,seen,height\n1,{code},3\n2,{cell},4\n"
    first, second = read_each_way(content, Column("seen", kind), missing=code)["seen"]
    assert pd.isna(first)
    assert second == value


def test_a_signed_nan_is_an_empty_cell(read_each_way):
    table = read_each_way("plot_id,volume_m3,height\n1,-nan,3\n", Column("volume_m3"))
    assert table["volume_m3"].isna().tolist() == [True]


def test_huge_whole_numbers_of_the_users_own_do_not_overflow(read):
    signed = read("plot_id,key\n1,-12345678901234567890\n", columns=TALLY[:1])
    assert signed["key"].tolist() == ["-12345678901234567890"]
    late = read("plot_id,key\n" + "1,2\n" * 200 + "1,1e30\n", columns=TALLY[:1])
    assert late["key"].iloc[-1] == 1e30
