"""From the crews' submissions to the tables `visits` and `trees`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from ....core.errors import InputError, counted, listing
from ....core.ids import match_ids
from ....core.log import Log
from ....core.messages import message
from ....core.north import NorthName
from ....core.units import DIAMETER, LENGTH
from ...io import paths
from ...io.field_returns import BY_DBH, OTHER_SPECIES, Sent, read_return
from ...steps.job import Column, Job
from .sent_twice import WHERE, each_plot_once

_VISITS = (
    Column("plot_id", "id", required=True),
    Column("date", "date", aliases=("visit_date",)),
    Column("year", "integer"),
    Column("sampled", low=0, high=1, complete=True),
    Column("reason", "text"),
    Column("has_trees", low=0, high=1),
    Column("tree_count", "integer", low=0),
    Column("missed_subplots", "id"),
    Column("azimuth_north", "text"),
    Column("gps_lon"),
    Column("gps_lat"),
    Column("submitted_by", "text"),
    Column("visit_notes", "text"),
)
_TREES = (
    Column("subplot", "id"),
    Column("tree_id", "id"),
    Column("earlier_tag", "id"),
    Column("species", "id"),
    Column("species_other", "text"),
    Column("status", "text"),
    Column("size_class", "text"),
    Column("quadrat", "integer", low=1),
    Column("dbh_cm", dimension=DIAMETER, low=0),
    Column("azimuth", "azimuth"),
    Column("distance_m", dimension=LENGTH, low=0),
    Column("local_x_m", dimension=LENGTH),
    Column("local_y_m", dimension=LENGTH),
    Column("count", low=0, aliases=("stem_count",)),
)
_KEY = "_submission"


def read_submissions(
    job: Job, files: Sequence[str], plot_ids: pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame, NorthName | None]:
    """The visits and the trees of all files, and the north of their azimuths if the form has it."""
    limit, log = job.options.get("max_unpacked_gb", paths.MAX_UNPACKED_GB), job.log
    headers = job.reader.rules.recognisers([*_VISITS, *_TREES])
    sent = [table for path in files for table in read_return(path, headers, limit, log)]
    parents = [table for table in sent if not table.is_repeat and len(table.keys)]
    if not parents:
        raise InputError(
            f"{listing(map(paths.file_name, files))}: no visit is recorded. Name the file that "
            "the crew sent back, with its table of submissions as well as its trees."
        )
    repeats = []
    for table in (table for table in sent if table.is_repeat):
        if {"dbh_cm", "girth_cm", "size_class"} & set(map(headers.name, table.raw.frame.columns)):
            repeats.append(table)
        else:
            log.warn(
                "repeat_not_read", "{table} has no dbh, and is not read.", table=table.raw.name
            )
    rejected = pd.concat([table.keys[table.rejected] for table in parents])
    on_trees = pd.concat([rejected[:0], *(table.keys for table in repeats)])
    _count_rejected(parents, int(on_trees.isin(rejected).sum()), headers.name, log)

    every_key = pd.concat([table.keys for table in parents])
    tallies = [_trees(job, table, rejected, every_key) for table in repeats]
    trees = pd.concat([pd.DataFrame({_KEY: rejected[:0]}), *tallies], ignore_index=True)
    read = [
        _visits(job, table, on_trees, trees[_KEY], plot_ids, bool(repeats)) for table in parents
    ]
    visits = each_plot_once(pd.concat(read, ignore_index=True), log)
    if visits.empty:
        raise InputError("No submission is left to import: all were rejected or skipped.")
    if len(shared := visits[WHERE][visits[_KEY].notna() & visits[_KEY].duplicated(keep=False)]):
        raise InputError(
            f"Submissions share a key, so each would get the other's trees: {listing(shared, 4)}. "
            "One was copied from another. Enter it again as a new visit."
        )
    if lost := int((~trees[_KEY].isin(visits[_KEY])).sum()):
        log.warn(
            "trees_of_skipped_visits",
            "Left out {trees} of the submissions that were skipped.",
            trees=counted(lost, "tree row"),
        )
    keys = list(visits.filter(["plot_id", "year"]))
    trees = visits[[*keys, _KEY]].merge(trees.drop(columns=keys, errors="ignore"), on=_KEY)
    _summarise(visits, trees, log)
    north = _north(visits)
    visits = visits.drop(columns=["has_trees", "tree_count", "azimuth_north"], errors="ignore")
    return _tidy(_with_missed_subplots(visits), _VISITS), _tidy(trees, _TREES), north


def _count_rejected(
    parents: Sequence[Sent], tree_rows: int, name_of: Callable[[str], str | None], log: Log
) -> None:
    ids = []
    for table in parents:
        rows = table.raw.frame[table.rejected]
        header = next((h for h in rows.columns if name_of(h) == "plot_id"), None)
        ids += [""] * len(rows) if header is None else list(rows[header].astype("str").fillna(""))
    if ids:
        detail = message("rejected_submission", "A rejected submission was left out.")
        log.check("rejected_submission", detail, plot_id=ids)
        log.note(
            "rejected_submissions",
            "Left out {submissions}, with {trees}: {ids}.",
            submissions=counted(len(ids), "rejected submission"),
            trees=counted(tree_rows, "tree row"),
            ids=listing(ids),
        )


def _read(
    job: Job, table: Sent, kept: pd.Series, role: str, columns: Sequence[Column]
) -> pd.DataFrame:
    rows = job.reader.read(replace(table.raw, frame=table.raw.frame[kept]), role, columns)
    return rows.assign(**{_KEY: table.keys.loc[rows.index]})


def _trees(job: Job, table: Sent, rejected: pd.Series, every_key: pd.Series) -> pd.DataFrame:
    if not (kept := ~table.keys.isin(rejected.dropna())).any():
        return pd.DataFrame({_KEY: table.keys[:0]})
    trees = _read(job, table, kept, "trees", _TREES)
    trees = job.log.drop_bad_rows(
        trees,
        ~trees[_KEY].isin(every_key.dropna()),
        message("tree_without_visit", "a tree whose submission is not among the files"),
        advice=message("export_both_again", "Export the submissions and their trees together"),
        check="tree_without_visit",
    )
    if "earlier_tag" in trees:
        tags = trees.pop("earlier_tag")
        trees["tree_id"] = tags.fillna(trees["tree_id"]) if "tree_id" in trees else tags
    if "species_other" in trees and "species" in trees:
        typed = trees.pop("species_other")
        unlisted = trees["species"].isin([OTHER_SPECIES, "other"]) & typed.notna()
        trees["species"] = trees["species"].mask(unlisted, typed)
    if "size_class" in trees:
        if "status" in trees:  # a form asks nothing of seedlings, which are counted only if alive
            seedlings = trees["size_class"].fillna(BY_DBH) != BY_DBH
            trees["status"] = trees["status"].mask(seedlings & trees["status"].isna(), "live")
        trees["size_class"] = trees["size_class"].mask(trees["size_class"] == BY_DBH)
    return trees


def _visits(
    job: Job,
    table: Sent,
    sent: pd.Series,
    read: pd.Series,
    plot_ids: pd.Series | None,
    has_tally: bool,
) -> pd.DataFrame:
    """`sent` has the submission of each tree that came, and `read` of each that could be read."""
    log, name, frame = job.log, table.raw.name, table.raw.frame
    if (table.unreadable & ~table.rejected).any():
        raise InputError(
            f"{name} has submissions that were not decrypted. Export it with the passphrase."
        )
    if "azimuth_north" in frame and "sampled" not in frame and "visit_date" not in frame:
        raise InputError(
            f"{name} has the questions' labels as its headers. Export it again with "
            '"XML values and headers".'
        )
    visits = _read(job, table, ~table.rejected, "visits", _VISITS)
    if plot_ids is not None:
        visits = match_ids(visits, plot_ids, log)
    if "sampled" not in visits:
        log.warn(
            "all_taken_as_measured",
            "{source} has no column `sampled`, so each submission is taken as a measured plot. "
            "If a column says which were not, pass --col sampled=NAME.",
            source=name,
        )
        visits["sampled"] = 1.0
    stated = visits.filter(["has_trees", "tree_count"]).astype(float)
    if not has_tally and stated.columns.empty:
        raise InputError(
            f"{name} came without a table of trees. Name that file too. From KoboToolbox, export "
            "XLS, since its CSV has no trees."
        )
    came = visits[_KEY].isin(sent)
    says_none = (visits["sampled"] == 0) | (stated.filter(["has_trees"]) == 0).any(axis=1)
    says_some = ((stated > 0).any(axis=1) & ~says_none) | came
    faults = {
        message("trees_missing", "a plot that has trees, none of which came or could be read"): (
            says_some & ~visits[_KEY].isin(read)
        ),
        message("trees_unexpected", "trees on a plot that is marked as empty or not reached"): (
            says_none & came
        ),
    }
    if "tree_count" in visits:
        found = visits[_KEY].map(sent.value_counts()).astype(float).fillna(0)
        fewer = message("trees_fewer", "fewer trees than the form counted in tree_count")
        faults[fewer] = found < stated["tree_count"]
    for fault, bad in faults.items():
        visits = log.drop_bad_rows(
            visits,
            bad.loc[visits.index],
            fault,
            column="plot_id",
            advice=message("mend_submission", "Give all the export's tables, or mend the answers"),
            check=fault.code,
        )
    if "date" in visits:
        years = pd.to_datetime(visits["date"]).dt.year.astype("Int64")
        visits["year"] = visits["year"].fillna(years) if "year" in visits else years
    visits[WHERE] = f"{name} {table.raw.row_word} " + visits.index.astype("str")
    return visits


def _north(visits: pd.DataFrame) -> NorthName | None:
    norths = (
        visits["azimuth_north"].dropna().str.lower().unique() if "azimuth_north" in visits else []
    )
    if len(norths) > 1:
        raise InputError(
            f"These forms count azimuths from different norths ({listing(norths)}). "
            "Import and correct each form's submissions by themselves."
        )
    return cast(NorthName, norths[0]) if len(norths) else None


def _summarise(visits: pd.DataFrame, trees: pd.DataFrame, log: Log) -> None:
    measured = visits["sampled"] > 0
    log.note(
        "submissions_read",
        "Read {visits} and {trees}. Measured with no trees: {empty:,}. Not reached: {missed:,}.",
        visits=counted(len(visits), "visit"),
        trees=counted(len(trees), "tree row"),
        empty=int((measured & ~visits[_KEY].isin(trees[_KEY])).sum()),
        missed=int((~measured).sum()),
    )
    if "status" in trees and (gone := int(trees["status"].isin(["dead", "cut"]).sum())):
        log.warn(
            "dead_and_cut_trees",
            "The tally has {trees} marked dead or cut, which count like any other. For the living "
            "stock, pass --where \"status == 'live'\" to `estimate`.",
            trees=counted(gone, "tree"),
        )


def _with_missed_subplots(visits: pd.DataFrame) -> pd.DataFrame:
    """Add a row with `sampled` 0 for each subplot that a measured plot lacks."""
    if "missed_subplots" not in visits:
        return visits
    numbers = visits.pop("missed_subplots").astype("str").fillna("").str.findall(r"\d+")
    rows = visits.filter(["plot_id", "year"]).assign(subplot=numbers, sampled=0.0)
    rows = rows[visits["sampled"] > 0].explode("subplot").dropna(subset="subplot")
    return pd.concat([visits, rows.astype({"subplot": "str"})]).sort_index(kind="stable")


def _tidy(table: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Our columns in our order, then the form's own. A question that nobody answered is gone."""
    table = table.drop(columns=[_KEY, WHERE], errors="ignore")
    if table.empty:
        return table.assign(dbh_cm=pd.Series(dtype=float))
    table = table.dropna(axis=1, how="all")
    first = dict.fromkeys(["plot_id", "year", "subplot", *(column.name for column in columns)])
    return table[[*(n for n in first if n in table), *(n for n in table if n not in first)]]
