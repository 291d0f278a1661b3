"""What a user gives as a raster: a path, `FILE:BAND`, a pattern, an array, or a list of them."""

import glob
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pyproj import CRS

from ....core.errors import InputError
from ....core.ids import natural_key
from ....stratify import BandGrid, Pixels, mosaic_extent
from ..paths import existing, is_virtual, split_layer
from ..vectors.overlap import Extent
from .arrays import open_array
from .files import open_file

Raster: TypeAlias = str | Path | Any
"""A path or an `xarray.DataArray`, which is not imported just to be named."""


def open_rasters(
    given: Raster | Iterable[Raster],
    band: int | str | None,
    input_crs: CRS | None,
    record: Callable[[str], object],
) -> list[Pixels]:
    """The tiles of one mosaic, in order. Each file that is behind them goes to `record`."""
    tiles: list[Pixels] = []
    for raster in _flattened(given):
        if not isinstance(raster, str | os.PathLike):
            tiles.append(open_array(raster, band, input_crs))
            continue
        paths, own_band = _paths(os.fspath(raster))
        for path in paths:
            pixels = open_file(path, own_band or band, input_crs)
            for part in pixels.files[1:] if pixels.files[:1] == (pixels.path,) else pixels.files:
                record(part)
            record(path)
            tiles.append(pixels)
    if not tiles:
        raise InputError("No raster was given. Name a land-cover map, or its tiles.")
    return tiles


def _flattened(given: Any) -> list[Raster]:
    if isinstance(given, str | os.PathLike) or (hasattr(given, "dims") and hasattr(given, "dtype")):
        return [given]
    if (
        isinstance(given, np.ndarray | bytes)
        or hasattr(given, "dims")
        or not isinstance(given, Iterable)
    ):
        raise InputError(
            f"A raster is a path or an xarray.DataArray, not a {type(given).__name__}."
        )
    return [raster for item in given for raster in _flattened(item)]


def _paths(text: str) -> tuple[list[str], str | None]:
    """Windows shells and project files leave patterns as they are, so they are expanded here."""
    path, band = (text, None) if is_virtual(text) and "?" in text else split_layer(text)
    if not is_virtual(path) and (found := [path] if os.path.exists(path) else _matching(path)):
        return found, band
    driver, colon, _ = text.partition(":")
    if colon and len(driver) > 1 and driver.isalnum():
        return [text], None  # a URL, or one of GDAL's own forms such as NETCDF:file.nc:cover
    return [existing(path)], band


def _matching(pattern: str) -> list[str]:
    """The files that fit a pattern. Folders that exist as they are spelled are no part of it."""
    folder = next((parent for parent in Path(pattern).parents if parent.is_dir()), Path())
    rest = str(Path(pattern).relative_to(folder)) if folder.parts else pattern
    found = glob.glob(rest, root_dir=folder) or glob.glob(rest.replace("[", "[[]"), root_dir=folder)
    return sorted((str(folder / name) for name in found), key=natural_key)


def raster_extent(layouts: Sequence[BandGrid], name: str) -> Extent:
    """The tiles that share the first one's CRS, for telling why other layers miss them."""
    crs = layouts[0].crs
    return Extent(name, np.array([mosaic_extent(tile) for tile in layouts if tile.crs == crs]), crs)
