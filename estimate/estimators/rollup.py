"""Sum the parts' totals to units and to the whole, and form ratios and changes.

A part is a unit, one density zone of it, or one panel of either. Arrays are (domain, row), where a
row is a unit or the whole, perhaps in one panel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, listing
from ..request import ALL
from .stratified_sample import PlotValues
from .variance_formulas import Statistic, Term, Variance, total_of

_SIGNS = (1.0, -1.0)
"""Of the latest measurement, and of the earlier one in a change."""


@dataclass(frozen=True, eq=False)
class Rollup:
    """Says which row of the output each part adds to, and with what weight."""

    row: Ints
    weight: Floats
    names: pd.DataFrame

    @staticmethod
    def of(keys: pd.DataFrame, weight: Floats) -> "Rollup":
        row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        return Rollup(row, weight, keys.drop_duplicates(ignore_index=True))

    def add(self, of_parts: Floats) -> Floats:
        """Sum over each row's parts."""
        rows = np.zeros((len(self.names), *of_parts.shape[:-1]))
        np.add.at(rows, self.row, of_parts.T)
        return rows.T

    def total(self, of_parts: Floats) -> Floats:
        """The weighted sum, which over panels is a moving average."""
        return self.add(of_parts * self.weight)


class Rollups(NamedTuple):
    """The rollup to units and the one to the whole, either over all panels or in each."""

    units: Rollup
    whole: Rollup

    @staticmethod
    def of(parts: pd.DataFrame, *, by_panel: bool) -> "Rollups":
        keys = parts[["unit", "panel"] if by_panel else ["unit"]]
        weight = np.ones(len(parts)) if by_panel else parts["weight"].to_numpy()
        return Rollups(Rollup.of(keys, weight), Rollup.of(keys.assign(unit=ALL), weight))

    @property
    def whole_of_unit(self) -> Ints:
        """For each of the units' rows, the row of the whole that holds it."""
        return self.whole.row[np.unique(self.units.row, return_index=True)[1]]

    def add_units(self, of_units: Floats) -> Floats:
        """Sum over the units."""
        return Rollup(self.whole_of_unit, np.ones(1), self.whole.names).add(of_units)

    def add(self, of_parts: Floats) -> Floats:
        """Sum over the parts of each unit, and then over those of the whole."""
        return np.hstack([rollup.add(of_parts) for rollup in self])

    def add_where_found(self, of_parts: Floats, found: Bools) -> Floats:
        """Do as `add` for each estimate, where the whole takes only the units that hold it.

        `found` is (estimate, unit). An estimate that is found nowhere takes all units.
        """
        of_units = np.broadcast_to(self.units.add(of_parts), found.shape)
        is_anywhere = self.add_units(found * 1.0)[:, self.whole_of_unit] > 0
        return np.hstack([of_units, self.add_units(of_units * (found | ~is_anywhere))])


class PendingEstimate(NamedTuple):
    """An estimate, and its variance, which is known once the batch has run."""

    value: Floats
    variance: Callable[[], Floats]


UnitsAndWhole: TypeAlias = tuple[PendingEstimate, PendingEstimate]


class VarianceBatch:
    """Collects statistics, so that one pass over the replicates serves them all."""

    def __init__(self) -> None:
        self._statistics: list[Statistic] = []
        self._variances: list[Floats] = []

    def ask(self, terms: Statistic) -> Callable[[], Floats]:
        """Add a statistic. The result gives each part's variance, once `run` has been called."""
        at = len(self._statistics)
        self._statistics.append(terms)
        return lambda: self._variances[at]

    def run(self, variance: Variance) -> None:
        """Compute the variances of all the statistics that were added."""
        self._variances = variance(self._statistics)


def totals(
    numerators: Sequence[PlotValues], all_rollups: Sequence[Rollups], batch: VarianceBatch
) -> list[UnitsAndWhole]:
    """Estimate the total, or with two dates its change, for each of `all_rollups`."""
    dates = list(zip(numerators, _SIGNS, strict=False))
    total = np.sum([sign * numerator.totals for numerator, sign in dates], axis=0)
    variance = batch.ask([total_of(numerator, sign) for numerator, sign in dates])

    def estimate(rollup: Rollup) -> PendingEstimate:
        return PendingEstimate(
            rollup.total(total), lambda: rollup.add(variance() * rollup.weight**2)
        )

    return [(estimate(rollups.units), estimate(rollups.whole)) for rollups in all_rollups]


