"""A map gives the same weights however it is stored, and a damaged one gives none."""

import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rioxarray
from rasterio.env import get_gdal_config
from rasterio.transform import Affine

import plotframe as pf
from support.strata import (
    NORTH,
    WEST,
    Oracle,
    counts_of,
    landscape,
    layer,
    psu_box,
    strata_by_rule,
    write_raster,
)

COVER = landscape(90, 120)
COVER[20:41, 30:62] = 255
HOLE = COVER == 255
UNITS = layer(a=psu_box(0, 0, 40, 30))
PLACE = Affine(30, 0, WEST, 0, -30, NORTH)


def counts(raster, **options):
    options = {"units": UNITS, "legend": "nlcd", "rule": "edge", "frame": "landsat:32613"} | options
    return counts_of(pf.post_stratify(raster, **options))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_raster(tmp_path_factory.mktemp("plain") / "plain.tif", COVER, nodata=255)


@pytest.fixture(scope="module")
def expected(plain):
    oracle = Oracle(UNITS, None, UNITS.crs)
    return oracle.counts(strata_by_rule(oracle.read(plain), (41, 42))["edge"])


def copied(plain, path, driver, **options):
    rasterio.shutil.copy(plain, path, driver=driver, **options)
    return path


def with_mask(path, _):
    with rasterio.open(write_raster(path, np.where(HOLE, 41, COVER).astype("u1")), "r+") as raster:
        raster.write_mask(~HOLE)
    return path


def with_palette(path, _):
    with rasterio.open(write_raster(path, COVER, nodata=255), "r+") as raster:
        raster.write_colormap(1, {code: (code, 0, 0, 255) for code in range(256)})
    return path


def with_stale_table(path, _):
    stale = pd.DataFrame({"Value": [41, 71], "Count": [5, 9_999_999]})
    gpd.GeoDataFrame(stale, geometry=[None] * 2, crs=4326).to_file(path.with_name("t.shp"))
    path.with_name("t.dbf").rename(f"{path}.vat.dbf")
    fields = "".join(
        f'<FieldDefn index="{i}"><Name>{name}</Name><Type>0</Type><Usage>{use}</Usage></FieldDefn>'
        for i, (name, use) in enumerate([("Value", 5), ("Count", 1)])
    )
    path.with_name(f"{path.name}.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>{fields}'
        '<Row index="0"><F>41</F><F>5</F></Row></GDALRasterAttributeTable></PAMRasterBand>'
        "</PAMDataset>",
        encoding="utf-8",
    )
    return write_raster(path.with_name("new.tif"), COVER, nodata=255).replace(path)


def zipped(path, plain):
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        archive.write(plain, "cover.tif")
    return f"/vsizip/{path.with_suffix('.zip')}/cover.tif"


def array(plain, **options):
    return rioxarray.open_rasterio(plain, **options)


