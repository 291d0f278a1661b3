"""The whole `grid` step: from a boundary and a request to a grid and its plots."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ...core.crs import crs_name, crs_of, is_local, metres_per_unit, reproject
from ...core.errors import InputError, counted, listing
from ...core.ground import equal_area_plane
from ...core.log import Log
from ...core.messages import message
from ...core.polygons import DEFAULT_SNAP_M
from ...core.seeds import seed_text
from ..area_distortion import check_area_scale
from ..dissolve import in_plane
from .fit_to_hexagons import fit_lattice
from .grid import Grid
from .hexagons import Lattice, spacing_for
from .kept_plots import report_kept, with_kept
from .options import GridRequest
from .tiers import tier_multiple
from .zones import Zone, gains_ground, with_zone


def lay_grid(
    boundary: gpd.GeoDataFrame,
    request: GridRequest,
    log: Log,
    *,
    like: Grid | gpd.GeoDataFrame | None = None,
    zones: gpd.GeoDataFrame | None = None,
    keep: gpd.GeoDataFrame | None = None,
    snap_m: float = DEFAULT_SNAP_M,
) -> tuple[Grid, gpd.GeoDataFrame]:
    """The grid over a boundary, and its plots. `like` is an earlier grid, or foreign hexagons."""
    if (zones is None) != (request.factor is None):
        raise InputError("--intensify and --factor go together: --intensify zones.gpkg --factor 3.")
    earlier = like if isinstance(like, Grid) else None
    if isinstance(like, Grid):
        request.check_against(like)
        grid = replace(like, boundary=in_plane(boundary, like.lattice.crs, snap_m, log))
    else:
        grid = _new_grid(boundary, request, like, snap_m, log)
    way_out = "Leave --crs out, or name an equal-area CRS."
    if like is not None:
        way_out = "Give the far ground a grid of its own."
        way_out += "" if earlier else " If the hexagons come from another CRS, name it with --crs."
    check_area_scale(grid.boundary, grid.lattice.crs, "The lattice's plane", way_out)
    grid = _with_options(grid, request)
    if zones is not None and request.factor is not None:
        grid = _intensified(grid, Zone(request.factor, in_plane(zones, grid.crs, snap_m, log)), log)
    if keep is not None:
        grid = with_kept(grid, keep, log)
    _check_size(grid, request.max_cells)
    plots = grid.plots()
    _report(grid, plots, log)
    if earlier is not None:
        _compare(earlier, grid, plots, log)
    return grid, plots


def _new_grid(
    boundary: gpd.GeoDataFrame,
    request: GridRequest,
    hexagons: gpd.GeoDataFrame | None,
    snap_m: float,
    log: Log,
) -> Grid:
    crs = _plane(request.crs, boundary, hexagons)
    shape, seed = in_plane(boundary, crs, snap_m, log), seed_text(request.seed)
    if request.seed is None:
        log.note(
            "seed_drawn",
            "Drew the seed {seed}. It gives away every plot, so keep it secret.",
            seed=seed,
        )
    if hexagons is not None:
        if request.plot_count is not None:
            raise InputError("--plot-count cannot set a spacing that --like brings. Leave it out.")
        lattice, _ = fit_lattice(reproject(hexagons.geometry, crs_of(hexagons), crs, log), crs, log)
        request.check_spacing(lattice.spacing_m, "that of the --like hexagons")
        return Grid(seed, lattice, shape)
    if request.plot_count is not None:
        spacing_m = spacing_for(
            shapely.area(shape) * metres_per_unit(crs) ** 2 / request.plot_count
        )
    elif (spacing_m := request.spacing_m) is None:
        raise InputError(
            "Say how dense the grid is: --spacing 5km, --cell-area 2400ha or --plot-count 500. "
            "Or extend a grid with --like."
        )
    return Grid(seed, Lattice.random(crs, spacing_m, seed), shape, plot_count=request.plot_count)


def _plane(named: CRS | None, boundary: gpd.GeoDataFrame, hexagons: gpd.GeoDataFrame | None) -> CRS:
    if named is not None and not (named.is_projected or is_local(named)):
        raise InputError(
            f"--crs {crs_name(named)} is in degrees, and a lattice needs a plane. Name a projected "
            "CRS, or leave --crs out. For output in degrees, use --to-crs."
        )
    if named is not None:
        return named
    if hexagons is not None and not crs_of(hexagons).is_geographic:
        return crs_of(hexagons)
    layer = boundary if hexagons is None else hexagons
    return equal_area_plane(layer.geometry, crs_of(layer))


def _with_options(grid: Grid, request: GridRequest) -> Grid:
    panels, spacing_m = request.panels or grid.panels, grid.lattice.spacing_m
    multiples = [tier_multiple(text, spacing_m) for text in request.tiers]
    return replace(
        grid,
        panels=panels,
        tiers=grid.tiers.adding(multiples, spacing_m, panels),
        buffer_m=grid.buffer_m if request.buffer_m is None else request.buffer_m,
        schedule=request.schedule_for(panels, grid.schedule),
    )


def _intensified(grid: Grid, zone: Zone, log: Log) -> Grid:
    if not grid.region.touches(np.array([zone.shape]))[0]:
        raise InputError(
            "The --intensify zones lie wholly outside the boundary, so they would add no plot. "
            "Check both layers and their CRSs."
        )
    denser = tuple(other for other in grid.zones if other.factor > zone.factor)
    if denser and not gains_ground(denser, zone):
        log.warn(
            "factor_changes_nothing",
            "--factor {factor} changes nothing: the earlier grid is denser there already, and "
            "plots are never taken away. A factor counts from the base grid.",
            factor=zone.factor,
        )
    return replace(grid, zones=with_zone(grid.zones, zone))


def _check_size(grid: Grid, max_cells: int) -> None:
    """Cells along the edge count too, or a thin boundary could hide any number of them."""
    step, buffer = grid.lattice.step, grid.region.buffer
    ground = grid.boundary
    if buffer > 0:
        ground = shapely.buffer(shapely.simplify(ground, buffer / 10), buffer, quad_segs=2)
    area_ha = grid.hectares(ground)
    for zone in grid.zones:
        area_ha += (zone.factor - 1) * grid.hectares(shapely.intersection(zone.shape, ground))
    count = max(area_ha / grid.lattice.cell_area_ha, shapely.length(ground) / step / 2)
    if count > max_cells:
        raise InputError(
            f"A spacing of {grid.lattice.spacing_m:,.6g} m gives about {round(count, 0):,.12g} "
            f"{'plots' if grid.zones else 'cells'} on {grid.hectares(ground):,.0f} ha, over the "
            f"limit of {max_cells:,}. Check the unit (5m for 5km?), or raise --max-cells."
        )


def _report(grid: Grid, plots: gpd.GeoDataFrame, log: Log) -> None:
    lattice, area_ha = grid.lattice, grid.hectares(grid.boundary)
    log.note(
        "grid_laid",
        "{plots} on {area_ha:,.1f} ha, where the base grid expects {expected:,.1f}. Cells of "
        "{cell_ha:,.2f} ha, {spacing_m:,.2f} m apart, in {crs}.",
        plots=counted(len(plots), "plot"),
        area_ha=area_ha,
        expected=area_ha / lattice.cell_area_ha,
        cell_ha=lattice.cell_area_ha,
        spacing_m=lattice.spacing_m,
        crs=crs_name(grid.crs),
    )
    if grid.panels > 1:
        sizes = np.bincount(plots["panel"], minlength=grid.panels + 1)[1:]
        log.note(
            "panel_sizes",
            "{panels} panels of {smallest:,} to {largest:,} plots.",
            panels=grid.panels,
            smallest=sizes.min(),
            largest=sizes.max(),
        )
    for multiple in grid.tiers.multiples:
        tier_km = multiple * lattice.spacing_m / 1000
        held = int((plots["tier_km"] >= tier_km).sum())
        log.note(
            "tier_size",
            "The {tier_km:g} km tier holds {plots}.",
            tier_km=tier_km,
            plots=counted(held, "plot"),
        )
    for zone in grid.zones:
        each_ha = lattice.cell_area_ha / zone.factor
        held = int((plots["ha_per_plot"] == each_ha).sum())
        log.note(
            "zone_size",
            "Zone {zone} holds {plots}, one to {each_ha:,.2f} ha.",
            zone=zone.name,
            plots=counted(held, "plot"),
            each_ha=each_ha,
        )
    if grid.buffer_m > 0:
        held = int(plots["in_buffer"].sum())
        log.note(
            "buffer_size",
            "The buffer of {buffer_m:g} m holds {plots}.",
            buffer_m=grid.buffer_m,
            plots=counted(held, "plot"),
        )
    if grid.kept is not None:
        report_kept(grid, plots, log)
    if plots.empty:
        log.warn(
            "no_plots_drawn",
            "No point fell inside the boundary. Choose a smaller spacing, not another seed.",
        )


def _compare(earlier: Grid, grid: Grid, plots: gpd.GeoDataFrame, log: Log) -> None:
    """Account for each plot of the earlier grid."""
    before = earlier.plots()
    gone = before[~before["plot_id"].isin(plots["plot_id"])]
    inside = grid.region.holds(shapely.get_coordinates(np.asarray(gone.geometry)))
    if inside.any():
        raise InputError(
            f"--keep would put other plots in the place of {counted(int(inside.sum()), 'plot')} "
            f"of the earlier grid ({listing(gone['plot_id'][inside], 5)}). Keep only plots in "
            "cells that it left empty, or give its cells as the hexagons: --like FILE:cells."
        )
    stayed = len(before) - len(gone)
    log.note(
        "earlier_plots_stay",
        "{stayed:,} of the earlier grid's plots stay; {new:,} are new.",
        stayed=stayed,
        new=len(plots) - stayed,
    )
    if len(gone):
        detail = message(
            "earlier_plot_outside", "a plot of the earlier grid, outside this boundary"
        )
        log.check("outside_boundary", detail, plot_id=gone["plot_id"])
        log.warn(
            "earlier_plots_left_out",
            "The boundary leaves out {plots} of the earlier grid. They are listed in checks.",
            plots=counted(len(gone), "plot"),
        )
