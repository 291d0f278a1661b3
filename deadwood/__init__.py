"""Downed wood: line intersect, perpendicular distance and relascope sampling.

`step.py` leads the logs through `inputs/`, `methods/expansion_factors.py` and
`apply_correction.py`. `planning/` holds what is needed before the fieldwork.
"""

from .inputs.fuel_classes import fuel_classes, jalisco_classes
from .inputs.log_map import in_plane, needs_seed, usable_mapped
from .inputs.request import DeadwoodRequest
from .methods.edge_corrections import EdgeName, choose_edge
from .methods.inclusion_zones import amounts_in_tract
from .methods.log_selection import zone_half_extent
from .methods.protocol import (
    LOG_VALUES,
    DivisorName,
    GaugeName,
    LogMethodName,
    Protocol,
    parse_protocol,
)
from .methods.slope_factors import factor_table
from .methods.taper import MappedLogs
from .methods.values_at_points import values_at
from .planning.efficiency import compare_methods, summarise_points
from .planning.limiting_distances import chart_instructions, chart_sizes, limiting_distances
from .settings import DeadwoodSettings
from .step import LOG_COLUMNS, tally_logs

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
