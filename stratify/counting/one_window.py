"""Count the PSUs of one window of the map. The work is the same on a thread and a cluster."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..classes.groups import OFF_RASTER, UNKNOWN, Classes
from ..classes.rules import PixelCounts, Rule, inside, psu_sums
from ..rasters.mosaic import Mosaic
from ..rasters.pixels import Block
from .psu_runs import PsuRuns

_MOST_BINS = 1 << 22
# The emptiness of a PSU with no valid pixel. Of two dates, the higher counts.
_NODATA_PSU, _OFF_RASTER_PSU = 1, 2


class Window(NamedTuple):
    """A block of PSUs, with its share of the units, zones, plots and each layer's tiles."""

    block: Block
    units: PsuRuns
    zones: PsuRuns | None
    plots: Ints
    plot_psus: Ints
    tiles: tuple[list[int], ...]


class MapPiece(NamedTuple):
    """One window's part of a map of every n-th PSU. `block` is in steps of n PSUs."""

    block: Block
    stratum: Ints
    unit: Ints
    forest_pixels: Ints


class WindowCodes(NamedTuple):
    """The codes that one date's pixels held in a window, inside the units."""

    sampled_codes: Floats
    unknown_codes: Floats
    has_forest: bool
    on_raster: bool


class WindowCounts(NamedTuple):
    """A window's results.

    `keys` has the rows unit, zone and stratum, and `sums` has a column for each of its columns:
    PSUs, nodata PSUs, off-raster PSUs, and then each covariate's PSUs with a value and its sum.
    `plot_values` has a column for each of `plots`: stratum, forest pixels, and the covariates.
    """

    keys: Ints
    sums: Floats
    plots: Ints
    plot_values: Floats
    codes_seen: list[WindowCodes]
    map_pieces: list[MapPiece]


class _DateStrata(NamedTuple):
    stratum: Ints
    forest_pixels: Ints
    emptiness: Ints | None
    codes_seen: WindowCodes


