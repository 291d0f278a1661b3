"""Finds our columns in a table: by `--col`, by their headers, and last by what the cells show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from .....core.errors import counted, listing
from .....core.log import Log
from .....core.messages import message
from ..sheets.raw import RawTable
from . import implied
from .header_recognition import GIRTH, Column, Match, further_matches, missing_column
from .header_rules import HeaderRules, unmatched
from .spellings import header_key, means, names_stands, split_unit, tells, words

_SLOPES = ("slope", "slope_deg", "slope_pct")


@dataclass
class FoundColumns:
    """The columns of one table."""

    matches: dict[str, Match]
    cells: dict[str, pd.Series] = field(default_factory=dict)
    """The cells of those that are made from the user's columns, which stay beside them."""
    set_aside: dict[str, str] = field(default_factory=dict)
    """New names for the user's columns that a step must not take for ours."""
    lacking: str = ""
    """The message for the required columns that are not there."""


@dataclass
class ColumnMatcher:
    """Matches the tables of one command, so that their plots and visits are told apart alike."""

    rules: HeaderRules
    log: Log
    clustered: bool = False
    """Whether the plots have several subplots. If not, a column such as `Sous-placette` is idle."""
    one_sheet: bool = False
    """Whether the trees' sheet is the only list of the plots."""
    _stand: str | None = None
    _visit: str | None = None

    def match(
        self,
        raw: RawTable,
        table: pd.DataFrame,
        role: str,
        headers: Sequence[str],
        wanted: Mapping[str, Column],
        *,
        located: bool,
    ) -> FoundColumns:
        """Find the wanted columns among the headers, and say what was matched."""
        wanted = {**wanted, **({GIRTH.name: GIRTH} if "dbh_cm" in wanted else {})}
        absent = self.rules.absent(role)
        wanted = {name: c for name, c in wanted.items() if name not in absent or c.required}
        found = FoundColumns(self.rules.match(raw, role, headers, wanted))
        if not raw.ours:
            self._further_plot_id(found, role, headers, wanted, located)
        for name, match in found.matches.items():
            if match.copied:
                parts = [*match.before, match.header]
                found.cells[name] = implied.joined_ids(table, parts)
        if not raw.ours:
            self._by_stand(found, table, role, headers)
            self._further(found, table, headers, wanted)
            self._visits(found, table, role, headers, wanted)
            self._slope(found, role, headers, wanted, raw.name)
            self._doubling(found, table, role)
            self._gaps(found, table)
        have = {*found.matches, *(["dbh_cm"] if GIRTH.name in found.matches else [])}
        lacking = [c for name, c in wanted.items() if c.required and name not in have]
        found.lacking = "\n".join(missing_column(c, headers, raw.name) for c in lacking)
        renamed = [
            message(
                "read_as",
                "{given} as {taken}",
                given="+".join([*match.before, match.header]),
                taken=name,
            )
            for name, match in found.matches.items()
            if match.header != name or match.before
        ]
        if renamed:
            self.log.note(
                "columns_read",
                "{source}: read {columns}.",
                source=raw.name,
                columns=listing(renamed, 20),
            )
        return found

    def _further_plot_id(
        self,
        found: FoundColumns,
        role: str,
        headers: Sequence[str],
        wanted: Mapping[str, Column],
        located: bool,
    ) -> None:
        """Trees with coordinates and no usual plot column are a stem map."""
        column, matches = wanted.get("plot_id"), found.matches
        if column is None or "plot_id" in matches or (located and not column.required):
            return
        free = unmatched(headers, matches)
        if "subplot" in matches and "subplot" not in self.rules.for_role(role):
            free.append(matches["subplot"].header)  # a lone `Sitio` is the plot itself
        if options := further_matches(column, free):
            if "subplot" in matches and matches["subplot"].header == options[0].header:
                del matches["subplot"]
            matches["plot_id"] = options[0]

    def _by_stand(
        self, found: FoundColumns, table: pd.DataFrame, role: str, headers: Sequence[str]
    ) -> None:
        """Where the plots' numbers start again in each stand, the stand is part of each id."""
        plot = found.matches.get("plot_id")
        if plot is None or plot.before:
            return
        labels = [m.header for name, m in found.matches.items() if name in ("unit", "stratum")]
        stands = [h for h in headers if h != plot.header and (names_stands(h) or h in labels)]
        if role == "trees" and self.one_sheet:
            if before := implied.restarting_stands(table, plot.header, stands):
                found.matches["plot_id"] = Match(plot.header, copied=True, before=tuple(before))
                found.cells["plot_id"] = implied.joined_ids(table, [*before, plot.header])
                self._stand = split_unit(before[0])[0] if len(before) == 1 else None
            return
        if role == "plots":
            years = [m.header for name, m in found.matches.items() if name == "year"]
            visits = [h for h in headers if implied.visit_years(table.head(0), h) is not None]
            if table.duplicated([plot.header, *years, *visits]).any():
                stand = implied.restarting_stand(table, plot.header, stands)
                self._stand = stand and split_unit(stand)[0]
        alike = [h for h in headers if split_unit(h)[0] == self._stand] or stands
        if self._stand is not None and len(alike) == 1:
            found.matches["plot_id"] = Match(plot.header, copied=True, before=(alike[0],))
            found.cells["plot_id"] = implied.joined_ids(table, [alike[0], plot.header])

    def _further(
        self,
        found: FoundColumns,
        table: pd.DataFrame,
        headers: Sequence[str],
        wanted: Mapping[str, Column],
    ) -> None:
        matches = found.matches
        for name, column in wanted.items():
            if name in (*matches, "plot_id") or (name == "subplot" and not self.clustered):
                continue
            options = further_matches(column, unmatched(headers, matches))
            options = [m for m in options if self._fits(name, m.header, found, table)]
            if len(options) > 1 and name in ("count", "dbh_cm", GIRTH.name):
                self.log.refuse(
                    "two_candidates",
                    f"{table.attrs['source']}: {listing(repr(m.header) for m in options)} could "
                    f"each be {name}. Choose one, as in --col {name}={options[0].header}.",
                    table.attrs["source"],
                )
            if options:
                matches[name], found.cells[name] = options[0], table[options[0].header]

    def _fits(self, name: str, header: str, found: FoundColumns, table: pd.DataFrame) -> bool:
        """Whether a column's cells agree with what its header suggests."""
        if name == "count":
            return implied.holds_counts(table, header, _plot_ids(found, table))
        if name == GIRTH.name and "dbh_cm" in found.matches:
            lacks_dbh = table[found.matches["dbh_cm"].header].isna()
            return bool((lacks_dbh & table[header].notna()).any())
        if name in ("tree_id", "log_id") and (plots := _plot_ids(found, table)) is not None:
            # Equal stems under one number would be taken for a tree that is listed twice.
            return not table.assign(_plot=plots).duplicated().any()
        return True

    def _visits(
        self,
        found: FoundColumns,
        table: pd.DataFrame,
        role: str,
        headers: Sequence[str],
        wanted: Mapping[str, Column],
    ) -> None:
        matches, plots = found.matches, _plot_ids(found, table)
        if "sampled" in matches and table[matches["sampled"].header].dtype.kind not in "bif":
            cells = table[matches["sampled"].header]
            states = implied.visit_states(matches["sampled"].header, cells)
            if states.notna().any():
                found.cells["sampled"] = states.astype("str").where(states.notna(), cells)
        elif "sampled" in wanted and "sampled" not in matches:
            free = [*unmatched(headers, matches), *(h for h in headers if h == "reason")]
            if stated := implied.stated_visits(table, free):
                (*before, last), found.cells["sampled"] = stated
                matches["sampled"] = Match(last, copied=True, before=tuple(before))
                short = counted(int((stated[1] < 1).sum()), "row")
                self.log.note(
                    "rows_not_measured",
                    "{source}: {rows} not measured, or only in part.",
                    source=table.attrs["source"],
                    rows=short,
                )
        if "year" not in wanted or "year" in matches:
            return
        # The year of measurement comes before FIA's inventory year, and a year before a number.
        order = ("visit_year", "visit_date", "visit_number")
        free = sorted(
            (h for h in unmatched(headers, matches) if any(means(h, kind) for kind in order)),
            key=lambda h: ([means(h, kind) for kind in order].index(True), "inv" in h.lower()),
        )
        free += [match.header for name, match in matches.items() if name == "date"]
        plots = implied.stem_ids(table, matches) if plots is None else plots
        for header in free:
            as_before = role != "plots" and header_key(header) == self._visit
            if as_before or (plots is not None and implied.parts_visits(table, header, plots)):
                if (years := implied.visit_years(table, header)) is None:
                    continue
                self._visit = header_key(header)
                matches["year"], found.cells["year"] = Match(header, copied=True), years
                return

    def _slope(
        self,
        found: FoundColumns,
        role: str,
        headers: Sequence[str],
        wanted: Mapping[str, Column],
        source: str,
    ) -> None:
        """A distance that is horizontal by its header is not levelled again."""
        matches = found.matches
        if "distance_m" not in matches or "slope_deg" not in wanted:
            return
        distance, asked = matches["distance_m"].header, self.rules.for_role(role)
        if tells(distance, "horizontal"):
            for name in (name for name in _SLOPES if name in matches and name not in asked):
                found.set_aside[matches.pop(name).header] = f"terrain_{name}"
                self.log.note(
                    "slope_not_used",
                    "{source}: {distance} is horizontal, so the slope is not used. It is kept as "
                    "terrain_{column}.",
                    source=source,
                    distance=distance,
                    column=name,
                )
        elif tells(distance, "along_slope") and matches.keys().isdisjoint(_SLOPES):
            slope = next((h for h in headers if means(h, "slope")), "NAME")
            self.log.warn(
                "slope_not_read",
                "{source}: {distance} was taped along the slope, but no slope is read, so it is "
                "taken as level. Pass --col slope_pct={slope} or --col slope_deg={slope}.",
                source=source,
                distance=distance,
                slope=slope,
            )

    def _doubling(self, found: FoundColumns, table: pd.DataFrame, role: str) -> None:
        """A column that `--col` names as the tally may only mark the trees that count twice."""
        if "tally" in found.matches and "tally" in self.rules.for_role(role):
            cells = table[found.matches["tally"].header]
            marks = implied.as_flags(cells)
            is_marks = (marks.notna() == cells.notna()).all() and (marks != 1).any()
            if is_marks and means(found.matches["tally"].header, "doubling"):
                found.cells["tally"] = marks.fillna(0) + 1

    def _gaps(self, found: FoundColumns, table: pd.DataFrame) -> None:
        """In a planted stand, the word for a gap may stand where the dbh would."""
        for name in (name for name in ("dbh_cm", GIRTH.name) if name in found.matches):
            cells = table[found.matches[name].header]
            if cells.dtype.kind not in "fi" and "plot_id" in found.matches:
                gaps = [c for c in cells.unique() if header_key(str(c)) in words("no_tree", "gap")]
                if gaps:
                    found.cells[name] = cells.mask(cells.isin(gaps))


def _plot_ids(found: FoundColumns, table: pd.DataFrame) -> pd.Series | None:
    if "plot_id" not in found.matches:
        return None
    return found.cells.get("plot_id", table[found.matches["plot_id"].header])
