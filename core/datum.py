"""How far PROJ's shift between two datums can be trusted."""

import math

from pyproj import CRS, Transformer

from .log import Log
from .messages import message

PLOT_RADIUS_M = 12.0
"""A shift that is this uncertain can put a crew on other ground."""
_ORDINARY_M = 5.0
"""NAD83 to WGS 84 is stated to 4 m, and handheld GPS is no better."""
_WGS84_RADIUS_M = 6_378_137.0


def report_shift(
    used: Transformer, source: CRS, target: CRS, log: Log, harmful_m: float = PLOT_RADIUS_M
) -> None:
    """Give the accuracy of a rough shift: as a warning from `harmful_m`, and below it as a note."""
    older = [crs for crs in (source, target) if _is_older(crs)]
    if not older or source.datum == target.datum:
        return
    is_guess = "ballpark" in used.description.casefold()  # PROJ's word for no shift at all
    error_m = math.inf if is_guess else used.accuracy
    if error_m <= _ORDINARY_M:
        return
    first, second = sorted(crs.datum.name if crs.datum else crs.name for crs in (source, target))
    if is_guess:
        found = message(
            "datum_shift_unknown",
            "PROJ knows no datum shift between {first} and {second} here, and applied none. Its "
            "accuracy is unknown: positions may be off by hundreds of metres.",
            first=first,
            second=second,
        )
    else:
        found = message(
            "datum_shift_accuracy",
            "The datum shift between {first} and {second} has a stated accuracy of {error_m:g} m.",
            first=first,
            second=second,
            error_m=error_m,
        )
    if error_m < harmful_m:
        log.note(found)
    else:
        log.warn(
            "datum_shift_rough",
            "{found} Check the inputs' CRS; then install PROJ's grid for the region (`pyproj "
            "sync`), or convert that input with your mapping agency's own shift.",
            found=found,
        )


def _is_older(crs: CRS) -> bool:
    """Datums on the GRS 80 or WGS 84 ellipsoid agree, and a sphere stands for WGS 84 by custom."""
    shape = crs.ellipsoid
    if shape is None or shape.semi_major_metre == shape.semi_minor_metre:
        return False
    return abs(shape.semi_major_metre - _WGS84_RADIUS_M) > 1.5
