"""Numbers as spreadsheets write them, with either decimal mark and with thousands grouped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .....core.errors import InputError
from .....core.log import first_rows, source_of
from .ids import as_text, has_any

_NANS = ("nan", "-nan", "+nan")
NOT_A_VALUE = ("na", "n/a", *_NANS, "null", "none", "nd", "n/d", "s/d", "-", "--", ".")
SENTINELS = (-9999.0, -99999.0, -999999.0)

NO_STORED_VALUE = "a formula with no stored value"
_ERROR_CELL = (
    r"#[¡¿]?(?:REF|DIV/0|VAL(?:UE|OR|EUR)|N[UÚ]M|NOMBRE|NUL[LO]?|NAME|NOME?|SPILL|CALC|ERROR"
    r"|DESBORDAMIENTO|DESPEJAR|PROPAGATION|EPARS) ?[!?]|#N/[AD]|#N/DISP|#{3,}"
    rf"|Err(?:o|eur)? ?: ?5\d\d|{NO_STORED_VALUE}"
)
"""What a spreadsheet shows for a broken formula, or for a number too wide for its column."""

_SIGN, _POWER = r"[-+]?", r"(?:[eE][-+]?\d+)?"


def _either_way(mark: str) -> str:
    """Such as `1,234`, which is a decimal in Brazil and a thousand in Mexico."""
    return rf"{_SIGN}[1-9]\d{{0,2}}[{mark}]\d{{3}}"


def _decimal(mark: str) -> str:
    return rf"{_SIGN}(?:\d+[{mark}]\d*|[{mark}]\d+){_POWER}"


def _grouped(mark: str) -> str:
    return rf"{_SIGN}[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{_other(mark)}]\d*)?"


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _is(texts: pd.Series, pattern: str, *, case: bool = True) -> pd.Series:
    return texts.str.fullmatch(f"(?:{pattern})", case=case, na=False)


@dataclass(frozen=True)
class Marks:
    """The characters that a table's cells clearly use as decimal and thousands separators."""

    decimal: frozenset[str] = frozenset()
    grouping: frozenset[str] = frozenset()

    @classmethod
    def of(cls, texts: pd.Series) -> "Marks":
        """Look at cells of text."""
        texts = texts[texts.str.contains("[.,]", na=False)]
        if texts.empty:
            return cls()
        clear = texts[~_is(texts, _either_way(".,"))]
        grouping = {mark for mark in ".," if _is(clear, _grouped(mark)).any()}
        decimal = {mark for mark in ".," if _is(clear, _decimal(mark)).any()}
        return cls(frozenset(decimal | {_other(mark) for mark in grouping}), frozenset(grouping))

    @classmethod
    def of_file(cls, frame: pd.DataFrame, delimiter: str | None) -> "Marks":
        """Look at a table's first rows. Failing all else, semicolons go with decimal commas."""
        head = frame.head(500).select_dtypes("str")
        cells = pd.Series(head.to_numpy().ravel(), dtype="str")
        marks = cls.of(cells)
        if delimiter == "," and not cells.str.contains(",", regex=False).any():
            # Here 1.101.205 is likelier a code than a sign that 1.234 is a thousand.
            return cls(marks.decimal - {","})
        return cls(frozenset(",")) if not marks.decimal and delimiter == ";" else marks


def plain_numbers(texts: pd.Series) -> pd.Series | None:
    """Convert a column quickly, if it holds only plain numbers and empty cells."""
    try:
        values = pc.cast(pa.array(texts), pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return pd.Series(values, texts.index, copy=not values.flags.writeable)


def each_plain_number(texts: pd.Series) -> pd.Series:
    """The cells that are plain numbers, and NaN for the others."""
    texts = texts.str.removeprefix("+")
    values = plain_numbers(texts.where(_is(texts, rf"-?(?:\d+\.?\d*|\.\d+){_POWER}")))
    return pd.Series(np.nan, texts.index) if values is None else values


def is_error(cells: pd.Series) -> pd.Series:
    """Which cells hold a spreadsheet's error, such as `#REF!`."""
    if cells.dtype != object and not isinstance(cells.dtype, pd.StringDtype):
        return pd.Series(False, cells.index)
    texts = as_text(cells)
    is_formula = has_any(texts, " ") and (texts == NO_STORED_VALUE).any()
    if not is_formula and not has_any(texts, "#:"):
        return pd.Series(False, cells.index)
    return _is(texts, _ERROR_CELL, case=False)


def is_code(texts: pd.Series) -> bool:
    """Whether, as numbers, any cells would lose a leading zero or digits beyond the fifteenth."""
    cells = pa.array(texts)
    suspect = pc.or_(pc.starts_with(cells, "0"), pc.greater(pc.binary_length(cells), 15))
    heads = pc.unique(pc.binary_slice(cells.filter(suspect).cast(pa.large_binary()), 0, 17))
    return bool(pc.any(pc.match_substring_regex(heads, r"^(?:0\d|[-+]?\d{16})")).as_py())


def parse_numbers(
    table: pd.DataFrame, name: str, marks: Marks, *, whole: bool = False
) -> pd.Series:
    """A text column's numbers, with NaN for each cell that is not one."""
    texts = table[name]
    if "," not in marks.decimal and (values := plain_numbers(texts)) is not None:
        return values
    texts = texts.str.replace("[−–]", "-", regex=True).str.replace(
        r"^\((.*\d)\)$", r"-\1", regex=True
    )
    spaced = _is(texts, rf"{_SIGN}\d{{1,3}}(?:[ '’\x{{a0}}\x{{202f}}]\d{{3}})+(?:[.,]\d*)?")
    texts = texts.mask(spaced, texts.str.replace(r"[^-+\d.,]", "", regex=True))
    own, plain = Marks.of(texts), texts
    for mark in ".,":
        doubtful = _is(texts, _either_way(mark))
        groups = _is(texts, _grouped(mark)) & ~doubtful
        if doubtful.any():
            is_decimal = _is_decimal(mark, own, marks, whole)
            if is_decimal is None:
                raise InputError(
                    f"{source_of(table)}: in {name}, {mark!r} could mark decimals or thousands "
                    f"({first_rows(table, doubtful, name)}). Save the file without thousands "
                    "separators, and with one decimal mark throughout."
                )
            groups |= doubtful & (not is_decimal)
        plain = plain.mask(groups, texts.str.replace(mark, "", regex=False))
    return each_plain_number(plain.str.replace(",", ".", regex=False))


def _is_decimal(mark: str, column: Marks, file: Marks, whole: bool) -> bool | None:
    if len(column.decimal) == 1:
        return mark in column.decimal
    if column.decimal:
        return None
    if mark in file.grouping or (whole and _other(mark) in file.decimal):
        return False
    if mark == ".":
        # Among decimal commas, "3.250" is as likely a rangefinder's reading as a thousand.
        return True if "." in file.decimal or "," not in file.decimal else None
    return mark in file.decimal if len(file.decimal) == 1 else None
