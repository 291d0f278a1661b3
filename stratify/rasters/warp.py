"""Read a raster in another CRS by nearest neighbour, exactly and without moving every pixel.

Every 32nd pixel centre is transformed, and those between are interpolated in fixed point. The
interpolation's error is bounded from the knots' differences, and each centre that falls within
that bound of a source pixel's edge is transformed exactly. So no result depends on the window.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from .pixels import Block

STEP = 32
ToSource: TypeAlias = Callable[[Floats, Floats], Floats]
"""From the frame's lines and columns to the fractional source (line, column) of their centres."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """The source positions of a block's knots, with one more ring of knots around them."""

    block: Block
    ringed: Floats

    @classmethod
    def over(cls, block: Block, to_source: ToSource) -> "Mesh":
        lines = block.top + STEP * np.arange(-1, -(-block.height // STEP) + 2)
        columns = block.left + STEP * np.arange(-1, -(-block.width // STEP) + 2)
        return cls(block, to_source(*np.meshgrid(lines, columns, indexing="ij")))

    @property
    def knots(self) -> Floats:
        return self.ringed[:, 1:-1, 1:-1]

    @cached_property
    def error(self) -> float:
        """A bound on the interpolation's error, in source pixels; NaN if a knot has no place.

        An eighth of the second differences bounds it where the mapping is smooth. The third
        differences are next to nothing there, and cover a kink or jump in a datum shift.
        """

        def largest(order: int, axis: int) -> Floats:
            return np.abs(np.diff(self.ringed, order, axis)).max(axis=(1, 2))

        with np.errstate(invalid="ignore"):
            return float(sum(largest(2, a) / 8 + largest(3, a) for a in (1, 2)).max())  # pyright: ignore[reportAttributeAccessIssue]

    def touching(self, raster: Block) -> "Mesh | None":
        """The mesh cut down to the cells that can reach the raster."""
        knots = self.knots
        corners = [knots[:, :-1, :-1], knots[:, 1:, :-1], knots[:, :-1, 1:], knots[:, 1:, 1:]]
        ends = np.reshape(raster.shape, (2, 1, 1))
        reaches = (np.maximum.reduce(corners) > -1) & (np.minimum.reduce(corners) < ends + 1)
        lines, columns = np.nonzero(reaches.all(axis=0))
        if len(lines) == 0:
            return None
        cells = Block.around(lines, columns)
        top, left, height, width = cells.scaled(STEP)
        block = Block(self.block.top + top, self.block.left + left, height, width)
        ringed = Block(cells.top, cells.left, cells.height + 3, cells.width + 3)
        return Mesh(block.clipped(self.block), self.ringed[:, *ringed.slices()])

    @property
    def source(self) -> Block:
        """The source pixels that the block can fall on."""
        return Block.around(*self.knots).padded(1)

    def resample(self, arrays: Sequence[NDArray], to_source: ToSource) -> list[NDArray]:
        """Each array, which covers `source`, at the block's pixel centres."""
        source, (height, width) = self.source, self.block.shape
        bits = 30 - max(source.shape).bit_length()
        margin = int(self.error * 2**bits) + STEP
        at, slope = self._fixed_point(source, bits)
        at += margin
        results = [np.empty((at.shape[1], STEP, width), array.dtype) for array in arrays]
        doubtful = np.empty((at.shape[1], STEP, width), bool)
        scratch = np.empty_like(at)
        for step in range(STEP):
            line, column = np.bitwise_and(at, (1 << bits) - 1, out=scratch)
            np.less_equal(np.minimum(line, column, out=line), 2 * margin, out=doubtful[:, step])
            line, column = np.right_shift(at, bits, out=scratch)
            line *= source.width
            line += column
            for array, result in zip(arrays, results, strict=True):
                result[:, step] = array.take(line, mode="wrap")
            at += slope
        lines, columns = np.divmod(np.flatnonzero(doubtful.reshape(-1, width)[:height]), width)
        exact = np.floor(to_source(lines + self.block.top, columns + self.block.left)).astype(int)
        results = [result.reshape(-1, width)[:height] for result in results]
        for array, result in zip(arrays, results, strict=True):
            result[lines, columns] = array[exact[0] - source.top, exact[1] - source.left]
        return results

    def _fixed_point(self, source: Block, bits: int) -> tuple[Ints, Ints]:
        """Each pixel of the knots' lines, and its change from one line to the next."""
        knots = (self.knots - np.reshape([source.top, source.left], (2, 1, 1))) * 2**bits
        across = knots[..., :-1, None] + np.diff(knots)[..., None] * (np.arange(STEP) / STEP)
        across = across.reshape(2, knots.shape[1], -1)[..., : self.block.width].astype(np.int32)
        return across[:, :-1].copy(), (np.diff(across, axis=1) + STEP // 2) // STEP
