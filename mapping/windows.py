"""Predict the map a window at a time, and keep account of every pixel."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.crs import metres_per_unit
from ..core.executor import Executor
from ..grids import PixelFrame
from ..stratify import Block
from .covariates import Layer, Trend
from .kriging import Kriging
from .mapped_area import Window, centres_of, window_side
from .overview import Overview


class Canvas(Protocol):
    """Takes the map a window at a time, so that it is never all in memory."""

    def start(self, frame: PixelFrame, pixels: Block, label: str) -> None: ...

    def draw(self, pixels: Block, bands: Floats) -> None:
        """`bands` holds the prediction and the standard error, with NaN where there is none."""
        ...


@dataclass
class PixelAccount:
    """What became of the pixels. The counters are by layer, and `unknown` by (layer, class)."""

    sums: Floats
    """The count of predictions and their sum, for each unit and then for the ground in none."""
    asked: int = 0
    cut: int = 0
    missing: Counter[int] = field(default_factory=Counter)
    beyond: Counter[int] = field(default_factory=Counter)
    unknown: Counter[tuple[int, float]] = field(default_factory=Counter)

    def add(self, other: "PixelAccount") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


class _Piece(NamedTuple):
    bands: Floats
    account: PixelAccount


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - loads its own BLAS, which must be found too
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context in which BLAS keeps to one thread.

    Our matrices are too small for more, and its sums would depend on the number of cores.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that a worker needs to predict a window. Predictions are cut at `floor`."""

    frame: PixelFrame
    kriging: Kriging
    trend: Trend
    layers: Sequence[Layer]
    mask: Layer | None
    floor: float
    unit_count: int

    def map_all(
        self, windows: Sequence[Window], executor: Executor, canvases: Sequence[Canvas | Overview]
    ) -> PixelAccount:
        """Predict every window, and draw it on each canvas."""
        blocks = [window.block for window in windows]
        near = [layer.tiles_near(blocks) for layer in (*self.layers, self.mask) if layer]
        items = [(window, [tiles[i] for tiles in near]) for i, window in enumerate(windows)]
        account = PixelAccount(np.zeros((2, self.unit_count + 1)))
        pieces = executor.map(self._window, items, "Mapping")
        try:
            for block, piece in zip(blocks, pieces, strict=True):
                account.add(piece.account)
                for canvas in canvases:
                    canvas.draw(block, piece.bands)
        finally:
            pieces.close()
        return account

    def _window(self, item: tuple[Window, list[list[int]]]) -> _Piece:
        (block, mapped, units), tiles = item
        wanted = mapped.paint(block, -1) >= 0
        if self.mask is not None:
            wanted &= np.nan_to_num(self.mask.read(block, tiles[-1])) != 0
        values = np.empty((np.count_nonzero(wanted), len(self.layers)))
        for i, layer in enumerate(self.layers):
            values[:, i] = layer.read(block, tiles[i])[wanted]
        account = PixelAccount(np.zeros((2, self.unit_count + 1)), asked=len(values))
        usable = self._usable(values, account)
        wanted[wanted] = usable
        cells = np.argwhere(wanted) + block[:2]
        xy = centres_of(cells, self.frame) * metres_per_unit(self.frame.crs)
        with one_blas_thread():  # a cluster's workers are not under the caller's limit
            value, variance = self.kriging.predict(xy, self.trend.terms(values[usable]), cells)
        account.cut = int(np.count_nonzero(value < self.floor))
        bands = np.full((2, *block.shape), np.nan, np.float32)
        bands[0][wanted], bands[1][wanted] = np.maximum(value, self.floor), np.sqrt(variance)
        unit = np.full(len(xy), self.unit_count)
        if units is not None:
            side = window_side(self.frame)
            whole = Block(block.top // side, block.left // side, 1, 1).scaled(side)
            unit = units.paint(whole, self.unit_count)[block.slices(whole)][wanted]
        account.sums += [
            np.bincount(unit, w, self.unit_count + 1) for w in (None, bands[0][wanted])
        ]
        return _Piece(bands, account)

    def _usable(self, values: Floats, account: PixelAccount) -> Bools:
        """Which pixels have every covariate, and classes that some plot has."""
        usable, beyond = np.isfinite(values.sum(axis=1)), self.trend.beyond(values)
        for i, layer in enumerate(self.layers):
            account.missing[i] = int(np.isnan(values[:, i]).sum())
            if layer.is_classes:
                codes, counts = np.unique(values[beyond[:, i], i], return_counts=True)
                account.unknown.update({(i, c): int(n) for c, n in zip(codes, counts, strict=True)})
                usable &= ~beyond[:, i]
        for i in range(len(self.layers)):
            account.beyond[i] = int((beyond[:, i] & usable).sum())
        return usable
