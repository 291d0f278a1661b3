"""Stratified samples of an exact size, for a cruise or for a map's accuracy assessment.

`strata` holds the land of each stand or map class, `allocation` shares the plots out among them,
and `patterns` places each one's plots so that every place in it has the same chance.
"""

from .patterns import PatternName
from .settings import DrawSettings
from .step import DrawRequest, draw_sample
from .strata import polygon_strata, raster_strata

__all__ = [
    "DrawRequest",
    "DrawSettings",
    "PatternName",
    "draw_sample",
    "polygon_strata",
    "raster_strata",
]
