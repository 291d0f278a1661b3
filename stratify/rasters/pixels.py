"""The interface through which pixels are read, whether they are in a file or an array."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from ...core.arrays import Bools, Floats


class Block(NamedTuple):
    """A rectangle of pixels or PSUs. Lines run down the map, and columns run east."""

    top: int
    left: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def size(self) -> int:
        return self.height * self.width

    def scaled(self, factor: int) -> "Block":
        """The pixels of a block of PSUs."""
        return Block(*(factor * number for number in self))

    def padded(self, margin: int) -> "Block":
        top, left, height, width = self
        return Block(top - margin, left - margin, height + 2 * margin, width + 2 * margin)

    def clipped(self, other: "Block") -> "Block":
        """The part that is also in `other`. Its size is 0 if there is none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom = min(self.top + self.height, other.top + other.height)
        right = min(self.left + self.width, other.left + other.width)
        return Block(top, left, max(bottom - top, 0), max(right - left, 0))

    def slices(self, within: "Block | None" = None) -> tuple[slice, slice]:
        """Where the block is in an array that covers `within`, or that starts at 0, 0."""
        top = self.top - (within.top if within else 0)
        left = self.left - (within.left if within else 0)
        return slice(top, top + self.height), slice(left, left + self.width)

    def halves(self) -> tuple["Block", "Block"]:
        """The block cut across its longer side."""
        top, left, height, width = self
        if height >= width:
            half = height // 2
            return Block(top, left, half, width), Block(top + half, left, height - half, width)
        half = width // 2
        return Block(top, left, height, half), Block(top, left + half, height, width - half)

    @classmethod
    def around(cls, lines: Floats, columns: Floats) -> "Block":
        """The smallest block that holds the positions, which may be fractional."""
        top, bottom, left, right = (
            int(np.floor(end)) for end in (lines.min(), lines.max(), columns.min(), columns.max())
        )
        return cls(top, left, bottom - top + 1, right - left + 1)


@dataclass(frozen=True)
class BandGrid:
    """All that is known of a raster's band before a pixel is read.

    `transform` is the affine (a, b, c, d, e, f) from a pixel's corner to the map, as in rasterio.
    `chunk` is the (height, width) that is decoded at once. `scale` and `offset` turn a stored
    number into a covariate's value.
    """

    name: str
    crs: CRS
    transform: tuple[float, ...]
    shape: tuple[int, int]
    nodata: float | None = None
    chunk: tuple[int, int] = (1, 1)
    scale: float = 1.0
    offset: float = 0.0

    @property
    def whole(self) -> Block:
        return Block(0, 0, *self.shape)

    def to_map(self, lines: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """The x and y of fractional pixel positions."""
        a, b, c, d, e, f = self.transform
        return a * columns + b * lines + c, d * columns + e * lines + f

    def probes(self, count: int = 9) -> tuple[Floats, Floats]:
        """The lines and columns of pixel corners that span the raster, its rim included."""
        height, width = self.shape
        steps = np.linspace(0, 1, count)
        lines, columns = np.meshgrid((steps * height).round(), (steps * width).round())
        return lines.ravel(), columns.ravel()


class Pixels(Protocol):
    """One band of a raster. It is picklable, opens lazily, and may be read from any thread."""

    @property
    def layout(self) -> BandGrid: ...

    def read(self, block: Block) -> tuple[NDArray, Bools | None]:
        """The values of a block inside the raster, and where a mask band hides them, if any."""
        ...
