"""The stands of an inventory, each a tract of its own, and the stand of each plot."""

from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..core.arrays import XY, Bools, Floats, Geometries, Ints
from ..core.crs import check_datums, crs_of
from ..core.errors import InputError, counted, listing
from ..core.ground import ground_area_ha
from ..core.ids import match_ids, natural_key
from ..core.log import Log, source_of
from ..core.messages import message
from ..core.polygons import dissolve, fit_exactly, polygon_parts
from ..core.rows import grouped
from .edge import Edge
from .tract import ON_EDGE_M, Tract
from .working_plane import SamplePoints, as_points, shapes_in_plane

WHOLE = "whole"
STRATUM = "tract"


class Stand(NamedTuple):
    """One tract. Made from open lines, it is a piece of ground around one plot."""

    name: str
    tract: Tract
    mapped: Edge | None = None
    """For open lines: the edge that was really mapped."""
    guessed: Geometries | None = None
    """For open lines: where they were carried straight on from their ends."""

    @property
    def edge(self) -> Edge:
        """The edge that distances are measured to."""
        return self.mapped or self.tract.edge


@dataclass(frozen=True)
class Stands:
    """All the stands. `index`, `inside` and `edge_m` have a value for each plot."""

    stands: list[Stand]
    index: Ints
    """The stand that holds the sample point, else the nearest; -1 where no edge is near."""
    inside: Bools
    edge_m: Floats
    area_ha: Floats | None = None
    """Each stand's area, if the tract is made of polygons."""
    lines: Geometries | None = None

    @classmethod
    def without_edge(cls, sites: int) -> "Stands":
        """The stands of plots that were given no tract: none, and every plot counts as inside."""
        return cls([], np.full(sites, -1), np.ones(sites, bool), np.full(sites, np.inf))

    @property
    def names(self) -> pd.api.extensions.ExtensionArray:
        """The stands' names, which are also those of their units."""
        return pd.array([stand.name for stand in self.stands], dtype="str")

    def labels(self, index: Ints) -> dict[str, pd.api.extensions.ExtensionArray]:
        """The `unit` and `stratum` of plots in these stands. They are empty for -1."""
        strata = pd.array([STRATUM], dtype="str").take(np.minimum(index, 0), allow_fill=True)
        return {"unit": self.names.take(index, allow_fill=True), "stratum": strata}

    def list_outside(self, ids: pd.Series, outside: Bools, log: Log) -> None:
        """Add the marked plots to `checks`, each with its distance from the tract."""
        details = [
            message("plot_outside_tract", "the sample point is {m:,.1f} m outside the tract", m=m)
            for m in self.edge_m[outside]
        ]
        log.check("plot_outside_tract", details, plot_id=ids[outside])

    def weights(self, index: Ints) -> pd.DataFrame:
        """Each stand as a unit of one stratum. `index` is each plot's stand, or -1."""
        counts = np.bincount(index[index >= 0], minlength=len(self.stands))
        columns = {"unit": self.names, "stratum": STRATUM, "weight": 1.0}
        return pd.DataFrame({**columns, "area_ha": self.area_ha, "plot_count": counts})


def polygon_stands(
    layer: gpd.GeoDataFrame,
    field: str | None,
    plots: pd.DataFrame,
    points: SamplePoints,
    snap_m: float,
    log: Log,
) -> Stands:
    """Dissolve the layer into one stand, or one for each value of `field`, and assign the plots."""
    if field is None:
        layer = _joined_if_exact(layer, snap_m)
    moved = shapes_in_plane(layer.geometry.array, crs_of(layer), points.plane, log)
    if points.crs is not None:  # a few metres decide which trees are at the edge
        corner = shapely.get_coordinates(layer.geometry.to_numpy()[:1])
        check_datums(corner, crs_of(layer), points.crs, log, harmful_m=0)
    names, shapes = dissolved_stands(layer, moved, field, snap_m, log)
    stands = [Stand(name, Tract(shape)) for name, shape in zip(names, shapes, strict=True)]

    claimed = _claimed(plots, field, names, log)
    index = _nearest(shapes, points.xy, claimed)
    inside, edge_m = np.zeros(len(index), bool), np.zeros(len(index))
    for at, sites in grouped(index):
        inside[sites] = stands[at].tract.contains(points.xy[sites])
        edge_m[sites] = stands[at].edge.distance(points.xy[sites]) / points.scale[sites]
    if (wrong := inside & (claimed != -1) & (claimed != index)).any():
        stated = plots[field].to_numpy()
        found = [
            f"{points.ids[at]} (says {stated[at]}, is {edge_m[at]:.1f} m in {names[index[at]]})"
            for at in np.flatnonzero(wrong)
        ]
        raise InputError(
            f"{source_of(plots)}: the {field} of {counted(len(found), 'plot')} is not the "
            f"stand that holds the sample point: {listing(found, 20)}.\nMend the positions or the "
            f"{field}; or rename that column, and each plot takes the stand that it lies in."
        )
    return Stands(stands, index, inside, edge_m, ground_area_ha(shapes, points.plane))


