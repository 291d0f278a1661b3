"""Sheets of Excel and OpenDocument workbooks."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from ...core.errors import InputError, listing
from .layers import pick_layer
from .paths import archive_members, file_name, suffix_of
from .raw import HEADER_WITHIN_ROWS, RawTable, Recogniser, find_header, header_rank, name_columns


def read_workbook(
    path: str, sheet: str | None, usual: Sequence[str], recognise: Recogniser, max_gb: float
) -> RawTable:
    """The named sheet, else one with a usual name, else the only one with known headers."""
    from python_calamine import CalamineError, CalamineWorkbook

    if suffix_of(path) != ".xls":
        archive_members(path, max_gb)
    try:
        with CalamineWorkbook.from_path(path) as book:

            def rows_of(title: str, count: int | None = None) -> list[list[object]]:
                return book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=count)  # type: ignore[return-value]

            def fitting() -> list[str]:
                known = {
                    title: max(header_rank(row, recognise)[0] for row in head)
                    for title in book.sheet_names
                    if (head := _as_text(rows_of(title, HEADER_WITHIN_ROWS)))
                }
                most = max(known.values(), default=0)
                return [title for title, count in known.items() if count >= min(most, 2)]

            sheet = pick_layer(path, sheet, book.sheet_names, usual, fitting, "sheet")
            rows, several = rows_of(sheet), len(book.sheet_names) > 1
    except (CalamineError, OSError) as error:
        raise InputError(f"{file_name(path)} cannot be read as a workbook: {error}.") from None
    name = f"{file_name(path)}:{sheet}" if several else file_name(path)
    if not rows:
        raise InputError(f"{name} is empty.")
    head = _as_text(rows[:HEADER_WITHIN_ROWS])
    at = find_header(head, recognise)
    body = pd.DataFrame(
        [[_tidy(cell) for cell in row] for row in rows[at + 1 :]],
        index=pd.RangeIndex(at + 2, len(rows) + 1),
        columns=range(len(head[at])),
        dtype=object,
    )
    frame = name_columns(body, head[at], name)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{name} has more than one column named {listing(twice)}. Rename one.")
    return RawTable(frame.infer_objects(), name, untyped=True)


def _as_text(rows: list[list[object]]) -> list[list[str]]:
    return [[str(cell).removesuffix(".0") for cell in row] for row in rows]


def _tidy(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip() or None
    if isinstance(cell, dt.date | dt.time):
        return cell.isoformat()
    return cell
