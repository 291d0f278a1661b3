"""The frozen result of a step: its tables, its settings and its remarks."""

import json
import pickle
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from ...core.crs import parse_crs
from ...core.errors import InputError, suggestion
from ...core.log import Log
from ...core.points import LazyPoints
from ..io.paths import PathLike, suffix_of
from ..io.store.chain import Chain, to_json
from ..io.store.spreadsheets import with_position_columns
from ..io.store.unchanged import StoredTable
from ..io.store.vector_formats import in_crs
from ..io.store.write import ALL_TABLES, check_table_output, write_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The tables of a step and of the steps before it, each an attribute: `result.plots`.

    Pass a result to the next step in place of a file.
    """

    _chain: Chain
    _inputs: tuple[str, ...] = ()
    _extras: Mapping[str, Any] = field(default_factory=dict)
    _written: tuple[Path, ...] = ()

    @property
    def step(self) -> str:
        """The name of the last step."""
        return self._chain.last

    @property
    def main(self) -> str:
        """The name of the last step's main table."""
        return self._chain.made(self.step).main

    @property
    def table_names(self) -> list[str]:
        """The names of all tables, the main one first."""
        return sorted(self._chain.names, key=lambda name: name != self.main)

    @property
    def notes(self) -> list[str]:
        """The lines of the last step's summary."""
        return list(map(str, self._chain.record(self.step).notes))

    @property
    def warnings(self) -> list[str]:
        """What the last step says must be known before its result is trusted."""
        return list(map(str, self._chain.record(self.step).warnings))

    def setting(self, step: str, key: str) -> Any:
        """A value from `provenance`, such as `setting("grid", "seed")`, or `None`."""
        return self._chain.steps.get(step, {}).get(key)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A table by name; by default the main one."""
        table = _table(self, name)
        if isinstance(table, gpd.GeoDataFrame) and isinstance(table.geometry.array, LazyPoints):
            # Users get geopandas's own kind of array, which any program can unpickle.
            table[table.geometry.name] = gpd.array.GeometryArray(table.geometry.array)
        return table

    def write(
        self,
        path: PathLike,
        *,
        table: str | None = None,
        to_crs: object = None,
        overwrite: bool = False,
    ) -> Path:
        """Write all tables to a `.gpkg` or `.xlsx`, or one table to any other format."""
        log = Log()
        written = write_result(self, path, log, table=table, to_crs=to_crs, overwrite=overwrite)
        for remark in log.warnings + log.notes:
            warnings.warn(remark, stacklevel=2)
        return written

    def plot(self) -> "Figure":
        """A picture of the last step's result."""
        from .pictures import picture_of

        return picture_of(self._chain, self._extras)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._extras:
            return self._extras[name]
        if name in self._chain.names:
            return self.table(name)
        raise AttributeError(f"There is no table {name!r}. {suggestion(name, self._chain.names)}")

    def __reduce__(self) -> tuple[type, tuple]:
        """The function that draws a step's picture cannot be pickled, so its figure is."""
        extras = dict(self._extras)
        if "picture" in extras:
            extras["picture"] = partial(pickle.loads, pickle.dumps(extras["picture"]()))
        return Result, (self._chain, self._inputs, extras, self._written)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._chain.names, *self._extras]

    def __repr__(self) -> str:
        lines = [*self.notes, *(f"Warning: {line}" for line in self.warnings)]
        tables = f"Tables: {', '.join(self.table_names)}"
        return "\n  ".join([f"<plotframe {self.step} result>", *lines, tables])

    def _repr_html_(self) -> str:
        from .notebook import summary_html

        return summary_html(self.step, self.notes, self.warnings, self.table_names, self.table())


def _table(result: Result, name: str | None) -> pd.DataFrame:
    name = name or result.main
    if (table := chain_of(result).table(name)) is None:
        raise InputError(f"There is no table {name!r}. {suggestion(name, result.table_names)}")
    return table


def chain_of(result: Result) -> Chain:
    """The chain inside a result, for the rest of the pipeline."""
    return result._chain


def inputs_of(result: Result) -> tuple[str, ...]:
    """The files that the result's command read, which its output must not replace."""
    return result._inputs


def written_by(result: Result) -> tuple[Path, ...]:
    """The files that a project's run wrote."""
    return result._written


def amended(
    result: Result,
    *,
    settings: Mapping[str, Any] | None = None,
    inputs: Iterable[str] = (),
    written: Iterable[Path] = (),
) -> Result:
    """A result with further settings of its last step, further inputs, or the files written."""
    chain, step = chain_of(result), result.step
    steps = {**chain.steps, step: {**chain.steps[step], **json.loads(to_json(settings or {}))}}
    read = tuple(dict.fromkeys([*inputs_of(result), *inputs]))
    return Result(Chain(chain.tables, steps), read, result._extras, tuple(written))


def write_result(
    result: Result,
    path: PathLike,
    log: Log,
    *,
    table: str | None = None,
    to_crs: object = None,
    overwrite: bool = False,
) -> Path:
    """`Result.write`, with what the format could not hold noted in `log`."""
    target = check_table_output(path, overwrite=overwrite, inputs=inputs_of(result))
    if table is not None:
        _table(result, table)
    names = result.table_names if suffix_of(path) in ALL_TABLES else [table or result.main]
    flat = suffix_of(path) in (".csv", ".xlsx")
    tables = {name: output_table(result, name, to_crs, flat=flat) for name in names}
    marked = result._extras.get("marked_sheets")
    held = chain_of(result).tables if to_crs is None else {}
    unchanged = {n: t for n, t in held.items() if isinstance(t, StoredTable) and t.name == n}
    return write_tables(
        target, tables, overwrite=overwrite, log=log, marked=marked, unchanged=unchanged
    )


def output_table(result: Result, name: str | None, to_crs: object, *, flat: bool) -> pd.DataFrame:
    """A table as it goes out. A `flat` format shows a CRS that was asked for as `x` and `y`."""
    table = _table(result, name)
    if to_crs is not None:
        table = in_crs(table, parse_crs(to_crs, "--to-crs"))
    asked = to_crs is not None or chain_of(result).record(result.step).to_crs is not None
    return with_position_columns(table, xy=True) if flat and asked else table
