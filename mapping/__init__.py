"""Predict a value at every place with its standard error, and add plots where that is highest.

These are levels 3 and 4 of Schreuder et al. 2003 (RMRS-GTR-107). `variogram`, `kriging` and
`validation` hold the statistics. `ground` says which pixels are mapped, `covariates` reads rasters
there, and `windows` predicts them. `step` runs the whole of `map`, and `infill` chooses new plots.
"""

from .infill import choose_infill
from .kriging import Sample, fit_kriging
from .mapped_area import MAX_PIXELS, Ground, choose_frame
from .overview import Overview
from .plot_values import ValueRequest, column_values, design_totals, inventory_values, is_infill
from .settings import InfillSettings, MapSettings
from .step import MapRequest, map_values
from .validation import four_digits
from .variogram import Variogram, empirical_variogram, fit_variogram

__all__ = [
    "MAX_PIXELS",
    "Ground",
    "InfillSettings",
    "MapRequest",
    "MapSettings",
    "Overview",
    "Sample",
    "ValueRequest",
    "Variogram",
    "choose_frame",
    "choose_infill",
    "column_values",
    "design_totals",
    "empirical_variogram",
    "fit_kriging",
    "fit_variogram",
    "four_digits",
    "inventory_values",
    "is_infill",
    "map_values",
]
