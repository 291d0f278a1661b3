"""What repeated sampling found."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .maps import FAINT, INK, PALETTE, literal

_MOST_ROWS = 40


def sample_figure(summary: pd.DataFrame, confidence: float) -> Figure:
    """A row for each design, with its bias, its true and estimated errors, and its coverage."""
    rows = summary.head(_MOST_ROWS)
    figure = Figure(figsize=(10, 1.5 + 0.3 * len(rows)), layout="constrained")
    bias, error, coverage = grid = figure.subplots(1, 3, sharey=True, width_ratios=[2, 3, 2])
    at, percent = np.arange(len(rows)), 100 / rows["true_total"].abs()
    bias.errorbar(rows["bias_pct"], at, xerr=2 * rows["bias_se_pct"], fmt="o", color=PALETTE[0])
    error.plot(rows["random_se"] * percent, at, "|", color=INK, ms=11, label="simple random")
    error.plot(
        rows["estimated_se"] * percent,
        at,
        "o",
        color=PALETTE[1],
        mfc="none",
        ms=9,
        label="estimated",
    )
    error.plot(rows["true_se"] * percent, at, "o", color=PALETTE[0], ms=5, label="true")
    error.set_xlim(left=0)
    noise = 2 * np.sqrt(rows["coverage_pct"] * (100 - rows["coverage_pct"]) / rows["draws"])
    coverage.errorbar(rows["coverage_pct"], at, xerr=noise, fmt="o", color=PALETTE[0])
    bias.axvline(0, color=FAINT, zorder=0)
    coverage.axvline(100 * confidence, color=FAINT, zorder=0)
    titles = "Bias (%)", "Standard error (%)", f"Coverage of {100 * confidence:g}% intervals (%)"
    for axes, title in zip(grid, titles, strict=True):
        axes.set_title(title, size=10)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(left=False)
        axes.grid(axis="y", color="0.93")
    bias.set_yticks(at, _labels(rows))
    bias.set_ylim(len(rows) - 0.4, -0.6)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _labels(rows: pd.DataFrame) -> list[str]:
    words = rows.assign(
        spacing_m=[f"{m / 1000:g} km" if m >= 1000 else f"{m:g} m" for m in rows["spacing_m"]],
        rule=rows["rule"].replace("none", "no strata"),
    )
    varying = [name for name in ("method", "rule", "variable") if rows[name].nunique() > 1]
    return [literal(", ".join(row)) for row in words[["spacing_m", *varying]].to_numpy()]
