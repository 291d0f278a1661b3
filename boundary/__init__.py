"""The tract, its stands and open edges, the working plane, and boundaries surveyed on foot."""

from ..core.points import points_xy
from .edge import Edge, cross, dot, length
from .field_survey import BoundarySurvey, map_boundary
from .open_edges import open_stands, shortfall_m, side_of
from .settings import TractSettings
from .stands import STRATUM, WHOLE, Stand, Stands, dissolved_stands, polygon_stands
from .tract import ON_EDGE_M, Tract
from .widening import widen
from .working_plane import (
    SamplePoints,
    as_points,
    conformal_plane,
    north_at_plots,
    sample_points,
    scale_and_azimuth,
    shapes_in_plane,
)

__all__ = [
    "ON_EDGE_M",
    "STRATUM",
    "WHOLE",
    "BoundarySurvey",
    "Edge",
    "SamplePoints",
    "Stand",
    "Stands",
    "Tract",
    "TractSettings",
    "as_points",
    "conformal_plane",
    "cross",
    "dissolved_stands",
    "dot",
    "length",
    "map_boundary",
    "north_at_plots",
    "open_stands",
    "points_xy",
    "polygon_stands",
    "sample_points",
    "scale_and_azimuth",
    "shapes_in_plane",
    "shortfall_m",
    "side_of",
    "widen",
]
