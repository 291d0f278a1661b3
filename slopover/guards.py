"""The ways to a quietly wrong number, each stopped or flagged."""

import numpy as np
import pandas as pd

from ..boundary import shortfall_m
from ..core.arrays import Bools, Floats
from ..core.errors import InputError, counted, listing
from ..core.log import Log, source_of
from ..core.rows import numbers
from ..core.units import FOOT_M
from .inputs.installed_plots import InstalledPlots
from .inputs.request import CorrectionRequest
from .inputs.tree_subplots import TreeSubplots
from .methods.symmetry import class_farthest_m
from .methods.table import fitting_methods
from .tallies import Fault, Tallies, as_pairs

_MOST_BEYOND = 0.10
_ENOUGH_TREES = 30
# Where this many trees are expected, finding none is under a 1 in 100 chance.
_SURELY_SOME = 5.0


def check_distances(
    trees: pd.DataFrame, seen: TreeSubplots, beyond: Bools, trust_tally: bool, log: Log
) -> None:
    """Too many trees beyond their radius, or none near it, mean a wrong unit or design."""
    source, measured = source_of(trees), ~np.isnan(seen.distance_m) & ~seen.thin
    ratio = seen.distance_m[measured] / seen.radius_m[measured]
    if beyond.sum() > _MOST_BEYOND * measured.sum():
        first = int(beyond.argmax())
        cause = "Check --design, and the unit of the distances and of dbh."
        if "distance_m" in trees and (ratio * FOOT_M <= 1.01).mean() >= 1 - _MOST_BEYOND:
            cause = "If distances are in feet, pass --col distance_m=NAME:ft. Else check --design."
        elif "distance_m" not in trees:
            cause = "Check --design, --layout-north and the plots' positions."
        message = (
            f"{source}: {beyond.sum():,} of {counted(int(measured.sum()), 'tree')} lie beyond "
            f"their radius (row {trees.index[seen.tree[first]]}: {seen.distance_m[first]:.2f} m "
            f"from the centre of a {seen.radius_m[first]:.2f} m circle).\n{cause}"
        )
        if not trust_tally:
            log.refuse("beyond_radius", f"{message} --trust-tally takes the crew's word.", source)
        else:
            log.warn(message.replace("\n", " They count, by --trust-tally. "))
    if len(ratio) >= _ENOUGH_TREES and ratio.max() < 0.45:
        log.warn(
            f"{source}: no tree is farther out than {ratio.max():.0%} of its radius. Check "
            "--design, and that metres were not read as feet."
        )
    if seen.thin.sum() > max(_MOST_BEYOND * len(seen), 2):
        log.warn(
            f"{source}: {seen.thin.sum():,} of {len(seen):,} trees are under the design's minimum "
            "dbh, and do not count. If dbh is in inches, pass --col dbh_cm=NAME:in."
        )


def require_positions(trees: pd.DataFrame, seen: TreeSubplots, survey: InstalledPlots) -> None:
    """A tree without a position must be one whose inclusion zone cannot reach the edge."""
    layout = survey.layout
    farthest = [class_farthest_m(layout.designs[at], tally) for at, tally in layout.classes]
    needed_m = 2 * (seen.radius_m + np.array(farthest)[seen.size_class])
    lacking = np.isnan(seen.xy[:, 0]) & ~seen.thin & survey.in_sample[seen.site]
    lacking &= (survey.stands.edge_m[seen.site] < needed_m) | ~survey.stands.inside[seen.site]
    if survey.method.corrects and lacking.any():
        sites = np.unique(seen.site[lacking])
        plots = [f"{layout.ids[at]} ({survey.stands.edge_m[at]:.1f} m)" for at in sites]
        quadrats = " and their quadrat" if (seen.circle[lacking] < 0).any() else ""
        raise InputError(
            f"{source_of(trees)}: {counted(int(lacking.sum()), 'tree')} without a position, on "
            f"{counted(len(plots), 'plot')} near enough to the edge to need one: "
            f"{listing(plots, 30)}.\nGive them coordinates, or an azimuth and a distance"
            f"{quadrats}. If the crew corrected in the field, use --method field; --method none "
            "corrects nothing."
        )


def require_long_lines(seen: TreeSubplots, survey: InstalledPlots) -> None:
    """An open line must run past the inclusion zones of its plot's trees."""
    if survey.stands.lines is None:
        return
    layout, zones = survey.layout, {}
    for group, _, pairs in as_pairs(seen, survey, ~np.isnan(seen.xy[:, 0]) & ~seen.thin):
        vectors = pairs.zone_vectors() if survey.method.corrects else np.zeros((0, 2))
        centres = (pairs.tree_xy[:, None] - vectors).reshape(-1, 2)
        zones.setdefault(int(group.sites[0]), []).extend(
            [
                (centres, pairs.radius_m.repeat(vectors.shape[-2])),
                (pairs.tree_xy, pairs.radius_m * survey.method.corrects),
            ]
        )
    short = []
    for stand, (site,), clusters, _ in survey.groups:
        marks = clusters.sample_xy
        if survey.method.skips_subplots:
            marks = marks + np.vstack([np.zeros((1, 2)), *clusters.vectors, *-clusters.vectors])
        discs = [(marks, np.zeros(len(marks))), *zones.get(int(site), [])]
        short += [
            f"{layout.ids[site]} ({np.ceil(lack / layout.scale[site]):g} m more, at the end that "
            f"heads {(heading - layout.true_north[site]) % 360:.0f}°)"
            for lack, heading in shortfall_m(stand, *map(np.concatenate, zip(*discs, strict=True)))
        ]
    if short:
        raise InputError(
            "An open stretch of boundary must run past every inclusion zone that it cuts, even "
            f"where no subplot touches it. It has to reach farther at: {listing(short, 20)}."
        )


