"""`plotframe stratify`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Unpack

from ....core.errors import InputError
from ....core.executor import Executor
from ....stratify import (
    MAX_PIXELS,
    OffRasterError,
    StratifyRequest,
    StratifySettings,
    describe_rasters,
    stratify,
)
from ...catalogue import Stage, Step
from ...io.rasters.files import close_files
from ...io.rasters.opening import Raster, open_rasters, raster_extent
from ...io.rasters.strata_map import strata_canvas
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.options import Option, Rare, command
from . import inputs, report
from . import options as stratify_options
from .polygon_map import PolygonMap

STEP = Step(
    stage=Stage.MEASUREMENTS,
    takes="plots",
    boundary="units",
    methods=report.methods,
    picture=report.picture,
)


@command
def post_stratify(
    rasters: Annotated[kinds.Rasters, Option(kind="map")],
    *,
    units: kinds.Polygons | None = None,
    unit_field: Annotated[str, Option(kind="column", of="units")] | None = None,
    class_field: Annotated[str, Option(kind="column", of="rasters")] | None = None,
    forest: stratify_options.Forest | None = None,
    legend: stratify_options.Legend | None = None,
    classes: stratify_options.Classes | None = None,
    rule: str = "majority",
    then: Rare[kinds.Rasters] | None = None,
    band: stratify_options.Band | None = None,
    frame: stratify_options.Frame | None = None,
    psu_pixels: stratify_options.PsuPixels | None = None,
    nodata: stratify_options.Nodata | None = None,
    nodata_means: Rare[str] | None = None,
    plots: kinds.Sheet | None = None,
    min_plots: int = 2,
    merge_order: Rare[str | Sequence[str]] | None = None,
    unit_area: Rare[str] = "frame",
    covariate: str | Sequence[str] | Mapping[str, Raster] | None = None,
    strata_raster: kinds.GeoTiff | None = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers | None = None,
    scheduler: shared.Scheduler | None = None,
    max_pixels: Rare[float] = MAX_PIXELS,
    max_classes: Rare[int] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Turn a classified raster into stratum weights, and give each plot its stratum.

    Parameters
    ----------
    rasters
        The land-cover map. Several are a mosaic, and the first with data wins.
    units
        Polygons of the estimation units. The default is the boundary stored with the plots.
    unit_field
        The field that names the units. Without it there is one unit, `whole`.
    class_field
        The map is a layer of polygons, and this field holds their classes. Each class is a stratum
        of its own, unless `--forest` or `--classes` groups them.
    rule
        From a PSU's pixels to its stratum: `majority`, `centre`, `threshold:5`, `count:1,4,7` or
        `edge`.
    then
        The map of a second date, for strata such as `forest>nonforest`.
    nodata_means
        The group that nodata stands for, such as `nonforest`.
    plots
        Plots to label and count. They are never moved.
    min_plots
        Merge strata until each has this many plots; 0 merges none.
    merge_order
        The strata in the order in which neighbours merge, such as `forest,unclassified,nonforest`.
    unit_area
        The area that weights share out: `frame`, `polygon`, or a field of the units with its
        unit, such as `ACRES:ac`.
    covariate
        `NAME=RASTER` adds the raster's PSU mean to `plots`, and its stratum mean to `weights`.
    strata_raster
        Also write the map of PSU strata, as a Cloud Optimized GeoTIFF.
    max_pixels
        Refuse units that cover more pixels of the frame. The default is 1e12.
    max_classes
        Refuse a map with more classes. The default is 4096; giving any number also accepts a map
        that looks continuous.

    Examples
    --------
    plotframe stratify cover.tif --plots psus.gpkg --unit-field name --legend nlcd -o strata.gpkg
    """
    job = Job("stratify", options)
    executor = Executor(workers, scheduler)
    inputs.check_counts(min_plots=min_plots, max_pixels=max_pixels, max_classes=max_classes)
    plot_table = None if plots is None else inputs.plots_with_labels(job, plots)
    polygons = None if class_field is None else PolygonMap(job, rasters, class_field)
    read_classes = polygons.classes if polygons else partial(inputs.read_classes, job)
    groups = read_classes(forest, legend, classes).with_nodata(nodata, nodata_means)
    unit_table, area_kind = inputs.read_units(job, units, plots, unit_field, unit_area)
    if plot_table is not None:
        job.overlap(plots=plot_table, units=unit_table)
    order = inputs.stratum_list(merge_order, groups)
    method = StratifyRequest(
        groups, rule, min_plots, order, area_kind, job.snap_m, max_pixels, max_classes
    )

    def opened(role: str, given: Raster, band: int | str | None = None) -> list:
        return open_rasters(given, band, job.input_crs, partial(job.record, role, raster=True))

    if polygons and then is not None:
        raise InputError("--then takes a second raster, and cannot go with --class-field.")
    dates = [] if polygons else [opened("raster", rasters, band)]
    dates += [] if then is None else [opened("then", then, band)]
    sources = inputs.covariate_sources(job, covariate)
    covariates = {name: opened("covariate", given) for name, given in sources.items()}
    used = inputs.choose_frame(
        job, frame, psu_pixels, dates[0][0].layout if dates else None, unit_table
    )
    dates = [[polygons.pixels(used)]] if polygons else dates
    inputs.check_centred(job, plot_table, used)
    settings = {
        "frame": used.to_json(),
        "rule": rule,
        "dates": len(dates),
        **inputs.class_settings(groups),
        "band": band,
        "unit_field": unit_field,
        "class_field": class_field,
        "unit_area": unit_area,
        "min_plots": min_plots,
        "covariates": list(covariates),
    }
    with ExitStack() as stack:
        canvas = None
        if strata_raster is not None:
            writer = strata_canvas(strata_raster, overwrite=overwrite, inputs=job.inputs)
            canvas = stack.enter_context(writer)
        stack.callback(close_files)
        try:
            done = stratify(
                dates,
                unit_table,
                used,
                method,
                job.log,
                plots=plot_table,
                zones=inputs.stored_zones(job, plot_table),
                covariates=covariates,
                executor=executor,
                canvas=canvas,
            )
        except OffRasterError as error:
            extent = raster_extent(error.layouts, describe_rasters(error.layouts))
            job.overlap(units=unit_table, raster=extent)
            raise
        tables = {"weights": done.weights, "units": done.units, "merges": done.merges}
        return finish(
            job,
            "weights",
            tables if done.plots is None else tables | {"plots": done.plots},
            settings=StratifySettings(**settings, **done.settings),
            adds={"plots": done.plot_columns},
        )
