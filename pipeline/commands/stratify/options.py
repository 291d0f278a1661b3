"""The options that `stratify` and `simulate sample` share."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias

from ...io.rasters.opening import Raster
from ...steps.options import Option
from ...steps.shared_options import Source

Forest: TypeAlias = Annotated[
    str | int | Sequence[str | int],
    Option("The codes that are forest, such as `41,42,43` or `1-6`."),
]
Legend: TypeAlias = Annotated[
    str,
    Option(
        "Take the forest and nodata codes of `nlcd`, `worldcover`, `mapbiomas`, `nalcms`, "
        "`dynamicworld` or `corine`."
    ),
]
Classes: TypeAlias = Annotated[
    Source, Option("A table with the columns `code` and `group`, for strata of your own.", "table")
]
Nodata: TypeAlias = Annotated[
    str | float | Sequence[str | float],
    Option(
        "Codes that are nodata, in place of the file's and the legend's; `none` clears them.",
        advanced=True,
    ),
]
Band: TypeAlias = Annotated[
    int | str,
    Option(
        "The band to read, by number or description. `FILE:BAND` chooses for one file.",
        advanced=True,
    ),
]
Frame: TypeAlias = Annotated[
    Raster,
    Option(
        "`landsat`, `landsat:EPSG`, an MTL file, a raster, or `native` for the map's own pixels. "
        "The default is the plots' frame, else the map's if it has 30 m pixels, else Landsat's."
    ),
]
PsuPixels: TypeAlias = Annotated[
    int,
    Option("Pixels along a PSU's side. The default is 3; 1 counts plain pixels.", advanced=True),
]
