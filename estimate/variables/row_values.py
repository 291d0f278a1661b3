"""Work out how much of a variable each tree, condition or plot adds per hectare.

This is where a tree's value is multiplied by its expansion factor, `per_ha`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, counted, listing, suggestion
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...core.units import ACRE_HA, FOOT_M
from ...core.us_units import in_us_units
from ..request import Level
from ..sample.measured_shares import SHARE_SLACK
from .absent_categories import report_absent
from .column_values import ColumnValues, is_missing
from .columns import ColumnFinder, ColumnSource
from .expressions import Expression

_BUILT_IN = ("trees", "basal_area", "area")
QMD = "qmd"
"""The quadratic mean diameter. Its rows hold squared diameters, whose mean over trees is taken."""


@dataclass(frozen=True)
class Variable:
    """What is summed, over the rows that pass `where`. `factor` converts it for the output."""

    name: str
    label: str
    level: Level
    source: ColumnSource | None = None
    factor: float = 1.0
    where: Expression | None = None
    is_qmd: bool = False

    @property
    def is_area(self) -> bool:
        return self.name == "area"


def find_variable(
    name: str, flag: str, finder: ColumnFinder, where: Expression | None, us: bool
) -> Variable:
    """What a name of `--value` or `--per` stands for."""
    if name == "area":
        return area_variable(
            Level.CONDITIONS if finder.has(Level.CONDITIONS) else Level.PLOTS, where, us
        )
    if name == QMD and finder.find(name) is None:  # the user's own column of that name comes first
        if flag != "--value" or not finder.has(Level.TREES):
            raise InputError(
                f"{QMD} is the trees' mean diameter. It needs trees, and is a --value."
            )
        dbh = finder.require("dbh_cm", f"{flag} {QMD}")
        return Variable(name, name, Level.TREES, dbh, squared_dbh_factor(us), where, is_qmd=True)
    if name in _BUILT_IN and finder.has(Level.TREES):
        if name == "trees":
            return Variable(name, name, Level.TREES, where=where)
        dbh = finder.require("dbh_cm", f"{flag} basal_area")
        return Variable(name, name, Level.TREES, dbh, FOOT_M**-2 if us else 1.0, where)
    if name in _BUILT_IN and finder.find(name) is None:
        raise InputError(
            f"{flag} {name} needs trees. Pass --trees, or the output of correct as FILE; or name "
            "a column of the plots with --value."
        )
    if finder.find(name) is None and "Did you mean" in (near := suggestion(name, _BUILT_IN)):
        raise InputError(f"{flag} {name!r} is not known. {near}")
    source = finder.require(name, flag)
    if source.level == Level.TREES and source.column == "per_ha":
        raise InputError(f"{flag} {name} would count each tree's {name} twice. Use {flag} trees.")
    label, factor = in_us_units(name) if us else (name, 1.0)
    return Variable(name, label, source.level, source, factor, where)


def squared_dbh_factor(us: bool) -> float:
    """What converts a squared diameter from cm² for the output."""
    return in_us_units("dbh_cm")[1] ** 2 if us else 1.0


def area_variable(level: Level, where: Expression | None, us: bool) -> Variable:
    """Area from the conditions' shares, or from the plots' measured shares."""
    return Variable("area", "area", level, None, 1 / ACRE_HA if us else 1.0, where)


class RowValues(NamedTuple):
    """What each row of a variable's table adds to its plot, and which rows count."""

    per_ha: Floats
    counts: Bools


def row_values(
    values: Sequence[Variable],
    per: Variable | None,
    column_values: ColumnValues,
    share: Floats,
    log: Log,
    count_trees: Bools | None = None,
) -> list[RowValues]:
    """Evaluate the values, then any denominator. Values of one table count the same rows.

    The `count_trees` need no value, since they get theirs later.
    """
    variables = [*values, *filter(None, [per])]
    tests: dict[tuple[Level, Expression | None], Floats] = {}
    found, lacks = [], []
    for variable in variables:
        if (key := (variable.level, variable.where)) not in tests:
            tests[key] = _test(variable, column_values, log)
        size, value = (
            _size(variable.level, column_values, share, variable),
            _value(variable, column_values, log),
        )
        may_count = (column_values.positions[variable.level] >= 0) & (size != 0) & (tests[key] != 0)
        if count_trees is not None and variable.level == Level.TREES:
            if (count_trees & may_count & np.isnan(tests[key])).any():
                raise InputError(
                    "--where tests a column that the count trees lack. Test only what was "
                    "recorded for every tree, such as its species."
                )
            value = np.where(count_trees, 0.0, value)
        lacks.append(may_count & (np.isnan(tests[key]) | np.isnan(value)))
        if lacks[-1].any():
            _report_missing(variable, column_values, lacks[-1], np.isnan(tests[key]), log)
        per_ha = size * value if variable.factor == 1 else size * value * variable.factor
        found.append(RowValues(per_ha, may_count))
        if variable.level == Level.CONDITIONS:
            _check_shares(column_values, size * may_count, share)
        if variable.where and not may_count.any():
            log.warn(
                "no_row_passes",
                "No row of the {table} passes {flag} {expression!r}.",
                table=str(variable.level),
                flag=variable.where.flag,
                expression=variable.where.text,
            )
    if not any(lacking.any() for lacking in lacks):
        return found
    of_trees = [at for at, variable in enumerate(variables) if variable.level == Level.TREES]
    skipped = _skipped({at: lacks[at] for at in of_trees}, values, per, log)
    for at in of_trees:
        found[at] = RowValues(
            np.where(lacks[at], 0.0, found[at].per_ha), found[at].counts & ~skipped
        )
    return found


