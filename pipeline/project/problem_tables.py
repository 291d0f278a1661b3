"""The tables of `check`: the problems, the columns, and the user's sheets with marks."""

import re

import pandas as pd

from ...core.log import Problem
from ..io.store.spreadsheets import MarkedSheet
from ..io.tables.cells.ids import as_text
from ..io.tables.readings import Reading
from ..steps.inspection import Inspection

_PROBLEM_COLUMNS = ["file", "row", "column", "value", "level", "check", "detail"]


def problems_table(found: Inspection) -> pd.DataFrame:
    """A row for each problem, errors first, with its column and value as the file has them."""
    readings = _by_file(found)
    table = pd.DataFrame([*found.problems, *_checked_rows(found)], columns=Problem._fields)
    table = table.drop_duplicates(ignore_index=True).astype({"row": "Int64"}).assign(value=None)
    for (file, name), rows in table.groupby(["file", "column"]):
        if (reading := readings.get(str(file))) and (header := reading.header_of(str(name))):
            cells = as_text(reading.raw.frame[header]).reindex(rows["row"])
            table.loc[rows.index, "column"] = header
            table.loc[rows.index, "value"] = cells.to_numpy(object)
    table = _without_consequences(table, readings)
    table = table.sort_values(["level", "file", "row"], kind="stable", na_position="first")
    texts = dict.fromkeys(set(_PROBLEM_COLUMNS) - {"row"}, "str")
    return table[_PROBLEM_COLUMNS].astype(texts).reset_index(drop=True)


def _by_file(found: Inspection) -> dict[str, Reading]:
    """The first reading of each of the user's tables, which is that of the step itself."""
    readings = [reading for job in found.jobs for reading in job.readings.all]
    return {r.raw.name: r for r in reversed(readings) if not r.raw.ours}


def _checked_rows(found: Inspection) -> list[Problem]:
    """The rows of the steps' `checks`, each at the row of its tree where that can be told."""
    sheets = (job.readings.sheets.get("trees") for job in found.jobs)
    trees = next((sheet.table for sheet in sheets if sheet and "plot_id" in sheet.table), None)
    rows: dict[tuple[str, str], int] = {}
    if trees is not None:
        ids = trees.get("tree_id", trees.index.astype("str"))
        keys = pd.DataFrame({"plot_id": trees["plot_id"], "tree_id": ids}).drop_duplicates(
            keep=False
        )
        rows = dict(zip(keys.itertuples(index=False, name=None), keys.index, strict=True))
    problems = []
    for checks in found.checks:
        for _, plot, tree, check, detail in checks.itertuples(index=False):
            where = f"Plot {plot}: " if pd.notna(plot) else ""
            row = rows.get((plot, tree))
            file = None if trees is None or row is None else trees.attrs["source"]
            problems.append(Problem("warning", check, f"{where}{detail}", file, row))
    return problems


def _without_consequences(table: pd.DataFrame, readings: dict[str, Reading]) -> pd.DataFrame:
    """A tree is not at fault for standing on a plot whose own row has an error."""
    plots = next((r for r in readings.values() if r.role == "plots"), None)
    if plots is None or (header := plots.header_of("plot_id")) is None:
        return table
    faulty = table.loc[table["file"] == plots.raw.name, "row"].dropna()
    ids = as_text(plots.raw.frame[header]).reindex(faulty)
    return table[~((table["check"] == "unknown_id") & table["value"].isin(ids))]


def columns_table(found: Inspection) -> pd.DataFrame:
    """A row for each header of each of the user's tables."""
    rows = [
        (file, header, *reading.read_as(header))
        for file, reading in reversed(_by_file(found).items())
        for header in reading.names
    ]
    return pd.DataFrame(rows, columns=["file", "header", "read_as", "unit"], dtype="str")


def marked_sheets(found: Inspection, problems: pd.DataFrame) -> dict[str, MarkedSheet]:
    """The user's tables as their files hold them, by a name that a workbook allows."""
    sheets = {}
    for file, reading in reversed(_by_file(found).items()):
        name = re.sub(r"[\[\]:*?/\\']", " ", file)[-27:].strip()
        if name.casefold() in {*map(str.casefold, sheets), "problems", "columns", "history"}:
            name = f"{name} {len(sheets) + 1}"
        cells = pd.DataFrame(reading.raw.frame[list(reading.names)])
        sheets[name] = MarkedSheet(cells, problems[problems["file"] == file])
    return sheets
