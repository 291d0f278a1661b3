import math
import os
import pickle

import pandas as pd
import pytest
import shapely

import plotframe as pf
from plotframe.core.processes import processes
from plotframe.core.progress import reporting_to
from plotframe.pipeline.commands.correct import diagrams
from plotframe.slopover.methods.edge_corrections import METHODS


def test_other_processes_draw_the_same_pictures(tmp_path, monkeypatch):
    plots = pd.DataFrame({"plot_id": ["a", "A"], "x": [3, 50], "y": [50, 4]})
    trees = plots[["plot_id"]].assign(azimuth=45, distance_m=2, dbh_cm=30)
    monkeypatch.setattr(diagrams, "thread_count", lambda: 2)
    drawn, told = [], []
    for plots_a_process in (9, 1):
        monkeypatch.setattr(diagrams, "_PLOTS_A_PROCESS", plots_a_process)
        with reporting_to(lambda *progress: told.append(progress)):
            pf.correct_slopover(
                plots=plots,
                trees=trees,
                tract=shapely.box(0, 0, 100, 100),
                design="circle:10m",
                method="area",
                input_crs="local",
                diagrams=(folder := tmp_path / str(plots_a_process)),
            )
        drawn.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert len(drawn[0]) == 2
    assert drawn[0] == drawn[1]
    assert told.count(("Drawing plots", 2, 2)) == 2


def test_every_method_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(METHODS)) == METHODS


def test_a_process_hands_back_its_errors_and_its_death():
    with processes(1) as call:
        with pytest.raises(ValueError, match=r"domain|negative"):
            call(math.sqrt, -1)
        assert call(math.sqrt, 4) == 2
        with pytest.raises(OSError, match="ended early"):
            call(os._exit, 1)
