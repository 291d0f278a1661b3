"""Turning a figure into pixels. Each word is set once, since text is the slowest part to draw."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray
from PIL import Image

# Up to here each script runs from left to right, so that a line is its words in a row.
_LAST_LATIN = "\u024f"


def pixels_of(figure: Figure) -> Image.Image:
    """An opaque figure as a picture, at its own dots per inch."""
    width, height = (int(side + 1e-8) for side in figure.bbox.size)
    figure.draw(renderer := _WordRenderer(width, height, figure.dpi))
    return Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")


def text_width_in(text: str, font: FontProperties, dpi: float) -> float:
    """How many inches one line of text takes."""
    return _WordRenderer(1, 1, dpi).get_text_width_height_descent(text, font, False)[0] / dpi


class _Word(NamedTuple):
    """A word's sizes in pixels, and its ink from the bottom row up, with a margin all round."""

    width: float
    ascent: float
    descent: float
    step: float
    """From its start to the start of the next word."""
    margin: int
    ink: NDArray[np.uint8]


@lru_cache(maxsize=8192)
def _word(text: str, font: FontProperties, dpi: float) -> _Word:
    measure = RendererAgg(1, 1, dpi).get_text_width_height_descent
    width, height, descent = measure(text, font, False) if text else (0, 0, 0)
    step = measure(f"|{text} |", font, False)[0] - measure("||", font, False)[0]
    margin = math.ceil(font.get_size_in_points() * dpi / 72 / 2)
    rows = math.ceil(height - descent) + 2 * margin
    canvas = RendererAgg(math.ceil(step) + 2 * margin, rows, dpi)
    canvas.draw_text(canvas.new_gc(), margin, rows - margin, text, font, 0)
    ink = np.array(canvas.buffer_rgba())[::-1, :, 3]
    return _Word(width, height - descent, descent, step, margin, ink)


class _WordRenderer(RendererAgg):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if ismath or max(s, default="") > _LAST_LATIN:
            return super().get_text_width_height_descent(s, prop, ismath)
        words = [_word(text, prop, self.dpi) for text in s.split(" ")]
        width = sum(word.step for word in words[:-1]) + words[-1].width
        descent = max(word.descent for word in words)
        return width, max(word.ascent for word in words) + descent, descent

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle or max(s, default="") > _LAST_LATIN:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        colour = np.round(np.multiply(gc.get_rgb(), 255)).astype(np.uint8)
        for word in (_word(text, prop, self.dpi) for text in s.split(" ")):
            image = np.empty((*word.ink.shape, 4), np.uint8)
            image[:], image[..., 3] = colour, word.ink
            self.draw_image(gc, round(x) - word.margin, round(self.height - y) - word.margin, image)
            x += word.step
