"""Plan the windows, count the PSUs of each, and add the counts up."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.crs import crs_name, transform_xy
from ...core.errors import InputError, listing
from ...core.executor import Executor
from ...core.log import Log
from ...core.rows import grouped
from ...grids import PixelFrame
from ..rasters.mosaic import Mosaic
from ..rasters.pixels import Block, Pixels
from .one_window import Window, WindowCounter
from .plots import KEYS, PlotPsus
from .psu_maps import MapWriter
from .psu_runs import PsuRuns
from .raster_checks import CodeCounts, OffRasterError, describe_rasters
from .windows import tiling_for

SUMS = ["psu_count", "nodata_psus", "off_raster_psus"]


def mosaic_on_frame(
    rasters: Sequence[Pixels], frame: PixelFrame, units: PsuRuns, log: Log
) -> Mosaic:
    """The rasters as a mosaic on the frame. The log says which are resampled, and through what."""
    mosaic = Mosaic.of(rasters, frame)
    if off := [tile.pixels.layout for tile in mosaic.tiles if not tile.on_frame]:
        systems = list({layout.crs.srs: layout.crs for layout in off}.values())
        log.note(
            "raster_resampled",
            "Not on the frame, so read at its pixel centres by nearest neighbour: {rasters} "
            "({systems}).",
            rasters=describe_rasters(off),
            systems=listing(map(crs_name, systems), most=3),
        )
        middle = len(units.line) // 2
        xy = frame.psu_centre(np.array([[units.start[middle], -1 - units.line[middle]]]))
        for crs in systems:
            try:
                transform_xy(xy, frame.crs, crs, log)
            except InputError:  # a tile of some far zone
                continue
    return mosaic


def plan_windows(
    counter: WindowCounter,
    frame: PixelFrame,
    units: PsuRuns,
    zones: PsuRuns | None,
    plots: PlotPsus,
    side: int | None,
) -> list[Window]:
    """The windows that hold a PSU of some unit, each trimmed to those PSUs."""
    tiling = tiling_for(counter.dates[0].tiles[0], frame, units.bounds, side)
    unit_runs = tiling.split(units)
    zone_runs = {} if zones is None else tiling.split(zones)
    held = np.flatnonzero(plots.unit >= 0)
    members = dict(grouped(tiling.key(*plots.psus[:, held])))
    blocks = [runs.bounds for runs in unit_runs.values()]
    pixels = [block.padded(counter.rule.halo).scaled(frame.psu_pixels) for block in blocks]
    near = [_near(mosaic, pixels, frame) for mosaic in (*counter.dates, *counter.covariates)]
    windows = []
    for (key, runs), block, *tiles in zip(unit_runs.items(), blocks, *near, strict=True):
        own = held[members.get(key, slice(0))]
        zones_here = _within(zone_runs[key], block) if key in zone_runs else None
        windows.append(Window(block, runs, zones_here, own, plots.psus[:, own], tuple(tiles)))
    return windows


def _near(mosaic: Mosaic, blocks: Sequence[Block], frame: PixelFrame) -> list[list[int]]:
    tiles = mosaic.tiles_near(blocks, frame)
    if not any(tiles):
        raise OffRasterError(mosaic.layouts)
    return tiles


def _within(runs: PsuRuns, block: Block) -> PsuRuns:
    start, stop = np.clip([runs.start, runs.stop], block.left, block.left + block.width)
    kept = (runs.line >= block.top) & (runs.line < block.top + block.height) & (stop > start)
    return runs._replace(start=start, stop=stop).where(kept)


def count_windows(
    counter: WindowCounter,
    windows: Sequence[Window],
    plot_count: int,
    executor: Executor,
    codes_by_date: Sequence[CodeCounts],
    map_writer: MapWriter,
    stratum_order: Ints,
) -> tuple[pd.DataFrame, Floats]:
    """Count all windows, and renumber the strata by their place in the merge order.

    The table has the integer columns `KEYS`, then `SUMS`, then `known_I` and `sum_I` for the I-th
    covariate. The plots' values are as in a `WindowCounts`, and NaN outside the units.
    """
    rank = np.argsort(stratum_order).astype(np.int32)
    plot_values = np.full((2 + len(counter.covariates), plot_count), np.nan)
    keys, sums = [], []
    with closing(executor.map(counter, windows, "Counting PSUs")) as results:
        for result in results:
            keys.append(result.keys)
            sums.append(result.sums)
            plot_values[:, result.plots] = result.plot_values
            plot_values[0, result.plots] = rank[result.plot_values[0].astype(int)]
            for code_counts, codes_seen in zip(codes_by_date, result.codes_seen, strict=True):
                code_counts.add(codes_seen)
            map_writer.draw(
                [
                    p._replace(stratum=np.where(p.unit < 0, -1, rank[p.stratum]))
                    for p in result.map_pieces
                ]
            )
    unit, zone, stratum = np.hstack(keys)
    names = [f"{kind}_{i}" for i in range(len(counter.covariates)) for kind in ("known", "sum")]
    table = pd.DataFrame(np.hstack(sums).T, columns=SUMS + names)
    table = table.assign(unit=unit, zone=zone, stratum=rank[stratum])
    return table.groupby(KEYS, as_index=False).sum(), plot_values
