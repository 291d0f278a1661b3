"""A column that changes the answer is read, or it stops the run. Plots are 500 m²: 20 a hectare."""

import math

import pandas as pd
import pyproj
import pytest

import plotframe as pf


def table(text):
    header, *rows = (line.split(",") for line in text.split("|"))
    frame = pd.DataFrame(rows, columns=header).replace("", None)
    return frame.apply(lambda cells: pd.to_numeric(cells) if _is_numeric(cells) else cells)


def _is_numeric(cells):
    return pd.to_numeric(cells, errors="coerce").notna().equals(cells.notna())


def cruise(trees, plots="plot_id|1|2", **options):
    options = {"design": "circle:500m2", "input_crs": "local"} | options
    if "visits" in options:
        options["visits"] = table(options["visits"])
    return pf.correct_slopover(plots=table(plots), trees=table(trees), **options)


def per_ha(result):
    return result.plots["trees_per_ha"].round(6).tolist()


@pytest.mark.parametrize(
    "header",
    [
        *("Frecuencia", "Freq", "Quantidade", "Tree Tally", "Nº de árboles", "NumArboles", "Qtde."),
        *("Nombre de tiges", "Nb tiges", "Effectif", "Stems", "N° de pies", "Nº indivíduos"),
    ],
)
def test_counts_are_read_in_four_languages(header):
    result = cruise(f"plot_id,dbh_cm,{header}|1,20,3|1,30,2|2,25,4")
    assert per_ha(result) == [100, 80]
    assert result.trees[header].tolist() == [3, 2, 4]


@pytest.mark.parametrize("header", ["N", "Anzahl", "Cantidad observada", "Stems found"])
def test_a_column_that_may_be_a_count_stops_until_a_flag_settles_it(header):
    trees = f"plot_id,dbh_cm,{header}|1,20,3|1,30,2|2,25,4"
    with pytest.raises(pf.InputError, match=f"(?s)column {header} .*--col .*--ignore-col"):
        cruise(trees)
    assert per_ha(cruise(trees, col=f"count={header}")) == [100, 80]
    assert per_ha(cruise(trees, ignore_col=header)) == [40, 20]


@pytest.mark.parametrize(
    "trees",
    [
        "plot_id,dbh_cm,N|1,20,1|1,30,2|1,22,3|2,25,1|2,26,2",
        "plot_id,dbh_cm,Nº árboles|1,20,1|1,30,2|1,22,3|2,25,1|2,26,2",
        "plot_id,dbh_cm,Arboles|1,20,3|1,30,3|1,22,3|2,25,2|2,26,2",
        "plot_id,dbh_cm,Nombre|1,20,pino|1,30,pino|1,22,pino|2,25,roble|2,26,pino",
        "plot_id,dbh_cm,Ring count|1,20,31|1,30,45|1,22,31|2,25,40|2,26,38",
        "plot_id,tree,dbh_cm,Nº fustes|1,1,20,2|1,1,30,2|1,2,22,1|2,1,25,1|2,2,26,1",
        "plot_id,dbh_cm,Especie|1,20,pino|1,30,pino|2,25,pino|1,22,roble|2,26,roble",
        "plot_id,dbh_cm,Date|1,20,2019-12-30|1,30,2020-01-02|1,22,2020-01-02|2,25,|2,26,",
        "plot_id,dbh_cm,INVYR|1,20,2015|1,30,2015|1,22,2015|2,25,2016|2,26,2016",
        "plot_id,Sous-placette,Arbre,dbh_cm|1,1,1,20|1,2,1,30|1,3,1,22|2,1,1,25|2,2,1,26",
    ],
)
def test_columns_that_only_describe_trees_raise_no_alarm(trees):
    result = cruise(trees)
    assert (per_ha(result), result.warnings) == ([60, 40], [])
    assert "year" not in result.plots


