"""Our columns in acres, feet and inches. A column's name carries its unit, so both change."""

import re
from collections.abc import Iterable

import pandas as pd

from ....core.rounding import as_typed
from ....core.units import ACRE_HA, FOOT_M

# Each metric unit's US twin, and how many of the metric unit that holds.
_TWINS = {
    "m3_ha": ("ft3_ac", FOOT_M**3 / ACRE_HA),
    "m2_ha": ("ft2_ac", FOOT_M**2 / ACRE_HA),
    "m_ha": ("ft_ac", FOOT_M / ACRE_HA),
    "per_ha": ("per_ac", 1 / ACRE_HA),
    "ha": ("ac", ACRE_HA),
    "cm": ("in", 2.54),
    "m3": ("ft3", FOOT_M**3),
    "m2": ("ft2", FOOT_M**2),
    "m": ("ft", FOOT_M),
}
_UNIT = re.compile(rf"(?<![^_])({'|'.join(_TWINS)})(?![^_])")


def us_twin(name: str) -> tuple[str, float] | None:
    """A metric column's US name, and the factor from its US values back to metric.

    >>> us_twin("dbh_cm"), us_twin("basal_area_m2_ha_uncorrected")[0], us_twin("tally")
    (('dbh_in', 2.54), 'basal_area_ft2_ac_uncorrected', None)
    """
    if not (match := _UNIT.search(name)):
        return None
    unit, factor = _TWINS[match[1]]
    return name[: match.start()] + unit + name[match.end() :], factor


def _divided(column: pd.Series, factor: float) -> pd.Series:
    """A tree that was typed as 7 in comes back as 7, and not as 6.999999."""
    column = column / factor
    values = as_typed(column.to_numpy(float, na_value=float("nan")))
    return pd.Series(values, column.index).astype(column.dtype)


def to_us_units(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Convert and rename those of the named columns that are numbers with a unit."""
    twins = {
        name: twin
        for name in names
        if name in table and (twin := us_twin(name)) and pd.api.types.is_numeric_dtype(table[name])
    }
    table = table.assign(**{n: _divided(table[n], factor) for n, (_, factor) in twins.items()})
    taken = {new: f"{new}_input" for new, _ in twins.values() if new in table}
    return table.rename(columns=taken | {name: new for name, (new, _) in twins.items()})
