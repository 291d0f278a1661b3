"""From land-cover pixels to PSU strata, and their weights in each estimation unit."""

from .audit import OffRasterError, describe_rasters
from .classes import UNCLASSIFIED, Classes, forest_classes, legend_classes, table_classes
from .codes import CodeList
from .framing import default_frame
from .legends import LEGENDS
from .merging import merge_thin, merges_table
from .mosaic import mosaic_extent
from .pixels import BandGrid, Block, Pixels
from .settings import StratifySettings
from .step import MAX_PIXELS, StratifyRequest, stratify
from .units import WHOLE
from .views import PsuMap, StoredMap, decode_map, psu_transform

__all__ = [
    "LEGENDS",
    "MAX_PIXELS",
    "UNCLASSIFIED",
    "WHOLE",
    "BandGrid",
    "Block",
    "Classes",
    "CodeList",
    "OffRasterError",
    "Pixels",
    "PsuMap",
    "StoredMap",
    "StratifyRequest",
    "StratifySettings",
    "decode_map",
    "default_frame",
    "describe_rasters",
    "forest_classes",
    "legend_classes",
    "merge_thin",
    "merges_table",
    "mosaic_extent",
    "psu_transform",
    "stratify",
    "table_classes",
]
