"""Checks that trees have possible sizes, which catch a wrong unit, a code or a typing error."""

import numpy as np
import pandas as pd

from .....core.log import Log, source_of
from .....core.messages import message
from .....core.units import LENGTH
from .header_recognition import Match
from .spellings import split_unit
from .suspect import quoted

# The thickest living stem is 11.6 m across, and the tallest tree is 116 m high.
_THICKEST_CM, _TALLEST_M = 1200.0, 130.0
# Old redwood holds up to about 400 m² a hectare, which is more than any other forest.
_MOST_BASAL_AREA_M2_HA = 600.0
_GIANT_CM = 100.0
_FAR_BEYOND = 3.5
_STOUTEST, _MOST_SLENDER = 12.0, 400.0  # height over diameter; most trees are from 30 to 120
_NINES = (999.0, 999.9, 999.99, 9999.0)


def check_diameters(
    trees: pd.DataFrame, name: str, match: Match, height: str | None, log: Log, *, vouched: bool
) -> pd.DataFrame:
    """Refuse diameters in another unit, and flag single stems that are out of keeping.

    `name` is the column that `match` was read as. It is `vouched` for if `--col` gave its unit.
    """
    dbh_cm = trees["dbh_cm"].to_numpy(float, na_value=np.nan)
    sized = dbh_cm if (has_size := dbh_cm > 0).all() else dbh_cm[has_size]
    if not len(sized):
        return trees
    height_m = _heights_m(trees, height)
    median = float(np.median(sized[:: len(sized) // 10_000 + 1]))
    if not vouched and (finding := _other_unit(sized, median, height_m, dbh_cm, match)):
        _refuse_unit(trees, name, match, *finding, log)
        return trees
    if not vouched and match.unit is None and median > _GIANT_CM and len(sized) >= 5:
        log.warn(
            "dbh_may_be_millimetres",
            "{source}: half of the trees are over {median_cm:,.0f} cm thick. If {header} is in "
            "millimetres, pass --col {flag}.",
            source=source_of(trees),
            median_cm=median,
            header=match.header,
            flag=quoted(f"{name}={match.header}:mm"),
        )
    apart = dbh_cm >= _least_outlier_cm(sized)
    as_typed = np.round(dbh_cm[apart] * (np.pi if name == "girth_cm" else 1) / match.factor, 2)
    impossible = dbh_cm > _THICKEST_CM
    impossible[apart] |= np.isin(as_typed, _NINES)
    text = message("dbh_outlier", "a dbh_cm far beyond that of every other tree")
    log.doubt_rows("dbh_outlier", trees, apart & ~impossible, "dbh_cm", text)
    if height is not None:
        slender = (100 * height_m > _MOST_SLENDER * dbh_cm) & (dbh_cm > 0) & (height_m > 10)
        text = message(
            "height_outlier", "a {height} that no tree of its dbh reaches", height=height
        )
        log.doubt_rows("height_outlier", trees, slender | (height_m > _TALLEST_M), height, text)
    advice = message(
        "mend_or_name_code", "Mend them, or name a code for a missing value with --missing"
    )
    return log.drop_bad_rows(
        trees,
        impossible,
        message("impossible_dbh", "a dbh that no tree has"),
        column="dbh_cm",
        advice=advice,
        check="impossible_dbh",
    )


def _heights_m(trees: pd.DataFrame, header: str | None) -> np.ndarray:
    """Heights without a unit are judged only if they look like metres, and not like feet."""
    if header is None or trees[header].dtype.kind not in "fi" or trees[header].isna().all():
        return np.broadcast_to(np.nan, len(trees))
    heights = trees[header].to_numpy(float, na_value=np.nan)
    unit = split_unit(header)[1]
    if unit is not None and unit in LENGTH.factors:
        return heights * LENGTH.factors[unit]
    in_metres = unit is None and (trees[header] / trees["dbh_cm"].clip(lower=1)).median() < 1.3
    return heights * (1.0 if in_metres and np.nanmedian(heights) < 40 else np.nan)


def _other_unit(
    sized: np.ndarray, median: float, height_m: np.ndarray, dbh_cm: np.ndarray, match: Match
) -> tuple[str, str] | None:
    if median > _THICKEST_CM / 2:
        return f"half of the trees would be over {median:,.0f} cm thick", "mm"
    if median > _GIANT_CM / 2:
        both = (height_m > 0) & (dbh_cm > 0)
        slenderness = 100 * height_m[both] / dbh_cm[both]
        if len(slenderness) >= 3 and (usual := np.median(slenderness)) < _STOUTEST:
            return f"the trees would be only {usual:.0f} times as tall as thick", "mm"
    if match.unit is None and median < 1 and sized.max() < 2.5:
        return f"no tree would be over {sized.max():.2g} cm thick", "m"
    return None


def _least_outlier_cm(sized: np.ndarray) -> float:
    """The smallest of a few giant stems that a wide gap parts from all the others."""
    few = len(sized) // 10 + 1
    if len(sized) < 4 or sized.max() < 1.5 * _GIANT_CM:
        return np.inf
    largest = np.sort(np.partition(sized, -few - 1)[-few - 1 :])
    gaps = (largest[1:] > _FAR_BEYOND * largest[:-1]) & (largest[1:] >= 1.5 * _GIANT_CM)
    return float(largest[1:][gaps].min(initial=np.inf))


def check_basal_area(
    trees: pd.DataFrame, name: str, match: Match, basal_area_m2_ha: float, log: Log
) -> None:
    """Refuse a mean basal area that no forest has."""
    if basal_area_m2_ha > _MOST_BASAL_AREA_M2_HA:
        finding = (
            f"the plots would hold {basal_area_m2_ha:,.0f} m² of basal area a hectare, and no "
            "forest holds much over 400. Either the plots' size or that unit is wrong"
        )
        _refuse_unit(trees, name, match, finding, "mm", log)


def _refuse_unit(
    trees: pd.DataFrame, name: str, match: Match, finding: str, unit: str, log: Log
) -> None:
    flag = f"{name}={match.header}"
    spelled = "millimetres" if unit == "mm" else "metres"
    log.refuse(
        "wrong_unit",
        f"{source_of(trees)}: as {match.header} is read, {finding}.\nIf it is in {spelled}, pass "
        f"--col {quoted(f'{flag}:{unit}')}. If the figures are right, state their unit, as in "
        f"--col {quoted(f'{flag}:cm')}.",
        source_of(trees),
        name,
    )
