"""One command of plotframe as a Processing tool."""

from __future__ import annotations

import html
import json
import os
import re
import shlex
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterString,
)

from . import dialogs, layers, program
from .dialogs import AS_RASTER, key_of

_OUTPUTS = ("output", "folder")


class CommandTool(QgsProcessingAlgorithm):
    """`command` is its entry in the output of `plotframe describe`."""

    def __init__(self, command: dict[str, Any]) -> None:
        super().__init__()
        self.command = command

    def createInstance(self) -> CommandTool:
        return CommandTool(self.command)

    def name(self) -> str:
        return self.command["name"].replace(" ", "_")

    def displayName(self) -> str:
        return f"{self.command['summary'].rstrip('.')} ({self.command['name']})"

    def group(self) -> str:
        return self.command["group"]

    def groupId(self) -> str:
        return self.command["group"].lower().replace(" ", "_")

    def shortHelpString(self) -> str:
        usual = [option for option in self.command["options"] if not option["advanced"]]
        parts = [_html(text) for text in self.command["description"].split("\n\n")]
        parts += [f"<b>{o['name'].replace('_', ' ')}</b>: {_html(o['help'])}" for o in usual]
        return "".join(f"<p>{part}</p>" for part in parts)

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for option in self.command["options"]:
            for field in dialogs.fields_of(option):
                self.addParameter(field)
        more = QgsProcessingParameterString("EXTRA", "Further arguments", optional=True)
        more.setHelp("As on the command line, such as --input-crs local.")
        self.addParameter(dialogs.advanced(more))
        self.addParameter(QgsProcessingParameterBoolean("LOAD", "Load the results", True))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """plotframe replaces a file by renaming, which an open layer would not notice."""
        open_layers = context.project().mapLayers().values() if context.project() else ()
        used = {os.path.realpath(layers.file_of(layer)[0]): layer for layer in open_layers}
        for option in self.command["options"]:
            if option["kind"] == "output" and parameters.get(key_of(option)):
                path = self.parameterAsFileOutput(parameters, key_of(option), context)
                if layer := used.get(os.path.realpath(path)):
                    return False, f"The layer {layer.name()} uses {path}. Choose a new file."
        return super().checkParameterValues(parameters, context)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict:
        if (found := program.find()) is None:
            raise QgsProcessingException(program.NOT_FOUND)
        arguments, outputs = self._arguments(parameters, context, feedback)
        feedback.pushCommandInfo(shlex.join(["plotframe", *arguments]))
        written, errors = dict.fromkeys(outputs.values()), []

        def listen(line: str) -> None:
            event = _event(line)
            if event["type"] == "progress":
                feedback.setProgress(100 * event["done"] / (event["total"] or 1))
                if event["done"] == 0:
                    feedback.setProgressText(event["text"])
            elif event["type"] == "warning":
                feedback.pushWarning(event["text"])
            elif event["type"] == "error":
                errors.append(event["text"])
            elif event["type"] == "wrote":
                written[event["path"]] = event["tables"]
            else:
                feedback.pushInfo(event["text"])

        code = program.run([found, *arguments, "--progress=json"], feedback, listen)
        if code is None:
            return {}
        if code:
            raise QgsProcessingException(
                "\n".join(errors) or "plotframe failed. See the log above."
            )
        if self.parameterAsBoolean(parameters, "LOAD", context):
            for path, tables in written.items():
                layers.load_on_completion(path, tables, context)
        return outputs

    def _arguments(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> tuple[list[str], dict[str, str]]:
        """The command line, and the files and folders that it is to write."""
        arguments, outputs = self.command["name"].split(), {}
        for option in self.command["options"]:
            values = self._values(option, parameters, context, feedback)
            if option["kind"] in _OUTPUTS and values:
                outputs[key_of(option)] = values[0] = os.path.abspath(values[0])
            if option["kind"] == "switch":
                arguments += [option["flag"]] * len(values)
            else:
                arguments += [f"{option['flag']}={v}" if option["flag"] else v for v in values]
        extra = self.parameterAsString(parameters, "EXTRA", context).replace("\\", "\\\\")
        return [*arguments, *shlex.split(extra)], outputs

    def _values(
        self, option: dict[str, Any], parameters: dict[str, Any], context: Any, feedback: Any
    ) -> list[str]:
        key, kind = key_of(option), option["kind"]
        if kind == "map" and _is_given(parameters.get(key + AS_RASTER)):
            if _is_given(parameters.get(key)):
                raise QgsProcessingException(f"Give {key.lower()} as a raster or as polygons.")
            key, kind = key + AS_RASTER, "raster"
        if not _is_given(given := parameters.get(key)):
            return []
        if kind in ("table", "polygons", "map"):
            return [layers.source_path(self, parameters, key, context, feedback)]
        if kind == "raster":
            return [self.parameterAsRasterLayer(parameters, key, context).source()]
        if kind == "crs":
            crs = self.parameterAsCrs(parameters, key, context)
            return [
                crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()
            ] * crs.isValid()
        if kind == "switch":
            return ["yes"] * self.parameterAsBoolean(parameters, key, context)
        if kind in _OUTPUTS:
            return [self.parameterAsFileOutput(parameters, key, context)]
        if isinstance(given, (list, tuple)):
            return [str(item) for item in given]
        text = self.parameterAsString(parameters, key, context)
        if text == str(option["default"]) and option["flag"]:
            return []
        lines = text.splitlines() if option["many"] else [text]
        return [line.strip() for line in lines if line.strip()]


def _is_given(value: Any) -> bool:
    is_null = getattr(value, "isNull", lambda: False)()
    return value is not None and not is_null and not (isinstance(value, (str, list)) and not value)


def _event(line: str) -> dict[str, Any]:
    """A line of `--progress json`. Anything else that the program prints is a note."""
    try:
        event = json.loads(line)
    except ValueError:
        event = None
    return event if isinstance(event, dict) and "type" in event else {"type": "note", "text": line}


def _html(text: str) -> str:
    return re.sub(r"`([^`]*)`", r"<code>\1</code>", html.escape(" ".join(text.split())))
