"""`correct`: tree tallies to values a hectare, corrected for boundary slopover."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

import geopandas as gpd
import pandas as pd

from ...core.design import PlotDesign
from ...core.design_specs import named_spec
from ...core.errors import InputError, choose, listing
from ...core.log import source_of
from ...core.north import Compass, NorthName
from ...core.units import DIAMETER, LENGTH, is_us
from ...core.visits import EmptyPlots
from ...grids.frame import PixelFrame
from ...slopover.methods import MethodName, choose_method
from ...slopover.request import MAX_PAIRS, Request
from ...slopover.step import correct
from ...slopover.tables import TREE_COLUMNS
from ..io.atomic import check_output_folder
from ..io.dates import parse_date
from ..results import Result
from .diagrams import write_diagrams
from .job import YEAR, Column, Job, Options, Source

AZIMUTH = Column("azimuth", "azimuth")
DISTANCE = Column("distance_m", dimension=LENGTH, low=0, aliases=("slope_distance", "slope_dist"))
SLOPES = (
    Column("slope"),  # kept apart, since it could be in either unit
    Column("slope_deg", "angle", low=-89, high=89),
    Column("slope_pct", low=-999, high=999),
)
_SAMPLED = Column("sampled", low=0, high=1)
_TREES = (
    Column("plot_id", "id", complete=True),
    Column("tree_id", "id"),
    Column("subplot", "id"),
    Column("quadrat", "integer", low=1),
    Column("dbh_cm", dimension=DIAMETER, low=0),
    Column("size_class", "text"),
    Column("count", low=0),
    Column("tally", low=0),
    replace(YEAR, complete=True),
    AZIMUTH,
    DISTANCE,
    *SLOPES,
)
_VISITS = (
    Column("plot_id", "id", required=True),
    Column("subplot", "id"),
    Column("reason", "text"),
    _SAMPLED,
    YEAR,
)
_NO_TREES = pd.DataFrame({"plot_id": pd.array([], dtype="str")})


def correct_slopover(
    *,
    plots: Source,
    trees: Source | None = None,
    tract: Source | None = None,
    tract_field: str | None = None,
    design: str | Path | Sequence[str | Path] | None = None,
    method: MethodName | None = None,
    north: NorthName | None = None,
    layout_north: NorthName | None = None,
    declination: float | None = None,
    date: str | dt.date | None = None,
    visits: Source | None = None,
    empty_plots: EmptyPlots | None = None,
    trust_tally: bool = False,
    accuracy: str = "1m",
    buffer: str | None = None,
    compare: bool = False,
    diagrams: str | Path | None = None,
    max_pairs: int = MAX_PAIRS,
    unit_system: Literal["metric", "us"] = "metric",
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Expand each tallied tree to a hectare, corrected where its plot slops over the boundary.

    Parameters
    ----------
    plots
        The sample points: an earlier GeoPackage, or a table with `plot_id` and a position.
    trees
        A tally (`plot_id, subplot, azimuth, distance_m`), a mapped tally (`plot_id` and
        coordinates), a stem map (coordinates alone) or a cruise sheet (`plot_id, count`), each
        with `dbh_cm`. Leave it out to see where a method that skips or reflects subplots puts them.
    tract
        The boundary: polygons, or open stretches of edge. Without it nothing is corrected.
    tract_field
        The tract's field that names stands. Each stand is then a tract of its own.
    design
        `fia`, `infys`, `jalisco`, `circle:11.28m`, `circle:0.1ac`, `baf:4m2/ha`, `baf:20ft2/ac`
        or a design file. The default is the stored one. A `design` column of the plots comes
        first; repeat the flag for each file that it names.
    method
        The correction. The default is `area` with a tract, and `none` without.
    north
        The north of the trees' azimuths. The default is the layout's.
    layout_north
        The north of the design's azimuths. The default is the stored one, else the design's.
    declination
        For magnetic north, the declination in degrees, east positive.
    date
        For magnetic north, the date at which to compute the declination at each plot.
    visits
        The plots whose state is known: `plot_id`, and optionally `sampled, subplot, year, reason`.
    empty_plots
        What a plot without a tree row is, where nothing else says so.
    trust_tally
        Count a tree that the crew tallied even if it is beyond its radius.
    accuracy
        How well the boundary is known. Decisions that would flip within it are listed in `checks`.
    buffer
        For `buffer` and `mandallaz`: how far beyond the tract the sample points were drawn. The
        default is that of `grid --buffer`.
    compare
        Add every fitting method's values to `plots`, and their means as the table `comparison`.
    diagrams
        A folder for a picture of each corrected plot.
    max_pairs
        Refuse a run with more pairs of a tree and a subplot than this.
    unit_system
        `us` writes acres, feet and inches, and renames the columns to match.
    overwrite
        Replace earlier output.

    Examples
    --------
    plotframe correct --plots plots.csv --trees trees.csv --tract woodlot.gpkg --design fia
    """
    job = Job("correct", options)
    us = choose(unit_system, {"metric": False, "us": True}, "--unit-system")
    job.us_units = us or is_us(accuracy) or is_us(buffer)
    if diagrams is not None:
        if tract is None:
            raise InputError("--diagrams shows corrections at the boundary. Pass it as --tract.")
        check_output_folder(diagrams, overwrite=overwrite)
    if trees is None and not (method and choose_method(method).skips_subplots):
        raise InputError("Name the tally, the stem map or the cruise sheet with --trees.")

    job.adopt(plots)
    given = _designs_given(job, design)
    stored_north = _stored_north(job, given)
    magnetic = "magnetic" in (north, layout_north or stored_north, *(d.north for d in given))
    table = _plots(
        job, plots, tract_field, magnetic and date is None and declination is None, tract
    )
    default, designs = _designs(job, table, given)
    layer = None if tract is None else _tract(job, tract, tract_field, table)
    request = Request(
        plots=table,
        trees=_NO_TREES if trees is None else _trees(job, trees, table),
        design=default,
        designs=designs,
        tract=layer,
        tract_field=tract_field,
        method=method,
        north=north,
        layout_north=layout_north or stored_north,
        visits=None if visits is None else job.table(visits, "visits", _VISITS),
        empty_plots=empty_plots or ("unvisited" if trees is None else None),
        trust_tally=trust_tally,
        accuracy_m=LENGTH.parse(accuracy, "--accuracy", zero=True),
        buffer_m=_buffer_m(job, buffer),
        snap_m=job.snap_m,
        max_pairs=max_pairs,
        stratified=job.chain.has("stratify") and "unit" in table,
    )
    request = _with_compass(job, request, declination, parse_date(date))
    tables, settings = correct(request, job.log, compare=compare, us=us)
    tables["subplots"] = _with_earlier_columns(tables["subplots"], job.chain.table("subplots"))
    settings |= _choices(request)
    made = [name for name in tables["plots"] if name.startswith(("trees_per_ha", "basal_area_m2"))]
    made += ["sampled", "layout_azimuth", *(["unit", "stratum"] if "weights" in tables else [])]
    if diagrams is not None:
        job.finish("trees", {})  # the last checks on the inputs come before any file is written
        write_diagrams(diagrams, tables, settings, job, us=us, overwrite=overwrite)
    return job.finish(
        "subplots" if trees is None else "trees",
        tables,
        settings=settings,
        adds={"plots": made, "subplots": ["installed", "sampled"]},
        unit_system=unit_system,
    )


