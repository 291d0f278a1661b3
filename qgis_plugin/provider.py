"""The Processing provider, with a tool for each command of the program that it finds."""

from __future__ import annotations

import subprocess

from qgis.core import QgsApplication, QgsMessageLog, QgsProcessingProvider

from . import program
from .install import InstallTool
from .tool import CommandTool

_NOT_TOOLS = ("describe", "plugin")


class Provider(QgsProcessingProvider):
    """Without the program it offers only the tool that installs it."""

    problem = ""

    def id(self) -> str:
        return "plotframe"

    def name(self) -> str:
        return "plotframe"

    def load(self) -> bool:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        label = "The plotframe program (leave empty to search for it)"
        ProcessingConfig.addSetting(Setting(self.name(), program.SETTING, label, "", Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        from processing.core.ProcessingConfig import ProcessingConfig

        ProcessingConfig.removeSetting(program.SETTING)

    def warningMessage(self) -> str:
        return self.problem

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(InstallTool())
        found, commands, self.problem = program.find(), [], ""
        try:
            commands = program.description(found)["commands"] if found else []
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            self.problem = f"{found} did not describe its commands. It may be too old. ({error})"
        self.problem = self.problem if found else program.NOT_FOUND
        if self.problem:
            QgsMessageLog.logMessage(self.problem, "plotframe")
        for command in commands:
            if command["name"] not in _NOT_TOOLS:
                self.addAlgorithm(CommandTool(command))


class Plugin:
    """Adds the provider to Processing, and takes it away again."""

    provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.utils import iface

        self.initProcessing()
        if iface is not None and self.provider is not None and self.provider.problem:
            iface.messageBar().pushWarning("plotframe", self.provider.problem)

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = None
