"""A category that an expression looks for, and that no row has."""

import unicodedata
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...core.errors import listing
from ...core.log import Log
from .column_values import ColumnValues
from .columns import Level
from .expressions import Column, Expression, TextColumn, label_numbers
from .summands import sought


def report_absent(expression: Expression, level: Level, records: ColumnValues, log: Log) -> None:
    """A misspelt category matches nothing, and the total then lacks its rows without a sign."""
    for name, wanted in dict.fromkeys(sought(expression.tree)):
        place = records.names.find(name, level)
        if place is None or isinstance(wanted, bool):
            continue
        column = records.column(place, place.level)
        found = f"{expression.flag} looks for {name} {wanted!r}, which no row of the {place.level}"
        if isinstance(column, TextColumn) and isinstance(wanted, str):
            if wanted not in column.labels:
                log.warn(f"{found} has. {_nearest(wanted, column.labels)}")
        elif not _has_number(column, wanted):
            # A list of codes often holds some that a small inventory lacks.
            say = log.warn if np.isnan(label_numbers(pd.Index([wanted]))[0]) else log.note
            say(f"{found} has.")
    for name in expression.names:
        if (place := records.names.find(name, level)) and place.expression:
            report_absent(place.expression, place.level, records, log)


def _has_number(column: Column, wanted: str | float) -> bool:
    numbers = label_numbers(column.labels) if isinstance(column, TextColumn) else column
    return bool(np.isclose(numbers, label_numbers(pd.Index([wanted]))[0], 1e-15, 0).any())


def _nearest(wanted: str, labels: pd.Index) -> str:
    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))

    known = {plain(label): label for label in labels}
    if near := get_close_matches(plain(wanted), known, n=1):
        return f"Did you mean {known[near[0]]!r}?"
    return f"They have {listing(map(repr, labels)) or 'no value there'}."
