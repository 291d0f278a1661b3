"""The table of methods. Each places the subplots, and then tallies trees on them.

A tree's tally is its subplot's factor times the method's rule, and `tally_pairs` gives it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ..boundary import ON_EDGE_M, Tract, length
from ..core.arrays import XY, Floats, Ints
from ..core.design import PlotDesign
from ..core.errors import InputError, choose, listing
from . import placement
from .mirage import find_mirrors, mirage
from .placement import Clusters, InstalledSubplots
from .rules import area_tally, walkabout, walkthrough
from .symmetry import farthest_m, is_central, survives_half_turn, walkabout_turns

CorrectionName: TypeAlias = Literal[
    "area",
    "walkthrough",
    "walkabout",
    "vectorwalk",
    "vectorwalk-stop",
    "reflection",
    "mirage",
    "buffer",
    "mandallaz",
    "field",
    "none",
]


@dataclass(frozen=True)
class TreePairs:
    """Trees in the tract, each on one slot of one plot. They share a size class's offsets."""

    clusters: Clusters
    placed: InstalledSubplots
    plot: Ints
    slot: Ints
    tree_xy: XY
    radius_m: Floats
    offsets: XY | None = None
    """From a subplot's centre to the class's own: (plot, circle, 2), or (circle, 2)."""

    def __getitem__(self, at: Ints) -> "TreePairs":
        names = ("plot", "slot", "tree_xy", "radius_m")
        return replace(self, **{name: getattr(self, name).take(at, axis=0) for name in names})

    @property
    def sample_xy(self) -> XY:
        """Each pair's sample point."""
        return self.clusters.sample_xy.take(self.plot, axis=0)

    @property
    def centre_xy(self) -> XY:
        """The centre of each pair's subplot."""
        return self.placed.xy[self.plot, self.slot]

    def zone_vectors(self, *, alone: bool = False) -> XY:
        """From the sample point to each circle of the class; if `alone`, from one subplot."""
        vectors = np.zeros((1, 2)) if alone else self.clusters.vectors
        if self.offsets is not None:
            vectors = vectors[..., :, None, :] + self.offsets[..., None, :, :]
            vectors = vectors.reshape(*vectors.shape[:-3], -1, 2)
        return vectors if vectors.ndim == 2 else vectors.take(self.plot, axis=0)


Rule: TypeAlias = Callable[[Tract, TreePairs], Floats]


def _once(_tract: Tract, pairs: TreePairs) -> Floats:
    return np.ones(len(pairs.plot))


def _area(tract: Tract, pairs: TreePairs) -> Floats:
    return area_tally(tract, pairs.tree_xy, pairs.radius_m, pairs.zone_vectors())


def _area_of_one_subplot(tract: Tract, pairs: TreePairs) -> Floats:
    return area_tally(tract, pairs.tree_xy, pairs.radius_m, pairs.zone_vectors(alone=True))


def _area_where_drawn(tract: Tract, pairs: TreePairs) -> Floats:
    drawn_in = pairs.clusters.drawn_in
    return _once(tract, pairs) if drawn_in is None else _area(drawn_in, pairs)


def _from_sample_point(tract: Tract, pairs: TreePairs) -> Floats:
    return walkthrough(tract, pairs.sample_xy, pairs.tree_xy)


def _from_subplot_centre(tract: Tract, pairs: TreePairs) -> Floats:
    return walkthrough(tract, pairs.centre_xy, pairs.tree_xy)


def _walkabout(tract: Tract, pairs: TreePairs) -> Floats:
    turns, tally = turns_by_subplot(pairs.clusters.design)[pairs.slot], _once(tract, pairs)
    for count in set(turns_by_subplot(pairs.clusters.design).tolist()):
        at = np.flatnonzero(turns == count)
        tally[at] = walkabout(tract, pairs[at].sample_xy, pairs.tree_xy[at], count)
    return tally


def turns_by_subplot(design: PlotDesign) -> Ints:
    """Into how many turns `walkabout` cuts the circle. Two of them make a walkthrough."""
    in_cluster = is_central(design) & (len(design.subplots) > 1)
    return np.where(in_cluster, 2, walkabout_turns(design) or 1)


def _mirage(tract: Tract, pairs: TreePairs) -> Floats:
    centres = pairs.placed.xy.reshape(-1, 2)
    flat, radius = pairs.plot * pairs.placed.xy.shape[1] + pairs.slot, np.zeros(len(centres))
    np.maximum.at(radius, flat, pairs.radius_m)
    mirrors = find_mirrors(tract, centres[radius > 0], radius[radius > 0])
    return mirage(mirrors, np.cumsum(radius > 0)[flat] - 1, pairs.tree_xy, pairs.radius_m)


@dataclass(frozen=True)
class Need:
    """What a method asks of a design."""

    holds: Callable[[PlotDesign], object]
    words: str


