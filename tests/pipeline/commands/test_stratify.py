import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

import plotframe as pf
from support import cli
from support.strata import (
    NORTH,
    UTM,
    WEST,
    Oracle,
    counts_of,
    landscape,
    layer,
    psu_box,
    psu_points,
    strata_by_rule,
    write_raster,
)

SQUARE = layer(a=psu_box(0, 0, 10, 10))


def stripes(*codes, dtype=np.uint8):
    """10 × 10 PSUs, each column of one code; the last code fills the rest."""
    columns = np.array([*codes, *[codes[-1]] * (10 - len(codes))], dtype)
    return np.tile(columns.repeat(3), (30, 1))


@pytest.fixture
def cover(tmp_path):
    return write_raster(tmp_path / "cover.tif", stripes(41, 41, 42, 43, 71))


def strata(raster, units=SQUARE, **options):
    result = pf.post_stratify(raster, units=units, **options)
    return {stratum: count for (_, stratum), count in counts_of(result).items()}


def warnings_of(raster, **options):
    return " ".join(pf.post_stratify(raster, units=SQUARE, **options).warnings)


def test_weights_are_shares_of_psus(cover):
    result = pf.post_stratify(cover, units=SQUARE, legend="nlcd")
    assert result.weights.round(9).to_dict("list") == {
        "unit": ["whole", "whole"],
        "stratum": ["forest", "nonforest"],
        "psu_count": [40, 60],
        "weight": [0.4, 0.6],
        "area_ha": [32.4, 48.6],
    }
    assert "41-43" in " ".join(result.notes)
    assert not result.warnings


def test_every_hectare_is_accounted_for(tmp_path):
    raster = write_raster(tmp_path / "a.tif", stripes(41, 255, 0, 71), nodata=255)
    units = layer(wide=psu_box(-3, 0, 10, 10), speck=psu_box(20.6, 0.6, 20.9, 0.9))
    plots = psu_points((-1.5, 1.5), (1.5, 1.5), (30, 30))
    options = {"unit_field": "name", "legend": "nlcd", "plots": plots, "min_plots": 0}
    result = pf.post_stratify(raster, units=units, **options)
    accounts = result.units[["polygon_ha", "frame_ha", "nodata_ha", "off_raster_ha"]] / 0.81
    assert accounts.round(2).to_numpy().tolist() == [[130.1, 130, 20, 30], [0.09, 0, 0, 0]]
    assert result.weights[["stratum", "psu_count", "plot_count"]].to_numpy().tolist() == [
        ["forest", 10, 0],
        ["nonforest", 70, 0],
        ["unclassified", 50, 2],
    ]
    assert result.plots["unit"].fillna("").tolist() == ["wide", "wide", ""]
    assert result.checks[["plot_id", "check"]].to_numpy().tolist() == [["p2", "outside_units"]]
    said = " ".join(result.warnings)
    assert "speck" in said
    assert "wide (38%)" in said


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"forest": 10, "nonforest": 70, "unclassified": 30}),
        ({"nodata": "none"}, {"forest": 10, "nonforest": 90, "unclassified": 10}),
        ({"nodata": 71}, {"forest": 10, "nonforest": 20, "unclassified": 80}),
        ({"nodata_means": "Forest"}, {"forest": 30, "nonforest": 70, "unclassified": 10}),
    ],
)
def test_nodata_can_be_overridden_but_never_off_the_raster(tmp_path, options, expected):
    raster = write_raster(tmp_path / "a.tif", stripes(41, 255, 0, 71), nodata=255)
    assert strata(raster, layer(a=psu_box(-1, 0, 10, 10)), legend="nlcd", **options) == expected


@pytest.mark.parametrize(("code", "dtype"), [(255, "u1"), (0, "u1"), (-9999, "i2"), (-3e38, "f4")])
def test_nodata_that_is_not_declared_is_pointed_out(tmp_path, code, dtype):
    raster = write_raster(tmp_path / "a.tif", stripes(code, code, 41, 71, dtype=dtype))
    assert "about 20.0% of the pixels" in warnings_of(raster, forest=41)
    assert strata(raster, forest=41, nodata=code)["unclassified"] == 20


@pytest.mark.parametrize("other", [0, 2])
def test_a_map_of_two_codes_raises_no_doubt(tmp_path, other):
    assert not warnings_of(write_raster(tmp_path / "a.tif", stripes(1, other)), forest=1)


