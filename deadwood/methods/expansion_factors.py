"""What each tallied log adds to a hectare, away from any edge. NaN stands for not measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.rows import numbers
from ...core.units import HECTARE_M2
from .protocol import COUNT, LOG_LENGTH, SURFACE, VOLUME, Protocol, per_metre
from .relascope import MEAN_COSINE, sloped_width, zone_area, zone_reach, zone_width
from .slope_factors import FACTORS, at_slopes, mean_width_factor
from .taper import LogShapes


class Expansion(NamedTuple):
    """Each log's values per hectare, and how far away it can have been tallied."""

    values: dict[str, Floats]
    limit_m: Floats

    def take(self, rows: Ints) -> "Expansion":
        """Some of the rows."""
        return Expansion({name: v[rows] for name, v in self.values.items()}, self.limit_m[rows])


def _cosine(sheet: pd.DataFrame, name: str) -> Floats | float:
    return np.cos(np.radians(numbers(sheet, name, 0.0))) if name in sheet else 1.0


def _line_m(protocol: Protocol, sheet: pd.DataFrame) -> Floats:
    """The horizontal length of line on which each row was tallied."""
    taped_m = numbers(sheet, "line_length_m", protocol.line_length_m)
    return taped_m * _cosine(sheet, "line_slope_deg")


def _by_length(sheet: pd.DataFrame, metres_per_ha: Floats) -> dict[str, Floats]:
    """All values, from the metres of log per hectare that each cross-section stands for."""
    sections = per_metre(numbers(sheet, "diameter_cm"))
    if "mean_diameter_cm" in sheet:  # a counted class: surface goes by its plain mean
        plain = per_metre(numbers(sheet, "mean_diameter_cm", numbers(sheet, "diameter_cm")))
        sections[SURFACE] = plain[SURFACE]
    values = {name: amount * metres_per_ha for name, amount in sections.items()}
    length_m = numbers(sheet, "length_m")  # 0 is a crew's "not measured"
    logs_per_ha = metres_per_ha / np.where(length_m > 0, length_m, np.nan)
    return {**values, LOG_LENGTH: metres_per_ha, COUNT: logs_per_ha}


def _line_intersect(protocol: Protocol, sheet: pd.DataFrame) -> Expansion:
    """Kaiser 1983, example 2c."""
    metres_per_ha = HECTARE_M2 * np.pi / 2 / (_line_m(protocol, sheet) * _cosine(sheet, "tilt_deg"))
    return Expansion(_by_length(sheet, metres_per_ha), np.full(len(sheet), np.nan))


def _perpendicular(protocol: Protocol, sheet: pd.DataFrame) -> Expansion:
    """Ducey et al. 2013, with 1 / cos(tilt) for the length that a tilted log hides in plan."""
    diameter_cm, flat = numbers(sheet, "diameter_cm"), _cosine(sheet, "tilt_deg")
    limit_m = protocol.limit_m(diameter_cm)
    values = _by_length(sheet, HECTARE_M2 / (2 * limit_m * flat))
    if protocol.factor is not None:  # a log under the cap needs no diameter
        own = values[protocol.selects_by]
        values[protocol.selects_by] = np.where(
            limit_m >= protocol.max_distance_m, own, protocol.factor / flat
        )
    return Expansion(values, np.fmin(limit_m, protocol.max_distance_m))


def whole_amounts(sheet: pd.DataFrame) -> dict[str, Floats]:
    """What each whole log holds: as measured, else by its taper, else by Huber's formula."""
    length_m = numbers(sheet, "length_m")
    middle = per_metre(numbers(sheet, "diameter_cm"))
    amounts = {name: amount * length_m for name, amount in middle.items()}
    if "butt_diameter_cm" in sheet:
        ends = numbers(sheet, "butt_diameter_cm"), numbers(sheet, "tip_diameter_cm")
        tapered = LogShapes(length_m, *ends, numbers(sheet, "taper", 1.0)).amounts()
        amounts = {k: np.where(np.isnan(tapered[k]), v, tapered[k]) for k, v in amounts.items()}
    amounts[VOLUME] = numbers(sheet, "volume_m3", amounts[VOLUME])
    return {**amounts, LOG_LENGTH: length_m, COUNT: np.ones(len(sheet))}


def plan_length_m(sheet: pd.DataFrame) -> Floats:
    """The length that a level gauge sees."""
    return numbers(sheet, "length_m") * _cosine(sheet, "tilt_deg")


def _slope_factor(protocol: Protocol, sheet: pd.DataFrame) -> Floats | float:
    if "slope_deg" not in sheet:
        return 1.0
    compute = FACTORS[protocol.method, protocol.gauge]
    return at_slopes(
        lambda slope: getattr(compute(slope, protocol.angle), protocol.slope_factor),
        numbers(sheet, "slope_deg"),
    )


def _point_relascope(protocol: Protocol, sheet: pd.DataFrame) -> Expansion:
    """Ståhl et al. 2002, eqs 1 and 5."""
    plan_m = plan_length_m(sheet)
    zone_m2 = zone_area(protocol.angle) * plan_m**2 * _slope_factor(protocol, sheet)
    sine = np.sin(np.radians(numbers(sheet, "azimuth") - numbers(sheet, "log_azimuth")))
    farthest = 1.0 if protocol.angle <= 90 else 0.0
    sine = np.where(np.isnan(sine) | (protocol.gauge == "sloped"), farthest, sine)
    values = {name: HECTARE_M2 * y / zone_m2 for name, y in whole_amounts(sheet).items()}
    return Expansion(values, plan_m * zone_reach(protocol.angle, sine))


def _transect_relascope(protocol: Protocol, sheet: pd.DataFrame) -> Expansion:
    """Ståhl et al. 2002, eqs 2 and 5."""
    plan_m, v = plan_length_m(sheet), protocol.angle
    log, line = numbers(sheet, "log_azimuth"), numbers(sheet, "line_azimuth")
    cosine = np.cos(np.radians(numbers(sheet, "angle_deg", log - line)))
    known = ~np.isnan(cosine)
    width = zone_width(v, np.where(known, cosine, MEAN_COSINE)) * _slope_factor(protocol, sheet)
    widest = zone_width(v, np.where(known & (protocol.gauge == "level"), cosine, 1.0))
    if protocol.gauge == "sloped":
        slope, contour = numbers(sheet, "slope_deg"), numbers(sheet, "aspect") + 90
        if protocol.slope_factor == "mean":
            factor = at_slopes(lambda degrees: mean_width_factor(degrees, v), slope[~known])
            width[~known] = zone_width(v, MEAN_COSINE) * factor
        exact = sloped_width(v, slope, log - contour, line - contour)
        width, widest = (np.where(np.isnan(exact), w, exact) for w in (width, widest))
    zone_m2 = width * plan_m * _line_m(protocol, sheet)
    values = {name: HECTARE_M2 * y / zone_m2 for name, y in whole_amounts(sheet).items()}
    return Expansion(values, plan_m * widest / 2)


_EXPANSIONS: dict[str, Callable[[Protocol, pd.DataFrame], Expansion]] = {
    "lis": _line_intersect,
    "pds": _perpendicular,
    "dlpds": _perpendicular,
    "constant": _perpendicular,
    "prs": _point_relascope,
    "trs": _transect_relascope,
}


def expand(protocol: Protocol, sheet: pd.DataFrame) -> Expansion:
    """Expand a sheet. Slope factors apply if it has `slope_deg`; it must then have no tilt."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _EXPANSIONS[protocol.method](protocol, sheet)
