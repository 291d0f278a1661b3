"""The points that a seed draws in each cell.

A cell has an endless sequence of points, each uniform over the whole hexagon. The first belongs to
the base grid, and point n is a plot wherever the ground is intensified n times or more. So no
choice of boundary, zones or factors moves a point. The sequence must never change.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import XY, Bools, Floats, Ints
from ...core.seeds import Stream
from ..ids import concatenate_ids
from .hexagons import Lattice, cell_ids, nearest_cell
from .region import Region, cells_near
from .zones import Zone, factors_at


class CellPoints(NamedTuple):
    """Drawn points: their cells, their numbers in those cells (from 1), and their places."""

    q: Ints
    r: Ints
    number: Ints
    xy: XY

    def take(self, rows: Bools | Ints) -> "CellPoints":
        """Some of the points."""
        return CellPoints(*(column[rows] for column in self))

    def ids(self) -> tuple[Any, Any]:
        """Plot ids and cell ids. A cell's first point bears its id, and the next adds `x2`."""
        cells = cell_ids(self.q, self.r)
        plots, extra = cells.copy(), self.number > 1
        if extra.any():
            plots[extra] = concatenate_ids(cells[extra], "x", self.number[extra])
        return plots, cells


def parse_ids(ids: pd.Series) -> tuple[Ints, Ints, Ints]:
    """The cells and numbers that plot ids name. An id of another form has the number 0.

    >>> [part.tolist() for part in parse_ids(pd.Series(["E12S7", "W3N0x2", "oak"]))]
    [[12, -3, 0], [-7, 0, 0], [1, 2, 0]]
    """
    parts = ids.str.extract(r"^([EW])([0-9]{1,9})([NS])([0-9]{1,9})(?:x([1-9][0-9]{0,3}))?$")
    q, r, number = (parts[at].fillna("0").astype(np.int64).to_numpy() for at in (1, 3, 4))
    number = np.maximum(number, parts[0].notna().to_numpy())
    return np.where(parts[0] == "W", -q, q), np.where(parts[2] == "S", -r, r), number


def draw_plots(
    lattice: Lattice, seed: str, region: Region, zones: Sequence[Zone] = ()
) -> CellPoints:
    """Draw the plots: the points in the region whose number is within their zone's factor."""
    points = draw_near(lattice, seed, region, zones)
    return points.take(points.number <= factors_at(tuple(zones), points.xy)) if zones else points


def draw_near(
    lattice: Lattice, seed: str, region: Region, zones: Sequence[Zone] = (), margin: float = 0.0
) -> CellPoints:
    """The points that would be plots if region and zones were wider by `margin`, and some more.

    They come by row, then along it, then by number.
    """
    region = region.widened(margin)
    found = []
    for q, r in cells_near(lattice, region):
        base = CellPoints(q, r, np.ones(len(q), np.int64), first_points(lattice, seed, q, r))
        found.append(base.take(region.holds(base.xy)))
        for extra in _extra_points(lattice, seed, q, r, zones, margin):
            found.append(extra.take(region.holds(extra.xy)))
    points = CellPoints(*(np.concatenate(column) for column in zip(*found, strict=True)))
    return points.take(np.lexsort((points.number, points.q, points.r)))


def first_points(lattice: Lattice, seed: str, q: Ints, r: Ints) -> XY:
    """The base grid's point in each cell."""
    return _into_hexagon(lattice, q, r, _uniform(seed, q, r, 0))


def cell_points(lattice: Lattice, seed: str, q: Ints, r: Ints, count: int) -> XY:
    """The first `count` points of each cell, with the shape (count, cells, 2).

    They are jittered progressively (Christensen, Kensler and Kilpatrick 2018): the first 4 lie in
    different quarters of the cell, the first 16 in different sixteenths, and so on.
    """
    square = np.empty((count, 2, len(q)))
    square[0] = _uniform(seed, q, r, 0)
    done, side = 1, 2
    while done < count:
        new = np.arange(done, min(4 * done, count))
        # Each earlier point gains three: across the diagonal of its square, beside and above it.
        flips = np.array([(1, 1), (1, 0), (0, 1)])[new // done - 1]
        corner = (square[new % done] * side).astype(np.int64) ^ flips[..., None]
        square[new] = (corner + _uniform(seed, q, r, new[:, None, None])) / side
        done, side = 4 * done, 2 * side
    return _into_hexagon(lattice, q, r, square.swapaxes(0, 1))


def _uniform(seed: str, q: Ints, r: Ints, index: int | Ints) -> Floats:
    return Stream(seed, "points").uniform(q, r, index, np.array([[0], [1]]))


def _into_hexagon(lattice: Lattice, q: Ints, r: Ints, square: Floats) -> XY:
    """The unit rhombus, cut along hexagons' edges and shifted by whole cells, is one hexagon."""
    u, v = square
    over_q, over_r = nearest_cell(u, v)
    return lattice.xy(q + (u - over_q), r + (v - over_r))


def _extra_points(
    lattice: Lattice, seed: str, q: Ints, r: Ints, zones: Sequence[Zone], margin: float
) -> list[CellPoints]:
    """Points 2 and up of the cells near each zone."""
    found = []
    for zone in sorted(zones, key=lambda zone: -zone.factor):
        near = Region(zone.shape, lattice.step + margin).holds(lattice.xy(q, r))
        xy = cell_points(lattice, seed, q[near], r[near], zone.factor)[1:]
        number = np.repeat(np.arange(2, zone.factor + 1), near.sum())
        cell_q, cell_r = np.tile([q[near], r[near]], zone.factor - 1)
        found.append(CellPoints(cell_q, cell_r, number, xy.reshape(-1, 2)))
        q, r = q[~near], r[~near]
    return found
