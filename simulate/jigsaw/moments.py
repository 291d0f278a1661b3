"""A continuous inventory as a jigsaw in space and time (Roesch 2008).

A piece is a panel with all the ground from which its points make the same observations. Every
piece has a known probability and a known estimate, so means and variances are plain sums.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.log import Log
from ...slopover import Rotation, zone_shares
from ..cruise import Discs
from ..surfaces.surface import SurfaceResolution, stand_surface
from .censuses import Censuses
from .pieces import Pieces, crossings_expected, cut_pieces

# Past these, cutting takes minutes and gigabytes, and no one could read the pieces.
_MOST_CROSSINGS, _MOST_OBSERVATIONS = 200_000, 10_000_000


class Panel(NamedTuple):
    """One panel's estimates on each part of the tract: exact pieces, or the cells of a grid."""

    number: int
    when: Ints
    """Its years, as places in the censuses' years."""
    share: Floats
    """Each part's share of the tract."""
    estimate: Floats
    """(variable, year, part): the total from one point that is known to be in this panel."""
    discs: Discs
    """Their `tree` is a stem of the censuses: a tree in one year."""
    pieces: Pieces | None = None


@dataclass(frozen=True, eq=False)
class Jigsaw:
    """A stand's censuses, together with the rotation of panels that samples them."""

    censuses: Censuses
    rotation: Rotation

    @cached_property
    def discs(self) -> Discs:
        """Every stem's inclusion zone."""
        cruise = self.censuses.cruise
        found = [
            discs._replace(tree=cohort.tree[discs.tree])
            for cohort in cruise.cohorts
            for discs in [cruise.discs(cohort)]
        ]
        return Discs(*(np.concatenate(column) for column in zip(*found, strict=True)))

    @cached_property
    def zone_share(self) -> Floats:
        """Each stem's zone in the tract, over the tract."""
        tree, _, xy, radius_m = self.discs
        tract = self.censuses.cruise.site.tract()
        return zone_shares(tract, tree, xy, radius_m, len(self.censuses.tree))

    def panels(self, resolution: SurfaceResolution, log: Log) -> list[Panel]:
        """Each panel in exact pieces; or on a grid, if a step is given or pieces are too many."""
        numbers = list(range(1, len(self.rotation.shares) + 1))
        if resolution.step_m is None and all(self._can_cut(number) for number in numbers):
            _ = self.zone_share  # worked out once, not by each worker
            return list(resolution.executor.map(self._cut, numbers, "Cutting pieces"))
        if resolution.step_m is None:
            log.warn(
                "too_many_pieces",
                "The pieces are too many to cut, so means and variances come from a grid.",
            )
        return [self._on_grid(number, resolution, log) for number in numbers]

    def _members(self, number: int) -> tuple[Ints, Discs]:
        when = np.flatnonzero(self.rotation.panel_of(self.censuses.years) == number)
        tree, year = self.censuses.tree[self.discs.tree], self.censuses.when[self.discs.tree]
        order = np.lexsort((self.discs.slot, year, tree))
        own = order[np.isin(year[order], when)]
        return when, self.discs.take(own)

    def _can_cut(self, number: int) -> bool:
        tract, radius_m = self.censuses.cruise.site.tract(), self._members(number)[1].radius_m
        arcs = crossings_expected(tract, radius_m) + len(radius_m)
        depth = min(np.pi * np.square(radius_m).sum() / tract.area_m2, len(radius_m))
        return arcs <= _MOST_CROSSINGS and arcs * depth <= _MOST_OBSERVATIONS

    def _cut(self, number: int) -> Panel:
        censuses, (when, discs) = self.censuses, self._members(number)
        tract, values = censuses.cruise.site.tract(), censuses.cruise.stems.values
        pieces = cut_pieces(tract, discs.xy, discs.radius_m)
        share = self.zone_share[discs.tree]
        divisor = np.where(share > 0, share, np.inf)
        each = np.array([v[discs.tree] for v in values.values()]) / divisor
        by_year = each[:, None] * (censuses.when[discs.tree] == when[:, None])
        flat = by_year.reshape(len(values) * len(when), len(share))
        estimate = (pieces.within @ flat.T).T.reshape(len(values), len(when), len(pieces.area_m2))
        estimate = np.ascontiguousarray(estimate)  # as a worker returns it, so that sums agree
        return Panel(number, when, pieces.area_m2 / tract.area_m2, estimate, discs, pieces)

    def _on_grid(self, number: int, resolution: SurfaceResolution, log: Log) -> Panel:
        """To divide by the zone's area in the tract is what `correct` calls `area`."""
        cruise, (when, discs) = self.censuses.cruise, self._members(number)
        last = len(self.censuses.years) - 1  # what is said of one year's grid holds for all
        layers = [
            stand_surface(self.censuses.in_year(w), resolution, log if w == last else Log()).per_ha
            for w in when
        ]
        if not layers:
            no_years = np.zeros((len(cruise.stems.values), 0, 1))
            return Panel(number, when, np.ones(1), no_years, discs)
        inside = ~np.isnan(layers[0][0, 0])
        estimate = np.stack([layer[0][:, inside] for layer in layers], axis=1) * cruise.site.area_ha
        return Panel(number, when, np.full(inside.sum(), 1 / inside.sum()), estimate, discs)


