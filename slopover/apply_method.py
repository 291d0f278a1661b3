"""Apply one correction method to an inventory, from its visits to its trees' tallies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..boundary import Stands
from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.ids import match_ids
from ..core.log import Log
from ..core.messages import message
from ..core.rows import numbers
from ..core.stems import basal_area_m2
from ..core.visits import Visits, warn_of_emptied_plots
from . import guards
from .expansion_factors import expansion_factors
from .inputs.count_trees import COUNT_TREE_M2, find_count_trees
from .inputs.installed_plots import InstalledPlots, install
from .inputs.plots import PlotsInPlane
from .inputs.request import CorrectionRequest
from .inputs.stem_map import find_stems, refuse_too_many
from .inputs.tally_sheet import checked_sheet, largest_radius_m
from .inputs.tree_subplots import TreeSubplots, place_tallied_trees
from .inputs.visits import measured_subplots
from .methods.edge_corrections import CorrectionMethod
from .tallies import Fault, Tallies, beyond_radius, tally_trees


@dataclass(frozen=True)
class Correction:
    """An inventory as one method corrects it. A row of `plots` is a site's visit in one year."""

    installed: InstalledPlots
    plots: pd.DataFrame
    site: Ints
    """Each visit's site."""
    sampled: Floats
    """The measured share of each subplot, by (visit, slot)."""
    trees: pd.DataFrame
    tree_rows: TreeSubplots
    visit: Ints
    """The visit of each of `tree_rows`."""
    beyond: Bools
    tallies: Tallies

    def per_ha(self, *, corrected: bool = True) -> Floats:
        """Each row's expansion factor, with or without the correction."""
        return self._per_ha[corrected]

    @cached_property
    def _per_ha(self) -> tuple[Floats, Floats]:
        count = numbers(self.trees, "count", 1)[self.tree_rows.tree]
        plain, corrected = (
            expansion_factors(self.tree_rows, self.installed.layout, count, tally)
            for tally in (self.tallies.plain, self.tallies.tally)
        )
        return plain, corrected

    def plot_values(self, *, corrected: bool = True) -> tuple[Floats, Floats]:
        """Each visit's trees and basal area a hectare, with NaN where it was not measured."""
        per_ha = self.per_ha(corrected=corrected)
        basal_m2 = basal_area_m2(numbers(self.trees, "dbh_cm", 0))
        basal_m2 = (basal_m2 + numbers(self.trees, COUNT_TREE_M2, 0))[self.tree_rows.tree]
        measured = self.plots["sampled"].to_numpy() > 0
        trees, basal = (
            np.where(measured, np.bincount(self.visit, values, len(measured)), np.nan)
            for values in (per_ha, per_ha * basal_m2)
        )
        return trees, basal

    @property
    def effort(self) -> Floats:
        """What each visit adds to the divisor of a mean: its share that was searched."""
        installed = self.installed
        if not installed.method.divides_by_installed:
            return self.plots["sampled"].to_numpy()
        searched = (installed.factor[self.site] * self.sampled).sum(axis=1)
        return searched / installed.layout.subplot_count[self.site]


def apply_method(
    request: CorrectionRequest,
    layout: PlotsInPlane,
    stands: Stands,
    method: CorrectionMethod,
    log: Log,
) -> Correction:
    """Install the subplots, settle the visits, place the trees and tally them."""
    trees = checked_sheet(request.trees, method, log)
    radius_m = largest_radius_m(layout, trees)
    installed = install(request, layout, stands, method, radius_m, log)
    if "subplot" in trees and not request.is_stem_map:
        trees = match_ids(trees, installed.names.ravel(), log, column="subplot", keep_unknown=True)
    plots, site, sampled, visits = measured_subplots(
        replace(request, trees=trees), installed, radius_m, log
    )
    visited = np.bincount(site, plots["sampled"], len(layout.xy)) > 0
    if request.is_stem_map:
        tree_rows, visit = _stems(trees, plots, site, sampled, installed, request.max_pairs, log)
    else:
        trees, tree_rows, visit = _tallied(visits, site, sampled, installed, log)
        warn_of_emptied_plots(plots, visit, log)
    refuse_too_many(len(tree_rows), request.max_pairs, trees)

    beyond = beyond_radius(tree_rows)
    if not request.is_stem_map:
        guards.check_distances(trees, tree_rows, beyond, request.trust_tally, log)
    guards.require_positions(trees, tree_rows, installed)
    guards.require_reflected_tally(request, tree_rows, installed, visited)
    guards.require_long_lines(tree_rows, installed)
    tallies = tally_trees(tree_rows, installed, beyond & (not request.trust_tally))
    if method.takes_crew_tally:
        tallies.tally[:] = np.where(
            tallies.fault == Fault.NONE, numbers(trees, "tally")[tree_rows.tree], 0
        )
    guards.require_straight_edges(tree_rows, installed, tallies.tally)
    if not request.is_stem_map:
        guards.warn_of_skipped_satellites(tree_rows, installed, tallies, visited, log)
        guards.warn_of_doubled_counts(trees, tree_rows, installed, tallies, log)
    return Correction(installed, plots, site, sampled, trees, tree_rows, visit, beyond, tallies)


