"""The whole of `draw`: strata in, plots and their weights out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import CRS

from ..boundary import WHOLE
from ..core.arrays import XY, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log
from ..core.progress import track
from ..core.seeds import Stream
from ..core.units import HECTARE_M2
from ..grids import point_table, position_columns
from . import allocation
from .patterns import LineGrid, at_random, on_grid, topped_up
from .strata import Stratum

LEAST_M2_A_PLOT = 100.0


@dataclass(frozen=True)
class DrawRequest:
    """The options of `draw`. `spacing_m` is between the lines, and then along them."""

    seed: str
    plot_count: int | None = None
    spacing_m: tuple[float, float] | None = None
    pattern: str = "hexagon"
    bearing: float = 0.0
    allocate: str | pd.DataFrame = "area"
    min_plots: int = 2

    def __post_init__(self) -> None:
        has_table = isinstance(self.allocate, pd.DataFrame)
        if (self.spacing_m is None) == (self.plot_count is None and not has_table):
            raise InputError("Give either --plot-count (or a table as --allocate) or --spacing.")
        if self.min_plots < 1:
            raise InputError(f"--min-plots {self.min_plots} must be 1 or more.")
        if self.spacing_m is None:
            return
        if self.pattern == "random" or has_table or str(self.allocate) != "area":
            raise InputError(
                "--spacing lays one grid over all strata. For random plots, or to allocate them, "
                "give --plot-count instead."
            )
        if self.pattern == "hexagon" and self.spacing_m[0] != self.spacing_m[1]:
            raise InputError("A hexagon grid has one spacing. Pass --pattern square for two.")


def draw_sample(
    strata: Sequence[Stratum], plane: CRS, request: DrawRequest, log: Log
) -> dict[str, pd.DataFrame]:
    """The tables `plots` and `weights`."""
    names, area_ha = [s.name for s in strata], np.array([s.area_ha for s in strata])
    grid = LineGrid.of(request.pattern, *(request.spacing_m or (1, 1)), request.bearing)
    if request.spacing_m is not None:
        _refuse_crowded(names, area_ha, np.maximum(area_ha / grid.cell_ha, request.min_plots))
        points = _on_one_grid(strata, grid, request, log)
    else:
        counts = _allocated(names, area_ha, request, log)
        _refuse_crowded(names, area_ha, counts)
        points = [
            at_random(stratum, count, request.seed)
            if request.pattern == "random"
            else on_grid(stratum, count, grid, request.seed)
            for stratum, count in track(zip(strata, counts, strict=True), len(names), "Drawing")
        ]
    counts, xy = np.array([len(each) for each in points]), np.vstack(points)
    stratum = pd.Series(np.repeat(names, counts), dtype="str")
    number = (stratum.groupby(stratum).cumcount() + 1).astype("str")
    columns = {
        "plot_id": number if names == [WHOLE] else stratum + "-" + number,
        "unit": pd.Series(WHOLE, stratum.index, dtype="str"),
        "stratum": stratum,
        "ha_per_plot": (area_ha / counts).repeat(counts),
    }
    weights = pd.DataFrame({"unit": WHOLE, "stratum": names, "weight": area_ha / area_ha.sum()})
    log.note(
        "drawn",
        "Drew {plots} in {strata} of {area_ha:,.1f} ha, from {least:,} to {most:,} in each.",
        plots=counted(len(xy), "plot"),
        strata=counted(len(names), "stratum", "strata"),
        area_ha=area_ha.sum(),
        least=counts.min(),
        most=counts.max(),
    )
    if counts.min() < 2:
        log.warn("lone_plots", "A stratum with one plot gives no standard error of its own.")
    return {
        "plots": point_table({**columns, **position_columns(xy, plane)}, xy, plane),
        "weights": weights.assign(area_ha=area_ha, plot_count=counts),
    }


def _allocated(names: list[str], area_ha: Floats, request: DrawRequest, log: Log) -> Ints:
    count, least = request.plot_count, request.min_plots
    if isinstance(request.allocate, pd.DataFrame):
        return allocation.from_table(request.allocate, names, area_ha, count, least, log)
    shares = area_ha if request.allocate == "area" else np.ones(len(names))
    return allocation.allocate(shares, count or 0, least)


def _on_one_grid(
    strata: Sequence[Stratum], grid: LineGrid, request: DrawRequest, log: Log
) -> list[XY]:
    origin = grid.origins(Stream(request.seed, "draw origin"), 1)[0]
    points = [grid.points_in(stratum, origin) for stratum in track(strata, len(strata), "Drawing")]
    if thin := [
        s.name for s, xy in zip(strata, points, strict=True) if len(xy) < request.min_plots
    ]:
        log.note(
            "topped_up",
            "The grid put fewer than {plots} in {names}, so random plots were added there.",
            plots=counted(request.min_plots, "plot"),
            names=listing(thin),
        )
    pairs = zip(strata, points, strict=True)
    return [topped_up(stratum, xy, request.min_plots, request.seed) for stratum, xy in pairs]


def _refuse_crowded(names: list[str], area_ha: Floats, counts: Floats | Ints) -> None:
    area_m2 = area_ha * HECTARE_M2
    crowded = np.flatnonzero(area_m2 < LEAST_M2_A_PLOT * counts * (1 - 1e-3))
    if len(crowded):
        found = (
            f"{names[at]} ({counts[at]:,.0f} plots on {area_m2[at]:,.0f} m²)" for at in crowded
        )
        raise InputError(
            f"These strata are too small for their plots, which need {LEAST_M2_A_PLOT:g} m² each: "
            f"{listing(found)}. Ask for fewer plots, join a sliver to its neighbour, or measure "
            "every tree there."
        )
