"""Pictures of corrected plots: a map of the plot, and a small one for each changed tally."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from ...core.arrays import XY
from ...core.errors import counted
from ...core.languages import known, say, translated, with_marks
from ...core.units import FOOT_M
from ...slopover import CorrectedPlot, CorrectedPlots, TallyGeometry
from .pixels import text_width_in

_GROUND, _EDGE, _INK, _GREY = "#e4efdc", "#2d5a27", "#222222", "#8a8a8a"
_CHANGED, _ZONE, _OUT = "#d55e00", "#0072b2", "#b2182b"
_WIDTH_IN, _MAP_IN, _PANEL_IN, _CAPTION_IN, _COLUMNS = 11.0, 6.6, 2.3, 0.85, 4
_ROW_IN = _PANEL_IN + _CAPTION_IN
_PANELS_A_PAGE = 24


def correction_diagrams(
    tables: Mapping[str, Any], settings: Mapping[str, Any], most: int = 20, panels: int = 8
) -> Iterator[tuple[str, Figure]]:
    """The names and pictures of the most corrected plots, each with its largest changes.

    `tables` and `settings` are those that `correct` stored. Without a tract there are none.
    """
    if tables.get("tract") is None:
        return
    scenes = CorrectedPlots(tables, settings)
    for visit in scenes.corrected()[:most]:
        scene = scenes.of(visit)
        shown = scene.changed.sort_values("tally", ascending=False, kind="stable")[:panels]
        yield scene.name, _page(scene, shown, 0, settings.get("unit_system") == "us")


def scene_pages(scene: CorrectedPlot, *, us: bool = False) -> Iterator[Figure]:
    """As many pages as it takes to show every changed tally of a plot."""
    changed = scene.changed
    for start in range(0, max(len(changed), 1), _PANELS_A_PAGE):
        yield _page(scene, changed[start : start + _PANELS_A_PAGE], start, us)


@dataclass(frozen=True)
class _Frame:
    """A square of the page, in inches, that shows a square of the ground."""

    page: Figure
    corner: tuple[float, float]
    inches: float
    window: shapely.Polygon
    origin: XY
    span_m: float

    @classmethod
    def around(cls, page: Figure, corner: tuple[float, float], inches: float, xy: XY) -> "_Frame":
        low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
        middle, half = (low + high) / 2, max((high - low).max() * 0.58, 2.0)
        window = shapely.box(*(middle - half), *(middle + half))
        return cls(page, corner, inches, window, middle - half, 2 * half)

    def on_page(self, xy: XY) -> XY:
        return (xy - self.origin) / self.span_m * self.inches + self.corner

    def add(self, artist: Artist) -> None:
        artist.set_transform(self.page.dpi_scale_trans)
        self.page.add_artist(artist)

    def shape(self, shapes: Any, *, fill: str = "none", line: str = "none", **style: Any) -> None:
        if not np.size(shapes):
            return
        parts = shapely.get_parts(shapely.intersection(shapes, self.window))
        rings = shapely.get_rings(
            shapely.orient_polygons(parts[shapely.get_dimensions(parts) == 2])
        )
        lines = [*rings, *parts[shapely.get_dimensions(parts) == 1]]
        paths = [Path(self.on_page(shapely.get_coordinates(s))) for s in lines if not s.is_empty]
        if paths:
            path = Path.make_compound_path(*paths)
            self.add(PathPatch(path, facecolor=fill, edgecolor=line, **style))

    def marks(self, xy: XY, marker: str, colour: str, size: float, **style: Any) -> None:
        if not len(xy):
            return
        x, y = self.on_page(np.reshape(xy, (-1, 2))).T
        style = {"ls": "none", "marker": marker, "color": colour, "ms": size, "zorder": 4} | style
        self.add(Line2D(x, y, **style))

    def label(self, xy: XY, text: str, **style: Any) -> None:
        x, y = self.on_page(xy)
        _text(self.page, x, y, text, **style)

    def ground(self, scene: CorrectedPlot, us: bool) -> None:
        self.shape(scene.tract.shape, fill=_GROUND)
        self.shape(scene.edge, line=_EDGE, lw=1.4)
        self.shape(self.window, line="#bbbbbb", lw=0.6)
        unit_m, unit = (FOOT_M, "ft") if us else (1.0, "m")
        bars = np.outer(10.0 ** np.arange(-1, 5), [1, 2, 5]).ravel()
        bar = bars[bars * unit_m <= self.span_m / 4].max()
        x, y = np.add(self.corner, 0.08)
        width = bar * unit_m / self.span_m * self.inches
        self.add(Line2D([x, x + width], [y, y], color=_INK, lw=1.2))
        _text(self.page, x, y + 0.03, f"{with_marks(f'{bar:g}')} {unit}", size=7, va="bottom")


def _page(scene: CorrectedPlot, shown: pd.DataFrame, start: int, us: bool) -> Figure:
    height = _MAP_IN + 1.0 + _ROW_IN * -(-len(shown) // _COLUMNS)
    page = Figure(figsize=(_WIDTH_IN, height), dpi=110, facecolor="white")
    title = say(
        "Plot {plot}: {method}, design {design}",
        plot=_short(scene.name, 50),
        method=scene.method,
        design=_short(scene.design.name, 30),
    )
    _heading(page, 0.35, height - 0.42, title, 14, _WIDTH_IN - 0.7)
    bottom = height - 0.65 - _MAP_IN
    _overview(page, (0.35, bottom), scene, shown, start, us)
    trees = [(tree, scene.evidence(tree)) for tree in shown.itertuples()]
    _key(page, scene, [evidence for _, evidence in trees], (_MAP_IN + 0.55, height - 0.65))
    step = (_WIDTH_IN - 0.7 - _PANEL_IN - 0.25) / (_COLUMNS - 1)
    for at, (tree, evidence) in enumerate(trees):
        row, column = divmod(at, _COLUMNS)
        corner = (0.35 + column * step, bottom - 0.25 - _PANEL_IN - row * _ROW_IN)
        _panel(page, corner, scene, tree, evidence, start + at + 1, us)
    return page


def _overview(
    page: Figure,
    corner: tuple[float, float],
    scene: CorrectedPlot,
    shown: pd.DataFrame,
    start: int,
    us: bool,
) -> None:
    centres, trees = _xy(scene.subplots), scene.trees
    outlines = [_outlines(scene, name) for name in scene.subplots["subplot"]]
    folds, edge = scene.folds(), shapely.shortest_line(scene.edge, shapely.Point(0, 0))
    within = [centres - 1, centres + 1, _xy(trees), shapely.get_coordinates(edge)]
    within += map(shapely.get_coordinates, outlines)
    frame = _Frame.around(page, corner, _MAP_IN, np.vstack([*within, *folds]))
    frame.ground(scene, us)
    for subplot, centre, rims in zip(
        scene.subplots.to_dict("records"), centres, outlines, strict=True
    ):
        name, on = subplot["subplot"], bool(subplot["installed"] and subplot["sampled"])
        style = {"line": _INK if on else _GREY, "ls": "-" if on else "--", "lw": 0.9}
        frame.shape(rims, **style)
        if centre.any() and not name.endswith("r"):
            frame.shape(shapely.LineString([(0, 0), centre]), line=_GREY, lw=0.6, ls=":")
        text = say("subplot {name}", name=name)
        if not on:
            text += " " + say("(not visited)" if subplot["installed"] else "(not installed)")
        top = shapely.get_coordinates(rims)[:, 1].max(initial=centre[1] + 1)
        above = np.array([centre[0], top + frame.span_m / 120])
        frame.label(above, text, ha="center", va="bottom", size=10, color=style["line"])
    for fold in folds:
        frame.shape(shapely.LineString(fold), line=_ZONE, lw=1.1)
    frame.marks(centres, "+", _INK, 6)
    frame.marks(np.zeros(2), "^", _INK, 8)
    tally = trees["tally"]
    frame.marks(_xy(trees[tally == 1]), "o", _GREY, 3.5)
    frame.marks(_xy(trees[tally == 0]), "o", _GREY, 4, mfc="white")
    frame.marks(_xy(trees[(tally != 0) & (tally != 1)]), "o", _CHANGED, 4.5)
    for xy, text in _labels(_xy(shown), start + 1, frame.span_m / 45):
        frame.label(xy + frame.span_m / 220, text, size=7, color="#8a3c00", zorder=5)
    _text(
        page,
        corner[0] + _MAP_IN - 0.1,
        corner[1] + _MAP_IN - 0.25,
        "↑ " + say("true north"),
        ha="right",
    )


def _outlines(scene: CorrectedPlot, subplot: str) -> Any:
    """The rims of a subplot's fixed tally areas. A reflected one has none that is offset."""
    number, rims = int(subplot.rstrip("r")) - 1, [np.zeros(0, object)]
    for tally in scene.design.tallies:
        if tally.radius_m and not (tally.is_offset and subplot.endswith("r")):
            centres = scene.centre(subplot) + scene.steps(tally.offset_xy)
            rims.append(shapely.boundary(scene.areas(tally, centres, number)))
    return np.concatenate(rims)


