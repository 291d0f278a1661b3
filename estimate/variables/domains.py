"""Which groups get a row in the estimates, and which rows of the tables count towards each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import InputError, listing
from ...core.log import Log
from ..request import EstimateRequest
from .column_values import ColumnValues
from .columns import Level
from .expressions import Column
from .groups import MISSING, Grouping
from .requested import RequestedVariables
from .row_values import RowValues, Variable

MOST_ROWS = 5_000_000


class Domains(NamedTuple):
    """The groups, and who is in them."""

    labels: pd.DataFrame
    per_groups: Ints
    """Each group's group in the denominator."""
    of_rows: list[Ints]
    """For each measure, the group of each row that counts. Values of one table share an array."""


def assign_domains(
    question: RequestedVariables,
    request: EstimateRequest,
    records: ColumnValues,
    amounts: list[RowValues],
    parts: int,
    log: Log,
) -> Domains:
    """Find the groups that occur, and number them in the order of their labels."""
    widest = min(question.values, key=lambda measure: measure.level)
    grouping = Grouping.of(records, question.by, widest.level, widest.name)
    counts = {m.level: amount.counts for m, amount in zip(question.values, amounts, strict=False)}
    keys = {level: pd.factorize(grouping.keys(level, rows)) for level, rows in counts.items()}
    seen = [_bare_groups(grouping, widest), *(distinct for _, distinct in keys.values())]
    found = np.unique(np.concatenate(seen))
    if not len(found):
        raise InputError(
            f"No row of the {widest.level} counts, so --by has no group to show. See --where."
        )
    if len(found) * (parts + 1) * len(question.values) > MOST_ROWS:
        raise InputError(
            f"--by makes {len(found):,} groups, and so over {MOST_ROWS:,} estimates. "
            "Use classes, as in dbh_cm:10, or fewer groups at a time with --where."
        )
    labels = grouping.labels(found)
    if lacking := [name for name in labels if (labels[name] == MISSING).any()]:
        log.warn(f"Rows with no {listing(lacking)} are in the group {MISSING}.")
    groups = {level: np.searchsorted(found, key)[codes] for level, (codes, key) in keys.items()}
    of_rows = [groups[measure.level] for measure in question.values]
    if question.per is None:
        return Domains(labels, found, of_rows)
    # A known total is that of the whole denominator, which the groups then do not divide.
    upto = question.per.level if request.known_total is None else -1
    coarse, per_groups = np.unique(grouping.coarser(found, upto), return_inverse=True)
    at = pd.Index(coarse).get_indexer(grouping.keys(question.per.level, amounts[-1].counts, upto))
    return Domains(labels, per_groups, [*of_rows, np.where(at < 0, len(coarse), at)])


def _bare_groups(grouping: Grouping, value: Variable) -> Ints:
    """Groups of ground get a row even if they hold no tree, unless `--where` rules them out."""
    if not grouping.places:
        return np.zeros(1, np.int64)
    records, level = grouping.records, max(place.level for place in grouping.places)
    if level == Level.TREES:
        return np.zeros(0, np.int64)
    rows = records.positions[level] >= 0
    if value.where is not None:

        def seen(name: str) -> Column:
            place = records.names.place(name, "--where", value.level)
            return records.column(place, level) if place.level <= level else np.array(np.nan)

        rows = rows & (value.where.test(seen) != 0)
    keys = np.unique(grouping.keys(level, rows))
    return keys[~(grouping.labels(keys) == MISSING).any(axis=1).to_numpy()]
