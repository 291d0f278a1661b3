"""Several rasters read as one, where the first with data wins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import Floats, Geometries, Ints
from ...core.crs import transformer
from ...grids import PixelFrame
from ..classes.codes import Codes
from ..classes.groups import NODATA, OFF_RASTER, Classes
from .pixels import BandGrid, Block, Pixels
from .resampling import ParallelRaster, Patch, WarpedRaster, frame_xy, full_turn, moved, place

_PROBES = 5


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Tiles in order of precedence. Readers name the tiles that their block can touch."""

    tiles: tuple[ParallelRaster | WarpedRaster, ...]

    @classmethod
    def of(cls, rasters: Sequence[Pixels], frame: PixelFrame) -> "Mosaic":
        return cls(tuple(place(pixels, frame) for pixels in rasters))

    @property
    def layouts(self) -> list[BandGrid]:
        return [tile.pixels.layout for tile in self.tiles]

    def _patches(self, block: Block, tiles: Sequence[int]) -> Iterator[tuple[BandGrid, Patch]]:
        for i in tiles:
            for patch in self.tiles[i].patches(block):
                yield self.tiles[i].pixels.layout, patch

    def groups(
        self, block: Block, tiles: Sequence[int], classes: Classes, watched: Ints
    ) -> tuple[Ints, Floats]:
        """The group of each pixel, and the code behind each `watched` (line, column) of them."""
        groups = np.full(block.shape, OFF_RASTER, np.uint8)
        codes = np.full(watched.shape[1], np.nan)
        for count, (layout, patch) in enumerate(self._patches(block, tiles)):
            new = classes.classify(patch.values, layout.nodata)
            if patch.gaps is not None:
                np.maximum(new, patch.gaps, out=new)
            _note_codes(codes, watched + np.array([[block.top], [block.left]]), patch, new)
            old = groups[patch.block.slices(block)]
            if count == 0 or old.min() == OFF_RASTER:
                old[:] = new
            else:
                np.minimum(old, new, out=old, where=old >= NODATA)
        if classes.nodata_group is not None:
            groups -= (groups == NODATA) * np.uint8(NODATA - classes.nodata_group)
        return groups, codes

    def values(self, block: Block, tiles: Sequence[int]) -> Floats:
        """The value of each pixel of a continuous raster; NaN where there is none."""
        values = np.full(block.shape, np.nan)
        for layout, patch in self._patches(block, tiles):
            old = values[patch.block.slices(block)]
            fresh = np.isnan(old) & np.isfinite(patch.values)
            if layout.nodata is not None and np.isfinite(layout.nodata):
                fresh &= ~Codes(((layout.nodata, layout.nodata),)).holds(patch.values)
            if patch.gaps is not None:
                fresh &= patch.gaps == 0
            new = patch.values
            if (layout.scale, layout.offset) != (1, 0):
                new = new.astype(float) * layout.scale + layout.offset
            np.copyto(old, new, where=fresh)
        return values

    def tiles_near(self, blocks: Sequence[Block], frame: PixelFrame) -> list[list[int]]:
        """For each block of the frame's pixels, the tiles that it may touch, in order."""
        by_crs: dict[str, list[int]] = {}
        layouts = self.layouts
        for i, layout in enumerate(layouts):
            by_crs.setdefault(layout.crs.srs, []).append(i)
        near: list[set[int]] = [set() for _ in blocks]
        for members in by_crs.values():
            first = layouts[members[0]]
            outlines = np.array([mosaic_extent(layouts[i]) for i in members])
            tree = shapely.STRtree(_extents(blocks, frame, first.crs))
            turn = full_turn(first)
            for shift in (-turn, 0, turn) if turn else (0,):
                shifted = shapely.box(*(outlines + np.array([shift, 0, shift, 0])).T)
                for tile, block in tree.query(shifted).T.tolist():
                    near[block].add(members[tile])
        return [sorted(tiles) for tiles in near]


def _note_codes(codes: Floats, watched: Ints, patch: Patch, groups: Ints) -> None:
    lines, columns = watched[0] - patch.block.top, watched[1] - patch.block.left
    here = (lines >= 0) & (lines < patch.block.height) & (columns >= 0)
    at = np.flatnonzero(here & (columns < patch.block.width) & np.isnan(codes))
    at = at[groups[lines[at], columns[at]] < NODATA]
    codes[at] = patch.values[lines[at], columns[at]]


def mosaic_extent(layout: BandGrid) -> tuple[float, float, float, float]:
    """A raster's west, south, east and north in its own CRS."""
    x, y = layout.to_map(*layout.probes(2))
    return x.min(), y.min(), x.max(), y.max()


def _extents(blocks: Sequence[Block], frame: PixelFrame, crs: CRS) -> Geometries:
    """Boxes in `crs` that hold the blocks, with room for their bowed sides."""
    top, left, height, width = np.array(blocks).T[..., None]
    down, across = np.indices((_PROBES, _PROBES)).reshape(2, -1) / (_PROBES - 1)
    operation = None if crs == frame.crs else transformer(frame.crs, crs)
    xy = np.array(moved(operation, *frame_xy(frame, top + down * height, left + across * width)))
    xy[:, ~np.isfinite(xy).all(axis=0)] = np.nan
    low, high = np.fmin.reduce(xy, axis=2), np.fmax.reduce(xy, axis=2)
    room = 0 if operation is None else (high - low) / (_PROBES - 1)
    return shapely.box(*(low - room), *(high + room))
