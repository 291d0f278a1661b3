"""Sheets of Excel and OpenDocument workbooks."""

import datetime as dt
import zipfile
from collections.abc import Callable, Generator, Sequence
from contextlib import contextmanager
from functools import cache
from xml.etree.ElementTree import ParseError

import pandas as pd

from .....core.errors import InputError, listing
from .....core.log import Log
from ...paths import archive_members, file_name, suffix_of
from ...vectors.layers import pick_layer
from .data_rows import tidy_sheet
from .ods import read_ods
from .raw import HEADER_WITHIN_ROWS, KnownHeaders, RawTable, find_header, header_rank
from .typed_once import MergedCells
from .xlsx import Rows, SheetXml, scattered_rows


def read_workbook(
    path: str,
    sheet: str | None,
    usual: Sequence[str],
    headers: KnownHeaders,
    max_gb: float,
    log: Log,
) -> RawTable:
    """The named sheet, else one with a usual name, else the only one with known headers."""
    with _opened(path, max_gb) as (titles, read):

        def fitting() -> list[str]:
            known = {
                title: max(header_rank(row, headers.known)[0] for row in head)
                for title in titles
                if (head := _head(read(title, HEADER_WITHIN_ROWS)[0]))
            }
            most = max(known.values(), default=0)
            return [title for title, count in known.items() if count >= min(most, 2)]

        sheet = pick_layer(path, sheet, titles, usual, fitting, "sheet")
        rows, merges = read(sheet, None)
    rows = _without_far_gaps(rows)
    name = f"{file_name(path)}:{sheet}" if len(titles) > 1 else file_name(path)
    if not (head := _head(rows)):
        raise InputError(f"{name} is empty.")
    at = find_header(head, headers.known)
    below = {number: row for number, row in sorted(rows.items()) if number > at + 1}
    width = max(map(len, rows.values()))
    cells = [[*map(_tidy, row), *[None] * (width - len(row))] for row in below.values()]
    body = pd.DataFrame(cells, index=list(below), columns=range(width), dtype=object)
    frame = tidy_sheet(head[: at + 1], body.infer_objects(), name, headers, log, merges=merges)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{name} has more than one column named {listing(twice)}. Rename one.")
    return RawTable(frame.infer_objects(), name, untyped=True)


@contextmanager
def _opened(
    path: str, max_gb: float
) -> Generator[tuple[list[str], Callable[[str, int | None], tuple[Rows, list[MergedCells]]]]]:
    """The sheets' names, and a function that reads a sheet, or at least its first rows."""
    from python_calamine import CalamineError, CalamineWorkbook

    members = [] if suffix_of(path) == ".xls" else archive_members(path, max_gb)
    try:
        if "content.xml" in members:
            sheets = read_ods(path)
            yield list(sheets), lambda title, _: sheets[title]
            return
        with CalamineWorkbook.from_path(path) as book:
            xml_of = cache(lambda title: SheetXml.of(path, title))

            def read(title: str, count: int | None) -> tuple[Rows, list[MergedCells]]:
                xml = xml_of(title) if "xl/workbook.xml" in members else None
                if xml and xml.is_scattered():
                    rows, merges = scattered_rows(path, title, xml), xml.merges()
                else:
                    cells = book.get_sheet_by_name(title, load_merged_cells=True)
                    rows = dict(enumerate(cells.to_python(skip_empty_area=False, nrows=count), 1))
                    ranges = cells.merged_cell_ranges or []
                    merges = [
                        MergedCells(c, r + 1, end + 1) for (r, c), (end, _) in ranges if end > r
                    ]
                if xml and count is None:
                    xml.restore(rows)  # type: ignore[arg-type]
                return rows, merges  # type: ignore[return-value]

            yield book.sheet_names, read
    except (CalamineError, OSError, ParseError, zipfile.BadZipFile) as error:
        raise InputError(f"{file_name(path)} cannot be read as a workbook: {error}.") from None


def _without_far_gaps(rows: Rows, near: int = 100) -> Rows:
    """Leave out the empty columns far to the right, of which one stray cell makes thousands."""
    wide = {number: row for number, row in rows.items() if len(row) > near}
    far = sorted({at for row in wide.values() for at in range(near, len(row)) if row[at] != ""})
    return rows | {
        n: row[:near] + [row[at] for at in far if at < len(row)] for n, row in wide.items()
    }


def _head(rows: Rows) -> list[list[str]]:
    last = min(max(rows, default=0), HEADER_WITHIN_ROWS)
    return [[str(c).removesuffix(".0") for c in rows.get(n, [])] for n in range(1, last + 1)]


def _tidy(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip() or None
    if isinstance(cell, dt.date | dt.time):
        return cell.isoformat()
    return cell
