"""A printable page for each plot."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from ...core.arrays import Floats
from ...core.crs import crs_name
from ...core.design import PlotDesign, SizeClass
from ...core.log import Log
from ...core.north import Compass
from ...core.progress import track
from ...core.units import FOOT_M
from ...grids import PlotLayout, utm_positions
from ..figures.plot_diagram import PlotDiagram, subplot_diagram
from .pages import rendered, write_page

_MOST_IN_ONE_FILE = 500
_FACTS = {"panel": "Panel", "tier_km": "Tier (km)", "unit": "Unit", "visit_years": "Visits"}


@dataclass(frozen=True, eq=False)
class Sheets:
    """Plots, with their layout if they have a design. Azimuths are given from `north`, which
    `compass` finds on the day; the layout's own north is the one that it was set out with."""

    plots: gpd.GeoDataFrame
    layout: PlotLayout | None
    north: str
    compass: Compass
    psus: gpd.GeoSeries | None = None
    """Each plot's square."""


def write_sheets(folder: Path, sheets: Sheets, layers: Mapping[str, Any], log: Log) -> None:
    """Write `sheets/plot-NAME.html` for each plot, and `sheets.html` to print them all at once."""
    (folder / "sheets").mkdir()
    plots, pages = layers["plots"], []
    designs = [None] * len(plots) if sheets.layout is None else _layout_parts(sheets, layers)
    rows = zip(_headings(plots), designs, strict=True)
    for plot, design in track(rows, len(plots), "Sheets"):
        page = Markup(rendered("sheet.html", plot=plot, design=design))
        path = folder / "sheets" / f"plot-{plot['gps_name']}.html"
        write_page(path, "sheets.html", title=f"Plot {plot['plot_id']}", pages=[page])
        if len(plots) <= _MOST_IN_ONE_FILE:
            pages.append(page)
    if pages:
        write_page(folder / "sheets.html", "sheets.html", title="Plot sheets", pages=pages)
    else:
        log.note(
            "too_many_sheets_for_one_file",
            "With up to {most} plots (see --panel and --tier), sheets.html holds all the sheets "
            "for printing at once.",
            most=_MOST_IN_ONE_FILE,
        )


def dms(degrees: float, hemispheres: str) -> str:
    """Degrees, minutes and seconds.

    >>> dms(-103.999999, "EW"), dms(19.2422, "NS")
    ('104°00′00.00″ W', '19°14′31.92″ N')
    """
    minutes, hundredths = divmod(round(abs(degrees) * 360_000), 6000)
    side = hemispheres[degrees < 0]
    return f"{minutes // 60}°{minutes % 60:02d}′{hundredths / 100:05.2f}″ {side}"


