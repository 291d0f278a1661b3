"""The geometry behind a plot's corrections, rebuilt from saved tables, for drawing.

A plot is given in ground metres from the sample point, with true north up.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from ...boundary import Tract, conformal_plane, length, points_xy, shapes_in_plane, side_of
from ...core.arrays import XY, Bools, Geometries, Ints
from ...core.crs import crs_of, transform_xy
from ...core.design import PlotDesign, SizeClass
from ...core.design_specs import design_from_spec
from ...core.ground import ground_axes
from ...core.layout import LayoutAxes
from ...core.polygons import DEFAULT_SNAP_M, polygon_parts, valid_polygons
from ...core.rectangles import beyond_sides, corners, half_sides
from ...core.units import FOOT_M
from ...core.visits import plot_positions
from ..methods.edge_corrections import CorrectionMethod, RuleBasis, stored_method, turns_by_subplot
from ..methods.mirage import find_mirrors
from ..methods.symmetry import farthest_m, is_central
from ..methods.tally_rules import turned
from ..tallies import RADIUS_SLACK_M
from .tables import SCALES

_ORIGIN = np.zeros(2)


class Walk(NamedTuple):
    """A path that a rule follows, and whether it ends outside the tract or at its edge."""

    points: XY
    leaves: bool


class TallyGeometry(NamedTuple):
    """What lies behind one changed tally."""

    zone: XY = np.zeros((0, 2))
    """The centres of the inclusion zone's discs or rectangles."""
    walks: tuple[Walk, ...] = ()
    images: XY = np.zeros((0, 2))
    """The mirror images of the subplot's centre that tally the tree."""
    subplots: Ints = np.zeros(0, int)
    """The subplot, from 0, that each part of the zone belongs to."""


@dataclass(frozen=True)
class CorrectedPlot:
    """One plot. `trees` and `subplots` are its rows, with `east` and `north`."""

    name: str
    correction: CorrectionMethod
    design: PlotDesign
    facing: float
    """The true azimuth of the layout's north."""
    tract: Tract
    edge: shapely.Geometry
    """The part of the tract's rim that is real boundary."""
    subplots: pd.DataFrame
    trees: pd.DataFrame
    scales: tuple[float, float] = (1.0, 1.0)
    """Its own width and length, over its design's."""

    @property
    def method(self) -> str:
        """The name of the correction method."""
        return self.correction.name

    @property
    def changed(self) -> pd.DataFrame:
        """The trees that count, but not exactly once."""
        tally, method = self.trees["tally"], self.correction
        shown = (tally > 0) & (tally != 1) & (not (method.widens_tract or method.takes_crew_tally))
        return self.trees[shown & self.trees["east"].notna()]

    def steps(self, design_xy: XY) -> XY:
        """A design's steps as they lie here."""
        return LayoutAxes(*turned(np.eye(2), _ORIGIN, -self.facing)).steps(design_xy)

    def size_class(self, tree: Any) -> SizeClass:
        """The size class of one row of `trees`."""
        return next(tally for tally in self.design.tallies if tally.name == tree.size_class)

    def areas(self, tally: SizeClass, centres: XY, subplots: ArrayLike, radius_m: float = 0) -> Any:
        """A size class's polygons around these centres. An angle gauge needs the tree's radius."""
        if tally.sides_m is None:
            radius_m = radius_m or (tally.radius_m or 0) * self.scales[0]
            return shapely.buffer(shapely.points(centres), radius_m, quad_segs=24)
        sides_m = np.multiply(tally.sides_m, self.scales)
        halves = half_sides(sides_m, self.facing + tally.azimuth_on(subplots))
        return shapely.polygons(centres[:, None] + corners(halves))

    def centre(self, subplot: str) -> XY:
        """Where a subplot stands."""
        return self._centres[subplot]

    @cached_property
    def _centres(self) -> dict[str, XY]:
        xy = self.subplots[["east", "north"]].to_numpy(float)
        return dict(zip(self.subplots["subplot"], xy, strict=True))

    def folds(self) -> list[XY]:
        """For each reflected subplot: the sample point, the first fold and the centre."""
        paths, vectors = [], self.steps(self.design.subplot_xy)
        for name in self.subplots["subplot"][self.subplots["subplot"].str.endswith("r")]:
            centre, vector = self.centre(name), vectors[int(name[:-1]) - 1]
            ways = np.array([vector, -vector])
            shares = np.minimum(self.tract.first_exit(_ORIGIN, ways), 1)
            # The inverse vector folded only if one fold of it ends at the centre.
            fits = length((2 * shares[:, None] - 1) * ways - centre) < 0.05
            way = int(fits[1] and not fits[0])
            paths.append(np.array([_ORIGIN, ways[way] * shares[way], centre]))
        return paths

    def evidence(self, tree: Any) -> TallyGeometry:
        """The zone or the walks behind the tally of one row of `changed`."""
        at = np.array([tree.east, tree.north])
        size_class, method = self.size_class(tree), self.correction
        if method.basis is RuleBasis.ZONE_AREA or size_class.is_offset:
            vectors = np.zeros((1, 2)) if method.divides_by_installed else self.design.subplot_xy
            circles = (vectors[:, None] + size_class.offset_xy).reshape(-1, 2)
            own = [int(tree.subplot) - 1] if method.divides_by_installed else range(len(vectors))
            subplots = np.repeat(own, len(size_class.offsets))
            return TallyGeometry(zone=at - self.steps(circles), subplots=subplots)
        return _GEOMETRY.get(method.basis, _from_centre)(self, tree, at)

    def walk(self, *points: XY) -> Walk:
        """A walk through the points, which leaves the tract if its last point is outside."""
        return Walk(np.array(points), not self.tract.contains(points[-1]))


