"""What can be estimated, and how much of it each tree, condition or plot holds per hectare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, counted, listing, suggestion
from ...core.log import Log, first_rows, source_of
from ...core.units import ACRE_HA, FOOT_M
from ..sample.measured_shares import SHARE_SLACK
from .absent_categories import report_absent
from .column_values import ColumnValues, is_missing
from .columns import ColumnFinder, ColumnSource, Level, in_us_units
from .expressions import Expression

_BUILT_IN = ("trees", "basal_area", "area")


@dataclass(frozen=True)
class Variable:
    """A value, limited by `where`. `factor` takes it to the units of the output."""

    name: str
    label: str
    level: Level
    place: ColumnSource | None = None
    factor: float = 1.0
    where: Expression | None = None

    @property
    def is_area(self) -> bool:
        return self.name == "area"


def find_variable(
    name: str, flag: str, names: ColumnFinder, where: Expression | None, us: bool
) -> Variable:
    """What a name of `--value` or `--per` stands for."""
    if name == "area":
        return area_variable(
            Level.CONDITIONS if names.has(Level.CONDITIONS) else Level.PLOTS, where, us
        )
    if name in _BUILT_IN and names.has(Level.TREES):
        if name == "trees":
            return Variable(name, name, Level.TREES, where=where)
        dbh = names.place("dbh_cm", f"{flag} basal_area")
        return Variable(name, name, Level.TREES, dbh, FOOT_M**-2 if us else 1.0, where)
    if name in _BUILT_IN and names.find(name) is None:
        raise InputError(
            f"{flag} {name} needs trees. Pass --trees, or the output of correct as FILE; or name "
            "a column of the plots with --value."
        )
    if names.find(name) is None and "Did you mean" in (near := suggestion(name, _BUILT_IN)):
        raise InputError(f"{flag} {name!r} is not known. {near}")
    place = names.place(name, flag)
    if place.level == Level.TREES and place.column == "per_ha":
        raise InputError(f"{flag} {name} would count each tree's {name} twice. Use {flag} trees.")
    label, factor = in_us_units(name) if us else (name, 1.0)
    return Variable(name, label, place.level, place, factor, where)


def area_variable(level: Level, where: Expression | None, us: bool) -> Variable:
    """Area from the conditions' shares, or from the plots' measured shares."""
    return Variable("area", "area", level, None, 1 / ACRE_HA if us else 1.0, where)


class RowValues(NamedTuple):
    """What each row of a measure's table adds to its plot, and the rows that count."""

    per_ha: Floats
    counts: Bools


def row_values(
    values: Sequence[Variable], per: Variable | None, records: ColumnValues, share: Floats, log: Log
) -> list[RowValues]:
    """Evaluate the values, then any denominator. Values of one table count the same rows."""
    measures = [*values, *filter(None, [per])]
    tests: dict[tuple[Level, Expression | None], Floats] = {}
    found, lacks = [], []
    for measure in measures:
        if (key := (measure.level, measure.where)) not in tests:
            tests[key] = _test(measure, records, log)
        size, value = _size(measure.level, records, share, measure), _value(measure, records, log)
        may_count = (records.positions[measure.level] >= 0) & (size != 0) & (tests[key] != 0)
        lacks.append(may_count & (np.isnan(tests[key]) | np.isnan(value)))
        if lacks[-1].any():
            _report_missing(measure, records, lacks[-1], np.isnan(tests[key]), log)
        per_ha = size * value if measure.factor == 1 else size * value * measure.factor
        found.append(RowValues(per_ha, may_count))
        if measure.level == Level.CONDITIONS:
            _check_shares(records, size * may_count, share)
        if measure.where and not may_count.any():
            log.warn(
                f"No row of the {measure.level} passes {measure.where.flag} {measure.where.text!r}."
            )
    if not any(lacking.any() for lacking in lacks):
        return found
    of_trees = [at for at, measure in enumerate(measures) if measure.level == Level.TREES]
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
            f"The trees that lack {listing(short)} add nothing to it, so its total is too low. "
            "They still count in the other values."
        )
    return skipped


def _test(measure: Variable, records: ColumnValues, log: Log) -> Floats:
    if measure.where is None:
        return np.array(1.0)
    passes = measure.where.test(records.lookup(measure.level, measure.where.flag, measure.name))
    report_absent(measure.where, measure.level, records, log)
    return passes


def _size(level: Level, records: ColumnValues, share: Floats, measure: Variable) -> Floats:
    """What multiplies a row's value. A plot's own value is already per hectare."""
    if level == Level.PLOTS:
        return share if measure.is_area else np.ones(len(share))
    return records.tables[level]["per_ha" if level == Level.TREES else "share"].to_numpy(float)


def _value(measure: Variable, records: ColumnValues, log: Log) -> Floats:
    if measure.place is None:
        return np.array(1.0)
    value = records.numbers(measure.place, f"--value {measure.name}")
    if measure.place.expression:
        report_absent(measure.place.expression, measure.level, records, log)
    if measure.name != "basal_area" or measure.level != Level.TREES:
        return value
    trees = records.tables[Level.TREES]
    if "size_class" in trees:  # a seedling has a size class in place of a diameter
        value = np.where(np.isnan(value) & trees["size_class"].notna(), 0.0, value)
    return math.pi / 40_000 * value**2


def _report_missing(
    measure: Variable, records: ColumnValues, lacking: Bools, untested: Bools, log: Log
) -> None:
    level, table = measure.level, records.tables[measure.level]
    if measure.where and (lacking & untested).any():
        needs, places = measure.where.flag, records.names.sources(measure.where.names, level)
    else:
        needs = measure.name
        places = records.names.sources([measure.place.column] if measure.place else [], level)
    empty = [p.column for p in places if (is_missing(records.column(p, level)) & lacking).any()]
    problem = (
        f"no {listing(empty)}, which {needs} needs"
        if empty
        else f"no finite result for {needs} (the log of 0, or a division by 0)"
    )
    advice = "Fill them in, or rule them out by another column in --where"
    if level == Level.TREES:
        log.drop_bad_rows(table, lacking, problem, column="plot_id", advice=advice)
        return
    # Skipping a plot's or a condition's value would turn it into a measured zero.
    raise InputError(
        f"{source_of(table)}: {counted(lacking.sum(), 'row')} with {problem} "
        f"({first_rows(table, lacking, 'plot_id')}).\n{advice}. If a plot was not measured, set "
        "its `sampled` to 0, or leave it out of --visits."
    )


def _check_shares(records: ColumnValues, counted_shares: Floats, share: Floats) -> None:
    total = np.bincount(records.owners[Level.CONDITIONS], counted_shares, len(share))
    plots = records.tables[Level.PLOTS]
    if (over := total > plots["sampled"].to_numpy(float) + SHARE_SLACK).any():
        raise InputError(
            f"The conditions of {counted(over.sum(), 'plot')} cover more than was measured "
            f"(`sampled`): {listing(plots['plot_id'][over], most=3)}.\nA share is of the whole "
            "plot. Remove conditions that were not measured, or rule them out with --where."
        )
