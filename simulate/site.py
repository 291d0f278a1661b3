"""A tract in the plane that `correct` would work in, and how a design lies on it."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ..boundary import Tract, conformal_plane, scale_and_azimuth, shapes_in_plane
from ..core.arrays import XY, Floats
from ..core.crs import crs_of, is_local
from ..core.ground import ground_area_ha
from ..core.layout import LayoutAxes
from ..core.log import Log
from ..core.north import Compass
from ..core.polygons import dissolve


@dataclass(frozen=True, eq=False)
class TractLayout:
    """A tract in the working plane, with the scale and north of a layout anywhere on it.

    One metre to the layout's right is a vector of the plane, held as a complex number. It changes
    so slowly that `facing` gives it as its value at `origin`, and its rates to the east and north.
    """

    shape: shapely.Geometry
    plane: CRS
    area_ha: float
    origin: XY
    facing: tuple[complex, complex, complex] = (1, 0, 0)

    @classmethod
    def of(
        cls, layer: gpd.GeoDataFrame, north: str, compass: Compass, snap_m: float, log: Log
    ) -> "TractLayout":
        """All of a layer's polygons, dissolved, with layouts that face `north`."""
        crs = crs_of(layer)
        plane = conformal_plane(shapely.get_coordinates(layer.geometry.to_numpy()), crs)
        shape = dissolve(shapes_in_plane(layer.geometry.array, crs, plane, log), snap_m, log)
        low, high = np.reshape(shapely.bounds(shape), (2, 2))
        origin, offsets = (low + high) / 2, np.mgrid[-1:2, -1:2].reshape(2, -1).T * (high - low) / 2
        compass = replace(compass, grid_crs=compass.grid_crs or crs)
        scale, azimuth = scale_and_azimuth(origin + offsets, plane, north, compass)
        facing = scale * np.exp(-1j * np.radians(azimuth))
        terms = (facing[0], 0, 0)
        if not is_local(plane):
            terms = np.linalg.lstsq(np.column_stack([np.ones(9), offsets]), facing)[0]
        area_ha = float(ground_area_ha(shape, plane)[0])
        return cls(shape, plane, area_ha, origin, (terms[0], terms[1], terms[2]))

    def tract(self) -> Tract:
        """A tract of the caller's own, since threads cannot share a prepared polygon."""
        return Tract(self.shape)

    @property
    def mean_scale(self) -> float:
        """The plane's length of a ground metre, in the middle of the tract."""
        return float(abs(self.facing[0]))

    def scale(self, xy: XY) -> Floats:
        """The plane's length of a ground metre at each point."""
        return np.broadcast_to(np.abs(self._facing(xy)), len(xy))

    def steps(self, xy: XY, design_xy: XY) -> XY:
        """A design's steps as they lie at each point: (point, step, 2), or (step, 2) if alike."""
        facing = self._facing(xy)
        east, north = np.real(facing), np.imag(facing)
        axes = LayoutAxes(np.stack([east, north], axis=-1), np.stack([-north, east], axis=-1))
        return axes.steps(design_xy)

    def _facing(self, xy: XY) -> Floats:
        middle, east, north = self.facing
        if east == north == 0:
            return np.asarray(middle)
        return middle + (xy[:, 0] - self.origin[0]) * east + (xy[:, 1] - self.origin[1]) * north
