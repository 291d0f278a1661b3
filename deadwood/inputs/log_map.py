"""Make each plot's tally sheet from a layer of mapped logs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.arrays import XY, Floats, Ints
from ...core.crs import crs_of, transform_xy
from ...core.design import CENTRE, PlotDesign, SizeClass, Transect
from ...core.errors import InputError, counted
from ...core.log import Log, source_of
from ...core.messages import message
from ...core.rows import numbers
from ...grids import PlotLayout
from ..methods.edge_corrections import LogPositions
from ..methods.log_selection import SelectedLogs, find_logs
from ..methods.taper import MappedLogs
from .lines_and_slope import line_lengths_m
from .plots import LogPlots
from .request import DeadwoodRequest
from .tally_sheet import list_logs, without_upright

_SHAPE_COLUMNS = ["butt_diameter_cm", "tip_diameter_cm", "taper", "tilt_deg"]
_MEASURED = ["geometry", "diameter_cm", "distance_m", "length_m", "azimuth", "log_azimuth"]


class Lines(NamedTuple):
    """Where logs are looked for: a point, or the middle of a line, and its row of the plots."""

    row: Ints
    xy: XY
    azimuth: Floats
    length_m: Floats


def usable_mapped(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The logs that have two ends and a taper. One `diameter_cm` makes a log a cylinder."""
    shapes = np.asarray(table["geometry"], object)
    is_line = (shapely.get_dimensions(shapes) == 1) & (shapely.get_num_geometries(shapes) == 1)
    table = log.drop_bad_rows(
        table,
        ~is_line | shapely.is_closed(shapes) | shapely.is_empty(shapes),
        message("no_line", "no line from butt to tip"),
        advice=message("no_line_advice", "Draw each log as one line"),
        check="no_line",
    )
    even = numbers(table, "diameter_cm")
    ends = {name: numbers(table, name, even) for name in _SHAPE_COLUMNS[:2]}
    table = table.assign(**ends)
    table = log.drop_bad_rows(
        table,
        np.isnan(sum(ends.values())),
        message("no_diameter", "no diameters"),
        advice=message(
            "no_diameter_advice",
            "A mapped log needs butt_diameter_cm and tip_diameter_cm, or diameter_cm. Add them",
        ),
        check="no_diameter",
    )
    return without_upright(table, log)


def in_plane(table: Any, plane: CRS, scale: float, log: Log) -> MappedLogs:
    """The logs as straight needles between their ends (Ducey et al. 2013), in ground metres."""
    xy, owner = shapely.get_coordinates(np.asarray(table["geometry"], object), return_index=True)
    rows = np.arange(len(table))
    first, last = np.searchsorted(owner, rows), np.searchsorted(owner, rows, side="right") - 1
    ends = transform_xy(xy[np.column_stack([first, last])], crs_of(table), plane, log) / scale
    usual = (np.nan, np.nan, 1.0, 0.0)
    shape = (numbers(table, *column) for column in zip(_SHAPE_COLUMNS, usual, strict=True))
    return MappedLogs.between(ends, *shape)


def needs_seed(plots: pd.DataFrame, design: PlotDesign | None) -> bool:
    """Whether the direction of some line is left to chance."""
    if design is not None:
        return design.has_random_angles
    return bool(np.isnan(numbers(plots, "line_azimuth")).any())