def require_straight_edges(seen: TreeSubplots, survey: InstalledPlots, tally: Floats) -> None:
    """`mirage` gives no tally where the boundary is crooked."""
    if np.isnan(tally).any():
        plots = survey.layout.ids[np.unique(seen.site[np.isnan(tally)])]
        raise InputError(
            "--method mirage needs a boundary that is straight, or has a square corner, within the "
            f"radius. It is not at {counted(len(plots), 'plot')}: {listing(plots, 20)}. "
            f"These fit: {fitting_methods(*survey.layout.designs)}."
        )


def require_reflected_tally(
    request: CorrectionRequest, seen: TreeSubplots, survey: InstalledPlots, visited: Bools
) -> None:
    """A plain tally says nothing of the ground under reflected subplots."""
    added = survey.listed & ~survey.designed & visited[:, None]
    if request.is_stem_map or not added.any():
        return
    on_added = added[seen.site, np.maximum(seen.slot, 0)]
    if "subplot" not in request.trees:  # a mapped tree that a plain crew also saw shows nothing
        on_added &= ~np.isin(seen.tree, seen.tree[~on_added])
    visits = request.visits
    names = [] if visits is None or "subplot" not in visits else visits["subplot"].dropna().unique()
    if not on_added.any() and not any(str(name).lower().endswith("r") for name in names):
        raise InputError(
            f"--method reflection puts {counted(int(added.sum()), 'subplot')} on ground that a "
            f"plain crew never visits, at {listing(survey.layout.ids[added.any(axis=1)])}, and "
            f"{source_of(request.trees)} has no tree on any of them.\nGive a full stem map, or a "
            "tally made on them (leave out --trees to get the `subplots` table for the crews; "
            "list them in --visits if all were empty). For a plain tally, these fit: "
            f"{fitting_methods(*survey.layout.designs)}."
        )


def warn_of_skipped_satellites(
    seen: TreeSubplots, survey: InstalledPlots, found: Tallies, visited: Bools, log: Log
) -> None:
    """Subplots that are centred outside should hold trees where they reach into the tract."""
    method, layout = survey.method, survey.layout
    if not method.needs_outside_subplots:
        return
    astride = survey.centred_outside & visited[:, None]
    centred = np.array([not tally.is_offset for _, tally in layout.classes])[seen.size_class]
    counts = (found.fault == Fault.NONE) & (seen.slot >= 0) & centred
    if not astride.any() or not counts.any():
        return
    on_astride = counts & astride[seen.site, seen.slot]
    each = (counts & ~on_astride).sum() / max((survey.designed & ~astride)[visited].sum(), 1)
    site, slot = np.nonzero(astride)
    radius_m = float(np.median(seen.radius_m[counts]))
    expected = each * sum(
        group.stand.tract.disc_share(survey.xy[site[at], slot[at]], radius_m).sum()
        for group, at, _ in survey.by_group(site)
    )
    if expected >= _SURELY_SOME and on_astride.sum() <= (expected - _SURELY_SOME) / 4:
        log.warn(
            f"Subplots that are centred outside the tract but reach into it hold "
            f"{counted(int(on_astride.sum()), 'tree')}, where about {expected:.0f} are expected. "
            f"--method {method.name} assumes that crews tallied them; if they were skipped, use "
            "--method vectorwalk."
        )


def warn_of_doubled_counts(
    trees: pd.DataFrame, seen: TreeSubplots, survey: InstalledPlots, found: Tallies, log: Log
) -> None:
    """A count of 2 that appears only near the edge is likely a correction made in the field."""
    count = numbers(trees, "count", 1)[seen.tree]
    placed = ~np.isnan(found.edge_m) & (numbers(trees, "dbh_cm")[seen.tree] > 0)
    several = placed & (count > 1)
    near = found.edge_m < seen.radius_m + survey.layout.farthest_m[seen.site]
    if (
        survey.method.corrects
        and several.any()
        and near[several].all()
        and count[several].max() <= 4
    ):
        log.warn(
            f"{source_of(trees)}: {counted(int(several.sum()), 'tree')} with a position and a "
            "count above 1, all near the edge. If the crew doubled them there, they are now "
            "corrected twice: pass --col tally=count --method field."
        )
