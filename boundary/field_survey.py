"""The step `tract`: a boundary from GPS points, a traverse, or shots from plot centres."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ..core.arrays import XY, Bools, Floats
from ..core.crs import LOCAL, crs_of, reproject, transform_xy
from ..core.design import polar_to_xy
from ..core.errors import InputError, choose, counted
from ..core.ground import ground_area_ha
from ..core.ids import match_ids
from ..core.log import Log, source_of
from ..core.messages import message
from ..core.north import NORTH_WORDS, Compass
from ..core.points import points_xy
from ..core.polygons import polygon_parts, valid_polygons
from ..core.rows import grouped, numbers
from ..core.slope_distance import horizontal_m
from ..core.units import ACRE_HA, FOOT_M
from .curves import JOINS
from .edge import length
from .working_plane import conformal_plane, scale_and_azimuth, scale_and_north

_SAME_POINT_M = 0.01
_POOR_CLOSURE, _NO_CLOSURE = 1 / 100, 1 / 10
_MOST_IN_LOOPS = 0.002


@dataclass(frozen=True)
class BoundarySurvey:
    """The inputs and options of `tract`."""

    points: pd.DataFrame
    plots: gpd.GeoDataFrame | None = None
    join: str = "straight"
    closed: bool = True
    north: str = "true"
    compass: Compass = field(default_factory=Compass)
    us_units: bool = False
    """Whether the summary is in feet and acres."""

    def shown(self, length_m: float, digits: int = 1) -> str:
        """A length in the summary's unit."""
        size, unit = (FOOT_M, "ft") if self.us_units else (1.0, "m")
        return message(
            "length",
            "{length:,.{digits}f} {unit}",
            length=length_m / size,
            digits=digits,
            unit=unit,
        )


class _Part(NamedTuple):
    name: str
    plot_id: str | None
    xy: XY
    corner: Bools
    closing_error_m: float = np.nan


def map_boundary(survey: BoundarySurvey, log: Log) -> dict[str, gpd.GeoDataFrame]:
    """The tables `tract`, `parts` and `points`."""
    join = choose(survey.join, JOINS, "--join")
    points, anchors, crs, form = _anchored(survey, log)
    plane = conformal_plane(anchors[~np.isnan(anchors[:, 0])], crs)
    anchors, distance_m = transform_xy(anchors, crs, plane, log), horizontal_m(points, log)
    bearings = _Bearings(survey.north, replace(survey.compass, grid_crs=crs), plane)
    keys = points[[name for name in ("plot_id", "part") if name in points]].fillna("")
    names = keys.apply(" ".join, axis=1) if keys.shape[1] else pd.Series("1", points.index)
    parts = []
    for _, at in grouped(pd.factorize(names)[0]):
        rows, error_m = points.iloc[at], np.nan
        xy, corner = anchors[at], numbers(rows, "corner", 0) > 0
        if form == "shots":
            xy = xy + bearings.steps(xy, numbers(rows, "azimuth"), distance_m[at])
        elif form == "traverse":
            xy, error_m = _traverse(rows, xy[0], distance_m[at], bearings, survey, log)
            corner = np.append(corner, False)[: len(xy)]
        owner = rows["plot_id"].iloc[0] if "plot_id" in rows else None
        part = _Part(names.iloc[at[0]].strip(), owner, xy, corner, error_m)
        parts.append(_distinct(part, survey, log))
    lines = np.array([shapely.LineString(join(p.xy, p.corner, survey.closed)) for p in parts])
    return _tables(parts, lines, survey, plane, crs, log)