def _tallied(
    visits: Visits, site: Ints, sampled: Floats, installed: InstalledPlots, log: Log
) -> tuple[pd.DataFrame, TreeSubplots, Ints]:
    trees, visit = visits.rows, visits.plot_index
    if (marks := numbers(trees, "count", 1) == 0).any():
        log.note(
            "empty_plot_rows",
            "{rows} with count 0: a measured plot, and no tree.",
            rows=counted(int(marks.sum()), "row"),
        )
        trees, visit = trees[~marks], visit[~marks]
    if counts := find_count_trees(trees, installed.layout, installed.method, log):
        tree_rows = place_tallied_trees(counts.sized(trees), site[visit], installed, log)
        tree_rows.beyond_m[counts.rows[tree_rows.tree]] = np.nan
        tree_rows.thin[counts.rows[tree_rows.tree]] = False
        trees = counts.marked(trees)
    else:
        tree_rows = place_tallied_trees(trees, site[visit], installed, log)
    missed = (sampled[visit[tree_rows.tree], tree_rows.slot] == 0) & (tree_rows.slot >= 0)
    missed &= installed.in_sample[tree_rows.site]
    if missed.any():  # these named no subplot, so only their coordinates show it
        nowhere = np.isin(
            np.arange(len(trees)), np.setdiff1d(tree_rows.tree[missed], tree_rows.tree[~missed])
        )
        problem = message("subplot_not_visited", "a tree on a subplot that was not visited")
        log.drop_bad_rows(
            trees,
            nowhere,
            problem,
            column="plot_id",
            advice=message("subplot_not_visited_advice", "List it in --visits"),
            check="subplot_not_visited",
        )
        tree_rows = tree_rows[~missed]
    return trees, tree_rows, visit[tree_rows.tree]


def _stems(
    trees: pd.DataFrame,
    plots: pd.DataFrame,
    site: Ints,
    sampled: Floats,
    installed: InstalledPlots,
    max_pairs: int,
    log: Log,
) -> tuple[TreeSubplots, Ints]:
    if (partly := ((sampled > 0) & (sampled < 1)).any(axis=1)).any():
        names = plots["plot_id"].iloc[np.flatnonzero(partly)].unique()
        raise InputError(
            f"{counted(len(names), 'plot')} measured in part, but a stem map does not say which "
            f"part: {listing(names)}. Set `sampled` to 0 or 1, by subplot in --visits if need be."
        )
    visited = np.bincount(site, plots["sampled"], len(installed.in_sample)) > 0
    tree_rows = find_stems(trees, visited, installed, max_pairs, log)
    if "year" in trees:
        keys = pd.MultiIndex.from_arrays([site, numbers(plots, "year")])
        wanted = pd.MultiIndex.from_arrays([tree_rows.site, numbers(trees, "year")[tree_rows.tree]])
        visit = keys.get_indexer(wanted)
    else:  # an undated map holds for each of a site's visits
        first, count = np.searchsorted(site, tree_rows.site), np.bincount(site)[tree_rows.site]
        tree_rows = (
            tree_rows[np.arange(len(tree_rows)).repeat(count)] if (count > 1).any() else tree_rows
        )
        visit = (first - np.cumsum(count) + count).repeat(count) + np.arange(count.sum())
    kept = (visit >= 0) & (sampled[visit, tree_rows.slot] > 0)
    return tree_rows[kept], visit[kept]
