"""Maps of PSUs: the whole of one in memory, and two small ones that a report can draw."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.arrays import Ints
from ...core.crs import crs_text
from ...grids import PixelFrame
from ..classes.groups import UNKNOWN, Classes
from ..rasters.mosaic import Mosaic
from ..rasters.pixels import Block
from ..rasters.resampling import frame_xy
from .one_window import MapPiece

_OVERVIEW_SIDE = 400
_CLOSEUP_MARGIN_PIXELS = 6


def psu_transform(frame: PixelFrame, block: Block, step: int = 1) -> tuple[float, ...]:
    """The affine of an array whose cells are centred on every `step`-th PSU."""
    line, column = (np.array([block.top, block.left]) * step - (step - 1) / 2) * frame.psu_pixels
    x, y = frame_xy(frame, line, column)
    width, height = (frame.psu_size * step).tolist()
    return width, 0.0, float(x), 0.0, -height, float(y)


@dataclass(frozen=True, eq=False)
class PsuMap:
    """Every `step`-th PSU over the units, north up.

    `stratum` indexes `stratum_names`, before any merging, and `unit` indexes the rows of the
    units table; both are -1 outside the units. `forest_pixels` counts the first date's forest
    (or first group, if none is named forest).
    """

    frame: PixelFrame
    block: Block
    step: int
    stratum_names: tuple[str, ...]
    stratum: Ints
    unit: Ints
    forest_pixels: Ints

    @classmethod
    def blank(cls, frame: PixelFrame, psus: Block, step: int, names: tuple[str, ...]) -> "PsuMap":
        top, left, height, width = psus
        block = Block.around(*np.array([[top, top + height - 1], [left, left + width - 1]]) // step)
        stratum, unit = np.full((2, *block.shape), -1, np.int32)
        forest = np.zeros(block.shape, np.min_scalar_type(frame.psu_pixels**2))
        return cls(frame, block, step, names, stratum, unit, forest)

    @property
    def transform(self) -> tuple[float, ...]:
        return psu_transform(self.frame, self.block, self.step)

    def draw(self, piece: MapPiece) -> None:
        """Fill in one window's part."""
        at, in_unit = piece.block.slices(self.block), piece.unit >= 0
        self.stratum[at], self.unit[at] = piece.stratum, piece.unit
        self.forest_pixels[at] = piece.forest_pixels * in_unit

    def cell_of(self, psu_index: Ints) -> tuple[Ints, Ints]:
        """Where the arrays hold each (column, row) of `PixelFrame.psu_index`."""
        lines, columns = -1 - psu_index[:, 1], psu_index[:, 0]
        return lines // self.step - self.block.top, columns // self.step - self.block.left


class Canvas(Protocol):
    """Takes the full map of strata a window at a time, so that it is never all in memory."""

    def start(self, frame: PixelFrame, psus: Block, names: Sequence[str]) -> None: ...

    def draw(self, psus: Block, strata: Ints) -> None:
        """`strata` indexes the names, and is -1 outside the units."""
        ...


@dataclass(frozen=True)
class MapWriter:
    """Writes each window to the overview, and if asked to the whole map and to a canvas."""

    maps: list[PsuMap]
    canvas: Canvas | None

    @classmethod
    def begin(
        cls,
        frame: PixelFrame,
        psus: Block,
        names: tuple[str, ...],
        whole: bool,
        canvas: Canvas | None,
    ) -> "MapWriter":
        if canvas is not None:
            canvas.start(frame, psus, names)
        steps = [-(-max(psus.shape) // (_OVERVIEW_SIDE - 1)), *[1] * whole]
        return cls([PsuMap.blank(frame, psus, step, names) for step in steps], canvas)

    @property
    def steps(self) -> list[int]:
        """The step of each piece that `draw` takes."""
        return [psus.step for psus in self.maps] + [1] * (self.canvas is not None)

    def draw(self, map_pieces: Sequence[MapPiece]) -> None:
        for psus, piece in zip(self.maps, map_pieces, strict=False):
            psus.draw(piece)
        if self.canvas is not None:
            self.canvas.draw(map_pieces[-1].block, map_pieces[-1].stratum)


class StoredMap(NamedTuple):
    """A decoded setting: indices into `names`, or -1 for nothing, north up, in the frame's CRS."""

    values: Ints
    names: list[str]
    transform: tuple[float, ...]
    crs: str

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north, as matplotlib's `imshow` takes them."""
        width, _, x, _, height, y = self.transform
        return x, x + width * self.values.shape[1], y + height * self.values.shape[0], y


def decode_map(setting: Mapping[str, Any]) -> StoredMap:
    """Unpack the setting `overview` (strata) or `closeup` (pixel groups around `plot_id`)."""
    packed = zlib.decompress(base64.b64decode(setting["values"]))
    values = np.frombuffer(packed, setting["dtype"]).reshape(setting["shape"]).astype(int) - 1
    return StoredMap(values, list(setting["names"]), tuple(setting["transform"]), setting["crs"])


def _encode(
    values: Ints, names: tuple[str, ...], transform: tuple[float, ...], frame: PixelFrame
) -> dict[str, Any]:
    dtype = np.min_scalar_type(len(names)).newbyteorder("<")
    return {
        "crs": crs_text(frame.crs),
        "transform": list(transform),
        "shape": list(values.shape),
        "names": list(names),
        "dtype": dtype.str,
        "values": base64.b64encode(zlib.compress((values + 1).astype(dtype).tobytes())).decode(),
    }


def overview(psus: PsuMap) -> dict[str, Any]:
    """The setting `overview`: a thinned map of the strata."""
    return _encode(psus.stratum, psus.stratum_names, psus.transform, psus.frame)


def closeup(
    plot_id: str, line: int, column: int, mosaic: Mosaic, classes: Classes, frame: PixelFrame
) -> dict[str, Any]:
    """The setting `closeup`: the groups of the pixels around one plot, whose PSU is the middle."""
    pixels = Block(line, column, 1, 1).scaled(frame.psu_pixels).padded(_CLOSEUP_MARGIN_PIXELS)
    (tiles,) = mosaic.tiles_near([pixels], frame)
    groups = mosaic.groups(pixels, tiles, classes, np.empty((2, 0), int))[0].astype(int)
    x, y = frame_xy(frame, np.array(pixels.top), np.array(pixels.left))
    transform = (frame.pixel_size[0], 0.0, float(x), 0.0, -frame.pixel_size[1], float(y))
    view = _encode(np.where(groups < UNKNOWN, groups, -1), classes.groups, transform, frame)
    return {"plot_id": plot_id, "psu_pixels": frame.psu_pixels, **view}
