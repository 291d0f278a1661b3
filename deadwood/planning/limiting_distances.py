"""The table of limiting distances that a crew carries."""

import math

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.messages import message
from ...core.units import HECTARE_M2, INCH_M
from ..methods.protocol import COUNT, LOG_LENGTH, Protocol, per_metre
from ..methods.relascope import zone_area, zone_reach, zone_width

MOST_ROWS = 2000


def chart_sizes(smallest: float, largest: float, step: float) -> Floats:
    """From `smallest`, then the whole multiples of `step` up to `largest`.

    >>> chart_sizes(7.5, 10, 1).tolist()
    [7.5, 8.0, 9.0, 10.0]
    """
    if largest < smallest:
        raise InputError("--largest must not be under --smallest.")
    first, last = math.floor(smallest / step + 1e-9) + 1, math.floor(largest / step + 1e-9)
    if last - first >= MOST_ROWS:
        raise InputError(
            f"The chart would have {last - first + 2:,} rows, and {MOST_ROWS:,} is the most. "
            "Give a longer --step."
        )
    return np.append(smallest, np.arange(first, last + 1) * step)


def limiting_distances(protocol: Protocol, size: Floats) -> pd.DataFrame:
    """By diameter in centimetres; for a relascope, by length in plan in metres."""
    if protocol.method == "lis":
        raise InputError(
            "--method lis has no limiting distance: a log is in when the line crosses its axis."
        )
    if not protocol.whole_logs:
        limit_m = protocol.limit_m(size)
        metres_per_ha = HECTARE_M2 / (2 * limit_m)
        values = {name: amount * metres_per_ha for name, amount in per_metre(size).items()}
        capped = (limit_m >= protocol.max_distance_m).astype(int)
        columns = {"diameter_cm": size, "limit_m": limit_m, "capped": capped}
        return pd.DataFrame({**columns, **values, LOG_LENGTH: metres_per_ha})
    if protocol.on_line:
        widths = {"limit_parallel_m": 1.0, "limit_45deg_m": math.sqrt(0.5), "limit_square_m": 0.0}
        limits = {name: size * zone_width(protocol.angle, w) / 2 for name, w in widths.items()}
        return pd.DataFrame({"length_m": size, **limits})
    sines = {"limit_broadside_m": 1.0, "limit_45deg_m": math.sqrt(0.5), "limit_end_on_m": 0.0}
    limits = {name: size * zone_reach(protocol.angle, sine) for name, sine in sines.items()}
    logs_per_ha = HECTARE_M2 / (zone_area(protocol.angle) * size**2)
    return pd.DataFrame({"length_m": size, **limits, COUNT: logs_per_ha})


def chart_instructions(protocol: Protocol, *, us: bool) -> list[str]:
    """The settings and the rule, in a crew's words."""
    lines = [message("chart_settings", "{settings}.", settings=protocol.describe(us=us))]
    if protocol.on_line:
        rule = message(
            "rule_on_line",
            "A log is in when its midpoint is beside the line, and within the limit for the log's "
            "direction to the line. Lengths and distances are horizontal.",
        )
    elif protocol.whole_logs:
        rule = message(
            "rule_of_gauge",
            "A log is in when it fills the gauge: its midpoint is then within the limit for the "
            "side from which it is seen. Lengths and distances are horizontal.",
        )
    else:
        rule = message(
            "rule_of_axis",
            "Find the point of the log's axis that is square to your line of sight, and take the "
            "diameter there. The log is in when the horizontal distance to that point is within "
            "the limit.",
        )
    if protocol.method != "dlpds":
        return [*lines, rule]
    cap = protocol.cap_diameter_cm / (100 * INCH_M if us else 1)
    record = message(
        "rule_of_cap",
        "From {diameter:g} {unit} up, record the diameter of every log that is in, however near.",
        diameter=math.floor(10 * cap) / 10,
        unit="in" if us else "cm",
    )
    return [*lines, rule, record]
