"""An index of a boundary's segments, for whole arrays of points.

It is a strip tree (Ballard 1981): a node stands for a run of segments by the run's chord and the
farthest that the run strays from it. On a curve that bound tightens far faster than a box does.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..core.arrays import XY, Floats, Geometries, Ints
from ..core.executor import Executor

_FAN = 4
_BLOCK = 8192  # point-node pairs at a time, which keeps the arrays in the cache
_THREAD_POINTS = 8 * _BLOCK
_ROUNDING_M = 1e-7
_NOWHERE = 1e30


def cross(a: XY, b: XY) -> Floats:
    """Positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: XY, b: XY) -> Floats:
    """The scalar product of vectors."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def length(a: XY) -> Floats:
    """The lengths of vectors."""
    return np.sqrt(dot(a, a))


class Edge:
    """The segments of rings or open lines, from `starts` to `ends`."""

    def __init__(self, lines: Geometries) -> None:
        xy, line = shapely.get_coordinates(_in_z_order(lines), return_index=True)
        real = (line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
        self.starts: XY = xy[:-1][real]
        self.ends: XY = xy[1:][real]
        self.line: Ints = line[1:][real]
        sizes = [1]
        while sizes[0] * _FAN < len(self.starts):
            sizes.insert(0, sizes[0] * _FAN)
        self._levels = [self._level(size) for size in sizes] if real.any() else []

    def distance(self, xy: XY, limit_m: ArrayLike = np.inf) -> Floats:
        """From each point to the nearest segment, or `limit_m` if that is less."""
        nearest = np.array(np.broadcast_to(limit_m, len(xy)), float)

        def measure(part: slice) -> None:
            deque(self._descend(xy[part], nearest[part], tighten=True), maxlen=0)

        if len(xy) <= 2 * _THREAD_POINTS:
            measure(slice(None))
        else:
            parts = [slice(at, at + _THREAD_POINTS) for at in range(0, len(xy), _THREAD_POINTS)]
            deque(Executor().map(measure, parts, "Measuring to the edge"), maxlen=0)
        return nearest

    def within(self, xy: XY, radius_m: ArrayLike) -> Iterator[tuple[Ints, Ints]]:
        """Blocks of (point, segment) indices no farther apart than the radius, in point order."""
        return self._descend(xy, np.broadcast_to(radius_m, len(xy)), tighten=False)

    def _descend(self, xy: XY, limit: Floats, *, tighten: bool) -> Iterator[tuple[Ints, Ints]]:
        x, y = np.ascontiguousarray(xy.T)
        pending = [(0, np.arange(len(xy)), np.zeros(len(xy), int))] if self._levels else []
        while pending:
            depth, point, node = pending.pop()
            if len(point) > 1.5 * _BLOCK:
                pending.append((depth, point[_BLOCK:], node[_BLOCK:]))
                point, node = point[:_BLOCK], node[:_BLOCK]
            *chord, strays, at_most = self._levels[depth].take(node, axis=2)
            apart = _to_chord(x[point], y[point], *chord)
            if tighten:
                np.minimum.at(limit, point, (apart + at_most).min(axis=0))
                if depth + 1 == len(self._levels):
                    continue
            apart -= strays
            kept = np.flatnonzero((apart <= limit[point]).T)
            at = kept // _FAN
            point, node = point[at], (node[at] - at) * _FAN + kept
            if len(point) and depth + 1 < len(self._levels):
                pending.append((depth + 1, point, node))
            elif len(point):
                yield point, node

    def _level(self, size: int) -> Floats:
        """Runs of `size` segments, as an array of (field, child, parent)."""
        first = np.arange(0, len(self.starts), size)
        last = np.minimum(first + size, len(self.starts)) - 1
        step = self.ends[last] - self.starts[first]
        span = length(step)
        chord = np.vstack([self.starts[first].T, step.T / np.where(span > 0, span, 1), span])
        strays = at_most = np.zeros(len(first))
        if size > 1:
            own = chord[:, np.arange(len(self.starts)) // size]
            apart = np.maximum(_to_chord(*self.starts.T, *own), _to_chord(*self.ends.T, *own))
            strays = np.maximum.reduceat(apart, first) + _ROUNDING_M
            # An unbroken run passes beside every point of its chord; a broken one only its ends.
            at_most = np.where(self.line[first] == self.line[last], strays, span / 2 + _ROUNDING_M)
        fields = np.pad(np.vstack([chord, strays, at_most]), ((0, 0), (0, -len(first) % _FAN)))
        fields[0, len(first) :] = _NOWHERE
        return np.ascontiguousarray(fields.reshape(len(fields), -1, _FAN).swapaxes(1, 2))


def _to_chord(*point_and_chord: Floats) -> Floats:
    x, y, start_x, start_y, east, north, span = point_and_chord
    x, y = x - start_x, y - start_y
    along = x * east
    along += y * north
    np.minimum(np.maximum(along, 0, out=along), span, out=along)
    x -= along * east
    y -= along * north
    x *= x
    y *= y
    x += y
    return np.sqrt(x, out=x)


def _in_z_order(lines: Geometries) -> Geometries:
    """Put neighbouring lines together, so that a node of many small rings stays small."""
    lines = lines[~shapely.is_empty(lines)]
    if len(lines) < 3:
        return lines
    corner = shapely.bounds(lines)[:, :2]
    cell = ((corner - corner.min(axis=0)) / (np.ptp(corner, axis=0).max() + 1) * 2**16).astype(int)
    bits = np.arange(16)
    spread = (((cell[..., None] >> bits) & 1) << (2 * bits)).sum(axis=-1)
    return lines[np.argsort(spread[:, 0] * 2 + spread[:, 1], kind="stable")]
