"""The variogram: how the difference between two plots grows with their distance."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import XY, Floats, Ints
from ..core.errors import InputError
from ..core.seeds import Stream
from ..core.units import LENGTH

BINS = 15
MOST_PLOTS = 6000
"""The pairs of more plots than this come from a fixed random subsample."""
_ROWS = 128
_STARTS = 60
_LEAST_NUGGET = 1e-6


def _spherical(u: Floats) -> Floats:
    u = np.minimum(u, 1, out=u)
    correlation = u * u
    correlation -= 3
    correlation *= u
    correlation *= 0.5
    correlation += 1
    return correlation


def _exponential(u: Floats) -> Floats:
    return np.exp(np.negative(u, out=u), out=u)


MODELS: dict[str, Callable[[Floats], Floats]] = {"sph": _spherical, "exp": _exponential}
"""The correlation at a distance in ranges. Each overwrites its argument."""


@dataclass(frozen=True)
class Variogram:
    """A model with its nugget, its partial sill and its range.

    >>> Variogram.parse("sph 1 4 2km").gamma(np.array([1000.0, 5000.0])).tolist()
    [3.75, 5.0]
    """

    model: str
    nugget: float
    sill: float
    range_m: float

    @classmethod
    def parse(cls, text: str) -> "Variogram":
        """Read `MODEL NUGGET SILL RANGE`."""
        form = f'--variogram {text!r} must be auto, or such as "sph 0.05 0.59 900m"'
        match = re.fullmatch(r"(sph|exp)\s+(\S+)\s+(\S+)\s+(.+)", text.strip(), re.IGNORECASE)
        if not match:
            raise InputError(f"{form}: the model (sph or exp), nugget, partial sill and range.")
        try:
            nugget, sill = float(match[2]), float(match[3])
        except ValueError:
            nugget = sill = np.nan
        if not (nugget >= 0 and sill >= 0 and 0 < nugget + sill < np.inf):
            raise InputError(f"{form}. The nugget and the sill are 0 or more, and not both 0.")
        return cls(match[1].lower(), nugget, sill, LENGTH.parse(match[4], "--variogram's range"))

    @property
    def total(self) -> float:
        """The variance of one plot."""
        return self.nugget + self.sill

    def gamma(self, distance_m: Floats) -> Floats:
        """Half the expected squared difference of two plots."""
        return self.total * (1 - self.correlation(distance_m))

    def correlation(self, distance_m: Floats) -> Floats:
        """The correlation of two plots. The nugget is never shared, even at a distance of 0."""
        correlation = MODELS[self.model](distance_m * (1 / self.range_m))
        correlation *= self.sill / self.total
        return correlation

    def among(self, distance_m: Floats) -> Floats:
        """The matrix of correlations, from a square matrix of distances or a stack of them."""
        matrix, own = self.correlation(distance_m), np.arange(distance_m.shape[-1])
        # Without any nugget, two plots in one place would make the matrix singular.
        matrix[..., own, own] = max(1, self.sill / self.total + _LEAST_NUGGET)
        return matrix


class Bins(NamedTuple):
    """The empirical variogram. Bins without a pair are left out."""

    distance_m: Floats
    gamma: Floats
    pairs: Ints


def empirical_variogram(xy: XY, values: Floats) -> Bins:
    """Half the mean squared difference, in equal bins up to a third of the box's diagonal."""
    from scipy.spatial.distance import cdist

    width = np.hypot(*np.ptp(xy, axis=0)) / 3 / BINS
    if len(xy) > MOST_PLOTS:
        some = Stream("variogram", "plots").bits(np.arange(len(xy))).argsort()[:MOST_PLOTS]
        xy, values = xy[some], values[some]
    order = np.argsort(xy[:, 0], kind="stable")
    xy, values, sums = xy[order], values[order], np.zeros((3, BINS))
    for start in range(0, len(xy), _ROWS):
        rows = slice(start, start + _ROWS)
        later = slice(start, np.searchsorted(xy[:, 0], xy[rows][-1, 0] + BINS * width, "right"))
        distance = cdist(xy[rows], xy[later])
        distance[np.tril_indices(len(distance))] = np.inf
        near = distance <= BINS * width
        distance, difference = distance[near], (values[rows, None] - values[later])[near]
        bins = np.clip(np.ceil(distance / width).astype(np.intp) - 1, 0, BINS - 1)
        sums += [np.bincount(bins, weights, BINS) for weights in (None, distance, difference**2)]
    pairs, distance, squares = sums[:, sums[0] > 0]
    return Bins(distance / pairs, squares / pairs / 2, pairs.astype(np.int64))


def fit_variogram(bins: Bins, models: tuple[str, ...] = tuple(MODELS)) -> Variogram:
    """The model that fits best by least squares, with weights of pairs / distance²."""
    if np.count_nonzero(bins.distance_m) < 3 or not bins.gamma.any():
        raise InputError(
            "Too few plots lie near each other, with different values, to fit a variogram. Add "
            'plots, or give one, such as --variogram "sph 0.05 0.59 900m".'
        )
    return min((_fit(bins, model) for model in models), key=lambda fit: fit[0])[1]


def _fit(bins: Bins, model: str) -> tuple[float, Variogram]:
    """For a given range the model is linear, so only the range needs a search."""
    from scipy.optimize import minimize_scalar, nnls

    # A first bin that holds little but plots in one place would otherwise take all the weight.
    distance = np.maximum(bins.distance_m, bins.distance_m[-1] / BINS / 10)
    root_weight = np.sqrt(bins.pairs) * distance[0] / distance

    def at(log_range: float) -> tuple[float, Variogram]:
        rise = 1 - MODELS[model](bins.distance_m / np.exp(log_range))
        terms = np.column_stack([root_weight, root_weight * rise])
        (nugget, sill), missed = nnls(terms, root_weight * bins.gamma / bins.gamma.max())
        nugget, sill = float(nugget * bins.gamma.max()), float(sill * bins.gamma.max())
        return missed, Variogram(model, nugget, sill, float(np.exp(log_range)))

    # One bin cannot tell a short range from a nugget. The nugget is the safer reading.
    shortest = distance[1] * {"sph": 1, "exp": 1 / 3}[model]
    starts = np.linspace(np.log(shortest), np.log(10 * distance[-1]), _STARTS)
    best = int(np.argmin([at(start)[0] for start in starts]))
    around = starts[max(best - 1, 0)], starts[min(best + 1, _STARTS - 1)]
    found = minimize_scalar(lambda x: at(x)[0], bounds=around, options={"xatol": 1e-8})
    return at(found.x)
