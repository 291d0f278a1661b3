"""The options that `estimate` and `plan` share."""

from collections.abc import Mapping, Sequence
from typing import Annotated, TypeAlias

from ...steps.options import Option
from ...steps.shared_options import Source

Weights: TypeAlias = Annotated[
    Source,
    Option(
        "`unit, stratum, area_ha`, and `psu_count` for the two-stage variance. If this is an "
        "output of `stratify`, the plots take their unit and stratum from it. For a cruise, a "
        "table of stand and area.",
        "table",
    ),
]
Plots: TypeAlias = Annotated[
    Source,
    Option("`plot_id, unit, stratum`; optional `sampled, panel, year, ha_per_plot`.", "table"),
]
Trees: TypeAlias = Annotated[
    Source, Option("`plot_id, per_ha`; optional `dbh_cm, subplot, condition, year`.", "table")
]
Conditions: TypeAlias = Annotated[
    Source,
    Option(
        "`plot_id, share` (of the whole plot); optional `subplot, condition, year`.",
        "table",
        advanced=True,
    ),
]
Subplots: TypeAlias = Annotated[
    Source, Option("`plot_id, subplot`; optional `sampled`.", "table", advanced=True)
]
Panel: TypeAlias = Annotated[
    str | int | Sequence[str | int], Option("Limit the sample to these panels, such as `1,2`.")
]
Value: TypeAlias = Annotated[
    str | Sequence[str],
    Option(
        "`trees`, `basal_area`, `qmd`, `area`, or a column of the trees, conditions or plots. The "
        "default is `trees` and `basal_area`."
    ),
]
Derive: TypeAlias = Annotated[
    str | Sequence[str] | Mapping[str, str],
    Option("A new column as `NAME=EXPR`, such as `volume_m3=0.0002*dbh_cm**2.4`."),
]
By: TypeAlias = Annotated[
    str | Sequence[str],
    Option(
        "Estimate each group of a column. `dbh_cm:10` makes classes 10 wide, and "
        "`dbh_cm:10,20,40` classes with those limits."
    ),
]
Where: TypeAlias = Annotated[
    str,
    Option("Count only what passes a test, such as `live == 1`. Other plots stay in, as zeros."),
]
Per: TypeAlias = Annotated[
    str, Option("The denominator of a ratio: any value, such as `trees` or `area`.")
]
PerWhere: TypeAlias = Annotated[
    str, Option("Limits the denominator, as `--where` limits the value.", advanced=True)
]
Covariate: TypeAlias = Annotated[
    str | Sequence[str],
    Option(
        "A column that `stratify --covariate` added, for the regression estimator or for "
        "small areas."
    ),
]
Pool: TypeAlias = Annotated[
    Source,
    Option(
        "Estimate units together: a table (`unit, into`), or `thin` for all with under two plots.",
        advanced=True,
    ),
]
