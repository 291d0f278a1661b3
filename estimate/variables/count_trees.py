"""Give a prism cruise's count trees their values from the measured trees' VBAR (Bruce 1961).

A tree's VBAR is its value over its basal area. A total is the basal area of all trees times the
measured trees' mean VBAR, and the two relative errors add in quadrature.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, listing
from ...core.rows import numbers
from ...core.stems import basal_area_m2
from ...slopover import COUNT_TREE_M2
from ..estimators.rollup import Rollups
from ..request import EstimateRequest, Level
from ..sample.strata import SampleStrata
from .column_values import ColumnValues
from .domains import Domains
from .requested import RequestedVariables
from .row_values import RowValues

_LEAST_MEASURED = 2


class VbarError(NamedTuple):
    """The relative variance of one variable's mean VBAR, as (unit, domain).

    If one mean serves all units, it `is_shared`, and its error does not average out over them.
    """

    relative: Floats
    is_shared: bool
    pool: Ints
    """For each tree, its mean's place in the flattened `relative`, or -1 if it is in no mean."""
    share: Floats
    """For each tree, its share of the sum behind that mean."""

    def of_scatter(self, of_trees: Floats) -> "VbarError":
        """The means' error if each tree's value has an independent relative variance."""
        used = self.pool >= 0
        sums = np.bincount(self.pool[used], (of_trees * self.share**2)[used], self.relative.size)
        return self._replace(relative=sums.reshape(self.relative.shape))

    def variance(self, totals: Floats) -> Floats:
        """What it adds to the variance of the units' totals, and then to that of the whole."""
        of_units = self.relative * totals[:-1] ** 2
        whole = self.relative[0] * totals[-1] ** 2 if self.is_shared else of_units.sum(axis=0)
        return np.vstack([of_units, whole])


def count_tree_rows(
    column_values: ColumnValues, requested: RequestedVariables, request: EstimateRequest
) -> Bools | None:
    """The trees that were only counted, if the sample has any."""
    if (trees := column_values.tables.get(Level.TREES)) is None or COUNT_TREE_M2 not in trees:
        return None
    rows = (numbers(trees, COUNT_TREE_M2) > 0) & (column_values.positions[Level.TREES] >= 0)
    unfit = {
        "--value qmd": any(value.is_qmd for value in requested.values),
        f"--per {request.per}": requested.per is not None and requested.per.level == Level.TREES,
        "--since": request.since is not None,
        "--moving-average": request.moving_average,
        "--small-area": request.small_area,
        "--known-total": request.known_total is not None,
    }
    if rows.any() and (flag := next(filter(unfit.get, unfit), None)):
        raise InputError(
            f"{flag} cannot be used with count trees, which give only totals and means per area. "
            "Leave it out, or give those trees their diameters."
        )
    return rows if rows.any() else None


def by_vbar(
    is_count: Bools,
    requested: RequestedVariables,
    column_values: ColumnValues,
    strata: SampleStrata,
    amounts: list[RowValues],
    domains: Domains,
) -> tuple[list[RowValues], dict[int, VbarError]]:
    """Replace each tree's amount by its basal area times the mean VBAR of its unit and domain.

    Where a unit has too few measured trees, all units share each domain's mean. The errors are
    given by the variable's position.
    """
    trees, sample = column_values.tables[Level.TREES], strata.samples[0]
    own_m2 = basal_area_m2(numbers(trees, "dbh_cm"))
    basal = numbers(trees, "per_ha") * np.where(is_count, numbers(trees, COUNT_TREE_M2), own_m2)
    units = Rollups.of(strata.parts, by_panel=False).units
    shape, amounts, errors = (len(units.names), len(domains.labels)), list(amounts), {}
    for at, variable in enumerate(requested.values):
        if variable.level != Level.TREES:
            continue
        per_ha, counts = amounts[at]
        plot, domain = column_values.positions[Level.TREES][counts], domains.of_rows[at]
        counted, own = is_count[counts], per_ha[counts]
        pool = sample.spread(units.row)[plot] * shape[1] + domain
        if is_shared := _is_short(pool, counted).any():
            pool = domain
        # Basal area needs no measured tree, since every tree's VBAR is the same.
        if variable.name == "basal_area":
            own = basal[counts] * variable.factor
        else:
            _refuse_short(domains.labels.iloc[np.unique(domain[_is_short(pool, counted)])])
            weight = np.where(counted, 0.0, basal[counts] * sample.expansion[plot])
            mean, relative = _mean_vbar(pool, own / basal[counts], weight, shape[0] * shape[1])
            is_needed = np.bincount(pool, counted, len(mean)) > 0
            added = own * sample.expansion[plot]
            sums = np.bincount(pool, added)[pool]
            pools, shares = np.full(len(trees), -1), np.zeros(len(trees))
            pools[counts] = np.where(is_needed[pool], pool, -1)
            shares[counts] = added / np.where(sums == 0, np.inf, sums)
            own = np.where(is_needed[pool], basal[counts] * mean[pool], own)
            relative = (relative * is_needed).reshape(shape)
            relative = relative[:1] if is_shared else relative
            errors[at] = VbarError(relative, bool(is_shared), pools, shares)
        per_ha = np.zeros(len(trees))
        per_ha[counts] = own
        amounts[at] = RowValues(per_ha, counts)
    return amounts, errors


def _is_short(pool: Ints, counted: Bools) -> Bools:
    return counted & (np.bincount(pool, ~counted)[pool] < _LEAST_MEASURED)


def _refuse_short(groups: pd.DataFrame) -> None:
    if len(groups):
        names = [" ".join(map(str, labels)) for labels in groups.to_numpy()]
        raise InputError(
            f"Count trees take their values from at least {_LEAST_MEASURED} measured trees of "
            f"their own group, and there are fewer in: {listing(filter(None, names)) or 'all'}.\n"
            "Use wider groups in --by and --where, and only columns that the count trees have."
        )


def _mean_vbar(pool: Ints, vbar: Floats, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """Each pool's weighted mean, and that mean's variance over its square."""
    vbar = np.where(weight > 0, vbar, 0.0)
    total, n = np.bincount(pool, weight, size), np.bincount(pool, weight != 0, size)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(pool, weight * vbar, size) / total
        squares = np.bincount(pool, (weight * (vbar - mean[pool])) ** 2, size)
        relative = squares * n / (n - 1) / (total * mean) ** 2
    return mean, np.nan_to_num(relative, posinf=0.0)
