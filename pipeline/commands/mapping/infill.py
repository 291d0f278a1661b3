"""`plotframe infill`."""

from typing import Any, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.crs import crs_of, metres_per_unit
from ....core.errors import InputError, counted
from ....core.log import Log
from ....core.polygons import dissolve
from ....core.units import LENGTH
from ....grids import PixelFrame, PsuSettings, point_table, position_columns, stacked, table_xy
from ....mapping import InfillSettings, MapSettings, choose_infill, four_digits, is_infill
from ...catalogue import Step
from ...io.store.chain import Chain
from ...results import Result
from ...steps import kinds
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.option_values import whole
from ...steps.options import command
from . import report
from .inputs import stored_polygons, stored_units
from .new_plots import with_infill_plots

# Crews return to these plots, so nothing short of a new sample makes them stale.
STEP = Step(
    builds_on=("grid",),
    takes="file",
    section=report.infill_section,
    methods=report.infill_methods,
    picture=report.infill_picture,
)


@command
def add_infill(
    file: kinds.Earlier,
    *,
    count: int,
    min_distance: kinds.Length | None = None,
    **options: Unpack[Options],
) -> Result:
    """Add plots where a map's standard error is highest. They serve maps, and no estimate.

    Parameters
    ----------
    file
        The output of `map`. Infill plots that it already has are kept.
    count
        How many plots to add. In a project file, how many there should be in all.
    min_distance
        Keep each new plot at least this far from every other plot.

    Returns
    -------
    Result
        With `infill`. The new plots are in `plots` too, with `infill` 1.

    Examples
    --------
    plotframe infill map.gpkg --count 20 --min-distance 500m -o infill.gpkg
    """
    job = Job("infill", options)
    wanted = whole(count, "--count")
    apart_m = 0 if min_distance is None else LENGTH.parse(min_distance, "--min-distance", zero=True)
    if not (job.adopt(file) and (stored := job.before.settings(MapSettings))):
        raise InputError(
            "Infill plots go where a map's error is highest. Pass the output of `map`."
        )
    chain, earlier = job.before, job.before.table("infill")
    if wanted is None or wanted < (1 if earlier is None else 0):
        raise InputError(f"--count {count} must be 1 or more.")
    plots: Any = chain.table("plots")
    frame = PixelFrame.from_json((chain.settings(PsuSettings) or stored).frame)
    table, before, after = earlier, None, None
    if wanted:
        outlines = _outlines(chain, frame, job.snap_m)
        found = choose_infill(stored, frame, _places(plots, frame), outlines, wanted, apart_m)
        before, after = found.variance_before, found.variance_after
        xy = frame.psu_centre(found.psu_index)
        first = 1 if earlier is None else int(earlier["rank"].max()) + 1
        columns = {
            "plot_id": "I" + frame.psu_id(found.psu_index),
            "rank": first + np.arange(wanted),
        }
        columns |= {"standard_error": found.standard_error, **position_columns(xy, frame.crs)}
        table = new = point_table(columns, xy, frame.crs)
        chain = with_infill_plots(chain, new[["plot_id", "geometry"]])
        if isinstance(earlier, gpd.GeoDataFrame):
            table = stacked(earlier.to_crs(frame.crs), new)
        _summarise(wanted, before, after, job.log)
    if earlier is not None:
        job.log.note(
            "infill_kept", "Kept {plots}.", plots=counted(len(earlier), "earlier infill plot")
        )
    assert table is not None
    plots = chain.table("plots")
    job.chain = Chain({**job.chain.tables, **_grown(chain)}, job.chain.steps)
    job.given_plots = job.before.without("infill").table("plots")
    settings = InfillSettings(
        count=wanted, min_distance_m=apart_m, variance_before=before, variance_after=after
    )
    tables = {"infill": table, "plots": plots}
    return finish(job, "infill", tables, settings=settings, adds={"plots": ["infill"]})


def _grown(chain: Chain) -> dict[str, Any]:
    """The tables of other steps that have gained rows. They stay those steps' own."""
    return {n: t for n, t in chain.tables.items() if n not in ("plots", "infill", "checks")}


def _outlines(chain: Chain, frame: PixelFrame, snap_m: float) -> list[shapely.Geometry]:
    """The population, the tract and the mask, each of which must hold a new plot's PSU."""
    layers = [stored_units(chain), *(stored_polygons(chain, n) for n in ("tract", "map_mask"))]
    snap, log = snap_m / metres_per_unit(frame.crs), Log()
    return [
        dissolve(frame.outlines(layer.geometry.to_numpy(), crs_of(layer), log), snap, log)
        for layer in layers
        if layer is not None
    ]


def _places(plots: gpd.GeoDataFrame, frame: PixelFrame) -> pd.DataFrame:
    """Where each plot is, whether the map used it, and whether a crew has yet to try it."""
    if "observed" not in plots:
        raise InputError("The plots have lost their column `observed`. Run `map` again.")
    plots = plots[plots.geometry.notna() & ~plots.geometry.is_empty]
    used = plots["observed"].notna().groupby(plots["plot_id"]).transform("any")
    failed = plots["visit_reason"].notna() if "visit_reason" in plots else used & False
    x, y = table_xy(plots, frame.crs).T
    state = {"used": used, "waiting": is_infill(plots) & ~used & ~failed}
    return pd.DataFrame({"x": x, "y": y, **state})[~plots["plot_id"].duplicated(keep="last")]


def _summarise(count: int, before: float, after: float, log: Log) -> None:
    log.note(
        "infill_added",
        "Added {plots}. Once measured, they should lower the map's mean kriging variance from "
        "{before:,.12g} to {after:,.12g} ({change:+.1%}).",
        plots=counted(count, "infill plot"),
        before=four_digits(before),
        after=four_digits(after),
        change=after / before - 1,
    )
    if after > (1 - 0.001) * before:
        log.warn(
            "infill_gains_little",
            "These plots would lower the map's mean variance by less than 0.1%. They are few, or "
            "its error is mostly nugget, which more plots cannot lower. A better covariate can.",
        )
