"""Choose the pixel frame for a run that names none and has none stored."""

import math

import shapely
from pyproj import CRS

from ...core.arrays import Geometries
from ...core.crs import reproject
from ...core.errors import InputError
from ...core.messages import message
from ...grids import LANDSAT_PIXEL_M, PixelFrame, landsat_frame_of, raster_frame
from .pixels import BandGrid


def default_frame(raster: BandGrid | None, shapes: Geometries, crs: CRS) -> tuple[PixelFrame, str]:
    """The raster's own frame if its pixels are 30 m squares on the ground, else Landsat's."""
    try:
        own = raster and raster_frame(raster.crs, raster.transform, raster.name)
    except InputError:  # in degrees, or rotated
        own = None
    if (
        own is not None
        and all(math.isclose(side, LANDSAT_PIXEL_M, rel_tol=1e-6) for side in own.pixel_size_m)
        # The units' boxes settle the usual case without moving every vertex.
        and any(_keeps_areas(own, region, crs) for region in (shapely.envelope(shapes), shapes))
    ):
        return own, message("frame_of_raster", "the raster's own")
    return landsat_frame_of(shapes, crs), message(
        "frame_of_landsat", "Landsat's in the units' UTM zone"
    )


def _keeps_areas(frame: PixelFrame, region: Geometries, crs: CRS) -> bool:
    try:
        frame.check_area_scale(reproject(region, crs, frame.crs))
    except InputError:
        return False
    return True
