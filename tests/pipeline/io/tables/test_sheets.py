"""Sheets as people keep them give the clean table, and no row of data is lost."""

import csv
import io

import openpyxl
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.core.units import DIAMETER, HECTARES, LENGTH
from plotframe.pipeline.steps.finishing import finish
from plotframe.pipeline.steps.job import Column, Job

KEYS = [Column("unit", "id"), Column("stratum", "id")]
WEIGHTS = [*KEYS, Column("area_ha", required=True, dimension=HECTARES, low=0)]
PLOTS = [Column("plot_id", "id", required=True), *KEYS, Column("year", "integer")]
TREES = [
    Column("plot_id", "id", required=True),
    Column("subplot", "id"),
    Column("tree_id", "id"),
    Column("year", "integer"),
    Column("dbh_cm", dimension=DIAMETER, low=0),
    Column("distance_m", dimension=LENGTH, low=0),
    Column("count", low=0),
    Column("slope"),
    Column("slope_pct"),
]


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    """Read rows that are parted by bars, once from a CSV file and once from a workbook."""

    def read(rows, columns=TREES, **options):
        path, text = tmp_path / f"a.{request.param}", rows.replace("|", "\n") + "\n"
        if request.param == "csv":
            path.write_text(text, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for row in csv.reader(io.StringIO(text)):
                book.active.append([number_or_text(cell) for cell in row])
            book.save(path)
        job = Job("correct", options)
        table = job.table(str(path), "trees", columns)
        finish(job, "trees", {})
        read.notes, read.warnings = " ".join(job.log.notes), job.log.warnings
        return table

    return read


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    "rows",
    [
        *(
            f"pine,60|oak,40|{label},100"
            for label in ("Total", "TOTAL:", "Grand Total", "Suma", "Soma", "Somme", "Ensemble")
        ),
        *(f"pine,60|oak,40|{label},100" for label in ("Total général", "All strata", "Todos", "")),
        "Total,100|pine,60|oak,40",
        "pine,60|oak,40||Total do projeto,100|Média,50",
        "pine,60|oak,40|Total,",
        "pine,60|oak,40|Total,100||Plots measured,12",
        "pine,60|oak,40|Total,100|Fuente: programa de manejo",
        "pine,60 ha|oak,40 ha|Total,100 ha",
    ],
)
def test_a_total_is_no_stratum(read, rows):
    table = read(f"stratum,area_ha|{rows}", WEIGHTS)
    assert table.to_dict("list") == {"stratum": ["pine", "oak"], "area_ha": [60, 40]}
    assert "set aside" in read.notes
    assert not read.warnings


def test_a_total_under_any_name_is_known_by_its_digits(read):
    assert len(read("stratum,area_ha|pine,612.5|oak,40.2|Gesamt,652.7", WEIGHTS)) == 2
    assert len(read("stratum,area_ha|pine,60|oak,40|fir,100", WEIGHTS)) == 3
    assert "equals the sum of the others" in read.notes


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("Alta,60|Media,30|Baja,10|Suma,100", ["Alta", "Media", "Baja"]),
        (
            "pine,60|oak,40|Total woods,100|lake,5|Total water,5|Whole tract,105",
            ["pine", "oak", "lake"],
        ),
    ],
)
def test_sums_among_grades_and_of_single_rows(read, rows, kept):
    assert read(f"stratum,area_ha|{rows}", WEIGHTS)["stratum"].tolist() == kept


def test_subtotals_and_margins_of_units(read):
    rows = "A,pine,10|A,oak,20|A,Total,30|B,pine,5|B,oak,7|B Total,,12"
    table = read(f"unit,stratum,area_ha|{rows}|Total,pine,15|Total,oak,27|Total,,42", WEIGHTS)
    assert table["area_ha"].tolist() == [10, 20, 5, 7]


