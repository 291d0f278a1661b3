"""The logs, fuel classes and lines of `deadwood tally` and `simulate surface`."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....core.design import PlotDesign
from ....core.errors import InputError, listing
from ....core.log import source_of
from ....core.units import DIAMETER, LENGTH, VOLUME
from ....deadwood import LOG_COLUMNS, DeadwoodSettings, Protocol, fuel_classes, jalisco_classes
from ...io.tables.positions import with_crs, with_wkt_geometry
from ...steps.designs import read_design
from ...steps.job import YEAR, Column, Job, Source

_THICKEST_CM = 1200
_ENDS = ["butt_x", "butt_y", "tip_x", "tip_y"]

LINE_COLUMNS = [
    Column("line_length_m", dimension=LENGTH, low=0, aliases=("transect_length",)),
    Column("line_slope_deg", "angle", low=-89.9, high=89.9, aliases=("transect_slope",)),
    Column("line_azimuth", "azimuth", aliases=("transect_azimuth",)),
]
LOGS = [
    Column("plot_id", "id", complete=True, fallbacks=("point", "punto", "ponto")),
    Column("log_id", "id"),
    Column("subplot", "id"),
    YEAR,
    *(
        Column(name, dimension=DIAMETER, low=0, high=_THICKEST_CM, aliases=aliases)
        for name, aliases in {
            "diameter_cm": (),
            "butt_diameter_cm": ("butt", "large_end_diameter"),
            "tip_diameter_cm": ("tip", "small_end_diameter"),
        }.items()
    ),
    Column("distance_m", dimension=LENGTH, low=0),
    Column("length_m", dimension=LENGTH, low=0, aliases=("log_length",)),
    Column("volume_m3", dimension=VOLUME, low=0),
    Column("tilt_deg", "angle"),
    Column("angle_deg", "angle", low=-180, high=360),
    Column("azimuth", "azimuth"),
    Column("log_azimuth", "azimuth"),
    Column("taper", low=0.05, high=20),
    Column("count", low=0, aliases=("logs", "pieces")),
    Column("tally", low=0),
    Column("capped", low=0, high=1),
    Column("size_class", "text", aliases=("fuel_class",)),
    *LINE_COLUMNS,
    *(Column(name, complete=True) for name in _ENDS),
]
_CLASS_COLUMNS = [
    Column("size_class", "text", required=True, aliases=("fuel_class", "class", "name")),
    Column("min_diameter_cm", required=True, dimension=DIAMETER, low=0),
    Column("max_diameter_cm", required=True, dimension=DIAMETER, low=0),
    Column("qmd_cm", dimension=DIAMETER, low=0),
    Column("line_length_m", dimension=LENGTH, low=0),
    Column("line_share", low=0, high=1),
]


def read_logs(job: Job, source: Source) -> pd.DataFrame:
    """A field sheet, as a plain table; or mapped logs, as a GeoDataFrame of lines."""
    logs = job.table(source, "logs", LOGS, reserved=LOG_COLUMNS)
    logs = with_wkt_geometry(logs)
    if isinstance(logs, gpd.GeoDataFrame):
        if (shapely.get_dimensions(logs.geometry.to_numpy()) > 0).any():
            return with_crs(logs, job.input_crs)
        attrs, logs = logs.attrs, pd.DataFrame(logs.drop(columns="geometry"))
        logs.attrs = attrs
    if not (present := [name for name in _ENDS if name in logs]):
        return logs
    if present != _ENDS:
        raise InputError(f"{source_of(logs)}: mapped logs need all of {listing(_ENDS)}.")
    lines = shapely.linestrings(logs[_ENDS].to_numpy(float).reshape(-1, 2, 2))
    located = gpd.GeoDataFrame(logs.drop(columns=_ENDS), geometry=np.asarray(lines, object))
    return with_crs(located.__finalize__(logs), job.input_crs)


def with_transects(
    job: Job, protocol: Protocol, design: object, plots: pd.DataFrame, logs: pd.DataFrame
) -> tuple[Protocol, PlotDesign | None]:
    """The design whose transects are the lines, if nothing else gives their length."""
    stated = not np.isnan(protocol.line_length_m) or "line_length_m" in {*plots, *logs}
    if design is not None and (stated or not protocol.on_line):
        raise InputError(
            "--design gives the lines of lis and trs, in place of --line-length and line_length_m. "
            "Leave it out."
        )
    if stated or not protocol.on_line:
        return protocol, None
    known, earlier = (
        design is not None or job.before.has("psu"),
        job.before.settings(DeadwoodSettings),
    )
    if not known or not (made := read_design(job, design, earlier and earlier.design)).transects:
        raise InputError(
            f"--method {protocol.method} needs the length of line on each plot: --line-length 50m, "
            "a column line_length_m, or a --design with transects, such as jalisco."
        )
    total_m = len(made.subplots) * sum(line.length_m for line in made.transects)
    job.log.note("transects", "The lines are the transects of the design {name}.", name=made.name)
    return replace(protocol, line_length_m=total_m), made


def read_fuel_classes(
    job: Job, source: Source | None, protocol: Protocol, design: PlotDesign | None, mapped: bool
) -> pd.DataFrame | None:
    """The classes that are named or in a table, else those of the design `jalisco`."""
    if protocol.method != "lis" or mapped:
        if source is not None:
            raise InputError("--fuel-classes is for a field sheet of --method lis.")
        return None
    if source is None and (design is None or design.name != "jalisco"):
        return None
    if source is None or (isinstance(source, str) and source.strip().lower() == "jalisco"):
        return fuel_classes(jalisco_classes(), protocol.line_length_m)
    table = job.table(source, "fuel_classes", _CLASS_COLUMNS)
    if table.empty:
        raise InputError(f"{source_of(table)} holds no classes.")
    return fuel_classes(table, protocol.line_length_m)
