"""`plotframe deadwood tally`."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Unpack

import geopandas as gpd

from ....core.errors import InputError
from ....core.log import source_of
from ....core.north import Compass, NorthName
from ....core.seeds import seed_text
from ....core.units import is_us
from ....deadwood import (
    DeadwoodRequest,
    DeadwoodSettings,
    DivisorName,
    EdgeName,
    GaugeName,
    LogMethodName,
    needs_seed,
    parse_protocol,
    tally_logs,
)
from ....grids import PixelFrame, PsuSettings
from ...catalogue import Stage, Step
from ...io.store.chain import stored_seed
from ...io.tables.cells.dates import parse_date
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import PLOT_ID, SAMPLED, VISIT_STATE, Column, Job, Options, Source
from ...steps.option_values import is_us_system
from ...steps.options import Option, Rare, command
from ...steps.two_surveys import own_plots, with_other_survey
from . import options as deadwood_options
from . import report
from .inputs import LINE_COLUMNS, LOGS, read_fuel_classes, read_logs, with_transects

_VISITS = [PLOT_ID, *VISIT_STATE]

STEP = Step(
    stage=Stage.MEASUREMENTS,
    takes="plots",
    boundary="tract",
    reads={"logs": LOGS, "visits": _VISITS},
    section=report.section,
    methods=report.methods,
    picture=report.picture,
)


@command
def tally_deadwood(
    *,
    plots: kinds.Sheet,
    logs: kinds.Sheet,
    method: LogMethodName,
    factor: deadwood_options.Factor | None = None,
    max_distance: deadwood_options.MaxDistance | None = None,
    line_length: deadwood_options.LineLength | None = None,
    design: str | Path | None = None,
    fuel_classes: Rare[Source] | None = None,
    angle: deadwood_options.Angle | None = None,
    slope: float | str | None = None,
    gauge: Rare[GaugeName] = "level",
    slope_factor: Rare[DivisorName] = "mean",
    min_diameter: deadwood_options.MinDiameter | None = None,
    tract: kinds.Polygons | None = None,
    tract_field: Annotated[str, Option(kind="column", of="tract")] | None = None,
    edge: EdgeName | None = None,
    north: NorthName = "true",
    declination: shared.Declination | None = None,
    date: Rare[str | dt.date] | None = None,
    visits: shared.Visits | None = None,
    empty_plots: shared.EmptyPlotsOption | None = None,
    trust_tally: Rare[bool] = False,
    by: Annotated[str, Option(kind="column", of="logs")] | None = None,
    seed: str | int | None = None,
    unit_system: shared.UnitSystem = "metric",
    **options: Unpack[Options],
) -> Result:
    """Compile tallied or mapped logs into volume, surface, length and number per hectare.

    Parameters
    ----------
    plots
        The sample points or lines, visited or not.
    logs
        A field sheet (`plot_id, diameter_cm, distance_m, tilt_deg`, …), or mapped logs: lines
        from butt to tip, with `butt_diameter_cm` and `tip_diameter_cm`.
    method
        `lis` (line intersect), `pds` (perpendicular distance), `dlpds` (distance-limited),
        `constant` (constant distance), `prs` or `trs` (point or transect relascope).
    design
        Take the lines from this design's transects, such as `jalisco`. The default is the stored
        design, unless a length is given.
    fuel_classes
        For `lis`, the size classes that are only counted: `jalisco`, or a table.
    slope
        Correct a relascope by slope factors, in place of each log's tilt: the ground's slope in
        degrees, or the column of the plots that holds it.
    gauge
        How the relascope was held: `level`, or `sloped` along the ground.
    slope_factor
        Divide by the `mean` factor, or by the `minimax` one.
    tract
        The boundary to correct against.
    tract_field
        The field that names stands, each of which is its own tract.
    edge
        The correction: `chord` (the default for the perpendicular methods), `area` (that for
        `prs`), `walkthrough`, `field` for the crew's own `tally`, or `none`.
    north
        The north of the sheet's azimuths.
    date
        For magnetic north, the day for which to compute the declination. Without it or
        `--declination`, each plot's `date` is used.
    trust_tally
        Count logs that lie beyond their limiting distance.
    by
        A column of the logs, such as a decay class. Each of its groups gets its own columns.
    seed
        For lines at random angles over mapped logs. The default is the plots' seed.

    Examples
    --------
    plotframe deadwood tally --plots psus.gpkg --logs logs.csv --method dlpds --factor 14m3/ha \\
        --max-distance 20m --empty-plots measured -o wood.gpkg
    """
    job = Job("deadwood", options)
    job.us_units = any(map(is_us, (factor, max_distance, line_length, min_diameter)))
    protocol = parse_protocol(
        method,
        factor=factor,
        max_distance=max_distance,
        line_length=line_length,
        angle=angle,
        min_diameter=min_diameter,
        gauge=gauge,
        slope_factor=slope_factor,
        optional=("line_length",),
    )
    if north != "magnetic" and (declination, date) != (None, None):
        raise InputError("--declination and --date are for --north magnetic. Pass that too.")
    log_table = read_logs(job, logs)
    mapped = "geometry" in log_table
    if not mapped and "plot_id" not in log_table:
        raise InputError(
            f"{source_of(log_table)} has neither a plot_id nor lines from butt to tip. Name the "
            "column with --col plot_id=NAME."
        )
    columns = [SAMPLED, *([*LINE_COLUMNS, Column("aspect", "azimuth")] * protocol.on_line)]
    columns += [Column(tract_field, "id")] if tract_field else []
    dated = north == "magnetic" and (declination, date) == (None, None)
    columns += [Column("date", "date")] * dated
    given = own_plots(job, job.plots(plots, columns, position="optional"))
    protocol, transects = with_transects(job, protocol, design, given, log_table)
    classes = read_fuel_classes(job, fuel_classes, protocol, transects, mapped)
    polygons = None if tract is None else job.polygons(tract, "tract", field=tract_field)
    if polygons is not None and isinstance(given, gpd.GeoDataFrame):
        job.overlap(plots=given, tract=polygons)
    drawn = mapped and protocol.on_line and needs_seed(given, transects)
    psu = job.chain.settings(PsuSettings)
    compass = _compass(psu, declination, date)
    request = DeadwoodRequest(
        given,
        log_table,
        protocol,
        design=transects,
        fuel_classes=classes,
        slope=slope,
        tract=polygons,
        tract_field=tract_field,
        edge=edge,
        north=north,
        layout_north=psu and psu.layout_north,
        compass=Compass(compass.grid_crs) if dated and "date" in given else compass,
        layout_compass=compass,
        visits=None if visits is None else job.table(visits, "visits", _VISITS),
        empty_plots=empty_plots,
        trust_tally=trust_tally,
        by=by,
        seed=_seed(job, seed) if drawn else None,
        snap_m=job.snap_m,
        stratified="weights" in job.chain.names,
    )
    tables, settings = tally_logs(request, job.log, us=is_us_system(unit_system))
    tables["plots"], state = with_other_survey(job, given, tables["plots"])
    settings |= {
        "design": transects and transects.spec,
        "fuel_classes": None if classes is None else classes.to_dict("records"),
        "slope": slope,
        "north": north,
        "declination": declination,
        "date": request.compass.date,
        "tract_field": tract_field,
        "empty_plots": empty_plots,
        "trust_tally": trust_tally,
        "by": by,
        "seed": request.seed,
    }
    added = [*settings["values"], *state, *(["unit", "stratum"] * ("weights" in tables))]
    return finish(
        job,
        "plots",
        tables,
        settings=DeadwoodSettings(**settings),
        adds={"plots": added},
        unit_system=unit_system,
    )


def _compass(psu: PsuSettings | None, declination: float | None, date: Any) -> Compass:
    if psu and declination is None and date is None:
        declination, date = psu.declination, psu.date
    return Compass(psu and PixelFrame.from_json(psu.frame).crs, declination, parse_date(date))


def _seed(job: Job, seed: str | int | None) -> str:
    stored = stored_seed(job.chain)
    text = seed_text(stored if seed is None else seed)
    if seed is None and stored is None:
        job.log.note(
            "line_seed", "Drew the seed {seed} for the directions of the lines.", seed=text
        )
    return text
