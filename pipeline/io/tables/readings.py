"""How each table of a command was read, and the checks of what was left unread."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ....core.crs import crs_of
from ....core.errors import listing
from ....core.ids import distinct_ids, id_positions, loose_id
from ....core.log import Log
from ....core.rows import numbers
from ....core.stems import basal_area_m2
from ....core.visits import visit_numbers
from .columns import suspect as suspect_columns
from .columns import tree_sizes as nature
from .columns import utm_zones
from .columns.header_recognition import GIRTH, Column, Match, further_matches
from .columns.header_rules import HeaderRules, unmatched
from .columns.matching import FoundColumns
from .columns.spellings import means, tells
from .columns.suspect import Sheet
from .sheets.raw import RawTable

_TALLIES = ("trees", "logs")


@dataclass(frozen=True)
class Reading:
    """One table: its cells as its file holds them, and which header was read as what."""

    raw: RawTable
    role: str
    wanted: Mapping[str, Column]
    found: FoundColumns
    names: Mapping[str, str]
    """The name that each header has in the table that was made."""

    @property
    def unread(self) -> list[str]:
        """The headers that hold none of our columns."""
        return unmatched(self.names, self.found.matches)

    def header_of(self, name: str) -> str | None:
        """The header in the file of a column of the table that was made."""
        matches = self.found.matches
        if match := matches.get(name) or (name == "dbh_cm" and matches.get(GIRTH.name)):
            return match.header
        return next((header for header, new in self.names.items() if new == name), None)

    def read_as(self, header: str) -> tuple[str | None, str | None]:
        """The column of ours that a header holds, and the unit that it was read in."""
        for name, match in self.found.matches.items():
            if header in (*match.before, match.header):
                units = self.wanted[name].units if name in self.wanted else None
                factors = units.factors.items() if units and name not in ("x", "y") else ()
                alike = (unit for unit, factor in factors if math.isclose(factor, match.factor))
                return name, next(alike, None)
        return None, None

    @property
    def thickness(self) -> tuple[str, Match] | None:
        """The column that gave the trees' diameters, and its header."""
        names = (name for name in ("dbh_cm", GIRTH.name) if name in self.found.matches)
        return next(((name, self.found.matches[name]) for name in names), None)


