"""Which table a name belongs to. A tree sees its condition and its plot, and the nearest wins.

A column of the trees that only repeats their plot's or their condition's is not their own.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from ...core.errors import InputError, suggestion
from ...core.log import Log
from ...core.units import ACRE_HA, FOOT_M
from ..request import Inventory
from .expressions import Expression
from .repeated_columns import LINKS, agreement
from .summands import Summand, summands_of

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


class ColumnSource(NamedTuple):
    """Where a name's values are: in a column, or from an expression, times a unit's factor."""

    level: Level
    column: str
    factor: float = 1.0
    expression: Expression | None = None


class ColumnFinder:
    """The columns of an inventory, its derived ones, and each in the other system of units."""

    def __init__(
        self,
        inventory: Inventory,
        derive: Mapping[str, Expression],
        log: Log,
        of_trees: Collection[str] = (),
    ) -> None:
        """The names in `of_trees` stay with the trees, even if they repeat a wider table's."""
        given = (inventory.plots, inventory.conditions, inventory.trees)
        self._tables = {level: t for level, t in zip(Level, given, strict=True) if t is not None}
        self._log = log
        self._homes: dict[str, ColumnSource | None] = dict.fromkeys(
            [*LINKS, "per_ha", "dbh_cm", *of_trees]
        )
        self._places: dict[Level, dict[str, ColumnSource]] = {
            level: {str(name): ColumnSource(level, name) for name in table if name != "geometry"}
            for level, table in self._tables.items()
        }
        self._places[Level.PLOTS].setdefault("sampled", ColumnSource(Level.PLOTS, "sampled"))
        for name, expression in derive.items():
            self._derive(name, expression)

    def has(self, level: Level) -> bool:
        """Whether the inventory has this table."""
        return level in self._places

    @property
    def expands_trees(self) -> bool:
        """Whether `per_ha` changes a tree's value. It does not where it is 1 throughout."""
        return not self._tables[Level.TREES]["per_ha"].isin([0, 1]).all()

    @property
    def repeated_conditions(self) -> dict[str, str]:
        """The trees' columns that were found to repeat their condition's, and its name for each."""
        homes = self._homes.items()
        return {name: p.column for name, p in homes if p and p.level == Level.CONDITIONS}

    def terms(self, place: ColumnSource) -> list[Summand]:
        """The terms that a derived column adds up, through others of its table. Else none."""

        def expand(name: str) -> list[Summand]:
            used = self.place(name, "--derive", place.level)
            return self.terms(used) if used.level == place.level else []

        return summands_of(place.expression.tree, expand) if place.expression else []

    def _derive(self, name: str, expression: Expression) -> None:
        taken = ["trees", "basal_area", "area", *(n for of in self._places.values() for n in of)]
        if name in taken:
            raise InputError(f"--derive {name}: that name is taken. Choose another.")
        levels = [self.place(used, expression.flag).level for used in expression.names]
        if name in self._homes:
            nearest = (self._nearest(used, Level.TREES) for used in expression.names)
            levels = [place.level for place in nearest if place]
        level = max(levels or self._places)
        self._places[level][name] = ColumnSource(level, name, expression=expression)

    def find(self, name: str, within: Level = Level.TREES) -> ColumnSource | None:
        """The nearest column of this name that the rows of `within` can see."""
        place = self._nearest(name, within)
        if place is None or place.level != Level.TREES or place.expression is not None:
            return place
        if place.column not in self._homes:
            self._homes[place.column] = self._home(place.column)
        home = self._homes[place.column]
        return home._replace(factor=place.factor) if home else place

    def _home(self, column: str) -> ColumnSource | None:
        """The wider table's column that a column of the trees repeats."""
        wider = self._nearest(column, Level.CONDITIONS)
        if wider is None or wider.factor != 1 or wider.column not in self._tables[wider.level]:
            return None
        share = agreement(
            self._tables[Level.TREES], column, self._tables[wider.level], wider.column
        )
        if share == 1:
            self._log.note(f"The trees repeat the {column} of the {wider.level}, which is used.")
        elif share >= 0.5:
            self._log.warn(
                f"The trees seem to repeat the {column} of the {wider.level}, but differ from it "
                f"in {1 - share:.0%} of them. The trees' is used, so it divides no area and is "
                "summed over trees. Make the two agree, or rename one."
            )
        return wider if share == 1 else None

    def _nearest(self, name: str, within: Level) -> ColumnSource | None:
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

    def place(
        self, name: str, flag: str, within: Level = Level.TREES, value: str = ""
    ) -> ColumnSource:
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

    def sources(self, names: Iterable[str], within: Level = Level.TREES) -> list[ColumnSource]:
        """The real columns behind some names, through any that are derived."""
        found: list[ColumnSource] = []
        for place in filter(None, (self.find(name, within) for name in names)):
            derived = place.expression
            found += self.sources(derived.names, place.level) if derived else [place]
        return list(dict.fromkeys(found))
