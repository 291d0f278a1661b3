"""A cruise from one sheet, and plots with sizes of their own. Every value can be had on paper."""

import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from support.cruises import correct, plots_at, segment_share, stands, stems


@pytest.fixture
def cruise(tmp_path):
    def run(text, design="circle:500m2", **options):
        (path := tmp_path / "sheet.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return pf.correct_slopover(trees=path, design=design, **options)

    return run


def per_ha(result):
    return dict(zip(result.plots["plot_id"], result.plots["trees_per_ha"].round(6), strict=True))


BRAZIL = (
    "Talhão;Área (ha);Parcela;Espécie;DAP (cm);Obs|A;12,5;1;E;20,5;|A;12,5;1;E;18;|A;12,5;1;;;falha"
    "|A;12,5;2;E;22;|B;37,5;1;E;15;|B;37,5;2;;;|B;37,5;3;;Falha;|B;37,5;3;;Falha;"
)


def test_stands_areas_gaps_and_empty_plots(cruise):
    result = cruise(BRAZIL)
    assert per_ha(result) == {"A-1": 40, "A-2": 20, "B-1": 20, "B-2": 0, "B-3": 0}
    assert result.plots["stratum"].tolist() == list("AABBB")
    weights = result.weights[["stratum", "weight", "area_ha", "plot_count"]]
    assert weights.to_numpy().tolist() == [["A", 0.25, 12.5, 2], ["B", 0.75, 37.5, 3]]
    assert "3 rows marked as a gap" in str(result.notes)
    assert "A plot with no row cannot be known" in str(result.notes)
    assert not result.warnings
    found = pf.estimate_totals(result, value="trees").estimates
    assert found["total"].iloc[-1] == pytest.approx(12.5 * 30 + 37.5 * 20 / 3)


def test_without_stands_or_areas_there_are_only_plots(cruise):
    result = cruise("plot,dbh_cm,count|1,20,2|01,30,1|2,,0")
    assert per_ha(result) == {"1": 60, "2": 0}
    assert "stratum" not in result.plots
    assert not hasattr(result, "weights")


def test_acres_and_a_tally_that_counts(cruise):
    sheet = "Stand,Acres,Point,DBH (in),Tally|N,40,1,12,3|N,40,1,16,2|N,40,2,,0|S,10,3,14,4"
    result = cruise(sheet, "baf:10ft2/ac", unit_system="us")
    assert result.plots["basal_area_ft2_ac"].tolist() == pytest.approx([50, 0, 40])
    assert result.weights["area_ac"].tolist() == pytest.approx([40, 10])


def test_stands_are_summed_into_their_stratum_and_named_by_their_farm(cruise):
    sheet = "Estrato,Talhão,Área do talhão (ha),Parcela,DAP|I,a,10,1,20|I,b,10,2,20|II,c,5,3,20"
    assert cruise(sheet).weights["area_ha"].tolist() == [20, 5]
    rows = "|".join(f"{f},{t},{p},20" for f in "XY" for t in (1, 2) for p in (1, 2))
    result = cruise(f"Fazenda,Talhão,Parcela,DAP|{rows}")
    assert set(per_ha(result).values()) == {20}
    assert result.plots["stratum"].unique().tolist() == ["X-1", "X-2", "Y-1", "Y-2"]


def test_areas_are_read_as_the_sheet_writes_its_numbers(cruise):
    sheet = (
        "Talhão;Área (ha);Parcela;Área da parcela (m²);DAP|A;1.250,0;1;1.000,0;20,5|B;30;2;500;22,5"
    )
    result = cruise(sheet)
    assert (result.weights["area_ha"].tolist(), per_ha(result)) == ([1250, 30], {"1": 10, "2": 20})
    with pytest.raises(pf.InputError, match="decimals or thousands"):
        cruise(sheet.replace("1.250,0", "1.250").replace("1.000,0", "1000"))
    assert per_ha(cruise(sheet.replace("1.000,0", "1.000"))) == {"1": 10, "2": 20}
    result = cruise(
        'Stand,Stand Acres,Plot,dbh_in|A,"1,250.0",1,10.5|B,30,2,12.5', unit_system="us"
    )
    assert result.weights["stratum"].tolist() == ["A", "B"]
    assert result.weights["area_ac"].tolist() == pytest.approx([1250, 30])


def test_a_misspelt_stand_is_warned_of(cruise):
    result = cruise("stand,acres,plot,dbh_in|North,42,1,9|North,42,2,9|Nrth,42,3,9|South,8,4,9")
    assert "another stand's area: Nrth." in result.warnings[0]


def test_each_year_of_a_plot_is_a_visit_and_an_unmeasured_plot_is_not_empty(cruise):
    plots = cruise("plot,year,dbh_cm|1,2020,20|1,2025,22|1,2025,9|2,2020,30").plots
    assert plots["trees_per_ha"].tolist() == pytest.approx([20, 40, 20])
    plots = cruise("plot,sampled,dbh_cm|1,1,20|2,0,|3,1,").plots
    np.testing.assert_allclose(plots["trees_per_ha"], [20, np.nan, 0])


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("plot,species,dbh_cm|1,oak,20|2,oak,", "no dbh_cm"),
        ("plot,dbh_cm|1,20|2,-9999", "dbh_cm"),
        ("plot,dbh_cm|1,20|1,|2,30", "no dbh_cm"),
        ("plot,dbh_cm,notes|1,20,|2,,inaccessible", "not an empty plot"),
        ("stand,plot,dbh_cm,area_ha|A,1,20,10|A,2,20,11", "one area above 0"),
        ("stand,plot,dbh_cm,area_ha|A,1,20,10|B,2,20,", "one area above 0"),
        ("stand,plot,dbh_cm,area|A,1,20,400", "needs a stated unit"),
        ("stand,plot,dbh_cm,area_ha|A,1,20,0.05|A,2,20,0.05", "less than that of the plots"),
        ("stand,plot,dbh_cm|A,1,20|B,1,20|A,2,20|A,3,20|B,4,20", "plot_id=stand\\+plot"),
        ("stand,plot,dbh_cm,Área total (ha)|A,1,20,15|B,2,20,15", "whole tract's area"),
        ("stand,plot,dbh_cm,Area (m2)|A,1,20,15000|B,2,20,9000", "another size"),
        ("species,dbh_cm|oak,20", "no column plot_id"),
        ("plot,dbh_cm,tally|1,20,1.5", "corrected already"),
        ("plot,dbh_cm,plot_area_m2|1,20,500|1,8,100", "another size"),
        ("plot,dbh_cm,baf|1,20,2", "another size"),
        ("plot,dbh_cm,plot_size|1,20,30", "another size"),
        ("plot,dbh_cm,radius_m,plot_area_m2|1,20,10,400", "different sizes"),
    ],
)
def test_a_sheet_that_is_in_doubt_stops(cruise, sheet, words):
    with pytest.raises(pf.InputError, match=words):
        cruise(sheet)


