"""The inputs and options of `correct`, as one value."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from ...core.arrays import Floats
from ...core.design import PlotDesign
from ...core.north import Compass
from ...core.polygons import DEFAULT_SNAP_M

MAX_PAIRS = 100_000_000


@dataclass(frozen=True)
class CorrectionRequest:
    """The inputs and options of `correct`. Tables have our column names and metric units."""

    plots: pd.DataFrame
    trees: pd.DataFrame
    design: PlotDesign | None
    """The design of each plot whose `design` column names none."""
    designs: Mapping[str, PlotDesign] = field(default_factory=dict)
    """The design that each value of that column stands for."""
    scales: Floats | None = None
    """By (plot, 2): each plot's width and length over its design's. A circle's two are equal."""
    tract: gpd.GeoDataFrame | None = None
    tract_field: str | None = None
    method: str | None = None
    north: str | None = None
    layout_north: str | None = None
    compass: Compass = field(default_factory=Compass)
    layout_compass: Compass | None = None
    """For a magnetic layout that was set out at another date than the trees were measured."""
    visits: pd.DataFrame | None = None
    empty_plots: str | None = None
    trust_tally: bool = False
    accuracy_m: float = 1.0
    buffer_m: float | None = None
    """How far beyond the tract sample points were drawn, if that is known."""
    snap_m: float = DEFAULT_SNAP_M
    max_pairs: int = MAX_PAIRS
    stratified: bool = False
    """Whether the plots already have units and strata, with weights."""

    @property
    def is_stem_map(self) -> bool:
        """Whether the trees belong to no plot, so that each plot's must be found."""
        return "plot_id" not in self.trees