FORMS = {
    "cog": lambda path, plain: copied(plain, path, "COG", blocksize=128),
    "vrt": lambda path, plain: copied(plain, path.with_suffix(".vrt"), "VRT"),
    "img": lambda path, plain: copied(plain, path.with_suffix(".img"), "HFA"),
    "ascii": lambda path, plain: copied(plain, path.with_suffix(".asc"), "AAIGrid"),
    "vsizip": zipped,
    "floats with nan": lambda path, _: write_raster(path, np.where(HOLE, np.nan, COVER)),
    "signed": lambda path, _: write_raster(path, np.where(HOLE, -9, COVER.astype("i4")), nodata=-9),
    "mask band": with_mask,
    "alpha band": lambda path, _: write_raster(path, [COVER, ~HOLE * np.uint8(255)], alpha="yes"),
    "palette": with_palette,
    "stale attribute table": with_stale_table,
    "south up": lambda path, _: write_raster(
        path, COVER[::-1], Affine(30, 0, WEST, 0, 30, NORTH - 2700), nodata=255
    ),
    "rotated": lambda path, _: write_raster(
        path, COVER.T, Affine(0, 30, WEST, -30, 0, NORTH), nodata=255
    ),
    "finer": lambda path, _: write_raster(
        path, COVER.repeat(3, 0).repeat(3, 1), Affine(10, 0, WEST, 0, -10, NORTH), nodata=255
    ),
    "array": lambda _, plain: array(plain),
    "masked array": lambda _, plain: array(plain, masked=True),
    "chunked array": lambda _, plain: array(plain, chunks={"x": 32, "y": 17}),
    "turned array": lambda _, plain: array(plain).sortby("y").transpose("x", "y", "band"),
    "sliced arrays": lambda _, plain: [array(plain)[:, 31:], array(plain)[:, :31]],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_map_gives_the_same_counts(form, plain, expected, tmp_path):
    assert counts(FORMS[form](tmp_path / "cover.tif", plain)) == expected


def test_several_bands_need_a_choice(expected, tmp_path):
    path = write_raster(tmp_path / "years.tif", [np.full_like(COVER, 71), COVER], nodata=255)
    with rasterio.open(path, "r+") as raster:
        raster.descriptions = ("cover_1985", "cover_2020")
    with pytest.raises(pf.InputError, match=r"several bands.*2 \(cover_2020\).*--band"):
        counts(path)
    with pytest.raises(pf.InputError, match="no band 3"):
        counts(path, band=3)
    assert counts(path, band=2) == counts(path, band="cover_2020") == expected
    assert counts(array(path), band=2) == expected
    both = counts(f"{path}:1", then=f"{path}:2")
    assert both == {(unit, f"nonforest>{name}"): n for (unit, name), n in expected.items()}


def test_a_map_without_a_crs_takes_input_crs(expected, tmp_path):
    path = write_raster(tmp_path / "bare.tif", COVER, crs=None, nodata=255)
    with pytest.raises(pf.InputError, match=r"bare\.tif has no CRS.*--input-crs"):
        counts(path)
    assert counts(path, input_crs="EPSG:32613") == expected


@pytest.mark.parametrize("at", [np.s_[:], np.s_[400, 20]], ids=["everywhere", "one pixel"])
def test_a_continuous_raster_is_refused(at, tmp_path):
    values = landscape(1200, 600).astype(np.float32)
    values[at] += 0.25
    with pytest.raises(pf.InputError, match=r"ndvi\.tif is continuous.*\.25"):
        counts(write_raster(tmp_path / "ndvi.tif", values), units=layer(a=psu_box(0, 0, 40, 300)))


def test_in_a_mosaic_of_two_crss_the_first_with_data_wins(plain, tmp_path):
    west, _, _, north = UNITS.to_crs(4326).total_bounds
    place = Affine(0.0003, 0, west + 0.004, 0, -0.0003, north - 0.002)
    under = write_raster(tmp_path / "under.tif", landscape(200, 200, seed=5), place, "EPSG:4326")
    units = layer(a=psu_box(-5, -5, 60, 50))
    oracle = Oracle(units, None, units.crs)
    top, bottom = np.array(oracle.read(plain)), np.array(oracle.read(under))
    for order, (first, second) in {
        (plain, under): (top, bottom),
        (under, plain): (bottom, top),
    }.items():
        strata = strata_by_rule(np.where(first >= 0, first, second), (41, 42))
        assert counts(order, units=units) == oracle.counts(strata["edge"])


def vrt_of_halves(folder):
    sources = ""
    for name, left in (("west.tif", 0), ("east.tif", 60)):
        place = PLACE @ Affine.translation(left, 0)
        write_raster(folder / name, COVER[:, left : left + 60], place, nodata=255)
        sources += (
            f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
            '<SourceProperties RasterXSize="60" RasterYSize="90" DataType="Byte"/>'
            '<SrcRect xOff="0" yOff="0" xSize="60" ySize="90"/>'
            f'<DstRect xOff="{left}" yOff="0" xSize="60" ySize="90"/></SimpleSource>'
        )
    (folder / "all.vrt").write_text(
        '<VRTDataset rasterXSize="120" rasterYSize="90"><SRS>EPSG:32613</SRS>'
        f"<GeoTransform>{WEST}, 30, 0, {NORTH}, 0, -30</GeoTransform>"
        '<VRTRasterBand dataType="Byte" band="1"><NoDataValue>255</NoDataValue>'
        f"{sources}</VRTRasterBand></VRTDataset>",
        encoding="utf-8",
    )
    return folder / "all.vrt"


@pytest.mark.parametrize("damage", ["cut", "emptied", "deleted"])
def test_a_damaged_tile_is_named_in_a_list_and_behind_a_vrt(damage, expected, tmp_path):
    vrt, east = vrt_of_halves(tmp_path), tmp_path / "east.tif"
    tiles = [tmp_path / "west.tif", east]
    assert counts(vrt) == counts(tiles) == expected
    east.write_bytes(east.read_bytes()[: 3000 if damage == "cut" else 0])
    if damage == "deleted":
        east.unlink()
    for source in (vrt, tiles):
        with pytest.raises(pf.InputError, match=r"east\.tif"):
            counts(source)


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("strips.tif", "GTiff", {"blockysize": 1}),
        (
            "lzw.tif",
            "GTiff",
            {"compress": "lzw", "tiled": True, "blockxsize": 16, "blockysize": 16},
        ),
        ("cog.tif", "COG", {}),
        ("erdas.img", "HFA", {}),
        ("envi.dat", "ENVI", {}),
        ("esri.bil", "EHdr", {}),
        ("grid.asc", "AAIGrid", {}),
        ("picture.png", "PNG", {}),
    ],
)
def test_a_truncated_file_never_gives_another_count(
    name, driver, options, plain, expected, tmp_path
):
    path = copied(plain, tmp_path / name, driver, **options)
    whole, refused = path.read_bytes(), 0
    for share in (0.02, 0.06, 0.3, 0.7, 0.9, 0.99):
        path.write_bytes(whole[: int(len(whole) * share)])
        try:
            assert counts(path) == expected
        except pf.InputError as error:
            assert name in str(error)
            refused += 1
    assert refused >= 3


def test_a_run_leaves_gdals_cache_as_it_was(plain):
    with rasterio.Env(GDAL_CACHEMAX=123 << 20):
        counts(plain)
        assert get_gdal_config("GDAL_CACHEMAX") == 123 << 20


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda a: a.values, "not a ndarray"),
        (lambda a: a.to_dataset(name="cover"), "not a Dataset"),
        (lambda a: a.isel(x=[0, 1, 2, 9]), "not evenly spaced"),
        (lambda a: a.drop_vars("spatial_ref"), "no CRS"),
    ],
)
def test_an_array_that_is_no_raster_is_refused(plain, spoil, cause):
    with pytest.raises(pf.InputError, match=cause):
        counts(spoil(array(plain)))
