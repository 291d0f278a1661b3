"""A plot design laid out on the ground: subplots, tally areas, transects and stations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ..core.arrays import XY, Floats
from ..core.design import PlotDesign, polar_to_xy
from ..core.errors import InputError
from ..core.ground import ground_axes
from ..core.layout import LayoutAxes
from ..core.log import Log
from ..core.north import Compass
from ..core.seeds import Stream
from .ids import id_counters
from .point_tables import point_table, position_columns
from .psus.pixel_frame import PixelFrame


def check_fit(design: PlotDesign, frame: PixelFrame, log: Log) -> None:
    """Warn if subplots stand outside their PSU, whose pixels give the plot its stratum."""
    size_m = min(frame.pixel_size_m) * frame.psu_pixels
    if (reach_m := np.abs(design.subplot_xy).max()) > 0.51 * size_m:
        log.warn(
            "subplots_outside_psu",
            "The subplots of {design} stand up to {reach_m:.1f} m from the centre, outside a "
            "PSU of {size_m:g} m. A frame of 30 m pixels has PSUs of 90 m.",
            design=design.name,
            reach_m=reach_m,
            size_m=size_m,
        )


@dataclass(frozen=True, eq=False)
class PlotLayout:
    """A design at each of `xy`, in a plane `crs`, with its azimuths counted from `north`."""

    design: PlotDesign
    plot_ids: pd.Series
    xy: XY
    crs: CRS
    north: str
    compass: Compass
    seed: str | None = None

    @cached_property
    def north_deg(self) -> Floats:
        """The true azimuth of the layout's north at each plot."""
        return self.compass.offset(self.north, self.xy, self.crs)

    @cached_property
    def transect_azimuths(self) -> Floats:
        """From the layout's north, by plot, subplot and transect. Random ones are whole degrees,
        as a compass shows them, and depend only on the seed and the plot's id."""
        lines, subplots = self.design.transects, len(self.design.subplots)
        fixed = np.array([math.nan if line.azimuth is None else line.azimuth for line in lines])
        if not self.design.has_random_angles:
            return np.broadcast_to(fixed, (len(self.xy), subplots, len(lines)))
        if self.seed is None:
            raise InputError(
                f"The design {self.design.name} has transects at random angles, and these plots "
                "have no seed. Run `psu` on them first, or pass --seed."
            )
        plot = id_counters(self.plot_ids)[:, None, None]
        subplot, line = np.ogrid[:subplots, : len(lines)]
        drawn = Stream(self.seed, "transects").below(360, plot, subplot, line)
        return np.where(np.isnan(fixed), drawn, fixed)

    @cached_property
    def _axes(self) -> LayoutAxes:
        return LayoutAxes.facing(self.north_deg).on_map(ground_axes(self.xy, self.crs))

    def place(self, steps: XY) -> XY:
        """Map points from steps in the layout's metres, whose first axis is the plots', or 1."""
        count = math.prod(steps.shape[1:-1])
        moved = self._axes.steps(steps.reshape(len(steps), count, 2)) + self.xy[:, None]
        return moved.reshape(len(self.xy), *steps.shape[1:])

    def steps_to(self, xy: XY) -> XY:
        """The inverse of `place`, for the same number of map points at each plot."""
        return self._axes.design_xy(xy - self.xy[:, None])

    def subplots(self) -> gpd.GeoDataFrame:
        """The centre of each subplot."""
        xy = self.place(self.design.subplot_xy[None]).reshape(-1, 2)
        columns = self._rows(subplot=np.arange(len(self.design.subplots)) + 1)
        return point_table({**columns, **position_columns(xy, self.crs)}, xy, self.crs)

    def tally_areas(self) -> gpd.GeoDataFrame:
        """Each circle and rectangle. An angle gauge has no fixed area, and so no row."""
        pieces = []
        for tally in (tally for tally in self.design.tallies if tally.radius_m is not None):
            centres = self.design.tally_xy(tally)
            subplot, number = np.indices(centres.shape[:2]).reshape(2, -1) + 1
            centres = centres.reshape(1, -1, 2)
            outlines = np.array([tally.outline(at - 1) for at in subplot])
            rings = self.place(centres[:, :, None] + outlines)
            columns = self._rows(subplot=subplot, number=number)
            columns |= {"name": tally.name, "area_m2": math.pi * (tally.radius_m or 0) ** 2}
            columns |= position_columns(self.place(centres).reshape(-1, 2), self.crs)
            shapes = shapely.polygons(rings.reshape(-1, *rings.shape[2:]))
            pieces.append(gpd.GeoDataFrame(columns, geometry=shapes, crs=self.crs))
        return pd.concat(pieces, ignore_index=True)

    def transects(self) -> gpd.GeoDataFrame:
        """Each transect, from its start through the subplot's centre to its end."""
        azimuths = self.transect_azimuths
        lengths = np.array([line.length_m for line in self.design.transects])
        halves = polar_to_xy(azimuths, lengths / 2)
        steps = self.design.subplot_xy[:, None, None] + np.stack([-halves, halves], axis=-2)
        subplot, line = np.indices(azimuths.shape[1:]).reshape(2, -1)
        columns = self._rows(subplot=subplot + 1, transect=line + 1, length_m=lengths[line])
        true = (azimuths + self.north_deg[:, None, None]) % 360
        columns |= {"azimuth": azimuths.ravel(), "north": self.north, "true_azimuth": true.ravel()}
        shapes = shapely.linestrings(self.place(steps).reshape(-1, 2, 2))
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.crs)

    def stations(self) -> gpd.GeoDataFrame:
        """Each named point, such as where soil is sampled."""
        stations = self.design.stations
        xy = self.place(polar_to_xy(*np.transpose([s.at for s in stations]))[None]).reshape(-1, 2)
        columns = self._rows(name=np.array([station.name for station in stations]))
        return point_table({**columns, **position_columns(xy, self.crs)}, xy, self.crs)

    def parts(self) -> dict[str, Any]:
        """Beyond the subplots: a function for each table that this design has."""
        wanted = {
            "tally_areas": any(tally.radius_m for tally in self.design.tallies),
            "transects": self.design.transects,
            "stations": self.design.stations,
        }
        return {name: getattr(self, name) for name, has in wanted.items() if has}

    def _rows(self, **within: np.ndarray) -> dict[str, Any]:
        """Columns that repeat the given values for every plot."""
        count = len(next(iter(within.values())))
        tiled = {name: np.tile(values, len(self.xy)) for name, values in within.items()}
        return {"plot_id": self.plot_ids.array.repeat(count), **tiled}
