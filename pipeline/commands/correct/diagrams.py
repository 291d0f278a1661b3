"""Writing the pictures of corrected plots."""

import hashlib
import re
from pathlib import Path

from ....core.progress import track
from ....slopover import CorrectedPlots
from ...io.store.atomic import atomic_folder


def write_diagrams(
    folder: str | Path, scenes: CorrectedPlots, inputs: list[str], *, us: bool, overwrite: bool
) -> None:
    """Write `plot-ID.png` for each corrected plot, in place of any earlier ones."""
    from ...figures.corrections import scene_pages

    visits, taken = scenes.corrected(), set()
    with atomic_folder(
        folder, overwrite=overwrite, inputs=inputs, replaces=["plot-*.png"]
    ) as stage:
        for visit in track(visits, len(visits), "Drawing plots"):
            scene = scenes.of(visit)
            stem = _file_stem(scene.name, taken)
            for page, figure in enumerate(scene_pages(scene, us=us), 1):
                figure.savefig(stage / f"plot-{stem}{f'.page{page}' if page > 1 else ''}.png")


def _file_stem(name: str, taken: set[str]) -> str:
    """A plot's name is never a path, and on Windows `a1` and `A1` are one file."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    if stem.casefold() in taken:
        stem += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    taken.add(stem.casefold())
    return stem