@pytest.mark.parametrize(
    "rows",
    [
        "stratum,area_ha|Alta,60|Baja,40|Media,50",
        "stratum,area_ha|Good,60|Average,60|Poor,10",
        "stratum,area_ha|pine,60|oak,40|Total protection,15",
        "stratum,area_ha|Total,100",
        "stratum,area_ha|1,60|2,40|Moyenne,13",
        "unit,area_ha|Aisne,60|Oise,40|Somme,70",
        "unit,area_ha|ND,60|NE,40|SD,70",
        "unit,stratum,area_ha|Total,pine,50|Total,oak,50|Total,fir,100",
        "stratum,area_ha|pine,60|oak,40||Mixed pine and oak,7",
    ],
)
def test_a_stratum_with_such_a_name_stays(read, rows):
    assert len(read(rows, WEIGHTS)) == rows.replace("||", "|").count("|")


def test_a_total_that_does_not_add_up_stops_the_run(read):
    with pytest.raises(InputError, match=r"not the sum of the other rows \(row 4: Total\)"):
        read("stratum,area_ha|pine,60|oak,40|Total,130", WEIGHTS)


@pytest.mark.parametrize(
    "rows",
    [
        "1,pine,20,1|1,oak,30,2|Total 1,,,3|2,oak,40,4|2,fir,10,1|Total 2,,,5|Total,,,8",
        "1,pine,20,1|1,oak,30,2|1,Subtotal,,3|2,oak,40,4|2,fir,10,1|2,Subtotal,,5",
        "1,pine,20,1|,oak,30,2|,Promedio,25,|2,oak,40,4|,fir,10,1|,Promedio,25,",
        "1,pine,20,1|1,oak,30,2|1,Moyenne,25,1.5|2,oak,40,4|2,fir,10,1|2,Moyenne,25,2.5",
        "1,pine,20,1|1,oak,30,2|,,,3|2,oak,40,4|2,fir,10,1|,,,5",
        "1,pine,20,1|,oak,30,2|2,oak,40,4|,fir,10,1|,,,8",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1|Mean,,25,|SD,,12.9,|n,,4,|Max,,40,",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1||Cruiser,JB|Plot size:,500",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1|* mesuré côté amont",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1|Elaboró brigada dos",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1|Note: by Al, Bo, Cy, Di, and Ed",
        "1,pine,20,1|1,oak,30,2|2,oak,40,4|2,fir,10,1||Code,Meaning|P,pine|Q,oak",
    ],
)
def test_sums_and_notes_are_no_trees(read, rows):
    table = read(f"plot,species,dbh_cm,count|{rows}")
    assert table["plot_id"].tolist() == ["1", "1", "2", "2"]
    assert table["dbh_cm"].tolist() == [20, 30, 40, 10]
    assert "set aside" in read.notes


@pytest.mark.parametrize(
    "rows",
    [
        "plot,species,dbh_cm|1,OAK,20|1,OAK,30|1,SUM,50|2,SUM,12|2,SUM,9",
        "plot,vigor,dbh_cm|1,Alta,20|1,Baja,30|1,Media,25",
        "plot,dbh_cm,damage|1,20,none|1,30,none|1,50,Total",
        "plot,dbh_cm|1,20|2,30||3,",
        "plot,dbh_cm,remark|1,20,|2,30,|3,,no trees on this plot",
        "plot,dbh_cm|Ridge,20|Creek,30||North slope,",
        "plot,dbh_cm|Ana,20|Bo,31|Max,31",
        "plot,dbh_cm|1,20|,30|,50|2,10|,20|,15",
    ],
)
def test_a_tree_or_an_empty_plot_stays(read, rows):
    assert len(read(rows)) == rows.replace("||", "|").count("|")


def test_formulas_that_were_copied_too_far_are_no_trees(read):
    assert len(read("plot,dbh_cm,g,ratio|1,20,0.03,2|2,30,0.07,3|,,0,#DIV/0!|,,0,#DIV/0!")) == 2


