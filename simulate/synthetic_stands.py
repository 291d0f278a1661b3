"""Made-up stands, for trying a design where no stem map exists."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
import shapely

from ..boundary import Tract
from ..core.arrays import XY, Floats
from ..core.errors import InputError, choose
from ..core.seeds import Stream
from ..core.units import HECTARE_M2

StandName: TypeAlias = Literal["random", "clustered", "edge"]
MOST_STEMS = 20_000_000

_CLUMP_STEMS, _CLUMP_SD_M = 25, 5.0
_EDGE_TIMES, _EDGE_DEPTH_M = 3.0, 10.0
_DBH_SHAPE = 6.0  # of a gamma distribution: diameters vary by about 40% of their mean


def uniform_points(shape: shapely.Geometry, count: int, rng: np.random.Generator) -> XY:
    """Independent points, uniform over polygons however thin."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    areas = shapely.area(triangles)
    chosen = corners[rng.choice(len(areas), count, p=areas / areas.sum())]
    return np.einsum("pc,pck->pk", rng.dirichlet([1, 1, 1], count), chosen)


def _random(tract: Tract, count: int, rng: np.random.Generator) -> XY:
    return uniform_points(tract.shape, count, rng)


def _clustered(tract: Tract, count: int, rng: np.random.Generator) -> XY:
    """A Thomas process. Clumps may be centred outside, so the edge is no thinner than the rest."""
    ground = shapely.buffer(tract.shape, 4 * _CLUMP_SD_M, quad_segs=2)
    clumps = max(round(count * ground.area / tract.area_m2 / _CLUMP_STEMS), 1)
    centres = np.vstack([uniform_points(tract.shape, 1, rng), uniform_points(ground, clumps, rng)])

    def propose(size: int) -> XY:
        xy = centres[rng.integers(len(centres), size=size)] + rng.normal(0, _CLUMP_SD_M, (size, 2))
        return xy[tract.contains(xy)]

    return _collect(propose, count)


def _edge_heavy(tract: Tract, count: int, rng: np.random.Generator) -> XY:
    """Three times as dense on the edge as deep inside; the excess falls by e every 10 m."""

    def propose(size: int) -> XY:
        xy = uniform_points(tract.shape, size, rng)
        depth = tract.edge_distance(xy, 10 * _EDGE_DEPTH_M) / _EDGE_DEPTH_M
        return xy[rng.uniform(0, _EDGE_TIMES, size) < 1 + (_EDGE_TIMES - 1) * np.exp(-depth)]

    return _collect(propose, count)


def _collect(propose: Callable[[int], XY], count: int) -> XY:
    found = [propose(2 * count + 100)]
    while sum(map(len, found)) < count:
        found.append(propose(2 * count + 100))
    return np.concatenate(found)[:count]


_PATTERNS = {"random": _random, "clustered": _clustered, "edge": _edge_heavy}


def make_stand(
    pattern: str, tract: Tract, per_ha: float, mean_dbh_cm: float, seed: str
) -> tuple[XY, Floats]:
    """The stems' positions and diameters."""
    place = choose(pattern, _PATTERNS, "--stand")
    count = round(per_ha * tract.area_m2 / HECTARE_M2)
    if not 1 <= count <= MOST_STEMS:
        raise InputError(
            f"--density {per_ha:g}/ha on {tract.area_m2 / HECTARE_M2:,.2f} ha is {count:,} stems, "
            f"and a stand may have from 1 to {MOST_STEMS:,}. Change --density."
        )
    rng = Stream(seed, "stand").generator(0)
    return place(tract, count, rng), rng.gamma(_DBH_SHAPE, mean_dbh_cm / _DBH_SHAPE, count)
