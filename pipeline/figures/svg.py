"""The pieces of the crew sheets' drawings. A drawing is a square about (0, 0), with y up."""

import math
from collections.abc import Iterable

import numpy as np
from markupsafe import Markup, escape

from ...core.arrays import XY
from ...core.design import polar_to_xy
from ...core.languages import translated, with_marks
from ...core.messages import message
from ...core.units import FOOT_M

HALF = 200
DRAWN = 165
_ARROW = np.array([0, 0, -18, 0, 18]), [-11, 11, 6, 11, 6]


def north_arrow(foot: XY, north: str, azimuth: float, style: str = "") -> list[str]:
    """An arrow that points to an azimuth of the drawing, and the name of its north."""
    names = {
        "true": message("arrow_true", "true N"),
        "grid": message("arrow_grid", "grid N"),
        "magnetic": message("arrow_magnetic", "magnetic N"),
    }
    arrow = path(foot + polar_to_xy(azimuth + _ARROW[0], _ARROW[1]), "arrow", closed=False)
    return [arrow, text(foot + np.array([10, 0]), names[north], f"left {style}".strip())]


def scale_bar(scale: float, us_units: bool, style: str = "", rise: float = 0) -> list[str]:
    """A bar of a round length at the lower left. `scale` is in units of the drawing a metre."""
    unit_m, unit = (FOOT_M, "ft") if us_units else (1.0, "m")
    most = 100 / scale / unit_m
    power = 10 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most)
    right, y = -DRAWN + length * unit_m * scale, 8 - HALF + rise
    ends = np.array([(-DRAWN, y + 4), (-DRAWN, y), (right, y), (right, y + 4)])
    shown = f"{length / 1000:g} km" if length >= 1000 and not us_units else f"{length:.8g} {unit}"
    shown = with_marks(shown)
    label = text(np.array([right + 6, y + 2]), shown, f"left {style}")
    return [path(ends, "arrow", closed=False), label]


def path(xy: XY, style: str, *, closed: bool = True) -> str:
    """A polygon or a line."""
    return f'<{"polygon" if closed else "polyline"} class="{style}" points="{_points(xy)}"/>'


def area(rings: Iterable[XY], style: str) -> str:
    """A polygon with its holes."""
    return f'<path class="{style}" d="{"".join(f"M{_points(ring)}Z" for ring in rings)}"/>'


def _points(xy: XY) -> str:
    return " ".join(f"{x:.1f},{-y:.1f}" for x, y in xy.tolist())


def circle(xy: XY, radius: float, style: str) -> str:
    """A circle or a dot."""
    return f'<circle class="{style}" cx="{xy[0]:.1f}" cy="{-xy[1]:.1f}" r="{radius:.1f}"/>'


def text(xy: XY, words: object, style: str = "") -> str:
    """A label, in which whatever a user wrote stays text."""
    words = translated(words) if isinstance(words, str) else words
    return f'<text class="{style}" x="{xy[0]:.1f}" y="{-xy[1]:.1f}">{escape(words)}</text>'


def picture(parts: Iterable[str], title: str, style: str = "") -> Markup:
    """A whole drawing, with a title for those who cannot see it."""
    frame = f'class="{style}" viewBox="{-HALF} {-HALF} {2 * HALF} {2 * HALF}"'
    return Markup(
        f'<svg {frame} role="img" aria-label="{escape(translated(title))}">{"".join(parts)}</svg>'
    )
