"""Random tracts, and slow plain answers about them that share no code with the product."""

import numpy as np
import shapely


def star(rng, centre, low, high, corners):
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * 2 * np.pi / corners
    radii = rng.uniform(low, high, corners)
    return shapely.Polygon(centre + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])


def random_tract(seed):
    """A ragged polygon some 200 m across, with holes and an island."""
    rng = np.random.default_rng(seed)
    shape = star(rng, np.zeros(2), 45, 110, rng.integers(5, 40))
    shape = shape.union(star(rng, np.array([135.0, 0]), 5, 22, 6))
    for centre in rng.uniform(-45, 45, (rng.integers(1, 5), 2)):
        shape = shape.difference(star(rng, centre, 2, 14, 7))
    return shape


def grid_in(shape, step, around=None):
    """The centres of square cells that lie in the shape."""
    west, south, east, north = around or shape.bounds
    x, y = np.meshgrid(
        np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
    )
    inside = shapely.intersects_xy(shape, x, y)
    return np.c_[x[inside], y[inside]]


def disc_share(shape, xy, radius):
    discs = shapely.buffer(shapely.points(xy), radius, quad_segs=256)
    return shapely.area(shapely.intersection(discs, shape)) / shapely.area(discs)
