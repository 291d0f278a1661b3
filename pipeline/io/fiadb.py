"""The tables of FIA's database, from DataMart's CSV files or its SQLite file."""

import csv
import re
import sqlite3
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core.errors import InputError
from .paths import archive_members, file_name

_BATCH_ROWS = 100_000


class Fiadb:
    """One download. A table is read a batch at a time, so only the wanted cells are ever held."""

    def __init__(self, path: str, max_unpacked_gb: float, stack: ExitStack) -> None:
        self.name, self._stack = file_name(path), stack
        self._database, self._files = None, {}
        if Path(path).is_dir():
            self._files = {file.name: file for file in sorted(Path(path).rglob("*"))}
        elif zipfile.is_zipfile(path):
            archive_members(path, max_unpacked_gb)
            archive = stack.enter_context(zipfile.ZipFile(path))
            self._files = {name: zipfile.Path(archive, name) for name in archive.namelist()}
        else:
            address = f"{Path(path).resolve().as_uri()}?mode=ro"
            self._database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))

    def columns(self, table: str) -> list[str]:
        """A table's columns."""
        if self._database is None:
            with self._streams(table)[0] as stream:
                return next(csv.reader([stream.readline().decode("utf-8-sig")]), [])
        try:
            return [
                c[0] for c in self._database.execute(f"SELECT * FROM {table} LIMIT 0").description
            ]
        except sqlite3.Error as error:
            raise self._not_fiadb(table, f" ({error})") from None

    def read(
        self, table: str, columns: Sequence[str], key: str | None = None, wanted: object = ()
    ) -> pd.DataFrame:
        """Those rows whose `key` is among the `wanted`. Each CN stays text, with all its digits."""
        if lacking := [name for name in columns if name not in self.columns(table)]:
            raise InputError(f"{self.name}: the table {table} has no column {lacking[0]}.")
        among, kept = pa.array(list(wanted), pa.string()), []  # type: ignore[arg-type]
        try:
            for batch in self._batches(table, list(columns)):
                kept.append(batch if key is None else batch.filter(pc.is_in(batch[key], among)))
        except (pa.ArrowException, zipfile.BadZipFile, sqlite3.Error) as error:
            raise InputError(f"{self.name}: the table {table} cannot be read: {error}") from None
        whole = pa.Table.from_batches(kept, pa.schema(dict.fromkeys(columns, pa.string())))
        return pa.table({name: _typed(name, whole[name]) for name in columns}).to_pandas()

    def _batches(self, table: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        if self._database is not None:
            cells = ", ".join(f'CAST("{name}" AS TEXT)' for name in columns)
            rows = self._database.execute(f"SELECT {cells} FROM {table}")
            while batch := rows.fetchmany(_BATCH_ROWS):
                texts = [pa.array(column, pa.string()) for column in zip(*batch, strict=True)]
                yield pa.record_batch(texts, columns)
            return
        options = pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(columns, pa.string()),
            include_columns=columns,
            strings_can_be_null=True,
        )
        notes = pyarrow.csv.ParseOptions(newlines_in_values=True)
        for stream in self._streams(table):
            yield from pyarrow.csv.open_csv(stream, parse_options=notes, convert_options=options)

    def _streams(self, table: str) -> list[IO[bytes]]:
        """A table's file for each state, such as `RI_PLOT.csv`."""
        pattern = re.compile(rf"(?i)(.*/)?([A-Z]{{2}}_|ENTIRE_)?{table}\.csv")
        found = [file for name, file in self._files.items() if pattern.fullmatch(name)]
        if not found:
            raise self._not_fiadb(table)
        return [self._stack.enter_context(file.open("rb")) for file in found]

    def _not_fiadb(self, table: str, why: str = "") -> InputError:
        return InputError(
            f"{self.name} has no table {table}{why}. Give a state's whole download from FIA's "
            "DataMart: its zip or folder of CSV files, or its SQLite file."
        )


def _typed(name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if name.endswith("CN") or name == "EVALID":
        return cells
    for kind in (pa.int64(), pa.float64()):
        try:
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return cells
