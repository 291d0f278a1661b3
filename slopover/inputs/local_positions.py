"""Trees placed by x and y within a rectangle: x across its width, and y along its length."""

import numpy as np
import pandas as pd

from ...core.arrays import XY, Bools, Floats
from ...core.log import Log, source_of
from ...core.messages import message
from ...core.rows import numbers

_TAPE_M = 0.05


def from_centres(trees: pd.DataFrame, sides_m: Floats, log: Log) -> tuple[XY, Bools]:
    """Each tree's (x, y) from its rectangle's centre, and whether it has one.

    `sides_m` is the (width, length) of each tree's rectangle, or NaN. Crews measure from the
    centre or from the near left corner, so the origin is the one that puts more trees inside.
    """
    xy = np.column_stack([numbers(trees, "local_x_m"), numbers(trees, "local_y_m")])
    given = ~np.isnan((xy + sides_m).sum(axis=1))
    if not given.any():
        return xy, given
    half = sides_m / 2
    centre, corner = ((abs(xy - at) <= half + _TAPE_M).all(axis=1).sum() for at in (0, half))
    origin = message("from_centre", "its centre")
    if corner > centre:
        xy, origin = xy - half, message("from_corner", "its near left corner")
    (log.warn if corner == centre else log.note)(
        "local_positions",
        "{source}: x is taken across each rectangle and y along it, from {origin}.",
        source=source_of(trees),
        origin=origin,
    )
    return xy, given
