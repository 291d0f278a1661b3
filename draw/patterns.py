"""Plots on a grid or at random, with the same chance at every place in a stratum."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ..core.arrays import XY, Floats, Ints
from ..core.errors import InputError
from ..core.seeds import Stream
from ..core.units import HECTARE_M2
from ..grids import cell_area_m2
from .strata import Stratum

PatternName: TypeAlias = Literal["hexagon", "square", "random"]

_MOST_NODES = 20_000_000
_TRIALS, _TRIAL_NODES = 48, 1_000_000


@dataclass(frozen=True)
class LineGrid:
    """Plots `along_m` apart on lines that run at `bearing`, and are `across_m` apart.

    Each line starts `stagger` plots later than the one before it: a half makes hexagons.
    """

    along_m: float
    across_m: float
    stagger: float
    bearing: float

    @classmethod
    def of(cls, pattern: str, across_m: float, along_m: float, bearing: float) -> "LineGrid":
        """A square or rectangular grid, or a hexagonal one whose plots are `along_m` apart."""
        if pattern == "hexagon":
            return cls(along_m, cell_area_m2(along_m) / along_m, 0.5, bearing)
        return cls(along_m, across_m, 0.0, bearing)

    @property
    def cell_ha(self) -> float:
        """The land that each plot stands for."""
        return self.along_m * self.across_m / HECTARE_M2

    def with_cell(self, cell_ha: float) -> "LineGrid":
        """The same pattern at another density."""
        scale = math.sqrt(cell_ha / self.cell_ha)
        return replace(self, along_m=self.along_m * scale, across_m=self.across_m * scale)

    def xy(self, line: Floats, plot: Floats) -> XY:
        """From the origin to a plot of a line. No matrix product: its last bits vary by machine."""
        sin, cos = math.sin(math.radians(self.bearing)), math.cos(math.radians(self.bearing))
        ahead, right = (plot + self.stagger * (line % 2)) * self.along_m, line * self.across_m
        return np.stack([ahead * sin + right * cos, ahead * cos - right * sin], axis=-1)

    def nodes(self, stratum: Stratum, origins: XY) -> tuple[Ints, Ints]:
        """The lines and plots that can fall in the stratum, with the grid at any of the origins.

        They come in walking order: up one line, and down the next.
        """
        sin, cos = math.sin(math.radians(self.bearing)), math.cos(math.radians(self.bearing))
        x, y = (stratum.outline - origins[:, None]).reshape(-1, 2).T
        lines, plots = (
            np.arange(math.floor(steps.min()) - 1, math.ceil(steps.max()) + 1)
            for steps in ((x * cos - y * sin) / self.across_m, (x * sin + y * cos) / self.along_m)
        )
        if len(lines) * len(plots) > _MOST_NODES:
            raise InputError(
                f"A grid of plots {self.along_m:,.3g} m apart would have over {_MOST_NODES:,} "
                f"points around {stratum.name}. Check the spacing's unit; or, for a stratum that "
                "is thinly scattered, pass --pattern random."
            )
        walked = np.where(lines[:, None] % 2, plots[::-1], plots)
        return lines.repeat(len(plots)), walked.ravel()

    def points_in(self, stratum: Stratum, origin: XY) -> XY:
        """The grid's points in the stratum, in walking order."""
        line, plot = self.nodes(stratum, origin[None])
        xy = origin + self.xy(line.astype(float), plot.astype(float))
        return xy[stratum.contains(xy)]

    def origins(self, stream: Stream, count: int) -> XY:
        """Origins that are uniform over the piece of the plane with which the grid repeats."""
        across, along = stream.uniform(np.arange(count)[:, None], [0, 1]).T
        return replace(self, stagger=0.0).xy(2 * across, along)


def at_random(stratum: Stratum, count: int, seed: str, purpose: str = "random") -> XY:
    """Independent points. Each stratum has its own stream, so no other stratum can move them."""
    stream = Stream(seed, f"draw {purpose} {stratum.name}")
    return stratum.points_at(stream.uniform(np.arange(count)[:, None], np.arange(4)))


def on_grid(stratum: Stratum, count: int, pattern: LineGrid, seed: str) -> XY:
    """Exactly `count` points of one grid.

    The grid is laid through a random point of the stratum, which makes a position of the grid
    likely in proportion to the N points that it puts there. Keeping `count` of those N, evenly
    along the walk, then gives every place the same chance.
    """
    grid = _dense_enough(stratum, count, pattern, Stream(seed, f"draw trials {stratum.name}"))
    xy = grid.points_in(stratum, at_random(stratum, 1, seed, "origin")[0])
    if len(xy) <= count:
        return topped_up(stratum, xy, count, seed)
    start = Stream(seed, f"draw thinning {stratum.name}").uniform(0)
    return xy[((start + np.arange(count)) * len(xy) / count).astype(np.int64)]


def topped_up(stratum: Stratum, xy: XY, count: int, seed: str) -> XY:
    """The points, with random ones added if they are fewer than `count`."""
    lacking = count - len(xy)
    return np.vstack([xy, at_random(stratum, lacking, seed)]) if lacking > 0 else xy


def _dense_enough(stratum: Stratum, count: int, pattern: LineGrid, stream: Stream) -> LineGrid:
    """A grid that puts `count` points in the stratum in each of many trial positions.

    The trials are independent of the position that is then drawn, so they bias nothing.
    """
    grid = pattern.with_cell(stratum.area_ha / count)
    while count > 1:
        origins = stratum.outline[0] + grid.origins(stream, _TRIALS)
        line, plot = grid.nodes(stratum, origins)
        origins = origins[: max(_TRIAL_NODES // len(line), 3)]
        xy = origins[:, None] + grid.xy(line.astype(float), plot.astype(float))
        if (fewest := stratum.contains(xy).sum(axis=1).min()) >= count:
            break
        grid = grid.with_cell(grid.cell_ha * float(np.clip(fewest / count, 0.75, 0.995)))
    return grid
