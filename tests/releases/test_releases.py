"""What users stored with a release, and the programs that they wrote against it, keep working.

`format_1` is a project of synthetic data, and the GeoPackage that release 0.1.0 made from it. Never
make it again: add a folder for each new format instead.
"""

import inspect
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import plotframe as pf

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "format_1", tmp_path / "project")


def stored(folder, table):
    with closing(sqlite3.connect(folder / "out/inventory.gpkg")) as database:
        return pd.read_sql(f'SELECT * FROM "{table}"', database)


def assert_holds(now, then):
    """Every stored column is there, with its values."""
    then = then.drop(columns=["fid", "geom"], errors="ignore")
    assert len(now) == len(then)
    for name in then:
        if then[name].dtype.kind in "if":
            assert now[name].astype(float).tolist() == pytest.approx(
                then[name].tolist(), rel=1e-9, abs=1e-6, nan_ok=True
            )
        else:
            assert now[name].dropna().tolist() == then[name].dropna().tolist()


def test_a_geopackage_of_format_1_opens_whole(folder):
    result = pf.read(folder / "out/inventory.gpkg")
    names = set(stored(folder, "gpkg_contents")["table_name"]) - {"layer_styles"}
    assert set(result.table_names) == names
    for name in names:
        assert_holds(result.table(name), stored(folder, name))


def test_later_steps_build_on_it(folder):
    file = folder / "out/inventory.gpkg"
    again = pf.estimate_totals(file, value=["trees", "basal_area", "volume_m3_ha"])
    assert_holds(again.estimates, stored(folder, "estimates"))
    assert_holds(pf.assign_psus(file).psus, stored(folder, "psus"))
    pf.write_report(file, output=folder / "report.html")
    assert "Downed wood" in (folder / "report.html").read_text("utf-8")
    assert len(pf.export_files("crew", file, output=folder / "crew").files) > 0


@pytest.mark.parametrize("redraw", [False, True])
def test_its_project_and_design_files_give_the_same_plots_and_estimates(folder, redraw):
    before = {name: stored(folder, name) for name in ("plots", "trees", "weights", "estimates")}
    result = pf.run_project(folder / "inventory.toml", redraw=redraw)
    for name, table in before.items():
        assert_holds(result.table(name), table)


@pytest.mark.parametrize("line", (HERE / "keywords_0.1.0.txt").read_text().splitlines())
def test_a_released_function_keeps_its_keywords_and_their_defaults(line):
    name, keywords = line.split(": ")
    now = inspect.signature(getattr(pf, name)).parameters
    released = dict(keyword.partition("=")[::2] for keyword in keywords.split())
    assert released.keys() <= now.keys()
    for keyword, parameter in now.items():
        if released.get(keyword):
            assert repr(parameter.default) == released[keyword]
        elif keyword not in released and parameter.kind is not parameter.VAR_KEYWORD:
            assert parameter.default is not parameter.empty
