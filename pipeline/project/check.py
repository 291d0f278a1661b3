"""`plotframe check`: every problem in every input, found by running the steps themselves."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from ...core.errors import InputError, counted
from ...core.log import Problem
from ...core.north import NorthName
from ...core.visits import EmptyPlots
from ...slopover import CorrectionName
from ..commands.correct import inputs as correct_inputs
from ..commands.deadwood import inputs as deadwood_inputs
from ..commands.estimate import inputs as inventory
from ..io import paths
from ..results import Result
from ..steps.inspection import Inspection, inspecting
from ..steps.job import PLOT_ID, VISIT_STATE, Job, Options, Source
from ..steps.keywords import keywords_of
from . import permanence
from .file import STEPS, chain_keyword
from .problem_tables import columns_table, marked_sheets, problems_table
from .run import PROJECT_FILE, earlier_output, find_project, step_keywords

_WRITTEN = ("diagrams", "strata_raster")
_POLYGONS = ("boundary", "tract", "units")
_VISITS = [PLOT_ID, *VISIT_STATE]
_TABLES = {
    "correct": {"trees": correct_inputs.TREES, "visits": _VISITS},
    "deadwood": {"logs": deadwood_inputs.LOGS, "visits": _VISITS},
    "estimate": inventory.COLUMNS,
}


def check_inputs(
    file: paths.PathLike | None = None,
    *,
    plots: Source | None = None,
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
    **options: Unpack[Options],
) -> Result:
    """List every problem in every input at once, and how each column was read.

    Give a project file, or the inputs of `correct`. Nothing of the project is written. The command
    exits with 2 if it found an error. An `.xlsx` output also holds your sheets, with the cells
    marked.

    Parameters
    ----------
    file
        A project file. Without it and without `--plots`, `inventory.toml` is checked.
    plots, trees, tract, tract_field, design, method, north, layout_north, declination, date
        As in `correct`.
    visits, empty_plots, trust_tally
        As in `correct`.

    Examples
    --------
    plotframe check inventory.toml -o problems.xlsx
    """
    asked = {"plots": plots, "trees": trees, "tract": tract, "tract_field": tract_field}
    asked |= {"design": design, "method": method, "north": north, "layout_north": layout_north}
    asked |= {"declination": declination, "date": date, "visits": visits}
    asked |= {"empty_plots": empty_plots, "trust_tally": trust_tally or None}
    asked = {name: value for name, value in asked.items() if value is not None}
    if (file is not None and (asked or options)) or (asked and plots is None):
        raise InputError("Check either a project file, or --plots with correct's other inputs.")
    with inspecting() as found:
        if asked:
            _attempt("correct", asked | options, found)
        else:
            _check_project(file or PROJECT_FILE, found)
    job, problems = Job("check"), problems_table(found)
    job.inputs.extend(path for other in found.jobs for path in other.inputs)
    errors = int((problems["level"] == "error").sum())
    job.log.note(f"{counted(errors, 'error')} and {counted(len(problems) - errors, 'warning')}.")
    return job.finish(
        "problems",
        {"problems": problems, "columns": columns_table(found)},
        settings={"errors": errors},
        extras={"marked_sheets": marked_sheets(found, problems)},
    )


def _check_project(file: paths.PathLike, found: Inspection) -> None:
    """Once a step has failed, the later ones cannot run, but their own files are still read."""
    project = find_project(file)
    with paths.relative_to(project.path.parent):
        earlier, result, failed = earlier_output(project), None, False
        for step, section in project.sections.items():
            keywords = step_keywords(project, step, result)
            keywords |= permanence.reused(step, section, earlier)
            keywords = {key: value for key, value in keywords.items() if key not in _WRITTEN}
            if failed:
                _read_alone(step, keywords, found)
            else:
                failed = (result := _attempt(step, keywords, found)) is None


def _attempt(step: str, keywords: Mapping[str, Any], found: Inspection) -> Result | None:
    try:
        result = STEPS[step](**keywords)
    except InputError as error:
        found.problems.append(Problem("error", "stopped", str(error)))
        _read_alone(step, keywords, found)
        return None
    found.checks.append(result.checks[result.checks["step"] == step])
    return result


def _read_alone(step: str, keywords: Mapping[str, Any], found: Inspection) -> None:
    """Read each input of a step that did not reach its end."""
    job = Job(step, Options(**{k: v for k, v in keywords.items() if k in Options.__annotations__}))
    files = [k.name for k in keywords_of(STEPS[step]) if k.is_file and k.name in keywords]
    for role in files:
        source, tables = keywords[role], _TABLES.get(step, {})
        if isinstance(source, Result) and role == chain_keyword(step):
            continue
        try:
            if role == "plots":
                job.plots(source, position="optional")
            elif role in tables:
                job.table(source, role, tables[role], "optional" if role == "trees" else "none")
            elif role in _POLYGONS:
                job.polygons(source, role, open_lines=True)
            elif role == "rasters":
                for raster in source if isinstance(source, list) else [source]:
                    paths.existing(paths.locate(raster))
        except InputError as error:
            found.problems.append(Problem("error", "stopped", str(error)))