@pytest.mark.parametrize(
    ("header", "first", "second", "years"),
    [
        ("INVYR", 2015, 2020, [2015, 2020]),
        ("Année", 2015, 2020, [2015, 2020]),
        ("Census", 1, 2, [1, 2]),
        ("Nº de medição", 1, 2, [1, 2]),
        ("Fecha", "03/04/2015", "05/06/2020", [2015, 2020]),
        ("ExactDate", "2015-06-30", "2020-07-01", [2015, 2020]),
    ],
)
def test_two_visits_are_not_added_up(header, first, second, years):
    rows = f"1,20,{first}|1,22,{second}|1,9,{second}|2,25,{first}|2,27,{second}"
    result = cruise(f"plot_id,dbh_cm,{header}|{rows}")
    assert per_ha(result) == [20, 40, 20, 20]
    assert result.plots["year"].tolist() == years * 2


@pytest.mark.parametrize(
    ("header", "trees"),
    [
        ("Aufnahme", "tree_id,{},dbh_cm|1,1,a,20|1,2,a,30|1,1,b,22|1,2,b,31|2,1,a,9|2,1,b,10"),
        ("Jahr", "{},dbh_cm|1,2015,20|1,2020,22|2,2015,9|2,2020,10"),
        ("Bestand", "{},dbh_cm|1,A,20|2,A,22|1,B,9|1,B,12|2,B,10"),
        ("Talhão", "{},dbh_cm|1,A,20|1,B,22|2,A,9|2,B,10"),
        ("Medición", "{},dbh_cm|1,primera,20|1,segunda,22|2,primera,9"),
        ("Date", "{},dbh_cm|1,2020-01-20,20|1,2020-11-25,22|2,2020-01-20,9"),
    ],
)
def test_a_column_that_parts_plots_stops_in_any_language(header, trees):
    with pytest.raises(pf.InputError, match=f"(?s)column {header} .*year=.*plot_id=.*ignore-col"):
        cruise("plot_id," + trees.format(header))


def test_plot_numbers_may_start_again_in_each_stand():
    trees = "Rodal,plot_id,dbh_cm|A,1,20|A,2,30|B,1,25|B,1,26|B,2,27"
    plots = "Rodal,plot_id|A,1|A,2|B,1|B,2"
    for options in ({}, {"col": "plot_id=Rodal+plot_id"}):
        result = cruise(trees, plots, **options)
        assert result.plots["plot_id"].tolist() == ["A-1", "A-2", "B-1", "B-2"]
        assert per_ha(result) == [20, 20, 40, 20]


def test_one_plot_in_two_strata_is_still_a_repeated_plot():
    with pytest.raises(pf.InputError, match="repeated plot_id"):
        cruise("plot_id,dbh_cm|1,20|2,30", "stand,plot_id|A,1|A,2|B,2")


@pytest.mark.parametrize(
    ("header", "agreeing", "other", "area_m2"),
    [
        ("plot_area_m2", 500, 250, 250),
        ("Área da parcela (ha)", 0.05, 0.04, 400),
        ("Superficie (m²)", 500, 400, 400),
        ("Rayon", 12.62, 15, 706.858),
        ("Tamaño de sitio", "20x25", "10x25", 250),
    ],
)
def test_a_plots_own_size_is_read_where_it_is_not_the_designs(header, agreeing, other, area_m2):
    trees = "plot_id,dbh_cm|1,20|2,30"
    assert per_ha(cruise(trees, f"plot_id,{header}|1,{agreeing}|2,{agreeing}")) == [20, 20]
    found = per_ha(cruise(trees, f"plot_id,{header}|1,{agreeing}|2,{other}"))
    assert found[1] == pytest.approx(1e4 / area_m2, abs=0.01)


