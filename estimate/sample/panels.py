"""Panels: which are in the sample, and their weights in a moving average."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, choose, listing
from ...core.ids import loose_id

# Each takes the panels' ages (0 for the newest) and the number after a colon.
_SCHEMES: dict[str, Callable[[Floats, float], Floats]] = {
    "equal": lambda age, _: np.ones(len(age)),
    "linear": lambda age, _: age.max() + 1 - age,
    "exponential": lambda age, decay: decay**age,
}
_DECAY = 0.5


def panel_names(column: pd.Series) -> pd.Series:
    """Panels, or years that stand for them, as text."""
    codes, found = pd.factorize(column)
    names = [f"{value:g}" if isinstance(value, float) else str(value) for value in found]
    return pd.Series(np.array([*names, None], object)[codes], column.index, dtype="str")


def in_panels(plots: pd.DataFrame, wanted: Sequence[str]) -> Bools:
    """The plots that `--panel` keeps."""
    if not wanted:
        return np.ones(len(plots), bool)
    if "panel" not in plots:
        raise InputError("--panel needs a column `panel` in the plots. See --col panel=NAME.")
    names = panel_names(plots["panel"])
    known = {loose_id(name): name for name in names.dropna().unique()}
    if unknown := [name for name in wanted if loose_id(name) not in known]:
        raise InputError(
            f"--panel {listing(unknown)}: no plot is in such a panel. "
            f"The panels are {listing(sorted(known.values()), most=20)}."
        )
    return names.isin([known[loose_id(name)] for name in wanted]).to_numpy()


def panel_weights(scheme: str, age: Floats) -> Floats:
    """Weights that sum to 1, for panels from the oldest to the newest.

    >>> panel_weights("linear", np.array([3, 2, 1, 0])).tolist()
    [0.1, 0.2, 0.3, 0.4]
    """
    name, _, decay = scheme.partition(":")
    if name.strip()[:1].isalpha():
        weigh = choose(name, _SCHEMES, "--moving-average")
        (rate,) = _numbers(decay, scheme)[:1] if decay else (_DECAY,)
        if not 0 < rate <= 1 or (decay and weigh is not _SCHEMES["exponential"]):
            raise InputError(
                f"--moving-average {scheme}: only exponential takes a rate, which is above 0 and "
                "at most 1, as in exponential:0.7."
            )
        weights = weigh(age, rate)
    else:
        weights = _numbers(scheme, scheme)
        if len(weights) != len(age) or not (weights >= 0).all() or abs(weights.sum() - 1) > 0.011:
            raise InputError(
                f"--moving-average {scheme} must give {len(age)} weights, one for each measured "
                "panel from the oldest to the newest, that are not negative and sum to 1."
            )
    return weights / weights.sum()


def _numbers(text: str, scheme: str) -> Floats:
    try:
        return np.array([float(item) for item in text.split(",")])
    except ValueError:
        raise InputError(
            f"--moving-average {scheme} must be {', '.join(_SCHEMES)}, exponential:RATE, or "
            "weights such as 0.2,0.3,0.5."
        ) from None
