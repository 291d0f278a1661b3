import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyogrio.errors import DataLayerError

import plotframe as pf
from plotframe.estimate.variables.expressions import Expression
from plotframe.pipeline import cli
from plotframe.pipeline.io.vectors.layers import reading_with_gdal


def test_running_out_of_memory_names_the_size_and_the_way_out(monkeypatch, capsys):
    monkeypatch.setattr(cli, "_dispatch", lambda _: np.empty(10**17))
    assert cli.run(["grid"]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert "could not get another 800,000,000.0 GB" in said
    assert "--spacing" in said


@pytest.mark.parametrize(
    ("cause", "said"),
    [
        (pa.ArrowMemoryError("malloc of size 64 failed"), "Out of memory"),
        (DataLayerError("ogr_api.cpp, 12: cannot allocate 64 bytes"), "Out of memory"),
        (ImportError("a.so: failed to map segment from shared object"), "Out of memory"),
        (pa.ArrowException("Unknown error: Wrapping P-17 failed"), "Out of memory"),
        (DataLayerError("Unknown error: Wrapping P\ufffd failed"), "cannot be read as a layer"),
        (DataLayerError("not a database"), "cannot be read as a layer: not a database"),
        (pf.InputError("There is no species 'out of memory'."), "There is no species"),
    ],
)
def test_a_lack_of_memory_is_not_blamed_on_the_input(monkeypatch, capsys, cause, said):
    def read(_tokens):
        with reading_with_gdal("plots.gpkg"):
            raise cause

    monkeypatch.setattr(cli, "_dispatch", read)
    assert cli.run(["grid"]) == 2
    assert said in " ".join(capsys.readouterr().err.split())


def test_an_expression_too_deep_for_pythons_parser_is_no_lack_of_memory(monkeypatch, capsys):
    deep = "(----" * 199 + "1" + ")" * 199
    monkeypatch.setattr(cli, "_dispatch", lambda _: Expression.parse(deep, "--where"))
    assert cli.run(["estimate"]) == 2
    assert "cannot be read" in " ".join(capsys.readouterr().err.split())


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
