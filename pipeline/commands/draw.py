"""`plotframe draw`."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any, Unpack

import geopandas as gpd
import pandas as pd

from ...core.errors import InputError, choose, counted
from ...core.messages import message
from ...core.seeds import seed_text
from ...core.units import LENGTH
from ...draw import (
    DrawRequest,
    DrawSettings,
    PatternName,
    draw_sample,
    polygon_strata,
    raster_strata,
)
from ..catalogue import Stage, Step
from ..io.paths import RASTER_SUFFIXES, split_layer, suffix_of
from ..io.store.chain import Chain
from ..results import Result
from ..steps import kinds
from ..steps.finishing import finish
from ..steps.job import Column, Job, Options, Source
from ..steps.option_values import whole
from ..steps.options import Option, Rare, command
from .grid import plots_picture

_ALLOCATION = [
    Column("stratum", "id", required=True, fallbacks=("stand", "rodal", "talhao", "class")),
    Column("plot_count", "integer", low=0, complete=True, aliases=("plots", "n", "parcelas")),
    Column("sd", low=0, complete=True, aliases=("std", "stdev", "standard_deviation")),
]


@command
def draw_plots(
    areas: Annotated[Source, Option(kind="map")],
    *,
    field: Annotated[str, Option(kind="column", of="areas")] | None = None,
    plot_count: int | None = None,
    spacing: kinds.Length | None = None,
    pattern: PatternName | None = None,
    bearing: float = 0.0,
    allocate: Source = "area",
    min_plots: int = 2,
    seed: str | int | None = None,
    band: Rare[int | str] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Draw a stratified sample of plots for a cruise, or for a map's accuracy assessment.

    Every place in a stratum has the same chance, so plots can fall near its edge. `correct` makes
    up for that.

    Parameters
    ----------
    areas
        Polygons, or a class raster whose codes are the strata.
    field
        The polygons' field that names the stands or classes. Without it there is one stratum.
    plot_count
        The exact number of plots in all.
    spacing
        In place of a count, the distance between plots, such as `100m`. `100x50m` makes lines
        100 m apart, with a plot every 50 m along them.
    pattern
        The default is `hexagon`; `square` with two spacings; and `random` on a raster with a count.
    bearing
        The direction of the grid's lines, in degrees clockwise from true north.
    allocate
        How the plots are shared out: by `area`, `equal`, or a table with `stratum` and either
        `plot_count` or `sd`, for Neyman's allocation.
    min_plots
        The fewest plots that a stratum gets.
    seed
        Any text or whole number. It gives away every plot. Without it one is drawn and stored.
    band
        The raster's band, by number or description.

    Examples
    --------
    plotframe draw stands.gpkg --field stand --plot-count 60 --pattern square -o cruise.gpkg
    """
    job = Job("draw", options)
    spacing_m = None if spacing is None else _spacing_m(spacing)
    is_raster = _is_raster(areas)
    usual = "random" if is_raster and spacing is None else "hexagon"
    usual = "square" if spacing_m and spacing_m[0] != spacing_m[1] else usual
    request = DrawRequest(
        seed_text(seed),
        whole(plot_count, "--plot-count"),
        spacing_m,
        choose(
            pattern or usual, {name: name for name in ("hexagon", "square", "random")}, "--pattern"
        ),
        _degrees(bearing),
        _allocation(job, allocate),
        min_plots,
    )
    if seed is None:
        job.log.note("seed", "Drew the seed {seed}.", seed=request.seed)
    if is_raster:
        strata, plane = _map_classes(job, areas, field, band)
        outlines = {}
    else:
        layer = job.polygons(areas, "areas", field=field)
        strata, plane = polygon_strata(layer, field, job.snap_m, job.log)
        names = {field or "stratum": [stand.name for stand in strata]}
        outlines = {
            "boundary": gpd.GeoDataFrame(names, geometry=[s.shape for s in strata], crs=plane)
        }
    tables = draw_sample(strata, plane, request, job.log)
    by_table = request.allocate if isinstance(request.allocate, pd.DataFrame) else None
    allocated = request.allocate if by_table is None else "neyman" if "sd" in by_table else "table"
    settings = DrawSettings(
        seed=request.seed,
        field=field,
        plot_count=len(tables["plots"]),
        spacing_m=spacing_m and list(spacing_m),
        pattern=request.pattern,
        bearing=request.bearing,
        allocate=None if spacing_m else str(allocated),
        min_plots=min_plots,
    )
    return finish(job, "plots", tables | outlines, settings=settings)


def _is_raster(areas: object) -> bool:
    if isinstance(areas, str | os.PathLike):
        return suffix_of(split_layer(areas)[0]) in RASTER_SUFFIXES
    return hasattr(areas, "dims")


def _map_classes(job: Job, raster: Any, field: str | None, band: int | str | None) -> Any:
    from ..io.rasters.files import close_files
    from ..io.rasters.opening import open_rasters

    if field is not None:
        raise InputError("--field is for polygons. A raster's strata are its codes.")
    with ExitStack() as stack:
        stack.callback(close_files)
        tiles = open_rasters(raster, band, job.input_crs, partial(job.record, "areas", raster=True))
        if len(tiles) > 1:
            raise InputError("draw takes one raster. Join the tiles in a VRT first.")
        return raster_strata(tiles[0])


def _spacing_m(text: str) -> tuple[float, float]:
    """Between the lines and along them. In `100x50m` the second's unit is the first's too."""
    *first, last = re.split(r"\s*[x×]\s*", str(text), maxsplit=1)
    along_m, unit = LENGTH.parse(last, "--spacing"), re.sub(r"^[\d.,\s]+", "", last)
    if not first:
        return along_m, along_m
    return LENGTH.parse(first[0] + unit * first[0][-1:].isdigit(), "--spacing"), along_m


def _degrees(bearing: float) -> float:
    if not -360 <= bearing <= 360:
        raise InputError(f"--bearing {bearing} must be from 0 to 360 degrees.")
    return float(bearing) % 360


def _allocation(job: Job, given: Source) -> str | pd.DataFrame:
    if isinstance(given, str) and "." not in given:
        return choose(given, {"area": "area", "equal": "equal"}, "--allocate")
    return job.table(given, "allocate", _ALLOCATION)


def _methods(chain: Chain, _public: bool) -> Iterator[str]:
    stored = chain.required(DrawSettings)
    patterns = {
        "hexagon": message("on_hexagons", "on a hexagonal grid with a random start"),
        "square": message("on_squares", "on a rectangular grid with a random start"),
        "random": message("at_random", "at random"),
    }
    yield message(
        "draw",
        "The sample is {plots}, placed {pattern} so that every place in a stratum had the same "
        "chance.",
        plots=counted(stored.plot_count, "plot"),
        pattern=patterns[stored.pattern],
    )
    shared_out = {
        "area": message("by_area", "The strata got their plots in proportion to their areas."),
        "equal": message("equally", "The strata got equal numbers of plots."),
        "neyman": message("by_neyman", "The strata got their plots by Neyman's allocation."),
        "table": message("by_table", "Each stratum's number of plots was set beforehand."),
    }
    if stored.allocate is not None:
        yield shared_out[stored.allocate]


STEP = Step(
    stage=Stage.PLOTS, takes="areas", boundary="areas", methods=_methods, picture=plots_picture
)
