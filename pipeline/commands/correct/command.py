"""`correct`: tree tallies to values a hectare, corrected for boundary slopover."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

import pandas as pd

from ....core.errors import InputError, counted
from ....core.north import NorthName
from ....core.units import LENGTH, is_us
from ....core.visits import EmptyPlots
from ....slopover import (
    MAX_PAIRS,
    CorrectedPlots,
    CorrectionName,
    CorrectionRequest,
    choose_method,
    correct,
)
from ...io.store.atomic import check_output_folder
from ...io.tables.cells.dates import parse_date
from ...results import Result
from ...steps.job import Job, Options, Source
from ...steps.option_values import is_us_system
from ...steps.two_surveys import with_other_survey
from . import inputs
from .diagrams import write_diagrams


def correct_slopover(
    *,
    plots: Source,
    trees: Source | None = None,
    tract: Source | None = None,
    tract_field: str | None = None,
    design: str | Path | Sequence[str | Path] | None = None,
    method: CorrectionName | None = None,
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
    us = is_us_system(unit_system)
    job.us_units = us or is_us(accuracy) or is_us(buffer)
    if diagrams is not None:
        if tract is None:
            raise InputError("--diagrams shows corrections at the boundary. Pass it as --tract.")
        check_output_folder(diagrams, overwrite=overwrite)
    if trees is None and not (method and choose_method(method).skips_subplots):
        raise InputError("Name the tally, the stem map or the cruise sheet with --trees.")

    job.adopt(plots)
    given = inputs.designs_given(job, design)
    facing = layout_north or inputs.stored_north(job, given)
    magnetic = "magnetic" in (north, facing, *(d.north for d in given))
    table = inputs.read_plots(
        job, plots, tract_field, magnetic and date is None and declination is None, tract
    )
    default, designs = inputs.plot_designs(job, table, given)
    layer = None if tract is None else inputs.read_tract(job, tract, tract_field, table)
    request = CorrectionRequest(
        plots=table,
        trees=inputs.read_trees(job, trees, table),
        design=default,
        designs=designs,
        tract=layer,
        tract_field=tract_field,
        method=method,
        north=north,
        layout_north=facing,
        visits=None if visits is None else job.table(visits, "visits", inputs.VISITS),
        empty_plots=empty_plots or ("unvisited" if trees is None else None),
        trust_tally=trust_tally,
        accuracy_m=LENGTH.parse(accuracy, "--accuracy", zero=True),
        buffer_m=inputs.buffer_m(job, buffer),
        snap_m=job.snap_m,
        max_pairs=max_pairs,
        stratified=job.chain.has("stratify") and "unit" in table,
    )
    request = inputs.with_compass(job, request, declination, parse_date(date))
    inputs.refuse_contrary_columns(job, request)
    tables, settings = correct(request, job.log, compare=compare, us=us)
    job.readings.check_basal_area(request.trees, tables["plots"]["basal_area_m2_ha"].mean())
    tables["subplots"] = _with_earlier_columns(tables["subplots"], job.chain.table("subplots"))
    settings |= _choices(request)
    made = [name for name in tables["plots"] if name.startswith(("trees_per_ha", "basal_area_m2"))]
    made += ["layout_azimuth", *(["unit", "stratum"] if "weights" in tables else [])]
    scenes = None if diagrams is None else CorrectedPlots(tables, settings)
    tables["plots"], state = with_other_survey(job, table, tables["plots"])
    if scenes is not None:
        job.log.note(f"Diagrams: {counted(len(scenes.corrected()), 'corrected plot')}.")
    result = job.finish(
        "subplots" if trees is None else "trees",
        tables,
        settings=settings,
        adds={"plots": [*made, *state], "subplots": ["installed", "sampled"]},
        unit_system=unit_system,
    )
    if diagrams is not None and scenes is not None:
        write_diagrams(diagrams, scenes, job.inputs, us=us, overwrite=overwrite)
    return result


def _choices(request: CorrectionRequest) -> dict[str, Any]:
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
