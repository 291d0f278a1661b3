"""Running a script in QGIS's own Python. `QGIS_PYTHON` names another one than the system's."""

import json
import os
import subprocess
from functools import cache

import pytest

PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def _environment():
    kept = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return kept | {"QT_QPA_PLATFORM": "offscreen"}


@cache
def _is_there():
    command = [PYTHON, "-c", "import qgis.core"]
    return (
        os.path.exists(PYTHON)
        and not subprocess.run(command, env=_environment(), capture_output=True).returncode
    )


def in_qgis(script, *arguments, folder):
    """What the script prints as JSON on its last line. The test is skipped without QGIS."""
    if not _is_there():
        pytest.skip("QGIS is not installed: install python3-qgis, or set QGIS_PYTHON")
    command = [PYTHON, *map(str, (script, *arguments))]
    done = subprocess.run(
        command, cwd=folder, env=_environment(), capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout.splitlines()[-1])
