"""The one reader of tables: from a raw table to our columns, in our units, checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from typing import Literal, TypeAlias

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from ...core.errors import InputError, listing
from ...core.log import Log
from ...core.units import is_us
from . import positions
from .cells import Cells
from .columns import (
    Column,
    Match,
    Rename,
    match_column,
    match_header,
    match_rename,
    missing_column,
    names_us_unit,
)
from .raw import Headers, RawTable
from .spellings import header_key

Position: TypeAlias = Literal["required", "optional", "none"]


@dataclass
class TableReader:
    """Reads the tables of one command. It remembers their units, which bear on each other."""

    log: Log
    renames: Sequence[Rename] = ()
    input_crs: CRS | None = None
    missing: tuple[str, ...] = ()
    us_units: bool = False
    own_columns: set[str] = field(default_factory=set)
    """The names of the user's own columns in all tables so far."""
    _used: set[Rename] = field(default_factory=set)
    _bare: list[tuple[str, Column, str]] = field(default_factory=list)

    def headers(self, columns: Sequence[Column]) -> Headers:
        """What tells a header row from a title, and a column of numbers from one of ids."""
        wanted = [*columns, *(column for pair in positions.PAIRS for column in pair)]
        renamed = {header_key(rename.header.split(":")[0]) for rename in self.renames}
        named = renamed | {
            "wkt",
            positions.WKT_IN_WGS84,
            *(f for c in columns for f in c.fallbacks),
        }

        @cache
        def kinds(cell: str) -> set[str]:
            could_be = len(cell) < 60 and any(letter.isalpha() for letter in cell)
            return {c.kind for c in wanted if match_header(c, cell)} if could_be else set()

        def name(cell: str) -> str | None:
            asked = (r.name for r in self.renames if match_rename(r, None, [cell]))
            spelled = (c.name for c in wanted if match_header(c, cell))
            fallback = (c.name for c in columns if header_key(cell) in c.fallbacks)
            return next(chain(asked, spelled, fallback), None)

        return Headers(
            name=name,
            known=lambda cell: bool(kinds(cell)) or header_key(cell) in named,
            numeric=lambda cell: (
                bool(kinds(cell))
                and kinds(cell).isdisjoint(("id", "text", "date"))
                and header_key(cell) not in named
            ),
        )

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
        has_shapes = isinstance(table, gpd.GeoDataFrame) and bool(table.geometry.notna().any())
        headers = [
            n
            for n in table.columns
            if not (isinstance(table, gpd.GeoDataFrame) and n == "geometry")
        ]
        pair = () if has_shapes or position == "none" else self._position_pair(raw, role, headers)
        wanted = {column.name: column for column in [*pair, *columns]}
        matches = self._match(raw, role, headers, wanted)
        self._settle_units(raw, headers, wanted, matches)
        table = table.rename(columns=_new_names(headers, wanted, matches, reserved, raw.ours))

        cells = Cells(raw.frame, raw.delimiter, self.missing, self.log)
        for name in sorted(matches.keys() & wanted, key=lambda n: (wanted[n].kind != "id", n)):
            table = cells.parse(table, wanted[name], matches[name].factor)
        if not raw.ours:
            own = [n for n in table.columns if n not in wanted and n != "geometry"]
            table = table.assign(**{n: cells.infer(table, n, untyped=raw.untyped) for n in own})
            self.own_columns.update(own)
        if position != "none" and any(header_key(h) == "lon_public" for h in headers):
            self.log.warn(
                f"{raw.name}: the coordinates are marked as public. Those are offset from the true "
                "plots, and can fall in the wrong stratum or unit."
            )
        return self._place(table, pair, matches, position, has_shapes)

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
        cells = Cells(raw.frame, raw.delimiter, (), self.log)
        return cells.parse(
            layer.rename(columns={alike[0]: field}), Column(field, "id", required=True), 1
        )

    def finish(self) -> None:
        """Refuse what only shows once every table is read."""
        self._refuse_bare_units()
        if unused := [rename.text for rename in self.renames if rename not in self._used]:
            raise InputError(
                f"--col {unused[0]}: no input has that column. The form is OURS=YOURS, "
                "as in plot_id=CN, dbh_cm=DIA:in or trees.plot_id=PLT_CN."
            )

    def _renames_for(self, role: str) -> list[Rename]:
        """Those for this input alone come last, and so win."""
        return [r for scope in (None, role) for r in self.renames if r.role == scope]

    def _position_pair(self, raw: RawTable, role: str, headers: list[str]) -> tuple[Column, ...]:
        def asked(column: Column) -> bool:
            renames = [r for r in self._renames_for(role) if r.name == column.name]
            return any(match_rename(rename, column, headers) for rename in renames)

        def found(column: Column) -> bool:
            return asked(column) or any(match_header(column, h, exact=raw.ours) for h in headers)

        pairs = sorted(positions.PAIRS, key=lambda pair: not any(map(asked, pair)))
        return next((pair for pair in pairs if all(map(found, pair))), ())

    def _match(
        self, raw: RawTable, role: str, headers: list[str], wanted: dict[str, Column]
    ) -> dict[str, Match]:
        matches: dict[str, Match] = {}
        for rename in self._renames_for(role):
            if match := match_rename(rename, wanted.get(rename.name), headers):
                matches[rename.name] = match
                self._used.add(rename)
            elif rename.role is not None:
                raise InputError(
                    f"--col {rename.text}: {raw.name} has no such column. "
                    f"Its columns are {listing(headers, 25)}."
                )
        # Our own names first, so that no other column claims one as an alias.
        for name, column in sorted(wanted.items(), key=lambda item: item[0] not in headers):
            free = [h for h in headers if h not in {match.header for match in matches.values()}]
            free = [h for h in free if h == name or h not in wanted]
            if name not in matches and (
                match := match_column(column, free, raw.name, exact=raw.ours)
            ):
                matches[name] = match
            if name not in matches and column.required:
                raise missing_column(column, headers, raw.name)
        if renamed := [f"{m.header} as {n}" for n, m in matches.items() if m.header != n]:
            self.log.note(f"{raw.name}: read {listing(renamed, 20)}.")
        return matches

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
                raise _needs_unit(raw.name, column, match.header, "FIA's tables are in US units")
            self._bare.append((raw.name, column, match.header))
            self.log.note(f"{raw.name}: {match.header} has no unit; taken as {_unit(column)}.")
        self._refuse_bare_units()

    def _refuse_bare_units(self) -> None:
        if self.us_units and self._bare:
            raise _needs_unit(*self._bare[0], "the design, a flag or another column is in US units")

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
            table = pd.DataFrame(table.drop(columns="geometry")).__finalize__(table)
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


