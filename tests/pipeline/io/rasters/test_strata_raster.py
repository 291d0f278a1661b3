from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio

import plotframe as pf
from support.strata import NORTH, WEST, landscape, layer, psu_box, write_raster

UNITS = layer(a=psu_box(0, 0, 600, 20) - psu_box(5, 5, 9, 9))


@pytest.fixture
def cover(tmp_path):
    return write_raster(tmp_path / "cover.tif", landscape(60, 1800), tiled=True)


def test_the_psu_map_is_a_cog_with_colours_and_names(cover, tmp_path):
    path = tmp_path / "strata.tif"
    result = pf.post_stratify(cover, units=UNITS, legend="nlcd", strata_raster=path)
    trees = np.isin(landscape(60, 1800), (41, 42)).reshape(20, 3, 600, 3).sum((1, 3))
    expected = np.where(trees > 4, 1, 2)
    expected[5:9, 5:9] = 0
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(1), expected)
        assert (raster.crs, raster.nodata) == ("EPSG:32613", 0)
        assert tuple(raster.transform)[:6] == (90, 0, WEST, 0, -90, NORTH)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.overviews(1)
        assert raster.tags(1)["CLASS_2"] == "nonforest"
        red, green, blue, _ = raster.colormap(1)[1]
        assert green > max(red, blue)
    assert np.bincount(expected.ravel())[1:].tolist() == result.weights["psu_count"].tolist()
    assert {file.name for file in tmp_path.iterdir()} == {
        "cover.tif",
        path.name,
        "strata.tif.aux.xml",
    }


def test_names_stay_text(cover, tmp_path):
    classes = pd.DataFrame({"code": ["41-42", "11-11,71-82"], "group": ["<b>&", "año"]})
    pf.post_stratify(cover, units=UNITS, classes=classes, strata_raster=tmp_path / "s.tif")
    names = [node.text for node in ElementTree.parse(tmp_path / "s.tif.aux.xml").iter("Category")]
    assert names == [None, "<b>&", "año", "unclassified"]


def test_nothing_is_replaced_unasked_or_by_a_run_that_fails(cover, tmp_path):
    path = tmp_path / "strata.tif"
    path.write_bytes(b"old")
    options = {"units": UNITS, "legend": "nlcd"}
    with pytest.raises(pf.InputError, match="--overwrite"):
        pf.post_stratify(cover, strata_raster=path, **options)
    with pytest.raises(pf.InputError, match="is an input"):
        pf.post_stratify(cover, strata_raster=cover, overwrite=True, **options)
    cover.write_bytes(cover.read_bytes()[:-90_000])
    with pytest.raises(pf.InputError, match=r"cover\.tif cannot be read"):
        pf.post_stratify(cover, strata_raster=path, overwrite=True, **options)
    assert path.read_bytes() == b"old"
    assert {file.name for file in tmp_path.iterdir()} == {"cover.tif", "strata.tif"}
