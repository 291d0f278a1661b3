import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from plotframe.pipeline import cli


def test_running_out_of_memory_names_the_size_and_the_way_out(monkeypatch, capsys):
    monkeypatch.setattr(cli, "_dispatch", lambda _: np.empty(10**17))
    assert cli.run(["grid"]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert "could not get another 800,000,000.0 GB" in said
    assert "--spacing" in said


def test_a_group_for_each_tree_is_refused_and_classes_are_not():
    rng = np.random.default_rng(0)
    plots = pd.DataFrame({"plot_id": range(20_000), "unit": "u", "stratum": "s", "sampled": 1})
    trees = pd.DataFrame({"plot_id": np.arange(60_000) // 3, "per_ha": 25.0})
    trees["dbh_cm"] = rng.uniform(10, 60, len(trees))
    weights = pd.DataFrame({"unit": ["u"], "stratum": ["s"], "area_ha": [1e6]})
    inputs = {"plots": plots, "trees": trees, "weights": weights, "value": "trees"}
    with pytest.raises(pf.InputError, match=r"60,000 groups from 20,000 plots.*--by dbh_cm:10"):
        pf.estimate_totals(**inputs, by="dbh_cm")
    assert pf.estimate_totals(**inputs, by="dbh_cm:10").estimates["dbh_cm"].nunique() == 5
