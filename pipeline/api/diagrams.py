"""Writing the pictures of corrected plots."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import counted
from ...core.progress import track
from ...slopover.scenes import Scenes
from ..io.atomic import atomic_folder
from .job import Job


def write_diagrams(
    folder: str | Path,
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    job: Job,
    *,
    us: bool,
    overwrite: bool,
) -> None:
    """Write `plot-ID.png` for each corrected plot, in place of any earlier ones."""
    from ..figures.corrections import scene_pages

    scenes, taken = Scenes(tables, settings), set()
    visits = scenes.corrected()
    with atomic_folder(
        folder, overwrite=overwrite, inputs=job.inputs, replaces=["plot-*.png"]
    ) as stage:
        for visit in track(visits, len(visits), "Drawing plots"):
            scene = scenes.of(visit)
            stem = _file_stem(scene.name, taken)
            for page, figure in enumerate(scene_pages(scene, us=us), 1):
                figure.savefig(stage / f"plot-{stem}{f'.page{page}' if page > 1 else ''}.png")
    job.log.note(f"Drew {counted(len(visits), 'corrected plot')} in {Path(folder).name}.")


def _file_stem(name: str, taken: set[str]) -> str:
    """A plot's name is never a path, and on Windows `a1` and `A1` are one file."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    if stem.casefold() in taken:
        stem += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    taken.add(stem.casefold())
    return stem
