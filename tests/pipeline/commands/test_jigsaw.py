import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from plotframe.core.executor import Executor
from plotframe.slopover.methods.inclusion_probability import observation_sets
from support import cli, expected, real, roesch


def jigsaw(trees, tract=roesch.SQUARE, **flags):
    flags = {"design": "baf:3m2/ha", "input_crs": "local"} | flags
    return pf.simulate_jigsaw(tract=tract, trees=trees, **flags)


@pytest.fixture(scope="module")
def paper():
    return expected()["roesch2008"]


@pytest.fixture(scope="module")
def example():
    return jigsaw(roesch.stems(), panels=5)


def test_the_counts_of_the_appendix(example):
    assert example.counts["count"].tolist() == ["21504", "7920", "77", "54", "73"]


def test_the_73_pieces(example, paper):
    pieces = example.pieces
    assert pieces.groupby("panel").size().tolist() == [16, 16, 19, 11, 11]
    assert pieces["probability"].sum() == pytest.approx(1, abs=1e-12)
    for panel, own in pieces.groupby("panel"):
        names = own["observations"].str.replace(":", "").replace("", "empty")
        areas = paper["piece_area_m2_by_panel"][str(panel)]
        assert dict(zip(names, own["area_m2"], strict=True)) == pytest.approx(areas, abs=1e-3)
    assert pieces.area.tolist() == pytest.approx(pieces["area_m2"].tolist(), abs=0.04)
    assert pieces.count_geometries().sum() == paper["counts"]["computed"]["connected_regions"]


def test_inclusion_probabilities(example, paper):
    for column, key in (("probability", "Pi_years_1_to_10"), ("zone_m2", "V_m2_years_1_to_10")):
        found = example.inclusion.pivot(index="tree_id", columns="year", values=column).fillna(0)
        assert found.to_numpy() == pytest.approx(np.array(list(paper[key].values())))


@pytest.mark.parametrize(("variable", "key"), [("basal_area", "basal_area_m2"), ("trees", "stems")])
def test_totals_and_variances_of_all_ten_years(example, paper, variable, key):
    ours = example.years[example.years["variable"] == variable]
    theirs = pd.DataFrame(paper["totals_and_variances"][key])
    found = ours[["year", "true_total", "mean_total", "variance", "variance_in_panel"]]
    names = ["year", "total", "total", "variance_m1", "variance_one_point_in_panel"]
    assert found.to_numpy() == pytest.approx(theirs[names].to_numpy(), rel=1e-5)


def test_table_2(paper):
    table = paper["table2"]
    for case in table["examples"]:
        found = {}
        for first in range(3):
            _, sets, share = observation_sets(np.array([case["p"][first::3]]))
            years = np.array([first + 1, first + 4])
            found |= {tuple(years[row]): p / 3 for row, p in zip(sets, share, strict=True)}
        listed = [found.get(tuple(years), 0) for years in table["sets_years"]]
        assert listed == pytest.approx(case["set_probabilities"])


RAGGED = shapely.Polygon([(0, 0), (40, 3), (25, 18), (38, 40), (2, 33)]) - shapely.box(8, 8, 14, 15)


def random_censuses():
    rng = np.random.default_rng(5)
    xy = rng.uniform(0, 40, (14, 2)).repeat(6, axis=0)
    dbh_cm = rng.uniform(3, 35, 84) * (rng.uniform(size=84) > 0.2)
    columns = {"tree_id": np.arange(14).repeat(6), "year": np.tile(np.arange(2020, 2026), 14)}
    return pd.DataFrame({**columns, "x": xy[:, 0], "y": xy[:, 1], "dbh_cm": dbh_cm})


@pytest.fixture(scope="module")
def cut():
    return jigsaw(random_censuses(), RAGGED, panels=2, panel_shares="0.7,0.3", plot_count=4)


def test_zones_cut_by_the_edge_stay_unbiased(cut):
    assert (cut.inclusion["zone_m2"] < 0.9 * np.pi * cut.inclusion["radius_m"] ** 2).any()
    for table in (cut.years, cut.change):
        assert table["mean_per_ha"].tolist() == pytest.approx(
            table["true_per_ha"].tolist(), abs=1e-8
        )


def test_the_pieces_give_the_sets_and_the_probabilities(cut):
    seen = cut.pieces.assign(one=cut.pieces["observations"].str.split()).explode("one").dropna()
    seen[["tree_id", "year"]] = seen["one"].str.split(":", expand=True)
    by_year = seen.groupby(["tree_id", seen["year"].astype(int)])["probability"].sum()
    stated = cut.inclusion.set_index(["tree_id", "year"])["probability"]
    assert by_year.to_dict() == pytest.approx(stated.to_dict())
    sets = seen.groupby(["piece_id", "tree_id", "probability"])["year"].agg(" ".join).reset_index()
    stated = cut.sets[cut.sets["years"] != "none"].set_index(["tree_id", "years"])["probability"]
    from_pieces = sets.groupby(["tree_id", "year"])["probability"].sum()
    assert from_pieces.to_dict() == pytest.approx(stated.to_dict())


