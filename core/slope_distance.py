"""Distances that were taped along a slope, made horizontal."""

import numpy as np
import pandas as pd

from .arrays import Floats
from .errors import InputError
from .log import Log, source_of
from .rows import numbers


def horizontal_m(trees: pd.DataFrame, log: Log) -> Floats:
    """Each tree's distance on the level. With a slope beside it, it was taped along the slope."""
    distance_m, source = numbers(trees, "distance_m"), source_of(trees)
    given = [name for name in ("slope_deg", "slope_pct") if name in trees]
    if "distance_m" in trees and "slope" in trees and not given:
        raise InputError(
            f"{source}: slope has no unit. If the distances were taped along it, pass --col "
            "slope_pct=slope or --col slope_deg=slope. If they are horizontal already, pass "
            "--ignore-col slope."
        )
    if "distance_m" not in trees or not given:
        return distance_m
    if len(given) > 1:
        raise InputError(f"{source} has both slope_deg and slope_pct. Keep one of them.")
    log.note(
        "distances_levelled",
        "{source}: distances are taken along the slope, and levelled by {column}.",
        source=source,
        column=given[0],
    )
    slope = numbers(trees, given[0], 0)
    angle = np.radians(slope) if given == ["slope_deg"] else np.arctan(slope / 100)
    return distance_m * np.cos(angle)
