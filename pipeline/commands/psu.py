"""`plotframe psu`."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import geopandas as gpd

from ...core.crs import crs_of
from ...core.design import PlotDesign
from ...core.errors import InputError
from ...core.messages import message
from ...core.north import Compass, NorthName
from ...core.seeds import seed_text
from ...grids import (
    Grid,
    PixelFrame,
    PlotLayout,
    PsuSettings,
    at_drawn_points,
    check_fit,
    place_plots,
    psu_table,
    stacked,
    table_xy,
)
from ...mapping import is_infill
from ...stratify import StratifySettings
from ..catalogue import Stage, Step
from ..io.paths import split_layer
from ..io.rasters.pixel_frames import read_frame
from ..io.store.chain import Chain, Table, stored_seed
from ..io.store.vector_formats import in_crs
from ..io.tables.cells.dates import parse_date
from ..report.methods import design_in_words, psu_in_words
from ..results import Result
from ..steps import kinds
from ..steps import shared_options as shared
from ..steps.designs import read_design
from ..steps.finishing import finish
from ..steps.job import Job, Options, Source
from ..steps.options import Rare, command
from .grid import plots_picture, stored_grid

_ADDS = "psu_id x y lon lat drawn_lon drawn_lat drawn_x drawn_y shift_m shared_psu".split()  # noqa: SIM905


@command
def assign_psus(
    plots: kinds.Sheet,
    *,
    frame: Source | None = None,
    boundary: kinds.Polygons | None = None,
    design: str | Path | None = None,
    layout_north: Rare[NorthName] | None = None,
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    seed: str | int | None = None,
    layout: Rare[bool] = False,
    **options: Unpack[Options],
) -> Result:
    """Move each plot to the centre of its PSU, a block of 3 × 3 pixels, and lay out its subplots.

    Parameters
    ----------
    plots
        The output of `grid`, or any table of points. Its own earlier output starts again from
        the drawn points, with the stored settings as defaults.
    frame
        `landsat` (the default), `landsat:EPSG`, a Landsat MTL file, a raster, or an earlier
        GeoPackage whose frame is reused.
    boundary
        The population: a PSU is in it if its centre is. The default is the grid's boundary.
    design
        `jalisco` (the default), `fia`, `infys`, `circle:11.28m`, `baf:4m2/ha`, or a design file.
    layout_north
        The north of the design's azimuths. The default is the design's own.
    seed
        The seed of random transect angles, for plots that do not bring their grid's.
    layout
        Also write the tables `tally_areas`, `transects` and `stations`.

    Examples
    --------
    plotframe psu grid.gpkg --frame landsat --design fia -o psus.gpkg
    """
    job = Job("psu", options)
    points = _drawn_plots(job, plots)
    earlier = job.before.settings(PsuSettings)
    grid = stored_grid(job.before)
    plan = read_design(job, design, earlier.design if earlier else "jalisco")
    region = _boundary(job, boundary, points)
    pixels = _frame(
        job, frame, region if region is not None else job.before.table("boundary"), points
    )
    north = layout_north or (design is None and earlier and earlier.layout_north) or plan.north
    compass = layout_compass(job.before, pixels, north, declination, date)
    placed, dropped = place_plots(
        points, pixels, job.log, grid=grid, boundary=region, snap_m=job.snap_m
    )
    placed, drawn = _with_infill_marks(placed)
    check_fit(plan, pixels, job.log)
    xy, own_seed = table_xy(placed, pixels.crs), _own_seed(job, seed, grid, plan)
    laid = PlotLayout(
        plan, placed["plot_id"], xy, pixels.crs, north, compass, grid.seed if grid else own_seed
    )
    tables: dict[str, Table] = {"plots": placed, "psus": partial(psu_table, placed, pixels)}
    tables |= {"subplots": laid.subplots(), **(laid.parts() if layout else {})}
    if len(dropped):
        tables["dropped_plots"] = dropped
    if region is not None:
        tables["boundary"] = partial(in_crs, region, pixels.crs)
    if grid is not None and grid.schedule is not None:
        tables["schedule"] = grid.schedule.table(grid.seed, drawn)
    settings = PsuSettings(
        frame=pixels.to_json(),
        design=plan.spec,
        layout_north=north,
        declination=compass.declination,
        date=compass.date,
        seed=own_seed,
        own_boundary=region is not None,
    )
    return finish(job, "plots", tables, settings=settings, adds={"plots": _ADDS})


def layout_compass(
    chain: Chain, frame: PixelFrame, north: str, declination: float | None, date: object
) -> Compass:
    """What turns the layout's north into true north: as given, else as stored."""
    given = declination is not None or date is not None
    if north != "magnetic":
        if given:
            raise InputError(
                f"--declination and --date are for a magnetic layout, and this one has {north} "
                "north. Pass --layout-north magnetic, or leave them out."
            )
        return Compass(frame.crs)
    if not given and (earlier := chain.settings(PsuSettings)):
        declination, date = earlier.declination, earlier.date
    return Compass(frame.crs, declination, parse_date(date))  # type: ignore[arg-type]


