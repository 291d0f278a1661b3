"""The table of methods. Each places the subplots, and then tallies trees on them.

A tree's tally is its subplot's factor times the method's rule, and `tally_pairs` gives it.
To add a method, write its rule, its row of `METHODS` and its name in `CorrectionName`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, TypeAlias

import numpy as np

from ...boundary import ON_EDGE_M, Tract, length
from ...core.arrays import Floats, Ints
from ...core.design import PlotDesign
from ...core.errors import InputError, choose, listing
from . import placement, symmetry
from .mirage import find_mirrors, mirage
from .placement import Clusters, InstalledSubplots, TreePairs
from .symmetry import farthest_m, is_central, survives_half_turn, walkabout_turns
from .tally_rules import area_tally, walkabout, walkthrough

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


Rule: TypeAlias = Callable[[Tract, TreePairs], Floats]


def _once(_tract: Tract, pairs: TreePairs) -> Floats:
    return np.ones(len(pairs.plot))


def _area(tract: Tract, pairs: TreePairs) -> Floats:
    return area_tally(
        tract, pairs.tree_xy, pairs.radius_m, pairs.zone_vectors(), pairs.zone_halves()
    )


def _area_of_one_subplot(tract: Tract, pairs: TreePairs) -> Floats:
    zone = pairs.zone_vectors(alone=True), pairs.zone_halves(alone=True)
    return area_tally(tract, pairs.tree_xy, pairs.radius_m, *zone)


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
class DesignNeed:
    """A condition that a design must meet for a method to be unbiased, and its wording."""

    holds: Callable[[PlotDesign], object]
    words: str


_SYMMETRY = DesignNeed(survives_half_turn, "a layout that a half turn leaves unchanged")
_EVEN = DesignNeed(walkabout_turns, "two or more satellites, at one distance and equal angles")


def _has_centre(design: PlotDesign) -> bool:
    return bool(is_central(design).any())


def _has_circles(design: PlotDesign) -> bool:
    return not symmetry.centred_rectangles(design)


_CENTRE = DesignNeed(_has_centre, "a subplot on the sample point")
_CIRCLES = DesignNeed(_has_circles, "circular plots")
_ALIKE = DesignNeed(symmetry.rectangles_lie_alike, "rectangles that all point the same way")
_HALF_TURNED = DesignNeed(
    symmetry.rectangles_survive_half_turn, "rectangles that a half turn lays on each other"
)
_TURNED = DesignNeed(
    symmetry.rectangles_survive_walkabout,
    "a square, or rectangles that its turns lay on each other",
)


class RuleBasis(Enum):
    """What decides a tree's tally. The reasons and the diagrams follow from it."""

    NOTHING = auto()
    CREW = auto()
    ZONE_AREA = auto()
    WALK_FROM_SAMPLE_POINT = auto()
    WALK_FROM_SUBPLOT = auto()
    TURNS_ABOUT_TREE = auto()
    MIRROR_IMAGES = auto()


@dataclass(frozen=True)
class CorrectionMethod:
    """One row of the table of methods. Other code asks for these traits, and not for the name."""

    name: str
    place: Callable[[Tract, Clusters], InstalledSubplots]
    rule: Rule
    basis: RuleBasis
    offset_rule: Rule = _area
    """Replaces `rule` for a size class whose circles are not centred on the subplot."""
    needs: tuple[DesignNeed, ...] = ()
    points_outside: bool = False
    """Whether sample points outside the tract are in the sample."""
    widens_tract: bool = False
    """Whether the tallies are scaled up to the wider ground in which the points were drawn."""
    divides_by_installed: bool = False
    """Whether a mean is divided by the installed share of the subplots, which makes it a ratio."""
    skips_subplots: bool = False
    """Whether some of the design's subplots may not be installed."""
    stops_at_edge: bool = False
    """Whether a subplot is skipped if the way to it meets the boundary, wherever its centre is."""
    adds_subplots: bool = False
    """Whether each subplot may have a reflected one, on ground that a plain crew never visits."""
    inverse_vectors: bool = False
    """Whether the central subplot counts again for each inverse vector that leaves the tract."""

    @property
    def corrects(self) -> bool:
        """Whether the tract's edge changes any tally."""
        return self.basis not in (RuleBasis.NOTHING, RuleBasis.CREW)

    @property
    def takes_crew_tally(self) -> bool:
        """Whether the crew corrected in the field, and wrote each tree's tally on the sheet."""
        return self.basis is RuleBasis.CREW

    @property
    def needs_outside_subplots(self) -> bool:
        """Whether a plot in the tract must also be tallied on its subplots centred outside."""
        return self.corrects and not self.skips_subplots and not self.points_outside

    def fits(self, design: PlotDesign) -> bool:
        """Whether the method is unbiased on the design."""
        return all(need.holds(design) for need in self.needs)