def test_codes_that_do_not_fit_are_pointed_out(cover, tmp_path):
    assert "Its codes include 41, 42, 43, 71" in warnings_of(cover, forest="1-6")
    marsh = write_raster(tmp_path / "marsh.tif", stripes(95, 41, 71))
    assert "not in the worldcover legend (41, 71)" in warnings_of(marsh, legend="worldcover")
    water = write_raster(tmp_path / "water.tif", stripes(0, 1, 2), nodata=0)
    assert "declares 0 as nodata" in warnings_of(water, legend="dynamicworld")


def test_a_class_table_gives_strata_of_ones_own_and_must_list_every_code(cover, tmp_path):
    table = tmp_path / "classes.csv"
    table.write_text("Código;Grupo\n71;pasto\n41;encino\n42-43;pino\n", encoding="cp1252")
    assert strata(cover, classes=table) == {"pasto": 60, "encino": 20, "pino": 20}
    short = pd.DataFrame({"code": [41, 71], "group": ["oak", "grass"]})
    with pytest.raises(pf.InputError, match=r"lacks 2 codes of cover\.tif: 42, 43"):
        strata(cover, classes=short)
    beside = layer(a=psu_box(0, 0, 2, 10), b=psu_box(4, 0, 10, 10))
    assert strata(cover, beside, classes=short) == {"oak": 20, "grass": 60}
    with pytest.raises(pf.InputError, match="lacks 2 codes"):
        strata(cover, beside, classes=short, rule="edge")


def test_thin_strata_merge_in_the_users_order(tmp_path):
    raster = write_raster(tmp_path / "a.tif", stripes(41, 0, 71))
    plots = psu_points((0.5, 1), (0.5, 2), (5, 1), (5, 2), (5, 3))
    options = {"legend": "nlcd", "plots": plots}
    assert strata(raster, **options) == {"forest": 10, "nonforest+unclassified": 90}
    result = pf.post_stratify(raster, units=SQUARE, merge_order="unclassified, forest", **options)
    assert result.plots["stratum"].tolist() == ["unclassified+forest"] * 2 + ["nonforest"] * 3
    assert result.setting("stratify", "merge_order") == ["unclassified", "forest", "nonforest"]


def test_the_area_that_weights_share_out_can_be_chosen(cover):
    units = layer(a=psu_box(0, 0, 5, 10.3), b=psu_box(5, 0, 10, 10.3)).assign(ACRES=[103, 104])

    def total(unit_area):
        result = pf.post_stratify(cover, units=units, legend="nlcd", unit_area=unit_area)
        return result.weights["area_ha"].sum(), result.warnings

    assert total("frame") == (pytest.approx(81), [])
    assert total("polygon") == (pytest.approx(81 * 1.03 / 0.9996**2), [])
    assert total("acres:ac") == (pytest.approx(207 * 0.40468564224), [])
    assert "Check the field's unit" in total("ACRES:ha")[1][0]


def test_a_covariate_is_the_mean_of_a_psus_pixels_and_of_a_stratums_psus(cover, tmp_path):
    heights = np.tile(np.arange(30, dtype=np.int16), (30, 1))
    heights[:3, 0] = heights[:, 27:] = -1
    dem = write_raster(tmp_path / "dem.tif", heights, nodata=-1)
    with rasterio.open(dem, "r+") as raster:
        raster.scales, raster.offsets = [0.5], [100]
    plots = psu_points((0.5, 0.5), (1.2, 5), (6.5, 5), (9.5, 5))
    result = pf.post_stratify(cover, units=SQUARE, legend="nlcd", plots=plots, covariate=f"z={dem}")
    np.testing.assert_allclose(result.plots["z"], [100.75, 102, 109.5, np.nan])
    np.testing.assert_allclose(result.weights["z"], [100 + (5.5 + 0.5 / 40) / 2, 109.5])
    assert "no value in 10 PSUs" in result.warnings[0]
    assert result.checks["plot_id"].tolist() == ["p3"]


@pytest.fixture
def psus():
    boundary = layer(west=psu_box(0, 0, 20, 40), east=psu_box(20, 0, 40, 40))
    zone = layer(dense=psu_box(10, 0, 30, 20))
    return pf.assign_psus(pf.make_grid(boundary, spacing="500m", seed=1, intensify=zone, factor=3))


