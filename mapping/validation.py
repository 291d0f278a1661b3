"""How good a map is: each plot is predicted without itself, and without its block of ground."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.log import Log
from .kriging import Kriging, Prediction, Sample

_Z95 = 1.959963984540054
_LEAST_GAIN = 0.02
_BLOCKS_ALONG_DIAGONAL = 5


class Validation(NamedTuple):
    """The table `validation`, each plot's prediction without itself, and the side of a block."""

    table: pd.DataFrame
    predicted: Floats
    block_m: float


def validate(kriging: Kriging, sample: Sample, floor: float) -> Validation:
    """Predictions are cut at `floor`, as the map's are."""
    block_m = _round_length(np.hypot(*np.ptp(sample.xy, axis=0)) / _BLOCKS_ALONG_DIAGONAL)
    blocks = np.unique(np.floor(sample.xy / block_m), axis=0, return_inverse=True)[1].ravel()
    by_plot, by_block = (
        Prediction(np.maximum(found.value, floor), found.variance)
        for found in (kriging.leave_out(), kriging.leave_out(blocks))
    )
    rows = [
        {"scheme": "leave_one_out", **_scores(sample.values, by_plot, np.arange(len(blocks)))},
        {"scheme": "blocks", **_scores(sample.values, by_block, blocks)},
    ]
    return Validation(pd.DataFrame(rows), by_plot.value, block_m)


def _round_length(length: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    steps = 10 ** np.floor(np.log10(length)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / length)).argmin()])


def _scores(values: Floats, found: Prediction, groups: Ints) -> dict[str, Any]:
    """The baseline is the plain mean of the same plots that each prediction could use."""
    known = np.isfinite(found.value)
    if known.sum() < 2:
        return {"plot_count": 0}
    others = len(values) - np.bincount(groups)[groups]
    mean = (values.sum() - np.bincount(groups, values)[groups]) / others
    error = (found.value - values)[known]
    return {
        "rmse": np.sqrt(np.mean(error**2)),
        "bias": error.mean(),
        "r2": 1 - np.mean(error**2) / (values[known].var() or np.nan),
        "coverage_95": np.mean(np.abs(error) <= _Z95 * np.sqrt(found.variance[known])),
        "baseline_rmse": np.sqrt(np.mean((mean - values)[known] ** 2)),
        "plot_count": int(known.sum()),
    }


def four_digits(number: float) -> float:
    """A number rounded for the summary, which then needs no exponent to show it.

    >>> four_digits(14312.7), four_digits(0.0506604)
    (14310.0, 0.05066)
    """
    return float(f"{number:.4g}")


def report_validation(table: pd.DataFrame, fixed_terms: int, log: Log) -> None:
    """Say how good the map is. `fixed_terms` counts the terms that were not fitted again."""
    scores = table.iloc[0]
    count, coverage = int(scores["plot_count"]), scores["coverage_95"]
    errors = {"rmse": four_digits(scores["rmse"]), "baseline": four_digits(scores["baseline_rmse"])}
    log.note(
        "map_validation",
        "Leaving out each plot in turn gives an RMSE of {rmse:,.12g}, against {baseline:,.12g} for "
        "the plain mean (R² {r2:.2f}). The 95% intervals hold {coverage:.0%} of the plots.",
        r2=scores["r2"],
        coverage=coverage,
        **errors,
    )
    # Each term that has seen the plot flatters the RMSE by about one part in the count of plots.
    if errors["rmse"] * count / (count - fixed_terms) > (1 - _LEAST_GAIN) * errors["baseline"]:
        log.warn(
            "map_no_better",
            "This map is no better than the mean of the plots (RMSE {rmse:,.12g} against "
            "{baseline:,.12g}), so do not trust its pattern. A --covariate or --category that "
            "follows the value would help, and so would plots that lie closer together.",
            **errors,
        )
    if coverage < min(0.9, 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)):
        log.warn(
            "map_errors_too_small",
            "The 95% intervals hold only {coverage:.0%} of the plots that were left out, so the "
            "standard errors are too small. Check the variogram.",
            coverage=coverage,
        )
