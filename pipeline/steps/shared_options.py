"""The options that every command shares, and the types of its inputs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from ..io.paths import PathLike
from ..results import Result

Source: TypeAlias = PathLike | pd.DataFrame | Result
"""A path (`FILE:LAYER` too), a DataFrame or GeoDataFrame, or an earlier result."""


class Options(TypedDict, total=False):
    """Keywords that every step takes.

    Parameters
    ----------
    col
        Name a column, as in `plot_id=CN`. `dbh_cm=DIA:in` gives its unit too, and
        `trees.plot_id=PLT_CN` applies to one input. `plot_id=Stand+Plot` joins two columns, and
        `subplot=` says that no column holds the subplot.
    ignore_col
        Columns that mean nothing to plotframe, whatever they look like. They are carried along.
    input_crs
        The CRS of inputs that have none, such as `EPSG:32613`; `local` is plain metres.
    to_crs
        The CRS of the output's geometry.
    skip_bad_rows
        Go on without rows that have a missing or impossible value, and list them in `checks`.
    missing
        Further codes that mean a missing value, such as `999`.
    snap
        Close gaps and holes in polygons that are narrower than this. The default is `0.1m`.
    max_unpacked_gb
        Refuse a zip, KMZ or workbook that unpacks to more. The default is 4.
    """

    col: str | Sequence[str] | Mapping[str, str] | None
    ignore_col: str | Sequence[str] | None
    input_crs: Any
    to_crs: Any
    skip_bad_rows: bool
    missing: str | float | Sequence[str | float] | None
    snap: str | None
    max_unpacked_gb: float
