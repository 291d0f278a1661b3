import io

import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from support import cli, roesch

GAUGE = {"design": "baf:3m2/ha", "tract": roesch.SQUARE, "input_crs": "local"}


@pytest.fixture(scope="module")
def jigsaw():
    return pf.simulate_jigsaw(trees=roesch.stems(), panels=5, value="trees", **GAUGE)


def test_a_real_sample_gives_eqs_5_and_7(jigsaw):
    """Tallies at random points go through `correct`; the oracle divides by the jigsaw's Π."""
    rng = np.random.default_rng(4)
    plots = pd.DataFrame(rng.uniform(8, 32, (30, 2)), columns=["px", "py"])
    plots = plots.assign(plot_id=[f"p{n}" for n in range(30)], panel=rng.integers(1, 6, 30))
    visits = pd.concat([plots.assign(year=plots["panel"] + later) for later in (0, 5)])
    seen = visits.merge(roesch.stems(), on="year")
    seen = seen[
        np.hypot(seen["x"] - seen["px"], seen["y"] - seen["py"]) <= seen["dbh_cm"] / 12**0.5
    ]
    corrected = pf.correct_slopover(
        plots=plots.rename(columns={"px": "x", "py": "y"}),
        trees=seen[["plot_id", "year", "tree_id", "x", "y", "dbh_cm"]],
        visits=visits[["plot_id", "year"]],
        **GAUGE,
    )
    found = pf.estimate_totals(corrected, value="trees", continuous=True).estimates
    seen = seen.merge(jigsaw.inclusion, on=["tree_id", "year"])
    z = (1 / seen["probability"]).groupby([seen["plot_id"], seen["year"]]).sum().unstack()
    z = z.reindex(index=plots["plot_id"], columns=range(1, 11)).fillna(0)
    found = found[found["unit"] == "all"]
    assert found["total"].tolist() == pytest.approx(z.mean().tolist())
    assert found["total_se"].tolist() == pytest.approx(z.sem().tolist())
    assert found["panel"].tolist() == [*"1234512345"]


def test_total_and_variance_are_unbiased_over_all_samples_of_two_pieces(jigsaw):
    pieces = jigsaw.pieces.set_index("piece_id")
    z = jigsaw.piece_totals.query("year <= 5").set_index("piece_id")["total"]
    per_ha = (z.reindex(pieces.index).fillna(0) / 5 / 0.16).to_numpy()
    pairs = np.indices((73, 73)).reshape(2, -1).T
    units = pd.DataFrame({"unit": np.arange(len(pairs)).astype(str), "stratum": "s"})
    panel = pieces["panel"].to_numpy()[pairs.ravel()]
    plots = units.loc[units.index.repeat(2)].assign(
        plot_id=range(pairs.size), panel=panel, year=panel, stems=per_ha[pairs.ravel()]
    )
    weights = units.assign(area_ha=0.16)
    found = pf.estimate_totals(plots=plots, weights=weights, value="stems", continuous="random")
    chance = pieces["probability"].to_numpy()[pairs].prod(axis=1)
    for year, rows in found.estimates.query("unit != 'all'").groupby("year"):
        true = jigsaw.years.iloc[year - 1]
        assert chance @ rows["total"] == pytest.approx(true["true_total"])
        assert chance @ rows["total_se"] ** 2 == pytest.approx(true["variance"] / 2)


PLOTS = pd.DataFrame(
    {
        "plot_id": [*"12345", *"12"],
        "panel": [1, 1, 2, 2, 2, 1, 1],
        "year": [2021, 2021, 2022, 2022, 2022, 2023, 2023],
        "volume_m3_ha": [80.0, 120, 90, 130, 140, 86, 129],
        "owner": [*"ababa", *"ab"],
    }
)
WEIGHTS = pd.DataFrame({"unit": ["lot"], "stratum": ["whole"], "area_ha": [10.0]})


def yearly(plots=PLOTS, **flags):
    flags = {"value": "volume_m3_ha", "continuous": True} | flags
    return pf.estimate_totals(plots=plots, weights=WEIGHTS, **flags).estimates.query(
        "unit == 'lot'"
    )


def test_fixed_panels_use_only_that_years_points():
    found = yearly(continuous="fixed")
    assert found["total"].tolist() == pytest.approx([1000, 1200, 1075])
    assert found["total_se"].tolist() == pytest.approx([200, np.sqrt(70_000 / 3), 215])
    assert found["total_ci_high"].iloc[0] == pytest.approx(1000 + 200 * 12.7062, abs=0.01)


def test_unequal_shares_and_a_panel_without_points():
    assert yearly()["total"].tolist() == pytest.approx([800, 1440, 860])
    found = yearly(panel_shares="0.25,0.5,0.25")
    assert found["total"].tolist() == pytest.approx([1600, 1440, 1720])


def test_a_missed_plot_is_not_a_zero():
    assert yearly(PLOTS[:-1])["total"].iloc[2] == pytest.approx(2 * 860 / 0.5 / 5)
    last = yearly(PLOTS[:-1], continuous="fixed").iloc[2]
    assert (last["total"], last["note"]) == (860, "too few plots for an error")


def test_groups_add_up():
    found = yearly(by="owner")
    assert found["owner"].tolist() == [*"ababab"]
    assert found.groupby("year")["total"].sum().tolist() == pytest.approx([800, 1440, 860])


def test_on_the_command_line_in_acres(tmp_path):
    PLOTS.to_csv(tmp_path / "plots.csv", index=False)
    WEIGHTS.to_csv(tmp_path / "weights.csv", index=False)
    files = [f"--{name}={tmp_path / name}.csv" for name in ("plots", "weights")]
    done = cli("estimate", *files, "--continuous", "--value=volume_m3_ha", "--unit-system=us")
    row = pd.read_csv(io.StringIO(done.out)).iloc[0]
    assert row[["total", "per_ac"]].tolist() == pytest.approx([800 / 0.3048**3, 1143.3066])


@pytest.mark.parametrize(
    ("plots", "flags", "words"),
    [
        (PLOTS, {"since": 2021}, "--since has no part"),
        (PLOTS, {"continuous": False, "panel_shares": "1"}, "is for --continuous"),
        (PLOTS, {"continuous": "fixd"}, "Did you mean 'fixed'"),
        (PLOTS, {"panel_shares": "1"}, "each of the 2 panels"),
        (PLOTS[:5].drop(columns="year"), {}, "needs a column `year`"),
        (PLOTS.assign(panel=range(1, 8)), {}, "in several panels"),
        (PLOTS.assign(ha_per_plot=[1, 1, 2, 2, 2, 1, 1]), {}, "differ in ha_per_plot"),
    ],
)
def test_refusals(plots, flags, words):
    with pytest.raises(pf.InputError, match=words):
        yearly(plots, **flags)
