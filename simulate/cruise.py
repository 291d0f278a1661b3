"""A design and its corrections, on a stand in which every stem is known.

The search for trees and their tallies are those of `correct`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..boundary import Tract, widen
from ..core.arrays import XY, Bools, Floats, Ints
from ..core.design import PlotDesign, SizeClass
from ..core.errors import InputError
from ..core.rectangles import beyond_sides
from ..core.rows import grouped
from ..slopover import (
    Clusters,
    CorrectionMethod,
    InstalledSubplots,
    TreePairs,
    class_farthest_m,
    fitting_methods,
    halves_at,
    kd_tree,
    per_hectare,
    tally_pairs,
    trees_in_circles,
)
from .site import TractLayout

RIM_SHIFT_M = np.array([1e-6, 1.7e-6])
"""Stems and sample points both have round coordinates, so many stems would be on a rectangle's very
side. With this shift those on one side are in, and those on the opposite side are out."""


class Stems(NamedTuple):
    """Trees in the tract that the design tallies, with what each adds to each variable."""

    xy: XY
    dbh_cm: Floats
    values: Mapping[str, Floats]

    def take(self, rows: Ints | Bools) -> "Stems":
        """Some of the trees."""
        return Stems(self.xy[rows], self.dbh_cm[rows], {k: v[rows] for k, v in self.values.items()})


class Cohort(NamedTuple):
    """The trees of one size class."""

    size_class: SizeClass
    tree: Ints
    xy: XY
    radius_m: Floats
    """Each tree's tally radius, or its rectangle's half diagonal, in the plane's units."""
    per_ha: Floats
    """(variable, tree): what a tally of 1 adds."""


class Discs(NamedTuple):
    """Inclusion zones: where a sample point must fall for one subplot to hold one tree."""

    tree: Ints
    slot: Ints
    xy: XY
    radius_m: Floats

    def take(self, rows: Ints) -> "Discs":
        """Some of the discs."""
        return Discs(*(column[rows] for column in self))


class Plots(NamedTuple):
    """Sample points with their subplots, as one method installs them."""

    method: CorrectionMethod
    tract: Tract
    clusters: Clusters
    placed: InstalledSubplots

    @property
    def share(self) -> Floats:
        """What each plot adds to the divisor of a mean: under `mandallaz`, its installed share."""
        if self.method.divides_by_installed:
            return self.placed.factor.mean(axis=1)
        return np.ones(len(self.clusters.sample_xy))


