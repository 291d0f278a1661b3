"""The symmetries of a design's layout, which decide the methods that fit it."""

import numpy as np

from ...boundary import length
from ...core.arrays import XY, Bools
from ...core.design import PlotDesign, SizeClass
from .rules import turned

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


def class_farthest_m(design: PlotDesign, tally: SizeClass) -> float:
    """From the sample point to the centre of the farthest circle that tallies a size class."""
    return float(length(design.tally_xy(tally)).max())


def farthest_m(design: PlotDesign) -> float:
    """From the sample point to the farthest centre of a subplot or of an offset circle."""
    circles = (class_farthest_m(design, tally) for tally in design.tallies)
    return max(float(length(design.subplot_xy).max()), *circles)


def _survives_turn(xy: XY, degrees: float) -> bool:
    after = turned(xy, np.zeros(2), degrees)
    same, before = (length(xy[:, None] - other) <= _SAME_M for other in (after, xy))
    return bool((same.sum(axis=1) == before.sum(axis=1)).all())
