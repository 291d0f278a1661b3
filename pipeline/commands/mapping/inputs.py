"""What `map` reads: the plots with their values, the rasters, the mask and the stored units."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from ....core.errors import InputError, counted, listing
from ....core.log import source_of
from ....core.messages import message
from ....estimate import Expression, Inventory, parse_derived
from ....mapping import ValueRequest, column_values, inventory_values, is_infill
from ....slopover import CorrectionSettings
from ....stratify import WHOLE, Pixels
from ...io import paths
from ...io.rasters.opening import open_rasters, raster_extent
from ...io.store.chain import Chain
from ...io.tables.columns.header_recognition import match_header
from ...steps.job import PLOT_ID, YEAR, Column, Job, Source
from ...steps.option_values import several, whole
from ..estimate.inputs import gather

_RASTER_SUFFIXES = ".tif .tiff .vrt .img .nc .jp2 .asc .grd .bil .rst .sdat .png .hdf .h5".split()  # noqa: SIM905
_KEYS = ("plot_id", "year", "x", "y", "lon", "lat")
_MODEL_TERMS = ("nugget", "sill", "range_m", "intercept")


class Plots(NamedTuple):
    """Every row of the plots, and one row with `observed` for each plot that has a value."""

    every: gpd.GeoDataFrame
    measured: gpd.GeoDataFrame
    label: str
    inventory: Inventory | None


def neighbour_count(given: int | str) -> int | None:
    """`--neighbours` as a number, or `None` for all."""
    text = str(given).strip().lower()
    if text != "all" and not (text.isdecimal() and int(text) >= 2):
        raise InputError(f"--neighbours {given} must be a whole number from 2, or all.")
    return None if text == "all" else int(text)


def value_request(
    job: Job, file: Source, value: str | None, derive: Any, where: str | None, year: object
) -> ValueRequest:
    """The options that say what to map, parsed."""
    if isinstance(derive, Mapping):
        derive = [f"`{name}`={text}" for name, text in derive.items()]
    names = several(value) or (("basal_area",) if _is_inventory(job, file) else ())
    if len(names) != 1:
        raise InputError("A map shows one value. Name it with --value, such as --value height_m.")
    test = None if where is None else Expression.parse(where, "--where")
    return ValueRequest(names[0], parse_derived(several(derive, None)), test, whole(year, "--year"))


def _is_inventory(job: Job, file: Source) -> bool:
    chain = job.open(file)
    layer = paths.split_layer(file)[1] if isinstance(file, str | os.PathLike) else None
    if chain is None or layer is not None:
        return False
    return chain.has("deadwood") or not {"trees", "conditions"}.isdisjoint(chain.names)


def read_values(job: Job, file: Source, asked: ValueRequest) -> Plots:
    """The plots, with the value that was asked for."""
    inventory = None
    if _is_inventory(job, file):
        inventory = _inventory(job, file)
        rows, label = inventory_values(inventory, asked, job.log)
        every = job.plots(file, position="optional")
        _warn_of_assumed_visits(job, inventory, rows)
    else:
        every = _points(job, file, asked)
        rows, label = column_values(every, asked, job.log)
    if not isinstance(every, gpd.GeoDataFrame):
        raise InputError(f"A map needs the plots' positions, and {source_of(every)} has none.")
    keys = [key for key in ("plot_id", "year") if key in rows and key in every]
    measured = every[[*keys, "geometry"]].merge(rows[[*keys, "observed"]], on=keys)
    lost = measured.geometry.isna() | measured.geometry.is_empty
    if lost.any():
        job.log.warn(
            "map_plots_without_position",
            "Left out {plots} without a position: {ids}.",
            plots=counted(int(lost.sum()), "plot"),
            ids=listing(measured["plot_id"][lost], 3),
        )
    if lost.all():
        raise InputError(f"No plot of {source_of(every)} has a position and a value of {label}.")
    return Plots(every, measured[~lost], label, inventory)


def _inventory(job: Job, file: Source) -> Inventory:
    """A map needs no weights, so plots that have none are given some."""
    chain, flags = job.open(file), {}
    assert chain is not None
    if "weights" not in chain.names:
        plots = chain.table("plots")
        units = [] if plots is None or "unit" not in plots else plots["unit"].dropna().unique()
        flags["weights"] = pd.DataFrame({"unit": list(units) or [WHOLE], "area_ha": 1.0})
    return gather(job, file, flags, empty_plots=None)


def _points(job: Job, file: Source, asked: ValueRequest) -> pd.DataFrame:
    is_derived = asked.value.casefold() in map(str.casefold, asked.derive)
    is_key = any(match_header(Column(key), asked.value) for key in _KEYS)
    value = [] if is_derived or is_key else [Column(asked.value, complete=False)]
    if job.open(file) is not None:
        return job.plots(file, value)
    optional_id = replace(PLOT_ID, required=False, complete=True)
    points = job.table(file, "plots", [optional_id, YEAR, *value], "required")
    if "plot_id" not in points:
        job.log.note("points_numbered", "The points have no plot_id, so they were numbered.")
        points.insert(
            0, "plot_id", pd.Series(range(1, len(points) + 1), points.index).astype("str")
        )
    job.given_plots = points = job.log.drop_bad_rows(
        points,
        points.duplicated([key for key in ("plot_id", "year") if key in points], keep=False),
        message("repeated_plot", "a repeated plot_id"),
        column="plot_id",
        advice="Give each plot its own id",
        check="repeated_plot",
    )
    return points


def _warn_of_assumed_visits(job: Job, inventory: Inventory, rows: pd.DataFrame) -> None:
    """An infill plot that the crew has not reached yet must not pass for a treeless one."""
    corrected = job.chain.settings(CorrectionSettings)
    plots, trees = inventory.plots, inventory.trees
    if corrected is None or corrected.empty_plots != "measured" or trees is None:
        return
    ids = plots["plot_id"][is_infill(plots)]
    if len(empty := ids[ids.isin(rows["plot_id"]) & ~ids.isin(trees["plot_id"])].unique()):
        job.log.warn(
            "infill_taken_as_empty",
            "Under --empty-plots measured, {plots} without a tree went into the map as zero: "
            "{ids}. If no crew has been there yet, give them sampled 0 in --visits.",
            plots=counted(len(empty), "infill plot"),
            ids=listing(empty, 3),
        )


def with_predictions(every: gpd.GeoDataFrame, used: pd.DataFrame) -> gpd.GeoDataFrame:
    """The plots, with `observed` and `predicted` on the rows that the map used."""
    keys = [key for key in ("plot_id", "year") if key in used]
    found = pd.DataFrame(every[keys]).merge(pd.DataFrame(used), "left", on=keys)
    return every.assign(**{name: found[name].to_numpy() for name in ("observed", "predicted")})


def read_rasters(
    job: Job, covariate: Any, category: Any, plots: gpd.GeoDataFrame
) -> tuple[dict[str, list[Pixels]], dict[str, list[Pixels]]]:
    """The tiles of each covariate and of each category. A name that is repeated makes a mosaic."""
    found: dict[str, dict[str, list[Pixels]]] = {"covariate": {}, "category": {}}
    for role, given in (("covariate", covariate), ("category", category)):
        for name, raster in _named(given, f"--{role}"):
            if name.lower() in _MODEL_TERMS or (role == "category" and name in found["covariate"]):
                raise InputError(f"--{role} {name}: the model has a term of that name. Rename it.")
            found[role].setdefault(name, []).extend(_opened(job, role, raster))
        for name, tiles in found[role].items():
            extent = raster_extent([tile.layout for tile in tiles], f"--{role} {name}")
            job.overlap(plots=plots, raster=extent)
    return found["covariate"], found["category"]


def _named(given: Any, flag: str) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(name), raster) for name, raster in given.items()]
    pairs = []
    for text in several(given, None):
        name, _, raster = (part.strip() for part in text.partition("="))
        if not name or not raster:
            raise InputError(
                f"{flag} {text} must have the form NAME=RASTER, as in cover=cover.tif."
            )
        pairs.append((name, raster))
    return pairs


def _opened(job: Job, role: str, raster: Any) -> list[Pixels]:
    return open_rasters(raster, None, job.input_crs, partial(job.record, role, raster=True))


def read_mask(
    job: Job, mask: Any, plots: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame | None, list[Pixels]]:
    """The mask's polygons, or else its rasters."""
    if mask is None:
        return None, []
    is_path = isinstance(mask, str | os.PathLike)
    suffix = paths.suffix_of(paths.split_layer(mask)[0]) if is_path else ""
    if suffix in _RASTER_SUFFIXES or hasattr(type(mask), "dims"):
        tiles = _opened(job, "mask", mask)
        job.overlap(plots=plots, mask=raster_extent([tile.layout for tile in tiles], "--mask"))
        return None, tiles
    polygons = job.polygons(mask, "mask")
    job.overlap(plots=plots, mask=polygons)
    return polygons, []


def stored_polygons(chain: Chain, name: str) -> gpd.GeoDataFrame | None:
    """A table of the chain, if it is there and holds polygons only."""
    table = chain.table(name)
    if not isinstance(table, gpd.GeoDataFrame) or table.empty:
        return None
    return table if table.geom_type.isin(["Polygon", "MultiPolygon"]).all() else None


def stored_units(chain: Chain) -> gpd.GeoDataFrame | None:
    """The population's polygons, with the `unit` that the weights give them."""
    first = ["tract"] if chain.owner("weights") == "correct" else []
    for name in [*first, "units", "boundary", "tract"]:
        if (table := stored_polygons(chain, name)) is not None:
            has_units = name != "boundary" and "unit" in table and table["unit"].notna().all()
            return table[["geometry"]].assign(unit=table["unit"] if has_units else WHOLE)
    return None
