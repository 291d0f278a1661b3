"""From a column's cells to its values: ids, numbers, angles and dates, each checked."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from .....core.errors import InputError, counted
from .....core.log import Log, first_rows, source_of
from .....core.messages import Message, message
from .....core.rounding import as_typed
from ..columns.header_recognition import Column
from . import angles
from .bad_cells import mending_advice, remembering_codes
from .dates import parse_dates
from .ids import as_text, one_spelling, parse_ids
from .numbers import (
    NOT_A_VALUE,
    SENTINELS,
    Marks,
    each_plain_number,
    is_code,
    is_error,
    parse_numbers,
    plain_numbers,
)
from .units import split_units, unit_factors

_YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "si", "sí", "sim", "verdadero", "verdadeiro"), 1.0),
    **dict.fromkeys(("oui", "vrai"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "não", "nao", "falso", "non", "faux"), 0.0),
}
_ANGLES: dict[str, Callable[[str], float]] = {
    "azimuth": angles.parse_azimuth,
    "angle": angles.parse_degrees,
    "lon": angles.parse_longitude,
    "lat": angles.parse_latitude,
}
_RANGES = {"azimuth": (0, 360), "lon": (-180, 360), "lat": (-90, 90), "flag": (0, 1)}
_DESCRIPTIONS = {
    "integer": message("an_integer", "a whole number"),
    "flag": message("a_flag", "yes or no"),
    "number": message("a_number", "a number"),
    "date": message("a_date", "a date"),
}
_AN_ANGLE = message("an_angle", "an angle")
_ID_LIKE = re.compile(r"(?i)(.*[_ ])?(id|cn)(_input)?")


@dataclass(frozen=True)
class CellParser:
    """Parses the columns of one table."""

    head: pd.DataFrame
    delimiter: str | None
    missing: tuple[str, ...]
    log: Log

    @cached_property
    def marks(self) -> Marks:
        """The table's way of writing numbers."""
        return Marks.of_file(self.head, self.delimiter)

    def parse(self, table: pd.DataFrame, column: Column, factor: float) -> pd.DataFrame:
        """Replace a column's cells by their values, and stop at or drop its bad rows."""
        name = column.name
        if self._is_sound(table[name], column, factor):
            values = _converted(table[name], factor)
            return table.assign(**{name: _finished(values, column)})
        problems: dict[Message, pd.Series] = {}
        if column.kind in ("id", "text"):
            values = parse_ids(table, name) if column.kind == "id" else self._text(table[name])
            empty = values.isna()
            broken = is_error(values)
        else:
            values, empty = self._values(table, column)
            unreadable = values.isna() & ~empty
            broken = is_error(table[name]) & unreadable if unreadable.any() else unreadable
            if column.kind != "date":
                values = _converted(values, factor)
            if column.units and unreadable.any():
                values, bare = self._with_units(table, column, values, unreadable, factor)
                problem = message(
                    "no_unit_in_cell",
                    "no unit in {column}, where other cells state one",
                    column=name,
                )
                problems[problem] = bare
                unreadable &= values.isna()
            kind = _DESCRIPTIONS.get(column.kind, _AN_ANGLE)
            problem = message(
                "unreadable_value", "a value of {column} that is not {kind}", column=name, kind=kind
            )
            problems[problem] = unreadable & ~broken
            if column.kind != "date":
                problems |= _out_of_range(values, column)
        problems = {
            message("spreadsheet_error", "a spreadsheet's error in {column}", column=name): broken,
            **problems,
        }
        coded = empty & table[name].notna() if empty.any() else empty
        if column.required if column.complete is None else column.complete:
            problems = {message("no_value", "no {column}", column=name): empty, **problems}
        elif name == "count" and coded.any():  # it is unknown, whereas an empty count is 1
            problem = message(
                "missing_value_code", "a missing-value code for {column}", column=name
            )
            problems[problem] = coded & _has_digit(table[name])
        elif coded.any():
            self._note_missing(table, name, coded & _has_digit(table[name]))
        kept = table
        for problem, bad in problems.items():
            if bad.any():
                advice = mending_advice(table, column, values, bad)
                kept = self.log.drop_bad_rows(
                    kept, bad[kept.index], problem, column=name, advice=advice, check=problem.code
                )
        kept = kept.assign(
            **{name: _finished(values if kept is table else values[kept.index], column)}
        )
        return remembering_codes(kept, name, table[name][coded]) if coded.any() else kept

    def _with_units(
        self,
        table: pd.DataFrame,
        column: Column,
        values: pd.Series,
        unread: pd.Series,
        factor: float,
    ) -> tuple[pd.Series, pd.Series]:
        """Add the values of cells such as `20 cm`. Also mark the bare numbers that are in doubt."""
        name = column.name
        digits, units = split_units(as_text(table[name]).where(unread))
        factors = unit_factors(units, column)
        if name in ("x", "y"):  # bare coordinates are in the unit of their CRS
            factors = factors.where(factors == factor)
        numbers, _ = self._values(table.assign(**{name: digits.where(factors.notna())}), column)
        others = numbers.notna() & (factors != factor)
        if others.any():
            self.log.note(
                "cell_units_converted",
                "{source}: {column} was converted from the units in its cells ({first_rows}).",
                source=source_of(table),
                column=name,
                first_rows=first_rows(table, others, name),
            )
        return values.fillna(numbers * factors), values.notna() & (values != 0) & bool(others.any())

    def _is_sound(self, cells: pd.Series, column: Column, factor: float) -> bool:
        """Whether a column is numbers whose least and greatest show that none can be at fault."""
        if cells.dtype != "float64" or cells.empty or column.kind in ("id", "text", "date", "flag"):
            return False
        numbers = cells.to_numpy()
        least, most = numbers.min(), numbers.max()  # NaN if any is
        ends = pd.Series([least, most]) * factor
        return (
            bool(np.isfinite(ends).all())
            and not any(least <= code <= most for code in self._missing_numbers)
            and not any(bad.any() for bad in _out_of_range(ends, column).values())
            and (
                column.kind != "integer"
                or np.array_equal(numbers * factor, np.floor(numbers * factor))
            )
        )

    def infer(self, table: pd.DataFrame, name: str, *, untyped: bool) -> pd.Series:
        """A column of the user's own: numbers if all its cells are, and no digit would be lost."""
        values = table[name]
        if types.is_object_dtype(values) and types.infer_dtype(values).startswith("mixed"):
            values, untyped = as_text(values), True
        if _ID_LIKE.fullmatch(name) and types.is_float_dtype(values):
            return as_text(values)
        if untyped and isinstance(values.dtype, pd.StringDtype) and not _ID_LIKE.fullmatch(name):
            values = self._numbers_if_all_are(table.assign(**{name: values}), name)
        if isinstance(values.dtype, pd.StringDtype):
            if (broken := is_error(values)).any():
                self.log.note(
                    "errors_kept_as_text",
                    "{source}: {column} has a spreadsheet's errors, so it is kept as text "
                    "({first_rows}).",
                    source=source_of(table),
                    column=name,
                    first_rows=first_rows(table, broken, name),
                )
            return one_spelling(values)
        if not types.is_numeric_dtype(values) or types.is_bool_dtype(values):
            return values
        if (coded := self._is_coded(values)).any():
            self._note_missing(table, name, coded)
            values = values.mask(coded)
        return values

    def _note_missing(self, table: pd.DataFrame, name: str, coded: pd.Series) -> None:
        if coded.any():
            self.log.note(
                "values_taken_as_missing",
                "{source}: {values} of {column} taken as missing ({first_rows}).",
                source=source_of(table),
                values=counted(int(coded.sum()), "value"),
                column=name,
                first_rows=first_rows(table, coded, name),
            )

    def _numbers_if_all_are(self, table: pd.DataFrame, name: str) -> pd.Series:
        texts = table[name]
        first = texts.head(200)
        if not (first.str.match(r"[-+−(.,]?\d", na=True) | self._is_empty(first)).all():
            return texts
        # Without a decimal comma beside it, 1.101.205 is as likely a parcel's code as a million.
        is_dotted = first.str.contains(r"\.\d*\.").any() and not first.str.contains(",").any()
        if is_dotted or is_code(texts):
            return texts
        try:
            values, empty = self._values(table, Column(name))
        except InputError:
            return texts
        if (values.isna() & ~empty).any() or not (values.notna().any() or texts.isna().all()):
            return texts
        if empty.any():
            self._note_missing(table, name, empty & texts.str.contains(r"\d", na=False))
        whole = (
            not first.str.contains("[.,eE]").any()
            and values.abs().max() < 1e15
            and not _has_fraction(values).any()
        )
        return _finished(values, Column(name, "integer")) if whole else values

    @cached_property
    def _missing_numbers(self) -> list[float]:
        codes = pd.to_numeric(pd.Series(self.missing, dtype="str"), errors="coerce")
        return [*SENTINELS, *codes.dropna()]

    def _is_coded(self, values: pd.Series) -> pd.Series:
        numbers = values.to_numpy(float, na_value=np.nan)
        return pd.Series(np.isin(numbers, self._missing_numbers), values.index)

    def _is_empty(self, texts: pd.Series) -> pd.Series:
        codes = [*NOT_A_VALUE, *(code.lower() for code in self.missing)]
        return texts.isna() | texts.str.lower().isin(codes)

    def _text(self, values: pd.Series) -> pd.Series:
        texts = one_spelling(as_text(values)).str.strip()
        return texts.mask(texts.isin(["", *self.missing]))

    def _values(self, table: pd.DataFrame, column: Column) -> tuple[pd.Series, pd.Series]:
        """The values, NaN where there is none, and which of those cells are empty."""
        cells, name = table[column.name], column.name
        if types.is_numeric_dtype(cells) and column.kind != "date":
            values = cells.astype("float64")
            empty = values.isna()
        elif types.is_object_dtype(cells) and column.kind != "date":
            # A sheet's true numbers must not be read again as text, where 1.234 is in doubt.
            typed = cells.map(lambda cell: isinstance(cell, int | float)).astype(bool)
            values, empty = self._values(table.assign(**{name: as_text(cells.mask(typed))}), column)
            values = values.mask(typed, cells.where(typed).astype("float64"))
            empty &= values.isna()
        else:
            table = table.assign(**{name: as_text(cells)})
            values, empty = self._from_text(table, column)
            if column.kind == "date":
                return values, empty
        coded = self._is_coded(values)
        unusable = coded | np.isinf(values)
        return (values.mask(unusable), empty | coded) if unusable.any() else (values, empty)

    def _from_text(self, table: pd.DataFrame, column: Column) -> tuple[pd.Series, pd.Series]:
        texts, name = table[column.name], column.name
        if self.missing:  # a code such as 1900-01-01 would otherwise be read as a value
            texts = texts.mask(self._is_empty(texts))
            table = table.assign(**{name: texts})
        if column.kind == "date":
            dates = parse_dates(texts.dropna().unique(), f"{source_of(table)}, {name}")
            return pd.to_datetime(texts.map(dates)), self._is_empty(texts)
        if column.kind in _ANGLES:  # no angle reaches a thousand, so its comma is a decimal mark
            values = plain_numbers(texts)
            if values is None:
                parse = _ANGLES[column.kind]
                values = texts.map({t: parse(t) for t in texts.dropna().unique()}).astype(float)
                values = values.fillna(each_plain_number(texts[values.isna()]))
        else:
            values = parse_numbers(table, name, self.marks, whole=column.kind == "integer")
        if not values.isna().any():
            return values, values.isna()
        texts = texts.str.strip()
        if column.kind == "flag" or (column.low, column.high) == (0, 1):
            values = values.fillna(texts.str.lower().map(_YES_NO).astype(float))
            percent = texts.where(texts.str.endswith("%")).str.rstrip("% ").str.replace(",", ".")
            values = values.fillna(pd.to_numeric(percent, errors="coerce") / 100)
        return values, self._is_empty(texts) | (texts == "")


