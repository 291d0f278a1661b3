"""The pieces of each panel of a continuous inventory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ...core.errors import counted
from ...simulate import Jigsaw, Panel
from .maps import INK, PALETTE, literal
from .surface import outline, panel_size

_MOST_PANELS, _MOST_ACROSS, _MOST_LABELS, _MOST_FILLED = 20, 5, 40, 20_000
_STYLES = ("solid", "dashed", "dotted", "dashdot")


def jigsaw_figure(jigsaw: Jigsaw, panels: Sequence[Panel], pieces: pd.DataFrame | None) -> Figure:
    """A map of each panel that is measured: its pieces in tints, under each year's circles."""
    shape, censuses = jigsaw.censuses.cruise.site.shape, jigsaw.censuses
    panels = [panel for panel in panels if len(panel.when)][:_MOST_PANELS]
    rows = math.ceil(len(panels) / _MOST_ACROSS)
    across = math.ceil(len(panels) / rows)
    west, south, east, north = shapely.bounds(shape)
    wide, tall = np.array(panel_size(east - west, north - south)) * (2 if len(panels) < 3 else 1)
    figure = Figure(figsize=(across * wide, rows * (tall + 0.3)), layout="constrained")
    grid = figure.subplots(rows, across, squeeze=False).ravel()
    for axes in grid:
        axes.set_axis_off()
    for axes, panel in zip(grid, panels, strict=False):
        title = f"Panel {panel.number}"
        if pieces is not None:
            own = pieces[pieces["panel"] == panel.number]
            title += f": {counted(len(own), 'piece')}"
            _fill(axes, own[own["observation_count"] > 0].head(_MOST_FILLED))
        _circles(axes, jigsaw, panel, tinted=pieces is None)
        if len(censuses.tree_ids) <= _MOST_LABELS:
            _label_trees(axes, jigsaw, panel)
        outline(axes, shape)
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.set_title(title, size=10)
    return figure


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return Path.make_compound_path(*paths)


def _fill(axes: Axes, pieces: pd.DataFrame) -> None:
    tints = colormaps["turbo"](np.arange(len(pieces)) * 0.618034 % 1 * 0.9 + 0.05)[:, :3]
    paths = [_path(shape) for shape in pieces["geometry"]]
    axes.add_collection(PathCollection(paths, facecolors=0.5 + tints / 2, linewidths=0))


def _circles(axes: Axes, jigsaw: Jigsaw, panel: Panel, *, tinted: bool) -> None:
    """Each year's circles, cut at the tract's edge: black over pieces, else in colours."""
    censuses, discs, handles = jigsaw.censuses, panel.discs, []
    width = float(np.clip(12 / math.sqrt(len(discs.xy) + 1), 0.08, 0.9))
    for index, when in enumerate(panel.when):
        own = censuses.when[discs.tree] == when
        colour = PALETTE[index % len(PALETTE)] if tinted else INK
        style, size = "solid" if tinted else _STYLES[index % len(_STYLES)], 2 * discs.radius_m[own]
        where: dict[str, Any] = {
            "units": "xy",
            "offsets": discs.xy[own],
            "offset_transform": axes.transData,
        }
        look: dict[str, Any] = {"facecolors": "none", "edgecolors": colour, "linestyles": style}
        circles = axes.add_collection(EllipseCollection(size, size, 0, **where, **look, lw=width))
        circles.set_clip_path(_path(censuses.cruise.site.shape), axes.transData)
        circles.set_rasterized(len(discs.xy) > _MOST_FILLED)
        handles.append(
            Line2D([], [], color=colour, ls=style, lw=1, label=str(censuses.years[when]))
        )
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": min(len(handles), 3)}
    axes.legend(handles=handles, **below, frameon=False, fontsize=9, title="Year", title_fontsize=9)


def _label_trees(axes: Axes, jigsaw: Jigsaw, panel: Panel) -> None:
    censuses = jigsaw.censuses
    trees, first = np.unique(censuses.tree[panel.discs.tree], return_index=True)
    xy = censuses.cruise.stems.xy[panel.discs.tree[first]]
    axes.plot(*xy.T, ".", color=INK, markersize=4)
    for name, at in zip(censuses.tree_ids[trees], xy, strict=True):
        axes.annotate(literal(name), at, (2, 2), textcoords="offset points", size=9)
