"""A printable page for each plot."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from ...core.arrays import Floats, Ints
from ...core.crs import crs_name, crs_of
from ...core.design import PlotDesign, SizeClass
from ...core.design_specs import part_name
from ...core.languages import number, with_marks
from ...core.messages import message
from ...core.north import NORTH_WORDS, Compass
from ...core.progress import track
from ...core.units import FOOT_M
from ...grids import PlotLayout, table_xy, utm_positions
from ..figures.locator_map import LocatorMaps
from ..figures.plot_diagram import PlotDiagram, subplot_diagram
from .pages import rendered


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
    boundary: gpd.GeoDataFrame | None = None


def sheet_pages(sheets: Sheets, layers: Mapping[str, Any], order: Ints) -> Iterator[Markup]:
    """The page of each plot at these positions, made only as it is asked for."""
    layout, shaded = sheets.layout, sheets.boundary is not None
    designs = [None] * len(order) if layout is None else _layout_parts(sheets, layers, order)
    rows = zip(_headings(layers["plots"].iloc[order]), designs, _ways(sheets, order), strict=True)
    for plot, design, way in track(rows, len(order), "Sheets"):
        yield Markup(rendered("sheet.html", plot=plot, design=design, way=way, shaded=shaded))


def _ways(sheets: Sheets, order: Ints) -> Iterator[dict[str, Any]]:
    """Each plot's map, and the bearing and distance to it from the nearest plot."""
    plots, us_units = sheets.plots, bool(sheets.layout and sheets.layout.design.us_units)
    ids, crs = plots["plot_id"].tolist(), crs_of(plots)
    norths = {
        n: sheets.compass.offset(n, table_xy(plots, crs), crs) for n in (sheets.north, "true")
    }
    for drawn, approach in LocatorMaps(plots, sheets.boundary, us_units).each(order):
        if approach is None:
            yield {"map": drawn, "start": None}
            continue
        start, azimuth, metres = approach
        turns = -np.array([offsets[start] for offsets in norths.values()])
        feet = f"{metres / FOOT_M:,.0f} ft ({metres:,.0f} m)"
        yield {
            "map": drawn,
            "start": ids[start],
            "distance": with_marks(feet if us_units else f"{metres:,.0f} m"),
            "bearings": list(zip(_azimuths(azimuth, turns), map(_north_name, norths), strict=True)),
        }


def dms(degrees: float, hemispheres: str) -> str:
    """Degrees, minutes and seconds.

    >>> dms(-103.999999, "EW"), dms(19.2422, "NS")
    ('104°00′00.00″ W', '19°14′31.92″ N')
    """
    minutes, hundredths = divmod(round(abs(degrees) * 360_000), 6000)
    side = hemispheres[degrees < 0]
    return f"{minutes // 60}°{minutes % 60:02d}′{number(hundredths / 100, '05.2f')}″ {side}"


def _headings(plots: pd.DataFrame) -> Iterator[dict[Any, Any]]:
    titles = {
        "panel": message("sheet_panel", "Panel"),
        "tier_km": message("sheet_tier", "Tier (km)"),
        "unit": message("sheet_unit", "Unit"),
        "visit_years": message("sheet_visits", "Visits"),
    }
    halves = message("sheet_south", "south"), message("sheet_north", "north")
    facts = [name for name in titles if name in plots]
    zones, utm = utm_positions(plots[["lon", "lat"]].to_numpy())
    rows = plots[["plot_id", "gps_name", "lon", "lat", *facts]].to_dict("records")
    for row, zone, xy in zip(rows, zones, utm, strict=True):
        yield row | {
            "facts": {titles[name]: _shown(row[name]) for name in facts if pd.notna(row[name])},
            "dms": f"{dms(row['lat'], 'NS')}, {dms(row['lon'], 'EW')}",
            "zone": zone % 100,
            "hemisphere": halves[int(zone < 32700)],
            "utm": xy,
        }


def _shown(value: object) -> str:
    return number(value, ".4g") if isinstance(value, float) else str(value)