def _headings(plots: pd.DataFrame) -> Iterator[dict[Any, Any]]:
    facts = [name for name in _FACTS if name in plots]
    zones, utm = utm_positions(plots[["lon", "lat"]].to_numpy())
    rows = plots[["plot_id", "gps_name", "lon", "lat", *facts]].to_dict("records")
    for row, zone, xy in zip(rows, zones, utm, strict=True):
        yield row | {
            "facts": {_FACTS[name]: _shown(row[name]) for name in facts if pd.notna(row[name])},
            "dms": f"{dms(row['lat'], 'NS')}, {dms(row['lon'], 'EW')}",
            "zone": f"{zone % 100} {'north' if zone < 32700 else 'south'}",
            "utm": xy,
        }


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _layout_parts(sheets: Sheets, layers: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    layout = sheets.layout
    assert layout is not None
    design, count = layout.design, len(layout.xy)
    norths = {n: sheets.compass.offset(n, layout.xy, layout.crs) for n in (sheets.north, "true")}
    # Add one of these to an azimuth of the design to count it from that north.
    turns = np.column_stack([layout.north_deg - offset for offset in norths.values()])
    steps = [*design.subplots, *(station.at for station in design.stations)]
    labels = [*range(1, len(design.subplots) + 1), *(station.name for station in design.stations)]
    points = [layers[name] for name in ("subplots", "stations") if name in layers]
    names, lon, lat = (
        np.hstack([table[column].to_numpy().reshape(count, -1) for table in points])
        for column in ("gps_name", "lon", "lat")
    )
    _, utm = utm_positions(
        np.stack([lon, lat], axis=-1), layers["plots"][["lon", "lat"]].to_numpy()
    )
    diagram = PlotDiagram.of(layout, sheets.psus)
    shared = {"name": design.name, "norths": list(norths), "detail": subplot_diagram(design)}
    for i, turn in enumerate(turns):
        rows = [
            {
                "label": labels[j],
                "gps_name": names[i, j],
                "azimuths": _azimuths(step.azimuth, turn) if step.distance_m else ["–"] * len(turn),
                "distance": _length(step.distance_m, design),
                "lonlat": (lon[i, j], lat[i, j]),
                "utm": utm[i, j],
            }
            for j, step in enumerate(steps)
        ]
        lines = [
            (_length(line.length_m, design), [_azimuths(azimuth, turn) for azimuth in azimuths])
            for line, azimuths in zip(design.transects, layout.transect_azimuths[i].T, strict=True)
        ]
        yield shared | {
            "points": rows,
            "transects": lines,
            "tallies": [_tally(tally, design, turn[0], sheets.north) for tally in design.tallies],
            "diagram": diagram.svg(i, dict(zip(norths, -turn, strict=True))),
            "north_note": _north_note(sheets, layout, norths[sheets.north][i], i),
        }


def _azimuths(azimuth: float, turns: Floats) -> list[str]:
    return [f"{round(azimuth + turn, 1) % 360:.1f}°" for turn in turns]


def _length(metres: float, design: PlotDesign) -> str:
    return f"{metres / FOOT_M:.1f} ft ({metres:.2f} m)" if design.us_units else f"{metres:.2f} m"


def _tally(tally: SizeClass, design: PlotDesign, turn: float, north: str) -> dict[str, str]:
    if tally.min_dbh_cm is None:
        size = "no dbh"
    elif design.us_units:
        size = f"from {tally.min_dbh_cm / 2.54:.3g} in ({tally.min_dbh_cm:.3g} cm)"
    else:
        size = f"from {tally.min_dbh_cm:g} cm"
    if tally.radius_m is None:
        baf = tally.baf_m2_ha or 0
        area = f"BAF {baf * 4.356:.4g} ft²/ac" if design.us_units else f"BAF {baf:.4g} m²/ha"
    elif tally.sides_m:
        width, length = (_length(side, design) for side in tally.sides_m)
        ways = ", ".join(_azimuths(azimuth, np.array([turn]))[0] for azimuth in tally.azimuths)
        each = " on the subplots in turn" if len(tally.azimuths) > 1 else ""
        shape = f"square of {width}, sides" if tally.square else f"{width} × {length}, length"
        area = f"{shape} at {ways} {north}{each}"
    else:
        area = f"radius {_length(tally.radius_m, design)}"
    places = [
        f"{_length(at.distance_m, design)} at {_azimuths(at.azimuth, np.array([turn]))[0]} {north}"
        if at.distance_m
        else "centre"
        for at in tally.offsets
    ]
    return {"name": tally.name, "size": size, "area": area, "places": "; ".join(places)}


def _north_note(sheets: Sheets, layout: PlotLayout, offset: float, i: int) -> str:
    laid = _north_phrase(layout.north, layout.compass, layout.north_deg[i])
    shown = _north_phrase(sheets.north, sheets.compass, offset)
    note = f"The design is laid out from {laid}."
    return note if shown == laid or sheets.north == "true" else f"{note} Azimuths use {shown}."


def _north_phrase(north: str, compass: Compass, offset: float) -> str:
    if north == "true":
        return "true north"
    if north == "grid":
        crs = compass.grid_crs
        whose = f" of {crs_name(crs) if crs and crs.is_projected else 'UTM'}"
    else:
        whose = f" on {compass.date}" if compass.declination is None else ""
    side = "east" if offset >= 0 else "west"
    return f"{north} north{whose}, which is {abs(offset):.2f}° {side} of true north"
