"""The symmetries of a design's layout, which decide the methods that fit it."""

import numpy as np

from ...boundary import length
from ...core.arrays import XY, Bools
from ...core.design import PlotDesign, SizeClass
from ...core.rectangles import corners
from .tally_rules import turned

# A design file gives its azimuths and distances to a few digits.
_SAME_M = 0.05


def is_central(design: PlotDesign) -> Bools:
    """Which subplot, if any, stands on the sample point."""
    return length(design.subplot_xy) == 0


def survives_half_turn(design: PlotDesign) -> bool:
    """Whether a half turn about the sample point leaves the layout as it was."""
    return _survives_turn(design.subplot_xy, 180)


def walkabout_turns(design: PlotDesign) -> int | None:
    """The number of satellites, if they stand at one distance and equal angles; 4 if none."""
    satellites = design.subplot_xy[~is_central(design)]
    if len(satellites) == 0:
        return 4
    even = np.ptp(length(satellites)) <= _SAME_M and _survives_turn(
        satellites, 360 / len(satellites)
    )
    return len(satellites) if even and len(satellites) > 1 else None


def centred_rectangles(design: PlotDesign) -> list[XY]:
    """By size class, the corners (subplot, 4, 2) of rectangles that are centred on the subplots.

    Offset ones are left out, since every method corrects them by their area.
    """
    subplots = np.arange(len(design.subplots))
    centred = (tally for tally in design.tallies if tally.sides_m and not tally.is_offset)
    return [corners(tally.half_sides(subplots)) for tally in centred]


def rectangles_lie_alike(design: PlotDesign) -> bool:
    """Whether any subplot's rectangles could stand in for any other's."""
    return all(
        _same_points(ring, rings[0]) for rings in centred_rectangles(design) for ring in rings
    )


def rectangles_survive_half_turn(design: PlotDesign) -> bool:
    """Whether a half turn about the sample point lays each rectangle on another."""
    return _rectangles_survive(design, np.ones(len(design.subplots), bool), 180)


def rectangles_survive_walkabout(design: PlotDesign) -> bool:
    """Whether each turn of a walkabout lays the rectangles that it is made from on each other."""
    turning = ~is_central(design) | (len(design.subplots) == 1)
    return _rectangles_survive(design, turning, 360 / (walkabout_turns(design) or 1))


def _rectangles_survive(design: PlotDesign, subplots: Bools, degrees: float) -> bool:
    placed = (design.subplot_xy[:, None] + rings for rings in centred_rectangles(design))
    return all(_survives_turn(rings[subplots].reshape(-1, 2), degrees) for rings in placed)


def class_farthest_m(design: PlotDesign, tally: SizeClass) -> float:
    """From the sample point to the centre of the farthest circle that tallies a size class."""
    return float(length(design.tally_xy(tally)).max())


def farthest_m(design: PlotDesign) -> float:
    """From the sample point to the farthest centre of a subplot or of an offset circle."""
    circles = (class_farthest_m(design, tally) for tally in design.tallies)
    return max(float(length(design.subplot_xy).max()), *circles)


def _survives_turn(xy: XY, degrees: float) -> bool:
    return _same_points(xy, turned(xy, np.zeros(2), degrees))


def _same_points(xy: XY, after: XY) -> bool:
    same, before = (length(xy[:, None] - other) <= _SAME_M for other in (after, xy))
    return bool((same.sum(axis=1) == before.sum(axis=1)).all())
