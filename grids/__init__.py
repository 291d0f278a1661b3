"""Hexagon lattices, panels and tiers; pixel frames, PSUs and plot layouts."""

from .disclosure.offset_plots import DEFAULT_OFFSET_M, public_plots, warn_of_weak_offsets
from .disclosure.secret_columns import Secrets, looks_like_position, names_a_secret
from .lattice.grid import PLOT_COLUMNS, Grid
from .lattice.hexagons import Lattice, cell_area_m2, spacing_for
from .lattice.options import MAX_CELLS, GridRequest
from .lattice.plot_selection import in_a_unit, in_panels, in_tier, in_year
from .lattice.random_points import draw_plots
from .lattice.region import Region
from .lattice.schedule import ScheduleForm
from .lattice.step import lay_grid
from .lattice.tiers import tier_spacing_m
from .layout import PlotLayout, check_fit
from .point_tables import point_table, position_columns, stacked, table_xy, utm_positions, with_gaps
from .psus.pixel_frame import (
    LANDSAT_PIXEL_M,
    PixelFrame,
    landsat_frame,
    landsat_frame_of,
    raster_frame,
)
from .psus.step import at_drawn_points, place_plots, psu_table, snap
from .settings import GridSettings, PsuSettings

__all__ = [
    "DEFAULT_OFFSET_M",
    "LANDSAT_PIXEL_M",
    "MAX_CELLS",
    "PLOT_COLUMNS",
    "Grid",
    "GridRequest",
    "GridSettings",
    "Lattice",
    "PixelFrame",
    "PlotLayout",
    "PsuSettings",
    "Region",
    "ScheduleForm",
    "Secrets",
    "at_drawn_points",
    "cell_area_m2",
    "check_fit",
    "draw_plots",
    "in_a_unit",
    "in_panels",
    "in_tier",
    "in_year",
    "landsat_frame",
    "landsat_frame_of",
    "lay_grid",
    "looks_like_position",
    "names_a_secret",
    "place_plots",
    "point_table",
    "position_columns",
    "psu_table",
    "public_plots",
    "raster_frame",
    "snap",
    "spacing_for",
    "stacked",
    "table_xy",
    "tier_spacing_m",
    "utm_positions",
    "warn_of_weak_offsets",
    "with_gaps",
]
