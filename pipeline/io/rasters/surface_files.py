"""A sampling surface as a GeoTIFF, and as an xarray Dataset."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ....core.errors import InputError
from ....simulate import Surface
from ..paths import PathLike, file_name, suffix_of
from ..store.atomic import atomic_path, check_output, write_failure

if TYPE_CHECKING:
    import xarray


def check_geotiff(target: PathLike | None, *, overwrite: bool) -> None:
    """Refuse, before the work starts, a raster that could not be written."""
    if target is not None:
        if suffix_of(target) not in (".tif", ".tiff"):
            raise InputError(f"--raster {target} must end in .tif: it is a GeoTIFF.")
        check_output(target, overwrite=overwrite)


def write_geotiff(
    surface: Surface, target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike]
) -> None:
    """A band for each method and variable, described as `METHOD VARIABLE`."""
    from rasterio import MemoryFile
    from rasterio.errors import RasterioError
    from rasterio.transform import Affine

    raster, bands = surface.raster, list(product(surface.methods, surface.true_per_ha))
    profile = {"height": raster.height, "width": raster.width, "count": len(bands)}
    profile |= {"dtype": "float32", "nodata": np.nan, "crs": surface.site.plane.to_wkt()}
    profile |= {"tiled": True, "compress": "deflate", "interleave": "band", "bigtiff": "if_safer"}
    # GDAL does not report every write that fails, as on a full disk; Python does.
    with atomic_path(target, overwrite=overwrite, inputs=inputs) as path, MemoryFile() as memory:
        try:
            with memory.open(
                driver="GTiff", transform=Affine(*raster.transform), **profile
            ) as image:
                image.write(surface.per_ha.reshape(len(bands), raster.height, -1).astype("float32"))
                for band, (method, variable) in enumerate(bands, 1):
                    image.set_band_description(band, f"{method} {variable}")
                    image.update_tags(band, true_per_ha=surface.true_per_ha[variable])
        except RasterioError as error:
            raise write_failure(file_name(target), error) from None
        path.write_bytes(memory.read())


def to_dataset(surface: Surface) -> "xarray.Dataset":
    """A variable for each of the surface's, per hectare, over `correction`, `y` and `x`.

    The first is not called `method`, which `Dataset.sel` would take for its own keyword.
    """
    import rioxarray  # noqa: F401 - adds the accessor `rio`
    import xarray
    from rasterio.transform import Affine

    variables = {
        name: (("correction", "y", "x"), surface.per_ha[:, index], {"true_per_ha": true})
        for index, (name, true) in enumerate(surface.true_per_ha.items())
    }
    axes = {"correction": list(surface.methods), "y": surface.raster.y, "x": surface.raster.x}
    dataset = xarray.Dataset(variables, axes).rio.write_crs(surface.site.plane.to_wkt())
    return dataset.rio.write_transform(Affine(*surface.raster.transform))
