"""Numbers as they were typed, after a change of unit has blurred their last digit."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

_DIGITS = 12
_BLUR = 2e-15
"""What a few multiplications can add to a number, as a share of it."""
_LARGEST = 1e9
"""A larger number may be an id, whose every digit counts."""


def as_typed(values: ArrayLike) -> Floats:
    """Round the numbers that are within rounding error of a short decimal, and no others.

    >>> as_typed([7 * 2.54 * (1 / 2.54), 0.29 * 100, 1 / 3]).tolist()
    [7.0, 29.0, 0.3333333333333333]
    """
    values = np.asarray(values, float)
    size = np.abs(values)
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_DIGITS - np.ceil(np.log10(size)))
        short = np.rint(values * scale) / scale
        return np.where((np.abs(short - values) <= _BLUR * size) & (size < _LARGEST), short, values)
