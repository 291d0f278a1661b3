"""`correct`: tree tallies to values a hectare, corrected for boundary slopover."""

from pathlib import Path
from typing import Annotated, Any, Unpack

import pandas as pd

from ....core.errors import InputError, counted
from ....core.units import LENGTH, is_us
from ....slopover import (
    MAX_PAIRS,
    SCALES,
    CorrectedPlots,
    CorrectionRequest,
    CorrectionSettings,
    choose_method,
    correct,
)
from ...catalogue import Stage, Step
from ...io.store.atomic import check_output_folder
from ...io.tables.cells.dates import parse_date
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.field_tally import imported_tally, without_raw_visits
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.option_values import is_us_system
from ...steps.options import Option, Rare, command
from ...steps.two_surveys import with_other_survey
from . import inputs, one_sheet, own_sizes, report, size_columns
from . import options as correct_options
from .diagrams import write_diagrams

STEP = Step(
    stage=Stage.MEASUREMENTS,
    takes="plots",
    boundary="tract",
    reads={"trees": inputs.TREES, "visits": inputs.VISITS},
    section=report.section,
    methods=report.methods,
    picture=report.picture,
)


@command
def correct_slopover(
    *,
    plots: correct_options.Plots | None = None,
    trees: correct_options.Trees | None = None,
    tract: correct_options.Tract | None = None,
    tract_field: correct_options.TractField | None = None,
    design: correct_options.Design | None = None,
    method: correct_options.Method | None = None,
    north: correct_options.North | None = None,
    layout_north: correct_options.LayoutNorth | None = None,
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    visits: shared.Visits | None = None,
    empty_plots: shared.EmptyPlotsOption | None = None,
    trust_tally: correct_options.TrustTally = False,
    accuracy: Rare[kinds.Length] = "1m",
    buffer: Rare[kinds.Length] | None = None,
    compare: Rare[bool] = False,
    diagrams: Rare[Annotated[str | Path, Option(kind="folder")]] | None = None,
    max_pairs: Rare[int] = MAX_PAIRS,
    unit_system: shared.UnitSystem = "metric",
    overwrite: shared.Overwrite = False,
    **options: Unpack[Options],
) -> Result:
    """Expand each tallied tree to a hectare, corrected where its plot slops over the boundary.

    Parameters
    ----------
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

    Examples
    --------
    plotframe correct --plots plots.csv --trees trees.csv --tract woodlot.gpkg --design fia
    plotframe correct --trees cruise.csv --design baf:20ft2/ac --unit-system us -o cruise.gpkg
    """
    job = Job("correct", options)
    us = is_us_system(unit_system)
    job.us_units = us or is_us(accuracy) or is_us(buffer)
    if diagrams is not None:
        if tract is None:
            raise InputError("--diagrams shows corrections at the boundary. Pass it as --tract.")
        check_output_folder(diagrams, overwrite=overwrite)
    if imported := imported_tally(job, plots if trees is None else trees):
        trees, forms = imported
        visits, north = trees if visits is None else visits, north or forms.north
        if plots is None and tract is None:
            plots = pd.DataFrame({"plot_id": trees.visits["plot_id"].unique()})
    if trees is None and not (method and choose_method(method).skips_subplots):
        raise InputError("Name the tally, the stem map or the cruise sheet with --trees.")

    if plots is None and (trees is None or tract is not None):
        raise InputError(
            "Name the sample points with --plots. Only a cruise sheet that is not corrected "
            "against a --tract can do without them."
        )

    job.adopt(plots)
    job.chain = without_raw_visits(job.chain)
    if design is None and imported and imported[1].design and not job.before.has("correct"):
        given = inputs.designs_given(job, imported[1].design)
        layout_north = layout_north or imported[1].layout_north
    else:
        given = inputs.designs_given(job, design)
    facing = layout_north or inputs.stored_north(job, given)
    dated = "magnetic" in (north, facing, *(d.north for d in given))
    dated &= date is None and declination is None
    plain = tract is None and not (method and choose_method(method).takes_crew_tally)
    sheet, role = None, "plots"
    if plots is None:
        rows = inputs.read_trees(job, trees, None, given, plain=plain)
        sheet, role = one_sheet.take_apart(job, rows), "trees"
        table = sheet.plots
    else:
        table = inputs.read_plots(job, plots, tract_field, dated, tract)
    sizes = size_columns.read_sizes(job, role, sheet.trees if sheet else table, table, given)
    implied = own_sizes.design_of_sizes(sizes, bounded=tract is not None)
    default, designs = inputs.plot_designs(job, table, given, implied)
    ids = inputs.ids_by_design(table, default, designs)
    complete = implied is not None and default is implied and not designs
    scales = own_sizes.plot_scales(job, role, sizes, table, ids, complete=complete)
    if sheet and sheet.weights is not None:
        one_sheet.refuse_small_stands(sheet.weights, table, ids, scales)
    layer = None if tract is None else inputs.read_tract(job, tract, tract_field, table)
    request = CorrectionRequest(
        plots=table,
        trees=sheet.trees if sheet else inputs.read_trees(job, trees, table, [*ids], plain=plain),
        design=default,
        designs=designs,
        scales=scales,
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
        stratified=any(map(job.chain.has, ("stratify", "draw"))) and "unit" in table,
    )
    request = inputs.with_compass(job, request, declination, parse_date(date))
    inputs.refuse_contrary_columns(job, request)
    tables, settings = correct(request, job.log, compare=compare, us=us)
    job.readings.check_basal_area(request.trees, tables["plots"]["basal_area_m2_ha"].mean())
    tables["subplots"] = _with_earlier_columns(tables["subplots"], job.chain.table("subplots"))
    settings |= _choices(request)
    if sheet and sheet.weights is not None:
        tables["weights"] = sheet.weights
    made = [
        name
        for name in map(str, tables["plots"])
        if name.startswith(("trees_per_ha", "basal_area_m2"))
    ]
    made += ["layout_azimuth", *SCALES, *(["unit", "stratum"] if "weights" in tables else [])]
    scenes = None if diagrams is None else CorrectedPlots(tables, settings)
    tables["plots"], state = with_other_survey(job, table, tables["plots"])
    if scenes is not None:
        job.log.note(
            "diagrams",
            "Diagrams: {plots}.",
            plots=counted(len(scenes.corrected()), "corrected plot"),
        )
    result = finish(
        job,
        "subplots" if trees is None else "trees",
        tables,
        settings=CorrectionSettings(**settings),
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
