"""Turn land-cover pixels into the strata of PSUs, and their weights in each estimation unit.

Data passes through `classes/` (what the codes mean), `rasters/` (reading pixels on the frame),
`counting/` (PSUs by unit and stratum) and `weights/`. `step` runs them in that order.
"""

from .classes.codes import CodeList
from .classes.groups import UNCLASSIFIED, Classes, forest_classes, legend_classes, table_classes
from .classes.legends import LEGENDS
from .counting.psu_maps import PsuMap, StoredMap, decode_map, psu_transform
from .counting.psu_runs import PsuRuns
from .counting.raster_checks import OffRasterError, describe_rasters
from .counting.units import WHOLE, frame_units
from .counting.windows import Tiling
from .rasters.default_frame import default_frame
from .rasters.mosaic import Mosaic, mosaic_extent
from .rasters.pixels import BandGrid, Block, Pixels
from .settings import StratifySettings
from .step import MAX_PIXELS, StratifyRequest, stratify
from .weights.merging import merge_thin, merges_table

__all__ = [
    "LEGENDS",
    "MAX_PIXELS",
    "UNCLASSIFIED",
    "WHOLE",
    "BandGrid",
    "Block",
    "Classes",
    "CodeList",
    "Mosaic",
    "OffRasterError",
    "Pixels",
    "PsuMap",
    "PsuRuns",
    "StoredMap",
    "StratifyRequest",
    "StratifySettings",
    "Tiling",
    "decode_map",
    "default_frame",
    "describe_rasters",
    "forest_classes",
    "frame_units",
    "legend_classes",
    "merge_thin",
    "merges_table",
    "mosaic_extent",
    "psu_transform",
    "stratify",
    "table_classes",
]