class _Moments(NamedTuple):
    """Of a sum of the years' estimates, by variable."""

    mean: Floats
    variance: Floats
    variance_in_panel: Floats


def _moments(jigsaw: Jigsaw, panels: list[Panel], signs: dict[int, float]) -> _Moments:
    """Eq 6 with m = 1; and the variance with one point in each panel that is needed."""
    mean, square, in_panel = np.zeros((3, len(jigsaw.censuses.cruise.stems.values)))
    for panel, phi in zip(panels, jigsaw.rotation.shares, strict=True):
        weights = np.array([signs.get(when, 0.0) for when in panel.when])
        if weights.any():
            estimate = np.einsum("vyp,y->vp", panel.estimate, weights)
            own = estimate @ panel.share
            spread = (estimate - own[:, None]) ** 2 @ panel.share
            mean, square, in_panel = mean + own, square + (spread + own**2) / phi, in_panel + spread
    return _Moments(mean, np.maximum(square - mean**2, 0), in_panel)


def _table(
    jigsaw: Jigsaw, panels: list[Panel], sums: list[dict[int, float]], what: str, plot_count: int
) -> pd.DataFrame:
    censuses, totals = jigsaw.censuses, jigsaw.censuses.totals
    true = np.array([totals[:, list(signs)] @ list(signs.values()) for signs in sums]).ravel()
    found = np.array([_moments(jigsaw, panels, signs) for signs in sums])
    mean, variance, in_panel = (found[:, field].ravel() for field in range(3))
    area_ha = censuses.cruise.site.area_ha
    return pd.DataFrame(
        {
            "variable": list(censuses.cruise.stems.values) * len(sums),
            f"true_{what}": true,
            f"mean_{what}": mean,
            "bias_pct": 100 * (mean - true) / np.where(true != 0, np.abs(true), np.nan),
            "true_per_ha": true / area_ha,
            "mean_per_ha": mean / area_ha,
            "variance": variance,
            "variance_in_panel": in_panel,
            "se": np.sqrt(variance / plot_count),
        }
    )


def years_table(jigsaw: Jigsaw, panels: list[Panel], plot_count: int) -> pd.DataFrame:
    """Each year's total: the truth, the estimator's mean, and its variance."""
    years = jigsaw.censuses.years
    table = _table(jigsaw, panels, [{when: 1.0} for when in range(len(years))], "total", plot_count)
    year = years.repeat(len(table) // len(years))
    return pd.DataFrame({"year": year, "panel": jigsaw.rotation.panel_of(year)}).join(table)


def change_table(jigsaw: Jigsaw, panels: list[Panel], plot_count: int) -> pd.DataFrame:
    """The true change, and its estimator's mean and variance, over each span of years.

    The spans are from year to year, between a panel's visits, and from the first year to the last.
    """
    years = jigsaw.censuses.years
    visits = [pair for panel in panels for pair in pairwise(panel.when.tolist())]
    pairs = sorted({*pairwise(range(len(years))), *visits, (0, len(years) - 1)})
    table = _table(jigsaw, panels, [{a: -1.0, b: 1.0} for a, b in pairs], "change", plot_count)
    ends = years[np.array(pairs)].repeat(len(table) // len(pairs), axis=0)
    return pd.DataFrame(ends, columns=["from_year", "to_year"]).join(table)
