"""Designs tried on a known truth: sampling surfaces, repeated sampling and the jigsaw."""

from .cruise import Cruise, Stems
from .jigsaw.censuses import Censuses
from .jigsaw.moments import Jigsaw, Panel
from .jigsaw.tables import jigsaw_tables
from .repeated_sampling.draws import Experiment, repeat_sampling
from .repeated_sampling.populations import MapTruth, StandTruth, map_psus
from .site import TractLayout
from .stem_maps import USUAL_VALUES, chosen_methods, even_stand, population
from .surfaces.bands import LogSurface
from .surfaces.point_grid import MAX_SURFACE_CELLS
from .surfaces.surface import Surface, SurfaceResolution, log_surface, stand_surface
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
    "Surface",
    "SurfaceResolution",
    "TractLayout",
    "chosen_methods",
    "even_stand",
    "jigsaw_tables",
    "log_surface",
    "make_stand",
    "map_psus",
    "population",
    "repeat_sampling",
    "stand_surface",
]
