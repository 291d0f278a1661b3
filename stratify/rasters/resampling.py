"""Reading one raster at the frame's pixel centres, whether it is on the frame or not."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer

from ...core.arrays import Floats, Ints
from ...core.crs import transformer
from ...grids import PixelFrame
from ..classes.groups import NODATA, OFF_RASTER
from .pixels import BandGrid, Block, Pixels
from .warp import Mesh

_MOST_SOURCE_PIXELS = 12_000_000
_ROUGHEST_MESH = 0.1
_SMALLEST_MESH = 128
_PIECE = 2048
_SMALL_RASTER_M = 500_000
_DATUM_STEP_M = 500
# A centre on the edge between two source pixels goes east and south, whatever the rounding.
_NUDGE = 1e-8


class Patch(NamedTuple):
    """A raster's values on a block of the frame. `gaps` holds 0, NODATA or OFF_RASTER."""

    block: Block
    values: NDArray
    gaps: Ints | None


def frame_xy(frame: PixelFrame, lines: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The map position of the frame's pixel corners. Line 0 is just south of its origin."""
    (width, height), (x, y) = frame.pixel_size, frame.edge_offset
    return x + columns * width, y - lines * height


@dataclass(frozen=True, eq=False)
class ParallelRaster:
    """A raster whose lines and columns run along the frame's: source = start + step × frame."""

    pixels: Pixels
    start: tuple[float, ...]
    step: tuple[float, ...]

    @property
    def on_frame(self) -> bool:
        return all(abs(step) == 1 for step in self.step) and not np.mod(self.start, 1).any()

    def patches(self, block: Block) -> Iterator[Patch]:
        top, lines = self._along(0, block.top, block.height)
        left, columns = self._along(1, block.left, block.width)
        if len(lines) == 0 or len(columns) == 0:
            return
        block, source = Block(top, left, len(lines), len(columns)), Block.around(lines, columns)
        if source.size > max(_MOST_SOURCE_PIXELS, block.size):
            for half in block.halves():
                yield from self.patches(half)
            return
        arrays = _read(self.pixels, source)
        for axis, index in enumerate([lines - source.top, columns - source.left]):
            if self.step[axis] != 1:
                arrays = [array.take(index, axis) for array in arrays]
        yield _patch(block, arrays)

    def _along(self, axis: int, first: int, count: int) -> tuple[int, Ints]:
        """The first of the frame's lines or columns that is on the raster, and their sources."""
        step = self.step[axis]
        at = self.start[axis] + step * (np.arange(first, first + count) + 0.5)
        index = np.floor(at + np.copysign(_NUDGE, step)).astype(np.int64)
        on_raster = (index >= 0) & (index < self.pixels.layout.shape[axis])
        return first + int(on_raster.argmax()), index[on_raster]


@dataclass(frozen=True, eq=False)
class WarpedRaster:
    """A raster that is rotated, or in another CRS."""

    pixels: Pixels
    frame: PixelFrame
    operation: Transformer | None
    full_turn: float | None
    footprint: Block | None
    on_frame = False

    def to_source(self, lines: Floats, columns: Floats) -> Floats:
        layout = self.pixels.layout
        x, y = moved(self.operation, *frame_xy(self.frame, lines + 0.5, columns + 0.5))
        a, b, c, d, e, f = layout.transform
        with np.errstate(invalid="ignore"):
            if self.full_turn:  # a raster's longitudes may run past 180°
                middle = c + (a * layout.shape[1] + b * layout.shape[0]) / 2
                x = x - self.full_turn * np.round((x - middle) / self.full_turn)
            x, y, area = x - c, y - f, a * e - b * d
            line = (a * y - d * x) / area + np.copysign(_NUDGE, -(a + d) / area)
            column = (e * x - b * y) / area + np.copysign(_NUDGE, (e + b) / area)
        return np.stack([line, column])

    def patches(self, block: Block) -> Iterator[Patch]:
        block = block.clipped(self.footprint or block)
        if block.size == 0:
            return
        mesh = Mesh.over(block, self.to_source)
        if mesh.error <= _ROUGHEST_MESH:
            if (near := mesh.touching(self.pixels.layout.whole)) is None:
                return
            if near.source.size <= _MOST_SOURCE_PIXELS:
                arrays = _read(self.pixels, near.source)
                yield _patch(near.block, near.resample(arrays, self.to_source))
                return
            block = near.block
        if max(block.shape) <= _SMALLEST_MESH:
            yield from self._point_by_point(block)
        else:
            for half in block.halves():
                yield from self.patches(half)

    def _point_by_point(self, block: Block) -> Iterator[Patch]:
        """For where the mapping tears, as at 180°: one patch for each piece of the raster."""
        lines, columns = np.indices(block.shape)
        at = self.to_source(lines + block.top, columns + block.left)
        ends = np.reshape(self.pixels.layout.shape, (2, 1, 1))
        on_raster = ((at >= 0) & (at < ends)).all(axis=0)
        lines, columns = np.where(on_raster, at, 0).astype(np.int64)
        pieces = np.where(on_raster, (lines // _PIECE << 32) + columns // _PIECE, -1)
        for piece in np.unique(pieces[on_raster]):
            here = pieces == piece
            source = Block.around(lines[here], columns[here])
            index = np.where(here, (lines - source.top) * source.width + columns - source.left, 0)
            values, *masked = (array.take(index) for array in _read(self.pixels, source))
            gaps = np.where(here, masked[0] if masked else 0, OFF_RASTER)
            yield Patch(block, values, gaps.astype(np.uint8))


def _patch(block: Block, arrays: list[NDArray]) -> Patch:
    return Patch(block, arrays[0], arrays[1] if len(arrays) > 1 else None)


def _read(pixels: Pixels, block: Block) -> list[NDArray]:
    """The values of a block that may reach past the raster, and then its gaps if it has any."""
    part = block.clipped(pixels.layout.whole)
    if part.size == 0:
        return [np.zeros(block.shape, np.uint8), np.full(block.shape, OFF_RASTER, np.uint8)]
    values, masked = pixels.read(part)
    gaps = [] if masked is None else [masked * np.uint8(NODATA)]
    if part == block:
        return [np.ascontiguousarray(values), *gaps]
    padded = [np.zeros(block.shape, values.dtype), np.full(block.shape, OFF_RASTER, np.uint8)]
    padded[0][part.slices(block)] = values
    padded[1][part.slices(block)] = gaps[0] if gaps else 0
    return padded


def moved(operation: Transformer | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Transform points; one that has no place becomes infinite."""
    if operation is None:
        return x, y
    if x.size == 1:  # pyproj would take an array of one for a scalar
        new_x, new_y = operation.transform(x.item(), y.item())
        return np.full(x.shape, new_x), np.full(x.shape, new_y)
    return operation.transform(x, y)


def full_turn(layout: BandGrid) -> float | None:
    """360° in the unit of a raster in longitude and latitude."""
    if not layout.crs.is_geographic:
        return None
    return round(2 * np.pi / layout.crs.axis_info[0].unit_conversion_factor, 6)


def place(pixels: Pixels, frame: PixelFrame) -> ParallelRaster | WarpedRaster:
    """The quickest exact way to read a raster on a frame."""
    layout = pixels.layout
    same = layout.crs == frame.crs
    (width, height), (x0, y0) = frame.pixel_size, frame.edge_offset
    probes = np.array(layout.probes())
    x, y = moved(None if same else transformer(layout.crs, frame.crs), *layout.to_map(*probes))
    on_frame = np.array([(y0 - y) / height, (x - x0) / width])
    if aligned := _aligned(pixels, probes, on_frame):
        return aligned
    a, b, c, d, e, f = layout.transform
    if same and b == d == 0:
        return ParallelRaster(pixels, ((y0 - f) / e, (x0 - c) / a), (-height / e, width / a))
    operation = None if same else transformer(frame.crs, layout.crs)
    return WarpedRaster(pixels, frame, operation, full_turn(layout), _footprint(on_frame, frame))


def _aligned(pixels: Pixels, probes: Floats, on_frame: Floats) -> ParallelRaster | None:
    """The raster's pixels may be the frame's under another CRS, as UTM north's are south's."""
    a, _, _, _, e, _ = pixels.layout.transform
    step = np.sign([[-e], [a]]).astype(float)
    with np.errstate(invalid="ignore"):
        starts = probes - step * on_frame
        start = starts[:, :1].round()
        if not (np.abs(starts - start).max() < 0.01 and step.all()):
            return None
    return ParallelRaster(pixels, tuple(start.ravel().tolist()), tuple(step.ravel().tolist()))


def _footprint(on_frame: Floats, frame: PixelFrame) -> Block | None:
    """A block that holds a small raster. A large one may fold or tear on the frame's plane."""
    if not np.isfinite(on_frame).all():
        return None
    block = Block.around(*on_frame)
    if max(block.shape) * max(frame.pixel_size_m) > _SMALL_RASTER_M:
        return None
    # The margin is for sides that bow between the probes, and for steps in a datum shift.
    return block.padded(max(block.shape) // 8 + int(_DATUM_STEP_M / min(frame.pixel_size_m)) + 1)
