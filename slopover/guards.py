"""Stop or warn where the inputs do not suit the method, and would give a wrong number."""

import numpy as np
import pandas as pd

from ..boundary import shortfall_m
from ..core.arrays import Bools, Floats
from ..core.errors import InputError, counted, listing
from ..core.log import Log, source_of
from ..core.messages import message
from ..core.rectangles import corners
from ..core.rows import numbers
from ..core.units import FOOT_M
from .inputs.installed_plots import InstalledPlots
from .inputs.request import CorrectionRequest
from .inputs.tree_subplots import TreeSubplots
from .methods.edge_corrections import fitting_methods
from .methods.symmetry import class_farthest_m
from .tallies import Fault, Tallies, as_pairs

_MOST_BEYOND = 0.10
_ENOUGH_TREES = 30
# Where this many trees are expected, finding none is under a 1 in 100 chance.
_SURELY_SOME = 5.0


def check_distances(
    trees: pd.DataFrame, tree_rows: TreeSubplots, beyond: Bools, trust_tally: bool, log: Log
) -> None:
    """Too many trees beyond their radius, or none near it, mean a wrong unit or design."""
    source, measured = source_of(trees), ~np.isnan(tree_rows.distance_m) & ~tree_rows.thin
    ratio = tree_rows.distance_m[measured] / tree_rows.reach_m[measured]
    if beyond.sum() > _MOST_BEYOND * measured.sum():
        first = int(beyond.argmax())
        cause = message("check_units", "Check --design, and the unit of the distances and of dbh.")
        if "distance_m" in trees and (ratio * FOOT_M <= 1.01).mean() >= 1 - _MOST_BEYOND:
            cause = message(
                "distances_may_be_feet",
                "If distances are in feet, pass --col distance_m=NAME:ft. Else check --design.",
            )
        elif "distance_m" not in trees:
            cause = message(
                "check_positions", "Check --design, --layout-north and the plots' positions."
            )
        found = message(
            "many_beyond_radius",
            "{source}: {beyond:,} of {trees} lie beyond their radius (row {row}: {distance_m:.2f} "
            "m from the centre of a {radius_m:.2f} m circle).",
            source=source,
            beyond=int(beyond.sum()),
            trees=counted(int(measured.sum()), "tree"),
            row=trees.index[tree_rows.tree[first]],
            distance_m=tree_rows.distance_m[first],
            radius_m=tree_rows.radius_m[first],
        )
        if tree_rows.reach_m[first] > tree_rows.radius_m[first]:
            found = message(
                "many_beyond_sides",
                "{source}: {beyond:,} of {trees} lie outside their rectangle (row {row}: by "
                "{beyond_m:.2f} m).",
                source=source,
                beyond=int(beyond.sum()),
                trees=counted(int(measured.sum()), "tree"),
                row=trees.index[tree_rows.tree[first]],
                beyond_m=tree_rows.beyond_m[first],
            )
            cause = message(
                "check_rectangles",
                "Check the units, and where the length points: to the design's azimuth, turned by "
                "the plots' rotation_deg. For x and y within the plot, pass --col local_x_m=NAME "
                "for the one across the width, and --col local_y_m=NAME for the one along it.",
            )
        if not trust_tally:
            text = f"{found}\n{cause} --trust-tally takes the crew's word."
            log.refuse("beyond_radius", text, source)
        else:
            log.warn(
                "beyond_radius_trusted",
                "{found} They count, by --trust-tally. {cause}",
                found=found,
                cause=cause,
            )
    if len(ratio) >= _ENOUGH_TREES and ratio.max() < 0.45:
        log.warn(
            "distances_too_short",
            "{source}: no tree is farther out than {share:.0%} of its radius. Check --design, "
            "and that metres were not read as feet.",
            source=source,
            share=ratio.max(),
        )
    if tree_rows.thin.sum() > max(_MOST_BEYOND * len(tree_rows), 2):
        log.warn(
            "many_under_min_dbh",
            "{source}: {thin:,} of {trees:,} trees are under the design's minimum dbh, and do "
            "not count. If dbh is in inches, pass --col dbh_cm=NAME:in.",
            source=source,
            thin=tree_rows.thin.sum(),
            trees=len(tree_rows),
        )


