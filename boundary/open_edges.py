"""Boundaries mapped only near plots. The tract is the side that holds the sample point."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..core.arrays import XY, Floats, Geometries
from ..core.crs import crs_of
from ..core.errors import InputError, listing
from ..core.ids import match_ids
from ..core.log import Log, source_of
from .edge import Edge, dot, length
from .stands import WHOLE, Stand, Stands
from .tract import ON_EDGE_M, Tract
from .working_plane import SamplePoints, as_points, shapes_in_plane

# A line's direction at its end is taken over this much of it, to steady a jittery GPS track.
_LAST_M = 2.0


def open_stands(
    layer: gpd.GeoDataFrame, points: SamplePoints, reach_m: Floats, snap_m: float, log: Log
) -> Stands:
    """Give each plot that has an edge within `reach_m` the ground on its own side of it."""
    lines = shapes_in_plane(layer.geometry.array, crs_of(layer), points.plane, log)
    owner = pd.Series(None, layer.index, dtype="str")
    if "plot_id" in layer:
        owner = match_ids(layer, points.ids, log, keep_unknown=True)["plot_id"]
    owners, unowned = owner.to_numpy(object), ~owner.isin(points.ids).to_numpy()
    has_own = points.ids.isin(owner).to_numpy()

    centres, reach = as_points(points.xy), reach_m * points.scale
    sites, near = shapely.STRtree(lines).query(centres, "dwithin", reach)
    used = ~has_own[sites] | unowned[near] | (owners[near] == points.ids.to_numpy(object)[sites])
    stands, index = [], np.full(len(centres), -1)
    edge_m = Edge(shapely.get_parts(lines)).distance(points.xy) / points.scale
    for site in np.unique(sites[used]).tolist():
        mine = shapely.get_parts(lines[near[used & (sites == site)]])
        stand = side_of(mine, shapely.Point(points.xy[site]), float(reach[site]), snap_m)
        edge_m[site] = stand.edge.distance(points.xy[[site]])[0] / points.scale[site]
        index[site] = len(stands)
        stands.append(stand)
    if (on_line := (edge_m <= ON_EDGE_M) & (index >= 0)).any():
        raise InputError(
            f"The sample point of {listing(points.ids[on_line])} lies on an open line of "
            f"{source_of(layer)}, so neither side holds it. Give the tract as a polygon."
        )
    log.note(
        "open_lines",
        "The tract is given by open lines, which pass near {near:,} of {plots:,} plots. The "
        "others are taken to be far from any edge.",
        near=len(stands),
        plots=len(index),
    )
    return Stands(stands, index, np.ones(len(index), bool), edge_m, lines=lines)


def side_of(lines: Geometries, point: shapely.Point, reach: float, snap_m: float) -> Stand:
    """The ground within `reach` of a point that lies on its side of the lines."""
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    around = shapely.buffer(point, reach, quad_segs=16)
    ends, heading, owner = _ends(lines)
    apart = shapely.distance(as_points(ends)[:, None], lines[None])
    apart[np.arange(len(ends)), owner] = np.inf
    meets_another = apart.min(axis=1, initial=np.inf) <= snap_m
    loose = shapely.contains_xy(around, *ends.T) & ~meets_another
    onward = np.stack([ends, ends + heading * 2 * reach], axis=1)
    guessed = np.asarray(shapely.linestrings(onward[loose]))
    bridges = shapely.shortest_line(as_points(ends), lines[apart.argmin(axis=1)])
    # A bridge that only touches the other line may miss it by a rounding error.
    bridges = [
        shapely.buffer(bridge, 1e-6, quad_segs=1).boundary for bridge in bridges[meets_another]
    ]
    cuts = shapely.union_all([around.boundary, *lines, *guessed, *bridges])
    faces = shapely.get_parts(shapely.polygonize([cuts]))
    face = faces[shapely.distance(faces, point).argmin()]
    return Stand(WHOLE, Tract(face), Edge(lines), guessed)


def _ends(lines: Geometries) -> tuple[XY, XY, np.ndarray]:
    """Both ends of each open line, the direction in which it leaves there, and the line's index."""
    owner = np.flatnonzero(~shapely.is_closed(lines)).repeat(2)
    both = np.where(np.arange(len(owner)) % 2, shapely.reverse(lines[owner]), lines[owner])
    ends = shapely.get_coordinates(shapely.get_point(both, 0))
    heading = ends - shapely.get_coordinates(shapely.line_interpolate_point(both, _LAST_M))
    return ends, heading / length(heading)[:, None], owner


def shortfall_m(stand: Stand, centres: XY, radius_m: Floats) -> list[tuple[float, float]]:
    """For each line that stops short of these discs' far side: how much it lacks, and which way.

    What lies between the discs counts too, since a line that stops there leaves their side open.
    """
    if stand.guessed is None or len(stand.guessed) == 0:
        return []
    discs = shapely.buffer(shapely.points(centres), radius_m + ON_EDGE_M)
    zones = shapely.convex_hull(shapely.multipolygons(discs))
    lacking = []
    for line, crossing in zip(
        stand.guessed, shapely.intersection(stand.guessed, zones), strict=True
    ):
        if not crossing.is_empty:
            start, end = shapely.get_coordinates(line)
            heading = (end - start) / line.length
            farthest = dot(shapely.get_coordinates(crossing) - start, heading).max()
            lacking.append((float(farthest), float(np.degrees(np.arctan2(*heading)))))
    return lacking
