"""`check` lists every problem at once, where the user can find it."""

import shutil

import openpyxl
import pytest

import plotframe as pf
from support import cli

PLOTS = "plot_id,x,y,owner\n1,100,100,a\n2,200,oops,b\n3,300,100,c\n"
TREES = (
    "Tally of the north stand\n"
    "Parcela,DAP (mm),azimuth,distance_m,species\n"
    "1,200,400,-3,=pine\n"
    "1,x,20,4,oak\n"
    "2,300,20,4,oak\n"
    "9,300,20,4,oak\n"
    "1,250,20,4,oak\n"
)
FLAGS = ("--plots", "plots.csv", "--trees", "trees.csv", "--input-crs", "local")
FLAGS += ("--design", "circle:500m2")


@pytest.fixture
def sheets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plots.csv").write_text(PLOTS)
    (tmp_path / "trees.csv").write_text(TREES)
    return tmp_path


def checked(**options):
    options = {"input_crs": "local", "design": "circle:500m2"} | options
    return pf.check_inputs(plots="plots.csv", trees="trees.csv", **options)


def test_every_bad_cell_is_listed_with_its_own_header_and_row(sheets):
    problems = checked().problems
    cells = problems.dropna(subset="row")[["file", "row", "column", "value"]]
    assert set(cells.itertuples(index=False, name=None)) == {
        ("plots.csv", 3, "y", "oops"),
        ("trees.csv", 3, "azimuth", "400"),
        ("trees.csv", 3, "distance_m", "-3"),
        ("trees.csv", 4, "DAP (mm)", "x"),
        ("trees.csv", 6, "Parcela", "9"),
    }
    assert problems["detail"].str.contains("1 plot without a tree row: 3").sum() == 1


def test_the_columns_say_how_each_header_was_read(sheets):
    columns = checked().columns.fillna("").set_index("header")
    assert columns.loc["DAP (mm)"].tolist() == ["trees.csv", "dbh_cm", "mm"]
    assert columns.loc["Parcela", "read_as"] == "plot_id"
    assert columns.loc[["owner", "species"], "read_as"].tolist() == ["", ""]


def test_a_table_that_cannot_be_read_does_not_hide_the_next(sheets):
    (sheets / "plots.csv").write_text("where,x,y\n1,100,100\n")
    problems = checked().problems
    assert problems["detail"].str.contains("has no column plot_id").sum() == 1
    assert {"azimuth", "distance_m", "DAP (mm)"} <= set(problems["column"])


def test_the_workbook_marks_the_cells_and_the_command_exits_with_2(sheets):
    assert cli("check", *FLAGS, "-o", "problems.xlsx").code == 2
    sheet = openpyxl.load_workbook("problems.xlsx")["trees.csv"]
    marked = {c.coordinate: c for row in sheet.iter_rows() for c in row if c.comment}
    assert set(marked) == {"C3", "D3", "B4", "A6"}
    assert "azimuth above 360" in marked["C3"].comment.text
    assert marked["C3"].fill.fgColor.rgb != sheet["C4"].fill.fgColor.rgb
    assert (sheet["A2"].value, sheet["E3"].value, sheet["E3"].data_type) == (
        "Parcela",
        "=pine",
        "s",
    )


def test_a_sound_project_has_no_error_and_is_left_as_it_was(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert cli("check", folder / "inventory.toml").code == 0
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_projects_later_files_are_read_after_a_step_fails(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    (folder / "cover.tif").unlink()
    lines = (folder / "trees.csv").read_text().splitlines()
    lines[1] = lines[1].replace(",280,", ",999,")
    (folder / "trees.csv").write_text("\n".join(lines))
    errors = pf.check_inputs(folder).problems.query("level == 'error'")
    assert "cover.tif" in errors["detail"].iloc[0]
    assert errors[["file", "row", "value"]].iloc[-1].tolist() == ["trees.csv", 2, "999"]