_SYMMETRY = Need(survives_half_turn, "a layout that a half turn leaves unchanged")
_EVEN = Need(walkabout_turns, "two or more satellites, at one distance and equal angles")
_CENTRE = Need(lambda design: is_central(design).any(), "a subplot on the sample point")


@dataclass(frozen=True)
class CorrectionMethod:
    """One way to correct. `offset_rule` replaces `rule` for a size class with an offset centre."""

    name: str
    place: Callable[[Tract, Clusters], InstalledSubplots]
    rule: Rule
    offset_rule: Rule = _area
    need: Need | None = None
    points_outside: bool = False
    """Whether sample points outside the tract are in the sample."""

    @property
    def corrects(self) -> bool:
        """Whether the tract's edge changes any tally."""
        return self.rule is not _once

    @property
    def skips_subplots(self) -> bool:
        """Whether some of the design's subplots may not be installed."""
        return self.place not in (placement.as_designed, placement.widened)

    def fits(self, design: PlotDesign) -> bool:
        """Whether it is right for the design."""
        return self.need is None or bool(self.need.holds(design))


METHODS = {
    method.name: method
    for method in (
        CorrectionMethod("area", placement.as_designed, _area),
        CorrectionMethod("walkthrough", placement.as_designed, _from_sample_point, need=_SYMMETRY),
        CorrectionMethod("walkabout", placement.as_designed, _walkabout, need=_EVEN),
        CorrectionMethod("vectorwalk", placement.vectorwalk, _from_subplot_centre, need=_CENTRE),
        CorrectionMethod(
            "vectorwalk-stop", placement.vectorwalk_stop, _from_subplot_centre, need=_CENTRE
        ),
        CorrectionMethod("reflection", placement.reflection, _from_subplot_centre),
        CorrectionMethod("mirage", placement.vectorwalk, _mirage, need=_CENTRE),
        CorrectionMethod(
            "buffer", placement.widened, _area_where_drawn, _area_where_drawn, points_outside=True
        ),
        CorrectionMethod(
            "mandallaz",
            placement.centred_inside,
            _from_subplot_centre,
            _area_of_one_subplot,
            points_outside=True,
        ),
        CorrectionMethod("field", placement.as_designed, _once, _once),
        CorrectionMethod("none", placement.as_designed, _once, _once),
    )
}


def choose_method(name: str, *designs: PlotDesign) -> CorrectionMethod:
    """The method of that name, if it fits the designs."""
    method = choose(str(name).replace("_", "-"), METHODS, "--method")
    for design in designs:
        if method.need and not method.fits(design):
            raise InputError(
                f"--method {method.name} needs {method.need.words}, and would be biased on the "
                f"design {design.name}. These fit: {fitting_methods(*designs)}."
            )
    return method


def fitting_methods(*designs: PlotDesign) -> str:
    """For messages: the corrections that suit the designs and an ordinary tally."""
    return listing(
        method.name
        for method in METHODS.values()
        if method.corrects
        and not method.points_outside
        and method.name not in ("reflection", "mirage")
        and all(map(method.fits, designs))
    )


def subplot_factors(method: CorrectionMethod, pairs: TreePairs) -> Floats:
    """What multiplies each pair's rule. An offset class also counts on skipped satellites."""
    if pairs.offsets is not None and not method.points_outside:
        return (pairs.slot < len(pairs.clusters.design.subplots)).astype(float)
    return pairs.placed.factor[pairs.plot, pairs.slot]


def reach_m(pairs: TreePairs) -> Floats:
    """How far from each tree any rule can look."""
    # The crew's word may put a tree beyond its radius; a plane may stretch the layout.
    farthest = farthest_m(pairs.clusters.design)
    farthest = max(1.05 * farthest, length(pairs.clusters.vectors).max(initial=0))
    return np.maximum(pairs.radius_m, length(pairs.tree_xy - pairs.sample_xy)) + farthest


def tally_pairs(
    method: CorrectionMethod, tract: Tract, pairs: TreePairs, edge_m: Floats | None = None
) -> Floats:
    """Each pair's tally; NaN where `mirage` meets a crooked boundary.

    `edge_m`, each tree's distance to the edge or a lower bound on it, spares the far trees.
    """
    tally = subplot_factors(method, pairs)
    if method.corrects:
        if edge_m is None:
            edge_m = tract.sure_depth(pairs.tree_xy)
        # A mirror may be a radius from the centre, and so two from the tree.
        reach = reach_m(pairs) + (pairs.radius_m if method.rule is _mirage else 0)
        near = np.flatnonzero((edge_m <= reach + ON_EDGE_M) & (tally > 0))
        rule = method.rule if pairs.offsets is None else method.offset_rule
        tally[near] *= rule(tract, pairs[near])
    return tally
