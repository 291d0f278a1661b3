"""Rows of sums, means and subtotals, told from data by their labels and by their numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from .....core.arrays import Bools, Floats, Ints
from .....core.errors import InputError, counted
from .....core.ids import distinct_ids
from .....core.log import Log, first_rows, source_of
from .....core.messages import message
from ..cells.ids import as_text, has_letters
from ..cells.numbers import Marks, parse_numbers
from ..columns.spellings import header_key
from .raw import KEYS, POSITIONS, row_id
from .sum_words import GRADE, HINT, MIDDLE_GRADE, summary_word

_IDS = (*KEYS, "tree_id", "log_id", "code", "condition", "panel", "date")


def without_summaries(
    table: pd.DataFrame, names: Mapping[str, str], delimiter: str | None, log: Log
) -> pd.DataFrame:
    """Set aside the rows that sum up others. `names` has our names for the headers."""
    if len(table) < 2 or not names:
        return table
    rows = _Rows(table, names, delimiter)
    suspects = rows.labelled | rows.bare | rows.odd_last
    if not suspects.any():
        return table
    aside, doubtful = rows.judge(suspects, suspects)
    # A suspect that proves to be data belongs in the sums that the others are checked against.
    aside, doubtful = rows.judge(suspects, aside | doubtful)
    shown = table.assign(
        label=as_text(rows.labels["text"]).fillna(rows.ids).fillna("no label").array
    )
    if aside.any():
        log.note(
            "sum_rows_set_aside",
            "{source}: set aside {rows} of sums or means ({first_rows}).",
            source=source_of(table),
            rows=counted(int(aside.sum()), "row"),
            first_rows=first_rows(shown, aside, "label"),
        )
    if rows.odd_last[-1] and not aside[-1] and rows.agreement(suspects, aside).whole[-1]:
        log.note(
            "last_row_equals_sum",
            "{source}: the last row ({first_rows}) is read as data, but equals the sum of the "
            "others. If it is their total, delete it.",
            source=source_of(table),
            first_rows=first_rows(shown, rows.odd_last, "label"),
        )
    if doubtful.any():
        kept = log.drop_bad_rows(
            shown[~aside],
            doubtful[~aside],
            message("doubtful_total", "the label of a total, but not the sum of the other rows"),
            column="label",
            advice=message(
                "mend_total",
                "Check for a missing row. Delete a total, and give anything else another name",
            ),
            check="doubtful_total",
        )
        return table.loc[kept.index]
    return table[~aside] if aside.any() else table


@dataclass(frozen=True)
class _Agreement:
    """For each row, how its numbers compare with those of the rows that it could sum up."""

    some: Bools
    """One is their sum or mean."""
    every: Bools
    """Each is their sum, mean or count, and there are at least two rows."""
    summed: Bools
    """So, and one is a sum."""
    whole: Bools
    """So, and the rows are all those above."""


@dataclass(frozen=True)
class _Rows:
    table: pd.DataFrame
    names: Mapping[str, str]
    delimiter: str | None

    @cached_property
    def id_title(self) -> str | None:
        return row_id(self.names)

    @cached_property
    def ids(self) -> pd.Series:
        ids = self.table[self.id_title] if self.id_title else pd.Series(None, self.table.index)
        return as_text(ids).reset_index(drop=True)

    @cached_property
    def keys(self) -> list[str]:
        """The columns of ids, and any that stand before the row's own id."""
        titles = list(self.table.columns)
        before = titles[: titles.index(self.id_title)] if self.id_title else []
        return [t for t in titles if self.names.get(t) in KEYS or t in (*before[:2], self.id_title)]

    @cached_property
    def labels(self) -> pd.DataFrame:
        """A label stands among the ids, or else in the first other cell that is filled."""
        found, open_rows = [], np.ones(len(self.table), bool)
        for title in [*self.keys, *self.table.columns.drop(self.keys)]:
            cells = self.table[title]
            if not types.is_numeric_dtype(cells) and has_letters(texts := as_text(cells)):
                texts = texts.reset_index(drop=True)
                texts = texts if open_rows.all() else texts[open_rows]
                in_runs = title in self.keys
                distinct = distinct_ids(texts) if in_runs else pd.Series(texts.unique()).dropna()
                hinted = distinct[distinct.str.contains(HINT, case=False)]
                words = {text: word for text in hinted if (word := summary_word(text))}
                if words and (len(distinct) > 1 or cells.hasnans or not open_rows.all()):
                    texts = texts[texts.isin(words)]
                    label = {"text": texts, "word": texts.map(words), "title": title}
                    found.append(pd.DataFrame(label))
            if (
                title not in self.keys
                and not (open_rows := open_rows & cells.isna().to_numpy()).any()
            ):
                break
        if not found:
            none = pd.Series(np.broadcast_to(np.nan, len(self.table)), copy=False)
            return pd.DataFrame({"text": none, "word": none, "title": none}, copy=False)
        labels = pd.concat(found).sort_values("word", ascending=False, kind="stable")
        return labels[~labels.index.duplicated()].reindex(range(len(self.table)))

    @cached_property
    def labelled(self) -> Bools:
        return self.labels["word"].notna().to_numpy()

    @cached_property
    def unnamed(self) -> Bools:
        return self.ids.isna().to_numpy() & (self.id_title is not None)

    @cached_property
    def has_gaps(self) -> Bools:
        """The rows that leave empty a cell which most rows of data fill, other than an id."""
        others = self.table.drop(columns=self.keys).notna().to_numpy(bool)
        data = others[~self.labelled & ~self.unnamed]
        return (~others[:, data.sum(axis=0) >= max(0.75 * len(data), 1)]).sum(axis=1) > 0

    @cached_property
    def idless(self) -> Bools:
        """The rows that lack an id, unless ids are typed once, so that most rows do."""
        like_data = self.unnamed & ~self.labelled & ~self.has_gaps
        typed_once = like_data.sum() > 1 and not (self.ids == self.ids.shift()).any()
        return self.unnamed & (not typed_once)

    @cached_property
    def bare(self) -> Bools:
        """The rows that hold nothing but numbers, and that stand out by it or come last."""
        if not self.unnamed.any():
            return self.unnamed
        words = [t for t in self.table if t not in self.numbers or self.names.get(str(t)) in _IDS]
        last = np.arange(len(self.table)) == len(self.table) - 1
        stands_out = self.unnamed & ~self.labelled & (self.has_gaps | self.idless | last)
        return stands_out & self.table[words].isna().all(axis=1).to_numpy()

    @cached_property
    def odd_last(self) -> Bools:
        """The last row, if a word names it: a total may be called `Whole forest`."""
        last = np.zeros(len(self.table), bool)
        if len(self.table) > 2 and isinstance(name := self.ids.iloc[-1], str):
            last[-1] = not any(map(str.isdigit, name)) and (self.ids == name).sum() == 1
        return last

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """Every cell that is a number, without any unit."""
        marks, columns = Marks.of_file(self.table, self.delimiter), {}
        for title, cells in self.table.items():
            if types.is_numeric_dtype(cells):
                columns[title] = cells.astype(float)
            elif (texts := as_text(cells)).head(200).str.match(r"[-+.,]?\d").any():
                texts = texts.str.replace(r"(\d)\s*[a-zA-Z%°\"'][a-zA-Z/²³23]*$", r"\1", regex=True)
                try:
                    columns[title] = parse_numbers(texts.to_frame("cells"), "cells", marks)
                except InputError:
                    continue  # it is refused later, under its own name
        return pd.DataFrame(columns, self.table.index).dropna(axis=1, how="all")

    @cached_property
    def measures(self) -> Floats:
        titles = [t for t in self.numbers if self.names.get(str(t)) not in _IDS]
        numbers = self.numbers[[t for t in titles if t not in self.keys] or titles].to_numpy(float)
        return np.where(abs(numbers) < 1e15, numbers, np.nan)

    def judge(self, suspects: Bools, not_data: Bools) -> tuple[Bools, Bools]:
        """Which suspects are summaries, and which are called totals but do not add up."""
        if not_data.all():
            return np.zeros_like(suspects), np.zeros_like(suspects)
        agrees = self.agreement(suspects, not_data)
        sure, doubtful = self._by_label(agrees)
        subtotals = self.bare & self.idless & agrees.summed
        sure |= self.bare & self.has_gaps & (agrees.summed | agrees.every & self.idless)
        sure |= subtotals & (subtotals.sum() > 1)
        sure[-1] |= agrees.whole[-1] and self._is_no_coincidence()
        return sure & suspects, doubtful & suspects & ~sure

    def _by_label(self, agrees: _Agreement) -> tuple[Bools, Bools]:
        """The likelier a label is to be a name, the more its row must show that it is no data."""
        word, title = self.labels["word"].to_numpy(), self.labels["title"]
        total, likely, possible = (word == kind for kind in ("total", "likely", "possible"))
        in_id = (title == self.id_title).to_numpy()
        # A row that brings a new plot or stratum, or that has a position, looks like data.
        new = (self.ids != self.ids.mask(in_id).ffill().shift()) & self.ids.notna() & ~in_id
        placed = self.table[[t for t, ours in self.names.items() if ours in POSITIONS]].notna()
        may_be = ~new.to_numpy() & ~placed.any(axis=1).to_numpy()
        hollow = may_be & (self.idless | self.has_gaps)
        odd = hollow | may_be & title.isin(self._columns_of_numbers()).to_numpy()
        # A sum of areas can be checked, so there the label alone is not enough.
        of_areas = "area_ha" in self.names.values() and "plot_id" not in self.names.values()
        unchecked = odd & (not of_areas)
        no_numbers = np.isnan(self.measures).all(axis=1)
        sure = total & (agrees.summed | may_be & (agrees.some | no_numbers) | unchecked)
        sure |= likely & (~new.to_numpy() & agrees.every | odd & agrees.some | unchecked)
        sure |= possible & (may_be & agrees.summed | hollow & agrees.some)
        sure |= (likely | possible) & self.idless
        # The summary of a single row proves nothing, but the others with its label may.
        stems = as_text(self.labels["text"]).str[:4].str.lower()
        sure |= may_be & agrees.some & stems.isin(stems[sure].dropna()).to_numpy()
        sure = self._where_the_column_agrees(sure, total)
        # Other statistics follow a mean or a total.
        follows = pd.Series(np.where(self.labelled & ~sure & odd, np.nan, sure)).ffill().eq(1)
        in_a_run = ((self.ids == self.ids.shift()) | (self.ids == self.ids.shift(-1))).to_numpy()
        doubtful = total & (in_id & may_be & ~in_a_run | hollow)
        return follows.to_numpy() & self.labelled, doubtful

    def _columns_of_numbers(self) -> list[str]:
        numbers = self.numbers[~self.labelled].notna()
        filled = self.table.loc[~self.labelled, numbers.columns].notna()
        return list(numbers.columns[numbers.eq(filled).all() & numbers.any()])

    def _where_the_column_agrees(self, sure: Bools, total: Bools) -> Bools:
        """A word that is a name or a grade in some rows of a column is one in all of them."""
        labels = self.labels.assign(sure=sure)[self.labels["word"].notna()]
        share = labels.groupby(["title", "text"])["sure"].transform("mean")
        graded = [
            title
            for title in labels["title"].unique()
            if any(
                GRADE.search(header_key(text))
                for text in as_text(self.table[title]).dropna().unique()[:50]
            )
        ]
        fits = total.copy()
        middle = as_text(labels["text"]).str.contains(MIDDLE_GRADE, case=False)
        fits[labels.index[(share > 0.5) & ~(middle & labels["title"].isin(graded))]] = True
        return sure & fits

    def _is_no_coincidence(self) -> bool:
        """Whether a last row that equals the sum of the others must be that sum.

        A stratum can be half of the forest, but hardly to the fourth digit.
        """
        if not self.odd_last[-1]:
            return bool(self.bare[-1] and (self.idless[-1] or len(self.table) > 4))
        digits = max(
            (len(f"{v:.10g}".replace(".", "").strip("0")) for v in self.measures[-1] if v > 0),
            default=0,
        )
        numbered = self.ids.iloc[:-1].dropna().str.contains(r"\d").all()
        return bool(self.has_gaps[-1] or numbered) or digits + (len(self.table) > 3) >= 4

    def agreement(self, suspects: Bools, not_data: Bools) -> _Agreement:
        """Compare each suspect's numbers with every run of data that it could stand for."""
        at = np.flatnonzero(suspects)
        data = np.where(not_data[:, None], np.nan, self.measures)
        own = self.measures[at]
        step = _last_digit(own)
        found = np.zeros((4, len(suspects)), bool)
        for number, (sums, counts) in enumerate(self._scopes(data, not_data, at)):
            means = sums / np.maximum(counts, 1)
            slack = np.minimum(step * (counts + 1) / 2, 0.004 * abs(own))
            is_sum = (abs(own - sums) <= slack) & (own != 0)
            is_mean = (abs(own - means) <= np.minimum(0.51 * step, 0.03 * abs(own))) & (own != 0)
            is_count = own == counts.max(axis=1, initial=0)[:, None]
            some = (is_sum | is_mean | is_count & (counts > 1)).any(axis=1)
            fits = is_sum | is_mean | is_count | np.isnan(own) | (own == sums)
            every = some & fits.all(axis=1) & (counts > 1).any(axis=1)
            summed = every & (is_sum & (counts > 1)).any(axis=1)
            found[:, at] |= [some, every, summed, summed & (number == 0)]
        return _Agreement(*found)

    def _scopes(self, data: Floats, not_data: Bools, at: Ints) -> Iterator[tuple[Floats, Floats]]:
        """The sums and counts of all rows above, of all below, and of each block next to a row."""
        both = np.hstack([np.nan_to_num(data), ~np.isnan(data)])
        running = np.vstack([np.zeros(both.shape[1]), both.cumsum(axis=0)])
        rows, size = np.arange(len(data)), len(data)
        above = np.maximum.accumulate(np.where(not_data, 0, rows))[np.maximum(at - 1, 0)]
        starts = [np.r_[True, not_data[:-1]]]
        for title in self.keys:
            key = as_text(self.table[title]).mask(not_data).ffill()
            starts.append((key != key.shift()).to_numpy())
        ends = np.r_[rows[not_data], size]
        spans = [
            (0 * at, at),
            (at + 1, 0 * at + size),
            (at + 1, ends[np.searchsorted(ends, at + 1)]),
        ]
        spans += [(np.maximum.accumulate(np.where(s, rows, 0))[above], at) for s in starts]
        for first, end in spans:
            yield tuple(np.hsplit(running[end] - running[first], 2))  # type: ignore[misc]
        if self.id_title:  # the margin of a cross table sums one stratum over all units
            same_id = pd.DataFrame(both).groupby(self.ids.fillna("")).cumsum().to_numpy()
            yield tuple(np.hsplit(same_id[at] - both[at], 2))  # type: ignore[misc]


def _last_digit(values: Floats) -> Floats:
    """The place to which each number may have been rounded: 1, 0.1, and so on."""
    places = sum(abs(values - values.round(n)) > 1e-9 for n in range(6))
    return 10.0 ** -np.asarray(places)
