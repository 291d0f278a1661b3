"""A map of predictions and errors as a Cloud Optimized GeoTIFF, with a style for QGIS."""

from collections.abc import Generator, Iterable
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.transform import Affine
from rasterio.windows import Window

from ....core.arrays import Floats
from ....core.threads import thread_count
from ....grids import PixelFrame
from ....stratify import Block, psu_transform
from ..paths import PathLike
from ..store.atomic import check_output, write_failure
from .drafts import drafted

BANDS = ("prediction", "standard_error")
SHADES = ("#f7f4d8", "#c5dd92", "#6fb66b", "#26804a", "#0b4430")
"""From the lowest prediction to the highest, in QGIS and in the report."""
_CACHE_BYTES = 64 << 20


class _Draft:
    """A plain tiled GeoTIFF that takes windows in any order. A COG can only be copied whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dataset: Any = None
        self.filled, self.low, self.high = 0, np.inf, -np.inf

    def start(self, frame: PixelFrame, pixels: Block, label: str) -> None:
        self.pixels = pixels
        self.dataset = rasterio.open(
            self.path,
            "w",
            driver="GTiff",
            height=pixels.height,
            width=pixels.width,
            count=len(BANDS),
            dtype="float32",
            nodata=np.nan,
            crs=frame.crs.to_wkt(),
            transform=Affine(*(float(f"{term:.14g}") for term in psu_transform(frame, pixels))),
            tiled=True,
            sparse_ok=True,
            bigtiff="if_safer",
        )
        self.dataset.descriptions = BANDS
        self.dataset.update_tags(VALUE=label)

    def draw(self, pixels: Block, bands: Floats) -> None:
        if len(known := bands[0][np.isfinite(bands[0])]):
            self.dataset.write(bands, window=Window.from_slices(*pixels.slices(self.pixels)))
            self.filled += len(known)
            self.low, self.high = min(self.low, known.min()), max(self.high, known.max())

    def close(self) -> None:
        if self.dataset is not None:
            self.dataset.close()

    def copy_to(self, path: Path) -> None:
        self.close()
        options = {"compress": "deflate", "level": 1, "predictor": "yes", "resampling": "average"}
        rasterio.shutil.copy(
            self.path, path, driver="COG", num_threads=thread_count(), bigtiff="if_safer", **options
        )
        self.path.unlink()
        # GDAL does not report every write that fails on closing, as when the disk is full.
        with rasterio.open(path) as written:
            blocks = (written.read(window=window) for _, window in written.block_windows(1))
            if sum(np.isfinite(block).sum() for block in blocks) != len(BANDS) * self.filled:
                raise write_failure(path.name, "it reads back incomplete")
        _write_style(path.with_suffix(".qml"), float(self.low), float(self.high))


def _write_style(path: Path, low: float, high: float) -> None:
    """Unstyled, QGIS would not shade the prediction. It looks for this file beside the raster."""
    add, high = ElementTree.SubElement, high if high > low else low + 1
    root = ElementTree.Element("qgis", version="3.22", styleCategories="Symbology")
    limits = {"classificationMin": repr(low), "classificationMax": repr(high)}
    renderer = add(add(root, "pipe"), "rasterrenderer", limits, type="singlebandpseudocolor")
    renderer.attrib |= {"band": "1", "opacity": "1", "alphaBand": "-1"}
    shader = add(add(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    shader.attrib |= {"minimumValue": repr(low), "maximumValue": repr(high), "clip": "0"}
    for value, colour in zip(np.linspace(low, high, len(SHADES)).tolist(), SHADES, strict=True):
        add(shader, "item", value=repr(value), label=f"{value:.4g}", color=colour, alpha="255")
    ElementTree.ElementTree(root).write(path, encoding="utf-8")


@contextmanager
def map_canvas(
    target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike]
) -> Generator[_Draft]:
    """Give `map` a raster to draw on. It is saved, with its style, if no error is raised."""
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),  # pyright: ignore[reportArgumentType]
        drafted(_Draft, target, "--raster", overwrite=overwrite, inputs=inputs) as draft,
    ):
        check_output(Path(target).with_suffix(".qml"), overwrite=overwrite)
        yield draft
