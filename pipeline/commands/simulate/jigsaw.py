"""`plotframe simulate jigsaw`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Unpack

import geopandas as gpd
import pandas as pd

from ....core.errors import InputError
from ....core.executor import Executor
from ....core.log import source_of
from ....simulate import MAX_SURFACE_CELLS, Censuses, Jigsaw, SurfaceResolution, jigsaw_tables
from ....slopover import Rotation, parse_shares
from ...io.store.pictures import check_picture, save_pictures
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.designs import read_design
from ...steps.finishing import finish
from ...steps.job import Job, Options, Source
from ...steps.options import Option, Rare, command
from . import inputs
from . import options as simulate_options

_COLUMNS = [
    replace(column, required=column.name in ("tree_id", "dbh_cm"), complete=column.name != "count")
    for column in inputs.TREE_COLUMNS
]


@command
def simulate_jigsaw(
    *,
    tract: simulate_options.Tract,
    trees: Annotated[Source | Sequence[Source] | Mapping[int, Source], Option(kind="table")],
    design: simulate_options.Design,
    panels: int = 1,
    panel_shares: Rare[str | Sequence[float]] | None = None,
    start_year: Rare[int] | None = None,
    plot_count: int = 1,
    value: simulate_options.Value | None = None,
    step: kinds.Length | None = None,
    layout_north: simulate_options.LayoutNorth | None = None,
    declination: shared.Declination | None = None,
    date: shared.Date | None = None,
    picture: simulate_options.Picture | None = None,
    overwrite: shared.Overwrite = False,
    workers: shared.Workers | None = None,
    scheduler: shared.Scheduler | None = None,
    max_cells: simulate_options.MaxCells = MAX_SURFACE_CELLS,
    **options: Unpack[Options],
) -> Result:
    """Cut a continuous inventory into its pieces in space and time, and give its exact variances.

    Parameters
    ----------
    trees
        Stem maps with `tree_id, year, dbh_cm` and positions; or one for each year, as
        `2008=stems.csv`. A tree is absent in a year without a row, or with a dbh of 0.
    panels
        The number of panels. One is measured each year, in turn.
    panel_shares
        Each panel's share of the points, such as `0.5,0.25,0.25`. The default is equal shares.
    start_year
        A year in which panel 1 is measured. The default is the first.
    plot_count
        The points of all panels together, for the standard error `se`.
    step
        Use a grid of sample points this far apart, in place of exact pieces. Large stands need it.

    Returns
    -------
    Result
        With `years`, `change`, `inclusion`, `sets`, `pieces`, `piece_totals` and `counts`.

    Examples
    --------
    plotframe simulate jigsaw --tract tract.gpkg --trees stems.csv --design baf:3m2/ha \\
        --panels 5 --picture panels.png -o jigsaw.gpkg
    """
    job = Job("jigsaw", options)
    check_picture(picture, "--picture", overwrite=overwrite)
    if plot_count < 1:
        raise InputError(f"--plot-count {plot_count} must be 1 or more.")
    shares = parse_shares(panel_shares, panels)
    fineness = SurfaceResolution(inputs.step_m(step), max_cells, Executor(workers, scheduler))
    plot, layer = read_design(job, design), job.polygons(tract, "tract")
    if any(tally.sides_m and tally.min_dbh_cm is not None for tally in plot.tallies):
        raise InputError(
            f"The jigsaw is cut from circles, and the design {plot.name} tallies trees on "
            "rectangles. `simulate surface` and `simulate sample` take those."
        )
    facing = inputs.LayoutNorth(layout_north, declination, date)
    site = inputs.read_site(job, layer, plot, facing)
    table = _read_censuses(job, trees, layer)
    censuses = Censuses.of(table, site, plot, inputs.value_names(value), job.log)
    rotation = Rotation(shares, int(censuses.years[0]) if start_year is None else start_year)
    jigsaw = Jigsaw(censuses, rotation)
    cut = jigsaw.panels(fineness, job.log)
    tables = jigsaw_tables(jigsaw, cut, plot_count, job.log)

    def draw() -> Any:
        from ...figures.jigsaw import jigsaw_figure

        return jigsaw_figure(jigsaw, cut, tables["pieces"]() if "pieces" in tables else None)

    settings = {"design": plot.spec, "panel_shares": shares, "start_year": rotation.first_year}
    settings |= {"plot_count": plot_count, "step_m": fineness.step_m, **facing._asdict()}
    result = finish(job, "years", tables, settings=settings, extras={"picture": draw})
    if picture is not None:
        save_pictures([draw()], picture, overwrite=overwrite, inputs=job.inputs)
    return result


def _read_censuses(job: Job, given: Any, tract: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """All the stem maps as one table with a `year`."""
    many = given if isinstance(given, list | tuple) else [given]
    dated = given.items() if isinstance(given, Mapping) else map(_year_and_source, many)
    tables = []
    for year, source in dated:
        table = inputs.read_trees(job, source, tract, _COLUMNS)
        if year is None and "year" not in table:
            raise InputError(
                f"{source_of(table)} has no year. Add the column, or pass it as 2008=FILE."
            )
        tables.append(table if year is None else table.assign(year=int(year)))
    if not tables:
        raise InputError("Name the stem maps with --trees.")
    if len(tables) == 1:
        return tables[0]
    joined = pd.concat([table.to_crs(tables[0].crs) for table in tables])
    joined.attrs = {"source": "the stem maps"}
    return joined


def _year_and_source(given: Any) -> tuple[str | None, Any]:
    match = isinstance(given, str) and re.fullmatch(r"\s*(\d{1,4})\s*=(.+)", given)
    return (match[1], match[2].strip()) if match else (None, given)