def _anchored(survey: BoundarySurvey, log: Log) -> tuple[pd.DataFrame, XY, CRS, str]:
    """The rows, the known position of each (or NaN), their CRS, and the kind of fieldwork."""
    points, source = survey.points, source_of(survey.points)
    if points.empty:
        raise InputError(f"{source} holds no points.")
    own = isinstance(points, gpd.GeoDataFrame)
    has_bearings = "azimuth" in points and "distance_m" in points
    if own and (not has_bearings or (survey.plots is None and points.geometry.notna().all())):
        points = log.drop_bad_rows(
            points,
            points.geometry.isna(),
            message("no_position", "no position"),
            check="no_position",
        )
        return points, points_xy(points.geometry.array), crs_of(points), "points"
    if not has_bearings:
        raise InputError(
            f"{source} needs positions (lon and lat, or x and y), or azimuth and distance_m."
        )
    lacking = points[["azimuth", "distance_m"]].isna().any(axis=1)
    points = log.drop_bad_rows(
        points,
        lacking,
        message("no_azimuth_or_distance", "no azimuth or no distance"),
        check="no_azimuth_or_distance",
    )
    log.note(
        "survey_north",
        "Azimuths are taken from {north} north (--north).",
        north=NORTH_WORDS[survey.north],
    )
    if ("plot_id" in points) != (survey.plots is not None):
        raise InputError(
            f"Bearings from plot centres need both a plot_id column in {source} and --plots. "
            "A traverse has neither."
        )
    if survey.plots is not None:
        centres = survey.plots.drop_duplicates("plot_id").set_index("plot_id").geometry
        points = match_ids(
            log.drop_bad_rows(
                points,
                points["plot_id"].isna(),
                message("no_plot_id", "no plot_id"),
                check="no_plot_id",
            ),
            centres.index,
            log,
        )
        return points, points_xy(centres[points["plot_id"]].array), crs_of(survey.plots), "shots"
    if own:
        return points, points_xy(points.geometry.array), crs_of(points), "traverse"
    log.note(
        "traverse_in_local_metres",
        "The traverse starts at 0, 0 in local metres; --start gives it a place.",
    )
    anchors = np.full((len(points), 2), np.nan)
    anchors[0] = 0
    return points, anchors, LOCAL, "traverse"


class _Bearings(NamedTuple):
    north: str
    compass: Compass
    plane: CRS

    def steps(self, at: XY, azimuth: Floats, distance_m: Floats) -> XY:
        scale, turn = scale_and_azimuth(at, self.plane, self.north, self.compass)
        return polar_to_xy(azimuth + turn, distance_m * scale)


def _traverse(
    rows: pd.DataFrame,
    start: XY,
    distance_m: Floats,
    bearings: _Bearings,
    survey: BoundarySurvey,
    log: Log,
) -> tuple[XY, float]:
    """The stations, and the closing error, which Bowditch's rule spreads by the legs' lengths."""
    where = message(
        "traverse",
        "{source}: the traverse from row {row}",
        source=source_of(rows),
        row=rows.index[0],
    )
    if np.isnan(start).any():
        raise InputError(f"{where} has no starting point. Give that row its coordinates.")
    xy = np.tile(start, (len(rows) + 1, 1))
    for _ in range(2):  # the first pass finds where each leg starts, for its north and scale
        xy[1:] = start + bearings.steps(xy[:-1], numbers(rows, "azimuth"), distance_m).cumsum(0)
    walked = np.concatenate([[0], distance_m.cumsum()])
    if not survey.closed or walked[-1] == 0:
        return xy, np.nan
    miss = xy[-1] - start
    error_m = float(length(miss) / scale_and_north(start[None], bearings.plane)[0][0])
    ratio = (
        message("closure_ratio", ", 1 in {ratio:,.0f}", ratio=walked[-1] / error_m)
        if error_m >= 0.005
        else ""
    )
    found = message(
        "closing_error",
        "{traverse} has a closing error of {error} in {walked}{ratio}",
        traverse=where,
        error=survey.shown(error_m, 2),
        walked=survey.shown(walked[-1]),
        ratio=ratio,
    )
    if error_m > _NO_CLOSURE * walked[-1]:
        raise InputError(
            f"{found}. Look for a missing or reversed leg, or pass --shape lines if it is an open "
            "stretch of edge."
        )
    if error_m > _POOR_CLOSURE * walked[-1]:
        heading = np.degrees(np.arctan2(*miss)) % 180
        log.warn(
            "poor_closure",
            "{found}. A misread distance would be on a leg near {heading:.0f}° or its reverse.",
            found=found,
            heading=heading,
        )
    else:
        log.note("closing_error_spread", "{found}; it is spread over the legs.", found=found)
    return (xy - miss * (walked / walked[-1])[:, None])[:-1], error_m


def _distinct(part: _Part, survey: BoundarySurvey, log: Log) -> _Part:
    """Without repeated points. The last point of a ring may repeat its first."""
    closed, source = survey.closed, source_of(survey.points)
    new = np.append(True, length(np.diff(part.xy, axis=0)) > _SAME_POINT_M)
    xy, corner = part.xy[new], np.bincount(new.cumsum() - 1, part.corner) > 0
    gap_m, error_m = float(length(xy[-1] - xy[0])), part.closing_error_m
    if closed and len(xy) > 1 and gap_m <= _SAME_POINT_M:
        xy, corner = xy[:-1], np.append(corner[0] | corner[-1], corner[1:-1])
    if len(xy) < 2 + closed:
        raise InputError(
            f"{source}: part {part.name} has {counted(len(xy), 'distinct point')}, and a "
            f"{'polygon needs 3' if closed else 'line needs 2'}."
        )
    if closed and np.isnan(error_m):
        longest_m = length(np.diff(xy, axis=0)).max()
        closes = message(
            "ring_closed",
            "Part {part} closes over {gap} from its last point to its first.",
            part=part.name,
            gap=survey.shown(gap_m, 2),
        )
        if gap_m > 3 * longest_m:
            log.warn(
                "ring_has_wide_gap",
                "{closes} If it is an open stretch of edge, pass --shape lines.",
                closes=closes,
            )
        else:
            log.note(closes)
    return part._replace(xy=xy, corner=corner)


