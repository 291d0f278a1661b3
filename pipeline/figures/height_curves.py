"""Height curves, each among the heights that it was fitted to."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...allometry import CURVES
from ...core.languages import say
from .maps import FAINT, PALETTE, literal

_MOST_CURVES, _MOST_POINTS = 12, 3000


def height_curves_figure(curves: pd.DataFrame, trees: pd.DataFrame, by: str | None) -> Figure:
    """A panel for each of the curves that filled in the most heights."""
    curves = curves.nlargest(_MOST_CURVES, "filled_count")
    across = min(len(curves), 3)
    down = -(-len(curves) // across)
    figure = Figure(figsize=(9, 0.8 + (4 if across == 1 else 2.6) * down), layout="constrained")
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    dbh_cm = trees["dbh_cm"] if "dbh_cm" in trees else trees["dbh_in"] * 2.54
    groups = trees[by].astype("str") if by in trees else pd.Series("", trees.index)
    for axes, curve in zip(grid, curves.to_dict("records"), strict=False):
        own = groups == curve["group"]
        shown = (trees["height_source"] == "measured") & (own if own.any() else True)
        every = slice(None, None, int(shown.sum()) // _MOST_POINTS + 1)
        axes.plot(dbh_cm[shown][every], trees["height_m"][shown][every], ".", color=FAINT)
        sizes = np.linspace(curve["min_dbh_cm"], curve["max_dbh_cm"], 60)
        heights = CURVES[curve["curve"]].height_m(sizes, curve["a"], curve["b"])
        axes.plot(sizes, heights, color=PALETTE[0], linewidth=2)
        axes.set_title(literal(curve["group"]), loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[len(curves) :]:
        axes.set_visible(False)
    figure.supxlabel(say("dbh (cm)"), fontsize=10)
    figure.supylabel(say("Height (m)"), fontsize=10)
    return figure
