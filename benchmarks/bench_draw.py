"""Square-grid plots, five a stand on average, are drawn in 200 and in 2,000 Voronoi stands of about
10 ha, from a layer in memory to the result. A time ten times as long would be in proportion.
"""

from collections.abc import Iterator
from functools import partial

import geopandas as gpd
import numpy as np
import shapely
from harness import Figure, seconds, show

import plotframe as pf


def stands(count: int) -> gpd.GeoDataFrame:
    side = (count * 1e5) ** 0.5
    box = shapely.box(5e5, 22e5, 5e5 + side, 22e5 + side)
    centres = np.random.default_rng(1).uniform(0, side, (count, 2)) + np.array([5e5, 22e5])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(centres)))
    return gpd.GeoDataFrame({"stand": range(count)}, geometry=cells & box, crs=32613)


def run() -> Iterator[Figure]:
    draw = partial(pf.draw_plots, field="stand", pattern="square", seed=1)
    few, many = (seconds(partial(draw, stands(n), plot_count=5 * n), 2) for n in (200, 2000))
    what = "Drawing 2,000 stands, over 200"
    yield Figure(what, many / few, "×", f"{many:.2f} s, {few:.2f} s", at_most=12)


if __name__ == "__main__":
    show(run())
