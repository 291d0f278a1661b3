"""Plots stand at random in squares of 5 km, and are mapped at 90 m from their 32 nearest, with one
given variogram. `map` is timed from the CSV file to the finished raster, with its validation.
PyKrige's C back end gets the same file and the same pixels, and writes a plain GeoTIFF. For memory,
each job runs in a fresh process: 3,000 plots over all of Jalisco, and 30,000 with two covariates.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from harness import DATA, Figure, peak_mb, seconds, show
from rasterio.transform import Affine

import plotframe as pf

CRS = "EPSG:32613"
CORNER = np.array([450_000, 2_097_000])
NUGGET, SILL, RANGE_M = 20.0, 60.0, 40_000.0


def write_plots(path: Path, xy: np.ndarray) -> None:
    noise = np.random.default_rng(2).normal(0, 4, len(xy))
    height = 60 + 9 * np.sin(xy[:, 0] / 11_000) * np.cos(xy[:, 1] / 17_000) + noise
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "height": height})
    table.to_csv(path, index_label="plot_id")


def scattered(corner: np.ndarray, shape: tuple[int, int], spacing_m: float) -> np.ndarray:
    cells = np.indices(shape).reshape(2, -1).T
    return corner + spacing_m * (cells + np.random.default_rng(1).random(cells.shape))


def write_raster(path: Path, bands: np.ndarray, transform: Affine) -> None:
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", crs=CRS, transform=transform, dtype="float32", **layout) as file:
        file.write(bands.astype("float32"))


def with_pykrige(plots: Path, transform: Affine, side: int, path: Path) -> None:
    """It holds the distance from each pixel to its neighbours, so it gets a strip at a time."""
    from pykrige.ok import OrdinaryKriging

    table, model = pd.read_csv(plots), {"psill": SILL, "range": RANGE_M, "nugget": NUGGET}
    kriging = OrdinaryKriging(table["x"], table["y"], table["height"], "spherical", model)
    x, y = transform.c + 90 * (np.arange(side) + 0.5), transform.f - 90 * (np.arange(side) + 0.5)
    strips = [
        kriging.execute("grid", x, part, backend="C", n_closest_points=32)
        for part in np.array_split(y, max(side // 500, 1))
    ]
    value, variance = np.concatenate(strips, axis=1)
    write_raster(path, np.array([value, np.sqrt(variance)]), transform)


def speed(folder: Path, side: int) -> Iterator[Figure]:
    plots, ours, theirs = folder / "plots.csv", folder / "ours.tif", folder / "theirs.tif"
    write_plots(plots, scattered(CORNER, (55, 55), 5000))
    low = CORNER + 45_000
    mask = gpd.GeoDataFrame(geometry=[shapely.box(*low, *low + 90 * side)], crs=CRS)
    options = {"value": "height", "input_crs": CRS, "variogram": f"sph {NUGGET} {SILL} {RANGE_M}m"}
    took = seconds(lambda: pf.make_map(plots, mask=mask, raster=ours, overwrite=True, **options), 2)
    with rasterio.open(ours) as file:
        transform, found = file.transform, file.read()
    peer = seconds(lambda: with_pykrige(plots, transform, side, theirs), 1)
    with rasterio.open(theirs) as file:
        apart = float(np.abs(file.read() - found).max())
    readings = f"3,025 plots, {side**2:,} pixels: {took:.2f} s against {peer:.2f} s"
    yield Figure("Speed of `map`, over PyKrige's", peer / took, "times", readings, at_least=5)
    yield Figure("Largest difference from PyKrige", apart, "", "in either band", at_most=1e-4)


def map_state(folder: Path, pixel: str, covariates: list[str]) -> None:
    pf.make_map(
        folder / "plots.csv",
        value="height",
        input_crs=CRS,
        mask=folder / "state.gpkg",
        pixel=pixel,
        covariate={name: folder / f"{name}.tif" for name in covariates},
        raster=folder / "state.tif",
        overwrite=True,
    )


def memory(folder: Path, pixel: str) -> Iterator[Figure]:
    state = gpd.read_file(DATA / "mexico" / "jalisco_municipios_inegi.gpkg").to_crs(CRS)
    state[["geometry"]].to_file(folder / "state.gpkg")
    outline, (west, south, east, north) = state.union_all(), state.total_bounds
    shape = int((north - south) / 150) + 2, int((east - west) / 150) + 2
    row, column = np.indices(shape, np.float32)
    for name, values in (
        ("height", np.sin(row / 70) + column / 900),
        ("rain", np.cos(column / 50)),
    ):
        write_raster(folder / f"{name}.tif", values[None], Affine(150, 0, west, 0, -150, north))
    for count, covariates, most in ((3000, [], 700), (30_000, ["height", "rain"], 2000)):
        spacing = np.sqrt(outline.area / count)
        cells = int((east - west) / spacing) + 1, int((north - south) / spacing) + 1
        xy = scattered(np.array([west, south]), cells, spacing)
        write_plots(folder / "plots.csv", xy := xy[shapely.contains_xy(outline, *xy.T)])
        peak = peak_mb(map_state, folder, pixel, covariates)
        readings = f"Jalisco at {pixel}, {len(xy):,} plots, {len(covariates)} covariates"
        yield Figure("Peak memory of `map`", peak, "MB", readings, at_most=most)


def run(side: int = 2000, pixel: str = "90m") -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from speed(Path(folder), side)
        if DATA.exists():
            yield from memory(Path(folder), pixel)


if __name__ == "__main__":
    show(run(300, "3km") if "--small" in sys.argv else run())
