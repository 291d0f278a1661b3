"""The one reader of tables: from a raw table to our columns, in our units, checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ....core.errors import InputError, listing
from ....core.log import Log
from ....core.messages import message
from ....core.units import is_us
from . import positions
from .cells.parsing import CellParser
from .columns.header_recognition import GIRTH, Column, Match, names_us_unit
from .columns.header_rules import HeaderRules, new_names
from .columns.matching import ColumnMatcher
from .columns.spellings import header_key
from .readings import Reading, Readings
from .sheets.raw import RawTable

Position: TypeAlias = Literal["required", "optional", "none"]


@dataclass
class TableReader:
    """Reads all the tables of one command, so that their units and ids can be compared."""

    log: Log
    rules: HeaderRules = field(default_factory=HeaderRules)
    input_crs: CRS | None = None
    missing: tuple[str, ...] = ()
    us_units: bool = False
    own_columns: set[str] = field(default_factory=set)
    """The names of the user's own columns in all tables so far."""
    _bare: list[tuple[str, Column, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.matcher = ColumnMatcher(self.rules, self.log)
        self.readings = Readings(self.rules, self.log)

    def read(
        self,
        raw: RawTable,
        role: str,
        columns: Sequence[Column],
        position: Position = "none",
        reserved: Iterable[str] = (),
    ) -> pd.DataFrame:
        """Match, rename and parse the columns. The user's own that are `reserved` gain `_input`."""
        table = raw.frame.copy(deep=False)
        table.attrs = {"source": raw.name, "row_word": raw.row_word}
        if table.columns.has_duplicates:
            twice = listing(table.columns[table.columns.duplicated()].unique())
            raise InputError(f"{raw.name} has more than one column named {twice}. Rename one.")
        if position != "none":
            table = positions.with_wkt_geometry(table)
        is_layer = isinstance(table, gpd.GeoDataFrame)
        has_shapes = is_layer and not table.geometry.isna().all()
        headers = [name for name in table.columns if not (is_layer and name == "geometry")]
        offered = [header for header in headers if not self.rules.ignores(header)]
        pair = ()
        if not has_shapes and position != "none":
            pair = self.rules.position_pair(raw, role, offered, required=position == "required")
            if positions.are_within_plots(table[offered], pair, columns, self.input_crs):
                pair, columns = (), positions.with_bare_axes(columns)
        wanted = {column.name: column for column in [*pair, *columns]}
        found = self.matcher.match(
            raw, table, role, offered, wanted, located=bool(has_shapes or pair)
        )
        wanted |= {GIRTH.name: GIRTH} if GIRTH.name in found.matches else {}
        self._settle_units(raw, offered, wanted, found.matches)
        names = new_names(headers, wanted, found.matches, reserved, ours=raw.ours) | found.set_aside
        table = table.rename(columns=names).assign(**found.cells)
        reading = Reading(raw, role, wanted, found, {h: names.get(h, h) for h in headers})
        self.readings.add(reading)

        cells = CellParser(raw.frame, raw.delimiter, self.missing, self.log)
        table = self._parsed(table, cells, wanted, found.matches)
        if not raw.ours:
            own = [n for n in table.columns if n not in wanted and n != "geometry"]
            table = table.assign(**{n: cells.infer(table, n, untyped=raw.untyped) for n in own})
            self.own_columns.update(own)
        if position != "none" and any(header_key(h) == "lon_public" for h in headers):
            self.log.warn(
                "public_coordinates",
                "{source}: the coordinates are marked as public. Those are offset from the true "
                "plots, and can fall in the wrong stratum or unit.",
                source=raw.name,
            )
        if found.lacking:  # `check` has listed the other cells' faults by now
            raise InputError(found.lacking)
        table = self._place(table, pair, found.matches, position, has_shapes)
        return self.readings.vetted(reading, table)

    def read_field(self, raw: RawTable, layer: pd.DataFrame, field: str) -> pd.DataFrame:
        """Make the field that names a layer's polygons text, under the name that was asked for."""
        fields = [name for name in layer.columns if name != "geometry"]
        alike = (
            [field]
            if field in fields
            else [f for f in fields if header_key(f) == header_key(field)]
        )
        if len(alike) != 1:
            raise InputError(
                f"{raw.name} has no field {field!r}. It has {listing(fields, 25) or 'none'}."
            )
        cells = CellParser(raw.frame, raw.delimiter, (), self.log)
        return cells.parse(
            layer.rename(columns={alike[0]: field}), Column(field, "id", required=True), 1
        )

    def numbers_of(self, role: str, header: str, rows: pd.Index) -> pd.Series:
        """One of the user's own columns, read as ours are. A cell that is no number is NaN."""
        raw = self.readings.of(role).raw
        cells = pd.DataFrame({header: raw.frame[header].loc[rows]})
        cells.attrs = {"source": raw.name, "row_word": raw.row_word}
        parser = CellParser(raw.frame, raw.delimiter, self.missing, Log(skip_bad_rows=True))
        return parser.parse(cells, Column(header), 1)[header].astype(float).reindex(rows)

    def finish(self) -> None:
        """Refuse what only shows once every table is read."""
        self._refuse_bare_units()
        self.rules.refuse_unused()

    def _parsed(
        self,
        table: pd.DataFrame,
        cells: CellParser,
        wanted: dict[str, Column],
        matches: dict[str, Match],
    ) -> pd.DataFrame:
        names = sorted(matches.keys() & wanted, key=lambda name: (wanted[name].kind != "id", name))
        whole = table
        for name in names:
            if self.log.problems is None:
                table = cells.parse(table, wanted[name], matches[name].factor)
            else:  # a row's first fault must not hide its second
                values = cells.parse(whole, wanted[name], matches[name].factor)[name]
                table = table[table.index.isin(values.index)]
                table = table.assign(**{name: values.loc[table.index]})
        if GIRTH.name in names:
            from_girth = table[GIRTH.name] / np.pi
            dbh_cm = table["dbh_cm"].fillna(from_girth) if "dbh_cm" in names else from_girth
            table = table.assign(dbh_cm=dbh_cm)
            lacking = table["dbh_cm"].isna() & wanted["dbh_cm"].required
            table = self.log.drop_bad_rows(
                table, lacking, message("no_girth", "no girth"), column=GIRTH.name, check="no_girth"
            )
            if matches[GIRTH.name].copied:
                table = table.drop(columns=GIRTH.name)
        return table

    def _settle_units(
        self,
        raw: RawTable,
        headers: list[str],
        wanted: dict[str, Column],
        matches: dict[str, Match],
    ) -> None:
        stated = [match.unit for match in matches.values() if match.unit]
        self.us_units |= any(map(is_us, stated)) or any(map(names_us_unit, headers))
        from_fia = any(header_key(header) in ("dia", "plt_cn") for header in headers)
        for name, match in matches.items():
            column = wanted.get(name)
            if column is None or column.dimension is None or match.unit or name in ("x", "y"):
                continue
            if match.header == "DIST" or (from_fia and header_key(match.header) in ("dia", "dist")):
                self._need_unit(raw.name, column, match.header, "FIA's tables are in US units")
                continue
            if _unit(column, us=True):
                self._bare.append((raw.name, column, match.header))
            self.log.note(
                "unit_assumed",
                "{source}: {header} has no unit; taken as {unit}.",
                source=raw.name,
                header=match.header,
                unit=_unit(column),
            )
        self._refuse_bare_units()

    def _refuse_bare_units(self) -> None:
        for bare in self._bare if self.us_units else ():
            self._need_unit(*bare, "the design, a flag or another column is in US units")

    def _need_unit(self, source: str, column: Column, header: str, reason: str) -> None:
        flag = f"--col {column.name}={header}"
        self.log.refuse(
            "no_unit",
            f"{source}: {header} needs a stated unit, because {reason}. "
            f"Pass {flag}:{_unit(column, us=True)} or {flag}:{_unit(column)}.",
            source,
            column.name,
        )

    def _place(
        self,
        table: pd.DataFrame,
        pair: tuple[Column, ...],
        matches: dict[str, Match],
        position: Position,
        has_shapes: bool,
    ) -> pd.DataFrame:
        required = position == "required"
        if isinstance(table, gpd.GeoDataFrame):
            if has_shapes and position != "none":
                return positions.points_from_geometry(
                    table, self.input_crs, self.log, required=required
                )
            if (has_shapes and (table.crs or self.input_crs) is not None) or (
                table.empty and position != "none"
            ):
                return table
            attrs, table = table.attrs, pd.DataFrame(table.drop(columns="geometry"))
            table.attrs = dict(attrs)
        if pair and (required or table[pair[0].name].notna().any()):
            first, second = (column.name for column in pair)
            in_metres = first == "x" and bool(matches["x"].unit and matches["y"].unit)
            return positions.points_from_columns(
                table,
                (first, second),
                self.input_crs,
                self.log,
                required=required,
                in_metres=in_metres,
            )
        if required:
            raise InputError(
                f"{table.attrs['source']} has no positions. Give it the columns lon and lat, or x "
                "and y, or name yours with --col lon=NAME --col lat=NAME. "
                f"Its columns are {listing(table.columns, 25)}."
            )
        return table


def _unit(column: Column, *, us: bool = False) -> str:
    factors = column.dimension.factors if column.dimension else {}
    return next((u for u, factor in factors.items() if (is_us(u) if us else factor == 1)), "")


def with_defaults(columns: Iterable[Column], *defaults: Column) -> list[Column]:
    """Add the default columns that are not among `columns`.

    A column that is in both takes its fallbacks from the default.
    """
    merged = {column.name: column for column in defaults}
    for column in columns:
        lent = merged[column.name].fallbacks if column.name in merged else ()
        merged[column.name] = replace(column, fallbacks=column.fallbacks or lent)
    return list(merged.values())
