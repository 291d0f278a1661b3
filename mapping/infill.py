"""Choose new plots where a map's standard error is highest.

The kriging variance depends on where the plots stand, and not on their values. So each new plot
can lower the variances around it before the next is chosen. Otherwise all would land in one gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..core.arrays import XY, Bools, Floats, Ints
from ..core.crs import metres_per_unit
from ..core.errors import InputError, counted
from ..core.progress import track
from ..grids import PixelFrame
from .mapped_area import centres_of
from .neighbourhoods import Neighbourhoods
from .overview import Overview
from .settings import MapSettings
from .variogram import Variogram
from .windows import one_blas_thread

_MOST_NEIGHBOURS = 48
_TIE = 1e-4
"""Of variances that differ by less than this share, the one farthest from a plot wins."""


class Infill(NamedTuple):
    """The new plots' PSUs in order, and each one's standard error when it was chosen."""

    psu_index: Ints
    standard_error: Floats
    variance_before: float
    variance_after: float
    """The mean kriging variance of the map, once the new plots have been measured."""


@dataclass
class _Variances:
    """The kriging variance at each place, as plots are added."""

    xy: XY
    cells: Ints
    plots: XY
    settings: MapSettings

    def __post_init__(self) -> None:
        self.variance, self.reach = np.empty((2, len(self.xy)))
        self._update(np.ones(len(self.xy), bool))

    def add(self, plots: XY) -> None:
        """Only places that count a new plot among their nearest can change."""
        if len(plots):
            self.plots = np.vstack([self.plots, plots])
            self._update(_distance_to(plots, self.xy) <= self.reach)

    def _update(self, at: Bools) -> None:
        stored, variogram = self.settings, Variogram(**self.settings.variogram)
        count = min(stored.neighbours or _MOST_NEIGHBOURS, _MOST_NEIGHBOURS)
        is_ordinary = not (stored.covariates or stored.categories)
        no_targets = np.zeros((len(self.plots), 0))
        near = Neighbourhoods.of(self.plots, no_targets, variogram, count, is_ordinary)
        self.variance[at] = variogram.total * (
            1 - near.at_pixels(self.xy[at], self.cells[at])[:, 0]
        )
        self.reach[at] = near.tree.query(self.xy[at], [count])[0][:, 0]


def choose_infill(
    settings: MapSettings,
    frame: PixelFrame,
    plots: pd.DataFrame,
    outlines: Sequence[shapely.Geometry],
    count: int,
    min_distance_m: float,
) -> Infill:
    """Choose PSUs of `frame` that lie wholly inside each of the `outlines`.

    `plots` has the `x` and `y` of every plot, and says which were `used` for the map, and which
    are infill plots `waiting` to be measured. All positions are in the CRS of the map.
    """
    unit_m, xy = metres_per_unit(frame.crs), plots[["x", "y"]].to_numpy(float)
    overview = Overview.from_json(settings.overview)
    cells, errors = overview.mapped()
    centres = centres_of(cells, PixelFrame.from_json(settings.frame))
    index = frame.psu_index(centres)
    places = frame.psu_centre(index) * unit_m
    gap = _distance_to(xy * unit_m, places)
    is_free = ~pd.Index(frame.psu_id(index)).isin(frame.psu_id(frame.psu_index(xy)))
    squares = frame.psu_squares(index)
    for outline in outlines:
        shapely.prepare(outline)
        is_free &= shapely.covers(outline, squares)
    chosen, found = [], []
    with one_blas_thread():
        state = _Variances(places, cells // overview.step, xy[plots["used"]] * unit_m, settings)
        # What the trend and the farther plots add or take away is held as the map found it.
        rest = errors**2 - state.variance
        state.add(xy[plots["waiting"]] * unit_m)
        before = float(np.mean(state.variance + rest))
        for done in track(range(count), count, "Infill"):
            is_free &= (gap > 0) & (gap >= min_distance_m)
            if not is_free.any():
                raise InputError(
                    f"--count {count}: there is room for only {counted(done, 'new plot')} on whole "
                    "PSUs inside the boundary. Lower --count or --min-distance."
                )
            variance = np.where(is_free, np.maximum(state.variance + rest, 0), -1)
            best = int(np.where(variance >= (1 - _TIE) * variance.max(), gap, -1).argmax())
            chosen.append(best)
            found.append(np.sqrt(variance[best]))
            state.add(places[[best]])
            gap = np.minimum(gap, np.hypot(*(places - places[best]).T))
    return Infill(index[chosen], np.array(found), before, float(np.mean(state.variance + rest)))


def _distance_to(plots: XY, places: XY) -> Floats:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(plots).query(places)[0])
