"""QGIS styles, stored in the GeoPackage so that its layers open coloured and labelled."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.ids import natural_key
from ....core.palette import Colour, category_colours, stratum_colours
from ....core.points import unmade_xy
from .geopackage_sql import scratch_database

STYLE_NAME = "plotframe"

_INK, _GREY, _WHITE = (34, 48, 42), (150, 160, 154), (255, 255, 255)
_PALE, _DARK = (236, 240, 250), (96, 110, 180)
_MOST_CATEGORIES = 40
# The field that labels each layer, and the scale (1 to this) from which the labels show.
_LABELS = {
    "plots": ("plot_id", 60_000),
    "dropped_plots": ("plot_id", 60_000),
    "subplots": ("subplot", 4000),
    "trees": ("tree_id", 400),
    "units": ("unit", None),
    "zones": ("zone", None),
}
# Layers that would hide the plots on a map of the whole region.
_DETAILS = ("psus", "subplots", "trees", "logs", "tally_areas", "transects", "stations")
# The width of an outline, or the size of a point, in millimetres.
_SIZES = {"cells": 0.15, "psus": 0.3, "plots": 2.4, "subplots": 1.6, "trees": 2.0}

_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30), update_time DATETIME)"""
_REGISTER = """INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"""
# QGIS finds a style only if the catalog and the schema are empty text, not NULL. A default that
# the user saved stays the default.
_INSERT = """INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name,
    f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description, owner)
    VALUES ('', '', :layer, 'geom', :style, :qml, '',
    NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = :layer AND useAsDefault), '', '')"""


