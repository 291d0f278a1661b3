"""The known populations that are sampled: a land-cover map or a stem map, with their strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import XY, Bools, Floats, Ints
from ...core.crs import metres_per_unit, reproject, transform_xy
from ...core.errors import InputError
from ...core.executor import Executor
from ...core.ground import equal_area_plane
from ...core.log import Log
from ...grids import PixelFrame
from ...stratify import UNCLASSIFIED, WHOLE, Pixels, PsuMap, StratifyRequest, stratify
from ..cruise import Cruise

NO_STRATA = "none"
MOST_PSUS = 2e8


class PlotValues(NamedTuple):
    """What crews would find at some points."""

    per_ha: Floats
    """(method, variable, point)."""
    share: Floats
    """(method, point): 0 where the point is not in that method's sample."""
    stratum: Ints
    """(rule, point), counted from 0 in merge order."""


@dataclass(frozen=True, eq=False)
class KnownPopulation:
    """A population whose totals are known. It is picklable, and may be used from any thread."""

    crs: CRS
    """The lattice's plane, in metres."""
    ground: shapely.Geometry
    """Covers every point that can yield a plot."""
    methods: Sequence[str]
    totals: Mapping[str, float]
    stratum_ha: Mapping[str, Floats]
    """By rule. The first is `NO_STRATA`, with the whole area."""
    strata: Sequence[Ints]
    """The map of each further rule."""

    def observe(self, xy: XY) -> PlotValues:
        raise NotImplementedError


def map_psus(
    rasters: Sequence[Pixels],
    method: StratifyRequest,
    region: gpd.GeoDataFrame,
    frame: PixelFrame,
    executor: Executor,
    log: Log,
) -> PsuMap:
    """Give each PSU of a region its stratum from a map, in the same way as `stratify`."""
    west, south, east, north = region.to_crs(frame.crs).total_bounds
    if (count := (east - west) * (north - south) / frame.psu_size.prod()) > MOST_PSUS:
        raise InputError(
            f"The tract's extent holds {count:,.0f} PSUs, and a simulation keeps at most "
            f"{MOST_PSUS:,.0f} in memory. Try the design on a part of it."
        )
    units, said = region[["geometry"]].dissolve().assign(unit=WHOLE), Log()
    done = stratify([rasters], units, frame, method, said, executor=executor, keep_map=True)
    # Ground without data is reported against the population, which may be less than this.
    for warning in said.warnings:
        if getattr(warning, "code", None) != "much_unclassified":
            log.warn(warning)
    assert done.psu_map is not None
    return done.psu_map


def _cells_at(psus: PsuMap, xy: XY, crs: CRS) -> tuple[tuple[Ints, Ints], Bools]:
    """Where a map's arrays hold the PSU of each point, and whether they do."""
    line, column = psus.cell_of(psus.frame.psu_index(transform_xy(xy, crs, psus.frame.crs)))
    height, width = psus.block.shape
    held = (line >= 0) & (line < height) & (column >= 0) & (column < width)
    return (line * held, column * held), held


def _report_unclassified(strata: Mapping[str, PsuMap], population: Any, log: Log) -> None:
    for psus in list(strata.values())[:1]:
        if share := np.mean(psus.stratum[population] == psus.stratum_names.index(UNCLASSIFIED)):
            tell = log.warn if share > 0.05 else log.note
            tell(
                "strata_map_lacks_data",
                "The --strata map has no data on {share:.1%} of the population: its own stratum.",
                share=share,
            )


def _renumbered(stratum: Ints, population: Ints) -> tuple[Ints, Ints]:
    """A map of strata without those that `population` lacks, and the count of each that is left."""
    counts = np.bincount(population, minlength=stratum.max() + 1)
    rank = np.maximum(np.cumsum(counts > 0) - 1, 0).astype(np.uint16)
    return rank[stratum], counts[counts > 0]


