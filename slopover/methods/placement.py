"""Where each method puts a plot's subplots, and how often their trees count."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...boundary import Tract
from ...core.arrays import XY, Floats, Ints
from ...core.design import PlotDesign
from .symmetry import is_central, survives_half_turn


@dataclass(frozen=True)
class Clusters:
    """Plots of one design, in the tract's plane."""

    design: PlotDesign
    sample_xy: XY
    vectors: XY
    """From the sample points to the subplots' centres: (plot, subplot, 2), or (subplot, 2)."""
    randomly_turned: bool = False
    widening: float = 1.0
    """For `buffer`: the area in which the points were drawn, over the tract's."""
    drawn_in: Tract | None = None
    """For `buffer`: that ground, if a neighbouring tract cuts it short."""

    @property
    def centre_xy(self) -> XY:
        """The subplots' centres as designed: (plot, subplot, 2)."""
        return self.sample_xy[:, None] + self.vectors


class InstalledSubplots(NamedTuple):
    """Subplots as a method installs them, by (plot, slot).

    The first `n` slots are the design's subplots. `reflection` adds `n` more: slot `n + j` is the
    reflected subplot that comes from subplot `j`'s vector.
    """

    xy: XY
    factor: Floats
    """What multiplies the tallies there; 0 where nothing is installed."""


def as_designed(_tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """Install every subplot, even one that is centred outside."""
    xy = clusters.centre_xy
    return InstalledSubplots(xy, np.ones(xy.shape[:2]))


def widened(_tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """Install every subplot, scaled up to the wider ground in which the points were drawn."""
    xy = clusters.centre_xy
    return InstalledSubplots(xy, np.full(xy.shape[:2], clusters.widening))


def centred_inside(tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """Install only the subplots whose centres are in the tract."""
    xy = clusters.centre_xy
    return InstalledSubplots(xy, tract.contains(xy).astype(float))


def vectorwalk(tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """The central subplot counts again for each inverse vector that ends outside."""
    xy, factor = centred_inside(tract, clusters)
    lost = ~tract.contains(clusters.sample_xy[:, None] - clusters.vectors)
    factor[:, is_central(clusters.design).argmax()] *= 1 + lost.sum(axis=1)
    return InstalledSubplots(xy, factor)


def vectorwalk_stop(tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """As `vectorwalk`, but a walk that meets the boundary ends there.

    The paper stops only the inverse walks. Unless the walks to the satellites stop too, a tree
    beyond a narrow road is counted both from its satellite and on the central subplot.
    """
    ahead, behind = _exits(tract, clusters)
    factor = np.isinf(ahead).astype(float)
    factor[:, is_central(clusters.design).argmax()] *= 1 + np.isfinite(behind).sum(axis=1)
    return InstalledSubplots(clusters.centre_xy, factor)


def reflection(tract: Tract, clusters: Clusters) -> InstalledSubplots:
    """A vector that meets the boundary is dropped, and a folded one takes its place.

    It folds itself if the layout is symmetric, or is so on average. Otherwise its inverse does.
    """
    ahead, behind = _exits(tract, clusters)
    if clusters.randomly_turned or survives_half_turn(clusters.design):
        added, along = np.isfinite(ahead), _folded(ahead, behind)
    else:
        along = 1 - 2 * np.minimum(behind, 1)
        added = np.isfinite(behind) & (along <= ahead)
    folded_xy = clusters.sample_xy[:, None] + along[..., None] * clusters.vectors
    return InstalledSubplots(
        np.concatenate([clusters.centre_xy, folded_xy], axis=1),
        np.concatenate([np.isinf(ahead), added], axis=1).astype(float),
    )


def _exits(tract: Tract, clusters: Clusters) -> tuple[Floats, Floats]:
    """The shares of each vector, and of its inverse, at which they leave the tract."""
    start = clusters.sample_xy[:, None]
    return (
        tract.first_exit(start, start + clusters.vectors),
        tract.first_exit(start, start - clusters.vectors),
    )


def _folded(ahead: Floats, behind: Floats) -> Floats:
    """Where a walk of length 1 ends, if it turns back at `ahead` and at `-behind`."""
    ahead, behind = np.minimum(ahead, 1), np.minimum(behind, 1)
    width = np.maximum(ahead + behind, 1e-12)
    return ahead - np.abs((1 + behind) % (2 * width) - width)


@dataclass(frozen=True)
class TreePairs:
    """Trees in the tract, each on one slot of one plot. They share a size class's offsets."""

    clusters: Clusters
    placed: InstalledSubplots
    plot: Ints
    slot: Ints
    tree_xy: XY
    radius_m: Floats
    """To the rim of the circle that tallies the tree, or to the corners of the rectangle."""
    offsets: XY | None = None
    """From a subplot's centre to the class's own: (plot, circle, 2), or (circle, 2)."""
    halves: Floats | None = None
    """The half sides of the class's rectangles: (plot, subplot, 2, 2), or (subplot, 2, 2)."""

    def __getitem__(self, at: Ints) -> "TreePairs":
        names = ("plot", "slot", "tree_xy", "radius_m")
        return replace(self, **{name: getattr(self, name).take(at, axis=0) for name in names})

    @property
    def sample_xy(self) -> XY:
        """Each pair's sample point."""
        return self.clusters.sample_xy.take(self.plot, axis=0)

    @property
    def centre_xy(self) -> XY:
        """The centre of each pair's subplot."""
        return self.placed.xy[self.plot, self.slot]

    def zone_vectors(self, *, alone: bool = False) -> XY:
        """From the sample point to each circle of the class; if `alone`, from one subplot."""
        vectors = np.zeros((1, 2)) if alone else self.clusters.vectors
        if self.offsets is not None:
            vectors = vectors[..., :, None, :] + self.offsets[..., None, :, :]
            vectors = vectors.reshape(*vectors.shape[:-3], -1, 2)
        return vectors if vectors.ndim == 2 else vectors.take(self.plot, axis=0)

    def zone_halves(self, *, alone: bool = False) -> Floats | None:
        """The half sides of the rectangle at the end of each of `zone_vectors`, if any."""
        if (halves := self.halves) is None:
            return None
        if alone:
            halves = halves_at(halves, self.plot, self.slot)[:, None]
        elif halves.ndim == 4:
            halves = halves.take(self.plot, axis=0)
        return halves if self.offsets is None else halves.repeat(self.offsets.shape[-2], axis=-3)


def halves_at(halves: Floats, plot: Ints, slot: Ints) -> Floats:
    """The half sides on some plots' slots. A reflected subplot lies as the one it comes from."""
    subplot = slot % halves.shape[-3]
    return halves[subplot] if halves.ndim == 3 else halves[plot, subplot]
