"""What a crew's rows mean where they are not plain trees: counts, gaps and empty plots."""

import pandas as pd

from ....core.errors import counted, listing
from ....core.log import source_of
from ....core.rows import numbers
from ....core.visits import visit_numbers
from ....estimate import LIVE, tree_status
from ...io.tables.columns.header_recognition import Column, further_matches
from ...io.tables.columns.implied import as_flags, cell_keys
from ...io.tables.columns.spellings import header_key, means, words
from ...steps.job import Job

_OF_A_TREE = ("tree_id", "size_class", "azimuth", "distance_m")


def with_tally_as_count(job: Job, trees: pd.DataFrame) -> pd.DataFrame:
    """On a cruise sheet that meets no boundary, a `Tally` of whole numbers counts trees."""
    named = "tally" in job.reader.rules.for_role("trees")
    is_other = any(name in trees for name in ("count", "per_ha", "per_ha_input", "distance_m"))
    if "tally" not in trees or "plot_id" not in trees or named or is_other:
        return trees
    tally = trees["tally"]
    if (tally % 1 > 0).any() or (tally.isna() & (numbers(trees, "dbh_cm") > 0)).any():
        return trees
    matches = job.readings.of("trees").found.matches
    matches["count"] = matches.pop("tally")
    job.log.note(
        "tally_is_count",
        "{source}: {header} is taken as each row's number of trees.",
        source=source_of(trees),
        header=matches["count"].header,
    )
    return trees.rename(columns={"tally": "count"})


def without_gaps(job: Job, trees: pd.DataFrame) -> pd.DataFrame:
    """Leave out the planting spots that hold no tree. A plot of gaps alone stays, as empty."""
    unsized = ~(numbers(trees, "dbh_cm") > 0) & (numbers(trees, "count", 1) > 0)
    if "size_class" in trees:  # a seedling has no dbh either, and may stand in a canopy gap
        unsized &= trees["size_class"].isna().to_numpy()
    if "plot_id" not in trees or "dbh_cm" not in trees or not unsized.any():
        return trees
    cells = job.readings.of("trees").raw.frame.loc[trees.index[unsized]]
    marked = pd.Series(False, cells.index)
    for header in cells.columns.drop("geometry", errors="ignore"):
        marked |= cell_keys(cells[header]).isin(words("no_tree", "gap"))
        if header_key(str(header)) in words("no_tree", "gap"):
            marked |= as_flags(cells[header]) == 1
    gaps = pd.Series(trees.index.isin(marked.index[marked]), trees.index)
    if not gaps.any():
        return trees
    job.log.note(
        "planting_gaps",
        "{source}: {rows} marked as a gap in the planting, with no dbh, and not counted as trees.",
        source=source_of(trees),
        rows=counted(int(gaps.sum()), "row"),
    )
    visits = visit_numbers(trees)
    stands_for_plot = gaps.groupby(visits).transform("all") & ~visits.duplicated()
    return as_empty_plots(trees, stands_for_plot)[~gaps | stands_for_plot]


def with_last_dbh(job: Job, trees: pd.DataFrame) -> pd.DataFrame:
    """Give a dead or cut tree without a dbh the one from its last visit."""
    if not {"plot_id", "tree_id", "year", "dbh_cm"} <= set(trees) or trees["dbh_cm"].notna().all():
        return trees
    if (status := tree_status(trees, strict=False)) is None:
        return trees
    tags = trees.filter(["plot_id", "subplot", "tree_id", "stem"])
    tags = tags.groupby(list(tags), dropna=False).ngroup().where(trees["tree_id"].notna())
    in_order = trees.sort_values("year", kind="stable")
    last = in_order["dbh_cm"].groupby(tags).ffill().reindex(trees.index)
    gone = (status.state != LIVE) & trees["dbh_cm"].isna() & last.notna()
    if not gone.any():
        return trees
    job.log.note(
        "last_dbh_kept",
        "{source}: the dbh of the last visit is used for {trees}.",
        source=source_of(trees),
        trees=counted(int(gone.sum()), "dead or cut tree"),
    )
    return trees.assign(dbh_cm=trees["dbh_cm"].mask(gone, last))


def with_blank_rows_as_empty(job: Job, trees: pd.DataFrame) -> pd.DataFrame:
    """Take a plot as empty if its only row says nothing of any tree."""
    blank = treeless_rows(job, trees)
    unsaid = blank & (numbers(trees, "count") != 0) & (trees.get("sampled", 1) != 0)
    if len(ids := trees["plot_id"][unsaid]):
        job.log.note(
            "blank_rows",
            "Took plots whose only row has no tree as empty: {ids}.",
            ids=listing(ids),
        )
    return as_empty_plots(trees, blank)


def treeless_rows(job: Job, trees: pd.DataFrame) -> pd.Series:
    """The rows that are their plot's only one, and say nothing of any tree."""
    blank = ~visit_numbers(trees).duplicated(keep=False)
    blank &= ~(numbers(trees, "dbh_cm") > 0) & ~(numbers(trees, "count") > 0)
    if thickness := (reading := job.readings.of("trees")).thickness:
        typed = reading.raw.frame[thickness[1].header].loc[trees.index]
        blank &= pd.to_numeric(typed, errors="coerce").fillna(0) == 0  # -9999 speaks of a tree
    species = [m.header for m in further_matches(Column("species"), list(trees.columns))]
    for name in trees.columns if blank.any() else ():
        if name in (*_OF_A_TREE, *species, "species") or means(name, "height"):
            said = cell_keys(trees[name])
            blank &= said.isna() | said.isin(words("no_tree", "empty"))
    return blank & ("dbh_cm" in trees)


def as_empty_plots(trees: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Give the marked rows count 0, which says that their plot was measured and had no tree."""
    if not rows.any():
        return trees
    return trees.assign(count=pd.Series(numbers(trees, "count"), trees.index).mask(rows, 0))
