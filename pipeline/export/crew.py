"""What a crew takes to the field: GPX, KML, a GeoPackage for QField, and a sheet for each plot."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.crs import WGS84, crs_of, transform_xy
from ...core.errors import counted
from ...core.log import Log
from ...grids import table_xy
from ..io.store.vector_formats import in_crs
from ..io.store.write import write_tables
from .gps_names import NAME_LENGTH, gps_names
from .pages import write_page
from .sheets import Sheets, write_sheets

REPLACES = ("plots.gpx", "subplots.gpx", "sheets.html", "sheets/plot-*.html")
"""The files of an earlier export that a later one may not write again."""
_POINTS = ("subplots", "stations")
_LINES = ("psus", "transects")


@dataclass(frozen=True, eq=False)
class CrewPack:
    """The plots and PSUs that go to a crew.

    `all_ids` holds the ids of the whole inventory, so that waypoint names also differ between the
    exports of different panels.
    """

    sheets: Sheets
    psus: gpd.GeoDataFrame | None
    all_ids: pd.Series
    to_crs: CRS | None = None


def write_crew(folder: Path, pack: CrewPack, log: Log) -> None:
    """Write the crew's files into a folder."""
    layers = _layers(pack)
    plots = layers["plots"]
    details = [name for name in ("panel", "tier_km") if name in plots]
    write_page(folder / "plots.gpx", "waypoints.gpx", points=_waypoints(plots, "Plot"))
    if "subplots" in layers:
        points = _waypoints(layers["subplots"], "Subplot", "subplot")
        points += _waypoints(layers["stations"], "Station", "name") if "stations" in layers else []
        write_page(folder / "subplots.gpx", "waypoints.gpx", points=points)
    write_page(
        folder / "plots.kml",
        "plots.kml",
        plots=plots[["plot_id", "lon", "lat", *details]].to_dict("records"),
        details=details,
        points={name: _waypoints(layers[name], "") for name in _POINTS if name in layers},
        lines={name: _lines(layers[name]) for name in _LINES if name in layers},
    )
    crs = pack.to_crs or crs_of(plots)
    write_tables(folder / "crew.gpkg", {name: in_crs(layer, crs) for name, layer in layers.items()})
    write_sheets(folder, pack.sheets, layers, log)
    if coded := int((plots["gps_name"] != plots["plot_id"]).sum()):
        log.note(
            "gps_names_coded",
            "{plot_ids} did not fit a GPS's {name_length} plain characters. Each sheet, and "
            "gps_name in crew.gpkg, gives the waypoint's name.",
            plot_ids=counted(coded, "plot id"),
            name_length=NAME_LENGTH,
        )
    log.note(
        "crew_files_are_secret", "These files hold the true locations. Give them to crews only."
    )


def _layers(pack: CrewPack) -> dict[str, gpd.GeoDataFrame]:
    plots, layout = pack.sheets.plots, pack.sheets.layout
    lon, lat = table_xy(plots, WGS84).T
    names = gps_names(pack.all_ids).set_axis(pack.all_ids)
    layers = {"plots": plots.assign(lon=lon, lat=lat, gps_name=plots["plot_id"].map(names))}
    if layout is not None:
        layers["subplots"] = layout.subplots()
        layers |= {name: build() for name, build in layout.parts().items()}
        subplots, stations = len(layout.design.subplots), len(layout.design.stations)
        marks = [str(n + 1) for n in range(subplots)], [_letters(n) for n in range(stations)]
        room = NAME_LENGTH - 1 - max(len(mark) for kind in marks for mark in kind)
        stems = gps_names(pack.all_ids, room).set_axis(pack.all_ids)
        for name, kind in zip(_POINTS, marks, strict=True):
            if kind:
                suffixes = np.tile([f".{mark}" for mark in kind], len(plots))
                layers[name]["gps_name"] = layers[name]["plot_id"].map(stems) + suffixes
    return layers if pack.psus is None else {**layers, "psus": pack.psus}


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _waypoints(points: pd.DataFrame, noun: str, column: str | None = None) -> list[tuple]:
    what = f"{noun} " + (points[column].astype("str") + " of plot " if column else "")
    columns = (points["gps_name"], what + points["plot_id"], points["lon"], points["lat"])
    return list(zip(*columns, strict=True))


def _lines(layer: gpd.GeoDataFrame) -> list[list[list[float]]]:
    """Lines or outlines that all have as many vertices, in degrees."""
    xy = transform_xy(shapely.get_coordinates(np.asarray(layer.geometry)), crs_of(layer), WGS84)
    return xy.reshape(len(layer), -1, 2).tolist()
