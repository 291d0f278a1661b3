"""How much of a log, of a chord or of an inclusion zone lies in the tract."""

from typing import NamedTuple

import numpy as np
import shapely

from ...boundary import Tract, cross, length
from ...core.arrays import XY, Floats, Ints
from .protocol import LOG_VALUES, Protocol
from .relascope import zone_reach
from .taper import MappedLogs

# Zones are cut as polygons of this many points a side, and only the share that is cut is used.
_STATIONS = 97
_ZONES_AT_ONCE = 2000


class Spans(NamedTuple):
    """Stretches of straight paths, as shares of each path."""

    path: Ints
    start: Floats
    end: Floats


def spans_inside(tract: Tract, start: XY, end: XY) -> Spans:
    """The stretches of each path that lie in the tract."""
    step, every = end - start, np.arange(len(start))
    paths, cuts = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for path, segment in tract.edge.within(start + step / 2, length(step) / 2):
        a, b = tract.edge.starts[segment] - start[path], tract.edge.ends[segment] - start[path]
        left_a, left_b = cross(step[path], a), cross(step[path], b)
        meets = (left_a * left_b <= 0) & (left_a != left_b)
        paths.append(path[meets])
        cuts.append(np.clip(cross(a, b)[meets] / (left_b - left_a)[meets], 0, 1))
    path, cut = np.concatenate(paths), np.concatenate(cuts)
    order = np.lexsort((cut, path))
    path, cut = path[order], cut[order]
    real = np.flatnonzero(cut[1:] > cut[:-1])
    path, first, last = path[real], cut[real], cut[real + 1]
    inside = tract.contains(start[path] + step[path] * ((first + last) / 2)[:, None])
    return Spans(path[inside], first[inside], last[inside])


def chord_share(tract: Tract, centre: XY, half_chord: XY) -> Floats:
    """The share of each chord that lies in the tract."""
    spans = spans_inside(tract, centre - half_chord, centre + half_chord)
    return np.bincount(spans.path, spans.end - spans.start, len(centre))


def wood_in_tract(protocol: Protocol, logs: MappedLogs, tract: Tract) -> Spans:
    """The stretches of the logs that belong to the population.

    A relascope's population is the whole logs whose midpoint is in the tract. For the others it
    is the wood that is thick enough, and whose axis is in the tract.
    """
    stems = logs.stems
    if protocol.whole_logs:
        thin = protocol.too_thin(np.maximum(stems.butt_cm, stems.tip_cm))
        log = np.flatnonzero(tract.contains(logs.at(0.5)) & ~thin)
        return Spans(log, np.zeros(len(log)), np.ones(len(log)))
    log, start, end = spans_inside(tract, logs.at(0.0), logs.at(1.0))
    first, last = stems.span_from(protocol.min_diameter_cm)
    start, end = np.maximum(start, first[log]), np.minimum(end, last[log])
    return Spans(log[end > start], start[end > start], end[end > start])


def amounts_in_tract(protocol: Protocol, logs: MappedLogs, tract: Tract) -> dict[str, Floats]:
    """What each log adds to the population's volume, surface, length and count."""
    spans = wood_in_tract(protocol, logs, tract)
    amounts = logs.stems.take(spans.path).amounts(spans.start, spans.end)
    return {name: np.bincount(spans.path, amounts[name], len(logs)) for name in LOG_VALUES}


def band_areas(protocol: Protocol, logs: MappedLogs, tract: Tract) -> tuple[Floats, Floats]:
    """The area of each log's perpendicular zone, and of its part in the tract.

    Both are for the stretches of the log that belong to the population.
    """
    spans = wood_in_tract(protocol, logs, tract)
    whole, inside = np.zeros(len(spans.path)), np.zeros(len(spans.path))
    nodes, weights = np.polynomial.legendre.leggauss(_STATIONS)
    for part in _parts(len(spans.path)):
        some, start = logs.take(spans.path[part]), spans.start[part]
        along = start + (spans.end[part] - start) * np.r_[0, (nodes + 1) / 2, 1][:, None]
        limit_m = protocol.limit_m(some.stems.diameter_cm(along))
        whole[part] = weights @ limit_m[1:-1] * some.plan_m * (spans.end[part] - start)
        axis, side = some.at(along), limit_m[..., None] * some.normal_xy
        rings = np.concatenate([axis + side, (axis - side)[::-1]]).swapaxes(0, 1)
        inside[part] = whole[part] * _share_inside(tract, rings)
    return np.bincount(spans.path, whole, len(logs)), np.bincount(spans.path, inside, len(logs))


def relascope_outline(angle: float, axis: XY, points: int) -> XY:
    """From each log's midpoint to points around its zone, as (log, point, xy)."""
    turn = np.arange(points) * 2 * np.pi / points
    reach = zone_reach(angle, np.sin(turn))[:, None]
    along, across = reach * np.cos(turn)[:, None], reach * np.sin(turn)[:, None]
    return along * axis[:, None] + across * (axis[:, ::-1] * [-1, 1])[:, None]


def relascope_share(tract: Tract, angle: float, middle: XY, axis: XY) -> Floats:
    """The share of each log's relascope zone that lies in the tract."""
    share = np.ones(len(middle))
    for part in _parts(len(middle)):
        rings = middle[part, None] + relascope_outline(angle, axis[part], 4 * (_STATIONS - 1))
        share[part] = _share_inside(tract, rings)
    return share


def _parts(count: int) -> list[slice]:
    return [slice(first, first + _ZONES_AT_ONCE) for first in range(0, count, _ZONES_AT_ONCE)]


def _share_inside(tract: Tract, rings: XY) -> Floats:
    zones = np.asarray(shapely.polygons(rings))
    zones = np.where(shapely.is_valid(zones), zones, shapely.make_valid(zones))
    share = np.ones(len(zones))
    shapely.prepare(tract.shape)
    cut = np.flatnonzero(~shapely.contains(tract.shape, zones))
    # Cutting the tract to a box first spares the overlay most of a long boundary.
    boxes = shapely.bounds(zones[cut]) + np.array([-1, -1, 1, 1])
    nearby = np.array([shapely.clip_by_rect(tract.shape, *box) for box in boxes], object)
    nearby[~shapely.is_valid(nearby)] = tract.shape
    share[cut] = shapely.area(shapely.intersection(zones[cut], nearby)) / shapely.area(zones[cut])
    return share
