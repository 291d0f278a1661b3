"""Pixels from an `xarray.DataArray`, in memory or in chunks."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from ....core.arrays import Bools
from ....core.errors import InputError
from ....stratify import BandGrid, Block
from .files import choose_band, raster_crs

_AXIS_NAMES = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("northing", "easting"))


@dataclass(frozen=True, eq=False)
class XarrayPixels:
    """An `xarray.Variable` of (y, x). Only the chunks under a block are ever computed."""

    layout: BandGrid
    variable: Any

    def read(self, block: Block) -> tuple[NDArray, Bools | None]:
        part = self.variable[block.slices()]
        try:
            # The windows already run in parallel, perhaps on a cluster's worker.
            return (part.compute(scheduler="synchronous") if part.chunks else part).values, None
        except OSError as error:
            cause = error.__cause__ or error
            raise InputError(f"{self.layout.name} cannot be read ({cause}).") from None


def open_array(array: Any, band: int | str | None, input_crs: CRS | None) -> XarrayPixels:
    """Describe an array that has coordinates for x and y, and at most one more dimension."""
    import rioxarray  # noqa: F401 (it adds `.rio` to arrays)

    name = f"the array {array.name}" if array.name else "the array"
    y, x = _spatial_dims(array, name)
    array = array.squeeze([d for d in array.dims if d not in (y, x) and array.sizes[d] == 1])
    others = [dim for dim in array.dims if dim not in (y, x)]
    if len(others) > 1 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} is {array.dtype} over {', '.join(map(str, array.dims))}. A raster is numbers "
            "over y and x, and at most one more dimension: select the rest away with .sel()."
        )
    if others:
        labels: list[str | None] = [str(label) for label in array[others[0]].values]
        array = array.isel({others[0]: choose_band(labels, name, band)})
    array = array.transpose(y, x).rio.set_spatial_dims(x_dim=x, y_dim=y)
    nodata = array.rio.nodata
    layout = BandGrid(
        name,
        raster_crs(array.rio.crs, name, input_crs),
        _transform(array, y, x, name),
        array.shape,
        None if nodata is None else float(nodata),
        (array.chunks[0][0], array.chunks[1][0]) if array.chunks else (1, 1),
        float(array.attrs.get("scale_factor", 1)),
        float(array.attrs.get("add_offset", 0)),
    )
    return XarrayPixels(layout, array.variable)


def _spatial_dims(array: Any, name: str) -> tuple[str, str]:
    from rioxarray.exceptions import MissingSpatialDimensionError

    try:
        return array.rio.y_dim, array.rio.x_dim
    except MissingSpatialDimensionError:
        for y, x in _AXIS_NAMES:
            if y in array.dims and x in array.dims:
                return y, x
    raise InputError(
        f"{name} has the dimensions {', '.join(map(str, array.dims))}. Rename two to y and x."
    )


def _transform(array: Any, y: str, x: str, name: str) -> tuple[float, ...]:
    """Coordinates are trusted over the stored transform, which slicing leaves out of date."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a rotated or missing transform cannot be redone
        bare = array.drop_vars([y, x], errors="ignore").rio.set_spatial_dims(x_dim=x, y_dim=y)
        stored = bare.rio.transform()
    if x not in array.coords or y not in array.coords:
        if stored.is_identity:
            raise InputError(f"{name} has no x and y coordinates, so no position on the map.")
        return tuple(stored)[:6]
    width, west = _axis(array[x].values, stored.a, stored.c, f"The {x} of {name}")
    height, north = _axis(array[y].values, stored.e, stored.f, f"The {y} of {name}")
    return width, 0.0, west, 0.0, height, north


def _axis(
    centres: NDArray, stored_step: float, stored_edge: float, what: str
) -> tuple[float, float]:
    """The step and first edge of pixel centres. The stored ones, if they fit, have no noise."""
    count = np.arange(len(centres)) + 0.5
    fuzz = 4 * float(np.spacing(np.abs(centres).max()))
    centres = centres.astype(float)
    if np.abs(stored_edge + stored_step * count - centres).max() <= fuzz:
        return stored_step, stored_edge
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored_step
    edge = centres[0] - step / 2
    if step == 0 or not np.abs(edge + step * count - centres).max() <= 0.01 * abs(step) + fuzz:
        raise InputError(f"{what} is not evenly spaced, as a raster's pixels must be.")
    return float(step), float(edge)
