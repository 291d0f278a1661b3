"""List the remeasured trees that an analyst should look at. All of them still count."""

import numpy as np

from ...core.arrays import Bools
from ...core.errors import InputError, counted
from ...core.log import Log, source_of
from ...core.messages import message
from ..sample.tree_status import LIVE
from .tags import MatchedTrees

_MOST_GROWTH_CM_A_YEAR = 5.0
_MOST_SHRINKAGE_CM, _MOST_SHRINKAGE_SHARE = 2.0, 0.1
_LONGEST_CENSUS_YEARS = 10.0
_ENOUGH_TREES = 5
"""With so many trees at each visit, some tag should be found at both."""


def check_remeasurement(
    trees: MatchedTrees, counts: Bools, is_ingrowth: Bools, log: Log, *, in_years: bool
) -> None:
    """Add to `checks`. Unless `in_years`, the visits are numbered, and the interval not known."""
    _refuse_new_tags(trees, counts)
    dbh_cm = trees.numbers("dbh_cm")
    before_cm, now = trees.of_partner(dbh_cm, np.nan), trees.is_second & counts
    growth_cm = dbh_cm - before_cm
    most_cm = _MOST_GROWTH_CM_A_YEAR * (trees.years if in_years else _LONGEST_CENSUS_YEARS)
    shrank = -growth_cm > np.maximum(_MOST_SHRINKAGE_CM, _MOST_SHRINKAGE_SHARE * before_cm)
    survived = trees.is_second & trees.of_partner(counts & (trees.fate == LIVE), False)
    least_cm = np.min(dbh_cm, where=counts & (dbh_cm > 0), initial=np.inf)

    lost = trees.is_first & counts & (trees.fate < 0)
    revived = now & trees.was_gone
    impossible = (survived | now) & ((growth_cm > most_cm) | shrank)
    missed = is_ingrowth & (trees.partner < 0) & ~revived & (dbh_cm - least_cm > most_cm)
    changes = [
        message("dbh_change", "its dbh went from {first:.4g} to {last:.4g} cm", first=a, last=b)
        for a, b in zip(before_cm[impossible], dbh_cm[impossible], strict=True)
    ]
    found = {
        "lost_tag": (lost, message("lost_tag", "it was not found again, and counts as mortality")),
        "back_to_life": (
            revived,
            message("back_to_life", "it is live, but was dead, cut or lost at an earlier visit"),
        ),
        "impossible_growth": (impossible, changes),
        "missed_tree": (
            missed,
            message("missed_tree", "it is too large for ingrowth, and was probably missed before"),
        ),
    }
    for check, (rows, detail) in found.items():
        if rows.any():
            listed = trees.table.loc[rows, ["plot_id", "tree_id"]]
            log.check(check, detail, plot_id=listed["plot_id"], tree_id=listed["tree_id"])
    if lost.any():
        # Without a status, leaving a tree out is the only way to say that it died.
        (log.warn if trees.has_status else log.note)(
            "lost_tags",
            "Took {trees} with no later row as mortality; see lost_tag in checks. Mark those that "
            "were harvested with the status cut.",
            trees=counted(lost.sum(), "tree"),
        )
    if revived.any() or impossible.any() or missed.any():
        log.warn(
            "doubtful_remeasurements",
            "Trees that count as recorded, but are listed in checks: {revived:,} back to life, "
            "{impossible:,} with impossible growth, and {missed:,} too large for ingrowth.",
            revived=revived.sum(),
            impossible=impossible.sum(),
            missed=missed.sum(),
        )


def _refuse_new_tags(trees: MatchedTrees, counts: Bools) -> None:
    first, second = ((counts & visit).sum() for visit in (trees.is_first, trees.is_second))
    if min(first, second) >= _ENOUGH_TREES and (trees.partner < 0).all():
        raise InputError(
            f"{source_of(trees.table)}: no tree_id of the first visit is found at the second, so "
            "every tree would count as dead and then as ingrowth.\n--components needs tags that "
            "stay with their trees. Without them, --since alone gives the net change."
        )