def _panel(
    page: Figure,
    corner: tuple[float, float],
    scene: CorrectedPlot,
    tree: Any,
    evidence: TallyGeometry,
    number: int,
    us: bool,
) -> None:
    at, radius_m = np.array([tree.east, tree.north]), tree.radius_m
    tally, centre = scene.size_class(tree), scene.centre(tree.subplot)
    subplot, images = int(tree.subplot.rstrip("r")) - 1, _discs(evidence.images, radius_m)
    if len(evidence.zone):
        areas = scene.areas(tally, evidence.zone, evidence.subplots, radius_m)
    else:
        areas = scene.areas(tally, centre[None], subplot, radius_m)
    points = [
        at,
        *map(shapely.get_coordinates, (areas, images)),
        *(w.points for w in evidence.walks),
    ]
    frame = _Frame.around(page, corner, _PANEL_IN, np.vstack(points))
    frame.ground(scene, us)
    if len(evidence.zone):
        frame.shape(shapely.intersection(areas, scene.tract.shape), fill=_ZONE, alpha=0.35)
        frame.shape(shapely.boundary(areas), line=_ZONE, lw=0.8)
    else:
        frame.shape(shapely.boundary(areas), line=_GREY, lw=0.7)
        frame.marks(centre, "+", _INK, 6)
    frame.shape(shapely.boundary(images), line=_ZONE, lw=0.9, ls="--")
    frame.marks(evidence.images, "+", _ZONE, 7)
    for walk in evidence.walks:
        frame.shape(shapely.LineString(walk.points), line=_ZONE, lw=1.1)
        frame.marks(walk.points[-1], *(("X", _OUT, 8) if walk.leaves else ("s", _ZONE, 4.5)))
    if frame.window.intersects(shapely.Point(0, 0)):
        frame.marks(np.zeros(2), "^", _INK, 6)
    frame.marks(at, "o", _CHANGED, 5.5)
    head = say(
        "{number}. Tree {tree} on {subplot}: tally {tally:.4g}",
        number=number,
        tree=_short(tree.tree_id, 10),
        subplot=tree.subplot,
        tally=tree.tally,
    )
    # A reason is stored as text, so one that holds numbers is shown only in English.
    reason = known(tree.reason) or ""
    _heading(page, corner[0], corner[1] - 0.05, head, 8, _PANEL_IN + 0.15, va="top")
    _text(page, corner[0], corner[1] - 0.21, textwrap.fill(reason, 46), size=7, va="top")