def _skipped(
    lacks: dict[int, Bools], values: Sequence[Variable], per: Variable | None, log: Log
) -> Bools:
    """The trees that no measure counts. A ratio's two sides must be of the same trees."""
    of_per = lacks.get(len(values), np.False_)
    lacking = {values[at].name: rows | of_per for at, rows in lacks.items() if at < len(values)}
    if not lacking:
        return np.asarray(of_per)
    skipped = np.all(list(lacking.values()), axis=0)
    if short := [name for name, rows in lacking.items() if (rows != skipped).any()]:
        if per is not None and per.level == Level.TREES:
            raise InputError(
                f"Some trees lack {listing(short)} but have the other values, so the values cannot "
                f"share the denominator {per.name}. Estimate {short[0]} in a run of its own."
            )
        log.warn(
            "trees_lack_value",
            "The trees that lack {variables} add nothing to it, so its total is too low. They "
            "still count in the other values.",
            variables=listing(short),
        )
    return skipped


def _test(variable: Variable, column_values: ColumnValues, log: Log) -> Floats:
    if variable.where is None:
        return np.array(1.0)
    passes = variable.where.test(
        column_values.lookup(variable.level, variable.where.flag, variable.name)
    )
    report_absent(variable.where, variable.level, column_values, log)
    return passes


def _size(level: Level, column_values: ColumnValues, share: Floats, variable: Variable) -> Floats:
    """What multiplies a row's value. A plot's own value is already per hectare."""
    if level == Level.PLOTS:
        return share if variable.is_area else np.ones(len(share))
    return column_values.tables[level]["per_ha" if level == Level.TREES else "share"].to_numpy(
        float
    )


def _value(variable: Variable, column_values: ColumnValues, log: Log) -> Floats:
    if variable.source is None:
        return np.array(1.0)
    value = column_values.numbers(variable.source, f"--value {variable.name}")
    if variable.source.expression:
        report_absent(variable.source.expression, variable.level, column_values, log)
    if not (variable.is_qmd or variable.name == "basal_area") or variable.level != Level.TREES:
        return value
    trees = column_values.tables[Level.TREES]
    if "size_class" in trees:  # a seedling has a size class in place of a diameter
        value = np.where(np.isnan(value) & trees["size_class"].notna(), 0.0, value)
    return value**2 if variable.is_qmd else math.pi / 40_000 * value**2


def _report_missing(
    variable: Variable, column_values: ColumnValues, lacking: Bools, untested: Bools, log: Log
) -> None:
    level, table = variable.level, column_values.tables[variable.level]
    if variable.where and (lacking & untested).any():
        needs, sources = (
            variable.where.flag,
            column_values.finder.sources(variable.where.names, level),
        )
    else:
        needs = variable.name
        sources = column_values.finder.sources(
            [variable.source.column] if variable.source else [], level
        )
    empty = [
        p.column for p in sources if (is_missing(column_values.column(p, level)) & lacking).any()
    ]
    problem = (
        message(
            "missing_value", "no {columns}, which {user} needs", columns=listing(empty), user=needs
        )
        if empty
        else message(
            "no_finite_result",
            "no finite result for {user} (the log of 0, or a division by 0)",
            user=needs,
        )
    )
    advice = "Fill them in, or rule them out by another column in --where"
    if level == Level.TREES:
        log.drop_bad_rows(
            table, lacking, problem, column="plot_id", advice=advice, check=problem.code
        )
        return
    # Skipping a plot's or a condition's value would turn it into a measured zero.
    raise InputError(
        f"{source_of(table)}: {counted(lacking.sum(), 'row')} with {problem} "
        f"({first_rows(table, lacking, 'plot_id')}).\n{advice}. If a plot was not measured, set "
        "its `sampled` to 0, or leave it out of --visits."
    )


def _check_shares(column_values: ColumnValues, counted_shares: Floats, share: Floats) -> None:
    total = np.bincount(column_values.owners[Level.CONDITIONS], counted_shares, len(share))
    plots = column_values.tables[Level.PLOTS]
    if (over := total > plots["sampled"].to_numpy(float) + SHARE_SLACK).any():
        raise InputError(
            f"The conditions of {counted(over.sum(), 'plot')} cover more than was measured "
            f"(`sampled`): {listing(plots['plot_id'][over], most=3)}.\nA share is of the whole "
            "plot. Remove conditions that were not measured, or rule them out with --where."
        )
