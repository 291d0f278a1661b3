"""Writing the pictures of corrected plots."""

import hashlib
import io
import re
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from threading import Lock

from ....core.executor import Executor
from ....core.processes import can_start_processes, processes
from ....core.progress import track
from ....core.threads import thread_count
from ....slopover import CorrectedPlot, CorrectedPlots
from ...io.store.atomic import atomic_folder

_LABEL = "Drawing plots"
# Starting a process takes about as long as drawing this many plots.
_PLOTS_A_PROCESS = 4


def write_diagrams(
    folder: str | Path, scenes: CorrectedPlots, inputs: list[str], *, us: bool, overwrite: bool
) -> None:
    """Write `plot-ID.png` for each corrected plot, in place of any earlier ones."""
    taken: set[str] = set()
    with (
        atomic_folder(folder, overwrite=overwrite, inputs=inputs, replaces=["plot-*.png"]) as stage,
        closing(_all_pictures(scenes, us)) as pictures,
    ):
        for name, pages in pictures:
            stem = _file_stem(name, taken)
            for page, png in enumerate(pages, 1):
                (stage / f"plot-{stem}{f'.page{page}' if page > 1 else ''}.png").write_bytes(png)


def _all_pictures(scenes: CorrectedPlots, us: bool) -> Generator[tuple[str, list[bytes]]]:
    """Each corrected plot's name and pages, drawn on every core if there are enough plots."""
    visits, one_at_a_time = scenes.corrected().tolist(), Lock()
    workers = min(thread_count(), len(visits) // _PLOTS_A_PROCESS)
    if workers < 2 or not can_start_processes():
        yield from (_pictures(scenes.of(at), us) for at in track(visits, len(visits), _LABEL))
        return
    with processes(workers) as call:

        def draw(visit: int) -> tuple[str, list[bytes]]:
            with one_at_a_time:
                scene = scenes.of(visit)
            return call(_pictures, scene, us)

        # The extra thread has the next plot ready.
        yield from Executor(workers + 1).map(draw, visits, _LABEL)


def _pictures(scene: CorrectedPlot, us: bool) -> tuple[str, list[bytes]]:
    from ...figures.corrections import scene_pages
    from ...figures.pixels import pixels_of

    pages = []
    for figure in scene_pages(scene, us=us):
        # This level of compression halves the time that a PNG takes.
        png, dpi = io.BytesIO(), (figure.dpi, figure.dpi)
        pixels_of(figure).save(png, "PNG", compress_level=2, dpi=dpi)
        pages.append(png.getvalue())
    return scene.name, pages


def _file_stem(name: str, taken: set[str]) -> str:
    """A plot's name is never a path, and on Windows `a1` and `A1` are one file."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    if stem.casefold() in taken:
        stem += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    taken.add(stem.casefold())
    return stem
