"""Drawing and estimating a whole inventory many times, to find its bias and true error."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...core.arrays import Floats
from ...core.errors import InputError, choose, counted
from ...core.executor import Executor
from ...core.log import Log
from ...core.units import HECTARE_M2
from ...estimate import LEAST_PLOTS, VARIANCES, post_stratified, t_quantile
from ...grids import Lattice, Region, cell_area_m2, draw_plots
from ...slopover import METHODS
from .populations import NO_STRATA, KnownPopulation, PlotValues

MOST_PLOTS = 1e9
_PLOTS_A_BATCH, _DRAWS_A_BATCH = 50_000, 50
_BOOTSTRAP_REPLICATES = 200
_KEYS = ["spacing_m", "method", "rule", "variable"]


class _Batch(NamedTuple):
    spacing_m: float
    draws: range


@dataclass(frozen=True)
class Experiment:
    """A population, a seed and a variance formula. Calling it runs a batch of draws.

    Draw number `i` is the grid that `grid` lays with the seed `SEED-i`.
    """

    truth: KnownPopulation
    seed: str
    variance: str

    def __call__(self, batch: _Batch) -> tuple[pd.DataFrame, Floats]:
        """A row for each estimate, and the sums that give the variance between plots."""
        region = Region(copy.copy(self.truth.ground))  # threads cannot share a prepared shape
        seeds = [f"{self.seed}-{draw}" for draw in batch.draws]
        points = [
            draw_plots(Lattice.random(self.truth.crs, batch.spacing_m, seed), seed, region).xy
            for seed in seeds
        ]
        seen = self.truth.observe(np.concatenate(points))
        ends = pairwise(np.cumsum([0, *map(len, points)]))
        rows = [
            (batch.spacing_m, *row, draw)
            for draw, seed, (first, last) in zip(batch.draws, seeds, ends, strict=True)
            for row in self._estimates(PlotValues(*(part[..., first:last] for part in seen)), seed)
        ]
        columns = [*_KEYS, "plot_count", "total", "total_se", "df", "draw"]
        y, x = np.broadcast_arrays(seen.per_ha, seen.share[:, None])
        sums = [part.sum(axis=-1) for part in (x > 0, y, x, y * y, y * x, x * x)]
        return pd.DataFrame(rows, columns=columns), np.array(sums, float)

    def _variance_for(self, method: str) -> str:
        """Mandallaz's mean is a ratio, whose variance `estimate` takes from its residuals."""
        name = self.variance.strip().lower()
        return "stratified" if name == "fia" and METHODS[method].divides_by_installed else name

    def _estimates(self, seen: PlotValues, seed: str) -> list[tuple[object, ...]]:
        rows, truth = [], self.truth
        for (m, method), (r, rule) in product(
            enumerate(truth.methods), enumerate(truth.stratum_ha)
        ):
            count = int((seen.share[m] > 0).sum())
            totals = errors = np.full(len(truth.totals), np.nan)
            df = 0
            if count >= LEAST_PLOTS:
                totals, variances, df = post_stratified(
                    truth.stratum_ha[rule],
                    seen.stratum[r],
                    seen.per_ha[m],
                    variance=self._variance_for(method),
                    measured=seen.share[m],
                    seed=seed,
                    replicates=_BOOTSTRAP_REPLICATES,
                )
                errors = np.sqrt(variances)
            found = zip(truth.totals, totals, errors, strict=True)
            rows += [(method, rule, name, count, total, se, df) for name, total, se in found]
        return rows