@dataclass(frozen=True, eq=False)
class MapTruth(KnownPopulation):
    """A land-cover map as the population. A plot's value is its PSU's share of forest."""

    psus: PsuMap
    known: Bools

    @classmethod
    def of(cls, psus: PsuMap, strata: Mapping[str, PsuMap], log: Log) -> "MapTruth":
        """The population is the PSUs of the region in which the true map has data."""
        frame, each_ha = psus.frame, psus.frame.psu_area_ha
        known = (psus.unit >= 0) & (psus.stratum != psus.stratum_names.index(UNCLASSIFIED))
        if not known.any():
            raise InputError("The --truth map has no data in the tract. Check both, and --nodata.")
        if blank := int((psus.unit >= 0).sum() - known.sum()):
            log.warn(
                "true_map_lacks_data",
                "The true map has no data on {blank_ha:,.0f} ha of the tract. The population is "
                "the other {known_ha:,.0f} ha.",
                blank_ha=blank * each_ha,
                known_ha=known.sum() * each_ha,
            )
        _report_unclassified(strata, known, log)
        numbered = {rule: _renumbered(m.stratum, m.stratum[known]) for rule, m in strata.items()}
        areas = {NO_STRATA: np.array([known.sum()])} | {r: n for r, (_, n) in numbered.items()}
        forest_ha = psus.forest_pixels[known].sum() / frame.psu_pixels**2 * each_ha
        hull = _hull(psus, known)
        crs = equal_area_plane(hull, frame.crs)
        return cls(
            crs=crs,
            ground=reproject(hull, frame.crs, crs)[0],
            methods=["none"],
            totals={"forest_ha": float(forest_ha)},
            stratum_ha={rule: counts * each_ha for rule, counts in areas.items()},
            strata=[stratum for stratum, _ in numbered.values()],
            psus=psus,
            known=known,
        )

    def observe(self, xy: XY) -> PlotValues:
        at, held = _cells_at(self.psus, xy, self.crs)
        share = (held & self.known[at]).astype(float)
        forest = self.psus.forest_pixels[at] / self.psus.frame.psu_pixels**2 * share
        strata = [np.zeros(len(xy), int), *(stratum[at] for stratum in self.strata)]
        return PlotValues(forest[None, None], share[None], np.array(strata))


def _hull(psus: PsuMap, known: Bools) -> shapely.Geometry:
    """A convex polygon around the known PSUs, in the frame's CRS."""
    lines = np.flatnonzero(known.any(axis=1))
    west, east = known[lines].argmax(axis=1), known.shape[1] - 1 - known[lines, ::-1].argmax(axis=1)
    width, _, left, _, height, top = psus.transform
    x, y = left + (np.r_[west, east] + 0.5) * width, top + (np.r_[lines, lines] + 0.5) * height
    reach = 1.25 * psus.frame.reach_m / metres_per_unit(psus.frame.crs)
    return shapely.MultiPoint(np.column_stack([x, y])).convex_hull.buffer(reach, quad_segs=4)


@dataclass(frozen=True, eq=False)
class StandTruth(KnownPopulation):
    """A stem map as the population. With a map of strata, a plot takes its PSU's stratum."""

    cruise: Cruise
    psus: PsuMap | None

    @classmethod
    def of(cls, cruise: Cruise, strata: Mapping[str, PsuMap], log: Log) -> "StandTruth":
        """A stratum's weight is its share of the tract, whose edge may cut PSUs."""
        site, psus = cruise.site, next(iter(strata.values()), None)
        areas, maps = {NO_STRATA: np.array([site.area_ha])}, []
        if psus is not None:
            outside = [method.name for method in cruise.methods if method.points_outside]
            if outside:
                raise InputError(
                    f"--method {outside[0]} draws points beyond the tract, and --strata weighs "
                    "only the ground in it. Simulate them in separate runs."
                )
            at, inside_m2 = _psus_in(psus, reproject(site.shape, site.plane, psus.frame.crs)[0])
            _report_unclassified(strata, at, log)
            for rule, each in strata.items():
                stratum, _ = _renumbered(each.stratum, each.stratum[at])
                areas[rule] = np.bincount(stratum[at], inside_m2) / inside_m2.sum() * site.area_ha
                maps.append(stratum)
        margin_m = cruise.margin_m
        return cls(
            crs=site.plane,
            ground=shapely.buffer(site.shape, 1.05 * margin_m) if margin_m else site.shape,
            methods=[method.name for method in cruise.methods],
            totals={name: float(values.sum()) for name, values in cruise.stems.values.items()},
            stratum_ha=areas,
            strata=maps,
            cruise=cruise,
            psus=psus,
        )

    def observe(self, xy: XY) -> PlotValues:
        strata = [np.zeros(len(xy), int)]
        if self.psus is not None:
            at, _ = _cells_at(self.psus, xy, self.crs)
            strata += [stratum[at] for stratum in self.strata]
        return PlotValues(*self.cruise.at_points(xy), np.array(strata))


def _psus_in(psus: PsuMap, shape: shapely.Geometry) -> tuple[tuple[Ints, Ints], Floats]:
    """The map's PSUs that meet a shape, and the area of each that is in it."""
    line, column = np.nonzero(psus.unit >= 0)
    index = np.column_stack([column + psus.block.left, -1 - (line + psus.block.top)])
    squares = psus.frame.psu_squares(index)
    shapely.prepare(shape)
    area = shapely.area(squares) * shapely.intersects(shape, squares)
    cut = (area > 0) & ~shapely.contains(shape, squares)
    area[cut] = shapely.area(shapely.intersection(squares[cut], shape))
    return (line[area > 0], column[area > 0]), area[area > 0]
