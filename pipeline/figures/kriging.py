"""Pictures of a kriged map: its bands, its variogram, and predicted against observed."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...core.arrays import XY, Floats, Geometries
from ...core.languages import say
from .maps import FAINT, INK, PALETTE, dot_size, draw_lines, literal, map_of

ERROR_SHADES = ("#fdf3e3", "#f6bf7b", "#de7440", "#a03236", "#4d1233")


def band_map(
    values: Floats,
    extent: tuple[float, float, float, float],
    shades: Sequence[str],
    label: str,
    outline: Geometries,
    marked: XY | None = None,
) -> Figure:
    """One band under the boundary, in a plane of metres. Points that are `marked` get a ring."""
    figure, axes = map_of(np.array([]), np.reshape(extent, (2, 2)).T)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    colours = LinearSegmentedColormap.from_list("shades", list(shades))
    image = axes.imshow(values, colours, extent=extent, interpolation="nearest")
    draw_lines(axes, outline, INK, 0.9)
    if marked is not None:
        size = 2 * dot_size(len(marked))
        axes.scatter(*marked.T, s=size, c="white", edgecolors=INK, linewidths=1, zorder=3)
    axes.set(**limits)
    # A fixed layout is drawn once, and one that is worked out is drawn twice.
    figure.set_layout_engine(None)
    inch = 1 / figure.get_figheight()
    axes.set_position((0.01, 0.7 * inch, 0.98, 1 - 0.75 * inch))
    bar = figure.add_axes((0.2, 0.55 * inch, 0.6, 0.12 * inch))
    figure.colorbar(image, bar, orientation="horizontal", label=literal(label))
    return figure


def variogram_chart(bins: pd.DataFrame, model: Callable[[Floats], Floats]) -> Figure:
    """The bins as dots that grow with their pairs, and the model as a line."""
    farthest = float(bins["distance_m"].max())
    unit, unit_m = ("km", 1000) if farthest >= 3000 else ("m", 1)
    figure, axes = _chart(say("Distance ({unit})", unit=unit), say("Semivariance"))
    along = np.linspace(0, 1.03 * farthest, 200)
    axes.plot(along / unit_m, model(along), color=INK, linewidth=1.2)
    sizes = 8 + 50 * bins["pairs"] / bins["pairs"].max()
    axes.scatter(bins["distance_m"] / unit_m, bins["gamma"], sizes, PALETTE[0], zorder=3)
    axes.set(xlim=(0, None), ylim=(0, 1.1 * max(bins["gamma"].max(), model(along).max())))
    return figure


def agreement_chart(observed: Floats, predicted: Floats, label: str) -> Figure:
    """Each plot's prediction against its own value, with the line on which they are equal."""
    figure, axes = _chart(
        say("Observed: {value}", value=literal(label)), say("Predicted without the plot")
    )
    ends = [np.nanmin([observed, predicted]), np.nanmax([observed, predicted])]
    axes.plot(ends, ends, color=FAINT, linewidth=1.2)
    size = dot_size(len(observed))
    axes.scatter(observed, predicted, size, PALETTE[0], alpha=0.7, linewidths=0, zorder=3)
    return figure


def _chart(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6, 4))
    figure.subplots_adjust(left=0.14, right=0.97, bottom=0.14, top=0.95)
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