def _walkthrough(plot: CorrectedPlot, _tree: Any, at: XY) -> TallyGeometry:
    return TallyGeometry(walks=(plot.walk(_ORIGIN, at, 2 * at),))


def _walkabout(plot: CorrectedPlot, tree: Any, at: XY) -> TallyGeometry:
    turns = int(turns_by_subplot(plot.design)[int(tree.subplot) - 1])
    steps = range(1, min(int(tree.tally) + 1, turns))
    ends = (turned(_ORIGIN, at, 360 * step / turns) for step in steps)
    return TallyGeometry(walks=tuple(plot.walk(_ORIGIN, at, end) for end in ends))


def _from_centre(plot: CorrectedPlot, tree: Any, at: XY) -> TallyGeometry:
    centre = plot.centre(tree.subplot)
    return TallyGeometry(
        walks=(plot.walk(centre, at, 2 * at - centre), *_inverse_walks(plot, tree))
    )


def _inverse_walks(plot: CorrectedPlot, tree: Any) -> tuple[Walk, ...]:
    if not plot.correction.inverse_vectors:
        return ()
    central = is_central(plot.design)
    ends = -plot.steps(plot.design.subplot_xy[~central]) if central[int(tree.subplot) - 1] else []
    if not plot.correction.stops_at_edge:
        return tuple(plot.walk(_ORIGIN, end) for end in ends)
    stops = ((end, float(plot.tract.first_exit(_ORIGIN, end))) for end in ends)
    return tuple(Walk(np.array([_ORIGIN, end * min(at, 1)]), at <= 1) for end, at in stops)


def _mirage(plot: CorrectedPlot, tree: Any, at: XY) -> TallyGeometry:
    centre, radius = plot.centre(tree.subplot)[None], np.array([tree.radius_m])
    images = find_mirrors(plot.tract, centre, radius).images[0]
    return TallyGeometry(
        walks=_inverse_walks(plot, tree), images=images[length(images - at) <= radius]
    )


