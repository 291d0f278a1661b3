"""Variances by formula: Schreuder et al. (2003), Bechtold and Patterson (2005), Cochran (1977)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats
from .stratified_sample import PlotValues, StratifiedSample


class Term(NamedTuple):
    """Describes how a statistic changes with errors dY and dX in the totals of one part.

    It moves by `scale (dY - ratio dX) / (1 + reach dX)`, which is exact for a total and for a
    ratio. The coefficients are (column, part). A change is a statistic of two terms.
    """

    numerator: PlotValues
    scale: Floats
    denominator: PlotValues | None = None
    ratio: Floats = np.zeros((1, 1))
    reach: Floats = np.zeros((1, 1))


Statistic: TypeAlias = Sequence[Term]
Variance: TypeAlias = Callable[[Sequence[Statistic]], list[Floats]]
"""Gives what each part adds to the variance of each statistic, as (column, part)."""


def total_of(values: PlotValues, sign: float = 1.0) -> Term:
    """The term of a plain total."""
    return Term(values, np.full((1, len(values.sample.stratum_count)), sign))


def by_chance(sample: StratifiedSample) -> Floats:
    """The expectation of 1 / n_h where plots fell into strata at random (Cochran, 5A.9)."""
    expected = sample.to_strata(sample.part_plot_count) * sample.weight
    return 1 / expected + (1 - sample.weight) / expected**2


def allocated(sample: StratifiedSample) -> Floats:
    """1 / n_h, where each stratum's plots were fixed beforehand."""
    return 1 / sample.plot_count


@dataclass(frozen=True)
class VarianceFormula:
    """A variance `Σ A_h² c_h s²_h`, to which a second stage may be added."""

    coefficient: Callable[[StratifiedSample], Floats]
    residuals: bool = True
    """Whether to allow for the error in Σf. If not, n / Σf is taken as a constant."""
    two_stage: bool = False

    def __call__(self, statistics: Sequence[Statistic]) -> list[Floats]:
        return [self._variance(terms) for terms in statistics]

    def _variance(self, terms: Statistic) -> Floats:
        sample = terms[0].numerator.sample
        plots = _combined(terms, lambda v: v.residuals if self.residuals else v.adjusted)
        plots -= sample.to_plots(sample.by_stratum(plots) / sample.plot_count)
        squares, df = sample.by_stratum(np.square(plots, out=plots)), sample.plot_count - 1
        between = squares / np.maximum(df, 1)
        if not df.all():  # a stand with one plot takes the pooled variance within the others
            between[..., df == 0] = squares.sum(axis=-1, keepdims=True) / max(df.sum(), 1)
        coefficient = self.coefficient(sample)
        variance = coefficient * between
        if self.two_stage and sample.psu_count is not None:
            share = np.minimum(1 / sample.psu_count, coefficient)
            variance += share * (_within(terms, between) - between)
        return sample.by_part(sample.area_ha**2 * variance)


def _combined(terms: Statistic, of: Callable[[PlotValues], Floats]) -> Floats:
    """The statistic's first-order change, plot by plot."""
    changes = [_change(term, of) for term in terms]
    return sum(changes[1:], changes[0])


def _change(term: Term, of: Callable[[PlotValues], Floats]) -> Floats:
    spread, change = term.numerator.sample.spread, of(term.numerator)
    if term.denominator is not None:
        change = change - spread(term.ratio) * of(term.denominator)
    return change * spread(term.scale)


def _within(terms: Statistic, between: Floats) -> Floats:
    """Each stratum's mean variance within plots. A plot without subplot data takes s²_h."""
    used = [
        values
        for term in terms
        for values in (term.numerator, term.denominator)
        if values is not None
    ]
    withins = {values: values.within for values in used if values.within is not None}
    if len(withins) < len(set(used)) or len({w.deviations.shape for w in withins.values()}) > 1:
        return between
    sample = used[0].sample
    known = np.all([within.known for within in withins.values()], axis=0)
    if len(used) == 1:
        deviations, factor = (
            withins[used[0]].deviations,
            sample.spread(terms[0].scale) * sample.adjustment,
        )
    else:
        deviations = _combined(
            terms, lambda v: np.swapaxes(withins[v].deviations, 0, 1) * v.sample.adjustment
        ).swapaxes(0, 1)
        factor = 1.0
    squares = np.einsum("kmn,kmn->kn", deviations, deviations) * factor**2
    unknown = sample.by_stratum(~known * 1.0)
    return (sample.by_stratum(squares * known) + unknown * between) / sample.plot_count
