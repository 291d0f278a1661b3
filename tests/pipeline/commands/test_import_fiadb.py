"""From a state's download to FIA's published estimates, in two commands."""

import io
import math
import sqlite3
import zipfile
from contextlib import closing
from functools import cache

import pandas as pd
import pytest

import plotframe as pf
from support import cli, real


@cache
def evaluation(evalid):
    return pf.import_files("fiadb", real("rhode_island/RI_CSV.zip"), evalid=evalid)


@pytest.mark.parametrize("row", range(15))
def test_rhode_islands_published_estimates(row):
    answers = pd.read_csv(real("rhode_island/published_answers.csv"))
    assert len(answers) == 15
    right = answers.iloc[row]
    found = pf.estimate_totals(
        evaluation(int(right["evalid"])),
        value=["trees", "basal_area"],
        where=f"{right['tree_domain']} and {right['area_domain']}",
        per="area",
        per_where=right["area_domain"],
        unit_system="us",
    ).estimates.query("unit == 'all'")
    assert found["ratio"].tolist() == pytest.approx(
        right[["recomputed_trees_per_ac", "recomputed_basal_area_ft2_ac_exact_pi"]].tolist(),
        rel=1e-6,
    )
    assert (100 * found["ratio_se"] / found["ratio"]).tolist() == pytest.approx(
        right[["recomputed_trees_se_pct", "recomputed_basal_area_se_pct"]].tolist(), rel=1e-6
    )
    assert found["ratio"].iloc[0] == pytest.approx(
        right["trees_per_ac"], rel=3e-3 if row in (4, 5, 6) else 1e-6
    )


def test_two_commands_from_the_zip(tmp_path):
    download = real("rhode_island/RI_CSV.zip")
    assert "441801,2018,EXPCURR EXPVOL" in cli("import", "fiadb", download).out
    assert cli("import", "fiadb", download, "--year", 2018, "-o", tmp_path / "ri.gpkg").code == 0
    outcome = cli(
        *("estimate", tmp_path / "ri.gpkg", "--value", "trees"),
        *("--where", "STATUSCD == 1 and COND_STATUS_CD == 1"),
    )
    assert pd.read_csv(io.StringIO(outcome.out))["total"].iloc[-1] == pytest.approx(
        156_585_656, abs=1
    )


# One stratum of 1,000 acres. A quarter of plot 2's macroplots was not sampled, so the factor for
# macroplots is 8/7; the subplots' is 1.25 and the microplots' is 2.
TABLES = {
    "POP_EVAL": "CN,EVALID,EVAL_DESCR,END_INVYR\n1,62001,volume,2020\n2,61901,volume,2019",
    "POP_EVAL_TYP": "EVAL_CN,EVAL_TYP\n1,EXPVOL\n2,EXPVOL",
    "POP_ESTN_UNIT": "CN,EVALID,ESTN_UNIT,AREA_USED,P1PNTCNT_EU\n5,62001,1,1000,50",
    "POP_STRATUM": "CN,EVALID,ESTN_UNIT_CN,STRATUMCD,P1POINTCNT,ADJ_FACTOR_SUBP,ADJ_FACTOR_MICR,"
    f"ADJ_FACTOR_MACR\n7,62001,5,1,50,1.25,2,{8 / 7}",
    "POP_PLOT_STRATUM_ASSGN": "EVALID,STRATUM_CN,PLT_CN\n62001,7,123456789012345678\n62001,7,2",
    "PLOT": "CN,MEASYEAR,MACRO_BREAKPOINT_DIA,LON,LAT\n"
    "123456789012345678,2020,24,-120,40\n2,2019,24,-121,40\n3,2010,24,-121,41",
    "COND": "PLT_CN,CONDID,COND_STATUS_CD,CONDPROP_UNADJ,PROP_BASIS,SLOPE\n"
    "123456789012345678,1,1,1,MACR,5\n2,1,1,0.75,MACR,9\n2,2,5,0.25,MACR,\n3,1,1,1,MACR,0",
    "TREE": "PLT_CN,CONDID,SUBP,TREE,STATUSCD,SPCD,DIA,TPA_UNADJ\n"
    "2,1,1,1,1,202,3,75\n2,1,1,2,1,202,10,6\n2,1,1,3,1,202,30,1\n2,1,1,4,3,202,,\n3,1,1,1,1,202,9,6",
}


@pytest.fixture(params=["folder", "zip", "sqlite"])
def download(request, tmp_path):
    path = tmp_path / f"state.{request.param}"
    if request.param == "sqlite":
        with closing(sqlite3.connect(path)) as database:
            for name, text in TABLES.items():
                pd.read_csv(io.StringIO(text)).to_sql(name, database, index=False)
    elif request.param == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in TABLES.items():
                archive.writestr(f"CA_{name}.csv", text)
    else:
        path.mkdir()
        for name, text in TABLES.items():
            (path / f"CA_{name}.csv").write_text(text)
    return path


def test_each_tree_is_adjusted_once_by_its_own_circle(download):
    result = pf.import_files("fiadb", download, year=2020, columns="slope")
    assert result.plots["plot_id"].tolist() == ["123456789012345678", "2"]
    assert result.conditions["SLOPE"].tolist() == [5, 9]
    found = pf.estimate_totals(result, value=["trees", "area"], unit_system="us").estimates
    totals = found.query("unit == 'all'")["total"].tolist()
    assert totals == pytest.approx([500 * (75 * 2 + 6 * 1.25 + 8 / 7), 1000])
    assert result.trees["dbh_cm"].tolist() == pytest.approx([7.62, 25.4, 76.2])
    assert not math.isnan(found["total_se"].iloc[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": 2005}, r"0 evaluations fit 2005.*61901 \(2019\), 62001 \(2020\)"),
        ({"evalid": 61901}, "lacks plots, strata or units"),
        ({"year": 2020, "columns": "HEIGHT"}, "--columns HEIGHT"),
    ],
)
def test_what_the_download_lacks_is_named(download, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.import_files("fiadb", download, **options)


def test_another_file_is_not_taken_for_a_download(demo):
    for name in ("trees.csv", "districts.gpkg", "out"):
        with pytest.raises(pf.InputError, match="has no table POP_EVAL"):
            pf.import_files("fiadb", demo / name)
