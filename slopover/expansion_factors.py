"""A tree's expansion factor, `per_ha`: how many trees a hectare it stands for.

It is tally × count × 10000 / (n a), where the design searches `n` areas of `a` m² for the tree.
The tally, which holds the whole correction for slopover, comes from `tallies.py`.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.units import HECTARE_M2
from .inputs.plots import PlotsInPlane
from .inputs.tree_subplots import TreeSubplots


def per_hectare(amount: Floats | float, circles: Ints | int, radius_m: Floats) -> Floats:
    """Scale an amount that was found by searching so many circles up to one hectare.

    >>> per_hectare(1, 4, np.array([7.3152])).round(2).tolist()
    [14.87]
    """
    return amount * HECTARE_M2 / (circles * np.pi * radius_m**2)


def expansion_factors(
    rows: TreeSubplots, layout: PlotsInPlane, count: Floats, tally: Floats | Bools
) -> Floats:
    """Each row's trees a hectare. All the design's subplots divide it, installed or not."""
    offsets = np.array([len(size_class.offsets) for _, size_class in layout.classes])
    circles = layout.subplot_count[rows.site] * offsets[rows.size_class]
    return per_hectare(1.0, circles, rows.radius_m) * count * tally
