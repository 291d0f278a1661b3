"""What a crew takes to the field: GPX, KML, a GeoPackage for QField, and a sheet for each plot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ...core.crs import WGS84, crs_of, transform_xy
from ...core.errors import counted
from ...core.languages import say
from ...core.log import Log
from ...grids import PlotLayout, table_xy
from ..io.store.in_parts import write_in_parts
from ..io.store.vector_formats import in_crs
from .gps_names import NAME_LENGTH, gps_names
from .pages import write_page
from .sheet_files import sheet_order, write_sheets
from .sheets import Sheets, sheet_pages

REPLACES = ("plots.gpx", "subplots.gpx", "sheets.html", "sheets/plot-*.html", "sheets/plots-*.html")
"""The files of an earlier export that a later one may not write again."""
_POINTS = ("subplots", "stations")
_LINES = ("psus", "transects")
_AREAS_AT_ONCE = 20_000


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
    write_page(folder / "plots.gpx", "waypoints.gpx", points=_waypoints(plots, say("Plot")))
    if "subplots" in layers:
        points = _waypoints(layers["subplots"], say("Subplot"), "subplot")
        if "stations" in layers:
            points = chain(points, _waypoints(layers["stations"], say("Station"), "name"))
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
    parts = {name: [layer] for name, layer in layers.items()}
    areas = {} if pack.sheets.layout is None else _tally_areas(pack.sheets.layout)
    first = {name: parts[name] for name in ("plots", "subplots") if name in parts}
    write_in_parts(
        folder / "crew.gpkg",
        {
            name: (in_crs(part, crs) for part in own)
            for name, own in (first | areas | parts).items()
        },
    )
    write_sheets(folder, plots, sheet_pages(pack.sheets, layers, sheet_order(plots)), log)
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
        layers |= {name: build() for name, build in layout.parts().items() if name != "tally_areas"}
        subplots, stations = len(layout.design.subplots), len(layout.design.stations)
        marks = [str(n + 1) for n in range(subplots)], [_letters(n) for n in range(stations)]
        room = NAME_LENGTH - 1 - max(len(mark) for kind in marks for mark in kind)
        stems = gps_names(pack.all_ids, room).set_axis(pack.all_ids)
        for name, kind in zip(_POINTS, marks, strict=True):
            if kind:
                suffixes = np.tile([f".{mark}" for mark in kind], len(plots))
                layers[name]["gps_name"] = layers[name]["plot_id"].map(stems) + suffixes
    return layers if pack.psus is None else {**layers, "psus": pack.psus}


def _tally_areas(layout: PlotLayout) -> dict[str, Iterator[gpd.GeoDataFrame]]:
    """The layer of circles and rectangles, in parts, since it would not fit in memory whole."""
    if "tally_areas" not in layout.parts():
        return {}
    design = layout.design
    each = len(design.subplots) * sum(len(tally.offsets) for tally in design.tallies)
    step = max(_AREAS_AT_ONCE // each, 1)
    spans = (slice(start, start + step) for start in range(0, len(layout.xy), step))
    layouts = (replace(layout, plot_ids=layout.plot_ids.iloc[at], xy=layout.xy[at]) for at in spans)
    return {"tally_areas": map(PlotLayout.tally_areas, layouts)}


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _waypoints(points: pd.DataFrame, noun: str, column: str | None = None) -> Iterator[tuple]:
    what = f"{noun} " + (points[column].astype("str") + f" {say('of plot')} " if column else "")
    columns = (points["gps_name"], what + points["plot_id"], points["lon"], points["lat"])
    return zip(*columns, strict=True)


def _lines(layer: gpd.GeoDataFrame) -> Iterator[list[list[float]]]:
    """Lines or outlines that all have as many vertices, in degrees."""
    xy = transform_xy(shapely.get_coordinates(np.asarray(layer.geometry)), crs_of(layer), WGS84)
    return (line.tolist() for line in xy.reshape(len(layer), -1, 2))
