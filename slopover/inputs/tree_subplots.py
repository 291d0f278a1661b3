"""One row for each tree and the subplot that tallies it, with the tree's position."""

from dataclasses import dataclass, fields

import geopandas as gpd
import numpy as np
import pandas as pd

from ...boundary import length, points_xy
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.crs import crs_of, transform_xy
from ...core.design import polar_to_xy
from ...core.errors import listing
from ...core.log import Log, source_of
from ...core.messages import message
from ...core.rows import grouped, numbers
from ...core.slope_distance import horizontal_m
from .installed_plots import InstalledPlots
from .plots import PlotsInPlane
from .tally_sheet import size_classes, slots_of


@dataclass(frozen=True)
class TreeSubplots:
    """Arrays with a value for each tree and each circle of a subplot that tallies it."""

    tree: Ints
    """The position of its row in the trees."""
    site: Ints
    slot: Ints
    """The index of its subplot, or -1 where a cruise sheet does not say."""
    circle: Ints
    """Which of its size class's offsets; -1 where that is not said."""
    size_class: Ints
    thin: Bools
    xy: XY
    """In the plane; NaN where the tree has no position."""
    distance_m: Floats
    radius_m: Floats

    def __len__(self) -> int:
        return len(self.tree)

    def __getitem__(self, at: Ints | Bools) -> "TreeSubplots":
        rows = np.flatnonzero(at) if at.dtype == bool else at
        return TreeSubplots(
            *(getattr(self, field.name).take(rows, axis=0) for field in fields(self))
        )

    @classmethod
    def joined(cls, parts: list["TreeSubplots"]) -> "TreeSubplots":
        """Join several sets of rows into one."""
        none, nothing = np.zeros(0, int), np.zeros(0)
        empty = cls(none, none, none, none, none, none > 0, np.zeros((0, 2)), nothing, nothing)
        columns = ([getattr(part, field.name) for part in [empty, *parts]] for field in fields(cls))
        return cls(*map(np.concatenate, columns))


def coordinates(trees: pd.DataFrame, layout: PlotsInPlane, log: Log) -> XY:
    """The trees' own coordinates in the plane, or NaN."""
    if not isinstance(trees, gpd.GeoDataFrame):
        return np.full((len(trees), 2), np.nan)
    return transform_xy(points_xy(trees.geometry.array), crs_of(trees), layout.plane, log)


def place_tallied_trees(
    trees: pd.DataFrame, site: Ints, installed: InstalledPlots, log: Log
) -> TreeSubplots:
    """Place the trees of a tally, a mapped tally or a cruise sheet.

    An azimuth and a distance come before coordinates, which are often just the plot's.
    """
    layout, design = installed.layout, installed.layout.design[site]
    size_class, thin, good = size_classes(trees, design, layout, log)
    distance_m, azimuth = horizontal_m(trees, log), numbers(trees, "azimuth")
    azimuth = np.where(distance_m == 0, 0, azimuth)
    taped = ~np.isnan(distance_m + azimuth)
    xy = coordinates(trees, layout, log)
    mapped = ~taped & ~np.isnan(xy[:, 0])
    if mapped.sum() > 1 and (length(xy[mapped] - layout.xy[site[mapped]]) < 0.01).all():
        log.note(
            "coordinates_of_plots",
            "{source}: the coordinates are the plots', not the trees'.",
            source=source_of(trees),
        )
        mapped[:] = False
    xy[~mapped] = np.nan

    slot, known = _slots(trees, site, taped, installed, log)
    circle, fits = _circles(trees, size_class, layout, log)
    radius_m, dbh_cm = np.zeros(len(trees)), numbers(trees, "dbh_cm")
    rows = TreeSubplots(
        np.arange(len(trees)), site, slot, circle, size_class, thin, xy, distance_m.copy(), radius_m
    )
    found = []
    for index, at in grouped(np.where(good & known & fits, size_class, -1)):
        if index < 0:
            continue
        tally = layout.classes[index][1]
        radius_m[at] = tally.radii_m(dbh_cm[at])
        walked = at[taped[at] & (circle[at] >= 0)]
        xy[walked] = _centres(installed, site[walked], slot[walked], circle[walked], index)
        turn = (layout.true_north + layout.tree_north)[site[walked]]
        xy[walked] += polar_to_xy(azimuth[walked] + turn, (distance_m * layout.scale[site])[walked])
        found += [rows[at[~mapped[at]]], *_on_circles(rows[at[mapped[at]]], index, installed)]
    tree_rows = TreeSubplots.joined(found)
    return (
        tree_rows
        if (np.diff(tree_rows.tree) >= 0).all()
        else tree_rows[np.argsort(tree_rows.tree, kind="stable")]
    )


