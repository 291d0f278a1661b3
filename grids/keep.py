"""Existing plots that hold their cells."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core.crs import metres_per_unit
from ..core.errors import InputError, counted, listing
from ..core.log import Log, source_of
from .grid import PLOT_COLUMNS, Grid
from .lattice import cell_ids
from .tables import point_table, stacked, table_xy

_SAME_PLACE_M = 0.01


def with_kept(grid: Grid, plots: gpd.GeoDataFrame, log: Log) -> Grid:
    """The grid with these plots kept as well as those that it keeps already."""
    source = source_of(plots)
    xy = table_xy(plots, grid.crs, log)
    columns = plots.drop(columns=[plots.geometry.name, *PLOT_COLUMNS], errors="ignore")
    kept = point_table(pd.DataFrame(columns).reset_index(drop=True), xy, grid.crs)
    if "panel" in kept and (highest := kept["panel"].fillna(1).max()) > grid.panels:
        raise InputError(
            f"{source} has panels up to {highest:g}, and the grid has {grid.panels}. "
            f"Pass --panels {highest:g} or more."
        )
    if grid.kept is not None:
        known = kept["plot_id"].isin(grid.kept["plot_id"])
        _refuse_moves(kept[known], grid.kept, grid, source)
        kept = stacked(grid.kept, kept[~known])
    return replace(grid, kept=kept)


def _refuse_moves(given: gpd.GeoDataFrame, held: gpd.GeoDataFrame, grid: Grid, source: str) -> None:
    before = held.set_index("plot_id").loc[given["plot_id"]]
    shift = np.hypot(*(table_xy(given, grid.crs) - table_xy(before, grid.crs)).T)
    if (moved := shift * metres_per_unit(grid.crs) > _SAME_PLACE_M).any():
        raise InputError(
            f"{source} moves {counted(int(moved.sum()), 'plot')} that the earlier grid keeps "
            f"({listing(given['plot_id'][moved], 5)}). Leave them out of --keep, or start a new "
            "grid without --like."
        )


def report_kept(grid: Grid, log: Log) -> None:
    """Count the kept plots, and list those that an analyst should look at."""
    assert grid.kept is not None
    ids, (q, r, number, xy) = grid.kept["plot_id"].to_numpy(), grid.kept_points
    cells, inside = pd.Index(cell_ids(q, r)), grid.region.holds(xy)
    log.note(f"Kept {counted(int(inside.sum()), 'existing plot')}; only empty cells drew.")
    if not inside.all():
        detail = "outside the boundary: it holds its cell, but is in kept_plots and not in plots"
        log.check("kept_outside", detail, plot_id=ids[~inside])
        say = log.note if inside.any() else log.warn
        say(f"Left out {counted(int((~inside).sum()), 'existing plot')} outside the boundary.")
    if (shared := pd.Index(grid.kept_points.ids()[0]).duplicated(keep=False) & inside).any():
        log.check("shared_cell", "shares the cell " + cells[shared], plot_id=ids[shared])
        log.warn(
            f"{counted(int(shared.sum()), 'kept plot')} share a cell with another, so the sample "
            "is denser there than ha_per_plot says. They are listed in checks."
        )
    if "panel" in grid.kept:
        panels = grid.kept["panel"].astype(float).to_numpy()
        if differing := int((np.isfinite(panels) & (panels != grid.panels_of(q, r, number))).sum()):
            log.note(f"{counted(differing, 'kept plot')} stay in a panel other than their cell's.")
