"""The ground that a grid covers, and the search for the cells near it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ...core.arrays import XY, Bools, Ints
from ...core.progress import track
from .hexagons import CORNER_RADIUS, ROW_HEIGHT, Lattice

_SPLIT = 4
_LEAF_SIDE = 4
_FEW_CELLS = 2048
_LEAVES_PER_CHUNK = 4096


@dataclass(frozen=True)
class Region:
    """Polygons in a plane, and the ground within `buffer` of them, in the plane's unit."""

    shape: shapely.Geometry
    buffer: float = 0.0

    def __post_init__(self) -> None:
        shapely.prepare(self.shape)

    def widened(self, margin: float) -> "Region":
        """The region and the ground within `margin` of it."""
        return Region(self.shape, self.buffer + margin)

    def in_polygons(self, xy: XY) -> Bools:
        """Whether each point is in the polygons themselves."""
        return shapely.intersects_xy(self.shape, xy[:, 0], xy[:, 1])

    def holds(self, xy: XY) -> Bools:
        """Whether each point is in the region. The buffer is exact, with no chords for its arcs."""
        held = self.in_polygons(xy)
        if self.buffer > 0:
            held[~held] = self.touches(shapely.points(xy[~held]))
        return held

    def touches(self, shapes: Any) -> Bools:
        """Whether each shape meets the region."""
        if self.buffer > 0:
            return shapely.dwithin(self.shape, shapes, self.buffer)
        return shapely.intersects(self.shape, shapes)


def cells_near(lattice: Lattice, region: Region) -> Iterator[tuple[Ints, Ints]]:
    """Chunks of (q, r) that hold every cell that meets the region once, and some cells beside.

    Square blocks of cells are split only while they are near the region, so the sea between
    islands costs nothing.
    """
    low, high = _axial_bounds(lattice, region)
    if math.prod((high - low + 1).tolist()) <= _FEW_CELLS:
        q, r = np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1]
        yield q.ravel(), r.ravel()
        return
    side = _LEAF_SIDE
    while side <= (high - low).max():
        side *= _SPLIT
    blocks = low[None]
    while side > _LEAF_SIDE:
        side //= _SPLIT
        blocks = _split(blocks, side, _SPLIT)
        blocks = blocks[_are_near(blocks, side, lattice, region)]
    starts = range(0, max(len(blocks), 1), _LEAVES_PER_CHUNK)
    for start in track(starts, len(starts), "Cells"):
        q, r = _split(blocks[start : start + _LEAVES_PER_CHUNK], 1, _LEAF_SIDE).T.copy()
        yield q, r


def cells_meeting(lattice: Lattice, region: Region) -> tuple[Ints, Ints]:
    """Every cell whose hexagon meets the region, by row and then along it."""
    near = region.widened(lattice.step * CORNER_RADIUS * (1 + 1e-9))
    found = []
    for q, r in cells_near(lattice, region):
        centres = lattice.xy(q, r)
        meets = region.in_polygons(centres)
        edge = np.flatnonzero(~meets)
        edge = edge[near.holds(centres[edge])]
        meets[edge] = region.touches(lattice.hexagons(q[edge], r[edge]))
        found.append((q[meets], r[meets]))
    q, r = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.lexsort((q, r))
    return q[order], r[order]


def _axial_bounds(lattice: Lattice, region: Region) -> tuple[Ints, Ints]:
    west, south, east, north = shapely.bounds(region.shape) + region.buffer * np.array(
        [-1, -1, 1, 1]
    )
    corners = np.array([(west, south), (west, north), (east, south), (east, north)])
    axial = np.array(lattice.axial(corners))
    # A point is at most 2/3 from its cell's centre along either axis.
    low, high = np.ceil(axial.min(axis=1) - 0.7), np.floor(axial.max(axis=1) + 0.7)
    return low.astype(np.int64), high.astype(np.int64)


def _split(blocks: Ints, side: int, count: int) -> Ints:
    """The first cells of the `count` × `count` blocks of `side` cells in each block."""
    steps = np.indices((count, count)).reshape(2, -1).T * side
    return (blocks[:, None] + steps).reshape(-1, 2)


def _are_near(blocks: Ints, side: int, lattice: Lattice, region: Region) -> Bools:
    half = (side - 1) / 2
    radius = (half * 2 * ROW_HEIGHT + CORNER_RADIUS) * lattice.step
    return region.widened(radius * (1 + 1e-9)).holds(lattice.xy(*(blocks.T + half)))
