"""`plotframe simulate surface`."""

from collections import UserDict
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, Unpack

import geopandas as gpd

from ....core.errors import InputError
from ....core.executor import Executor
from ....core.log import source_of
from ....core.units import is_us
from ....deadwood import (
    LogMethodName,
    Protocol,
    choose_edge,
    in_plane,
    parse_protocol,
    usable_mapped,
)
from ....simulate import (
    MAX_SURFACE_CELLS,
    Cruise,
    LogSurface,
    Surface,
    SurfaceResolution,
    TractLayout,
    chosen_methods,
    log_surface,
    stand_surface,
)
from ...io.rasters.surface_files import check_geotiff, to_dataset, write_geotiff
from ...io.store.pictures import check_picture, save_pictures
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.designs import read_design
from ...steps.finishing import finish
from ...steps.job import Job, Options, Source
from ...steps.options import command
from ..deadwood import options as deadwood_options
from ..deadwood.inputs import read_logs
from . import inputs
from . import options as simulate_options


@command
def simulate_surface(
    *,
    tract: simulate_options.Tract,
    trees: kinds.Sheet | None = None,
    design: simulate_options.Design | None = None,
    method: str | Sequence[str] | None = None,
    step: kinds.Length | None = None,
    value: simulate_options.Value | None = None,
    stand: simulate_options.Stand | None = None,
    density: simulate_options.Density | None = None,
    dbh: simulate_options.Dbh | None = None,
    logs: kinds.Sheet | None = None,
    log_method: LogMethodName | None = None,
    factor: deadwood_options.Factor | None = None,
    max_distance: deadwood_options.MaxDistance | None = None,
    line_length: deadwood_options.LineLength | None = None,
    angle: deadwood_options.Angle | None = None,
    min_diameter: deadwood_options.MinDiameter | None = None,
    layout_north: simulate_options.LayoutNorth | None = None,
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    raster: kinds.Output | None = None,
    picture: simulate_options.Picture | None = None,
    overwrite: shared.Overwrite = False,
    seed: str | int | None = None,
    workers: shared.Workers | None = None,
    scheduler: shared.Scheduler | None = None,
    max_cells: simulate_options.MaxCells = MAX_SURFACE_CELLS,
    **options: Unpack[Options],
) -> Result:
    """Work out what a plot would estimate at every point of a tract, and so its bias and variance.

    With neither trees, a stand nor logs, it shows what each method would lose on this boundary.

    Parameters
    ----------
    trees
        A map of all stems: positions and `dbh_cm`.
    method
        Corrections, as in `correct` or, for logs, `deadwood tally --edge`; `all` is each that
        fits. The default is `none` and the usual correction, and `all` with only a boundary.
    step
        The distance between sample points, such as `1m`. The default suits the tract's size.
    logs
        Mapped logs in place of trees, as in `deadwood tally`.
    log_method
        How the logs are sampled.
    raster
        Also write the surfaces as a GeoTIFF, with a band for each method and variable.
    seed
        For a made-up stand, and for the directions of lines over logs.

    Returns
    -------
    Result
        With `summary`, any made-up `stems`, and the surfaces as the xarray `dataset`.

    Examples
    --------
    plotframe simulate surface --tract tract.gpkg --trees stems.csv --design fia \\
        --method none walkabout area --step 1m --raster surface.tif --picture surface.png
    """
    job = Job("surface", options)
    check_geotiff(raster, overwrite=overwrite)
    check_picture(picture, "--picture", overwrite=overwrite)
    fineness = SurfaceResolution(inputs.step_m(step), max_cells, Executor(workers, scheduler))
    facing, names = inputs.LayoutNorth(layout_north, declination, date), inputs.words(method)
    sizes: dict[str, Any] = {"factor": factor, "max_distance": max_distance, "angle": angle}
    sizes |= {"line_length": line_length, "min_diameter": min_diameter}
    layer = job.polygons(tract, "tract")
    flags = inputs.StandOptions(trees, stand, density, dbh, value)
    if logs is not None:
        inputs.refuse_unused("with --logs", design=design, **flags._asdict(), **facing._asdict())
        if log_method is None:
            raise InputError("Say how the logs are sampled: --log-method pds --factor 14m3/ha.")
        job.us_units = any(map(is_us, sizes.values()))
        protocol = parse_protocol(log_method, **sizes)
        site = inputs.read_site(job, layer, None, facing)
        painter = _log_painter(job, logs, layer, site, protocol, names, seed)
        surface, tables = log_surface(painter, fineness, job.log), {}
        settings = {"logs": protocol.to_json(), "seed": painter.seed or None}
    else:
        inputs.refuse_unused("without --logs", log_method=log_method, **sizes)
        plot, is_even = read_design(job, design), trees is None and stand is None
        site = inputs.read_site(job, layer, plot, facing)
        methods = chosen_methods(names or (["all"] if is_even else ["none", "area"]), plot)
        stems, tables, settings = inputs.read_stand(job, flags, layer, site, plot, seed)
        cruise = Cruise(site, plot, methods, stems)
        settings |= {"design": plot.spec, "buffer_m": cruise.margin_m / site.mean_scale or None}
        surface = stand_surface(cruise, fineness, job.log, even=is_even)
    result = _finish(job, surface, tables, settings | facing._asdict())
    if raster is not None:
        write_geotiff(surface, raster, overwrite=overwrite, inputs=job.inputs)
    if picture is not None:
        save_pictures([result.plot()], picture, overwrite=overwrite, inputs=job.inputs)
    return result


