"""The inputs of `stratify` other than its pixels, read and checked."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from ....core.crs import crs_of, metres_per_unit
from ....core.errors import InputError, counted, listing
from ....core.log import first_rows, source_of
from ....core.messages import message
from ....core.units import HECTARES
from ....grids import PixelFrame, PsuSettings, raster_frame, snap, table_xy
from ....stratify import (
    LEGENDS,
    WHOLE,
    BandGrid,
    Classes,
    CodeList,
    default_frame,
    forest_classes,
    legend_classes,
    table_classes,
)
from ...io.paths import split_layer
from ...io.rasters.opening import Raster
from ...io.rasters.pixel_frames import read_frame
from ...io.tables.columns.header_recognition import Column
from ...steps.job import Job, Source

CLASS_COLUMNS = [
    Column("code", "id", required=True, aliases=("codes", "codigo"), fallbacks=("value", "valor")),
    Column(
        "group",
        "text",
        required=True,
        aliases=("grupo",),
        fallbacks=("stratum", "estrato", "class", "clase", "classe"),
    ),
]
_CENTRED_M = 1.0
_TAKEN_NAMES = (
    "unit zone stratum psu_count weight area_ha plot_count plot_id year sampled geometry fid "
    "lon lat x y unit_previous stratum_previous"
)


def check_counts(*, min_plots: int, max_pixels: float, max_classes: int | None) -> None:
    """Refuse numbers that are out of range."""
    least = {
        "--min-plots": (min_plots, 0),
        "--max-pixels": (max_pixels, 1),
        "--max-classes": (max_classes, 1),
    }
    for flag, (value, lowest) in least.items():
        if value is not None and not value >= lowest:
            raise InputError(f"{flag} {value:g} must be {lowest} or more.")


def plots_with_labels(job: Job, source: Source) -> gpd.GeoDataFrame:
    """The plots, with the labels of an earlier run, which the chain has rolled back."""
    plots = job.plots(source)
    before = job.before.table("plots")
    if before is not None:
        before = before.drop_duplicates("plot_id", keep="last").set_index("plot_id")
        for name in ("unit", "stratum"):
            if name in before and name not in plots:
                plots[name] = plots["plot_id"].map(before[name])
    return cast(gpd.GeoDataFrame, plots)


def read_classes(
    job: Job, forest: CodeList | None, legend: str | None, table: Source | None
) -> Classes:
    """The groups, from the one option that gives them."""
    given = {"--forest": forest, "--legend": legend, "--classes": table}
    flags = [flag for flag, value in given.items() if value is not None]
    if len(flags) > 1:
        raise InputError(f"{listing(flags)} each say what the codes mean. Give only one.")
    if forest is not None:
        return forest_classes(forest)
    if legend is not None:
        return legend_classes(legend)
    if table is not None:
        return table_classes(job.table(table, "classes", CLASS_COLUMNS))
    raise InputError(
        "Say which codes are forest: --forest 41,42,43, or --classes TABLE, or --legend with "
        f"one of {listing(LEGENDS)}."
    )


def class_settings(classes: Classes) -> dict[str, Any]:
    """The codes as they were used, so that a later legend cannot change the record."""
    means = classes.nodata_group
    return {
        "legend": classes.legend,
        "groups": list(classes.groups),
        "codes": dict(zip(classes.groups, map(str, classes.codes), strict=False)),
        "nodata": str(classes.nodata),
        "file_nodata": not classes.nodata_given,
        "nodata_means": None if means is None else classes.groups[means],
    }


def stratum_list(given: str | Sequence[str] | None, classes: Classes) -> list[str]:
    """The names in `--merge-order`. An item that holds a group's own comma is not split."""
    items = [given] if isinstance(given, str) else [str(item) for item in given or ()]
    with_comma = [group.casefold() for group in classes.groups if "," in group]
    lists = [
        [item] if any(group in item.casefold() for group in with_comma) else item.split(",")
        for item in items
    ]
    return [name.strip() for names in lists for name in names if name.strip()]


def read_units(
    job: Job, units: Source | None, plots: Source | None, field: str | None, unit_area: str
) -> tuple[gpd.GeoDataFrame, str]:
    """Polygons with the column `unit`, and the kind of `--unit-area`; a field becomes `area_ha`."""
    if units is not None:
        layer = job.polygons(units, "units", field=field)
    elif plots is not None and "boundary" in job.chain.names:
        stored = split_layer(plots)[0] if isinstance(plots, str | os.PathLike) else plots
        layer = job.polygons(stored, "units", field=field, layer="boundary")
    else:
        raise InputError(
            "Name the estimation units with --units POLYGONS, or give --plots the GeoPackage of "
            "`grid` or `psu`, which holds their boundary."
        )
    table = layer[["geometry"]].assign(unit=WHOLE if field is None else layer[field])
    table.attrs = layer.attrs
    if (kind := unit_area.strip().lower()) in ("frame", "polygon"):
        return cast(gpd.GeoDataFrame, table), kind
    table["area_ha"] = _field_ha(layer, unit_area)
    return cast(gpd.GeoDataFrame, table), "given"


