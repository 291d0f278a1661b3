"""Rows for `checks`: trees that do not count, and decisions that a small error would flip."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ...boundary import length
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import counted
from ...core.languages import later
from ...core.log import Log
from ...core.messages import joined, message
from ...core.rows import numbers
from ..inputs.installed_plots import InstalledPlots
from ..inputs.tree_subplots import TreeSubplots
from ..methods.edge_corrections import RuleBasis, tally_pairs
from ..tallies import Fault, Tallies, as_pairs
from .reasons import in_words

_UNCOUNTED = {
    "outside_tract": later("{count:,} outside tract"),
    "beyond_radius": later("{count:,} beyond radius"),
    "under_min_dbh": later("{count:,} under min dbh"),
    "subplot_not_installed": later("{count:,} subplot not installed"),
}

_WAYS = (1, -1)  # the edge is moved outward, and then inward


@dataclass(frozen=True)
class Checks:
    """Writes the checks of one run."""

    trees: pd.DataFrame
    tree_rows: TreeSubplots
    installed: InstalledPlots
    tallies: Tallies
    log: Log

    def faults(self, beyond: Bools) -> None:
        """List the crews' trees that get tally 0, and those that count only on their word."""
        tree_rows, tallies = self.tree_rows, self.tallies
        dbh_cm, lost = numbers(self.trees, "dbh_cm")[tree_rows.tree], tallies.tally == 0
        sound = tallies.fault == Fault.NONE
        outside = tallies.fault == Fault.OUTSIDE_TRACT
        far, thin = tallies.fault == Fault.BEYOND_RADIUS, tallies.fault == Fault.UNDER_MIN_DBH
        kinds = {
            "outside_tract": (outside, _outside_tract, tallies.edge_m),
            "beyond_radius": (far, _beyond_radius, *self._places),
            "under_min_dbh": (thin, _under_min_dbh, dbh_cm),
            "subplot_not_installed": (sound & (tallies.factor == 0), _skipped, tree_rows.slot + 1),
        }
        counts = []
        for check, (marked, say, *values) in kinds.items():
            if len(at := np.flatnonzero(marked)):
                self._add(check, at, in_words(say, *(v[at].round(2) for v in values)))
                counts.append(message(check, _UNCOUNTED[check], count=len(at)))
        if counts:
            self.log.warn(
                "trees_not_counted",
                "Trees kept with tally 0, and listed in checks: {counts}.",
                counts=joined(counts),
            )
        at = np.flatnonzero(beyond & ~lost)
        self._add("beyond_radius", at, in_words(_trusted, *(v[at].round(2) for v in self._places)))

    @property
    def _places(self) -> tuple[Floats, Floats]:
        """Each tree's distance and radius; on a rectangle, how far outside it is, and 0."""
        rows = self.tree_rows
        is_circle = rows.reach_m == rows.radius_m
        return np.where(is_circle, rows.distance_m, rows.beyond_m), rows.radius_m * is_circle

    def close_calls(self, accuracy_m: float) -> None:
        """List what would change if the boundary were off by its accuracy."""
        if accuracy_m == 0 or not self.installed.groups:
            return
        count = self._plots(accuracy_m) + self._sides(accuracy_m)
        if self.installed.method.skips_subplots:
            count += self._subplots(accuracy_m)
        if (
            self.installed.method.corrects
            and self.installed.method.basis is not RuleBasis.ZONE_AREA
        ):
            count += self._walks(accuracy_m)
        if count:
            self.log.note(
                "close_calls",
                "{decisions} would flip if the boundary were {accuracy_m:g} m off (--accuracy). "
                "They are listed in checks.",
                decisions=counted(count, "decision"),
                accuracy_m=accuracy_m,
            )

    def _plots(self, accuracy_m: float) -> int:
        stands = self.installed.stands
        at = np.flatnonzero(
            (stands.edge_m < accuracy_m) & (not self.installed.method.points_outside)
        )
        details = _sides_in_words(
            message("sample_point", "the sample point"), stands.edge_m[at], stands.inside[at]
        )
        self.log.check("plot_near_edge", details, plot_id=self.installed.layout.ids.array.take(at))
        return len(at)

    def _sides(self, accuracy_m: float) -> int:
        tallies = self.tallies
        at = np.flatnonzero((tallies.edge_m < accuracy_m) & (tallies.fault <= Fault.OUTSIDE_TRACT))
        details = _sides_in_words(
            message("tree", "the tree"), tallies.edge_m[at], tallies.fault[at] == Fault.NONE
        )
        self._add("tree_near_edge", at, details)
        return len(at)

    def _subplots(self, accuracy_m: float) -> int:
        installed, layout = self.installed, self.installed.layout
        near = installed.stands.edge_m <= layout.farthest_m + accuracy_m
        sites, rows = np.flatnonzero(near & installed.in_sample), []
        for group, at, plot in installed.by_group(sites):
            clusters = layout.clusters(sites[at])
            for sign in _WAYS:
                moved = group.stand.tract.moved(sign * accuracy_m)
                factor = installed.method.place(moved, clusters).factor
                row, slot = np.nonzero(factor != group.placed.factor[plot])
                rows.append((sites[at][row], slot, factor[row, slot], np.full(len(row), sign)))
        if not rows:
            return 0
        site, slot, factor, sign = map(np.concatenate, zip(*rows, strict=True))

        def say(name: str, now: float, then: float, sign: int) -> str:
            edge = _if_moved(accuracy_m, sign)
            if not then:
                return message(
                    "would_skip",
                    "subplot {name} would not be installed {edge}",
                    name=name,
                    edge=edge,
                )
            if not now:
                return message(
                    "would_install",
                    "subplot {name} would be installed {edge}",
                    name=name,
                    edge=edge,
                )
            return message(
                "would_count",
                "subplot {name} would count {then:g} times, not {now:g}, {edge}",
                name=name,
                then=then,
                now=now,
                edge=edge,
            )

        names = installed.names[layout.design[site], slot]
        details = in_words(say, names, installed.factor[site, slot], factor, sign)
        self.log.check("subplot_could_flip", details, plot_id=layout.ids.array.take(site))
        return len(site)

    def _walks(self, accuracy_m: float) -> int:
        tree_rows, tallies, installed = self.tree_rows, self.tallies, self.installed
        walk_m = np.maximum(
            tree_rows.reach_m, length(tree_rows.xy - installed.layout.xy[tree_rows.site])
        )
        near = tallies.edge_m <= walk_m + installed.layout.farthest_m[tree_rows.site] + accuracy_m
        other = {sign: tallies.tally.copy() for sign in _WAYS}
        for group, at, pairs in as_pairs(tree_rows, installed, near & (tallies.tally > 0)):
            for sign in _WAYS if pairs.offsets is None else ():
                # Moving the edge in cannot undo a walkthrough, nor can moving it out start one.
                some = np.flatnonzero((tallies.tally[at] > tallies.factor[at]) | (sign < 0))
                moved = group.stand.tract.moved(sign * accuracy_m)
                edge_m = tallies.edge_m[at[some]] - accuracy_m
                other[sign][at[some]] = tally_pairs(installed.method, moved, pairs[some], edge_m)
        for sign, tally in other.items():
            at = np.flatnonzero((tally != tallies.tally) & ~np.isnan(tally))
            details = in_words(_other_tally, tally[at], tallies.tally[at], accuracy_m, sign)
            self._add("tally_could_flip", at, details)
        return sum(int(((t != tallies.tally) & ~np.isnan(t)).sum()) for t in other.values())

    def _add(self, check: str, at: Ints, details: ExtensionArray) -> None:
        if len(at):
            plot_ids = self.installed.layout.ids.array.take(self.tree_rows.site[at])
            tree_ids = self.trees["tree_id"].array.take(self.tree_rows.tree[at])
            self.log.check(check, details, plot_id=plot_ids, tree_id=tree_ids)


