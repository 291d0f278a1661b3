"""The fields of a tool's dialog, one for each option that `plotframe describe` lists."""

from __future__ import annotations

from typing import Any, Callable

from qgis import core
from qgis.core import QgsProcessing, QgsProcessingParameterDefinition, QgsProcessingParameterNumber

Option = dict

AS_RASTER = "_RASTER"
"""An option that takes polygons or a raster has a second field, whose name ends so."""

_SOURCES = getattr(QgsProcessing, "SourceType", QgsProcessing)
_NUMBERS = getattr(QgsProcessingParameterNumber, "Type", QgsProcessingParameterNumber)
_ADVANCED = getattr(
    QgsProcessingParameterDefinition, "Flag", QgsProcessingParameterDefinition
).FlagAdvanced
_EXAMPLES = {"length": ", such as 100m", "area": ", such as 2400ha"}
_WORDS = {"crs": "CRS", "psu": "PSU", "col": "columns", "gb": "GB", "dbh": "dbh"}


def key_of(option: Option) -> str:
    """The name of an option's field."""
    return option["name"].upper()


def fields_of(option: Option) -> list[Any]:
    """The field of an option, with its help; or two, if it takes polygons or a raster."""
    words = " ".join(_WORDS.get(word) or word for word in option["name"].split("_"))
    label = words[0].upper() + words[1:] + _EXAMPLES.get(option["kind"], "")
    if option["kind"] == "map":
        fields = [
            _raster(key_of(option) + AS_RASTER, f"{label}, as a raster", option),
            _layer(key_of(option), f"{label}, as polygons", option),
        ]
    else:
        fields = [_FIELDS.get(option["kind"], _text)(key_of(option), label, option)]
    for field in fields:
        field.setHelp(option["help"].replace("`", ""))
    return [advanced(field) for field in fields] if option["advanced"] else fields


def advanced(field: Any) -> Any:
    """Put a field under Advanced."""
    field.setFlags(field.flags() | _ADVANCED)
    return field


def _is_optional(option: Option) -> bool:
    return option["kind"] == "map" or not option["required"]


def _text(key: str, label: str, option: Option) -> Any:
    label += " (one on each line)" * option["many"]
    default = None if option["default"] in (None, False) else str(option["default"])
    return core.QgsProcessingParameterString(
        key, label, default, option["many"], _is_optional(option)
    )


def _layer(key: str, label: str, option: Option) -> Any:
    shapes = [_SOURCES.TypeVectorPolygon, _SOURCES.TypeVectorLine]
    kinds = [_SOURCES.TypeVector] if option["kind"] == "table" else shapes
    return core.QgsProcessingParameterFeatureSource(key, label, kinds, None, _is_optional(option))


def _raster(key: str, label: str, option: Option) -> Any:
    return core.QgsProcessingParameterRasterLayer(key, label, None, _is_optional(option))


def _file(key: str, label: str, option: Option) -> Any:
    is_chain = option["kind"] == "chain"
    return core.QgsProcessingParameterFile(
        key,
        "The GeoPackage of an earlier step" if is_chain else label,
        optional=_is_optional(option),
        fileFilter="All files (*.*)",
    )


def _column(key: str, label: str, option: Option) -> Any:
    return core.QgsProcessingParameterField(
        key, label, None, option["of"].upper(), optional=_is_optional(option)
    )


def _choice(key: str, label: str, option: Option) -> Any:
    return core.QgsProcessingParameterEnum(
        key, label, option["choices"], option["many"], option["default"], _is_optional(option), True
    )


def _number(key: str, label: str, option: Option) -> Any:
    if option["many"] or abs(option["default"] or 0) >= 2**31:
        return _text(key, label, option)
    kind = _NUMBERS.Integer if option["kind"] == "integer" else _NUMBERS.Double
    return QgsProcessingParameterNumber(key, label, kind, option["default"], _is_optional(option))


def _switch(key: str, label: str, _option: Option) -> Any:
    return core.QgsProcessingParameterBoolean(key, label, False)


def _crs(key: str, label: str, option: Option) -> Any:
    return core.QgsProcessingParameterCrs(key, label, None, _is_optional(option))


def _is_main_output(option: Option) -> bool:
    return option["name"] == "output" or option["flag"] is None


def _output(key: str, label: str, option: Option) -> Any:
    suffix, is_main = option["suffix"], _is_main_output(option)
    kinds = f"{suffix.upper()} files (*.{suffix});;" if suffix else ""
    return core.QgsProcessingParameterFileDestination(
        key, label, kinds + "All files (*.*)", None, not is_main, is_main
    )


def _folder(key: str, label: str, option: Option) -> Any:
    is_main = _is_main_output(option)
    return core.QgsProcessingParameterFolderDestination(key, label, None, not is_main, is_main)


_FIELDS: dict[str, Callable[[str, str, Option], Any]] = {
    "table": _layer,
    "polygons": _layer,
    "raster": _raster,
    "chain": _file,
    "file": _file,
    "column": _column,
    "choice": _choice,
    "integer": _number,
    "number": _number,
    "switch": _switch,
    "crs": _crs,
    "output": _output,
    "folder": _folder,
}
