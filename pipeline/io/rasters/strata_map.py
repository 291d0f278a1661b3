"""The map of PSU strata as a Cloud Optimized GeoTIFF, with colours and class names."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.transform import Affine
from rasterio.windows import Window

from ....core.arrays import Ints
from ....core.errors import InputError
from ....core.palette import stratum_colours
from ....core.threads import thread_count
from ....grids import PixelFrame
from ....stratify import Block, psu_transform
from ..paths import PathLike
from ..store.atomic import write_failure
from .drafts import drafted


class _Draft:
    """A plain tiled GeoTIFF that takes windows in any order. A COG can only be copied whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dataset: Any = None

    def start(self, frame: PixelFrame, psus: Block, names: Sequence[str]) -> None:
        if len(names) >= 1 << 16:
            raise InputError(
                f"--strata-raster cannot hold {len(names):,} strata. Use fewer groups."
            )
        self.psus, self.names = psus, names
        self.dataset = rasterio.open(
            self.path,
            "w",
            driver="GTiff",
            height=psus.height,
            width=psus.width,
            count=1,
            dtype=np.min_scalar_type(len(names)),
            nodata=0,
            crs=frame.crs.to_wkt(),
            transform=Affine(*psu_transform(frame, psus)),
            tiled=True,
            sparse_ok=True,
            compress="zstd",
            zstd_level=1,
            bigtiff="if_safer",
        )
        colours = {i: (*rgb, 255) for i, rgb in enumerate(stratum_colours(names), 1)}
        self.dataset.write_colormap(1, {0: (0, 0, 0, 0), **colours})
        self.dataset.set_band_description(1, "stratum")
        self.dataset.update_tags(1, **{f"CLASS_{i}": name for i, name in enumerate(names, 1)})
        self.filled = 0

    def draw(self, psus: Block, strata: Ints) -> None:
        codes = (strata + 1).astype(self.dataset.dtypes[0])
        self.dataset.write(codes, 1, window=Window.from_slices(*psus.slices(self.psus)))
        self.filled += np.count_nonzero(codes)

    def close(self) -> None:
        if self.dataset is not None:
            self.dataset.close()

    def copy_to(self, path: Path) -> None:
        self.close()
        options = {"compress": "deflate", "resampling": "nearest", "bigtiff": "if_safer"}
        rasterio.shutil.copy(self.path, path, driver="COG", num_threads=thread_count(), **options)
        self.path.unlink()
        # GDAL does not report every write that fails on closing, as when the disk is full.
        with rasterio.open(path) as written:
            blocks = (written.read(1, window=window) for _, window in written.block_windows(1))
            if sum(map(np.count_nonzero, blocks)) != self.filled:
                raise write_failure(path.name, "it reads back incomplete")
        _write_class_names(path, self.names)


def _write_class_names(path: Path, names: Sequence[str]) -> None:
    """A TIFF has no place for the names that QGIS shows; GDAL keeps them in this sidecar."""
    root = ElementTree.Element("PAMDataset")
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    categories = ElementTree.SubElement(band, "CategoryNames")
    for name in ("", *names):
        ElementTree.SubElement(categories, "Category").text = name
    ElementTree.ElementTree(root).write(f"{path}.aux.xml", encoding="utf-8")


@contextmanager
def strata_canvas(
    target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike]
) -> Generator[_Draft]:
    """Give `stratify` a raster to write strata to. It is saved if no error is raised."""
    with (
        rasterio.Env(),
        drafted(_Draft, target, "--strata-raster", overwrite=overwrite, inputs=inputs) as draft,
    ):
        yield draft
