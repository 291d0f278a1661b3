"""`plotframe import`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Annotated, Literal, Unpack

from ....core.errors import InputError, choose, counted, listing
from ....slopover import CorrectionSettings
from ...catalogue import Stage, Step
from ...io import paths
from ...io.fiadb import Fiadb
from ...results import Result
from ...steps import kinds
from ...steps.field_tally import KEPT_AS, FieldSettings
from ...steps.finishing import finish
from ...steps.job import Job, Options, Source
from ...steps.option_values import several, whole
from ...steps.options import Option, command
from . import fiadb
from .field import read_submissions

STEP = Step(stage=Stage.PLOTS)


@command
def import_files(
    kind: Literal["fiadb", "field"],
    files: Annotated[paths.PathLike | Sequence[paths.PathLike], Option(kind="file")],
    *,
    plots: kinds.Sheet | None = None,
    evalid: int | None = None,
    year: int | None = None,
    columns: str | Sequence[str] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Read FIA's database, ready for `estimate`, or the crews' forms, ready for `correct`.

    Parameters
    ----------
    kind
        `fiadb` for FIA's database. `field` for what comes back from QField, ODK Central,
        KoboToolbox or Survey123.
    files
        For `fiadb`, a state's download from DataMart: its zip or folder of CSV files, or its SQLite
        file. For `field`, each crew's GeoPackage, or the server's zip or workbook.
    plots
        For `field`, the plots that the crews were sent to. Their design and weights come along.
    evalid
        For `fiadb`, the evaluation to read. Without it or `--year`, the evaluations are listed.
    year
        For `fiadb`, read the evaluation of trees that ends in this year.
    columns
        For `fiadb`, further columns to read, such as `DECAYCD` or `COND.SLOPE`.

    Examples
    --------
    plotframe import fiadb RI_CSV.zip --year 2018 -o rhode_island.gpkg
    plotframe import field crew1.gpkg crew2.gpkg --plots inventory.gpkg -o measured.gpkg
    """
    step = choose(kind, {"fiadb": "import", "field": FieldSettings.step}, "import")
    job = Job(step, options)
    given = [files] if isinstance(files, str | os.PathLike) else list(files)
    located = [paths.existing(paths.locate(file)) for file in given]
    for path in located:
        job.record(kind, path)
    of_fiadb = {"evalid": evalid, "year": year, "columns": columns}
    for flag, value in (of_fiadb if step == FieldSettings.step else {"plots": plots}).items():
        if value is not None:
            raise InputError(f"--{flag} does not apply to import {kind}. Leave it out.")
    if step == FieldSettings.step:
        return _import_field(job, located, plots)
    numbers = whole(evalid, "--evalid"), whole(year, "--year")
    return _import_fiadb(job, located, *numbers, several(columns))


def _import_field(job: Job, files: list[str], source: Source | None) -> Result:
    plots = None if source is None else job.plots(source, position="optional")
    visits, trees, north = read_submissions(job, files, None if plots is None else plots["plot_id"])
    tables = {"trees": trees, "visits": visits}
    tables |= {kept: tables[name] for name, kept in KEPT_AS.items()}
    if plots is not None and "plots" not in job.chain.names:
        tables["plots"] = plots
    settings = FieldSettings(north=north)
    # The layout of plots that never went through `psu` is stored with their earlier correction.
    if (earlier := job.chain.settings(CorrectionSettings)) and not job.chain.has("psu"):
        settings = replace(settings, design=earlier.design, layout_north=earlier.layout_north)
    elif before := job.before.settings(FieldSettings):
        settings = replace(before, north=north)
    _drop_earlier_tally(job)
    return finish(job, "trees", tables, settings=settings)


def _drop_earlier_tally(job: Job) -> None:
    """Results from other trees would look like results from these."""
    chain = job.chain.without("correct")
    if job.chain.owner("plots", "year") == "correct":  # downed wood shares those rows of the plots
        chain = chain.without("deadwood")
    if gone := [step for step in job.chain.steps if not chain.has(step)]:
        job.log.warn(
            "earlier_tally_replaced",
            "These trees replace those that came with the plots, so the results of {steps} are not "
            "carried on. They are still in the plots' own file.",
            steps=listing(gone),
        )
    job.chain = chain


def _import_fiadb(
    job: Job, files: list[str], evalid: int | None, year: int | None, columns: Sequence[str]
) -> Result:
    if len(files) != 1 or None not in (evalid, year):
        raise InputError("import fiadb takes one download, and either --evalid or --year.")
    with ExitStack() as stack:
        limit = job.options.get("max_unpacked_gb", paths.MAX_UNPACKED_GB)
        database = Fiadb(files[0], limit, stack)
        listed = fiadb.evaluations(database)
        if evalid is None and year is None:
            job.log.note(
                "evaluations",
                "The download has {count}. Read one with --evalid or --year.",
                count=counted(len(listed), "evaluation"),
            )
            return finish(job, "evaluations", {"evaluations": listed})
        chosen = fiadb.chosen_evaluation(listed, evalid, year)
        tables = fiadb.read_evaluation(database, chosen, columns, job.log)
    if "EXPVOL" not in str(listed.set_index("evalid")["types"][chosen]):
        job.log.warn(
            "not_for_trees",
            "FIA does not use evaluation {evalid} for current trees. For those, pass --year.",
            evalid=chosen,
        )
    return finish(job, "plots", tables, settings={"evalid": chosen, "columns": columns})
