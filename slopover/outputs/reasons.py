"""The column `reason`, which says why a tree's tally is not 1."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.errors import counted
from ...core.messages import message
from ..inputs.installed_plots import InstalledPlots
from ..inputs.tree_subplots import TreeSubplots
from ..methods.edge_corrections import CorrectionMethod, RuleBasis, turns_by_subplot
from ..tallies import Fault, Tallies

_FAULTS = {
    Fault.OUTSIDE_TRACT: message("outside_tract", "the tree is outside the tract"),
    Fault.BEYOND_RADIUS: message("beyond_radius", "the tree is beyond its radius"),
    Fault.UNDER_MIN_DBH: message("under_min_dbh", "the tree is under the minimum dbh"),
    Fault.PLOT_OUTSIDE: message("plot_outside", "the plot is outside the tract"),
}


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


def reasons(
    tree_rows: TreeSubplots, installed: InstalledPlots, tallies: Tallies
) -> pd.api.extensions.ExtensionArray:
    """Each row's reason, which is empty where its tally is 1."""
    layout, method = installed.layout, installed.method
    at = np.flatnonzero(tallies.tally != 1)
    factor, tally, slot = tallies.factor[at], tallies.tally[at], np.maximum(tree_rows.slot[at], 0)
    offset = np.array([t.is_offset for _, t in layout.classes])[tree_rows.size_class[at]]
    by_area = (offset | (method.basis is RuleBasis.ZONE_AREA)) & method.corrects
    rule = np.divide(tally, factor, out=np.zeros(len(at)), where=factor > 0)
    # For the area rule, thousandths of the zone that lie inside; never all of it unless it is.
    share = np.minimum(np.round(1000 / np.maximum(rule, 1)), 999 + (rule == 1)) * (rule > 0)
    turns = np.zeros(len(at), int)
    for index, design in enumerate(
        layout.designs if method.basis is RuleBasis.TURNS_ABOUT_TREE else ()
    ):
        here = layout.design[tree_rows.site[at]] == index
        turns[here] = turns_by_subplot(design)[slot[here]]

    def say(fault: int, factor: float, by_area: bool, value: float, turns: int) -> str:
        if fault:
            return _FAULTS[Fault(fault)]
        if factor == 0:
            return _not_installed(method)
        own = _by_area(method, value) if by_area else _by_walk(method, value, turns)
        return "; ".join(filter(None, [own, _by_subplot(method, factor)]))

    said = in_words(say, tallies.fault[at], factor, by_area, np.where(by_area, share, rule), turns)
    where = np.full(len(tree_rows), -1)
    where[at] = np.arange(len(at))
    return said.take(where, allow_fill=True, fill_value="")


def _not_installed(method: CorrectionMethod) -> str:
    if method.stops_at_edge:
        return message(
            "way_meets_edge", "its subplot is not installed: the way to it meets the boundary"
        )
    return message(
        "centre_outside", "its subplot is not installed: the centre is outside the tract"
    )


def _by_area(method: CorrectionMethod, thousandths: float) -> str:
    if thousandths == 1000:
        return ""
    if method.widens_tract:
        return message(
            "zone_in_widened_stand",
            "area: {percent:g}% of its inclusion zone is in the ground whose plots belong to "
            "this stand",
            percent=thousandths / 10,
        )
    return message(
        "zone_in_tract",
        "area: {percent:g}% of its inclusion zone is in the tract",
        percent=thousandths / 10,
    )


def _by_walk(method: CorrectionMethod, tally: float, turns: int) -> str:
    if tally == 1:
        return ""
    if method.takes_crew_tally:
        return message("crew_tally", "the crew's own tally")
    if method.basis is RuleBasis.MIRROR_IMAGES:
        images = counted(int(tally) - 1, "mirror image")
        return message("mirage", "mirage: also tallied from {images} of the centre", images=images)
    if turns > 2:
        angles = " and ".join(f"{360 * step / turns:.4g}°" for step in range(1, int(tally)))
        return message(
            "walkabout",
            "walkabout: the sample point turned {angles} about the tree is outside the tract",
            angles=angles,
        )
    if method.basis is RuleBasis.WALK_FROM_SUBPLOT:
        return message(
            "walkthrough_from_subplot",
            "walkthrough: walking from the subplot's centre to the tree, and as far again, ends "
            "outside the tract",
        )
    return message(
        "walkthrough_from_sample_point",
        "walkthrough: walking from the sample point to the tree, and as far again, ends outside "
        "the tract",
    )


def _by_subplot(method: CorrectionMethod, factor: float) -> str:
    if factor == 1:
        return ""
    if method.widens_tract:
        return message(
            "buffer",
            "buffer: the sample points were drawn in {factor:.4f} times the tract's area",
            factor=factor,
        )
    values = {"factor": factor, "vectors": counted(int(factor) - 1, "inverse vector")}
    if method.stops_at_edge:
        return message(
            "vectorwalk_stop",
            "vectorwalk: times {factor:g}, for {vectors} meeting the boundary",
            **values,
        )
    return message(
        "vectorwalk",
        "vectorwalk: times {factor:g}, for {vectors} ending outside the tract",
        **values,
    )