def test_an_intensified_grid_splits_its_units_by_zone(psus, tmp_path):
    raster = write_raster(tmp_path / "a.tif", landscape(120, 120))
    result = pf.post_stratify(raster, plots=psus, unit_field="name", legend="nlcd")
    sums = result.weights.groupby(["unit", "zone"])[["psu_count", "weight"]].sum().round(9)
    assert sums.reset_index().to_numpy().tolist() == [
        [unit, zone, count, 1]
        for unit in ("east", "west")
        for zone, count in (("x1", 600), ("x3", 200))
    ]
    assert result.plots.groupby("zone")["ha_per_plot"].nunique().tolist() == [1, 1]


def test_a_second_run_keeps_the_first_runs_labels_and_moves_no_plot(psus, tmp_path):
    raster = write_raster(tmp_path / "a.tif", landscape(120, 120))
    first = pf.post_stratify(raster, plots=psus, legend="nlcd", covariate={"z": raster})
    first.write(tmp_path / "first.gpkg")
    options = {"unit_field": "name", "legend": "nlcd", "rule": "edge"}
    second = pf.post_stratify(raster, plots=tmp_path / "first.gpkg", **options).plots
    assert second["stratum_previous"].tolist() == first.plots["stratum"].tolist()
    assert set(second["unit_previous"]) == {"whole"}
    assert set(second["unit"]) == {"west", "east"}
    assert "z" not in second
    assert second.geometry.geom_equals_exact(psus.plots.geometry, 0).all()


def test_the_frame_is_the_named_one_then_the_plots_then_the_rasters_then_landsats(psus, tmp_path):
    def frame_of(transform, crs=UTM, **options):
        raster = write_raster(tmp_path / "a.tif", landscape(150, 150), transform, crs)
        result = pf.post_stratify(raster, units=SQUARE, legend="nlcd", **options)
        frame = result.setting("stratify", "frame")
        return frame["crs"], frame["pixel_size"][0], frame["edge_offset"][0]

    hls, fine = Affine(30, 0, WEST - 15, 0, -30, NORTH + 15), Affine(10, 0, WEST, 0, -10, NORTH)
    assert frame_of(hls) == (UTM, 30, 0)
    assert frame_of(hls, plots=psus) == (UTM, 30, 15)
    assert frame_of(fine, plots=psus, frame="native") == (UTM, 10, 5)
    assert frame_of(fine) == (UTM, 30, 15)
    west, _, _, north = SQUARE.to_crs(3857).total_bounds
    mercator = Affine(30, 0, west - 300, 0, -30, north + 300)
    assert frame_of(mercator, 3857) == (UTM, 30, 15)
    with pytest.raises(pf.InputError, match="distorts areas"):
        frame_of(mercator, 3857, frame="native")


def test_plots_in_utm_13_beside_a_raster_in_utm_14(tmp_path):
    shape = shapely.box(810_020, 2_200_010, 813_020, 2_203_010)
    units = layer(a=shape)
    west, _, _, north = units.to_crs(32614).total_bounds // 30 * 30 + 15
    place = Affine(30, 0, west - 90, 0, -30, north + 90)
    raster = write_raster(tmp_path / "z14.tif", landscape(120, 120), place, "EPSG:32614")
    psus = pf.assign_psus(pf.make_grid(units, spacing="400m", seed=3), frame="landsat:32613")
    result = pf.post_stratify(raster, plots=psus, legend="nlcd")
    oracle = Oracle(units, None, UTM)
    expected = strata_by_rule(oracle.read(raster), (41, 42))["majority"]
    assert counts_of(result) == oracle.counts(expected)
    assert ((result.plots["stratum"] == "forest") == (oracle.at(expected, psus.plots) == 1)).all()
    assert any("nearest neighbour: z14.tif (EPSG:32614)" in note for note in result.notes)

    mislabelled = units.to_crs(32614).set_crs(UTM, allow_override=True)
    with pytest.raises(pf.InputError, match=r"(?s)do not overlap.*UTM zone 14N"):
        pf.post_stratify(raster, units=mislabelled, legend="nlcd")


