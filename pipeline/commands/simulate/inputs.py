"""The tract, the stand and the seed of a simulation."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import geopandas as gpd
import numpy as np
import shapely

from ....core.design import PlotDesign
from ....core.errors import InputError
from ....core.north import Compass
from ....core.seeds import seed_text
from ....core.units import DENSITY, DIAMETER, LENGTH
from ....simulate import USUAL_VALUES, Stems, TractLayout, even_stand, make_stand, population
from ...io.tables.cells.dates import parse_date
from ...steps.job import YEAR, Column, Job, Source
from ...steps.option_values import several

TREE_COLUMNS = [
    Column("tree_id", "id"),
    Column("dbh_cm", required=True, dimension=DIAMETER, low=0, high=1200),
    Column("count", low=0),
    YEAR,
]
_USUAL_DENSITY, _USUAL_DBH = "500/ha", "25cm"


class LayoutNorth(NamedTuple):
    """The flags that say which way a layout faces."""

    layout_north: str | None
    declination: float | None
    date: str | dt.date | None


def words(given: object) -> list[str]:
    """One name or several, which may be joined by commas."""
    return list(dict.fromkeys(several(given)))


def value_names(given: str | Sequence[str] | None) -> list[str]:
    """The variables of `--value`."""
    return words(given) or list(USUAL_VALUES)


def step_m(step: str | None) -> float | None:
    """The spacing of a grid of sample points, if one is given."""
    return None if step is None else LENGTH.parse(step, "--step")


def refuse_unused(reason: str, **flags: object) -> None:
    """Stop at a flag that would have no effect."""
    if given := [name for name, value in flags.items() if value is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} has no use {reason}. Leave it out.")


def read_site(
    job: Job, layer: gpd.GeoDataFrame, design: PlotDesign | None, facing: LayoutNorth
) -> TractLayout:
    """The tract, with the north that the design is laid out by."""
    north = facing.layout_north or (design.north if design else "true")
    if north != "magnetic":
        refuse_unused("without magnetic north", declination=facing.declination, date=facing.date)
    compass = Compass(None, facing.declination, parse_date(facing.date))
    return TractLayout.of(layer, north, compass, job.snap_m, job.log)


def read_trees(
    job: Job, source: Source, tract: gpd.GeoDataFrame, columns: Sequence[Column] = TREE_COLUMNS
) -> gpd.GeoDataFrame:
    """A stem map that meets the tract."""
    trees = cast(gpd.GeoDataFrame, job.table(source, "trees", columns, "required"))
    if len(trees):
        job.overlap(tract=tract, trees=trees)
    return trees


def shown_seed(job: Job, seed: str | int | None) -> str:
    """The seed; one that had to be drawn is put in the summary."""
    text = seed_text(seed)
    if seed is None:
        job.log.note("seed", "Drew the seed {seed}.", seed=text)
    return text


class StandOptions(NamedTuple):
    """The flags that give a stand. With neither trees nor a pattern, it is an even one."""

    trees: Source | None
    stand: str | None
    density: str | None
    dbh: str | None
    value: str | Sequence[str] | None


def read_stand(
    job: Job,
    flags: StandOptions,
    tract: gpd.GeoDataFrame,
    site: TractLayout,
    design: PlotDesign,
    seed: str | int | None,
) -> tuple[Stems, dict[str, Any], dict[str, Any]]:
    """The stems, with the tables and the settings that record a stand that is made up."""
    names = value_names(flags.value)
    if flags.trees is not None:
        refuse_unused("with --trees", stand=flags.stand, density=flags.density, dbh=flags.dbh)
        return population(read_trees(job, flags.trees, tract), site, design, names, job.log), {}, {}
    per_ha = DENSITY.parse(flags.density or _USUAL_DENSITY, "--density")
    dbh_cm = DIAMETER.parse(flags.dbh or _USUAL_DBH, "--dbh")
    settings = {"stand": flags.stand or "even", "density_per_ha": per_ha, "dbh_cm": dbh_cm}
    if flags.stand is None:
        job.log.note(
            "even_stand",
            "No stand is given, so trees of {dbh_cm:g} cm stand evenly all over.",
            dbh_cm=dbh_cm,
        )
        return even_stand(site, design, per_ha, dbh_cm, names), {}, settings
    drawn = shown_seed(job, seed)
    xy, sizes = make_stand(flags.stand, site.tract(), per_ha / site.mean_scale**2, dbh_cm, drawn)
    columns = {"tree_id": (np.arange(len(xy)) + 1).astype(str), "dbh_cm": sizes}
    table = gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=site.plane)
    table.attrs["source"] = "The made-up stand"
    stems = population(table, site, design, names, job.log)
    return stems, {"stems": table}, settings | {"seed": drawn}
