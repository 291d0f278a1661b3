"""The kriging systems of the nearest plots, solved quickly for many pixels.

Pixels that lie close together have nearly the same nearest plots. So a tile of pixels inverts one
system, with every plot that any of its pixels needs. Each pixel then strikes out the few plots E
that are not among its own nearest. With A the tile's inverse, and S the plots that are left,

    aᵀ K_S⁻¹ b = aᵀAb − (Aa)_Eᵀ (A_EE)⁻¹ (Ab)_E

which is exact. Tiles are fixed on the frame, so no pixel depends on the window that holds it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import XY, Bools, Floats, Ints
from .variogram import Variogram

TILE = 32
"""The side of a tile in pixels. A window must be made of whole tiles."""
_MOST_SPARE = 16
"""A tile whose pixels must strike out more plots than this is cut into quarters."""
_FEWEST_PIXELS = 9
_BATCH_NUMBERS = 200_000


def distances(first: XY, second: XY, metric: str = "euclidean") -> Floats:
    """From each of the first points to each of the second."""
    from scipy.spatial.distance import cdist

    return cdist(first, second, metric)  # pyright: ignore[reportCallIssue, reportArgumentType]


def tiles_of(cells: Ints | None, count: int, side: int = TILE) -> list[Ints]:
    """The positions of the pixels of each tile. Points that are no pixels come in equal batches."""
    if cells is None:
        return np.split(np.arange(count), range(side**2, count, side**2))
    keys = (cells[:, 0] // side << 32) + cells[:, 1] // side
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if count else []


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Kriging weights λ from the `count` nearest plots, which sum to 1 if `is_ordinary`.

    Each method gives a row for each place: first the share of the variance that the plots explain
    there, and then λᵀ times each column of `targets`.
    """

    xy: XY
    targets: Floats
    variogram: Variogram
    count: int
    is_ordinary: bool
    tree: Any

    @classmethod
    def of(
        cls, xy: XY, targets: Floats, variogram: Variogram, count: int, is_ordinary: bool
    ) -> "Neighbourhoods":
        from scipy.spatial import KDTree

        return cls(xy, targets, variogram, min(count, len(xy)), is_ordinary, KDTree(xy))

    def at_points(self, xy: XY) -> Floats:
        """Solve a system for each place."""
        return self._solved(*self.tree.query(xy, np.arange(self.count) + 1))

    def at_pixels(self, xy: XY, cells: Ints) -> Floats:
        """Solve a system for each tile of pixels. Where plots are dense, tiles get smaller."""
        sums, alone = np.empty((len(xy), 1 + self.targets.shape[1])), []
        waiting = [(at, TILE) for at in tiles_of(cells, len(xy))]
        while waiting:
            at, side = waiting.pop()
            if len(at) < _FEWEST_PIXELS:
                alone.append(at)
            elif (solved := self._tile(xy[at])) is not None:
                sums[at] = solved
            elif side <= 4:
                alone.append(at)
            else:
                waiting += [(at[i], side // 2) for i in tiles_of(cells[at], len(at), side // 2)]
        if alone:
            at = np.concatenate(alone)
            sums[at] = self.at_points(xy[at])
        return sums

    def leave_out(self, groups: Ints | None) -> Floats:
        """At each plot, from the plots of other groups, or else from all other plots."""
        if groups is None:
            distance, nearest = self.tree.query(self.xy, self.count + 1)
            is_own = nearest == np.arange(len(nearest))[:, None]
            is_own[:, -1] |= ~is_own.any(axis=1)
            return self._solved(*(a[~is_own].reshape(len(a), -1) for a in (distance, nearest)))
        sums = np.full((len(self.xy), 1 + self.targets.shape[1]), np.nan)
        for group in np.unique(groups):
            if (rest := groups != group).any():
                sums[~rest] = self._among(rest).at_points(self.xy[~rest])
        return sums

    def _among(self, rows: Bools) -> "Neighbourhoods":
        xy = self.xy[rows]
        count, tree = min(self.count, len(xy)), type(self.tree)(xy)
        return replace(self, xy=xy, targets=self.targets[rows], count=count, tree=tree)

    def _system(self, distance: Floats) -> Floats:
        among = self.variogram.among(distance)
        if not self.is_ordinary:
            return among
        system = np.ones((*among.shape[:-2], *(among.shape[-1] + 1,) * 2))
        system[..., :-1, :-1], system[..., -1, -1] = among, 0
        return system

    def _right_sides(self, distance: Floats) -> Floats:
        near = self.variogram.correlation(distance)
        return np.column_stack([near, np.ones(len(near))]) if self.is_ordinary else near

    def _solved(self, distance: Floats, nearest: Ints) -> Floats:
        sums = np.empty((len(nearest), 1 + self.targets.shape[1]))
        size = max(_BATCH_NUMBERS // self.count**2, 1)
        for start in range(0, len(nearest), size):
            at = slice(start, start + size)
            x, y = (along[:, :, None] - along[:, None] for along in self.xy.T[:, nearest[at]])
            x *= x
            x += np.square(y, out=y)
            right = self._right_sides(distance[at])
            weights = np.linalg.solve(self._system(np.sqrt(x, out=x)), right[..., None])[..., 0]
            sums[at, 0] = np.einsum("ij,ij->i", weights, right)
            sums[at, 1:] = (weights[:, None, : self.count] @ self.targets[nearest[at]])[:, 0]
        return sums

    def _tile(self, xy: XY) -> Floats | None:
        """The sums at one tile's pixels, or `None` if their nearest plots differ too much."""
        if (found := self._nearest(xy)) is None:
            return None
        plots, struck = found
        inverse = np.linalg.inv(self._system(distances(self.xy[plots], self.xy[plots])))
        right = self._right_sides(distances(xy, self.xy[plots]))
        weights = right @ inverse
        if spare := len(plots) - self.count:
            keys = struck @ (1 << np.arange(struck.shape[1]))
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            out = np.nonzero(struck[first])[1].reshape(-1, spare)
            blocks = np.linalg.inv(inverse[out[:, :, None], out[:, None]])
            doubtful = slice(struck.shape[1])
            excess = weights[:, doubtful][struck].reshape(-1, spare)
            amounts = np.zeros(struck.shape)
            amounts[struck] = np.einsum("ijk,ik->ij", blocks[which], excess).ravel()
            weights -= amounts @ inverse[doubtful]
        explained = np.einsum("ij,ij->i", weights, right)
        return np.column_stack([explained, weights[:, : len(plots)] @ self.targets[plots]])

    def _nearest(self, xy: XY) -> tuple[Ints, Bools] | None:
        """The plots that a tile needs, and which of the first few each pixel must strike out."""
        middle = (xy[0] + xy[-1]) / 2
        reach = 2 * distances(middle[None], xy).max() * (1 + 1e-9)
        most = min(self.count + 3 * _MOST_SPARE, len(self.xy))
        distance, plots = self.tree.query(middle, np.arange(most) + 1)
        # From the middle to any pixel, no plot gains more than `reach` on another.
        could = distance <= distance[self.count - 1] + reach
        if could[-1] and most < len(self.xy):
            return None
        sure = distance < distance[self.count - 1] - reach
        places, doubtful = self.count - int(sure.sum()), np.sort(plots[could & ~sure])
        squares = distances(xy, self.xy[doubtful], "sqeuclidean")
        chosen = squares <= np.sort(squares, axis=1)[:, places - 1, None]
        if np.count_nonzero(chosen) > places * len(xy):  # of plots equally far, the first is taken
            chosen = squares.argsort(axis=1, kind="stable").argsort(axis=1) < places
        always = chosen.all(axis=0)
        sometimes = chosen.any(axis=0) & ~always
        plots = np.concatenate([doubtful[sometimes], doubtful[always], plots[sure]])
        if len(plots) - self.count > _MOST_SPARE or sometimes.sum() > 62:
            return None
        return plots, ~chosen[:, sometimes]
