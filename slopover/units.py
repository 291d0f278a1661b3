"""Estimation units for a cruise: each tract is a unit of one stratum."""

import numpy as np
import pandas as pd

from ..core.errors import counted, listing
from ..core.log import Log
from .run import Run

STRATUM = "tract"
# A point this near the edge may be inside while its PSU, and so its unit, is not.
_PSU_REACH_M = 64.0


def stand_labels(run: Run) -> dict[str, pd.api.extensions.ExtensionArray]:
    """Each plot's `unit` and `stratum`, which are empty if it is not in the sample."""
    stands = run.survey.stands
    index = np.where(run.survey.in_sample, stands.index, -1)[run.site]
    names = pd.array([stand.name for stand in stands.stands], dtype="str")
    strata = pd.array([STRATUM], dtype="str").take(np.minimum(index, 0), allow_fill=True)
    return {"unit": names.take(index, allow_fill=True), "stratum": strata}


def stand_weights(run: Run, log: Log) -> pd.DataFrame:
    """A row for each tract, with its polygon's area."""
    stands, names = run.survey.stands, [stand.name for stand in run.survey.stands.stands]
    sites = run.site[~run.plots["plot_id"].duplicated().to_numpy()]
    counts = np.bincount(stands.index[sites[run.survey.in_sample[sites]]], minlength=len(names))
    if bare := [name for name, count in zip(names, counts, strict=True) if count == 0]:
        log.warn(f"{counted(len(bare), 'stand')} without a plot: {listing(bare)}.")
    if "ha_per_plot" in run.plots and run.plots["ha_per_plot"].round(6).nunique() > 1:
        log.warn(
            "The plots differ in ha_per_plot, but a tract is one stratum whose plots weigh the "
            "same. Run `stratify` first, which keeps intensified zones apart."
        )
    columns = {"unit": pd.array(names, dtype="str"), "stratum": STRATUM, "weight": 1.0}
    return pd.DataFrame({**columns, "area_ha": stands.area_ha, "plot_count": counts})


def labels_from_neighbours(
    run: Run, plots: pd.DataFrame, log: Log
) -> tuple[pd.DataFrame, list[str]]:
    """Under `buffer` and `mandallaz`, plots beyond the mapped units must count in one.

    Each takes the labels of the nearest plot that has them. Their ids are returned too.
    """
    from scipy.spatial import KDTree

    survey, labelled = run.survey, plots["unit"].notna().to_numpy()
    at_edge = ~survey.stands.inside | (survey.stands.edge_m < _PSU_REACH_M)
    lacking = ~labelled & (survey.in_sample & at_edge)[run.site]
    if not lacking.any() or not labelled.any():
        return plots, []
    xy, source = survey.layout.xy[run.site], np.arange(len(plots))
    source[lacking] = np.flatnonzero(labelled)[KDTree(xy[labelled]).query(xy[lacking])[1]]
    names = [name for name in ("unit", "stratum", "zone") if name in plots]
    several = len(plots.loc[labelled, names].drop_duplicates()) > 1
    (log.warn if several else log.note)(
        f"{counted(int(lacking.sum()), 'plot')} in no unit took the unit and stratum of the "
        "nearest plot that has them."
        + (
            " Totals by these weights are therefore approximate; `area` is exact."
            if several
            else ""
        )
    )
    filled = plots.assign(**{name: plots[name].array.take(source) for name in names})
    return filled, plots.loc[lacking, "plot_id"].unique().tolist()
