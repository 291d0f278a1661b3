"""Warn when an expression looks for a category that no row has."""

import unicodedata
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...core.errors import listing
from ...core.log import Log
from ...core.messages import message
from ..request import Level
from .column_values import ColumnValues
from .expressions import Column, Expression, TextColumn, label_numbers
from .summands import sought


def report_absent(
    expression: Expression, level: Level, column_values: ColumnValues, log: Log
) -> None:
    """Report each such category, since a misspelt one would lower the total without a sign."""
    for name, wanted in dict.fromkeys(sought(expression.tree)):
        source = column_values.finder.find(name, level)
        if source is None or isinstance(wanted, bool):
            continue
        column = column_values.column(source, source.level)
        found = message(
            "absent_category",
            "{flag} looks for {column} {wanted!r}, which no row of the {table} has.",
            flag=expression.flag,
            column=name,
            wanted=wanted,
            table=str(source.level),
        )
        if isinstance(column, TextColumn) and isinstance(wanted, str):
            if wanted not in column.labels:
                hint = _nearest(wanted, column.labels)
                log.warn("absent_label", "{found} {hint}", found=found, hint=hint)
        elif not _has_number(column, wanted):
            # A list of codes often holds some that a small inventory lacks.
            say = log.warn if np.isnan(label_numbers(pd.Index([wanted]))[0]) else log.note
            say(found)
    for name in expression.names:
        if (source := column_values.finder.find(name, level)) and source.expression:
            report_absent(source.expression, source.level, column_values, log)


def _has_number(column: Column, wanted: str | float) -> bool:
    numbers = label_numbers(column.labels) if isinstance(column, TextColumn) else column
    return bool(np.isclose(numbers, label_numbers(pd.Index([wanted]))[0], 1e-15, 0).any())


def _nearest(wanted: str, labels: pd.Index) -> str:
    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))

    known = {plain(label): label for label in labels}
    if near := get_close_matches(plain(wanted), known, n=1):
        return message("nearest_label", "Did you mean {label!r}?", label=known[near[0]])
    if labels.empty:
        return message("no_labels", "They have no value there.")
    return message("known_labels", "They have {labels}.", labels=listing(map(repr, labels)))
