"""CAD drawings, in which the land is drawn among a frame, a title block and a legend."""

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.arrays import Bools, Geometries
from ....core.errors import InputError, listing

_EVERYTHING = "entities"
_SHEET_LAYERS = re.compile(
    r"frame|title|sheet|marco|cajet|membrete|r[oó]tulo|moldura|margem|carimbo|cadre|cartouche",
    re.IGNORECASE,
)


def drawn_features(
    drawing: gpd.GeoDataFrame, name: str, asked: str | None, usual: Sequence[str], wanted: str
) -> gpd.GeoDataFrame:
    """The features on the CAD layer that was asked for, else on one with a usual name, else all.

    What is drawn in paper space is on the sheet and not on the ground, so it is never read.
    """
    if "PaperSpace" in drawing:
        drawing = drawing[pd.to_numeric(drawing["PaperSpace"]).fillna(0) == 0]
    layers = drawing["Layer"].str.casefold()
    if asked is not None:
        if (on_it := layers == asked.casefold()).any():
            return drawing[on_it]
        if asked.casefold() == _EVERYTHING:
            return drawing
        known = listing(drawing["Layer"].unique(), 30)
        raise InputError(f"{name} has no layer {asked!r}. It has {known}.")
    if wanted == "shapes":
        is_drawn = shapely.get_dimensions(np.asarray(drawing.geometry)) > 0
        if wish := next((wish for wish in usual if (layers[is_drawn] == wish).any()), None):
            drawing, is_drawn = drawing[layers == wish], is_drawn[layers == wish]
        _refuse_sheet(drawing[is_drawn], name)
    return drawing


def _refuse_sheet(drawing: gpd.GeoDataFrame, name: str) -> None:
    """Stop at a rectangle that may be a frame or a title block. A parcel can be one too."""
    shapes = np.asarray(drawing.geometry.array)
    outlines = {layer: _outlines(rows.geometry.array) for layer, rows in drawing.groupby("Layer")}
    outlines = {layer: areas for layer, areas in outlines.items() if len(areas)}
    has_land = any(not _fills(areas, shapely.envelope(areas)).all() for areas in outlines.values())
    for layer, areas in outlines.items():
        boxes = areas[_fills(areas, shapely.oriented_envelope(areas))]
        surrounds = shapely.STRtree(shapes).query(boxes, "contains_properly").size > 0
        stands_apart = has_land and _fills(areas, shapely.envelope(areas)).any()
        if surrounds or stands_apart or (len(boxes) and _SHEET_LAYERS.search(str(layer))):
            layers = list(drawing["Layer"].unique())
            likely = next((other for other in [*outlines, *layers] if other != layer), None)
            advice = (
                f"Name the layer that holds the land, as in {name}:{likely}. The drawing has "
                f"{listing(layers, 30)}."
                if likely is not None
                else "If it is, delete it or move it to a layer of its own."
            )
            raise InputError(
                f"{name}: a rectangle on layer {layer} may be the drawing's frame or title block. "
                f"{advice} If every line is the land's, pass {name}:{_EVERYTHING}."
            )


def _outlines(shapes: Geometries) -> Geometries:
    """The outer edge of each area that some lines and polygons enclose."""
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shapes)))
    lines = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
    faces = shapely.polygonize([shapely.union_all(lines[shapely.get_dimensions(lines) == 1])])
    areas = shapely.get_parts(shapely.union_all(shapely.get_parts(faces)))
    return np.asarray(shapely.polygons(shapely.get_exterior_ring(areas)))


def _fills(areas: Geometries, boxes: Geometries) -> Bools:
    return shapely.area(areas) > 0.999 * shapely.area(boxes)
