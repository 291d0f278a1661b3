"""One run of one command: its options, its log, and its inputs as they are read."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from ...core.crs import LOCAL, parse_crs
from ...core.errors import InputError, listing
from ...core.log import Log
from ...core.messages import message
from ...core.polygons import DEFAULT_SNAP_M
from ...core.units import LENGTH
from ..io import paths
from ..io.store.chain import Chain
from ..io.store.geopackage import read_chain
from ..io.tables.columns.header_recognition import Column, parse_renames
from ..io.tables.columns.header_rules import HeaderRules
from ..io.tables.positions import with_crs, with_wkt_geometry
from ..io.tables.reader import Position, TableReader, with_defaults
from ..io.tables.sheets.raw import RawTable
from ..io.tables.sources import from_memory, read_raw
from ..io.vectors.layers import Wanted
from ..io.vectors.overlap import Extent, require_overlap
from ..io.vectors.shapes import clean_shapes
from ..results import Result
from ..results.result import chain_of
from .gis_edits import warn_of_deleted, with_true_degrees, without_deleted
from .input_files import InputFiles
from .inspection import current_inspection
from .option_values import several
from .shared_options import Options, Source

__all__ = ["Column", "Job", "Options", "Source"]

PLOT_ID = Column(
    "plot_id",
    "id",
    required=True,
    fallbacks=("cn", "name", "nombre", "nome", "id", "point", "punto", "ponto"),
)
YEAR = Column("year", "integer", complete=False)
SAMPLED = Column("sampled", low=0, high=1)
VISIT_STATE = (Column("subplot", "id"), YEAR, SAMPLED, Column("reason", "text"))
"""The columns of `--visits`, beside its `plot_id`."""


class Job:
    """Reads a command's inputs through the one reader. `finishing.finish` ends the run.

    `before` is the chain that the plots came with. `chain` is the same without this step's
    earlier output and what was derived from it.
    """

    def __init__(self, step: str, options: Options | None = None) -> None:
        options = options or {}
        if unknown := sorted(set(options) - set(Options.__annotations__)):
            raise TypeError(f"{step} got an unexpected keyword argument {unknown[0]!r}")
        self.step, self.options = step, options
        self.log = Log(skip_bad_rows=bool(options.get("skip_bad_rows")))
        self.before = self.chain = Chain()
        self.input_crs, self.to_crs = self._crs_option("input_crs"), self._crs_option("to_crs")
        snap = options.get("snap")
        self.snap_m = DEFAULT_SNAP_M if snap is None else LENGTH.parse(snap, "--snap", zero=True)
        ignored = several(options.get("ignore_col"), None)
        rules = HeaderRules(parse_renames(options.get("col")), ignored)
        self.reader = TableReader(self.log, rules, self.input_crs, several(options.get("missing")))
        self.readings = self.reader.readings
        if (inspection := current_inspection()) is not None:
            self.log.problems = inspection.problems
            inspection.jobs.append(self)
        self.files = InputFiles()
        self._chains: dict[str, Chain | None] = {}
        self.given_plots: pd.DataFrame | None = None

    @property
    def inputs(self) -> list[str]:
        """The files read, now or later. Pass them to whatever writes, so that none is replaced."""
        return self.files.paths

    @property
    def us_units(self) -> bool:
        """Whether any design, flag or column is in US units. A bare `dbh` is then an error."""
        return self.reader.us_units

    @us_units.setter
    def us_units(self, value: bool) -> None:
        self.reader.us_units |= value

    def open(self, source: object) -> Chain | None:
        """The chain that a result or a GeoPackage of ours holds, without adopting it."""
        if isinstance(source, Result):
            return chain_of(source)
        if not isinstance(source, str | os.PathLike):
            return None
        path, _ = paths.split_layer(source)
        if path not in self._chains:
            self._chains[path] = (chain := read_chain(path)) and without_deleted(chain)
        return self._chains[path]

    def adopt(self, source: object, role: str = "plots") -> Chain | None:
        """Carry forward the chain that `source` holds, if it holds one."""
        if (chain := self.open(source)) is not None:
            self.before, self.chain = chain, chain.without(self.step)
            # Whatever goes with plots in local metres can only be in local metres too.
            if self.input_crs is None and getattr(chain.table("plots"), "crs", None) == LOCAL:
                self.input_crs = self.reader.input_crs = LOCAL
            if isinstance(source, str | os.PathLike):
                self.record(role, path := paths.split_layer(source)[0])
                warn_of_deleted(chain, self.log, f"{paths.file_name(path)}:plots")
        return chain

    def plots(
        self, source: Source, columns: Sequence[Column] = (), position: Position = "required"
    ) -> pd.DataFrame:
        """Read the plots, each once a year at most, and adopt their chain."""
        columns = with_defaults(columns, PLOT_ID, YEAR)
        self.adopt(source)
        raw = self._raw(source, "plots", ["plots"], "table", columns)
        if raw.ours and (_layer_of(source) or "plots") == "plots":
            raw = replace(raw, frame=from_memory(self.chain.table("plots"), raw.name).frame)
        elif raw.ours or self.open(source) is not None:
            self.before = self.chain = Chain()  # these are other plots than the chain's
        plots = self.reader.read(raw, "plots", columns, position)
        plots = self.log.drop_bad_rows(
            plots,
            plots.duplicated([key for key in ("plot_id", "year") if key in plots], keep=False),
            message(
                "repeated_plot",
                "a repeated plot_id in one year" if "year" in plots else "a repeated plot_id",
            ),
            column="plot_id",
            advice="Give each plot its own id",
            check="repeated_plot",
        )
        if plots.empty:
            raise InputError(f"{raw.name} holds no plots.")
        if not isinstance(source, Result):
            plots = with_true_degrees(plots, self.log, ours=raw.ours)
        self.given_plots = plots
        return plots.copy(deep=False)

    def table(
        self,
        source: Source,
        role: str,
        columns: Sequence[Column] = (),
        position: Position = "none",
        *,
        layer: str | None = None,
        reserved: Iterable[str] = (),
    ) -> pd.DataFrame:
        """Read any other table; from a bare path, the layer or sheet called `layer` or `role`.

        `reserved` are the columns that the step will add: the user's own become `NAME_input`.
        """
        raw = self._raw(source, role, [layer or role], "table", columns)
        return self.reader.read(raw, role, columns, position, reserved)

    def polygons(
        self,
        source: Source,
        role: str,
        *,
        field: str | None = None,
        layer: str | None = None,
        open_lines: bool = False,
    ) -> gpd.GeoDataFrame:
        """Read valid polygons (and, with `open_lines`, lines), with `field` as text."""
        usual = [layer or role, *(["boundary"] if self.open(source) else [])]
        raw = self._raw(source, role, usual, "shapes", [Column(field or "wkt", "id")])
        raw.frame.attrs = {"source": raw.name, "row_word": raw.row_word}
        table = with_wkt_geometry(raw.frame)
        if not isinstance(table, gpd.GeoDataFrame):
            raise InputError(
                f"{raw.name} must hold polygons, but is a plain table. "
                "`plotframe tract` makes a polygon from points along its edge."
            )
        table = with_crs(table, self.input_crs)
        named = field is not None
        table = clean_shapes(table, self.snap_m, self.log, named=named, open_lines=open_lines)
        return (
            table
            if field is None
            else cast(gpd.GeoDataFrame, self.reader.read_field(raw, table, field))
        )

    def overlap(self, **layers: gpd.GeoDataFrame | Extent) -> None:
        """Stop unless the first layer overlaps each other one."""
        first, *others = (
            layer if isinstance(layer, Extent) else Extent.of(name, layer)
            for name, layer in layers.items()
        )
        for other in others:
            require_overlap(first, other)

    def record(self, role: str, path: paths.PathLike, *, raster: bool = False) -> None:
        """Note a located input: its checksum, or for a raster its size and date."""
        self.files.add(role, os.fspath(path), raster=raster)

    def _crs_option(self, key: str) -> CRS | None:
        value = self.options.get(key)
        return None if value is None else parse_crs(value, "--" + key.replace("_", "-"))

    def _raw(
        self, source: object, role: str, usual: list[str], wanted: Wanted, columns: Sequence[Column]
    ) -> RawTable:
        is_path = isinstance(source, str | os.PathLike)
        path, layer = paths.split_layer(source) if is_path else (f"the {role}", None)
        if (chain := self.open(source)) is not None:
            name = next((n for n in ([layer] if layer else usual) if n in chain.names), None)
            if name is not None:
                if is_path:
                    self.record(role, path)
                label = f"{paths.file_name(path)}:{name}" if is_path else f"the table {name}"
                return from_memory(chain.table(name), label, ours=True)
            if layer is None:
                raise InputError(
                    f"{paths.file_name(path) if is_path else 'That result'} has no table "
                    f"{usual[0]}. It has {listing(chain.names, 20)}."
                )
        if not is_path:
            return from_memory(source, path)
        limit = self.options.get("max_unpacked_gb", paths.MAX_UNPACKED_GB)
        self.record(role, path)
        headers = self.reader.rules.recognisers(columns)
        return read_raw(path, layer, usual, wanted, headers, limit, self.log)


def _layer_of(source: object) -> str | None:
    return paths.split_layer(source)[1] if isinstance(source, str | os.PathLike) else None
