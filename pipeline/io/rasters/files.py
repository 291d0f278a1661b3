"""Pixels from anything that GDAL reads."""

import os
import threading
import uuid
import warnings
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ....core.arrays import Bools
from ....core.crs import parse_crs
from ....core.errors import InputError, listing
from ....stratify import BandGrid, Block
from ..paths import file_name, for_gdal

# Each block is read about once, so GDAL's usual cache, 5% of the memory, would fill for nothing.
_CACHE_BYTES = 48 << 20
_MOST_IDLE = 64


class _Handles:
    """Open datasets that no thread is using. A dataset serves one thread at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[tuple[str, Any]] = []
        self._usual_cache: int | None = None

    @contextmanager
    def borrowed(self, key: str, path: str) -> Generator[Any]:
        with self._lock:
            if self._usual_cache is None and "GDAL_CACHEMAX" not in os.environ:
                self._usual_cache = get_gdal_config("GDAL_CACHEMAX")
                set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
            mine = [i for i, (owner, _) in enumerate(self._idle) if owner == key]
            dataset = self._idle.pop(mine[-1])[1] if mine else None
        dataset = dataset or rasterio.open(path)
        try:
            yield dataset
        except BaseException:
            dataset.close()
            raise
        with self._lock:
            self._idle.append((key, dataset))
            if len(self._idle) > _MOST_IDLE:
                self._idle.pop(0)[1].close()

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop()[1].close()
            if self._usual_cache is not None:
                set_gdal_config("GDAL_CACHEMAX", self._usual_cache)
                self._usual_cache = None


_HANDLES = _Handles()
close_files = _HANDLES.close


@dataclass(frozen=True, eq=False)
class FilePixels:
    """One band of a file. `files` are all that make it up, such as a VRT's sources."""

    layout: BandGrid
    path: str
    band: int
    has_mask: bool
    files: tuple[str, ...]
    # A worker outlives a run, and must not serve the next one from a file since replaced.
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def read(self, block: Block) -> tuple[NDArray, Bools | None]:
        window = Window(block.left, block.top, block.width, block.height)  # pyright: ignore[reportCallIssue]
        try:
            with _gdal_for(self.path), _HANDLES.borrowed(self.key, self.path) as dataset:
                values = dataset.read(self.band, window=window)
                if not self.has_mask:
                    return values, None
                return values, dataset.read_masks(self.band, window=window) == 0
        except RasterioError as error:
            raise _unreadable(self.path, error) from None


def _gdal_for(path: str) -> rasterio.Env:
    # Left to themselves, these two drivers fill in the rest of a truncated file.
    options = {"GDAL_ERROR_ON_LIBJPEG_WARNING": True, "GDAL_PNG_WHOLE_IMAGE_OPTIM": False}
    if os.path.isfile(path):  # else each of a thousand tiles would list all the others
        options["GDAL_DISABLE_READDIR_ON_OPEN"] = True
    return rasterio.Env(**options)  # pyright: ignore[reportArgumentType]


def _unreadable(path: str, error: BaseException | str) -> InputError:
    cause = getattr(error, "__cause__", None) or error
    return InputError(
        f"{path} cannot be read as a raster ({str(cause).strip().rstrip('.')}). If it is "
        "truncated or damaged, copy or download it again."
    )


def open_file(path: str, band: int | str | None, input_crs: CRS | None) -> FilePixels:
    """Read a raster's header. `band` is a number from 1, or a band's description."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with _gdal_for(path), rasterio.open(for_gdal(path)) as dataset:
                return _described(dataset, path, band, input_crs)
    except RasterioError as error:
        raise _unreadable(path, error) from None


def _described(
    dataset: Any, path: str, band: int | str | None, input_crs: CRS | None
) -> FilePixels:
    name = file_name(path)
    at = _band_index(dataset, name, band)
    if dataset.dtypes[at].startswith("complex"):
        raise InputError(f"{name} holds complex numbers, which are neither classes nor values.")
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{name} has no position on the map. It may be truncated, or have lost its world "
            "file. If it has only control points, warp it first."
        )
    _check_length(dataset, path)
    layout = BandGrid(
        name,
        raster_crs(dataset.crs, name, input_crs),
        tuple(dataset.transform)[:6],
        dataset.shape,
        dataset.nodatavals[at],
        dataset.block_shapes[at],
        dataset.scales[at],
        dataset.offsets[at],
    )
    has_mask = not {MaskFlags.all_valid, MaskFlags.nodata} & set(dataset.mask_flag_enums[at])
    # Workers of a cluster start in other folders.
    return FilePixels(layout, for_gdal(path), at + 1, has_mask, tuple(dataset.files))


def raster_crs(crs: Any, name: str, input_crs: CRS | None) -> CRS:
    """A raster's own horizontal CRS, or else `--input-crs`."""
    if crs:
        try:
            return _parsed(crs.to_wkt())
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if input_crs is None:
        raise InputError(f"{name} has no CRS. Give it with --input-crs, such as EPSG:32613.")
    return input_crs


@lru_cache(maxsize=256)
def _parsed(wkt: str) -> CRS:
    """Tiles share a few CRSs. One without a name gets that of its equal, for the messages."""
    crs = parse_crs(wkt, "The CRS")
    code = crs.to_epsg() if crs.name.lower() in ("unnamed", "unknown") else None
    return CRS.from_epsg(code) if code and CRS.from_epsg(code) == crs else crs


def _band_index(dataset: Any, name: str, band: int | str | None) -> int:
    if dataset.count == 0:
        raise InputError(
            f"{name} holds several rasters. Name one of them: {listing(dataset.subdatasets)}."
        )
    if band is None and dataset.colorinterp[1:] == (ColorInterp.alpha,):
        return 0
    return choose_band(list(dataset.descriptions), name, band)


def choose_band(labels: list[str | None], name: str, band: int | str | None) -> int:
    """The index of the band that has this number from 1, or else this label."""
    if band is None and len(labels) == 1:
        return 0
    wanted = str(band).strip()
    if wanted.isdecimal() and 1 <= int(wanted) <= len(labels):
        return int(wanted) - 1
    if band is not None and wanted in labels:
        return labels.index(wanted)
    known = listing(f"{i} ({label})" if label else i for i, label in enumerate(labels, 1))
    fault = "has several bands" if band is None else f"has no band {band}"
    raise InputError(f"{name} {fault}. Choose from {known}, with --band or as {name}:1.")


def _check_length(dataset: Any, path: str) -> None:
    """GDAL takes the missing end of an ENVI or classic netCDF file for zeros."""
    if dataset.driver not in ("ENVI", "netCDF") or not os.path.isfile(path):
        return
    header = dataset.tags(ns="ENVI")
    with open(path, "rb") as stream:
        is_classic = stream.read(3) == b"CDF"
    if is_classic or (dataset.driver == "ENVI" and header.get("file_compression", "0") == "0"):
        size = dataset.count * dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
        size += int(header.get("header_offset", 0))
        if (found := os.path.getsize(path)) < size:
            raise _unreadable(path, f"it has {found:,} bytes, and needs at least {size:,}")
