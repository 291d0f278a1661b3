"""A chart of values with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...core.languages import say
from .maps import FAINT, PALETTE, literal

_MOST_ROWS, _MOST_PANELS = 30, 4


def intervals_chart(rows: pd.DataFrame) -> Figure:
    """A panel for each `title`, with a dot at each `value` and a line from `low` to `high`."""
    panels = [part.head(_MOST_ROWS) for _, part in rows.groupby("title", sort=False)][:_MOST_PANELS]
    heights = [len(part) + 2 for part in panels]
    figure = Figure(figsize=(6.5, 0.5 + 0.3 * sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    colour = PALETTE[0]
    for axes, part in zip(grid[:, 0], panels, strict=True):
        at = np.arange(len(part))
        axes.hlines(at, part["low"], part["high"], colour)
        axes.plot(part["value"], at, "o", color=colour)
        axes.set_yticks(at, [literal(label) for label in part["label"]])
        axes.set_ylim(len(part) - 0.4, -0.6)
        axes.set_title(literal(part["title"].iloc[0]), loc="left", fontsize=10)
        axes.axvline(0, color=FAINT, linewidth=0.8)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(left=False)
    if (hidden := len(rows) - sum(map(len, panels))) > 0:
        figure.supxlabel(say("{count:,} more rows are in the table.", count=hidden), fontsize=9)
    return figure