def require_positions(
    trees: pd.DataFrame, tree_rows: TreeSubplots, installed: InstalledPlots
) -> None:
    """A tree without a position must be one whose inclusion zone cannot reach the edge."""
    layout = installed.layout
    farthest = [class_farthest_m(layout.designs[at], tally) for at, tally in layout.classes]
    needed_m = 2 * (tree_rows.reach_m + np.array(farthest)[tree_rows.size_class])
    lacking = np.isnan(tree_rows.xy[:, 0]) & ~tree_rows.thin & installed.in_sample[tree_rows.site]
    lacking &= (installed.stands.edge_m[tree_rows.site] < needed_m) | ~installed.stands.inside[
        tree_rows.site
    ]
    if installed.method.corrects and lacking.any():
        sites = np.unique(tree_rows.site[lacking])
        plots = [f"{layout.ids[at]} ({installed.stands.edge_m[at]:.1f} m)" for at in sites]
        quadrats = " and their quadrat" if (tree_rows.circle[lacking] < 0).any() else ""
        raise InputError(
            f"{source_of(trees)}: {counted(int(lacking.sum()), 'tree')} without a position, on "
            f"{counted(len(plots), 'plot')} near enough to the edge to need one: "
            f"{listing(plots, 30)}.\nGive them coordinates, or an azimuth and a distance"
            f"{quadrats}. If the crew corrected in the field, use --method field; --method none "
            "corrects nothing."
        )


