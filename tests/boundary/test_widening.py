import numpy as np
import pytest
import shapely

from plotframe.boundary.tract import Tract
from plotframe.boundary.widening import widen
from support.tracts import grid_in


@pytest.mark.parametrize("seed", range(4))
def test_the_buffer_is_shared_out_to_the_nearest_stand(seed):
    rng = np.random.default_rng(seed)
    corners = np.array(list(np.ndindex(3, 2))) * 40.0 + np.array([5e5, 4e6]) * (seed % 2)
    shapes = shapely.box(*corners.T, *(corners + rng.choice([25, 34, 40], corners.shape)).T)
    grounds = [ground.shape for _, ground in widen([Tract(shape) for shape in shapes], 10)]
    xy = grid_in(shapely.union_all(shapes).buffer(9.9), 1.37)
    distance = shapely.distance(shapes[:, None], shapely.points(xy))
    held = shapely.contains_xy(np.array(grounds)[:, None], *xy.T)
    assert (held.sum(axis=0) == 1).all()
    assert (distance[held.argmax(axis=0), np.arange(len(xy))] < distance.min(axis=0) + 0.1).all()
