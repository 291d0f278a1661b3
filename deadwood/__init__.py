"""Downed wood: line intersect, perpendicular distance and relascope sampling."""

from .chart import chart_instructions, chart_sizes, limiting_distances
from .edges import EdgeName, choose_edge
from .efficiency import compare_methods, summarise_points
from .fuels import fuel_classes, jalisco_classes
from .log_map import in_plane, needs_seed, usable_mapped
from .mapped import zone_half_extent
from .points import values_at
from .protocol import LOG_VALUES, DivisorName, GaugeName, LogMethodName, Protocol, parse_protocol
from .request import DeadwoodRequest
from .settings import DeadwoodSettings
from .slope import factor_table
from .tally import LOG_COLUMNS, tally_logs
from .taper import MappedLogs
from .zones import amounts_in_tract

__all__ = [
    "LOG_COLUMNS",
    "LOG_VALUES",
    "DeadwoodRequest",
    "DeadwoodSettings",
    "DivisorName",
    "EdgeName",
    "GaugeName",
    "LogMethodName",
    "MappedLogs",
    "Protocol",
    "amounts_in_tract",
    "chart_instructions",
    "chart_sizes",
    "choose_edge",
    "compare_methods",
    "factor_table",
    "fuel_classes",
    "in_plane",
    "jalisco_classes",
    "limiting_distances",
    "needs_seed",
    "parse_protocol",
    "summarise_points",
    "tally_logs",
    "usable_mapped",
    "values_at",
    "zone_half_extent",
]
