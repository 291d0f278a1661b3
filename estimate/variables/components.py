"""Split each plot's change into survivor growth, ingrowth, mortality and cut.

With `w` a tree's `per_ha` and `y` its value, it starts as `w1 y1` and ends as `w2 y2`. Each of
those two amounts goes wholly to the components, so that on every plot and in every group

    end - start = survivor growth + ingrowth - mortality - cut
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log
from ..measured_plots import CheckedInventory
from ..request import EstimateRequest, Inventory, Level
from ..sample.tree_status import CUT, LIVE
from .column_values import ColumnValues
from .domains import Domains
from .ingrowth import ingrowth_share
from .plot_sums import PlotSums, RowsByDomain
from .remeasurement_checks import check_remeasurement
from .row_values import RowValues
from .tags import MatchedTrees, match_trees

COMPONENTS = ("survivor_growth", "ingrowth", "mortality", "cut", "net")
_GROWTH, _INGROWTH, _MORTALITY, _CUT, _NET = range(len(COMPONENTS))
_FIRST_YEAR = 1000
"""A lower `year` is the number of a census."""


class ComponentSums(NamedTuple):
    """The groups, each repeated for its components, and the plots' sums in them."""

    groups: pd.DataFrame
    per_groups: Ints
    plot_sums: tuple[PlotSums, ...]


def component_sums(
    inventory: Inventory,
    checked: CheckedInventory,
    request: EstimateRequest,
    column_values: ColumnValues,
    rows: Ints,
    amounts: Sequence[RowValues],
    domains: Domains,
    log: Log,
) -> ComponentSums:
    """Turn the trees of two visits into components, which are then estimated like any plot value.

    `rows` holds each plot's second and first visit. A denominator is taken at the first.
    """
    requested, plots = checked.requested, checked.measured.tables[Level.PLOTS]
    in_years = _has_years(plots["year"].iloc[rows.ravel()], request)
    counts, size = amounts[0].counts, len(COMPONENTS)
    values = [np.where(counts, amount.per_ha, 0.0) for amount in amounts[: len(requested.values)]]
    trees = match_trees(checked.measured, rows, np.any(values, axis=0))
    group = np.full(len(counts), -1)
    group[counts] = domains.of_rows[0]
    names = (
        plots["design"].iloc[checked.measured.owners[Level.TREES]] if "design" in plots else None
    )
    share = _entering_share(trees, counts, inventory, names, log)
    check_remeasurement(
        trees, counts & trees.table["tree_id"].notna().to_numpy(), share > 0, log, in_years=in_years
    )
    _report_moves(trees, group, request, log)

    first, second = (np.flatnonzero(counts & visit) for visit in (trees.is_first, trees.is_second))
    fate, entering = trees.fate[first], second[share[second] > 0]
    loss = np.select([fate == LIVE, fate == CUT], [_GROWTH, _CUT], _MORTALITY)
    entries = [  # rows of the trees, their component, and what multiplies their amount
        (first, loss, np.where(loss == _GROWTH, -1.0, 1.0)),
        (second, _GROWTH, 1 - share[second]),
        (entering, _INGROWTH, share[entering]),
        (first, _NET, -1.0),
        (second, _NET, 1.0),
    ]
    row, component, factor = map(
        np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    )
    factor = factor / trees.years[row] if request.annual else factor
    by_domain = RowsByDomain.of(
        group[row] * size + component, trees.plot[row], np.ones(len(row), bool), None
    )
    sums = [PlotSums(by_domain, _netted(trees, group, value)[row] * factor) for value in values]
    if requested.per is not None:
        position, per = column_values.positions[requested.per.level] - rows.shape[1], amounts[-1]
        at_start = per.counts & (position >= 0)
        of_rows = domains.of_rows[-1][at_start[per.counts]]
        sums.append(PlotSums(RowsByDomain.of(of_rows, position, at_start, None), per.per_ha))
    labels = domains.labels.rename(columns={"component": "component_input"})
    groups = labels.merge(pd.DataFrame({"component": COMPONENTS}), how="cross")
    return ComponentSums(groups, np.repeat(domains.per_groups, size), tuple(sums))


def _has_years(years: pd.Series, request: EstimateRequest) -> bool:
    in_years = bool(years.min() >= _FIRST_YEAR)
    if request.annual and not in_years:
        raise InputError(
            "--annual divides by the years between visits, but the visits are numbered "
            f"{listing(f'{year:g}' for year in np.unique(years))}. Put each visit's calendar year "
            "in `year`, or leave --annual out."
        )
    return in_years


def _entering_share(
    trees: MatchedTrees, counts: Bools, inventory: Inventory, names: pd.Series | None, log: Log
) -> Floats:
    """Give each row's weight as ingrowth, over its own. It is zero unless the tree newly counts.

    A tree that was tallied before, and only now passes `--where`, enters at its first weight.
    """
    per_ha = trees.numbers("per_ha")
    enters = trees.is_second & counts & ~trees.of_partner(counts, False)
    before = trees.of_partner(per_ha, 0.0)
    is_new = enters & (before == 0)
    share = np.divide(before, per_ha, out=np.zeros(len(per_ha)), where=enters)
    return np.where(is_new, ingrowth_share(trees, is_new, inventory.designs, names, log), share)


def _netted(trees: MatchedTrees, group: Ints, amount: Floats) -> Floats:
    """Subtract a survivor's first amount from its second, so that no change is exactly zero."""
    stays = (group >= 0) & (trees.of_partner(group, -1) == group)
    return np.where(stays, trees.is_second * (amount - trees.of_partner(amount, 0.0)), amount)


def _report_moves(trees: MatchedTrees, group: Ints, request: EstimateRequest, log: Log) -> None:
    survivors = trees.is_first & (group >= 0) & (trees.fate == LIVE)
    later = trees.of_partner(group, -1)
    if moved := int((survivors & (later >= 0) & (later != group)).sum()):
        log.note(
            "survivors_changed_group",
            "{trees} changed group. Survivor growth loses each in its old group, and gains it in "
            "its new one.",
            trees=counted(moved, "surviving tree"),
        )
    still_tallied = trees.of_partner(trees.numbers("per_ha"), 0.0) > 0
    by_size = request.where is not None and set(request.where.names) <= {"dbh_cm", "dbh_in"}
    if (left := int((survivors & (later < 0) & still_tallied).sum())) and not by_size:
        log.warn(
            "survivors_left_domain",
            "{trees} counted at the first visit and not at the second, without being marked dead "
            "or cut. They lower survivor growth. If they died, say so in a column `status`.",
            trees=counted(left, "tree"),
        )
