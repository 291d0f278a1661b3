"""Each method's rule for which mapped logs a point or a line tallies, and what is measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...boundary import cross, dot
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.design import polar_to_xy
from .protocol import Protocol
from .relascope import zone_radius, zone_width
from .taper import MappedLogs


class SelectedLogs(NamedTuple):
    """Pairs of a point (or the middle of a line) and a log that it tallies."""

    point: Ints
    log: Ints
    along: Floats
    """Where on the log: the foot of the perpendicular, the crossing or the midpoint."""
    sheet: pd.DataFrame


class _View(NamedTuple):
    selected: Bools
    along: Floats
    columns: dict[str, Floats]


def _azimuth(step: XY) -> Floats:
    return np.degrees(np.arctan2(step[:, 0], step[:, 1])) % 360


def _perpendicular(protocol: Protocol, logs: MappedLogs, xy: XY, _half_line: XY) -> _View:
    from_butt, plan_m = xy - logs.butt_xy, logs.plan_m
    along = dot(from_butt, logs.axis_xy) / plan_m**2
    distance_m = np.abs(cross(from_butt, logs.axis_xy)) / plan_m
    diameter_cm = logs.stems.diameter_cm(np.clip(along, 0, 1))
    selected = (along >= 0) & (along <= 1) & (distance_m <= protocol.limit_m(diameter_cm))
    columns = {"diameter_cm": diameter_cm, "distance_m": distance_m}
    return _View(selected & ~protocol.too_thin(diameter_cm), along, columns)


def _crossing(protocol: Protocol, logs: MappedLogs, xy: XY, half_line: XY) -> _View:
    from_butt, turn = xy - logs.butt_xy, cross(logs.axis_xy, half_line)
    along, on_line = cross(from_butt, half_line) / turn, cross(from_butt, logs.axis_xy) / turn
    diameter_cm = logs.stems.diameter_cm(np.clip(along, 0, 1))
    selected = (along >= 0) & (along <= 1) & (np.abs(on_line) <= 1)
    return _View(selected & ~protocol.too_thin(diameter_cm), along, {"diameter_cm": diameter_cm})


def _whole(protocol: Protocol, logs: MappedLogs, selected: Bools, **columns: Floats) -> _View:
    stems = logs.stems
    shape = {"butt_diameter_cm": stems.butt_cm, "tip_diameter_cm": stems.tip_cm}
    selected = selected & ~protocol.too_thin(np.maximum(stems.butt_cm, stems.tip_cm))
    return _View(selected, np.full(len(logs), 0.5), {**columns, **shape, "taper": stems.taper})


def _subtended(protocol: Protocol, logs: MappedLogs, xy: XY, _half_line: XY) -> _View:
    to_butt = logs.butt_xy - xy
    to_tip, to_middle = to_butt + logs.axis_xy, to_butt + logs.axis_xy / 2
    angle = np.degrees(np.arctan2(np.abs(cross(to_butt, to_tip)), dot(to_butt, to_tip)))
    place = {"azimuth": _azimuth(to_middle), "distance_m": np.hypot(*to_middle.T)}
    return _whole(
        protocol, logs, angle >= protocol.angle, **place, log_azimuth=_azimuth(logs.axis_xy)
    )


def _beside_line(protocol: Protocol, logs: MappedLogs, xy: XY, half_line: XY) -> _View:
    to_middle, half_m = logs.at(0.5) - xy, np.hypot(*half_line.T)
    cosine = np.minimum(np.abs(dot(logs.axis_xy, half_line)) / (logs.plan_m * half_m), 1)
    distance_m = np.abs(cross(to_middle, half_line)) / half_m
    # Without the second test, the ends of a finite line would tally logs beyond them.
    selected = (distance_m <= logs.plan_m * zone_width(protocol.angle, cosine) / 2) & (
        np.abs(dot(to_middle, half_line)) <= half_m**2
    )
    angle_deg = np.degrees(np.arccos(cosine))
    return _whole(protocol, logs, selected, distance_m=distance_m, angle_deg=angle_deg)


_RULES: dict[str, Callable[[Protocol, MappedLogs, XY, XY], _View]] = {
    "lis": _crossing,
    "pds": _perpendicular,
    "dlpds": _perpendicular,
    "constant": _perpendicular,
    "prs": _subtended,
    "trs": _beside_line,
}


def zone_half_extent(protocol: Protocol, logs: MappedLogs) -> XY:
    """Half the sides of a box about each log's midpoint that holds its inclusion zone."""
    if protocol.whole_logs:
        reach_m = logs.plan_m * zone_radius(protocol.angle)
        return np.column_stack([reach_m, reach_m])
    if protocol.on_line:
        return np.abs(logs.axis_xy) / 2
    limit_m = protocol.limit_m(np.maximum(logs.stems.butt_cm, logs.stems.tip_cm))
    return np.abs(logs.axis_xy) / 2 + np.abs(logs.normal_xy) * limit_m[:, None]


def find_logs(
    protocol: Protocol,
    logs: MappedLogs,
    xy: XY,
    line_azimuth: Floats | float = 0.0,
    line_m: Floats | float = 0.0,
) -> SelectedLogs:
    """The logs that each point tallies, or each line of `line_m` that is centred on it."""
    half_line = np.broadcast_to(polar_to_xy(line_azimuth, np.divide(line_m, 2)), xy.shape)
    middle = logs.at(0.5)
    extent = zone_half_extent(protocol, logs) + np.abs(half_line).max(initial=0) + 1e-6
    boxes = shapely.box(*(middle - extent).T, *(middle + extent).T)
    point, log = shapely.STRtree(boxes).query(shapely.points(xy))
    with np.errstate(divide="ignore", invalid="ignore"):
        view = _RULES[protocol.method](protocol, logs.take(log), xy[point], half_line[point])
    keep = np.flatnonzero(view.selected)
    keep = keep[np.lexsort((log[keep], point[keep]))]
    point, log = point[keep], log[keep]
    columns = {name: values[keep] for name, values in view.columns.items()}
    columns |= {"length_m": logs.stems.length_m[log], "tilt_deg": logs.tilt_deg[log]}
    return SelectedLogs(point, log, view.along[keep], pd.DataFrame(columns, copy=False))
