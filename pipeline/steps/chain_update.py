"""How a step's tables join the chain, and which tables and columns are then the step's own."""

import json
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd
from pyproj import CRS

from ..catalogue import builds_on
from ..io.store.chain import LENGTHENED, WIDENED, Chain, Table, to_json
from ..io.store.spreadsheets import distinct_names
from ..io.store.us_units import to_us_units, us_twin
from ..io.store.vector_formats import in_crs


@dataclass(frozen=True)
class ChainUpdate:
    """One step's addition to a chain. `given_plots` are the plots as they were read."""

    step: str
    chain: Chain
    given_plots: pd.DataFrame | None
    users_columns: Set[str]
    us_units: bool

    def chain_with(
        self,
        main: str,
        tables: Mapping[str, Table],
        adds: Mapping[str, Iterable[str]],
        settings: Mapping[str, Any],
        to_crs: CRS | None,
    ) -> Chain:
        """The new chain."""
        joined, made, columns = dict(self.chain.tables), [], {}
        for name, table in tables.items():
            if name in LENGTHENED:
                joined[name] = self._lengthened(name, _built(table))
            elif name in WIDENED:
                joined[name], columns[name] = self._widened(name, _built(table), adds.get(name, ()))
            elif callable(table):
                joined[name] = cache(lambda build=table: self._tidied(build()))
            else:
                joined[name] = self._tidied(table)
            if name not in LENGTHENED and self._takes_over(self.chain.owner(name), name):
                made.append(name)
        if to_crs is not None:
            for name, table in joined.items():
                move = partial(_moved, table, to_crs)
                joined[name] = cache(move) if callable(table) else move()
        steps = {step: _released(kept, made, columns) for step, kept in self.chain.steps.items()}
        ours = {**settings, "made": {"main": main, "tables": made, "columns": columns}}
        if "plots" in joined:
            ours["made"]["plot_rows"] = len(_built(joined["plots"]))
        return Chain(joined, {**steps, self.step: json.loads(to_json(ours))})

    def _takes_over(self, owner: str | None, table: str | None = None) -> bool:
        """What a step builds on stays with the step that made it; a sibling's work does not."""
        if owner is None:
            return True
        return not builds_on(self.step, owner) and table not in WIDENED

    def _lengthened(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.assign(step=pd.Series(self.step, rows.index, dtype="str"))
        rows = rows[["step", *(column for column in rows if column != "step")]]
        earlier = self.chain.table(name)
        if earlier is None or earlier.empty:
            return rows.reset_index(drop=True)
        return pd.concat([earlier, rows] if len(rows) else [earlier], ignore_index=True)

    def _widened(
        self, name: str, table: pd.DataFrame, adds: Iterable[str]
    ) -> tuple[pd.DataFrame, list[str]]:
        given = self.given_plots if name == "plots" else None
        given = self.chain.table(name) if given is None else given
        had = set() if given is None else set(given.columns)
        ours = []
        for column in (c for c in table.columns if c != "geometry" and c not in WIDENED[name]):
            owner = self.chain.owner(name, column)
            if column not in had:
                if not column.endswith("_input"):
                    ours.append(column)
            elif column in adds and owner is None and given is not None:
                theirs = _aligned(given, column, table, WIDENED[name])
                if not _same(theirs, table[column]):
                    ours.append(column)
                    kept_as = {f"{column}_previous", f"{column}_input", f"drawn_{column}"}
                    if kept_as.isdisjoint(table.columns):
                        table = table.assign(**{f"{column}_input": theirs})
            elif column in adds and self._takes_over(owner):
                ours.append(column)
        table = self._tidied(table, ours)
        return table, [c if c in table or not (twin := us_twin(c)) else twin[0] for c in ours]

    def _tidied(self, table: pd.DataFrame, ours: Iterable[str] | None = None) -> pd.DataFrame:
        table = table.reset_index(drop=True)
        table.attrs = {}
        if self.us_units:
            table = to_us_units(
                table, set(table.columns) - self.users_columns if ours is None else ours
            )
        return table.rename(columns=distinct_names(table))


def _built(table: Table) -> pd.DataFrame:
    return table() if callable(table) else table


def _moved(table: Table, crs: CRS) -> pd.DataFrame:
    return in_crs(_built(table), crs)


def _aligned(given: pd.DataFrame, column: str, table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """A column of the input, for each row of the output."""
    keys = [key for key in [*keys, "year"] if key in given and key in table and key != column]
    theirs = pd.DataFrame(given)[[*keys, column]].drop_duplicates(keys)
    return pd.DataFrame(table)[keys].merge(theirs, "left", on=keys)[column].set_axis(table.index)


def _same(first: pd.Series, second: pd.Series) -> bool:
    if all(map(pd.api.types.is_numeric_dtype, (first, second))):
        alike = (first.astype(float) - second.astype(float)).abs() < 1e-9
    else:
        alike = first.astype("str") == second.astype("str")
    return bool((alike | (first.isna() & second.isna())).all())


def _released(
    settings: Mapping[str, Any], tables: list[str], columns: Mapping[str, list[str]]
) -> Mapping[str, Any]:
    """An earlier step's settings, without its claim to what the new step has taken over."""
    made = settings["made"]
    kept = {
        "tables": [name for name in made["tables"] if name not in tables],
        "columns": {
            name: [column for column in names if column not in columns.get(name, ())]
            for name, names in made["columns"].items()
        },
    }
    return {**settings, "made": {**made, **kept}}