METHODS = {
    method.name: method
    for method in (
        CorrectionMethod("area", placement.as_designed, _area, RuleBasis.ZONE_AREA),
        CorrectionMethod(
            "walkthrough",
            placement.as_designed,
            _from_sample_point,
            RuleBasis.WALK_FROM_SAMPLE_POINT,
            needs=(_SYMMETRY, _HALF_TURNED),
        ),
        CorrectionMethod(
            "walkabout",
            placement.as_designed,
            _walkabout,
            RuleBasis.TURNS_ABOUT_TREE,
            needs=(_EVEN, _TURNED),
        ),
        CorrectionMethod(
            "vectorwalk",
            placement.vectorwalk,
            _from_subplot_centre,
            RuleBasis.WALK_FROM_SUBPLOT,
            needs=(_CENTRE, _ALIKE),
            skips_subplots=True,
            inverse_vectors=True,
        ),
        CorrectionMethod(
            "vectorwalk-stop",
            placement.vectorwalk_stop,
            _from_subplot_centre,
            RuleBasis.WALK_FROM_SUBPLOT,
            needs=(_CENTRE, _ALIKE),
            skips_subplots=True,
            stops_at_edge=True,
            inverse_vectors=True,
        ),
        CorrectionMethod(
            "reflection",
            placement.reflection,
            _from_subplot_centre,
            RuleBasis.WALK_FROM_SUBPLOT,
            needs=(_ALIKE,),
            skips_subplots=True,
            stops_at_edge=True,
            adds_subplots=True,
        ),
        CorrectionMethod(
            "mirage",
            placement.vectorwalk,
            _mirage,
            RuleBasis.MIRROR_IMAGES,
            needs=(_CENTRE, _CIRCLES),
            skips_subplots=True,
            inverse_vectors=True,
        ),
        CorrectionMethod(
            "buffer",
            placement.widened,
            _area_where_drawn,
            RuleBasis.ZONE_AREA,
            offset_rule=_area_where_drawn,
            points_outside=True,
            widens_tract=True,
        ),
        CorrectionMethod(
            "mandallaz",
            placement.centred_inside,
            _from_subplot_centre,
            RuleBasis.WALK_FROM_SUBPLOT,
            offset_rule=_area_of_one_subplot,
            points_outside=True,
            divides_by_installed=True,
            skips_subplots=True,
        ),
        CorrectionMethod("field", placement.as_designed, _once, RuleBasis.CREW, _once),
        CorrectionMethod("none", placement.as_designed, _once, RuleBasis.NOTHING, _once),
    )
}
DEFAULT_METHOD, NO_CORRECTION = METHODS["area"], METHODS["none"]


def stored_method(name: str | None) -> CorrectionMethod:
    """The method that stored settings name, or `NO_CORRECTION` if they name none.

    >>> stored_method("mandallaz").divides_by_installed, stored_method(None).corrects
    (True, False)
    """
    return METHODS.get(name or "", NO_CORRECTION)


def choose_method(name: str, *designs: PlotDesign) -> CorrectionMethod:
    """The method of that name, if it fits the designs."""
    method = choose(str(name).replace("_", "-"), METHODS, "--method")
    for design in designs:
        if unmet := next((need for need in method.needs if not need.holds(design)), None):
            raise InputError(
                f"--method {method.name} needs {unmet.words}, and would be biased on the "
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
        and not method.adds_subplots
        and method.basis is not RuleBasis.MIRROR_IMAGES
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
        reach = reach_m(pairs) + (pairs.radius_m if method.basis is RuleBasis.MIRROR_IMAGES else 0)
        near = np.flatnonzero((edge_m <= reach + ON_EDGE_M) & (tally > 0))
        rule = method.rule if pairs.offsets is None else method.offset_rule
        tally[near] *= rule(tract, pairs[near])
    return tally
