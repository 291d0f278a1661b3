"""Values, groups, ratios and variances, against plain estimators."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from plotframe import InputError, estimate_totals
from plotframe.estimate import prepared_sample as study
from support import cli
from support import estimators as plain
from support.estimators import row

ACRE_HA = 0.40468564224
METHODS = ["two-stage", "fia", "stratified", "bootstrap", "jackknife"]
UNITS = ["north", "south", "west"]


@pytest.fixture
def tables():
    return plain.inventory()


def estimate(tables, **options):
    return estimate_totals(**{**tables, "seed": 1, "replicates": 200, **options})


def basal_area(trees):
    return math.pi * (trees["dbh_cm"] / 200) ** 2 * trees["per_ha"]


def test_the_case_on_paper_from_the_command_line(tmp_path):
    (tmp_path / "w.csv").write_text("unit,stratum,area_ha\nu,a,600\nu,b,400\n", encoding="utf-8")
    y = [10, 12, 14, 16, 0, 0, 2, 2]
    plots = pd.DataFrame({"plot_id": range(8), "unit": "u", "stratum": list("aaaabbbb"), "y": y})
    plots.to_csv(tmp_path / "p.csv", index=False)
    ran = cli(
        "estimate", "--weights", tmp_path / "w.csv", "--plots", tmp_path / "p.csv", "--value", "y"
    )
    table = pd.read_csv(io.StringIO(ran.out))
    assert list(table) == [
        *("unit", "variable", "total", "total_se", "total_ci_low", "total_ci_high"),
        *("area_ha", "per_ha", "per_ha_se", "plot_count", "note", "nonzero_plot_count"),
        "error_pct",
    ]
    assert list(table["unit"]) == ["u", "all"]
    found = table.iloc[1]
    assert (found.total, found.area_ha, found.per_ha, found.plot_count) == (8200, 1000, 8.2, 8)
    assert found.total_se**2 == approx(620_833.33, abs=0.01)
    assert found.total_ci_high == approx(8200 + 2.446912 * found.total_se)
    assert found.note == "fewer than ten plots"


def test_the_default_is_trees_and_basal_area_with_two_stages(tables):
    result, trees = estimate(tables), tables["trees"]
    assert result.setting("estimate", "variance") == "two-stage"
    for variable, amounts in {"trees": trees["per_ha"], "basal_area": basal_area(trees)}.items():
        areas, plots = plain.plot_values(tables, "north", trees, amounts)
        by_subplot = amounts.groupby([trees["plot_id"], trees["subplot"]]).sum().unstack()
        within = (4 * by_subplot.reindex(tables["plots"]["plot_id"]).fillna(0)).var(axis=1) / 4
        psus = {"forest": 50, "open": 50}
        expected = plain.formula_variance(areas, plots, "two-stage", psus, list(within))
        found = row(result, "north", variable=variable)
        assert (found.total, found.total_se**2) == approx((plain.total(areas, plots), expected))


def test_area_has_a_finite_second_stage_whose_subplots_the_conditions_list(tables):
    conditions = tables["conditions"]
    wooded = (conditions["status"] == 1).to_numpy()
    areas, plots = plain.plot_values(tables, "north", conditions, wooded / 4)
    within = (1 - 4 / 81) * wooded.reshape(-1, 4).var(axis=1, ddof=1) / 4
    expected = plain.formula_variance(areas, plots, "two-stage", {"forest": 50, "open": 50}, within)
    found = row(estimate(tables, subplots=None, value="area", where="status == 1"), "north")
    assert found.total_se**2 == approx(expected)


def test_seedling_quadrats_are_the_second_stage_where_they_are_named(tables):
    trees = tables["trees"].assign(quadrat=np.arange(len(tables["trees"])) % 3)
    areas, plots = plain.plot_values(tables, "north", trees, trees["per_ha"])
    cells = trees.groupby(["plot_id", "subplot", "quadrat"])["per_ha"].sum().unstack([1, 2])
    within = (12 * cells.reindex(tables["plots"]["plot_id"]).fillna(0)).var(axis=1) / 12
    psus = {"forest": 50, "open": 50}
    found = row(estimate(tables, trees=trees, value="trees"), "north")
    assert found.total_se**2 == approx(
        plain.formula_variance(areas, plots, "two-stage", psus, list(within))
    )


def test_without_psus_or_subplots_the_variance_is_fia(tables):
    fia = estimate(tables, variance="fia").estimates
    for change in [
        {"weights": tables["weights"].drop(columns="psu_count")},
        {"subplots": None, "conditions": None},
    ]:
        result = estimate(tables, **change)
        assert result.setting("estimate", "variance") == "fia"
        pd.testing.assert_frame_equal(result.estimates, fia)
        asked = estimate(tables, variance="two-stage", **change)
        pd.testing.assert_frame_equal(asked.estimates, fia)
        assert any("no second stage" in note for note in asked.notes)


@pytest.mark.parametrize("variance", METHODS)
def test_totals_add_over_units_and_groups(tables, variance):
    options = {"value": "basal_area", "variance": variance, "covariate": "height"}
    grouped = estimate(tables, by=["species", "owner", "dbh_cm:10"], **options).estimates
    whole = estimate(tables, **options).estimates.set_index("unit")
    assert grouped.groupby("unit")["total"].sum().to_dict() == approx(whole["total"].to_dict())
    grouped["variance"] = grouped["total_se"] ** 2
    columns, is_all = ["total", "variance", "area_ha", "plot_count"], grouped["unit"] == "all"
    added = grouped[~is_all].groupby(["species", "owner", "dbh_cm"], sort=False)[columns].sum()
    np.testing.assert_allclose(added, grouped[is_all][columns])


@pytest.mark.parametrize("variance", METHODS)
def test_a_group_is_the_same_as_its_where_in_any_chunks_and_row_order(
    tables, variance, monkeypatch
):
    options = {"value": "basal_area", "per": "trees", "variance": variance}
    alone = row(estimate(tables, where="species == 'elm'", per_where="species == 'elm'", **options))
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in tables.items()}
    shuffled["weights"] = tables["weights"]
    monkeypatch.setattr(study, "_CHUNK_CELLS", 1)
    among = row(estimate(shuffled, by="species", **options), species="elm")
    numbers = ["total", "total_se", "ratio", "ratio_se"]
    assert list(among[numbers]) == approx(list(alone[numbers]))


def test_plots_outside_a_domain_count_as_zeros(tables):
    trees = tables["trees"].merge(tables["plots"][["plot_id", "owner"]])
    inside = (trees["owner"] == "public") & (trees["dbh_cm"] >= 50)
    areas, plots = plain.plot_values(tables, "south", trees, trees["per_ha"] * inside)
    result = estimate(
        tables, value="trees", where="owner == 'public' and dbh_cm >= 50", variance="fia"
    )
    found = row(result, "south")
    assert sum(y == 0 for _, y, _ in plots) > 15
    assert (found.plot_count, found.area_ha) == (30, 2000)
    assert found.total_se**2 == approx(plain.formula_variance(areas, plots, "fia"))


@pytest.mark.parametrize("variance", ["fia", "two-stage", "stratified"])
def test_a_ratio_is_of_its_own_two_estimates_and_their_covariance(tables, variance):
    derive = ["v = dbh_cm ** 2 / 900", "v_and_count = v + 1"]
    parts = estimate(tables, derive=derive, value=["v", "trees", "v_and_count"], variance=variance)
    ratios = estimate(tables, derive=derive, value="v", per="trees", variance=variance)
    for unit in [*UNITS, "all"]:
        y, x, both = (row(parts, unit, variable=name) for name in ("v", "trees", "v_and_count"))
        covariance, r = (both.total_se**2 - y.total_se**2 - x.total_se**2) / 2, y.total / x.total
        expected = (y.total_se**2 + r**2 * x.total_se**2 - 2 * r * covariance) / x.total**2
        found = row(ratios, unit)
        assert (found.ratio, found.ratio_se**2) == approx((r, expected))
        assert (found.total, found.total_se) == approx((y.total, y.total_se))


def test_a_jackknifed_ratio_is_recomputed_without_each_plot(tables):
    trees = tables["trees"]
    areas, ys = plain.plot_values(tables, "west", trees, basal_area(trees))
    _, xs = plain.plot_values(tables, "west", trees, trees["per_ha"])

    def ratio(kept):
        return plain.total(areas, [y for y, _ in kept]) / plain.total(areas, [x for _, x in kept])

    found = row(estimate(tables, value="basal_area", per="trees", variance="jackknife"), "west")
    expected = plain.jackknife_variance(ratio, list(zip(ys, xs, strict=True)))
    assert found.ratio_se**2 == approx(expected)


@pytest.mark.parametrize("column", ["cover", "owner"])
def test_a_group_of_ground_has_a_ratio_to_its_own_area(tables, column):
    found = estimate(tables, value="trees", by=[column, "species"], where="live == 1").estimates
    areas = estimate(tables, value="area", by=column).estimates.set_index(["unit", column])["total"]
    expected = areas[list(zip(found["unit"], found[column], strict=True))]
    np.testing.assert_allclose(found["total"] / found["ratio"], expected)


def test_where_does_not_limit_the_denominator_and_says_so(tables):
    result = estimate(tables, value="trees", where="live == 0", per="trees")
    dead, every = (row(estimate(tables, value="trees", where=w)) for w in ("live == 0", None))
    assert row(result).ratio == approx(dead.total / every.total)
    assert any("--per-where" in warning for warning in result.warnings)


def test_a_ratio_without_a_denominator_is_flagged(tables):
    tables["plots"].loc[tables["plots"]["unit"] == "west", "owner"] = "public"
    table = estimate(tables, value="trees", by="owner", variance="bootstrap").estimates
    blank = table[table.isna().any(axis=1)]
    assert list(zip(blank["unit"], blank["owner"], strict=True)) == [("west", "private")]
    assert blank["note"].item() == "zero error; no ratio: its denominator is zero"
    assert blank["total"].item() == 0


def test_known_totals(tables):
    options = {"value": "trees", "per": "area", "per_where": "status == 1", "by": "cover"}
    options["variance"] = "fia"
    ratios = estimate(tables, **{**options, "by": None})
    known = pd.DataFrame({"unit": UNITS, "area_ha": [600, 1300, 1700]})
    by_unit = estimate(tables, known_total=known, **{**options, "by": None})
    expected = (
        ratios.estimates[["ratio", "ratio_se"]][:3].to_numpy() * known[["area_ha"]].to_numpy()
    )
    np.testing.assert_allclose(by_unit.estimates[["total", "total_se"]][:3], expected)
    assert row(by_unit).total == approx(expected[:, 0].sum())
    assert row(by_unit).total_se == approx(math.hypot(*expected[:, 1]))

    overall = estimate(tables, known_total="36km2", **{**options, "by": None})
    assert row(overall).total == approx(row(ratios).ratio * 3600)
    assert row(overall).total_se == approx(row(ratios).ratio_se * 3600)
    assert overall.estimates["total"][:3].sum() == approx(row(overall).total)
    west = row(estimate(tables, where="unit == 'west'", **{**options, "by": None}))
    assert row(overall, "west").total_se == approx(west.ratio_se * 3600)

    grouped = estimate(tables, known_total="3600ha", **options).estimates
    assert grouped[grouped["unit"] == "all"]["total"].sum() == approx(row(overall).total)


def test_classes_of_a_number(tables):
    trees = tables["trees"].assign(
        dbh_cm=np.resize([7 * 2.54, 20, 29.99, 101], len(tables["trees"]))
    )

    def labels(by):
        table = estimate(tables, trees=trees, value="trees", by=by).estimates
        return list(table[table["unit"] == "all"].iloc[:, 1])

    assert labels("dbh_cm:10") == ["[10, 20)", "[20, 30)", "[100, 110)"]
    assert labels("dbh_cm:20,30") == ["[-inf, 20)", "[20, 30)", "[30, inf)"]
    assert labels("dbh_in:1")[0] == "[7, 8)"
    assert labels("live") == [0, 1]


def test_rows_without_a_group_are_kept_and_named(tables):
    result = estimate(tables, value="area", by="cover")
    whole = result.estimates[result.estimates["unit"] == "all"]
    assert list(whole["cover"]) == ["oak", "pine", "(missing)"]
    assert whole["total"].sum() == approx(6000)
    assert any("(missing)" in warning for warning in result.warnings)


def test_a_group_named_like_one_of_our_columns_keeps_both(tables):
    plots = tables["plots"].assign(note=tables["plots"]["owner"])
    table = estimate(tables, plots=plots, value="trees", by="note").estimates
    assert set(table["note_input"]) == {"public", "private"}
    assert set(table["note"]) == {""}


def test_us_units(tables):
    tables["plots"] = tables["plots"].assign(wood_m3_ha=7.0, wood_t_ac=2.0, area_ha=1.0)
    options = {"value": ["basal_area", "area", "wood_m3_ha", "wood_t_ac"], "by": "owner"}
    metric, us = (estimate(tables, unit_system=u, **options).estimates for u in ("metric", "us"))
    assert list(us["variable"][:4]) == ["basal_area", "area", "wood_ft3_ac", "wood_t_ac"]
    factors = np.resize([0.3048**-2, 1 / ACRE_HA, 0.3048**-3, 1], len(us))
    np.testing.assert_allclose(us["total"], metric["total"] * factors)
    np.testing.assert_allclose(us["total_se"], metric["total_se"] * factors)
    np.testing.assert_allclose(us["area_ac"], metric["area_ha"] / ACRE_HA)
    np.testing.assert_allclose(us["per_ac"], us["total"] / us["area_ac"])
    np.testing.assert_allclose(us["per_ac_se"], us["total_se"] / us["area_ac"])
    np.testing.assert_allclose(us["ratio"][3::4], 2)
    np.testing.assert_allclose(metric["ratio"][3::4], 2 / ACRE_HA)


def test_names_may_be_in_either_system_of_units(tables):
    inches = tables["trees"].assign(dbh_in=tables["trees"]["dbh_cm"] / 2.54).drop(columns="dbh_cm")
    expected = row(estimate(tables, value="basal_area", where="dbh_cm >= 25.4")).total
    found = row(estimate(tables, trees=inches, value="basal_area", where="dbh_in >= 10")).total
    assert found == approx(expected)
    plots = tables["plots"].assign(ba_ft2_ac_uncorrected=100.0)
    found = estimate(tables, plots=plots, value=["ba_m2_ha_uncorrected", "ba_ft2_ac_uncorrected"])
    assert list(found.estimates["per_ha"][-2:]) == approx([22.956841, 100 / ACRE_HA])


def test_a_missing_value_is_an_error_unless_where_rules_its_row_out(tables):
    trees = tables["trees"]
    tables["trees"] = trees.assign(volume=np.where(trees["live"] == 1, 2.0, np.nan))
    live = row(estimate(tables, value="trees", where="live == 1")).total
    assert row(estimate(tables, value="volume", where="volume > 0 and live == 1")).total == approx(
        2 * live
    )
    with pytest.raises(InputError, match="no volume, which volume needs"):
        estimate(tables, value="volume")
    with pytest.raises(InputError, match="no volume, which --where needs"):
        estimate(tables, value="trees", where="volume > 1")
    with pytest.raises(InputError, match="no finite result for v"):
        estimate(tables, value="v", derive="v=log(live)")
    skipped = estimate(tables, value="volume", per="trees", skip_bad_rows=True)
    assert row(skipped).ratio == approx(2)
    assert len(skipped.checks) == (trees["live"] == 0).sum()


def test_a_plots_missing_value_is_never_skipped_into_a_zero(tables):
    tables["plots"].loc[3, "height"] = np.nan
    with pytest.raises(InputError, match=r"no height.*p003"):
        estimate(tables, value="height", skip_bad_rows=True)


def test_seedlings_have_no_basal_area(tables):
    seedlings = tables["trees"][:40].assign(dbh_cm=np.nan, size_class="seedling")
    both = estimate(tables, trees=pd.concat([tables["trees"], seedlings]))
    plain_trees = estimate(tables)
    assert row(both, variable="basal_area").total == approx(
        row(plain_trees, variable="basal_area").total
    )
    assert row(both, variable="trees").total > row(plain_trees, variable="trees").total


def test_a_tree_finds_its_condition_by_label_or_by_subplot(tables):
    options = {"value": "trees", "where": "cover == 'oak'"}
    expected = row(estimate(tables, **options)).total
    for dropped in ("condition", "subplot"):
        trees = tables["trees"].drop(columns=dropped)
        assert row(estimate(tables, trees=trees, **options)).total == approx(expected)
    with pytest.raises(InputError, match=r"cover of \d+ trees is not known"):
        estimate(tables, trees=tables["trees"].drop(columns=["condition", "subplot"]), **options)


def test_the_bootstrap_is_seeded(tables):
    first, again, other = (estimate(tables, variance="bootstrap", seed=s) for s in (7, "7", 8))
    pd.testing.assert_frame_equal(first.estimates, again.estimates)
    assert not np.isin(first.estimates["total_se"], other.estimates["total_se"]).any()
    drawn = estimate_totals(**tables, variance="bootstrap")
    seed = drawn.setting("estimate", "seed")
    assert drawn.setting("estimate", "replicates") == 2000
    assert any(seed in note for note in drawn.notes)
    repeated = estimate_totals(**tables, variance="bootstrap", seed=seed)
    pd.testing.assert_frame_equal(drawn.estimates, repeated.estimates)


def test_confidence(tables):
    found = row(estimate(tables, value="trees", confidence="68%"))
    assert (found.total - found.total_ci_low) / found.total_se == approx(1.00038, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "basal_aera"}, "Did you mean 'basal_area'"),
        ({"value": "species"}, "holds text"),
        ({"value": "per_ha"}, "Use --value trees"),
        ({"where": "specis == 'oak'"}, "Did you mean 'species'"),
        ({"value": "area", "where": "live == 1"}, "a column of the trees"),
        ({"value": "area", "by": "species"}, "a column of the trees"),
        ({"by": "dbh_cm:0"}, "class width"),
        ({"by": "dbh_cm:30,20"}, "rising"),
        ({"by": "species", "where": "live == 7"}, "no group to show"),
        ({"derive": "dbh_cm=1"}, "name is taken"),
        ({"derive": "dbh_cm**2"}, "NAME=EXPR"),
        ({"derive": "v=v+1"}, "not a column"),
        ({"trees": None}, "needs trees"),
        ({"weights": None, "continuous": True}, "no weights"),
        ({"variance": "robust"}, "Choose from"),
        ({"confidence": "150"}, "below 100%"),
        ({"per_where": "live == 1"}, "--per"),
        ({"known_total": 5}, "--per"),
        ({"known_total": 5, "per": "area"}, "needs a number and a unit"),
        ({"known_total": 5, "per": "trees", "per_where": "live == 7"}, "no plot there holds"),
        ({"known_total": pd.DataFrame({"unit": ["west"], "total": 1}), "per": "trees"}, "north"),
        ({"covariate": "slope"}, "stratify --covariate slope=RASTER"),
        ({"since": 2010}, "needs a column `year`"),
        ({"panel": "1,9"}, "The panels are 1, 2, 3"),
        ({"replicates": 1}, "from 2"),
    ],
)
def test_options_that_are_refused(tables, options, message):
    with pytest.raises(InputError, match=message):
        estimate(tables, **options)
