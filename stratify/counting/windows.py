"""Cutting the units' PSUs into windows that suit the way a raster is stored."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Ints
from ...core.rows import grouped, spread
from ...grids import PixelFrame
from ..rasters.pixels import Block
from ..rasters.resampling import ParallelRaster, WarpedRaster
from .psu_runs import PsuRuns

# Large enough to keep NumPy's overhead small, and a multiple of 3 and of the usual tile sizes.
_SIDE_PIXELS = 1536
_MOST_SIDE_PSUS = 1024


@dataclass(frozen=True)
class Tiling:
    """Equal windows of PSUs over the whole frame, of which `first` is one."""

    first: Block

    def key(self, lines: Ints, columns: Ints) -> Ints:
        """A number for the window of each PSU, which rises in reading order."""
        top, left, height, width = self.first
        return ((lines - top) // height << 32) + (columns - left) // width

    def split(self, runs: PsuRuns) -> dict[int, PsuRuns]:
        """The runs cut at the windows' sides, by key. Their order is kept."""
        _, left, _, width = self.first
        run, column = spread((runs.start - left) // width, (runs.stop - 1 - left) // width + 1)
        runs, side = runs.where(run), left + column * width
        runs = runs._replace(
            start=np.maximum(runs.start, side), stop=np.minimum(runs.stop, side + width)
        )
        return {key: runs.where(at) for key, at in grouped(self.key(runs.line, runs.start))}


def tiling_for(
    tile: ParallelRaster | WarpedRaster, frame: PixelFrame, extent: Block, side: int | None = None
) -> Tiling:
    """Windows of about `side`² PSUs, shaped so that the raster's chunks are decoded once."""
    n, layout = frame.psu_pixels, tile.pixels.layout
    side = side or max(min(_SIDE_PIXELS // n, _MOST_SIDE_PSUS), 1)
    top, left, width = extent.top, extent.left, side
    striped = layout.chunk[1] >= layout.shape[1] and layout.chunk[0] < side * n / 4
    if isinstance(tile, WarpedRaster):
        # A strip lies aslant in another CRS, so a very wide window would cross too many.
        width = side * 4 if striped else side
    elif striped:
        width = max(int(layout.shape[1] / abs(tile.step[1]) / n) + 2, side)
    elif tile.on_frame:
        top, left = (_chunk_edge(tile.start[i] * tile.step[i], layout.chunk[i], n) for i in (0, 1))
    width = min(width, max(extent.width, side))
    return Tiling(Block(top, left, max(side * side // width, 1), width))


def _chunk_edge(start: float, chunk: int, psu_pixels: int) -> int:
    """A PSU edge that is also the edge of a chunk, or else near one."""
    edges = np.arange(psu_pixels) * chunk - int(start)
    return int(edges[np.argmin(edges % psu_pixels)] // psu_pixels)
