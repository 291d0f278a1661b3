"""Hexagon lattices, panels and tiers; pixel frames, PSUs and plot layouts."""

from .choice import in_a_unit, in_panels, in_tier, in_year
from .frame import LANDSAT_PIXEL_M, PixelFrame, landsat_frame, landsat_frame_of, raster_frame
from .grid import PLOT_COLUMNS, Grid
from .lattice import Lattice, spacing_for
from .layout import PlotLayout, check_fit, has_random_angles, tally_outline
from .leaks import Secrets, looks_like_position, names_a_secret
from .points import draw_plots
from .psus import at_drawn_points, place_plots, psu_table, snap
from .public import DEFAULT_OFFSET_M, public_plots
from .region import Region
from .request import MAX_CELLS, GridRequest
from .schedule import ScheduleForm
from .settings import GridSettings, PsuSettings
from .step import lay_grid
from .tables import point_table, stacked, table_xy, utm_positions, with_gaps
from .tiers import tier_spacing_m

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
    "check_fit",
    "draw_plots",
    "has_random_angles",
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
    "psu_table",
    "public_plots",
    "raster_frame",
    "snap",
    "spacing_for",
    "stacked",
    "table_xy",
    "tally_outline",
    "tier_spacing_m",
    "utm_positions",
    "with_gaps",
]
