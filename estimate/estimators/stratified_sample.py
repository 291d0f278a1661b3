"""A post-stratified sample as arrays, and the totals of values measured on it.

A *part* is whatever is estimated alone: a unit, one density zone of it, or one panel of either.
Plots are sorted by stratum and strata by part, and they run along the last axis of every array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints

# Covariates are standardised, so a direction with less variance than this is rounding error.
_FLAT = 1e-10


@dataclass(frozen=True, eq=False)
class StratifiedSample:
    """Strata of two or more plots each, with each plot's measured share.

    Only a stand that is a part by itself may have a single plot.

    `covariates` (covariate, plot) and `covariate_means` (covariate, stratum) turn the
    post-stratified estimator into the regression estimator.
    """

    area_ha: Floats
    plot_count: Ints
    stratum_count: Ints
    measured: Floats
    psu_count: Floats | None = None
    covariates: Floats | None = None
    covariate_means: Floats | None = None
    names: tuple[str, ...] = ("",)
    """Each part's name, which selects its stream of random numbers."""

    def by_stratum(self, of_plots: Floats) -> Floats:
        """Sum over each stratum's plots."""
        return np.add.reduceat(of_plots, self.first_plot, axis=-1)

    def by_part(self, of_strata: Floats) -> Floats:
        """Sum over each part's strata."""
        return np.add.reduceat(of_strata, self.first_stratum, axis=-1)

    def to_plots(self, of_strata: Floats) -> Floats:
        """Give each plot its stratum's value."""
        return np.repeat(of_strata, self.plot_count, axis=-1)

    def to_strata(self, of_parts: Floats) -> Floats:
        """Give each stratum its part's value."""
        return np.repeat(of_parts, self.stratum_count, axis=-1)

    def spread(self, of_parts: Floats) -> Floats:
        """Give each plot its part's value."""
        return np.repeat(of_parts, self.part_plot_count, axis=-1)

    @cached_property
    def first_plot(self) -> Ints:
        return np.cumsum(self.plot_count) - self.plot_count

    @cached_property
    def first_stratum(self) -> Ints:
        return np.cumsum(self.stratum_count) - self.stratum_count

    @cached_property
    def part_plot_count(self) -> Ints:
        return self.by_part(self.plot_count)

    @cached_property
    def part_area_ha(self) -> Floats:
        return self.by_part(self.area_ha)

    @cached_property
    def weight(self) -> Floats:
        """Each stratum's share of its part."""
        return self.area_ha / self.to_strata(self.part_area_ha)

    @cached_property
    def measured_sum(self) -> Floats:
        return self.by_stratum(self.measured)

    @cached_property
    def stratum_expansion(self) -> Floats:
        """The hectares that each plot stands for before any regression: 1 / π."""
        return self.to_plots(self.area_ha / self.measured_sum)

    @cached_property
    def regression(self) -> "Regression | None":
        if self.covariates is None or self.covariate_means is None:
            return None
        return Regression.fit(self, self.covariates, self.covariate_means)

    @cached_property
    def expansion(self) -> Floats:
        """The hectares that each plot stands for."""
        return self.stratum_expansion * (self.regression.g if self.regression else 1.0)

    @cached_property
    def df(self) -> Ints:
        """Each part's degrees of freedom."""
        slopes = self.regression.rank if self.regression else 0
        return self.part_plot_count - self.stratum_count - slopes

    @cached_property
    def adjustment(self) -> Floats:
        """What multiplies a plot's residual: n / Σf, and for a regression its g-weight."""
        factor = self.to_plots(self.plot_count / self.measured_sum)
        if self.regression is None:
            return factor
        shrinkage = self.df / (self.part_plot_count - self.stratum_count)
        return factor * self.regression.g / self.spread(np.sqrt(shrinkage))


