"""Small inventories in local metres, for the tests of `correct`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import plotframe as pf

SQUARE = shapely.box(0, 0, 400, 400)
FIA_M = 120 * 0.3048 * np.array([(0, 0), (0, 1), (0.75**0.5, -0.5), (-(0.75**0.5), -0.5)])


def plots_at(*xy, **columns):
    """Plots named p1, p2, …"""
    x, y = np.reshape(xy, (-1, 2)).T.astype(float)
    return pd.DataFrame(
        {"plot_id": [f"p{i + 1}" for i in range(len(x))], "x": x, "y": y, **columns}
    )


def rows(header, *cells):
    return pd.DataFrame(cells, columns=header.split())


def stems(seed, count, bounds=(0, 0, 400, 400), dbh=(3, 60)):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(bounds[:2], bounds[2:], (count, 2)).T
    ids = [f"t{i}" for i in range(count)]
    return pd.DataFrame({"tree_id": ids, "x": x, "y": y, "dbh_cm": rng.uniform(*dbh, count)})


def stands(**shapes):
    return gpd.GeoDataFrame({"stand": list(shapes)}, geometry=list(shapes.values()))


def correct(plots, trees, tract=SQUARE, design="circle:10m", **options):
    options = {"input_crs": "local", **options}
    return pf.correct_slopover(plots=plots, trees=trees, tract=tract, design=design, **options)


def checks(result, name):
    return result.checks[result.checks["check"] == name]


def segment_share(radius, depth):
    """The share of a circle that lies inside a straight edge, `depth` from its centre."""
    cut = radius**2 * np.arccos(depth / radius) - depth * np.sqrt(radius**2 - depth**2)
    return 1 - cut / (np.pi * radius**2)