def _converted(values: pd.Series, factor: float) -> pd.Series:
    return values if factor == 1 else pd.Series(as_typed(values * factor), values.index)


def _out_of_range(values: pd.Series, column: Column) -> dict[Message, pd.Series]:
    low, high = _RANGES.get(column.kind, (column.low, column.high))
    problems: dict[Message, pd.Series] = {}
    if low is not None:
        problem = message("too_low", "{column} below {low:g}", column=column.name, low=low)
        problems[problem] = values < low
    if high is not None:
        problem = message("too_high", "{column} above {high:g}", column=column.name, high=high)
        problems[problem] = values > high
    if column.kind in ("integer", "flag"):
        problem = message(
            "not_whole", "a value of {column} that is not a whole number", column=column.name
        )
        problems[problem] = _has_fraction(values)
    return problems


def _has_fraction(values: pd.Series) -> pd.Series:
    return values > np.floor(values)


def _has_digit(cells: pd.Series) -> pd.Series:
    return as_text(cells).str.contains(r"\d", na=False)


def _finished(values: pd.Series, column: Column) -> pd.Series:
    if column.kind == "azimuth":
        return values.mask(full, 0.0) if (full := values == 360).any() else values
    if column.kind == "lon":
        return values.mask(values > 180, values - 360)
    if column.kind in ("integer", "flag"):
        plain, nullable = ("int64", "Int64") if column.kind == "integer" else ("bool", "boolean")
        return values.astype(nullable if values.isna().any() else plain)
    return values
