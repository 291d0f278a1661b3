"""The options that the `simulate` commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypeAlias

from ....core.north import NorthName
from ....simulate import StandName
from ...steps.options import Option
from ...steps.shared_options import Source

Tract: TypeAlias = Annotated[
    Source, Option("The boundary. All its polygons are dissolved.", "polygons")
]
Value: TypeAlias = Annotated[
    str | Sequence[str],
    Option("`trees`, `basal_area` (the default is both), or a column of the trees."),
]
Stand: TypeAlias = Annotated[
    StandName,
    Option(
        "Make up a stand in place of `--trees`: `random`, `clustered`, or `edge` for one that is "
        "denser at the edge."
    ),
]
Density: TypeAlias = Annotated[str, Option("Its stems. The default is `500/ha`.")]
Dbh: TypeAlias = Annotated[str, Option("Their mean diameter. The default is `25cm`.", "length")]
Design: TypeAlias = Annotated[
    str | Path,
    Option("`fia`, `infys`, `jalisco`, `circle:11.28m`, `baf:4m2/ha`, or a design file."),
]
LayoutNorth: TypeAlias = Annotated[
    NorthName, Option("The north that the design is laid out by, if not its own.", advanced=True)
]
Picture: TypeAlias = Annotated[
    str | Path, Option("Also write a picture, as a `.png`, `.pdf` or `.svg`.", "output")
]
MaxCells: TypeAlias = Annotated[
    int, Option("Refuse a grid with more cells. The default is 20 million.", advanced=True)
]
