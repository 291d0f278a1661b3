"""The size of a stem, from its diameter."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def basal_area_m2(dbh_cm: ArrayLike) -> Floats:
    """The area of each stem's cross-section at breast height.

    >>> basal_area_m2([20, 100]).round(4).tolist()
    [0.0314, 0.7854]
    """
    return np.pi * (np.asarray(dbh_cm, float) / 200) ** 2