@pytest.mark.parametrize(
    ("header", "cells", "y", "crs"),
    [
        ("utm_zone", ("13N", "14N"), 2_200_000, 32614),
        ("Zona", ("13Q", "14Q"), 2_200_000, 32614),
        ("Huso", ("13", "14"), 2_200_000, 32614),
        ("Zone", ("13S", "14S"), 3_900_000, 32614),
        ("Fuso", ("13N", "13S"), 9_990_000, 32713),
    ],
)
def test_each_position_is_read_in_its_own_utm_zone(header, cells, y, crs):
    plots = f"plot_id,x,y,{header}|1,800000,2200000,13N|2,200000,{y},{cells[1]}"
    found = cruise("plot_id,dbh_cm|1,20|2,30", plots, input_crs="EPSG:32613").plots.to_crs(4326)
    right = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(200_000, y)
    assert (found.geometry.x[1], found.geometry.y[1]) == pytest.approx(right, abs=1e-7)


def test_management_zones_are_not_utm_zones_and_mixed_datums_stop():
    trees, options = "plot_id,dbh_cm|1,20|2,30", {"input_crs": "EPSG:32613"}
    found = cruise(trees, "plot_id,x,y,zone|1,500000,2200000,1|2,500100,2200000,2", **options)
    assert found.plots.geometry.x.tolist() == [500_000, 500_100]
    with pytest.raises(pf.InputError, match="several datums"):
        cruise(trees, "plot_id,x,y,Datum|1,5e5,22e5,WGS 84|2,5e5,23e5,NAD27", **options)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("plot_status", "measured,nonforest,denied"),
        ("Estado", "Medido,Sin árboles,Acceso negado"),
        ("Situação", "medida,vazia,inacessível"),
        ("Statut", "mesurée,hors forêt,refus"),
        ("PLOT_STATUS_CD", "1,2,3"),
        ("Inaccesible", "no,no,sí"),
        ("Visited", "Y,Y,N"),
        ("sampled", "measured,yes,refused"),
    ],
)
def test_a_refused_plot_is_not_a_measured_zero(header, cells):
    rows = "|".join(f"{n},{cell}" for n, cell in enumerate(cells.split(","), 1))
    result = cruise("plot_id,dbh_cm|1,20", "plot_id|1|2|3", visits=f"plot_id,{header}|{rows}")
    assert result.plots["sampled"].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Zustand", "gemessen,gemessen,verweigert"), ("Notes", ",steep,owner refused entry")],
)
def test_a_column_of_visits_that_says_more_than_is_read_stops(header, cells):
    rows = "|".join(f"{n},{cell}" for n, cell in enumerate(cells.split(","), 1))
    arguments = ("plot_id,dbh_cm|1,20|2,30", "plot_id|1|2|3")
    with pytest.raises(pf.InputError, match=f"column {header} .*unmeasured"):
        cruise(*arguments, visits=f"plot_id,{header}|{rows}")
    assert per_ha(cruise(*arguments, visits=f"plot_id,{header}|{rows}", ignore_col=header))[2] == 0


def test_subplots_flagged_in_columns_give_the_measured_share():
    plots = "plot_id,Sitio_1,Sitio_2,Sitio_3,Sitio_4|1,1,1,1,0|2,1,1,1,1"
    result = cruise("plot_id,subplot,dbh_cm|1,1,20|2,1,30", plots, design="infys")
    assert result.plots["sampled"].tolist() == [0.75, 1]


def test_a_crews_marks_double_trees_or_stop():
    trees = "plot_id,dbh_cm,Walkthrough|1,20,Y|1,30,|2,25,N"
    with pytest.raises(pf.InputError, match="--method field --col tally=Walkthrough"):
        cruise(trees)
    assert per_ha(cruise(trees, method="field", col="tally=Walkthrough")) == [60, 20]


def test_every_run_names_the_columns_that_it_did_not_use():
    result = cruise("plot_id,dbh_cm,species,vigor|1,20,a,1|2,30,b,2", "plot_id,owner|1,x|2,y")
    assert "Columns not used: owner (the plots); species, vigor (the trees)." in result.notes
    with pytest.raises(pf.InputError, match="--ignore-col vigour: no input"):
        cruise("plot_id,dbh_cm,vigor|1,20,1|2,30,2", ignore_col="vigour")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("CAP", (20 * math.pi, 30 * math.pi)),
        ("Circonférence à 1.30 m (m)", (0.2 * math.pi, 0.3 * math.pi)),
        ("GBH (in)", (20 * math.pi / 2.54, 30 * math.pi / 2.54)),
        ("Diamètre (mm)", (200, 300)),
        ("DAP a 1.30 m", (20, 30)),
    ],
)
def test_girths_and_diameters_under_other_headers(header, cells):
    result = cruise(f"Placette,{header}|1,{cells[0]}|2,{cells[1]}")
    assert result.trees["dbh_cm"].tolist() == pytest.approx([20, 30])


