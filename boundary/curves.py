"""Joining points along a boundary, straight or by a spline with sharp corners."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import XY, Bools
from .edge import length

_CHORD_ERROR_M = 0.005


def straight(xy: XY, _corner: Bools, closed: bool) -> XY:
    """Join the points by straight lines, and close the ring if that is asked."""
    return np.vstack([xy, xy[:1]]) if closed else xy


def spline(xy: XY, corner: Bools, closed: bool) -> XY:
    """A cubic spline through every point, which starts afresh at each corner."""
    if closed and not corner.any():
        return _sampled(np.vstack([xy, xy[:1]]), "periodic")
    if closed:
        order = np.roll(np.arange(len(xy)), -corner.argmax())
        xy, corner = xy[[*order, order[0]]], corner[[*order, order[0]]]
    breaks = np.union1d(np.flatnonzero(corner), [0, len(xy) - 1])
    pieces = [_sampled(xy[start : stop + 1], "natural")[1:] for start, stop in pairwise(breaks)]
    return np.vstack([xy[:1], *pieces])


JOINS = {"straight": straight, "spline": spline}


def _sampled(xy: XY, ends: Any) -> XY:
    """Vertices close enough that their chords stay within 5 mm of the curve."""
    from scipy.interpolate import CubicSpline

    spans = length(np.diff(xy, axis=0))
    knots = np.concatenate([[0], spans.cumsum()])
    curve = CubicSpline(knots, xy - xy[0], bc_type=ends)
    bend = length(curve(knots, 2))
    steps = np.ceil(spans * np.sqrt(np.maximum(bend[:-1], bend[1:]) / (8 * _CHORD_ERROR_M)))
    at = np.concatenate([[0], np.maximum(steps, 1).astype(int).cumsum()])
    sampled = curve(np.interp(np.arange(at[-1] + 1), at, knots)) + xy[0]
    sampled[at] = xy
    return sampled