def _layout_parts(
    sheets: Sheets, layers: Mapping[str, Any], order: Ints
) -> Iterator[dict[str, Any]]:
    layout = sheets.layout
    assert layout is not None
    design, count = layout.design, len(layout.xy)
    norths = {n: sheets.compass.offset(n, layout.xy, layout.crs) for n in (sheets.north, "true")}
    # Add one of these to an azimuth of the design to count it from that north.
    turns = np.column_stack([layout.north_deg - offset for offset in norths.values()])
    steps = [*design.subplots, *(station.at for station in design.stations)]
    labels = [
        *range(1, len(design.subplots) + 1),
        *(part_name(design, station.name) for station in design.stations),
    ]
    points = [layers[name] for name in ("subplots", "stations") if name in layers]
    names, lon, lat = (
        np.hstack([table[column].to_numpy().reshape(count, -1) for table in points])
        for column in ("gps_name", "lon", "lat")
    )
    _, utm = utm_positions(
        np.stack([lon, lat], axis=-1), layers["plots"][["lon", "lat"]].to_numpy()
    )
    diagram = PlotDiagram.of(layout, sheets.psus)
    named = [_north_name(north) for north in norths]
    shared = {"name": design.name, "norths": named, "detail": subplot_diagram(design)}
    for i, turn in zip(map(int, order), turns[order], strict=True):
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
    return [number(round(azimuth + turn, 1) % 360, ".1f") + "°" for turn in turns]


def _length(metres: float, design: PlotDesign) -> str:
    metric = f"{metres:.2f} m"
    return with_marks(f"{metres / FOOT_M:.1f} ft ({metric})" if design.us_units else metric)


def _pointing(what: str, azimuths: str, north: str) -> str:
    return message(
        "sheet_at",
        "{what} at {azimuths} {north}",
        what=what,
        azimuths=azimuths,
        north=NORTH_WORDS[north],
    )


def _tally(tally: SizeClass, design: PlotDesign, turn: float, north: str) -> dict[str, Any]:
    if tally.min_dbh_cm is None:
        size = message("sheet_no_dbh", "no dbh")
    elif design.us_units:
        least = f"{tally.min_dbh_cm / 2.54:.3g} in ({tally.min_dbh_cm:.3g} cm)"
        size = message("sheet_from_dbh", "from {dbh}", dbh=with_marks(least))
    else:
        size = message("sheet_from_dbh", "from {dbh}", dbh=with_marks(f"{tally.min_dbh_cm:g} cm"))
    if tally.radius_m is None:
        baf = tally.baf_m2_ha or 0
        factor = f"{baf * 4.356:.4g} ft²/ac" if design.us_units else f"{baf:.4g} m²/ha"
        area = message("sheet_baf", "BAF {factor}", factor=with_marks(factor))
    elif tally.sides_m:
        width, length = (_length(side, design) for side in tally.sides_m)
        ways = ", ".join(_azimuths(azimuth, np.array([turn]))[0] for azimuth in tally.azimuths)
        shape = message("sheet_rectangle", "{width} × {length}, length", width=width, length=length)
        if tally.square:
            shape = message("sheet_square", "square of {width}, sides", width=width)
        area = _pointing(shape, ways, north)
        if len(tally.azimuths) > 1:
            area = message("sheet_in_turn", "{area} on the subplots in turn", area=area)
    else:
        area = message("sheet_radius", "radius {length}", length=_length(tally.radius_m, design))
    places = [
        _pointing(_length(at.distance_m, design), _azimuths(at.azimuth, np.array([turn]))[0], north)
        if at.distance_m
        else message("sheet_centre", "centre")
        for at in tally.offsets
    ]
    return {"name": part_name(design, tally.name), "size": size, "area": area, "places": places}


def _north_name(north: str) -> str:
    return {
        "true": message("sheet_true_north", "true north"),
        "grid": message("sheet_grid_north", "grid north"),
        "magnetic": message("sheet_magnetic_north", "magnetic north"),
    }[north]


def _north_note(sheets: Sheets, layout: PlotLayout, offset: float, i: int) -> str:
    laid = _north_phrase(layout.north, layout.compass, layout.north_deg[i])
    shown = _north_phrase(sheets.north, sheets.compass, offset)
    note = message("sheet_laid_out", "The design is laid out from {north}.", north=laid)
    if shown == laid or sheets.north == "true":
        return note
    return message("sheet_azimuths_use", "{note} Azimuths use {north}.", note=note, north=shown)


def _north_phrase(north: str, compass: Compass, offset: float) -> str:
    name = _north_name(north)
    if north == "true":
        return name
    if north == "grid":
        crs = compass.grid_crs
        grid = crs_name(crs) if crs and crs.is_projected else "UTM"
        name = message("sheet_north_of_grid", "{north} of {grid}", north=name, grid=grid)
    elif compass.declination is None:
        name = message("sheet_north_on_date", "{north} on {date}", north=name, date=compass.date)
    return message(
        "sheet_north_offset",
        "{north}, which is {degrees:.2f}° {side} of true north",
        north=name,
        degrees=abs(offset),
        side=message("sheet_east", "east") if offset >= 0 else message("sheet_west", "west"),
    )
