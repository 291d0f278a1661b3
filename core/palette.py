"""The colours of strata and panels, the same in rasters, QGIS styles and the report."""

import colorsys
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

Colour: TypeAlias = tuple[int, int, int]

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
CATEGORIES: list[Colour] = [
    (0, 114, 178),
    (230, 159, 0),
    (0, 158, 115),
    (204, 121, 167),
    (213, 94, 0),
    (86, 180, 233),
    (85, 85, 85),
    (240, 228, 66),
]
_COLOURS = {
    "forest": (35, 110, 60),
    "forest edge": (120, 180, 100),
    "nonforest edge": (215, 200, 130),
    "nonforest": (240, 230, 200),
    "unclassified": (170, 170, 170),
    "forest>forest": (35, 110, 60),
    "forest>nonforest": (215, 70, 40),
    "nonforest>forest": (60, 130, 200),
    "nonforest>nonforest": (240, 230, 200),
}


def stratum_colours(names: Sequence[str]) -> list[Colour]:
    """Green for forest, a ramp for bands of the forest count, and spaced hues for the rest."""
    starts = {name: int(head) for name in names if (head := name.split("-")[0]).isdecimal()}
    is_ramp = len(starts) == len(names) - 1 > 1
    colours = []
    for i, name in enumerate(names):
        if is_ramp and name in starts:
            share = sorted(starts.values()).index(starts[name]) / (len(starts) - 1)
            mixed = np.average([_COLOURS["nonforest"], _COLOURS["forest"]], 0, [1 - share, share])
        else:
            grey = "unclassified" in name.split(">")
            mixed = 255 * np.array(colorsys.hsv_to_rgb(0.3 + i * 0.618, 0.55, 0.85 - i % 3 * 0.15))
            mixed = _COLOURS.get("unclassified" if grey else name.casefold(), mixed)
        colours.append(tuple(round(part) for part in mixed))
    return colours  # pyright: ignore[reportReturnType]


def category_colours(count: int) -> list[Colour]:
    """Colours for panels and the like, which repeat after eight."""
    return [CATEGORIES[i % len(CATEGORIES)] for i in range(count)]