def _new_names(
    headers: list[str],
    wanted: dict[str, Column],
    matches: dict[str, Match],
    reserved: Iterable[str],
    ours: bool,
) -> dict[str, str]:
    """Our names for the matched headers, and `NAME_input` for any that could be taken for ours."""
    names = {match.header: name for name, match in matches.items()}
    if len(names) < len(matches):
        raise InputError(f"--col gives one column two meanings, among {listing(matches)}.")
    taken = {name.casefold() for name in [*matches, *reserved]}
    chosen = [wanted[name] for name in matches if name in wanted]
    for header in headers:
        rival = any(match_header(column, header, exact=ours) for column in chosen)
        if header not in names and (rival or header.casefold() in taken):
            names[header] = f"{header}_input"
            while names[header] in headers:
                names[header] += "_input"
    return names


def _unit(column: Column, *, us: bool = False) -> str:
    factors = column.dimension.factors if column.dimension else {}
    return next((u for u, factor in factors.items() if (is_us(u) if us else factor == 1)), "")


def _needs_unit(source: str, column: Column, header: str, reason: str) -> InputError:
    flag = f"--col {column.name}={header}"
    return InputError(
        f"{source}: {header} needs a stated unit, because {reason}. "
        f"Pass {flag}:{_unit(column, us=True)} or {flag}:{_unit(column)}."
    )


def with_defaults(columns: Iterable[Column], *defaults: Column) -> list[Column]:
    """The columns, with those defaults that they lack. A default lends its fallbacks."""
    merged = {column.name: column for column in defaults}
    for column in columns:
        lent = merged[column.name].fallbacks if column.name in merged else ()
        merged[column.name] = replace(column, fallbacks=column.fallbacks or lent)
    return list(merged.values())
