"""The tract and its edge, the working plane, and boundaries surveyed in the field."""

from .edge import Edge, cross, dot, length
from .field_survey import BoundarySurvey, map_boundary
from .settings import TractSettings
from .tract import ON_EDGE_M, Tract
from .widening import widen
from .working_plane import as_points, conformal_plane, points_xy, scale_and_north, shapes_in_plane

__all__ = [
    "ON_EDGE_M",
    "BoundarySurvey",
    "Edge",
    "Tract",
    "TractSettings",
    "as_points",
    "conformal_plane",
    "cross",
    "dot",
    "length",
    "map_boundary",
    "points_xy",
    "scale_and_north",
    "shapes_in_plane",
    "widen",
]