@dataclass(frozen=True, eq=False)
class Regression:
    """Weighted least squares in each part, with a level for each stratum and common slopes."""

    covariates: Floats
    """(covariate, plot), standardised."""
    means: Floats
    """(covariate, stratum): the population's, on the same scale."""
    centred: Floats
    """The covariates less the sample's mean in each stratum."""
    inverse: Floats
    """(part, covariate, covariate): of the weighted cross-products."""
    rank: Ints
    g: Floats
    """Each plot's g-weight, which makes the sample reproduce the covariates' known totals."""

    @staticmethod
    def fit(sample: StratifiedSample, covariates: Floats, means: Floats) -> "Regression":
        size = np.maximum(covariates.std(axis=1), 1e-6 * np.abs(covariates).max(axis=1))
        size = np.where(size > 0, size, 1.0)[:, None]
        origin = covariates.mean(axis=1, keepdims=True)
        covariates, means = (covariates - origin) / size, (means - origin) / size
        seen = sample.by_stratum(covariates * sample.measured) / sample.measured_sum
        centred, gap = covariates - sample.to_plots(seen), means - seen
        weighted = centred * sample.stratum_expansion * sample.measured
        products = sample.by_part(sample.by_stratum(weighted[:, None] * centred))
        inverse, rank = invert(np.moveaxis(products, -1, 0), sample.part_area_ha)
        pull = np.einsum("uab,bu->au", inverse, sample.by_part(gap * sample.area_ha))
        g = 1 + (centred * sample.spread(pull)).sum(axis=0)
        return Regression(covariates, means, centred, inverse, rank, g)

    def explained(self, sample: StratifiedSample, values: Floats) -> Floats:
        """What the slopes add to each plot's fitted value per hectare."""
        weighted = values * sample.stratum_expansion
        moments = np.stack([sample.by_part(sample.by_stratum(weighted * x)) for x in self.centred])
        slopes = np.einsum("uab,bku->aku", self.inverse, moments)
        return np.sum([sample.spread(b) * x for b, x in zip(slopes, self.centred, strict=True)], 0)


def invert(products: Floats, area_ha: Floats | float) -> tuple[Floats, Ints]:
    """Pseudo-inverses and ranks, so that a covariate which adds nothing changes nothing."""
    roots, vectors = np.linalg.eigh(products)
    kept = roots > _FLAT * np.asarray(area_ha)[..., None]
    reciprocal = np.divide(1.0, roots, out=np.zeros_like(roots), where=kept)
    return (vectors * reciprocal[..., None, :]) @ np.swapaxes(vectors, -1, -2), kept.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class WithinPlot:
    """How values differ between the subplots of each plot."""

    deviations: Floats
    """(column, subplot, plot), scaled so that their squares sum to a plot's within variance."""
    known: Bools
    """The plots that have two or more measured subplots."""


@dataclass(frozen=True, eq=False)
class SecondStage:
    """The subplots of each plot."""

    shares: Floats
    """(subplot, plot): each one's measured share."""
    population: float = np.inf
    """M, the subplots that would cover the PSU."""

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Bools]:
        count = (self.shares > 0).sum(axis=0)
        portion = self.shares / np.maximum(self.shares.sum(axis=0), np.finfo(float).tiny)
        scale = np.maximum(1 - count / self.population, 0) * count / np.maximum(count - 1, 1)
        return portion, np.sqrt(scale), count >= 2

    def within(self, values: Floats) -> WithinPlot:
        """From what each subplot adds to its plot's value, as (column, subplot, plot)."""
        portion, scale, known = self._factors
        deviations = portion * values.sum(axis=1, keepdims=True)
        np.subtract(values, deviations, out=deviations)
        deviations *= scale
        return WithinPlot(deviations, known.copy())


@dataclass(frozen=True, eq=False)
class PlotValues:
    """Values per hectare (column, plot), computed as if unmeasured ground were empty."""

    sample: StratifiedSample
    per_ha: Floats
    within: WithinPlot | None = None

    @cached_property
    def totals(self) -> Floats:
        """(column, part)."""
        return self.sample.by_part(self.sample.by_stratum(self.per_ha * self.sample.expansion))

    @cached_property
    def adjusted(self) -> Floats:
        """Plot values times n / Σf, whose variance Bechtold and Patterson (2005) take."""
        return self.residuals if self.sample.regression else self.per_ha * self.sample.adjustment

    @cached_property
    def residuals(self) -> Floats:
        """The residuals of the ratio Σy / Σf in each stratum, and of any regression."""
        sample = self.sample
        fitted = sample.to_plots(sample.by_stratum(self.per_ha) / sample.measured_sum)
        if sample.regression:
            fitted += sample.regression.explained(sample, self.per_ha)
        return (self.per_ha - sample.measured * fitted) * sample.adjustment

    def take(self, columns: Ints) -> "PlotValues":
        """The given columns, which may repeat."""
        within = self.within and WithinPlot(self.within.deviations[columns], self.within.known)
        return PlotValues(self.sample, self.per_ha[columns], within)