@pytest.mark.parametrize("design", ["circle:500m2", None])
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("plot_area_m2", ("500", "250")),
        ("Área da parcela (ha)", ("0.05", "0.025")),
        ("Área (m²)", ("500", "250")),
        ("Plot size", ("1/20 ha", "10x25 m")),
        ("Raio (m)", (str((500 / np.pi) ** 0.5), str((250 / np.pi) ** 0.5))),
    ],
)
def test_a_column_gives_each_plot_its_size(cruise, header, cells, design):
    result = cruise(f"plot,dbh_cm,{header}|1,20,{cells[0]}|2,20,{cells[1]}|2,30,", design)
    assert per_ha(result) == {"1": 20, "2": 80}


def test_sides_and_factors_of_the_plots_own(cruise):
    sheet = "Parcela,DAP,Largura (m),Comprimento (m)|1,20,10,50|2,20,20,10"
    assert per_ha(cruise(sheet, None)) == per_ha(cruise(sheet, "square:20m")) == {"1": 20, "2": 50}
    for design in ("baf:10ft2/ac", None):
        plots = cruise("point,dbh_in,BAF|1,12,10|2,12,20|2,20,20", design, unit_system="us").plots
        assert plots["basal_area_ft2_ac"].tolist() == pytest.approx([10, 40])
    result = cruise("plot,dbh_cm,T|1,20,0.1|2,20,0.5", None, col="plot_area_m2=T:ha")
    assert per_ha(result) == {"1": 10, "2": 2}
    with pytest.raises(pf.InputError, match="no size for plot 2"):
        cruise("plot,dbh_cm,plot_area_m2|1,20,500|2,20,", None)


def test_a_nested_design_or_a_clusters_area_still_stops(cruise):
    for design in ("jalisco", "infys"):
        with pytest.raises(pf.InputError, match="another size"):
            cruise("plot,dbh_cm,plot_area_m2|1,20,250", design)


def test_own_radii_reach_the_edge_correction_and_survive_a_rerun():
    plots = plots_at((100, 2), (300, 2), radius_m=[5, 12])
    trees = pd.DataFrame({"plot_id": ["p1", "p2"], "dbh_cm": 20, "azimuth": 0, "distance_m": 1})
    result = correct(plots, trees)
    expected = [1e4 / (np.pi * r**2 * segment_share(r, 3)) for r in (5, 12)]
    assert result.trees["per_ha"].tolist() == pytest.approx(expected)
    assert correct(result, trees).trees["per_ha"].tolist() == pytest.approx(expected)


def test_thousands_of_sizes_on_a_stem_map_match_a_plain_search():
    rng, trees = np.random.default_rng(0), stems(0, 500)
    xy, sides = rng.uniform(0, 400, (3000, 2)), rng.uniform(5, 30, (3000, 2))
    plots = plots_at(xy, width_m=sides[:, 0], length_m=sides[:, 1])
    result = correct(plots, trees, shapely.box(-99, -99, 499, 499), "square:10m")
    held = (abs(trees[["x", "y"]].to_numpy() - xy[:, None]) <= sides[:, None] / 2).all(axis=2)
    expected = held.sum(axis=1) * 1e4 / sides.prod(axis=1)
    np.testing.assert_allclose(result.plots["trees_per_ha"], expected)


def test_a_size_that_fits_only_one_of_two_designs_stops(cruise):
    sheet = "plot,dbh_cm,design,plot_area_m2|1,20,circle:10m,250|2,20,jalisco,{}"
    assert per_ha(cruise(sheet.format(""), None))["1"] == 40
    with pytest.raises(pf.InputError, match="gives 2 another size"):
        cruise(sheet.format(250), None)


def test_a_tract_leaves_the_weights_of_draw_alone():
    areas = stands(a=shapely.box(0, 0, 100, 400), b=shapely.box(100, 0, 400, 400))
    drawn = pf.draw_plots(areas, field="stand", plot_count=8, seed=1, input_crs="local")
    result = correct(drawn, stems(0, 900))
    pd.testing.assert_frame_equal(result.weights, drawn.weights)
    assert result.plots[["unit", "stratum"]].equals(drawn.plots[["unit", "stratum"]])
    logs = drawn.plots[["plot_id"]].assign(diameter_cm=20)
    wood = pf.tally_deadwood(plots=drawn, logs=logs, method="lis", line_length="20m")
    pd.testing.assert_frame_equal(wood.weights, drawn.weights)
    assert wood.plots["stratum"].equals(drawn.plots["stratum"])
