"""The tool that installs plotframe in an environment of its own, and never in QGIS's Python."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingParameterString

from . import program

_PYTHONS = ("python3.13", "python3.12", "python3.11", "python3", "py", "python")
_NEW_ENOUGH = "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11))"


class InstallTool(QgsProcessingAlgorithm):
    """Makes the environment with uv if that is there, and else with Python 3.11 or later."""

    def createInstance(self) -> InstallTool:
        return InstallTool()

    def name(self) -> str:
        return "install"

    def displayName(self) -> str:
        return "Install plotframe"

    def shortHelpString(self) -> str:
        return (
            "Installs or upgrades plotframe in an environment of its own, inside your QGIS "
            "profile. It needs the internet, about 1 GB of disk, and either uv "
            "(docs.astral.sh/uv) or Python 3.11 or later (python.org)."
        )

    def initAlgorithm(self, _configuration: Any = None) -> None:
        label = "Where plotframe is: its folder, its zip or wheel, or a git+https:// address"
        self.addParameter(QgsProcessingParameterString("SOURCE", label))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict:
        source = self.parameterAsString(parameters, "SOURCE", context).strip()
        if not os.path.exists(source) and "://" not in source:
            raise QgsProcessingException(f"There is no folder or file {source!r}.")
        source = os.path.abspath(source) if os.path.exists(source) else source
        folder, python = str(program.own_programs().parent), str(program.own_programs() / "python")
        if uv := program.look_for("uv"):
            make = [uv, "venv", "--allow-existing", "--python", ">=3.11", folder]
            install = [uv, "pip", "install", "--python", python, "--upgrade", "--", source]
        else:
            make = [_python(feedback), "-m", "venv", folder]
            install = [python, "-m", "pip", "install", "--upgrade", "--", source]
        for arguments in (make, install):
            if program.run(arguments, feedback, feedback.pushConsoleInfo):
                raise QgsProcessingException("The installation failed. The lines above say why.")
        return {}

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict:
        from qgis.PyQt.QtCore import QTimer

        QTimer.singleShot(0, self.provider().refreshAlgorithms)
        return {}


def _python(feedback: Any) -> str:
    for found in filter(None, map(program.look_for, _PYTHONS)):
        if program.run([found, "-c", _NEW_ENOUGH], feedback, lambda _: None) == 0:
            return found
    raise QgsProcessingException(
        "Neither uv nor Python 3.11 or later was found. Install one of them, from "
        "docs.astral.sh/uv or python.org, start QGIS again, and run this tool again."
    )
