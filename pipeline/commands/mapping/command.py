"""`plotframe map`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Annotated, Unpack

from ....core.executor import Executor
from ....core.units import LENGTH
from ....grids import PixelFrame, PsuSettings
from ....mapping import (
    MAX_PIXELS,
    Ground,
    MapRequest,
    MapSettings,
    Variogram,
    choose_frame,
    design_totals,
    map_values,
)
from ...catalogue import Stage, Step
from ...io.rasters.files import close_files
from ...io.rasters.opening import Raster
from ...io.rasters.prediction_map import map_canvas
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import Job, Options, Source
from ...steps.options import Option, Rare, command
from ..estimate import options as estimate_options
from . import inputs, report

STEP = Step(
    stage=Stage.RESULTS,
    takes="file",
    section=report.section,
    methods=report.methods,
    picture=report.picture,
)


@command
def make_map(
    file: kinds.Sheet,
    *,
    value: str | None = None,
    where: str | None = None,
    derive: estimate_options.Derive | None = None,
    year: int | None = None,
    covariate: str | Sequence[str] | Mapping[str, Raster] | None = None,
    category: str | Sequence[str] | Mapping[str, Raster] | None = None,
    mask: Annotated[Source | Raster, Option(kind="polygons")] | None = None,
    pixel: kinds.Length | None = None,
    variogram: Rare[str] = "auto",
    neighbours: Rare[int | str] = 32,
    raster: kinds.Output | None = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers | None = None,
    scheduler: shared.Scheduler | None = None,
    max_pixels: Rare[float] = MAX_PIXELS,
    **options: Unpack[Options],
) -> Result:
    """Predict a value at every pixel by kriging, with its standard error, and test the map.

    Parameters
    ----------
    file
        A corrected inventory, or any table of points that has the value as a column.
    value
        For an inventory, any value of `estimate`, which is mapped per hectare; the default is
        `basal_area`. For a table of points, a column.
    where
        Count only what passes a test, such as `species == 'pine'`. An inventory's other plots
        stay in, as zeros. A table's other points are left out.
    year
        Use each plot's latest measurement up to this year.
    covariate
        `NAME=RASTER`, a continuous raster that follows the value, such as canopy height.
    category
        `NAME=RASTER`, a raster of classes, such as land cover. Each class gets its own mean.
    mask
        The ground to map: polygons, or the pixels of a raster that are neither 0 nor nodata. The
        default is the stored boundary, or else the plots' box.
    pixel
        The side of a pixel. The default is the stored PSUs, else the first covariate's pixels,
        else `90m`.
    variogram
        `auto` fits one. Or give the model, nugget, partial sill and range, as in
        `"sph 0.05 0.59 900m"` or `"exp 0 0.72 450m"`.
    neighbours
        How many of the nearest plots each prediction uses, or `all`.
    raster
        The GeoTIFF to write, with the bands `prediction` and `standard_error`. It shows where the
        plots are, so keep it as secret as they are.
    max_pixels
        Refuse a map with more pixels. The default is 5e8.

    Returns
    -------
    Result
        With `validation`, `variogram`, `model` and `map_totals`. `plots` gains `observed` and
        `predicted`.

    Examples
    --------
    plotframe map inventory.gpkg --category cover=cover.tif --raster basal_area.tif -o map.gpkg
    """
    job, executor = Job("map", options), Executor(workers, scheduler)
    given = None if str(variogram).strip().lower() == "auto" else Variogram.parse(str(variogram))
    count = inputs.neighbour_count(neighbours)
    pixel_m = None if pixel is None else LENGTH.parse(pixel, "--pixel")
    asked = inputs.value_request(job, file, value, derive, where, year)
    plots = inputs.read_values(job, file, asked)
    covariates, categories = inputs.read_rasters(job, covariate, category, plots.measured)
    polygons, mask_raster = inputs.read_mask(job, mask, plots.measured)
    psu = job.chain.settings(PsuSettings)
    first = next((tiles[0].layout for tiles in (covariates | categories).values()), None)
    frame = choose_frame(plots.measured, psu and PixelFrame.from_json(psu.frame), first, pixel_m)
    units = inputs.stored_units(job.chain)
    ground = Ground(frame, units, polygons, mask_raster, job.snap_m, max_pixels)
    request = MapRequest(plots.label, covariates, categories, given, count)
    with ExitStack() as stack:
        canvas = None
        if raster is not None:
            canvas = stack.enter_context(map_canvas(raster, overwrite=overwrite, inputs=job.inputs))
        stack.callback(close_files)
        tables, used, chosen = map_values(
            plots.measured, ground, request, job.log, executor, canvas
        )
        if plots.inventory is not None and "weights" in job.chain.names and mask is None:
            totals = design_totals(plots.inventory, asked, job.log)
            if totals is not None:
                tables["map_totals"] = tables["map_totals"].merge(totals, "left", on="unit")
        tables["plots"] = inputs.with_predictions(plots.every, used)
        if polygons is not None:
            tables["map_mask"] = polygons[["geometry"]]
        if raster is None:
            job.log.note("no_raster", "No raster was written. Name one with --raster.")
        else:
            job.log.note(
                "map_is_secret",
                "The raster's error dips at each plot, so keep it as secret as the plots.",
            )
        settings = MapSettings(
            per_hectare=plots.inventory is not None,
            where=where,
            derive={name: expression.text for name, expression in asked.derive.items()},
            columns_used=asked.columns,
            year=asked.year,
            **chosen,
        )
        adds = {"plots": ["observed", "predicted"]}
        return finish(job, "validation", tables, settings=settings, adds=adds)
