"""What an xlsx sheet shows and calamine does not tell: errors, percentages and empty formulas."""

import io
import posixpath
import re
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
_FILLED_CELL = re.compile(rb"""(<(?:\w+:)?c (?:[^>]* )?r=["'])([A-Z]+)(\d+)([^>/]*>)""")
_FORMULA = rb"<(?:\w+:)?f[ >/]"


@dataclass(frozen=True)
class SheetXml:
    """A sheet's XML, which is searched rather than parsed, since few cells are of interest."""

    member: str
    """Its name in the workbook's archive."""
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
            member = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
            return cls(
                members.get(member.lower(), member),
                _with_references(read(member)),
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
        prefix = _prefix(self.xml)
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


def scattered_rows(path: str, title: str, sheet: SheetXml) -> Rows:
    """Read a sheet with its empty rows and columns closed up, and then put its cells back."""
    from python_calamine import CalamineWorkbook

    places = _FILLED_CELL.findall(sheet.xml)
    numbers = sorted({int(number) for _, _, number, _ in places})
    columns = sorted(map(_column, {letters for _, letters, _, _ in places}))
    new_number = {b"%d" % number: b"%d" % at for at, number in enumerate(numbers, 1)}
    new_letters = {_letters(column): _letters(at) for at, column in enumerate(columns)}
    xml = _FILLED_CELL.sub(lambda c: c[1] + new_letters[c[2]] + new_number[c[3]] + c[4], sheet.xml)
    closed_up = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(closed_up, "w") as new:
        for name in old.namelist():
            if name == sheet.member:
                new.writestr(name, re.sub(rb"<(\w+:|)dimension [^>]*/>", b"", xml, count=1))
            elif "/worksheets/" not in name.lower():
                new.writestr(name, old.read(name))
    closed_up.seek(0)
    book = CalamineWorkbook.from_filelike(closed_up)
    cells = book.get_sheet_by_name(title, load_merged_cells=False)
    rows: Rows = {}
    for number, row in zip(numbers, cells.to_python(skip_empty_area=False), strict=False):
        for column, cell in zip(columns, row, strict=False):
            if str(cell).strip():
                put(rows, number, column, cell)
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


def _prefix(xml: bytes) -> bytes:
    return match[1] if (match := re.search(rb"<(\w+:|)sheetData", xml)) else b""


def _with_references(xml: bytes) -> bytes:
    """Name every cell's place. A file may leave that out for one that follows its neighbour."""
    prefix, row, column = _prefix(xml), 0, -1
    if not re.search(rb"<%bc(?! r=)(?=[\s>/])(?![^>]*\sr=)" % prefix, xml):
        return xml

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        stated = re.search(rb"""\sr=["']([A-Z]*)(\d+)""", tag[2])
        if tag[1] == b"row":
            row, column = int(stated[2]) if stated else row + 1, -1
            return tag[0]
        column = _column(stated[1]) if stated else column + 1
        return tag[0] if stated else b'<%bc r="%b%d"%b' % (prefix, _letters(column), row, tag[2])

    return re.sub(rb"<%b(row|c)(?=[\s>/])([^>]*>)" % prefix, placed, xml)


def _letters(column: int) -> bytes:
    return (_letters(column // 26 - 1) if column >= 26 else b"") + bytes([65 + column % 26])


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
