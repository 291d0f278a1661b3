"""CSV and Excel output, where a position is two columns and text must not become a formula."""

import codecs
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.crs import WGS84, is_local, reproject, transform_xy
from ....core.errors import InputError
from ..tables.positions import WKT_IN_WGS84
from ..tables.sheets.delimited import FORMULA_START
from .portable import any_text, portable

# Their polygons would bury their figures.
_WITHOUT_SHAPES = ("units", "cells")
_SHEET_ROWS, _CELL_LETTERS = 1_048_575, 32_767
_MARKS = {"error": "#FFC7CE", "warning": "#FFEB9C"}


class MarkedSheet(NamedTuple):
    """A user's table, indexed by its rows' numbers, and the rows of `problems` that concern it."""

    cells: pd.DataFrame
    problems: pd.DataFrame


def distinct_names(table: pd.DataFrame, reserved: Iterable[str] = ()) -> dict[str, str]:
    """New names for columns that differ only in case. Ours, which are lower case, keep theirs."""
    taken, names = set(reserved), {}
    for name in sorted(table.columns, key=lambda name: name != name.lower()):
        new = name
        while new.casefold() in taken:
            new += "_input"
        taken.add(new.casefold())
        names[name] = new
    return {name: new for name, new in names.items() if name != new}


def with_position_columns(table: pd.DataFrame, *, xy: bool = False) -> pd.DataFrame:
    """Give a table of points `lon, lat` if it lacks them; with `xy`, also `x, y` in its CRS."""
    if not isinstance(table, gpd.GeoDataFrame) or table.crs is None or not _is_points(table):
        return table
    at = np.column_stack([table.geometry.x, table.geometry.y])
    columns = {}
    if is_local(table.crs) or (xy and table.crs.is_projected):
        columns |= {"x": at[:, 0], "y": at[:, 1]}
    if not is_local(table.crs) and not {"lon", "lat"} <= set(table):
        columns |= dict(zip(("lon", "lat"), transform_xy(at, table.crs, WGS84).T, strict=True))
    return table.assign(**columns)


def _is_points(table: gpd.GeoDataFrame) -> bool:
    return bool((shapely.get_type_id(np.asarray(table.geometry)) <= 0).all())


def flattened(name: str, table: pd.DataFrame, *, shapes: bool) -> pd.DataFrame:
    """A table without geometry. With `shapes`, lines and polygons become well-known text."""
    if not isinstance(table, gpd.GeoDataFrame):
        return table
    plain = pd.DataFrame(with_position_columns(table).drop(columns=table.geometry.name))
    if not shapes or name in _WITHOUT_SHAPES or _is_points(table):
        return plain
    if table.crs is None or is_local(table.crs):
        return plain.assign(wkt=shapely.to_wkt(np.asarray(table.geometry), rounding_precision=6))
    degrees = reproject(table.geometry.array, table.crs, WGS84)
    return plain.assign(**{WKT_IN_WGS84: shapely.to_wkt(degrees, rounding_precision=10)})


def csv_text(name: str, table: pd.DataFrame) -> str:
    """A table as CSV. Text that a spreadsheet would run gets an apostrophe before it."""
    table = flattened(name, table, shapes=True)
    texts = table.select_dtypes(["str", "object", "category"])
    table = table.assign(**{column: _defused(texts[column]) for column in texts.columns})
    header = _defused(pd.Series(table.columns)).tolist()
    return table.to_csv(index=False, header=header, lineterminator="\n")


def _defused(cells: pd.Series) -> pd.Series:
    texts = cells.astype("str")
    risky = texts.str.match(FORMULA_START, na=False)
    if risky.any():
        risky &= ~texts.str.fullmatch(r"-\d+(?:\.\d+)?", na=False)
    return texts.mask(risky, "'" + texts) if risky.any() else texts


def write_csv(path: Path, name: str, table: pd.DataFrame) -> None:
    """Write UTF-8, marked as such if Excel would otherwise garble it."""
    text = csv_text(name, table)
    path.write_bytes((b"" if text.isascii() else codecs.BOM_UTF8) + text.encode())