def require_long_lines(tree_rows: TreeSubplots, installed: InstalledPlots) -> None:
    """An open line must run past the inclusion zones of its plot's trees."""
    if installed.stands.lines is None:
        return
    layout, zones = installed.layout, {}
    for group, _, pairs in as_pairs(
        tree_rows, installed, ~np.isnan(tree_rows.xy[:, 0]) & ~tree_rows.thin
    ):
        vectors = pairs.zone_vectors() if installed.method.corrects else np.zeros((0, 2))
        centres = pairs.tree_xy[:, None] - vectors if vectors.size else np.zeros((0, 2))
        radius_m = pairs.radius_m.repeat(vectors.shape[-2])
        if vectors.size and (halves := pairs.zone_halves()) is not None:
            centres = centres[:, :, None] + corners(halves)
            radius_m = np.zeros(centres.size // 2)
        zones.setdefault(int(group.sites[0]), []).extend(
            [
                (centres.reshape(-1, 2), radius_m),
                (
                    pairs.tree_xy,
                    pairs.radius_m * (installed.method.corrects and pairs.halves is None),
                ),
            ]
        )
    short = []
    for stand, (site,), clusters, _ in installed.groups:
        marks = clusters.sample_xy
        if installed.method.skips_subplots:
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


def require_straight_edges(
    tree_rows: TreeSubplots, installed: InstalledPlots, tally: Floats
) -> None:
    """Stop if a tally is NaN, as `mirage` leaves it where the boundary is crooked."""
    if np.isnan(tally).any():
        plots = installed.layout.ids[np.unique(tree_rows.site[np.isnan(tally)])]
        raise InputError(
            "--method mirage needs a boundary that is straight, or has a square corner, within the "
            f"radius. It is not at {counted(len(plots), 'plot')}: {listing(plots, 20)}. "
            f"These fit: {fitting_methods(*installed.layout.shapes)}."
        )


def require_reflected_tally(
    request: CorrectionRequest, tree_rows: TreeSubplots, installed: InstalledPlots, visited: Bools
) -> None:
    """Stop if the method adds reflected subplots, and the crews seem not to have tallied them."""
    added = installed.listed & ~installed.designed & visited[:, None]
    if request.is_stem_map or not added.any():
        return
    on_added = added[tree_rows.site, np.maximum(tree_rows.slot, 0)]
    if "subplot" not in request.trees:  # a mapped tree that a plain crew also saw shows nothing
        on_added &= ~np.isin(tree_rows.tree, tree_rows.tree[~on_added])
    visits = request.visits
    names = [] if visits is None or "subplot" not in visits else visits["subplot"].dropna().unique()
    if not on_added.any() and not any(str(name).lower().endswith("r") for name in names):
        plots = installed.layout.ids.iloc[np.flatnonzero(added.any(axis=1))]
        raise InputError(
            f"--method reflection puts {counted(int(added.sum()), 'subplot')} on ground that a "
            f"plain crew never visits, at {listing(plots)}, and "
            f"{source_of(request.trees)} has no tree on any of them.\nGive a full stem map, or a "
            "tally made on them (leave out --trees to get the `subplots` table for the crews; "
            "list them in --visits if all were empty). For a plain tally, these fit: "
            f"{fitting_methods(*installed.layout.shapes)}."
        )


def warn_of_skipped_satellites(
    tree_rows: TreeSubplots, installed: InstalledPlots, tallies: Tallies, visited: Bools, log: Log
) -> None:
    """Subplots that are centred outside should hold trees where they reach into the tract."""
    method, layout = installed.method, installed.layout
    if not method.needs_outside_subplots:
        return
    astride = installed.centred_outside & visited[:, None]
    centred = np.array([not tally.is_offset for _, tally in layout.classes])[tree_rows.size_class]
    counts = (tallies.fault == Fault.NONE) & (tree_rows.slot >= 0) & centred
    if not astride.any() or not counts.any():
        return
    on_astride = counts & astride[tree_rows.site, tree_rows.slot]
    each = (counts & ~on_astride).sum() / max((installed.designed & ~astride)[visited].sum(), 1)
    site, slot = np.nonzero(astride)
    radius_m = float(np.median(tree_rows.radius_m[counts]))
    usual, expected = np.bincount(tree_rows.size_class[counts]).argmax(), 0.0
    design, tally = layout.classes[usual]
    for group, at, _ in installed.by_group(site):
        xy, tract = installed.xy[site[at], slot[at]], group.stand.tract
        if tally.sides_m and layout.design[group.sites[0]] == design:
            shares = tract.rectangle_share(xy, layout.half_sides(tally, site[at], slot[at]))
        else:
            shares = tract.disc_share(xy, radius_m)
        expected += each * shares.sum()
    if expected >= _SURELY_SOME and on_astride.sum() <= (expected - _SURELY_SOME) / 4:
        log.warn(
            "outside_subplots_empty",
            "Subplots that are centred outside the tract but reach into it hold {trees}, where "
            "about {expected:.0f} are expected. --method {method} assumes that crews tallied "
            "them; if they were skipped, use --method vectorwalk.",
            trees=counted(int(on_astride.sum()), "tree"),
            expected=expected,
            method=method.name,
        )


def warn_of_doubled_counts(
    trees: pd.DataFrame,
    tree_rows: TreeSubplots,
    installed: InstalledPlots,
    tallies: Tallies,
    log: Log,
) -> None:
    """A count of 2 that appears only near the edge is likely a correction made in the field."""
    count = numbers(trees, "count", 1)[tree_rows.tree]
    placed = ~np.isnan(tallies.edge_m) & (numbers(trees, "dbh_cm")[tree_rows.tree] > 0)
    several = placed & (count > 1)
    near = tallies.edge_m < tree_rows.reach_m + installed.layout.farthest_m[tree_rows.site]
    if (
        installed.method.corrects
        and several.any()
        and near[several].all()
        and count[several].max() <= 4
    ):
        log.warn(
            "counts_look_doubled",
            "{source}: {trees} with a position and a count above 1, all near the edge. If the "
            "crew doubled them there, they are now corrected twice: pass --col tally=count "
            "--method field.",
            source=source_of(trees),
            trees=counted(int(several.sum()), "tree"),
        )
