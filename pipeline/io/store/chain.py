"""The chain: every table so far, and what each step set and made."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Table: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]
"""A table, or a function that builds it when it is first asked for."""

_ON_THE_PLOTS = ("grid", "psu")
DERIVED_FROM = {
    "psu": ("grid",),
    "stratify": _ON_THE_PLOTS,
    "correct": _ON_THE_PLOTS,
    "deadwood": _ON_THE_PLOTS,
    "estimate": (*_ON_THE_PLOTS, "stratify", "correct", "deadwood"),
    "plan": (*_ON_THE_PLOTS, "stratify", "correct", "deadwood"),
}
"""The steps whose results a step uses. Repeating one of those makes its own result stale."""

WIDENED = {"plots": ["plot_id"], "subplots": ["plot_id", "subplot"]}
"""Tables that later steps add columns to, with the columns that identify a row."""

LENGTHENED = ("checks", "merges")
"""Tables that every step adds rows to, under its name in `step`."""


@dataclass(frozen=True)
class Chain:
    """`steps` holds each step's settings, in the order in which the steps ran.

    The setting `made` lists its main table, and the tables and columns that it added.
    """

    tables: Mapping[str, Table] = field(default_factory=dict)
    steps: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def table(self, name: str) -> pd.DataFrame | None:
        """One table, or `None`. Changing it does not change the chain."""
        if name == "provenance":
            return self._provenance()
        table = self.tables.get(name)
        table = table() if callable(table) else table
        return None if table is None else table.copy(deep=False)

    @property
    def names(self) -> list[str]:
        """The names of all tables."""
        return [*self.tables, "provenance"]

    def setting(self, step: str, key: str) -> Any:
        """A stored setting, or `None`."""
        return self.steps.get(step, {}).get(key)

    def has(self, step: str) -> bool:
        """Whether the step has run."""
        return step in self.steps

    def owner(self, table: str, column: str | None = None) -> str | None:
        """The step that made a table or added a column. A user's own column has none."""
        for step in self.steps:
            made = self.setting(step, "made")
            if (
                table in made["tables"]
                if column is None
                else column in made["columns"].get(table, ())
            ):
                return step
        return None

    def without(self, step: str) -> "Chain":
        """The chain as it was before a step, less what later steps derived from that step."""
        gone = [s for s in self.steps if s == step or step in DERIVED_FROM.get(s, ())]
        tables = dict(self.tables)
        for made in (self.setting(s, "made") for s in reversed(gone)):
            for name in set(made["tables"]) - {"plots"}:
                tables.pop(name, None)
            for name, columns in made["columns"].items():
                if (table := Chain(tables).table(name)) is not None:
                    tables[name] = _without_columns(table, columns, WIDENED[name])
        for name in LENGTHENED:
            if (rows := self.table(name)) is not None:
                tables[name] = rows[~rows["step"].isin(gone)].reset_index(drop=True)
        return Chain(tables, {s: settings for s, settings in self.steps.items() if s not in gone})

    def __reduce__(self) -> tuple[type, tuple]:
        """The functions that build tables cannot be pickled, so their tables are."""
        return Chain, ({name: self.table(name) for name in self.tables}, self.steps)

    def _provenance(self) -> pd.DataFrame:
        rows = [
            (step, key, to_json(value))
            for step, settings in self.steps.items()
            for key, value in settings.items()
        ]
        return pd.DataFrame(rows, columns=["step", "key", "value"], dtype="str")


def steps_from(provenance: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The settings that a `provenance` table holds."""
    steps: dict[str, dict[str, Any]] = {}
    for step, key, value in provenance[["step", "key", "value"]].itertuples(index=False):
        steps.setdefault(step, {})[key] = json.loads(value)
    return steps


def to_json(value: object) -> str:
    """A setting as it is stored."""
    return json.dumps(value, ensure_ascii=False, default=_plain)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _without_columns(table: pd.DataFrame, columns: list[str], keys: list[str]) -> pd.DataFrame:
    dropped = [name for name in columns if name in table and name not in keys]
    table = table.drop(columns=dropped).rename(columns={f"{n}_input": n for n in dropped})
    if "year" in dropped and "year" not in table:  # the step had made a row for each year
        table = table.drop_duplicates([key for key in keys if key in table], ignore_index=True)
    return table