@dataclass(frozen=True, eq=False)
class Cruise:
    """A simulated cruise of one tract with one design, under each of several methods."""

    site: TractLayout
    design: PlotDesign
    methods: tuple[CorrectionMethod, ...]
    stems: Stems

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """The trees by size class."""
        stems, found = self.stems, []
        for index, tree in grouped(self.design.class_of(stems.dbh_cm)):
            size_class = self.design.tallies[index]
            radius_m, xy = size_class.radii_m(stems.dbh_cm[tree]), stems.xy[tree]
            circles = len(self.design.subplots) * len(size_class.offsets)
            per_ha = per_hectare(
                np.array([v[tree] for v in stems.values.values()]), circles, radius_m
            )
            reach = size_class.reach_m(stems.dbh_cm[tree]) * self.site.scale(xy)
            found.append(Cohort(size_class, tree, xy, reach, per_ha))
        return found

    @cached_property
    def reach_m(self) -> float:
        """From a sample point to the farthest tree that it could tally, in the plane."""
        design, thickest = self.design, np.array([self.stems.dbh_cm.max(initial=0)])
        return self.site.mean_scale * max(
            class_farthest_m(design, tally) + float(tally.reach_m(thickest)[0])
            for tally in design.tallies
        )

    @property
    def margin_m(self) -> float:
        """How far beyond the tract some method draws its sample points."""
        return self.reach_m * any(method.points_outside for method in self.methods)

    @cached_property
    def widening(self) -> float:
        """For `buffer`: the area in which points are drawn, over the tract's."""
        return widen([self.site.tract()], self.reach_m)[0][0]

    def in_sample(self, method: CorrectionMethod, tract: Tract, xy: XY) -> Bools:
        """Whether each point is one that the method would draw."""
        return tract.reaches(xy, self.reach_m) if method.points_outside else tract.contains(xy)

    def clusters(self, method: CorrectionMethod, xy: XY) -> Clusters:
        """The design at each point."""
        widening = self.widening if method.widens_tract else 1.0
        return Clusters(
            self.design, xy, self.site.steps(xy, self.design.subplot_xy), False, widening
        )

    def install(self, method: CorrectionMethod, tract: Tract, xy: XY) -> Plots:
        """Place the subplots of sample points."""
        clusters = self.clusters(method, xy)
        return Plots(method, tract, clusters, method.place(tract, clusters))

    def offsets(self, size_class: SizeClass, xy: XY) -> XY | None:
        """From a subplot's centre to a class's own circles at each point, if they are offset."""
        return self.site.steps(xy, size_class.offset_xy) if size_class.is_offset else None

    def halves(self, size_class: SizeClass, xy: XY) -> Floats | None:
        """The half sides of a class's rectangles at each point, if it is tallied on rectangles."""
        if size_class.sides_m is None:
            return None
        subplots = np.arange(len(self.design.subplots))
        steps = self.site.steps(xy, size_class.half_sides(subplots).reshape(-1, 2))
        return steps.reshape(*steps.shape[:-2], len(subplots), 2, 2)

    def discs(self, cohort: Cohort) -> Discs:
        """Each tree's inclusion zone, which is the plot turned by 180° about the tree."""
        steps = self.design.tally_xy(cohort.size_class).reshape(-1, 2)
        tree, step = np.divmod(np.arange(len(cohort.xy) * len(steps)), len(steps))
        xy = (cohort.xy[:, None] - self.site.steps(cohort.xy, steps)).reshape(-1, 2)
        # The layout faces as it does at the sample point, which is not quite as at the tree.
        if (there := self.site.steps(xy, steps)).ndim == 3:
            xy = cohort.xy[tree] - there[np.arange(len(xy)), step]
        return Discs(tree, step // len(cohort.size_class.offsets), xy, cohort.radius_m[tree])

    def tallies(self, plots: Plots, pairs: TreePairs, edge_m: Floats | None = None) -> Floats:
        """Each pair's tally."""
        tally = tally_pairs(plots.method, plots.tract, pairs, edge_m)
        if np.isnan(tally).any():
            raise InputError(
                "--method mirage needs straight edges and square corners, and this tract has "
                f"others. These fit: {fitting_methods(self.design)}."
            )
        return tally

    def searched(self, plots: Plots, first_slot: int = 0) -> Floats:
        """(variable, plot): the values from the subplots in `first_slot` and later ones."""
        xy, n = plots.clusters.sample_xy, len(self.design.subplots)
        total = np.zeros((len(self.stems.values), len(xy)))
        listed = (plots.placed.factor > 0) | (np.arange(plots.placed.factor.shape[1]) < n)
        listed[:, :first_slot] = False
        plot, slot = np.nonzero(listed)
        for cohort in self.cohorts:
            offsets, circles = self.offsets(cohort.size_class, xy), len(cohort.size_class.offsets)
            centres = plots.placed.xy[plot, slot][:, None]
            if offsets is not None:
                centres = centres + (offsets if offsets.ndim == 2 else offsets[plot])
            index = kd_tree(centres.reshape(-1, 2))
            unscaled = np.ones(index.n)  # a cohort's radii are in the plane already
            halves = self.halves(cohort.size_class, xy)
            for tree, circle, _ in trees_in_circles(cohort.xy, cohort.radius_m, index, unscaled):
                at = circle // circles
                if halves is not None:
                    step = cohort.xy[tree] - index.data[circle] + RIM_SHIFT_M
                    held = beyond_sides(step, halves_at(halves, plot[at], slot[at])) <= 0
                    tree, at = tree[held], at[held]
                where = cohort.xy[tree], cohort.radius_m[tree], offsets, halves
                pairs = TreePairs(plots.clusters, plots.placed, plot[at], slot[at], *where)
                add_to(total, pairs.plot, cohort.per_ha[:, tree] * self.tallies(plots, pairs))
        return total

    def at_points(self, xy: XY) -> tuple[Floats, Floats]:
        """Values as (method, variable, point), and each point's share as (method, point)."""
        tract, shape = self.site.tract(), (len(self.methods), len(self.stems.values), len(xy))
        per_ha, share = np.zeros(shape), np.zeros(shape[::2])
        for index, method in enumerate(self.methods):
            if len(held := np.flatnonzero(self.in_sample(method, tract, xy))):
                plots = self.install(method, tract, xy[held])
                per_ha[index][:, held], share[index, held] = self.searched(plots), plots.share
        return per_ha, share


def add_to(total: Floats, at: Ints, amounts: Floats) -> None:
    """Add amounts (variable, item) to the totals (variable, place) at the items' places."""
    for row, amount in zip(total, amounts, strict=True):
        row += np.bincount(at, amount, len(row))
