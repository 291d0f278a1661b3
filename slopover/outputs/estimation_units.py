"""Estimation units for a cruise: each tract is a unit of one stratum."""

import numpy as np
import pandas as pd

from ...core.errors import counted, listing
from ...core.log import Log
from ...core.messages import message
from ..apply_method import Correction

# A point this near the edge may be inside while its PSU, and so its unit, is not.
_PSU_REACH_M = 64.0


def stands_as_units(
    run: Correction, plots: pd.DataFrame, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The plots with their `unit` and `stratum`, if they are in the sample; and the weights."""
    stands = run.installed.stands
    index = np.where(run.installed.in_sample, stands.index, -1)[run.site]
    weights = stands.weights(index[~plots["plot_id"].duplicated().to_numpy()])
    if bare := weights["unit"][weights["plot_count"] == 0].tolist():
        log.warn(
            "stands_without_plots",
            "{stands} without a plot: {names}.",
            stands=counted(len(bare), "stand"),
            names=listing(bare),
        )
    if "ha_per_plot" in plots and plots["ha_per_plot"].round(6).nunique() > 1:
        log.warn(
            "unequal_plot_weights",
            "The plots differ in ha_per_plot, but a tract is one stratum whose plots weigh the "
            "same. Run `stratify` first, which keeps intensified zones apart.",
        )
    return plots.assign(**stands.labels(index)), weights


def labels_from_neighbours(
    run: Correction, plots: pd.DataFrame, log: Log
) -> tuple[pd.DataFrame, list[str]]:
    """Under `buffer` and `mandallaz`, plots beyond the mapped units must count in one.

    Each takes the labels of the nearest plot that has them. Their ids are returned too.
    """
    from scipy.spatial import KDTree

    installed, labelled = run.installed, plots["unit"].notna().to_numpy()
    at_edge = ~installed.stands.inside | (installed.stands.edge_m < _PSU_REACH_M)
    lacking = ~labelled & (installed.in_sample & at_edge)[run.site]
    if not lacking.any() or not labelled.any():
        return plots, []
    xy, source = installed.layout.xy[run.site], np.arange(len(plots))
    source[lacking] = np.flatnonzero(labelled)[KDTree(xy[labelled]).query(xy[lacking])[1]]
    names = [name for name in ("unit", "stratum", "zone") if name in plots]
    several = len(plots.loc[labelled, names].drop_duplicates()) > 1
    took = message(
        "labels_from_neighbours",
        "{plots} in no unit took the unit and stratum of the nearest plot that has them.",
        plots=counted(int(lacking.sum()), "plot"),
    )
    if several:
        log.warn(
            "weights_approximate",
            "{took} Totals by these weights are therefore approximate; `area` is exact.",
            took=took,
        )
    else:
        log.note(took)
    filled = plots.assign(**{name: plots[name].array.take(source) for name in names})
    return filled, plots.loc[lacking, "plot_id"].unique().tolist()
