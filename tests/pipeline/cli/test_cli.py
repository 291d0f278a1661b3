"""What every command shares."""

import inspect
import io
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import plotframe as pf
from plotframe.pipeline.catalogue import COMMANDS
from plotframe.pipeline.cli import _app
from plotframe.pipeline.cli.adapter import command_tokens, function_of
from plotframe.pipeline.steps.flags import examples_of
from plotframe.pipeline.steps.options import docstring_sections, keywords_of
from support import cli

GRID = ["grid", "districts.gpkg", "--spacing", "3km", "--seed", "7"]


@pytest.fixture(autouse=True)
def here(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    return tmp_path / "demo"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_every_flag_and_has_an_example_that_parses(name):
    function = function_of(name)
    assert [keyword.name for keyword in keywords_of(function) if not keyword.option.help] == []
    assert docstring_sections(function)[""]
    outcome = cli(*name.split(), "--help")
    assert outcome.code == 0
    assert f"plotframe {name}" in outcome.out.partition("For example")[2]
    for example in examples_of(function):
        tokens = command_tokens(name, shlex.split(example)[1:])
        _, bound, _ = _app([name]).parse_args(tokens, exit_on_error=False)
        assert isinstance(bound, inspect.BoundArguments)


def test_the_table_goes_to_standard_output_and_the_summary_to_standard_error():
    outcome = cli(*GRID)
    plots = pd.read_csv(io.StringIO(outcome.out))
    assert (
        plots["plot_id"].tolist()
        == pf.make_grid(GRID[1], spacing="3km", seed=7).plots["plot_id"].tolist()
    )
    assert f"{len(plots)} plots" in outcome.err
    assert cli(*GRID, "--table", "cells").out.startswith("cell_id,q,r,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gird", "Did you mean 'grid'"),
        ("deadwood taly", "Did you mean 'tally'"),
        ("grid", "BOUNDARY"),
        ("grid districts.gpkg --spacin 5km", "Did you mean --spacing"),
        ("grid districts.gpkg --spacing 5000 -o a.gpkg", "such as 5km"),
        ("grid districts.gpkg --spacing 5km --panels many", "--panels"),
        ("grid district.gpkg --spacing 5km -o a.gpkg", "Did you mean 'districts.gpkg'"),
        ("grid cover.tif --spacing 5km -o a.gpkg", "cannot be read as a layer"),
        ("grid trees.csv --spacing 5km -o a.gpkg", "must hold polygons"),
        ("grid districts.gpkg --spacing 5km --table plot", "Did you mean 'plots'"),
        ("grid districts.gpkg --spacing 5km -o districts.gpkg --overwrite", "never replaced"),
        ("psu out/inventory.gpkg:plots -o out/inventory.gpkg --overwrite", "never replaced"),
        ("psu districts.gpkg", "districts.gpkg"),
        ("report districts.gpkg -o a.html", "not a GeoPackage that plotframe wrote"),
        ("report out/inventory.gpkg", "-o report.html"),
        ("init", "--overwrite"),
        ("demo out", "not the demo's"),
        ("completion cmd", "bash, zsh, fish"),
        # The output is checked first, though the input is wrong too.
        ("grid none.gpkg --spacing 5km -o trees.csv", "--overwrite"),
        ("grid none.gpkg --spacing 5km -o a.gpk", "no extension that"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(here, arguments, message):
    before = {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith("Error: ")
    assert message in outcome.err
    assert {path: path.read_bytes() for path in here.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("command", "typed", "spelled"),
    [
        ("estimate", "--value a b out/inventory.gpkg", "--value=a --value=b out/inventory.gpkg"),
        (
            "estimate",
            "--moving-average out/inventory.gpkg",
            "--moving-average=yes out/inventory.gpkg",
        ),
        ("estimate", "--moving-average linear --by out", "--moving-average=linear --by=out"),
        ("stratify", "--nodata -9999,0 cover.tif", "--nodata=-9999,0 cover.tif"),
        (
            "stratify",
            "cover.tif --then cover.tif cover.tif",
            "cover.tif --then=cover.tif --then=cover.tif",
        ),
        ("grid", "--col a=b --overwrite -o a.csv", "--col=a=b --overwrite --output=a.csv"),
    ],
)
def test_a_list_of_values_does_not_swallow_the_commands_file(command, typed, spelled):
    assert command_tokens(command, typed.split()) == spelled.split()


def test_ctrl_c_stops_without_a_traceback(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("plotframe.pipeline.commands.grid.lay_grid", interrupt)
    assert cli(*GRID) == (130, "", "Interrupted. No file was left half written.\n")


def test_completion_knows_commands_and_flags():
    script = cli("completion", "bash").out
    assert all(word in script for word in ("stratify", "jigsaw", "--unit-field", "--method"))


def test_the_real_process_writes_utf8_whatever_the_console(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "plotframe", "estimate", "out/inventory.gpkg"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert "La Cañada" in done.stdout.decode("utf-8")
    assert b"\r\r" not in done.stdout
