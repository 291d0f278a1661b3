"""Sampling surfaces side by side."""

import math

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...simulate import Surface
from .maps import INK, literal

_MOST_ACROSS, _MOST_VARIABLES, _MOST_PIXELS = 5, 2, 1200


def outline(axes: Axes, shape: shapely.Geometry) -> None:
    """Draw a tract's edge, on axes without ticks."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    lines = [shapely.get_coordinates(ring) for ring in rings]
    axes.add_collection(LineCollection(lines, colors=INK, linewidths=0.8, clip_on=False, zorder=4))
    axes.set_aspect("equal")
    axes.set_axis_off()


def panel_size(width: float, height: float) -> tuple[float, float]:
    """Inches for one map of a row, with room for its title."""
    tall = float(np.clip(height / width, 0.3, 1.6))
    wide = max(3.0 / math.sqrt(tall), 2.5)
    return wide, wide * tall + 0.55


def surface_figure(surface: Surface, summary: pd.DataFrame) -> Figure:
    """A map for each method and the first two variables, coloured by the error at each point."""
    raster, methods = surface.raster, surface.methods
    variables = list(surface.true_per_ha)[:_MOST_VARIABLES]
    shares = [surface.per_ha[:, v] / (surface.true_per_ha[n] or 1) for v, n in enumerate(variables)]
    if np.allclose(shares[0], shares[-1], equal_nan=True):  # an even stand has one picture
        variables = variables[:1]
    rows = math.ceil(len(methods) / _MOST_ACROSS)
    across = math.ceil(len(methods) / rows)
    wide, tall = panel_size(raster.width, raster.height)
    size = across * wide + 1.2, len(variables) * rows * tall + 0.3
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(variables) * rows, across, squeeze=False).reshape(len(variables), -1)
    step, _, west, _, _, north = raster.transform
    extent = west, west + raster.width * step, north - raster.height * step, north
    skip = math.ceil(max(raster.height, raster.width) / _MOST_PIXELS)
    for variable, layers, row in zip(variables, surface.per_ha.swapaxes(0, 1), grid, strict=False):
        true, found = surface.true_per_ha[variable], summary[summary["variable"] == variable]
        layers = layers[:, ::skip, ::skip]
        reach = (
            min(max(np.nanpercentile(np.abs(layers - true), 99), 0.05 * abs(true)), abs(true)) or 1
        )
        colours = Normalize(true - reach, true + reach)
        for axes in row:
            axes.set_axis_off()
        for axes, layer, about in zip(row, layers, found.to_dict("records"), strict=False):
            axes.imshow(layer, extent=extent, cmap="BrBG", norm=colours, interpolation="nearest")
            outline(axes, surface.site.shape)
            bias = round(about["bias_pct"], 1) + 0.0
            axes.set_title(
                f"{about['method']}\nbias {bias:+.1f}%, CV {about['cv_pct']:.0f}%", size=10
            )
        label = f"{literal(variable)} per ha (true: {true:,.4g})"
        figure.colorbar(row[0].images[0], ax=list(row), label=label, extend="both", shrink=0.8)
    width_m, height_m = raster.width * step, raster.height * step
    figure.supxlabel(f"{width_m:,.0f} × {height_m:,.0f} m, with a point every {step:g} m", size=9)
    return figure
