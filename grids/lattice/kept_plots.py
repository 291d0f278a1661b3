"""Existing plots (`--keep`), each of which takes the place of its cell's random plot."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.crs import metres_per_unit
from ...core.errors import InputError, counted, listing
from ...core.log import Log, source_of
from ...core.messages import message
from ..point_tables import point_table, stacked, table_xy
from .grid import PLOT_COLUMNS, Grid
from .hexagons import cell_ids

_SAME_PLACE_M = 0.01
_MANY_GAPS = 0.05
"""Gaps among the kept plots, as a share of all plots, that would bias a total noticeably."""
_DIRECTIONS = ((1, 0), (0, 1), (1, -1))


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


def _report_gaps(grid: Grid, plots: pd.DataFrame, log: Log) -> None:
    """Warn if new plots fill many gaps between kept ones, as when only forest plots are kept."""
    q, r, _, _ = grid.kept_points
    held = pd.Index(cell_ids(q, r))
    if (drawn := plots["cell_id"][~plots["cell_id"].isin(held)]).empty:
        return
    between = [
        pd.Index(cell_ids(q + dq, r + dr)).intersection(pd.Index(cell_ids(q - dq, r - dr)))
        for dq, dr in _DIRECTIONS
    ]
    gaps = int(drawn.isin(np.concatenate(between)).sum())
    rule = message(
        "keep_every_plot",
        "--keep must hold every plot of the old sample, nonforest and unvisited ones too. If it "
        "holds only forest plots, their cells stay forest while the rest draw again, and forest "
        "is overestimated.",
    )
    if gaps > 1 and gaps >= _MANY_GAPS * len(plots):
        log.warn(
            "gaps_between_kept_plots",
            "{new_plots} fill gaps between kept ones. {rule}",
            new_plots=counted(gaps, "new plot"),
            rule=rule,
        )
    else:
        log.note(rule)


def report_kept(grid: Grid, plots: pd.DataFrame, log: Log) -> None:
    """Note how many plots were kept, and list in `checks` those that need a look."""
    assert grid.kept is not None
    ids, (q, r, number, xy) = grid.kept["plot_id"].to_numpy(), grid.kept_points
    cells, inside = pd.Index(cell_ids(q, r)), grid.region.holds(xy)
    log.note(
        "plots_kept",
        "Kept {existing_plots}; only empty cells drew.",
        existing_plots=counted(int(inside.sum()), "existing plot"),
    )
    _report_gaps(grid, plots, log)
    if not inside.all():
        detail = message(
            "kept_plot_outside",
            "outside the boundary: it holds its cell, but is in kept_plots and not in plots",
        )
        log.check("kept_outside", detail, plot_id=ids[~inside])
        say = log.note if inside.any() else log.warn
        say(
            message(
                "kept_plots_left_out",
                "Left out {existing_plots} outside the boundary.",
                existing_plots=counted(int((~inside).sum()), "existing plot"),
            )
        )
    if (shared := pd.Index(grid.kept_points.ids()[0]).duplicated(keep=False) & inside).any():
        details = [
            message("shares_cell", "shares the cell {cell}", cell=cell) for cell in cells[shared]
        ]
        log.check("shared_cell", details, plot_id=ids[shared])
        log.warn(
            "kept_plots_share_cells",
            "{kept_plots} share a cell with another, so the sample is denser there than "
            "ha_per_plot says. They are listed in checks.",
            kept_plots=counted(int(shared.sum()), "kept plot"),
        )
    if "panel" in grid.kept:
        panels = grid.kept["panel"].astype(float).to_numpy()
        if differing := int((np.isfinite(panels) & (panels != grid.panels_of(q, r, number))).sum()):
            log.note(
                "kept_plots_in_other_panels",
                "{kept_plots} stay in a panel other than their cell's.",
                kept_plots=counted(differing, "kept plot"),
            )
