"""The pixel frame in a Landsat scene's metadata (MTL) file, as text, JSON or XML."""

import math
import re
from collections.abc import Callable, Mapping

from pyproj import CRS

from ....core.errors import InputError, choose
from ....grids import PixelFrame, raster_frame

# KEY = value, "KEY": "value" and <KEY>value</KEY> are the three editions' forms.
_ENTRY = re.compile(r"""(?<![\w/])(\w+)"?[ \t]*[=:>][ \t]*"?([^"<>{},\r\n\0]*)""")
# Files from before 2012 use the second names.
_CORNER_X = ("CORNER_UL_PROJECTION_X_PRODUCT", "PRODUCT_UL_CORNER_MAPX")
_CORNER_Y = ("CORNER_UL_PROJECTION_Y_PRODUCT", "PRODUCT_UL_CORNER_MAPY")
_CELL_SIZE = ("GRID_CELL_SIZE_REFLECTIVE", "GRID_CELL_SIZE_REF", "GRID_CELL_SIZE_THERMAL")
_ZONE = ("UTM_ZONE", "ZONE_NUMBER")


def mtl_frame(text: str, name: str) -> PixelFrame:
    """The frame of the scene's reflective bands. `name` is the file's, for messages."""
    entries: dict[str, str] = {}
    for key, value in _ENTRY.findall(text):
        # The product's own groups come before those of the Level 1 scene that it was made from.
        entries.setdefault(key.upper(), value.strip())
    projection = _text(entries, ("MAP_PROJECTION",), name)
    crs = choose(projection, _PROJECTIONS, f"{name}: MAP_PROJECTION")(entries, name)
    _expect(entries, ("DATUM", "REFERENCE_DATUM"), ("WGS84",), name)
    _expect(entries, ("ORIENTATION",), ("NORTH_UP", "NUP"), name)
    size, x, y = (_number(entries, keys, name) for keys in (_CELL_SIZE, _CORNER_X, _CORNER_Y))
    if not 1 <= size <= 1000:
        raise InputError(f"{name}: a pixel of {size:g} m is not Landsat's. Give a band's file.")
    # The file's corner is a pixel's centre.
    return raster_frame(crs, (size, 0, x - size / 2, 0, -size, y + size / 2), name)


def _utm(entries: Mapping[str, str], name: str) -> CRS:
    zone = _number(entries, _ZONE, name)
    if not zone.is_integer() or not 1 <= abs(zone) <= 60:
        raise InputError(f"{name}: UTM_ZONE {zone:g} must be from 1 to 60. Give a band's file.")
    # Some ground stations write a southern zone as negative, with its false northing.
    southern = zone < 0 and _number(entries, _CORNER_Y, name) > 0
    return CRS.from_epsg((32700 if southern else 32600) + abs(int(zone)))


def _antarctic(entries: Mapping[str, str], name: str) -> CRS:
    keys = ("TRUE_SCALE_LAT", "VERTICAL_LON_FROM_POLE")
    if [_number(entries, (key,), name) for key in keys] != [-71, 0]:
        raise InputError(f"{name}: the projection is not EPSG:3031. Give a band's file.")
    return CRS.from_epsg(3031)


_PROJECTIONS: dict[str, Callable[[Mapping[str, str], str], CRS]] = {"utm": _utm, "ps": _antarctic}


def _expect(
    entries: Mapping[str, str], keys: tuple[str, ...], allowed: tuple[str, ...], name: str
) -> None:
    for key in keys:
        if entries.get(key, allowed[0]).upper() not in allowed:
            raise InputError(
                f"{name}: {key} is {entries[key]!r}, and only {allowed[0]} is known. "
                "Give a band's file."
            )


def _text(entries: Mapping[str, str], keys: tuple[str, ...], name: str) -> str:
    for key in keys:
        if key in entries:
            return entries[key]
    raise InputError(
        f"{name} has no {keys[0]}, so it is not a whole Landsat MTL file. "
        "Give the scene's _MTL.txt, a raster, or --frame landsat."
    )


def _number(entries: Mapping[str, str], keys: tuple[str, ...], name: str) -> float:
    text = _text(entries, keys, name)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name}: {keys[0]} {text!r} is not a number. Give a band's file.")
    return value
