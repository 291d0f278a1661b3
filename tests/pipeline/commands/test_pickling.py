"""Results cross between processes, and into caches, as pickles."""

import io
import pickle

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import plotframe as pf

LOT = gpd.GeoDataFrame(geometry=[shapely.box(500_000, 4e6, 500_100, 4_000_100)], crs=32613)
STAND = {"tract": LOT, "design": "circle:8m", "stand": "random", "seed": 1}
STEMS = gpd.GeoDataFrame(
    {"tree_id": ["a", "b"], "year": 2020, "dbh_cm": [20, 30]},
    geometry=gpd.points_from_xy([500_020, 500_030], [4_000_050] * 2),
    crs=32613,
)
RESULTS = {
    "grid": lambda demo: pf.make_grid(LOT, spacing="30m", seed=1, to_crs=4326),
    "psu": lambda demo: pf.assign_psus(
        pf.make_grid(demo / "districts.gpkg", spacing="5km", seed=1)
    ),
    "estimate": lambda demo: pf.estimate_totals(demo / "out/inventory.gpkg"),
    "chart": lambda demo: pf.chart_deadwood(method="pds", factor="14m3/ha"),
    "surface": lambda demo: pf.simulate_surface(**STAND, step="10m"),
    "sample": lambda demo: pf.simulate_sample(**STAND, spacing="30m", draws=5, workers=1),
    "jigsaw": lambda demo: pf.simulate_jigsaw(tract=LOT, trees=STEMS, design="circle:8m"),
}


def png(result):
    result.plot().savefig(content := io.BytesIO(), format="png", dpi=30)
    return content.getvalue()


@pytest.mark.parametrize("step", RESULTS)
def test_a_result_comes_back_from_a_pickle(demo, step):
    made = RESULTS[step](demo)
    back = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(made))))
    assert (back.table_names, back.notes) == (made.table_names, made.notes)
    for name in made.table_names:
        pd.testing.assert_frame_equal(back.table(name), made.table(name))
    assert png(back) == png(made)
    assert step != "surface" or back.dataset.equals(made.dataset)
