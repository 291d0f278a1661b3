"""`plotframe init` and `plotframe demo`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from ...core.errors import InputError
from ...core.seeds import seed_text
from ..io.paths import PathLike, locate
from ..io.store.atomic import atomic_folder, atomic_path
from ..results import Result
from ..steps import kinds
from ..steps.options import Option, command
from .run import PROJECT_FILE, run_project

_DATA = files(__name__.partition(".")[0]) / "data"
_DEMO_MARK = b"# The plotframe demo."


@command
def init_project(
    file: Annotated[kinds.Output, Option(suffix="toml")] = PROJECT_FILE, *, overwrite: bool = False
) -> Path:
    """Write a commented project file with a fresh seed.

    Parameters
    ----------
    file
        The file to write, or a folder to write it in.
    overwrite
        Replace an existing file, and with it the seed that gives its plots.

    Examples
    --------
    plotframe init
    """
    path = Path(locate(file))
    path = path / PROJECT_FILE if path.is_dir() else path
    template = (_DATA / "template.toml").read_text(encoding="utf-8")
    with atomic_path(path, overwrite=overwrite) as new:
        new.write_text(template.replace("{seed}", seed_text(None)), encoding="utf-8")
    return path


@command
def run_demo(folder: Annotated[PathLike, Option(kind="folder")] = "plotframe-demo") -> Result:
    """Copy a small synthetic inventory into a folder, and run it from boundary to estimates.

    Parameters
    ----------
    folder
        A new folder, or that of an earlier demo, whose files are replaced.

    Examples
    --------
    plotframe demo
    """
    path = Path(locate(folder))
    project = path / PROJECT_FILE
    is_demo = project.is_file() and project.read_bytes().startswith(_DEMO_MARK)
    if path.is_dir() and any(path.iterdir()) and not is_demo:
        raise InputError(f"{folder} holds files that are not the demo's. Name another folder.")
    with atomic_folder(path, overwrite=True) as new:
        for part in (_DATA / "example").iterdir():
            (new / part.name).write_bytes(part.read_bytes())
    return run_project(project, redraw=True)