def test_variances_are_those_of_the_pieces_totals(cut):
    totals = cut.piece_totals[cut.piece_totals["variable"] == "trees"]
    z = totals.pivot(index="piece_id", columns="year", values="total")
    z, q = z.reindex(cut.pieces["piece_id"]).fillna(0), cut.pieces["probability"].to_numpy()
    for row in cut.change[cut.change["variable"] == "trees"].itertuples():
        variance = q @ (z[row.to_year] - z[row.from_year] - row.true_change) ** 2
        assert (row.variance, row.se) == pytest.approx((variance, (variance / 4) ** 0.5))


def test_a_grid_agrees_with_the_pieces_of_a_cluster_design():
    tract, flags = shapely.box(-30, -30, 70, 60), {"design": "fia", "panels": 3}
    exact = jigsaw(random_censuses(), tract, **flags, workers=2)
    on_grid = jigsaw(random_censuses(), tract, **flags, step="0.25m")
    assert exact.years["bias_pct"].abs().max() < 1e-8
    assert on_grid.years["variance"].tolist() == pytest.approx(
        exact.years["variance"].tolist(), 0.01
    )
    assert exact.years.equals(jigsaw(random_censuses(), tract, **flags, workers=1).years)


def test_scbis_three_censuses():
    maps = {year: real(f"scbi/stems_{year}.csv") for year in (2008, 2013, 2018)}
    result = jigsaw(maps, shapely.box(0, 0, 400, 640), design="fia", step="1m", value="basal_area")
    true = []
    for stems in map(pd.read_csv, maps.values()):
        inside = stems["x"].between(0, 400) & stems["y"].between(0, 640)
        true.append(
            (np.pi * (stems["dbh_cm"][inside & (stems["dbh_cm"] >= 2.54)] / 200) ** 2).sum()
        )
    assert result.years["true_total"].tolist() == pytest.approx(true)
    assert result.years["mean_total"].tolist() == pytest.approx(true, rel=0.005)
    changes = [true[1] - true[0], true[2] - true[0], true[2] - true[1]]
    assert result.change["true_change"].tolist() == pytest.approx(changes)
    assert result.change["mean_change"].tolist() == pytest.approx(changes, abs=0.001 * true[0])


def test_files_by_year_and_a_picture(tmp_path):
    (tmp_path / "tract.wkt").write_text(roesch.SQUARE.wkt, encoding="utf-8")
    for year, dbh in ((2020, 20), (2022, 30)):
        (tmp_path / f"{year}.csv").write_text(f"tag,x,y,dbh\n$a$,9,9,{dbh}\n", encoding="utf-8")
    done = cli(
        *("simulate", "jigsaw", "--tract", tmp_path / "tract.wkt", "--input-crs", "local"),
        *("--trees", *(f"{year}={tmp_path / f'{year}.csv'}" for year in (2020, 2022))),
        *("--design", "baf:4m2/ha", "--panels", 2, "--picture", tmp_path / "panels.svg"),
        *("-o", tmp_path / "out.gpkg"),
    )
    assert done.code == 0, done.err
    assert "Panel 1: 3 pieces" in (tmp_path / "panels.svg").read_text(encoding="utf-8")
    areas = pf.read(tmp_path / "out.gpkg").pieces["area_m2"].tolist()
    assert areas == pytest.approx([1600 - 56.25 * np.pi, 31.25 * np.pi, 25 * np.pi, 1600])


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (lambda t: t.drop(columns="year"), {}, "has no year"),
        (lambda t: t.assign(year=2020), {}, "listed twice"),
        (lambda t: t, {"panels": 2, "panel_shares": "0.5,0.2"}, "sum to 1"),
        (lambda t: t.assign(dbh_cm=1), {"design": "infys"}, "no stem to sample"),
    ],
)
def test_refusals(change, flags, words):
    with pytest.raises(pf.InputError, match=words):
        jigsaw(change(random_censuses()), **flags)


def test_panels_come_back_from_other_processes_unchanged(cut, monkeypatch):
    def by_pickle(_executor, function, items, _label):
        return (pickle.loads(pickle.dumps(function(item))) for item in items)

    monkeypatch.setattr(Executor, "map", by_pickle)
    again = jigsaw(random_censuses(), RAGGED, panels=2, panel_shares="0.7,0.3", plot_count=4)
    assert again.years.equals(cut.years)
