"""Rows for `checks`: trees that do not count, and decisions that a small error would flip."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...boundary import length
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import counted
from ...core.log import Log
from ...core.rows import numbers
from ..inputs.installed_plots import InstalledPlots
from ..inputs.tree_subplots import TreeSubplots
from ..methods.table import RuleBasis, tally_pairs
from ..tallies import Fault, Tallies, as_pairs
from .reasons import in_words

_WAYS = {1: "outward", -1: "inward"}


@dataclass(frozen=True)
class Checks:
    """Writes the checks of one run."""

    trees: pd.DataFrame
    seen: TreeSubplots
    survey: InstalledPlots
    found: Tallies
    log: Log

    def faults(self, beyond: Bools) -> None:
        """List the crews' trees that get tally 0, and those that count only on their word."""
        seen, found = self.seen, self.found
        dbh_cm, lost = numbers(self.trees, "dbh_cm")[seen.tree], found.tally == 0
        sound = found.fault == Fault.NONE
        far = "{:.2f} m from the centre of a {:.2f} m circle"
        kinds = {
            "outside_tract": (
                found.fault == Fault.OUTSIDE_TRACT,
                "{:.2f} m outside the tract",
                found.edge_m,
            ),
            "beyond_radius": (
                found.fault == Fault.BEYOND_RADIUS,
                far,
                seen.distance_m,
                seen.radius_m,
            ),
            "under_min_dbh": (found.fault == Fault.UNDER_MIN_DBH, "its dbh is {:g} cm", dbh_cm),
            "subplot_not_installed": (
                sound & (found.factor == 0),
                "the method skips subplot {:g}",
                seen.slot + 1,
            ),
        }
        counts = []
        for check, (marked, template, *values) in kinds.items():
            if len(at := np.flatnonzero(marked)):
                self._add(check, at, in_words(template.format, *(v[at].round(2) for v in values)))
                counts.append(f"{len(at):,} {check.replace('_', ' ')}")
        if counts:
            self.log.warn(f"Trees kept with tally 0, and listed in checks: {', '.join(counts)}.")
        at = np.flatnonzero(beyond & ~lost)
        trusted = (far + "; counted on the crew's word").format
        details = in_words(trusted, seen.distance_m[at].round(2), seen.radius_m[at].round(2))
        self._add("beyond_radius", at, details)

    def close_calls(self, accuracy_m: float) -> None:
        """List what would change if the boundary were off by its accuracy."""
        if accuracy_m == 0 or not self.survey.groups:
            return
        count = self._plots(accuracy_m) + self._sides(accuracy_m)
        if self.survey.method.skips_subplots:
            count += self._subplots(accuracy_m)
        if self.survey.method.corrects and self.survey.method.basis is not RuleBasis.ZONE_AREA:
            count += self._walks(accuracy_m)
        if count:
            self.log.note(
                f"{counted(count, 'decision')} would flip if the boundary were {accuracy_m:g} m "
                "off (--accuracy). They are listed in checks."
            )

    def _plots(self, accuracy_m: float) -> int:
        stands = self.survey.stands
        at = np.flatnonzero((stands.edge_m < accuracy_m) & (not self.survey.method.points_outside))
        details = _sides_in_words("the sample point", stands.edge_m[at], stands.inside[at])
        self.log.check("plot_near_edge", details, plot_id=self.survey.layout.ids.array.take(at))
        return len(at)

    def _sides(self, accuracy_m: float) -> int:
        found = self.found
        at = np.flatnonzero((found.edge_m < accuracy_m) & (found.fault <= Fault.OUTSIDE_TRACT))
        details = _sides_in_words("the tree", found.edge_m[at], found.fault[at] == Fault.NONE)
        self._add("tree_near_edge", at, details)
        return len(at)

    def _subplots(self, accuracy_m: float) -> int:
        survey, layout = self.survey, self.survey.layout
        near = survey.stands.edge_m <= layout.farthest_m + accuracy_m
        sites, rows = np.flatnonzero(near & survey.in_sample), []
        for group, at, plot in survey.by_group(sites):
            clusters = layout.clusters(sites[at])
            for sign in _WAYS:
                moved = group.stand.tract.moved(sign * accuracy_m)
                factor = survey.method.place(moved, clusters).factor
                row, slot = np.nonzero(factor != group.placed.factor[plot])
                rows.append((sites[at][row], slot, factor[row, slot], np.full(len(row), sign)))
        if not rows:
            return 0
        site, slot, factor, sign = map(np.concatenate, zip(*rows, strict=True))

        def say(name: str, now: float, then: float, sign: int) -> str:
            change = f"count {then:g} times, not {now:g}," if now and then else "be installed"
            change = change if then else "not be installed"
            return f"subplot {name} would {change} if the edge lay {accuracy_m:g} m {_WAYS[sign]}"

        names = survey.names[layout.design[site], slot]
        details = in_words(say, names, survey.factor[site, slot], factor, sign)
        self.log.check("subplot_could_flip", details, plot_id=layout.ids.array.take(site))
        return len(site)

    def _walks(self, accuracy_m: float) -> int:
        seen, found, survey = self.seen, self.found, self.survey
        walk_m = np.maximum(seen.radius_m, length(seen.xy - survey.layout.xy[seen.site]))
        near = found.edge_m <= walk_m + survey.layout.farthest_m[seen.site] + accuracy_m
        other = {sign: found.tally.copy() for sign in _WAYS}
        for group, at, pairs in as_pairs(seen, survey, near & (found.tally > 0)):
            for sign in _WAYS if pairs.offsets is None else ():
                # Moving the edge in cannot undo a walkthrough, nor can moving it out start one.
                some = np.flatnonzero((found.tally[at] > found.factor[at]) | (sign < 0))
                moved = group.stand.tract.moved(sign * accuracy_m)
                edge_m = found.edge_m[at[some]] - accuracy_m
                other[sign][at[some]] = tally_pairs(survey.method, moved, pairs[some], edge_m)
        for sign, tally in other.items():
            at = np.flatnonzero((tally != found.tally) & ~np.isnan(tally))
            say = "the tally would be {:g}, not {:g}, if the edge lay "
            say += f"{accuracy_m:g} m {_WAYS[sign]}"
            self._add("tally_could_flip", at, in_words(say.format, tally[at], found.tally[at]))
        return sum(int(((t != found.tally) & ~np.isnan(t)).sum()) for t in other.values())

    def _add(self, check: str, at: Ints, details: ArrayLike) -> None:
        if len(at):
            plot_ids = self.survey.layout.ids.array.take(self.seen.site[at])
            tree_ids = self.trees["tree_id"].array.take(self.seen.tree[at])
            self.log.check(check, details, plot_id=plot_ids, tree_id=tree_ids)


def _sides_in_words(what: str, edge_m: Floats, inside: Bools) -> ArrayLike:
    say = f"{what} is only {{:.2f}} m {{}} the tract".format
    return in_words(say, edge_m.round(2), np.where(inside, "inside", "outside"))
