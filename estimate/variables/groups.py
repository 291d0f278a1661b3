"""The groups of `--by`: a column's values, or classes of a number, such as `dbh_cm:10`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...core.ids import natural_key
from ...core.rounding import as_typed
from ..request import Level
from .column_values import ColumnValues
from .columns import ColumnFinder, ColumnSource
from .expressions import Column, TextColumn

MISSING = "(missing)"
# 17.78 cm is in the class that starts at 7 in, whichever way the conversion rounds.
_EDGE = 1e-12


class GroupBy(NamedTuple):
    """One `--by`. One number is the width of its classes, and several are their limits."""

    name: str
    numbers: tuple[float, ...] = ()

    @staticmethod
    def parse(text: str, finder: ColumnFinder) -> "GroupBy":
        name, colon, classes = text.rpartition(":")
        if not colon or finder.find(text.strip("`")):
            return GroupBy(text.strip("`"))
        try:
            numbers = tuple(float(item) for item in classes.split(","))
        except ValueError:
            numbers = (math.nan,)
        rising = np.diff(numbers, prepend=0.0 if len(numbers) == 1 else -math.inf) > 0
        if not (rising.all() and np.isfinite(numbers).all()):
            raise InputError(
                f"--by {text}: after the colon comes a class width, as in dbh_cm:10, or rising "
                "limits, as in dbh_cm:10,20,40, in the column's own unit."
            )
        return GroupBy(name.strip().strip("`"), numbers)


def _classes(values: Floats, numbers: tuple[float, ...]) -> TextColumn:
    values = values + np.abs(values) * _EDGE
    if len(numbers) > 1:
        edges = [-math.inf, *numbers, math.inf]
        codes = np.where(np.isnan(values), -1, np.searchsorted(numbers, values, side="right"))
        limits = list(pairwise(edges))
    else:
        width = max(numbers)
        codes, found = pd.factorize(np.floor(values / width), sort=True)
        limits = [(step * width, (step + 1) * width) for step in found]
    return TextColumn(codes, pd.Index([f"[{low + 0:.10g}, {high:.10g})" for low, high in limits]))


def lower_limit(label: str) -> float:
    """Where a class starts, which sorts the classes. The class of missing values comes last.

    >>> lower_limit("[12.5, 15)"), lower_limit(MISSING)
    (12.5, inf)
    """
    return math.inf if label == MISSING else float(label[1:].partition(",")[0])


def _sorted(column: Column) -> TextColumn:
    """Codes in the order of their labels."""
    if not isinstance(column, TextColumn):
        codes, found = pd.factorize(column)
        labels, merged = np.unique(as_typed(found), return_inverse=True)
        codes = np.append(merged, -1)[codes]
        whole = (labels % 1 == 0).all() and (np.abs(labels) < 2**53).all()
        return TextColumn(codes, pd.Index(labels.astype(int) if whole else labels))
    order = sorted(range(len(column.labels)), key=lambda i: natural_key(column.labels[i]))
    return TextColumn(np.append(np.argsort(order), -1)[column.codes], column.labels[order])


@dataclass(frozen=True, eq=False)
class Grouping:
    """Gives each row one whole number, whose digits are its groups in the `--by` columns."""

    column_values: ColumnValues
    by: tuple[GroupBy, ...]
    sources: tuple[ColumnSource, ...]
    columns: tuple[TextColumn, ...]

    @staticmethod
    def of(
        column_values: ColumnValues, by: Sequence[GroupBy], within: Level, value: str
    ) -> "Grouping":
        """`within` is the widest table of the values, one of which is `value`."""
        sources = tuple(column_values.finder.require(one.name, "--by", within, value) for one in by)
        columns = tuple(
            _classes(column_values.numbers(source, f"--by {one.name}"), one.numbers)
            if one.numbers
            else _sorted(column_values.column(source, source.level))
            for one, source in zip(by, sources, strict=True)
        )
        if math.prod(len(column.labels) + 1 for column in columns) >= 2**62:
            raise InputError("--by makes too many groups. Use classes, as in dbh_cm:10.")
        return Grouping(column_values, tuple(by), sources, columns)

    def keys(self, level: Level, rows: Bools, upto: int = Level.TREES) -> Ints:
        """The key of each marked row. Columns of tables beyond `upto` are left out."""
        keys = np.zeros(np.count_nonzero(rows), np.int64)
        for source, column in zip(self.sources, self.columns, strict=True):
            keys *= len(column.labels) + 1
            if source.level <= upto:
                spread = self.column_values.spread(column, source, level)
                assert isinstance(spread, TextColumn)
                codes = spread.codes[rows]
                codes[codes < 0] = len(column.labels)
                keys += codes
        return keys

    def _digits(self, keys: Ints) -> Iterable[Ints]:
        shape = [len(column.labels) + 1 for column in self.columns]
        return np.unravel_index(keys, shape) if shape else ()

    def coarser(self, keys: Ints, upto: int) -> Ints:
        """The keys without the columns of tables beyond `upto`."""
        coarse = np.zeros(len(keys), np.int64)
        for source, column, digit in zip(
            self.sources, self.columns, self._digits(keys), strict=True
        ):
            coarse = coarse * (len(column.labels) + 1) + digit * (source.level <= upto)
        return coarse

    def labels(self, keys: Ints) -> pd.DataFrame:
        """The `--by` columns of the groups with these keys."""
        table = pd.DataFrame(index=range(len(keys)))
        for one, column, digit in zip(self.by, self.columns, self._digits(keys), strict=True):
            labels = column.labels
            if (digit == len(labels)).any():
                labels = labels.astype("str").append(pd.Index([MISSING]))
            table[one.name] = labels[digit]
        return table
