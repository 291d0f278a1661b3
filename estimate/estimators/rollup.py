"""From the parts' totals to the figures of units and of the whole: totals, ratios and changes.

Arrays are (group, row), where a row is a unit or the whole, perhaps in one panel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, listing
from ..request import ALL
from .stratified_sample import PlotValues
from .variance import Statistic, Term, Variance, total_of

_SIGNS = (1.0, -1.0)
"""Of the latest measurement, and of the earlier one in a change."""


@dataclass(frozen=True, eq=False)
class Rollup:
    """Which row of the report each part adds to, and with what weight."""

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
    """The units and the whole: over all panels, or in each."""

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


class PendingEstimate(NamedTuple):
    """An estimate, and its variance, which is known once the batch has run."""

    value: Floats
    variance: Callable[[], Floats]


UnitsAndWhole: TypeAlias = tuple[PendingEstimate, PendingEstimate]
"""Of the units, and of the whole."""


class VarianceBatch:
    """Collects statistics, so that one pass over the replicates serves them all."""

    def __init__(self) -> None:
        self._statistics: list[Statistic] = []
        self._variances: list[Floats] = []

    def ask(self, terms: Statistic) -> Callable[[], Floats]:
        """A promise of each part's variance."""
        at = len(self._statistics)
        self._statistics.append(terms)
        return lambda: self._variances[at]

    def run(self, variance: Variance) -> None:
        """Keep the promises."""
        self._variances = variance(self._statistics)


def totals(
    tops: Sequence[PlotValues], reports: Sequence[Rollups], batch: VarianceBatch
) -> list[UnitsAndWhole]:
    """The total, or with two dates its change, in each report."""
    dates = list(zip(tops, _SIGNS, strict=False))
    total = np.sum([sign * top.totals for top, sign in dates], axis=0)
    variance = batch.ask([total_of(top, sign) for top, sign in dates])

    def figure(rollup: Rollup) -> PendingEstimate:
        return PendingEstimate(
            rollup.total(total), lambda: rollup.add(variance() * rollup.weight**2)
        )

    return [(figure(report.units), figure(report.whole)) for report in reports]


def _inverse(values: Floats) -> Floats:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)


def _ratio_term(
    top: PlotValues, bottom: PlotValues, rollup: Rollup, sign: float
) -> tuple[Floats, Term]:
    denominator = rollup.total(bottom.totals)
    ratio = np.divide(
        rollup.total(top.totals),
        denominator,
        out=np.full(denominator.shape, np.nan),
        where=denominator != 0,
    )
    reach = _inverse(denominator)[:, rollup.row] * rollup.weight
    return sign * ratio, Term(top, sign * reach, bottom, np.nan_to_num(ratio)[:, rollup.row], reach)


def ratio(
    tops: Sequence[PlotValues], bottoms: Sequence[PlotValues], rollup: Rollup, batch: VarianceBatch
) -> PendingEstimate:
    """The ratio of the sums, or with two dates its change; NaN without a denominator."""
    dates = zip(tops, bottoms, _SIGNS, strict=False)
    values, terms = zip(*(_ratio_term(y, x, rollup, sign) for y, x, sign in dates), strict=True)
    value, variance = np.sum(values, axis=0), batch.ask(terms)
    return PendingEstimate(value, lambda: np.where(np.isnan(value), np.nan, rollup.add(variance())))


def _times(figure: PendingEstimate, known: Floats, rollup: Rollup) -> PendingEstimate:
    if (lacking := np.isnan(figure.value).any(axis=0) & (known != 0)).any():
        raise InputError(
            f"--known-total cannot be used in {listing(rollup.names['unit'][lacking].unique())}: "
            "no plot there holds any of the denominator. Pool such units with --pool TABLE."
        )
    value = np.nan_to_num(figure.value) * known
    return PendingEstimate(value, lambda: np.nan_to_num(figure.variance()) * known**2)


def with_unit_totals(
    ratios: UnitsAndWhole, known: pd.Series, report: Rollups
) -> tuple[UnitsAndWhole, UnitsAndWhole]:
    """Totals and ratios by the ratio of means in each unit. The whole is the units' sum."""
    of_units = known[report.units.names["unit"]].to_numpy(float)
    units = _times(ratios[0], of_units, report.units)
    whole = PendingEstimate(
        report.add_units(units.value), lambda: report.add_units(units.variance())
    )
    overall = PendingEstimate(
        whole.value / known.sum(), lambda: whole.variance() / known.sum() ** 2
    )
    return (units, whole), (ratios[0], overall)


def with_grand_total(
    top: PlotValues,
    bottom: PlotValues,
    overall: PendingEstimate,
    known: float,
    report: Rollups,
    batch: VarianceBatch,
) -> UnitsAndWhole:
    """Totals by one ratio of means. A unit's is `known × Y_unit / X_whole`, so that they add up."""
    units, of_unit = report.units, report.whole_of_unit
    whole = _times(overall, np.full(len(report.whole.names), known), report.whole)
    inverse = _inverse(report.whole.total(bottom.totals))[:, of_unit]
    share = units.total(top.totals) * inverse
    reach = inverse[:, units.row] * units.weight
    own = batch.ask([Term(top, reach, bottom, share[:, units.row], reach)])
    of_denominator = batch.ask([total_of(bottom)])

    def variance() -> Floats:
        inside = units.add(of_denominator() * units.weight**2)
        elsewhere = np.maximum(report.add_units(inside)[:, of_unit] - inside, 0)
        return known**2 * (units.add(own()) + (share * inverse) ** 2 * elsewhere)

    return PendingEstimate(known * share, variance), whole
