"""The estimate at any points, from a map of logs: what `tally` would give for plots there."""

import numpy as np

from ...boundary import Tract
from ...core.arrays import XY, Floats
from .edge_corrections import LogPositions, correct_logs
from .expansion_factors import expand
from .log_selection import find_logs
from .protocol import LOG_VALUES, Protocol
from .taper import MappedLogs


def values_at(
    protocol: Protocol,
    logs: MappedLogs,
    tract: Tract,
    edges: tuple[str, ...],
    xy: XY,
    line_azimuth: Floats | float = 0.0,
) -> Floats:
    """Values per hectare, as (edge correction, value, point), in the order of `LOG_VALUES`."""
    line_m = protocol.line_length_m if protocol.on_line else 0.0
    seen = find_logs(protocol, logs, xy, line_azimuth, line_m)
    plain, places = expand(protocol, seen.sheet), LogPositions.on_map(protocol, logs, seen, xy)
    results = (correct_logs(edge, protocol, tract, places, plain) for edge in edges)
    return np.array(
        [
            [np.bincount(seen.point, tally * values[name], len(xy)) for name in LOG_VALUES]
            for tally, values in results
        ]
    )
