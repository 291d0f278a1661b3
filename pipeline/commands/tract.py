"""`tract`: a boundary from the field."""

import os
import re
from typing import Any, Literal, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...boundary import BoundarySurvey, TractSettings, map_boundary
from ...core.arrays import Geometries
from ...core.crs import WGS84
from ...core.errors import InputError, choose, counted
from ...core.log import source_of
from ...core.north import Compass, NorthName
from ..catalogue import Step
from ..io.paths import file_name, split_layer, suffix_of
from ..io.store.chain import Chain
from ..io.tables.cells.dates import parse_date
from ..io.vectors.layers import lines_beside_points
from ..results import Result
from ..steps import kinds
from ..steps import shared_options as shared
from ..steps.finishing import finish
from ..steps.job import PLOT_ID, Column, Job, Options
from ..steps.option_values import is_us_system
from ..steps.options import command
from .correct.inputs import AZIMUTH, DISTANCE, SLOPES

_POINTS = (
    Column("plot_id", "id"),
    Column("part", "id", aliases=("ring", "stretch", "track_fid", "route_fid")),
    Column("order", complete=True, aliases=("seq", "sequence", "orden", "ordem")),
    Column("corner", "flag", aliases=("is_corner", "esquina", "canto")),
    AZIMUTH,
    DISTANCE,
    *SLOPES,
)
_POINTS_OF = {"tracks": "track_points", "routes": "route_points"}
_SAME_GROUND = 0.98


@command
def make_tract(
    points: kinds.Sheet,
    *,
    join: Literal["straight", "spline"] = "straight",
    shape: Literal["polygon", "lines"] | None = None,
    plots: kinds.Sheet | None = None,
    start: str | None = None,
    north: NorthName = "true",
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    unit_system: shared.UnitSystem = "metric",
    **options: Unpack[Options],
) -> Result:
    """Make a polygon, or open stretches of edge, from GPS points or a compass traverse.

    Parameters
    ----------
    points
        Rows in walking order: positions; or a traverse's legs (`azimuth, distance_m`); or
        bearings and distances from plot centres (`plot_id, azimuth, distance_m`). `part` tells
        rings or stretches apart, and `corner` marks a point that a spline keeps sharp.
    join
        Join the points with straight lines, or with a spline through them.
    shape
        What to make. The default is `lines` if the points have a `plot_id`, else `polygon`.
    plots
        The plot centres that bearings and distances were taken from.
    start
        A traverse's first station, as `LON,LAT`, or as `X,Y` with `--input-crs`. The default is
        the first row's position, else the origin of local metres.
    north
        The north of the azimuths.

    Examples
    --------
    plotframe tract fence.gpx --join spline -o tract.gpkg
    """
    job = Job("tract", options)
    us = job.us_units = is_us_system(unit_system)
    compass = Compass(None, declination, parse_date(date))
    if north != "magnetic" and (declination is not None or date is not None):
        raise InputError("--declination and --date are for --north magnetic. Pass that too.")
    path, layer = split_layer(points) if isinstance(points, str | os.PathLike) else ("", None)
    if suffix_of(path) == ".gpx" and layer in _POINTS_OF:
        points = f"{path}:{_POINTS_OF[layer]}"
    table = job.table(points, "points", _POINTS, "optional")
    if layer is None and isinstance(table, gpd.GeoDataFrame):
        _refuse_other_track(path, table, job)
    if "order" in table:
        table = table.sort_values("order", kind="stable")
    if start is not None:
        table = _starting_at(table, start, job)
    centres = None if plots is None else job.table(plots, "plots", [PLOT_ID], "required")
    shape = shape or ("lines" if "plot_id" in table else "polygon")
    closed = choose(shape, {"polygon": True, "lines": False}, "--shape")
    work = BoundarySurvey(table, centres, join, closed, north, compass, us)  # type: ignore[arg-type]
    settings = TractSettings(
        join=join, shape=shape, start=start, north=north, declination=declination, date=compass.date
    )
    tables = map_boundary(work, job.log)
    return finish(job, "tract", tables, settings=settings, unit_system=unit_system)


def _refuse_other_track(path: str, waypoints: gpd.GeoDataFrame, job: Job) -> None:
    """Waypoints may be the corners, or the truck and the plots. Only a track can bear them out."""
    if not (lines := lines_beside_points(path)):
        return
    name, marked = file_name(path), _enclosed(np.asarray(waypoints.geometry))
    for walked in map(_enclosed, lines.values()):
        shared = shapely.intersection(marked, walked)
        if shapely.area(shared) > _SAME_GROUND * shapely.area(shapely.union(marked, walked)):
            job.log.note(
                "took_waypoints",
                "{file}: took the waypoints. Its track encloses the same ground.",
                file=name,
            )
            return
    if suffix_of(path) == ".gpx":
        advice = f"Name the one that is: {name}:{next(iter(lines))} or {name}:waypoints."
    else:
        advice = (
            f"If the points are, name their folder, as in {name}:FOLDER. If the track is, give "
            "the file straight to the command that needs the boundary."
        )
    raise InputError(
        f"{name} holds {counted(len(waypoints), 'waypoint')} and also a track or route, and "
        f"either could be the boundary. {advice}"
    )


def _enclosed(shapes: Geometries) -> shapely.Geometry:
    xy = shapely.get_coordinates(shapes)
    return shapely.make_valid(shapely.Polygon(xy if len(xy) > 2 else None))


def _starting_at(table: pd.DataFrame, start: object, job: Job) -> gpd.GeoDataFrame:
    if isinstance(table, gpd.GeoDataFrame) or "plot_id" in table or "azimuth" not in table:
        raise InputError(
            f"--start is for a traverse without positions, which {source_of(table)} is not."
        )
    crs = job.input_crs or WGS84
    try:
        x, y = map(float, re.split(r"[,;\s]+", str(start).strip("()[] ")))
    except ValueError:
        x = y = np.nan
    if not np.isfinite(x + y) or (crs.is_geographic and (abs(x) > 360 or abs(y) > 90)):
        raise InputError(
            f"--start {start} must be a longitude and a latitude, such as -103.41,20.67, or x and "
            "y with their --input-crs."
        )
    points = [shapely.Point(x, y), *[None] * (len(table) - 1)][: len(table)]
    return gpd.GeoDataFrame(table, geometry=points, crs=crs).__finalize__(table)


def _picture(chain: Chain) -> Any:
    from ..report.views import outline_view

    return outline_view(chain)


STEP = Step(picture=_picture)