def store_styles(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Give each layer of a written GeoPackage its style."""
    layers = {n: table for n, table in tables.items() if isinstance(table, gpd.GeoDataFrame)}
    if not layers:
        return
    with closing(scratch_database(path)) as database:
        database.execute(_TABLE)
        database.execute(_REGISTER)
        database.execute("DELETE FROM layer_styles WHERE styleName = ?", [STYLE_NAME])
        for name, table in layers.items():
            style = qml(name, table, tables.get("estimates"))
            database.execute(_INSERT, {"layer": name, "style": STYLE_NAME, "qml": style})


class _Classes(NamedTuple):
    """What a layer is coloured by: a field or an expression, and its values, labels and colours."""

    by: str
    values: list[str]
    labels: list[str]
    colours: Sequence[Colour]
    filled: bool = False


def qml(name: str, layer: gpd.GeoDataFrame, estimates: pd.DataFrame | None = None) -> str:
    """A layer's style. The user's text is only ever a value in it, never an expression."""
    dimension = 0
    if unmade_xy(layer.geometry) is None:
        dimension = int(shapely.get_dimensions(np.asarray(layer.geometry)).max(initial=0))
    size = _SIZES.get(name, 0.5 if dimension else 1.8)
    root = Element("qgis", version="3.22", styleCategories="Symbology|Labeling|Rendering")
    if name in _DETAILS:
        root.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "25000", "maxScale": "0"}
    classes = (
        _by_estimate(name, layer, estimates) or _by_tally(name, layer) or _by_field(name, layer)
    )
    kind = (
        {"type": "categorizedSymbol", "attr": classes.by} if classes else {"type": "singleSymbol"}
    )
    renderer = SubElement(root, "renderer-v2", kind)
    if classes:
        categories = SubElement(renderer, "categories")
        # The empty value takes all others.
        for i, (value, label) in enumerate(
            zip([*classes.values, ""], [*classes.labels, "other"], strict=True)
        ):
            SubElement(
                categories, "category", value=value, label=label, symbol=str(i), render="true"
            )
    symbols = SubElement(renderer, "symbols")
    rest = _GREY if classes or name in ("cells", "dropped_plots") else _INK if dimension else _WHITE
    for i, colour in enumerate([*(classes.colours if classes else ()), rest]):
        _symbol(symbols, str(i), dimension, colour, size, filled=bool(classes and classes.filled))
    if (labels := _LABELS.get(name)) and labels[0] in layer:
        _label(root, labels[0], labels[1], dimension)
    return tostring(root, encoding="unicode")


def _by_estimate(name: str, layer: pd.DataFrame, estimates: pd.DataFrame | None) -> _Classes | None:
    """Units, shaded from pale to dark by their first estimate, which the legend gives."""
    if name not in ("units", "tract") or estimates is None or "unit" not in layer:
        return None
    column = next(iter(estimates.filter(["ratio", "per_ha", "per_ac"]).columns), None)
    rows = estimates[estimates["unit"].isin(layer["unit"])]
    if column is None or rows.empty:
        return None
    keys = list(rows.columns[1 : list(rows.columns).index("variable") + 1])
    named = rows[keys].astype("str").fillna("").agg(" ".join, axis=1)
    rows = rows[named == named.iloc[0]].dropna(subset=column).sort_values(column)
    values = rows[column].to_numpy(float)
    shares = (
        (values - values.min(initial=np.inf)) / (np.ptp(values) or 1) if len(values) else values
    )
    colours = [
        tuple(np.rint(np.average([_PALE, _DARK], 0, [1 - s, s])).astype(int)) for s in shares
    ]
    what = f"{named.iloc[0]} {column.replace('_', ' ')}"
    labels = [
        f"{unit}: {value:,.4g} {what}" for unit, value in zip(rows["unit"], values, strict=True)
    ]
    return _Classes("unit", rows["unit"].tolist(), labels, colours, filled=True)  # type: ignore[arg-type]


def _by_tally(name: str, layer: pd.DataFrame) -> _Classes | None:
    """Trees that the edge correction changed stand out from the rest."""
    if name != "trees" or "tally" not in layer or (layer["tally"] == 1).all():
        return None
    by = """if("tally" = 0, 'none', if(abs("tally" - 1) < 1e-9, 'once', 'more'))"""
    labels = ["counted once", "corrected at the edge", "not counted"]
    return _Classes(by, ["once", "more", "none"], labels, [(35, 110, 60), (255, 120, 0), _WHITE])


def _by_field(name: str, layer: pd.DataFrame) -> _Classes | None:
    for field in ("stratum", "panel", "size_class"):
        if field in layer and name != "cells":
            values = sorted(map(str, layer[field].dropna().unique()), key=natural_key)
            if 1 < len(values) <= _MOST_CATEGORIES:
                if field == "stratum":
                    return _Classes(field, values, values, stratum_colours(values))
                labels = [f"{field} {value}" for value in values]
                return _Classes(field, values, labels, category_colours(len(values)))
    return None


def _symbol(
    parent: Element, name: str, dimension: int, colour: Colour, size: float, *, filled: bool
) -> None:
    kind, layer, options = [
        (
            "marker",
            "SimpleMarker",
            {"color": _rgba(colour), "outline_color": _rgba(_INK), "size": size},
        ),
        ("line", "SimpleLine", {"line_color": _rgba(colour), "line_width": size}),
        (
            "fill",
            "SimpleFill",
            {"color": _rgba(colour), "outline_color": _rgba(_INK), "outline_width": 0.2}
            if filled
            else {"style": "no", "outline_color": _rgba(colour), "outline_width": size},
        ),
    ][dimension]
    symbol = SubElement(parent, "symbol", name=name, type=kind, alpha="1")
    holder = SubElement(symbol, "layer", {"class": layer, "enabled": "1", "pass": "0"})
    table = SubElement(holder, "Option", type="Map")
    for key, value in options.items():
        SubElement(table, "Option", name=key, type="QString", value=str(value))
    if not dimension:  # at a state's scale, markers of full size would hide the units
        for key, largest in (("size", size), ("outlineWidth", 0.2)):
            _by_scale(holder, key, largest)


def _by_scale(holder: Element, key: str, largest_mm: float) -> None:
    if (properties := holder.find(".//Option[@name='properties']")) is None:
        outer = SubElement(SubElement(holder, "data_defined_properties"), "Option", type="Map")
        properties = SubElement(outer, "Option", name="properties", type="Map")
    entry = SubElement(properties, "Option", name=key, type="Map")
    expression = f"{largest_mm} * clamp(0.3, sqrt(200000 / @map_scale), 1)"
    for name, kind, value in (
        ("active", "bool", "true"),
        ("expression", "QString", expression),
        ("type", "int", "3"),
    ):
        SubElement(entry, "Option", name=name, type=kind, value=value)


def _label(root: Element, field: str, from_scale: int | None, dimension: int) -> None:
    root.set("labelsEnabled", "1")
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    font = {"fontSize": "9" if dimension else "8", "textColor": _rgba(_INK), "textOpacity": "1"}
    # Without a family and a weight, QGIS takes the thinnest face of whatever font comes first.
    font |= {"fontFamily": "Arial", "fontWeight": "75" if dimension else "50"}
    text = SubElement(settings, "text-style", font, fieldName=field, isExpression="0")
    halo = {"bufferDraw": "1", "bufferSize": "0.8", "bufferColor": _rgba(_WHITE)}
    SubElement(text, "text-buffer", halo, bufferOpacity="1", bufferSizeUnits="MM")
    SubElement(
        settings, "placement", placement="1" if dimension else "0", dist="1.5", distUnits="MM"
    )
    scales = {"scaleVisibility": "1", "scaleMin": "1", "scaleMax": str(from_scale)}
    SubElement(settings, "rendering", scales if from_scale else {}, drawLabels="1", obstacle="0")


def _rgba(colour: Colour) -> str:
    return ",".join(map(str, (*colour, 255)))
