"""What is known of each tree's equation's error, in the form that `estimate` adds to a total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.rows import numbers
from ..estimate import EquationErrors
from .published import AGB, CHAVE

# Equation 4 of Chave et al. (2014) is ln B = a + b ln(ρ D² H). These are the covariance of a and b,
# from a refit to the paper's trees, and the paper's residual standard deviation.
_CHAVE_COVARIANCE = np.array([[4.4585e-4, -5.3666e-5], [-5.3666e-5, 6.9579e-6]])
_CHAVE_SIGMA = 0.357


def equation_errors(
    trees: pd.DataFrame, equations: pd.DataFrame, values: Sequence[str]
) -> EquationErrors:
    """The errors of the `values` that `allometry` gave, from its table of equations.

    The sources are the equations' `model_cv`, which all are taken to share, and the two
    coefficients of Chave's equation 4.
    """
    found: dict[str, Floats] = {}
    for value, own in equations.groupby("value", sort=False):
        if value in trees and f"{value}_equation" in trees:
            found[str(value)] = _of_value(trees, str(value), own)
    if AGB in found:
        found.setdefault("bgb_t", found[AGB])
        above, below = (np.nan_to_num(numbers(trees, name)) for name in (AGB, "bgb_t"))
        share = np.divide(above, above + below, out=np.ones(len(trees)), where=above + below > 0)
        found.setdefault("carbon_t", share * found[AGB] + (1 - share) * found["bgb_t"])
        found.setdefault("co2e_t", found["carbon_t"])
    found = {name: rows for name, rows in found.items() if name in values and name in trees}
    sources = ({name: rows[at] for name, rows in found.items()} for at in range(3))
    return EquationErrors(
        shared=[shifts for shifts in sources if any(by.any() for by in shifts.values())],
        own={name: rows[3] ** 2 for name, rows in found.items()},
        unknown={name: rows[4] > 0 for name, rows in found.items()},
    )


def _of_value(trees: pd.DataFrame, value: str, equations: pd.DataFrame) -> Floats:
    """Five rows: three shared shifts, a tree's own relative error, and 1 where none is known."""
    names = trees[f"{value}_equation"]
    model_cv = names.map(equations.set_index("name")["model_cv"]).to_numpy(float, na_value=np.nan)
    is_chave = names.isin([CHAVE]).to_numpy() & (numbers(trees, value) > 0)
    log_size = np.log(np.where(is_chave, numbers(trees, value), 1) * 1000 / 0.0673) / 0.976
    coefficients = np.linalg.cholesky(_CHAVE_COVARIANCE).T @ [np.ones(len(trees)), log_size]
    return np.vstack(
        [
            np.nan_to_num(model_cv),
            coefficients * is_chave,
            np.sqrt(np.expm1(_CHAVE_SIGMA**2)) * is_chave,
            names.notna().to_numpy() & np.isnan(model_cv) & ~is_chave,
        ]
    )
