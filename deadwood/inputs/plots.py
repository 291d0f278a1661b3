"""The plots and tracts of a tally, in a plane whose metres are the ground's."""

from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...boundary import Stands, Tract, north_at_plots, polygon_stands, sample_points
from ...core.arrays import XY, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, source_of
from ...core.rows import grouped
from .request import DeadwoodRequest

_SCALE_SPREAD = 0.002


@dataclass(frozen=True, eq=False)
class LogPlots:
    """The plots and their stands. Coordinates are the plane's over `scale`, so in ground metres."""

    ids: pd.Index
    plane: CRS
    scale: float
    xy: XY
    turn: Floats
    """The plane's azimuth of the north that the crew used."""
    stands: Stands

    @classmethod
    def of(cls, request: DeadwoodRequest, log: Log) -> "LogPlots":
        """Put each plot in the working plane and in its stand, by the rules of `correct`."""
        plots = request.plots.drop_duplicates("plot_id", keep="last")
        if not isinstance(plots, gpd.GeoDataFrame) or plots.geometry.isna().any():
            raise InputError(
                f"{source_of(plots)}: every plot needs a position, to place it in the tract or "
                "among mapped logs. Give it lon and lat, or x and y."
            )
        points = sample_points(plots, Log(operations=log.operations))
        turn = points.true_north + north_at_plots(request.north, request.compass, plots)
        stands = Stands.without_edge(len(plots))
        if request.tract is not None:
            stands = polygon_stands(
                request.tract, request.tract_field, plots, points, request.snap_m, log
            )
        if np.ptp(points.scale) > _SCALE_SPREAD:
            log.warn(
                "plots_far_apart",
                "The plots lie so far apart that one map stretches lengths by up to "
                "{stretch:.1%}. Compile each region alone to avoid that.",
                stretch=np.ptp(points.scale),
            )
        scale = float(points.scale.mean())
        log_plots = cls(pd.Index(points.ids), points.plane, scale, points.xy / scale, turn, stands)
        log_plots._report_outside(log)
        return log_plots

    @property
    def outside(self) -> pd.Index:
        """The ids of the plots that are in no tract."""
        return self.ids[~self.stands.inside]

    def site_of(self, table: pd.DataFrame) -> Ints:
        """For each row, the place of its plot in `ids`."""
        return self.ids.get_indexer(pd.Index(table["plot_id"]))

    def tracts(self, site: Ints) -> Iterator[tuple[Tract, Ints]]:
        """Each tract, with the rows whose plots are in it."""
        for index, at in grouped(self.stands.index[site]):
            shape = self.stands.stands[index].tract.shape
            yield Tract(shapely.transform(shape, lambda xy: xy / self.scale)), at

    def as_units(self, plots: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each tract as a unit of one stratum: the labelled plots, and the weights."""
        index = np.where(self.stands.inside, self.stands.index, -1)
        labels = self.stands.labels(index[self.site_of(plots)])
        return plots.assign(**labels), self.stands.weights(index)

    def _report_outside(self, log: Log) -> None:
        ids, away_m = self.outside, self.stands.edge_m[~self.stands.inside]
        if len(ids) == len(self.ids):
            raise InputError(
                f"No plot is in the tract, and the nearest is {away_m.min():,.1f} m from it. "
                "Check both files and their CRSs."
            )
        if len(ids):
            log.warn(
                "log_plots_outside_tract",
                "{plots} outside the tract, not sampled: {ids}.",
                plots=counted(len(ids), "plot"),
                ids=listing(ids),
            )
            self.stands.list_outside(pd.Series(self.ids), ~self.stands.inside, log)