def test_a_girth_fills_in_where_the_diameter_is_empty():
    result = cruise(f"plot_id,DAP,CAP|1,20,|2,,{30 * math.pi}")
    assert result.trees["dbh_cm"].tolist() == pytest.approx([20, 30])


def stand(header, sizes):
    return f"plot_id,{header}|" + "|".join(f"{1 + n % 2},{size}" for n, size in enumerate(sizes))


@pytest.mark.parametrize(
    ("header", "sizes", "unit"),
    [
        ("dbh", range(150, 430, 7), "mm"),
        ("dbh_cm", range(150, 430, 7), "mm"),
        ("dbh", [0.15, 0.22, 0.31, 0.4], "m"),
        ("dbh,height_m", ["150,14", "220,18", "310,22"], "mm"),
    ],
)
def test_diameters_in_another_unit_stop(header, sizes, unit):
    name = header.split(",")[0]
    with pytest.raises(pf.InputError, match=f"dbh_cm={name}:{unit}"):
        cruise(stand(header, sizes))
    assert cruise(stand(header, sizes), col=f"dbh_cm={name}:{unit}").trees["dbh_cm"].max() < 50


def test_a_redwood_stand_passes():
    stems = ["410,98", "330,92", "290,88", "250,85", "180,74", "120,61", "75,48", "40,30"]
    result = cruise(stand("dbh_cm,height_m", stems))
    assert result.plots["basal_area_m2_ha"].mean() == pytest.approx(47.7625 * math.pi / 4 * 10)
    assert result.warnings == []


def test_a_code_stops_and_a_slip_is_flagged():
    with pytest.raises(pf.InputError, match="999"):
        cruise(stand("dbh_cm", [*range(15, 35), 999]))
    result = cruise(stand("dbh_cm,height", [*(f"{n},18" for n in range(15, 35)), "245,19", "2,22"]))
    assert sorted(result.checks["check"]) == ["dbh_outlier", "height_outlier"]


def test_a_horizontal_distance_is_not_levelled_again():
    rows = "|".join(f"{1 + n % 2},20,{18 * n},5,30" for n in range(20)) + "|1,20,5,12.9,30"
    header = "plot_id,dbh_cm,azimuth,{},slope_deg|"
    assert per_ha(cruise(header.format("Distancia horizontal") + rows)) == [200, 200]
    assert per_ha(cruise(header.format("Distancia") + rows)) == [220, 200]


def test_no_column_holds_the_subplot():
    trees = "Parcela,SITIO,Nº pie,Fuste,DAP|1,El Roble,1,1,20|1,El Roble,1,2,20|2,El Roble,1,1,30"
    result = cruise(trees, col="subplot=")
    assert per_ha(result) == [40, 20]
    assert set(result.trees["SITIO"]) == {"El Roble"}


def test_a_count_beside_one_expansion_factor_stops():
    weights, plots = table("stratum,area_ha|a,10"), table("plot_id,stratum|1,a|2,a")
    trees = table("plot_id,dbh_cm,per_ha,count|1,20,20,3|1,30,20,1|2,25,20,2")
    with pytest.raises(pf.InputError, match="same per_ha"):
        pf.estimate_totals(weights=weights, plots=plots, trees=trees)
    trees["per_ha"] *= trees["count"]
    found = pf.estimate_totals(weights=weights, plots=plots, trees=trees, value="trees")
    assert found.estimates["per_ha"].iloc[-1] == pytest.approx(60)
