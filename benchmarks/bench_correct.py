"""Slopover: a million trees against a boundary of 50,000 vertices.

The tract is a wavy outline some 8 km across, with 0.2 m of GPS noise on each vertex. Trees stand
on 40,000 plots of 11.28 m, and a fifth of them are near enough to the edge for it to cut their
inclusion zones. The peer is the quickest use of shapely that we know. It clips the tract to tiles
of 50 m, only where trees stand near the edge, buffers those trees with its default of 64 sides, and
intersects each buffer with its tile. With 256 sides, its shares are checked against ours.

From CSV to Parquet, both sides read a tally by azimuth and distance and write the trees. Only
plotframe also checks the input, and gives each tree its distance to the edge, a reason and a
point. Imports are left out of all times.

Rectangles are 10 × 40 m, which is the circles' area, around the same trees at any rotation.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from harness import Figure, peak_mb, seconds, show
from numpy.typing import ArrayLike

import plotframe as pf
from plotframe.boundary.tract import Tract
from plotframe.core.rectangles import half_sides
from plotframe.slopover.methods.tally_rules import area_tally, walkabout, walkthrough

RADIUS_M, VERTICES, TREES_A_PLOT, TILE_M = 11.28, 50_000, 25, 50


def outline() -> shapely.Polygon:
    angle = np.linspace(0, 2 * np.pi, VERTICES, endpoint=False)
    radius = 4000 + 300 * np.sin(7 * angle) + 60 * np.sin(53 * angle) + 8 * np.sin(401 * angle)
    radius += np.random.default_rng(0).normal(0, 0.2, VERTICES)
    return shapely.Polygon(np.c_[radius * np.cos(angle), radius * np.sin(angle)])


def inventory(
    shape: shapely.Polygon, trees: int, trees_a_plot: int = TREES_A_PLOT
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Plots, and a tally whose trees all stand in the tract."""
    rng, tract, count = np.random.default_rng(1), Tract(shape), trees // trees_a_plot
    rim = shapely.get_coordinates(shape)[rng.integers(VERTICES, size=3 * count)]
    near = rim + rng.uniform(-8, 8, rim.shape)
    near = near[tract.contains(near)][: round(0.235 * count)]
    far = rim[: count - len(near)] * np.sqrt(rng.uniform(0, 0.95, (count - len(near), 1)))
    xy = rng.permutation(np.vstack([near, far]))
    azimuth = rng.uniform(0, 360, (count, 8 * trees_a_plot)).round(1)
    distance = (RADIUS_M * np.sqrt(rng.uniform(size=azimuth.shape))).round(2)
    outside = ~tract.contains(positions(xy[:, None], azimuth, distance))
    kept = np.argsort(outside, axis=1, kind="stable")[:, :trees_a_plot]
    plots = pd.DataFrame({"plot_id": [f"P{i}" for i in range(count)], "x": xy[:, 0], "y": xy[:, 1]})
    tally = {
        "plot_id": plots["plot_id"].repeat(trees_a_plot).to_numpy(),
        "tree_id": np.tile(np.arange(trees_a_plot) + 1, count),
        "azimuth": np.take_along_axis(azimuth, kept, 1).ravel(),
        "distance_m": np.take_along_axis(distance, kept, 1).ravel(),
        "dbh_cm": rng.uniform(10, 80, trees).round(1),
    }
    return plots, pd.DataFrame(tally)


def positions(centres: np.ndarray, azimuth: ArrayLike, distance: ArrayLike) -> np.ndarray:
    angle = np.radians(azimuth)
    return centres + np.stack([distance * np.sin(angle), distance * np.cos(angle)], axis=-1)


def save(folder: Path, shape: shapely.Polygon, plots: pd.DataFrame, tally: pd.DataFrame) -> Path:
    folder.mkdir()
    (folder / "tract.wkt").write_text(shape.wkt, encoding="utf-8")
    plots.to_csv(folder / "plots.csv", index=False)
    tally.to_csv(folder / "trees.csv", index=False)
    return folder


