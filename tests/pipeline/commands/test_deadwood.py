import io
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from support import cli

PLOTS = pd.DataFrame({"plot_id": ["a", "b", "c"], "x": [50.0, 50, 20], "y": [5.0, 100, 150]})
TRACT = shapely.box(0, 0, 200, 200)
PDS = {"method": "pds", "factor": "14m3/ha"}
DLPDS = {"method": "dlpds", "factor": "14m3/ha", "max_distance": "20m"}
PRS = {"method": "prs", "angle": 90}
LIS = {"method": "lis", "line_length": "50m"}


def sheet(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")))


def tally(logs, plots=PLOTS, **flags):
    logs = sheet(logs) if isinstance(logs, str) else logs
    flags = {"empty_plots": "measured", "input_crs": "local"} | flags
    return pf.tally_deadwood(plots=plots, logs=logs, **flags)


def volumes(result):
    return result.plots["volume_m3_ha"].tolist()


def cos(degrees):
    return math.cos(math.radians(degrees))


def test_line_intersect_on_paper():
    result = tally("plot_id,diameter_cm,tilt_deg,line_slope_deg a,20,0,0 a,30,60,0 b,10,,30", **LIS)
    each = math.pi**2 / (8 * 50)
    assert volumes(result) == pytest.approx([each * (400 + 1800), each * 100 / cos(30), 0])
    assert result.plots["length_m_ha"][0] == pytest.approx(math.pi / 100 * 10_000 * 3)
    assert "logs_per_ha" not in result.plots


def test_jalisco_fuel_transects():
    rows = (
        "plot_id,subplot,size_class,count,diameter_cm a,1,Fine,12, a,2,medium,3, a,2,,,20 b,1,,,5"
    )
    plots = tally(rows, method="lis", design="jalisco").plots
    fine = 12 * (0.01**2 + 0.025 + 2.5**2) / 3 / 15
    medium = 3 * (2.5**2 + 2.5 * 7.5 + 7.5**2) / 3 / 25
    columns = [f"{size}volume_m3_ha" for size in ("fine_", "medium_", "coarse_", "")]
    on_paper = np.array([[fine, medium, 8, fine + medium + 8], [0, 1, 0, 1], [0, 0, 0, 0]])
    assert plots[columns].to_numpy() == pytest.approx(on_paper * math.pi**2 / 8)


def test_a_crews_own_fuel_classes():
    classes = sheet("size_class,min_diameter_cm,max_diameter_cm,qmd_cm,line_length_m twig,0,3,1,2")
    result = tally("plot_id,size_class,count a,twig,16", fuel_classes=classes, **LIS)
    assert volumes(result)[0] == pytest.approx(math.pi**2)
    with pytest.raises(pf.InputError, match=r"no diameter \(row 1\)"):
        tally("plot_id,size_class,count a,stick,16", fuel_classes=classes, **LIS)
    with pytest.raises(pf.InputError, match="fits no size class"):
        tally("plot_id,size_class,diameter_cm a,twig,16", fuel_classes=classes, **LIS)


def test_a_missed_transect_lowers_the_share_and_not_the_line():
    visits = sheet("plot_id,subplot a,1 a,2 a,3 a,4 b,")
    plots = tally("plot_id,diameter_cm a,20", method="lis", design="jalisco", visits=visits).plots
    assert plots["sampled"].tolist() == [0.8, 1, 0]
    assert plots["volume_m3_ha"].tolist() == pytest.approx([math.pi**2, 0, np.nan], nan_ok=True)


def test_pds_needs_only_a_count():
    result = tally("plot_id,count a,3 b,0 c,1", **PDS, empty_plots=None)
    assert volumes(result) == [42, 0, 14]
    assert "surface_m2_ha" not in result.plots
    assert len(result.logs) == 2


def test_a_value_that_only_some_logs_have_is_left_out_and_said():
    result = tally("plot_id,diameter_cm,distance_m a,30,3 a,,2", **PDS)
    assert "surface_m2_ha" not in result.plots
    assert any("no surface_m2_ha" in line and "row 2" in line for line in result.warnings)


def test_a_lone_blank_row_is_not_taken_for_a_log():
    with pytest.raises(pf.InputError, match=r"marks an empty point \(row 2: b\)"):
        tally("plot_id,diameter_cm a,30 b,", **PDS)


def test_capped_logs_add_more_than_the_factor():
    result = tally("plot_id,diameter_cm,tilt_deg,capped a,20,60, b,60,0, c,,0,0", **DLPDS)
    assert volumes(result) == pytest.approx([28, 10_000 * math.pi * 0.09 / 40, 14])


@pytest.mark.parametrize(
    "rows", ["capped a,30,3,1 a,,4,1", "capped a,30,3,1 a,,4,", "z a,30,3, a,,4,"]
)
def test_a_capped_log_without_its_diameter_names_its_row(rows):
    with pytest.raises(pf.InputError, match=r"may be capped \(row 2\)"):
        tally("plot_id,diameter_cm,distance_m," + rows, **DLPDS)


def test_a_log_beyond_its_limit_is_checked():
    rows = "plot_id,log_id,diameter_cm,distance_m a,1,30,25.2 a,2,30,25.4 b,3,6,0.5"
    result = tally(rows, **PDS, min_diameter="7.5cm")
    assert result.logs["tally"].tolist() == [1, 0, 0]
    found = result.checks[["plot_id", "tree_id", "check"]].to_numpy().tolist()
    assert sorted(found) == [["a", "2", "beyond_limit"], ["b", "3", "under_min_diameter"]]
    trusted = tally(rows, **PDS, trust_tally=True)
    assert (volumes(trusted), len(trusted.checks)) == ([28, 14, 0], 1)
    with pytest.raises(pf.InputError, match="If distances are in feet"):
        tally("plot_id,diameter_cm,distance_m" + " a,20,30" * 11, **PDS)


def test_an_unvisited_plot_is_not_an_empty_one():
    with pytest.raises(pf.InputError, match="2 plots without a log row"):
        tally("plot_id a", **PDS, empty_plots=None)
    plots = tally("plot_id a", **PDS, empty_plots=None, visits=sheet("plot_id a b")).plots
    assert plots["sampled"].tolist() == plots["deadwood_sampled"].tolist() == [1, 1, 0]
    assert plots["volume_m3_ha"].tolist() == pytest.approx([14, 0, np.nan], nan_ok=True)


def test_relascopes_on_paper():
    logs = "plot_id,length_m,volume_m3,tilt_deg,angle_deg a,4,0.5,0,0 b,4,0.5,60,"
    assert volumes(tally(logs, **PRS)) == pytest.approx([5000 / 4 / math.pi, 5000 / math.pi, 0])
    widths = 4 * (2 + 3**0.5), 2 * (2 + 3**0.5 * 2 / math.pi)
    on_line = tally(logs, method="trs", angle=30, line_length="100m")
    assert volumes(on_line) == pytest.approx([50 / widths[0], 50 / widths[1], 0])


def test_slope_is_corrected_once():
    logs, plots = "plot_id,length_m a,4 b,4", PLOTS.assign(slope_pct=[100, 0, None])

    def counts(**flags):
        return (tally(logs, plots, **PRS, **flags).plots["logs_per_ha"] * math.pi / 2500).tolist()

    assert counts() == pytest.approx([1, 1, 0])
    assert "--slope slope_pct" in tally(logs, plots, **PRS).warnings[0]
    assert counts(slope="slope_pct") == pytest.approx([2**0.5, 1, 0])
    assert counts(slope=45, slope_factor="minimax") == pytest.approx([4 / 3, 4 / 3, 0])
    logs = "plot_id,length_m,tilt_deg a,4,20"
    assert counts(slope=60, gauge="sloped") == pytest.approx([2, 0, 0])
    with pytest.raises(pf.InputError, match="corrected twice"):
        counts(slope=30)
    with pytest.raises(pf.InputError, match="tilt_deg makes the whole correction"):
        tally("plot_id a", **PDS, slope=30)


NEAR_THE_EDGE = "plot_id,diameter_cm,distance_m,azimuth a,40,3,180 a,40,8,180 a,40,10,0 b,40,9,"


@pytest.mark.parametrize(
    ("edge", "tallies"),
    [(None, [40 / 22, 0, 40 / 35, 1]), ("walkthrough", [2, 0, 1, 1]), ("none", [1, 0, 1, 1])],
)
def test_a_field_sheet_at_the_edge(edge, tallies):
    result = tally(NEAR_THE_EDGE, **DLPDS, tract=TRACT, edge=edge)
    assert result.logs["tally"].tolist() == pytest.approx(tallies)
    assert result.checks["check"].tolist() == ["log_outside_tract"]


def test_a_relascope_zone_cut_in_half():
    plots, logs = PLOTS.assign(y=[1, 100, 150]), "plot_id,length_m,distance_m,azimuth,log_azimuth"
    result = tally(logs + " a,6,1,180,37", plots, **PRS, tract=TRACT)
    assert result.logs["tally"].tolist() == pytest.approx([2])
    with pytest.raises(pf.InputError, match="needs the log_azimuth of 1 log"):
        tally(logs + " a,6,1,180,", plots, **PRS, tract=TRACT)


def test_walkthrough_says_where_it_fails():
    strip = shapely.box(0, 0, 200, 12)
    result = tally(NEAR_THE_EDGE[:49], PLOTS[:1], **DLPDS, tract=strip, edge="walkthrough")
    assert result.checks["check"].tolist() == ["walkthrough_low"]


@pytest.mark.parametrize("crs", [32613, 4326, 2232, 3857])
def test_the_same_ground_in_any_crs(crs):
    plane = "+proj=tmerc +lon_0=-106.9 +lat_0=39 +datum=WGS84"
    plots = gpd.GeoDataFrame(
        PLOTS[["plot_id"]], geometry=shapely.points(PLOTS[["x", "y"]]), crs=plane
    )
    tract = gpd.GeoSeries([TRACT], crs=plane).to_crs(crs)
    result = tally(NEAR_THE_EDGE, plots.to_crs(crs), **DLPDS, tract=tract, input_crs=None)
    assert result.logs["tally"].tolist() == pytest.approx([40 / 22, 0, 40 / 35, 1], abs=1e-4)
    assert result.weights["area_ha"].tolist() == pytest.approx([4], rel=1e-5)


def test_magnetic_azimuths():
    logs = "plot_id,diameter_cm,distance_m,azimuth a,40,3,150"
    result = tally(logs, **DLPDS, tract=TRACT, north="magnetic", declination=30)
    assert result.logs["tally"].tolist() == pytest.approx([40 / 22])


@pytest.mark.parametrize(
    ("flags", "logs", "words"),
    [
        (LIS, NEAR_THE_EDGE, "loses length as well as logs"),
        ({"method": "trs", "angle": 45, "line_length": "9m"}, "plot_id,length_m a,2", "no --tract"),
        (DLPDS | {"edge": "area"}, NEAR_THE_EDGE, "needs mapped logs with their taper"),
        (PRS | {"edge": "chord"}, "plot_id,length_m a,2", "a whole log"),
        (PRS | {"slope": 20}, "plot_id,length_m a,2", "a slope factor does not give"),
        (PDS, "plot_id,diameter_cm a,30", r"azimuth and distance_m of 1 log .* on a"),
        (PDS, "plot_id,distance_m,azimuth b,3,0", "needs the diameter_cm"),
        (PDS, "plot_id,tally a,2", "count the edge twice"),
        (PDS, "plot_id,tilt_deg a,90", "90 degrees or more"),
        (PDS | {"max_distance": "9m"}, "plot_id a", "takes no --max-distance"),
        ({"method": "dlpds", "factor": "14m3/ha"}, "plot_id a", "needs --max-distance"),
        ({"method": "pds", "factor": "14"}, "plot_id a", "a number and a unit"),
        ({"method": "pds", "factor": "200ft3/ac"}, "plot_id,diameter a,9", "a stated unit"),
        (PRS, "plot_id,length_m a,0", "no length"),
        (PDS, "diameter_cm 30", "neither a plot_id nor lines"),
    ],
)
def test_refusals(flags, logs, words):
    with pytest.raises(pf.InputError, match=words):
        tally(logs, tract=TRACT, **flags)


def test_the_crews_own_walkthrough():
    plots = tally("plot_id,tally a,2 a,1", **PDS, edge="field", tract=TRACT).plots
    assert plots.loc[0, ["volume_m3_ha", "volume_m3_ha_uncorrected"]].tolist() == [42, 28]


MAPPED = (
    "log_id,butt_x,butt_y,tip_x,tip_y,butt_diameter_cm,tip_diameter_cm,decay "
    "1,46,2,54,2,50,30,1 2,45,103,65,103,20,12,m 3,150,150,152,150,30,30,1"
)


def test_mapped_logs_are_found_and_measured_at_the_foot():
    result = tally(MAPPED, **DLPDS, tract=TRACT, empty_plots=None, by="decay")
    logs = result.logs
    assert logs[["plot_id", "log_id"]].to_numpy().tolist() == [["a", "1"], ["b", "2"]]
    measured = logs[["diameter_cm", "distance_m", "length_m", "tally"]].to_numpy()
    assert measured == pytest.approx(np.array([[40, 3, 8, 40 / 22], [18, 3, 20, 1]]))
    assert volumes(result) == pytest.approx([10_000 * math.pi * 0.04 / 22, 14, 0])
    assert result.plots["decay_M_volume_m3_ha"].tolist() == pytest.approx([0, 14, 0])


def test_a_layer_of_lines_and_a_mapped_tally():
    table = sheet(MAPPED)
    lines = shapely.linestrings(table.iloc[:, 1:5].to_numpy().reshape(-1, 2, 2))
    layer = gpd.GeoDataFrame(table.drop(columns=table.columns[1:5]), geometry=lines)
    assert volumes(tally(layer, **DLPDS)) == volumes(tally(MAPPED, **DLPDS))
    result = tally(layer.assign(plot_id=["a", "c", "c"]), **PDS)
    assert volumes(result) == pytest.approx([14, 0, 0])
    assert result.checks["tree_id"].tolist() == ["2", "3"]


def test_lines_over_mapped_logs():
    result = tally(MAPPED, PLOTS.assign(line_azimuth=[0, 90, 0]), **LIS)
    assert volumes(result) == pytest.approx([math.pi**2 / 400 * 1600, 0, 0])
    rng = np.random.default_rng(3)
    butts, turn = rng.uniform(0, 400, (4000, 2)), rng.uniform(0, 7, 4000)
    ends = np.hstack([butts, butts + 5 * np.column_stack([np.cos(turn), np.sin(turn)])])
    logs = pd.DataFrame(ends, columns=["butt_x", "butt_y", "tip_x", "tip_y"]).assign(diameter_cm=20)
    plots = pd.DataFrame(rng.uniform(50, 350, (400, 2)), columns=["x", "y"])
    found = tally(logs, plots.assign(plot_id=range(400)), method="lis", design="jalisco", seed=1)
    assert found.plots["length_m_ha"].mean() == pytest.approx(4000 * 5 / 16, rel=0.08)


CROSSED = "butt_x,butt_y,tip_x,tip_y,diameter_cm 5,-2,5,2,20 20,-2,20,2,20"
ONE_LOG = math.pi**2 / 8 * 400
"""The volume from one log of `CROSSED` on a line of one metre."""


def test_mapped_logs_are_found_on_the_line_of_each_visit():
    plots = sheet(
        "plot_id,x,y,year,line_azimuth,line_length_m "
        "a,0,0,2010,90,20 a,0,0,2015,90,50 a,0,0,2020,0,50"
    )
    assert volumes(tally(CROSSED, plots, method="lis")) == pytest.approx(
        [ONE_LOG / 20, 2 * ONE_LOG / 50, 0]
    )


def test_only_a_measured_plot_needs_a_line_over_mapped_logs():
    plots = sheet("plot_id,x,y,line_azimuth,line_length_m,sampled a,0,0,90,20,1 b,9,0,90,,0")
    assert volumes(tally(CROSSED, plots, method="lis"))[0] == pytest.approx(ONE_LOG / 20)
    with pytest.raises(pf.InputError, match="no length of line: b"):
        tally(CROSSED, plots.assign(sampled=1), method="lis")


def test_a_mapped_log_is_expanded_by_the_line_that_found_it():
    logs = sheet(CROSSED).assign(line_length_m=10, line_slope_deg=30)
    result = tally(logs, sheet("plot_id,x,y,line_azimuth a,0,0,90"), **LIS)
    assert volumes(result) == pytest.approx([2 * ONE_LOG / 50])


def test_a_year_that_is_not_mapped_is_not_measured():
    plots = sheet("plot_id,x,y,year,line_azimuth a,0,0,2010,90 a,0,0,2015,90")
    result = tally(sheet(CROSSED).assign(year=2010), plots, **LIS)
    assert volumes(result) == pytest.approx([2 * ONE_LOG / 50, np.nan], nan_ok=True)
    assert result.plots["sampled"].tolist() == [1, 0]
    with pytest.raises(pf.InputError, match="1 row with no year"):
        tally(sheet(CROSSED).assign(year=[2010, None]), plots, **LIS)


@pytest.mark.parametrize("flags", [LIS, PDS])
def test_a_length_of_zero_gives_no_number_of_logs(flags):
    result = tally("plot_id,diameter_cm,length_m a,10,0 a,20,3", **flags)
    assert volumes(result) == volumes(tally("plot_id,diameter_cm a,10 a,20", **flags))
    assert "logs_per_ha" not in result.plots
    assert "some logs have no length" in result.warnings[0]


def test_years():
    result = tally("plot_id,year,count a,2020,1 a,2025,2 b,2020,0 b,2025,3", PLOTS[:2], **PDS)
    assert volumes(result) == [14, 28, 0, 42]


def test_us_units():
    result = tally("plot_id,diameter_in a,12", method="pds", factor="200ft3/ac", unit_system="us")
    assert result.plots["volume_ft3_ac"].tolist() == pytest.approx([200, 0, 0])
    assert result.logs["limit_ft"].tolist() == pytest.approx([43_560 / 400 * math.pi / 4])


def test_a_cruise_goes_into_estimate(tmp_path):
    outside = pd.DataFrame({"plot_id": ["d"], "x": [-9.0], "y": [9.0]})
    pd.concat([PLOTS, outside]).to_csv(tmp_path / "plots.csv", index=False)
    (tmp_path / "logs.csv").write_text("Plot;Tally\na;2\nb;1\n", encoding="utf-8")
    (tmp_path / "tract.wkt").write_text(TRACT.wkt, encoding="utf-8")
    files = [
        f"--{name.split('.')[0]}={tmp_path / name}"
        for name in ("plots.csv", "logs.csv", "tract.wkt")
    ]
    flags = "--method pds --factor 14m3/ha --edge field --empty-plots measured --input-crs local"
    done = cli("deadwood", "tally", *files, *flags.split(), "-o", tmp_path / "wood.gpkg")
    assert done.code == 0, done.err
    row = pf.estimate_totals(tmp_path / "wood.gpkg").estimates.iloc[0]
    assert row[["variable", "plot_count"]].tolist() == ["volume_m3_ha", 3]
    assert row[["total", "total_se"]].tolist() == pytest.approx([4 * 14, 4 * 14 / 3**0.5])


@pytest.mark.parametrize("order", ["wt", "tw", "wtw", "twt"])
def test_trees_and_wood_keep_their_own_visits(order, tmp_path):
    def wood(plots):
        return tally("plot_id,count b,1 c,2", plots, **PDS, empty_plots="unvisited")

    def trees(plots):
        rows = sheet("plot_id,dbh_cm,azimuth,distance_m a,20,0,1 b,20,0,1")
        flags = {"design": "circle:100m2", "tract": TRACT, "method": "none", "input_crs": "local"}
        return pf.correct_slopover(plots=plots, trees=rows, empty_plots="unvisited", **flags)

    source = PLOTS
    for number, step in enumerate(order):
        source = {"w": wood, "t": trees}[step](source).write(tmp_path / f"{number}.gpkg")
    plots = pf.read(source).plots
    assert (plots["sampled"].tolist(), plots["deadwood_sampled"].tolist()) == ([1, 1, 0], [0, 1, 1])
    for value, per_ha in (("trees", 100), ("volume_m3_ha", 21)):
        assert pf.estimate_totals(source, value=value).estimates["per_ha"][0] == pytest.approx(
            per_ha
        )


def test_the_rotation_of_the_tree_plots_is_not_read():
    turned = PLOTS.assign(rotation_deg=["N 20 E", "15°", None])
    found, plain = (tally(NEAR_THE_EDGE, plots, **DLPDS, tract=TRACT) for plots in (turned, PLOTS))
    assert volumes(found) == volumes(plain)
