"""The unit-level model of Battese, Harter and Fuller (1988), for units with few plots or none.

    y = xᵀβ + a unit's effect (variance U) + a plot's noise (variance E)

It is fitted by REML, and its mean squared errors are those of Prasad and Rao (1990).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints

_LOG_RATIOS = np.arange(-16.0, 16.5, 0.5)
"""Where the search for log(U / E) starts. At the lowest of them, U is taken as zero."""
_EXACT_FIT = 1e-20


class SmallAreaFit(NamedTuple):
    """Each unit's predicted mean and its mean squared error, and the fitted model."""

    mean: Floats
    mse: Floats
    unit_variance: float
    plot_variance: float
    coefficients: Floats
    """The intercept, and then a slope for each covariate."""


def nested_error(y: Floats, unit: Ints, covariates: Floats, means: Floats) -> SmallAreaFit:
    """Fit the model. `covariates` are (plot, covariate), and their true `means` (unit, covariate).

    The covariates must not be collinear, and some unit must have two plots.
    """
    origin, size = covariates.mean(axis=0), covariates.std(axis=0)
    z = np.column_stack([np.ones(len(y)), (covariates - origin) / size, y - y.mean()])
    true_x = np.column_stack([np.ones(len(means)), (means - origin) / size])
    n = np.bincount(unit, minlength=len(means)).astype(float)
    seen = np.column_stack([np.bincount(unit, of, len(n)) for of in z.T]) / n.clip(1)[:, None]
    within, df = (z - seen[unit]).T @ (z - seen[unit]), len(y) - true_x.shape[1]

    def solve(ratio: float) -> tuple[Floats, Floats, float]:
        """Generalised least squares at one U / E: XᵀV⁻¹X times E, β, and the sum of squares."""
        products = within + (seen.T * n / (1 + n * ratio)) @ seen
        beta = np.linalg.solve(products[:-1, :-1], products[:-1, -1])
        return products[:-1, :-1], beta, max(products[-1, -1] - beta @ products[:-1, -1], 0.0)

    def deviance(log_ratio: float) -> float:
        products, _, squares = solve(ratio := np.exp(log_ratio))
        spread = np.log1p(n * ratio).sum() + np.linalg.slogdet(products)[1]
        return df * np.log(max(squares, np.finfo(float).tiny)) + spread

    is_exact = solve(0.0)[2] <= _EXACT_FIT * (y @ y)
    ratio = 0.0 if is_exact else _best_ratio(deviance)
    products, beta, squares = solve(ratio)
    noise = 0.0 if is_exact else squares / df
    gamma = n * ratio / (1 + n * ratio)
    gap = true_x - gamma[:, None] * seen[:, :-1]
    g1 = (1 - gamma) * ratio
    g2 = np.einsum("ua,ab,ub->u", gap, np.linalg.inv(products), gap)
    slopes = beta[1:] / size
    return SmallAreaFit(
        y.mean() + gap @ beta + gamma * seen[:, -1],
        noise * (g1 + g2 + 2 * _g3(n, ratio)),
        noise * ratio,
        noise,
        np.append(y.mean() + beta[0] - slopes @ origin, slopes),
    )


def _best_ratio(deviance: Callable[[float], float]) -> float:
    from scipy.optimize import minimize_scalar

    best = _LOG_RATIOS[np.argmin([deviance(start) for start in _LOG_RATIOS])]
    if best == _LOG_RATIOS[0]:
        return 0.0
    found = minimize_scalar(deviance, bounds=(best - 0.5, best + 0.5), options={"xatol": 1e-9})
    return float(np.exp(found.x))  # pyright: ignore


def _g3(n: Floats, ratio: float) -> Floats:
    """What estimating U and E adds to each unit's error, in units of E."""
    a, has_plots = 1 + n * ratio, n > 0
    cross = (n / a**2).sum()
    information = [[(n**2 / a**2).sum(), cross], [cross, (n - 1 + 1 / a**2)[has_plots].sum()]]
    contrast = np.array([1.0, -ratio])
    return n / a**3 * (contrast @ np.linalg.solve(np.array(information) / 2, contrast))
