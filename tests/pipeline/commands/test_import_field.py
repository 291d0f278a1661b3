import math
import zipfile

import pandas as pd
import pytest

import plotframe as pf
from support import cli, real
from support.hexagons import UTM, box

PLOTS = pd.DataFrame({"plot_id": list("abc"), "lon": -104.0, "lat": [20.0, 20.1, 20.2]})
HEADER = "plot_id,visit_date,sampled,has_trees,tree_count,KEY,ReviewState"
ON_A = "a,2026-03-02,1,1,1,k1,"


def central(path, visits, trees=("1,20,5,2,k1",), header=HEADER):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("form.csv", "\n".join([header, *visits]))
        if trees is not None:
            rows = ["subplot,dbh_cm,azimuth,distance_m,PARENT_KEY", *trees]
            archive.writestr("form-trees.csv", "\n".join(rows))
    return path


def rows(table, columns):
    return sorted(map(tuple, table[list(columns)].astype(object).to_numpy().tolist()))


def test_the_three_returns_give_the_same_tables():
    names = ("odk.zip", "kobo.xlsx", "survey123.zip")
    first, *others = (pf.import_files("field", real(f"returns/{name}")) for name in names)
    for name in ("trees", "visits"):
        wanted = pd.read_csv(real(f"returns/{name}.csv"), dtype={"subplot": str})
        assert rows(getattr(first, name), wanted) == rows(wanted, wanted)
        for other in others:
            pd.testing.assert_frame_equal(getattr(first, name), getattr(other, name))
    assert str(first.visits.set_index("plot_id")["date"]["E3S10"])[:10] == "2026-03-02"
    assert first.checks[["plot_id", "check"]].to_numpy().tolist() == [
        ["E2S9", "rejected_submission"]
    ]


def test_a_rejected_submission_is_counted_and_its_plot_is_unvisited(tmp_path):
    visits = [ON_A, "b,2026-03-02,1,1,1,k2,rejected", "c,2026-03-02,1,0,0,k3,"]
    file = central(tmp_path / "odk.zip", visits, ["1,20,5,2,k1", "1,-4,999,2,k2"])
    assert "1 rejected submission, with 1 tree row: b" in cli("import", "field", file).err
    imported = pf.import_files("field", file, plots=PLOTS)
    plots = pf.correct_slopover(plots=imported, design="circle:100m2").plots
    assert plots["sampled"].tolist() == [1, 0, 1]
    assert plots["trees_per_ha"].fillna(-1).tolist() == pytest.approx([100, -1, 0])


@pytest.mark.parametrize("again", ["a,2026-11-20", "A,2026-03-02", "a,2025-12-30"])
def test_a_plot_sent_twice_stops_the_run_even_when_bad_rows_are_skipped(again, tmp_path):
    files = [
        central(tmp_path / "one.zip", [ON_A]),
        central(tmp_path / "two.zip", [f"{again},1,1,1,k1,"]),
    ]
    with pytest.raises(pf.InputError, match=r"more than once.*one.zip:form.csv row 2 and two.zip"):
        pf.import_files("field", files, skip_bad_rows=True)


def test_another_year_is_a_revisit_and_a_failed_attempt_gives_way(tmp_path):
    visits = [ON_A, "a,2026-03-09,0,,0,k2,", "a,2031-03-02,1,1,1,k3,"]
    file = central(tmp_path / "odk.zip", visits, ["1,20,5,2,k1", "1,23,5,2,k3"])
    imported = pf.import_files("field", file)
    assert rows(imported.visits, ["year", "sampled"]) == [(2026, 1), (2031, 1)]
    assert rows(imported.trees, ["year", "dbh_cm"]) == [(2026, 20), (2031, 23)]
    assert imported.checks["check"].tolist() == ["failed_attempt"]


@pytest.mark.parametrize(
    ("visits", "trees", "complaint"),
    [
        ([ON_A, "b,2026-03-02,1,1,1,k1,"], ["1,20,5,2,k1"], "share a key"),
        ([ON_A], None, "none of which came"),
        (["a,2026-03-02,1,1,2,k1,"], ["1,20,5,2,k1"], "fewer trees"),
        (["a,2026-03-02,0,,0,k1,"], ["1,20,5,2,k1"], "marked as empty or not reached"),
        ([ON_A], ["1,20,5,2,k1", "1,20,5,2,k9"], "submission is not among the files"),
        (["z,2026-03-02,1,1,1,k1,"], ["1,20,5,2,k1"], "unknown plot_id"),
        (["a,2026-03-02,1,1,1,k1,rejected"], ["1,20,5,2,k1"], "No submission is left"),
        ([ON_A], ["1,x,5,2,k1"], "odk.zip:form-trees.csv.*row 2"),
    ],
)
def test_a_return_that_would_give_a_wrong_count_is_refused(visits, trees, complaint, tmp_path):
    with pytest.raises(pf.InputError, match=complaint):
        pf.import_files("field", central(tmp_path / "odk.zip", visits, trees), plots=PLOTS)


