"""Layers on their way to plotframe as files, and its outputs on their way back, styled."""

from __future__ import annotations

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsVectorLayer,
)

_WITH_LAYERS = (".gpkg", ".gdb", ".sqlite", ".xlsx", ".xls", ".ods", ".gpx")
_SHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_stylers: list[Any] = []
"""QGIS does not keep the Python side of a post-processor alive."""


def file_of(layer: Any) -> tuple[str, str | None]:
    """The file that a layer comes from, if any, and its name within that file."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or "", parts.get("layerName") or None


def source_path(
    tool: Any, parameters: dict[str, Any], key: str, context: Any, feedback: Any
) -> str:
    """A layer as plotframe can read it: its own file where that holds what QGIS shows, or a copy.

    A file is passed whole, so that a GeoPackage brings its chain and a sheet is read as it is.
    """
    given: Any = parameters[key]
    is_part = isinstance(given, QgsProcessingFeatureSourceDefinition) and (
        given.selectedFeaturesOnly
        or given.featureLimit >= 0
        or bool(getattr(given, "filterExpression", ""))
    )
    if isinstance(given, str) and os.path.exists(given):
        return os.path.abspath(given)
    is_definition = isinstance(given, QgsProcessingFeatureSourceDefinition)
    source = parameters[key].source if is_definition else given
    layer = tool.parameterAsVectorLayer({key: source}, key, context)
    path, name = file_of(layer) if layer is not None else ("", None)
    if not is_part and os.path.exists(path) and _shows_its_file(layer, path):
        return f"{path}:{name}" if name and path.lower().endswith(_WITH_LAYERS) else path
    if layer is not None and "provenance" in _tables(path):
        feedback.pushWarning(
            f"{layer.name()} is passed as a copy, which does not bring the design, the seed or the "
            "weights that its GeoPackage holds."
        )
    copy = tool.parameterAsCompatibleSourceLayerPath(parameters, key, context, [], "gpkg", feedback)
    wanted = tool.parameterAsSource(parameters, key, context).featureCount()
    if not feedback.isCanceled() and (count := QgsVectorLayer(copy).featureCount()) < wanted:
        raise QgsProcessingException(
            f"QGIS copied only {count} of the {wanted} features of {key.lower()}. Mend invalid "
            "geometries and repeated values of fid, or save the layer to a file first."
        )
    return copy


def _shows_its_file(layer: Any, path: str) -> bool:
    if layer.isModified() or layer.subsetString() or layer.vectorJoins():
        return False
    if layer.fields().count() != layer.dataProvider().fields().count():  # virtual fields
        return False
    if path.lower().endswith(_SHEETS):  # QGIS may have made points of columns that it was told of
        return not layer.isSpatial()
    return layer.providerType() == "ogr" and layer.crs() == layer.dataProvider().crs()


def _tables(path: str) -> dict[str, str]:
    """The kind of each table of a GeoPackage."""
    if not path.lower().endswith(".gpkg") or not os.path.isfile(path):
        return {}
    with closing(sqlite3.connect(f"{Path(path).resolve().as_uri()}?mode=ro", uri=True)) as database:
        return dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing passes over the style that is stored with a layer, so it is loaded afterwards."""

    def postProcessLayer(self, layer: Any, _context: Any, _feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


def load_on_completion(path: str, made: list[str] | None, context: Any) -> None:
    """Load a raster; or of a GeoPackage, the main table and the layers that the step made."""
    if path.lower().endswith((".tif", ".tiff")):
        sources = {path: Path(path).stem}
    else:
        tables = _tables(path)
        main = made[0] if made else "estimates"
        outlines = ("units", "tract", "boundary") if main == "estimates" else ()
        outline = next((name for name in outlines if name in tables), None)
        sources = {
            f"{path}|layername={name}": name
            for name, kind in tables.items()
            if name in (main, outline) or (kind == "features" and name in (made or tables))
        }
    for source, name in sources.items():
        details = QgsProcessingContext.LayerDetails(name, context.project(), name)
        details.forceName = True
        _stylers.append(_Styler())
        details.setPostProcessor(_stylers[-1])
        context.addLayerToLoadOnCompletion(source, details)
