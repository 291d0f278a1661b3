"""A thinned copy of the map, which is stored for the report's pictures and for `infill`."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.settings import Json
from ..grids import PixelFrame
from ..stratify import Block, psu_transform

_SIDE = 400
_LEVELS = 65534


@dataclass(frozen=True, eq=False)
class Overview:
    """Both bands at every `step`-th line and column of the frame. NaN is not mapped."""

    block: Block
    step: int
    bands: Floats

    @classmethod
    def blank(cls, pixels: Block) -> "Overview":
        step = -(-max(pixels.shape) // _SIDE)
        top, left, height, width = pixels
        block = Block.around(*np.array([[top, top + height - 1], [left, left + width - 1]]) // step)
        return cls(block, step, np.full((2, *block.shape), np.nan))

    def draw(self, pixels: Block, bands: Floats) -> None:
        """Fill in one window's part."""
        step = self.step
        part = bands[:, -pixels.top % step :: step, -pixels.left % step :: step]
        thinned = Block(-(-pixels.top // step), -(-pixels.left // step), *part.shape[1:])
        self.bands[:, *thinned.slices(self.block)] = part

    def mapped(self) -> tuple[Ints, Floats]:
        """The frame's (line, column) of each pixel that has a prediction, and its error."""
        known = np.isfinite(self.bands[1])
        return (np.argwhere(known) + self.block[:2]) * self.step, self.bands[1][known]

    def extent(self, frame: PixelFrame) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        width, _, x, _, height, y = psu_transform(frame, self.block, self.step)
        return x, x + width * self.block.width, y + height * self.block.height, y

    def to_json(self) -> dict[str, Any]:
        """Each band is rounded to 16 bits between its limits, and 0 is not mapped."""
        flat = self.bands.reshape(2, -1)
        low, high = np.fmin.reduce(flat, 1, keepdims=True), np.fmax.reduce(flat, 1, keepdims=True)
        size = np.where(high > low, (high - low) / _LEVELS, 0)
        levels = np.nan_to_num(1 + np.rint((flat - low) / np.where(size, size, 1))).astype("<u2")
        return {
            "block": list(self.block),
            "step": self.step,
            "scales": np.nan_to_num(np.hstack([low, size])).tolist(),
            "levels": base64.b64encode(zlib.compress(levels.tobytes(), 1)).decode(),
        }

    @classmethod
    def from_json(cls, stored: Json) -> "Overview":
        block, (low, size) = Block(*stored["block"]), np.transpose(stored["scales"])[..., None]
        levels = np.frombuffer(zlib.decompress(base64.b64decode(stored["levels"])), "<u2")
        levels = levels.reshape(2, -1).astype(float)
        bands = np.where(levels > 0, low + size * (levels - 1), np.nan)
        return cls(block, stored["step"], bands.reshape(2, *block.shape))
