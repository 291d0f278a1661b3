"""Columns under unusual headers, which are read where their cells leave no doubt of the meaning.

A sheet's visits may be parted by `INVYR` or by dates, its refusals may be words in `plot_status`,
and its plot numbers may start again in each stand. What stays in doubt is for `suspect_columns`.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from .....core.errors import InputError
from ..cells.dates import parse_dates
from ..cells.ids import as_text, parse_ids
from .header_recognition import Match
from .spellings import header_key, header_words, means, phrase, phrases, tells, words

YES = ("1", "y", "yes", "true", "t", "x", "s", "si", "sim", "o", "oui", "vrai", "verdadero")
NO = ("0", "n", "no", "false", "f", "nao", "non", "faux", "falso")
# A crew takes days over a plot, and comes back after a growing season at the soonest.
_LEAST_DAYS_BETWEEN_VISITS = 120
_FIA_PLOT_STATUS = {"1": 1.0, "2": 1.0, "3": 0.0}


def cell_keys(cells: pd.Series) -> pd.Series:
    """Cells without their case, accents and punctuation."""
    texts = as_text(cells)
    return texts.map({text: header_key(text) or None for text in texts.dropna().unique()})


def splits(plot_ids: pd.Series, cells: pd.Series) -> pd.Series:
    """For each plot, whether its rows differ in a column."""
    return cells.groupby(plot_ids.to_numpy()).nunique() > 1


def joined_ids(table: pd.DataFrame, headers: Sequence[str]) -> pd.Series:
    """Ids such as `A-1`, from a stand's name and a plot's number."""
    ids, *rest = (parse_ids(table, header) for header in headers)
    for part in rest:
        ids = ids.str.cat(part, sep="-")
    return ids


def stem_ids(table: pd.DataFrame, matches: Mapping[str, Match]) -> pd.Series | None:
    """The tree ids of a stem map, which take the place of plot ids in finding repeated visits."""
    return table[matches["tree_id"].header] if "tree_id" in matches else None


def restarting_stand(plots: pd.DataFrame, plot_id: str, stands: Sequence[str]) -> str | None:
    """Find a column of stands within each of which the plots are numbered afresh."""
    for header in stands:
        pairs = plots[[header, plot_id]].dropna().drop_duplicates()
        stand_count = pairs[plot_id].value_counts()
        if (stand_count > 1).sum() > 1 and stand_count.max() > pairs[header].nunique() / 2:
            return header
    return None


def restarting_stands(trees: pd.DataFrame, plot_id: str, stands: Sequence[str]) -> list[str]:
    """In a sheet of trees, the columns that must go before a plot's number to tell it apart."""
    rows, before = trees[[*stands, plot_id]].drop_duplicates(), []
    for header in sorted(stands, key=lambda header: -rows[header].nunique()):
        ids = joined_ids(rows, [*before, plot_id])
        shared = splits(ids, rows[header])
        if (len(shared) and shared.all()) or restarting_stand(
            rows.assign(_id=ids), "_id", [header]
        ):
            before.append(header)
    return sorted(before, key=list(trees.columns).index)


def visit_years(table: pd.DataFrame, header: str) -> pd.Series | None:
    """The year or the number of each row's visit, if a column's header and cells both say so."""
    cells = as_text(table[header])
    if means(header, "visit_date"):
        dates = _dates(cells)
        years = dates.dt.year.astype(float).fillna(_only_year(cells))
    elif means(header, "visit_year") or means(header, "visit_number"):
        years = pd.to_numeric(cells.str.replace(r"\.0+$", "", regex=True), errors="coerce")
    else:
        return None
    return years if (years.notna() == cells.notna()).all() and not (years % 1 > 0).any() else None


def parts_visits(table: pd.DataFrame, header: str, plot_ids: pd.Series) -> bool:
    """Whether a column of years or dates shows that some plot was measured more than once."""
    years = visit_years(table, header)
    if years is None or not splits(plot_ids, years).any():
        return False
    if not means(header, "visit_date"):
        return True
    # A visit over New Year is one visit, and so no year can stand for it.
    visits = pd.DataFrame({"plot": plot_ids, "year": years, "date": _dates(table[header])})
    visits = visits.drop_duplicates().sort_values(["plot", "date"])
    steps = visits.groupby("plot")[["year", "date"]].diff()
    return not ((steps["year"] > 0) & (steps["date"].dt.days < _LEAST_DAYS_BETWEEN_VISITS)).any()