_GEOMETRY: dict[RuleBasis, Callable[[CorrectedPlot, Any, XY], TallyGeometry]] = {
    RuleBasis.WALK_FROM_SAMPLE_POINT: _walkthrough,
    RuleBasis.TURNS_ABOUT_TREE: _walkabout,
    RuleBasis.MIRROR_IMAGES: _mirage,
}


class CorrectedPlots:
    """A correction's plots, from its tables `plots, subplots, trees, tract` and its settings."""

    def __init__(self, tables: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
        # A row without `sampled` is a year in which only downed wood was tallied.
        self._plots = tables["plots"][tables["plots"]["sampled"].notna()]
        subplots = tables["subplots"]
        self._subplots = subplots[plot_positions(subplots, self._plots) >= 0]
        self._trees, self._tract, self._settings = tables["trees"], tables["tract"], settings
        self._method = stored_method(settings["method"])
        if "radius_m" not in self._trees:
            self._trees = self._trees.assign(radius_m=self._trees["radius_ft"] * FOOT_M)
        self._tree_visit = plot_positions(self._trees, self._plots)
        self._subplot_visit = plot_positions(self._subplots, self._plots)
        crs = crs_of(self._plots)
        self._plane = conformal_plane(points_xy(self._plots.geometry.array), crs)
        self._xy = self._in_plane(self._plots)
        self._shapes = shapes_in_plane(self._tract.geometry.array, crs_of(self._tract), self._plane)

    def corrected(self) -> Ints:
        """The visits that the boundary changed, those with most changed tallies first."""
        trees, count = self._trees, len(self._plots)
        # A tree under the minimum dbh has no radius.
        changed = (trees["tally"] != 1) & trees["radius_m"].notna() & ~self._beyond_radius()
        if self._method.widens_tract:  # every tally changes; few have a boundary to show
            edge_m = trees["edge_m"] if "edge_m" in trees else trees["edge_ft"] * FOOT_M
            changed &= edge_m < self._settings["buffer_m"]
        skipped = (self._subplots["installed"] == 0) | self._subplots["subplot"].str.endswith("r")
        changes = np.bincount(self._tree_visit[changed], minlength=count)
        changes += np.bincount(self._subplot_visit[skipped], minlength=count) > 0
        installed = np.bincount(self._subplot_visit, self._subplots["installed"], count)
        changes[(self._plots["sampled"].to_numpy() == 0) | (installed == 0)] = 0
        order = np.argsort(-changes, kind="stable")
        return order[changes[order] > 0]

    def of(self, visit: int) -> CorrectedPlot:
        """Rebuild the plot of one visit."""
        plot, origin = self._plots.iloc[visit], self._xy[visit]
        to_ground = np.linalg.inv(ground_axes(origin[None], self._plane)[0]).T

        def local(xy: XY) -> XY:
            return (xy - origin) @ to_ground

        def rows(table: pd.DataFrame, visits: Ints) -> pd.DataFrame:
            table = table[visits == visit]
            east, north = local(self._in_plane(table)).T
            return pd.DataFrame(table).assign(east=east, north=north)

        design = self._design(plot.get("design"))
        trees = rows(self._trees, self._tree_visit)
        across, along = (plot.get(name, 1.0) for name in SCALES)
        fixed = (max(across, along) * float(t.reach_m(np.zeros(()))) for t in design.tallies)
        radii = [*trees["radius_m"].dropna(), *fixed, 1.0]
        reach_m = 3 * (farthest_m(design) + max(radii))
        tract, edge = self._ground(plot, local, origin, reach_m)
        name = plot["plot_id"] + (f" {plot['year']}" if "year" in plot else "")
        facing, method = plot.get("layout_azimuth", 0.0), self._method
        subplots = rows(self._subplots, self._subplot_visit)
        return CorrectedPlot(
            name, method, design, facing, tract, edge, subplots, trees, (across, along)
        )

    def _design(self, name: object) -> PlotDesign:
        spec = (self._settings.get("designs") or {}).get(name)
        return design_from_spec(spec or self._settings["design"])

    def _beyond_radius(self) -> Bools:
        """The trees that have tally 0 for standing too far out, which is not the edge's doing."""
        beyond = np.zeros(len(self._trees), bool)
        lost = np.flatnonzero(self._trees["tally"] == 0)
        if len(lost) == 0 or self._settings.get("trust_tally"):
            return beyond
        trees, visit = self._trees.iloc[lost], self._tree_visit[lost]
        subplots = pd.MultiIndex.from_arrays([self._subplot_visit, self._subplots["subplot"]])
        subplot = subplots.get_indexer(pd.MultiIndex.from_arrays([visit, trees["subplot"]]))
        step = self._in_plane(trees) - self._in_plane(self._subplots.iloc[subplot])
        plots = self._plots.iloc[visit].reindex(columns=["design", "layout_azimuth", *SCALES])
        axes = LayoutAxes.facing(plots["layout_azimuth"].fillna(0).to_numpy(float))
        step = axes.on_map(ground_axes(self._xy[visit], self._plane)).design_xy(step[:, None])
        # Without a position, only the crew's own tally can be 0 because of the edge.
        within = np.isnan(step[:, 0, 0]) & self._method.takes_crew_tally
        codes, names = pd.factorize(plots["design"], use_na_sentinel=False)
        for code, name in enumerate(names):
            for tally in self._design(name).tallies:
                own = (codes == code) & trees["size_class"].isin([tally.name]).to_numpy()
                steps = step - tally.offset_xy
                beyond_m = length(steps) - trees["radius_m"].to_numpy()[:, None]
                if tally.sides_m:
                    sides_m = plots[list(SCALES)].fillna(1).to_numpy(float) * tally.sides_m
                    number = trees["subplot"].fillna("1").str.rstrip("r").astype(int)
                    halves = half_sides(sides_m, tally.azimuth_on(number - 1))
                    beyond_m = beyond_sides(steps, halves[:, None])
                within |= own & (beyond_m.min(axis=1) <= RADIUS_SLACK_M + 1e-6)
        beyond[lost] = ~within
        return beyond

    def _ground(
        self, plot: pd.Series, local: Callable[[XY], XY], origin: XY, reach_m: float
    ) -> tuple[Tract, shapely.Geometry]:
        window = shapely.box(*(origin - 1.5 * reach_m), *(origin + 1.5 * reach_m))
        if "unit" not in self._tract:
            owner = self._tract.get("plot_id", pd.Series(None, self._tract.index, dtype="str"))
            mine = (owner == plot["plot_id"]) | ~owner.isin(self._plots["plot_id"])
            used = self._shapes[mine | (not (owner == plot["plot_id"]).any())]
            lines = shapely.get_parts(
                shapely.transform(used[shapely.intersects(used, window)], local)
            )
            stand = side_of(lines, shapely.Point(0, 0), reach_m, DEFAULT_SNAP_M)
            return stand.tract, shapely.MultiLineString(list(lines))
        apart = shapely.distance(self._shapes, shapely.Point(origin)).round(3)
        named = (self._tract["unit"] == plot.get("unit")).to_numpy(bool, na_value=False)
        at = int(np.lexsort((~named, apart))[0])
        near = shapely.intersection(self._valid_shapes[at], window)
        ground = shapely.MultiPolygon(list(polygon_parts(near)))
        edge = window.intersection(self._shapes[at].boundary)
        return Tract(shapely.transform(ground, local)), shapely.transform(edge, local)

    @cached_property
    def _valid_shapes(self) -> Geometries:
        return valid_polygons(self._shapes)

    def _in_plane(self, table: Any) -> XY:
        if not hasattr(table, "crs"):
            return np.full((len(table), 2), np.nan)
        return transform_xy(points_xy(table.geometry.array), crs_of(table), self._plane)