def test_ids_typed_once_are_filled_down(read):
    rows = "N,1,2015,a,20,dead|,,,,21,|,,,b,22,|,,2020,a,23,|,,,,24,|S,2,2015,a,25,|,,,,26,"
    table = read(f"block,plot,year,subplot,dbh_cm,status|{rows}")
    assert "".join(table["block"] + table["plot_id"] + table["subplot"]) == "N1aN1aN1bN1aN1aS2aS2a"
    assert table["year"].tolist() == [2015] * 3 + [2020] * 2 + [2015] * 2
    assert values(table["status"]) == ["dead"] + [None] * 6
    assert "plot is typed once for several rows, and was filled down into 5 rows" in read.notes


def test_a_stand_whose_header_could_be_the_plots(read):
    table = read("Parcelle,Placette,dbh_cm|12,1,20|,,30|,2,22|,,31|14,3,12|,,15")
    assert table["plot_id"].tolist() == list("112233")


def test_strata_and_units_typed_once(read):
    plots = read("stratum,plot|I,1|,2|,3|II,4|,5", PLOTS)
    assert plots["stratum"].tolist() == ["I", "I", "I", "II", "II"]
    weights = read("unit,stratum,area_ha|A,pine,1|,oak,2|B,pine,7|,oak,4", WEIGHTS)
    assert weights["unit"].tolist() == ["A", "A", "B", "B"]


@pytest.mark.parametrize("strata", ["I,I,,II,,", "I,,II,,I,", ",I,,,II,", "I,,II,III,IV,V"])
def test_a_plot_without_a_stratum_gets_none(read, strata):
    cells = strata.split(",")
    table = read("plot,stratum|" + "|".join(f"{n},{s}" for n, s in enumerate(cells)), PLOTS)
    assert values(table["stratum"]) == [cell or None for cell in cells]


@pytest.mark.parametrize(
    "rows",
    [
        "1,1,20|1,2,30|,3,25|2,1,12",
        "1,1,20|,2,33|2,1,12",
        "1,1,20|1,2,31|,3,26|,4,17|2,1,12",
        ",1,20|1,2,31|,3,26|,4,17",
        "1,1,20|,2,31|,1,26|,2,17|3,1,12|,2,14",
        "1,1,20|,2,31||,3,26|,4,17|3,5,12|,6,14",
    ],
)
def test_a_forgotten_id_stays_an_error(read, rows):
    with pytest.raises(InputError, match="no plot_id"):
        read(f"plot,tree,dbh_cm|{rows}")


@pytest.mark.parametrize(
    "head",
    [
        "plot,species,dbh|-,-,mm",
        "plot,species,dbh|—,n/a,(mm)",
        "plot,species,dbh|#,code,[mm]",
        "Plot,Species,DBH|No.,name,(mm)",
        "Parcela,Especie,Medidas|,,DAP (mm)",
        "Parcela,Árbol,|,Especie,DAP (mm)",
        "Plot,Tree,|,Species,DBH|,,mm",
        "plot,species,dbh_mm|----,----,----",
        "Stand,North|plot,species,dbh_mm",
    ],
)
def test_headers_on_several_rows(read, head):
    table = read(f"{head}|1,pine,200|2,oak,300")
    assert table[["plot_id", "dbh_cm"]].to_numpy().tolist() == [["1", 20], ["2", 30]]


def test_a_word_in_the_first_row_of_data_is_no_header(read):
    with pytest.raises(InputError, match="row 2: dead"):
        read("plot,dbh_cm|A,dead|B,30|C,20")


@pytest.mark.parametrize(
    "rows",
    [
        "plot,dbh_cm,,Code,Meaning|1,20,,P,pine|2,30,,Q,oak|,,,A,fir",
        "plot,dbh_cm,,plot,BA|1,20,,1,0.6|2,30,,,",
        "plot,dbh_cm,,Species,count|1,20,,pine,7|2,30,,,",
        "Code,Meaning,,plot,dbh_cm|P,pine,,1,20|Q,oak,,2,30|A,fir,,,",
        "plot,dbh_cm,,|1,20,,|2,30,,|,,,checked",
    ],
)
def test_a_side_table_is_left_out(read, rows):
    assert read(rows).to_dict("list") == {"plot_id": ["1", "2"], "dbh_cm": [20, 30]}
    assert "left out" in read.notes + " ".join(read.warnings)


