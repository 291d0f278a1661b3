"""A map of polygons as pixels. Each takes the class of the polygon that holds its centre."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from ....core.arrays import Geometries, Ints
from ....grids import PixelFrame
from ....stratify import BandGrid, Block

_NODATA = 65535


@dataclass(frozen=True, eq=False)
class PolygonPixels:
    """`shapes` are single polygons in the CRS of `layout`, each with its code."""

    layout: BandGrid
    shapes: Geometries
    codes: Ints

    @classmethod
    def on_frame(
        cls, name: str, shapes: Geometries, codes: Ints, frame: PixelFrame
    ) -> "PolygonPixels":
        """The map of shapes in the frame's CRS, on the frame's own pixels."""
        parts, owner = shapely.get_parts(shapes, return_index=True)
        (width, height), corners = frame.pixel_size, shapely.total_bounds(parts).reshape(2, 2)
        low, high = np.floor((corners - frame.edge_offset) / frame.pixel_size) + [[0], [1]]  # noqa: RUF005
        west, north = frame.edge_offset[0] + low[0] * width, frame.edge_offset[1] + high[1] * height
        columns, lines = (high - low).astype(int).tolist()
        transform = (width, 0.0, west, 0.0, -height, north)
        layout = BandGrid(name, frame.crs, transform, (lines, columns), _NODATA)
        return cls(layout, parts, codes[owner])

    def read(self, block: Block) -> tuple[NDArray, None]:
        """The codes of a block, with nodata where no polygon is."""
        from rasterio import Affine, features

        width, _, _, _, height, _ = self.layout.transform
        lines, columns = np.array([[block.top], [block.left]]) + np.outer(block.shape, [0, 1])
        (west, east), (north, south) = self.layout.to_map(lines, columns)
        near = shapely.intersects(
            shapely.envelope(self.shapes), shapely.box(west, south, east, north)
        )
        values = np.full(block.shape, _NODATA, np.uint16)
        if near.any():
            pairs = zip(self.shapes[near], self.codes[near].tolist(), strict=True)
            features.rasterize(
                pairs, out=values, transform=Affine(width, 0, west, 0, height, north)
            )
        return values, None
