"""Why a tally is not 1, in words."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import counted
from .methods import turns_by_subplot
from .sightings import Sightings
from .survey import Survey
from .tallies import Fault, Tallies

_FAULTS = {
    Fault.OUTSIDE_TRACT: "the tree is outside the tract",
    Fault.BEYOND_RADIUS: "the tree is beyond its radius",
    Fault.UNDER_MIN_DBH: "the tree is under the minimum dbh",
    Fault.PLOT_OUTSIDE: "the plot is outside the tract",
}
_WALK = "walkthrough: walking from the {} to the tree, and as far again, ends outside the tract"


def in_words(say: Callable[..., str], *columns: ArrayLike) -> pd.api.extensions.ExtensionArray:
    """Text for each row of the columns, made once for each distinct row.

    >>> list(in_words("{:g} m".format, [2.0, 1.5, 2.0]))
    ['2 m', '1.5 m', '2 m']
    """
    arrays = np.broadcast_arrays(*columns)
    codes = np.zeros(len(arrays[0]), int)
    for array in arrays:
        own, distinct = pd.factorize(array, use_na_sentinel=False)
        codes, _ = pd.factorize(codes * len(distinct) + own)
    example = np.zeros(codes.max(initial=-1) + 1, int)
    example[codes] = np.arange(len(codes))
    texts = [say(*row) for row in zip(*(array[example].tolist() for array in arrays), strict=True)]
    return pd.array(texts, dtype="str").take(codes)


def reasons(seen: Sightings, survey: Survey, found: Tallies) -> pd.api.extensions.ExtensionArray:
    """Each sighting's reason, which is empty where its tally is 1."""
    layout, name = survey.layout, survey.method.name
    at = np.flatnonzero(found.tally != 1)
    factor, tally, slot = found.factor[at], found.tally[at], np.maximum(seen.slot[at], 0)
    offset = np.array([t.is_offset for _, t in layout.classes])[seen.size_class[at]]
    by_area = (offset | (name in ("area", "buffer"))) & survey.method.corrects
    rule = np.divide(tally, factor, out=np.zeros(len(at)), where=factor > 0)
    # For the area rule, thousandths of the zone that lie inside; never all of it unless it is.
    share = np.minimum(np.round(1000 / np.maximum(rule, 1)), 999 + (rule == 1)) * (rule > 0)
    turns = np.zeros(len(at), int)
    for index, design in enumerate(layout.designs if name == "walkabout" else ()):
        here = layout.design[seen.site[at]] == index
        turns[here] = turns_by_subplot(design)[slot[here]]

    def say(fault: int, factor: float, by_area: bool, value: float, turns: int) -> str:
        if fault:
            return _FAULTS[Fault(fault)]
        if factor == 0:
            return _not_installed(name)
        own = _by_area(name, value) if by_area else _by_walk(name, value, turns)
        return "; ".join(filter(None, [own, _by_subplot(name, factor)]))

    said = in_words(say, found.fault[at], factor, by_area, np.where(by_area, share, rule), turns)
    where = np.full(len(seen), -1)
    where[at] = np.arange(len(at))
    return said.take(where, allow_fill=True, fill_value="")


def _not_installed(method: str) -> str:
    if method in ("vectorwalk-stop", "reflection"):
        return "its subplot is not installed: the way to it meets the boundary"
    return "its subplot is not installed: the centre is outside the tract"


def _by_area(method: str, thousandths: float) -> str:
    if thousandths == 1000:
        return ""
    ground = "the ground whose plots belong to this stand" if method == "buffer" else "the tract"
    return f"area: {thousandths / 10:g}% of its inclusion zone is in {ground}"


def _by_walk(method: str, tally: float, turns: int) -> str:
    if tally == 1:
        return ""
    if method == "field":
        return "the crew's own tally"
    if method == "mirage":
        return f"mirage: also tallied from {counted(int(tally) - 1, 'mirror image')} of the centre"
    if turns > 2:
        angles = " and ".join(f"{360 * step / turns:.4g}°" for step in range(1, int(tally)))
        return f"walkabout: the sample point turned {angles} about the tree is outside the tract"
    return _WALK.format("sample point" if method.startswith("walk") else "subplot's centre")


def _by_subplot(method: str, factor: float) -> str:
    if factor == 1:
        return ""
    if method == "buffer":
        return f"buffer: the sample points were drawn in {factor:.4f} times the tract's area"
    how = "meeting the boundary" if method == "vectorwalk-stop" else "ending outside the tract"
    return f"vectorwalk: times {factor:g}, for {counted(int(factor) - 1, 'inverse vector')} {how}"