def _joined_if_exact(layer: gpd.GeoDataFrame, snap_m: float) -> gpd.GeoDataFrame:
    """Polygons that share their vertices join quickly, but only before they are densified."""
    parts = polygon_parts(layer.geometry)
    if len(parts) < 2 or not fit_exactly(parts, crs_of(layer), snap_m):
        return layer
    joined = gpd.GeoDataFrame(geometry=[shapely.coverage_union_all(parts)], crs=layer.crs)
    joined.attrs = layer.attrs
    return joined


def dissolved_stands(
    layer: gpd.GeoDataFrame, moved: Geometries, field: str | None, snap_m: float, log: Log
) -> tuple[list[str], Geometries]:
    """The name and the shape of each stand, from the layer's polygons as `moved` to a plane."""
    given = pd.Series(WHOLE, layer.index) if field is None else layer[field]
    names = sorted(given.unique(), key=natural_key)
    if "all" in names:
        raise InputError(f"{source_of(layer)}: `all` is kept for grand totals. Rename that stand.")
    members = grouped(pd.Index(names).get_indexer(pd.Index(given)))
    shapes = np.array([dissolve(moved[at], snap_m, log) for _, at in members])
    _refuse_overlaps(shapes, names, layer, snap_m)
    return names, shapes


def _claimed(plots: pd.DataFrame, field: str | None, names: list[str], log: Log) -> Ints:
    """The stand that each plot's own column names: -1 if it names none, -2 if an unknown one."""
    if field is None or field not in plots:
        return np.full(len(plots), -1)
    stated = match_ids(plots, names, log, column=field, keep_unknown=True)[field]
    index = pd.Index(names).get_indexer(pd.Index(stated))
    return np.where((index < 0) & stated.notna(), -2, index)


def _nearest(shapes: Geometries, xy: XY, claimed: Ints) -> Ints:
    """On an edge that two stands share, a plot takes the one that it names, else the first."""
    if len(shapes) == 1:
        return np.zeros(len(xy), int)
    points, tree = as_points(xy), shapely.STRtree(shapes)
    index = np.full(len(xy), len(shapes))
    stand, site = shapely.STRtree(points).query(shapes, "dwithin", ON_EDGE_M)
    np.minimum.at(index, site, stand)
    index[site[stand == claimed[site]]] = stand[stand == claimed[site]]
    outside = np.flatnonzero(index == len(shapes))
    site, stand = tree.query_nearest(points[outside])
    np.minimum.at(index, outside[site], stand)
    return index


def _refuse_overlaps(
    shapes: Geometries, names: list[str], layer: gpd.GeoDataFrame, snap_m: float
) -> None:
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.intersection(shapes[first], shapes[second])
    wide = ~shapely.is_empty(shapely.buffer(shared, -max(snap_m / 2, ON_EDGE_M)))
    if wide.any():
        found = [
            f"{names[a]} and {names[b]} ({area:,.1f} m²)"
            for a, b, area in zip(
                first[wide], second[wide], shapely.area(shared[wide]), strict=True
            )
        ]
        raise InputError(
            f"{source_of(layer)}: stands overlap, so that ground would count twice: "
            f"{listing(found)}. Mend them, or pass a wider --snap if these are only slivers."
        )