def _key(
    page: Figure, scene: CorrectedPlot, found: list[TallyGeometry], corner: tuple[float, float]
) -> None:
    def mark(marker: str, colour: str, **style: Any) -> Line2D:
        return Line2D([], [], ls="none", marker=marker, color=colour, **style)

    entries = {
        say("the tract and its edge"): Patch(facecolor=_GROUND, edgecolor=_EDGE),
        say("sample point"): mark("^", _INK),
        say("subplot's centre"): mark("+", _INK),
        say("tree with tally 1"): mark("o", _GREY, ms=4),
        say("tree with a changed tally"): mark("o", _CHANGED),
        say("tree with tally 0"): mark("o", _GREY, mfc="white", ms=4),
    }
    if any(len(evidence.zone) for evidence in found):
        entries[say("inclusion zone, shaded inside the tract")] = Patch(color=_ZONE, alpha=0.35)
    if any(evidence.walks for evidence in found) or scene.folds():
        entries[say("walk")] = Line2D([], [], color=_ZONE)
        entries[say("it leaves the tract: the tree counts again")] = mark("X", _OUT)
        entries[say("it stays inside: no change")] = mark("s", _ZONE, ms=4.5)
    if any(len(evidence.images) for evidence in found):
        entries[say("mirror image of the subplot")] = Line2D([], [], color=_ZONE, ls="--")
    place = {"loc": "upper left", "bbox_to_anchor": corner, "bbox_transform": page.dpi_scale_trans}
    page.legend(entries.values(), entries, frameon=False, fontsize=9, borderaxespad=0, **place)

    tally, changed = scene.trees["tally"], len(scene.changed)
    lines = [
        say(
            "{trees}, whose tallies sum to {total:.2f}.",
            trees=counted(len(tally), "tree"),
            total=tally.sum(),
        )
    ]
    others = scene.trees.drop(scene.changed.index)
    for reason, count in others.loc[others["tally"] != 1, "reason"].value_counts()[:4].items():
        lines.append(f"{translated(counted(count, 'tree'))}: {known(str(reason)) or reason}.")
    if found:
        lines.append(
            say(
                "The numbered trees are shown below: {shown} of {changed} changed.",
                shown=len(found),
                changed=changed,
            )
        )
    if any(len(evidence.zone) for evidence in found):
        lines.append(
            say(
                "A tree's inclusion zone holds every sample point that would tally it. "
                "Its tally is the whole zone over the shaded part."
            )
        )
    text = "\n\n".join(textwrap.fill(line, 50) for line in lines)
    _text(page, corner[0] + 0.05, corner[1] - 0.22 * len(entries) - 0.3, text, size=9, va="top")


