"""One method applied to one inventory, from the visits to the tallies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..boundary import Stands
from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.ids import match_ids
from ..core.log import Log
from ..core.rows import numbers
from ..core.visits import Visits, plot_positions, settle_visits, warn_of_emptied_plots
from . import guards
from .expansion_factors import expansion_factors
from .inputs.installed_plots import InstalledPlots, install
from .inputs.plots import PlotsInPlane
from .inputs.request import CorrectionRequest
from .inputs.stem_map import find_stems, refuse_too_many
from .inputs.tally_sheet import checked_sheet, largest_radius_m, slots_of
from .inputs.tree_subplots import TreeSubplots, place_tallied_trees
from .methods.table import CorrectionMethod
from .tallies import Fault, Tallies, beyond_radius, tally_trees

_SITE = "_site"


@dataclass(frozen=True)
class Correction:
    """A visit is a row of `plots`: a site, in one year if there are several."""

    survey: InstalledPlots
    plots: pd.DataFrame
    site: Ints
    """Each visit's site."""
    sampled: Floats
    """By (visit, slot)."""
    trees: pd.DataFrame
    seen: TreeSubplots
    visit: Ints
    """Each sighting's visit."""
    beyond: Bools
    found: Tallies

    def per_ha(self, *, corrected: bool = True) -> Floats:
        """Each row's expansion factor, with or without the correction."""
        return self._per_ha[corrected]

    @cached_property
    def _per_ha(self) -> tuple[Floats, Floats]:
        count = numbers(self.trees, "count", 1)[self.seen.tree]
        plain, corrected = (
            expansion_factors(self.seen, self.survey.layout, count, tally)
            for tally in (self.found.plain, self.found.tally)
        )
        return plain, corrected

    def plot_values(self, *, corrected: bool = True) -> tuple[Floats, Floats]:
        """Each visit's trees and basal area a hectare, with NaN where it was not measured."""
        per_ha = self.per_ha(corrected=corrected)
        basal_m2 = np.pi * (numbers(self.trees, "dbh_cm", 0)[self.seen.tree] / 200) ** 2
        measured = self.plots["sampled"].to_numpy() > 0
        trees, basal = (
            np.where(measured, np.bincount(self.visit, values, len(measured)), np.nan)
            for values in (per_ha, per_ha * basal_m2)
        )
        return trees, basal

    @property
    def effort(self) -> Floats:
        """What each visit adds to the divisor of a mean: its share that was searched."""
        survey = self.survey
        if not survey.method.divides_by_installed:
            return self.plots["sampled"].to_numpy()
        searched = (survey.factor[self.site] * self.sampled).sum(axis=1)
        return searched / survey.layout.subplot_count[self.site]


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
    survey = install(request, layout, stands, method, radius_m, log)
    if "subplot" in trees and not request.is_stem_map:
        trees = match_ids(trees, survey.names.ravel(), log, column="subplot", keep_unknown=True)
    plots, site, sampled, visits = _visits(replace(request, trees=trees), survey, radius_m, log)
    visited = np.bincount(site, plots["sampled"], len(layout.xy)) > 0
    if request.is_stem_map:
        seen, visit = _stems(trees, plots, site, sampled, survey, request.max_pairs, log)
    else:
        trees, seen, visit = _tallied(visits, site, sampled, survey, log)
        warn_of_emptied_plots(plots, visit, log)
    refuse_too_many(len(seen), request.max_pairs, trees)

    beyond = beyond_radius(seen, survey)
    if not request.is_stem_map:
        guards.check_distances(trees, seen, beyond, request.trust_tally, log)
    guards.require_positions(trees, seen, survey)
    guards.require_reflected_tally(request, seen, survey, visited)
    guards.require_long_lines(seen, survey)
    found = tally_trees(seen, survey, beyond & (not request.trust_tally))
    if method.takes_crew_tally:
        found.tally[:] = np.where(found.fault == Fault.NONE, numbers(trees, "tally")[seen.tree], 0)
    guards.require_straight_edges(seen, survey, found.tally)
    if not request.is_stem_map:
        guards.warn_of_skipped_satellites(seen, survey, found, visited, log)
        guards.warn_of_doubled_counts(trees, seen, survey, found, log)
    return Correction(survey, plots, site, sampled, trees, seen, visit, beyond, found)


def _visits(
    request: CorrectionRequest, survey: InstalledPlots, radius_m: float, log: Log
) -> tuple[pd.DataFrame, Ints, Floats, Visits]:
    layout, plots = survey.layout, request.plots.assign(**{_SITE: np.arange(len(request.plots))})
    exempt = survey.centred_outside | (survey.factor == 0)
    site, slot = np.nonzero(survey.listed)
    subplots = pd.DataFrame(plots[[key for key in ("plot_id", "year") if key in plots]]).take(site)
    subplots["subplot"] = pd.array(survey.names[layout.design[site], slot], dtype="str")
    subplots["exempt"] = exempt[site, slot]
    rows, listed = request.trees, request.visits
    if request.is_stem_map:
        plots, listed, rows = _as_if_all_visited(plots, listed, request.trees)
    empty = survey.out_of_reach(radius_m)
    settled = settle_visits(
        plots,
        rows,
        log,
        visits=listed,
        empty_plots=request.empty_plots,
        subplots=subplots,
        outside=layout.ids[~survey.in_sample | empty],
        every_year=layout.ids[empty],
    )
    plots, site = settled.plots.drop(columns=_SITE), settled.plots[_SITE].to_numpy()
    if empty.any():
        plots = _with_empty_plots(plots, empty[site], survey.in_sample[site], survey.method, log)

    assert settled.subplots is not None
    visit = plot_positions(settled.subplots, settled.plots)
    slot = slots_of(settled.subplots, layout.design[site[visit]], survey.names)
    sampled = np.zeros((len(plots), exempt.shape[1]))
    sampled[visit, slot] = settled.subplots["sampled"]
    excused = exempt[site] & survey.listed[site] & (sampled == 0)
    excused &= plots["sampled"].to_numpy()[:, None] > 0
    _warn_of_missed_satellites(excused & ~empty[site, None], site, survey, radius_m, log)
    return plots, site, np.where(excused, 1.0, sampled), settled


