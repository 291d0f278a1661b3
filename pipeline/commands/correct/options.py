"""The options that `correct` and `check` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypeAlias

from ....core.north import NorthName
from ....slopover import CorrectionName
from ...steps.options import Option
from ...steps.shared_options import Source

Plots: TypeAlias = Annotated[
    Source,
    Option(
        "The sample points: an earlier GeoPackage, or a table with `plot_id` and a position. "
        "Without it, the plots are those that the sheet of trees names.",
        "table",
    ),
]
Trees: TypeAlias = Annotated[
    Source,
    Option(
        "A tally (`plot_id, subplot, azimuth, distance_m`), a mapped tally (`plot_id` and "
        "coordinates), a stem map (coordinates alone) or a cruise sheet (`plot_id, count`), each "
        "with `dbh_cm`. Leave it out to see where a method that skips or reflects subplots puts "
        "them.",
        "table",
    ),
]
Tract: TypeAlias = Annotated[
    Source,
    Option(
        "The boundary: polygons, or open stretches of edge. Without it nothing is corrected.",
        "polygons",
    ),
]
TractField: TypeAlias = Annotated[
    str,
    Option(
        "The tract's field that names stands. Each stand is then a tract of its own.",
        "column",
        of="tract",
    ),
]
Design: TypeAlias = Annotated[
    str | Path | Sequence[str | Path],
    Option(
        "`fia`, `infys`, `infys-selva`, `jalisco`, `circle:11.28m`, `circle:1/10ac`, "
        "`rectangle:10x40m`, `square:20m`, `baf:4m2/ha`, `baf:20ft2/ac` or a design file. The "
        "default is the stored one. A `design` column of the plots comes first; repeat the flag "
        "for each file that it names."
    ),
]
Method: TypeAlias = Annotated[
    CorrectionName,
    Option("The correction. The default is `area` with a tract, and `none` without."),
]
North: TypeAlias = Annotated[
    NorthName, Option("The north of the trees' azimuths. The default is the layout's.")
]
LayoutNorth: TypeAlias = Annotated[
    NorthName,
    Option(
        "The north of the design's azimuths. The default is the stored one, else the design's.",
        advanced=True,
    ),
]
TrustTally: TypeAlias = Annotated[
    bool,
    Option("Count a tree that the crew tallied even if it is beyond its radius.", advanced=True),
]