def _plots(job: Job, source: Source, field: str | None, dated: bool, tract: object) -> pd.DataFrame:
    columns = [
        _SAMPLED,
        Column("design", "text"),
        Column("rotation_deg", "angle", low=-360, high=360),
    ]
    columns += [Column("date", "date")] if dated else []
    columns += [Column(field, "id")] if field else []
    plots = job.plots(source, columns, "optional" if tract is None else "required")
    if job.chain.owner("plots", "sampled") == "deadwood":
        plots = plots.drop(columns="sampled")
    if borrowed := job.before.setting("correct", "labelled_from_neighbours"):
        labels = [name for name in ("unit", "stratum", "zone") if name in plots]
        plots.loc[plots["plot_id"].isin(borrowed), labels] = None
    return plots


def _designs_given(job: Job, design: object) -> list[PlotDesign]:
    names = [] if design is None else design if isinstance(design, list | tuple) else [design]
    designs = [job.design(name) for name in names]
    stored = job.chain.setting("psu", "design")
    if designs and stored and designs[0].spec != stored:
        job.log.warn(
            f"--design {designs[0].name} is used, but `psu` laid the plots out as {stored['name']}."
        )
    return designs


def _stored_north(job: Job, given: list[PlotDesign]) -> str | None:
    """A stored north belongs to the stored design."""
    for step in ("correct", "psu"):
        spec, north = (job.before.setting(step, key) for key in ("design", "layout_north"))
        if spec and (not given or (step == "psu" and given[0].spec == spec)):
            return north
    return None


