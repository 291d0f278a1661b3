"""The worked example of Olofsson et al. 2014, and the way from `draw` to `accuracy`."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf

CLASSES = ["1 deforestation", "2 gain", "3 forest", "4 nonforest"]
COUNTS = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
WEIGHTS = pd.DataFrame({"stratum": CLASSES, "area_ha": [18_000, 13_500, 288_000, 580_500]})
PLOTS = pd.DataFrame(
    {
        "stratum": np.repeat(CLASSES, COUNTS.sum(axis=1)),
        "Truth": np.tile(CLASSES, 4).repeat(COUNTS.ravel()),
    }
)


def assess(plots=PLOTS, **options):
    return pf.assess_accuracy(weights=WEIGHTS, plots=plots, reference="truth", **options)


def test_olofssons_areas_and_accuracies():
    result = assess()
    areas, accuracy = result.areas, result.accuracy
    assert areas["area_ha"].round().tolist() == [21_158, 11_686, 285_770, 581_386]
    assert (1.96 * areas["area_ha_se"]).round().tolist() == [6158, 3756, 15_510, 16_282]
    assert areas["mapped_ha"].tolist() == pytest.approx(WEIGHTS["area_ha"].tolist())
    assert accuracy["users"].round(3).tolist() == [0.88, 0.733, 0.927, 0.963, 0.947]
    assert (1.96 * accuracy["users_se"]).round(3).tolist() == [0.074, 0.101, 0.04, 0.021, 0.018]
    assert accuracy["producers"][:4].round(3).tolist() == [0.749, 0.847, 0.935, 0.962]
    assert (1.96 * accuracy["producers_se"][:4]).round(3).tolist() == [0.213, 0.254, 0.034, 0.018]
    assert result.matrix["plot_count"].tolist() == COUNTS.ravel().tolist()
    assert result.matrix["share"][0] == pytest.approx(0.02 * 66 / 75)


def test_olofssons_sample_size():
    weights = WEIGHTS.assign(users=[0.7, 0.6, 0.9, 0.95])
    planned = pf.assess_accuracy(weights=weights, target_error="1%", standard_error=True)
    assert planned.sample_size["plots_needed"].sum() == pytest.approx(641)


def test_another_map_is_judged_with_the_weights_of_the_strata():
    weights = pd.DataFrame({"stratum": ["a", "b"], "area_ha": [90, 10]})
    plots = pd.DataFrame(
        {"stratum": list("aaaabb"), "new": list("fffnnn"), "truth": list("ffnnfn")}
    )
    found = pf.assess_accuracy(weights=weights, plots=plots, reference="truth", mapped="new")
    # On the map, n has 90 / 4 + 10 ha, of which 90 / 4 + 10 / 2 are right.
    assert found.accuracy["users"].tolist() == pytest.approx([2 / 3, 27.5 / 32.5, 0.725])
    assert found.areas["area_ha"].tolist() == pytest.approx([50, 50])


@pytest.mark.parametrize(
    ("plots", "message"),
    [
        (PLOTS[74:], "two plots.*1 deforestation"),
        (PLOTS.assign(Truth=PLOTS["Truth"].mask(PLOTS.index == 3)), "1 row with no class"),
        (PLOTS.assign(Truth="bosque"), "not those of the map"),
        (PLOTS.drop(columns="Truth"), "no column truth"),
    ],
)
def test_a_sample_that_cannot_be_assessed_is_refused(plots, message):
    with pytest.raises(pf.InputError, match=message):
        assess(plots)


def test_a_drawn_sample_needs_only_ids_and_labels(demo, tmp_path):
    drawn = pf.draw_plots(demo / "cover.tif", plot_count=60, allocate="equal", seed=1)
    labels = drawn.plots[["plot_id"]].assign(truth=drawn.plots["stratum"])
    first, last = drawn.weights["stratum"].iloc[[0, -1]]
    labels.loc[0, "truth"] = last
    result = pf.assess_accuracy(drawn, plots=labels, reference="truth", target_error="2%")
    areas = result.areas.set_index("class")
    lost = drawn.plots["ha_per_plot"][0]
    assert areas.loc[first, "area_ha"] == pytest.approx(areas.loc[first, "mapped_ha"] - lost)
    assert "Olofsson" in pf.write_report(result, output=tmp_path / "r.html").read_text("utf-8")
