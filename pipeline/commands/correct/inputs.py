"""What `correct` reads: its columns, and what the chain already knows."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from ....core.design import PlotDesign
from ....core.design_specs import named_spec
from ....core.errors import InputError, listing
from ....core.log import source_of
from ....core.north import Compass
from ....core.units import DIAMETER, LENGTH
from ....grids import GridSettings, PixelFrame, PsuSettings
from ....slopover import TREE_COLUMNS, CorrectionRequest, CorrectionSettings
from ...io.tables.cells.dates import parse_date
from ...steps.designs import read_design
from ...steps.job import SAMPLED, VISIT_STATE, YEAR, Column, Job, Source
from ...steps.two_surveys import own_plots
from . import one_sheet, size_columns
from .guards import refuse_other_sizes, refuse_unused_doubling
from .sheet_rows import with_blank_rows_as_empty, with_last_dbh, with_tally_as_count, without_gaps

AZIMUTH = Column("azimuth", "azimuth")
DISTANCE = Column("distance_m", dimension=LENGTH, low=0, aliases=("slope_distance", "slope_dist"))
SLOPES = (
    Column("slope"),  # kept apart, since it could be in either unit
    Column("slope_deg", "angle", low=-89, high=89),
    Column("slope_pct", low=-999, high=999),
)
_POINT = ("point", "punto", "ponto")
_COUNT = ("trees", "no_trees", "no_of_trees", "num_trees", "number_of_trees", "qty", "quantity")
TREES = (
    Column("plot_id", "id", complete=True, fallbacks=_POINT),
    Column("tree_id", "id"),
    Column("stem", "id"),
    Column("subplot", "id"),
    Column("quadrat", "integer", low=1),
    Column("dbh_cm", dimension=DIAMETER, low=0),
    Column("size_class", "text"),
    Column("count", low=0, fallbacks=_COUNT),
    Column("tally", low=0),
    replace(YEAR, complete=True),
    AZIMUTH,
    DISTANCE,
    *SLOPES,
)
WITHIN_PLOT = tuple(
    Column(f"local_{axis}_m", dimension=LENGTH, aliases=(f"{axis}_local", f"{axis}_in_plot"))
    for axis in "xy"
)
VISITS = (Column("plot_id", "id", required=True, fallbacks=_POINT), *VISIT_STATE)


def read_plots(
    job: Job, source: Source, field: str | None, dated: bool, tract: object
) -> pd.DataFrame:
    """The plots, without what an earlier step lent them. `dated` asks for their `date`."""
    columns = [
        SAMPLED,
        Column("design", "text"),
        Column("rotation_deg", "angle", low=-360, high=360),
        *size_columns.asked_columns(job, "plots"),
    ]
    columns += [Column("date", "date")] if dated else []
    columns += [Column(field, "id")] if field else []
    plots = own_plots(job, job.plots(source, columns, "optional" if tract is None else "required"))
    earlier = job.before.settings(CorrectionSettings)
    if borrowed := earlier and earlier.labelled_from_neighbours:
        labels = [name for name in ("unit", "stratum", "zone") if name in plots]
        plots.loc[plots["plot_id"].isin(borrowed), labels] = None
    return plots


def designs_given(job: Job, design: object) -> list[PlotDesign]:
    """The designs that `--design` names."""
    names = [] if design is None else design if isinstance(design, list | tuple) else [design]
    designs = [read_design(job, name) for name in names]
    psu = job.chain.settings(PsuSettings)
    if designs and psu and designs[0].spec != psu.design:
        job.log.warn(
            "other_design",
            "--design {design} is used, but `psu` laid the plots out as {stored}.",
            design=designs[0].name,
            stored=psu.design["name"],
        )
    return designs


def stored_north(job: Job, given: list[PlotDesign]) -> str | None:
    """The north that was stored with the design, unless another design is given."""
    if not given and (earlier := job.before.settings(CorrectionSettings)):
        return earlier.layout_north
    psu = job.before.settings(PsuSettings)
    return psu.layout_north if psu and (not given or given[0].spec == psu.design) else None


def plot_designs(
    job: Job, plots: pd.DataFrame, given: list[PlotDesign], fallback: PlotDesign | None = None
) -> tuple[PlotDesign | None, dict[str, PlotDesign]]:
    """The default design, and the one for each value of the plots' `design` column.

    `fallback` is the default if none is given or stored.
    """
    names = plots["design"].dropna().unique() if "design" in plots else []
    earlier = job.before.settings(CorrectionSettings)
    stored = (earlier and earlier.designs) or {}
    files = {design.name.casefold(): design for design in given}
    designs = {}
    for name in names:
        own = files.get(name.casefold()) or files.get(
            os.path.basename(name).casefold().removesuffix(".toml")
        )
        spec = named_spec(name) or stored.get(name)
        if own is None and not spec:
            raise InputError(
                f"{source_of(plots)}: the design {name!r} is not known. Write fia, infys, jalisco, "
                "circle:0.1ac or baf:20ft2/ac, or the name of a file that you pass with --design."
            )
        designs[name] = own or read_design(job, spec)
    if designs:
        job.log.note(
            "own_designs", "Designs, from the plots' own column: {names}.", names=listing(designs)
        )
    elif len(given) > 1:
        raise InputError("Several designs need a `design` column in the plots to choose by.")
    needs_default = not designs or plots["design"].isna().any()
    if not needs_default:
        return None, designs
    if fallback and not given and not job.before.settings(PsuSettings) and not earlier:
        return fallback, designs
    return given[0] if given else read_design(job, None, earlier and earlier.design), designs


def read_tract(job: Job, source: Source, field: str | None, plots: Any) -> gpd.GeoDataFrame:
    """Polygons or open lines that overlap the plots."""
    layer = job.polygons(source, "tract", field=field, open_lines=True)
    job.overlap(plots=plots, tract=layer)
    if "plot_id" in layer:
        layer["plot_id"] = layer["plot_id"].convert_dtypes().astype("str")
    return layer


def read_trees(
    job: Job, source: Source | None, plots: Any, designs: list[PlotDesign], *, plain: bool
) -> pd.DataFrame:
    """The trees in any of their forms; without a source, an empty tally.

    Without `plots` the sheet stands alone. It is `plain` if neither we nor the crew correct it.
    """
    if source is None:
        return pd.DataFrame({"plot_id": pd.array([], dtype="str")})
    columns = [*TREES]
    named = not job.reader.rules.for_role("trees").keys().isdisjoint(c.name for c in WITHIN_PLOT)
    if any(t.sides_m and (named or t.min_dbh_cm is not None) for d in designs for t in d.tallies):
        columns += WITHIN_PLOT
    elif named:
        raise InputError(
            "local_x_m and local_y_m place trees within rectangles, and --design has none. On a "
            "circle, give each tree an azimuth and a distance."
        )
    if plots is None:
        job.reader.matcher.one_sheet = True
        columns += [*one_sheet.sheet_columns(job), *size_columns.asked_columns(job, "trees")]
    position = "none" if named or plots is None else "optional"
    reserved = set(TREE_COLUMNS) - {column.name for column in columns}
    trees: Any = job.table(source, "trees", columns, position, reserved=reserved)
    if position == "none" and isinstance(trees, gpd.GeoDataFrame):
        attrs, trees = trees.attrs, pd.DataFrame(trees.drop(columns="geometry"))
        trees.attrs = attrs
    if (
        isinstance(plots, gpd.GeoDataFrame)
        and isinstance(trees, gpd.GeoDataFrame)
        and "plot_id" not in trees
    ):
        job.overlap(plots=plots, trees=trees)
    trees = with_last_dbh(job, trees)
    trees = without_gaps(job, with_tally_as_count(job, trees) if plain else trees)
    prisms = all(tally.baf_m2_ha for design in designs for tally in design.tallies)
    is_listed = "plot_id" in trees and not isinstance(trees, gpd.GeoDataFrame)
    if plots is not None and prisms and is_listed:  # else a blank row would be a count tree
        return with_blank_rows_as_empty(job, trees)
    return trees


def ids_by_design(
    plots: pd.DataFrame, default: PlotDesign | None, named: Mapping[str, PlotDesign]
) -> dict[PlotDesign, pd.Series]:
    """The ids of the plots that have each design."""
    ids = plots["plot_id"]
    names = plots["design"] if named else pd.Series(None, ids.index)
    designs = {design: ids[names == name] for name, design in named.items()}
    if default is not None:
        designs[default] = pd.concat([designs.get(default), ids[names.isna()]])
    return designs


def refuse_contrary_columns(job: Job, request: CorrectionRequest) -> None:
    """Stop where the sheets give the plots other sizes, or mark a doubling that would be lost."""
    designs = ids_by_design(request.plots, request.design, request.designs)
    for role, sheet in job.readings.sheets.items():
        refuse_other_sizes(sheet, designs)
        if role == "trees" and request.tract is None and request.method is None:
            refuse_unused_doubling(sheet)


def buffer_m(job: Job, buffer: str | None) -> float | None:
    """How far beyond the tract points were drawn: as given, else as `grid` stored it."""
    if buffer is None:
        grid = job.chain.settings(GridSettings)
        return grid and grid.buffer_m
    return LENGTH.parse(buffer, "--buffer", zero=True)


def with_compass(
    job: Job, request: CorrectionRequest, declination: float | None, date: dt.date | None
) -> CorrectionRequest:
    """A layout that `psu` set out by magnetic north keeps the declination that it had then."""
    psu = job.chain.settings(PsuSettings)
    compass = Compass(psu and PixelFrame.from_json(psu.frame).crs, declination, date)
    given = declination is not None or date is not None
    designs = [design for design in (request.design, *request.designs.values()) if design]
    norths = [request.north, *(request.layout_north or design.north for design in designs)]
    if given and "magnetic" not in norths:
        raise InputError(
            "--declination and --date are for magnetic north, and nothing here is counted from it. "
            "Pass --north magnetic for the trees' azimuths, or leave them out."
        )
    then = None
    if psu and psu.layout_north == "magnetic" == request.layout_north:
        then = Compass(compass.grid_crs, psu.declination, parse_date(psu.date))
    now = compass if given or then is None or "date" in request.plots else then
    return replace(request, compass=now, layout_compass=then)