def shapely_shares(shape: shapely.Polygon, xy: np.ndarray, quad_segs: int = 16) -> np.ndarray:
    corner = xy // TILE_M * TILE_M
    tile, corners = pd.factorize(corner[:, 0] + 1j * corner[:, 1])
    low = np.c_[corners.real, corners.imag] - RADIUS_M
    bounds, edge = np.c_[low, low + TILE_M + 2 * RADIUS_M], shape.boundary
    shapely.prepare(edge)
    cut, pieces = shapely.intersects(edge, shapely.box(*bounds.T)), np.full(len(bounds), None)
    pieces[cut] = [shapely.clip_by_rect(shape, *box) for box in bounds[cut]]
    rims, near, shares = shapely.boundary(pieces), np.flatnonzero(cut[tile]), np.ones(len(xy))
    for part in np.array_split(near, len(near) // 20_000 + 1):
        points = shapely.points(xy[part])
        is_cut = shapely.dwithin(rims[tile[part]], points, RADIUS_M)
        part, discs = part[is_cut], shapely.buffer(points[is_cut], RADIUS_M, quad_segs=quad_segs)
        inside = shapely.intersection(discs, pieces[tile[part]])
        shares[part] = shapely.area(inside) / shapely.area(discs)
    return shares


def shapely_files(folder: Path, timed: dict) -> None:
    shape = shapely.from_wkt((folder / "tract.wkt").read_text(encoding="utf-8"))
    if "x" in (trees := pd.read_csv(folder / "trees.csv")):
        xy = trees[["x", "y"]].to_numpy()
    else:
        trees = trees.merge(pd.read_csv(folder / "plots.csv"))
        xy = positions(trees[["x", "y"]].to_numpy(), trees["azimuth"], trees["distance_m"])
    timed["seconds"] = seconds(lambda: timed.update(shares=shapely_shares(shape, xy)), 1)
    trees["per_ha"] = 1e4 / (np.pi * RADIUS_M**2 * timed["shares"])
    trees.to_parquet(folder / "peer.parquet")


def plotframe_files(folder: Path, method: str = "area") -> None:
    files = {"plots": "plots.csv", "trees": "trees.csv", "tract": "tract.wkt"}
    result = pf.correct_slopover(
        **{role: folder / name for role, name in files.items()},
        design=f"circle:{RADIUS_M}m",
        method=method,
        input_crs="local",
    )
    result.write(folder / "trees.parquet", overwrite=True)


def rectangles(shape: shapely.Polygon, xy: np.ndarray) -> Figure:
    centred, azimuth = np.zeros((1, 2)), np.random.default_rng(2).uniform(0, 360, (len(xy), 1))
    halves = half_sides((10, 40), azimuth)
    circles_s = seconds(lambda: area_tally(Tract(shape), xy, RADIUS_M, centred))
    own_s = seconds(lambda: area_tally(Tract(shape), xy, np.hypot(5, 20), centred, halves))
    title, readings = (
        "`area`, rectangles against circles",
        f"{own_s:.2f} s against {circles_s:.2f} s",
    )
    return Figure(title, own_s / circles_s, "× the time", readings, at_most=2)


def run() -> Iterator[Figure]:
    shape = outline()
    plots, tally = inventory(shape, 1_000_000)
    samples = plots[["x", "y"]].to_numpy().repeat(TREES_A_PLOT, axis=0)
    xy = positions(samples, tally["azimuth"], tally["distance_m"])
    area_s = seconds(lambda: area_tally(Tract(shape), xy, RADIUS_M, np.zeros((1, 2))))
    yield rectangles(shape, xy)
    rules = {
        "walkthrough": seconds(lambda: walkthrough(Tract(shape), samples, xy)),
        "walkabout": seconds(lambda: walkabout(Tract(shape), samples, xy, 4)),
    }
    with tempfile.TemporaryDirectory() as temporary:
        large = save(Path(temporary, "large"), shape, plots, tally)
        small = save(Path(temporary, "small"), shape, *inventory(shape, 100_000))
        peer = {}
        peer_s = seconds(lambda: shapely_files(large, peer), 1)
        jobs = {"small": (small, "area"), **{name: (large, name) for name in (*rules, "area")}}
        rounds = [  # taken in turn, so that a busy spell of the machine falls on all alike
            {name: seconds(partial(plotframe_files, *job), 1) for name, job in jobs.items()}
            for _ in range(2)
        ]
        walks = {name: min(times[name] for times in rounds) for name in jobs}
        small_s, large_s = walks["small"], walks["area"]
        tallies = gpd.read_parquet(large / "trees.parquet")["tally"].to_numpy()
        memory = peak_mb(plotframe_files, large)
    finer = shapely_shares(shape, xy[tallies > 0], quad_segs=64)
    np.testing.assert_allclose(1 / tallies[tallies > 0], finer, atol=1e-4)

    near = f"{(tallies != 1).mean():.0%} of trees cut"
    readings = f"{area_s:.2f} s against {peer['seconds']:.1f} s; {near}"
    yield Figure("`area`, against shapely", peer["seconds"] / area_s, "× faster", readings, 10)
    readings = f"{large_s:.2f} s against {peer_s:.1f} s"
    yield Figure("CSV to Parquet, against shapely", peer_s / large_s, "× faster", readings, 3)
    yield Figure("CSV to Parquet, peak memory", memory, "MB", "", at_most=1500)
    readings = f"{large_s:.2f} s against {small_s:.2f} s"
    yield Figure("Ten times the trees", large_s / small_s, "× the time", readings, at_most=12)
    for name, rule_s in rules.items():
        for what, own_s, base_s in (
            ("", rule_s, area_s),
            (", CSV to Parquet", walks[name], large_s),
        ):
            readings = f"{own_s:.2f} s against {base_s:.2f} s"
            title = f"`{name}` against `area`{what}"
            yield Figure(title, own_s / base_s, "× the time", readings, at_most=1.2)


if __name__ == "__main__":
    show(run())
