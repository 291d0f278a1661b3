import os
import sys
import threading

import numpy as np
import pytest
import rasterio.shutil
import shapely

import plotframe as pf
from plotframe.boundary.edge import Edge
from plotframe.core import crs, executor
from plotframe.core.executor import Executor, in_parts
from plotframe.core.progress import reporting_to
from plotframe.core.threads import thread_count, using_threads
from support.strata import landscape, layer, psu_box, write_raster


def threads_of_parts():
    def thread(part):
        return np.array([threading.get_ident()])

    return set(in_parts(thread, np.arange(200), size=1).tolist())


def test_the_limit_on_threads_holds_inside_its_block_only():
    before = thread_count()
    with using_threads(1):
        assert len(threads_of_parts()) == 1
        with using_threads(None):
            assert thread_count() == 1
    assert thread_count() == before


@pytest.mark.parametrize(("tasks", "share"), [(1, 6), (2, 3), (6, 1), (50, 1)])
def test_tasks_that_split_again_share_the_threads(tasks, share):
    assert set(Executor(6).map(lambda _: thread_count(), range(tasks), "")) == {share}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says which cores are allowed")
def test_only_the_allowed_cores_count(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 9})
    assert thread_count() == 3


def test_workers_also_limits_the_work_before_the_counting(tmp_path, monkeypatch):
    pools, make_pool = [], executor.thread_pool
    monkeypatch.setattr(executor, "thread_pool", lambda *s: pools.append(s[0]) or make_pool(*s))
    monkeypatch.setattr(crs, "_THREAD_POINTS", 2)
    raster = write_raster(tmp_path / "cover.tif", landscape(60, 60))
    units = layer(a=psu_box(0, 0, 20, 20)).to_crs(4326)
    pf.post_stratify(raster, units=units, forest="41", workers=5)
    assert len(pools) > 1
    assert set(pools) == {5}


def test_workers_also_limits_the_compression_of_a_raster(tmp_path, monkeypatch):
    asked, copy = [], rasterio.shutil.copy

    def watched(*paths, **options):
        asked.append(options["num_threads"])
        copy(*paths, **options)

    monkeypatch.setattr(rasterio.shutil, "copy", watched)
    raster = write_raster(tmp_path / "cover.tif", landscape(60, 60))
    options = {"units": layer(a=psu_box(0, 0, 20, 20)), "forest": "41", "workers": 5}
    pf.post_stratify(raster, strata_raster=tmp_path / "strata.tif", **options)
    assert asked == [5]


def test_no_workers_is_refused():
    with pytest.raises(pf.InputError, match="--workers 0 must be 1 or more"):
        pf.post_stratify("cover.tif", workers=0)


def test_measuring_many_trees_to_the_edge_shows_progress():
    edge, seen = Edge(np.array([shapely.box(0, 0, 10, 10).boundary])), []
    with reporting_to(lambda *state: seen.append(state)):
        found = edge.distance_by_plot(np.full((140_000, 2), 4.0), np.arange(140_000) // 100)
    assert set(found) == {4.0}
    assert seen == [("Measuring to the edge", done, 3) for done in range(4)]
