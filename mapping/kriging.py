"""Kriging from all plots, or from the nearest ones (Cressie 1993).

Covariances are divided by the variance of one plot, so that every system is well scaled.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.arrays import XY, Floats, Ints
from .neighbourhoods import Neighbourhoods, distances, tiles_of
from .variogram import Variogram

MOST_IN_ONE_SYSTEM = 5000
_MOST_FOR_TREND = 1500


class Prediction(NamedTuple):
    """The variance is that of a new plot at each place, so it includes the nugget."""

    value: Floats
    variance: Floats


class Sample(NamedTuple):
    """Plots in a plane of metres. `terms` holds a one, and then the covariates, of each plot."""

    xy: XY
    values: Floats
    terms: Floats

    def at(self, rows: Any) -> "Sample":
        """Some of the plots."""
        return Sample(*(array[rows] for array in self))


class Kriging(Protocol):
    """A fitted model. `coefficients` are those of the trend, by generalised least squares."""

    @property
    def coefficients(self) -> Floats: ...

    def predict(self, xy: XY, terms: Floats, cells: Ints | None = None) -> Prediction:
        """Predict at places. For pixels, their (line, column) in `cells` makes it much quicker."""
        ...

    def leave_out(self, groups: Ints | None = None) -> Prediction:
        """Predict each plot without its group, or else itself. NaN is where that fails."""
        ...


def fit_kriging(sample: Sample, variogram: Variogram, neighbours: int | None) -> Kriging:
    """Kriging from the nearest plots, or from all if `neighbours` is `None` or covers them."""
    if neighbours is None or neighbours >= len(sample.xy):
        return GlobalKriging.of(sample, variogram)
    return LocalKriging.of(sample, variogram, neighbours)


@dataclass(frozen=True, eq=False)
class GlobalKriging:
    """Ordinary or universal kriging. `inverse` is that of the whole system [K F; Fᵀ 0]."""

    sample: Sample
    variogram: Variogram
    inverse: Floats
    dual: Floats
    """The inverse times the values: a weight for each plot, and then the trend's coefficients."""

    @classmethod
    def of(cls, sample: Sample, variogram: Variogram) -> "GlobalKriging":
        xy, values, terms = sample
        among, zeros = variogram.among(distances(xy, xy)), np.zeros((terms.shape[1],) * 2)
        inverse = np.linalg.inv(np.block([[among, terms], [terms.T, zeros]]))
        return cls(sample, variogram, inverse, inverse[:, : len(xy)] @ values)

    @property
    def coefficients(self) -> Floats:
        return self.dual[len(self.sample.xy) :]

    def predict(self, xy: XY, terms: Floats, cells: Ints | None = None) -> Prediction:
        value, explained = np.empty((2, len(xy)))
        for at in tiles_of(cells, len(xy)):
            near = self.variogram.correlation(distances(xy[at], self.sample.xy))
            right = np.hstack([near, terms[at]])
            value[at] = right @ self.dual
            explained[at] = np.einsum("ij,ij->i", right @ self.inverse, right)
        return Prediction(value, self.variogram.total * np.maximum(1 - explained, 0))

    def leave_out(self, groups: Ints | None = None) -> Prediction:
        """A group's errors have the inverse of its block of `inverse` as their covariance."""
        _, values, terms = self.sample
        residual, variance = np.full((2, len(values)), np.nan)
        if groups is None:
            leverage = (np.linalg.qr(terms)[0] ** 2).sum(axis=1)
            at = np.flatnonzero(leverage < 1 - 1e-9)  # else it is the only plot of its class
            variance[at] = 1 / self.inverse[at, at]
            residual[at] = self.dual[at] * variance[at]
        for group in () if groups is None else np.unique(groups):
            at = np.flatnonzero(groups == group)
            rest = np.delete(terms, at, axis=0)
            if len(rest) and np.linalg.matrix_rank(rest) == terms.shape[1]:
                covariance = np.linalg.inv(self.inverse[np.ix_(at, at)])
                residual[at], variance[at] = covariance @ self.dual[at], covariance.diagonal()
        return Prediction(values - residual, self.variogram.total * variance)


@dataclass(frozen=True, eq=False)
class LocalKriging:
    """Ordinary kriging from the nearest plots; or, with covariates, one trend for all plots.

    The trend's residuals are then kriged about zero. A local trend would fail wherever a class
    has no plot nearby.
    """

    sample: Sample
    near: Neighbourhoods
    coefficients: Floats
    trend_covariance: Floats

    @classmethod
    def of(cls, sample: Sample, variogram: Variogram, neighbours: int) -> "LocalKriging":
        xy, values, terms = sample
        is_ordinary = terms.shape[1] == 1
        coefficients, covariance = np.array([values.mean()]), np.zeros((1, 1))
        if not is_ordinary:
            coefficients, covariance = _trend(sample, variogram)
        targets = np.column_stack([values - terms @ coefficients, terms])
        near = Neighbourhoods.of(xy, targets, variogram, neighbours, is_ordinary)
        return cls(sample, near, coefficients, covariance)

    def predict(self, xy: XY, terms: Floats, cells: Ints | None = None) -> Prediction:
        sums = self.near.at_points(xy) if cells is None else self.near.at_pixels(xy, cells)
        return self._prediction(sums, terms)

    def leave_out(self, groups: Ints | None = None) -> Prediction:
        """The trend stays as it was fitted to all plots."""
        return self._prediction(self.near.leave_out(groups), self.sample.terms)

    def _prediction(self, sums: Floats, terms: Floats) -> Prediction:
        # `einsum` sums each row alike wherever it stands in the array, which BLAS does not.
        explained, residual, lacking = sums[:, 0], sums[:, 1], terms - sums[:, 2:]
        of_trend = np.einsum("ij,jk,ik->i", lacking, self.trend_covariance, lacking)
        value = np.einsum("ij,j->i", terms, self.coefficients) + residual
        variance = np.maximum(1 - explained + of_trend, 0)
        return Prediction(value, self.near.variogram.total * variance)


def _trend(sample: Sample, variogram: Variogram) -> tuple[Floats, Floats]:
    """Generalised least squares. Many plots are cut into regions that count as independent."""
    from scipy.linalg import cholesky, solve_triangular

    products = []
    for rows in _regions(sample.xy, np.arange(len(sample.xy))):
        xy, values, terms = sample.at(rows)
        lower = cholesky(variogram.among(distances(xy, xy)), lower=True)
        white = solve_triangular(lower, np.column_stack([terms, values]), lower=True)
        products.append(white[:, :-1].T @ white)
    summed = np.sum(products, axis=0)
    covariance = np.linalg.inv(summed[:, :-1])
    return covariance @ summed[:, -1], covariance


def _regions(xy: XY, rows: Ints) -> list[Ints]:
    if len(rows) <= _MOST_FOR_TREND:
        return [rows]
    along = xy[rows, np.ptp(xy[rows], axis=0).argmax()]
    halves = np.array_split(rows[np.argsort(along, kind="stable")], 2)
    return [region for half in halves for region in _regions(xy, half)]
