"""An index of a boundary's segments, for whole arrays of points.

It is a strip tree (Ballard 1981): a node stands for a run of segments by the run's chord and the
farthest that the run strays from it. On a curve that bound tightens far faster than a box does.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..core.arrays import XY, Bools, Floats, Geometries, Ints
from ..core.executor import in_parts
from ..core.rows import grouped, spread

_FAN = 4
_BLOCK = 8192  # point-node pairs at a time, which keeps the arrays in the cache
_THREAD_POINTS = 4 * _BLOCK
# With fewer trees on a plot, or more segments that could be nearest, each tree is searched for.
_FEWEST_TREES, _MOST_CANDIDATES = 6, 24
_ROUNDING_M = 1e-7
_NOWHERE = 1e30
_LABEL = "Measuring to the edge"


def cross(a: XY, b: XY) -> Floats:
    """Positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: XY, b: XY) -> Floats:
    """The scalar product of vectors."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def length(a: XY) -> Floats:
    """The lengths of vectors."""
    return np.sqrt(dot(a, a))


class _Runs(NamedTuple):
    """Runs of segments. The first five fields give their chords: start, direction and length."""

    x: Floats
    y: Floats
    east: Floats
    north: Floats
    span: Floats
    strays: Floats
    """The farthest that a run is from its chord."""
    at_most: Floats
    """The farthest that a chord is from its run."""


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
        limit_m = np.broadcast_to(limit_m, len(xy))
        return in_parts(self._distance, xy, limit_m, size=_THREAD_POINTS, label=_LABEL)

    def distance_by_plot(self, xy: XY, plot: Ints) -> Floats:
        """The same as `distance`, but quicker for trees that stand together on numbered plots."""
        if (plot[1:] >= plot[:-1]).all():
            return in_parts(self._distance_by_plot, xy, plot, size=2 * _THREAD_POINTS, label=_LABEL)
        order, found = np.argsort(plot, kind="stable"), np.empty(len(xy))
        found[order] = self.distance_by_plot(xy.take(order, axis=0), plot[order])
        return found

    def within(self, xy: XY, radius_m: ArrayLike) -> Iterator[tuple[Ints, Ints]]:
        """Blocks of (point, segment) indices no farther apart than the radius, in point order."""
        radius = np.broadcast_to(radius_m, len(xy))
        return self._descend(xy, lambda point, apart, runs: apart - runs.strays <= radius[point])

    def _distance(self, xy: XY, limit_m: ArrayLike = np.inf) -> Floats:
        nearest = np.array(np.broadcast_to(limit_m, len(xy)), float)

        def may_be_nearest(point: Ints, apart: Floats, runs: _Runs) -> Bools:
            np.minimum.at(nearest, point, (apart + runs.at_most).min(axis=0))
            return apart - runs.strays <= nearest[point]

        deque(self._descend(xy, may_be_nearest), maxlen=0)
        return nearest

    def _distance_by_plot(self, xy: XY, plot: Ints) -> Floats:
        """Search once for each plot, and measure its trees to the few segments that this leaves."""
        starts = np.flatnonzero(np.diff(plot, prepend=plot[:1] - 1))
        stops, (x, y) = np.append(starts[1:], len(xy)), np.ascontiguousarray(xy.T)
        nearest = np.full(len(xy), np.inf)
        if self._levels and len(full := np.flatnonzero(stops - starts >= _FEWEST_TREES)):
            low, high = (end.reduceat(xy, starts)[full] for end in (np.minimum, np.maximum))
            owner, segment = self._candidates((low + high) / 2, length(high - low) / 2)
            rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
            for _, pairs in grouped(rank):  # each plot's first segment, then its second, and so on
                own = full[owner[pairs]]
                parent, child = np.divmod(segment[pairs], _FAN)
                chords = self._levels[-1][:5, child, parent].repeat((stops - starts)[own], axis=1)
                _, tree = spread(starts[own], stops[own])
                nearest[tree] = np.minimum(nearest[tree], _to_chord(x[tree], y[tree], *chords))
        rest = np.flatnonzero(nearest == np.inf)
        nearest[rest] = self._distance(xy.take(rest, axis=0))
        return nearest

    def _candidates(self, centres: XY, radius_m: Floats) -> tuple[Ints, Ints]:
        """The (disc, segment) pairs in which the segment may be the nearest to part of the disc.

        Let q be the edge's nearest point to the centre c. Somewhere within r of c, a point v is
        nearer than q only if |c - v|² - |c - q|² ≤ 2 r |v - q|. Far from the edge that leaves a
        few segments. A disc that has many gets none.
        """
        to_foot, foot = self._distance(centres) + _ROUNDING_M, np.empty_like(centres)
        for disc, segment in self.within(centres, to_foot):
            start, step = self.starts[segment], self.ends[segment] - self.starts[segment]
            share = np.clip(dot(centres[disc] - start, step) / dot(step, step), 0, 1)
            foot[disc] = start + share[:, None] * step
        crowded = np.zeros(len(centres), bool)

        def may_be_nearer(disc: Ints, apart: Floats, runs: _Runs) -> Bools:
            from_foot = _to_chord(*foot[disc].T, *runs[:5]) + runs.span + runs.strays
            farther = np.maximum(apart - runs.strays, 0) ** 2 - (to_foot[disc] + _ROUNDING_M) ** 2
            kept = farther <= 2 * radius_m[disc] * from_foot
            crowded[np.flatnonzero(np.bincount(disc, kept.sum(axis=0)) > _MOST_CANDIDATES)] = True
            return kept & ~crowded[disc]

        disc, segment = np.hstack([np.zeros((2, 0), int), *self._descend(centres, may_be_nearer)])
        return disc[~crowded[disc]], segment[~crowded[disc]]

    def _descend(
        self, xy: XY, keep: Callable[[Ints, Floats, _Runs], Bools]
    ) -> Iterator[tuple[Ints, Ints]]:
        """Go down the tree, through the runs that `keep` marks, to blocks of (point, segment).

        `keep` gets points, and their distances to some runs' chords, by (child, point).
        """
        x, y = np.ascontiguousarray(xy.T)
        pending = [(0, np.arange(len(xy)), np.zeros(len(xy), int))] if self._levels else []
        while pending:
            depth, point, node = pending.pop()
            if len(point) > 1.5 * _BLOCK:
                pending.append((depth, point[_BLOCK:], node[_BLOCK:]))
                point, node = point[:_BLOCK], node[:_BLOCK]
            runs = _Runs(*self._levels[depth].take(node, axis=2))
            kept = np.flatnonzero(keep(point, _to_chord(x[point], y[point], *runs[:5]), runs).T)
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
    spaced = (((cell[..., None] >> bits) & 1) << (2 * bits)).sum(axis=-1)
    return lines[np.argsort(spaced[:, 0] * 2 + spaced[:, 1], kind="stable")]
