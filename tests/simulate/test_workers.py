"""The simulations give the same on one thread as on a cluster of processes, on loopback."""

import pandas as pd
import pytest
import shapely

import plotframe as pf
from support.cruises import stems

pytest.importorskip("distributed")

STAND = {"tract": shapely.box(0, 0, 150, 130), "design": "fia", "input_crs": "local"}
TREES = stems(1, 40, (0, 0, 150, 130))


def surface(**how):
    result = pf.simulate_surface(**STAND, trees=TREES, method="walkabout", step="0.5m", **how)
    return result.dataset.to_dataframe()


def sample(**how):
    return pf.simulate_sample(**STAND, trees=TREES, spacing="30m", draws=60, seed=1, **how).draws


def jigsaw(**how):
    trees = {2020: TREES[:30], 2021: TREES}
    return pf.simulate_jigsaw(**STAND, trees=trees, panels=2, **how).piece_totals


@pytest.mark.parametrize("run", [surface, sample, jigsaw])
def test_a_local_cluster_changes_nothing(run):
    alone, shared = run(workers=1), run(workers=2, scheduler="local")
    assert len(alone) > 100
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
