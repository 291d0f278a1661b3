"""What `--frame` names: `landsat`, `landsat:EPSG`, a Landsat MTL file or a raster."""

import warnings
from collections.abc import Callable
from pathlib import Path

from pyproj import CRS

from ....core.crs import parse_crs
from ....core.errors import InputError
from ....grids import PixelFrame, landsat_frame, landsat_frame_of, raster_frame
from ..paths import for_gdal, locate
from .landsat_metadata import mtl_frame

_MTL_SUFFIXES = (".txt", ".json", ".xml", ".met", ".mtl")
_MTL_MOST_BYTES = 1_000_000


def read_frame(
    frame: object,
    region: object,
    crs: CRS,
    record: Callable[[str, str], object] | None = None,
    input_crs: CRS | None = None,
) -> PixelFrame:
    """The frame that a user named, or that of an `xarray.DataArray`.

    `region`, shapes in `crs`, settles the UTM zone of a plain `landsat`. A file that is read is
    passed to `record("frame", path)`. The caller applies `PixelFrame.check_area_scale`.
    """
    if not isinstance(frame, str | Path):
        return _square(_array_frame(frame, input_crs), "The array")
    kind, colon, code = (part.strip() for part in str(frame).partition(":"))
    if kind.lower() == "landsat":
        if not colon:
            return landsat_frame_of(region, crs)
        return landsat_frame(parse_crs(code, "--frame landsat:"))
    path = locate(str(frame))
    is_mtl = path.lower().endswith(_MTL_SUFFIXES)
    found = _mtl_file_frame(path) if is_mtl else _file_frame(path, input_crs)
    if record is not None:
        record("frame", path)
    return found


def _mtl_file_frame(path: str) -> PixelFrame:
    try:
        with open(path, "rb") as file:
            data = file.read(_MTL_MOST_BYTES)
    except OSError as error:
        raise InputError(f"--frame {path} cannot be read: {error.strerror}.") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return mtl_frame(data.decode(encoding, errors="replace"), Path(path).name)


def _file_frame(path: str, input_crs: CRS | None) -> PixelFrame:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(for_gdal(path)) as raster:
                crs, transform = raster.crs, raster.transform
    except RasterioIOError as error:
        raise InputError(
            f"--frame {path} is not landsat, landsat:EPSG, an MTL file or a raster that can be "
            f"read ({error})."
        ) from None
    crs = _horizontal(crs, path) or (None if transform.is_identity else input_crs)
    return _square(raster_frame(crs, tuple(transform), path), path)


def _array_frame(array: object, input_crs: CRS | None) -> PixelFrame:
    import rioxarray  # noqa: F401 (it adds `.rio` to arrays)

    rio = getattr(array, "rio", None)
    if rio is None:
        raise InputError(
            f"frame takes 'landsat', a path or an xarray.DataArray, not a {type(array).__name__}."
        )
    transform = tuple(rio.transform(recalc=True))
    return raster_frame(_horizontal(rio.crs, "The array") or input_crs, transform, "The array")


def _horizontal(crs: object, name: str) -> CRS | None:
    return parse_crs(crs, f"The CRS of {name}") if crs else None


def _square(frame: PixelFrame, name: str) -> PixelFrame:
    if not frame.is_square:
        width, height = frame.pixel_size_m
        raise InputError(
            f"{name} has pixels of {width:g} × {height:g} m, and a frame's must be square. "
            "Use --frame landsat."
        )
    return frame
