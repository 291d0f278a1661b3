"""A crew's chart of limiting distances, laid out for paper."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ...core.languages import later, number, say, translated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Fits both A4 and US Letter.
_PAGE_IN = (8.27, 11.0)
_ROWS, _COLUMNS_ACROSS = 40, 8
_LEFT, _RIGHT, _TOP, _ROW = 0.07, 0.93, 0.82, 0.0188
_HEADS = {
    "diameter": later("Diameter"),
    "length": later("Length"),
    "limit": later("Limit"),
    "limit_broadside": later("Broadside"),
    "limit_45deg": later("At 45°"),
    "limit_end_on": later("End on"),
    "limit_parallel": later("Parallel"),
    "limit_square": later("Square"),
}


def chart_pages(chart: pd.DataFrame, title: str, lines: Sequence[str]) -> "list[Figure]":
    """The sizes and their limits, in blocks that run down and then across each page."""
    shown = chart[[chart.columns[0], *(name for name in chart.columns if name.startswith("limit"))]]
    capped = chart.get("capped", pd.Series(0, chart.index)).astype(bool)
    blocks = [slice(first, first + _ROWS) for first in range(0, len(chart), _ROWS)]
    across = _COLUMNS_ACROSS // shown.shape[1]
    width = (_RIGHT - _LEFT) / min(across, max(len(blocks), 2))
    pages = []
    for block, rows in enumerate(blocks):
        if block % across == 0:
            pages.append(_page(title, lines))
        _draw_block(pages[-1], shown[rows], capped[rows], _LEFT + block % across * width, width)
    return pages


def _page(title: str, lines: Sequence[str]) -> "Figure":
    from matplotlib.figure import Figure

    page = Figure(figsize=_PAGE_IN)
    page.text(_LEFT, 0.955, translated(title), size=15, weight="bold", parse_math=False)
    text = "\n".join(textwrap.fill(translated(line), 105) for line in lines)
    page.text(_LEFT, 0.94, text, size=9, va="top", linespacing=1.45, parse_math=False)
    return page


def _draw_block(
    page: "Figure", rows: pd.DataFrame, bold: pd.Series, left: float, width: float
) -> None:
    from matplotlib.patches import Rectangle

    width -= 0.02
    for row in range(0, len(rows), 2):
        corner = (left, _TOP - (row + 1) * _ROW)
        page.add_artist(Rectangle(corner, width, _ROW, facecolor="0.91", linewidth=0))
    for column, name in enumerate(rows.columns):
        x = left + (column + 1) * width / rows.shape[1] - 0.008
        stem, _, unit = name.rpartition("_")
        head = f"{say(_HEADS[stem])}\n({unit})"
        page.text(x, _TOP + 0.004, head, size=9, weight="bold", ha="right", va="bottom")
        form = ".6g" if column == 0 else ".1f" if unit == "ft" else ".2f"
        for row, (value, is_bold) in enumerate(zip(rows[name], bold, strict=True)):
            y, weight = _TOP - (row + 0.55) * _ROW, "bold" if is_bold else "normal"
            page.text(x, y, number(value, form), size=10, weight=weight, ha="right", va="center")
