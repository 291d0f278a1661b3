"""A plot and one of its subplots, drawn to scale as SVG, with the layout's north up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from markupsafe import Markup

from ...core.arrays import XY
from ...core.design import PlotDesign, SizeClass, polar_to_xy
from ...core.design_specs import part_name
from ...core.messages import message
from ...grids import PlotLayout
from . import svg

# An angle gauge has no circle of its own, so that of a tree this thick stands for it.
_TYPICAL_DBH_CM = 40.0


@dataclass(frozen=True, eq=False)
class PlotDiagram:
    """The diagrams of all plots of a layout. `squares` holds each PSU's ring, in its metres."""

    layout: PlotLayout
    squares: XY | None

    @classmethod
    def of(cls, layout: PlotLayout, psus: object) -> "PlotDiagram":
        """`psus` has a square for each plot, in the layout's CRS, or is `None`."""
        if psus is None:
            return cls(layout, None)
        rings = shapely.get_coordinates(np.asarray(psus)).reshape(len(layout.xy), -1, 2)
        return cls(layout, layout.steps_to(rings))

    def svg(self, plot: int, norths: Mapping[str, float]) -> Markup:
        """One plot, with an arrow for each north at its azimuth in the layout."""
        design, scale = self.layout.design, self._scale
        parts = [] if self.squares is None else [svg.path(self.squares[plot] * scale, "psu")]
        lengths = np.array([line.length_m for line in design.transects])
        halves = polar_to_xy(self.layout.transect_azimuths[plot], lengths / 2)
        parts.append(self._fixed)
        for centre, lines in zip(design.subplot_xy, halves, strict=True):
            for half in lines:
                ends = np.array([centre - half, centre + half]) * scale
                parts += [svg.path(ends, "transect"), svg.circle(ends[0], 2.5, "start")]
        return svg.picture([*parts, *_arrows(norths)], message("sheet_plot", "The plot"))

    @cached_property
    def _scale(self) -> float:
        design = self.layout.design
        reaches = [np.abs(design.subplot_xy).max() + _subplot_reach_m(design)]
        reaches += [station.at.distance_m for station in design.stations]
        return svg.DRAWN / max(*reaches, 0 if self.squares is None else np.abs(self.squares).max())

    @cached_property
    def _fixed(self) -> str:
        """What all plots have in common."""
        design, scale = self.layout.design, self._scale
        parts = [svg.path(np.array([(0, 0), xy]) * scale, "walk") for xy in design.subplot_xy]
        for number, centre in enumerate(design.subplot_xy, 1):
            parts += _tallies(design, centre, scale, number - 1)
            parts.append(
                svg.text(centre * scale + _beside(design, number - 1, scale), number, "number")
            )
        for station in design.stations:
            xy = polar_to_xy(*station.at) * scale
            name = part_name(design, station.name)
            parts += [svg.circle(xy, 3, "start"), svg.text(xy + np.array([0, 12]), name)]
        return "".join([*parts, *svg.scale_bar(scale, design.us_units)])


def subplot_diagram(design: PlotDesign) -> Markup:
    """One subplot, with each tally area named."""
    scale = svg.DRAWN / _subplot_reach_m(design)
    parts = _tallies(design, np.zeros(2), scale)
    for index, tally in enumerate(design.tallies):
        radius = (tally.outline()[:, 1].max() if tally.sides_m else _radius_m(tally)) * scale
        # Classes that share a circle are named on opposite sides of it.
        twins = sum(_radius_m(other) == _radius_m(tally) for other in design.tallies[:index])
        shift = np.array([0, (radius + 13) * (-1) ** twins])
        name = part_name(design, tally.name)
        typical = message("tree_of_dbh", "{name} of {cm:g} cm", name=name, cm=_TYPICAL_DBH_CM)
        name = name if tally.radius_m else typical
        parts += [svg.text(xy * scale + shift, name, "large") for xy in tally.offset_xy]
    return svg.picture(
        [*parts, *svg.scale_bar(scale, design.us_units, "large")],
        message("sheet_subplot", "One subplot"),
    )


def _beside(design: PlotDesign, subplot: int, scale: float) -> XY:
    """From a subplot's centre to its number: above and to the left, or inside a rectangle's end."""
    largest = max(design.tallies, key=_radius_m)
    if largest.sides_m and not largest.is_offset:
        return 0.75 * largest.half_sides(subplot)[1] * scale
    return np.array([-1, 1]) * (_subplot_reach_m(design) * scale * 0.71 + 7)


def _radius_m(tally: SizeClass) -> float:
    return float(tally.reach_m(np.array(_TYPICAL_DBH_CM)))


def _subplot_reach_m(design: PlotDesign) -> float:
    reaches = [np.abs(tally.offset_xy).max() + _radius_m(tally) for tally in design.tallies]
    return max(*reaches, 0, *(line.length_m / 2 for line in design.transects))


def _tallies(design: PlotDesign, centre: XY, scale: float, subplot: int = 0) -> list[str]:
    parts = []
    for tally in sorted(design.tallies, key=_radius_m, reverse=True):
        for xy in centre + tally.offset_xy:
            if tally.sides_m:
                parts.append(svg.path((xy + tally.outline(subplot)) * scale, "tally"))
            else:
                style = "tally" if tally.radius_m else "psu"
                parts.append(svg.circle(xy * scale, _radius_m(tally) * scale, style))
    return [*parts, svg.circle(centre * scale, 1.2, "start")]


def _arrows(norths: Mapping[str, float]) -> list[str]:
    """Side by side above the plot, since two norths can be too close to tell apart."""
    parts = []
    for place, (name, azimuth) in enumerate(norths.items()):
        parts += svg.north_arrow(np.array([-45 + 115 * place, svg.HALF - 14.0]), name, azimuth)
    return parts
