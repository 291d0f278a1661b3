"""The pixels of a map: their frame, which of them are mapped, and the unit of each.

A pixel of the map is a PSU of its frame. Covariates are read at the frame's finer pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ..core.arrays import XY, Geometries, Ints
from ..core.crs import LOCAL, crs_of, is_local, metres_per_unit, reproject
from ..core.errors import InputError
from ..core.ground import area_centroid, equal_area_plane, ground_axes, utm_zone
from ..core.log import Log
from ..grids import PixelFrame, raster_frame, table_xy
from ..stratify import WHOLE, BandGrid, Block, Pixels, PsuRuns, Tiling, frame_units, mosaic_extent
from .neighbourhoods import TILE

MAX_PIXELS = 5e8
DEFAULT_PIXEL_M = 90.0
_MOST_DISTORTION = 0.005
_WINDOW_PIXELS = 768


def choose_frame(
    plots: gpd.GeoDataFrame, psus: PixelFrame | None, first: BandGrid | None, pixel_m: float | None
) -> PixelFrame:
    """Squares of `pixel_m` if it is given; else the PSUs; else the first covariate's pixels."""
    if pixel_m is None and psus is not None:
        return psus
    if pixel_m is None and first is not None and _keeps_distances(plots, first.crs):
        a, b, _, d, e, _ = first.transform
        if max(abs(b), abs(d)) <= 1e-9 * min(abs(a), abs(e)):
            own = raster_frame(first.crs, first.transform, first.name)
            return PixelFrame(own.crs, own.pixel_size, own.edge_offset, 1)
    crs = psus.crs if psus is not None else _plane(plots)
    third = (pixel_m or DEFAULT_PIXEL_M) / metres_per_unit(crs) / 3
    return PixelFrame(crs, (third, third), (0.0, 0.0), 3)


def _plane(plots: gpd.GeoDataFrame) -> CRS:
    """The plots' own CRS or their UTM zone, if either will do; else an equal-area plane."""
    crs, some = crs_of(plots), plots.geometry.iloc[:: len(plots) // 500 + 1].array
    if _keeps_distances(plots, crs):
        return LOCAL if is_local(crs) else crs
    zone = utm_zone(*area_centroid(some, crs))
    return zone if _keeps_distances(plots, zone) else equal_area_plane(some, crs)


def _keeps_distances(plots: gpd.GeoDataFrame, crs: CRS) -> bool:
    """Whether areas are true at the plots, and distances nearly so, as in a national Albers."""
    if is_local(crs) or is_local(crs_of(plots)):
        return is_local(crs) and is_local(crs_of(plots))
    if not crs.is_projected:
        return False
    try:
        xy = table_xy(plots.iloc[:: len(plots) // 200 + 1], crs)
    except InputError:
        return False
    axes = ground_axes(xy, crs) * metres_per_unit(crs)
    if not np.isfinite(axes).all():
        return False
    scales = np.linalg.svd(axes, compute_uv=False)
    is_true = np.abs(scales.prod(axis=1) - 1).max() < _MOST_DISTORTION
    return bool(is_true and np.abs(scales - 1).max() < 10 * _MOST_DISTORTION)


def cells_of(xy: XY, frame: PixelFrame) -> Ints:
    """The (line, column) of the map's pixel that holds each point. Lines run south.

    A point on an edge goes east and south, as it does when a GIS samples a raster.
    """
    index = frame.psu_index(xy + np.array([1e-6, -1e-6]))
    return np.column_stack([-1 - index[:, 1], index[:, 0]])


def centres_of(cells: Ints, frame: PixelFrame) -> XY:
    """The centre of each (line, column)."""
    return frame.psu_centre(np.column_stack([cells[:, 1], -1 - cells[:, 0]]))


def window_side(frame: PixelFrame) -> int:
    """The side of a window in the map's pixels. It is a whole number of tiles."""
    return TILE * min(max(_WINDOW_PIXELS // frame.psu_pixels // TILE, 1), 8)


class Window(NamedTuple):
    """A block of the map, the stretches of it that are mapped, and those of each unit."""

    block: Block
    mapped: PsuRuns
    units: PsuRuns | None


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground to map: the mask if there is one, else the units, else the plots' box."""

    frame: PixelFrame
    units: gpd.GeoDataFrame | None = None
    """Polygons with the column `unit`."""
    mask: gpd.GeoDataFrame | None = None
    mask_raster: Sequence[Pixels] = ()
    snap_m: float = 0.1
    max_pixels: float = MAX_PIXELS

    def windows(self, plots_xy: XY) -> tuple[Block, list[Window], tuple[str, ...]]:
        """The whole raster, its windows in reading order, and the names of the units."""
        frame, outline = self.frame, self._outline(plots_xy)
        self._check_size(outline)
        is_masked = self.mask is not None or bool(self.mask_raster)
        names, units = (), None
        if self.units is not None:
            framed = frame_units(self.units, frame, self.snap_m, np.inf, Log())
            names, units = framed.names, framed.runs
        mapped = units
        if is_masked or mapped is None:
            table = gpd.GeoDataFrame({"unit": [WHOLE] * len(outline)}, geometry=outline)
            mapped = frame_units(table.set_crs(frame.crs), frame, self.snap_m, np.inf, Log()).runs
        tiling = Tiling(Block(0, 0, *(window_side(frame),) * 2))
        of_units = {} if units is None else tiling.split(units)
        parts = tiling.split(mapped).items()
        return mapped.bounds, [Window(r.bounds, r, of_units.get(key)) for key, r in parts], names

    def _outline(self, plots_xy: XY) -> Geometries:
        frame = self.frame
        if self.mask_raster:
            return np.array([_footprint(tile.layout, frame.crs) for tile in self.mask_raster])
        if (layer := self.units if self.mask is None else self.mask) is not None:
            return frame.outlines(layer.geometry.to_numpy(), crs_of(layer), Log())
        corners = frame.psu_index(np.array([plots_xy.min(axis=0), plots_xy.max(axis=0)]))
        return np.array([shapely.box(*shapely.total_bounds(frame.psu_squares(corners)))])

    def _check_size(self, outline: Geometries) -> None:
        size = self.frame.psu_size
        west, south, east, north = shapely.total_bounds(outline)
        pixels = (east - west) * (north - south) / size.prod()
        size_m = size[0] * metres_per_unit(self.frame.crs)
        if not pixels <= self.max_pixels:
            raise InputError(
                f"The map would have {pixels:.3g} pixels of {size_m:g} m, and the limit is "
                f"{self.max_pixels:.3g}. Choose a larger --pixel or a smaller --mask, and look for "
                "a plot with a wrong position. If the size is right, raise --max-pixels."
            )
        if shapely.area(outline).sum() < 0.999 * size.prod():
            raise InputError(
                f"The ground to map is smaller than one pixel of {size_m:g} m. Choose a smaller "
                "--pixel."
            )


def _footprint(layout: BandGrid, crs: CRS) -> shapely.Geometry:
    box = shapely.box(*mosaic_extent(layout))
    if layout.crs == crs:
        return box
    return reproject([shapely.segmentize(box, box.length / 200)], layout.crs, crs)[0]
