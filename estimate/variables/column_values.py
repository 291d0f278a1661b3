"""Read a column's values, and pass those of plots and conditions down to their trees."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.errors import InputError, counted
from ...core.ids import loose_id
from ...core.log import first_rows, source_of
from ...core.rounding import as_typed
from ..request import Level
from ..sample.measured_shares import MeasuredTables
from .columns import ColumnFinder, ColumnSource
from .expressions import Column, Expression, Lookup, TextColumn, label_numbers


def as_column(series: pd.Series) -> Column:
    """Numbers as floats, and anything else as text."""
    if pd.api.types.is_numeric_dtype(series):
        numbers = series.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(numbers), np.nan, numbers) if np.isinf(numbers).any() else numbers
    codes, labels = pd.factorize(series)
    if labels.inferred_type == "boolean":
        return TextColumn(codes, labels).each(labels)
    merged, texts = pd.factorize(labels.astype("str"))
    return TextColumn(codes if len(texts) == len(labels) else np.append(merged, -1)[codes], texts)


def take(column: Column, rows: Ints) -> Column:
    """The values at `rows`, where -1 gives a missing one."""
    if isinstance(column, TextColumn):
        return TextColumn(np.append(column.codes, -1)[rows], column.labels)
    return np.append(column, np.nan)[rows]


def is_missing(column: Column) -> Bools:
    """Where a column has no value."""
    return column.codes < 0 if isinstance(column, TextColumn) else np.isnan(column)


def shared_codes(left: pd.Series, right: pd.Series) -> tuple[Ints, Ints, int]:
    """Number the labels of two tables alike, however each spells them. Missing ones get 0."""
    (ours, first), (theirs, second) = pd.factorize(left), pd.factorize(right)
    codes, labels = pd.factorize(pd.Index([loose_id(str(name)) for name in (*first, *second)]))
    ours = np.append(codes[: len(first)] + 1, 0)[ours]
    return ours, np.append(codes[len(first) :] + 1, 0)[theirs], len(labels) + 1


class ColumnValues:
    """Reads columns of the measured tables, and knows each row's plot in the sample."""

    def __init__(self, measured: MeasuredTables, finder: ColumnFinder, rows: Ints) -> None:
        self.tables, self.owners, self.finder = measured.tables, measured.owners, finder
        position = np.full(len(measured.share), -1)
        position[rows.ravel()] = np.arange(rows.size)
        self.positions = {level: position[owner] for level, owner in self.owners.items()}
        """Each row's plot, counted on through the dates; -1 if it is not in the sample."""
        self._own: dict[ColumnSource, Column] = {}

    def lookup(self, level: Level, flag: str, value: str = "") -> Lookup:
        """The columns that the rows of `level` can see."""
        return lambda name: self.column(self.finder.require(name, flag, level, value), level)

    def column(self, source: ColumnSource, level: Level) -> Column:
        """A column's value for each row of `level`."""
        if source not in self._own:
            self._own[source] = self._read(source)
        return self.spread(self._own[source], source, level)

    def spread(self, column: Column, source: ColumnSource, level: Level) -> Column:
        """Give a plot's or a condition's values to the rows that stand on it."""
        if source.level == level:
            return column
        if source.level == Level.PLOTS:
            return take(column, self.owners[level])
        of_trees, first = self._conditions
        self._check_link(column, source, of_trees, first)
        return take(column, of_trees)

    def numbers(self, source: ColumnSource, flag: str) -> np.ndarray:
        """A column that must hold numbers, on its own table's rows."""
        column = self.column(source, source.level)
        if not isinstance(column, TextColumn):
            return column
        return np.asarray(
            Expression.parse(f"+`{source.column}`", flag).evaluate(lambda _: column), float
        )

    def _read(self, source: ColumnSource) -> Column:
        table = self.tables[source.level]
        if source.expression is None:
            column = as_column(table[source.column])
        else:
            column = source.expression.evaluate(self.lookup(source.level, source.expression.flag))
        if source.factor != 1:
            numbers = (
                column.each(label_numbers(column.labels))
                if isinstance(column, TextColumn)
                else column
            )
            column = as_typed(numbers * source.factor)
        if isinstance(column, TextColumn):
            return TextColumn(np.broadcast_to(column.codes, len(table)), column.labels)
        return np.broadcast_to(column, len(table))

    @cached_property
    def _conditions(self) -> tuple[Ints, Ints]:
        """For each tree, and for each condition row, the first condition row with its keys."""
        trees, conditions = self.tables[Level.TREES], self.tables[Level.CONDITIONS]
        ours, theirs = self.owners[Level.CONDITIONS], self.owners[Level.TREES]
        for key in ("condition", "subplot"):
            if key in trees and key in conditions and conditions[key].notna().all():
                left, right, size = shared_codes(conditions[key], trees[key])
                ours, theirs = ours * size + left, theirs * size + right
        for name, of_conditions in self.finder.repeated_conditions.items():
            if trees[name].notna().all():  # it tells a plot's conditions apart as a label would
                pair = conditions[of_conditions].convert_dtypes(), trees[name].convert_dtypes()
                left, right, size = shared_codes(*pair)
                ours, theirs = ours * size + left, theirs * size + right
        keys, first, inverse = np.unique(ours, return_index=True, return_inverse=True)
        of_trees = np.append(first, -1)[pd.Index(keys).get_indexer(pd.Index(theirs))]
        # A plot with one condition needs no label on its trees.
        owner = self.owners[Level.CONDITIONS]
        alone = np.full(len(self.owners[Level.PLOTS]), -1)
        single = np.bincount(owner)[owner] == 1
        alone[owner[single]] = np.flatnonzero(single)
        if "condition" in trees:
            of_trees = np.where(
                trees["condition"].isna(), alone[self.owners[Level.TREES]], of_trees
            )
        return of_trees, first[inverse]

    def _check_link(
        self, column: Column, source: ColumnSource, of_trees: Ints, first: Ints
    ) -> None:
        values = (
            column.codes if isinstance(column, TextColumn) else np.nan_to_num(column, nan=np.inf)
        )
        mixed = np.append(np.bincount(first, values != values[first], len(first)) > 0, True)
        trees = self.tables[Level.TREES]
        lost = mixed[of_trees] & (self.positions[Level.TREES] >= 0) & (trees["per_ha"] != 0)
        if lost.any():
            raise InputError(
                f"{source_of(trees)}: the {source.column} of {counted(lost.sum(), 'tree')} is not "
                f"known, as they fit no one row of {source_of(self.tables[Level.CONDITIONS])} "
                f"({first_rows(trees, lost, 'plot_id')}).\n"
                "Give both tables a column `condition`, with a row for each tree's condition."
            )
