"""Text that is set a word at a time, against matplotlib's own drawing of the same figure."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from plotframe.pipeline.figures.pixels import pixels_of


def both_pictures(text, **style):
    figure = Figure(figsize=(6, 1.5), dpi=110, facecolor="white")
    figure.text(0.5, 0.5, text, **style)
    ours = np.array(pixels_of(figure), int)
    (canvas := FigureCanvasAgg(figure)).draw()
    return 255 - ours, 255 - np.array(canvas.buffer_rgba(), int)[..., :3]


def ink_box(ink):
    rows, columns = np.nonzero(ink.max(axis=2) > 60)
    return np.array([rows.min(), rows.max(), columns.min(), columns.max()])


@pytest.mark.parametrize("place", [{"ha": "left"}, {"ha": "right", "va": "top"}, {"ha": "center"}])
@pytest.mark.parametrize("text", ["Árbol 12,  jypq: 98.6%", "two lines\nof _ text", "J"])
@pytest.mark.parametrize("style", [{"size": 7}, {"size": 14, "weight": "bold", "color": "#8a3c00"}])
def test_words_have_their_place_and_all_their_ink(text, place, style):
    ours, theirs = both_pictures(text, **place, **style)
    assert np.abs(ink_box(ours) - ink_box(theirs)).max() <= 1
    assert ours.sum(axis=(0, 1)) == pytest.approx(theirs.sum(axis=(0, 1)), rel=0.02)


@pytest.mark.parametrize("text", ["חלקה 12 ב", "↑ north"])
def test_other_scripts_are_left_to_matplotlib(text):
    np.testing.assert_array_equal(*both_pictures(text))
