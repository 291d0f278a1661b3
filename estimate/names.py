"""Which table a name belongs to. A tree sees its condition and its plot, and the nearest wins."""

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from ..core.errors import InputError, suggestion
from ..core.units import ACRE_HA, FOOT_M
from .expressions import Expression
from .request import Inventory

# A bare `ha` is not here: it may be an area, or a value per hectare.
_US_UNITS = {
    "m3_ha": ("ft3_ac", ACRE_HA / FOOT_M**3),
    "m2_ha": ("ft2_ac", ACRE_HA / FOOT_M**2),
    "m_ha": ("ft_ac", ACRE_HA / FOOT_M),
    "per_ha": ("per_ac", ACRE_HA),
    "m3": ("ft3", FOOT_M**-3),
    "m2": ("ft2", FOOT_M**-2),
    "cm": ("in", 1 / 2.54),
    "m": ("ft", 1 / FOOT_M),
}
# A unit per area may stand before a qualifier, as in `basal_area_m2_ha_uncorrected`.
_METRIC = re.compile(r"(?<![^_])(m[23]?_ha|per_ha)(?![^_])|(?<=_)(m[23]?|cm)$")
_PER_ACRE = re.compile(r"[_/]ac(re)?$|(?<![^_])(ft[23]?|per)_ac_", re.IGNORECASE)


class Level(IntEnum):
    """The three tables of values, from the widest."""

    PLOTS = 0
    CONDITIONS = 1
    TREES = 2

    def __str__(self) -> str:
        return self.name.lower()


def in_us_units(name: str) -> tuple[str, float]:
    """A metric column's US name and the factor to it. Other names stay as they are.

    >>> in_us_units("height_m")[0], in_us_units("species")
    ('height_ft', ('species', 1.0))
    """
    if not (match := _METRIC.search(name)):
        return name, 1.0
    unit, factor = _US_UNITS[match[0]]
    return name[: match.start()] + unit + name[match.end() :], factor


def is_per_acre(name: str) -> bool:
    """Whether a column of the plots holds a value per acre."""
    return bool(_PER_ACRE.search(name))


class Place(NamedTuple):
    """Where a name's values are: in a column, or from an expression, times a unit's factor."""

    level: Level
    column: str
    factor: float = 1.0
    expression: Expression | None = None


class Names:
    """The columns of an inventory, its derived ones, and each in the other system of units."""

    def __init__(self, inventory: Inventory, derive: Mapping[str, Expression]) -> None:
        tables = zip(Level, (inventory.plots, inventory.conditions, inventory.trees), strict=True)
        self._places: dict[Level, dict[str, Place]] = {
            level: {str(name): Place(level, name) for name in table if name != "geometry"}
            for level, table in tables
            if table is not None
        }
        self._places[Level.PLOTS].setdefault("sampled", Place(Level.PLOTS, "sampled"))
        for name, expression in derive.items():
            self._derive(name, expression)

    def has(self, level: Level) -> bool:
        """Whether the inventory has this table."""
        return level in self._places

    def _derive(self, name: str, expression: Expression) -> None:
        taken = ["trees", "basal_area", "area", *(n for of in self._places.values() for n in of)]
        if name in taken:
            raise InputError(f"--derive {name}: that name is taken. Choose another.")
        levels = [self.place(used, expression.flag).level for used in expression.names]
        level = max(levels or self._places)
        self._places[level][name] = Place(level, name, expression=expression)

    def find(self, name: str, within: Level = Level.TREES) -> Place | None:
        """The nearest column of this name that the rows of `within` can see."""
        seen = [self._places[level] for level in reversed(self._places) if level <= within]
        for places in seen:
            if name in places:
                return places[name]
        for places in seen:
            for known, place in places.items():
                us_name, factor = in_us_units(known.casefold())
                if name.casefold() == known.casefold():
                    return place
                if name.casefold() == us_name:
                    return place._replace(factor=factor)
                if (theirs := in_us_units(name.casefold()))[0] == known.casefold():
                    return place._replace(factor=1 / theirs[1])
        return None

    def place(self, name: str, flag: str, within: Level = Level.TREES, value: str = "") -> Place:
        """As `find`, but it must be there. `value` is what is being estimated, for messages."""
        if place := self.find(name, within):
            return place
        if hidden := self.find(name):
            raise InputError(
                f"{flag} names {name}, a column of the {hidden.level}, but {value} is a value of "
                f"the {within}, which it cannot divide. Estimate {value} in a run of its own."
            )
        known = dict.fromkeys(n for of in reversed(self._places.values()) for n in of)
        tables = ", ".join(map(str, self._places))
        raise InputError(
            f"{flag} names {name!r}, which is not a column of the {tables}. "
            f"{suggestion(name, known)}"
        )

    def sources(self, names: Iterable[str], within: Level = Level.TREES) -> list[Place]:
        """The real columns behind some names, through any that are derived."""
        found: list[Place] = []
        for place in filter(None, (self.find(name, within) for name in names)):
            derived = place.expression
            found += self.sources(derived.names, place.level) if derived else [place]
        return list(dict.fromkeys(found))