def _drawn_plots(job: Job, source: Source) -> gpd.GeoDataFrame:
    """The plots where they stood before any PSU, with those that an earlier run dropped."""
    plots = gpd.GeoDataFrame(job.plots(source))
    if (repeated := plots["plot_id"].duplicated()).any():
        raise InputError(
            f"The plot {plots['plot_id'][repeated].iloc[0]} has several rows, and `psu` needs one "
            "for each plot. Put the years in a table of visits."
        )
    if job.before.has("psu"):
        earlier, dropped = job.before.table("plots"), job.before.table("dropped_plots")
        assert earlier is not None
        earlier = earlier.drop_duplicates("plot_id").set_index("plot_id").loc[plots["plot_id"]]
        plots = at_drawn_points(plots, earlier, job.log)
        if isinstance(dropped, gpd.GeoDataFrame):
            plots = stacked(plots, dropped.to_crs(crs_of(plots)))
    elif not job.before.steps and "psu_id" in plots:
        plots = at_drawn_points(plots, plots, job.log)
    return plots


def _with_infill_marks(placed: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """All plots, and those of the design. An infill plot stands for no area, and has no panel."""
    if not (infill := is_infill(placed)).any():
        return placed, placed
    placed = placed.assign(infill=infill.astype("int64"))
    if "ha_per_plot" in placed:
        placed["ha_per_plot"] = placed["ha_per_plot"].mask(infill)
    return placed, placed[~infill]


def _boundary(job: Job, source: Source | None, plots: gpd.GeoDataFrame) -> Any:
    if source is None:
        earlier = job.before.settings(PsuSettings)
        return job.before.table("boundary") if earlier and earlier.own_boundary else None
    region = job.polygons(source, "boundary")
    job.overlap(plots=plots, boundary=region)
    return region


def _frame(job: Job, source: object, region: Any, plots: gpd.GeoDataFrame) -> PixelFrame:
    if source is None and (earlier := job.before.settings(PsuSettings)):
        return PixelFrame.from_json(earlier.frame)
    if (chain := job.open(source)) is None:
        shapes = plots if region is None else region
        named = "landsat" if source is None else source
        return read_frame(named, shapes.geometry, shapes.crs, job.record, job.input_crs)  # type: ignore[arg-type]
    if not (stored := chain.settings(PsuSettings) or chain.settings(StratifySettings)):
        raise InputError("--frame holds no pixel frame: neither `psu` nor `stratify` made it.")
    if isinstance(source, str | os.PathLike):
        job.record("frame", split_layer(source)[0])
    return PixelFrame.from_json(stored.frame)


def _own_seed(job: Job, seed: object, grid: Grid | None, design: PlotDesign) -> str | None:
    given = None if seed is None else seed_text(seed)  # type: ignore[arg-type]
    if grid is not None:
        if given not in (None, grid.seed):
            raise InputError("--seed differs from the seed of these plots' grid. Leave it out.")
        return None
    if (given := given or stored_seed(job.before)) or not design.has_random_angles:
        return given
    given = seed_text(None)
    job.log.note("transect_seed", "Drew the seed {seed} for the transects' angles.", seed=given)
    return given


def _methods(chain: Chain, _public: bool) -> Iterator[str]:
    stored = chain.required(PsuSettings)
    yield message(
        "psu",
        "Each plot stands at the centre of its primary sampling unit (PSU), {block}.",
        block=psu_in_words(stored.frame),
    )
    if not chain.has("correct"):
        yield design_in_words(stored.design)


STEP = Step(
    stage=Stage.PSUS, takes="plots", boundary="boundary", methods=_methods, picture=plots_picture
)
