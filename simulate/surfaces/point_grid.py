"""A fine grid of sample points, and discs painted on it a row at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import XY, Floats, Ints
from ...core.errors import InputError
from ...slopover import ROUNDING_M

MAX_SURFACE_CELLS = 20_000_000
_CELLS_A_BAND = 1 << 16
_CELLS_AT_ONCE = 100_000


class RowSpans(NamedTuple):
    """The cells of discs, as stretches of rows: `first` to before `stop`, counted row by row."""

    disc: Ints
    first: Ints
    stop: Ints

    def cells(self) -> Iterator[tuple[Ints, Ints]]:
        """Blocks of (disc, cell)."""
        sizes = self.stop - self.first
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _CELLS_AT_ONCE)) + 1
        for part in np.split(np.arange(len(sizes)), cuts):
            run, within = _counted_out(sizes[part])
            yield self.disc[part][run], self.first[part][run] + within


@dataclass(frozen=True)
class PointGrid:
    """Square cells whose edges lie on multiples of `step`, north up. Points are their centres."""

    step: float
    left: int
    top: int
    height: int
    width: int

    @classmethod
    def over(cls, bounds: Floats, step: float, max_cells: int) -> "PointGrid":
        """The cells that cover a box."""
        left, bottom = (math.floor(edge / step + 1e-9) for edge in bounds[:2])
        right, top = (math.ceil(edge / step - 1e-9) for edge in bounds[2:])
        if (count := (right - left) * (top - bottom)) > max_cells:
            raise InputError(
                f"A --step of {step:g} m gives {count:,} cells, over the limit of {max_cells:,}. "
                "Choose a longer step, or raise --max-cells."
            )
        return cls(step, left, top, top - bottom, right - left)

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def x(self) -> Floats:
        return (self.left + np.arange(self.width) + 0.5) * self.step

    @property
    def y(self) -> Floats:
        return (self.top - np.arange(self.height) - 0.5) * self.step

    @property
    def xy(self) -> XY:
        """Every cell's centre, row by row."""
        return np.column_stack([np.tile(self.x, self.height), self.y.repeat(self.width)])

    @property
    def transform(self) -> tuple[float, ...]:
        """The affine from a cell's corner to the plane, as in rasterio."""
        return self.step, 0.0, self.left * self.step, 0.0, -self.step, self.top * self.step

    def bands(self, cells: int = _CELLS_A_BAND) -> list["PointGrid"]:
        """The raster in strips of whole rows. They are the same for any number of workers."""
        rows = max(cells // self.width, 1)
        return [
            replace(self, top=self.top - first, height=min(rows, self.height - first))
            for first in range(0, self.height, rows)
        ]

    def runs(self, xy: XY, radius_m: Floats, halves: Floats | None = None) -> RowSpans:
        """The cells whose centres lie in each disc, or in the rectangle with these half sides."""
        line, radius = self.top - 0.5 - xy[:, 1] / self.step, (radius_m + ROUNDING_M) / self.step
        first = np.maximum(np.ceil(line - radius), 0).astype(int)
        stop = np.minimum(np.floor(line + radius) + 1, self.height).astype(int)
        disc, row = _counted_out(np.maximum(stop - first, 0))
        row += first[disc]
        if halves is None:
            east = np.sqrt(np.maximum(radius[disc] ** 2 - (row - line[disc]) ** 2, 0))
            west = -east
        else:
            west, east = _rectangle_spans(halves[disc] / self.step, line[disc] - row)
        column = (xy[:, 0] / self.step - self.left - 0.5)[disc]
        first = np.clip(np.ceil(column + west), 0, self.width).astype(int)
        stop = np.clip(np.floor(column + east) + 1, first, self.width).astype(int)
        return RowSpans(disc, row * self.width + first, row * self.width + stop)

    def paint(self, runs: RowSpans, amounts: Floats) -> Floats:
        """For amounts (variable, disc), the sum over the discs at each cell: (variable, cell)."""
        painted = np.empty((len(amounts), self.size))
        for sums, amount in zip(painted, amounts, strict=True):
            each = amount[runs.disc]
            steps = np.bincount(runs.first, each, self.size + 1)
            steps -= np.bincount(runs.stop, each, self.size + 1)
            np.cumsum(steps[:-1], out=sums)
            # A running sum does not come back to exactly zero.
            sums[np.abs(sums) < 1e-11 * np.abs(each).max(initial=0)] = 0
        return painted


def _rectangle_spans(halves: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Where rows, so far north of rectangles' centres, enter and leave them. Some miss them."""
    x, y = halves[..., 0], halves[..., 1]
    squared, x = x * x + y * y, np.where(x == 0, 1e-30, x)
    one, other = ((side * squared - y * north[:, None]) / x for side in (-1, 1))
    return np.minimum(one, other).max(axis=1), np.maximum(one, other).min(axis=1)


def _counted_out(sizes: Ints) -> tuple[Ints, Ints]:
    """For each size, its index that many times, beside 0, 1, 2, …

    >>> [part.tolist() for part in _counted_out(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    owner = np.arange(len(sizes)).repeat(sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def round_step(step_m: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten.

    >>> round_step(1.01), round_step(0.4), round_step(80)
    (1.0, 0.5, 100.0)
    """
    power = 10.0 ** math.floor(math.log10(step_m))
    return round(
        min((n * power for n in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / step_m))), 9
    )
