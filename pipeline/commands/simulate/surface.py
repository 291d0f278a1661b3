"""`plotframe simulate surface`."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import geopandas as gpd

from ....core.errors import InputError
from ....core.executor import Executor
from ....core.log import source_of
from ....core.north import NorthName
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
    StandName,
    Surface,
    SurfaceResolution,
    TractLayout,
    chosen_methods,
    even_surface,
    log_surface,
    stem_surface,
)
from ...io.rasters.surface_files import check_geotiff, to_dataset, write_geotiff
from ...io.store.pictures import check_picture, save_pictures
from ...results import Result
from ...steps.job import Job, Options, Source
from ..deadwood.inputs import read_logs
from . import inputs


def simulate_surface(
    *,
    tract: Source,
    trees: Source | None = None,
    design: str | Path | None = None,
    method: str | Sequence[str] | None = None,
    step: str | None = None,
    value: str | Sequence[str] | None = None,
    stand: StandName | None = None,
    density: str | None = None,
    dbh: str | None = None,
    logs: Source | None = None,
    log_method: LogMethodName | None = None,
    factor: str | None = None,
    max_distance: str | None = None,
    line_length: str | None = None,
    angle: float | None = None,
    min_diameter: str | None = None,
    layout_north: NorthName | None = None,
    declination: float | None = None,
    date: str | dt.date | None = None,
    raster: str | Path | None = None,
    picture: str | Path | None = None,
    overwrite: bool = False,
    seed: str | int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    max_cells: int = MAX_SURFACE_CELLS,
    **options: Unpack[Options],
) -> Result:
    """Work out what a plot would estimate at every point of a tract, and so its bias and variance.

    With neither trees, a stand nor logs, it shows what each method would lose on this boundary.

    Parameters
    ----------
    tract
        The boundary. All its polygons are dissolved.
    trees
        A map of all stems: positions and `dbh_cm`.
    design
        `fia`, `infys`, `jalisco`, `circle:11.28m`, `baf:4m2/ha`, or a design file.
    method
        Corrections, as in `correct` or, for logs, `deadwood tally --edge`; `all` is each that
        fits. The default is `none` and the usual correction, and `all` with only a boundary.
    step
        The distance between sample points, such as `1m`. The default suits the tract's size.
    value
        `trees`, `basal_area` (the default is both), or a column of the trees.
    stand
        Make up a stand in place of `--trees`: `random`, `clustered`, or `edge` for one that is
        denser at the edge.
    density
        Its stems. The default is `500/ha`.
    dbh
        Their mean diameter. The default is `25cm`.
    logs
        Mapped logs in place of trees, as in `deadwood tally`.
    log_method
        How the logs are sampled.
    factor, max_distance, line_length, angle, min_diameter
        As in `deadwood tally`.
    layout_north
        The north that the design is laid out by, if not its own.
    declination
        For magnetic north, degrees east of true north.
    date
        For magnetic north, the day for which to compute the declination.
    raster
        Also write the surfaces as a GeoTIFF, with a band for each method and variable.
    picture
        Also write a picture, as a `.png`, `.pdf` or `.svg`.
    overwrite
        Replace existing output. An input is never replaced.
    seed
        For a made-up stand, and for the directions of lines over logs.
    workers
        Threads, or processes of a local cluster. The default is one for each core.
    scheduler
        Run on the Dask cluster at this address, or on a `local` one.
    max_cells
        Refuse a grid with more cells. The default is 20 million.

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
    layer, flags = (
        job.polygons(tract, "tract"),
        inputs.StandOptions(trees, stand, density, dbh, value),
    )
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
        plot, is_even = job.design(design), trees is None and stand is None
        site = inputs.read_site(job, layer, plot, facing)
        methods = chosen_methods(names or (["all"] if is_even else ["none", "area"]), plot)
        stems, tables, settings = inputs.read_stand(job, flags, layer, site, plot, seed)
        cruise = Cruise(site, plot, methods, stems)
        settings |= {"design": plot.spec, "buffer_m": cruise.margin_m / site.mean_scale or None}
        surface = (even_surface if is_even else stem_surface)(cruise, fineness, job.log)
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


def _finish(job: Job, surface: Surface, tables: dict[str, Any], settings: dict[str, Any]) -> Result:
    summary = surface.summary()

    def draw() -> Any:
        from ...figures.surface import surface_figure

        return surface_figure(surface, summary)

    settings |= {"methods": list(surface.methods), "step_m": surface.raster.step}
    extras = inputs.Lazy(dataset=partial(to_dataset, surface), picture=lambda: draw)
    return job.finish("summary", {"summary": summary, **tables}, settings=settings, extras=extras)