def _slots(
    trees: pd.DataFrame, site: Ints, taped: Bools, installed: InstalledPlots, log: Log
) -> tuple[Ints, Bools]:
    layout = installed.layout
    slot = slots_of(trees, layout.design[site], installed.names)
    slot[(slot == -1) & (layout.subplot_count[site] == 1)] = 0
    unknown = (slot == -2) | ((slot >= 0) & ~installed.listed[site, np.maximum(slot, 0)])
    names = listing(dict.fromkeys(installed.names[layout.design][installed.listed]), 12)
    advice = message(
        "subplots_are",
        "The subplots are {names}, in the design's order. Mend them, or --design",
        names=names,
    )
    log.drop_bad_rows(
        trees,
        unknown,
        message("unknown_subplot", "a subplot that its plot does not have"),
        column="subplot",
        advice=advice,
        check="unknown_subplot",
    )
    unsaid = (slot == -1) & taped
    advice = message(
        "give_subplot", "Give the subplot that each was measured from (--col subplot=NAME)"
    )
    log.drop_bad_rows(
        trees,
        unsaid,
        message("no_subplot", "an azimuth and a distance, but no subplot"),
        advice=advice,
        check="no_subplot",
    )
    return slot, ~unknown & ~unsaid


def _circles(
    trees: pd.DataFrame, size_class: Ints, layout: PlotsInPlane, log: Log
) -> tuple[Ints, Bools]:
    counts = np.array([len(tally.offsets) for _, tally in layout.classes])[size_class]
    circle = np.where(counts == 1, 0, numbers(trees, "quadrat", 0).astype(int) - 1)
    advice = message(
        "quadrats_are",
        "They are numbered from 1 to {count}, in the design's order. Mend them",
        count=counts.max(initial=1),
    )
    log.drop_bad_rows(
        trees,
        circle >= counts,
        message("unknown_quadrat", "an unknown quadrat"),
        column="quadrat",
        advice=advice,
        check="unknown_quadrat",
    )
    return circle, circle < counts


def _centres(
    installed: InstalledPlots, site: Ints, slot: Ints | int, circle: Ints | int, index: int
) -> XY:
    layout = installed.layout
    tally = layout.classes[index][1]
    if not tally.is_offset:
        return installed.xy[site, slot]
    return (
        installed.xy[site, slot]
        + layout.steps(np.arange(len(layout.xy)), tally.offset_xy)[site, circle]
    )


def _on_circles(rows: TreeSubplots, index: int, installed: InstalledPlots) -> list[TreeSubplots]:
    """Put mapped trees on each circle that holds them, or else on the nearest."""
    if len(rows) == 0:
        return []
    layout = installed.layout
    tally = layout.classes[index][1]
    slots = installed.designed if tally.is_offset else installed.listed
    options = list(np.ndindex(slots.shape[1], len(tally.offsets)))
    apart = np.full((len(options), len(rows)), np.inf)
    for option, (slot, circle) in enumerate(options):
        allowed = (slots[rows.site, slot] & (rows.slot == -1)) | (rows.slot == slot)
        at = np.flatnonzero(allowed & np.isin(rows.circle, [-1, circle]))
        centres = _centres(installed, rows.site[at], slot, circle, index)
        apart[option, at] = length(rows.xy[at] - centres) / layout.scale[rows.site[at]]
    holds = apart <= rows.radius_m
    holds[apart.argmin(axis=0), np.arange(len(rows))] = True
    option, at = np.nonzero(holds)
    found = rows[at]
    found.slot[:], found.circle[:] = np.array(options)[option].T
    found.distance_m[:] = apart[option, at]
    return [found]
