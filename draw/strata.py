"""The land of each stratum, from polygons or from a class raster, in an equal-area plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from ..boundary import dissolved_stands
from ..core.arrays import XY, Bools, Floats, Ints
from ..core.crs import crs_of, is_local, reproject, transform_xy
from ..core.errors import InputError
from ..core.ground import equal_area_plane, ground_axes
from ..core.log import Log
from ..core.progress import track
from ..core.units import HECTARE_M2
from ..stratify import BandGrid, Block, Pixels

MOST_CLASSES, MOST_PIXELS = 255, 4_000_000_000
_NO_CLASS = 255
# Over so few lines, a pixel's area on the ground is all but constant in any CRS.
_TILE = (32, 2048)


class Stratum(Protocol):
    """A stand or a map class. `outline` holds points whose hull holds all of it."""

    @property
    def name(self) -> str: ...
    @property
    def area_ha(self) -> float: ...
    @cached_property
    def outline(self) -> XY: ...

    def contains(self, xy: XY) -> Bools:
        """Which points lie in it."""
        ...

    def points_at(self, uniform: Floats) -> XY:
        """A uniformly random point in it for each row of four uniform numbers."""
        ...


@dataclass(frozen=True)
class Stand:
    """A stratum that is a polygon."""

    name: str
    shape: shapely.Geometry

    @property
    def area_ha(self) -> float:
        return float(shapely.area(self.shape)) / HECTARE_M2

    @cached_property
    def outline(self) -> XY:
        return shapely.get_coordinates(shapely.convex_hull(self.shape))

    def contains(self, xy: XY) -> Bools:
        shapely.prepare(self.shape)
        return shapely.contains_xy(self.shape, xy[..., 0], xy[..., 1])

    def points_at(self, uniform: Floats) -> XY:
        """Cut the polygon into strips at its vertices' heights. Each strip is a few trapezoids."""
        low, high, left, right = self._trapezoids
        width = right - left
        at = _choose((high - low) * width.sum(axis=1), uniform[:, 0])
        below, above = width[at].T
        # A trapezoid is two triangles, one on its base and one hanging from its top.
        up = np.sqrt(uniform[:, 2])
        up = np.where(uniform[:, 1] * (below + above) < above, up, 1 - up)
        start = left[at, 0] + up * (left[at, 1] - left[at, 0])
        x = start + uniform[:, 3] * (below + up * (above - below))
        return np.column_stack([x, low[at] + up * (high - low)[at]])

    @cached_property
    def _trapezoids(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Unlike a triangulation, these cannot change with the release of a library."""
        rings = shapely.get_rings(shapely.get_parts(self.shape))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.stack([xy[:-1], xy[1:]], axis=1)[ring[:-1] == ring[1:]]
        heights = np.unique(xy[:, 1])
        first, last = np.sort(np.searchsorted(heights, edges[:, :, 1]), axis=1).T
        edge = np.arange(len(edges)).repeat(last - first)
        strip = np.arange(len(edge)) - (np.cumsum(last - first) - last).repeat(last - first)
        (x0, y0), (x1, y1) = edges[edge].transpose(1, 2, 0)[..., None]
        x = x0 + (heights[np.column_stack([strip, strip + 1])] - y0) * (x1 - x0) / (y1 - y0)
        order = np.lexsort((x.sum(axis=1), strip))
        strip = strip[order[::2]]
        return heights[strip], heights[strip + 1], x[order[::2]], x[order[1::2]]


def _choose(weights: Floats, uniform: Floats) -> Ints:
    ends = np.cumsum(np.maximum(weights, 0))
    return np.minimum(np.searchsorted(ends, uniform * ends[-1], side="right"), len(ends) - 1)


def polygon_strata(
    layer: gpd.GeoDataFrame, field: str | None, snap_m: float, log: Log
) -> tuple[list[Stand], CRS]:
    """A stand for each value of `field`, or one for the whole layer, and their plane."""
    plane = equal_area_plane(layer.geometry.array, crs_of(layer))
    moved = reproject(layer.geometry.array, crs_of(layer), plane, log)
    names, shapes = dissolved_stands(layer, moved, field, snap_m, log)
    return list(map(Stand, names, shapes)), plane


@dataclass(frozen=True)
class _ClassMap:
    """`index` holds each pixel's class, and `tile_ha` the area of each class in each tile."""

    grid: BandGrid
    plane: CRS
    index: NDArray[np.uint8]
    tiles: list[Block]
    tile_ha: Floats

    def to_plane(self, lines: Floats, columns: Floats) -> XY:
        xy = np.column_stack(self.grid.to_map(lines, columns))
        return transform_xy(xy, self.grid.crs, self.plane)


@dataclass(frozen=True)
class MapClass:
    """A stratum that is all the pixels of one code."""

    name: str
    number: int
    map: _ClassMap

    @property
    def area_ha(self) -> float:
        return float(self.map.tile_ha[:, self.number].sum())

    @cached_property
    def outline(self) -> XY:
        return self.map.to_plane(*self.map.grid.probes(33))

    def contains(self, xy: XY) -> Bools:
        a, b, c, d, e, f = self.map.grid.transform
        x, y = transform_xy(xy.reshape(-1, 2), self.map.plane, self.map.grid.crs).T
        at = np.floor(
            np.array([a * (y - f) - d * (x - c), e * (x - c) - b * (y - f)]) / (a * e - b * d)
        )
        height, width = self.map.grid.shape
        inside = (at[0] >= 0) & (at[0] < height) & (at[1] >= 0) & (at[1] < width)
        inside[inside] = self.map.index[tuple(at[:, inside].astype(np.int64))] == self.number
        return inside.reshape(xy.shape[:-1])

    def points_at(self, uniform: Floats) -> XY:
        chosen = _choose(self.map.tile_ha[:, self.number], uniform[:, 0])
        at = uniform[:, 2:].copy()
        for index in np.unique(chosen):
            tile, here = self.map.tiles[index], chosen == index
            pixels = np.argwhere(self.map.index[tile.slices()] == self.number)
            at[here] += pixels[(uniform[here, 1] * len(pixels)).astype(int)] + (tile.top, tile.left)
        return self.map.to_plane(*at.T)


def raster_strata(raster: Pixels) -> tuple[list[MapClass], CRS]:
    """A stratum for each code of a class raster but its nodata, and their plane."""
    grid = raster.layout
    if grid.whole.size > MOST_PIXELS:
        raise InputError(
            f"{grid.name} has {grid.whole.size:,} pixels, and draw holds at most {MOST_PIXELS:,} "
            "in memory. Clip it to the land that you sample."
        )
    index, codes = np.empty(grid.shape, np.uint8), {}
    tops = range(0, grid.shape[0], step := max(grid.chunk[0], 256))
    for top in track(tops, len(tops), "Reading the map"):
        block = Block(top, 0, step, grid.shape[1]).clipped(grid.whole)
        index[block.slices()] = _class_numbers(*raster.read(block), grid, codes)
    if not codes:
        raise InputError(f"{grid.name} holds nothing but nodata.")
    tiles = [
        Block(top, left, *_TILE).clipped(grid.whole)
        for top in range(0, grid.shape[0], _TILE[0])
        for left in range(0, grid.shape[1], _TILE[1])
    ]
    counts = [np.bincount(index[t.slices()].ravel(), minlength=256)[: len(codes)] for t in tiles]
    top, left, height, width = np.array(tiles).T
    centres = np.column_stack(grid.to_map(top + height / 2, left + width / 2))
    a, b, _, d, e, _ = grid.transform
    pixel_ha = (
        abs(a * e - b * d) / np.abs(np.linalg.det(ground_axes(centres, grid.crs))) / HECTARE_M2
    )
    middle = shapely.points(np.column_stack(grid.to_map(*grid.probes(3))))
    plane = grid.crs if is_local(grid.crs) else equal_area_plane(middle, grid.crs)
    classes = _ClassMap(grid, plane, index, tiles, np.array(counts) * pixel_ha[:, None])
    return [MapClass(f"{code:.0f}", codes[code], classes) for code in sorted(codes)], plane


def _class_numbers(
    values: NDArray, hidden: Bools | None, grid: BandGrid, codes: dict[float, int]
) -> NDArray[np.uint8]:
    """Each pixel's number among `codes`, which gains those that it lacked."""
    is_data = (values != grid.nodata) & np.isfinite(values) & (True if hidden is None else ~hidden)
    found = np.unique(values[is_data])
    for code in found[: MOST_CLASSES + 1].tolist():
        codes.setdefault(code, len(codes))
    if len(codes) > MOST_CLASSES or (found % 1 != 0).any():
        raise InputError(
            f"{grid.name} is not a map of up to {MOST_CLASSES} classes with whole-number codes. "
            "Classify it first."
        )
    numbers = np.array([*(codes[code] for code in found.tolist()), _NO_CLASS], np.uint8)
    return np.where(is_data, numbers[np.searchsorted(found, values)], _NO_CLASS)