def _area_inside(
    line: shapely.LineString, name: str, survey: BoundarySurvey, log: Log
) -> shapely.Geometry:
    """A GPS that wanders ties small loops, which are dropped. A large one is a wrong order."""
    ring = shapely.Polygon(line.coords)
    if ring.is_valid:
        return ring
    faces = shapely.get_parts(shapely.polygonize([shapely.node(line)]))
    areas = np.sort(shapely.area(faces))
    if len(areas) == 0 or areas[:-1].sum() > _MOST_IN_LOOPS * areas.sum():
        advice = ", or mark the corners" if survey.join == "spline" else ""
        raise InputError(
            f"{source_of(survey.points)}: part {name} crosses itself or encloses nothing. Put its "
            f"points in walking order (an `order` column can), and each ring in a `part`{advice}."
        )
    log.warn(
        "small_loops",
        "Part {part} crosses itself in small loops of {area_m2:.1f} m² in all.",
        part=name,
        area_m2=areas[:-1].sum(),
    )
    pieces = polygon_parts(valid_polygons(np.array([ring])))
    return shapely.Polygon(pieces[shapely.area(pieces).argmax()].exterior)


def _polygon(
    parts: list[_Part], lines: np.ndarray, survey: BoundarySurvey, log: Log
) -> shapely.Geometry:
    """A ring inside another is a hole, and one inside a hole is an island."""
    areas = np.array(
        [_area_inside(s, p.name, survey, log) for p, s in zip(parts, lines, strict=True)]
    )
    depth = np.bincount(shapely.STRtree(areas).query(areas, "covered_by")[0]) - 1
    whole = shapely.Polygon()
    for level, at in grouped(depth):
        combine = shapely.difference if level % 2 else shapely.union
        whole = combine(whole, shapely.union_all(areas[at]))
    if whole.is_empty:
        raise InputError(f"{source_of(survey.points)}: two parts are the same ring. Keep one.")
    return whole


def _tables(
    parts: list[_Part], lines: np.ndarray, survey: BoundarySurvey, plane: CRS, crs: CRS, log: Log
) -> dict[str, gpd.GeoDataFrame]:
    def layer(columns: dict[str, object], shapes: object) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(columns, geometry=reproject(shapes, plane, crs), crs=crs)

    names, counts = np.array([part.name for part in parts]), [len(part.xy) for part in parts]
    scale, _ = scale_and_north(np.array([part.xy[0] for part in parts]), plane)
    length_m, errors = shapely.length(lines) / scale, [part.closing_error_m for part in parts]
    columns: dict[str, object] = {"part": names, "point_count": counts, "length_m": length_m}
    if "plot_id" in survey.points:
        columns["plot_id"] = pd.array([part.plot_id for part in parts], dtype="str")
    corners = np.concatenate([part.corner for part in parts]).astype(np.int64)
    stations = shapely.points(np.vstack([part.xy for part in parts]))
    points = layer({"part": names.repeat(counts), "corner": corners}, stations)
    if not survey.closed:
        stretches = counted(len(parts), "open stretch", "open stretches")
        log.note(
            "open_stretches",
            "{stretches} of edge, {length} in all.",
            stretches=stretches,
            length=survey.shown(length_m.sum()),
        )
        return {"tract": layer(columns, lines), "points": points}
    whole = _polygon(parts, lines, survey, log)
    area_ha = ground_area_ha(whole, plane)
    size, unit = (ACRE_HA, "ac") if survey.us_units else (1.0, "ha")
    area = message("area", "{area:,.3f} {unit}", area=area_ha[0] / size, unit=unit)
    log.note(
        "tract_area",
        "The tract is {area}, with {length} of edge.",
        area=area,
        length=survey.shown(length_m.sum()),
    )
    summary = {"area_ha": area_ha, "length_m": length_m.sum()}
    tract = layer(summary | {"closing_error_m": np.fmax.reduce(errors)}, whole)
    return {
        "tract": tract,
        "parts": layer(columns | {"closing_error_m": errors}, lines),
        "points": points,
    }
