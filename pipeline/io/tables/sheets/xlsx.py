"""What an xlsx sheet shows and calamine does not tell: errors, percentages and empty formulas."""

import datetime as dt
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias
from xml.etree import ElementTree

from ..cells.numbers import NO_STORED_VALUE
from .typed_once import MergedCells

Rows: TypeAlias = dict[int, list[object]]
"""A sheet's rows by their numbers. An empty cell is an empty text, and empty rows may be absent."""

_BUILT_IN_PERCENT = ("9", "10")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)<")
_FORMULA = rb"<(?:\w+:)?f[ >/]"


@dataclass(frozen=True)
class SheetXml:
    """A sheet's XML, which is searched rather than parsed, since few cells are of interest."""

    xml: bytes
    percent_styles: list[int]
    uncalculated: bool
    """The program that wrote it asks for the formulas to be calculated when it is opened."""

    @classmethod
    def of(cls, path: str, title: str) -> "SheetXml | None":
        """Find a sheet by its name."""
        with zipfile.ZipFile(path) as archive:
            members = {name.lower(): name for name in archive.namelist()}

            def read(name: str) -> bytes:
                return archive.read(members[name.lower()]) if name.lower() in members else b"<a/>"

            book = ElementTree.fromstring(read("xl/workbook.xml"))
            links = ElementTree.fromstring(read("xl/_rels/workbook.xml.rels"))
            sheets = (s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
            ids = [value for s in sheets for key, value in s.items() if key.endswith("}id")]
            target = next((link.get("Target") for link in links if link.get("Id") in ids), None)
            if target is None:
                return None
            return cls(
                read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")),
                _percent_styles(ElementTree.fromstring(read("xl/styles.xml"))),
                any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr")),
            )

    def is_scattered(self) -> bool:
        """Whether a stray cell lies so far out that the rectangle up to it would fill memory."""
        cells = self.xml.count(b"</c>") or self.xml.count(b":c>")
        end = max(self.xml.rfind(b"</c>"), self.xml.rfind(b":c>"), 0)
        last = _PLACE.findall(self.xml, max(end - 100_000, 0), end)
        height = int(last[-1][1]) if last else 0
        far = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', self.xml))
        width = max((_column(letters) + 1 for letters in far), default=26)
        return height * width > 500_000 + 30 * cells

    def merges(self) -> list[MergedCells]:
        """The cells that are merged over several rows."""
        found = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', self.xml)
        return [MergedCells(_column(c), int(a), int(b)) for c, a, b in found if int(b) > int(a)]

    def restore(self, rows: Rows) -> None:
        """Put into the rows what a spreadsheet would show."""
        shown: dict[tuple[int, int], object] = {}
        styles = "|".join(map(str, self.percent_styles)).encode()
        for place, _, value in self._cells(rb' s="(?:%b)"' % styles) if styles else ():
            row = rows.get(place[0], [])
            if value and place[1] < len(row) and type(row[place[1]]) in (int, float):
                shown[place] = as_percent(float(value))
        has_formulas = b"</f>" in self.xml or b":f>" in self.xml
        formulas = list(self._cells(_FORMULA)) if has_formulas else []
        # XlsxWriter and its like store 0 for every formula.
        zeros = self.uncalculated and all(value in (None, b"0") for _, _, value in formulas)
        for place, cell, value in formulas:
            if (zeros and value) or (
                value is None and b't="str"' not in cell and b"is>" not in cell
            ):
                shown[place] = NO_STORED_VALUE
        for place, _, value in self._cells(rb' t="e"'):
            shown[place] = value.decode() if value else NO_STORED_VALUE
        for (number, column), text in shown.items():
            put(rows, number, column, text)

    def _cells(self, pattern: bytes) -> Iterator[tuple[tuple[int, int], bytes, bytes | None]]:
        """The row and column, the XML and the stored value of each cell that holds a pattern."""
        prefix = match[1] if (match := re.search(rb"<(\w+:|)sheetData", self.xml)) else b""
        opening, closing = b"<%bc " % prefix, b"</%bc>" % prefix
        pattern = pattern.replace(rb"(?:\w+:)?", prefix)
        for found in re.compile(pattern).finditer(self.xml, 0, self.xml.rfind(closing)):
            start = self.xml.rfind(opening, 0, found.end())
            tag_end = self.xml.find(b">", start)
            if start < 0 or self.xml[tag_end - 1 : tag_end] == b"/":
                continue
            cell = self.xml[start : self.xml.find(closing, start)]
            if start + len(cell) > found.start() and (place := _PLACE.search(cell)):
                value = _VALUE.search(cell)
                yield (int(place[2]), _column(place[1])), cell, value[1] if value else None


def scattered_rows(path: str, title: str) -> Rows:
    """Read a sheet cell by cell, which is slower for each cell but spends nothing on empty ones."""
    import openpyxl

    rows: Rows = {}
    with warnings.catch_warnings(action="ignore"), open(path, "rb") as stream:
        sheet = openpyxl.load_workbook(stream, read_only=True, data_only=True)[title]
        sheet.reset_dimensions()  # type: ignore[attr-defined]
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            for column, cell in enumerate(row):
                if cell is not None and str(cell).strip():
                    put(rows, number, column, _as_calamine(cell))
    return rows


def put(rows: Rows, number: int, column: int, cell: object) -> None:
    """Set a cell, and lengthen its row first if it is too short."""
    row = rows.setdefault(number, [])
    row.extend([""] * (column + 1 - len(row)))
    row[column] = cell


def as_percent(share: float) -> str:
    """A cell in the percent format, as a CSV file would hold it but with all its digits."""
    text = f"{100 * share:.12f}".rstrip("0").rstrip(".")
    # A fourth decimal keeps 12.345 from being taken for thousands.
    return text + ("0%" if re.search(r"\.\d{3}$", text) else "%")


def _as_calamine(cell: object) -> object:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date()
    return float(cell) if type(cell) is int else cell


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _percent_styles(styles: ElementTree.Element) -> list[int]:
    """A percent sign in quotes or after a backslash is mere text, and scales nothing."""
    codes = {
        style.get("numFmtId"): re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", style.get("formatCode", ""))
        for style in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    codes = dict.fromkeys(_BUILT_IN_PERCENT, "%") | codes
    formats = styles.iterfind("{*}cellXfs/{*}xf")
    return [at for at, style in enumerate(formats) if "%" in codes.get(style.get("numFmtId"), "")]
