"""The post-stratified estimator for one unit's bare arrays, and the table of variances."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, choose, counted
from ...core.messages import message
from ...stratify import merge_thin
from .resampling import REPLICATES, Bootstrap, jackknife
from .stratified_sample import PlotValues, StratifiedSample, WithinPlot
from .variance_formulas import Variance, VarianceFormula, allocated, by_chance, total_of

VarianceName: TypeAlias = Literal["two-stage", "fia", "stratified", "bootstrap", "jackknife"]
LEAST_PLOTS = 2
"""A variance needs two plots in each stratum."""
FEW_PLOTS = 10
"""An estimate from fewer plots than this carries a note."""
FEW_PLOTS_NOTE = message("few_plots", "fewer than ten plots")

VARIANCES: dict[str, Callable[[str, int], Variance]] = {
    "two-stage": lambda *_: VarianceFormula(by_chance, two_stage=True),
    "fia": lambda *_: VarianceFormula(by_chance, residuals=False),
    "stratified": lambda *_: VarianceFormula(allocated),
    "bootstrap": Bootstrap,
    "jackknife": lambda *_: jackknife,
}
"""Each is made from a seed and a number of replicates, which only the bootstrap uses."""


class Estimate(NamedTuple):
    """A total, its variance and their degrees of freedom."""

    total: Floats
    variance: Floats
    df: int


def post_stratified(
    area_ha: ArrayLike,
    stratum: ArrayLike,
    per_ha: ArrayLike,
    *,
    variance: str = "fia",
    measured: ArrayLike | None = None,
    psu_count: ArrayLike | None = None,
    within: WithinPlot | None = None,
    covariates: ArrayLike | None = None,
    covariate_means: ArrayLike | None = None,
    seed: str = "",
    replicates: int = REPLICATES,
) -> Estimate:
    """Estimate a total from each stratum's area, and each plot's stratum (from 0) and value.

    Strata are in merge order, and thin ones are merged. Plots whose `measured` share is 0 leave
    the sample. `per_ha` may be (column, plot); `covariates` are (covariate, plot), and their
    means (covariate, stratum).

    >>> found = post_stratified([600, 400], [0] * 4 + [1] * 4, [10, 12, 14, 16, 0, 0, 2, 2])
    >>> float(found.total), round(float(found.variance), 2), found.df
    (8200.0, 620833.33, 6)
    """
    area_ha, stratum, y = np.asarray(area_ha, float), np.asarray(stratum), np.asarray(per_ha, float)
    shares = np.ones(len(stratum)) if measured is None else np.asarray(measured, float)
    plots = np.flatnonzero(shares > 0)
    plots = plots[np.argsort(stratum[plots], kind="stable")]
    if len(plots) < LEAST_PLOTS:
        raise InputError(f"{counted(len(plots), 'measured plot')}: a variance needs two or more.")
    counts = np.bincount(stratum[plots], minlength=len(area_ha))
    index = np.array(merge_thin([""] * len(counts), counts, LEAST_PLOTS).index)
    sample = merged_sample(
        index,
        np.array([index[-1] + 1]),
        area_ha=area_ha,
        plot_count=counts,
        measured=shares[plots],
        psu_count=None if psu_count is None else np.asarray(psu_count, float),
        covariates=None if covariates is None else np.atleast_2d(covariates)[:, plots],
        covariate_means=None if covariate_means is None else np.atleast_2d(covariate_means),
    )
    if sample.df[0] < 1:
        raise InputError(f"{counted(len(plots), 'plot')} are too few for so many covariates.")
    within = within and WithinPlot(within.deviations[..., plots], within.known[plots])
    values = PlotValues(sample, np.atleast_2d(y)[:, plots], within)
    (spread,) = choose(variance, VARIANCES, "--variance")(seed, replicates)([[total_of(values)]])
    shape = y.shape[:-1]
    return Estimate(values.totals.reshape(shape), spread.reshape(shape), int(sample.df[0]))


def merged_sample(
    index: Ints,
    stratum_count: Ints,
    *,
    area_ha: Floats,
    plot_count: Ints,
    measured: Floats,
    psu_count: Floats | None,
    covariates: Floats | None,
    covariate_means: Floats | None,
    names: tuple[str, ...] = ("",),
) -> StratifiedSample:
    """The sample in which stratum `i` has become part of stratum `index[i]`."""
    merged_ha = np.bincount(index, area_ha)
    if covariate_means is not None:
        covariate_means = np.stack([np.bincount(index, x * area_ha) for x in covariate_means])
        covariate_means /= merged_ha
    return StratifiedSample(
        merged_ha,
        np.bincount(index, plot_count).astype(int),
        stratum_count,
        measured,
        None if psu_count is None else np.bincount(index, psu_count),
        covariates,
        covariate_means,
        names,
    )


def t_quantile(confidence: float, df: ArrayLike) -> Floats:
    """How many standard errors reach to each end of an interval.

    >>> round(float(t_quantile(0.95, 6)), 4)
    2.4469
    """
    from scipy.special import stdtrit

    return stdtrit(df, (1 + confidence) / 2)
