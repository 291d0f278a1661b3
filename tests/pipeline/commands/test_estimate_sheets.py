"""Foresters' own sheets give the right estimate, or a message."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import plotframe as pf
from plotframe import InputError
from plotframe.pipeline.io.store.us_units import to_us_units
from support import real

ESTATE = pd.DataFrame({"area_ha": [100]})
ACRES_IN_A_HECTARE = 2.4710538


def sheet(text):
    return pd.read_csv(io.StringIO(text.replace(" ; ", "\n")))


def overall(result, column="per_ha", by="variable"):
    return result.estimates.query("unit == 'all'").set_index(by)[column].to_dict()


def estimate(plots="plot_id ; 1 ; 2", trees=None, weights=ESTATE, **options):
    trees = None if trees is None else sheet(trees)
    return pf.estimate_totals(weights=weights, plots=sheet(plots), trees=trees, **options)


TYPED = "plot_id,tipo,age,c_t_ha ; 1,pino,30,8 ; 2,pino,30,6 ; 3,encino,60,4 ; 4,encino,60,2"
REPEATED = (
    "plot_id,per_ha,Tipo,age,c_t_ha ; 1,60,pino,30,8 ; 1,40,,30,8 ; 2,120,Pino,30,6 ; "
    "3,50,encino,60,4 ; 4,70,encino,60,2"
)


def test_a_column_that_trees_repeat_is_the_plots():
    result = estimate(TYPED, REPEATED, value="trees", by="Tipo", per="area")
    assert overall(result, "ratio", "Tipo") == approx({"pino": 110, "encino": 60})
    assert result.setting("estimate", "columns_used") == ["tipo"]
    assert overall(estimate(TYPED, REPEATED, value="c_t_ha")) == approx({"c_t_ha": 5})
    mean_age = estimate(TYPED, REPEATED, value="age", per="trees")
    assert overall(mean_age, "ratio") == approx({"age": (220 * 30 + 120 * 60) / 340})
    old = estimate(TYPED, REPEATED, derive="old=age>50", value="old")
    assert overall(old) == approx({"old": 120 / 4})


def test_a_repeat_that_disagrees_is_named():
    trees = REPEATED.replace("4,70,encino", "4,70,selva")
    assert "differ" in estimate(TYPED, trees, value="trees", by="Tipo").warnings[0]


def test_a_repeated_column_tells_conditions_apart():
    conditions = sheet("plot_id,share,kind ; 1,0.25,oak ; 1,0.75,fir ; 2,1,fir")
    trees = "plot_id,per_ha,kind ; 1,10,oak ; 1,30,fir ; 2,40,fir"
    result = estimate(trees=trees, conditions=conditions, value="trees", by="kind", per="area")
    assert overall(result, "ratio", "kind") == approx({"oak": 40, "fir": 40})


WOOD = "plot_id,per_ha,wood_t,wood_t_ha,species ; 1,100,0.5,50,pine ; 2,120,0.5,60,oak"
LITTER = "plot_id,litter_t_ha,b0 ; 1,5,0.1 ; 2,5,0.1"


@pytest.mark.parametrize(
    "derive",
    [
        ["x=wood_t+litter_t_ha"],
        ["x=0.47*(litter_t_ha+wood_t)"],
        ["both=wood_t+litter_t_ha", "x=both/2"],
        ["x=wood_t*per_ha"],
    ],
)
def test_a_trees_value_holds_nothing_per_area(derive):
    with pytest.raises(InputError, match=r"litter_t_ha|multiplies by per_ha"):
        estimate(LITTER, WOOD, derive=derive, value="x")


def test_a_plots_coefficient_and_a_trees_share_of_a_hectare():
    result = estimate(LITTER, WOOD, derive="x=b0+2*wood_t**2", value="x")
    assert (overall(result), result.warnings) == (approx({"x": 66}), [])
    with pytest.raises(InputError, match="already per hectare"):
        estimate(LITTER, WOOD, value="wood_t_ha")
    assert overall(estimate(LITTER, WOOD, derive="x=wood_t_ha/per_ha", value="x")) == {"x": 55}


@pytest.mark.parametrize(
    "options",
    [
        {"where": "species in ['Pine', 'oak']"},
        {"where": "'Pine' != species"},
        {"per": "trees", "per_where": "species not in ('piné',)"},
        {"derive": "soft=species=='pine '", "where": "not soft"},
    ],
)
def test_a_category_that_no_row_has(options):
    assert "Did you mean 'pine'" in estimate(trees=WOOD, value="trees", **options).warnings[0]
    assert not estimate(trees=WOOD, value="trees", where="species == 'pine'").warnings


def test_a_tree_without_a_volume_is_still_a_tree():
    trees = "plot_id,per_ha,v ; 1,20,0.3 ; 1,20, ; 2,20,0.5 ; 2,20,"
    both = {"trees": trees, "value": ["trees", "v"], "skip_bad_rows": True}
    assert overall(estimate(**both)) == approx({"trees": 40, "v": 8})
    mean = estimate(trees=trees, value="v", per="trees", skip_bad_rows=True)
    assert overall(mean, "ratio") == approx({"v": 0.4})
    with pytest.raises(InputError, match="run of its own"):
        estimate(**both, per="trees")


def test_plots_that_are_not_yet_remeasured():
    def run(remeasured, **options):
        rows = [f"{n},20,2015" for n in range(10)] + [f"{n},20,2020" for n in range(remeasured)]
        plots = " ; ".join(["plot_id", *map(str, range(10))])
        return estimate(plots, " ; ".join(["plot_id,per_ha,year", *rows]), value="trees", **options)

    with pytest.raises(InputError, match="not yet remeasured"):
        run(5, empty_plots="measured")
    assert overall(run(5, empty_plots="unvisited")) == approx({"trees": 20})
    assert "not yet remeasured" in run(9, empty_plots="measured").warnings[0]


def test_a_small_allocated_sample_is_warned_of():
    weights = sheet("stratum,area_ha ; a,80 ; b,20")
    plots = " ; ".join(
        ["plot_id,stratum,y", *(f"{n},{'ab'[n % 2]},{n * n % 7}" for n in range(10))]
    )
    default = estimate(plots, weights=weights, value="y")
    allocated = estimate(plots, weights=weights, value="y", variance="stratified")
    times = overall(allocated, "total_se")["y"] / overall(default, "total_se")["y"]
    assert f"{times - 1:.0%} larger" in default.warnings[0]
    assert not allocated.warnings
    assert not estimate(plots, weights=weights.assign(area_ha=50), value="y").warnings


@pytest.mark.parametrize("options", [{}, {"by": "species"}, {"where": "species == 746"}])
def test_wyoming_raises_no_alarm(options):
    tables = {n: real(f"wyoming/tidy/{n}.csv") for n in ("weights", "plots", "trees", "conditions")}
    assert pf.estimate_totals(**tables, value="trees", **options).warnings == []


def test_the_plots_that_a_species_was_found_on():
    trees = "plot_id,per_ha,species ; 1,5,yew ; 1,5,yew ; 1,9,oak ; 2,9,oak ; 3,9,oak ; 4,0,yew"
    result = estimate(TYPED, trees, value="trees", by="species")
    assert overall(result, "nonzero_plot_count", "species") == {"oak": 3, "yew": 1}


@pytest.mark.parametrize("key", ["stratum", "unit"])
def test_an_area_repeated_on_each_plots_row(key):
    plots = sheet(f"plot_id,{key},area_ha,v ; 1,a,60,100 ; 2,a,60,120 ; 3,b,40,50 ; 4,b,40,70")
    result = pf.estimate_totals(weights=plots, plots=plots, value="v")
    assert (overall(result, "total"), result.warnings) == (approx({"v": 9000}), [])
    for areas, words in (([60, 61, 40, 40], "differs"), (0.05, "size of a plot")):
        with pytest.raises(InputError, match=words):
            pf.estimate_totals(weights=plots.assign(area_ha=areas), plots=plots, value="v")


def test_the_area_of_a_stand_is_not_that_of_each_of_its_strata():
    plots = sheet(
        "plot_id,unit,stratum,area_ha,v ; 1,A,x,60,1 ; 2,A,x,60,2 ; 3,A,y,60,3 ; 4,B,x,9,4"
    )
    with pytest.raises(InputError, match="whole unit"):
        pf.estimate_totals(weights=plots, plots=plots, value="v")


@pytest.mark.parametrize("header", ["stratum", "Estrato"])
def test_a_tract_does_not_silence_the_users_strata(header):
    plots = sheet(f"plot_id,x,y,{header} ; 1,100,99,a ; 2,300,99,a ; 3,430,60,b ; 4,450,140,b")
    corrected = pf.correct_slopover(
        plots=plots,
        trees=sheet("plot_id,dbh_cm,count ; 1,20,1 ; 2,20,1 ; 3,20,6 ; 4,20,6"),
        tract=gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 500, 200)]),
        design="circle:500m2",
        input_crs="local",
    )
    assert any("--weights" in warning for warning in corrected.warnings)
    weights = sheet("stratum,area_ha ; a,8 ; b,2")
    result = pf.estimate_totals(corrected, weights=weights, value="trees")
    assert overall(result) == approx({"trees": 0.8 * 20 + 0.2 * 120})


def test_values_per_other_areas():
    plots = "plot_id,Carbon (t/ac),kg/m2,c_t_ha,MBF ; 1,9,1,1,1 ; 2,11,3,1,1"
    found = overall(estimate(plots, value=["Carbon (t/ac)", "kg/m2"]))
    assert found == approx({"Carbon (t/ac)": 10 * ACRES_IN_A_HECTARE, "kg/m2": 20_000})
    us = estimate(plots, value="Carbon (t/ac)", unit_system="us")
    assert (overall(us, "per_ac"), us.warnings) == (approx({"Carbon (t/ac)": 10}), [])
    assert "per acre" in estimate(plots, value="MBF", unit_system="us").warnings[0]
    with pytest.raises(InputError, match="must give its unit"):
        estimate(plots, derive="co2=`Carbon (t/ac)`*44/12", value="co2")
    with pytest.raises(InputError, match="different areas"):
        estimate(plots, derive="all_ha=`Carbon (t/ac)`+c_t_ha", value="all_ha")


@pytest.mark.parametrize("inch", ["dbh_in", "dbh_in//1", "dbh_cm/2.54", "dbh_cm//2.54"])
def test_inches_come_back_whole(inch):
    trees = " ; ".join(["plot_id,per_ha,dbh_in", *(f"{1 + n % 2},2,{n}" for n in range(1, 99))])
    result = estimate(trees=trees, value="trees", derive=f"d={inch}", by="d", where="d % 1 == 0")
    assert overall(result, by="d") == approx(dict.fromkeys(range(1, 99), 1))


def test_inches_are_written_as_they_were_typed():
    typed = np.arange(1, 2000) / 10
    written = to_us_units(pd.DataFrame({"dbh_cm": typed * 2.54}), ["dbh_cm"])
    assert written["dbh_in"].tolist() == typed.tolist()
