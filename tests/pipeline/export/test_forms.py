import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from pyxform.xls2xform import convert

import plotframe as pf
from plotframe.core.design_specs import BUILT_IN
from support.hexagons import box
from support.qgis import in_qgis

SEED = "5f0c9e7a41d2b8e36c1a90f47be2d385"
POINTS = pd.DataFrame({"plot_id": ["a", "007"], "lon": [-104.0, -104.1], "lat": [20.0, 20.1]})
EARLIER = pd.DataFrame(
    [
        ("a", 2015, "1", "9", "ash", 20.0, 10, 2.0, "live"),
        ("a", 2020, "1", "12", "pine", 25.4, 205, 3.048, "live"),
        ("a", 2020, "1", "13", "oak", 30.0, 10, 2.0, "cut"),
        ("a", 2020, "2", "14", "oak", 30.0, 10, 2.0, "live"),
        ("007", 2015, "1", "15", "oak", 30.0, 10, 2.0, "live"),
    ],
    columns="plot_id year subplot tree_id species dbh_cm azimuth distance_m status".split(),  # noqa: SIM905
)
TREE = {"subplot": "1", "species": "oak", "azimuth": 90}
SEEDLINGS = {"subplot": "1", "species": "oak", "size_class": "seedling", "stem_count": 3}
# Each design's answers, and the fields that must refuse them. The limits are the published ones.
CASES = {
    "jalisco": [
        (TREE | {"dbh_cm": 12.5, "distance_m": 5.0}, []),
        (TREE | {"dbh_cm": 12.5, "distance_m": 5.01}, ["distance_m"]),
        (TREE | {"dbh_cm": 12.4, "distance_m": 3.0}, []),
        (TREE | {"dbh_cm": 12.4, "distance_m": 3.1}, ["distance_m"]),
        (TREE | {"dbh_cm": 30}, ["distance_m"]),
        (TREE | {"dbh_cm": 30, "distance_m": 1, "azimuth": 361}, ["azimuth"]),
        ({"subplot": "1", "species": "oak", "dbh_cm": 2.4}, ["dbh_cm"]),
        (SEEDLINGS | {"quadrat": 3}, []),
        (SEEDLINGS | {"quadrat": 4}, ["quadrat"]),
    ],
    "fia": [
        (TREE | {"dbh_in": 5.0, "distance_ft": 24.0}, []),
        (TREE | {"dbh_in": 5.0, "distance_ft": 24.1}, ["distance_ft"]),
        (TREE | {"dbh_in": 4.9, "distance_ft": 6.8}, []),
        (TREE | {"dbh_in": 4.9, "distance_ft": 6.9}, ["distance_ft"]),
        (SEEDLINGS | {"stem_count": 0}, ["stem_count"]),
    ],
    # The plot radius factor of a 20-factor prism is 1.944 ft for each inch.
    "baf:20ft2/ac": [
        ({"species": "oak", "dbh_in": 10, "azimuth": 5, "distance_ft": 19.4}, []),
        ({"species": "oak", "dbh_in": 10, "azimuth": 5, "distance_ft": 19.5}, ["distance_ft"]),
        ({"species": "oak", "dbh_in": 11}, []),
    ],
    "rectangle:10x40m": [
        ({"species": "oak", "dbh_cm": 10, "local_x_m": -5, "local_y_m": 20}, []),
        ({"species": "oak", "dbh_cm": 10, "local_x_m": -5.1, "local_y_m": 6}, ["local_x_m"]),
        ({"species": "oak", "dbh_cm": 10, "local_x_m": 0, "local_y_m": -20.1}, ["local_y_m"]),
    ],
}
MEASURED = {"sampled": "1", "has_trees": "1"}


def export(kind, folder, design, **options):
    pf.export_files(kind, POINTS, output=folder, design=design, seed=SEED, **options)
    return folder