def absent(domains: int, rollups: Rollups) -> UnitsAndWhole:
    """Empty cells, for a variable that has no total or no ratio."""
    units, whole = (np.full((domains, len(rollup.names)), np.nan) for rollup in rollups)
    return PendingEstimate(units, lambda: units), PendingEstimate(whole, lambda: whole)


def _inverse(values: Floats) -> Floats:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)


def _ratio_term(
    numerator: PlotValues, denominator: PlotValues, rollup: Rollup, sign: float, root: bool
) -> tuple[Floats, Term]:
    x_total = rollup.total(denominator.totals)
    ratio = np.divide(
        rollup.total(numerator.totals),
        x_total,
        out=np.full(x_total.shape, np.nan),
        where=x_total != 0,
    )
    reach = _inverse(x_total)[:, rollup.row] * rollup.weight
    value = np.sqrt(np.maximum(ratio, 0)) if root else ratio
    slope = _inverse(2 * np.nan_to_num(value))[:, rollup.row] if root else 1.0
    return sign * value, Term(
        numerator, sign * slope * reach, denominator, np.nan_to_num(ratio)[:, rollup.row], reach
    )


def ratio(
    numerators: Sequence[PlotValues],
    denominators: Sequence[PlotValues],
    rollup: Rollup,
    batch: VarianceBatch,
    *,
    root: bool = False,
) -> PendingEstimate:
    """The ratio of the sums, or with two dates its change; NaN without a denominator.

    With `root` it is the ratio's square root, whose variance comes from the delta method.
    """
    dates = zip(numerators, denominators, _SIGNS, strict=False)
    values, terms = zip(
        *(_ratio_term(y, x, rollup, sign, root) for y, x, sign in dates), strict=True
    )
    value, variance = np.sum(values, axis=0), batch.ask(terms)
    return PendingEstimate(value, lambda: np.where(np.isnan(value), np.nan, rollup.add(variance())))


def _times(estimate: PendingEstimate, known: Floats, rollup: Rollup) -> PendingEstimate:
    if (lacking := np.isnan(estimate.value).any(axis=0) & (known != 0)).any():
        raise InputError(
            f"--known-total cannot be used in {listing(rollup.names['unit'][lacking].unique())}: "
            "no plot there holds any of the denominator. Pool such units with --pool TABLE."
        )
    value = np.nan_to_num(estimate.value) * known
    return PendingEstimate(value, lambda: np.nan_to_num(estimate.variance()) * known**2)


def with_unit_totals(
    ratios: UnitsAndWhole, known: pd.Series, rollups: Rollups
) -> tuple[UnitsAndWhole, UnitsAndWhole]:
    """Totals and ratios by the ratio of means in each unit. The whole is the units' sum."""
    of_units = known[rollups.units.names["unit"]].to_numpy(float)
    units = _times(ratios[0], of_units, rollups.units)
    whole = PendingEstimate(
        rollups.add_units(units.value), lambda: rollups.add_units(units.variance())
    )
    overall = PendingEstimate(
        whole.value / known.sum(), lambda: whole.variance() / known.sum() ** 2
    )
    return (units, whole), (ratios[0], overall)


def with_grand_total(
    numerator: PlotValues,
    denominator: PlotValues,
    overall: PendingEstimate,
    known: float,
    rollups: Rollups,
    batch: VarianceBatch,
) -> UnitsAndWhole:
    """Totals by one ratio of means. A unit's is `known × Y_unit / X_whole`, so that they add up."""
    units, of_unit = rollups.units, rollups.whole_of_unit
    whole = _times(overall, np.full(len(rollups.whole.names), known), rollups.whole)
    inverse = _inverse(rollups.whole.total(denominator.totals))[:, of_unit]
    share = units.total(numerator.totals) * inverse
    reach = inverse[:, units.row] * units.weight
    own = batch.ask([Term(numerator, reach, denominator, share[:, units.row], reach)])
    of_denominator = batch.ask([total_of(denominator)])

    def variance() -> Floats:
        inside = units.add(of_denominator() * units.weight**2)
        elsewhere = np.maximum(rollups.add_units(inside)[:, of_unit] - inside, 0)
        return known**2 * (units.add(own()) + (share * inverse) ** 2 * elsewhere)

    return PendingEstimate(known * share, variance), whole
