"""A map of where a plot lies among its neighbours and the boundary, as SVG, with true north up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from markupsafe import Markup

from ...core.arrays import XY, Floats, Ints
from ...core.crs import WGS84, crs_of, reproject
from ...core.ground import GEOD, ground_axes
from ...core.messages import message
from ...grids import table_xy
from . import svg

_NEIGHBOURS = 8
_FRAMED = 3
"""The map reaches far enough to show this many neighbours."""
_LEAST_REACH_M = 100.0
_LONE_REACH_M = 1000.0
_INSIDE = svg.HALF - 45
"""Neighbours lie within this many units of the centre, clear of the scale and the arrow."""


class Approach(NamedTuple):
    """The straight way from the nearest plot, which is given by its position among the plots."""

    start: int
    true_azimuth: float
    distance_m: float


class Locator(NamedTuple):
    """One plot's map, and the way to it if there is another plot."""

    svg: Markup
    approach: Approach | None


@dataclass(frozen=True, eq=False)
class LocatorMaps:
    """The maps of plots in a plane. Only these plots are shown, so a crew learns of no others."""

    plots: gpd.GeoDataFrame
    boundary: gpd.GeoDataFrame | None
    us_units: bool

    def each(self, order: Ints) -> Iterator[Locator]:
        """The maps of the plots at these positions."""
        from scipy.spatial import KDTree

        crs, names = crs_of(self.plots), self.plots["plot_id"].tolist()
        xy, lonlat = table_xy(self.plots, crs), table_xy(self.plots, WGS84)
        # Each plot's matrix takes rows of steps on the plane to metres east and north.
        to_ground = np.linalg.inv(ground_axes(xy, crs)).swapaxes(1, 2)
        count = min(_NEIGHBOURS + 1, len(xy))
        near = np.reshape(KDTree(xy).query(xy, count)[1], (len(xy), count))
        polygons = shapely.STRtree(self._polygons())
        for i in order:
            others = near[i][near[i] != i]
            steps = (xy[others] - xy[i]) @ to_ground[i]
            order = np.argsort(np.hypot(*steps.T), kind="stable")
            others, steps = others[order], steps[order]
            reach_m = np.abs(steps[:_FRAMED]).max() if len(others) else _LONE_REACH_M
            scale = _INSIDE / max(reach_m, _LEAST_REACH_M)
            parts = _land(polygons, xy[i], to_ground[i] * scale)
            approach = None
            if len(others):
                azimuth, _, metres = GEOD.inv(*lonlat[others[0]], *lonlat[i])
                approach = Approach(int(others[0]), azimuth % 360, metres)
                parts.append(svg.path(np.array([steps[0] * scale, (0, 0)]), "psu", closed=False))
            for other, at in zip(others, steps * scale, strict=True):
                if np.abs(at).max() <= _INSIDE + 1:
                    label = at + np.array([0, 17 if at[1] > 0 else -17])
                    parts += [svg.circle(at, 4, "start"), svg.text(label, names[other], "name")]
            yield Locator(self._framed(parts, scale), approach)

    def _polygons(self) -> np.ndarray:
        if self.boundary is None:
            return np.empty(0, object)
        shapes = reproject(self.boundary.geometry, crs_of(self.boundary), crs_of(self.plots))
        parts = shapely.get_parts(shapes)
        parts = parts[shapely.get_dimensions(parts) == 2]
        shapely.prepare(parts)
        return parts

    def _framed(self, parts: list[str], scale: float) -> Markup:
        centre = np.zeros(2)
        parts += [svg.circle(centre, 11, "arrow"), svg.circle(centre, 5, "start")]
        parts += svg.north_arrow(np.array([svg.HALF - 110.0, 22 - svg.HALF]), "true", 0, "large")
        parts += svg.scale_bar(scale, self.us_units, "large", rise=12)
        return svg.picture(parts, message("sheet_map", "Where the plot lies"), "map")


def _land(polygons: shapely.STRtree, centre: XY, to_map: Floats) -> list[str]:
    """The boundary's polygons, cut a little beyond the map's frame so that the cuts do not show."""
    reach = 1.05 * svg.HALF * np.abs(np.linalg.inv(to_map)).sum(axis=0).max()
    west, south, east, north = *(centre - reach), *(centre + reach)
    window = shapely.box(west, south, east, north)
    near = polygons.geometries[polygons.query(window)]
    if shapely.contains(near, window).any():
        corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
        return [svg.path(corners * (svg.HALF + 5), "land")]
    cut = shapely.clip_by_rect(near[shapely.intersects(near, window)], west, south, east, north)
    drawn = shapely.transform(cut, lambda xy: (xy - centre) @ to_map)
    pieces = shapely.get_parts(shapely.simplify(drawn, 0.5, preserve_topology=False))
    return [
        svg.area([shapely.get_coordinates(ring) for ring in shapely.get_rings(piece)], "land")
        for piece in pieces[~shapely.is_empty(pieces)]
    ]