@pytest.mark.parametrize("design", [*BUILT_IN, "circle:0.1ac", "baf:4m2/ha", "square:400m2"])
@pytest.mark.parametrize("trees", [None, EARLIER], ids=["first", "revisit"])
def test_pyxform_converts_each_design_with_no_warning(design, trees, tmp_path):
    form = convert(export("xlsform", tmp_path, design, trees=trees) / "form.xlsx")
    assert form.warnings == []
    attached = {f"jr://file-csv/{path.name}" for path in tmp_path.glob("*.csv")}
    assert set(re.findall('src="(.*?)"', form.xform)) == attached


def refused_by_xpath(xform, answers):
    """Evaluate the converted form's own rules on one tree. An empty answer compares as NaN."""
    given = {"size_class": "by_dbh"} | answers

    def holds(rule, name):
        rule = re.sub(r"(?<![\w.])\.(?![\w.])", f"../{name}", rule)
        rule = re.sub(r"\.\./(\w+)", r"answer('\1')", rule).replace("if(", "either(")
        names = {"answer": lambda name: given.get(name, math.nan), "true": lambda: True}
        return eval(rule.replace(" = ", " == "), names | {"either": lambda c, a, b: a if c else b})

    refused = []
    for bind in ElementTree.fromstring(xform).findall(".//{*}bind"):
        parent, _, name = bind.get("nodeset").rpartition("/")
        if parent == "/data/trees" and holds(bind.get("relevant", "1"), name):
            rule = bind.get("constraint", "1") if name in given else None
            refused += [] if holds(rule or f"not ({bind.get('required', '0')})", name) else [name]
    return refused


@pytest.mark.parametrize("design", CASES)
def test_an_xlsform_refuses_what_the_design_does_not_tally(design, tmp_path):
    xform = convert(export("xlsform", tmp_path, design) / "form.xlsx").xform
    assert [refused_by_xpath(xform, row) for row, _ in CASES[design]] == [
        refused for _, refused in CASES[design]
    ]


def test_a_revisit_lists_each_plots_last_standing_trees_in_the_designs_units(tmp_path):
    species = pd.DataFrame({"species": ["012", "7"], "label": ["Pino ${x}", None]})
    export("xlsform", tmp_path, "fia", trees=EARLIER, species=species)
    listed = pd.read_csv(tmp_path / "earlier_trees.csv", dtype=str)
    assert listed["name"].tolist() == ["12", "14", "15"]
    assert listed.iloc[0].tolist() == ["12", "12: pine, 10 in, 205°, 10 ft", "a", "1"]
    assert pd.read_csv(tmp_path / "species.csv", dtype=str).to_numpy().tolist() == [
        ["7", "7"],
        ["012", "Pino ${x}"],
        ["not_listed", "(another species)"],
    ]


def test_a_form_leaves_out_the_plots_of_another_design(tmp_path):
    plots = POINTS.assign(design=["fia", "baf:4m2/ha"])
    pf.export_files("xlsform", plots, output=tmp_path, design="baf:4m2/ha")
    assert (tmp_path / "plots.csv").read_text().split() == ["name,label", "007,007"]


def test_a_form_needs_a_design(tmp_path):
    with pytest.raises(pf.InputError, match="--design"):
        pf.export_files("qfield", POINTS, output=tmp_path / "form")


