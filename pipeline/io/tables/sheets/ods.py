"""OpenDocument sheets. calamine would hide their errors, percentages and merged cells."""

import re
import zipfile
from itertools import product
from xml.etree import ElementTree

from .....core.errors import InputError
from ...paths import file_name
from ..cells.numbers import NO_STORED_VALUE
from .typed_once import MergedCells
from .xlsx import Rows, as_percent, put

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)
_MOST_REPEATS = 5_000_000


def read_ods(path: str) -> dict[str, tuple[Rows, list[MergedCells]]]:
    """The rows and the merged cells of each sheet."""
    sheets, rows, merges, number, repeats = {}, {}, [], 1, 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")] = rows, merges
                rows, merges, number = {}, [], 1
            elif element.tag == f"{_TABLE}table-row":
                height, column = _count(element, "rows-repeated"), 0
                for cell in element:
                    width = _count(cell, "columns-repeated")
                    if (span := _count(cell, "rows-spanned")) > 1:
                        merges.append(MergedCells(column, number, number + span - 1))
                    if (value := _value(cell)) != "":
                        if (repeats := repeats + height * width - 1) > _MOST_REPEATS:
                            raise InputError(
                                f"{file_name(path)}: a cell in row {number} is repeated over "
                                "millions of others. Clear the cells outside the table."
                            )
                        for down, across in product(range(height), range(width)):
                            put(rows, number + down, column + across, value)
                    column += width
                number += height
                element.clear()
    return sheets


def _count(element: ElementTree.Element, what: str) -> int:
    count = element.get(f"{_TABLE}number-{what}", "")
    return int(count) if count.isdecimal() else 1


def _value(cell: ElementTree.Element) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p"))).strip()
    has_formula = f"{_TABLE}formula" in cell.attrib
    if has_formula and re.match(r"#.*[!?]$|#N/|Err", text):
        return text
    if kind in ("float", "currency", "percentage"):
        try:
            number = float(cell.get(f"{_OFFICE}value", ""))
        except ValueError:
            return text or NO_STORED_VALUE
        return as_percent(number) if kind == "percentage" else number
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", text)
    if kind == "time":
        clock = re.match(r"PT(\d+)H(\d+)M(\d+)", cell.get(f"{_OFFICE}time-value", ""))
        return ":".join(clock.groups()) if clock else text
    if has_formula and kind is None and len(cell) == 0:
        return NO_STORED_VALUE
    return cell.get(f"{_OFFICE}string-value") or text


def _text(element: ElementTree.Element) -> str:
    """A paragraph's text. Runs of spaces, tabs and line breaks are elements of their own."""
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 100)
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