def write_workbook(
    path: Path, tables: Mapping[str, pd.DataFrame], marked: Mapping[str, MarkedSheet]
) -> None:
    """Write a sheet for each table. Text is stored as text, never as a formula or a link."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    for name, table in {**tables, **{name: sheet.cells for name, sheet in marked.items()}}.items():
        if len(table) > _SHEET_ROWS:
            raise InputError(
                f"{name} has {len(table):,} rows, and a sheet holds {_SHEET_ROWS:,}. "
                "Write .gpkg, .parquet or .csv instead."
            )
    options = {
        "constant_memory": not marked,
        "tmpdir": str(path.parent),
        "default_date_format": "yyyy-mm-dd",
    }
    content = io.BytesIO()  # a zip that fails on a full disk complains again when it is dropped
    try:
        with xlsxwriter.Workbook(content, options | {"remove_timezone": True}) as book:
            for name, table in tables.items():
                plain = flattened(name, table, shapes=False)
                _write_sheet(book, name, plain, range(2, len(plain) + 2))
            for name, sheet in marked.items():
                _write_marked(book, name, sheet)
    except FileCreateError as error:
        raise OSError(str(error)) from None
    path.write_bytes(content.getbuffer())


def _write_sheet(book: Any, name: str, table: pd.DataFrame, numbers: Iterable[int]) -> Any:
    """Write a table with its rows at the given numbers, which count from 1, under its header."""
    numbers = list(numbers)
    top = max(min(numbers, default=2) - 2, 0)
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    sheet.freeze_panes(top + 1, 0)
    for at, title in enumerate(table.columns):
        sheet.set_column(at, at, max(12, len(title) + 2))
        sheet.write_string(top, at, title, bold)
    rows = table.astype(object).where(table.notna(), None).to_numpy()
    for number, cells in zip(numbers, rows, strict=True):
        for at, cell in enumerate(cells):
            if cell is not None:
                _write_cell(sheet, number - 1, at, cell)
    return sheet


def _write_cell(sheet: Any, row: int, column: int, cell: object, look: object = None) -> None:
    # A sheet's numbers hold 15 digits, and no infinity.
    if isinstance(cell, str | bytes) or (
        isinstance(cell, int | float) and abs(cell) >= (1e15 if isinstance(cell, int) else np.inf)
    ):
        text = any_text(cell)
        if len(text) > _CELL_LETTERS:
            text = text[: _CELL_LETTERS - 30] + "… (cut: too long for a cell)"
        sheet.write_string(row, column, text, look)
    else:
        sheet.write(row, column, cell, look)


def _write_marked(book: Any, name: str, marked: MarkedSheet) -> None:
    """Colour each cell that has a problem: its row's first if it has no column, else its header."""
    table = portable(marked.cells)
    table.index = marked.cells.index + int(marked.cells.index.min() == 1)  # room for the header
    shift = int(table.index.min() - marked.cells.index.min()) if len(table) else 0
    sheet = _write_sheet(book, name, table, table.index)
    looks = {level: book.add_format({"bg_color": colour}) for level, colour in _MARKS.items()}
    header_row = max(min(table.index, default=2) - 1, 1)
    problems = marked.problems.assign(
        row=(marked.problems["row"] + shift).fillna(header_row),
        column=np.maximum(table.columns.get_indexer(pd.Index(marked.problems["column"])), 0),
    )
    for _, here in problems.groupby(["row", "column"]):
        row, at = int(here["row"].iloc[0]), int(here["column"].iloc[0])
        cell = table.iloc[:, at].get(row, table.columns[at])
        _write_cell(sheet, row - 1, at, None if pd.isna(cell) else cell, looks[here["level"].min()])
        sheet.write_comment(row - 1, at, "\n".join(here["detail"])[:_CELL_LETTERS], {"x_scale": 3})