def test_an_empty_column_within_a_table_cuts_nothing(read):
    table = read("plot,dbh_cm,,count,height|1,20,,3,12|2,30,,4,|,,,7,")
    assert table["count"].tolist() == [3, 4]
    with pytest.raises(InputError, match="more than one column"):
        read("plot,dbh_cm,,plot,dbh_cm|1,20,,3,25|2,30,,,")


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("dbh", "25.4 cm|2,50.8cm", {}),
        ("dbh", "10 in|2,20 inches", {}),
        ("dbh", '"10"""|2,20”', {}),
        ("DAP", '"25,4 cm"|2,508 mm', {}),
        ("dbh_mm", "25.4 cm|2,50.8 cm", {}),
        ("dbh_cm", "25.4 cm|2,50.8", {}),
        ("dbh", "10 in|2,20 in", {"col": "dbh_cm=dbh:in"}),
        ("size", "10 in|2,20 in", {"col": "dbh_cm=size"}),
    ],
)
def test_units_in_cells(read, header, cells, options):
    assert read(f"plot,{header}|1,{cells}", **options)["dbh_cm"].tolist() == pytest.approx(
        [25.4, 50.8]
    )


def test_a_shared_unit_counts_as_stated(read):
    table = read("plot,dbh,distance_ft,height,slope|1,10 in,10,18 m,60%|2,20 in,10,s/d,5%")
    assert table["dbh_cm"].tolist() == [25.4, 50.8]
    assert values(table["height"]) == [18, None]
    assert table["slope_pct"].tolist() == [60, 5]


@pytest.mark.parametrize(
    ("cells", "message"),
    [("10 in|2,20", r"no unit in dbh_cm.*row 3: 20"), ("10 ha|2,20 ha", "not a number.*10 ha")],
)
def test_doubtful_units_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(f"plot,dbh|1,{cells}")


@pytest.mark.parametrize(
    "error",
    ["#REF!", "#DIV/0!", "#N/A", "#¡VALOR!", "#¿NOMBRE?", "#N/D", "#NOM?", "Err:502", "####"],
)
@pytest.mark.parametrize("row", ["1,20,{}", "{},20,3"])
def test_an_error_cell_is_named(read, error, row):
    with pytest.raises(InputError, match="a spreadsheet's error") as raised:
        read(f"plot,dbh_cm,count|1,20,3|{row.format(error)}")
    assert f"row 3: {error}" in str(raised.value)


def test_an_error_in_the_users_own_column_is_no_empty_cell(read):
    assert read("plot,volume|1,0.5|2,#N/A")["volume"].tolist() == ["0.5", "#N/A"]
    assert "row 3: #N/A" in read.notes


def test_a_number_that_became_a_date_is_explained(read):
    with pytest.raises(InputError, match=r"(?s)row 3: 12-mai.*into a date"):
        read("plot,dbh_cm|1,20|1,12-mai")


def test_a_missing_code_is_shown_and_is_never_one_tree(read):
    with pytest.raises(InputError, match=r"missing-value code for count \(row 3: -9999\)"):
        read("plot,dbh_cm,count|1,20,2|1,30,-9999")
    table = read("plot,dbh_cm|1,20|1,-9999")
    assert "dbh_cm taken as missing (row 3: -9999)" in read.notes
    assert table.attrs["typed"]["dbh_cm"].to_dict() == {3: "-9999"}


def test_a_list_of_plots_with_no_other_column(read):
    assert read("plot|Ridge|Creek|Fen", PLOTS)["plot_id"].tolist() == ["Ridge", "Creek", "Fen"]
    assert read("plot|1|2|Total", PLOTS)["plot_id"].tolist() == ["1", "2"]
