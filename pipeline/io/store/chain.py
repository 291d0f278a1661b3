"""The chain: every table so far, and what each step set and made."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ....core.messages import Message
from ....core.settings import Settings
from ...catalogue import builds_on

Table: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]
"""A table, or a function that builds it when it is first asked for."""

S = TypeVar("S", bound=Settings)

_PLACING = ("grid", "draw", "psu")

WIDENED = {"plots": ["plot_id"], "subplots": ["plot_id", "subplot"]}
"""Tables that later steps add columns to, with the columns that identify a row."""

LENGTHENED = ("checks", "merges")
"""Tables that every step adds rows to, under its name in `step`."""


class Made(NamedTuple):
    """A step's main table, the tables and columns that it added, and how many plots it left."""

    main: str
    tables: list[str]
    columns: dict[str, list[str]]
    plot_rows: int = 0


class Record(NamedTuple):
    """What every step stores beside its own settings."""

    version: str
    made: Made
    inputs: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
    us_units: bool
    to_crs: str | None


@dataclass(frozen=True)
class Chain:
    """`steps` holds each step's rows of `provenance`, in the order in which the steps ran."""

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

    @property
    def last(self) -> str:
        """The name of the last step."""
        return list(self.steps)[-1]

    def settings(self, kind: type[S]) -> S | None:
        """A step's own settings, or `None` if it has not run."""
        return kind.from_stored(self.steps[kind.step]) if self.has(kind.step) else None

    def required(self, kind: type[S]) -> S:
        """The settings of a step that must have run."""
        if (settings := self.settings(kind)) is None:
            raise InputError(f"This needs the output of `plotframe {kind.step}`.")
        return settings

    def made(self, step: str) -> Made:
        """What a step added to the chain."""
        stored = self.steps[step]["made"]
        return Made(**{name: stored[name] for name in Made._fields if name in stored})

    def record(self, step: str) -> Record:
        """The record of a step that has run."""
        stored = self.steps[step]
        notes, warnings = (_messages(stored, kind) for kind in ("notes", "warnings"))
        us_units, to_crs = stored.get("unit_system") == "us", stored.get("to_crs")
        return Record(
            stored["version"], self.made(step), stored["inputs"], notes, warnings, us_units, to_crs
        )

    def has(self, step: str) -> bool:
        """Whether the step has run."""
        return step in self.steps

    def owner(self, table: str, column: str | None = None) -> str | None:
        """The step that made a table or added a column. A user's own column has none."""
        for step in self.steps:
            made = self.made(step)
            if table in made.tables if column is None else column in made.columns.get(table, ()):
                return step
        return None

    def without(self, step: str) -> "Chain":
        """The chain as it was before a step, less what later steps derived from that step."""
        gone = [s for s in self.steps if s == step or builds_on(s, step)]
        tables = dict(self.tables)
        for made in map(self.made, reversed(gone)):
            for name in set(made.tables) - {"plots"}:
                tables.pop(name, None)
            for name, columns in made.columns.items():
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


def stored_seed(chain: Chain) -> str | None:
    """The secret that the chain's plots were drawn with, or else laid out with."""
    return next(filter(None, (chain.steps.get(s, {}).get("seed") for s in _PLACING)), None)


def _messages(stored: Mapping[str, Any], kind: str) -> list[str]:
    """A step's notes or warnings, with their codes and values if its release stored those."""
    lines = []
    for text, form in zip_longest(stored[kind], stored.get("messages", {}).get(kind, [])):
        lines.append(line := Message(text) if isinstance(form, dict) else text)
        if isinstance(form, dict):
            vars(line).update(form)
    return lines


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
