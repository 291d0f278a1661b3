"""The plugin in a real, headless QGIS. One test, since QGIS starts once for all of it."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd

import plotframe as pf
from support import ROOT, cli
from support.qgis import in_qgis


def test_the_plugin_gives_what_the_command_line_gives(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    program = tmp_path / "plotframe"
    (tmp_path / "source").mkdir()
    (tmp_path / "source/plotframe").symlink_to(ROOT)
    program.write_text(
        f'#!/bin/sh\nPYTHONPATH="{tmp_path}/source" exec "{sys.executable}" -m plotframe "$@"\n'
    )
    program.chmod(0o755)
    plugin = pf.write_plugin(output=tmp_path / "plugin.zip")
    found = in_qgis(Path(__file__).with_name("in_qgis.py"), plugin, program, folder=folder)

    assert found["without"][0] == ["install"]
    assert "Install plotframe" in found["without"][1]
    for command in pf.describe_commands()["commands"]:
        if command["name"] not in ("describe", "plugin"):
            fields = found["tools"][command["name"].replace(" ", "_")]
            assert {option["name"].upper() for option in command["options"]} <= fields.keys()
    correct = found["tools"]["correct"]
    assert [correct[name] for name in ("TRACT", "TRACT_FIELD", "METHOD")] == [
        "source",
        "field",
        "enum",
    ]

    grid = pf.make_grid(folder / "districts.gpkg", spacing="2km", panels=5, seed=7)
    psus = pf.assign_psus(grid, design="fia")
    strata = pf.post_stratify(folder / "cover.tif", plots=psus, legend="nlcd", unit_field="name")
    pd.testing.assert_frame_equal(pf.read(folder / "strata.gpkg").weights, strata.weights)
    estimates = pf.estimate_totals(
        folder / "out/inventory.gpkg", value=["basal_area", "trees"], by="species"
    )
    assert (
        pf.read(folder / "estimates.gpkg").estimates["total"].equals(estimates.estimates["total"])
    )
    assert found["progress"][-1] == 100
    assert found["loaded"] == {"estimates": None, "units": "categorizedSymbol"}
    assert "Choose a new file" in found["open_output"]
    assert "needs a number and a unit" in found["error"]

    first, second = found["names"]
    assert (found["selection"], found["memory"]) == ([first], [second])
    assert "Unsaved" in found["edited"]
    assert found["warnings"] == ["A stratum with one plot gives no standard error of its own."]
    assert pf.read(folder / "model.gpkg").plots["psu_id"].equals(psus.plots["psu_id"])
    assert not list(folder.glob("*long*"))


def test_progress_and_messages_come_as_lines_of_json(demo, tmp_path):
    arguments = (
        "stratify",
        demo / "cover.tif",
        "--units",
        demo / "districts.gpkg",
        "--progress",
        "json",
    )
    outcome = cli(*arguments, "--legend", "nlcd", "-o", tmp_path / "s.gpkg")
    events = [json.loads(line) for line in outcome.err.splitlines()]
    assert {event["type"] for event in events} == {"progress", "note", "wrote"}
    assert (events[-1]["path"], events[-1]["tables"][0]) == (str(tmp_path / "s.gpkg"), "weights")
    failed = cli(*arguments)
    assert (failed.code, json.loads(failed.err)["type"]) == (2, "error")
    assert cli(*arguments[:-2]).err.startswith("Error: ")


def test_describe_prints_each_options_kind():
    commands = {command["name"]: command for command in json.loads(cli("describe").out)["commands"]}
    options = {option["name"]: option for option in commands["grid"]["options"]}
    assert [options[name]["kind"] for name in ("boundary", "spacing", "panels", "schedule")] == [
        *("polygons", "length", "integer", "choice")
    ]
    assert (options["boundary"]["required"], options["max_cells"]["advanced"]) == (True, True)
