"""Real Dask clusters, on loopback only."""

import logging
import multiprocessing
import os
from functools import partial

import geopandas as gpd
import pytest
import rioxarray

import plotframe as pf
from plotframe.core import dask_workers
from plotframe.core.executor import Executor
from plotframe.core.progress import reporting_to
from plotframe.stratify.counting import windows
from support import real
from support.strata import (
    Oracle,
    counts_of,
    landscape,
    layer,
    psu_box,
    strata_by_rule,
    write_raster,
)

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}
UNITS = layer(a=psu_box(-3, 2, 50.4, 90), b=psu_box(50.4, 0, 100, 80))


@pytest.fixture(scope="module")
def pair():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as running:
        yield running


@pytest.mark.parametrize(
    ("raster", "units", "legend"),
    [
        ("dukes/nlcd_dukes.tif", "dukes/dukes_county.gpkg", "nlcd"),
        ("zion/nlcd2011.tif", "zion/zion.gpkg", "nlcd"),
        ("amapa/utm_cover_AP_rio_2020.tif", "amapa/geojs-16-mun.json", "mapbiomas"),
    ],
)
def test_a_cluster_counts_real_maps_as_threads_do(pair, raster, units, legend):
    units = gpd.read_file(real(units)).head(1)
    run = partial(pf.post_stratify, real(raster), units=units, legend=legend, rule="edge")
    assert counts_of(run(scheduler=pair.scheduler_address)) == counts_of(run())


def test_a_chunked_array_travels_and_a_bad_tile_is_named(pair, tmp_path):
    cover = write_raster(tmp_path / "cover.tif", landscape(300, 300), tiled=True)
    run = partial(pf.post_stratify, units=UNITS, legend="nlcd", unit_field="name")
    array = rioxarray.open_rasterio(cover, chunks=128)
    assert counts_of(run(array, scheduler=pair.scheduler_address)) == counts_of(run(cover))
    cover.write_bytes(cover.read_bytes()[:-70_000])
    with pytest.raises(pf.InputError, match=r"cover\.tif cannot be read"):
        run(cover, scheduler=pair.scheduler_address)


def test_the_counts_are_the_oracles_when_a_worker_is_killed(pair, tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "_SIDE_PIXELS", 36)
    cover = write_raster(tmp_path / "cover.tif", landscape(300, 300), tiled=True)
    oracle = Oracle(UNITS, "name", UNITS.crs)
    victim, killed_at = psutil.Process(pair.workers[0].pid), []

    def kill_one(label, done, total):
        if done == 10:
            victim.kill()
            killed_at.append(done / total)

    options = {"units": UNITS, "unit_field": "name", "legend": "nlcd", "rule": "edge"}
    with reporting_to(kill_one):
        result = pf.post_stratify(cover, scheduler=pair.scheduler_address, **options)
    assert counts_of(result) == oracle.counts(strata_by_rule(oracle.read(cover), (41, 42))["edge"])
    assert killed_at[0] < 0.25


def test_a_local_cluster_listens_on_loopback_only_and_ends_with_the_work():
    results = Executor(1, "local").map(lambda item: (item, os.getpid()), range(20), "")
    first, worker = next(results)
    assert worker != os.getpid()
    listening = {
        connection.laddr.ip
        for process in (psutil.Process(), psutil.Process(worker))
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}
    assert [first, *(item for item, _ in results)] == list(range(20))
    assert worker not in [child.pid for child in multiprocessing.active_children()]


def test_a_scheduler_without_workers_or_one_that_has_gone_is_an_input_error(monkeypatch):
    monkeypatch.setattr(dask_workers, "WORKERS_WAIT_S", 0.2)
    monkeypatch.setattr(dask_workers, "CONNECT_S", 0.5)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as running:
        executor = Executor(scheduler=running.scheduler_address)
        with pytest.raises(pf.InputError, match="has had no worker"):
            list(executor.map(abs, [1], ""))
    with pytest.raises(pf.InputError, match="cannot be reached"):
        list(executor.map(abs, [1], ""))