def _field_ha(layer: gpd.GeoDataFrame, unit_area: str) -> pd.Series:
    field, colon, unit = unit_area.rpartition(":")
    if not colon:
        raise InputError(
            f"--unit-area {unit_area} must be frame, polygon, or a field with its unit, such as "
            "ACRES:ac."
        )
    factor = HECTARES.factor(unit, f"--unit-area {unit_area}")
    fields = [name for name in layer.columns if name != "geometry"]
    alike = [field] if field in fields else [f for f in fields if f.lower() == field.lower()]
    if len(alike) != 1:
        raise InputError(
            f"--unit-area: {source_of(layer)} has no field {field!r}. "
            f"It has {listing(fields, 25) or 'none'}."
        )
    area = pd.to_numeric(layer[alike[0]], errors="coerce").astype(float)
    if (bad := ~area.between(0, float("inf"), inclusive="neither")).any():
        raise InputError(
            f"--unit-area: {alike[0]} of {source_of(layer)} must be a number over zero "
            f"({first_rows(layer, bad, alike[0])}). Mend it, or use --unit-area polygon."
        )
    return area * factor


def covariate_sources(
    job: Job, given: str | Sequence[str] | Mapping[str, Raster] | None
) -> dict[str, list[Raster]]:
    """The rasters of each covariate. A name that is repeated makes a mosaic."""
    items = [given] if isinstance(given, str) else given or ()
    pairs = given.items() if isinstance(given, Mapping) else map(_name_and_raster, items)
    sources: dict[str, list[Raster]] = {}
    for name, raster in pairs:
        if name.lower() in _TAKEN_NAMES.split() or job.chain.owner("plots", name.lower()):
            raise InputError(
                f"--covariate {name}: plots or weights already has a column of that name. "
                "Choose another."
            )
        same = next((other for other in sources if other.lower() == name.lower()), name)
        sources.setdefault(same, []).append(raster)
    return sources


def _name_and_raster(text: str) -> tuple[str, str]:
    name, _, raster = (part.strip() for part in str(text).partition("="))
    if not name or not raster:
        raise InputError(f"--covariate {text} must have the form NAME=RASTER: elevation=dem.tif.")
    return name, raster


def choose_frame(
    job: Job,
    named: Raster | None,
    psu_pixels: int | None,
    raster: BandGrid | None,
    units: gpd.GeoDataFrame,
) -> PixelFrame:
    """The frame that is named, else the plots', else the raster's or Landsat's."""
    shapes, crs = units.geometry.to_numpy(), crs_of(units)
    psu = job.chain.settings(PsuSettings)
    stored = psu and PixelFrame.from_json(psu.frame)
    if named is None and stored:
        frame, whose = stored, message("frame_of_plots", "the plots'")
    elif named is None:
        frame, whose = default_frame(raster, shapes, crs)
    elif isinstance(named, str) and named.strip().lower() == "native":
        if raster is None:
            raise InputError(
                "--frame native is for a raster. Polygons have no pixels of their own."
            )
        frame = raster_frame(raster.crs, raster.transform, raster.name)
        whose = message("frame_of_raster", "the raster's own")
    else:
        frame = read_frame(named, shapes, crs, job.record, job.input_crs)
        whose = message("frame_as_named", "as named")
    if psu_pixels is not None:
        frame = replace(frame, psu_pixels=psu_pixels)
    job.log.note("frame", "Frame ({whose}): {frame}.", whose=whose, frame=frame.describe())
    if stored and frame != stored:
        job.log.warn(
            "other_frame",
            "The plots were placed on another frame ({frame}). They stay where they are, and each "
            "takes the stratum of the PSU of this frame that holds it.",
            frame=stored.describe(),
        )
    return frame


def check_centred(job: Job, plots: gpd.GeoDataFrame | None, frame: PixelFrame) -> None:
    """A plain table from `psu` does not bring its frame, but its plots show if this is another."""
    if plots is None or not {"psu_id", "shift_m"} <= set(plots) or job.chain.has("psu"):
        return
    xy = table_xy(plots, frame.crs)
    off_m = np.hypot(*(xy - snap(xy, frame)).T) * metres_per_unit(frame.crs)
    was_moved = pd.to_numeric(plots["shift_m"], errors="coerce").fillna(0) > 0
    if count := int((was_moved & (off_m > _CENTRED_M)).sum()):
        job.log.warn(
            "psus_of_other_frame",
            "{file}: the PSUs of {plots} are from another frame. Name that one with --frame, or "
            "give --plots the GeoPackage of `psu`.",
            file=source_of(plots),
            plots=counted(count, "plot"),
        )


def stored_zones(job: Job, plots: pd.DataFrame | None) -> gpd.GeoDataFrame | None:
    """The zones where the plots' grid was intensified."""
    zones = job.chain.table("zones")
    if zones is not None and len(zones):
        return cast(gpd.GeoDataFrame, zones)
    if plots is not None and "ha_per_plot" in plots and plots["ha_per_plot"].nunique() > 1:
        job.log.warn(
            "densities_without_zones",
            "{file}: ha_per_plot differs between plots, and no zones came with them. "
            "A unit that mixes densities cannot be estimated; give --plots the grid's GeoPackage.",
            file=source_of(plots),
        )
    return None