def _labels(xy: XY, first: int, apart_m: float) -> Iterator[tuple[XY, str]]:
    """The trees' numbers. Those that would overprint share one label."""
    left = np.ones(len(xy), bool)
    while left.any():
        close = left & (np.abs(xy - xy[left.argmax()]) < (apart_m, apart_m * 0.7)).all(axis=1)
        yield xy[close].max(axis=0), ", ".join(map(str, np.flatnonzero(close) + first))
        left &= ~close


def _xy(table: pd.DataFrame) -> XY:
    return table[["east", "north"]].to_numpy(float)


def _discs(centres: XY, radius_m: Any) -> Any:
    return shapely.buffer(shapely.points(centres), radius_m, quad_segs=24)


def _short(text: object, most: int) -> str:
    text = " ".join(str(text).split())
    return text if len(text) <= most else "…" + text[1 - most :]


def _heading(
    page: Figure, x: float, y: float, text: str, size: float, room_in: float, **style: Any
) -> None:
    """Write one line in bold, in smaller letters if it would not fit its room."""
    while size > 4 and (
        text_width_in(text, FontProperties(size=size, weight="bold"), page.dpi) > room_in
    ):
        size -= 0.5
    _text(page, x, y, text, size=size, weight="bold", **style)


def _text(page: Figure, x: float, y: float, text: str, **style: Any) -> None:
    style = {"color": _INK, "size": 9, "transform": page.dpi_scale_trans} | style
    page.text(x, y, text, parse_math=False, **style)