def test_each_limit_names_the_flag_that_raises_it(cover, tmp_path):
    with pytest.raises(pf.InputError, match=r"cover 900 pixels.*--max-pixels"):
        strata(cover, legend="nlcd", max_pixels=899)
    half_a_world = layer(a=shapely.box(-2e7, -2e7, 2e7, 2e7))
    with pytest.raises(pf.InputError, match=r"limit is 1e\+12.*wrong CRS"):
        strata(cover, half_a_world, legend="nlcd", frame="native")
    many = write_raster(tmp_path / "dem.tif", np.arange(4900, dtype=np.uint16).reshape(70, 70))
    with pytest.raises(pf.InputError, match=r"4,900 classes.*4,096.*--max-classes"):
        strata(many, forest="0-1049")
    assert strata(many, forest="0-1049", max_classes=5000) == {"forest": 50, "nonforest": 50}
    with pytest.raises(pf.InputError, match="at least 4 classes"):
        strata(cover, legend="nlcd", max_classes=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"legend": None}, "Say which codes are forest"),
        ({"forest": 41}, "Give only one"),
        ({"legend": "ncld"}, "Did you mean 'nlcd'"),
        ({"units": None}, "--units"),
        ({"unit_field": "nombre"}, "no field 'nombre'"),
        ({"units": layer(a=psu_box(0.6, 0.6, 0.9, 0.9))}, "No unit holds the centre"),
        ({"units": layer(a=psu_box(10, 0, 12, 10))}, r"No PSU of the units lies on cover\.tif"),
        ({"nodata_means": "non-forest"}, "Did you mean 'nonforest'"),
        ({"merge_order": "forest,edge"}, "'edge' is not a stratum"),
        ({"min_plots": -1}, "0 or more"),
        ({"psu_pixels": 0}, "whole number from 1"),
        ({"unit_area": "ACRES"}, "ACRES:ac"),
        ({"unit_area": "name:ha"}, "must be a number over zero"),
        ({"covariate": "dem.tif"}, "NAME=RASTER"),
        ({"covariate": "Weight=dem.tif"}, "already has a column"),
        ({"then": "absent.tif"}, "no such file"),
        ({"strata_raster": "map.png"}, r"must end in \.tif"),
    ],
)
def test_bad_options_say_what_is_wrong(cover, options, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.post_stratify(cover, **({"units": SQUARE, "legend": "nlcd"} | options))


def test_the_command_line_prints_the_weights(cover, tmp_path):
    SQUARE.to_file(units := tmp_path / "units.gpkg")
    flags = ["--units", units, "--rule", "count:1,9", "--nodata", "-9999,43", "--forest", "41,42"]
    outcome = cli("stratify", *flags, cover)
    assert outcome.code == 0, outcome.err
    assert [line.split(",")[:3] for line in outcome.out.splitlines()] == [
        ["unit", "stratum", "psu_count"],
        ["whole", "0", "60"],
        ["whole", "9", "30"],
        ["whole", "unclassified", "10"],
    ]


def test_a_unit_across_180_degrees_is_read_from_tiles_on_both_sides(tmp_path):
    tiles = [
        write_raster(
            tmp_path / f"{code}.tif",
            np.full((100, 100), code, np.uint8),
            Affine(0.001, 0, west, 0, -0.001, -16.75),
            "EPSG:4326",
        )
        for west, code in ((179.9, 41), (-180, 71))
    ]
    sides = [shapely.box(179.94, -16.84, 180, -16.76), shapely.box(-180, -16.84, -179.98, -16.76)]
    units = layer("EPSG:4326", taveuni=shapely.MultiPolygon(sides))
    result = pf.post_stratify(tiles, units=units, legend="nlcd")
    assert result.weights["weight"].tolist() == pytest.approx([0.75, 0.25], abs=0.005)
    assert result.units["frame_ha"][0] == pytest.approx(result.units["polygon_ha"][0], rel=0.01)


@pytest.mark.parametrize(("crs", "unit_m"), [("EPSG:2231", 1200 / 3937), (None, 1)])
def test_pixels_in_feet_or_local_metres_have_their_true_area(tmp_path, crs, unit_m):
    place = Affine(100, 0, 3e6, 0, -100, 1.2e6)
    raster = write_raster(tmp_path / "a.tif", stripes(41, 71), place, crs)
    units = layer(crs, a=shapely.box(3e6, 1.2e6 - 3000, 3e6 + 3000, 1.2e6))
    options = {"legend": "nlcd", "frame": "native", "input_crs": "local"}
    result = pf.post_stratify(raster, units=units, **options)
    hectares = (3000 * unit_m) ** 2 / 1e4
    assert result.weights["area_ha"].tolist() == pytest.approx([hectares * 0.1, hectares * 0.9])
    assert result.units["polygon_ha"][0] == pytest.approx(hectares, rel=1e-3)
