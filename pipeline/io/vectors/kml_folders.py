"""Google Earth's folders, which GDAL gives as layers, as the one layer that they make up."""

import re
import zipfile
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.arrays import Bools
from ....core.errors import InputError, listing
from ..paths import file_name

FOLDER = "folder"


def joined_folders(
    folders: Mapping[str, gpd.GeoDataFrame], path: str, usual: Sequence[str], wanted: str
) -> gpd.GeoDataFrame:
    """Every folder that holds what is `wanted`, or those in a folder with a `usual` name.

    Where there are several, the column `folder` tells them apart.
    """
    inside = _inside_usual(path, usual)
    # GDAL tells two folders of one name apart as `Plots` and `Plots (#2)`.
    named = {n: f for n, f in folders.items() if re.sub(r" \(#\d+\)$", "", n).strip() in inside}
    tests = (_is_area, _is_line) if wanted == "shapes" else (_is_point,)
    choices = (
        {name: frame for name, frame in among.items() if test(frame).any()}
        for among in (named, folders)
        for test in tests
    )
    if not (chosen := next(filter(None, choices), named)):
        raise InputError(
            f"{file_name(path)} has no folder that holds {usual[0]}. It has {listing(folders, 30)}."
        )
    if len(chosen) == 1:
        return next(iter(chosen.values()))
    parts = [
        frame.rename(columns={FOLDER: f"{FOLDER}_input"}).assign(**{FOLDER: name})
        for name, frame in chosen.items()
    ]
    whole = pd.concat(parts, ignore_index=True)
    is_drawn = shapely.get_dimensions(np.asarray(whole.geometry)) > 0
    return whole if wanted == "shapes" else whole[~is_drawn]


def _is_point(frame: gpd.GeoDataFrame) -> Bools:
    return shapely.get_dimensions(np.asarray(frame.geometry)) == 0


def _is_line(frame: gpd.GeoDataFrame) -> Bools:
    return shapely.get_dimensions(np.asarray(frame.geometry)) == 1


def _is_area(frame: gpd.GeoDataFrame) -> Bools:
    shapes = np.asarray(frame.geometry)
    return (shapely.get_dimensions(shapes) == 2) | shapely.is_closed(shapes)


def _inside_usual(path: str, usual: Sequence[str]) -> set[str]:
    """The names of the folders with a usual name, and of the folders within them."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                member = next(name for name in archive.namelist() if name.lower().endswith(".kml"))
                root = ElementTree.fromstring(archive.read(member))
        else:
            root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, OSError, StopIteration, ValueError):
        return {spelled for name in usual for spelled in (name, name.capitalize())}
    for wish in usual:
        if tops := [f for f in root.iterfind(".//{*}Folder") if _name(f).casefold() == wish]:
            return {_name(f) for top in tops for f in (top, *top.iterfind(".//{*}Folder"))}
    return set()


def _name(folder: ElementTree.Element) -> str:
    return folder.findtext("{*}name", "").strip()