def _sides_in_words(what: str, edge_m: Floats, inside: Bools) -> ExtensionArray:
    def say(m: float, inside: bool) -> str:
        if inside:
            return message(
                "just_inside", "{what} is only {m:.2f} m inside the tract", what=what, m=m
            )
        return message("just_outside", "{what} is only {m:.2f} m outside the tract", what=what, m=m)

    return in_words(say, edge_m.round(2), inside)


def _outside_tract(edge_m: float) -> str:
    return message("tree_outside_by", "{edge_m:.2f} m outside the tract", edge_m=edge_m)


def _beyond_radius(m: float, radius_m: float) -> str:
    if not radius_m:
        return message("tree_beyond_sides", "{m:.2f} m outside its rectangle", m=m)
    return message(
        "tree_distance",
        "{m:.2f} m from the centre of a {radius_m:.2f} m circle",
        m=m,
        radius_m=radius_m,
    )


def _trusted(distance_m: float, radius_m: float) -> str:
    where = _beyond_radius(distance_m, radius_m)
    return message("tree_trusted", "{where}; counted on the crew's word", where=where)


def _under_min_dbh(dbh_cm: float) -> str:
    return message("tree_dbh", "its dbh is {dbh_cm:g} cm", dbh_cm=dbh_cm)


def _skipped(subplot: int) -> str:
    return message("subplot_skipped", "the method skips subplot {subplot:g}", subplot=subplot)


def _other_tally(then: float, now: float, accuracy_m: float, sign: int) -> str:
    values = {"then": then, "now": now, "edge": _if_moved(accuracy_m, sign)}
    return message("other_tally", "the tally would be {then:g}, not {now:g}, {edge}", **values)


def _if_moved(m: float, sign: int) -> str:
    if sign > 0:
        return message("edge_outward", "if the edge lay {m:g} m outward", m=m)
    return message("edge_inward", "if the edge lay {m:g} m inward", m=m)
