"""A map of polygons as the strata, against the pixel centres that each polygon holds."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf

WEST, SOUTH = 499_965, 2_199_975  # a corner of a PSU of Landsat's frame
LAND = shapely.box(WEST, SOUTH, WEST + 1800, SOUTH + 1800)
PINE = shapely.Point(WEST + 700, SOUTH + 800).buffer(500)
OAK = shapely.box(WEST + 1300, SOUTH - 50, WEST + 1900, SOUTH + 1000)
MAP = gpd.GeoDataFrame(
    {"type": ["pine", "oak", "Pasture"], "code": [42, 41, 81]},
    geometry=[PINE, OAK, LAND.difference(PINE | OAK)],
    crs=32613,
)
UNITS = gpd.GeoDataFrame(geometry=[LAND], crs=32613)


def psus(layer=MAP, **options):
    weights = pf.post_stratify(layer, units=UNITS, rule="centre", **options).weights
    return dict(zip(weights["stratum"], weights["psu_count"], strict=True))


def held(shape):
    x, y = np.meshgrid(WEST + 45 + 90 * np.arange(20), SOUTH + 45 + 90 * np.arange(20))
    return shapely.contains_xy(shape, x, y).sum()


def test_each_class_is_a_stratum():
    right = {"pine": held(PINE), "oak": held(OAK), "Pasture": 400 - held(PINE | OAK)}
    assert psus(class_field="type") == right == psus(MAP.to_crs(4326), class_field="type")


@pytest.mark.parametrize(
    "options",
    [
        {"class_field": "type", "forest": "Pine,oak"},
        {"class_field": "code", "legend": "nlcd"},
        {
            "class_field": "type",
            "classes": pd.DataFrame(
                {"code": ["pine", "oak", "pasture"], "group": ["forest", "forest", "nonforest"]}
            ),
        },
    ],
)
def test_classes_are_grouped_by_name_or_by_code(options):
    assert psus(**options) == {"forest": held(PINE | OAK), "nonforest": 400 - held(PINE | OAK)}


def test_a_gap_is_unclassified_and_an_overlap_is_refused():
    assert psus(MAP[1:], class_field="type")["unclassified"] == held(PINE)
    with pytest.raises(pf.InputError, match="overlap"):
        psus(MAP.set_geometry([PINE, OAK, LAND], crs=32613), class_field="type")
    with pytest.raises(pf.InputError, match="has no fir"):
        psus(class_field="type", forest="fir")
