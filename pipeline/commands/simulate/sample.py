"""`plotframe simulate sample`."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Unpack

import geopandas as gpd
import shapely

from ....core.crs import is_local
from ....core.errors import InputError
from ....core.executor import Executor
from ....core.units import LENGTH
from ....estimate import VarianceName, parse_share
from ....simulate import (
    Cruise,
    Experiment,
    MapTruth,
    StandTruth,
    chosen_methods,
    map_psus,
    repeat_sampling,
)
from ....stratify import OffRasterError, PsuMap, StratifyRequest, describe_rasters
from ...io.rasters.files import close_files
from ...io.rasters.opening import open_rasters, raster_extent
from ...io.store.pictures import check_picture, save_pictures
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.designs import read_design
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.options import Option, Rare, command
from ..stratify import inputs as stratify_inputs
from ..stratify import options as stratify_options
from . import inputs
from . import options as simulate_options

# Every PSU that a stand's tract touches needs a stratum, wherever its centre is.
_PSU_MARGIN_M = 150


@command
def simulate_sample(
    *,
    tract: simulate_options.Tract,
    spacing: Annotated[str | Sequence[str], Option(kind="length")],
    truth: kinds.Rasters | None = None,
    strata: kinds.Rasters | None = None,
    rule: str | Sequence[str] | None = None,
    forest: stratify_options.Forest | None = None,
    legend: stratify_options.Legend | None = None,
    classes: stratify_options.Classes | None = None,
    nodata: stratify_options.Nodata | None = None,
    band: stratify_options.Band | None = None,
    frame: stratify_options.Frame | None = None,
    psu_pixels: stratify_options.PsuPixels | None = None,
    trees: kinds.Sheet | None = None,
    stand: simulate_options.Stand | None = None,
    density: simulate_options.Density | None = None,
    dbh: simulate_options.Dbh | None = None,
    design: simulate_options.Design | None = None,
    method: str | Sequence[str] | None = None,
    value: simulate_options.Value | None = None,
    layout_north: simulate_options.LayoutNorth | None = None,
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    draws: int = 1000,
    variance: Rare[VarianceName] = "fia",
    confidence: shared.Confidence = "95%",
    picture: simulate_options.Picture | None = None,
    overwrite: shared.Overwrite = False,
    seed: str | int | None = None,
    workers: shared.Workers | None = None,
    scheduler: shared.Scheduler | None = None,
    **options: Unpack[Options],
) -> Result:
    """Draw the whole inventory many times on a known map or stand, and see how its errors hold.

    Parameters
    ----------
    spacing
        The grid's spacing, such as `5km`; several are compared side by side.
    truth
        A land-cover map that is taken to be true. The inventory estimates its area of forest.
    strata
        The land-cover map to post-stratify by.
    rule
        Its rules, as in `stratify`; several are compared side by side. The default is `majority`.
    trees
        A map of all stems, as the truth: positions and `dbh_cm`.
    method
        For a stand, corrections as in `correct`, or `all`. The default is `area`.
    draws
        How many inventories to draw at each spacing.
    variance
        The estimator of the error, as in `estimate`.
    seed
        Any text or whole number. Without it one is drawn, shown and stored.

    Returns
    -------
    Result
        With `summary`, each estimate in `draws`, and any made-up `stems`.

    Examples
    --------
    plotframe simulate sample --tract state.gpkg --truth cover_2020.tif --strata cover_1985.tif \\
        --legend mapbiomas --spacing 5km 10km --rule majority edge
    """
    job = Job("sample", options)
    check_picture(picture, "--picture", overwrite=overwrite)
    if sum(given is not None for given in (truth, trees, stand)) != 1:
        raise InputError("Name one truth: a map with --truth, a stem map with --trees, or --stand.")
    spacings = spacing if isinstance(spacing, list | tuple) else [spacing]
    spacings_m = list(dict.fromkeys(LENGTH.parse(text, "--spacing") for text in spacings or [""]))
    level, executor = parse_share(confidence, "--confidence", "95%"), Executor(workers, scheduler)
    layer, drawn = job.polygons(tract, "tract"), inputs.shown_seed(job, seed)
    facing, tables = inputs.LayoutNorth(layout_north, declination, date), {}
    settings: dict[str, Any] = {"seed": drawn, "spacing_m": spacings_m, "draws": draws}
    settings |= {"variance": variance, "confidence": level}

    maps: dict[str, Any] = {"forest": forest, "legend": legend, "classes": classes}
    maps |= {"nodata": nodata, "band": band, "frame": frame, "psu_pixels": psu_pixels}
    if strata is None:
        inputs.refuse_unused("without --strata", rule=rule, **({} if truth is not None else maps))
    rules = [rule] if isinstance(rule, str) else list(rule or ["majority"])
    maps |= {"truth": truth, "strata": strata, "rules": rules}
    if truth is not None:
        of_stands = {"density": density, "dbh": dbh, "design": design, "method": method}
        inputs.refuse_unused("with --truth", **of_stands, value=value, **facing._asdict())
        true_map, by_rule = _read_maps(job, maps, layer, executor, settings)
        assert true_map is not None
        known = MapTruth.of(true_map, by_rule, job.log)
    else:
        plot = read_design(job, design)
        flags = inputs.StandOptions(trees, stand, density, dbh, value)
        site = inputs.read_site(job, layer, plot, facing)
        methods = chosen_methods(inputs.words(method) or ["area"], plot)
        stems, tables, made = inputs.read_stand(job, flags, layer, site, plot, drawn)
        settings |= {"design": plot.spec, **facing._asdict(), **made}
        around = _widened(gpd.GeoDataFrame(geometry=[site.shape], crs=site.plane), _PSU_MARGIN_M)
        by_rule = {} if strata is None else _read_maps(job, maps, around, executor, settings)[1]
        known = StandTruth.of(Cruise(site, plot, methods, stems), by_rule, job.log)

    experiment = Experiment(known, drawn, variance)
    summary, each = repeat_sampling(experiment, spacings_m, draws, level, executor, job.log)

    def draw() -> Any:
        from ...figures.sample import sample_figure

        return sample_figure(summary, level)

    tables = {"summary": summary, "draws": each, **tables}
    result = finish(job, "summary", tables, settings=settings, extras={"picture": draw})
    if picture is not None:
        save_pictures([draw()], picture, overwrite=overwrite, inputs=job.inputs)
    return result


def _widened(region: gpd.GeoDataFrame, margin_m: float) -> gpd.GeoDataFrame:
    return region.set_geometry(shapely.buffer(region.geometry.to_numpy(), margin_m), crs=region.crs)


def _read_maps(
    job: Job,
    flags: dict[str, Any],
    region: gpd.GeoDataFrame,
    executor: Executor,
    settings: dict[str, Any],
) -> tuple[PsuMap | None, dict[str, PsuMap]]:
    """The true map and a map of strata for each rule, on one frame. It adds to `settings`."""
    if region.crs is None or is_local(region.crs):
        raise InputError("A tract in local metres has no place on a map. Give it its real CRS.")
    classes = stratify_inputs.read_classes(job, flags["forest"], flags["legend"], flags["classes"])
    classes = classes.with_nodata(flags["nodata"], None)
    if flags["truth"] is not None and classes.forest is None:
        raise InputError(
            "--truth estimates the area of forest, so --classes needs a group `forest`."
        )
    with ExitStack() as stack:
        stack.callback(close_files)
        opened = {
            role: open_rasters(
                flags[role], flags["band"], job.input_crs, partial(job.record, role, raster=True)
            )
            for role in ("truth", "strata")
            if flags[role] is not None
        }
        first = next(iter(opened.values()))[0].layout
        frame = stratify_inputs.choose_frame(
            job, flags["frame"], flags["psu_pixels"], first, region
        )
        settings |= {"frame": frame.to_json(), **stratify_inputs.class_settings(classes)}
        if "truth" not in opened and frame.reach_m > _PSU_MARGIN_M / 2:  # unusually large PSUs
            region = _widened(region, 1.25 * frame.reach_m)
        mapped = partial(map_psus, region=region, frame=frame, executor=executor, log=job.log)
        method = StratifyRequest(classes, snap_m=job.snap_m)
        rules = flags["rules"] if "strata" in opened else []
        try:
            true_map = mapped(opened["truth"], method) if "truth" in opened else None
            by_rule = {rule: mapped(opened["strata"], replace(method, rule=rule)) for rule in rules}
        except OffRasterError as error:
            job.overlap(
                tract=region, raster=raster_extent(error.layouts, describe_rasters(error.layouts))
            )
            raise
    return true_map, by_rule