def _lines(request: DeadwoodRequest, log_plots: LogPlots, plots: pd.DataFrame) -> Lines:
    """The design's transects, as `psu` lays them; else a line or a point on each plot."""
    protocol, design = request.protocol, request.design
    rows, site = np.arange(len(plots)), log_plots.site_of(plots)
    xy, azimuth = log_plots.xy[site], numbers(plots, "line_azimuth") + log_plots.turn[site]
    if not protocol.on_line:
        return Lines(rows, xy, np.zeros(len(rows)), np.zeros(len(rows)))
    # Only a plot that was not measured can still lack a length.
    length_m = np.nan_to_num(numbers(plots, "line_length_m", protocol.line_length_m))
    if design is None and not np.isnan(azimuth).any():
        return Lines(rows, xy, azimuth, length_m)
    single = PlotDesign("line", "true", (CENTRE,), (SizeClass("", 0, 1),), (Transect(1.0),))
    used = design or single
    compass = request.layout_compass or request.compass
    compass = replace(compass, grid_crs=compass.grid_crs or crs_of(request.plots))
    north = (design and request.layout_north) or used.north
    layout = PlotLayout(
        used, plots["plot_id"], xy * log_plots.scale, log_plots.plane, north, compass, request.seed
    )
    laid = layout.transects()
    ends = shapely.get_coordinates(laid.geometry.to_numpy()).reshape(-1, 2, 2) / log_plots.scale
    drawn = np.degrees(np.arctan2(*(ends[:, 1] - ends[:, 0]).T))
    if design is None:
        return Lines(rows, xy, np.where(np.isnan(azimuth), drawn, azimuth), length_m)
    rows = rows.repeat(len(laid) // len(plots))
    return Lines(rows, ends.mean(axis=1), drawn, laid["length_m"].to_numpy())


def sheet_from_map(
    request: DeadwoodRequest,
    log_plots: LogPlots,
    plots: pd.DataFrame,
    table: pd.DataFrame,
    log: Log,
) -> tuple[pd.DataFrame, Ints, LogPositions]:
    """The tallied logs of the measured plots, each one's row of `plots`, and where they lie."""
    protocol = request.protocol
    if protocol.on_line:
        line_lengths_m(protocol, plots[plots["sampled"] > 0])
    # A plot is searched once, unless its line differs from one visit to the next.
    keys = [name for name in ("plot_id", "line_length_m", "line_azimuth") if name in plots]
    searched = pd.DataFrame(plots[keys]).drop_duplicates(keep="last")
    lines = _lines(request, log_plots, searched)
    logs = in_plane(table, log_plots.plane, log_plots.scale, log)
    selected = find_logs(protocol, logs, lines.xy, lines.azimuth, lines.length_m)
    pairs = _own_pairs(searched.iloc[lines.row[selected.point]], table.iloc[selected.log], plots)
    at = pairs["pair"].to_numpy()
    selected = SelectedLogs(
        selected.point[at], selected.log[at], selected.along[at], selected.sheet.iloc[at]
    )
    if len(table) and len(selected.log) == 0:
        log.warn(
            "no_logs_tallied",
            "No plot tallies any log of {source}. Check that they lie together.",
            source=source_of(table),
        )
    if "plot_id" in table:
        missed = ~np.isin(np.arange(len(table)), selected.log) & ~table["plot_id"].isin(
            log_plots.outside
        )
        _report_missed(table, np.asarray(missed), log)
    elif (partly := plots["sampled"].between(0, 1, inclusive="neither")).any():
        raise InputError(
            f"{counted(int(partly.sum()), 'plot')} measured in part, but a map of logs does not "
            "say which part. Set `sampled` to 0 or 1."
        )
    sheet = pd.DataFrame(table.drop(columns=_MEASURED, errors="ignore")).iloc[selected.log]
    measured = {str(name): column.to_numpy() for name, column in selected.sheet.items()}
    sheet = sheet.assign(**measured, plot_id=pairs["plot_id"].array)
    sheet.attrs = table.attrs
    return sheet, pairs["visit"].to_numpy(), LogPositions.on_map(protocol, logs, selected, lines.xy)


def _own_pairs(searched: pd.DataFrame, logs: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
    """Each pair with each measured visit of its plot that the log's own id and year allow."""
    pairs = searched.reset_index(drop=True).assign(pair=np.arange(len(searched)))
    if "year" in logs:
        if "year" not in plots and logs["year"].nunique() > 1:
            raise InputError(
                f"{source_of(logs)} maps several years, and the plots have none. Give the plots "
                "or --visits a `year`, or map one year."
            )
        pairs["year"] = logs["year"].array
    if "plot_id" in logs:
        pairs = pairs[logs["plot_id"].array == pairs["plot_id"].array]
    keys = [key for key in (*searched.columns, "year") if key in pairs and key in plots]
    visits = pd.DataFrame(plots[keys]).assign(visit=np.arange(len(plots)))
    return pairs.merge(visits[plots["sampled"] > 0], on=keys)


def _report_missed(table: pd.DataFrame, missed: Any, log: Log) -> None:
    if missed.any():
        log.warn(
            "logs_not_selected",
            "{source}: {logs} that the method does not select from the plot named: not counted, "
            "and listed in checks.",
            source=source_of(table),
            logs=counted(int(missed.sum()), "log"),
        )
        list_logs(
            table,
            missed,
            "beyond_limit",
            message("log_not_selected", "its plot does not select it as mapped"),
            log,
        )
