"""Height curves, which fill in the heights that the crew did not measure."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, counted, listing
from ..core.ids import natural_key
from ..core.log import Log, source_of
from ..core.rows import grouped, numbers

CurveName: TypeAlias = Literal["naslund", "log"]

ALL_TREES = "all"
LEAST_HEIGHTS = 15
_BREAST_M = 1.3


class Curve(NamedTuple):
    """A form of height curve: its fit, which gives `a` and `b`, and its heights from those."""

    fit: Callable[[Floats, Floats], tuple[float, float]]
    height_m: Callable[[Floats, float, float], Floats]


def _naslund(dbh_cm: Floats, a: float, b: float) -> Floats:
    return _BREAST_M + (dbh_cm / (a + b * dbh_cm)) ** 2


def _fit_naslund(dbh_cm: Floats, height_m: Floats) -> tuple[float, float]:
    """Least squares in the heights, starting from the straight line that the curve can be made."""
    from scipy.optimize import leastsq

    def slopes(ab: Floats) -> Floats:
        by_a = -2 * dbh_cm**2 / (ab[0] + ab[1] * dbh_cm) ** 3
        return np.column_stack([by_a, by_a * dbh_cm])

    start = np.polyfit(dbh_cm, dbh_cm / np.sqrt(height_m - _BREAST_M), 1)[::-1]
    a, b = leastsq(
        lambda ab: _naslund(dbh_cm, *ab) - height_m, start, Dfun=slopes, full_output=True
    )[0]
    return float(a), float(b)


def _log_log(dbh_cm: Floats, a: float, b: float) -> Floats:
    return np.exp(a + b * np.log(dbh_cm))


def _fit_log_log(dbh_cm: Floats, height_m: Floats) -> tuple[float, float]:
    """A line in the logarithms. Its `a` includes Baskerville's correction, half the variance."""
    b, a = np.polyfit(np.log(dbh_cm), np.log(height_m), 1)
    residuals = np.log(height_m) - a - b * np.log(dbh_cm)
    return float(a + residuals @ residuals / (len(dbh_cm) - 2) / 2), float(b)


CURVES = {"naslund": Curve(_fit_naslund, _naslund), "log": Curve(_fit_log_log, _log_log)}


def fill_heights(
    trees: pd.DataFrame, wanted: Bools, form: str, by: str | None, log: Log
) -> tuple[Floats, pd.DataFrame]:
    """Every tree's height, with those that are `wanted` from a curve, and the table of curves."""
    dbh_cm, height_m = numbers(trees, "dbh_cm"), numbers(trees, "height_m").copy()
    usable = (dbh_cm > 0) & (height_m > _BREAST_M) & (numbers(trees, "broken_top", 0) == 0)
    codes, names = pd.factorize(trees[by].astype("str")) if by else (np.full(len(trees), -1), [])
    own = {}
    for code, rows in grouped(codes):
        fitted = code >= 0 and _fitted(form, dbh_cm, height_m, rows[usable[rows]], rows)
        if fitted:
            own[str(names[code])] = (fitted, rows[wanted[rows]])
    rest = wanted & ~np.isin(codes, [at for at, name in enumerate(names) if name in own])
    curves = {name: own[name] for name in sorted(own, key=natural_key)}
    if rest.any():
        everything = _fitted(form, dbh_cm, height_m, np.flatnonzero(usable), np.flatnonzero(rest))
        if everything is None:
            raise InputError(
                f"{source_of(trees)}: {counted(int(rest.sum()), 'tree')} need a height, but no "
                f"curve can be fitted to the {counted(int(usable.sum()), 'measured height')}. It "
                f"takes {LEAST_HEIGHTS} that rise with dbh. Name their column with --col "
                "height_m=NAME, or use an equation that needs no height."
            )
        curves[ALL_TREES] = (everything, np.flatnonzero(rest))
        if pooled := [str(names[at]) for at in np.unique(codes[rest]) if at >= 0]:
            log.note(
                "pooled_heights",
                "These groups have too few heights, or a curve that does not rise, and take the "
                "curve of all trees: {groups}.",
                groups=listing(pooled),
            )
    beyond = 0
    for curve, rows in curves.values():
        height_m[rows] = CURVES[form].height_m(dbh_cm[rows], curve["a"], curve["b"])
        beyond += int((dbh_cm[rows] > 1.25 * curve["max_dbh_cm"]).sum())
    log.note(
        "heights_filled",
        "Filled in {filled} from {curves} ({form}), fitted to {measured}.",
        filled=counted(int(wanted.sum()), "height"),
        curves=counted(len(curves), "curve"),
        form=form,
        measured=counted(int(usable.sum()), "measured height"),
    )
    if beyond:
        log.warn(
            "heights_extrapolated",
            "The height curves are carried more than a quarter beyond the thickest measured tree "
            "for {trees}.",
            trees=counted(beyond, "tree"),
        )
    table = [
        {"group": name, "curve": form, **curve, "filled_count": len(rows)}
        for name, (curve, rows) in curves.items()
    ]
    return height_m, pd.DataFrame(table)


def _fitted(
    form: str, dbh_cm: Floats, height_m: Floats, measured: np.ndarray, served: np.ndarray
) -> dict[str, float] | None:
    """A curve through the `measured` rows, if they are enough and it rises over those it serves."""
    sizes, heights = dbh_cm[measured], height_m[measured]
    if len(measured) < LEAST_HEIGHTS or np.ptp(sizes) == 0:
        return None
    a, b = CURVES[form].fit(sizes, heights)
    reach = np.concatenate([sizes, dbh_cm[served][dbh_cm[served] > 0]])
    along = CURVES[form].height_m(np.geomspace(reach.min(), reach.max(), 50), a, b)
    if not (np.diff(along) > 0).all():
        return None
    misses = CURVES[form].height_m(sizes, a, b) - heights
    return {
        "a": a,
        "b": b,
        "rmse_m": float(np.sqrt(np.mean(misses**2))),
        "height_count": len(measured),
        "min_dbh_cm": float(sizes.min()),
        "max_dbh_cm": float(sizes.max()),
    }
