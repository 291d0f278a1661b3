import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from plotframe.core.log import Log
from plotframe.pipeline.export.fiesta import write_fiesta
from plotframe.pipeline.export.r_survey import write_survey
from plotframe.pipeline.io.store.chain import Chain
from plotframe.pipeline.results.result import chain_of
from support import ROOT
from support.strata import landscape, layer, psu_box, psu_points, write_raster

ACRE_HA = 0.40468564224


@pytest.fixture
def strata(tmp_path):
    """Two units of 10 × 5 PSUs whose four western columns are forest. `south` has to merge."""
    cover = np.tile(np.where(np.arange(30) < 12, 41, 71).astype(np.uint8), (30, 1))
    plots = psu_points((1, 1), (2, 1), (5, 1), (6, 1), (7, 1), (1, 7), (6, 7), (20, 20))
    return pf.post_stratify(
        write_raster(tmp_path / "cover.tif", cover),
        units=layer(**{"=north": psu_box(0, 0, 10, 5), "south": psu_box(0, 5, 10, 10)}),
        unit_field="name",
        legend="nlcd",
        plots=plots.assign(volume=[10, 20, 1, 2, 3, 30, 4, 99]),
    )


def written(write, result, folder):
    log = Log()
    write(folder, chain_of(result), log)
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}, log


def test_fiesta_gets_counts_weights_and_acres(strata, tmp_path):
    tables, log = written(write_fiesta, strata, tmp_path)
    psu_acres = 0.81 / ACRE_HA
    assert tables["stratalut"].to_dict("list") == {
        "ESTN_UNIT": [1, 1, 2],
        "STRATUMCD": [1, 2, 4],
        "P1POINTCNT": [20, 30, 50],
        "P2POINTCNT": [2, 3, 2],
        "strwt": pytest.approx([0.4, 0.6, 1]),
        "EXPNS": pytest.approx([10 * psu_acres, 10 * psu_acres, 25 * psu_acres]),
    }
    assert tables["unitarea"].to_dict("list") == {
        "ESTN_UNIT": [1, 2],
        "ACRES": pytest.approx([50 * psu_acres] * 2),
    }
    assert tables["pltassgn"].to_dict("list") == {
        "PLT_CN": [f"p{i}" for i in range(7)],
        "ESTN_UNIT": [1, 1, 1, 1, 1, 2, 2],
        "STRATUMCD": [1, 1, 2, 2, 2, 4, 4],
    }
    assert tables["lookup"].to_numpy().tolist() == [
        [1, 1, "'=north", "forest"],
        [1, 2, "'=north", "nonforest"],
        [2, 4, "south", "forest+nonforest"],
    ]
    assert log.warnings == ["Left out 1 plot in no unit."]


def test_surveys_tables_give_the_post_stratified_total(strata, tmp_path):
    tables, _ = written(write_survey, strata, tmp_path)
    assert list(tables["population"]) == ["key", "Freq"]
    means = tables["plots"].groupby("key")["volume"].mean()
    total = (tables["population"].set_index("key")["Freq"] * means).sum(skipna=False)
    assert total == pytest.approx(0.81 * (20 * 15 + 30 * 2 + 50 * 17))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_manuals_r_recipe_gives_our_total_with_unmeasured_plots(demo, tmp_path):
    if subprocess.run(["Rscript", "-e", "library(survey)"], capture_output=True).returncode:
        pytest.skip("R's survey package is not installed")
    whole = pf.read(demo / "out/inventory.gpkg")
    assert (whole.plots["sampled"] == 0).any()
    pf.export_files("survey", whole, output=tmp_path / "survey")
    page = (ROOT / "docs/stratify-exports.md").read_text("utf-8")
    recipe = page.partition("```r\n")[2].partition("```")[0]
    (tmp_path / "a.R").write_text(f"cat(format(coef({{{recipe}}}), digits = 15))")
    total = subprocess.run(["Rscript", "a.R"], cwd=tmp_path, capture_output=True).stdout
    ours = pf.estimate_totals(whole, value="basal_area").estimates.query("unit == 'all'")
    assert float(total) == pytest.approx(ours["total"].item(), rel=1e-9)


def test_a_stratum_with_no_measured_plot_is_named(strata, tmp_path):
    chain = chain_of(strata)
    plots = strata.plots.assign(sampled=(strata.plots["unit"] != "south").astype(float))
    write_survey(tmp_path, Chain({**chain.tables, "plots": plots}, chain.steps), log := Log())
    assert "1 stratum with no measured plot (u2s" in log.warnings[-1]


def test_each_density_zone_is_an_estimation_unit(tmp_path):
    zone = layer(dense=psu_box(0, 0, 10, 40))
    boundary = layer(a=psu_box(0, 0, 40, 40))
    grid = pf.make_grid(boundary, spacing="500m", seed=1, intensify=zone, factor=4)
    cover = write_raster(tmp_path / "cover.tif", landscape(120, 120))
    result = pf.post_stratify(cover, plots=pf.assign_psus(grid), legend="nlcd")
    tables, _ = written(write_fiesta, result, tmp_path)
    assert (tables["unitarea"]["ACRES"] * ACRE_HA / 0.81).tolist() == pytest.approx([1200, 400])
    expanded = tables["pltassgn"].merge(tables["stratalut"])["EXPNS"].sum()
    assert expanded == pytest.approx(tables["unitarea"]["ACRES"].sum())


def test_weights_without_plots_cannot_be_exported(tmp_path):
    cover = write_raster(tmp_path / "cover.tif", landscape(30, 30))
    result = pf.post_stratify(cover, units=layer(a=psu_box(0, 0, 10, 10)), legend="nlcd")
    with pytest.raises(pf.InputError, match="with --plots"):
        written(write_survey, result, tmp_path)