@dataclass(frozen=True, eq=False)
class WindowCounter:
    """Counts a window's PSUs by unit, zone and stratum.

    Codes are sampled and maps thinned at fixed PSUs of the frame, so windows change no result.
    """

    dates: tuple[Mosaic, ...]
    covariates: tuple[Mosaic, ...]
    classes: Classes
    rule: Rule
    psu_pixels: int
    zone_count: int
    code_sample_step: int
    map_steps: tuple[int, ...]

    def __call__(self, window: Window) -> WindowCounts:
        block = window.block
        labels, local = np.unique(window.units.label, return_inverse=True)
        unit = window.units._replace(label=local + 1).paint(block, 0)
        in_unit = unit > 0
        dates = [self._date(window, i, in_unit) for i in range(len(self.dates))]
        stratum, forest = dates[0].stratum, dates[0].forest_pixels
        for date in dates[1:]:
            stratum = stratum.astype(np.int32) * len(self.rule.names) + date.stratum
        means = [self._means(window, i) for i in range(len(self.covariates))]

        labels = np.append(-1, labels)
        map_pieces = []
        for step in self.map_steps:
            lattice, on = _lattice(block, step)
            map_pieces.append(
                MapPiece(lattice, stratum[on].copy(), labels[unit[on]], forest[on].copy())
            )
        keys, sums = self._sums(window, unit, len(labels), stratum, dates, means)
        keys[0] = labels[keys[0]]
        kept = keys[0] >= 0
        at = tuple(window.plot_psus - np.array([[block.top], [block.left]]))
        plot_values = np.array([layer[at] for layer in (stratum, forest, *means)], float)
        codes_seen = [date.codes_seen for date in dates]
        return WindowCounts(
            keys[:, kept], sums[:, kept], window.plots, plot_values, codes_seen, map_pieces
        )

    def _date(self, window: Window, date: int, in_unit: Bools) -> _DateStrata:
        n, halo, mosaic = self.psu_pixels, self.rule.halo, self.dates[date]
        pixels, tiles = window.block.padded(halo).scaled(n), window.tiles[date]
        on = _lattice(window.block, self.code_sample_step)[1]
        watched = np.array(np.nonzero(in_unit[on])) * self.code_sample_step
        watched = (watched + np.array([[on[0].start], [on[1].start]]) + halo) * n + n // 2
        groups, sampled = mosaic.groups(pixels, tiles, self.classes, watched)
        counts = PixelCounts(groups, n)
        unknown, emptiness = np.empty(0), None
        if counts.highest >= UNKNOWN:
            if len(strange := _unknown_pixels(groups, in_unit, n, halo)):
                watched = np.array(np.divmod(strange, pixels.width))
                unknown = np.unique(mosaic.groups(pixels, tiles, self.classes, watched)[1])
            if (empty := inside(counts.valid, halo) == 0).any():
                emptiness = empty.view(np.uint8) + (inside(counts.count(OFF_RASTER), halo) == n * n)
        forest = inside(counts.count(self.classes.forest or 0), halo)
        on_raster = emptiness is None or bool((in_unit & (emptiness < _OFF_RASTER_PSU)).any())
        codes_seen = WindowCodes(
            sampled[~np.isnan(sampled)], unknown, bool((forest * in_unit).any()), on_raster
        )
        return _DateStrata(self.rule.strata(counts), forest, emptiness, codes_seen)

    def _means(self, window: Window, covariate: int) -> Floats:
        """Each PSU's mean over those of its pixels that have a value."""
        n, tiles = self.psu_pixels, window.tiles[len(self.dates) + covariate]
        values = self.covariates[covariate].values(window.block.scaled(n), tiles)
        missing = np.isnan(values)
        values[missing] = 0
        with np.errstate(invalid="ignore"):
            return psu_sums(values, n, float) / psu_sums(~missing, n, np.int32)

    def _sums(
        self,
        window: Window,
        unit: Ints,
        unit_count: int,
        stratum: Ints,
        dates: list[_DateStrata],
        means: list[Floats],
    ) -> tuple[Ints, Floats]:
        shape = (unit_count, self.zone_count, len(self.rule.names) ** len(dates))
        key = unit * (shape[1] * shape[2])
        key += stratum
        if window.zones is not None:
            key += window.zones.paint(window.block, 0) * shape[2]
        key, bins = key.ravel(), None
        if np.prod(shape) > _MOST_BINS:
            bins, key = np.unique(key, return_inverse=True)
        counts = np.bincount(key)
        sums = [counts]
        empties = [date.emptiness for date in dates if date.emptiness is not None]
        emptiness = np.maximum.reduce(empties).ravel() if empties else None
        for kind in (_NODATA_PSU, _OFF_RASTER_PSU):
            chosen = key[:0] if emptiness is None else key[emptiness == kind]
            sums.append(np.bincount(chosen, minlength=len(counts)))
        for mean in means:
            known = ~np.isnan(mean).ravel()
            sums.append(np.bincount(key[known], minlength=len(counts)))
            sums.append(np.bincount(key[known], mean.ravel()[known], len(counts)))
        found = np.flatnonzero(counts)
        keys = np.unravel_index(found if bins is None else bins, shape)
        return np.array(keys), np.array([values[found] for values in sums], float)


def _lattice(block: Block, step: int) -> tuple[Block, tuple[slice, slice]]:
    """The block's PSUs whose line and column are multiples of `step`, and how to slice them."""
    top, left = -(-block.top // step), -(-block.left // step)
    bottom, right = -(-(block.top + block.height) // step), -(-(block.left + block.width) // step)
    on = slice(-block.top % step, None, step), slice(-block.left % step, None, step)
    return Block(top, left, bottom - top, right - left), on


def _unknown_pixels(groups: Ints, in_unit: Bools, n: int, halo: int) -> Ints:
    """The flat positions of unknown codes that would bear on a PSU of some unit."""
    unknown = groups == UNKNOWN
    if unknown.any():
        bearing = np.zeros(np.add(in_unit.shape, 2 * halo), bool)
        for down, across in np.ndindex(2 * halo + 1, 2 * halo + 1):
            bearing[Block(down, across, *in_unit.shape).slices()] |= in_unit
        unknown &= bearing.repeat(n, axis=0).repeat(n, axis=1)
    return np.flatnonzero(unknown)
