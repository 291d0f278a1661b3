"""A grid: the seed, lattice, boundary and options that fix a sample, and its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.arrays import XY, Bools, Ints
from ...core.crs import metres_per_unit, reproject
from ...core.errors import InputError
from ...core.polygons import valid_polygons
from ...core.units import HECTARE_M2
from ..point_tables import point_table, position_columns, stacked, table_xy
from .hexagons import Lattice, cell_ids
from .panels import cell_panels
from .random_points import CellPoints, cell_points, draw_near, draw_plots, first_points, parse_ids
from .region import Region, cells_meeting
from .schedule import Schedule
from .tiers import Tiers
from .zones import Zone, factors_at

PLOT_COLUMNS = ("cell_id", "tier_km", "ha_per_plot", "in_buffer", "kept", "lon", "lat")
"""The columns of `plots` that a grid works out afresh, also for plots that it keeps."""

# A 90 m PSU moves a plot by up to 64 m, and a GPS adds to that.
_STRAY_M = 100.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Everything that is needed to draw the same plots again.

    `boundary`, `zones` and `kept` (the existing plots) are in the lattice's CRS. `plot_count` is
    the number of plots from which the spacing was worked out, if it was.
    """

    seed: str
    lattice: Lattice
    boundary: shapely.Geometry
    panels: int = 1
    tiers: Tiers = field(default_factory=Tiers)
    buffer_m: float = 0.0
    zones: tuple[Zone, ...] = ()
    kept: gpd.GeoDataFrame | None = None
    schedule: Schedule | None = None
    plot_count: int | None = None

    @property
    def crs(self) -> CRS:
        """The lattice's plane."""
        return self.lattice.crs

    @cached_property
    def region(self) -> Region:
        """The boundary with its buffer."""
        return Region(self.boundary, self.buffer_m / metres_per_unit(self.crs))

    def hectares(self, shape: shapely.Geometry) -> float:
        """The area of a shape in the plane."""
        return float(shapely.area(shape)) * metres_per_unit(self.crs) ** 2 / HECTARE_M2

    def plots(self) -> gpd.GeoDataFrame:
        """The sample: kept plots first, then drawn ones by row of the lattice."""
        drawn = self._drawn(draw_plots(self.lattice, self.seed, self.region, self.zones))
        if self.kept is None:
            return drawn
        kept = self._kept()[self.region.holds(self.kept_points.xy)]
        return stacked(kept, drawn)

    def near_misses(self, margin_m: float) -> gpd.GeoDataFrame:
        """The drawn points that are not plots, but could be if they moved by `margin_m`.

        Some points that lie farther out are among them.
        """
        margin = margin_m / metres_per_unit(self.crs)
        points = draw_near(self.lattice, self.seed, self.region, self.zones, margin)
        is_plot = self.region.holds(points.xy) & (
            points.number <= factors_at(self.zones, points.xy)
        )
        drawn = self._drawn(points.take(~is_plot))
        if self.kept is None:
            return drawn
        xy = self.kept_points.xy
        kept = self._kept()[self.region.widened(margin).holds(xy) & ~self.region.holds(xy)]
        return stacked(kept, drawn)

    def cells(self) -> gpd.GeoDataFrame:
        """Every whole hexagon that meets the region, with its point or its kept plot's."""
        q, r = cells_meeting(self.lattice, self.region)
        ids, xy = cell_ids(q, r), first_points(self.lattice, self.seed, q, r)
        if self.kept is not None:
            holders = self.kept_points.take(self.kept_points.number == 1)
            rows = pd.Index(ids).get_indexer(holders.ids()[1])
            rows, first = np.unique(rows, return_index=True)
            xy[rows[rows >= 0]] = holders.xy[first[rows >= 0]]
        columns = {"cell_id": ids, "q": q, "r": r, "panel": self.panels_of(q, r)}
        columns |= position_columns(xy, self.crs, "point_")
        return gpd.GeoDataFrame(columns, geometry=self.lattice.hexagons(q, r), crs=self.crs)

    def panels_of(self, q: Ints, r: Ints, number: Ints | int = 1) -> Ints:
        """The panel of each point. A cell's further points take the panels in turn.

        That way even a small zone has plots in every panel.
        """
        return (cell_panels(self.seed, self.panels, q, r) + number - 2) % self.panels + 1

    def stored_tables(self) -> dict[str, gpd.GeoDataFrame]:
        """The tables that, with `settings`, give this grid back."""
        area = {"area_ha": [self.hectares(self.boundary)]}
        tables = {"region": gpd.GeoDataFrame(area, geometry=[self.boundary], crs=self.crs)}
        if self.zones:
            rows = [(z.name, z.factor, self.lattice.cell_area_ha / z.factor) for z in self.zones]
            columns = pd.DataFrame(rows, columns=["zone", "factor", "ha_per_plot"])
            shapes = [zone.shape for zone in self.zones]
            tables["zones"] = gpd.GeoDataFrame(columns, geometry=shapes, crs=self.crs)
        if self.kept is not None:
            tables["kept_plots"] = self.kept
        return tables

    def settings(self) -> dict[str, Any]:
        """What is stored of the grid as JSON."""
        return {
            "seed": self.seed,
            "lattice": self.lattice.to_json(),
            "spacing_m": self.lattice.spacing_m,
            "plot_count": self.plot_count,
            "panels": self.panels,
            "tiers": {"multiples": list(self.tiers.multiples), "anchors": list(self.tiers.anchors)},
            "buffer_m": self.buffer_m,
            "zone_factors": [zone.factor for zone in self.zones],
            "kept_count": 0 if self.kept is None else len(self.kept),
            "schedule": self.schedule and dict(vars(self.schedule)),
        }

    @classmethod
    def from_stored(cls, settings: Mapping[str, Any], tables: Mapping[str, Any]) -> "Grid":
        """The grid of `settings` and `stored_tables`, whose tables may be in any CRS."""
        lattice = Lattice.from_json(settings["lattice"])
        zones, kept = settings["zone_factors"], None
        if zones:
            shapes = _stored_shapes(tables, "zones", len(zones), lattice.crs)
            zones = map(Zone, tables["zones"]["factor"].tolist(), shapes)
        if settings["kept_count"]:
            shapes = _stored_shapes(tables, "kept_plots", settings["kept_count"], lattice.crs)
            kept = tables["kept_plots"].set_geometry(list(shapes), crs=lattice.crs)
        return cls(
            seed=settings["seed"],
            lattice=lattice,
            boundary=shapely.union_all(_stored_shapes(tables, "region", None, lattice.crs)),
            panels=settings["panels"],
            tiers=Tiers(tuple(settings["tiers"]["multiples"]), tuple(settings["tiers"]["anchors"])),
            buffer_m=settings["buffer_m"],
            zones=tuple(zones),
            kept=kept,
            schedule=settings["schedule"] and Schedule(**settings["schedule"]),
            plot_count=settings["plot_count"],
        )

    @cached_property
    def kept_points(self) -> CellPoints:
        """The cell of each kept plot, and its number there: 1, unless its id ends in `xN`."""
        assert self.kept is not None
        xy = table_xy(self.kept, self.crs)
        q, r = self._home_cells(self.kept["plot_id"], xy)
        named = self.kept["plot_id"].str.extract(r"^(.+)x([1-9]\d{0,3})$")
        is_further = np.asarray(named[0] == cell_ids(q, r), bool)
        return CellPoints(q, r, np.where(is_further, named[1].fillna("1").astype(int), 1), xy)

    def _home_cells(self, ids: pd.Series, xy: XY) -> tuple[Ints, Ints]:
        """The cells that hold the plots. One of this grid's own holds the cell that drew it,
        although its PSU or a GPS may put it just over the side: else that cell would draw it again.
        """
        q, r = self.lattice.cell_of(xy)
        named_q, named_r, number = parse_ids(ids)
        steps = np.maximum(np.abs(named_q - q), np.abs(named_r - r))
        reach = min(_STRAY_M, self.lattice.spacing_m / 2) / metres_per_unit(self.crs)
        for count in np.unique(number[(steps == 1) & (number > 0)]).tolist():
            rows = np.flatnonzero((steps == 1) & (number == count))
            drawn = cell_points(self.lattice, self.seed, named_q[rows], named_r[rows], count)[-1]
            rows = rows[np.hypot(*(drawn - xy[rows]).T) <= reach]
            q[rows], r[rows] = named_q[rows], named_r[rows]
        return q, r

    def _kept(self) -> gpd.GeoDataFrame:
        assert self.kept is not None
        table, given = self._table(self.kept_points, kept=1), self.kept.reset_index(drop=True)
        table["plot_id"] = given["plot_id"]
        if "panel" in given:
            table["panel"] = given["panel"].fillna(table["panel"]).astype(np.int64)
        return table.join(given[[name for name in given if name not in table]])

    def _drawn(self, points: CellPoints) -> gpd.GeoDataFrame:
        if self.kept is None:
            return self._table(points)
        table = self._table(points.take(~self._are_held(points)), kept=0)
        # A kept plot in another cell may bear a new plot's id, if it came from another lattice.
        while (taken := table["plot_id"].isin(self.kept["plot_id"])).any():
            table.loc[taken, "plot_id"] += "n"
        return table

    def _are_held(self, points: CellPoints) -> Bools:
        return pd.Index(points.ids()[0]).isin(self.kept_points.ids()[0])

    def _table(self, points: CellPoints, kept: int | None = None) -> gpd.GeoDataFrame:
        q, r, number, xy = points
        plot_ids, cells = points.ids()
        multiples = self.tiers.cell_multiples(self.seed, self.panels, q, r)
        spacings = np.where(number == 1, multiples, 1 / np.sqrt(number))
        columns = {
            "plot_id": plot_ids,
            "cell_id": cells,
            "panel": self.panels_of(q, r, number),
            "tier_km": spacings * self.lattice.spacing_m / 1000,
            "ha_per_plot": self.lattice.cell_area_ha / factors_at(self.zones, xy),
        }
        if self.buffer_m > 0:
            columns["in_buffer"] = (~self.region.in_polygons(xy)).astype(np.int64)
        if kept is not None:
            columns["kept"] = np.full(len(q), kept)
        return point_table({**columns, **position_columns(xy, self.crs)}, xy, self.crs)


def _stored_shapes(tables: Mapping[str, Any], name: str, rows: int | None, crs: CRS) -> np.ndarray:
    table = tables.get(name)
    if table is None or len(table) == 0 or rows not in (None, len(table)):
        raise InputError(
            f"The stored grid's table {name} is missing or has gained or lost rows, so the grid "
            "cannot be rebuilt. Use the GeoPackage as plotframe wrote it."
        )
    return valid_polygons(reproject(table.geometry, table.crs, crs))
