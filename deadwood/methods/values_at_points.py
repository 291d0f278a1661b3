"""The values per hectare that plots at any points would give, from a map of logs."""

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
    selected = find_logs(protocol, logs, xy, line_azimuth, line_m)
    plain, positions = (
        expand(protocol, selected.sheet),
        LogPositions.on_map(protocol, logs, selected, xy),
    )
    results = (correct_logs(edge, protocol, tract, positions, plain) for edge in edges)
    return np.array(
        [
            [np.bincount(selected.point, tally * values[name], len(xy)) for name in LOG_VALUES]
            for tally, values in results
        ]
    )
