"""`plotframe import`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Annotated, Literal, Unpack

from ....core.errors import InputError, choose, counted
from ...catalogue import Stage, Step
from ...io import paths
from ...io.fiadb import Fiadb
from ...results import Result
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.option_values import several, whole
from ...steps.options import Option, command
from . import fiadb

STEP = Step(stage=Stage.PLOTS)


@command
def import_files(
    kind: Literal["fiadb"],
    files: Annotated[paths.PathLike | Sequence[paths.PathLike], Option(kind="file")],
    *,
    evalid: int | None = None,
    year: int | None = None,
    columns: str | Sequence[str] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Read a download of FIA's database, ready for `estimate`.

    Parameters
    ----------
    kind
        `fiadb` for FIA's database.
    files
        A state's download from DataMart: its zip or folder of CSV files, or its SQLite file.
    evalid
        For `fiadb`, the evaluation to read. Without it or `--year`, the evaluations are listed.
    year
        For `fiadb`, read the evaluation of trees that ends in this year.
    columns
        For `fiadb`, further columns to read, such as `DECAYCD` or `COND.SLOPE`.

    Examples
    --------
    plotframe import fiadb RI_CSV.zip --year 2018 -o rhode_island.gpkg
    """
    job = Job("import", options)
    given = [files] if isinstance(files, str | os.PathLike) else list(files)
    located = [paths.existing(paths.locate(file)) for file in given]
    for path in located:
        job.record(kind, path)
    read = choose(kind, {"fiadb": _import_fiadb}, "import")
    return read(job, located, whole(evalid, "--evalid"), whole(year, "--year"), several(columns))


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
