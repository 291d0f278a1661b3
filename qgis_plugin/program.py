"""Finding the plotframe program, and running it outside QGIS's own environment."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import shutil
import subprocess
import threading
from pathlib import Path
from typing import IO, Any, Callable

from qgis.core import QgsApplication, QgsProcessingException

SETTING = "PLOTFRAME_PROGRAM"
NOT_FOUND = (
    "The plotframe program was not found. Run the tool 'Install plotframe', in the plotframe group "
    "of the Processing Toolbox. If it is installed already, give the path of the program under "
    "Settings, Options, Processing, Providers, plotframe."
)
_OF_QGIS = ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def home() -> Path:
    """The folder, in the QGIS profile, of the plugin's own environment and of its cache."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "plotframe"


def own_programs() -> Path:
    """The folder of programs in the plugin's own environment."""
    return home() / "environment" / ("Scripts" if os.name == "nt" else "bin")


def environment() -> dict[str, str]:
    """The environment variables, without those that point to QGIS's Python, PROJ and GDAL."""
    variables = {name: value for name, value in os.environ.items() if name not in _OF_QGIS}
    if root := variables.get("OSGEO4W_ROOT"):
        folders = variables.get("PATH", "").split(os.pathsep)
        others = [folder for folder in folders if not folder.lower().startswith(root.lower())]
        variables["PATH"] = os.pathsep.join(others)
    return {**variables, "PYTHONUTF8": "1"}


def look_for(name: str, *first: Path) -> str | None:
    """A program in the given folders, on the PATH, or where user-level installers put one."""
    folders = [*map(str, first), environment().get("PATH", ""), str(Path.home() / ".local/bin")]
    return shutil.which(name, path=os.pathsep.join(folders))


def find() -> str | None:
    """The program that the settings name, else the plugin's own, else one on the PATH."""
    from processing.core.ProcessingConfig import ProcessingConfig

    chosen = ProcessingConfig.getSetting(SETTING)
    return shutil.which(chosen) if chosen else look_for("plotframe", own_programs())


def description(program: str) -> dict[str, Any]:
    """The program's commands. They are kept until it is installed anew, so QGIS starts quickly."""
    cache, stamp = home() / "commands.json", [program, os.stat(program).st_mtime_ns]
    with contextlib.suppress(OSError, ValueError, KeyError):
        if (kept := json.loads(cache.read_text(encoding="utf-8")))["stamp"] == stamp:
            return kept
    done = subprocess.run(
        [program, "describe"],
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
        timeout=300,
        creationflags=_NO_WINDOW,
    )
    found = {**json.loads(done.stdout), "stamp": stamp}
    cache.parent.mkdir(parents=True, exist_ok=True)
    cache.write_text(json.dumps(found), encoding="utf-8")
    return found


def run(arguments: list[str], feedback: Any, on_line: Callable[[str], None]) -> int | None:
    """Run a program, and pass on each line that it prints. It gives `None` if it was cancelled."""
    try:
        child = subprocess.Popen(
            arguments,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=_NO_WINDOW,
        )
    except OSError as error:
        raise QgsProcessingException(f"{arguments[0]} could not be started: {error}") from None
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_drain, args=(child.stdout, lines), daemon=True).start()
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            return child.wait()
        on_line(line.rstrip("\n"))
    child.terminate()  # plotframe then removes whatever it had half written
    try:
        child.wait(30)
    except subprocess.TimeoutExpired:
        child.kill()
    return None


def _drain(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    """Reading blocks, so it is done on a thread, and the tool can still see Cancel."""
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(None)