def test_a_plot_whose_only_tree_is_skipped_is_unvisited_and_not_empty(tmp_path):
    file = central(tmp_path / "odk.zip", [ON_A, "b,2026-03-02,1,0,0,k2,"], ["1,x,5,2,k1"])
    imported = pf.import_files("field", file, skip_bad_rows=True)
    assert imported.visits["plot_id"].tolist() == ["b"]


def test_missed_subplots_and_the_forms_north_reach_correct(tmp_path):
    header = f"{HEADER},missed_subplots,azimuth_north"
    file = central(tmp_path / "odk.zip", [f"{ON_A},2 4,magnetic"], header=header)
    imported = pf.import_files("field", file, plots=PLOTS)
    corrected = pf.correct_slopover(plots=imported, design="infys", declination=6)
    assert corrected.plots["sampled"].tolist() == [0.5, 0, 0]
    assert corrected.provenance.query("step == 'correct' and key == 'north'")["value"].item() == (
        '"magnetic"'
    )


def test_the_living_stock_of_a_revisit_has_its_seedlings_and_no_cut_trees(tmp_path):
    (tmp_path / "form.csv").write_text(f"{HEADER}\na,2026-03-02,1,1,3,k1,\nb,2026-03-02,1,0,0,k2,")
    (tmp_path / "form-trees.csv").write_text(
        "subplot,size_class,status,dbh_cm,quadrat,stem_count,PARENT_KEY\n"
        "1,by_dbh,live,20,,,k1\n1,by_dbh,cut,30,,,k1\n1,seedling,,,1,3,k1"
    )
    assert "1 tree marked dead or cut" in cli("import", "field", tmp_path).err
    imported = pf.import_files("field", tmp_path, plots=PLOTS)
    corrected = pf.correct_slopover(plots=imported, design="jalisco")
    weights = pd.DataFrame({"area_ha": [1]})
    living = pf.estimate_totals(corrected, weights=weights, value="trees", where="status == 'live'")
    on_a = 1e4 / (5 * math.pi * 25) + 3 * 1e4 / 15
    assert living.estimates["per_ha"].iloc[0] == pytest.approx(on_a / 2)


def test_the_chain_comes_along_and_correct_can_be_repeated(tmp_path):
    psus = pf.assign_psus(pf.make_grid(box(0, 0, 3, 3), spacing="1km", seed=7), design="infys")
    first, second = psus.plots["plot_id"][:2]
    visits = [f"{first},2026-03-02,1,1,1,k1,", f"{second},2026-03-02,1,0,0,k2,"]
    file = central(tmp_path / "odk.zip", visits)
    pf.import_files("field", file, plots=psus).write(tmp_path / "in.gpkg")
    tract = box(-1, -1, 4, 4).to_crs(UTM)
    pf.correct_slopover(plots=tmp_path / "in.gpkg", tract=tract).write(tmp_path / "once.gpkg")
    twice = pf.correct_slopover(plots=tmp_path / "once.gpkg", tract=tract, method="walkabout")
    assert twice.trees["per_ha"].tolist() == pytest.approx([6.25])
    estimated = pf.estimate_totals(twice, value="trees")
    assert estimated.estimates["per_ha"].iloc[0] == pytest.approx(3.125)
    steps = ["grid", "psu", "import field", "correct", "estimate"]
    assert estimated.provenance["step"].unique().tolist() == steps
    again = pf.import_files("field", file, plots=estimated)
    assert again.provenance["step"].unique().tolist() == steps[:3]
    assert "trees_per_ha" not in again.plots


def test_a_design_that_only_correct_stored_outlasts_new_imports(tmp_path):
    file = central(tmp_path / "odk.zip", [ON_A])
    chain = pf.import_files("field", file, plots=PLOTS)
    chain = pf.correct_slopover(plots=chain, design="circle:100m2")
    for _ in range(2):
        chain = pf.import_files("field", file, plots=chain)
    assert pf.correct_slopover(plots=chain).trees["per_ha"].tolist() == pytest.approx([100])


def test_an_estimate_of_the_raw_returns_asks_for_correct(tmp_path):
    imported = pf.import_files("field", central(tmp_path / "odk.zip", [ON_A]), plots=PLOTS)
    with pytest.raises(pf.InputError, match="plotframe correct"):
        pf.estimate_totals(imported)