def _designs(
    job: Job, plots: pd.DataFrame, given: list[PlotDesign]
) -> tuple[PlotDesign | None, dict[str, PlotDesign]]:
    """The default design, and the one for each value of the plots' `design` column."""
    names = plots["design"].dropna().unique() if "design" in plots else []
    stored = job.before.setting("correct", "designs") or {}
    files = {design.name.casefold(): design for design in given}
    designs = {}
    for name in names:
        own = files.get(name.casefold()) or files.get(
            os.path.basename(name).casefold().removesuffix(".toml")
        )
        spec = named_spec(name) or stored.get(name)
        if own is None and not spec:
            raise InputError(
                f"{source_of(plots)}: the design {name!r} is not known. Write fia, infys, jalisco, "
                "circle:0.1ac or baf:20ft2/ac, or the name of a file that you pass with --design."
            )
        designs[name] = own or job.design(spec)
    if designs:
        job.log.note(f"Designs, from the plots' own column: {listing(designs)}.")
    elif len(given) > 1:
        raise InputError("Several designs need a `design` column in the plots to choose by.")
    needs_default = not designs or plots["design"].isna().any()
    return (given[0] if given else job.design(None)) if needs_default else None, designs


def _tract(job: Job, source: Source, field: str | None, plots: Any) -> gpd.GeoDataFrame:
    layer = job.polygons(source, "tract", field=field, open_lines=True)
    job.overlap(plots=plots, tract=layer)
    if "plot_id" in layer:
        layer["plot_id"] = layer["plot_id"].convert_dtypes().astype("str")
    return layer


def _trees(job: Job, source: Source, plots: Any) -> pd.DataFrame:
    trees: Any = job.table(source, "trees", _TREES, "optional", reserved=TREE_COLUMNS)
    if "plot_id" not in trees and all(isinstance(t, gpd.GeoDataFrame) for t in (plots, trees)):
        job.overlap(plots=plots, trees=trees)
    return trees


def _buffer_m(job: Job, buffer: str | None) -> float | None:
    if buffer is None:
        return job.chain.setting("grid", "buffer_m")
    return LENGTH.parse(buffer, "--buffer", zero=True)


def _with_compass(
    job: Job, request: Request, declination: float | None, date: dt.date | None
) -> Request:
    """A layout that `psu` set out by magnetic north keeps the declination that it had then."""
    frame = job.chain.setting("psu", "frame")
    compass = Compass(frame and PixelFrame.from_json(frame).crs, declination, date)
    given = declination is not None or date is not None
    designs = [design for design in (request.design, *request.designs.values()) if design]
    norths = [request.north, *(request.layout_north or design.north for design in designs)]
    if given and "magnetic" not in norths:
        raise InputError(
            "--declination and --date are for magnetic north, and nothing here is counted from it. "
            "Pass --north magnetic for the trees' azimuths, or leave them out."
        )
    then = None
    if job.chain.setting("psu", "layout_north") == "magnetic" == request.layout_north:
        stored = parse_date(job.chain.setting("psu", "date"))
        then = Compass(compass.grid_crs, job.chain.setting("psu", "declination"), stored)
    now = compass if given or then is None or "date" in request.plots else then
    return replace(request, compass=now, layout_compass=then)


def _choices(request: Request) -> dict[str, Any]:
    names = ("tract_field", "north", "layout_north", "empty_plots", "trust_tally", "accuracy_m")
    compass = {"declination": request.compass.declination, "date": request.compass.date}
    return {name: getattr(request, name) for name in names} | compass


def _with_earlier_columns(subplots: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    if earlier is None:
        return subplots
    keys = [key for key in ("plot_id", "subplot", "year") if key in earlier and key in subplots]
    own = [name for name in earlier if name not in subplots and name not in ("geometry", "year")]
    earlier = pd.DataFrame(earlier[[*keys, *own]]).astype({"subplot": "str"}).drop_duplicates(keys)
    return subplots.merge(earlier, on=keys, how="left") if own else subplots
