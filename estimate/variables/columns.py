"""Find the table and the column that a name in an option stands for.

A name is looked for in the trees, then the conditions, then the plots. A column of the trees that
only repeats their plot's or condition's is taken from that table.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ...core.errors import InputError, suggestion
from ...core.log import Log
from ...core.us_units import in_us_units
from ..request import Inventory, Level
from .expressions import Expression
from .repeated_columns import LINKS, agreement
from .summands import Summand, summands_of


class ColumnSource(NamedTuple):
    """Where a name's values come from: a column or an expression, times a unit's factor."""

    level: Level
    column: str
    factor: float = 1.0
    expression: Expression | None = None


class ColumnFinder:
    """Looks names up among an inventory's columns and derived ones, in metric or US units."""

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
        self._sources: dict[Level, dict[str, ColumnSource]] = {
            level: {
                str(name): ColumnSource(level, name) for name in table.columns if name != "geometry"
            }
            for level, table in self._tables.items()
        }
        self._sources[Level.PLOTS].setdefault("sampled", ColumnSource(Level.PLOTS, "sampled"))
        for name, expression in derive.items():
            self._derive(name, expression)

    def has(self, level: Level) -> bool:
        """Whether the inventory has this table."""
        return level in self._sources

    @property
    def expands_trees(self) -> bool:
        """Whether `per_ha` changes a tree's value. It does not where it is 1 throughout."""
        return not self._tables[Level.TREES]["per_ha"].isin([0, 1]).all()

    @property
    def repeated_conditions(self) -> dict[str, str]:
        """The trees' columns that were found to repeat their condition's, and its name for each."""
        homes = self._homes.items()
        return {name: p.column for name, p in homes if p and p.level == Level.CONDITIONS}

    def terms(self, source: ColumnSource) -> list[Summand]:
        """The terms that a derived column adds up, through others of its table. Else none."""

        def expand(name: str) -> list[Summand]:
            used = self.require(name, "--derive", source.level)
            return self.terms(used) if used.level == source.level else []

        return summands_of(source.expression.tree, expand) if source.expression else []

    def _derive(self, name: str, expression: Expression) -> None:
        taken = ["trees", "basal_area", "area", *(n for of in self._sources.values() for n in of)]
        if name in taken:
            raise InputError(f"--derive {name}: that name is taken. Choose another.")
        levels = [self.require(used, expression.flag).level for used in expression.names]
        if name in self._homes:
            nearest = (self._nearest(used, Level.TREES) for used in expression.names)
            levels = [source.level for source in nearest if source]
        level = max(levels or self._sources)
        self._sources[level][name] = ColumnSource(level, name, expression=expression)

    def find(self, name: str, within: Level = Level.TREES) -> ColumnSource | None:
        """Find the column of this name in the table `within`, or else in the next wider one."""
        source = self._nearest(name, within)
        if source is None or source.level != Level.TREES or source.expression is not None:
            return source
        if source.column not in self._homes:
            self._homes[source.column] = self._home(source.column)
        home = self._homes[source.column]
        return home._replace(factor=source.factor) if home else source

    def _home(self, column: str) -> ColumnSource | None:
        """The wider table's column that a column of the trees repeats."""
        wider = self._nearest(column, Level.CONDITIONS)
        if wider is None or wider.factor != 1 or wider.column not in self._tables[wider.level]:
            return None
        share = agreement(
            self._tables[Level.TREES], column, self._tables[wider.level], wider.column
        )
        if share == 1:
            self._log.note(
                "trees_repeat_column",
                "The trees repeat the {column} of the {table}, which is used.",
                column=column,
                table=str(wider.level),
            )
        elif share >= 0.5:
            self._log.warn(
                "trees_nearly_repeat_column",
                "The trees seem to repeat the {column} of the {table}, but differ from it in "
                "{share:.0%} of them. The trees' is used, so it divides no area and is summed "
                "over trees. Make the two agree, or rename one.",
                column=column,
                table=str(wider.level),
                share=1 - share,
            )
        return wider if share == 1 else None

    def _nearest(self, name: str, within: Level) -> ColumnSource | None:
        seen = [self._sources[level] for level in reversed(self._sources) if level <= within]
        for of_table in seen:
            if name in of_table:
                return of_table[name]
        for of_table in seen:
            for known, source in of_table.items():
                us_name, factor = in_us_units(known.casefold())
                if name.casefold() == known.casefold():
                    return source
                if name.casefold() == us_name:
                    return source._replace(factor=factor)
                if (theirs := in_us_units(name.casefold()))[0] == known.casefold():
                    return source._replace(factor=1 / theirs[1])
        return None

    def require(
        self, name: str, flag: str, within: Level = Level.TREES, value: str = ""
    ) -> ColumnSource:
        """Do as `find`, but refuse an unknown name. `value` names the variable in the error."""
        if source := self.find(name, within):
            return source
        if hidden := self.find(name):
            raise InputError(
                f"{flag} names {name}, a column of the {hidden.level}, but {value} is a value of "
                f"the {within}, which it cannot divide. Estimate {value} in a run of its own."
            )
        known = dict.fromkeys(n for of in reversed(self._sources.values()) for n in of)
        tables = ", ".join(map(str, self._sources))
        raise InputError(
            f"{flag} names {name!r}, which is not a column of the {tables}. "
            f"{suggestion(name, known)}"
        )

    def sources(self, names: Iterable[str], within: Level = Level.TREES) -> list[ColumnSource]:
        """The real columns behind some names, through any that are derived."""
        found: list[ColumnSource] = []
        for source in filter(None, (self.find(name, within) for name in names)):
            derived = source.expression
            found += self.sources(derived.names, source.level) if derived else [source]
        return list(dict.fromkeys(found))
