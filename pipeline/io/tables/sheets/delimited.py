"""CSV and its relatives. Arrow reads the regular ones; `csv` reads the rest."""

import csv
import io
import re
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .....core.errors import InputError
from .....core.log import Log
from ...paths import file_name
from ...text import read_utf8
from .data_rows import tidy_sheet
from .raw import (
    HEADER_WITHIN_ROWS,
    POSITIONS,
    KnownHeaders,
    RawTable,
    Recogniser,
    find_header,
    header_rank,
)

# Ties go to the first: a comma is the likeliest of these to be a decimal mark instead.
_DELIMITERS = "\t;|, "
_NOTE_START = r"(?:[*#]|[^\W\d]+ ?:) ?[^\W\d]"
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,8})\.\d+")

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that a spreadsheet would run. We write an apostrophe before it, and take that off here."""


def read_delimited(path: str, headers: KnownHeaders, log: Log) -> RawTable:
    """Find the delimiter and the header, and read the cells as text or as plain numbers."""
    name, data = file_name(path), read_utf8(path, log)
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    csv.field_size_limit(2**31 - 1)  # a WKT boundary is one long cell
    head = data[: 1 << 16].decode(errors="ignore").replace("\r", "")
    stated = re.match(r'"?sep=(.)"?[,;\t]*\n', head, re.IGNORECASE)
    delimiters = stated[1] if stated else [d for d in _DELIMITERS if d in head or d == ","]
    layouts = [_layout(head, delimiter, headers.known) for delimiter in delimiters]
    _, delimiter, top, lines_above = max(layouts, key=lambda layout: layout[0])
    header = top[-1]
    start = 0
    for _ in range(lines_above):
        start = data.find(b"\n", start) + 1 or len(data)
    below = list(islice(_reader(head, delimiter), len(top), len(top) + HEADER_WITHIN_ROWS))
    read = _regular(data, start, delimiter, _surely_numbers(header, below, headers))
    if read is None:
        body = data[start:].decode().replace("\r", "")
        read = _irregular(body, delimiter, len(header), name, lines_above)
    table, lines = read
    columns = [_tidy(column) for column in table.columns]
    frame = pa.table(columns, table.column_names).to_pandas().set_axis(lines + lines_above + 1)
    frame = tidy_sheet(top, frame, name, headers, log, delimiter=delimiter)
    return RawTable(frame, name, untyped=True, delimiter=delimiter)


def _surely_numbers(header: list[str], below: list[list[str]], headers: KnownHeaders) -> list[bool]:
    """The columns that will be read as numbers.

    One named like a coordinate may go unused and hold codes, unless its first cells have decimals.
    """
    names = [headers.name(cell) for cell in header]

    def has_decimals(at: int) -> bool:
        cells = [row[at] for row in below if at < len(row) and row[at]]
        return bool(cells) and all(map(_DECIMAL.fullmatch, cells))

    return [
        headers.numeric(cell)
        and name is not None
        and names.count(name) == 1
        and (name not in POSITIONS or has_decimals(at))
        for at, (cell, name) in enumerate(zip(header, names, strict=True))
    ]


def _reader(text: str, delimiter: str, *, strict: bool = False) -> "csv._reader":  # type: ignore[name-defined]
    spaces = delimiter != "\t"
    return csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=spaces, strict=strict
    )


def _layout(
    head: str, delimiter: str, recognise: Recogniser
) -> tuple[tuple[int, int], str, list[list[str]], int]:
    """How well a delimiter fits, the rows that it gives down to the header, and their lines."""
    reader = _reader(head, delimiter)
    rows = [(row, reader.line_num) for row in islice(reader, HEADER_WITHIN_ROWS)]
    at = find_header([row for row, _ in rows], recognise)
    header, lines = rows[at]
    known, filled = header_rank(header, recognise)
    if delimiter == " ":
        # Spaces also part words, so they count only if every row has the header's shape.
        even = all(header_rank(row, recognise)[1] in (0, filled) for row, _ in rows[at:])
        plain = not re.search(r"[\t;|]|,\D", "".join(" ".join(row) for row, _ in rows[at:]))
        known, filled = (known, filled) if even and plain and known > 1 else (-1, 0)
    return (known, filled), delimiter, [row for row, _ in rows[: at + 1]], lines


def _regular(
    data: bytes, start: int, delimiter: str, numeric: list[bool]
) -> tuple[pa.Table, pd.Index] | None:
    """Read the data from `start`, if each line there is one full row."""
    has_quotes = data.find(b'"', start) >= 0
    if delimiter == " " or (has_quotes and not _quotes_enclose_cells(data, start, delimiter)):
        return None
    names = [str(i) for i in range(len(numeric))]
    # Unquoted between commas, a number can have no decimal comma, so Arrow may parse it at once.
    typed = delimiter == "," and not has_quotes and any(numeric)
    kinds = [pa.float64() if typed and is_numeric else pa.large_string() for is_numeric in numeric]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data)[start:],
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 20),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, kinds, strict=True)),
                check_utf8=False,
                strings_can_be_null=True,
                null_values=[""],
            ),
        )
    except pa.ArrowInvalid:
        table = None
    if table is None or not all(map(_is_finite, table.columns)):
        return _regular(data, start, delimiter, [False] * len(numeric)) if typed else None
    if has_quotes and table.num_rows != data.count(b"\n", start) + (not data.endswith(b"\n")):
        return None  # a cell runs over several lines
    return table, pd.RangeIndex(table.num_rows)


def _is_finite(column: pa.ChunkedArray) -> bool:
    """Arrow takes `nan` and `inf` for numbers, but a message must show them as they were typed."""
    return not pa.types.is_floating(column.type) or np.isfinite(pc.sum(column, min_count=0).as_py())


def _quotes_enclose_cells(data: bytes, start: int, delimiter: str) -> bool:
    """Whether each quote opens a cell, closes one or is doubled. Arrow reads `"12"5` as 125."""
    letters = np.frombuffer(data, np.uint8)[start:]
    quotes = np.flatnonzero(letters == ord('"'))
    may_touch = np.zeros(256, bool)
    may_touch[list(f'{delimiter}"\r\n'.encode())] = True
    outside = (letters.take(at, mode="clip") for at in (quotes[::2] - 1, quotes[1::2] + 1))
    return len(quotes) % 2 == 0 and all(may_touch[beside].all() for beside in outside)


def _irregular(
    body: str, delimiter: str, width: int, name: str, lines_above: int
) -> tuple[pa.Table, pd.Index]:
    reader = _reader(
        re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', body), delimiter, strict=True
    )
    rows, lines, line = [], [], 0
    try:
        for row in reader:
            if len(row) > width and re.match(_NOTE_START, row[0]):
                row = [f"{delimiter} ".join(filter(None, row))]
            if any(cell.strip() for cell in row[width:]):
                where = f"{name}, row {line + lines_above + 1}"
                raise InputError(
                    f"{where} has {len(row)} cells, but the header has {width}. Put quotes around "
                    f"any cell with a {delimiter!r} in it, such as a number with a decimal comma."
                )
            if reader.line_num > line + 1 and any(_holds_rows(c, delimiter, width) for c in row):
                raise csv.Error
            rows.append(row[:width] + [""] * (width - len(row)))
            lines.append(line)
            line = reader.line_num
    except csv.Error:
        raise InputError(
            f'{name}, row {line + lines_above + 1}: a cell opens with a quote (") that is not '
            "closed at the cell's end. Remove the quote, or close it."
        ) from None
    columns = {
        str(i): pa.array([row[i] or None for row in rows], pa.large_string()) for i in range(width)
    }
    return pa.table(columns), pd.Index(lines, dtype="int64")


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether two stray quotes, such as ditto marks, have swallowed the rows between them."""
    return width > 2 and "\n" in cell and cell.count(delimiter) >= (width - 1) * cell.count("\n")


def _tidy(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trim the cells, undo our guard against formulas, and make empty cells missing."""
    if pa.types.is_floating(column.type) or all(map(_has_plain_ends, column.chunks)):
        return column
    column = pc.utf8_trim_whitespace(column)
    if pc.any(pc.starts_with(column, "'")).as_py():
        column = pc.replace_substring_regex(column, f"^'({FORMULA_START})", r"\1")
    empty = pc.equal(pc.binary_length(column), 0)
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


def _has_plain_ends(cells: pa.Array) -> bool:
    """Spaces, apostrophes and, as signed bytes, all that is not ASCII come before any digit."""
    _, offsets, letters = cells.buffers()
    letters = np.frombuffer(letters or b"", np.int8)
    if letters.min(initial=127) > ord("'"):
        return True
    ends = np.frombuffer(offsets, np.int64)[cells.offset :][: len(cells) + 1]
    return all(letters.take(at, mode="clip").min() > ord("'") for at in (ends[:-1], ends[1:] - 1))
