"""One row for each tree and the subplot that tallies it, with the tree's position."""

from dataclasses import dataclass, fields, replace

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
from .local_positions import from_centres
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
    """That of its circle, or of a circle as large as its rectangle."""
    reach_m: Floats
    """From the centre to the rim of its circle, or to the corners of its rectangle."""
    beyond_m: Floats
    """How far outside that area it stands: negative inside, and NaN if that is not known."""

    def __len__(self) -> int:
        return len(self.tree)

    def __getitem__(self, at: Ints | Bools) -> "TreeSubplots":
        rows = np.flatnonzero(at) if at.dtype == bool else at
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        return TreeSubplots(
            *(getattr(self, field.name).take(rows, axis=0) for field in fields(self))
        )

    @classmethod
    def joined(cls, parts: list["TreeSubplots"]) -> "TreeSubplots":
        """Join several sets of rows into one."""
        if len(parts := [part for part in parts if len(part)]) == 1:
            return parts[0]
        none, nothing = np.zeros(0, int), np.zeros(0)
        empty = cls(none, none, none, none, none, none > 0, np.zeros((0, 2)), *[nothing] * 4)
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
    if mapped.sum() > 1 and (length(xy - layout.xy.take(site, axis=0))[mapped] < 0.01).all():
        log.note(
            "coordinates_of_plots",
            "{source}: the coordinates are the plots', not the trees'.",
            source=source_of(trees),
        )
        mapped[:] = False
    xy[~mapped] = np.nan

    slot, known = _slots(trees, site, taped, installed, log)
    circle, fits = _circles(trees, size_class, layout, log)
    local_xy, local = np.zeros((0, 2)), np.zeros(len(trees), bool)
    if "local_x_m" in trees:
        sides_m = np.array([tally.sides_m or (np.nan, np.nan) for _, tally in layout.classes])
        local_xy, local = from_centres(trees, sides_m[size_class] * layout.scales[site], log)
        local &= ~taped & ~mapped & (slot >= 0) & (circle >= 0)
    dbh_cm, sizes = numbers(trees, "dbh_cm"), np.zeros((3, len(trees)))
    rows = TreeSubplots(
        np.arange(len(trees)), site, slot, circle, size_class, thin, xy, distance_m.copy(), *sizes
    )
    found = []
    for index, at in grouped(np.where(good & known & fits, size_class, -1)):
        if index < 0:
            continue
        tally = layout.classes[index][1]
        rows.radius_m[at] = layout.radii_m(tally, site[at], dbh_cm[at])
        rows.reach_m[at] = layout.reach_m(tally, site[at], dbh_cm[at])
        rows.beyond_m[at] = distance_m[at] - rows.reach_m[at]
        walked = at[(taped | local)[at] & (circle[at] >= 0)]
        turn = (layout.true_north + layout.tree_north)[site[walked]]
        step = polar_to_xy(azimuth[walked] + turn, (distance_m * layout.scale[site])[walked])
        if tally.sides_m:
            if len(own := walked[local[walked]]):
                axes = layout.half_sides(tally, site[own], slot[own])
                axes *= (layout.scale[site[own], None] / length(axes))[..., None]
                step[local[walked]] = (local_xy[own, :, None] * axes).sum(axis=1)
                rows.distance_m[own] = length(local_xy[own])
            where = site[walked], slot[walked], step, rows.radius_m[walked]
            rows.beyond_m[walked] = layout.beyond_m(tally, *where)
        xy[walked] = _centres(installed, site[walked], slot[walked], circle[walked], index) + step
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
    centres = installed.xy.reshape(-1, 2).take(site * installed.xy.shape[1] + slot, axis=0)
    if not tally.is_offset:
        return centres
    return centres + layout.steps(np.arange(len(layout.xy)), tally.offset_xy)[site, circle]


def _on_circles(rows: TreeSubplots, index: int, installed: InstalledPlots) -> list[TreeSubplots]:
    """Put mapped trees on each tally area that holds them, or else on the nearest."""
    if len(rows) == 0:
        return []
    layout = installed.layout
    tally = layout.classes[index][1]
    slots = installed.designed if tally.is_offset else installed.listed
    options = list(np.ndindex(slots.shape[1], len(tally.offsets)))
    apart, beyond = np.full((2, len(options), len(rows)), np.inf)
    for option, (slot, circle) in enumerate(options):
        allowed = (slots[rows.site, slot] & (rows.slot == -1)) | (rows.slot == slot)
        at = np.flatnonzero(allowed & ((rows.circle == -1) | (rows.circle == circle)))
        site = rows.site[at]
        step = rows.xy.take(at, axis=0) - _centres(installed, site, slot, circle, index)
        apart[option, at] = length(step) / layout.scale[site]
        beyond[option, at] = layout.beyond_m(tally, site, np.array(slot), step, rows.radius_m[at])
    holds = beyond <= 0
    holds[beyond.argmin(axis=0), np.arange(len(rows))] = True
    option, at = np.nonzero(holds)
    slot, circle = np.array(options).T.take(option, axis=1)
    distance_m, beyond_m = apart[option, at], beyond[option, at]
    return [replace(rows[at], slot=slot, circle=circle, distance_m=distance_m, beyond_m=beyond_m)]