@pytest.fixture(scope="module")
def entered(tmp_path_factory):
    """Every project is filled in during one start of QGIS."""
    folder, work = tmp_path_factory.mktemp("qfield"), {}
    for number, (design, cases) in enumerate(CASES.items()):
        export("qfield", folder / str(number), design)
        work[str(number)] = [({"plot_id": "a"} | MEASURED, [row for row, _ in cases])]
    export("qfield", folder / "revisit", "fia", trees=EARLIER)
    old = TREE | {"dbh_in": 11, "distance_ft": 10, "status": "live"}
    new = old | {"tree_id": "20", "species": "not_listed", "species_other": "yew", "azimuth": 1}
    work["revisit"] = [
        ({"plot_id": "a"} | MEASURED, [old | {"earlier_tag": "12"}, old, new]),
        ({"plot_id": "007", "sampled": "0"}, []),
        ({"plot_id": "007", "sampled": "0", "reason": "hazardous", "has_trees": "0"}, []),
    ]
    grid = pf.make_grid(box(0, 0, 3, 3), spacing="1km", seed=SEED)
    pf.assign_psus(grid, design="infys").write(folder / "plots.gpkg")
    pf.export_files("qfield", folder / "plots.gpkg", output=folder / "crew1")
    shutil.copytree(folder / "crew1", folder / "crew2")
    ids = grid.plots["plot_id"].tolist()
    trees = [TREE | {"dbh_cm": dbh, "distance_m": 4} for dbh in (20, 30, 40)]
    work["crew1"] = [
        ({"plot_id": ids[0]} | MEASURED, trees[:2]),
        ({"plot_id": ids[1], "sampled": "1", "has_trees": "0"}, []),
    ]
    work["crew2"] = [
        ({"plot_id": ids[2]} | MEASURED, trees[2:]),
        ({"plot_id": ids[3], "sampled": "0", "reason": "access_denied"}, []),
    ]
    script = Path(__file__).with_name("in_qfield.py")
    return folder, in_qgis(script, json.dumps(work), folder=folder)


def test_qgis_opens_each_project_and_refuses_what_the_design_does_not_tally(entered):
    _, found = entered
    for project in found.values():
        assert all(project["layers"].values())
        assert all(project["relations"].values())
        assert {"visits_relation", "trees_relation"} <= set(project["relations"])
        assert project["crs"]
    for number, cases in enumerate(CASES.values()):
        assert found[str(number)]["refused"] == [[], *(refused for _, refused in cases)]
        assert found[str(number)]["children"] == [sum(not refused for _, refused in cases)]


def test_every_tree_that_a_form_takes_is_tallied(entered):
    folder, _ = entered
    for number, (design, cases) in enumerate(CASES.items()):
        imported = pf.import_files("field", folder / str(number) / "field.gpkg", plots=POINTS)
        trees = pf.correct_slopover(plots=imported, design=design).trees
        assert trees["tally"].tolist() == [1] * sum(not refused for _, refused in cases)


def test_a_revisit_offers_the_subplots_own_trees_and_keeps_their_tags(entered):
    folder, found = entered
    revisit = found["revisit"]
    assert revisit["offered"] == [["12"], ["not_listed", "ash", "oak", "pine"]]
    assert revisit["refused"] == [[], [], ["tree_id"], [], ["reason"], ["has_trees"]]
    trees = pf.import_files("field", folder / "revisit").trees
    assert trees[["tree_id", "species"]].to_numpy().tolist() == [["12", "oak"], ["20", "yew"]]
    assert trees["dbh_cm"].tolist() == pytest.approx([27.94, 27.94])


def test_two_crews_trees_reach_an_estimate(entered):
    folder, _ = entered
    files = [folder / crew / "field.gpkg" for crew in ("crew1", "crew2")]
    imported = pf.import_files("field", files, plots=folder / "plots.gpkg")
    corrected = pf.correct_slopover(plots=imported)
    weights = pd.DataFrame({"area_ha": [900]})
    row = pf.estimate_totals(corrected, weights=weights, value="basal_area").estimates.iloc[0]
    # Three measured plots of 1,600 m², of which one is empty. The fourth was not reached.
    assert row["plot_count"] == 3
    assert row["per_ha"] == pytest.approx(math.pi * (0.1**2 + 0.15**2 + 0.2**2) / 0.48)
    with pytest.raises(pf.InputError, match="holds visits"):
        pf.export_files("qfield", folder / "plots.gpkg", output=folder / "crew1", overwrite=True)
