"""The types of options whose kind a dialog must know, such as a length or a layer of polygons."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

from ..io.paths import PathLike
from .options import Option
from .shared_options import Source

Length: TypeAlias = Annotated[str, Option(kind="length")]
Area: TypeAlias = Annotated[str, Option(kind="area")]
Crs: TypeAlias = Annotated[Any, Option(kind="crs")]
Earlier: TypeAlias = Annotated[Source, Option(kind="chain")]
Sheet: TypeAlias = Annotated[Source, Option(kind="table")]
Polygons: TypeAlias = Annotated[Source, Option(kind="polygons")]
Rasters: TypeAlias = Annotated[PathLike | Any | Sequence[Any], Option(kind="raster")]
"""Paths or `xarray.DataArray`s, which are not imported just to be named."""
Output: TypeAlias = Annotated[PathLike, Option(kind="output")]
GeoTiff: TypeAlias = Annotated[Output, Option(suffix="tif")]