def _log_painter(
    job: Job,
    source: Source,
    tract: gpd.GeoDataFrame,
    site: TractLayout,
    protocol: Protocol,
    names: list[str],
    seed: str | int | None,
) -> LogSurface:
    table = read_logs(job, source)
    if not isinstance(table, gpd.GeoDataFrame):
        raise InputError(
            f"{source_of(table)} must map its logs: lines from butt to tip, or the columns butt_x, "
            "butt_y, tip_x and tip_y."
        )
    if "year" in table and table["year"].nunique() > 1:
        raise InputError(f"{source_of(table)} maps several years. Give one year's logs.")
    if "count" in table and (table["count"].fillna(1) != 1).any():
        raise InputError(f"{source_of(table)} has a count other than 1. Map each log by itself.")
    job.overlap(tract=tract, logs=table)
    logs = in_plane(usable_mapped(table, job.log), site.plane, site.mean_scale, job.log)
    exact = [] if protocol.on_line else ["area"] if protocol.whole_logs else ["chord", "area"]
    everything = ["none", *(["walkthrough"] if exact else []), *exact]
    asked = [n for name in names for n in (everything if name == "all" else [name])]
    edges = (
        choose_edge(name, protocol, tract=name != "none", mapped=True)
        for name in asked or ["none", *exact[:1]]
    )
    drawn = inputs.shown_seed(job, seed) if protocol.on_line else ""
    return LogSurface(site, protocol, tuple(dict.fromkeys(edges)), logs, drawn)


class _Lazy(UserDict[str, Any]):
    """Attributes of a result, each held as the function that makes it."""

    def __getitem__(self, name: str) -> Any:
        return self.data[name]()


def _finish(job: Job, surface: Surface, tables: dict[str, Any], settings: dict[str, Any]) -> Result:
    summary = surface.summary()

    def draw() -> Any:
        from ...figures.surface import surface_figure

        return surface_figure(surface, summary)

    settings |= {"methods": list(surface.methods), "step_m": surface.raster.step}
    extras = _Lazy(dataset=cache(partial(to_dataset, surface)), picture=lambda: draw)
    return finish(job, "summary", {"summary": summary, **tables}, settings=settings, extras=extras)
