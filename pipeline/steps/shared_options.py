"""The options that several commands share."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias, TypedDict

import pandas as pd

from ...core.visits import EmptyPlots
from ..io.paths import PathLike
from ..results import Result
from .options import Option

Source: TypeAlias = PathLike | pd.DataFrame | Result
"""A path (`FILE:LAYER` too), a DataFrame or GeoDataFrame, or an earlier result."""


class Options(TypedDict, total=False):
    """The keywords that every step takes."""

    col: Annotated[
        str | Sequence[str] | Mapping[str, str] | None,
        Option(
            "Name a column, as in `plot_id=CN`. `dbh_cm=DIA:in` gives its unit too, and "
            "`trees.plot_id=PLT_CN` applies to one input. `plot_id=Stand+Plot` joins two "
            "columns, and `subplot=` says that no column holds the subplot."
        ),
    ]
    ignore_col: Annotated[
        str | Sequence[str] | None,
        Option(
            "Columns that mean nothing to plotframe, whatever they look like. They are carried "
            "along."
        ),
    ]
    input_crs: Annotated[
        Any,
        Option(
            "The CRS of inputs that have none, such as `EPSG:32613`; `local` is plain metres.",
            "crs",
        ),
    ]
    to_crs: Annotated[Any, Option("The CRS of the output's geometry.", "crs")]
    skip_bad_rows: Annotated[
        bool,
        Option(
            "Go on without rows that have a missing or impossible value, and list them in `checks`."
        ),
    ]
    missing: Annotated[
        str | float | Sequence[str | float] | None,
        Option("Further codes that mean a missing value, such as `999`."),
    ]
    snap: Annotated[
        str | None,
        Option(
            "Close gaps and holes in polygons that are narrower than this. The default is `0.1m`.",
            "length",
        ),
    ]
    max_unpacked_gb: Annotated[
        float, Option("Refuse a zip, KMZ or workbook that unpacks to more. The default is 4.")
    ]


Declination: TypeAlias = Annotated[
    float, Option("For magnetic north, the declination in degrees, east positive.", advanced=True)
]
Date: TypeAlias = Annotated[
    str | dt.date,
    Option(
        "For magnetic north, the date at which to compute the declination at each plot. Without "
        "it or `--declination`, a step that reads a tally uses each plot's `date`.",
        advanced=True,
    ),
]
UnitSystem: TypeAlias = Annotated[
    Literal["metric", "us"],
    Option("`us` writes acres, feet and inches, and renames the columns to match."),
]
Visits: TypeAlias = Annotated[
    Source,
    Option(
        "The plots whose state is known: `plot_id`, and optionally `sampled, subplot, year, "
        "reason`.",
        "table",
    ),
]
Overwrite: TypeAlias = Annotated[
    bool, Option("Replace existing output. An input is never replaced.")
]
Workers: TypeAlias = Annotated[
    int,
    Option(
        "Threads, or processes of a local cluster. The default is one for each core.", advanced=True
    ),
]
Scheduler: TypeAlias = Annotated[
    str, Option("Run on the Dask cluster at this address, or on a `local` one.", advanced=True)
]
Confidence: TypeAlias = Annotated[str | float, Option("The level of the intervals.")]
EmptyPlotsOption: TypeAlias = Annotated[
    EmptyPlots, Option("What a plot without a row in the tally is, where nothing else says so.")
]