def months_apart(table: pd.DataFrame, header: str, plot_ids: pd.Series) -> bool:
    """Whether the dates of some plot's rows are too far apart for one visit."""
    dates = _dates(table[header]).groupby(plot_ids.to_numpy())
    return bool(((dates.max() - dates.min()).dt.days >= _LEAST_DAYS_BETWEEN_VISITS).any())


def _dates(cells: pd.Series) -> pd.Series:
    texts, dates = as_text(cells), {}
    with suppress(InputError):  # the order of day and month is in doubt, but the year is not
        dates = parse_dates(texts.dropna().unique(), "")
    return pd.to_datetime(texts.map(dates).astype(object))


def _only_year(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.extract(r"(?:^|\D)((?:19|20)\d\d)(?:\D|$)")[0])


def says_unmeasured(cells: pd.Series) -> pd.Series:
    """Which cells speak of a refusal, or of a plot that could not be reached."""
    pattern = rf"(?:^|_)(?:{'|'.join(words('visit_state', 'unmeasured'))})(?:_|$)"
    return cell_keys(cells).astype("str").str.contains(pattern, na=False)


def says_measured(cells: pd.Series) -> pd.Series:
    """Which cells say that a plot was measured, with trees or without."""
    return cell_keys(cells).isin(words("visit_state", "measured"))


def as_flags(cells: pd.Series) -> pd.Series:
    """1 for yes and 0 for no, with NaN for any other cell."""
    flags = {**dict.fromkeys(YES, 1.0), **dict.fromkeys(NO, 0.0)}
    return cell_keys(cells).map(flags).astype(float)


def visit_states(header: str, cells: pd.Series) -> pd.Series:
    """Each row's `sampled` from a column of words or codes, with NaN where a cell does not say."""
    if header_key(header) == "plot_status_cd":
        return cell_keys(cells).map(_FIA_PLOT_STATUS).astype(float)
    states = pd.Series(np.nan, cells.index).mask(says_measured(cells), 1.0)
    states = states.mask(says_unmeasured(cells), 0.0)
    if header_key(header) in words("meaning", "unmeasured"):
        return (1 - as_flags(cells)).mask(cells.isna(), 1.0)
    if header_key(header) in words("meaning", "measured"):
        return states.fillna(as_flags(cells))
    return states


def stated_visits(
    table: pd.DataFrame, headers: Sequence[str]
) -> tuple[list[str], pd.Series] | None:
    """The columns that say of every row how much was measured, if any row falls short of all."""
    flagged = {h: as_flags(table[h]) for h in headers if _numbers_a_subplot(h)}
    flags = pd.DataFrame(flagged)
    if len(flagged) > 1 and flags.notna().all(axis=None) and (flags == 0).any(axis=None):
        return list(flagged), flags.mean(axis=1)
    keys = (*words("meaning", "measured"), *words("meaning", "unmeasured"))
    for header in (h for h in headers if means(h, "status") or header_key(h) in keys):
        states = visit_states(header, table[header])
        if states.notna().all() and (states == 0).any():
            return [header], states
    return None


def _numbers_a_subplot(header: str) -> bool:
    """Whether a header is such as `Sitio_1`, `SUBP2` or `Subplot 3 measured`."""
    match = re.fullmatch(r"([a-z_]+?)_?\d\d?(?:_([a-z]+))?", header_key(header))
    if match is None or (match[2] and match[2] not in (*words("meaning", "measured"), "sampled")):
        return False
    return tells(match[1], "subplot") or phrase(header_words(match[1])) in phrases(
        "further", "subplot"
    )


def holds_counts(table: pd.DataFrame, header: str, plot_ids: pd.Series | None) -> bool:
    """Whether a column's cells can be numbers of trees, and are not running numbers or totals."""
    cells = as_text(table[header]).str.replace(r"[.,]0+$", "", regex=True)
    counts = pd.to_numeric(cells, errors="coerce")
    if counts.notna().sum() <= cells.notna().sum() / 2 or (counts % 1 > 0).any():
        return False
    if plot_ids is None:
        return not counts.is_unique
    by_plot = counts.groupby(plot_ids.to_numpy())
    steps = by_plot.diff().dropna()
    is_running = len(steps) > 2 and (steps > 0).all() and (steps == 1).mean() > 0.5
    is_total = (by_plot.transform("size") == counts).all()
    return not is_running and not (is_total and len(steps) > 0)
