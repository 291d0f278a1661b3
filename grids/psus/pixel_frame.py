"""A pixel frame, and the PSUs that tile it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import XY, Geometries, Ints
from ...core.crs import crs_name, crs_text, is_local, metres_per_unit, parse_crs, reproject
from ...core.errors import InputError
from ...core.ground import area_centroid, utm_zone
from ...core.log import Log
from ...core.messages import message
from ...core.polygons import valid_polygons
from ...core.units import HECTARE_M2
from ..area_distortion import check_area_scale
from ..ids import concatenate_ids

LANDSAT_PIXEL_M = 30.0
_SOUTHERN_FALSE_NORTHING_M = 10_000_000.0
_ROUND_TRIP_M = 0.01


@dataclass(frozen=True)
class PixelFrame:
    """Pixels that cover a whole plane, grouped into PSUs of `psu_pixels` × `psu_pixels`.

    `pixel_size` and `edge_offset` are (x, y) in the CRS's own unit. Pixel (0, 0) and PSU (0, 0)
    both have their south-west corner at `edge_offset`; columns run east and rows run north.

    >>> frame = landsat_frame(CRS.from_epsg(32613))
    >>> frame.psu_centre(frame.psu_index(np.array([[500000.0, 2200000.0]]))).tolist()
    [[500010.0, 2200020.0]]
    """

    crs: CRS
    pixel_size: tuple[float, float]
    edge_offset: tuple[float, float]
    psu_pixels: int = 3

    def __post_init__(self) -> None:
        _require_plane(self.crs, "A pixel frame")
        if self.psu_pixels < 1 or self.psu_pixels != int(self.psu_pixels):
            raise InputError(f"--psu-pixels {self.psu_pixels} must be a whole number from 1.")
        pairs = zip(self.edge_offset, self.pixel_size, strict=True)
        if not all(0 <= offset < size < math.inf for offset, size in pairs):
            raise InputError(
                f"A frame's edge offsets {self.edge_offset} must be from 0 to under its pixel "
                f"size {self.pixel_size}."
            )

    @property
    def pixel_size_m(self) -> tuple[float, float]:
        """A pixel's width and height in metres."""
        unit = metres_per_unit(self.crs)
        return self.pixel_size[0] * unit, self.pixel_size[1] * unit

    @property
    def is_square(self) -> bool:
        """Whether pixels are as wide as they are high."""
        return math.isclose(*self.pixel_size, rel_tol=1e-9)

    @property
    def psu_size(self) -> XY:
        """A PSU's width and height in the CRS's unit."""
        return np.multiply(self.pixel_size, self.psu_pixels)

    @property
    def psu_area_ha(self) -> float:
        """A PSU's area on the map."""
        return math.prod(self.pixel_size_m) * self.psu_pixels**2 / HECTARE_M2

    @property
    def reach_m(self) -> float:
        """From a PSU's centre to its corner: the farthest that a point can move."""
        return math.hypot(*self.pixel_size_m) * self.psu_pixels / 2

    def psu_index(self, xy: XY) -> Ints:
        """The (column, row) of the PSU that holds each point. West and south edges belong to it."""
        return np.floor((xy - self.edge_offset) / self.psu_size).astype(np.int64)

    def psu_centre(self, index: Ints) -> XY:
        """The centre of each (column, row)."""
        return (index + 0.5) * self.psu_size + self.edge_offset

    def psu_id(self, index: Ints) -> Any:
        """The id of each (column, row), such as `c5555r24444`, as a pandas text array."""
        return concatenate_ids("c", index[:, 0], "r", index[:, 1])

    def psu_squares(self, index: Ints) -> Geometries:
        """The outline of each (column, row)."""
        low, high = ((index + step) * self.psu_size + self.edge_offset for step in (0, 1))
        return shapely.box(*low.T, *high.T)

    def outlines(self, shapes: object, crs: CRS, log: Log) -> Geometries:
        """Valid polygons in the frame's CRS.

        An edge that was drawn along a row of PSU centres comes back from another CRS a few
        millimetres off it. It is put back, or rounding would settle which of those PSUs are in.
        """
        moved = reproject(shapes, crs, self.crs, log)
        if crs == self.crs:
            return moved

        def settled(xy: XY) -> XY:
            centres = self.psu_centre(self.psu_index(xy))
            is_near = np.abs(xy - centres) < _ROUND_TRIP_M / metres_per_unit(self.crs)
            return np.where(is_near, centres, xy)

        return valid_polygons(shapely.transform(moved, settled))

    def check_area_scale(self, region: object) -> None:
        """Refuse the frame if PSUs are not equal areas over `region`, which is in its CRS."""
        way_out = (
            "Use an equal-area frame: --frame landsat:EPSG with the code of an equal-area CRS "
            "(5070 in the conterminous US, 3035 in Europe, 6933 anywhere), or a raster in one."
        )
        check_area_scale(region, self.crs, "The frame's CRS", way_out)

    def describe(self) -> str:
        """The size, CRS and pixel edges of the frame, as a phrase for the summary."""
        width, height = self.pixel_size_m
        size = message("pixel_side", "{width:g} m", width=width)
        if not self.is_square:
            size = message("pixel_sides", "{width:g} × {height:g} m", width=width, height=height)
        return message(
            "pixel_frame",
            "{pixels} × {pixels} pixels of {size} in {crs}, with pixel edges at x {x:g} and y "
            "{y:g}",
            pixels=self.psu_pixels,
            size=size,
            crs=crs_name(self.crs),
            x=self.edge_offset[0],
            y=self.edge_offset[1],
        )

    def to_json(self) -> dict[str, Any]:
        """The frame as it is stored in a GeoPackage's settings."""
        return {
            "crs": crs_text(self.crs),
            "pixel_size": list(self.pixel_size),
            "edge_offset": list(self.edge_offset),
            "psu_pixels": self.psu_pixels,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PixelFrame":
        """The frame that `to_json` stored."""
        return cls(
            parse_crs(stored["crs"], "The stored frame's CRS"),
            tuple(stored["pixel_size"]),
            tuple(stored["edge_offset"]),
            stored["psu_pixels"],
        )


def landsat_frame(crs: CRS) -> PixelFrame:
    """Landsat's 30 m pixels in a CRS: centres on multiples of 30 m, so edges at 15 m.

    Southern scenes are made in the northern UTM zone, with negative northings. The southern
    zone's false northing is no multiple of 30 m, so the same pixels have edges at 25 m there.
    """
    _require_plane(crs, "The Landsat frame")
    if metres_per_unit(crs) != 1:
        raise InputError(
            f"The Landsat frame needs a CRS in metres, and {crs_name(crs)} is in "
            f"{crs.axis_info[0].unit_name}. Give a UTM zone, such as --frame landsat:32613."
        )
    shift = _SOUTHERN_FALSE_NORTHING_M if _is_southern_utm(crs) else 0.0
    half = LANDSAT_PIXEL_M / 2
    return PixelFrame(
        crs, (LANDSAT_PIXEL_M, LANDSAT_PIXEL_M), (half, (half + shift) % LANDSAT_PIXEL_M)
    )


def landsat_frame_of(shapes: object, crs: CRS) -> PixelFrame:
    """The Landsat frame of the UTM zone that holds the centroid of polygons, or else points."""
    if is_local(crs):
        return landsat_frame(crs)
    lon, _ = area_centroid(shapes, crs)
    return landsat_frame(utm_zone(lon, 0.0))


def raster_frame(crs: CRS | None, transform: Sequence[float], what: str) -> PixelFrame:
    """The frame of a raster's own pixels, square or not, from its affine (a, b, c, d, e, f)."""
    if crs is None:
        raise InputError(
            f"{what} has no CRS, so it cannot give a frame. Pass --input-crs, or --frame landsat."
        )
    _require_plane(crs, f"A frame from {what}")
    a, b, x, d, e, y = transform[:6]
    if max(abs(b), abs(d)) > 1e-9 * min(abs(a), abs(e)) or a == 0 or e == 0:
        raise InputError(
            f"{what} is rotated, and a frame's pixels must follow the map's axes. "
            "Use --frame landsat."
        )
    width, height = _without_noise(abs(a)), _without_noise(abs(e))
    return PixelFrame(crs, (width, height), (_edge_offset(x, width), _edge_offset(y, height)))


def _without_noise(size: float) -> float:
    """A size of 30.000000001 is 30, or each scene of one place would give its own frame."""
    return float(round(size, 3) if abs(size - round(size, 3)) < 1e-8 else size)


def _edge_offset(corner: float, size: float) -> float:
    offset = round(float(corner) % size, 6)
    return 0.0 if offset > size - 1e-6 else offset


def _is_southern_utm(crs: CRS) -> bool:
    conversion = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    if conversion is None or conversion.method_name != "Transverse Mercator":
        return False
    values = {parameter.name: parameter.value for parameter in conversion.params}
    return values.get("False northing") == _SOUTHERN_FALSE_NORTHING_M


def _require_plane(crs: CRS, what: str) -> None:
    if not (crs.is_projected or is_local(crs)):
        raise InputError(
            f"{what} needs a projected CRS, and {crs_name(crs)} is in degrees, whose pixels are "
            "not equal areas. Use --frame landsat."
        )
