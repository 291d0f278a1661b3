"""`plotframe check`: every problem in every input, found by running the steps themselves."""

from collections.abc import Mapping
from typing import Annotated, Any, Unpack

from ...core.errors import InputError, counted
from ...core.log import Problem
from ..catalogue import declared, step_function
from ..commands.correct import options as correct_options
from ..io import paths
from ..results import Result
from ..steps import shared_options as shared
from ..steps.finishing import finish
from ..steps.inspection import Inspection, inspecting
from ..steps.job import Job, Options
from ..steps.options import Option, command, keywords_of
from . import permanence
from .problem_tables import columns_table, marked_sheets, problems_table
from .run import PROJECT_FILE, earlier_output, find_project, step_keywords


@command
def check_inputs(
    file: Annotated[paths.PathLike, Option(kind="file")] | None = None,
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

    Examples
    --------
    plotframe check inventory.toml -o problems.xlsx
    """
    asked = {"plots": plots, "trees": trees, "tract": tract, "tract_field": tract_field}
    asked |= {"design": design, "method": method, "north": north, "layout_north": layout_north}
    asked |= {"declination": declination, "date": date, "visits": visits}
    asked |= {"empty_plots": empty_plots, "trust_tally": trust_tally or None}
    asked = {name: value for name, value in asked.items() if value is not None}
    if (file is not None and (asked or options)) or (asked and plots is None and trees is None):
        raise InputError("Check either a project file, or the sheets that correct takes.")
    with inspecting() as found:
        if asked:
            _attempt("correct", asked | options, found)
        else:
            _check_project(file or PROJECT_FILE, found)
    job, problems = Job("check"), problems_table(found)
    job.inputs.extend(path for other in found.jobs for path in other.inputs)
    errors = int((problems["level"] == "error").sum())
    counts = {
        "errors": counted(errors, "error"),
        "warnings": counted(len(problems) - errors, "warning"),
    }
    job.log.note("problems", "{errors} and {warnings}.", **counts)
    return finish(
        job,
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
            written = [
                k.name
                for k in keywords_of(step_function(step))
                if k.option.kind in ("output", "folder")
            ]
            keywords = {key: value for key, value in keywords.items() if key not in written}
            if failed:
                _read_alone(step, keywords, found)
            else:
                failed = (result := _attempt(step, keywords, found)) is None


def _attempt(step: str, keywords: Mapping[str, Any], found: Inspection) -> Result | None:
    try:
        result = step_function(step)(**keywords)
    except InputError as error:
        found.problems.append(Problem("error", "stopped", str(error)))
        _read_alone(step, keywords, found)
        return None
    found.checks.append(result.checks[result.checks["step"] == step])
    return result


def _read_alone(step: str, keywords: Mapping[str, Any], found: Inspection) -> None:
    """Read each input of a step that did not reach its end."""
    job = Job(step, Options(**{k: v for k, v in keywords.items() if k in Options.__annotations__}))
    kinds = {k.name: k.option.kind for k in keywords_of(step_function(step)) if k.name in keywords}
    for role, kind in kinds.items():
        source, tables = keywords[role], declared(step).reads
        if isinstance(source, Result):
            continue
        try:
            if role == "plots":
                job.plots(source, position="optional")
            elif role in tables:
                job.table(source, role, tables[role], "optional" if role == "trees" else "none")
            elif kind == "polygons":
                job.polygons(source, role, open_lines=True)
            elif kind == "raster":
                for raster in source if isinstance(source, list) else [source]:
                    paths.existing(paths.locate(raster))
        except InputError as error:
            found.problems.append(Problem("error", "stopped", str(error)))
