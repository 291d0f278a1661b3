import contextlib
import json

import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
from hypothesis import given
from hypothesis import strategies as st

from plotframe import InputError
from plotframe.core.crs import WGS84
from plotframe.pipeline.io.rasters.landsat_metadata import mtl_frame
from plotframe.pipeline.io.rasters.pixel_frames import read_frame
from support import real

FORMS = {
    "text": lambda keys: "\n".join(f"    {k} = {json.dumps(v)}" for k, v in keys.items()),
    "windows": lambda keys: "\r\n".join(f"{k}={v} " for k, v in keys.items()) + "\0" * 9,
    "json": lambda keys: json.dumps({"LANDSAT_METADATA_FILE": {"PROJECTION_ATTRIBUTES": keys}}),
    "xml": lambda keys: "<A>" + "".join(f"<{k}>{v}</{k}>" for k, v in keys.items()) + "</A>",
}
SCENE = {
    "MAP_PROJECTION": "UTM",
    "DATUM": "WGS84",
    "UTM_ZONE": 13,
    "GRID_CELL_SIZE_PANCHROMATIC": 15.0,
    "GRID_CELL_SIZE_REFLECTIVE": 30.0,
    "CORNER_UL_PROJECTION_X_PRODUCT": 600000.0,
    "CORNER_UL_PROJECTION_Y_PRODUCT": 2199900.0,
}


def frame(name):
    return read_frame(name, shapely.Point(-104, 20), WGS84)


def summary(found):
    return found.crs.to_epsg(), *found.pixel_size, *found.edge_offset


def write_raster(path, transform, crs=32613, **tags):
    shape = {"width": 3, "height": 3, "count": 1, "dtype": "uint8"}
    with rasterio.open(path, "w", transform=rasterio.Affine(*transform), crs=crs, **shape) as file:
        file.update_tags(**tags)
        file.write(np.ones((1, 3, 3), "uint8"))
    return path


def test_a_southern_bands_mtl_file_gives_the_bands_frame():
    found = frame(real("landsat/LT52240631988227CUB02_MTL.txt"))
    assert found == frame(real("landsat/LT52240631988227CUB02_B3.TIF")) == frame("landsat:32622")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("LC08_L1TP_090084_20160121_20200907_02_T1", 32655),
        ("LE07_L2SP_090084_20210331_20210426_02_T1", 32655),
        ("LT05_L2SP_090084_19980308_20200909_02_T1", 32655),
        ("LC08_L2SP_047027_20201204_20210313_02_T1", 32610),
    ],
)
def test_real_mtl_files(name, code):
    assert summary(frame(real(f"landsat/{name}_MTL.txt"))) == (code, 30, 30, 15, 15)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Landsat", (32613, 15)),
        ("landsat:EPSG:32722", (32722, 25)),
        ("landsat:31982", (31982, 25)),
        ("landsat:5070", (5070, 15)),
    ],
)
def test_names(name, expected):
    assert summary(frame(name)) == (expected[0], 30, 30, 15, expected[1])


def test_a_raster_of_points_is_not_shifted_twice(tmp_path):
    path = write_raster(tmp_path / "a.tif", (30, 0, 600015, 0, -30, 2199915), AREA_OR_POINT="Point")
    with rioxarray.open_rasterio(path) as array:
        assert frame(path) == frame(array) == frame("landsat")


@given(
    st.sampled_from(list(FORMS)),
    st.integers(1, 60),
    st.sampled_from([30, 60, 28.5]),
    st.integers(0, 10**6),
    st.integers(-(10**7), 10**7),
    st.permutations(list(SCENE)),
)
def test_an_mtl_corner_is_a_pixels_centre(form, zone, size, x, y, order):
    values = dict(zip(SCENE, ["UTM", "WGS84", zone, size / 2, size, x, y], strict=True))
    found = mtl_frame(FORMS[form]({key: values[key] for key in order}), "a")
    assert summary(found)[:3] == (32600 + zone, size, size)
    assert (np.subtract((x, y), found.edge_offset) % size).tolist() == [size / 2] * 2


@given(st.integers(0, 250), st.integers(0, 30), st.text(max_size=12))
def test_a_damaged_mtl_file_gives_a_frame_or_a_clear_error(start, length, junk):
    text = FORMS["text"](SCENE)
    with contextlib.suppress(InputError):
        assert mtl_frame(text[:start] + junk + text[start + length :], "a").crs.is_projected


def test_antarctic_scenes_and_utf16(tmp_path):
    keys = SCENE | {"MAP_PROJECTION": "PS", "TRUE_SCALE_LAT": -71.0, "VERTICAL_LON_FROM_POLE": 0}
    (tmp_path / "a_MTL.TXT").write_text(FORMS["text"](keys), encoding="utf-16")
    assert summary(frame(tmp_path / "a_MTL.TXT")) == (3031, 30, 30, 15, 15)


@pytest.mark.parametrize(
    "change",
    [
        {"UTM_ZONE": 61},
        {"DATUM": "NAD27"},
        {"ORIENTATION": "NOMINAL"},
        {"MAP_PROJECTION": "SOM"},
        {"GRID_CELL_SIZE_REFLECTIVE": "nan"},
    ],
)
def test_mtl_values_that_cannot_be_right_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        mtl_frame(FORMS["text"](SCENE | change), "a")


def test_files_that_give_no_frame(tmp_path):
    (tmp_path / "notes.txt").write_text("hello", encoding="utf-8")
    cases = {
        tmp_path / "notes.txt": "not a whole Landsat MTL",
        tmp_path / "absent_MTL.txt": "cannot be read",
        write_raster(tmp_path / "a.tif", (31.53, 0, 0, 0, -31.52, 9)): "must be square",
        write_raster(tmp_path / "b.tif", (0.1, 0, 0, 0, -0.1, 9), 4326): "in degrees",
        "landsat:zone13": "not a known CRS",
    }
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            frame(name)
