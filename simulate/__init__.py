"""Designs tried on a known truth: sampling surfaces, repeated sampling and the jigsaw."""

from .cruise import Cruise, Stems
from .jigsaw.censuses import Censuses
from .jigsaw.moments import Jigsaw, Panel, change_table, years_table
from .jigsaw.tables import (
    counts_table,
    estimates_table,
    inclusion_table,
    is_concentric,
    pieces_table,
    sets_table,
)
from .repeated_sampling.draws import Experiment, repeat_sampling
from .repeated_sampling.populations import MapTruth, StandTruth, StrataMapper
from .site import TractLayout
from .stem_maps import USUAL_VALUES, chosen_methods, even_stand, population
from .surfaces.bands import LogSurface
from .surfaces.point_grid import MAX_SURFACE_CELLS
from .surfaces.surface import Surface, SurfaceResolution, even_surface, log_surface, stem_surface
from .synthetic_stands import StandName, make_stand

__all__ = [
    "MAX_SURFACE_CELLS",
    "USUAL_VALUES",
    "Censuses",
    "Cruise",
    "Experiment",
    "Jigsaw",
    "LogSurface",
    "MapTruth",
    "Panel",
    "StandName",
    "StandTruth",
    "Stems",
    "StrataMapper",
    "Surface",
    "SurfaceResolution",
    "TractLayout",
    "change_table",
    "chosen_methods",
    "counts_table",
    "estimates_table",
    "even_stand",
    "even_surface",
    "inclusion_table",
    "is_concentric",
    "log_surface",
    "make_stand",
    "pieces_table",
    "population",
    "repeat_sampling",
    "sets_table",
    "stem_surface",
    "years_table",
]
