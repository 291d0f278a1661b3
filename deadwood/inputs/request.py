"""The inputs and options of `deadwood tally`, as one value."""

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from ...core.design import PlotDesign
from ...core.north import Compass
from ...core.polygons import DEFAULT_SNAP_M
from ..methods.protocol import Protocol


@dataclass(frozen=True, eq=False)
class DeadwoodRequest:
    """The inputs and options of `deadwood tally`. Tables have our column names and metric units.

    Logs with a geometry are mapped: each is a line from butt to tip.
    """

    plots: pd.DataFrame
    logs: pd.DataFrame
    protocol: Protocol
    design: PlotDesign | None = None
    """The design whose transects are the lines."""
    fuel_classes: pd.DataFrame | None = None
    slope: float | str | None = None
    """The ground's slope in degrees, or the column of the plots that holds it."""
    tract: gpd.GeoDataFrame | None = None
    tract_field: str | None = None
    edge: str | None = None
    north: str = "true"
    layout_north: str | None = None
    compass: Compass = field(default_factory=Compass)
    layout_compass: Compass | None = None
    """For a magnetic layout that was set out at another date than the logs were measured."""
    visits: pd.DataFrame | None = None
    empty_plots: str | None = None
    trust_tally: bool = False
    by: str | None = None
    seed: str | None = None
    snap_m: float = DEFAULT_SNAP_M
    stratified: bool = False
    """Whether the plots already have units and strata, with weights."""

    @property
    def is_mapped(self) -> bool:
        """Whether the logs lie on a map, so that those which each plot tallies must be found."""
        return isinstance(self.logs, gpd.GeoDataFrame)
