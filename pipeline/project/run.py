"""`plotframe run`."""

import inspect
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...core.crs import parse_crs
from ...core.errors import InputError
from ...core.messages import stored_form
from ..catalogue import declared, step_function
from ..commands.read import read
from ..commands.report import check_report_output, report_html, save_report
from ..io.paths import PathLike, existing, locate, relative_to
from ..io.store.atomic import check_output, write_failure
from ..io.store.geopackage import stored_steps
from ..results import Result
from ..results.result import amended, chain_of, inputs_of
from ..steps.options import command
from . import permanence
from .file import SHARED, Project, read_project

PROJECT_FILE = "inventory.toml"
_PACKAGE = "inventory.gpkg"


@command
def run_project(file: PathLike = PROJECT_FILE, *, redraw: bool = False) -> Result:
    """Run each step that has a section, and write `inventory.gpkg` and `report.html`.

    A rerun keeps the earlier output's lattice and frame, so the boundary can be edited.

    Parameters
    ----------
    file
        The project file, which `plotframe init` starts.
    redraw
        Ignore the earlier output, and so allow a change that moves plots.

    Examples
    --------
    plotframe run inventory.toml
    """
    project = find_project(file)
    to_crs = project.top.get("to_crs") and parse_crs(project.top["to_crs"], "to_crs")
    with relative_to(project.path.parent), _folder(Path(locate(project.output))) as folder:
        package = check_output(folder / _PACKAGE, overwrite=True)
        page = folder / "report.html"
        check_report_output(page)
        result = _run_steps(project, None if redraw else earlier_output(project))
        html = report_html(chain_of(result), **project.report)
        result.write(package, to_crs=to_crs, overwrite=True)
        save_report(page, html, overwrite=True, inputs=inputs_of(result))
    return amended(result, written=(package, page))


def find_project(file: PathLike) -> Project:
    """Read a project file, or the one that a folder holds."""
    path = Path(existing(locate(file))).absolute()
    return read_project(Path(existing(str(path / PROJECT_FILE))) if path.is_dir() else path)


def earlier_output(project: Project) -> Result | None:
    """What the project's last run wrote, if it has run."""
    package = Path(locate(project.output)) / _PACKAGE
    return read(package) if stored_steps(str(package)) else None


def _run_steps(project: Project, earlier: Result | None) -> Result:
    permanence.check_steps_kept(project.sections, earlier)
    last_placing = next((s for s in reversed(permanence.PLACING) if s in project.sections), None)
    result, inputs = None, [str(project.path)]
    for step, section in project.sections.items():
        keywords = step_keywords(project, step, result, redraw=earlier is None)
        keywords |= permanence.reused(step, section, earlier)
        try:
            result = step_function(step)(**keywords)
        except InputError as error:
            raise InputError(f"{project.path.name} [{step}]: {error}") from None
        warnings = []
        if step == last_placing:
            warnings = permanence.check_plots_kept(result, earlier)
            result = permanence.with_users_columns(result, earlier)
        inputs += inputs_of(result)
        stored = result.setting(step, "messages")
        messages = stored | {"warnings": [*stored["warnings"], *map(stored_form, warnings)]}
        settings = {
            "project": section,
            "warnings": [*result.warnings, *warnings],
            "messages": messages,
        }
        result = amended(result, settings=settings, inputs=inputs)
    assert result is not None
    if earlier is not None and not chain_of(result).has("infill"):  # no later step has run
        result = permanence.with_earlier_infill(result, earlier)
    return result


def step_keywords(
    project: Project, step: str, before: Result | None, *, redraw: bool = False
) -> dict[str, Any]:
    """A step's section, with what the top of the file and the step before it give."""
    top, takes = project.top, inspect.signature(step_function(step)).parameters
    given = {key: top[key] for key in SHARED if key in top}
    given |= {k: v for k, v in (("seed", project.seed), ("overwrite", True)) if k in takes}
    # The boundary goes to the first step that has a use for one; later ones find it stored.
    user = next((s for s in project.sections if declared(s).boundary), None)
    if "boundary" in top and step == user and (keyword := declared(step).boundary):
        given[keyword] = top["boundary"]
    if before is not None and step not in permanence.BEFORE_INFILL and not redraw:
        before = _with_earlier_infill(project, before)
    if before is not None and (keyword := declared(step).takes):
        given[keyword] = before
    return given | dict(project.sections[step])


def _with_earlier_infill(project: Project, result: Result) -> Result:
    package = Path(locate(project.output)) / _PACKAGE
    if chain_of(result).has("infill") or "infill" not in stored_steps(str(package)):
        return result
    return permanence.with_earlier_infill(result, earlier_output(project))


@contextmanager
def _folder(path: Path) -> Generator[Path]:
    """The output folder, which a failed first run does not leave behind."""
    is_new = not path.exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(path.name, error.strerror) from None
    try:
        yield path
    except BaseException:
        if is_new:
            with suppress(OSError):
                path.rmdir()
        raise
