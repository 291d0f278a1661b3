"""Sampling surfaces: the estimate that a plot would give at every point of a fine grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.executor import Executor
from ...core.log import Log
from ...deadwood import amounts_in_tract, zone_half_extent
from ..cruise import Cruise
from ..site import TractLayout
from .bands import Band, EvenSurface, LogSurface, StemSurface
from .point_grid import PointGrid, round_step

_USUAL_POINTS, _USUAL_EDGE_POINTS, _USUAL_MOST_CELLS = 250_000, 15_000, 2_000_000
_SMALL_BAND = 1 << 13


@dataclass(frozen=True)
class SurfaceResolution:
    """How a surface is to be worked out. Without a step, one is chosen to suit the tract."""

    step_m: float | None
    max_cells: int
    executor: Executor

    def raster(self, site: TractLayout, margin_m: float, cell_m2: float | None = None) -> PointGrid:
        """The points over a tract and a margin. `cell_m2` replaces the usual area of a cell."""
        bounds = shapely.bounds(site.shape) + margin_m * np.array([-1, -1, 1, 1])
        usual_m2 = cell_m2 or shapely.area(site.shape) / _USUAL_POINTS
        least_m2 = np.prod(bounds[2:] - bounds[:2]) / _USUAL_MOST_CELLS
        step_m = self.step_m or round_step(math.sqrt(max(usual_m2, least_m2)))
        return PointGrid.over(bounds, step_m, self.max_cells)


@dataclass(frozen=True, eq=False)
class Surface:
    """The estimate from a plot at each point of a fine grid, for each method and variable.

    `per_ha` has the axes (method, variable, row, column), and is NaN where a method draws no point.
    """

    site: TractLayout
    raster: PointGrid
    methods: Sequence[str]
    true_per_ha: Mapping[str, float]
    per_ha: Floats
    share: Floats
    """(method, row, column): what each point adds to the divisor of a mean."""

    def summary(self) -> pd.DataFrame:
        """The mean and spread of the estimate from one random point, beside the truth."""
        rows = []
        for method, layers, share in zip(self.methods, self.per_ha, self.share, strict=True):
            drawn = ~np.isnan(layers[0])
            x = share[drawn]
            for (variable, true), layer in zip(self.true_per_ha.items(), layers, strict=True):
                y = layer[drawn]
                mean = y.sum() / x.sum()
                sd = np.sqrt(np.mean((y - mean * x) ** 2)) / x.mean()
                bias, cv = (100 * part / true if true else np.nan for part in (mean - true, sd))
                rows.append((method, variable, true, mean, bias, sd, sd**2, cv, len(y)))
        columns = "method variable true_per_ha mean_per_ha bias_pct sd_per_ha variance cv_pct"
        return pd.DataFrame(rows, columns=[*columns.split(), "point_count"])


def _painted(
    painter: Callable[[PointGrid], Band],
    raster: PointGrid,
    bands: list[PointGrid],
    executor: Executor,
) -> tuple[Floats, Floats]:
    per_ha, share = (
        np.concatenate(parts, axis=-1)
        for parts in zip(*executor.map(painter, bands, "Sampling surface"), strict=True)
    )
    if not share.any(axis=-1).all():
        raise InputError(f"No point of a {raster.step:g} m grid is in the tract. Shorten --step.")
    shape = raster.height, raster.width
    return per_ha.reshape(*per_ha.shape[:2], *shape), share.reshape(-1, *shape)


def _check_step(raster: PointGrid, zone_m: float, log: Log) -> None:
    log.note("surface_step", "Sample points are {step_m:g} m apart.", step_m=raster.step)
    if raster.step > zone_m:
        log.warn(
            "surface_step_too_long",
            "The step of {step_m:g} m is longer than a usual inclusion zone's radius of "
            "{zone_m:.2g} m, so some of the bias shown is the grid's own. Shorten --step.",
            step_m=raster.step,
            zone_m=zone_m,
        )


def stand_surface(
    cruise: Cruise, resolution: SurfaceResolution, log: Log, *, even: bool = False
) -> Surface:
    """The surfaces of a stem map; or those expected of an `even` stand, given as one stem."""
    site, cell_m2 = cruise.site, None
    if even:  # only the strip along the edge varies
        strip_m2 = min(shapely.area(site.shape), shapely.length(site.shape) * cruise.reach_m)
        cell_m2 = strip_m2 / _USUAL_EDGE_POINTS
    raster = resolution.raster(site, cruise.margin_m, cell_m2)
    radii = [float(np.median(cohort.radius_m)) for cohort in cruise.cohorts]
    radii += [min(sides) / 2 for cohort in cruise.cohorts if (sides := cohort.size_class.sides_m)]
    _check_step(raster, min(radii, default=math.inf), log)
    painter, area_ha = (EvenSurface(cruise), 1) if even else (StemSurface.of(cruise), site.area_ha)
    true = {name: float(values.sum() / area_ha) for name, values in cruise.stems.values.items()}
    layers = _painted(painter, raster, raster.bands(), resolution.executor)
    return Surface(site, raster, [method.name for method in cruise.methods], true, *layers)


def log_surface(painter: LogSurface, resolution: SurfaceResolution, log: Log) -> Surface:
    """Compute the sampling surfaces of mapped logs."""
    site, protocol, logs = painter.site, painter.protocol, painter.logs
    amounts = amounts_in_tract(protocol, logs, painter.tract())
    if not any(values.any() for values in amounts.values()):
        raise InputError("No log is in the tract. Check both files, and --min-diameter.")
    raster = resolution.raster(site, 0.0)
    _check_step(raster, float(np.median(zone_half_extent(protocol, logs).max(axis=1))), log)
    names = ("volume_m3", "surface_m2", "length_m", "logs")
    true = {n: v.sum() / site.area_ha for n, v in zip(names, amounts.values(), strict=True)}
    layers = _painted(painter, raster, raster.bands(_SMALL_BAND), resolution.executor)
    return Surface(site, raster, painter.edges, true, *layers)
