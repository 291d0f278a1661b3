"""Rasters of covariates and classes, and the terms of the trend that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..grids import PixelFrame
from ..stratify import Block, Mosaic, Pixels
from .mapped_area import window_side
from .neighbourhoods import tiles_of

_MOST_CLASSES = 50
_COLLINEAR = 1e-5


class Layer(NamedTuple):
    """A raster, or a mosaic of them, as it is read on the map's frame."""

    name: str
    mosaic: Mosaic
    frame: PixelFrame
    is_classes: bool

    @property
    def flag(self) -> str:
        return f"{'--category' if self.is_classes else '--covariate'} {self.name}"

    def tiles_near(self, blocks: Sequence[Block]) -> list[list[int]]:
        """For each block of the map, the rasters that it may touch."""
        pixels = [block.scaled(self.frame.psu_pixels) for block in blocks]
        return self.mosaic.tiles_near(pixels, self.frame)

    def read(self, block: Block, tiles: Sequence[int]) -> Floats:
        """Each pixel's mean, or else its commonest class; NaN where the raster has no data."""
        n = self.frame.psu_pixels
        values = self.mosaic.values(block.scaled(n), tiles)
        if n == 1:
            return values
        parts = np.array([values[i::n, j::n] for i in range(n) for j in range(n)])
        if self.is_classes:
            return _commonest(parts)
        known, total = np.isfinite(parts), np.zeros(block.shape)
        for part in np.where(known, parts, 0):  # in one order, whatever the block's shape
            total += part
        with np.errstate(invalid="ignore"):
            return total / known.sum(axis=0)

    def at(self, cells: Ints) -> Floats:
        """The values of some pixels of the map."""
        groups = tiles_of(cells, len(cells), window_side(self.frame))
        blocks = [Block.around(*cells[at].T) for at in groups]
        values = np.empty(len(cells))
        for at, block, tiles in zip(groups, blocks, self.tiles_near(blocks), strict=True):
            values[at] = self.read(block, tiles)[*(cells[at] - block[:2]).T]
        return values


def layers_of(
    rasters: Mapping[str, Sequence[Pixels]], frame: PixelFrame, *, is_classes: bool
) -> list[Layer]:
    """A layer for each name."""
    return [Layer(name, Mosaic.of(t, frame), frame, is_classes) for name, t in rasters.items()]


def _commonest(parts: Floats) -> Floats:
    """The commonest value along the first axis. A tie goes to the lowest."""
    ordered = np.sort(parts, axis=0)
    best, (run, longest) = ordered[0].copy(), np.ones((2, *parts.shape[1:]), int)
    for before, value in zip(ordered[:-1], ordered[1:], strict=True):  # noqa: RUF007
        run = np.where(value == before, run + 1, 1)
        np.copyto(best, value, where=run > longest)
        np.maximum(longest, run, out=longest)
    return best


@dataclass(frozen=True, eq=False)
class Trend:
    """Turns the layers' values into terms: a one, the covariates, and a 0 or 1 for each class.

    Covariates are centred and scaled. Each category's first class, its commonest, has no term.
    """

    names: tuple[str, ...]
    classes: tuple[Floats | None, ...]
    plots: Floats
    """The (plot, layer) values that the trend is fitted to."""

    @classmethod
    def of(cls, layers: Sequence[Layer], plots: Floats) -> "Trend":
        """Refuse layers whose effects the plots cannot tell apart."""
        names, classes, owners = ["intercept"], [], [""]
        for layer, values in zip(layers, plots.T, strict=True):
            if np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise InputError(
                    f"{layer.flag} is {values[0]:g} at every plot, so it explains nothing. "
                    "Leave it out."
                )
            classes.append(codes := _classes(layer, values) if layer.is_classes else None)
            own = [layer.name] if codes is None else [f"{layer.name}={c:.0f}" for c in codes[1:]]
            names, owners = names + own, owners + [layer.flag] * len(own)
        if len(plots) < 3 * len(names):
            raise InputError(
                f"The trend has {len(names)} terms, and needs at least {3 * len(names)} plots, but "
                f"there are {len(plots)}. Use fewer covariates or classes."
            )
        trend = cls(tuple(names), tuple(classes), plots)
        terms = trend.terms(plots)
        _, strengths, mixes = np.linalg.svd(terms / np.linalg.norm(terms, axis=0), False)
        if strengths[-1] < _COLLINEAR:
            tied = [flag for flag, part in zip(owners, mixes[-1], strict=True) if abs(part) > 1e-3]
            raise InputError(
                f"These are collinear at the plots, so that one follows from the others: "
                f"{listing(filter(None, dict.fromkeys(tied)))}. Leave one out."
            )
        return trend

    def terms(self, values: Floats) -> Floats:
        """The terms of each row of (place, layer) values."""
        columns = [np.ones((len(values), 1))]
        for codes, known, own in zip(self.classes, self.plots.T, values.T, strict=True):
            own = own[:, None]
            columns.append(
                (own - known.mean()) / known.std() if codes is None else own == codes[1:]
            )
        return np.hstack(columns)

    def in_own_units(self, coefficients: Floats) -> Floats:
        """The coefficients for covariates that are not centred or scaled."""
        centres, scales = [0.0], [1.0]
        for codes, known in zip(self.classes, self.plots.T, strict=True):
            centres += [known.mean()] if codes is None else [0.0] * (len(codes) - 1)
            scales += [known.std()] if codes is None else [1.0] * (len(codes) - 1)
        plain = coefficients / scales
        plain[0] -= plain @ centres
        return plain

    def beyond(self, values: Floats) -> Bools:
        """Whether each value is outside the plots' range, or is a class that no plot has."""
        beyond = np.zeros(values.shape, bool)
        for i, (codes, known) in enumerate(zip(self.classes, self.plots.T, strict=True)):
            own = values[:, i]
            if codes is None:
                beyond[:, i] = (own < known.min()) | (own > known.max())
            else:
                beyond[:, i] = np.isfinite(own) & ~np.isin(own, codes)
        return beyond


def _classes(layer: Layer, values: Floats) -> Floats:
    codes, counts = np.unique(values, return_counts=True)
    if len(codes) > _MOST_CLASSES or (codes % 1).any():
        raise InputError(
            f"{layer.flag} has {counted(len(codes), 'value')} at the plots, such as {codes[-1]:g}. "
            f"Classes are whole numbers, and at most {_MOST_CLASSES}. Pass a continuous raster as "
            "--covariate."
        )
    return np.array([codes[counts.argmax()], *np.delete(codes, counts.argmax())])
