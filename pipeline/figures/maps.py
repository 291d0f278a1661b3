"""Maps of plots, strata and one PSU. Everything comes in a plane of metres."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Polygon, Rectangle
from matplotlib.path import Path

from ...core.arrays import XY, Geometries
from ...core.design import PlotDesign
from ...core.ids import natural_key
from ...core.languages import number, say, translated
from ...core.palette import CATEGORIES
from ...stratify import StoredMap

INK, FAINT = "#22302a", "#b9c2bc"
PALETTE = ["#{:02x}{:02x}{:02x}".format(*colour) for colour in CATEGORIES]
_MARKERS = "os^Dv"
_MOST_IN_LEGEND = 20
MOST_CELLS = 6000


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return translated(text if isinstance(text, str) else str(text)).replace("$", r"\$")


def plots_map(
    xy: XY, labels: pd.Series | None, outline: Geometries, cells: Geometries | None = None
) -> Figure:
    """Plots, coloured by their `labels`, over the boundary and the cells."""
    figure, axes = map_of(outline, xy)
    if cells is not None and len(cells) <= MOST_CELLS:
        draw_lines(axes, cells, FAINT, 0.4)
    draw_lines(axes, outline, INK, 0.9)
    size = dot_size(len(xy))
    names = [] if labels is None else sorted(labels.dropna().unique(), key=natural_key)
    if labels is None or not 1 < len(names) <= _MOST_IN_LEGEND:
        axes.scatter(*xy.T, s=size, c=PALETTE[0], linewidths=0, zorder=3)
        return figure
    handles = []
    for i, name in enumerate(names):
        colour = PALETTE[i % len(PALETTE)]
        here, marker = labels.isin([name]).to_numpy(), _MARKERS[i // len(PALETTE)]
        axes.scatter(*xy[here].T, s=size, c=colour, marker=marker, linewidths=0, zorder=3)
        handles.append(Line2D([], [], color=colour, marker=marker, linestyle=""))
    kind = say("panel") if labels.name == "panel" else labels.name
    _legend(figure, handles, [f"{kind} {name}" for name in names])
    return figure


def values_map(xy: XY, values: pd.Series, outline: Geometries) -> Figure:
    """Plots, shaded by a value. Those without one are crosses."""
    figure, axes = map_of(outline, xy)
    draw_lines(axes, outline, INK, 0.9)
    known, size = values.notna().to_numpy(), 2 * dot_size(len(xy))
    shades = colormaps["viridis_r"]
    dots = axes.scatter(*xy[known].T, s=size, c=values[known], cmap=shades, linewidths=0, zorder=3)
    figure.colorbar(
        dots, ax=axes, location="bottom", shrink=0.6, aspect=30, label=literal(values.name)
    )
    if not known.all():
        axes.scatter(
            *xy[~known].T,
            s=size,
            c="#777777",
            marker="x",
            linewidths=0.8,
            label=say("not measured"),
        )
        axes.legend(frameon=False, loc="upper right", fontsize=9)
    return figure


def units_map(units: Geometries, values: pd.Series) -> Figure:
    """Units, shaded by the values that are indexed by their names. One without a value is grey."""
    figure, axes = map_of(units, np.zeros((0, 2)))
    has_losses = bool((values < 0).any())
    shades = PathCollection(
        [_filled(unit) for unit in shapely.simplify(units, np.ptp(axes.get_xlim()) / 3000)],
        array=np.ma.masked_invalid(values.to_numpy(float)),
        cmap=colormaps["BrBG" if has_losses else "YlGn"].with_extremes(bad="#d0d0d0"),
        # A scale from zero does not make a small difference between units look large.
        norm=CenteredNorm() if has_losses else Normalize(vmin=0),
        linewidths=0,
    )
    axes.add_collection(shades, autolim=False)
    draw_lines(axes, units, INK, 0.9 if len(units) <= _MOST_IN_LEGEND else 0.3)
    label = literal(values.name)
    figure.colorbar(shades, ax=axes, location="bottom", shrink=0.6, aspect=30, label=label)
    if len(units) <= _MOST_IN_LEGEND:
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 2}
        for name, point in zip(values.index, shapely.point_on_surface(units), strict=True):
            axes.text(point.x, point.y, literal(name), ha="center", fontsize=8, bbox=box)
    return figure


def _filled(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def strata_map(view: StoredMap, colours: Sequence[Any], units: Geometries, xy: XY | None) -> Figure:
    """The PSUs' strata under the units' edges, and the plots if they are given."""
    figure, axes = map_of(units, np.reshape(view.extent, (2, 2)).T)
    handles, names = _draw_view(axes, view, colours)
    draw_lines(axes, units, INK, 0.9)
    if xy is not None and len(xy) <= MOST_CELLS:
        size = dot_size(len(xy)) / 1.5
        axes.scatter(
            *xy.T, s=size, c="white", edgecolors=INK, linewidths=min(0.5, size / 12), zorder=3
        )
        handles.append(Line2D([], [], marker="o", linestyle="", color=INK, markerfacecolor="white"))
        names.append(say("plot"))
    _legend(figure, handles, names)
    return figure


def _facing(design: PlotDesign | None, centres: XY | None) -> XY:
    """The turn from a design onto the map, as its subplots show it. A single plot faces up."""
    if design is None or centres is None or not 1 < len(design.subplots) <= len(centres):
        return np.eye(2)
    drawn, designed = (complex(*(xy[1] - xy[0])) for xy in (centres, design.subplot_xy))
    turn = np.angle(drawn) - np.angle(designed)
    return np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])


def psu_closeup(
    view: StoredMap,
    colours: Sequence[Any],
    psu_pixels: int,
    points: Mapping[str, XY],
    design: PlotDesign | None,
) -> Figure:
    """The pixels around one PSU, with its `subplots` and its `drawn` point."""
    west, east, south, north = view.extent
    figure, axes = map_of(np.array([]), np.array([[west, south], [east, north]]))
    handles, names = _draw_view(axes, view, colours)
    rows, columns = view.values.shape
    axes.vlines(
        np.linspace(west, east, columns + 1), south, north, "white", linewidth=0.4, alpha=0.6
    )
    axes.hlines(np.linspace(south, north, rows + 1), west, east, "white", linewidth=0.4, alpha=0.6)
    width, height = (east - west) / columns * psu_pixels, (north - south) / rows * psu_pixels
    corner = ((west + east - width) / 2, (south + north - height) / 2)
    handles.append(
        axes.add_patch(Rectangle(corner, width, height, fill=False, color=INK, linewidth=2))
    )
    names.append(say("PSU"))
    facing = _facing(design, points.get("subplots"))
    largest = design and max(design.tallies, key=lambda tally: tally.radius_m or 0)
    style: dict[str, Any] = {"facecolor": "white", "edgecolor": INK, "zorder": 3}
    for subplot, (x, y) in enumerate(points.get("subplots", [])):
        if largest and largest.sides_m:
            axes.add_patch(Polygon(largest.outline(subplot) @ facing + (x, y), **style))
        else:
            axes.add_patch(Circle((x, y), (largest and largest.radius_m) or 3, **style))
    if len(points.get("subplots", [])):
        handles.append(Line2D([], [], marker="o", linestyle="", color=INK, markerfacecolor="white"))
        names.append(say("subplot"))
    if "drawn" in points:
        handles += axes.plot(
            *points["drawn"].T,
            "X",
            color="#d55e00",
            markeredgecolor="white",
            markersize=9,
            zorder=4,
        )
        names.append(say("drawn point"))
    _legend(figure, handles, names)
    return figure


def map_of(shapes: Geometries, xy: XY) -> tuple[Figure, Axes]:
    """An empty map around shapes and points in metres, with a scale bar."""
    corners = np.vstack([xy, shapely.bounds(shapes).reshape(-1, 2) if len(shapes) else xy[:0]])
    low, high = np.nanmin(corners, 0), np.nanmax(corners, 0)
    margin = max(0.03 * max(high - low), 5)
    low, high = low - [margin, 3 * margin], high + margin
    width, height = high - low
    figure = Figure(
        figsize=(6, 6 * np.clip(height / width, 0.4, 1.05) + 0.55), layout="constrained"
    )
    axes = figure.add_subplot(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
    x, y = low[0] + margin, low[1] + margin
    axes.plot([x, x + length], [y, y], color=INK, linewidth=2, solid_capstyle="butt")
    label = f"{length / 1000:g} km" if length >= 1000 else f"{number(length, 'g')} m"
    axes.annotate(
        label, (x + length, y), (5, 0), textcoords="offset points", va="center", fontsize=9
    )
    return figure, axes


def draw_lines(axes: Axes, shapes: Geometries, colour: str, width: float) -> None:
    if len(shapes) == 0:
        return
    # Detail finer than the picture's own pixels only costs time.
    shapes = shapely.simplify(shapes, np.ptp(axes.get_xlim()) / 3000, preserve_topology=False)
    lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    paths = np.split(xy, np.flatnonzero(np.diff(line)) + 1)
    axes.add_collection(LineCollection(paths, colors=colour, linewidths=width), autolim=False)


def _draw_view(axes: Axes, view: StoredMap, colours: Sequence[Any]) -> tuple[list[Any], list[str]]:
    table = np.array([*((*colour, 255) for colour in colours), (0, 0, 0, 0)], np.uint8)
    limits = axes.get_xlim(), axes.get_ylim()
    axes.imshow(table[view.values], extent=view.extent, interpolation="nearest")
    axes.set(xlim=limits[0], ylim=limits[1])
    present = np.unique(view.values[view.values >= 0])[:_MOST_IN_LEGEND]
    return [Patch(color=tuple(table[i] / 255)) for i in present], [view.names[i] for i in present]


def dot_size(count: int) -> float:
    return float(np.clip(5000 / max(count, 1), 0.5, 22))


def _legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    if handles:
        columns = min(len(names), max(1, 62 // (max(map(len, names)) + 4)), 6)
        labels = [literal(name) for name in names]
        figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
            handletextpad=0.4,
            columnspacing=1.2,
            handlelength=1.2,
        )
