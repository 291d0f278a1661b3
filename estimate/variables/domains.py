"""Find the domains that get a row in the estimates, and the domain of each tree or plot."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import InputError, listing
from ...core.log import Log
from ..request import EstimateRequest, Level
from .column_values import ColumnValues
from .expressions import Column
from .groups import MISSING, Grouping
from .requested import RequestedVariables
from .row_values import RowValues, Variable

MOST_ROWS = 5_000_000
# Each group has a value on every plot, and this many of those take about half a minute.
_MOST_PLOT_VALUES = 10**9
_MANY_GROUPS = 20_000


class Domains(NamedTuple):
    """The `--by` columns of each domain, and the domain of each row that counts."""

    labels: pd.DataFrame
    per_groups: Ints
    """Each group's group in the denominator."""
    of_rows: list[Ints]
    """For each variable, the domain of each row that counts. Those of one table share an array."""


def assign_domains(
    requested: RequestedVariables,
    request: EstimateRequest,
    column_values: ColumnValues,
    amounts: list[RowValues],
    parts: int,
    log: Log,
) -> Domains:
    """Find the groups that occur, and number them in the order of their labels."""
    widest = min(requested.values, key=lambda variable: variable.level)
    grouping = Grouping.of(column_values, requested.by, widest.level, widest.name)
    counts = {m.level: amount.counts for m, amount in zip(requested.values, amounts, strict=False)}
    keys = {level: pd.factorize(grouping.keys(level, rows)) for level, rows in counts.items()}
    seen = [_bare_groups(grouping, widest), *(distinct for _, distinct in keys.values())]
    found = np.unique(np.concatenate(seen))
    if not len(found):
        raise InputError(
            f"No row of the {widest.level} counts, so --by has no group to show. See --where."
        )
    if len(found) * (parts + 1) * len(requested.values) > MOST_ROWS:
        raise InputError(
            f"--by makes {len(found):,} groups, and so over {MOST_ROWS:,} estimates. "
            "Use classes, as in dbh_cm:10, or fewer groups at a time with --where."
        )
    labels = grouping.labels(found)
    _refuse_a_group_a_tree(grouping, labels, len(column_values.positions[Level.PLOTS]))
    if lacking := [name for name in labels if (labels[name] == MISSING).any()]:
        log.warn(
            "missing_group",
            "Rows with no {columns} are in the group {group}.",
            columns=listing(lacking),
            group=MISSING,
        )
    groups = {level: np.searchsorted(found, key)[codes] for level, (codes, key) in keys.items()}
    of_rows = [groups[variable.level] for variable in requested.values]
    if requested.per is None:
        return Domains(labels, found, of_rows)
    # A known total is that of the whole denominator, which the groups then do not divide.
    upto = requested.per.level if request.known_total is None else -1
    coarse, per_groups = np.unique(grouping.coarser(found, upto), return_inverse=True)
    at = pd.Index(coarse).get_indexer(
        pd.Index(grouping.keys(requested.per.level, amounts[-1].counts, upto))
    )
    return Domains(labels, per_groups, [*of_rows, np.where(at < 0, len(coarse), at)])


def _refuse_a_group_a_tree(grouping: Grouping, labels: pd.DataFrame, plots: int) -> None:
    """A column with more values than there are plots is a measurement or a tag, and no class."""
    for name in (one.name for one in grouping.by if len(labels) * plots > _MOST_PLOT_VALUES):
        if (count := labels[name].nunique()) > max(plots, _MANY_GROUPS):
            raise InputError(
                f"--by {name} makes {count:,} groups from {plots:,} plots, which is too many to "
                f"estimate. Use wide classes, as in --by {name}:10, or fewer groups at a time "
                "with --where."
            )


def _bare_groups(grouping: Grouping, value: Variable) -> Ints:
    """List the domains of land, which get a row even without trees unless `--where` fails."""
    if not grouping.sources:
        return np.zeros(1, np.int64)
    column_values, level = grouping.column_values, max(source.level for source in grouping.sources)
    if level == Level.TREES:
        return np.zeros(0, np.int64)
    rows = column_values.positions[level] >= 0
    if value.where is not None:

        def seen(name: str) -> Column:
            source = column_values.finder.require(name, "--where", value.level)
            return (
                column_values.column(source, level) if source.level <= level else np.array(np.nan)
            )

        rows = rows & (value.where.test(seen) != 0)
    keys = np.unique(grouping.keys(level, rows))
    return keys[~(grouping.labels(keys) == MISSING).any(axis=1).to_numpy()]
