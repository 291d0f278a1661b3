"""Variances from replicates: whole plots are resampled in each part, and post-stratified anew.

A replicate enters only through sums over each stratum's plots, so no replicate is ever built.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.progress import track
from ...core.seeds import Stream
from .stratified_sample import PlotValues, invert
from .variance_formulas import Statistic, Term

REPLICATES = 2000
_BATCH_CELLS = 1 << 16
_LEAST_BATCH = 32

ReplicateSums: TypeAlias = Callable[[Floats], Floats]
"""Turns (plot, feature) into a batch of replicates' sums, as (stratum, replicate, feature)."""


@dataclass(frozen=True)
class Bootstrap:
    """Draw a part's n plots with replacement. What a seed draws must never change."""

    seed: str
    replicates: int = REPLICATES

    def __call__(self, statistics: Sequence[Statistic]) -> list[Floats]:
        # A bootstrap of n from n shrinks a variance by (n - 1) / n.
        return _variances(statistics, self._batches, lambda n, r: n / (n - 1) / (r - 1))

    def _batches(self, name: str, edges: Ints, _width: int) -> Iterator[ReplicateSums]:
        # NumPy keeps a bit generator's raw stream fixed, unlike a Generator's methods.
        bits = np.random.PCG64(int.from_bytes(Stream(self.seed, f"bootstrap {name}").key, "little"))
        size = max(_BATCH_CELLS // edges[-1], _LEAST_BATCH)
        for start in range(0, self.replicates, size):
            times = times_drawn(bits, int(edges[-1]), min(size, self.replicates - start))
            yield lambda of, t=times: np.stack([t[:, a:b] @ of[a:b] for a, b in pairwise(edges)])


def times_drawn(bits: np.random.PCG64, plots: int, replicates: int) -> Floats:
    """How often each plot is in each of the next replicates, as (replicate, plot)."""
    words = bits.random_raw((replicates, (plots + 1) // 2)).astype("<u8", copy=False)
    drawn = np.multiply(words.view("<u4")[:, :plots], plots, dtype=np.int64)
    drawn >>= 32
    drawn += np.arange(0, replicates * plots, plots)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def jackknife(statistics: Sequence[Statistic]) -> list[Floats]:
    """Leave out one plot at a time."""
    return _variances(statistics, _leave_one_out, lambda n, _: (n - 1) / n)


def _leave_one_out(_name: str, edges: Ints, width: int) -> Iterator[ReplicateSums]:
    stratum = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    size = max(64 * _BATCH_CELLS // (width * len(edges)), _LEAST_BATCH)

    def without(features: Floats, plots: Ints) -> Floats:
        sums = np.repeat(np.add.reduceat(features, edges[:-1])[:, None], len(plots), axis=1)
        sums[stratum[plots], np.arange(len(plots))] -= features[plots]
        return sums

    for start in range(0, edges[-1], size):
        yield partial(without, plots=np.arange(start, min(start + size, edges[-1])))


def _variances(
    statistics: Sequence[Statistic],
    batches: Callable[[str, Ints, int], Iterator[ReplicateSums]],
    factor: Callable[[int, Floats], Floats | float],
) -> list[Floats]:
    pairs = [(term.numerator, term.denominator) for terms in statistics for term in terms]
    used = list(dict.fromkeys(values for pair in pairs for values in pair if values is not None))
    sample, parts = used[0].sample, len(used[0].sample.stratum_count)
    variances = [np.empty(terms[0].numerator.totals.shape) for terms in statistics]
    for part in track(range(parts), parts, "Resampling plots"):
        piece = _PartFeatures(used, part)
        moments = [np.zeros((3, len(variance))) for variance in variances]
        for batch in _gathered(batches(sample.names[part], piece.edges, piece.width), piece):
            errors = piece.errors(batch)
            for terms, moment in zip(statistics, moments, strict=True):
                moment += _moments(terms, errors, part)
        for variance, (count, first, second) in zip(variances, moments, strict=True):
            squares = np.maximum(second - first**2 / np.maximum(count, 1), 0)
            variance[:, part] = squares * factor(piece.edges[-1], np.maximum(count, 2))
    return variances


def _gathered(batches: Iterator[ReplicateSums], piece: "_PartFeatures") -> Iterator[Floats]:
    """Join batches: drawing is quickest in small ones, and the rest of the work in large ones."""
    held: list[Floats] = []
    for summer in batches:
        held.append(summer(piece.features))
        if len(held) * held[0].size >= 4 * _BATCH_CELLS:
            yield np.concatenate(held, axis=1)
            held = []
    if held:
        yield np.concatenate(held, axis=1)


def _moments(terms: Statistic, errors: dict[PlotValues, Floats], part: int) -> Floats:
    """The count, sum and sum of squares of a statistic's errors, over replicates that have it."""
    error = np.sum([_error(term, errors, part) for term in terms], axis=0)
    defined = ~np.isnan(error)
    error[~defined] = 0
    return np.stack([defined.sum(axis=0), error.sum(axis=0), (error * error).sum(axis=0)])


def _error(term: Term, errors: dict[PlotValues, Floats], part: int) -> Floats:
    error = errors[term.numerator]
    if term.denominator is not None:
        left = 1 + term.reach[:, part] * errors[term.denominator]
        left[np.abs(left) < 1e-9] = np.nan  # the replicate has lost the whole denominator
        error = (error - term.ratio[:, part] * errors[term.denominator]) / left
    return term.scale[:, part] * error


class _PartFeatures:
    """One part's plots, as the features whose sums give a replicate's totals."""

    def __init__(self, used: Sequence[PlotValues], part: int) -> None:
        sample = used[0].sample
        first = sample.first_stratum[part]
        self.part, self.strata = part, slice(first, first + sample.stratum_count[part])
        self.edges = np.append(0, np.cumsum(sample.plot_count[self.strata]))
        plots = slice(sample.first_plot[first], sample.first_plot[first] + self.edges[-1])
        blocks = [np.ones((1, self.edges[-1])), *(_features(values, plots) for values in used)]
        ends = np.cumsum([len(block) for block in blocks])
        self.columns = {v: slice(*at) for v, at in zip(used, pairwise(ends), strict=True)}
        self.features = np.ascontiguousarray(np.concatenate(blocks).T)
        self.width = int(ends[-1])
        self.area_ha = sample.area_ha[self.strata]

    def errors(self, sums: Floats) -> dict[PlotValues, Floats]:
        """Each replicate's totals less the sample's, as (replicate, column)."""
        area_ha = merged_areas(self.area_ha, sums[..., 0])
        return {
            values: self._totals(values, area_ha, sums[..., at]) - values.totals[:, self.part]
            for values, at in self.columns.items()
        }

    def _totals(self, values: PlotValues, area_ha: Floats, sums: Floats) -> Floats:
        columns = len(values.per_ha)
        measured = np.where(area_ha > 0, sums[..., 0], 1.0)
        means = sums[..., 1:] / measured[..., None]
        totals = np.einsum("hr,hrf->rf", area_ha, means)
        regression = values.sample.regression
        if regression is None:
            return totals
        p, shape = len(regression.centred), (len(totals), len(regression.centred), -1)
        y, x, xx, xy = np.split(totals, np.cumsum([columns, p, p * p]), axis=1)
        y_means, x_means = means[..., :columns], means[..., columns : columns + p]
        xx = xx.reshape(shape) - np.einsum("hr,hra,hrb->rab", area_ha, x_means, x_means)
        xy = xy.reshape(shape) - np.einsum("hr,hra,hrk->rak", area_ha, x_means, y_means)
        slopes = invert(xx, self.area_ha.sum())[0] @ xy
        known = regression.means[:, self.strata] @ self.area_ha
        return y + np.einsum("ra,rak->rk", known - x, slopes)


def _features(values: PlotValues, plots: slice) -> Floats:
    y, measured = values.per_ha[:, plots], values.sample.measured[None, plots]
    if values.sample.regression is None:
        return np.concatenate([measured, y])
    x = values.sample.regression.covariates[:, plots]
    products = [(x[:, None] * other).reshape(-1, y.shape[1]) for other in (x * measured, y)]
    return np.concatenate([measured, y, x * measured, *products])


def merged_areas(area_ha: Floats, counts: Floats) -> Floats:
    """Areas (stratum, replicate), once each empty stratum has joined its thinner neighbour.

    >>> merged_areas(np.array([1.0, 2.0, 4.0]), np.array([[5], [0], [3]])).ravel().tolist()
    [1.0, 0.0, 6.0]
    """
    strata, replicates = counts.shape
    if counts.all():
        return np.broadcast_to(area_ha[:, None], counts.shape)
    own, replicate = np.arange(strata)[:, None], np.arange(replicates)
    before = np.maximum.accumulate(np.where(counts > 0, own, -1))
    after = np.minimum.accumulate(np.where(counts > 0, own, strata)[::-1])[::-1]
    padded = np.vstack([counts, np.full(replicates, np.inf)])
    into = np.where(padded[before, replicate] <= padded[after, replicate], before, after)
    moved = np.repeat(area_ha, replicates)
    return np.bincount((into * replicates + replicate).ravel(), moved, counts.size).reshape(
        counts.shape
    )
