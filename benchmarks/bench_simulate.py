"""Sampling surfaces: SCBI's 51,250 stems on 400 × 640 m, the FIA design, and a 1 m grid.

The whole of `simulate_surface` is timed on one worker, from a table in memory, with imports left
out. The peer loops over the points and asks a KD-tree for each circle's trees. It runs on every
16th point, its time is scaled up, and its values are checked against ours. Where the real stem
map is absent, a random one of the same size stands in.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import shapely
from harness import DATA, Figure, peak_mb, seconds, show
from scipy.spatial import KDTree

import plotframe as pf

EVERY = 16
FOOT = 0.3048


def stem_map() -> pd.DataFrame:
    """The stems in the plot."""
    if (path := DATA / "scbi" / "stems_2018.csv").exists():
        return pd.read_csv(path)
    rng, count = np.random.default_rng(1), 51_250
    x, y = rng.uniform(0, 400, count), rng.uniform(0, 640, count)
    return pd.DataFrame({"x": x, "y": y, "dbh_cm": 1 + rng.lognormal(0.7, 1.5, count).clip(0, 150)})


def surface(method: str, stems: pd.DataFrame | None = None) -> pf.Result:
    """Ours."""
    return pf.simulate_surface(
        trees=stem_map() if stems is None else stems,
        tract=shapely.box(0, 0, 400, 640),
        design="fia",
        method=method,
        step="1m",
        workers=1,
        input_crs="local",
    )


def loop_over_points(stems: pd.DataFrame, points: np.ndarray) -> np.ndarray:
    """Trees and basal area per hectare at each point."""
    stems = stems[stems["x"].between(0, 400) & stems["y"].between(0, 640)]
    turn = np.radians([0, 0, 120, 240])
    centres = 120 * FOOT * np.c_[np.sin(turn), np.cos(turn)] * [[0], [1], [1], [1]]
    found = np.zeros((len(points), 2))
    for low, high, radius, east in ((12.7, np.inf, 24, 0), (2.54, 12.7, 6.8, 12)):
        some = stems[stems["dbh_cm"].between(low, high, inclusive="left")]
        index, basal = KDTree(some[["x", "y"]]), np.pi * (some["dbh_cm"].to_numpy() / 200) ** 2
        circles, each = centres + np.array([east * FOOT, 0]), 2500 / (np.pi * (radius * FOOT) ** 2)
        for row, point in zip(found, points, strict=True):
            for trees in index.query_ball_point(point + circles, radius * FOOT):
                row += len(trees) * each, basal[trees].sum() * each
    return found


def run() -> Iterator[Figure]:
    stems = stem_map()
    cells = surface("none", stems).dataset.to_dataframe().reset_index()[::EVERY]
    points = cells[["x", "y"]].to_numpy()
    np.testing.assert_allclose(
        loop_over_points(stems, points), cells[["trees", "basal_area"]], 1e-8
    )
    peer = EVERY * seconds(partial(loop_over_points, stems, points), 2)
    none = seconds(partial(surface, "none", stems), 5)
    readings = f"{none:.2f} s; the loop {peer:.1f} s"
    yield Figure("Surface with `none`", peer / none, "× faster", readings, at_least=20)
    for method in ("area", "walkabout"):
        ours = seconds(partial(surface, method, stems), 5)
        readings = f"{ours:.2f} s; `none` {none:.2f} s"
        yield Figure(f"Surface with `{method}`", ours / none, "× `none`", readings, at_most=5)
    peak = peak_mb(surface, "none,area,walkabout")
    yield Figure("Memory for all three", peak, "MB", "peak of the process", at_most=1000)


if __name__ == "__main__":
    show(run())
