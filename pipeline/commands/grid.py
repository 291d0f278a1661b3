"""`plotframe grid`."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Unpack

import geopandas as gpd

from ...core.crs import parse_crs
from ...core.errors import InputError, counted
from ...core.messages import message
from ...core.seeds import seed_text
from ...core.units import AREA, HECTARE_M2, LENGTH
from ...grids import (
    MAX_CELLS,
    PLOT_COLUMNS,
    Grid,
    GridRequest,
    GridSettings,
    ScheduleForm,
    cell_area_m2,
    lay_grid,
    spacing_for,
)
from ..catalogue import Stage, Step
from ..io.paths import split_layer
from ..io.store.chain import Chain, Table
from ..io.store.vector_formats import in_crs
from ..report.methods import SCHREUDER, all_of
from ..results import Result
from ..steps import kinds
from ..steps.finishing import finish
from ..steps.job import PLOT_ID, Column, Job, Options, Source
from ..steps.option_values import several, whole
from ..steps.options import Rare, command

PANEL = Column("panel", "integer", low=1, complete=False)
# Any comma but the decimal one of `7,5km`.
_BETWEEN = r"(?<!\d),|,(?!\d+\s*[a-wyzA-WYZ])"


@command
def make_grid(
    boundary: kinds.Polygons,
    *,
    spacing: kinds.Length | None = None,
    cell_area: Rare[kinds.Area] | None = None,
    plot_count: int | None = None,
    seed: str | int | None = None,
    panels: int | None = None,
    crs: Rare[kinds.Crs] = None,
    tier: str | Sequence[str] | None = None,
    buffer: Rare[kinds.Length] | None = None,
    intensify: Rare[kinds.Polygons] | None = None,
    factor: Rare[int] | None = None,
    like: Rare[Source] | None = None,
    keep: Rare[kinds.Sheet] | None = None,
    schedule: Rare[ScheduleForm] | None = None,
    start_year: Rare[int] | None = None,
    years: Rare[int] | None = None,
    cycle: Rare[int] | None = None,
    visit_share: Rare[str] | None = None,
    max_cells: Rare[int] = MAX_CELLS,
    **options: Unpack[Options],
) -> Result:
    """Lay equal-area hexagons over a boundary, with one random plot in each.

    Parameters
    ----------
    boundary
        The polygons to sample. They are dissolved into one region.
    spacing
        The distance between neighbouring cells' centres, such as `5km`.
    cell_area
        A cell's area, such as `2400ha`, in place of the spacing.
    plot_count
        The expected number of plots in the boundary, in place of the spacing.
    seed
        Any text or whole number. It gives away every plot, so make it long and keep it secret.
        By default 128 bits are drawn, shown and stored.
    panels
        The number of yearly panels, each spread evenly. The default is 1.
    crs
        The lattice's plane. One seed and one CRS give one lattice for any boundary. The default
        is an equal-area plane centred on the boundary.
    tier
        A coarser tier, as a spacing (`30km`) or a multiple (`6x`). Each must divide the next.
    buffer
        Also draw plots up to this far outside the boundary, such as `45m`.
    intensify
        Polygons that get more plots. No plot moves.
    factor
        The density in those polygons, as a multiple of the base grid's: a whole number from 2.
    like
        An earlier grid to extend exactly, with its settings; or somebody else's hexagon layer.
    keep
        Existing plots, which hold their cells. Only empty cells draw.
    schedule
        Add a table of visits by year: one panel a year, or a random share of the plots.
    start_year
        The schedule's first year, in which all plots are measured.
    years
        The schedule's length. By default it ends after two cycles.
    cycle
        The years in which a random schedule reaches every plot. The default is the number of
        panels, or 5 without panels.
    visit_share
        The share of plots in each year of a random schedule, such as `30%`.
    max_cells
        Refuse a grid of more cells than this.

    Examples
    --------
    plotframe grid municipios.gpkg --spacing 5km --panels 5 --tier 30km -o grid.gpkg
    """
    job = Job("grid", options)
    request = GridRequest(
        spacing_m=_spacing_m(spacing, cell_area, plot_count),
        plot_count=whole(plot_count, "--plot-count"),
        seed=None if seed is None else seed_text(seed),
        panels=whole(panels, "--panels"),
        crs=None if crs is None else parse_crs(crs, "--crs"),
        tiers=several(tier, _BETWEEN),
        buffer_m=None if buffer is None else LENGTH.parse(buffer, "--buffer", zero=True),
        factor=whole(factor, "--factor"),
        schedule=schedule,
        start_year=whole(start_year, "--start-year"),
        years=whole(years, "--years"),
        cycle=whole(cycle, "--cycle"),
        visit_share=visit_share,
        max_cells=max_cells,
    )
    region = job.polygons(boundary, "boundary")
    zones = None if intensify is None else job.polygons(intensify, "zones")
    if zones is not None:
        job.overlap(boundary=region, zones=zones)
    grid, plots = lay_grid(
        region,
        request,
        job.log,
        like=None if like is None else _like(job, like),
        zones=zones,
        keep=None if keep is None else _kept(job, keep),
        snap_m=job.snap_m,
    )
    tables: dict[str, Table] = {"plots": plots, "cells": grid.cells, **grid.stored_tables()}
    tables["boundary"] = partial(in_crs, region, grid.lattice.crs)
    if grid.schedule is not None:
        tables["schedule"] = grid.schedule.table(grid.seed, plots)
    return finish(job, "plots", tables, settings=GridSettings(**grid.settings()))


def stored_grid(chain: Chain) -> Grid | None:
    """The grid that a chain began with, if it did."""
    if not chain.has("grid"):
        return None
    tables = {name: chain.table(name) for name in ("region", "zones", "kept_plots")}
    return Grid.from_stored(chain.steps["grid"], tables)


def _spacing_m(spacing: str | None, cell_area: str | None, plot_count: int | None) -> float | None:
    if sum(value is not None for value in (spacing, cell_area, plot_count)) > 1:
        raise InputError("Give only one of --spacing, --cell-area and --plot-count.")
    if cell_area is not None:
        return spacing_for(AREA.parse(cell_area, "--cell-area"))
    return None if spacing is None else LENGTH.parse(spacing, "--spacing")


def _like(job: Job, like: Source) -> Grid | gpd.GeoDataFrame:
    path, layer = split_layer(like) if isinstance(like, str | os.PathLike) else (None, None)
    chain = job.open(like)
    if chain is None or layer is not None:
        return job.polygons(like, "hexagons")
    if (grid := stored_grid(chain)) is None:
        raise InputError("--like holds no grid: its plots did not come from `plotframe grid`.")
    if path is not None:
        job.record("like", path)
    return grid


def _kept(job: Job, keep: Source) -> gpd.GeoDataFrame:
    chain = job.open(keep)
    reserved = () if chain else PLOT_COLUMNS
    plots = job.table(keep, "keep", [PLOT_ID, PANEL], "required", layer="plots", reserved=reserved)
    if chain is not None:  # what earlier steps found of these plots is found again
        stale = [name for name in plots.columns if name != "panel" and chain.owner("plots", name)]
        plots = plots.drop(columns=stale)
    # A table with a row for each visit names a plot again, in the same place.
    plots = plots[~gpd.GeoDataFrame(plots[["plot_id", "geometry"]]).to_wkb().duplicated()]
    repeated, advice = plots["plot_id"].duplicated(keep=False), "Give each plot its own id"
    plots = job.log.drop_bad_rows(
        plots,
        repeated,
        message("repeated_plot", "a repeated plot_id"),
        column="plot_id",
        advice=advice,
    )
    if plots.empty:
        raise InputError("--keep holds no plots.")
    return gpd.GeoDataFrame(plots)


def plots_picture(chain: Chain) -> Any:
    """A map of the plots."""
    from ..report.views import plots_view

    return plots_view(chain)


def _methods(chain: Chain, _public: bool) -> Iterator[str]:
    stored = chain.required(GridSettings)
    apart = message("metres", "{length:.4g} m", length=stored.spacing_m)
    if stored.spacing_m >= 1000:
        apart = message("kilometres", "{length:,.5g} km", length=stored.spacing_m / 1000)
    yield message(
        "grid",
        "Equal-area hexagons of {cell_ha:,.6g} ha, with centres {apart} apart, were laid over the "
        "region. One point was drawn uniformly in each whole cell, and kept if it fell inside "
        "({source}).",
        cell_ha=cell_area_m2(stored.spacing_m) / HECTARE_M2,
        apart=apart,
        source=SCHREUDER,
    )
    if stored.kept_count:
        kept = counted(stored.kept_count, "existing plot")
        yield message("kept", "{plots} took the place of the points in their cells.", plots=kept)
    if stored.buffer_m:
        yield message(
            "buffer",
            "Points up to {width_m:g} m outside the boundary were kept too.",
            width_m=stored.buffer_m,
        )
    if stored.zone_factors:
        times = all_of(*map(str, sorted(set(stored.zone_factors))))
        yield message(
            "zones",
            "In some zones the sample was intensified to {times} times that density.",
            times=times,
        )
    if stored.panels > 1:
        yield message(
            "panels", "The plots form {count} interpenetrating panels.", count=stored.panels
        )


STEP = Step(
    stage=Stage.PLOTS,
    takes="boundary",
    boundary="boundary",
    methods=_methods,
    picture=plots_picture,
)
