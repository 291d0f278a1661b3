"""The US twin of each metric unit that a column's name can carry."""

import re

from .units import ACRE_HA, FOOT_M

# Each metric unit's US twin, and the metric size of that twin as a numerator and a denominator.
_TWINS = {
    "m3_ha": ("ft3_ac", FOOT_M**3, ACRE_HA),
    "m2_ha": ("ft2_ac", FOOT_M**2, ACRE_HA),
    "m_ha": ("ft_ac", FOOT_M, ACRE_HA),
    "per_ha": ("per_ac", 1, ACRE_HA),
    "ha": ("ac", ACRE_HA, 1),
    "cm": ("in", 2.54, 1),
    "m3": ("ft3", FOOT_M**3, 1),
    "m2": ("ft2", FOOT_M**2, 1),
    "m": ("ft", FOOT_M, 1),
}
_IN_OUR_NAMES = re.compile(rf"(?<![^_])({'|'.join(_TWINS)})(?![^_])")
# In a user's name a bare `ha` may be an area or a value per hectare, so it is left alone. Only a
# unit per area may stand before a qualifier, as in `basal_area_m2_ha_uncorrected`.
_IN_USERS_NAMES = re.compile(r"(?<![^_])(m[23]?_ha|per_ha)(?![^_])|(?<=_)(m[23]?|cm)$")


def us_twin(name: str) -> tuple[str, float] | None:
    """The US name of one of our own columns, and the factor from its US values back to metric.

    >>> us_twin("dbh_cm"), us_twin("basal_area_m2_ha_uncorrected")[0], us_twin("tally")
    (('dbh_in', 2.54), 'basal_area_ft2_ac_uncorrected', None)
    """
    twin = _twin(name, _IN_OUR_NAMES)
    return twin and (twin[0], twin[1] / twin[2])


def in_us_units(name: str) -> tuple[str, float]:
    """The US name of a user's column, and the factor from metric to it. Other names are kept.

    >>> in_us_units("height_m")[0], in_us_units("carbon_ha")
    ('height_ft', ('carbon_ha', 1.0))
    """
    us_name, amount, area = _twin(name, _IN_USERS_NAMES) or (name, 1, 1)
    return us_name, area / amount


def _twin(name: str, units: re.Pattern[str]) -> tuple[str, float, float] | None:
    if not (match := units.search(name)):
        return None
    unit, amount, area = _TWINS[match[0]]
    return name[: match.start()] + unit + name[match.end() :], amount, area
