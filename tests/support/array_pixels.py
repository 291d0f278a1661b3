"""A raster in memory, for tests of the counting that need no file."""

from dataclasses import dataclass

import numpy as np

from plotframe.stratify.rasters.pixels import BandGrid


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    layout: BandGrid
    values: np.ndarray

    def read(self, block):
        return self.values[block.slices()], None