def repeat_sampling(
    experiment: Experiment,
    spacings_m: Sequence[float],
    draws: int,
    confidence: float,
    executor: Executor,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run the draws at each spacing, and return a summary and every draw's estimates."""
    truth = experiment.truth
    choose(experiment.variance, VARIANCES, "--variance")
    batches = [batch for spacing in spacings_m for batch in _batches(truth, spacing, draws)]
    tables, sums = zip(*executor.map(experiment, batches, "Drawing inventories"), strict=True)
    table = pd.concat(tables, ignore_index=True)
    reach = t_quantile(confidence, table.pop("df")) * table["total_se"]
    true = table["variable"].map(truth.totals)
    covers = (table["total"] - true).abs() <= reach + 1e-9 * true.abs()
    table["covers"] = covers.astype("Int64").where(table["total"].notna())
    _report_failures(table, log)
    summary = _summary(table, truth, _plot_variances(truth, np.sum(sums, axis=0)))
    return summary, table[["draw", *table.columns.drop("draw")]]


def _batches(truth: KnownPopulation, spacing_m: float, draws: int) -> list[_Batch]:
    if draws < 2:
        raise InputError(
            f"--draws {draws} must be 2 or more; 1000 gives coverage to about 1 point."
        )
    cell_m2 = cell_area_m2(spacing_m)
    area_ha, points = truth.stratum_ha[NO_STRATA].sum(), shapely.area(truth.ground) / cell_m2
    if (plots := area_ha * HECTARE_M2 / cell_m2) < LEAST_PLOTS:
        raise InputError(
            f"A spacing of {spacing_m:,g} m gives {plots:.2g} plots on {area_ha:,.1f} ha, and a "
            "variance needs two. Choose a smaller --spacing."
        )
    if points > 2e7 or points * draws > MOST_PLOTS:
        raise InputError(
            f"A spacing of {spacing_m:,g} m gives {plots:,.0f} plots a draw, too many for "
            f"{draws:,} draws. Check the unit (5m for 5km?), or lower --draws."
        )
    size = int(np.clip(_PLOTS_A_BATCH / points, 1, _DRAWS_A_BATCH))
    starts = range(1, draws + 1, size)
    return [_Batch(spacing_m, range(first, min(first + size, draws + 1))) for first in starts]


def _report_failures(table: pd.DataFrame, log: Log) -> None:
    failed = table[table["total"].isna()].groupby("spacing_m")["draw"].nunique()
    for spacing_m, count in failed.items():
        log.warn(
            "draws_without_estimate",
            "At {spacing_m:,g} m, {draws} had fewer than two plots, and gave no estimate. The "
            "summary is of the others.",
            spacing_m=spacing_m,
            draws=counted(count, "draw"),
        )


def _plot_variances(truth: KnownPopulation, sums: Floats) -> pd.Series:
    """The variance of a plot at a uniformly random point, from the plots of all draws."""
    count, y, x, yy, yx, xx = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = np.maximum(yy - 2 * y / x * yx + (y / x) ** 2 * xx, 0)
        variance = residual / (count - 1) / (x / count) ** 2
    return pd.Series(variance.ravel(), pd.MultiIndex.from_product([truth.methods, truth.totals]))


def _summary(table: pd.DataFrame, truth: KnownPopulation, plot_variance: pd.Series) -> pd.DataFrame:
    groups = table.assign(square=table["total_se"] ** 2).groupby(_KEYS, sort=False)
    found = groups.agg(
        draws=("total", "count"),
        plot_count=("plot_count", "mean"),
        mean_total=("total", "mean"),
        true_se=("total", "std"),
        square=("square", "mean"),
        covers=("covers", "mean"),
    ).reset_index()
    true, true_se = found["variable"].map(truth.totals), found["true_se"]
    between = plot_variance[pd.MultiIndex.from_frame(found[["method", "variable"]])].to_numpy()
    random_se = truth.stratum_ha[NO_STRATA].sum() * np.sqrt(between / found["plot_count"])
    plain_se = true_se.groupby([found[key] for key in _KEYS if key != "rule"]).transform("first")
    summary = found[[*_KEYS, "draws", "plot_count"]].assign(
        true_total=true,
        mean_total=found["mean_total"],
        bias_pct=100 * (found["mean_total"] / true - 1),
        bias_se_pct=100 * true_se / np.sqrt(found["draws"]) / true,
        true_se=true_se,
        estimated_se=np.sqrt(found["square"]),
        coverage_pct=100 * found["covers"].astype(float),
        random_se=random_se,
        gain_hexagons=(random_se / plain_se) ** 2,
        gain_strata=(plain_se / true_se) ** 2,
        gain=(random_se / true_se) ** 2,
    )
    # An error of 0 is rounding, and no ratio to it means anything.
    exact = true_se <= 1e-9 * true.abs()
    summary.loc[exact, ["gain_strata", "gain"]] = np.nan
    summary.loc[plain_se <= 1e-9 * true.abs(), "gain_hexagons"] = np.nan
    return summary