@dataclass
class Readings:
    """The tables of one command. `sheets` holds the user's own, by their role."""

    rules: HeaderRules
    log: Log
    all: list[Reading] = field(default_factory=list)
    sheets: dict[str, Sheet] = field(default_factory=dict)

    def add(self, reading: Reading) -> None:
        """Remember a table, before its cells are parsed."""
        self.all.append(reading)

    def of(self, role: str) -> Reading:
        """The table that was last read in a role."""
        return next(reading for reading in reversed(self.all) if reading.role == role)

    def claim(self, role: str, name: str, header: str) -> None:
        """Record that a command has read one of the user's own columns as one of ours."""
        reading = self.of(role)
        reading.found.matches.setdefault(name, Match(header, copied=True))
        if sheet := self.sheets.get(role):
            unread = [own for own in sheet.unread if own != reading.names.get(header)]
            self.sheets[role] = replace(sheet, unread=unread)

    def vetted(self, reading: Reading, table: pd.DataFrame) -> pd.DataFrame:
        """Stop at a column that would change the answer and is not read, and at unnatural sizes."""
        if reading.raw.ours or reading.role == "labels":
            return table
        matches, role = reading.found.matches, reading.role
        unread = [reading.names[h] for h in reading.unread if not self.rules.ignores(h)]
        plot_header = matches["plot_id"].header if "plot_id" in matches else "plot_id"
        sheet = Sheet(table, unread, plot_header, self.log)
        if isinstance(table, gpd.GeoDataFrame) and not matches.keys().isdisjoint(("x", "lon")):
            suspect_columns.refuse_mixed_datums(sheet)
            if "x" in matches and (zone := utm_zones.zone_header(table, unread, crs_of(table))):
                table = utm_zones.in_own_zones(sheet, zone)
                matches["utm_zone"] = Match(zone, copied=True)
        if role in _TALLIES:
            self._vet_tally(reading, sheet)
            table = self._natural(reading, table, unread)
        self.sheets[role] = Sheet(table, unread, plot_header, self.log)
        return table

    def _vet_tally(self, reading: Reading, sheet: Sheet) -> None:
        table, absent = sheet.table, self.rules.absent(reading.role)
        if "plot_id" in table:
            suspect_columns.refuse_merged_plots(sheet)
        if "count" in reading.wanted and "count" not in (*table, *absent):
            suspect_columns.refuse_unread_counts(sheet)
        if "per_ha" in reading.found.matches:
            counts = further_matches(Column("count"), sheet.unread)
            for header in (match.header for match in counts[:1]):
                suspect_columns.refuse_counts_beside_factors(sheet, header)

    def _natural(self, reading: Reading, trees: pd.DataFrame, unread: list[str]) -> pd.DataFrame:
        if reading.thickness is None or "dbh_cm" not in reading.wanted:
            return trees
        name, match = reading.thickness
        if name == "dbh_cm" and further_matches(GIRTH, [match.header]):
            self.log.warn(
                "dbh_may_be_girth",
                "{source}: {header} is read as a diameter, but its name is that of a girth. If it "
                "is one, pass --col girth_cm={header}.",
                source=reading.raw.name,
                header=match.header,
            )
        height = next((h for h in unread if means(h, "height")), None)
        vouched = self._is_vouched_for(reading)
        trees = nature.check_diameters(trees, name, match, height, self.log, vouched=vouched)
        if "per_ha" in reading.found.matches and len(trees):
            basal_m2 = numbers(trees, "per_ha") * basal_area_m2(numbers(trees, "dbh_cm"))
            self.check_basal_area(trees, np.nansum(basal_m2) / (visit_numbers(trees).max() + 1))
        return trees

    def _is_vouched_for(self, reading: Reading) -> bool:
        asked = self.rules.for_role(reading.role)
        return any(":" in asked[name].header for name in ("dbh_cm", GIRTH.name) if name in asked)

    def check_basal_area(self, trees: pd.DataFrame, basal_area_m2_ha: float) -> None:
        """Refuse the trees that were read if they give a mean basal area that no forest has."""
        reading = next((r for r in self.all if r.role == "trees" and not r.raw.ours), None)
        if reading and reading.thickness and not self._is_vouched_for(reading):
            nature.check_basal_area(trees, *reading.thickness, basal_area_m2_ha, self.log)

    def finish(self, empty_plots: str | None, used: Iterable[str]) -> None:
        """Check the visits against the tally, and name the columns that were not used.

        `used` are those of the user's own columns that the command's options named.
        """
        self._refuse_false_zeros(empty_plots)
        used, unused = set(used), {}
        for reading in (r for r in self.all if not r.raw.ours):
            idle = [h for h in reading.unread if used.isdisjoint((h, reading.names[h]))]
            earlier = unused.get(reading.raw.name, idle)
            unused[reading.raw.name] = [header for header in idle if header in earlier]
        if lists := [f"{listing(idle, 60)} ({name})" for name, idle in unused.items() if idle]:
            self.log.note(
                "columns_not_used", "Columns not used: {columns}.", columns="; ".join(lists)
            )

    def _refuse_false_zeros(self, empty_plots: str | None) -> None:
        tally = next((self.sheets[role].table for role in _TALLIES if role in self.sheets), None)
        sheet = self.sheets.get("visits") or self.sheets.get("plots")
        if tally is None or sheet is None or "plot_id" not in tally:
            return
        table, is_visits = sheet.table, "visits" in self.sheets
        if not sheet.unread and "reason" not in table:  # no column could tell of a missed plot
            return
        listed = 1.0 if is_visits or empty_plots == "measured" else 0.0
        sampled = table["sampled"].fillna(listed) if "sampled" in table else listed
        treeless = _without_rows(table["plot_id"], tally["plot_id"]) & (sampled > 0)
        # Where the user has a column `sampled`, that is their word on every plot.
        if "sampled" not in table or table["sampled"][treeless].isna().any():
            unread = [*sheet.unread, *table.filter(["reason"])]
            unread = [h for h in unread if is_visits or not tells(h, "subplot")]
            suspect_columns.refuse_false_zeros(
                Sheet(table, unread, sheet.plot_header, self.log),
                treeless,
                strict=is_visits,
            )


def _without_rows(ids: pd.Series, tallied: pd.Series) -> pd.Series:
    """Which plots have no row in the tally, under any spelling of their ids."""
    known = distinct_ids(tallied)
    lacking = pd.Series(id_positions(ids, known) < 0, ids.index)
    if lacking.any():
        with_rows = set(map(loose_id, known.tolist()))
        lacking[lacking] = [loose_id(name) not in with_rows for name in ids[lacking].tolist()]
    return lacking