def _with_empty_plots(
    plots: pd.DataFrame, empty: Bools, in_sample: Bools, method: CorrectionMethod, log: Log
) -> pd.DataFrame:
    """Plots that cannot reach the tract are zeros, once the rest of their panel is measured."""
    panel = pd.factorize(plots["panel"])[0] if "panel" in plots else np.zeros(len(plots), int)
    measured = plots["sampled"].to_numpy() > 0
    begun = np.isin(panel, panel[measured]) | ~np.isin(panel, panel[in_sample & ~empty])
    zeros, missed = empty & begun, in_sample & begun & ~empty & ~measured
    if count := plots["plot_id"][zeros].nunique():
        log.note(f"Took {counted(count, 'plot')} that cannot reach the tract as empty.")
        if method.widens_tract and missed.any():
            log.warn(
                f"With {counted(plots['plot_id'][missed].nunique(), 'plot')} unvisited, --method "
                "buffer comes out low: the plots that cannot reach the tract all count, as zeros."
            )
    return plots.assign(sampled=np.where(zeros, 1.0, plots["sampled"]))


def _as_if_all_visited(
    plots: pd.DataFrame, visits: pd.DataFrame | None, stems: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame]:
    """A stem map knows every plot, in each of its years, so a plot without stems is empty."""
    plots = plots.assign(sampled=numbers(plots, "sampled", 1))
    if "year" in stems:
        years = pd.DataFrame({"year": stems["year"].dropna().drop_duplicates().sort_values()})
        plots = plots if "year" in plots else plots.merge(years, how="cross")
        if visits is not None and "year" not in visits:
            visits = visits.merge(plots[["plot_id", "year"]], on="plot_id", how="left")
        plots["sampled"] *= plots["year"].isin(years["year"]).to_numpy()
    return plots, visits, pd.DataFrame({"plot_id": pd.array([], dtype="str")})


def _warn_of_missed_satellites(
    missed: Bools, site: Ints, survey: InstalledPlots, radius_m: float, log: Log
) -> None:
    if not survey.method.corrects or survey.method.skips_subplots:
        return
    visit, slot = np.nonzero(missed)
    reaching = [
        site[visit[at]][group.stand.tract.reaches(survey.xy[site[visit[at]], slot[at]], radius_m)]
        for group, at, _ in survey.by_group(site[visit])
    ]
    if len(sites := np.unique(np.concatenate([np.zeros(0, int), *reaching]))):
        log.warn(
            "Subplots that are centred outside the tract but reach into it were not visited, at "
            f"{listing(survey.layout.ids[sites])}. --method {survey.method.name} assumes that they "
            "were tallied; if crews skip them, use --method vectorwalk."
        )


def _tallied(
    visits: Visits, site: Ints, sampled: Floats, survey: InstalledPlots, log: Log
) -> tuple[pd.DataFrame, TreeSubplots, Ints]:
    trees, visit = visits.rows, visits.plot_index
    if (marks := numbers(trees, "count", 1) == 0).any():
        log.note(f"{counted(int(marks.sum()), 'row')} with count 0: a measured plot, and no tree.")
        trees, visit = trees[~marks], visit[~marks]
    seen = place_tallied_trees(trees, site[visit], survey, log)
    missed = (sampled[visit[seen.tree], seen.slot] == 0) & (seen.slot >= 0)
    missed &= survey.in_sample[seen.site]
    if missed.any():  # these named no subplot, so only their coordinates show it
        nowhere = np.isin(
            np.arange(len(trees)), np.setdiff1d(seen.tree[missed], seen.tree[~missed])
        )
        problem = "a tree on a subplot that was not visited"
        log.drop_bad_rows(trees, nowhere, problem, column="plot_id", advice="List it in --visits")
        seen = seen[~missed]
    return trees, seen, visit[seen.tree]


def _stems(
    trees: pd.DataFrame,
    plots: pd.DataFrame,
    site: Ints,
    sampled: Floats,
    survey: InstalledPlots,
    max_pairs: int,
    log: Log,
) -> tuple[TreeSubplots, Ints]:
    if (partly := ((sampled > 0) & (sampled < 1)).any(axis=1)).any():
        names = plots["plot_id"][partly].unique()
        raise InputError(
            f"{counted(len(names), 'plot')} measured in part, but a stem map does not say which "
            f"part: {listing(names)}. Set `sampled` to 0 or 1, by subplot in --visits if need be."
        )
    visited = np.bincount(site, plots["sampled"], len(survey.in_sample)) > 0
    seen = find_stems(trees, visited, survey, max_pairs, log)
    if "year" in trees:
        keys = pd.MultiIndex.from_arrays([site, numbers(plots, "year")])
        wanted = pd.MultiIndex.from_arrays([seen.site, numbers(trees, "year")[seen.tree]])
        visit = keys.get_indexer(wanted)
    else:  # an undated map holds for each of a site's visits
        first, count = np.searchsorted(site, seen.site), np.bincount(site)[seen.site]
        seen = seen[np.arange(len(seen)).repeat(count)] if (count > 1).any() else seen
        visit = (first - np.cumsum(count) + count).repeat(count) + np.arange(count.sum())
    kept = (visit >= 0) & (sampled[visit, seen.slot] > 0)
    return seen[kept], visit[kept]
